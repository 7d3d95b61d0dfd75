"""`fri evaluate`."""

import argparse
from pathlib import Path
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
    add("--method", help="encoder, refined or search (default: the encoder, if there is one)")
    add("--snr", type=quantity, metavar="DB", help="SNR of the test (default: the model's own)")
    add("--signals", type=count, default=10_000, help="test signals (default: 10000)")


def _run(arguments: argparse.Namespace) -> None:
    from tqdm import tqdm

    import fri
    from fri.evaluation import run_test
    from fri.paper import published_for

    systems = [(model, fri.load(model)) for model in arguments.models]
    rows = []
    for model, system in systems:
        snr_db = system.record["recipe"].get("snr_db") if arguments.snr is None else arguments.snr
        if snr_db is None:
            raise FriError(f"{model} was made for no one SNR: add --snr")
        method = arguments.method or system.methods[0]
        with tqdm(desc=Path(model).name, total=arguments.signals, delay=2, leave=False) as bar:
            score = run_test(system, snr_db, method, arguments.signals, progress=bar.update)
        row = {"model": model, "method": method, "snr_db": snr_db, "signals": arguments.signals}
        row |= score.figures() | {"intervals": score.intervals()}
        rows.append(row | {"paper_delay_db": published_for(system, snr_db)})
    if arguments.json:
        print_json({"scores": rows})
    else:
        print_table([_readable(row) for row in rows])


def _readable(row: dict[str, Any]) -> dict[str, str]:
    low, high = row["intervals"]["delay_db"]
    paper = row["paper_delay_db"]
    return {
        "model": row["model"],
        "method": row["method"],
        "SNR": f"{row['snr_db']:g} dB",
        "delay dB": f"{row['delay_db']:.1f} ± {(high - low) / 2:.1f}",
        "paper's": "-" if paper is None else f"{paper:g}",
        "difference": "-" if paper is None else f"{row['delay_db'] - paper:+.1f}",
        "pooled dB": f"{row['delay_pooled_db']:.1f}",
        "outliers": f"{row['outlier_rate']:.1%}",
        "amplitude dB": f"{row['amplitude_db']:.1f}",
    }
