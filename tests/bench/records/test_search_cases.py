"""The special cases of the search for a record's pulses."""

import numpy as np
import pytest

import fri
from fri.bench.records.noise import Colour, adc_step, clipped
from fri.bench.records.response import respond
from fri.bench.records.samples import binned
from fri.bench.records.solution import Solution
from fri.kernels import Cascade
from simulation import bell, codes, echo, lowpass, ringing, simulate

pytestmark = pytest.mark.filterwarnings("error")

TWO, SLOW = lowpass(-0.4, -1), lowpass(-0.1, -0.4)
# Its four stages ring, three of them above the Nyquist frequency.
CASCADE = Cascade([3.6, 8.4, 6.8, 1], [8, 7.9, 6, 7.9], [-0.59, -1, 0.8, 0.46])


def assert_found(kernel, delays, *arguments, within=0.1, given=None, options=None, **troubles):
    """Simulate a record, and require the pulses inside it, explained. Return the result."""
    record = simulate(kernel, delays, *arguments, **troubles)
    edges = troubles.get("edges", False)
    found = fri.recover(*record, given or kernel, edges=edges, **options or {})
    assert found.delays == pytest.approx([delay for delay in delays if delay > 0], abs=within)
    assert found.explained
    return found


# The samples


@pytest.mark.parametrize("times", [[], [1.0], [2.0] * 9, [1e39] * 9])
def test_a_record_without_enough_distinct_times_is_refused(times):
    with pytest.raises(fri.FriError, match="needs 6 samples"):
        fri.recover(times, np.zeros(len(times)), TWO)


@pytest.mark.parametrize(
    "times",
    [
        np.float32(0.1) * np.arange(80, dtype=np.float32),
        np.float32(1e7) + np.arange(80, dtype=np.float32),
        1e6 + np.arange(80) * 1.01,
        np.float32(3e6 + 1.01 * np.delete(np.arange(81), 60)).astype(float),
    ],
    ids=["fine", "whole", "double", "uneven, in double"],
)
def test_times_whose_rounding_is_harmless_or_unproven_are_left_alone(times):
    found = fri.recover(times, simulate(TWO, [])[1], TWO)
    assert (found.times.tolist(), found.warnings) == (times.tolist(), [])


def test_uneven_rounded_times_are_kept_with_a_warning():
    times = np.float32(3e6 + 1.01 * np.delete(np.arange(81), 60))
    found = fri.recover(times, simulate(TWO, [])[1], TWO)
    assert found.times.tolist() == times.tolist()
    assert "false pulses" in found.warnings[0]


@pytest.mark.parametrize(
    ("values", "step"),
    [([0, 1, 2, 4, 7, 9], 0), ([0, 0, 0, 0, 1, 2.5, 4, 7], 0), ([0, 0, 0, 0, 1, 2, 4, 7], 1)],
)
def test_values_are_quantised_if_they_repeat_and_lie_on_a_grid(values, step):
    assert adc_step(np.array(values, float)) == step


def test_quantisation_with_no_noise_to_dither_it_is_not_a_misfit():
    assert_found(bell(8), [64.8], 1, 200, 1e-3, step=0.04, within=0.3, options={"sign": 1})


def test_quantisation_that_noise_dithers_does_not_widen_the_error_bars():
    exact, rounded = (simulate(bell(8), [100.3], 1, 200, 0.02, step=step) for step in (None, 0.03))
    assert fri.recover(*rounded, bell(8)).delay_std < 1.3 * fri.recover(*exact, bell(8)).delay_std


def test_the_level_before_a_step_is_not_clipping():
    assert not clipped(np.r_[np.zeros(20), simulate(TWO, [], noise=0.01)[1][:60] + 1]).any()


def test_even_samples_keep_their_step_across_a_long_gap():
    times, values = simulate(SLOW, [20.7, 130.2], length=160, wave=(0.3, 17), lost=(50, 100))
    times[100:] += 1700
    kept = np.isfinite(values)
    missing = fri.recover(times[kept], values[kept], SLOW)
    assert missing.delays == pytest.approx([20.7, 1830.2], abs=0.1)
    assert codes(missing) == {"hum"}
    assert respond(SLOW, times[kept], edges=False).unit == 1


def test_a_simulators_uneven_steps_are_not_judged_by_their_median():
    fine = np.add.outer([10.3, 40.6], np.geomspace(1e-4, 1e-2, 60)).ravel()
    times = np.union1d(np.arange(80.0), fine)
    found = fri.recover(times, TWO(times[:, None] - [10.3, 40.6]).sum(1), TWO)
    assert found.delays == pytest.approx([10.3, 40.6], abs=1e-3)
    assert found.warnings == []


def test_uneven_samples_are_averaged_in_smaller_bins():
    kernel, delays = lowpass(-0.01, -0.03), [300.3, 1500.7, 2800.1]
    after_each = np.add.outer(delays, np.geomspace(0.02, 3, 900).cumsum())
    times = np.union1d(np.arange(0, 4000, 7), after_each)
    found = fri.recover(times, kernel(times[:, None] - delays).sum(1), kernel)
    assert found.delays == pytest.approx(delays, abs=0.018)


def test_uneven_samples_that_are_not_fast_are_not_merged():
    times = np.cumsum(np.resize([0.2, 0.2, 2.6], 90))
    samples = binned(times, TWO(times), times < 0, respond(TWO, times, edges=False), sign=0)[0]
    assert len(samples.times) == 90


# The kernel


def test_the_scatter_of_pulses_counts_as_an_error_of_their_kernel():
    given = bell(2.4, scatter=0.03)
    assert_found(bell(2.5), [50.9], given=given, lost=(18, 21), within=0.3)


def test_the_scatter_of_pulses_does_not_weigh_edges():
    times, plain, scattered = np.arange(80.0), bell(2.5), bell(2.5, scatter=0.3)
    values = np.cumsum(simulate(plain, [30.3], noise=0)[1]) + simulate(TWO, [])[1]
    first, second = (fri.recover(times, values, k, 1, edges=True) for k in (plain, scattered))
    assert second.delay_std == pytest.approx(first.delay_std)


def test_a_low_threshold_asks_for_pulses_within_the_kernels_recorded_error():
    kernel = bell(2.5, misfit=0.15)
    record = simulate(kernel, [30.3, 39.1], [1, 0.06], noise=1e-3)
    assert len(fri.recover(*record, kernel).delays) == 1
    assert np.abs(fri.recover(*record, kernel, threshold=3).delays - 39.1).min() < 0.2


# The noise and the baseline


def test_whitening_starts_afresh_after_a_sample_that_is_set_aside():
    colour = Colour(np.array([[0.5, 0], [1, -0.9]]))
    whitener = colour.whitener(np.array([1.0, 1, 0, 1, 1]), np.zeros(5, bool))
    assert whitener[3:].tolist() == colour.filters.tolist()


def test_pulses_in_a_short_record_are_not_first_taken_for_its_noise():
    options = {"sign": 1, "pulses": 3}
    assert_found(echo(5.5), [16.4, 25.6, 45.8], [0.5, 0.2, 0.5], 60, 0.03, options=options)


def test_the_noise_is_learned_in_two_rounds_at_least():
    assert_found(ringing(0.15, 0.9), [-10], 1, 40, 0.01, wave=(1, 160), options={"sign": 1})


def test_inverting_the_kernel_is_not_kept_if_it_leaves_more_noise():
    delays, options = [48.9, 136.7, 217.8, 324.6], {"pulses": 4}
    troubles = {"wave": (1, 800), "lost": (50, 53)}
    assert_found(bell(8), delays, [1, 1, 0.2, 1], 400, 1e-3, options=options, **troubles)


def test_the_noise_is_learned_until_the_pulses_stop_changing():
    kernel, glitches = lowpass(-0.1, -0.5, -1, zeros=[0]), {75: 0.1, 52: 2}
    assert_found(kernel, [52.5, 56.9], 1, 80, 1e-4, glitches=glitches, options={"sign": 1})


def test_a_level_baseline_is_free_and_not_tied_to_the_quiet_stretches():
    assert_found(
        lowpass(-0.05, -2), [14.3, 21.4], [1, 0.2], 40, 1e-4, options={"baseline": "level"}
    )


def test_a_resting_baseline_follows_a_drift_without_a_warning():
    kernel, delays = lowpass(-0.3, -1), np.arange(100.3, 3000, 300)
    options = {"sign": 1, "baseline": "resting", "threshold": 6}
    found = assert_found(kernel, delays, 1, 3000, 0.02, wave=(0.2, 6000), options=options)
    assert found.amplitudes == pytest.approx(1, abs=0.1)
    assert found.warnings == []


def test_a_resting_baseline_trusts_large_samples_less_if_the_kernel_is_unsure():
    record = simulate(bell(2.5), [100.3], length=200, noise=0.01)
    options = {"sign": 1, "baseline": "resting", "pulses": 1}
    exact, unsure = (fri.recover(*record, bell(2.5, misfit), **options) for misfit in (0, 0.15))
    assert abs(unsure.delays - exact.delays) > 1e-3


@pytest.mark.parametrize("options", [{"threshold": 3}, {"threshold": 2, "pulses": 1}])
def test_a_high_threshold_or_a_count_keeps_the_drifting_baseline(options):
    assert "hum" in codes(fri.recover(*simulate(TWO, [30.3], wave=(0.3, 9)), TWO, **options))


# The search


def test_no_glitches_are_sought_if_a_pulse_may_be_over_within_one_sample():
    fast = lowpass(-4, -8)
    found = fri.recover(*simulate(fast, [20.7], glitches={50: -0.1}), fast, sign=1)
    assert not found.set_aside.any()


def test_a_faint_pulse_next_to_a_large_one_gets_a_thorough_search():
    assert_found(lowpass(-0.3), [38.9, 40.3], [1, 0.1], 60, 0.01, within=0.5, options={"sign": 1})


def test_overlapping_pulses_are_moved_together():
    assert_found(CASCADE, [7.3, 9, 11.6], [0.5, 1, 1], 33, options={"sign": 1})


def test_a_group_is_searched_from_several_fits_with_one_pulse_fewer():
    assert_found(CASCADE, [3.5, 3.9, 8.5], 0.2, 33, options={"sign": 1})


def test_a_competing_solution_must_fit_better():
    assert_found(echo(5.5), [21.4, 32.7, 42.3], 1, 60, 0.03, options={"sign": 1, "pulses": 3})


def test_a_short_record_is_searched_again_for_the_given_count():
    options = {"sign": 1, "pulses": 3}
    assert_found(echo(5.5), [14.5, 35.9, 45.7], [0.2, 0.2, 0.5], 60, 0.03, options=options)


def test_a_clipped_pulse_that_the_other_samples_time_well_stays_where_it_is():
    assert_found(bell(2.5), [87, 199.5], [0.29, 1], 300, 1e-3, ceiling=0.7, wave=(0.5, 22))


def test_no_more_pulses_are_added_than_a_window_allows():
    times, values = simulate(TWO, [10.3, 40.6, 43.1])
    samples = binned(times, values, times < 0, respond(TWO, times, edges=False), sign=0)[0]
    window, fit = Solution.empty(samples).window(0, "own")
    assert window.grow(fit, most=2)[0].order == 2


def test_noise_in_the_fewest_samples_is_not_fitted_exactly():
    noise = np.random.default_rng(0).normal(size=(10, 6))
    for found in fri.recover(np.arange(6.0), noise, TWO, threshold=0.5):
        assert len(found.delays) <= 1


def test_echoes_a_cycle_off_are_searched_again():
    assert_found(echo(2.6), [33.5, 37.2, 103.5, 107.2], [1, 0.7, 1, 0.7], 140)


def test_a_clipped_pulse_is_centred_among_the_delays_that_reach_the_limit():
    delays = 20 + 30.17 * np.arange(12)
    found = fri.recover(*simulate(TWO, delays, 1, 400, 0.005, ceiling=0.5), TWO)
    assert np.sqrt(np.mean((found.delays - delays) ** 2)) < 0.125


# A given count


def test_a_count_of_pulses_in_several_windows_is_not_fitted_in_the_first():
    assert_found(SLOW, [50.1, 148.1], [0.5, 1], 200, 1e-3, edges=True, options={"pulses": 2})


def test_a_count_of_several_is_not_fitted_as_one():
    found = assert_found(bell(2.5), [13.8, 32], 1, 50, 0.02, options={"pulses": 2})
    assert found.doubts == [None, None]


def test_a_direct_fit_is_given_up_if_a_glitch_lies_on_the_pulse():
    found = assert_found(SLOW, [20.3], 1, 80, 0.01, glitches={26: 1}, options={"pulses": 1})
    assert codes(found) == {"glitches"}


def test_a_direct_fit_is_given_up_if_faint_hum_remains():
    found = assert_found(SLOW, [20.3], 1, 80, 1e-4, wave=(2e-3, 9), options={"pulses": 1})
    assert codes(found) == {"hum"}


def test_a_response_under_way_keeps_its_pulse_when_a_count_is_given():
    delays, options = [-6.4, 12.6, 27.1, 43.5], {"pulses": 3}
    assert_found(ringing(0.15, 0.9), delays, [0.5, 0.5, 0.1, 1], 60, 0.01, options=options)


def test_a_pulse_before_the_record_is_not_listed_in_the_place_of_one_that_was_asked_for():
    found = fri.recover(*simulate(TWO, [-0.6, 40.2], [1, 0.5], noise=1e-3), TWO, pulses=1)
    assert found.delays == pytest.approx([40.2], abs=0.05)


def test_a_pulse_before_the_record_is_not_listed_if_the_samples_cannot_time_it():
    found = assert_found(bell(8), [-0.5, 100.3], 1, 200, 0.04, 0, within=1)
    assert "under way" in codes(found)


def test_the_weakest_pulse_of_a_long_record_is_dropped_whichever_window_holds_it():
    delays, amplitudes = [30.3, 150.6, 270.2, 390.4], [1, 1, 0.05, 1]
    found = fri.recover(*simulate(TWO, delays, amplitudes, 420), TWO, pulses=3)
    assert found.delays == pytest.approx([30.3, 150.6, 390.4], abs=0.1)


def test_the_neighbours_of_a_strong_echo_do_not_return_in_the_place_of_a_weak_one():
    record = simulate(echo(1), [13.5, 89.2], [1, 0.4], 120, 1e-3)
    found = fri.recover(*record, echo(0.8), pulses=2, sign=1)
    assert found.delays == pytest.approx([13.5, 89.2], abs=0.3)


def test_more_pulses_than_the_samples_that_are_not_clipped_can_fix_are_refused():
    record = simulate(SLOW, [7.3], length=16, noise=1e-3, ceiling=0.85)
    with pytest.raises(fri.FriError, match="cannot be fitted with 6"):
        fri.recover(*record, SLOW, pulses=6, baseline="level")


def test_a_batch_goes_on_after_a_first_trace_that_cannot_be_fitted():
    times, values = simulate(TWO, [10.3])
    for traces in [values * np.nan, values], [values, values * np.nan]:
        assert sorted(len(found.delays) for found in fri.recover(times, traces, TWO)) == [0, 1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pulses": 1.5}, "whole"),
        ({"threshold": "3"}, "positive number"),
        ({"baseline": np.array(["level"] * 2)}, "one of"),
        ({"times": np.ones((80, 2))}, "shape"),
        ({"values": np.ones((2, 2, 80))}, "shape"),
    ],
)
def test_an_argument_of_the_wrong_type_is_refused(change, cause):
    times, values = simulate(TWO, [10.3])
    with pytest.raises(fri.FriError, match=cause):
        fri.recover(**{"times": times, "values": values, "kernel": TWO} | change)


@pytest.mark.parametrize(
    ("delays", "amplitudes"), [([54.1, 67.9], [1, 0.5]), ([43.8, 78.6], [0.5, 1])]
)
def test_a_given_count_is_not_spent_on_correcting_a_wrong_kernel(delays, amplitudes):
    record = simulate(echo(1.2), delays, amplitudes, length=110)
    assert fri.recover(*record, echo(1), pulses=2).delays == pytest.approx(delays, abs=1.2)
