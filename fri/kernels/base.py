"""What every sampling kernel offers: values, slopes, support and a saved form."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor, nn

from fri.clock import in_seconds
from fri.errors import FriError
from fri.files import write_atomically
from fri.signals import Array

FILTER_FORMAT, FILTER_VERSION = "fri-filter", 2
FAMILIES: dict[str, type["Kernel"]] = {}  # By the names that files use, which never change.


@dataclass(frozen=True)
class Uncertainty:
    """How well a calibrated kernel is known.

    Attributes:
        misfit: The share of the real response, by RMS, that the kernel was seen to miss.
        variants: The kernel moved by one standard deviation, along independent directions.
        scatter: The RMS by which single pulses of unit amplitude depart from it, at each lag.
        residual_rms: What the calibration left of its capture, noise included. It is not saved.
    """

    misfit: float = 0.0
    variants: tuple["Kernel", ...] = ()
    scatter: "Kernel | None" = None
    residual_rms: float = 0.0


class Kernel(nn.Module):
    """An impulse response g(t).

    A family passes its constructor's arguments on, sets `support` and writes `shape`. With a
    `family` name in its class statement it can be saved. Parameters are float64.
    """

    family: ClassVar[str]
    support: tuple[float, float]
    feedthrough = 0.0  # The weight of an impulse at the start of g. Only a step shows it.
    # The paper's families answer every call with a tensor, and programs rely on that.
    _only_tensors: ClassVar[bool] = True

    def __init_subclass__(cls, family: str | None = None) -> None:
        if family is not None:
            cls.family, FAMILIES[family] = family, cls

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self.settings = settings
        self.uncertainty = Uncertainty()

    def shape(self, t: Tensor) -> Tensor:
        """Return g(t) inside the support, and anything finite outside it."""
        raise NotImplementedError

    @property
    def corners(self) -> Array:
        """Ascending times between which g is smooth, and beyond which it is as good as zero."""
        return np.array(self.support)

    def forward(self, t: Any) -> Any:
        """Return g(t), in the shape of `t`."""
        if not (isinstance(t, Tensor) or self._only_tensors):
            return self.at(t)
        t = _tensor(t)
        return self.shape(t) * ((t >= self.support[0]) & (t <= self.support[1]))

    @torch.no_grad()
    def at(self, t: ArrayLike) -> Array:
        """Return g(t) in NumPy."""
        return self(_tensor(t)).numpy()

    def slope(self, t: Tensor) -> Tensor:
        """Return g'(t), without the jumps at the ends of the support."""
        with torch.enable_grad():
            t = t.detach().requires_grad_()
            return torch.autograd.grad(self(t).sum(), t)[0]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a filter file, which :func:`fri.read_filter` opens."""
        content = {"format": FILTER_FORMAT, "version": FILTER_VERSION} | saved_form(self)
        write_atomically(Path(path).expanduser(), f"{json.dumps(content, indent=1)}\n".encode())

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        """Undo `settings`."""
        return cls(**settings)


def saved_form(kernel: Kernel) -> dict[str, Any]:
    """Return the whole kernel as JSON holds it."""
    if type(kernel) not in FAMILIES.values():
        raise FriError(f"a {type(kernel).__name__} kernel has no saved form")
    known = kernel.uncertainty
    extras = {
        "parameters": {name: values.tolist() for name, values in kernel.state_dict().items()},
        "variants": [saved_form(variant) for variant in known.variants],
        "scatter": known.scatter and saved_form(known.scatter),
    }
    form = {"family": kernel.family, **kernel.settings, "misfit": known.misfit}
    return form | {name: value for name, value in extras.items() if value}


def from_saved_form(form: dict[str, Any]) -> Kernel:
    """Undo `saved_form`."""
    settings = dict(form)
    if (family := settings.pop("family")) not in FAMILIES:
        raise FriError(f"its kernel's family, {family!r}, needs a newer release of fri-kernels")
    parameters, scatter = settings.pop("parameters", {}), settings.pop("scatter", None)
    variants = tuple(map(from_saved_form, settings.pop("variants", ())))
    if not 0 <= (misfit := float(settings.pop("misfit", 0))) <= 1:
        raise FriError(f"the misfit must be from 0 to 1, not {misfit:g}")
    kernel = FAMILIES[family].from_settings(settings)
    kernel.load_state_dict({name: _tensor(values) for name, values in parameters.items()})
    if not all(values.isfinite().all() for values in kernel.parameters()):
        raise FriError("it holds NaN or infinite values")
    kernel.uncertainty = Uncertainty(misfit, variants, scatter and from_saved_form(scatter))
    return kernel.requires_grad_(False)


def _tensor(t: Any) -> Tensor:
    if isinstance(t, Tensor):
        return t if t.is_floating_point() else t.double()
    return torch.from_numpy(np.array(in_seconds(t, "lags"), dtype=np.float64))
