"""The learnable first-order B-spline kernel (the paper's Sec. IV-A)."""

from typing import Self

import torch
from torch import Tensor, nn

from fri.kernels.base import Kernel
from fri.signals import Array


class Spline(Kernel, family="spline"):
    """g(t) = sum of c_k beta_1(t / T - k): straight lines between evenly spaced knots.

    The outer knots lie on the ends of the support, and the kernel is zero beyond them.
    """

    def __init__(self, half_width: float, knots: int = 105) -> None:
        super().__init__(half_width=half_width, knots=knots)
        self.support = (-half_width, half_width)
        self.spacing = 2 * half_width / (knots - 1)
        self.coefficients = nn.Parameter(torch.zeros(knots, dtype=torch.float64))

    @property
    def knots(self) -> Tensor:
        """The times of the knots."""
        return torch.linspace(*self.support, len(self.coefficients), dtype=torch.float64)

    @property
    def corners(self) -> Array:
        return self.knots.numpy()

    def through(self, values: Tensor) -> Self:
        """Make the kernel take these values at its knots."""
        with torch.no_grad():
            self.coefficients.copy_(values)
        return self

    def _locate(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """Return the index of each time's piece, and the time's place in it from 0 to 1."""
        position = (t - self.support[0]) / self.spacing
        piece = position.detach().nan_to_num().clamp(0, len(self.coefficients) - 2).floor()
        return piece.long(), position - piece

    def shape(self, t: Tensor) -> Tensor:
        piece, fraction = self._locate(t)
        values = self.coefficients.to(t.dtype)
        return torch.addcmul(_pick(values, piece), fraction, _pick(values.diff(), piece))

    def slope(self, t: Tensor) -> Tensor:
        slopes = self.coefficients.to(t.dtype).diff() / self.spacing
        return _pick(slopes, self._locate(t)[0]) * (t.abs() <= self.support[1])


def _pick(values: Tensor, index: Tensor) -> Tensor:
    """Return values[index]; gather's gradient is several times as fast as that of indexing."""
    return values.gather(0, index.reshape(-1)).view(index.shape)
