"""`fri evaluate`."""

import argparse
import math
from typing import Any

from fri.cli.arguments import (
    Commands,
    add_command,
    count,
    name_or_path,
    print_json,
    print_table,
    quantity,
)
from fri.errors import FriError


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "evaluate",
        _run,
        "score models on random signals, beside the paper's numbers",
        "fri evaluate learned-gaussian-15db learned-gaussian-40db",
    )
    add = parser.add_argument
    add(
        "models", nargs="+", type=name_or_path, metavar="MODEL", help="a name that ships, or a file"
    )
    add("--method", help="encoder, refined, search, cadzow or esprit (default: the model's first)")
    add("--snr", type=quantity, metavar="DB", help="SNR of the test (default: the model's own)")
    add("--signals", type=count, default=10_000, help="test signals (default: 10000)")
    add("--seed", type=int, help="seed of the signals and the noise (default: the book's)")


def _run(arguments: argparse.Namespace) -> None:
    import fri
    from fri.evaluation import SEED

    seed = SEED if arguments.seed is None else arguments.seed
    systems = [(model, fri.load(model)) for model in arguments.models]
    rows: list[dict[str, Any]] = []
    for model, system in systems:
        snr_db = system.record["recipe"].get("snr_db") if arguments.snr is None else arguments.snr
        if not isinstance(snr_db, int | float):
            raise FriError(f"{model} was made for no one SNR: add --snr")
        table = fri.evaluate(
            {model: system}, snr_db, arguments.method, arguments.signals, seed=seed
        )
        rows += map(_nested, table.to_dict("records"))
    if arguments.json:
        print_json({"scores": rows})
    else:
        print_table([_readable(row) for row in rows])


def _nested(row: dict[Any, Any]) -> dict[str, Any]:
    """Gather the ends of the intervals under one key, as the JSON has them."""
    figures = [name.removesuffix("_low") for name in row if name.endswith("_low")]
    intervals = {name: (row.pop(f"{name}_low"), row.pop(f"{name}_high")) for name in figures}
    return row | {"intervals": intervals}


def _readable(row: dict[str, Any]) -> dict[str, str]:
    low, high = row["intervals"]["delay_db"]
    paper = row["paper_delay_db"]
    return {
        "model": row["model"],
        "method": row["method"],
        "SNR": f"{row['snr_db']:g} dB",
        "delay dB": f"{row['delay_db']:.1f} ± {(high - low) / 2:.1f}",
        "paper's": "-" if math.isnan(paper) else f"{paper:g}",
        "difference": "-" if math.isnan(paper) else f"{row['delay_db'] - paper:+.1f}",
        "pooled dB": f"{row['delay_pooled_db']:.1f}",
        "outliers": f"{row['outlier_rate']:.1%}",
        "amplitude dB": f"{row['amplitude_db']:.1f}",
    }
