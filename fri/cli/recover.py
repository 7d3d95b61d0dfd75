"""`fri recover`: from a capture to pulses."""

import argparse
import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from fri.cli.arguments import Commands, add_command, count, print_json, print_table, quantity
from fri.cli.captures import EXAMPLE, add_capture, capture_from, choose_channel
from fri.files import PICTURES, check_picture, write_picture

if TYPE_CHECKING:
    from fri.captures.events import Event
    from fri.captures.lowpass import Lowpass


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "recover",
        _recover,
        "find the pulses or edges that entered a filter, from a capture of its output",
        f"fri recover {EXAMPLE} --parts 85k 36.5k 1u 1u",
    )
    add_capture(parser, channel="the filter's output")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--poles", type=_pole, nargs="+", metavar="A", help="one or two decay rates per second")
    parts = ("R1", "R2", "C1", "C2")
    add("--parts", type=quantity, nargs=4, metavar=parts, help="a unity-gain Sallen-Key filter")
    add("--filter", type=Path, metavar="FILTER", help="a file from 'fri calibrate'")
    add = parser.add_argument
    add("--pulses", type=count, metavar="L", help="how many to find (as many as the samples show)")
    add("--edges", action="store_true", help="the input is steps, such as a square wave")
    add("--every", type=count, default=1, metavar="K", help="keep each K-th sample only")
    add("--plot", type=Path, metavar="FILE", help=f"draw the fit ({', '.join(PICTURES)})")


def _pole(text: str) -> complex:
    """Read a decay rate such as 13.2 or 5k, or a ringing one such as 500+3000j."""
    try:
        return complex(text) if text.endswith(("j", "j)")) else quantity(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pole such as 500+3000j") from None


def _recover(arguments: argparse.Namespace) -> None:
    from fri.captures.recovering import recover

    if plot := arguments.plot:
        check_picture(plot)
    lowpass = _lowpass(arguments)
    capture = capture_from(arguments)
    name = choose_channel(capture, arguments.channel)
    unit, edges = capture.units[name], arguments.edges
    result = recover(
        capture.times, capture.channels[name], lowpass, arguments.pulses, edges, arguments.every
    )
    if plot:
        from fri.captures.plot import draw

        write_picture(plot, draw(result, name, unit, edges))
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=1)
    if arguments.json:
        keys = ("residual_rms", "noise_rms", "offset", "explained")
        print_json(
            {"pulses": [asdict(event) for event in result.events]}
            | {key: getattr(result, key) for key in keys}
            | {"channel": name, "samples": len(result.times), "warnings": result.doubts}
        )
        return
    noun, size = ("edge", f"height ({unit})") if edges else ("pulse", f"area ({unit} s)")
    titles = (noun, "delay (s)", size)
    rows = [(k, *_cells(event)) for k, event in enumerate(result.events, 1)]
    if rows:
        print_table([dict(zip(titles, row, strict=True)) for row in rows])
    else:
        print(f"no {noun}s found")
    print(
        f"\nresidual {result.residual_rms:.3g} {unit} RMS over {len(result.times):,} samples"
        + ("" if result.explained else ": the filter does not explain the capture")
    )


def _lowpass(arguments: argparse.Namespace) -> "Lowpass":
    from fri.captures.lowpass import Lowpass

    if arguments.filter:
        return Lowpass.load(arguments.filter)
    if arguments.parts:
        from fri.circuit.parts import Parts

        return Lowpass(Parts(*arguments.parts).poles)
    poles = arguments.poles
    if len(poles) == 1 and poles[0].imag:
        poles = [poles[0], poles[0].conjugate()]
    return Lowpass(tuple(poles))


def _cells(event: "Event") -> tuple[str, str]:
    """Write a delay and an amplitude with no more digits than the samples support."""
    if event.between:
        low, high = (_to_within(end, event.delay_std) for end in event.between)
        shared = event.doubt in ("too close", "at the start")  # Something else may hold part of it.
        size = "not fixed" if shared else f"roughly {event.amplitude:.2g}"
        return f"between {low} and {high} ({event.doubt})", size
    pairs = (event.delay, event.delay_std), (event.amplitude, event.amplitude_std)
    delay, amplitude = (f"{_to_within(value, std)} +/- {std:.2g}" for value, std in pairs)
    return delay, amplitude


def _to_within(value: float, std: float) -> str:
    if not value or not 0 < std < math.inf:
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 2
    return f"{value:#.{min(max(digits, 2), 16)}g}"
