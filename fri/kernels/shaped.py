"""The known pulse h(t) of Eq. 1. To sample it through g is to sample a Dirac through h * g."""

import math

import numpy as np
import torch
from torch import Tensor

from fri.errors import FriError
from fri.kernels.base import Kernel
from fri.signals import Array

# Cells across the shorter of the two, and the most across the longer.
_CELLS, _MOST_CELLS = 1024, 1 << 17
_LEAST_NODES = 64  # At which each of the two is evaluated, however few its cells.


class Shaped(Kernel):
    """(pulse * kernel)(t), for any two kernels. Gradients reach the parameters of both.

    Each is integrated over the cells of one fine grid. The two rows are convolved, and a cubic
    joins the results. That is right to about 1e-5 of the peak, or 1e-3 beside a sharp corner.
    """

    def __init__(self, kernel: Kernel, pulse: Kernel) -> None:
        super().__init__()
        self.kernel, self.pulse = kernel, pulse
        if not np.isfinite([*kernel.corners, *pulse.corners]).all():
            raise FriError("with a pulse, both it and the kernel must begin and die away")
        self.support = (kernel.support[0] + pulse.support[0], kernel.support[1] + pulse.support[1])

    def _grid(self) -> tuple[float, float, int]:
        """Return the time at which the response starts, a cell's length, and the count of cells."""
        kernel, pulse = self.kernel.corners, self.pulse.corners
        shorter, longer = sorted((kernel[-1] - kernel[0], pulse[-1] - pulse[0]))
        # The shorter is a whole number of cells, unless it is so short that it has less than one.
        step = shorter / min(_CELLS, max(math.floor(_MOST_CELLS * shorter / longer), 1))
        step = max(step, longer / _MOST_CELLS)
        start = kernel[0] + pulse[0] - max(step - shorter, 0) / 2
        return float(start), float(step), math.ceil((shorter + longer) / step) + 1

    @property
    def corners(self) -> Array:
        start, step, count = self._grid()
        return start + step * np.arange(count + 1)

    def shape(self, t: Tensor) -> Tensor:
        start, step, count = self._grid()
        position = ((t.double() - start) / step).nan_to_num().clamp(0, count)
        cell = position.detach().floor().long()
        # What comes after the latest time that is asked for does not bear on it.
        needed = int(cell.max()) + 3 if t.numel() else 1
        spectra = [
            torch.fft.rfft(_areas(part, step, needed, t.device), 2 ** needed.bit_length() * 2)
            for part in (self.kernel, self.pulse)
        ]
        values = torch.fft.irfft(spectra[0] * spectra[1])[:needed] / step
        # The first cells of the two have their centres half a step in, so values[0] is one in.
        values = torch.nn.functional.pad(values, (2, 0))
        response = _cubic(values, cell, position - cell).to(t.dtype)
        for one, other in ((self.kernel, self.pulse), (self.pulse, self.kernel)):
            if one.feedthrough:
                response = response + one.feedthrough * other(t - one.support[0])
        return response


def _areas(kernel: Kernel, step: float, most: int, device: torch.device) -> Tensor:
    """Return the kernel's integral over each of its first cells."""
    first, last = kernel.corners[[0, -1]]
    count = math.ceil((last - first) / step)
    nodes, weights = np.polynomial.legendre.leggauss(max(2, _LEAST_NODES // count))
    edges = np.minimum(first + step * np.arange(min(count, most) + 1), last)
    halves = np.diff(edges)[:, None] / 2
    times = torch.from_numpy(edges[:-1, None] + halves * (1 + nodes)).to(device)
    return (kernel(times) * torch.from_numpy(halves * weights).to(device)).sum(1)


def _cubic(values: Tensor, first: Tensor, x: Tensor) -> Tensor:
    """Interpolate between the middle two of four values, by Catmull and Rom's cubic."""
    before, left, right, after = (values[first + k] for k in range(4))
    square = 2 * before - 5 * left + 4 * right - after
    cube = 3 * (left - right) + after - before
    return left + x * (right - before + x * (square + x * cube)) / 2
