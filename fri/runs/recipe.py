"""A recipe: everything that decides a trained model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import nn

from fri.encoder import Encoder
from fri.errors import FriError
from fri.kernels import Shaped
from fri.kernels.saving import from_saved_form
from fri.limits import check_limit
from fri.runs.starts import start
from fri.sampling import Sampler
from fri.signals import Pulses, Ranges

POWERS = {"l1": 1, "mse": 2}  # The p of each loss.
Source = Callable[[np.random.Generator, int], Pulses]


@dataclass(frozen=True)
class Parts:
    """What a run trains, and where its signals come from."""

    sampler: Sampler
    encoder: nn.Module
    source: Source | None = None  # By default, uniform draws from the ranges.


@dataclass(frozen=True)
class Recipe:
    """What to train, and how. A model file records its recipe whole."""

    kernel: str  # A name that `starts` knows.
    snr_db: float | tuple[float, float]  # Or a range, from which each example draws its own.
    examples: int  # In this run; a parent's come on top.
    network: dict[str, Any]  # Arguments of Encoder.
    ranges: Ranges = field(default_factory=Ranges)
    samples: int = 21
    poles: tuple[float, ...] = (10.0, 30.0)  # A two-pole kernel's start, times the range of delays.
    loss: str = "l1"  # A key of POWERS.
    sort: bool = True  # Sort the network's outputs before the loss, as recovery does.
    decoder_from: float = 1.0  # The share of the run after which FRIED-Net's decoder loss joins.
    decoder_weight: float = 0.1
    optimiser: str = "soap"  # Or "adamw", the paper's.
    rate: float = 1e-2
    kernel_rate: float = 1e-2  # Zero keeps the kernel fixed.
    weight_decay: float = 0.01
    batch: int = 512
    warm_up: int = 50  # Steps.
    bfloat16: bool = True  # For hidden layers, on hardware that has it.
    dataset: int = 0  # The size of a fixed set of examples. Zero draws every batch afresh.
    seed: int = 0
    clip: bool = False  # Hold the gradient's norm to the median of its latest values.
    pulse: dict[str, Any] | None = None  # The known pulse, in its saved form.
    own: dict[str, str] | None = None  # What stands for a user's objects: see `own.py`.
    parent: "Recipe | None" = None  # The model that this one starts from.

    def __post_init__(self) -> None:
        check_limit("samples to design or train for", self.samples)
        check_limit("training examples", self.examples)
        self.ranges.check_samples(self.samples)
        if self.loss not in tuple(POWERS):
            raise FriError(f"unknown loss {self.loss!r}: choose from {', '.join(POWERS)}")

    @property
    def steps(self) -> int:
        return math.ceil(self.examples / self.batch)

    @property
    def inherited(self) -> int:
        """The examples that the parent and its own ancestors have seen."""
        return self.parent.inherited + self.parent.steps * self.parent.batch if self.parent else 0

    def sampler(self) -> Sampler:
        """Return the kernel before training, with its instants."""
        sampler = start(self)
        kernel = sampler.kernel.learnable() if self.kernel_rate else sampler.kernel
        kernel.requires_grad_(self.kernel_rate > 0)
        if self.pulse:
            kernel = Shaped(kernel, from_saved_form(self.pulse))
        return Sampler(kernel, sampler.times, self.ranges)

    def encoder(self) -> Encoder:
        """Return the network before training."""
        sizes: dict[str, Any] = {"compression": 0.0} | self.network
        with torch.random.fork_rng(devices=[]):  # Leaves the caller's random state alone.
            encoder = Encoder(self.samples, self.ranges.order, **sizes, delays=self.ranges.delays)
        encoder.initialise(torch.Generator().manual_seed(self.seed))
        return encoder

    def parts(self) -> Parts:
        """Return what this recipe trains."""
        return Parts(self.sampler(), self.encoder())
