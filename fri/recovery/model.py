"""The forward model as the fitting methods see it: in NumPy, and free of the user's units."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from fri.errors import FriError
from fri.model import Sampler
from fri.signals import Array

Indices = NDArray[np.intp]
# Maps delays (...) to the samples of a unit pulse at each, and their derivatives: (..., N) twice.
Atoms = Callable[[Array], tuple[Array, Array]]

_ROWS_PER_CELL = 16


class Model:
    """Delays run from 0 to 1, amplitudes are at most 1, and a typical atom has unit energy.

    Attributes:
        order, size: L and N.
        amplitudes: Their range.
        unit: The amplitude that counts as 1.
        bandwidth: The atoms' RMS angular frequency. Its inverse is the width of a pulse.
        grid, grid_atoms: Delays so close that none hides between them, and their atoms.
    """

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, ranges = sampler, sampler.ranges
        self.order, self.size = ranges.order, len(sampler.times)
        self.unit = max(map(abs, ranges.amplitudes))
        self.amplitudes = (ranges.amplitudes[0] / self.unit, ranges.amplitudes[1] / self.unit)

        probes = max(512, 8 * self.size)
        atoms = sampler.atoms(self._seconds(np.linspace(0, 1, probes + 1))).numpy()
        self._gain = math.sqrt(np.square(atoms).sum(-1).mean())
        if not self._gain > 0:
            raise FriError("this model's kernel is zero at every sampling instant")
        # Over two probes, and by a median, so that the jump of a truncated kernel counts little.
        changes = np.linalg.norm(atoms[2:] - atoms[:-2], axis=-1) * probes / 2
        self.bandwidth = max(float(np.median(changes)) / self._gain, 1.0)

        cells = 16 * math.ceil(max(6, self.bandwidth / 7))
        self._table = self.atoms(np.linspace(0, 1, cells * _ROWS_PER_CELL + 1))
        self._table_slopes = np.diff(self._table, axis=0) * (len(self._table) - 1)
        self.grid = (np.arange(cells) + 0.5) / cells
        self.grid_atoms = self.tabulated(self.grid)[0]

    def released(self) -> "Model":
        """Return a model for samples of unit energy, whose amplitudes keep only their sign."""
        model, (low, high) = copy.copy(self), self.amplitudes
        model.amplitudes = (-4.0 if low < 0 else 0.0, 4.0 if high > 0 else 0.0)
        return model

    def _seconds(self, delays: Array) -> torch.Tensor:
        return torch.from_numpy(self.seconds(delays))

    def atoms(self, delays: Array) -> Array:
        """Return the samples of a unit pulse at each delay."""
        return self.sampler.atoms(self._seconds(delays)).numpy() / self._gain

    def seconds(self, delays: Array) -> Array:
        """Return delays in the user's units."""
        ranges = self.sampler.ranges
        return (ranges.delays[0] + ranges.span * delays).clip(*ranges.delays)

    def scaled(self, samples: torch.Tensor) -> Array:
        """Return the user's samples in this model's units."""
        return samples.numpy() / self._gain / self.unit

    def exact(self, delays: Array) -> tuple[Array, Array]:
        """Return atoms and their slopes from the kernel itself."""
        slopes = self.sampler.slopes(self._seconds(delays)).numpy()
        return self.atoms(delays), slopes * (self.sampler.ranges.span / self._gain)

    def tabulated(self, delays: Array) -> tuple[Array, Array]:
        """Return atoms and their slopes from a table: good to about -80 dB, and far faster."""
        count = len(self._table_slopes)
        rows = np.minimum((delays * count).astype(np.intp), count - 1)
        slopes = self._table_slopes.take(rows, axis=0)
        atoms = slopes * (delays - rows / count)[..., None]
        atoms += self._table.take(rows, axis=0)
        return atoms, slopes


@dataclass(frozen=True)
class Fit:
    """Pulses, (..., L), and the energy of what they leave of the samples, (...)."""

    delays: Array
    amplitudes: Array
    misfit: Array

    def __getitem__(self, index: object) -> "Fit":
        return Fit(*(values[index] for values in vars(self).values()))

    def __setitem__(self, index: object, other: "Fit") -> None:
        for name, values in vars(self).items():
            values[index] = getattr(other, name)

    def pick(self, choices: Indices) -> "Fit":
        """Of each signal's fits, (signals, K), take those that `choices` names."""
        return self[np.arange(len(choices)).reshape(-1, *[1] * (choices.ndim - 1)), choices]

    def best(self) -> "Fit":
        """Of each signal's fits, take that with the least misfit."""
        return self.pick(self.misfit.argmin(1))

    def beside(self, other: "Fit") -> "Fit":
        """Join two sets of fits of the same signals."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Fit(*(np.concatenate(pair, axis=1) for pair in pairs))


def energy(values: Array) -> Array:
    """Return the sum of squares along the last axis."""
    return np.einsum("...n,...n->...", values, values)


def round_off(samples: Array) -> Array:
    """Return the misfit below which a residual says nothing about the noise. It is never zero."""
    return 1e-20 * energy(samples) + 1e-60


def linearise(
    atoms: Atoms, samples: Array, delays: Array, amplitudes: Array
) -> tuple[Array, Array]:
    """Return the residual, (..., N), and the Jacobian by delays, then amplitudes: (..., 2L, N)."""
    values, slopes = atoms(delays)
    slopes *= amplitudes[..., None]
    residual = samples - (amplitudes[..., None, :] @ values)[..., 0, :]
    return residual, np.concatenate([slopes, values], axis=-2)
