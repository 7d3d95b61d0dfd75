"""The special cases behind `explained` and the warnings."""

import numpy as np
import pytest
from scipy.signal import lfilter

import fri
from fri.bench.records.absorbed import absorbs_signal
from fri.bench.records.noise import clipped
from fri.bench.records.response import respond
from fri.bench.records.samples import binned
from fri.bench.records.solution import Solution
from simulation import bell, codes, echo, lowpass, ringing, simulate

pytestmark = pytest.mark.filterwarnings("error")

TWO, SLOW = lowpass(-0.4, -1), lowpass(-0.1, -0.4)


def causes(found):
    assert not found.explained
    return set(found.warnings[0].codes[1:])


def test_a_record_of_a_few_durations_cannot_show_that_a_bend_is_drift():
    times = np.arange(100.0)
    for width, explained in (2, True), (10, False):
        response = respond(bell(width), times, edges=False)
        samples = binned(times, times**2, np.zeros(100, bool), response, sign=0)[0]
        assert absorbs_signal(Solution.empty(samples)) != explained


def test_pulses_that_a_far_too_slow_kernel_misses_do_not_pass_for_the_noise():
    record = simulate(TWO, [9.5, 28, 46.5, 61], [1, 0.2, 1, 0.7])
    assert "absorbed" in causes(fri.recover(*record, lowpass(-0.004, -0.01)))


def test_a_few_bumps_are_not_a_steady_tone():
    record = simulate(bell(6), [25.3, 55.1, 85.6], length=110, noise=1e-3)
    assert causes(fri.recover(*record, bell(0.1))) >= {"absorbed"}


def test_pulses_that_rise_above_a_tone_of_few_periods_are_not_part_of_it():
    delays = [38.8, 125.4, 225.6, 310.3]
    record = simulate(bell(8), delays, [0.7, 0.5, 1, 0.7], 400, 0.02, wave=(0.1, 34))
    found = fri.recover(*record, bell(8))
    assert not found.explained or found.delays == pytest.approx(delays, abs=1)


def test_an_outlier_in_white_noise_is_not_absorbed_signal():
    record = simulate(bell(8), [0.7, 68.2, 129.2], [-1, 0.14, -0.71], 200, 0.01, glitches={3: -0.3})
    assert fri.recover(*record, bell(8), pulses=3).explained


def test_noise_is_not_taken_for_an_error_of_the_kernels_shape():
    record = simulate(bell(2.5), [4.2, 26.8], -1, length=40, noise=0.02)
    assert fri.recover(*record, bell(2.5)).explained


def test_an_error_of_shape_within_the_kernels_tolerance_is_accepted():
    record = simulate(SLOW, [86.8, 242.3], [1, 0.1], 300, 0, wave=(0.3, 600), lost=(230, 236))
    assert fri.recover(*record, SLOW).explained


def test_a_slightly_wrong_kernel_that_adds_a_false_edge_is_named():
    record = simulate(SLOW, [12.1], length=40, edges=True, lost=(18, 26))
    found = fri.recover(*record, lowpass(-0.11, -0.4), sign=1, edges=True)
    assert not found.explained or len(found.delays) == 1


def test_a_record_too_short_to_test_the_kernels_shape_is_still_fitted():
    for length in range(13, 18):
        found = fri.recover(*simulate(TWO, [3.4], length=length), TWO)
        assert found.delays == pytest.approx([3.4], abs=0.05)


def test_a_wrong_kernel_is_told_from_wide_pulses():
    wide = fri.recover(*simulate(bell(2.5), [20.3, 55.1], noise=0.01, width=4), bell(2.5))
    other = fri.recover(*simulate(TWO, [20.3, 55.1], noise=0.01), lowpass(-0.3, -1))
    assert (causes(wide) & {"wide", "shape", "filter"}) == {"wide"}
    assert (causes(other) & {"wide", "shape", "filter"}) == {"shape"}


def test_a_kernel_that_is_seen_to_be_wrong_widens_the_error_bars():
    found = fri.recover(*simulate(lowpass(-0.33, -0.9), [10.3, 40.6], noise=1e-3), TWO)
    assert causes(found) & {"shape", "wide"}
    assert found.delay_std.min() > 0.04


def test_a_dense_train_is_believed_only_if_it_has_one_sign():
    record = simulate(bell(8), [20.5, 82.7, 141.7], [1, 0.7, 1], 200, 0.01)
    assert "dense" in causes(fri.recover(*record, bell(10), baseline="level"))
    delays = 20.3 + 4.5 * np.arange(7)
    found = fri.recover(*simulate(SLOW, delays, length=100, noise=1e-3), SLOW)
    assert found.delays == pytest.approx(delays, abs=0.05)
    assert found.explained


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"pulses": 1}, {"residual", "more pulses", "filter"}),
        ({"sign": 1}, {"residual", "sign", "filter"}),
    ],
)
def test_a_large_residual_is_blamed_on_the_options_that_were_given(options, expected):
    found = fri.recover(
        *simulate(SLOW, [10.3, 90.6], [1, -1], 160), SLOW, baseline="level", **options
    )
    assert causes(found) == expected


def test_a_misfit_is_not_reported_as_noise():
    record = simulate(TWO, [10.3, 40.6], [1, -1])
    wrong, right = fri.recover(*record, TWO, pulses=1, sign=1), fri.recover(*record, TWO)
    assert wrong.noise_rms < 0.9 * wrong.residual_rms
    assert not right.flagged
    results = fri.recover(record[0], [simulate(TWO, [10.3], seed=k)[1] for k in range(9)], TWO)
    assert all(found.noise_rms == found.residual_rms for found in results)


def test_a_record_that_is_not_explained_is_flagged():
    found = fri.recover(*simulate(TWO, [10.3, 40.6]), lowpass(-0.3, -1))
    assert (found.explained, found.doubts, bool(found.flagged)) == (False, [None] * 2, True)


def test_edges_may_pass_through_a_filter_far_faster_than_the_samples():
    fast = lowpass(-40, -100)
    found = fri.recover(*simulate(fast, [20.4, 50.7], [30, -30], edges=True), fast, edges=True)
    assert (len(found.delays), found.explained) == (2, True)


def test_the_flat_tops_of_a_square_wave_are_not_clipping():
    times, values = simulate(TWO, [25.3, 55.6], [1, -1], noise=0, edges=True, step=0.01)
    found = fri.recover(times, values, TWO, edges=True)
    assert clipped(values).any()
    assert (found.explained, found.warnings, found.set_aside.any()) == (True, [], False)


@pytest.mark.parametrize("ceiling", [4.5, np.inf])
def test_edges_that_do_not_fit_are_called_clipped_if_their_tops_are_flat(ceiling):
    one = lowpass(-0.2)
    record = simulate(one, [10.3, 30.6, 50.2], [1, -1, 1], edges=True, ceiling=ceiling)
    found = fri.recover(*record, one, pulses=1, edges=True)
    assert ("clipped" in causes(found)) == (ceiling < np.inf)


def test_clipped_pulses_that_do_not_fit_are_not_blamed_on_the_clipping():
    found = fri.recover(*simulate(SLOW, [10.3, 50.6], ceiling=0.7), SLOW, pulses=1)
    assert "clipped" in codes(found) - causes(found)


@pytest.mark.parametrize(
    ("second", "options", "expected"),
    [
        (1, {}, ["wide pulse"]),
        (1, {"edges": True}, ["slow edge"]),
        (-1, {}, []),
        (1, {"pulses": 2}, []),
    ],
)
def test_a_tight_cluster_of_one_sign_casts_doubt_on_a_count_that_was_not_given(
    second, options, expected
):
    record = simulate(SLOW, [20.3, 23.6], [1, second], noise=1e-3, edges="edges" in options)
    warnings = " ".join(fri.recover(*record, SLOW, **options).warnings)
    assert [words for words in ("wide pulse", "slow edge") if words in warnings] == expected


def test_edges_are_called_edges_in_warnings():
    found = fri.recover(*simulate(TWO, [30.3], edges=True), TWO, pulses=2, edges=True)
    assert found.warnings[0].startswith("edge")


def test_a_sign_that_has_let_pulses_through_is_not_blamed_for_a_wrong_kernel():
    record = simulate(TWO, [4.4, 31.3], [0.5, 1], 40)
    assert causes(fri.recover(*record, lowpass(-0.4, -1, -2), pulses=2, sign=1)) == {"wide"}


def test_the_clusters_of_a_fit_that_is_rejected_get_no_warning_of_their_own():
    found = fri.recover(*simulate(bell(2.5), [71.2], length=300, noise=1e-3), bell(2.3), sign=1)
    assert (len(found.delays), found.explained, "clusters" in codes(found)) == (2, False, False)


def test_the_faint_pulses_of_a_low_threshold_are_not_pile_up():
    found = fri.recover(*simulate(TWO, [100.3], length=400, noise=0.01), TWO, threshold=1)
    assert len(found.delays) > 20
    assert "pile-up" not in codes(found)


def test_close_pairs_that_are_far_apart_are_not_pile_up():
    delays = np.add.outer(20.3 + 50 * np.arange(12), [0, 2.4]).ravel()
    found = fri.recover(*simulate(TWO, delays, length=620), TWO)
    assert (len(found.delays), found.explained) == (24, True)


def test_a_few_close_pulses_are_not_pile_up():
    found = fri.recover(*simulate(TWO, [20.3, 22.7, 25.4], noise=1e-3), TWO)
    assert (len(found.delays), found.explained) == (3, True)


def test_noise_of_a_broad_spectrum_is_not_called_hum():
    record = simulate(TWO, [100.3, 300.6], length=800, noise=1e-3, smooth=(0.02, 2))
    assert codes(fri.recover(*record, TWO)) == {"coloured noise"}


def test_noise_from_before_the_filter_may_be_faint_pulses():
    times, values = simulate(SLOW, [50.3, 180.6], length=300, noise=1e-3)
    values += lfilter(SLOW(times[:80]), 1, np.random.default_rng(1).normal(0, 0.01, 300))
    assert "coloured by the filter" in fri.recover(times, values, SLOW).warnings[0]


def test_the_scatter_of_a_short_trace_is_not_learned_as_noise():
    record = simulate(bell(2.5), [48.7, 53.2], [0.4, 1], noise=1e-3, wave=(0.02, 7))
    assert len(fri.recover(*record, bell(2.4, scatter=0.03), sign=1).delays) == 2


def test_a_long_record_has_its_noise_learned_even_if_pulses_scatter():
    kernel = bell(2.5, scatter=0.03)
    record = simulate(kernel, [79.1, 182], [1, 0.5], 300, 1e-4, smooth=(0.01, 1))
    assert codes(fri.recover(*record, kernel)) == {"coloured noise"}


@pytest.mark.parametrize(
    ("count", "words"), [(1, "pulse 1 not"), (2, "pulses 1, 2 not"), (8, "5, 6 and 2 more not")]
)
def test_a_warning_lists_the_first_few_pulses_that_it_is_about(count, words):
    record = simulate(lowpass(-0.5), 5.4 + 15 * np.arange(count), length=130)
    assert words in fri.recover(*record, lowpass(-0.5)).warnings[0]


def test_one_glitch_is_counted_in_the_singular():
    found = fri.recover(*simulate(TWO, [10.3], glitches={50: 0.5}), TWO)
    assert found.warnings == ["1 lone glitch was set aside"]


def test_a_ringing_kernel_or_an_edge_has_no_resting_baseline():
    record = simulate(TWO, [10.3], noise=0.02)
    for kernel, edges in (ringing(0.15, 0.9), False), (echo(1), False), (TWO, True):
        with pytest.raises(fri.FriError, match="one side"):
            fri.recover(*record, kernel, sign=1, edges=edges, baseline="resting")
