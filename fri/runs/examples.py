"""Training examples. A batch depends only on the recipe and the step, so a run can resume."""

from functools import lru_cache

import numpy as np

from fri.errors import FriError
from fri.runs.recipe import Recipe, Source
from fri.signals import TRAINING, Pulses, Ranges, ascending, generator
from fri.training import Examples, examples_of

_FRESH, _FIXED, _SHUFFLE = 1, 2, 3


def batch(recipe: Recipe, step: int, source: Source | None = None) -> Examples:
    """Return a step's examples: drawn afresh, or the next rows of a shuffled, fixed set."""
    if recipe.dataset:
        return _from_dataset(recipe, step)
    rng = generator(TRAINING, recipe.seed, _FRESH, recipe.inherited + step * recipe.batch)
    if source is None:
        pulses = recipe.ranges.draw(recipe.batch, rng)
    else:
        pulses = _checked(source(rng, recipe.batch), recipe)
    return examples_of(pulses, recipe.samples, recipe.snr_db, rng)


def _checked(pulses: Pulses, recipe: Recipe) -> Pulses:
    """Return what a user's source drew, with its delays ascending."""
    if not isinstance(pulses, Pulses):
        raise FriError(f"the source must return fri.Pulses, not {type(pulses).__name__}")
    shape, ranges = (recipe.batch, recipe.ranges.order), recipe.ranges
    if pulses.delays.shape != shape:
        raise FriError(
            f"the source must return pulses of shape (count, L) = {shape}, "
            f"not {pulses.delays.shape}"
        )
    outside = np.abs(pulses.delays - ranges.centre) > (0.5 + 1e-6) * ranges.span
    if outside.any():
        raise FriError(
            f"the source drew a delay of {pulses.delays[outside][0]:.4g} s, outside "
            f"delays={ranges.delays}: give the range that it draws from"
        )
    return ascending(pulses)


def _from_dataset(recipe: Recipe, step: int) -> Examples:
    size, seed = recipe.dataset, recipe.seed
    epochs, places = np.divmod(step * recipe.batch + np.arange(recipe.batch), size)
    rows = np.concatenate([_order(size, seed, e)[places[epochs == e]] for e in np.unique(epochs)])
    dataset = _dataset(recipe.ranges, recipe.samples, recipe.snr_db, size, seed)
    return Examples(*(column[rows] for column in dataset))


@lru_cache(maxsize=1)
def _dataset(
    ranges: Ranges, samples: int, snr_db: float | tuple[float, float], size: int, seed: int
) -> Examples:
    rng = generator(TRAINING, seed, _FIXED)
    return examples_of(ranges.draw(size, rng), samples, snr_db, rng)


@lru_cache(maxsize=2)
def _order(size: int, seed: int, epoch: int) -> np.ndarray:
    return generator(TRAINING, seed, _SHUFFLE, epoch).permutation(size)
