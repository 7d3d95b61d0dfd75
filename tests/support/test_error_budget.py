import pytest

import fri
from fri.captures.calibration import calibrate
from fri.captures.recovering import recover
from support import bench, error_budget
from support.error_budget import CAUSES, DESIGN


@pytest.fixture(scope="module")
def errors():
    system = fri.load("sallen-key-paper")
    return error_budget.table(CAUSES, system, count=lambda _: 4).set_index("cause")


def test_a_perfect_bench_leaves_the_fit_no_error(errors):
    assert errors.fit_ms["none"] <= 0.02


def test_calibration_wins_back_the_tolerances_but_not_the_noise(errors):
    gain = errors.fit_ms / errors.calibrated_ms
    assert gain["the parts' tolerances"] > 5
    assert gain["noise"] < 1.5


def test_the_quick_fits_end_where_the_commands_do():
    times, volts = bench.bench_capture()
    first = times < 0.49
    commands = calibrate(times[first], volts[first]).lowpass
    quick = error_budget.calibrated(times[first], volts[first])
    assert quick.poles == pytest.approx(commands.poles, rel=1e-2)

    times, volts = bench.bench_capture(bench.SLOW_RATE)
    commands = [event.delay for event in recover(times, volts, DESIGN, count=2).events]
    quick = error_budget.fitted(times, volts, DESIGN)
    assert quick == pytest.approx(commands, abs=1e-5)
