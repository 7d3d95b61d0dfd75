"""The samples that are fitted: the mean of many traces, or one trace without its outliers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import binary_dilation, map_coordinates
from scipy.signal import fftconvolve

from fri.bench.calibration import settings
from fri.bench.records.noise import adc_step, clipped, usable
from fri.errors import FriError, FriWarning
from fri.signals import Array


def averaged(times: Array, traces: Array) -> tuple[Array, Array, Array]:
    """Align the traces, ``(traces, N)``. Return even times, the mean pulse and its scatter.

    The scatter is the RMS by which pulses scaled to the mean depart from it, beyond the noise.
    """
    grid = np.linspace(times[0], times[-1], len(times))
    traces = _resampled(times, traces, grid)
    by_energy = np.linalg.norm(traces, axis=1).argsort()
    mean = traces[by_energy[len(traces) * 3 // 4]]  # This is a strong trace, but no outlier.
    for _ in range(settings.ALIGNMENTS):
        places = np.arange(len(grid)) + _shifts(traces, mean)[:, None]
        pairs = zip(traces, places[:, None], strict=True)
        aligned = np.array([map_coordinates(*pair, order=5, mode="nearest") for pair in pairs])
        sizes, offsets = np.polyfit(mean, aligned.T, 1)
        aligned -= offsets[:, None]
        sizes /= np.median(np.abs(sizes))
        # A trace with a second pulse in it must not shape the mean.
        errors = np.mean((aligned - np.outer(sizes, sizes @ aligned) / (sizes @ sizes)) ** 2, 1)
        typical = errors <= settings.OUTLIER * np.median(errors) * np.maximum(sizes**2, 1)
        # A shifted trace counts only at the lags that it shows.
        used = (places > -0.5) & (places < len(grid) - 0.5) & typical[:, None]
        weight = sizes**2 @ used + 1e-300
        mean = sizes @ (aligned * used) / weight
    squares = ((aligned - np.outer(sizes, mean)) ** 2 * used).sum(0)
    counts = used.sum(0)
    noise = np.quantile(squares / counts.clip(1), 0.25)
    scatter = np.sqrt((squares - noise * counts).clip(0) / weight)
    return grid, mean, scatter


def _resampled(times: Array, traces: Array, grid: Array) -> Array:
    """Return the traces on a grid, less their medians. Those of no use are left out."""
    rows = []
    for trace in traces:
        if np.isfinite(trace).sum() < len(trace) / 2:
            continue  # Interpolation would make up most of this trace.
        known, values = usable(times, trace)
        if np.ptp(values) and not clipped(values).any():
            curve = CubicSpline(known, values - np.median(values))
            rows.append(curve(grid.clip(known[0], known[-1])))
    if not rows:
        raise FriError("there is no trace to calibrate on: each is flat, clipped or mostly lost")
    return np.array(rows)


def _shifts(traces: Array, pulse: Array) -> Array:
    """Return where each trace matches a pulse best, in samples after the median trace."""
    match = np.abs(fftconvolve(traces, pulse[None, ::-1], axes=1))
    peaks = match[:, 1:-1].argmax(1) + 1
    before, top, after = (match[np.arange(len(match)), peaks + k] for k in (-1, 0, 1))
    vertices = peaks + (after - before) / (2 * (2 * top - before - after) + 1e-300)
    return vertices - np.median(vertices)


def without_outliers(
    times: Array, values: Array, events: Array | None, may_settle: bool
) -> tuple[Array, Array, list[FriWarning]]:
    """Set clipped samples and lone glitches aside, and say how many there were.

    A lone sample near one of the known `events` is kept, since a fast response looks just so.
    A response that `may_settle` at its extremes stays there without any clipping.
    """
    glitches = _glitches(values)
    if events is not None:
        near = np.zeros(len(times) + 1, bool)
        near[times.searchsorted(events)] = True
        glitches &= ~binary_dilation(near, iterations=settings.FAST_RESPONSE)[:-1]
    flat = np.zeros(len(values), bool)
    if not may_settle:
        previous = np.append(values[1], values[:-1])
        flat = clipped(np.where(glitches, previous, values))
    doubts = []
    for what, marks in ("clipped samples", flat), ("lone glitches", glitches):
        if marks.any():
            doubts.append(FriWarning(f"{what} were set aside: {marks.sum():,}"))
    kept = ~glitches & ~flat
    return times[kept], values[kept], doubts


def _glitches(values: Array) -> NDArray[np.bool_]:
    """Mark each sample that stands far from two neighbours on either side that agree.

    Recovery has a sharper test, which weighs a glitch against a pulse. That needs the kernel,
    and here there is none yet: a first fit would take a large glitch for the response.
    """
    padded = np.pad(values, 2, "reflect")
    far_before, before, _, after, far_after = sliding_window_view(padded, len(values))
    nearby = np.abs([far_before - before, before - after, after - far_after]).max(0)
    noise = max(settings.SIGNIFICANT * np.median(np.abs(np.diff(values))), 3 * adc_step(values))
    return np.abs(values - (before + after) / 2) > np.maximum(settings.GLITCH_RATIO * nearby, noise)


def excerpt(values: Array, one_pulse: bool) -> slice:
    """Choose the rows around the widest large excursion, thinned if it is very wide.

    Of a long train of pulses, `one_pulse` takes the one that has most time to itself.
    """
    size = np.abs(values - np.median(values))
    crossings: NDArray = np.diff(size > size.max() / 2, prepend=False, append=False)
    starts, stops = np.flatnonzero(crossings).reshape(-1, 2).T
    widest = np.argmax(stops - starts)
    start, width = starts[widest], stops[widest] - starts[widest]
    first, last = 0, len(values)
    # A train is cut shortly before each pulse that follows a quiet stretch, unless that would leave
    # too few samples to fit.
    cuts = starts[1:][starts[1:] - stops[:-1] > 3 * width] - 2 * width
    if one_pulse and len(cuts) >= settings.MOST_PULSES // 2 and np.diff(cuts).max() >= 16:
        longest = np.diff(cuts).argmax()
        first, last = cuts[longest], cuts[longest + 1]
        start = first + 2 * width
    stride = min(width // 500, (last - first - 1) // settings.MOST_SAMPLES) + 1
    span = stride * settings.MOST_SAMPLES
    first = max(min(start - span // 4, last - span), first)
    return slice(first, min(first + span, last), stride)
