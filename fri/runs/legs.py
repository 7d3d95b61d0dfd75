"""What a worker does: one leg of a run, from bytes to bytes.

A worker keeps nothing and needs no disk. Whoever asked for the leg saves its result, so the
same code serves one process, a pool and a cluster, and a lost worker costs one leg.
"""

import io
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch

from fri import storage
from fri.errors import FriError
from fri.runs.loop import Run
from fri.runs.recipe import Recipe
from fri.search.design import Design, carry_out
from fri.storage import describe


@dataclass(frozen=True)
class Leg:
    """Where a leg ended: with a model file if the run is finished, and else a checkpoint."""

    content: bytes
    finished: bool
    examples: int


def advance(
    recipe: Recipe | Design,
    parent: bytes | None,
    checkpoint: bytes | None,
    device: str,
    seconds: float,
) -> Leg:
    """Train for about `seconds`, from the checkpoint if it belongs to this recipe."""
    prepare(device)
    if isinstance(recipe, Design):
        return Leg(carry_out(recipe).to_bytes(), True, 0)
    if state := _state(recipe, checkpoint):
        run = Run(recipe, device=device)
        run.load_state_dict(state)
    elif parent is None:
        run = Run(recipe, device=device)
    else:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder) / "parent").write_bytes(parent)
            run = Run(recipe, storage.read_model(path), device)
    deadline = time.monotonic() + seconds
    run.step()
    while not run.finished and time.monotonic() < deadline:
        run.step()
    if run.finished:
        return Leg(run.result().to_bytes(), True, recipe.examples)
    content = io.BytesIO()
    torch.save({"recipe": describe(recipe), "run": run.state_dict()}, content)
    return Leg(content.getvalue(), False, run.examples - recipe.inherited)


def seconds_per_step(recipe: Recipe, device: str) -> float:
    """Time the recipe's first steps on this worker, after one that warms up."""
    prepare(device)
    run = Run(recipe, device=device)
    run.step()
    started, steps = time.monotonic(), 0
    while time.monotonic() - started < 0.5:
        run.step()
        steps += 1
    return (time.monotonic() - started) / steps


def _state(recipe: Recipe, checkpoint: bytes | None) -> dict[str, Any] | None:
    if checkpoint is None:
        return None
    try:
        saved = torch.load(io.BytesIO(checkpoint), map_location="cpu", weights_only=True)
        return saved["run"] if saved["recipe"] == describe(recipe) else None
    except Exception:  # torch.load raises many kinds. Starting again gives the same model.
        return None


def prepare(device: str) -> None:
    """Make this worker ready, or say why it cannot use the device."""
    # One thread is fastest per core, and makes the weights independent of the number of jobs.
    torch.set_num_threads(1)
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # For sums in a fixed order.
    try:
        torch.zeros(1, dtype=torch.float64, device=device).item()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        cause = str(error).splitlines()[0].split(". ")[0]
        raise FriError(f"cannot train on device {device!r}: {cause}") from error
    if device.startswith("cuda"):  # By default it convolves in TF32, and sums in any order.
        torch.backends.cudnn.allow_tf32 = False
        torch.use_deterministic_algorithms(True, warn_only=True)
