"""Recovered pulses against their true times."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fri.signals import Array, Pulses, finite_array


def score(found: Pulses, times: Array, truth: ArrayLike) -> dict[str, Any]:
    """Pair the pulses found in samples at `times` with the true times, and measure the errors.

    A kernel's time zero is a convention, so the median shift is taken off first. A pair is then
    within one sampling interval, or four typical error bars if that is more.
    """
    truth = np.sort(finite_array(truth, "the true times").ravel())
    delays, errors = found.delays, np.empty(0)
    if len(delays) and len(truth):
        assert found.delay_std is not None
        within = max(np.median(np.diff(times)), 4 * np.median(found.delay_std))
        errors = _paired_errors(delays, truth, float(within))
    pairs = len(errors)
    return {
        "found": pairs,
        "missed": len(truth) - pairs,
        "false": len(delays) - pairs,
        "rms_error": float(np.sqrt(np.mean(errors**2))) if pairs else None,
        "shift": float(errors.mean()) if pairs else None,
        "spread": float(errors.std()) if pairs else None,
    }


def _paired_errors(delays: Array, truth: Array, within: float) -> Array:
    """Give each true time the first free delay in its reach. Both ascend."""
    midpoints = (delays[1:] + delays[:-1]) / 2
    nearest = delays[midpoints.searchsorted(truth)]
    shift = np.median(nearest - truth)
    errors, free = [], 0
    for time in truth:
        free = max(free, int(delays.searchsorted(time + shift - within)))
        if free < len(delays) and delays[free] <= time + shift + within:
            errors.append(delays[free] - time)
            free += 1
    return np.array(errors)
