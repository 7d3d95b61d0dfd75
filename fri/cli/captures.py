"""What the commands that take a capture share: its options, and reading it."""

import argparse
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from fri.cli.arguments import name_or_path, quantity
from fri.errors import FriError

if TYPE_CHECKING:
    from fri.bench.files import Capture
    from fri.signals import Array

EXAMPLE = "data/simulated_bench.csv"


def add_capture(parser: argparse.ArgumentParser, channel: str | None = None) -> None:
    """Add the capture and `--interval`; and `--channel`, if its help is given."""
    add = parser.add_argument
    add(
        "capture",
        type=name_or_path,
        metavar="CAPTURE",
        help="a scope's or simulator's file, or - for standard input",
    )
    add("--interval", type=quantity, metavar="T", help="time between samples, if it has none")
    if channel:
        add("--channel", metavar="C", help=f"{channel}, by name or position from 1")


def capture_from(arguments: argparse.Namespace) -> "Capture":
    """Read the capture that the options of `add_capture` name."""
    from fri.bench.files import IntervalError, read_capture

    source = sys.stdin.buffer if arguments.capture == "-" else arguments.capture
    try:
        return read_capture(source, interval=arguments.interval)
    except IntervalError as error:
        advice = "leave out --interval" if arguments.interval else "add --interval"
        raise FriError(f"{error}; {advice}") from error


def choose_channel(capture: "Capture", choice: str | None, besides: str | None = None) -> str:
    """Return the channel given by name or position from 1, or the only one but `besides`."""
    names = list(capture.channels)
    listed = ", ".join(map(repr, names[:8])) + (f" and {len(names) - 8} more" if names[8:] else "")
    if choice is None:
        if len(others := [name for name in names if name != besides]) == 1:
            return others[0]
        raise FriError(f"choose a channel with --channel: the capture has {listed}")
    if choice in names:
        return choice
    plain = ["".join(name.casefold().split()) for name in [*names, choice]]
    if plain[:-1].count(plain[-1]) == 1:
        return names[plain.index(plain[-1])]
    if choice.isdecimal() and 1 <= int(choice) <= len(names):
        return names[int(choice) - 1]
    raise FriError(f"there is no channel {choice!r}: the capture has {listed}")


def read_times(path: Path) -> "Array":
    """Read times from a file's first column: in seconds, unless its title gives another unit."""
    import numpy as np

    from fri.bench.files.labels import read_label
    from fri.bench.files.text import blocks

    try:
        lines = [line.strip() for line in "".join(blocks(path)).splitlines()]
    except OSError as error:
        raise FriError(f"{path}: cannot be read: {error.strerror}") from error
    except FriError as error:
        raise FriError(f"{path}: {error}") from error
    lines = [line for line in lines if line and not line.startswith("#")]
    scale = 1.0
    if titled := bool(lines) and not re.match(r'"?[-+.]*\d', lines[0]):
        label = read_label(re.split("[,;\t]", lines[0])[0].strip('" '))
        scale = label.scale if label.unit == "s" else 1.0
    # A comma parts columns only where nothing else does, and the title has as many.
    text = "\n".join(lines)
    decimal = bool(re.search("[;\t]", text)) or (titled and "," not in lines[0])
    if not (decimal or titled or "." in text) and "," in text:
        raise FriError(f"{path}: its commas may be decimal marks or part columns: add a title row")
    times = []
    for line in lines[titled:]:
        cell = re.split(r"[,;\t]|\s+(?![^\W\d])", line.replace(",", ".") if decimal else line)[0]
        try:
            times.append(scale * quantity(cell.strip('"')))
        except argparse.ArgumentTypeError:
            raise FriError(f"{path}: {cell[:20]!r} is not a time") from None
    if not times:
        raise FriError(f"{path}: holds no times")
    return np.sort(times)
