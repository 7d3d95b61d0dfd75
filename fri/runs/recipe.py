"""A recipe: everything that decides a trained model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import torch

from fri.kernels import Emoms, Gaussians, Kernel, Spline, TwoPole
from fri.limits import check_limit
from fri.sampling import Sampler, spread_times
from fri.signals import TRAINING, Ranges, generator


@dataclass(frozen=True)
class Recipe:
    """What to train, and how. A model file records its recipe whole."""

    kernel: str  # A key of STARTS.
    snr_db: float
    examples: int  # In this run; a parent's come on top.
    network: dict[str, Any]  # Arguments of Encoder.
    ranges: Ranges = field(default_factory=Ranges)
    samples: int = 21
    poles: tuple[float, ...] = (10.0, 30.0)  # A two-pole kernel's start, times the range of delays.
    loss: Literal["l1", "mse"] = "l1"
    sort: bool = True  # Sort the network's outputs before the loss, as recovery does.
    decoder_from: float = 1.0  # The share of the run after which FRIED-Net's decoder loss joins.
    decoder_weight: float = 0.1
    optimiser: Literal["soap", "adamw"] = "soap"
    rate: float = 1e-2
    kernel_rate: float = 1e-2  # Zero keeps the kernel fixed.
    weight_decay: float = 0.01
    batch: int = 512
    warm_up: int = 50  # Steps.
    bfloat16: bool = True  # For hidden layers, on hardware that has it.
    dataset: int = 0  # The size of a fixed set of examples. Zero draws every batch afresh.
    seed: int = 0
    clip: bool = False  # Hold the gradient's norm to the median of its latest values.
    parent: "Recipe | None" = None  # The model that this one starts from.

    def __post_init__(self) -> None:
        check_limit("samples to design or train for", self.samples)
        check_limit("training examples", self.examples)
        self.ranges.check_samples(self.samples)

    @property
    def steps(self) -> int:
        return math.ceil(self.examples / self.batch)

    @property
    def inherited(self) -> int:
        """The examples that the parent and its own ancestors have seen."""
        return self.parent.inherited + self.parent.steps * self.parent.batch if self.parent else 0

    def sampler(self) -> Sampler:
        """Return the kernel before training, with its instants."""
        return STARTS[self.kernel](self)


# The paper's kernels. Its range of delays is one second long, so its times serve as shares of
# any other range.
_HALF_WIDTH, _SIGMA, _PAIR_OFFSET, _PAIR_HEIGHT = 0.3, 0.038, 0.2, 1.4


def _spread(recipe: Recipe, kernel: Kernel) -> Sampler:
    times = spread_times(recipe.ranges, kernel.support[1], recipe.samples)
    return Sampler(kernel, times, recipe.ranges)


def _gaussian(recipe: Recipe) -> Sampler:
    sigma = _SIGMA * 21 / recipe.samples  # Half the sampling interval.
    return _spread(recipe, Gaussians(_HALF_WIDTH * recipe.ranges.span, sigma * recipe.ranges.span))


def _pair(recipe: Recipe) -> Sampler:
    offset = _PAIR_OFFSET * recipe.ranges.span
    changes: dict[str, Any] = {"centres": (-offset, offset), "height": _PAIR_HEIGHT}
    return _spread(recipe, Gaussians(**_gaussian(recipe).kernel.settings | changes))


def _learned_gaussian(recipe: Recipe) -> Sampler:
    spline = Spline(_HALF_WIDTH * recipe.ranges.span)
    return _spread(recipe, spline.through(_gaussian(recipe).kernel(spline.knots)))


def _learned_smooth(recipe: Recipe) -> Sampler:
    spline = Spline(_HALF_WIDTH * recipe.ranges.span)
    variation = generator(TRAINING, recipe.seed).standard_normal(len(spline.knots))
    return _spread(recipe, spline.through(torch.from_numpy(0.3 + 0.01 * variation)))


def _sallen_key(recipe: Recipe) -> Sampler:
    span = recipe.ranges.span
    kernel = TwoPole([pole / span for pole in recipe.poles], (2 / span, 100 / span))
    # The kernel is causal, so the last pulse needs two samples after it.
    times = recipe.ranges.delays[0] + (np.arange(recipe.samples) + 2) * span / recipe.samples
    return Sampler(kernel, times, recipe.ranges)


def _emoms(recipe: Recipe) -> Sampler:
    order = (recipe.samples - 1) // 2 * 2
    interval = recipe.ranges.span / recipe.samples
    return Sampler(
        Emoms(order, interval), (np.arange(recipe.samples) - order / 2) * interval, recipe.ranges
    )


STARTS: dict[str, Callable[[Recipe], Sampler]] = {
    "gaussian": _gaussian,
    "pair": _pair,
    "learned-gaussian": _learned_gaussian,
    "learned-smooth": _learned_smooth,
    "sallen-key": _sallen_key,
    "emoms": _emoms,
}
