"""`fri calibrate`: from a capture to a filter file."""

import argparse
import warnings
from pathlib import Path

from fri.cli.arguments import Commands, add_command, print_json
from fri.cli.captures import EXAMPLE, add_capture, capture_from, choose_channel
from fri.errors import FriError
from fri.files import check_writable


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "calibrate",
        _calibrate,
        "fit a filter to a capture of one pulse, or of its input and output",
        f"fri calibrate {EXAMPLE} --output filter.json",
    )
    add_capture(parser, channel="the filter's output")
    add = parser.add_argument
    add("--input", metavar="C", help="the filter's input (without it: one pulse, and a gain of +1)")
    add("--output", type=Path, required=True, metavar="FILTER", help="the filter file to write")


def _calibrate(arguments: argparse.Namespace) -> None:
    from fri.captures.calibration import calibrate

    check_writable(arguments.output, "filter")
    capture = capture_from(arguments)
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
