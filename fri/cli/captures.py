"""What the commands that take a capture share: its options, and reading it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from fri.cli.arguments import quantity

if TYPE_CHECKING:
    from fri.io import Capture

EXAMPLE = "data/simulated_bench.csv"


def add_capture(parser: argparse.ArgumentParser, channel: str | None = None) -> None:
    """Add the capture and `--interval`; and `--channel`, if its help is given."""
    add = parser.add_argument
    add("capture", type=Path, metavar="CAPTURE", help="a text export, such as a CSV file")
    add("--interval", type=quantity, metavar="T", help="time between samples, if it has none")
    if channel:
        add("--channel", metavar="C", help=f"{channel}, by name or position from 1")


def capture_from(arguments: argparse.Namespace) -> "Capture":
    """Read the capture that the options of `add_capture` name."""
    from fri.io import read_capture

    return read_capture(arguments.capture, interval=arguments.interval)


def choose_channel(capture: "Capture", choice: str | None, besides: str | None = None) -> str:
    """Return the name of the chosen channel, or of the only one other than `besides`."""
    from fri.io import reading

    return reading.choose_channel(capture, choice, besides)
