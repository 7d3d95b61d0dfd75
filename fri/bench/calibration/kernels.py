"""From a fit to a kernel in seconds, with the variants that tell how well it is known."""

import math

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import freqs_zpk

from fri.bench.calibration import settings
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.shapes import Shape
from fri.bench.calibration.sources import Impulses
from fri.kernels import Cascade, Kernel, Measured, Rational
from fri.signals import Array

# A kernel, its variants, and the time of its zero in the capture of a pulse.
Estimate = tuple[Kernel, tuple[Kernel, ...], float]


def rational(
    fit: FilterFit, step: float, gain: float, like: Kernel | None, keep_sign: bool
) -> Estimate:
    """Return a fit's poles and zeros, for samples `step` seconds apart, scaled by `gain`.

    A pulse's time and area are unknown, so a convention fixes them, and no variant changes that.
    """
    onset = fit.source.times.mean()
    if fit.times_unknown:
        if isinstance(like, Rational):
            onset -= like.delay / step
        gain /= _scale(_rational(fit, fit.weights, step, gain, 0.0), like, keep_sign)

    def built(near: FilterFit, weights: Array) -> Rational:
        delay = (near.delay or 0.0) + near.source.times.mean() - onset
        return _rational(near, weights, step, gain, delay * step)

    return built(fit, fit.weights), tuple(built(*near) for near in fit.variants()), onset * step


def _rational(fit: FilterFit, weights: Array, step: float, gain: float, delay: float) -> Rational:
    if fit.zeros is None:
        frequencies, qualities = np.exp(fit.sections).reshape(-1, 2).T
        return Cascade(frequencies / step, qualities, gain * weights[: len(qualities)], delay)
    numerator = Polynomial(weights[: fit.zeros + 1])
    rate, poles = fit.rate / step, fit.poles / step
    factor = gain * numerator.coef[-1] * rate ** (len(poles) - fit.zeros)
    return Rational(np.multiply(numerator.roots(), rate), poles, factor, delay)


def _scale(kernel: Rational, like: Kernel | None, keep_sign: bool) -> float:
    """Return the gain at DC, or for a filter that blocks DC the greatest gain.

    If `keep_sign`, dividing by it leaves the polarity as captured.
    """
    rates = np.abs(kernel.poles)
    rates = np.append(0, np.geomspace(rates.min() / 10, rates.max() * 10, 400))
    gains = freqs_zpk(kernel.zeros, kernel.poles, kernel.gain, rates)[1]
    if isinstance(like, Rational):
        wanted = freqs_zpk(like.zeros, like.poles, like.gain, rates)[1]
        energy_ratio = np.abs(gains) ** 2 @ rates / (np.abs(wanted) ** 2 @ rates)
        scale = np.sign(np.vdot(wanted, gains).real) * np.sqrt(energy_ratio)
    # Only a zero can block DC. Without one, a small gain there means a sharp resonance.
    elif not len(kernel.zeros) or abs(gains[0]) > settings.LEAST_DC_GAIN * np.abs(gains).max():
        scale = gains[0].real
    else:
        shape = kernel.at(1 / rates[1:])
        scale = np.abs(gains).max() * np.sign(shape[np.abs(shape).argmax()])
    return abs(scale) if keep_sign else scale


def spline(
    shape: Shape, step: float, gain: float, like: Kernel | None, keep_sign: bool
) -> Estimate:
    """Return a measured shape, for samples `step` seconds apart and scaled by `gain`."""
    knots = shape.knots
    # The spline is saved as its values, at three lags to each knot.
    lags = np.interp(np.arange(3 * len(knots) - 2) / 3, np.arange(len(knots)), knots)
    basis, zero = shape.basis(lags) * gain / step, 0.0
    if shape.open:
        lags, basis = _with_tail(lags, basis, shape.weights)
    if isinstance(shape.source, Impulses):
        fine = np.linspace(knots[0], knots[-1], 4000)
        values = shape.response(fine) * gain / step
        zero = fine[np.abs(values).argmax()] * step
        if like is not None:
            zero, scale = _matched(fine * step, values, like)
            basis /= scale
        elif not keep_sign and values.sum() < -np.abs(values).sum() / 2:
            basis = -basis  # As through a gain of +1, a negative pulse has a negative amplitude.
    times = lags * step - zero
    kernel = Measured(times, basis @ shape.weights)
    variants = tuple(Measured(times, basis @ weights) for weights in shape.variants())
    return kernel, variants, shape.source.times.mean() * step + zero


def _with_tail(lags: Array, basis: Array, weights: Array) -> tuple[Array, Array]:
    """Let a response that outlasts its capture die away, at its mean rate since the peak."""
    sizes = np.abs(basis @ weights)
    since = max(lags[-1] - lags[sizes.argmax()], lags[-1] - lags[-2])
    fall = math.log(sizes.max() / (sizes[-1] + 1e-300))
    decays = np.arange(1, 33) / 4
    later = lags[-1] + decays * since / np.clip(fall, 1, 8)
    return np.append(lags, later), np.vstack([basis, np.outer(np.exp(-decays), basis[-1])])


def _matched(times: Array, values: Array, like: Kernel) -> tuple[float, float]:
    """Return the delay and the scale at which a kernel is closest to a pulse at even times."""
    step = times[1] - times[0]
    lags = like.corners[0] + step * np.arange(min(np.ptp(like.corners) / step, 10 * len(times)))
    wanted = like.at(lags)
    match = np.correlate(values, wanted, "full")
    shift = np.abs(match).argmax()
    return times[0] - lags[-1] + shift * step, match[shift] / (wanted @ wanted)
