"""Training examples. A batch depends only on the recipe and the step, so a run can resume."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from fri.runs.recipe import Recipe
from fri.signals import TRAINING, Ranges, generator

_FRESH, _FIXED, _SHUFFLE = 1, 2, 3


def batch(recipe: Recipe, step: int) -> list[Tensor]:
    """Return the delays from the middle of their range, the amplitudes, and unit noise."""
    if not recipe.dataset:
        rng = generator(TRAINING, recipe.seed, _FRESH, recipe.inherited + step * recipe.batch)
        return _draw(recipe.ranges, recipe.samples, recipe.batch, rng)
    epochs, places = np.divmod(step * recipe.batch + np.arange(recipe.batch), recipe.dataset)
    rows = [_order(recipe.dataset, recipe.seed, e)[places[epochs == e]] for e in np.unique(epochs)]
    dataset = _dataset(recipe.ranges, recipe.samples, recipe.dataset, recipe.seed)
    return [column[np.concatenate(rows)] for column in dataset]


def _draw(ranges: Ranges, samples: int, count: int, rng: np.random.Generator) -> list[Tensor]:
    pulses = ranges.draw(count, rng)
    # Centred and scaled, so that float32 serves a user's units as well as the paper's.
    delays = pulses.delays - ranges.centre
    amplitudes = pulses.amplitudes / max(map(abs, ranges.amplitudes))
    noise = rng.standard_normal((count, samples), dtype=np.float32)
    return [torch.from_numpy(column).float() for column in (delays, amplitudes, noise)]


@lru_cache(maxsize=1)
def _dataset(ranges: Ranges, samples: int, size: int, seed: int) -> list[Tensor]:
    return _draw(ranges, samples, size, generator(TRAINING, seed, _FIXED))


@lru_cache(maxsize=2)
def _order(size: int, seed: int, epoch: int) -> np.ndarray:
    return generator(TRAINING, seed, _SHUFFLE, epoch).permutation(size)
