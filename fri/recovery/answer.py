"""From a method's fit to its answer: error bars, flags, and the user's units."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, ndtr
from torch import Tensor

from fri.errors import FriError
from fri.metrics import OUTLIER_DISTANCE
from fri.model import Sampler
from fri.recovery.candidates import extra_pulse
from fri.recovery.model import Fit, Indices, Model, energy, linearise
from fri.recovery.posterior import local_std
from fri.signals import Array, Pulses

DOUBT = 0.15  # An answer is ambiguous if its chance of being an outlier is above this.
FALSE_ALARMS = 0.005  # About this share of good fits is taken for bad ones.

# Given a model, some of the samples and their row numbers, a solver returns the best fit that
# it found, the delays and amplitudes that it answers with, and draws of the delays.
Solver = Callable[[Model, Array, Indices], tuple[Fit, Array, Array, Array]]


def answer(sampler: Sampler, samples: Tensor, solve: Solver, block: int) -> Pulses:
    """Solve `block` signals at a time, and assess each answer.

    Samples that plainly need amplitudes outside the model's range are solved again without it,
    and flagged.
    """
    model = Model(sampler)
    scaled = model.scaled(samples)
    if not np.abs(scaled).max() < 1e100:
        raise FriError("the samples are over 1e100 times as large as this model's amplitudes allow")
    parts = []
    for start in range(0, len(scaled), block):
        rows = np.arange(start, min(start + block, len(scaled)))
        fit, unfit, part = _assess(model, scaled[rows], rows, solve)
        again = np.flatnonzero(unfit & np.isin(fit.amplitudes, model.amplitudes).any(1))
        if len(again):
            size = np.sqrt(energy(scaled[rows[again]]))[:, None]
            unit = scaled[rows[again]] / np.where(size > 0, size, 1)
            free, _, other = _assess(model.released(), unit, rows[again], solve)
            other["amplitudes"] *= size
            left = free.misfit * size[:, 0] ** 2 / fit.misfit[again]
            better = _chance(model, left, model.order) < FALSE_ALARMS
            for name in ("delays", "amplitudes", "delay_std"):
                part[name][again[better]] = other[name][better]
        parts.append(part)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return Pulses(
        model.seconds(joined["delays"]),
        joined["amplitudes"] * model.unit,
        delay_std=joined["delay_std"] * sampler.ranges.span,
        flagged=joined["flagged"],
    )


def _assess(
    model: Model, samples: Array, rows: Indices, solve: Solver
) -> tuple[Fit, NDArray[np.bool_], dict[str, NDArray]]:
    fit, delays, amplitudes, draws = solve(model, samples, rows)
    residual, jacobian = linearise(model.exact, samples, fit.delays, fit.amplitudes)
    # The curvature at the fit is right where noise is low, and the draws where it is high.
    local = local_std(model, jacobian, fit)
    errors = draws - delays[:, None]
    std = np.maximum(local, np.sqrt(np.square(errors).mean(1)))
    doubt = np.maximum(
        2 * ndtr(-OUTLIER_DISTANCE / local.max(1)),
        (np.abs(errors) > OUTLIER_DISTANCE).any(-1).mean(1),
    )
    # Two pulses that the error bars do not part might as well be one.
    merged = (np.diff(fit.delays) < 1.5 * (local[:, 1:] + local[:, :-1])).any(1)
    unfit = _unfit(model, fit, residual, jacobian)
    # With no sample to spare any fit is exact, so none can be checked.
    flagged = (doubt > DOUBT) | merged | unfit | (model.size <= 2 * model.order)
    flagged |= ~samples.any(1)
    return (
        fit,
        unfit,
        {"delays": delays, "amplitudes": amplitudes, "delay_std": std, "flagged": flagged},
    )


def _unfit(model: Model, fit: Fit, residual: Array, jacobian: Array) -> NDArray[np.bool_]:
    """Say where one more pulse, or lifting the bounds, explains more than it would of noise."""
    amplitude, weight, released = extra_pulse(model, residual, jacobian)
    gain = (amplitude**2 * weight).max(1) + released
    held = np.isin(fit.amplitudes, model.amplitudes).sum(1) + np.isin(fit.delays, (0, 1)).sum(1)
    # The extra pulse has about bandwidth / 2 distinct places to try its luck in.
    return _chance(model, 1 - gain / fit.misfit, 1 + held, 1) < FALSE_ALARMS * 2 / model.bandwidth


def _chance(model: Model, left: Array, freed: Array | int, added: int = 0) -> Array:
    """Return the chance that `freed` more parameters leave so small a share of white noise."""
    spare = max(model.size - 2 * model.order - added, 0.1)
    return betainc(spare / 2, freed / 2, left.clip(0, 1))
