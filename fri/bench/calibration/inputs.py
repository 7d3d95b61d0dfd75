"""The fit to a filter's captured input: as edges if it jumps, or else as it was sampled."""

import math
from dataclasses import replace

import numpy as np

from fri.bench.calibration import forms, settings
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.regression import Trace
from fri.bench.calibration.sources import Steps, Waveform
from fri.errors import FriError
from fri.kernels import Kernel
from fri.signals import Array


def waveform(times: Array, values: Array, trace: Trace, stride: int) -> Waveform:
    """Return the input over the span of a trace, thinned as that was, less its first level."""
    if not np.ptp(values):
        raise FriError("the input never changes, so it shows nothing of the filter")
    first, last = times.searchsorted(trace.times[[0, -1]])
    grid = np.union1d(times[first:last:stride], trace.times)
    values = np.interp(grid, times, values)
    return Waveform(grid, values - np.median(values[: len(grid) // 200 + 1]))


def fitted(trace: Trace, drive: Waveform, like: Kernel | None, step: float) -> FilterFit:
    """Fit the filter to its input as steps, as a denoised pulse, or else as it was sampled."""
    steps = drive.as_steps()
    if steps is not None and (fit := _fitted_to_edges(trace, steps, like, step)):
        return fit
    denoised = drive.denoised()
    if denoised is not None:
        fit = forms.fitted(trace, denoised, like, step)
        # What was removed as noise may have been a faint part of the input.
        if fit.score <= replace(fit, source=drive).score:
            return fit
    return forms.fitted(trace, drive, like, step)


def _fitted_to_edges(
    trace: Trace, steps: Steps, like: Kernel | None, step: float
) -> FilterFit | None:
    """Fit the edges' times too. Return None if they stray, or are too close to be fixed."""
    most = settings.MOST_EDGES
    if len(steps.times) > most:
        trace = trace.before(steps.times[most] - 1)
    edges = Steps(steps.times[:most], steps.sizes[:most])
    fit = forms.fitted(trace, edges, like, step)
    moves = fit.source.times - edges.times
    shortest = np.diff(edges.times).min(initial=math.inf)
    strayed, too_close = np.ptp(moves) >= 3, shortest * np.abs(fit.poles).min() <= 0.5
    if strayed or too_close:
        return None
    # An edge is known only to within its interval, so a shorter delay is none.
    lag = moves.mean() + (fit.delay or 0)
    delay = lag if abs(lag) > 1 else 0.0
    times = fit.source.times + (fit.delay or 0) - delay
    return replace(fit, source=Steps(times, edges.sizes), delay=delay or None)
