"""Cascades of other sizes and aims than those that ship, designed and scored."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import torch
from tqdm import tqdm

import fri
from fri.evaluation import SNRS, run_test
from fri.runs.catalogue import designs
from fri.search.design import carry_out
from fri.signals import Ranges
from fri.system import system_of
from tools.recording import save

SHIPPED = designs("cpu")
FOUR = SHIPPED["cascade"]
# Fewer stages have fewer minima, and need fewer starts.
DESIGNS = [("stages", replace(FOUR, stages=count, starts=2 * count)) for count in (1, 2, 3, 5)]
DESIGNS += [("stages", FOUR), ("stages", SHIPPED["cascade-6"])]
DESIGNS += [("five pulses", replace(FOUR, ranges=Ranges(5), samples=42, stages=6, starts=4))]
DESIGNS += [("pooled", replace(FOUR, snr_db=7.0, pooled=12.0))]


def rows() -> Iterator[dict[str, Any]]:
    for study, recipe in tqdm(DESIGNS):
        name = next((name for name, shipped in SHIPPED.items() if shipped == recipe), None)
        system = fri.load(name) if name else system_of(carry_out(recipe))
        order, kernel = system.order, system.kernel.settings
        about = {"study": study, "stages": recipe.stages, "order": order, "samples": recipe.samples}
        parts = {
            key: " ".join(f"{value:.6g}" for value in kernel[key])
            for key in ("frequencies", "qualities", "weights")
        }
        signals = 1000 if order > 2 else 10_000 if study == "pooled" else 3000
        for estimate in ("centre", "median", "mean") if study == "pooled" else ("centre",):
            for snr_db in SNRS if order == 2 else (10, 40):
                score = run_test(system, snr_db, "search", signals, estimate=estimate)
                test = {"estimate": estimate, "snr_db": snr_db, "signals": signals}
                yield about | test | score.figures() | parts


if __name__ == "__main__":
    torch.set_num_threads(1)
    save("stages", list(rows()))
