"""Many captures of one pulse, as one."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import map_coordinates
from scipy.signal import fftconvolve

from fri.bench.calibration import settings
from fri.bench.records.noise import clipped, usable
from fri.errors import FriError
from fri.signals import Array


def averaged(times: Array, traces: Array) -> tuple[Array, Array, Array]:
    """Align the traces, ``(traces, N)``. Return even times, the mean pulse and its scatter.

    The scatter is the RMS by which pulses scaled to the mean depart from it, beyond the noise.
    """
    grid = np.linspace(times[0], times[-1], len(times))
    traces = _resampled(times, traces, grid)
    by_energy = np.linalg.norm(traces, axis=1).argsort()
    mean = traces[by_energy[len(traces) * 3 // 4]]  # A strong one, but no outlier.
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
        used = (places > -0.5) & (places < len(grid) - 0.5) & typical[:, None]
        weight = sizes**2 @ used + 1e-300
        mean = sizes @ (aligned * used) / weight
    squares = ((aligned - np.outer(sizes, mean)) ** 2 * used).sum(0)
    counts = used.sum(0)
    noise = np.quantile(squares / counts.clip(1), 0.25)
    scatter = np.sqrt((squares - noise * counts).clip(0) / weight)
    seen = counts > counts.max() / 4
    return grid[seen], mean[seen], scatter[seen]


def _resampled(times: Array, traces: Array, grid: Array) -> Array:
    """Return the traces on a grid, less their medians. Those of no use are left out."""
    rows = []
    for trace in traces:
        if np.isfinite(trace).sum() < len(trace) / 2:
            continue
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
