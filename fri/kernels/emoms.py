"""FRIED-Net's exponential-reproducing kernel (Leung et al., arXiv 2212.08758)."""

import math

import numpy as np
import torch
from torch import Tensor

from fri.kernels.base import Kernel
from fri.signals import Array


class Emoms(Kernel, family="emoms"):
    """phi(u) = (1 + 2 sum_{i=1..P/2} cos(2 pi i u / (P + 1))) / (P + 1), with u = t / interval.

    This is one period of a Dirichlet kernel, on -P/2 <= u < P/2 + 1. The order P is even.
    """

    _only_tensors = True

    def __init__(self, order: int, interval: float) -> None:
        super().__init__(order=order, interval=interval)
        self.order, self.interval = order, interval
        self.support = (-order / 2 * interval, (order / 2 + 1) * interval)

    def shape(self, t: Tensor) -> Tensor:
        u = (t / self.interval).clamp(-self.order / 2 - 0.25, self.order / 2 + 1.25)
        angle = math.pi * torch.where(u.abs() < 1e-9, 1e-9, u)
        return angle.sin() / ((self.order + 1) * (angle / (self.order + 1)).sin())


class PeriodicEmoms(Emoms, family="periodic-emoms"):
    """The eMOMS kernel's response to a pulse that repeats for ever."""

    def __init__(self, order: int, interval: float) -> None:
        super().__init__(order, interval)
        self.period = (order + 1) * interval
        self.support = (-math.inf, math.inf)

    @property
    def corners(self) -> Array:
        return np.array(self.support)

    def wrap(self, t: Tensor) -> Tensor:
        """Return the time since the nearest repetition."""
        return t - self.period * (t / self.period).round()

    def shape(self, t: Tensor) -> Tensor:
        angle = math.pi * self.wrap(t) / self.period
        return torch.sinc(angle * (self.order + 1) / math.pi) / torch.sinc(angle / math.pi)
