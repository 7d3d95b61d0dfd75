"""The kernel that a Sallen-Key filter realises (the paper's Sec. V, Eq. 14)."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fri.errors import FriError
from fri.kernels.base import Kernel
from fri.kernels.rational import Rational, impulse_response
from fri.signals import Array


class TwoPole(Kernel, family="two-pole"):
    """g(t) = A0 (exp(-alpha_1 t) - exp(-alpha_2 t)) u(t), with unit area.

    The poles begin at `start`. A sigmoid on their logarithms keeps them inside `bounds`.
    """

    _only_tensors = True

    def __init__(self, start: Sequence[float], bounds: Sequence[float] = (2.0, 100.0)) -> None:
        super().__init__(start=list(start), bounds=list(bounds))
        if len(start) != 2 or not all(bounds[0] < pole < bounds[1] for pole in start):
            raise FriError(f"need two poles between {bounds[0]:g} and {bounds[1]:g} per second")
        self.support = (0.0, math.inf)
        self.lowest, self.log_range = bounds[0], math.log(bounds[1] / bounds[0])
        poles = torch.tensor(start, dtype=torch.float64)
        self.logits = nn.Parameter(((poles / self.lowest).log() / self.log_range).logit())

    @property
    def poles(self) -> Tensor:
        """The two decay rates per second, ascending."""
        return (self.lowest * (self.log_range * self.logits.sigmoid()).exp()).sort().values

    @property
    def corners(self) -> Array:
        return Rational([], -self.poles.detach().cpu(), 1).corners

    def extra_repr(self) -> str:
        slow, fast = self.poles.tolist()
        return f"decay rates {slow:.4g} and {fast:.4g} per second"

    def shape(self, t: Tensor) -> Tensor:
        # Eq. 14 as two one-pole sections in series, since A0 is infinite where the poles meet.
        rates = self.poles
        first, last = torch.eye(2).to(rates)
        return impulse_response(t, rates[1:].diag(-1) - rates.diag(), first * rates[0], last)
