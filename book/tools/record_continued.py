"""What each model's last, clipped run gained over the released model, on validation signals."""

from typing import Any

import torch
from tqdm import tqdm

import fri
from fri.metrics import mean_db
from fri.runs.catalogue import catalogue
from fri.signals import VALIDATION, Ranges, generator
from tools.recording import released, save

SIGNALS = 3000


def score(system: fri.System) -> float:
    truth = Ranges(system.order).draw(SIGNALS, generator(VALIDATION, 0))
    samples = system.sample(truth, system.record["recipe"]["snr_db"], seed=1)
    return mean_db(truth.delays, system.recover(samples).delays)


def row(name: str, before: fri.System, after: fri.System) -> dict[str, Any]:
    seen = {
        "examples_before": before.record["examples"],
        "examples_after": after.record["examples"],
    }
    return {"model": name, **seen, "before_db": score(before), "after_db": score(after)}


if __name__ == "__main__":
    torch.set_num_threads(1)
    names = [name for name, recipe in catalogue("cpu").items() if getattr(recipe, "clip", False)]
    with released() as folder:
        old = {name: fri.load(folder / "data" / "models" / f"{name}.safetensors") for name in names}
    save("continued", [row(name, old[name], fri.load(name)) for name in tqdm(names)])
