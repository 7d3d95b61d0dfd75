import numpy as np
import pytest

import fri
from fri import metrics
from fri.signals import VALIDATION, Ranges, generator

COUNT = 300


@pytest.mark.parametrize(
    ("model", "snr_db"),
    [
        *((f"learned-gaussian-{snr}db", snr) for snr in (5, 15, 25, 40)),
        ("learned-gaussian-40db", 25),
        ("learned-gaussian-40db", None),
        ("learned-gaussian-n11-5db", 5),
        ("learned-gaussian-l5-40db", 40),
        ("sallen-key-40db", 40),
        ("fried-net-25db", 25),
    ],
)
def test_under_two_in_a_hundred_good_answers_are_flagged(model, snr_db):
    system = fri.load(model)
    truth = Ranges(system.order).draw(2000, generator(VALIDATION, 1))
    found = system.recover(system.sample(truth, snr_db, seed=0))
    assert found.flagged[metrics.outliers(truth.delays, found.delays) == 0].mean() < 0.02


def strange(kind, rng):
    delays = np.array([-0.3, 0.0, 0.3]) + rng.uniform(-0.08, 0.08, (COUNT, 3))
    amplitudes = rng.uniform(3, 10, (COUNT, 3))
    if kind == "three":
        return fri.Pulses(delays, amplitudes)
    if kind == "negative":
        return fri.Pulses(delays[:, :2], amplitudes[:, :2] * [1, -1])
    return fri.Pulses(delays[:, :2] + np.array([0, 0.66]), amplitudes[:, :2])


@pytest.mark.parametrize("kind", ["noise", "three", "negative", "beyond the range"])
def test_what_the_encoder_cannot_explain_is_flagged(kind):
    system, rng = fri.load("learned-gaussian-25db"), generator(VALIDATION, 2)
    if kind == "noise":
        samples = rng.standard_normal((COUNT, 21))
    else:
        samples = system.sample(strange(kind, rng), 25, seed=0)
    flagged = system.recover(samples).flagged
    assert flagged.mean() > 0.9
    assert (system.recover(1e-6 * samples).flagged == flagged).mean() > 0.99


def test_silence_is_flagged():
    assert fri.load("learned-gaussian-25db").recover(np.zeros(21)).flagged
