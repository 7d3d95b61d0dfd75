"""`fri.recover` on clean records: what it finds, its error bars, its doubts and its objections."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.signal import cheby1

import fri
from fri.kernels import Uncertainty

pytestmark = pytest.mark.filterwarnings("error")


def lowpass(*rates, gain=1.0):
    return fri.Rational([], [-rate for rate in rates], gain * abs(np.prod(rates)))


ONE, TWO, EQUAL, RINGING = lowpass(1), lowpass(1, 2.3), lowpass(1, 1), lowpass(0.4 + 1j, 0.4 - 1j)
TIMES = np.arange(0, 30, 0.5)


def output(times, kernel, delays, amplitudes, noise=0.0, edges=False, seed=0):
    lags = times[:, None] - np.array(delays)
    if edges:  # By partial fractions, so the poles must differ.
        poles = kernel.poles
        weights = [kernel.gain / np.prod(np.delete(p - poles, k)) / p for k, p in enumerate(poles)]
        shapes = (np.expm1(lags.clip(0)[..., None] * poles) @ weights).real
    else:
        shapes = kernel.at(lags)
    return shapes @ amplitudes + np.random.default_rng(seed).normal(0, noise, len(times))


@settings(max_examples=10)
@given(
    st.sampled_from([TWO, EQUAL, RINGING]),
    st.integers(-9, 1),
    st.sampled_from([1e-6, -1.0, 300.0]),
    st.floats(-20, 20),
    st.floats(2, 12),
    st.floats(0, 0.2),
)
def test_noiseless_pulses_return_at_any_scale(kernel, decade, gain, offset, first, jitter):
    times = TIMES + np.random.default_rng(1).uniform(-jitter, jitter, len(TIMES))
    delays, areas, unit = np.array([-1, first, first + 4.4]), np.array([1, 0.8, -0.5]), 10.0**decade
    values = gain * (output(times, kernel, delays, areas) + offset)
    found = fri.recover(times * unit, values, lowpass(*-kernel.poles / unit, gain=gain))
    np.testing.assert_allclose(found.delays / unit, delays[1:], atol=1e-4)
    np.testing.assert_allclose(found.amplitudes / unit, areas[1:], atol=1e-4)
    assert found.offset / gain == pytest.approx(offset, abs=1e-4)
    assert found.explained
    assert isinstance(found, fri.Pulses)


@pytest.mark.parametrize("name", ["rational", "measured", "designed"])
def test_twelve_pulses_return_through_any_kernel(name):
    kernel, step = fri.Rational(*cheby1(5, 1, 1.5, analog=True, output="zpk")), 1.0
    if name == "designed":
        system = fri.load("designed")
        kernel, step = system.kernel, system.times[1] - system.times[0]
    rng, times = np.random.default_rng(0), step * np.arange(400)
    delays = step * np.cumsum(rng.uniform(12, 35, 12))
    values = output(times, kernel, delays, rng.uniform(0.4, 1, 12))
    values += np.abs(values).max() * rng.normal(0.3, 1e-3, len(times))
    if name == "measured":
        kernel = fri.Measured(lags := np.arange(0, 80, 0.125), kernel(lags))
    found = fri.recover(times, values, kernel)
    np.testing.assert_allclose(found.delays, delays, atol=0.05 * step)
    assert (found.explained, found.warnings) == (True, [])


def test_a_pulse_just_after_the_first_sample_is_found():
    found = fri.recover(TIMES, output(TIMES, TWO, [0.2, 9.1], [1, 1], 1e-3), TWO)
    np.testing.assert_allclose(found.delays, [0.2, 9.1], atol=0.02)


@pytest.mark.parametrize(("samples", "smoothing"), [(12, 1), (21, 1), (400, 1), (3000, 15)])
def test_noise_alone_has_no_pulses(samples, smoothing):
    white = np.random.default_rng(0).normal(size=(8, samples + smoothing - 1))
    noise = [np.convolve(row, np.ones(smoothing), "valid") for row in white]
    for found in fri.recover(np.arange(samples) * 0.4 / smoothing, noise, TWO):
        assert (len(found.delays), found.explained, found.set_aside.any()) == (0, True, False)


def test_a_constant_record_has_no_pulses():
    found = fri.recover(TIMES, np.full(len(TIMES), 3.0), TWO)
    assert (len(found.delays), found.offset, found.warnings) == (0, 3, [])


def test_a_flickering_last_bit_is_noise():
    codes = np.random.default_rng(0).normal(0.3, 0.25, 2000).round()
    found = fri.recover(np.arange(2000) * 0.05, codes, TWO)
    assert (len(found.delays), found.explained, found.warnings) == (0, True, [])


@pytest.mark.parametrize("kernel", [ONE, TWO, RINGING], ids=["one", "two", "ringing"])
def test_edges_return_within_a_tenth_of_a_sample(kernel):
    times, delays = np.arange(150.0), np.arange(-4.37 * 9.31, 146, 9.31)
    heights = (-1.0) ** np.arange(len(delays))
    found = fri.recover(
        times, output(times, kernel, delays, heights, 0.01, True), kernel, edges=True
    )
    np.testing.assert_allclose(found.delays, delays[delays > 0], atol=0.1)
    np.testing.assert_allclose(found.amplitudes, heights[delays > 0], atol=0.05)
    assert found.offset == pytest.approx(1, abs=0.05)


def test_an_edge_shows_through_a_high_pass():
    times = np.arange(0, 20, 0.1)
    values = 2 * np.exp(5.04 - times) * (times > 5.04)
    found = fri.recover(times, values, fri.Rational([0], [-1], 1), edges=True)
    assert found.between[0] == pytest.approx((5.0, 5.1))
    assert found.amplitudes == pytest.approx([2], rel=0.05)


@pytest.mark.parametrize("step", [0.25, 0.004])
def test_a_long_record_gives_every_pulse_once_with_honest_errors(step):
    times, rng = np.arange(0, 1500, step), np.random.default_rng(2)
    delays = np.cumsum(rng.choice([2.5, 4, 40], 80) + rng.uniform(0, 1, 80))
    areas, values = rng.uniform(0.5, 1, 80), rng.normal(0, 0.003, len(times))
    for delay, area in zip(delays, areas, strict=True):
        rows = slice(*times.searchsorted([delay, delay + 20]))
        values[rows] += area * 2.3 / 1.3 * np.exp(np.outer(delay - times[rows], [1, 2.3])) @ [1, -1]
    found = fri.recover(times, values, TWO)
    assert 0.8 < np.std((found.delays - delays) / found.delay_std) < 1.25
    assert 0.8 < np.std((found.amplitudes - areas) / found.amplitude_std) < 1.25
    assert found.residual_rms == pytest.approx(0.003, rel=0.05)
    np.testing.assert_allclose(found.curve(times), values - found.residual, atol=1e-9)


def test_error_bars_hold_with_one_sample_to_a_time_constant():
    times, rng = np.arange(3000.0), np.random.default_rng(3)
    delays = 10 + 14 * np.arange(210) + rng.uniform(-0.25, 0.1, 210)  # Near the samples.
    found = fri.recover(times, output(times, TWO, delays, np.ones(210), 0.01), TWO)
    errors = np.abs(found.delays - delays) / found.delay_std
    assert np.mean(errors < 2) > 0.92
    assert errors.max() < 4


def test_the_kernels_own_uncertainty_widens_the_error_bars():
    values, kernel = output(TIMES, TWO, [3.1, 14.3], [1, 0.7], 1e-4), lowpass(1, 2.3)
    assert fri.recover(TIMES, values, kernel).delay_std.max() < 2e-3
    kernel.uncertainty = Uncertainty(variants=(fri.Rational([], [-1, -2.3], 2.3, delay=0.01),))
    assert fri.recover(TIMES, values, kernel).delay_std == pytest.approx([0.01] * 2, rel=0.1)


def test_samples_count_for_less_where_pulses_scatter():
    lags, rng = np.arange(0, 12, 0.1), np.random.default_rng(0)
    kernel, times = fri.Measured(lags, EQUAL(lags)), np.arange(0, 15, 0.25)
    scatter = fri.Measured(lags, 0.03 * np.exp(-((lags - 3) ** 2)))
    traces = kernel(times - 2.1) + rng.normal(size=(12, 60)) * np.hypot(scatter(times - 2.1), 1e-3)
    errors = []
    for kernel.uncertainty in Uncertainty(), Uncertainty(scatter=scatter):
        errors.append(np.std([found.delays for found in fri.recover(times, traces, kernel, 1)]))
    assert errors[1] < errors[0] / 2


def test_error_bars_allow_for_scatter_that_neighbouring_samples_share():
    lags, times = np.arange(0, 12, 0.1), np.arange(0, 12, 0.05)
    kernel, scatter = (fri.Measured(lags, size * EQUAL(lags)) for size in (1, 0.03))
    kernel.uncertainty = Uncertainty(scatter=scatter)
    smooth, white = np.random.default_rng(0).normal(size=(2, 30, len(times)))
    smooth = gaussian_filter1d(smooth, 3)
    traces = kernel(times - 2.1) + scatter(times - 2.1) * smooth / smooth.std() + 3e-3 * white
    found = fri.recover(times, traces, kernel, 1)
    # Taken as independent, the samples give 2.3. One short pulse shows only part of their likeness.
    assert 0.7 < np.std([(one.delays - 2.1) / one.delay_std for one in found]) < 1.6


def test_sign_and_threshold_choose_among_pulses():
    times = np.arange(0, 100, 0.5)
    values = output(times, TWO, [10.1, 40.2, 70.3], [1, -1, 0.045], 0.005)
    assert fri.recover(times, values, TWO, threshold=15).delays == pytest.approx(
        [10.1, 40.2], abs=0.1
    )
    assert fri.recover(times, values, TWO, sign=-1, pulses=1).delays == pytest.approx(
        [40.2], abs=0.1
    )
    many = fri.recover(times, output(times, TWO, [10.1], [1], 0.005), TWO, sign=1, threshold=1.5)
    assert len(many.delays) > 3
    assert many.amplitudes.min() > 0


def test_lost_samples_are_left_out_and_pairs_averaged():
    values = output(TIMES, TWO, [5.2], [1])
    values[[3, 14]] = np.nan
    found = fri.recover(np.repeat(TIMES, 2), (values[:, None] + [-0.1, 0.1]).ravel(), TWO)
    assert len(found.times) == len(TIMES) - 2
    assert found.delays == pytest.approx([5.2])


@pytest.mark.parametrize(
    ("kernel", "delays", "count", "doubts"),
    [
        (ONE, [5.1], None, {"one pole"}),
        (TWO, [5.1, 5.7], 2, {"too close"}),
        (TWO, [5.1, 5.7], None, {"too close"}),
        (TWO, [5.1, 5.3], 2, {"may be two", "weak"}),
        (TWO, [11.2], None, {"at the end"}),
        (lowpass(4, 30), [5.1], None, {"too fast"}),
    ],
)
def test_what_samples_cannot_fix_is_given_as_a_range(kernel, delays, count, doubts):
    values = output(TIMES[:24], kernel, delays, np.ones(len(delays)), 1e-3)
    found = fri.recover(TIMES[:24], values, kernel, count)
    assert set(found.doubts) == doubts
    assert found.flagged
    assert "not resolved" in found.warnings[0]
    for low, high in found.between:
        assert low <= delays[0] <= delays[-1] <= high
    assert found.delay_std.min() > 0.14


PULSES = output(TIMES, TWO, [3.1, 14.3], [1, 0.7], 1e-3)
WIDE = output(TIMES, TWO, [3.1, 4.1, 14.3, 15.3], [1, -1, 1, -1], 1e-3, True)


@pytest.mark.parametrize(
    ("values", "kernel", "options", "reason"),
    [
        (PULSES, lowpass(1.3, 3), {}, "another shape"),
        (PULSES, lowpass(1e3, 2.3e3), {}, "check the units"),
        (PULSES, lowpass(1e-3, 2.3e-3), {}, "check the units"),
        (PULSES, TWO, {"pulses": 1}, "more pulses than were asked for"),
        (PULSES, TWO, {"sign": -1}, "other sign"),
        (PULSES, TWO, {"edges": True}, "pulses, not steps"),
        (output(TIMES, TWO, [3.1, 14.3], [1, -1], 1e-3, True), TWO, {}, "looks like steps"),
    ],
)
def test_an_unexplained_capture_says_why(values, kernel, options, reason):
    found = fri.recover(TIMES[:40], values[:40], kernel, **options)
    assert not found.explained
    assert reason in found.warnings[0]
    assert "--" not in "".join(found.warnings)


def test_a_known_misfit_is_not_reported_as_a_pulse():
    values, kernel = output(TIMES, TWO, [3.1, 5.3], [1, 0.05], 1e-4), lowpass(1, 2.3)
    assert len(fri.recover(TIMES, values, kernel).delays) == 2
    kernel.uncertainty = Uncertainty(misfit=0.1)
    assert len(fri.recover(TIMES, values, kernel).delays) == 1


def test_the_strongest_of_a_train_can_be_asked_for():
    times, delays = np.arange(0, 170, 0.5), 3.2 + 10.3 * np.arange(16)
    values = output(times, TWO, delays, np.where(np.arange(16) == 5, 1.3, 1), 1e-3)
    assert fri.recover(times, values, TWO, 1).delays == pytest.approx([delays[5]], abs=0.2)
    assert fri.recover(times, values, TWO, 18).doubts.count("weak") == 2


def test_a_wide_pulse_does_not_pass_for_several_without_a_warning():
    times, kernel = np.arange(0, 8, 0.02), lowpass(1, 10)
    found = fri.recover(times, output(times, kernel, [3, 3.15], [1, -1], 3e-4, True), kernel)
    assert "wide" in found.warnings[0]
    assert "wide" in " ".join(fri.recover(TIMES, WIDE, TWO).warnings)
    close = fri.recover(times, output(times, TWO, [3.01, 3.31], [1, 1], 1e-3), TWO)
    assert close.delays == pytest.approx([3.01, 3.31], abs=0.01)
    assert "clusters" in close.warnings[0]


def test_an_extra_pulse_that_is_asked_for_leaves_the_real_one_its_place():
    times, kernel = np.arange(0, 15, 0.6), lowpass(1, 1.85)
    found = fri.recover(times, output(times, kernel, [3.2, 3.6], [1, 0.8]), kernel, 2)
    low, high = found.between[found.amplitudes.argmax()]
    assert 2 < low <= 3.2 < 3.6 <= high + 1e-9 < 5


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": TIMES[::-1]}, "must rise"),
        ({"values": PULSES[1:]}, "shape"),
        ({"values": PULSES * 1j}, "real numbers"),
        ({"values": PULSES * np.nan}, "needs 6 samples"),
        ({"kernel": [1, 2.3]}, "fri.Rational"),
        ({"pulses": 0}, "at least 1"),
        ({"pulses": 40}, "need 84 samples"),
        ({"sign": 2}, "sign"),
        ({"threshold": -1}, "positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.recover(**{"times": TIMES, "values": PULSES, "kernel": TWO} | change)


def test_a_known_pulse_in_a_few_noisy_samples_is_not_given_up_for_none():
    """A prior that favours small amplitudes must not favour zero without limit."""
    lags = np.linspace(-8, 8, 161)
    kernel, times = fri.Measured(lags, np.exp(-(lags**2))), np.arange(16.0)
    for seed in range(5):
        values = kernel(times - 7.3) + np.random.default_rng(seed).normal(0, 0.04, 16)
        found = fri.recover(times, values, kernel, pulses=1, sign=+1)
        assert found.delays == pytest.approx([7.3], abs=0.2)
