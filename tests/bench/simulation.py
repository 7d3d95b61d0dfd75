"""Kernels and records for the tests of special cases. Time is in samples, and each peak is 1."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

import fri
from fri.kernels import Uncertainty


def lowpass(*poles, zeros=()):
    peak = np.abs(fri.Rational(zeros, poles, 1)(np.geomspace(1e-3, 1e3, 2000))).max()
    return fri.Rational(zeros, poles, 1 / peak)


def ringing(decay, frequency):
    return lowpass(complex(-decay, frequency), complex(-decay, -frequency))


def bell(width, misfit=0.0, scatter=0.0):
    """Return a Gaussian. Its pulses may `scatter` about it, most of all after the peak."""
    lags = width * np.linspace(-6, 6, 121)
    kernel = fri.Measured(lags, np.exp(-0.5 * (lags / width) ** 2))
    spread = fri.Measured(lags, np.exp(-0.5 * (lags / width - 1) ** 2) * (scatter or 1))
    kernel.uncertainty = Uncertainty(misfit=misfit, scatter=spread if scatter else None)
    return kernel


def echo(frequency):
    """Return a burst of a carrier, of so many radians to a sample."""
    lags = np.linspace(-20, 20, 321)
    return fri.Measured(lags, np.exp(-((lags / 6) ** 2)) * np.cos(frequency * lags))


def simulate(
    kernel,
    delays,
    amplitudes=1.0,
    length=80,
    noise=0.003,
    seed=0,
    *,
    edges=False,
    width=0.0,
    wave=None,
    smooth=None,
    glitches=None,
    ceiling=np.inf,
    lost=None,
    step=None,
    jitter=0.0,
):
    """Return the times and values of pulses, or `edges`, through a kernel in white noise.

    The pulses may have a `width`. A `wave` is a sine's height and period, `smooth` is a slow
    noise's RMS and correlation time, and `glitches` maps samples to what is added to them. The ADC
    clips at `ceiling`, rounds to `step`, loses the range `lost`, and is off in time by `jitter`.
    """
    rng, times = np.random.default_rng(seed), np.arange(float(length))
    values = rng.normal(0, noise, length)
    if jitter:
        times += rng.uniform(-jitter, jitter, length)
    if edges:
        kernel = fri.Rational(kernel.zeros, [*kernel.poles, -1e-7], kernel.gain)
    lags = times[:, None] - np.array(delays, float)
    for shift in (shifts := np.linspace(-0.5, 0.5, 15 if width else 1) * width):
        values += (kernel(lags + shift) * amplitudes).sum(1) / len(shifts)
    if wave:
        values += wave[0] * np.sin(2 * np.pi * times / wave[1] + 1)
    if smooth:
        slow = gaussian_filter1d(rng.normal(size=length), smooth[1])
        values += smooth[0] * slow / slow.std()
    for row, size in (glitches or {}).items():
        values[row] += size
    values = values.clip(max=ceiling)
    if step:
        values = step * np.round(values / step)
    if lost:
        values[slice(*lost)] = np.nan
    return times, values


def driven(kernel, knots, levels, length, noise, seed=0, input_noise=0.0):
    """Return times, a kernel's output, and its input, which runs straight between the knots."""
    rng, fine = np.random.default_rng(seed), np.arange(-400, 8 * length) / 8
    drive = np.interp(fine, knots, levels)
    output = fftconvolve(drive, kernel(np.arange(8 * length + 400) / 8 + 1e-9))[: len(fine)] / 8
    drive, output = drive[400::8], output[400::8]
    output = output + rng.normal(0, noise * np.ptp(output), length)
    return np.arange(float(length)), output, drive + rng.normal(0, input_noise, length)


def square(half_period, rise, length):
    """Return the knots and levels of a square wave."""
    edges = np.arange(10.3, length, half_period)
    knots = np.add.outer(edges, [-rise / 2, rise / 2]).ravel()
    return knots, np.resize([0, 1, 1, 0], len(knots))


def spaced(gap, count):
    """Return nearly periodic times."""
    steps = np.arange(count)
    return 25 + gap * (steps + 0.3 * np.sin(steps**2))


def codes(found):
    return {code for warning in found.warnings for code in warning.codes}
