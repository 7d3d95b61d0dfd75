"""A kernel as JSON holds it, in a filter file or a model file."""

from typing import Any

import numpy as np
import torch

from fri.errors import FriError
from fri.kernels.base import FAMILIES, Kernel, Uncertainty
from fri.kernels.measured import Measured

# A user's own kernel is saved as values, between which a cubic spline is this near, of its peak.
_TOLERANCE = 1e-7
_FIRST_VALUES, _MOST_VALUES, _MOST_HALVINGS = 513, 20_000, 24


def saved_form(kernel: Kernel) -> dict[str, Any]:
    """Return the whole kernel."""
    known, kernel = kernel.uncertainty, as_stored(kernel)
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
    kernel.load_state_dict(
        {name: torch.as_tensor(values, dtype=torch.float64) for name, values in parameters.items()}
    )
    if not all(values.isfinite().all() for values in kernel.parameters()):
        raise FriError("it holds NaN or infinite values")
    kernel.uncertainty = Uncertainty(misfit, variants, scatter and from_saved_form(scatter))
    return kernel.requires_grad_(False)


def as_stored(kernel: Kernel) -> Kernel:
    """Return one of our kernels as it is, and a user's own as its values, which need no code.

    A spline joins those values. It gets more of them wherever it would miss.
    """
    if type(kernel) in FAMILIES.values():
        return kernel
    first, last = kernel.corners[[0, -1]]
    if not np.isfinite([first, last]).all():
        raise FriError(f"a {type(kernel).__name__} kernel never dies away, so it cannot be saved")
    times = np.linspace(first, last, _FIRST_VALUES)
    for _ in range(_MOST_HALVINGS):
        spline = Measured(times, kernel.at(times))
        middles = (times[:-1] + times[1:]) / 2
        errors = np.abs(spline.at(middles) - kernel.at(middles))
        missed = errors > _TOLERANCE * np.abs(spline.values).max()
        if not missed.any() or len(times) > _MOST_VALUES:
            break
        times = np.union1d(times, middles[missed])
    return spline
