"""Training many models: skipping, ordering, saving and resuming."""

from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path

from tqdm import tqdm

from fri import storage
from fri.errors import FriError
from fri.files import check_writable, write_atomically
from fri.runs import devices, segments
from fri.runs.recipe import Recipe
from fri.runs.workers import Here
from fri.search.design import Design
from fri.storage import describe

# Each model's file, and its recipe. A recipe's parent must be among them.
Plan = Mapping[Path, Recipe | Design]

SEGMENT_SECONDS = 8.0  # The most work that a kill can lose.


def is_current(path: Path, recipe: Recipe | Design) -> bool:
    """Tell whether the file holds a finished model of this very recipe."""
    return path.exists() and storage.read_model(path).record.get("recipe") == describe(recipe)


def outstanding(plan: Plan) -> Plan:
    """Return the models that still need training, having checked that they can be written."""
    try:
        todo = {path: recipe for path, recipe in plan.items() if not is_current(path, recipe)}
    except FriError as error:
        raise FriError(f"{error}; it is left alone, so choose another output") from error
    for path in todo:
        check_writable(path)
        check_writable(_checkpoint(path), "checkpoint")
    return todo


def train(
    plan: Plan, executor: Executor | None = None, slots: int = 1, device: str = "cpu"
) -> None:
    """Train what is outstanding, `slots` at a time, in the plan's order and parents first."""
    executor = executor or Here()
    todo = dict(outstanding(plan))
    if not todo:
        return
    executor.submit(devices.prepare, device).result()
    parents = {path: _parent(plan, recipe) for path, recipe in todo.items()}
    running: dict[Future, Path] = {}
    seen = dict.fromkeys(todo, 0)
    total = sum(recipe.examples for recipe in todo.values() if isinstance(recipe, Recipe))
    with tqdm(total=total, unit=" examples", unit_scale=True, smoothing=0) as bar:
        while todo:
            ready = [p for p in todo if parents[p] not in todo and p not in running.values()]
            for path in ready[: slots - len(running)]:
                bar.set_description(path.stem)
                start = _read(parents[path]), _read(_checkpoint(path))
                job = executor.submit(segments.advance, todo[path], *start, device, SEGMENT_SECONDS)
                running[job] = path
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                path = running.pop(future)
                try:
                    segment = future.result()
                except FriError as error:
                    raise FriError(f"{path.stem}: {error}; no model file was replaced") from error
                write_atomically(path if segment.finished else _checkpoint(path), segment.content)
                bar.update(segment.examples - seen[path])
                seen[path] = segment.examples
                if segment.finished:
                    _checkpoint(path).unlink(missing_ok=True)
                    del todo[path]


def estimate_seconds(plan: Plan, executor: Executor, device: str) -> float:
    """Return one worker's time for the plan's networks, from a few steps of each kind."""
    timed: dict[tuple[str, int], float] = {}
    total = 0.0
    for recipe in tqdm(plan.values(), "timing a few steps", leave=False):
        if isinstance(recipe, Recipe):
            kind = (recipe.kernel, recipe.samples)
            if kind not in timed:
                timed[kind] = executor.submit(segments.seconds_per_step, recipe, device).result()
            total += recipe.steps * timed[kind]
    return total


def _parent(plan: Plan, recipe: Recipe | Design) -> Path | None:
    if isinstance(recipe, Design) or recipe.parent is None:
        return None
    return next(path for path, other in plan.items() if other == recipe.parent)


def _checkpoint(path: Path) -> Path:
    return path.with_name(f"{path.name}.checkpoint")


def _read(path: Path | None) -> bytes | None:
    return path.read_bytes() if path is not None and path.is_file() else None
