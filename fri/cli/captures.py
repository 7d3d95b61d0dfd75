"""`fri inspect`, `fri calibrate` and `fri recover`."""

import argparse
import io
import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from fri.cli.arguments import Commands, add_command, count, print_json, print_table, quantity
from fri.errors import FriError
from fri.files import check_writable, write_atomically

if TYPE_CHECKING:
    from fri.captures.events import Event
    from fri.captures.lowpass import Lowpass

_PICTURES = (".png", ".svg", ".pdf")
_BENCH = "data/simulated_bench.csv"


def register(commands: Commands) -> None:
    """Add the three commands."""
    inspect = add_command(
        commands, "inspect", _inspect, "show how a capture is read", f"fri inspect {_BENCH}"
    )
    calibrate = add_command(
        commands,
        "calibrate",
        _calibrate,
        "fit a filter to a capture of one pulse, or of its input and output",
        f"fri calibrate {_BENCH} --output filter.json",
    )
    recover = add_command(
        commands,
        "recover",
        _recover,
        "find the pulses or edges that entered a filter, from a capture of its output",
        f"fri recover {_BENCH} --parts 85k 36.5k 1u 1u",
    )
    for parser in (inspect, calibrate, recover):
        add = parser.add_argument
        add("capture", type=Path, metavar="CAPTURE", help="a text export, such as a CSV file")
        add("--interval", type=quantity, metavar="T", help="time between samples, if it has none")
        if parser is not inspect:
            add("--channel", metavar="C", help="the filter's output, by name or position from 1")

    add = calibrate.add_argument
    add("--input", metavar="C", help="the filter's input (without it: one pulse, and a gain of +1)")
    add("--output", type=Path, required=True, metavar="FILTER", help="the filter file to write")

    add = recover.add_mutually_exclusive_group(required=True).add_argument
    add("--poles", type=_pole, nargs="+", metavar="A", help="one or two decay rates per second")
    parts = ("R1", "R2", "C1", "C2")
    add("--parts", type=quantity, nargs=4, metavar=parts, help="a unity-gain Sallen-Key filter")
    add("--filter", type=Path, metavar="FILTER", help="a file from 'fri calibrate'")
    add = recover.add_argument
    add("--pulses", type=count, metavar="L", help="how many to find (as many as the samples show)")
    add("--edges", action="store_true", help="the input is steps, such as a square wave")
    add("--every", type=count, default=1, metavar="K", help="keep each K-th sample only")
    add("--plot", type=Path, metavar="FILE", help=f"draw the fit ({', '.join(_PICTURES)})")


def _pole(text: str) -> complex:
    """Read a decay rate such as 13.2 or 5k, or a ringing one such as 500+3000j."""
    try:
        return complex(text) if text.endswith(("j", "j)")) else quantity(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pole such as 500+3000j") from None


def _inspect(arguments: argparse.Namespace) -> None:
    import numpy as np

    from fri.io import read_capture

    capture = read_capture(arguments.capture, interval=arguments.interval)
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


def _calibrate(arguments: argparse.Namespace) -> None:
    from fri.captures.calibration import calibrate
    from fri.io.reading import choose_channel, read_capture

    _check_output(arguments.output, arguments.capture)
    capture = read_capture(arguments.capture, interval=arguments.interval)
    source = None if arguments.input is None else choose_channel(capture, arguments.input)
    name = choose_channel(capture, arguments.channel, besides=source)
    if name == source:
        raise FriError(f"--channel and --input are both {name!r}")
    drive = None if source is None else capture.channels[source]
    result = calibrate(capture.times, capture.channels[name], drive)
    lowpass = result.lowpass
    lowpass.save(arguments.output)
    for doubt in result.doubts:
        warnings.warn(doubt, stacklevel=1)
    if arguments.json:
        quality = {"residual_rms": result.residual_rms, "warnings": result.doubts}
        print_json(lowpass.record() | {"kind": lowpass.kind} | quality)
        return
    print(f"{lowpass.kind}: {lowpass}")
    print(f"gain: {lowpass.gain:.4g}" if source else "gain: taken as +1, as there is no --input")
    print(f"residual: {result.residual_rms:.3g} {capture.units[name]} RMS")
    print(f"saved in {arguments.output}")


def _recover(arguments: argparse.Namespace) -> None:
    from fri.captures.recovering import recover
    from fri.io.reading import choose_channel, read_capture

    if plot := arguments.plot:
        if plot.suffix.lower() not in _PICTURES:
            raise FriError(f"--plot needs a name that ends in one of {', '.join(_PICTURES)}")
        _check_output(plot, arguments.capture, arguments.filter)
    lowpass = _lowpass(arguments)
    capture = read_capture(arguments.capture, interval=arguments.interval)
    name = choose_channel(capture, arguments.channel)
    unit, edges = capture.units[name], arguments.edges
    result = recover(
        capture.times, capture.channels[name], lowpass, arguments.pulses, edges, arguments.every
    )
    if plot:
        from fri.captures.plot import draw

        picture = io.BytesIO()
        draw(result, name, unit, edges).savefig(picture, format=plot.suffix[1:].lower(), dpi=150)
        write_atomically(plot, picture.getvalue())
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


def _check_output(path: Path, *inputs: Path | None) -> None:
    check_writable(path)
    for source in inputs:
        if source and source.exists() and path.exists() and path.samefile(source):
            raise FriError(f"will not write over the input {source}")
