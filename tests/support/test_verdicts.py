import numpy as np
import pytest

import fri
from fri.evaluation import Score, evaluate
from fri.paper import PAPER, entries, published, published_for
from support import claims, verdicts
from support.page import Page


@pytest.mark.parametrize(
    ("claimed", "ours", "unit", "good", "verdict"),
    [
        (-40, -39, "dB", -1, verdicts.REPRODUCED),
        (-40, -38.9, "dB", -1, verdicts.CLOSE),
        (-40, -43, "dB", -1, verdicts.CLOSE),
        (-40, -43.1, "dB", -1, verdicts.BETTER),
        (-40, -36.9, "dB", -1, verdicts.NOT_REPRODUCED),
        ([2, 9], 5, "dB", +1, verdicts.REPRODUCED),
        ([4, 6], 7, "dB", +1, verdicts.REPRODUCED),
        ([4, 6], 9.5, "dB", +1, verdicts.BETTER),
        ([4, 6], 0.5, "dB", +1, verdicts.NOT_REPRODUCED),
        (0, -15, "dB", 0, verdicts.NOT_REPRODUCED),
        (60, 55, "%", +1, verdicts.REPRODUCED),
        (60, 50, "%", +1, verdicts.CLOSE),
        (60, 80, "%", +1, verdicts.BETTER),
        (60, 40, "%", +1, verdicts.NOT_REPRODUCED),
    ],
)
def test_the_rule(claimed, ours, unit, good, verdict):
    assert verdicts.judge(claimed, ours, unit, good) == verdict


def test_a_lead_holds_only_if_its_interval_is_above_zero():
    scatter = np.tile([-1.0, 1.0], 200)
    assert verdicts.judge_lead(scatter + 0.2) == verdicts.HOLDS
    assert verdicts.judge_lead(scatter + 0.05) == verdicts.DOES_NOT_HOLD
    assert verdicts.judge_lead(scatter - 0.2) == verdicts.DOES_NOT_HOLD


def test_every_method_gets_the_same_signals():
    one, other = (
        evaluate(fri.load(name), 15, signals=20) for name in ("pair-15db", "fried-net-5db")
    )
    np.testing.assert_array_equal(one.truth.delays, other.truth.delays)
    np.testing.assert_array_equal(one.truth.amplitudes, other.truth.amplitudes)


def test_the_papers_number_is_found_from_a_models_settings():
    for entry in entries():
        found = published_for(fri.load(entry["model"]), entry["snr_db"])
        assert found == published(entry["model"])
    assert published_for(fri.load("pair-15db"), 16) is None


def test_every_claim_is_measured_and_gains_have_the_right_sign(monkeypatch):
    def score(model, **_):  # FRIED-Nets are ten times as far off as the rest: 20 dB.
        delays = np.tile([0.3, 0.4], (5, 1))
        off = 0.01 if model.startswith("fried") else 0.001
        return Score(fri.Pulses(delays, delays), fri.Pulses(delays + off, delays + off))

    monkeypatch.setattr("support.page._display", lambda *_: None)
    monkeypatch.setattr(page := Page("test", "committed"), "score", score)
    card = claims.scorecard(page)
    assert set(card["topic"]) >= {claim["topic"] for claim in PAPER["claims"]}
    assert card["section"].str.startswith("Table").sum() == 24 + 12 + 8
    np.testing.assert_allclose(card[card["claim"].str.contains("over FRIED")]["ours"], 20)
    assert set(card[card["evidence"] == "bench"]["verdict"]) == {verdicts.SIMULATED}
