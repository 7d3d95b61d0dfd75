"""Records that invite a wrong answer with small error bars. Each must be right, or say why not."""

import pickle

import numpy as np
import pytest

import fri
from fri.bench.records import record
from fri.kernels import Uncertainty

pytestmark = pytest.mark.filterwarnings("error")

KERNEL = fri.Rational([], [-0.1, -0.4], 0.6)  # Times are in samples, and its peak is near 1.
TIMES = np.arange(400.0)


def output(delays, amplitudes=1.0, times=TIMES, noise=0.01):
    clean = (KERNEL(times[:, None] - delays) * amplitudes).sum(1)
    return clean + np.random.default_rng(0).normal(0, noise, len(times))


def codes(found):
    return {code for warning in found.warnings for code in warning.codes}


def test_a_pulse_among_lost_samples_is_given_as_a_range():
    values = output([60.7, 210.2])
    values[200:224] = np.nan
    found = fri.recover(TIMES, values, KERNEL)
    assert found.doubts == [None, "ambiguous"]
    assert found.between[1][0] < 210.2 < found.between[1][1]


def test_close_echoes_through_a_ringing_filter_leave_no_sure_false_pulse():
    system, rng = fri.load("cascade"), np.random.default_rng(0)
    times = system.times[0] + np.diff(system.times)[0] * np.arange(33)
    right = 0
    for _ in range(12):
        delays = rng.uniform(-0.3, 0.3) + np.cumsum(rng.uniform(0.03, 0.08, 3))
        values = system.kernel(times[:, None] - delays) @ rng.uniform(2, 8, 3)
        values += rng.normal(0, 2e-3 * np.abs(values).max(), len(times))
        found = fri.recover(times, values, system.kernel, sign=1)
        right += len(found.delays) == 3 and np.abs(found.delays - delays).max() < 0.005
    assert right >= 11


@pytest.mark.parametrize("period", [10, 12.7])
def test_a_regular_train_is_not_taken_for_hum(period):
    delays = np.arange(-103.4, 397, period)
    found = fri.recover(TIMES, output(delays), KERNEL, sign=1)
    assert found.delays == pytest.approx(delays[delays > 0], abs=0.2)
    assert (found.explained, codes(found)) == (True, {"under way"})


def test_hum_is_not_taken_for_a_regular_train():
    found = fri.recover(TIMES, output([100.3, 250.6]) + np.sin(0.6 * TIMES), KERNEL, sign=1)
    assert found.delays == pytest.approx([100.3, 250.6], abs=0.2)
    assert (found.explained, codes(found)) == (True, {"hum"})


@pytest.mark.parametrize("count", [70, 500])
def test_dense_random_pulses_are_called_pile_up(count):
    rng = np.random.default_rng(1)
    values = output(rng.uniform(0, 400, count), rng.uniform(0.5, 1.5, count))
    found = fri.recover(TIMES, values, KERNEL)
    assert not found.explained
    assert "pile-up" in codes(found)


@pytest.mark.parametrize("count", [None, 2])
def test_a_pulse_just_before_the_first_sample_is_listed_with_a_doubt(count):
    found = fri.recover(TIMES[:80], output([-0.6, 40.2], noise=1e-3)[:80], KERNEL, count)
    assert found.delays == pytest.approx([-0.6, 40.2], abs=0.05)
    assert found.doubts == ["at the start", None]
    assert found.between[0][0] < -0.6 < found.between[0][1]


def test_an_earlier_pulse_is_named_in_a_warning():
    found = fri.recover(TIMES[:80], output([-4.5, 40.2])[:80], KERNEL)
    assert found.delays == pytest.approx([40.2], abs=0.1)
    assert (found.explained, codes(found)) == (True, {"under way"})


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_times_rounded_to_single_precision_are_restored(kind):
    times = (4000 + 1e-3 * TIMES).astype(np.float32).astype(kind)
    kernel = fri.Rational([], [-100, -400], 600)
    found = fri.recover(times, output([60.7, 210.2], noise=1e-3), kernel)
    assert found.delays == pytest.approx([4000.0607, 4000.2102], abs=3e-5, rel=0)
    assert codes(found) == {"rounded times"}


def test_uneven_times_are_doubted_only_if_they_were_rounded():
    kept = np.random.default_rng(0).random(400) < 0.9
    values = output([60.7, 210.2])[kept]
    whole = fri.recover((1e6 + TIMES[kept]).astype(np.float32), values, KERNEL)
    assert not whole.warnings
    rounded = fri.recover((3e6 + 1.01 * TIMES[kept]).astype(np.float32), values, KERNEL)
    assert "rounded times" in codes(rounded)


def test_a_warning_is_a_string_that_keeps_its_codes():
    found = fri.recover(TIMES[:80], output([10.3, 40.2])[:80], KERNEL, pulses=1)
    warning = pickle.loads(pickle.dumps(found)).warnings[0]
    assert warning.startswith("the filter does not explain the capture")
    assert warning.codes[0] == "unexplained"
    assert "more pulses" in warning.codes


@pytest.mark.parametrize(("sign", "name"), [(1, "resting"), (None, "level")])
def test_a_low_threshold_chooses_a_baseline_that_can_be_named(sign, name):
    values = output([60.7, 210.2], noise=0.1)
    default, named, drifting = (
        fri.recover(TIMES, values, KERNEL, sign=sign, threshold=2, baseline=baseline)
        for baseline in (None, name, "drifting")
    )
    assert np.array_equal(default.delays, named.delays)
    assert not np.array_equal(default.delays, drifting.delays)


@pytest.mark.parametrize(("name", "cause"), [("resting", "needs a sign"), ("flat", "one of")])
def test_a_baseline_that_cannot_be_used_is_refused(name, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.recover(TIMES, output([60.7]), KERNEL, baseline=name)


def test_a_clean_trace_of_known_count_is_fitted_directly_and_as_well(monkeypatch):
    times, values = TIMES[:60], output([12.4], noise=2e-3)[:60]
    with monkeypatch.context() as patch:
        patch.setattr(record, "learn_noise", None)
        direct = fri.recover(times, values, KERNEL, pulses=1)
    full = fri.recover(times, values, KERNEL)
    assert direct.delays == pytest.approx(full.delays, abs=full.delay_std[0] / 4)
    assert direct.delay_std == pytest.approx(full.delay_std, rel=0.2)

    values[45] += 0.3
    assert codes(fri.recover(times, values, KERNEL, pulses=1)) == {"glitches"}


def test_a_level_baseline_still_allows_for_the_kernels_recorded_error():
    kernel = fri.Rational([], [-0.1, -0.45], 0.675)
    kernel.uncertainty = Uncertainty(misfit=0.1)
    found = fri.recover(TIMES, output([60.7, 210.2], noise=1e-3), kernel, baseline="level")
    assert found.delays == pytest.approx([60.7, 210.2], abs=0.3)


def test_a_users_kernel_that_changes_is_tabulated_again():
    class Bell(fri.Kernel):
        support, centre = (-20.0, 20.0), 0.0

        def shape(self, t):
            return (-(((t - self.centre) / 3) ** 2)).exp()

    kernel = Bell()
    values = kernel.at(TIMES - 100.3) + np.random.default_rng(0).normal(0, 1e-3, len(TIMES))
    assert fri.recover(TIMES, values, kernel).delays == pytest.approx([100.3], abs=0.01)
    kernel.centre = 2.0
    assert fri.recover(TIMES, values, kernel).delays == pytest.approx([98.3], abs=0.01)


def test_hum_is_named_in_plain_digits():
    values = output([60.7, 210.2]) + 0.2 * np.sin(2 * np.pi * 0.12 * TIMES)
    found = fri.recover(TIMES / 1000, values, fri.Rational([], [-100, -400], 600))
    assert any("near 120 Hz" in warning for warning in found.warnings)
