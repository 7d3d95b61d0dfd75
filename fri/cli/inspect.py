"""`fri inspect`: show how a capture is read."""

import argparse
from typing import TYPE_CHECKING

from fri.cli.arguments import Commands, add_command, print_json, print_table
from fri.cli.captures import EXAMPLE, add_capture, capture_from
from fri.files import PICTURES, as_path, check_picture, write_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fri.bench.files import Capture


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "inspect", _inspect, "show how a capture is read", f"fri inspect {EXAMPLE}"
    )
    add_capture(parser)
    parser.add_argument(
        "--plot", type=as_path, metavar="FILE", help=f"draw it ({', '.join(PICTURES)})"
    )


def _inspect(arguments: argparse.Namespace) -> None:
    import numpy as np

    if arguments.plot:
        check_picture(arguments.plot)
    capture = capture_from(arguments)
    if arguments.plot:
        write_picture(arguments.plot, _draw(capture))
    times = capture.times
    channels = [
        {
            "name": name,
            "unit": capture.units[name],
            "first": float(values[0]),
            "min": float(np.fmin.reduce(values)),
            "max": float(np.fmax.reduce(values)),
            "missing": int(np.isnan(values).sum()),
            "unit_source": capture.unit_sources[name],
        }
        for name, values in capture.channels.items()
    ]
    if arguments.json:
        axis = {"samples": len(times), "start": times[0], "interval": capture.interval}
        print_json(axis | {"time_source": capture.time_source, "channels": channels})
        return
    steps = f"{capture.interval:.6g} s apart" if capture.interval else "unevenly spaced"
    print(f"{len(times):,} samples from {times[0]:.9g} to {times[-1]:.9g} s, {steps}")
    print(f"times from {capture.time_source}\n")
    print_table(
        [
            {"channel": k}
            | {
                key.replace("_", " "): f"{v:.6g}" if type(v) is float else v
                for key, v in row.items()
            }
            for k, row in enumerate(channels, 1)
        ]
    )


def _draw(capture: "Capture") -> "Figure":
    """Draw the channels against time, with a panel for each unit."""
    import numpy as np
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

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
