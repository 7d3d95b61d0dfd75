"""Recovery by a network: the paper's encoder, and FRIED-Net's."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from fri.sampling import rms

_ACTIVATIONS = {"gelu": nn.GELU, "relu": nn.ReLU}


class Encoder(nn.Module):
    """Three convolutions and an MLP, from N samples to L delays.

    The input is divided by its RMS, since delays do not depend on scale. A `compression` c then
    maps it through asinh(c x), which lifts weak pulses beside strong ones. The output is each
    delay's distance from the middle of its range, as a share of that range.
    """

    def __init__(
        self,
        samples: int,
        order: int,
        channels: Sequence[int],
        hidden: Sequence[int],
        taps: int,
        activation: str,
        compression: float = 0.0,
    ) -> None:
        super().__init__()
        self.settings = {
            "samples": samples,
            "order": order,
            "channels": list(channels),
            "hidden": list(hidden),
            "taps": taps,
            "activation": activation,
            "compression": compression,
        }
        self.taps, self.compression = taps, compression
        self.activation = _ACTIVATIONS[activation]()
        self.first = nn.Linear(taps, channels[0])  # A convolution of one channel, unfolded.
        self.convolutions = nn.ModuleList(
            nn.Conv2d(a, b, (1, taps), padding=(0, taps // 2)) for a, b in pairwise(channels)
        )
        self.dense = nn.ModuleList(
            nn.Linear(a, b) for a, b in pairwise([samples * channels[-1], *hidden])
        )
        self.last = nn.Linear(hidden[-1], order)

    def forward(self, samples: Tensor) -> Tensor:
        """Map (signals, N) to (signals, L), in no fixed order."""
        x = samples / rms(samples)
        if self.compression:
            x = (self.compression * x).asinh()
        windows = nn.functional.pad(x, (self.taps // 2,) * 2).unfold(1, self.taps, 1)
        x = self._convolved(windows).reshape(len(samples), -1)
        for layer in self.dense:
            x = self.activation(layer(x))
        with torch.autocast(x.device.type, enabled=False):  # bfloat16 has too few digits here.
            return self.last(x.to(samples.dtype))

    def _convolved(self, windows: Tensor) -> Tensor:
        """Map (signals, N, taps) to (signals, N, channels)."""
        # The batch becomes one image, a signal to a row, with its channels last in memory:
        # the layout in which a CPU convolves fastest.
        x = self.activation(self.first(windows.contiguous()))[None].permute(0, 3, 1, 2)
        for layer in self.convolutions:
            x = self.activation(layer(x))
        return x.permute(0, 2, 3, 1)[0]
