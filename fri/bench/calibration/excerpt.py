"""The part of a capture that is fitted."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fri.bench.calibration import settings
from fri.bench.records.noise import adc_step, clipped
from fri.signals import Array


def sound(times: Array, values: Array, resting: bool) -> tuple[Array, Array, list[str]]:
    """Set clipped samples and lone glitches aside, and say how many there were."""
    padded = np.pad(values, 2, "reflect")
    second, first, _, third, fourth = sliding_window_view(padded, len(values))
    around = np.abs([second - first, first - third, third - fourth]).max(0)
    least = max(settings.LOUD * np.median(np.abs(np.diff(values))), 3 * adc_step(values))
    lone = np.abs(values - (first + third) / 2) > np.maximum(around / settings.JUMP, least)
    flat = clipped(np.where(lone, first, values)) & (values != values[0]) & (not resting)
    counts = {"clipped samples": flat.sum(), "lone glitches": lone.sum()}
    doubts = [f"{what} were set aside: {count:,}" for what, count in counts.items() if count]
    return times[~lone & ~flat], values[~lone & ~flat], doubts


def excerpt(values: Array, one_pulse: bool) -> slice:
    """Choose the rows around the strongest excursion, thinned if it is very wide.

    Of a long train of pulses, `one_pulse` takes the one that has most time to itself.
    """
    size = np.abs(values - np.median(values))
    high: NDArray = np.diff(size > size.max() / 2, prepend=False, append=False)
    starts, stops = np.flatnonzero(high).reshape(-1, 2).T
    start, width = starts[np.argmax(stops - starts)], (stops - starts).max()
    first, last, most = 0, len(values), settings.CALIBRATION_SAMPLES
    cuts = starts[1:][starts[1:] - stops[:-1] > 3 * width] - 2 * width
    if one_pulse and len(cuts) >= settings.MOST_TRAIN // 2 and np.diff(cuts).max() >= 16:
        first, last = cuts[np.diff(cuts).argmax() :][:2]
        start = first + 2 * width
    stride = min(width // 500, (last - first - 1) // most) + 1
    first = max(min(start - stride * most // 4, last - stride * most), first)
    return slice(first, min(first + stride * most, last), stride)
