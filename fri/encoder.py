"""The encoder E_phi, a network from samples to delays (the paper's Eq. 4 and Fig. 3)."""

import copy
import math
from collections.abc import Sequence
from itertools import pairwise
from numbers import Integral
from typing import Any

import torch
from torch import Tensor, nn

from fri.errors import FriError, first_line
from fri.sampling import rms
from fri.signals import Array, Ranges

_ACTIVATIONS = {"gelu": nn.GELU, "relu": nn.ReLU}
_CHUNK = 128  # The activations of this many signals stay in the processor's cache.


class Encoder(nn.Module):
    """The paper's network: convolutions and an MLP, from N samples to L ascending delays.

    It maps ``(signals, N)`` to ``(signals, L)``, in seconds. The defaults give the paper's
    115,000 weights. Two steps are ours. The input is divided by its RMS, since delays do not
    depend on scale, and is then compressed, which raises weak pulses relative to strong ones.

    Args:
        samples: N, the samples of a signal.
        order: L, the pulses in a signal.
        channels: The width of each convolution.
        hidden: The width of each hidden layer of the MLP.
        taps: The length of the convolutions, an odd number.
        activation: ``"gelu"`` or ``"relu"``.
        compression: The input x becomes asinh(compression x). Zero leaves it alone.
        delays: The range of delays that its outputs are scaled to. ``None`` is the paper's,
            until :func:`fri.train` gives it another.

    Example:
        >>> import fri, torch
        >>> encoder = fri.Encoder(channels=(8, 8, 8), hidden=(48, 48, 32))
        >>> sum(weights.numel() for weights in encoder.parameters())
        12802
        >>> encoder(torch.rand(5, 21)).shape
        torch.Size([5, 2])
    """

    def __init__(
        self,
        samples: int = 21,
        order: int = 2,
        channels: Sequence[int] = (16, 32, 16),
        hidden: Sequence[int] = (160, 128, 128, 96, 64),
        taps: int = 5,
        activation: str = "gelu",
        compression: float = 2.0,
        delays: tuple[float, float] | None = None,
    ) -> None:
        super().__init__()
        _check_sizes(samples, order, channels, hidden, taps, activation)
        self.settings: dict[str, Any] = {
            "samples": int(samples),
            "order": int(order),
            "channels": list(map(int, channels)),
            "hidden": list(map(int, hidden)),
            "taps": int(taps),
            "activation": activation,
            "compression": compression,
        }
        self.delays = None if delays is None else Ranges(delays=delays).delays
        self.taps, self.compression = taps, compression
        self.activation = _ACTIVATIONS[activation]()
        self.first = nn.Linear(taps, channels[0])  # It convolves the input's one channel.
        self.convolutions = nn.ModuleList(
            nn.Conv2d(a, b, (1, taps), padding=(0, taps // 2)) for a, b in pairwise(channels)
        )
        self.dense = nn.ModuleList(
            nn.Linear(a, b) for a, b in pairwise([samples * channels[-1], *hidden])
        )
        self.last = nn.Linear(hidden[-1], order)
        self.initialise()

    def forward(self, samples: Tensor) -> Tensor:
        """Return the delays, ascending, in the samples' precision."""
        return self.unsorted(samples).sort().values

    def unsorted(self, samples: Tensor) -> Tensor:
        """Return the delays in the order of the network's outputs."""
        precision = self.last.weight.dtype
        x = (samples / rms(samples)).to(precision)
        if self.compression:
            x = (self.compression * x).asinh()
        x = self._convolve(x).flatten(1)
        for layer in self.dense:
            x = self.activation(layer(x))
        with torch.autocast(x.device.type, enabled=False):  # bfloat16 has too few digits here.
            normalised = self.last(x.to(precision))  # The range of delays is -1/2 to 1/2 here.
        low, high = self.delays or Ranges.delays
        return (low + high) / 2 + (high - low) * normalised.to(samples.dtype)

    def _convolve(self, x: Tensor) -> Tensor:
        """Map (signals, N) to (signals, N, channels)."""
        windows = nn.functional.pad(x, (self.taps // 2,) * 2).unfold(1, self.taps, 1)
        x = self.activation(self.first(windows.contiguous()))
        # The batch becomes one image, a signal to a row, with its channels last in memory:
        # the layout in which a CPU convolves fastest.
        x = x[None].permute(0, 3, 1, 2)
        for layer in self.convolutions:
            x = self.activation(layer(x))
        return x.permute(0, 2, 3, 1)[0]

    def is_as_built(self) -> bool:
        """Tell whether `settings` still describe it, or a user has since replaced a layer."""
        with torch.random.fork_rng(devices=[]):
            return repr(self) == repr(Encoder(**self.settings))

    @torch.no_grad()
    def initialise(self, rng: torch.Generator | None = None) -> None:
        """Apply He's initialisation. A small last layer keeps the first estimates in range."""
        for layer in self.modules():
            if isinstance(layer, nn.Linear | nn.Conv2d) and layer.bias is not None:
                scale = layer.weight[0].numel() ** -0.5
                gain = 0.05 if layer is self.last else math.sqrt(2)
                nn.init.normal_(layer.weight, std=gain * scale, generator=rng)
                nn.init.uniform_(layer.bias, -scale, scale, generator=rng)
        # Outputs that start in order stay in order. Otherwise they trade roles across thin regions
        # of the input, where the answer is far off.
        order = self.last.out_features
        self.last.bias.copy_(torch.arange(1, order + 1) / (order + 1) - 0.5)


def in_precision_of(network: nn.Module, values: Tensor) -> Tensor:
    """Return values in the precision that a network takes. An `Encoder` converts its own input."""
    if isinstance(network, Encoder):
        return values
    weights = (w for w in network.parameters() if w.is_floating_point())
    return values.to(next(weights, values).dtype)


def encode(network: nn.Module, samples: Tensor, order: int) -> Tensor:
    """Return any network's delays for float64 samples, or say why it gives none."""
    try:
        delays = network(in_precision_of(network, samples))
    except (RuntimeError, TypeError, ValueError, IndexError) as error:
        raise FriError(
            f"the encoder fails on samples of shape {tuple(samples.shape)}: {first_line(error)}"
        ) from error
    shape = tuple(delays.shape) if isinstance(delays, Tensor) else type(delays).__name__
    if shape != (len(samples), order):
        raise FriError(
            f"the encoder's output must have the shape (signals, L) = {(len(samples), order)}, "
            f"not {shape}"
        )
    return delays.to(samples.dtype)


@torch.no_grad()
def estimate_delays(network: nn.Module, samples: Array, order: int, double: bool = True) -> Array:
    """Return a network's delays (Eq. 4), ascending, from a copy of it in evaluation mode.

    An `Encoder` runs in double precision if `double`. A user's network keeps its own precision.
    """
    network = copy.deepcopy(network).cpu().eval()
    if double and type(network) is Encoder:
        network.double()
    parts = torch.from_numpy(samples).split(_CHUNK)
    return torch.cat([encode(network, part, order) for part in parts]).sort().values.numpy()


def _check_sizes(
    samples: int,
    order: int,
    channels: Sequence[int],
    hidden: Sequence[int],
    taps: int,
    activation: str,
) -> None:
    for name, widths in (("channels", channels), ("hidden", hidden)):
        if not (isinstance(widths, Sequence) and widths):
            raise FriError(f"{name} must list the width of at least one layer, not {widths!r}")
    for size in (samples, order, *channels, *hidden, taps):
        if not (isinstance(size, Integral) and size > 0):
            raise FriError(f"an encoder's sizes must be whole and positive, not {size!r}")
    if taps % 2 == 0:
        raise FriError(f"taps must be odd, not {taps}")
    if activation not in _ACTIVATIONS:
        raise FriError(f"unknown activation {activation!r}: choose from {', '.join(_ACTIVATIONS)}")
