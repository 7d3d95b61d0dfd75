"""`fri recover`: from a capture to pulses."""

import argparse
import math
import warnings
from typing import TYPE_CHECKING, Any

from fri.cli.arguments import (
    Commands,
    add_command,
    count,
    name_or_path,
    print_json,
    print_table,
    quantity,
)
from fri.cli.captures import EXAMPLE, add_capture, capture_from, choose_channel, read_times
from fri.errors import FriError
from fri.files import PICTURES, as_path, check_picture, write_picture

if TYPE_CHECKING:
    from fri.bench.records.record import Recovery
    from fri.kernels import Kernel
    from fri.signals import Array

_SIGNS = {"positive": 1, "negative": -1}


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
    add(
        "--filter",
        type=name_or_path,
        metavar="FILTER",
        help="a file from 'fri calibrate', or a model",
    )
    add = parser.add_argument
    add("--pulses", type=count, metavar="L", help="how many to find (as many as the samples show)")
    add("--edges", action="store_true", help="the input is steps, such as a square wave")
    add("--sign", choices=_SIGNS, help="allow amplitudes of this sign only")
    add("--threshold", type=quantity, metavar="Z", help="least significance, in deviations")
    add("--traces", action="store_true", help="take every channel as a trace of its own")
    add("--truth", type=as_path, metavar="FILE", help="score against the times in its first column")
    add("--every", type=count, default=1, metavar="K", help="keep each K-th sample only")
    add("--plot", type=as_path, metavar="FILE", help=f"draw the fit ({', '.join(PICTURES)})")


def _pole(text: str) -> complex:
    """Read a decay rate such as 13.2 or 5k, or a ringing one such as 500+3000j."""
    try:
        return complex(text) if text.endswith(("j", "j)")) else quantity(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a pole such as 500+3000j") from None


def _recover(arguments: argparse.Namespace) -> None:
    import fri
    from fri.bench.records.noise import thinned

    if arguments.traces and (arguments.channel or arguments.plot):
        raise FriError("--traces takes every channel, so it goes with neither --channel nor --plot")
    if arguments.plot:
        if arguments.plot.suffix.lower() not in PICTURES:
            raise FriError(f"--plot needs a name that ends in one of {', '.join(PICTURES)}")
        check_picture(arguments.plot)
    kernel, truth = _kernel(arguments), arguments.truth and read_times(arguments.truth)
    capture = capture_from(arguments)
    names = (
        [*capture.channels] if arguments.traces else [choose_channel(capture, arguments.channel)]
    )
    try:
        times, values = thinned(
            capture.times, [capture.channels[n] for n in names], arguments.every
        )
        options = arguments.pulses, _SIGNS.get(arguments.sign), arguments.edges, arguments.threshold
        results = fri.recover(times, values, kernel, *options)
    except FriError as error:
        flags = [f"--{name}" for name in ("pulses", "every") if (vars(arguments)[name] or 1) > 1]
        advice = f": lower {' or '.join(flags)}" if flags and "samples" in str(error) else ""
        raise FriError(f"{error}{advice}") from error

    assert isinstance(results, list)
    reports: list[dict[str, Any]] = []
    for name, found in zip(names, results, strict=True):
        report, unit = _report(found, name), capture.units[name]
        size = f"area ({unit} s)" if isinstance(kernel, fri.Rational) else "scale"
        noun, size = ("edge", f"height ({unit})") if arguments.edges else ("pulse", size)
        if truth is not None:
            report["truth"] = _score(found, truth)
        if arguments.plot:
            from fri.bench.records.plot import draw

            write_picture(arguments.plot, draw(found, name, unit, f"{noun.title()} {size}"))
        for warning in report["warnings"]:
            warnings.warn(f"{name}: " * arguments.traces + warning, stacklevel=1)
        if not arguments.json:
            print("\n" * bool(reports) + f"trace {name!r}\n" * arguments.traces, end="")
            _print(report, noun, size, unit)
        reports.append(report)
    if arguments.json:
        print_json({"traces": reports} if arguments.traces else reports[0])


def _kernel(arguments: argparse.Namespace) -> "Kernel":
    import fri

    if arguments.filter:
        return fri.read_filter(arguments.filter)
    poles = arguments.poles
    if arguments.parts:
        from fri.circuit.parts import Parts

        poles = Parts(*arguments.parts).poles
    elif len(poles) == 1 and poles[0].imag:
        poles = [poles[0], poles[0].conjugate()]
    if len(poles) > 2:
        raise FriError(f"--poles takes one pole or two, not {len(poles)}: use --filter for more")
    if not all(pole.real > 1e-20 and abs(pole) < 1e20 for pole in poles):
        raise FriError("poles are decay rates per second: positive, from 1e-20 to 1e20")
    return fri.Rational([], [-pole for pole in poles], abs(math.prod(poles)))


def _report(found: "Recovery", name: str) -> dict[str, Any]:
    """Return the JSON of one trace, with advice on the flags that might mend each warning."""
    advice = {
        "steps": "add --edges",
        "pulses": "leave out --edges",
        "shape": "run 'fri calibrate'",
        "wide": "run 'fri calibrate'",
        "clusters": "run 'fri calibrate', or give --pulses",
        "more pulses": "raise --pulses",
        "weak": "lower --pulses",
        "one pole": "--edges",
    }
    keys = ("delay", "amplitude", "delay_std", "amplitude_std", "doubt", "between")
    columns = found.delays, found.amplitudes, found.delay_std, found.amplitude_std
    rows = zip(*columns, found.doubts, found.between, strict=True)  # type: ignore[arg-type]
    return {
        "pulses": [dict(zip(keys, row, strict=True)) for row in rows],
        **{key: vars(found)[key] for key in ("residual_rms", "noise_rms", "offset", "explained")},
        "channel": name,
        "samples": len(found.times),
        "set_aside": int(found.set_aside.sum()),
        "warnings": [
            text + "".join(f" ({hint})" for cause, hint in advice.items() if cause in text.codes)
            for text in found.warnings
        ],
    }


def _score(found: "Recovery", truth: "Array") -> dict[str, Any]:
    """Pair true times with pulses. A kernel's time zero is a convention, so a shift is free."""
    import numpy as np

    delays, errors = found.delays, np.empty(0)
    if len(delays):
        nearest = delays[((delays[1:] + delays[:-1]) / 2).searchsorted(truth)]
        shift, step = np.median(nearest - truth), np.median(np.diff(found.times))
        within, paired, k = max(step, 4 * np.median(found.delay_std)), [], 0  # type: ignore[arg-type]
        for time in truth + shift:
            k = max(k, int(delays.searchsorted(time - within)))
            if k < len(delays) and delays[k] <= time + within:
                paired.append(delays[k] - time + shift)
                k += 1
        errors = np.array(paired)
    pairs = len(errors)
    return {
        "found": pairs,
        "missed": len(truth) - pairs,
        "false": len(delays) - pairs,
        "rms_error": float(np.sqrt(np.mean(errors**2))) if pairs else None,
        "shift": float(errors.mean()) if pairs else None,
        "spread": float(errors.std()) if pairs else None,
    }


def _print(report: dict[str, Any], noun: str, size: str, unit: str) -> None:
    rows = [(k, *_cells(**pulse)) for k, pulse in enumerate(report["pulses"], 1)]
    if rows:
        print_table([dict(zip((noun, "delay (s)", size), row, strict=True)) for row in rows])
    else:
        print(f"no {noun}s found")
    print(
        f"\nresidual {report['residual_rms']:.3g} {unit} RMS over {report['samples']:,} samples"
        + ("" if report["explained"] else ": the filter does not explain the capture")
    )
    if score := report.get("truth"):
        errors = "; error {rms_error:.2g} s RMS (shift {shift:.2g} s, spread {spread:.2g} s)"
        text = "truth: {found} found, {missed} missed, {false} false" + errors * (
            score["found"] > 0
        )
        print(text.format(**score))


def _cells(
    delay: float,
    amplitude: float,
    delay_std: float,
    amplitude_std: float,
    doubt: str | None,
    between: tuple[float, float] | None,
) -> tuple[str, ...]:
    """Write a delay and an amplitude with no more digits than the samples support."""
    if between:
        low, high = (_to_within(end, delay_std) for end in between)
        shared = doubt in ("too close", "at the start")  # Something else may hold part of it.
        size = "not fixed" if shared else f"roughly {amplitude:.2g}"
        return f"between {low} and {high} ({doubt})", size
    pairs = (delay, delay_std), (amplitude, amplitude_std)
    return tuple(f"{_to_within(value, std)} +/- {std:.2g}" for value, std in pairs)


def _to_within(value: float, std: float) -> str:
    if not value or not 0 < std < math.inf:
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(std)) + 2
    return f"{value:#.{min(max(digits, 2), 16)}g}"
