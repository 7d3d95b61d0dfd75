"""The kernels that training can start from by name, each with its instants.

The paper's range of delays is one second long, so its times serve as shares of any other range.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import torch

from fri import storage
from fri.errors import FriError
from fri.kernels import Emoms, Gaussians, Kernel, Spline, TwoPole
from fri.kernels.gaussian import HALF_WIDTH, PAIR_HEIGHT, PAIR_OFFSET, SIGMA
from fri.sampling import Sampler, default_times, spread_times
from fri.signals import TRAINING, generator

if TYPE_CHECKING:
    from fri.runs.recipe import Recipe


def start(recipe: "Recipe") -> Sampler:
    """Return the kernel that a recipe names: one of `STARTS`, or that of a model that ships."""
    if recipe.kernel in STARTS:
        return STARTS[recipe.kernel](recipe)
    if recipe.kernel not in storage.shipped():
        raise FriError(
            f"unknown kernel {recipe.kernel!r}: give a fri.Kernel, a model's name, "
            f"or one of {', '.join(STARTS)}"
        )
    sampler = storage.read_model(recipe.kernel).sampler
    if sampler.ranges.delays != recipe.ranges.delays:
        raise FriError(f"{recipe.kernel} is for delays of {sampler.ranges.delays} s, and no others")
    if len(sampler.times) != recipe.samples:
        return _sampled(recipe, sampler.kernel)
    return Sampler(sampler.kernel, sampler.times, recipe.ranges)


def _sampled(recipe: "Recipe", kernel: Kernel) -> Sampler:
    return Sampler(kernel, default_times(kernel, recipe.ranges, recipe.samples), recipe.ranges)


def _gaussians(recipe: "Recipe", centres: tuple[float, ...], height: float) -> Gaussians:
    span = recipe.ranges.span
    sigma = SIGMA * 21 / recipe.samples  # Half the sampling interval.
    return Gaussians(HALF_WIDTH * span, sigma * span, [span * c for c in centres], height)


def _gaussian(recipe: "Recipe") -> Sampler:
    return _sampled(recipe, _gaussians(recipe, (0.0,), 1.0))


def _pair(recipe: "Recipe") -> Sampler:
    return _sampled(recipe, _gaussians(recipe, (-PAIR_OFFSET, PAIR_OFFSET), PAIR_HEIGHT))


def _learned_gaussian(recipe: "Recipe") -> Sampler:
    spline = Spline(HALF_WIDTH * recipe.ranges.span)
    return _sampled(recipe, spline.through(_gaussian(recipe).kernel(spline.knots)))


def _learned_smooth(recipe: "Recipe") -> Sampler:
    spline = Spline(HALF_WIDTH * recipe.ranges.span)
    variation = generator(TRAINING, recipe.seed).standard_normal(len(spline.knots))
    return _sampled(recipe, spline.through(torch.from_numpy(0.3 + 0.01 * variation)))


def _sallen_key(recipe: "Recipe") -> Sampler:
    span = recipe.ranges.span
    return _sampled(recipe, TwoPole([pole / span for pole in recipe.poles], (2 / span, 100 / span)))


def _emoms(recipe: "Recipe") -> Sampler:
    """FRIED-Net's kernel, read over the range of delays alone."""
    order = (recipe.samples - 1) // 2 * 2
    interval = recipe.ranges.span / recipe.samples
    times = (np.arange(recipe.samples) - order / 2) * interval
    return Sampler(Emoms(order, interval), times, recipe.ranges)


def _emoms_slow(recipe: "Recipe") -> Sampler:
    """FRIED-Net's kernel, stretched to the paper's slower instants."""
    times = spread_times(recipe.ranges, HALF_WIDTH * recipe.ranges.span, recipe.samples)
    order = (recipe.samples - 1) // 2 * 2
    return Sampler(Emoms(order, float(times[1] - times[0])), times, recipe.ranges)


STARTS: dict[str, Callable[["Recipe"], Sampler]] = {
    "gaussian": _gaussian,
    "pair": _pair,
    "learned-gaussian": _learned_gaussian,
    "learned-smooth": _learned_smooth,
    "sallen-key": _sallen_key,
    "emoms": _emoms,
    "emoms-slow": _emoms_slow,
}
