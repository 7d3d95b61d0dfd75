from dataclasses import replace

import numpy as np
import pytest

import fri
from fri.evaluation import draw_test_signals
from fri.kernels import Cascade
from fri.signals import Pulses, Ranges
from support.error_budget import TOLERANCES, Flaws, runs, score
from support.instruments import OpAmp, Scope

KERNEL = Cascade([36.5, 60.9], [0.7, 3], [0.5, -0.7])
BOARD, TIMES = fri.realise(KERNEL), -0.48 + np.arange(1, 22) * 1.6 / 21
TRUTH = draw_test_signals(Ranges(), 40)


def samples(flaws, truth=TRUTH):
    return runs(KERNEL, BOARD, flaws, truth, TIMES)[0].samples


def test_a_flawless_board_gives_the_designs_samples():
    designed = fri.System(KERNEL, TIMES).sample(TRUTH)
    assert np.linalg.norm(samples(Flaws()) - designed) < 0.02 * np.linalg.norm(designed)


def test_shifted_copies_add_up_to_what_spice_makes_of_the_whole_signal():
    truth = Pulses([[-0.2, 0.3], [0.1, 0.15]], [[4, 7], [9, 1]])
    added, whole = (samples(Flaws(frame=1.0, op_amp=one), truth) for one in (None, OpAmp()))
    assert added == pytest.approx(whole, abs=2e-3 * np.abs(whole).max())
    assert np.abs(added - samples(Flaws(), truth)).max() > 4e-3 * np.abs(whole).max()


def test_calibration_wins_back_the_tolerances_but_not_later_drift():
    def error(flaws, calibrate):
        def recover(run):
            kernel = run.calibrated() if calibrate else KERNEL
            return fri.System(kernel, TIMES).recover(run.noisy(40))

        return score(runs(KERNEL, BOARD, flaws, TRUTH, TIMES), recover).delay_db

    flaws = Flaws(TOLERANCES, calibration=Scope(noise=1e-3), boards=2)
    assert error(flaws, True) < error(flaws, False) - 10
    assert error(flaws, True) < error(replace(flaws, drift=0.05), True) - 10
