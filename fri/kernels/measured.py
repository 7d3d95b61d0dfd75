"""A pulse's shape, known from samples of it."""

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from torch import Tensor

from fri.errors import FriError
from fri.kernels.base import Kernel
from fri.signals import Array, finite_array


class Measured(Kernel, family="measured"):
    """The cubic spline through a pulse's samples, and zero outside them.

    ``kernel(t)`` takes seconds, of any shape, and gives NumPy for NumPy and a tensor for a
    tensor. A pulse's delay is where the shape's time zero falls, and its amplitude is the factor
    by which the shape is scaled.

    Args:
        times: Shape ``(N,)``, in seconds, rising, with N at least 4. They need not be even.
        values: Shape ``(N,)``, less any baseline.

    Example:
        >>> import fri
        >>> kernel = fri.Measured([-2, -1, 0, 1, 2], [0, 3, 4, 3, 0])
        >>> kernel([0.5, 3.0])
        array([3.75, 0.  ])
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        times, values = finite_array(times, "times", since=times), finite_array(values, "values")
        if times.ndim != 1 or times.shape != values.shape or len(times) < 4:
            raise FriError(
                "a measured shape needs one row of at least 4 times and as many values, "
                f"not shapes {times.shape} and {values.shape}"
            )
        if not (np.diff(times) > 0).all():
            raise FriError("the times of a measured shape must rise")
        if not values.any():
            raise FriError("the measured shape is zero everywhere")
        super().__init__(times=times.tolist(), values=values.tolist())
        self.times, self.values = times, values
        self.support = (float(times[0]), float(times[-1]))
        self._pieces = torch.from_numpy(CubicSpline(times, values).c)

    @property
    def corners(self) -> Array:
        return self.times

    def shape(self, t: Tensor) -> Tensor:
        inside, starts = (
            t.double().clamp(*self.support),
            torch.from_numpy(self.times[:-1]).to(t.device),
        )
        piece = torch.searchsorted(starts, inside.detach().contiguous(), right=True) - 1
        x, (a, b, c, d) = inside - starts[piece], self._pieces.to(t.device)[:, piece]
        return (((a * x + b) * x + c) * x + d).to(t.dtype)
