"""`fri inspect`: show how a capture is read."""

import argparse

from fri.cli.arguments import Commands, add_command, print_json, print_table
from fri.cli.captures import EXAMPLE, add_capture, capture_from


def register(commands: Commands) -> None:
    parser = add_command(
        commands, "inspect", _inspect, "show how a capture is read", f"fri inspect {EXAMPLE}"
    )
    add_capture(parser)


def _inspect(arguments: argparse.Namespace) -> None:
    import numpy as np

    capture = capture_from(arguments)
    times = capture.times
    channels = [
        {
            "name": name,
            "unit": capture.units[name],
            "first": float(values[0]),
            "min": float(np.fmin.reduce(values)),
            "max": float(np.fmax.reduce(values)),
            "missing": int(np.isnan(values).sum()),
        }
        for name, values in capture.channels.items()
    ]
    if arguments.json:
        axis = {"samples": len(times), "start": times[0], "interval": capture.interval}
        print_json(axis | {"channels": channels})
        return
    steps = f"{capture.interval:.6g} s apart" if capture.interval else "unevenly spaced"
    print(f"{len(times):,} samples from {times[0]:.9g} to {times[-1]:.9g} s, {steps}\n")
    print_table(
        [
            {"channel": k} | {key: f"{v:.6g}" if type(v) is float else v for key, v in row.items()}
            for k, row in enumerate(channels, 1)
        ]
    )
