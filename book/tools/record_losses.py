"""FRIED-Net's released encoder, trained on with its own loss and with the paper's."""

from dataclasses import replace
from itertools import product
from typing import Any

import torch
from tqdm import tqdm

from fri import storage
from fri.evaluation import SNRS
from fri.runs.catalogue import catalogue
from fri.runs.loop import Run
from fri.system import system_of
from tools.recording import released, save
from tools.trials import validation_figures

EXAMPLES = 300_000


def row(start: storage.Model, snr_db: int, loss: str) -> dict[str, Any]:
    changes = {"parent": None, "examples": EXAMPLES, "rate": 1e-3, "clip": True, "loss": loss}
    run = Run(replace(catalogue("cpu")[f"fried-encoder-{snr_db}db"], **changes), start)
    while not run.finished:
        run.step()
    figures = validation_figures(system_of(run.result()), run.recipe)
    return {"snr_db": snr_db, "loss": loss, "examples": EXAMPLES} | figures


if __name__ == "__main__":
    torch.set_num_threads(1)
    with released() as folder:
        files = {snr: folder / f"data/models/fried-encoder-{snr}db.safetensors" for snr in SNRS}
        starts = {snr: storage.read_model(file) for snr, file in files.items()}
    cases = list(product(SNRS, ("mse", "l1")))
    save("losses", [row(starts[snr], snr, loss) for snr, loss in tqdm(cases)])
