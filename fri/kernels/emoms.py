"""FRIED-Net's exponential-reproducing kernel (Leung et al., arXiv 2212.08758)."""

import math

import torch
from torch import Tensor

from fri.kernels.base import Kernel


class Emoms(Kernel, family="emoms"):
    """phi(u) = (1 + 2 sum_{i=1..P/2} cos(2 pi i u / (P + 1))) / (P + 1), with u = t / interval.

    This is one period of a Dirichlet kernel, on -P/2 <= u < P/2 + 1. The order P is even.
    """

    def __init__(self, order: int, interval: float) -> None:
        super().__init__(order=order, interval=interval)
        self.order, self.interval = order, interval
        self.support = (-order / 2 * interval, (order / 2 + 1) * interval)

    def shape(self, t: Tensor) -> Tensor:
        u = (t / self.interval).clamp(-self.order / 2 - 0.25, self.order / 2 + 1.25)
        angle = math.pi * torch.where(u.abs() < 1e-9, 1e-9, u)
        return angle.sin() / ((self.order + 1) * (angle / (self.order + 1)).sin())
