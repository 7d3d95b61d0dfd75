import numpy as np
import pandas as pd
import pytest

import fri
from fri.errors import FriError
from fri.evaluation import SNRS, Score, run_test
from fri.paper import PAPER, entries, published, published_for
from support import claims, findings, runs, sharing, tables, verdicts
from support.page import Page
from support.verdicts import CONFIRMED, CONTRADICTED, INCONSISTENT, STRONGER, UNTESTABLE, WEAKER


@pytest.mark.parametrize(
    ("claimed", "ours", "unit", "good", "no_effect", "verdict"),
    [
        (-40, -39, "dB", -1, -5, CONFIRMED),
        (-40, -38.9, "dB", -1, -5, WEAKER),
        (-40, -41.1, "dB", -1, -5, STRONGER),
        (-40, -4, "dB", -1, -5, CONTRADICTED),
        ([4, 6], 3, "dB", +1, 0, CONFIRMED),
        ([4, 6], 7.1, "dB", +1, 0, STRONGER),
        ([4, 6], 0.5, "dB", +1, 0, WEAKER),
        ([0.5, 2], -0.1, "dB", +1, 0, CONTRADICTED),  # Within 1 dB, but of the wrong sign.
        (None, 0.1, "dB", +1, 0, CONFIRMED),
        (60, 55, "%", +1, 0, CONFIRMED),
        (60, 50, "%", +1, 0, WEAKER),
        (60, 80, "%", 0, None, CONTRADICTED),
    ],
)
def test_the_rule_for_a_cell(claimed, ours, unit, good, no_effect, verdict):
    assert verdicts.judge(claimed, ours, unit, good, no_effect) == verdict


def test_a_gain_is_confirmed_only_if_its_interval_is_above_zero():
    assert verdicts.judge(None, 0.2, "dB", +1, 0, (0.1, 0.3)) == CONFIRMED
    assert verdicts.judge(None, 0.2, "dB", +1, 0, (-0.1, 0.5)) == WEAKER


@pytest.mark.parametrize(
    ("lead", "rivals", "verdict"),
    [(-9, 6, CONFIRMED), (3, 6, WEAKER), (7, 6, CONTRADICTED), (0, 0.5, CONTRADICTED)],
)
def test_a_failure_is_judged_by_the_blind_guess(lead, rivals, verdict):
    assert verdicts.judge_failure(lead, rivals) == verdict


@pytest.mark.parametrize(
    ("cells", "always", "verdict"),
    [
        ([STRONGER, STRONGER], False, STRONGER),
        ([STRONGER, CONFIRMED], False, CONFIRMED),
        ([STRONGER, WEAKER, CONFIRMED], False, WEAKER),
        ([CONFIRMED, CONFIRMED, CONTRADICTED], False, WEAKER),
        ([CONFIRMED, CONFIRMED, CONTRADICTED], True, CONTRADICTED),
        ([INCONSISTENT, CONTRADICTED], False, CONTRADICTED),
        ([INCONSISTENT, CONFIRMED], False, INCONSISTENT),
    ],
)
def test_the_rule_for_a_claim(cells, always, verdict):
    assert verdicts.overall(cells, always) == verdict


def test_effort_is_equal_only_if_it_is_in_every_cell():
    assert "at equal" in verdicts.effort(pd.DataFrame({"effort": [1.0, 1.3]}))
    assert "down to 50%" in verdicts.effort(pd.DataFrame({"effort": [0.5, 1.3]}))


def test_every_method_gets_the_same_signals():
    one, other = (
        run_test(fri.load(name), 15, signals=20) for name in ("pair-15db", "fried-net-5db")
    )
    np.testing.assert_array_equal(one.truth.delays, other.truth.delays)
    np.testing.assert_array_equal(one.truth.amplitudes, other.truth.amplitudes)


def test_the_papers_number_is_found_from_a_models_settings():
    for entry in entries():
        found = published_for(fri.load(entry["model"]), entry["snr_db"])
        assert found == published(entry["model"])
    assert published_for(fri.load("pair-15db"), 16) is None


@pytest.fixture(scope="module")
def card():
    """The scorecard if each model met the paper's figure, but for two FRIED-Nets and the last."""
    changes = {"fried-net-40db": +10, "fried-net-25db": -2, "fried-net-l10-10db": -80}

    def score(model, **_):
        order = page.load(model).order
        delays = np.tile(np.linspace(0.1, 0.2, order), (2, 1))
        found = delays * (1 + 10 ** ((published(model) + changes.get(model, 0)) / 20))
        return Score(fri.Pulses(delays, delays), fri.Pulses(found, found))

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(sharing.VARIABLE, raising=False)
        patch.setattr(page := Page("test", "committed"), "score", score)
        return claims.scorecard(page)


def test_each_claim_has_one_row_and_each_entry_one_cell(card):
    rows = verdicts.by_claim(card).set_index("name")
    assert list(rows.index) == [claim["name"] for claim in PAPER["claims"]]
    assert not card.duplicated(["name", "case"]).any()
    assert card["section"].str.startswith("Table").sum() == len(entries()) - 1
    assert rows["verdict"]["FRIED-Net's failure with ten pulses"] == CONTRADICTED
    assert rows["verdict"]["the gain from learning the kernel"] == CONFIRMED
    assert rows["verdict"]["the bench test"] == UNTESTABLE
    misprints = ["the error with ten pulses", "the choice of resistors"]
    assert set(rows["verdict"][misprints]) == {INCONSISTENT}


@pytest.mark.parametrize(
    ("name", "tabled"),
    [("the lead over FRIED-Net", True), ("the Gaussian start's lead over FRIED-Net", False)],
)
def test_a_gain_is_judged_against_the_better_fried_net(card, name, tabled):
    cells = card[card["name"] == name].tail(len(SNRS))  # The Gaussian start's.
    papers = [published(f"fried-net-{s}db") - published(f"learned-gaussian-{s}db") for s in SNRS]
    np.testing.assert_allclose(cells["ours"], np.add(papers, [0, 0, -2, 0]))
    np.testing.assert_allclose(cells["taken_off"], [0, 0, 0, 10], atol=1e-9)
    np.testing.assert_allclose(cells["ahead"], [0, 0, 2, 0], atol=1e-9)
    np.testing.assert_allclose(cells["over_papers"], papers if tabled else np.nan)


@pytest.mark.parametrize(("high", "narrow"), [(0.1, True), (-0.1, False)])
def test_a_contradiction_is_narrow_if_it_hangs_on_an_interval_that_reaches_zero(high, narrow):
    cells = {"verdict": [CONTRADICTED, WEAKER], "low": [-0.5, 1], "high": [high, 2]}
    assert verdicts.is_narrow(pd.DataFrame(cells).assign(always=False)) == narrow


def test_every_claim_is_shown_with_its_verdict_and_evidence(card, monkeypatch):
    said = []
    monkeypatch.setattr(page := Page("test", "committed"), "say", said.append)
    tables.show_claims(page, card)
    for text, row in zip(said, verdicts.by_claim(card).itertuples(), strict=True):
        title = text.splitlines()[0]
        assert f"`{row.verdict}`" in title and f"<{row.evidence}>" in title
        assert "nan" not in text and text.count("{bdg-") == 1 + row.cells


def test_the_findings_follow_the_results_into_the_readme(card, tmp_path):
    card.to_csv(tmp_path / findings.CELLS, index=False)
    rows = [
        ("cascade", "search", s, published(f"learned-gaussian-{s}db") - 3, -6, 0.4) for s in SNRS
    ]
    rows += [(f"learned-gaussian-{s}db", "encoder", s, -20, -8, 0.3) for s in SNRS]
    columns = ["model", "method", "snr_db", "delay_db", "delay_pooled_db", "outlier_rate"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / findings.SCORES, index=False)
    old = "A\n<!-- findings: written by make accept -->\nstale\n<!-- end of findings -->\nB\n"
    new = findings.readme_with_findings(old, tmp_path)
    assert new == findings.readme_with_findings(new, tmp_path)
    assert [line[:2] for line in new.splitlines()] == [
        "A",
        "<!",
        "1.",
        "2.",
        "3.",
        "4.",
        "5.",
        "<!",
        "B",
    ]
    words = " ".join(new.split())
    assert "up to 10.0 dB short" in words and "and 1 for its baseline" in words
    assert "all of them comparisons with our stronger FRIED-Net" in words
    assert "gains 3.0 dB on the paper's best" in words and "2.0 dB worse" in words
    with pytest.raises(FriError, match="two comments"):
        findings.readme_with_findings("A\n", tmp_path)


def test_a_run_that_models_share_is_timed_once():
    first = {"snr_db": 15, "examples": 3, "parent": None}  # It left no model of its own.
    one, two = ({"snr_db": snr, "examples": 1, "parent": first} for snr in (15, 25))
    three = {"snr_db": 40, "examples": 1, "parent": two}
    seconds = ((three, 70), (one, 40), (two, 50), ({"snr_db": 5}, 7))
    records = [{"recipe": recipe, "cpu_seconds": spent} for recipe, spent in seconds]
    assert runs.cpu_seconds(records) == pytest.approx(30 + 10 + 20 + 20 + 7)
    assert runs.snr_path(records[0]) == [15, 25, 40]
