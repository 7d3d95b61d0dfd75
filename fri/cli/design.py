"""`fri design`: a kernel for the user's own signals, from the likelihood."""

import argparse
from itertools import count as numbers
from pathlib import Path

from fri.cli.arguments import (
    Commands,
    add_command,
    add_problem,
    count,
    print_json,
    print_table,
    ranges_from,
)
from fri.errors import FriError
from fri.files import check_writable


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "design",
        _run,
        "design a kernel for your ranges, N, L and SNR (10 dB), without a network",
        "fri design --delays 0 10us --amplitudes 1 5 --samples 16 --output mine.safetensors",
    )
    add_problem(parser)
    add = parser.add_argument
    add("--output", type=Path, metavar="FILE", help="the model file (designed.safetensors)")
    add("--steps", type=count, metavar="K", help="steps of the optimiser (400)")
    add("--seed", type=int, default=0, help="another seed gives another kernel (0)")


def _unused_name() -> Path:
    names = (Path(f"designed{f'-{n}' if n > 1 else ''}.safetensors") for n in numbers(1))
    return next(name for name in names if not name.exists())


def _run(arguments: argparse.Namespace) -> None:
    if arguments.seed < 0:
        raise FriError(f"the seed must not be negative, not {arguments.seed}")
    output = arguments.output.expanduser() if arguments.output else _unused_name()
    check_writable(output, "model")

    import numpy as np

    from fri.evaluation import evaluate
    from fri.learn.design import Design, design
    from fri.system import system_of

    given = {"samples": arguments.samples, "snr_db": arguments.snr, "steps": arguments.steps}
    options = {name: value for name, value in given.items() if value is not None}
    recipe = Design(ranges_from(arguments), seed=arguments.seed, **options)
    system = system_of(design(recipe))
    system.save(output)

    signals = max(100, 4000 // max(system.order, 2) ** 2)
    score = evaluate(system, recipe.snr_db, signals=signals)
    result = {
        "output": str(output),
        "pulses": system.order,
        "samples": recipe.samples,
        "start": float(system.times[0]),
        "interval": float(system.times[1] - system.times[0]),
        "half_width": system.kernel.support[1],
        "snr_db": recipe.snr_db,
        "signals": signals,
        "median_delay_error": float(np.median(np.abs(score.estimate.delays - score.truth.delays))),
        **score.figures(),
        "bound_db": system.bound(score.truth, recipe.snr_db),
    }
    if arguments.json:
        print_json(result)
        return
    lines = {
        "kernel": "from -{half_width:.4g} to {half_width:.4g} s",
        "samples": "{samples}, every {interval:.4g} s from {start:.4g} s",
        "tested on": "{signals} simulated signals with L = {pulses}, at {snr_db:g} dB",
        "median delay error": "{median_delay_error:.3g} s",
        "delay NMSE": "{delay_db:.1f} dB (bound {bound_db:.1f}, pooled {delay_pooled_db:.1f})",
        "outliers": "{outlier_rate:.1%}",
    }
    rows = {"model file": str(output)} | {k: text.format(**result) for k, text in lines.items()}
    print_table([{"item": name, "value": value} for name, value in rows.items()])
