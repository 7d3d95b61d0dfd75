"""Pulses of known times: their baseline, their sizes, and the lags at which samples see them."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline

from fri.bench.calibration import settings
from fri.bench.calibration.regression import Trace
from fri.bench.calibration.sources import KnownEvents, Source
from fri.errors import FriError
from fri.signals import Array


def with_events(trace: Trace, times: Array) -> tuple[Trace, KnownEvents]:
    """Return the trace, with a baseline that may drift, and the events that affect it.

    The baseline is piecewise linear, and each piece holds several events.
    """
    earliest = trace.times[0] - np.ptp(trace.times) / 10  # Tails from before the start count too.
    times = np.sort(times[times > earliest])
    if np.sum(times < trace.times[-1]) > settings.MOST_EVENTS:
        trace = trace.before(times[settings.MOST_EVENTS])
    first, last = trace.times[[0, -1]]
    count = np.sum((times >= first) & (times < last))
    if not count:
        raise FriError("no event lies within the capture: both need the same clock, in seconds")
    times = times[times <= last + settings.LEAD * usual_gap(times[times < last])]
    pieces = min(count // settings.EVENTS_PER_KNOT, settings.DRIFT_KNOTS) + 1
    knots = np.pad(np.linspace(first, last, pieces + 1), 1, "edge")
    baseline = BSpline.design_matrix(trace.times, knots, 1).toarray()
    return replace(trace, baseline=baseline), KnownEvents(times, np.ones(len(times)))


def usual_gap(times: Array) -> float:
    """Return the median time from one event to the next, or 0 if there is only one."""
    return float(np.median(np.diff(times))) if len(times) > 1 else 0.0


def resolution(trace: Trace, source: Source) -> float:
    """Return the step between the lags at which the samples show the response.

    It is one sample, unless known events fall at many places between the samples, and together
    show finer detail. A step then holds two lags or more.
    """
    if not isinstance(source, KnownEvents):
        return 1.0
    inside = source.times[(source.times >= trace.times[0]) & (source.times <= trace.times[-1])]
    lags = np.sort(trace.times[trace.times.searchsorted(inside)] - inside)
    lags = lags[lags < 1]
    # If the first sample after every event is lost, nothing finer than a sample is shown.
    widest = np.diff(lags, append=lags[0] + 1).max() if len(lags) else 1.0
    return float(np.clip(2 * widest, 0.05, 1))


def resized(
    trace: Trace, events: Source, residual: Array, lags: Array, response: Array
) -> KnownEvents:
    """Fit each event's size, about a mean of 1, by ridge regression.

    Args:
        trace: With the whitener to use.
        events: With the sizes so far.
        residual: Shape ``(N,)``: what those sizes leave of the trace, not whitened.
        lags, response: A table of the response to one event.
    """
    since = trace.times[:, None] - events.times
    columns = trace.projected(np.interp(since, lags, response, left=0, right=0))
    residual = trace.projected(residual)
    ridge = np.mean(residual**2) / settings.SIZE_SPREAD**2
    normal = columns.T @ columns + ridge * np.eye(len(events.times))
    change = np.linalg.solve(normal, columns.T @ residual + ridge * (1 - events.sizes))
    sizes = events.sizes + change
    return KnownEvents(events.times, sizes / sizes.mean())
