"""The picture of a recovery: samples, fit, events and residual."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from fri.bench.records.record import Recovery

_POINTS = 4000


def draw(
    recovery: Recovery,
    name: str,
    unit: str,
    size: str,
    colours: tuple[str, str, str] = ("#808080", "#0072B2", "#D55E00"),
) -> Figure:
    """Draw three panels on one time axis. `size` says what an amplitude is."""
    name, unit, size = (_plain(text) for text in (name, unit, size))
    figure = Figure(figsize=(7.5, 5.2), layout="constrained")
    output, found, left = figure.subplots(3, sharex=True, height_ratios=[2, 1.2, 1])
    times, (of_samples, of_fit, of_events) = recovery.times, colours
    dots = {"color": of_samples, "markersize": 6 if len(times) < 300 else 2}

    shown = _extremes(recovery.values)
    output.plot(times[shown], recovery.values[shown], ".", label="samples", **dots)
    if (aside := np.flatnonzero(recovery.set_aside)[:_POINTS]).size:
        output.plot(times[aside], recovery.values[aside], "x", color=of_events, label="set aside")
    dense = np.union1d(np.linspace(times[0], times[-1], _POINTS), times[shown])
    output.plot(dense, recovery.curve(dense), color=of_fit, linewidth=1.2, label="fit")
    output.set_ylabel(f"{'Channel ' * name.isdigit()}{name} ({unit})")
    output.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False)
    if not recovery.explained:
        output.set_title("The filter does not explain this capture", loc="left", color=of_events)

    delays, amplitudes = recovery.delays, recovery.amplitudes
    faces = ["white" if doubt else of_events for doubt in recovery.doubts]
    found.vlines(delays, 0, amplitudes, color=of_events)
    found.scatter(delays, amplitudes, s=25, facecolors=faces, edgecolors=of_events, zorder=3)
    for between, amplitude in zip(recovery.between, amplitudes, strict=True):
        if between:
            found.plot(between, [amplitude] * 2, color=of_events, alpha=0.4, lw=4)
    found.set_ylabel(size)
    found.margins(y=0.15)

    shown = _extremes(np.where(recovery.set_aside, 0, recovery.residual))
    shown = shown[~recovery.set_aside[shown]]
    left.plot(times[shown], recovery.residual[shown], ".", **dots)
    left.set(xlabel="Time", ylabel=f"Residual ({unit})")
    if max(abs(times[0]), abs(times[-1])) < 100 * (times[-1] - times[0]):
        left.xaxis.set_major_formatter(EngFormatter("s"))
    else:  # Far from zero, only an offset keeps the ticks' labels apart.
        left.set_xlabel("Time (s)")
    for axes in (found, left):
        axes.axhline(0, color="black", linewidth=0.6)
    for axes in (output, found, left):
        axes.yaxis.set_major_formatter(EngFormatter())
    figure.align_ylabels()
    return figure


def _extremes(values: np.ndarray) -> np.ndarray:
    """Return the rows to draw: all of a short record, and each bin's ends of a long one."""
    size = len(values) // _POINTS
    if size < 3:
        return np.arange(len(values))
    bins = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    starts = size * np.arange(len(bins))
    return np.union1d(starts + bins.argmin(axis=1), starts + bins.argmax(axis=1))


def _plain(text: str) -> str:
    """Keep a user's text from being read as mathematics, or from breaking an SVG file."""
    return "".join(c if c.isprintable() else " " for c in text[:40]).replace("$", r"\$")
