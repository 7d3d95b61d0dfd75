import numpy as np
import pytest

import fri
from fri.evaluation import Score
from fri.kernels import Cascade
from fri.signals import Pulses
from support import cascades
from support.error_budget import TOLERANCES, Flaws, runs
from support.instruments import OpAmp

KERNEL = Cascade([36.5, 60.9], [0.7, 3], [0.5, -0.7])
BOARD, TIMES = fri.realise(KERNEL), -0.48 + np.arange(1, 22) * 1.6 / 21
SYSTEM, TRUTH = fri.System(KERNEL, TIMES), cascades.draw(40)


def samples(flaws, truth=TRUTH):
    return runs(BOARD, flaws, truth, TIMES)[0].samples


def test_a_flawless_board_gives_the_designs_samples():
    designed = SYSTEM.sample(TRUTH)
    assert np.linalg.norm(samples(Flaws()) - designed) < 0.02 * np.linalg.norm(designed)


def test_shifted_copies_add_up_to_what_spice_makes_of_the_whole_signal():
    truth = Pulses([[-0.2, 0.3], [0.1, 0.15]], [[4, 7], [9, 1]])
    added, whole = (samples(Flaws(frame=1.0, op_amp=one), truth) for one in (None, OpAmp()))
    assert added == pytest.approx(whole, abs=2e-3 * np.abs(whole).max())
    assert np.abs(added - samples(Flaws(), truth)).max() > 4e-3 * np.abs(whole).max()


def test_a_train_in_spice_is_each_frame_plus_the_ringing_of_earlier_ones():
    system = fri.load("cascade-2")
    truth = Pulses([[-0.2, 0.5], [0.1, 0.101], [0.0, 0.4]], [[4, 9], [9, 1], [1, 2]])
    board = cascades.board_for(system)
    train, alone = (
        runs(board, Flaws(train=period), truth, system.times)[0].samples
        for period in (cascades.FRAME, None)
    )
    ringing = cascades.ringing(system, truth)
    assert np.linalg.norm(train - alone - ringing) < 0.2 * np.linalg.norm(ringing)


def test_noise_before_a_filter_has_the_covariance_of_its_response():
    noise = cascades.filtered_noise(fri.Rational([], [-10], 10), np.array([0, 0.1]), 20_000)
    assert np.cov(noise.T) == pytest.approx(5 * np.exp([[0, -1], [-1, 0]]), abs=0.2)


def test_calibration_wins_back_the_tolerances_but_not_later_drift():
    def error(drift, calibrate):
        (run,) = runs(BOARD, Flaws(TOLERANCES, drift), TRUTH, TIMES)
        kernel = cascades.calibrated(SYSTEM, run.board) if calibrate else KERNEL
        return Score(TRUTH, fri.System(kernel, TIMES).recover(run.noisy(40))).delay_db

    assert error(0, True) < error(0, False) - 10
    assert error(0, True) < error(0.05, True) - 10
