"""`fri.recover` on random benches, each with one trouble that real ones have."""

import numpy as np
import pytest
from scipy.signal import lfilter

import fri

pytestmark = pytest.mark.filterwarnings("error")

POLES = np.array([-0.4, -1.0])  # Per sampling interval.
KERNEL = fri.Rational([], POLES, POLES.prod())
TIMES, NOISE = np.arange(480.0), 0.005


def glitches(values, rng):
    rows = rng.choice(np.arange(10, 470, 40), 3, replace=False) + rng.integers(0, 20, 3)
    values[rows] += rng.choice([-1, 1], 3) * rng.uniform(0.3, 0.7, 3)
    return values


def pink(values, rng):
    spectrum = np.fft.rfft(rng.normal(size=480)) / np.sqrt(np.arange(241).clip(1))
    return values + 0.02 * (noise := np.fft.irfft(spectrum)) / noise.std()


def wave(size, periods):
    def add(values, rng):
        return values + size * np.sin(2 * np.pi * (TIMES / rng.uniform(*periods) + rng.random()))

    return add


# What is done to the samples, the RMS error allowed, and what a warning must then say.
TROUBLES = {
    "clean": (lambda values, rng: values, 0.03, None),
    "drift": (wave(0.3, (500, 1500)), 0.03, "drifts"),
    "hum": (wave(0.1, (12, 90)), 0.03, "hum"),
    "pink noise": (pink, 0.12, ""),
    "noise before the filter": (
        lambda values, rng: values + lfilter(KERNEL(TIMES[:40]), 1, rng.normal(0, 0.06, 480)),
        0.12,
        "",
    ),
    "clipping": (lambda values, rng: values.clip(max=0.7 * values.max()), 0.12, "clipped"),
    "glitches": (glitches, 0.03, "lone glitch"),
}


def bench(trouble, seed, edges=False):
    """Return twelve delays, and what is recovered of them."""
    rng = np.random.default_rng(seed)
    delays, sizes = 15 + np.cumsum(rng.uniform(18, 38, 12)), rng.uniform(0.4, 1.1, 12)
    lags = (TIMES[:, None] - delays).clip(0)
    if edges:
        rises = np.expm1(lags[..., None] * POLES) @ (POLES[::-1] / np.diff(POLES)[0] * [-1, 1])
        values = rises @ (sizes * (-1.0) ** np.arange(12))
    else:
        values = KERNEL(lags) @ sizes / KERNEL(1.5)
    values = TROUBLES[trouble][0](values + rng.normal(0.2, NOISE, len(TIMES)), rng)
    return delays, fri.recover(TIMES, values, KERNEL, edges=edges)


CASES = [(name, False) for name in TROUBLES] + [("drift", True), ("hum", True)]


@pytest.mark.parametrize(("trouble", "edges"), CASES)
def test_a_troubled_bench_gives_its_pulses_with_honest_errors(trouble, edges):
    _, allowed, cause = TROUBLES[trouble]
    errors, stds = [], []
    for seed in range(4):
        delays, found = bench(trouble, seed, edges)
        assert len(found.delays) == 12
        assert found.explained
        assert not found.warnings if cause is None else cause in " ".join(found.warnings)
        errors += [found.delays - delays]
        stds += [found.delay_std]
    assert np.sqrt(np.mean(np.square(errors))) < allowed * (1 + edges)
    assert 0.6 < np.std(np.divide(errors, stds)) < 1.4


def test_clipped_samples_and_glitches_are_counted():
    found = bench("glitches", 0)[1]
    assert (found.set_aside.sum(), found.warnings) == (3, ["3 lone glitches were set aside"])
    found = bench("clipping", 0)[1]
    assert np.array_equal(found.set_aside, found.values == found.values.max())


@pytest.mark.parametrize("seed", [1015, 1044, 1125])
def test_a_delay_put_just_before_a_sample_allows_for_one_just_after(seed):
    delays, found = bench("clean", seed)
    assert (np.floor(found.delays) < np.floor(delays)).any()
    assert (np.abs(found.delays - delays) < 3.5 * found.delay_std).all()


@pytest.mark.parametrize("seed", [1049, 1060])
def test_a_glitch_that_passes_for_a_faint_neighbour_leaves_a_doubt(seed):
    delays, found = bench("glitches", seed)
    wrong = np.abs(found.delays[:, None] - delays).min(1) > 0.1
    assert all(found.doubts[k] == "too close" for k in np.flatnonzero(wrong))


def test_close_pairs_are_parted_or_doubted():
    rng = np.random.default_rng(0)
    firsts = 30 + 60 * np.arange(7) + rng.random(7)
    delays = np.stack([firsts, firsts + rng.uniform(1, 2, 7)], 1).ravel()
    values = KERNEL(TIMES[:, None] - delays) @ rng.uniform(2, 4, 14) + rng.normal(0, NOISE, 480)
    found = fri.recover(TIMES, values, KERNEL)
    assert "too close" in found.doubts
    misses = np.abs(found.delays[:, None] - delays).min(1)
    assert (misses < 4 * found.delay_std).all()


def test_a_wrong_filter_is_named_and_not_patched_with_pulses():
    delays = 20.3 + 31.7 * np.arange(14)
    true = fri.Rational([], [*POLES, -2.0], 2 * POLES.prod())
    values = true(TIMES[:, None] - delays).sum(1) + np.random.default_rng(0).normal(0, 5e-4, 480)
    found = fri.recover(TIMES, values, KERNEL)
    assert 14 <= len(found.delays) <= 16
    assert not found.explained


@pytest.mark.parametrize(("sign", "gain"), [(1, 1), (1, -1), (-1, 1)])
def test_a_low_threshold_does_not_sink_the_baseline_under_false_pulses(sign, gain):
    rng, times = np.random.default_rng(0), np.arange(3000.0)
    kernel, delays = fri.Rational([], [-0.05, -0.7], gain * 0.65), np.arange(100.3, 3000, 200)
    drift = 0.3 + 0.05 * np.sin(times / 900)
    values = drift + sign * kernel(times[:, None] - delays).sum(1) + rng.normal(0, 0.1, 3000)
    found = fri.recover(times, values, kernel, sign=sign, threshold=1.5)
    assert np.abs(found.amplitudes).sum() < 1.7 * len(delays)
    assert found.offset == pytest.approx(np.median(drift), abs=0.04)
    assert found.delays[np.abs(found.amplitudes) > 0.5] == pytest.approx(delays, abs=1.5)


def echoes_through_a_wrong_kernel(length, delays):
    def echo(t, rate):
        return np.exp(-((t * rate / 12) ** 2)) * np.sin(0.55 * rate * t)

    times, lags = np.arange(float(length)), np.arange(-40.0, 41)
    clean = echo(times[:, None] - delays, 0.85) @ [1, 0.5, 0.25]
    values = clean + np.random.default_rng(0).normal(0, 0.003, length)
    return fri.recover(times, values, fri.Measured(lags, echo(lags, 1)), pulses=3, sign=1)


def test_a_weak_echo_is_not_lost_to_the_misfit_of_a_strong_one():
    delays = [76, 278.3, 480.6]
    found = echoes_through_a_wrong_kernel(570, delays)
    assert found.delays == pytest.approx(delays, abs=0.3)
    assert not found.explained


def test_a_wrong_narrowband_kernel_is_not_passed_off_as_coloured_noise():
    assert not echoes_through_a_wrong_kernel(257, [34.2, 125.235, 216.27]).explained


def test_traces_give_what_each_would_alone():
    traces = KERNEL(TIMES[:40] - np.array([[10.2], [21.7]]))
    traces[1, 5] = np.nan
    first, second = fri.recover(TIMES[:40], traces, KERNEL)
    assert [*first.delays, *second.delays] == pytest.approx([10.2, 21.7])
