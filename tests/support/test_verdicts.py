import numpy as np
import pandas as pd
import pytest

import fri
from fri.errors import FriError
from fri.evaluation import SNRS, Score, run_test
from fri.paper import PAPER, entries, published, published_for
from support import blocks, claims, findings, gains, lead, runs, sharing, tables, verdicts
from support.page import Page
from support.verdicts import (
    CONFIRMED,
    CONTRADICTED,
    INCONSISTENT,
    STRONGER,
    TIE,
    UNTESTABLE,
    WEAKER,
)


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
def test_the_rule_for_a_case(claimed, ours, unit, good, no_effect, verdict):
    assert verdicts.judge(claimed, ours, unit, good, no_effect) == verdict


@pytest.mark.parametrize(
    ("ours", "verdict"), [(0.6, CONFIRMED), (0.4, TIE), (-0.15, TIE), (-0.6, CONTRADICTED)]
)
def test_a_gain_inside_its_margin_is_a_tie_whatever_its_sign(ours, verdict):
    assert verdicts.judge(None, ours, "dB", +1, 0, margin=0.5) == verdict


def test_entries_are_counted_as_near_better_or_worse():
    assert list(verdicts.tally([-3, -1, 0.99, 1.01, 2]).values()) == [2, 1, 2]
    assert tables.agreement(pd.Series([-3, 0, 0.5, 1.01])) == (
        "2 of 4 entries are within 1 dB of the paper's, one is better and one is worse (by 1.01 dB)"
    )


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ([1, 2], "1.0 to 2.0 dB ahead"),
        ([-1, -2], "1.0 to 2.0 dB behind"),
        ([-1.1, 4.6], "between 1.1 dB behind and 4.6 dB ahead"),
    ],
)
def test_gains_are_put_in_words_without_a_minus_sign(values, words):
    assert gains.standing(values) == words


def made_up_study():
    """Each step gains 1 dB more than the one before, and the seeds have a deviation of 0.2 dB."""
    errors = zip([lead.START, *lead.CHANGES], -np.cumsum(range(6)), strict=True)
    rows = [
        (step, snr, seed, *3 * [error + 0.2 * seed])
        for step, error in errors
        for snr in (5, 25)
        for seed in range(3)
    ]
    figures = ["delay_db", "delay_pooled_db", "amplitude_db"]
    return pd.DataFrame(rows, columns=["step", "snr_db", "seed", *figures])


def test_a_steps_worth_is_its_gain_on_the_step_before():
    shuffled = made_up_study().sample(frac=1, random_state=0)
    np.testing.assert_allclose(lead.worth(shuffled).mean(), [1, 2, 3, 4, 5])


def test_a_margin_counts_the_signals_and_the_seed_of_each_model(monkeypatch):
    monkeypatch.setattr(lead, "study", made_up_study)
    values = np.tile([-3.0, 3.0], 50)
    assert gains.margin(values, 2) == pytest.approx(1.96 * np.sqrt(9 / 100 + 2 * 0.2**2))


@pytest.mark.parametrize(
    ("own", "rivals", "verdict"),
    [(-9, 6, CONFIRMED), (3, 6, WEAKER), (7, 6, CONTRADICTED), (0, 0.5, CONTRADICTED)],
)
def test_a_failure_is_judged_by_the_blind_guess(own, rivals, verdict):
    assert verdicts.judge_failure(own, rivals) == verdict


@pytest.mark.parametrize(
    ("cases", "always", "verdict"),
    [
        ([STRONGER, STRONGER], False, STRONGER),
        ([STRONGER, CONFIRMED], False, CONFIRMED),
        ([STRONGER, WEAKER, CONFIRMED], False, WEAKER),
        ([CONFIRMED, CONFIRMED, CONTRADICTED], False, WEAKER),
        ([CONFIRMED, CONFIRMED, CONTRADICTED], True, CONTRADICTED),
        ([CONFIRMED, CONFIRMED, TIE], True, WEAKER),
        ([CONFIRMED, TIE, TIE, CONTRADICTED], False, TIE),
        ([INCONSISTENT, CONTRADICTED], False, CONTRADICTED),
        ([INCONSISTENT, CONFIRMED], False, INCONSISTENT),
    ],
)
def test_the_rule_for_a_claim(cases, always, verdict):
    assert verdicts.overall(cases, always) == verdict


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
    """The scorecard if each model met the paper's figure, but for some FRIED-Nets."""
    changes = {"fried-net-mse-40db": +10, "fried-net-mse-25db": -2, "fried-net-mse-l10-10db": -80}
    changes |= {f"fried-net-{snr}db": -3 for snr in SNRS}

    def score(model, **_):
        order = page.load(model).order
        delays = np.tile(np.linspace(0.1, 0.2, order), (2, 1))
        error_db = published(model.replace("-mse", "")) + changes.get(model, 0)
        found = delays * (1 + 10 ** (error_db / 20))
        return Score(fri.Pulses(delays, delays), fri.Pulses(found, found))

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(sharing.VARIABLE, raising=False)
        patch.setattr(lead, "study", made_up_study)
        patch.setattr(page := Page("test", "committed"), "score", score)
        return claims.scorecard(page)


def test_each_claim_has_one_row_and_each_entry_one_case(card):
    rows = verdicts.by_claim(card).set_index("name")
    assert list(rows.index) == [c["name"] for c in PAPER["claims"] if c["measure"] != "table"]
    assert not card.duplicated(["name", "case"]).any()
    assert verdicts.in_tables(card).sum() == len(entries()) - 1
    assert rows["verdict"]["FRIED-Net's failure with ten pulses"] == CONTRADICTED
    assert rows["verdict"]["the gain from learning the kernel"] == CONFIRMED
    assert rows["verdict"]["the shift of the poles"] == CONFIRMED
    assert rows["verdict"]["the bench test"] == UNTESTABLE
    misprints = ["the error with ten pulses", "the choice of resistors"]
    assert set(rows["verdict"][misprints]) == {INCONSISTENT}
    built = rows.index[rows["verdict"] == verdicts.BY_CONSTRUCTION]
    assert list(built) == ["the lower rate", "the smaller network"]


@pytest.mark.parametrize(
    "name", ["the lead over FRIED-Net", "the Gaussian start's lead over FRIED-Net"]
)
def test_a_gain_is_judged_on_fried_nets_own_loss_and_a_weak_one_earns_nothing(card, name):
    cases = card[card["name"] == name].tail(len(SNRS))  # The Gaussian start's.
    papers = [published(f"fried-net-{s}db") - published(f"learned-gaussian-{s}db") for s in SNRS]
    np.testing.assert_allclose(cases["ours"], np.add(papers, [0, 0, -2, 0]))
    np.testing.assert_allclose(cases["taken_off"], [0, 0, 0, 10], atol=1e-9)
    np.testing.assert_allclose(cases["ahead"], [0, 0, 2, 0], atol=1e-9)
    np.testing.assert_allclose(cases["same_loss"], np.subtract(papers, 3))


def test_every_claim_is_shown_with_its_verdict_and_evidence(card):
    lines = tables.claims_table(card).splitlines()[2:]
    for line, row in zip(lines, verdicts.by_claim(card).itertuples(), strict=True):
        assert f"`{row.verdict}`" in line and f"<{row.evidence}>" in line and "nan" not in line


def test_the_findings_follow_the_results(card, monkeypatch):
    monkeypatch.setattr(lead, "study", made_up_study)
    lines = [" ".join(line.split()) for line in findings.findings(card).splitlines()]
    assert len(lines) == 5 and all("{ref}`evidence <" in line for line in lines)
    assert "13 Hz to its 21 Hz" in lines[2]
    assert "our FRIED-Net is up to 2.0 dB stronger" in lines[2]
    assert "between 0.1 dB behind and 3.2 dB ahead" in lines[2]
    assert "its loss gains 2.0 dB" in lines[3] and "fully learned one gains 9.0 dB" in lines[3]
    assert f"Of the {len(verdicts.by_claim(card)) - 2} claims" in lines[4]


def test_a_block_is_rewritten_and_nothing_else():
    old = "A\n<!-- list: written by make accept -->\nstale\n<!-- end of list -->\nB\n"
    new = blocks.with_block(old, "list", "fresh\n")
    assert new == old.replace("stale", "\nfresh\n") == blocks.with_block(new, "list", "fresh\n")
    with pytest.raises(FriError, match="two comments"):
        blocks.with_block("A\n", "list", "fresh\n")


def test_a_run_that_models_share_is_timed_once():
    first = {"snr_db": 15, "examples": 3, "parent": None}  # It left no model of its own.
    one, two = ({"snr_db": snr, "examples": 1, "parent": first} for snr in (15, 25))
    three = {"snr_db": 40, "examples": 1, "parent": two}
    seconds = ((three, 70), (one, 40), (two, 50), ({"snr_db": 5}, 7))
    records = [{"recipe": recipe, "cpu_seconds": spent} for recipe, spent in seconds]
    assert runs.cpu_seconds(records) == pytest.approx(30 + 10 + 20 + 20 + 7)
    assert runs.snr_path(records[0]) == [15, 25, 40]
