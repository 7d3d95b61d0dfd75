"""The picture of a capture."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

if TYPE_CHECKING:
    from fri.bench.files.reading import Capture


def draw(capture: "Capture") -> Figure:
    """Draw the channels against time, with a panel for each unit."""
    units = list(dict.fromkeys(capture.units.values()))[:8]
    figure = Figure(figsize=(8, 1 + 2.5 * len(units)), layout="constrained")
    panels = figure.subplots(len(units), sharex=True, squeeze=False)[:, 0]
    # Of a long record, each stretch's extremes are drawn, so that no pulse is lost.
    starts = np.arange(0, len(capture.times), max(len(capture.times) // 4000, 1))
    for panel, unit in zip(panels, units, strict=True):
        names = [name for name in capture.channels if capture.units[name] == unit]
        for name in names:
            ends = [end.reduceat(capture.channels[name], starts) for end in (np.fmin, np.fmax)]
            style = ".-" if len(starts) < 200 else "-"
            panel.plot(capture.times[starts].repeat(2), np.ravel(ends, "F"), style, linewidth=1)
        panel.set_ylabel(f"value ({unit})", parse_math=False)
        if len(names) <= 10:
            for text in panel.legend(panel.lines, names, loc="upper right").get_texts():
                text.set_parse_math(False)
    panels[-1].set_xlabel("time (s)")
    panels[-1].xaxis.set_major_formatter(EngFormatter(sep=""))
    return figure
