"""`fri train`."""

import argparse
import sys
from dataclasses import replace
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
    ranges_from,
)
from fri.errors import FriError
from fri.files import as_path

if TYPE_CHECKING:
    from fri.runs.jobs import Plan
    from fri.runs.recipe import Recipe

_KERNELS = ("learned-gaussian", "learned-smooth", "gaussian", "pair", "sallen-key")
_OWN = ("delays", "amplitudes", "pulses", "samples", "snr", "kernel", "pulse", "examples")


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "train",
        _run,
        "train the book's models, or one for your own signals",
        "fri train gaussian-15db --budget quick\n"
        "  fri train --delays 0 10us --snr 30 --examples 200k --output mine.safetensors",
    )
    add = parser.add_argument
    add("models", nargs="*", metavar="MODEL", help="names of models (default: all)")
    add("--budget", choices=("quick", "cpu", "paper"), default="cpu", help="(default: cpu)")
    add(
        "--output",
        type=as_path,
        help="folder for named models (models/BUDGET), or your model's file",
    )
    add("--jobs", type=count, help="models to train side by side (1, or a cluster's threads)")
    add("--device", default="cpu", help="a torch device, such as cuda or cuda:1")
    add("--scheduler", metavar="ADDRESS", help="train on this Dask cluster")
    add_problem(parser)
    add("--kernel", choices=_KERNELS, help=f"kernel for your own signals ({_KERNELS[0]})")
    add("--pulse", type=name_or_path, metavar="FILTER", help="the known pulse (default: a Dirac)")
    add("--examples", type=count, help="examples for your own model, in place of the budget's")


def _plan(arguments: argparse.Namespace) -> "Plan":
    from fri.kernels.saving import saved_form
    from fri.runs.catalogue import custom, select
    from fri.runs.jobs import outstanding
    from fri.storage import SUFFIX, read_filter

    own = [f"--{name}" for name in _OWN if getattr(arguments, name) is not None]
    output = arguments.output
    if not own:
        if output is not None and output.suffix == SUFFIX:
            raise FriError(f"named models go into a folder, but --output {output} names a file")
        folder = output or Path("models", arguments.budget)

        def done(name: str, recipe: "Recipe") -> bool:
            return not outstanding({folder / f"{name}{SUFFIX}": recipe})

        recipes = select(arguments.models, arguments.budget, done)
        return {folder / f"{name}{SUFFIX}": recipe for name, recipe in recipes.items()}
    if arguments.models:
        raise FriError(f"{own[0]} describes a model of your own, so it cannot go with a name")
    if output is None:
        raise FriError("a model of your own needs a file: add --output FILE")
    kernel, samples = arguments.kernel or _KERNELS[0], arguments.samples or 21
    snr_db = 25.0 if arguments.snr is None else arguments.snr
    recipe = custom(kernel, ranges_from(arguments), samples, snr_db, arguments.budget)
    if arguments.pulse is not None:
        recipe = replace(recipe, pulse=saved_form(read_filter(arguments.pulse)))
    return {output: replace(recipe, examples=arguments.examples or recipe.examples)}


def _run(arguments: argparse.Namespace) -> None:
    from fri import storage
    from fri.kernels import TwoPole
    from fri.runs import jobs
    from fri.runs.workers import workers

    plan = _plan(arguments)
    todo = jobs.outstanding(plan)
    with workers(arguments.jobs, arguments.scheduler) as (executor, slots):
        if todo and arguments.budget == "paper":
            hours = jobs.estimate_seconds(todo, executor, arguments.device) / 3600
            hours /= min(slots, len(todo))
            print(
                f"Estimated time: {hours:.1f} hours. Ctrl-C stops it; it resumes.", file=sys.stderr
            )
        jobs.train(plan, executor, slots, arguments.device)
    rows: list[dict[str, Any]] = []
    for path in plan:
        model = storage.read_model(path)
        row: dict[str, Any] = {
            "file": str(path),
            "status": "trained" if path in todo else "up to date",
        }
        row |= {"examples": model.record["examples"]}
        row |= {"cpu_seconds": round(model.record["cpu_seconds"], 1)}
        if isinstance(kernel := storage.filter_and_pulse(model.sampler)[0], TwoPole):
            row["poles"] = kernel.poles.tolist()
        rows.append(row)
    if arguments.json:
        return print_json({"models": rows})
    poles = {Path(row["file"]).stem: row.pop("poles") for row in rows if "poles" in row}
    print_table(rows)
    for name, (slow, fast) in poles.items():
        print(f"{name!r} has poles of {slow:.5g} and {fast:.5g} per second")
