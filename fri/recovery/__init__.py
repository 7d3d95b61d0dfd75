"""Recovery methods, one a file, behind one interface."""

from collections.abc import Callable

from torch import Tensor

from fri import encoder
from fri.model import Sampler
from fri.recovery import refined, search
from fri.signals import Pulses

# A method takes float64 samples of shape (signals, N), and returns ascending delays.
Method = Callable[[Sampler, Tensor, encoder.Encoder | None], Pulses]

METHODS: dict[str, Method] = {
    "encoder": encoder.recover,
    "refined": refined.recover,
    "search": search.recover,
}
