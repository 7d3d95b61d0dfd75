import numpy as np
import pytest
import torch

import fri
from fri.evaluation import FIGURES, draw_test_signals
from fri.paper import published
from fri.signals import Ranges

MODEL = "learned-gaussian-25db"


def test_a_row_is_the_papers_formula_with_its_interval_the_bound_and_the_papers_figure():
    (row,) = fri.evaluate(MODEL, 25, signals=400, seed=3).to_dict("records")
    system, truth = fri.load(MODEL), draw_test_signals(Ranges(), 400, seed=3)
    found = system.recover(system.sample(truth, 25, seed=3))
    errors, sizes = np.square(found.delays - truth.delays).sum(1), np.square(truth.delays).sum(1)
    each = 10 * np.log10(errors / sizes)
    assert list(row)[:8] == ["model", "method", "snr_db", "signals", *FIGURES]
    assert row["delay_db"] == pytest.approx(each.mean())
    assert row["delay_pooled_db"] == pytest.approx(10 * np.log10(errors.sum() / sizes.sum()))
    width = row["delay_db_high"] - row["delay_db_low"]
    assert width == pytest.approx(2 * 1.96 * each.std() / 20, rel=0.2)
    assert (row["bound_db"], row["paper_delay_db"]) == (system.bound(truth, 25), published(MODEL))


def test_all_systems_and_methods_get_the_same_samples_and_a_function_scores_like_a_name():
    system = fri.load(MODEL)

    def backwards(samples):
        delays = system.recover(samples).delays[:, ::-1]
        samples[:] = 0  # This must not reach the next method, or the amplitudes.
        return delays

    methods = {"mine": backwards, "module": system.encoder, "whole": system.recover, "it": None}
    table = fri.evaluate({"a": system, "b": MODEL}, (15, 25), methods, signals=50)
    assert len(table) == 16 and set(table["method"]) == set(methods)
    for figure in FIGURES:
        assert table.groupby("snr_db")[figure].std().max() < 1e-3


def test_the_resolution_test_and_own_signals_have_no_figure_of_the_papers():
    table = fri.evaluate(MODEL, 25, signals=200, separation=[0.01, 0.1])
    assert list(table["separation"]) == [0.01, 0.1] and table["bound_db"].diff()[1] < -5
    own = fri.evaluate(MODEL, 40, signals=fri.Pulses([0.3, -0.2], [7, 4]))
    assert own["signals"].item() == 1 and own["delay_db"].item() < -40
    assert table["paper_delay_db"].isna().all() and own["paper_delay_db"].isna().all()


def test_another_seed_gives_other_signals():
    first, second = (draw_test_signals(Ranges(), 100, seed=seed).delays for seed in (0, 1))
    assert not np.intersect1d(first, second).size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": lambda samples: samples[:, :3]}, r"shape \(signals, L\)"),
        ({"method": lambda samples: torch.full((len(samples), 2), torch.nan)}, "NaN"),
        ({"system": "cascade", "method": "encoder"}, "cascade has no method 'encoder'"),
        ({"system": [MODEL, "designed-l5"]}, "same random pulses"),
        ({"system": {}}, "no system"),
        ({"system": fri.Spline()}, "need a fri.System"),
        ({"signals": 0}, "at least 1"),
        ({"signals": fri.Pulses([0.1], [1])}, "order"),
        ({"separation": 2}, "separation"),
        ({"snr_db": []}, "snr_db"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.evaluate(**{"system": MODEL, "snr_db": 25, "signals": 5} | options)
