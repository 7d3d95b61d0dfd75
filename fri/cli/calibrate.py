"""`fri calibrate`: from a capture to a filter file."""

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from fri.cli.arguments import Commands, add_command, name_or_path, print_json, print_table
from fri.cli.captures import EXAMPLE, add_capture, capture_from, choose_channel, read_times
from fri.errors import FriError
from fri.files import as_path, check_writable

if TYPE_CHECKING:
    from fri.kernels import Kernel


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "calibrate",
        _calibrate,
        "fit a filter to a capture of one pulse, or of its input and output",
        f"fri calibrate {EXAMPLE} --output filter.json",
    )
    add_capture(parser, channel="the filter's output")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--input", metavar="C", help="the filter's input (without it: one pulse, and a gain of +1)")
    add("--events", type=as_path, metavar="FILE", help="the pulses' times, in its first column")
    add("--traces", action="store_true", help="every channel is a capture of the same pulse")
    add = parser.add_argument
    add(
        "--like",
        type=name_or_path,
        metavar="MODEL",
        help="a model or filter file that gives the form and the start",
    )
    add("--output", type=as_path, required=True, metavar="FILTER", help="the filter file to write")


def _calibrate(arguments: argparse.Namespace) -> None:
    import fri
    from fri.bench.calibration.report import compared, described, in_words

    if arguments.traces and arguments.channel:
        raise FriError("--traces takes every channel, so it does not go with --channel")
    check_writable(arguments.output, "filter")
    like = None if arguments.like is None else fri.read_filter(arguments.like)
    events = arguments.events and read_times(arguments.events)
    capture = capture_from(arguments)
    source = None if arguments.input is None else choose_channel(capture, arguments.input)
    if arguments.traces:
        name, values = next(iter(capture.channels)), [*capture.channels.values()]
    elif (name := choose_channel(capture, arguments.channel, besides=source)) == source:
        raise FriError(f"--channel and --input are both {name!r}")
    else:
        values = capture.channels[name]  # type: ignore[assignment]
    drive = None if source is None else capture.channels[source]
    kernel, doubts = _with_advice(capture.times, values, drive, events, like)
    kernel.save(arguments.output)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=1)
    far = None if like is None else compared(kernel, like)
    report: dict[str, Any] = described(kernel) | {"like": far, "warnings": doubts}
    if arguments.json:
        print_json(report)
        return
    print(in_words(kernel))
    if source or events is not None:
        print(f"gain: {report['gain']:.4g}" * bool(report["poles"]) or "gain: within the shape")
    elif like is None and report["gain"] == 1 and report["poles"] and not arguments.traces:
        print("gain: taken as +1, as there is no --input")
    print(f"residual: {report['residual_rms']:.3g} {capture.units[name]} RMS")
    if far:
        print(f"against {arguments.like}: gain {far['gain']:.4g}, shape {far['shape']:.2%} off")
        rows = [{key: f"{off:+.2%}" for key, off in stage.items()} for stage in far["stages"]]
        if rows:
            print_table([{"stage": k} | row for k, row in enumerate(rows, 1)])
    print(f"saved in {arguments.output}")


def _with_advice(*arguments: Any) -> tuple["Kernel", list[str]]:
    """Calibrate, and name the flags that might mend a refusal or a doubt."""
    import fri

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            kernel = fri.calibrate(*arguments)
        except FriError as error:
            advice = {
                "one short pulse": ": check --channel, or add --input, or export fewer pulses",
                "this input": ": check --channel and --input",
                "these events": ": check --channel and --events",
            }
            flags = "".join(text for end, text in advice.items() if str(error).endswith(end))
            raise FriError(f"{error}{flags}") from error
    return kernel, [str(doubt.message).replace("give the input", "add --input") for doubt in caught]
