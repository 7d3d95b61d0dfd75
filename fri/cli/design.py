"""`fri design`: a kernel for the user's own signals, from the likelihood."""

import argparse
from itertools import count as numbers
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fri.cli.arguments import (
    Commands,
    add_command,
    add_problem,
    count,
    name_or_path,
    print_json,
    print_table,
    quantity,
    ranges_from,
)
from fri.files import PICTURES, as_path, check_picture, check_writable, write_picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fri.system import System


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "design",
        _run,
        "design a kernel for your ranges, N, L and SNR (10 dB), without a network",
        "fri design --delays 0 20us --amplitudes 1 5 --interval 1.5us --stages 2",
    )
    add_problem(parser)
    add = parser.add_argument
    add(
        "--stages", type=count, metavar="K", help="a filter of K stages, for 'fri circuit' to build"
    )
    add("--interval", type=quantity, metavar="T", help="your ADC's sampling interval, such as 1us")
    add("--start", type=quantity, metavar="T", help="the first sample's time, on the delays' clock")
    add("--pulse", type=name_or_path, metavar="FILTER", help="the known pulse (default: a Dirac)")
    add("--plot", type=as_path, metavar="FILE", help=f"draw its responses ({', '.join(PICTURES)})")
    add("--output", type=as_path, metavar="FILE", help="the model file (designed.safetensors)")
    add("--steps", type=count, metavar="K", help="steps of the optimiser (400)")
    add("--seed", type=int, default=0, help="another seed gives another kernel (0)")


def _unused_name() -> Path:
    names = (Path(f"designed{f'-{n}' if n > 1 else ''}.safetensors") for n in numbers(1))
    return next(name for name in names if not name.exists())


def _run(arguments: argparse.Namespace) -> None:
    output = arguments.output or _unused_name()
    check_writable(output, "model")
    if arguments.plot:
        check_picture(arguments.plot)

    import numpy as np

    import fri
    from fri.evaluation import SNRS, run_test
    from fri.search import instants

    given = {"samples": arguments.samples, "snr_db": arguments.snr, "steps": arguments.steps}
    options = {name: value for name, value in given.items() if value is not None}
    ranges, stages = ranges_from(arguments), arguments.stages
    if arguments.interval is not None or arguments.start is not None:
        clock = (arguments.samples, arguments.interval, arguments.start)
        options["times"] = instants.evenly(ranges, stages, *clock)
    if arguments.pulse is not None:
        options["pulse"] = fri.read_filter(arguments.pulse)
    system = fri.design(**vars(ranges), stages=stages, seed=arguments.seed, **options)
    system.save(output)
    if arguments.plot:
        write_picture(arguments.plot, _responses(system))

    signals, own = max(100, 4000 // max(system.order, 2) ** 2), system.record["recipe"]["snr_db"]
    scores = {}
    for snr_db in sorted({own, *SNRS}):
        score = run_test(system, snr_db, signals=signals)
        median = float(np.median(np.abs(score.estimate.delays - score.truth.delays)))
        scores[snr_db] = {"snr_db": snr_db, "median_delay_error": median, **score.figures()}
        scores[snr_db]["bound_db"] = system.bound(score.truth, snr_db)
    kernel, times = system.kernel, system.times
    columns = (kernel.settings.get(name, ()) for name in ("frequencies", "qualities", "weights"))
    stages = [{"frequency": w, "q": q, "weight": c} for w, q, c in zip(*columns, strict=True)]
    result = {"output": str(output), "pulses": system.order, "samples": len(times)}
    result |= {"start": times[0], "interval": times[1] - times[0], "half_width": kernel.support[1]}
    result |= {"signals": signals, **scores[own], "stages": stages, "scores": [*scores.values()]}
    if arguments.json:
        print_json(result)
    else:
        _print(result)


def _print(result: dict[str, Any]) -> None:
    print_table([{"model file": result["output"]}])
    print("\n{samples} samples, every {interval:.4g} s from {start:.4g} s".format(**result))
    if stages := result["stages"]:
        titles = {"frequency": "frequency (rad/s)", "q": "Q", "weight": "weight"}
        rows = ({title: f"{stage[key]:.4g}" for key, title in titles.items()} for stage in stages)
        print_table([{"stage": number} | row for number, row in enumerate(rows, 1)])
    else:
        print("a spline kernel from -{half_width:.4g} to {half_width:.4g} s".format(**result))
    print("\nOn {signals} simulated signals with L = {pulses}:".format(**result))
    forms = {
        "SNR": "{snr_db:g} dB",
        "median delay error": "{median_delay_error:.3g} s",
        "delay dB": "{delay_db:.1f}",
        "bound dB": "{bound_db:.1f}",
        "pooled dB": "{delay_pooled_db:.1f}",
        "outliers": "{outlier_rate:.1%}",
    }
    print_table([{k: form.format(**row) for k, form in forms.items()} for row in result["scores"]])


def _responses(system: "System") -> "Figure":
    """Draw the kernel and its spectrum. The spectrum is taken over twenty ranges of delays."""
    import numpy as np
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    times, start = system.times, system.kernel.support[0]
    interval = times[1] - times[0]
    t = start + np.arange(400 * len(times)) * interval / 32
    values, frequencies = system.kernel.at(t), np.fft.rfftfreq(len(t), interval / 32)
    gain = np.abs(np.fft.rfft(values))
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    impulse, spectrum = figure.subplots(2)
    shown = t < min(start + len(times) * interval, system.kernel.support[1] + interval)
    impulse.plot(t[shown], values[shown] / np.abs(values).max())
    impulse.set(xlabel="Time", ylabel="Impulse response")
    spectrum.plot(frequencies, 20 * np.log10(gain / gain.max() + 1e-12))
    spectrum.axvline(0.5 / interval, color="grey", linestyle=":", label="Half the sampling rate")
    spectrum.set(xlabel="Frequency", ylabel="Gain over its peak (dB)")
    spectrum.set(xlim=(0, 4 / interval), ylim=(-60, 3))
    spectrum.legend()
    impulse.xaxis.set_major_formatter(EngFormatter("s"))
    spectrum.xaxis.set_major_formatter(EngFormatter("Hz"))
    return figure
