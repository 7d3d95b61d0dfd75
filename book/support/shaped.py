"""Pulses of a known shape h: to sample them with g is to sample Diracs with h * g."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from fri.kernels.base import Kernel
from fri.signals import Array


class Shaped(Kernel):
    """(h * g)(t) by Gauss-Legendre quadrature, for a pulse h centred on its delay.

    `pulse` gives h on [-width / 2, width / 2], and is scaled to unit area. Default: a rectangle.
    """

    def __init__(
        self, kernel: Kernel, width: float, pulse: Callable[[Array], Array] = np.ones_like
    ) -> None:
        super().__init__()
        self.kernel = kernel
        self.support = (kernel.support[0] - width / 2, kernel.support[1] + width / 2)
        nodes, weights = np.polynomial.legendre.leggauss(64)
        weights = weights * pulse(nodes * width / 2)
        self.offsets = torch.from_numpy(nodes * width / 2)
        self.weights = torch.from_numpy(weights / weights.sum())

    def shape(self, t: Tensor) -> Tensor:
        return self.kernel(t[..., None] - self.offsets.to(t)) @ self.weights.to(t)
