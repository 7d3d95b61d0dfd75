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
    """Align the traces, and return even times, the mean pulse and the scatter about it.

    The scatter is the RMS by which pulses scaled to the mean depart from it, beyond the noise.
    """
    grid = np.linspace(times[0], times[-1], len(times))
    rows = []
    for trace in traces:
        if np.isfinite(trace).sum() >= len(trace) / 2:
            known, values = usable(times, trace)
            if np.ptp(values) and not clipped(values).any():
                rows.append(
                    CubicSpline(known, values - np.median(values))(grid.clip(*known[[0, -1]]))
                )
    if not rows:
        raise FriError("there is no trace to calibrate on: each is flat, clipped or mostly lost")
    traces = np.array(rows)
    energies = np.linalg.norm(traces, axis=1)
    mean = traces[energies.argsort()[len(traces) * 3 // 4]]  # A strong one, but no freak.
    for _ in range(settings.ALIGNMENTS):
        match = np.abs(fftconvolve(traces, mean[None, ::-1], axes=1))
        peaks = match[:, 1:-1].argmax(1) + 1
        before, top, after = (match[np.arange(len(match)), peaks + k] for k in (-1, 0, 1))
        shifts = peaks + (after - before) / (2 * (2 * top - before - after) + 1e-300)
        shifts -= np.median(shifts)
        places = np.arange(len(grid)) + shifts[:, None]
        pairs = zip(traces, places[:, None], strict=True)
        aligned = np.array([map_coordinates(*pair, order=5, mode="nearest") for pair in pairs])
        inside = (places > -0.5) & (places < len(grid) - 0.5)
        sizes, offsets = np.polyfit(mean, aligned.T, 1)
        aligned -= offsets[:, None]
        sizes /= np.median(np.abs(sizes))
        errors = np.mean((aligned - np.outer(sizes, sizes @ aligned) / (sizes @ sizes)) ** 2, 1)
        # A trace with a second pulse in it must not shape the mean.
        inside &= (errors <= settings.FREAK * np.median(errors) * np.maximum(sizes**2, 1))[:, None]
        energy = sizes**2 @ inside + 1e-300
        mean = sizes @ (aligned * inside) / energy
    squares = (aligned - np.outer(sizes, mean)) ** 2 * inside
    counts = inside.sum(0)
    noise = np.quantile(squares.sum(0) / counts.clip(1), 0.25)
    scatter = np.sqrt((squares.sum(0) - noise * counts).clip(0) / energy)
    seen = counts > counts.max() / 4
    return grid[seen], mean[seen], scatter[seen]
