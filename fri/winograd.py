"""Convolution by three taps in 9 products for 7 outputs, where the plain way takes 21.

The method is Winograd's, as Lavin and Gray apply it to networks (arXiv 1509.09308). FRIED-Net
spends most of its time in two such layers, and on a CPU trains about twice as fast for it.
"""

import torch
from torch import Tensor

TAPS = 3
_OUTPUTS = 7
_POINTS = _OUTPUTS + TAPS - 1


def _evaluation(terms: int) -> Tensor:
    """Evaluate a homogeneous polynomial round a half circle, where little precision is lost."""
    angles = torch.arange(_POINTS, dtype=torch.float64)[:, None] * torch.pi / _POINTS
    powers = torch.arange(terms)
    return angles.sin() ** powers * angles.cos() ** powers.flip(0)


_FROM_INPUTS = _evaluation(_POINTS).inverse().T.contiguous()
_FROM_TAPS = _evaluation(TAPS)
_TO_OUTPUTS = _evaluation(_OUTPUTS).T.contiguous()


def convolve(x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
    """Map (positions, signals, in) to (positions, signals, out), by a weight of (out, in, 3)."""
    length, signals, channels = x.shape
    padded = torch.nn.functional.pad(x.flatten(1), (0, 0, 1, 1 + -length % _OUTPUTS))
    tiles = padded.unfold(0, _POINTS, _OUTPUTS).transpose(1, 2)
    inputs = (_FROM_INPUTS.to(x) @ tiles).view(len(tiles), _POINTS, signals, channels)
    products = inputs @ torch.einsum("pt,oit->pio", _FROM_TAPS.to(x), weight)
    outputs = _TO_OUTPUTS.to(x) @ products.flatten(2)
    return outputs.view(len(tiles) * _OUTPUTS, signals, len(bias))[:length] + bias
