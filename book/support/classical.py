"""The classical baselines: the annihilating filter with Cadzow's denoising, and ESPRIT.

Both need samples that map to a sum of exponentials. Pulses that repeat with the length of their
range, seen through the eMOMS kernel, give one. That is not the paper's aperiodic setting, so
these are baselines for the book, and not methods of `System.recover`.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fri.errors import FriError
from fri.kernels import Emoms
from fri.sampling import Sampler, least_squares
from fri.signals import Pulses, Ranges

Complex = NDArray[np.complex128]


class PeriodicEmoms(Emoms):
    """The eMOMS kernel's response to a pulse that repeats for ever."""

    def __init__(self, order: int, interval: float) -> None:
        super().__init__(order, interval)
        self.period = (order + 1) * interval
        self.support = (-math.inf, math.inf)

    def wrap(self, t: Tensor) -> Tensor:
        """Return the time since the nearest repetition."""
        return t - self.period * (t / self.period).round()

    def shape(self, t: Tensor) -> Tensor:
        angle = math.pi * self.wrap(t) / self.period
        return torch.sinc(angle * (self.order + 1) / math.pi) / torch.sinc(angle / math.pi)


def periodic_sampler(ranges: Ranges, count: int) -> Sampler:
    """Return the setting that both methods need: `count` samples over one period."""
    if count % 2 == 0 or count <= 2 * ranges.order:
        raise FriError(f"the periodic setting needs an odd N above 2 L, not {count}")
    interval = ranges.span / count
    times = ranges.delays[0] + (np.arange(count) + 0.5) * interval
    return Sampler(PeriodicEmoms(count - 1, interval), times, ranges)


def cadzow(sampler: Sampler, samples: Tensor, rounds: int = 20) -> Pulses:
    """Denoise the Toeplitz matrix, then take the delays from the annihilating filter's zeros."""
    order, moments = sampler.ranges.order, _moments(sampler, samples)
    lags = _lags(moments.shape[1] // 2 + 1, moments.shape[1])
    on_diagonal = lags.reshape(-1, 1) == np.arange(moments.shape[1])
    average = on_diagonal / on_diagonal.sum(0)
    for _ in range(rounds):  # In turn the nearest matrix of rank L, and the nearest Toeplitz one.
        values, vectors = _dominant(moments[:, lags], order)
        low_rank = vectors * values[:, None] @ vectors.mT.conj()
        moments = low_rank.reshape(len(moments), -1) @ average
    toeplitz = moments[:, _lags(order + 1, moments.shape[1])]
    taps = np.linalg.svd(toeplitz, full_matrices=False).Vh[:, -1].conj()
    companion = np.tile(np.eye(order, k=-1, dtype=complex), (len(taps), 1, 1))
    companion[:, 0] = -taps[:, 1:] / np.where(taps[:, :1] == 0, 1, taps[:, :1])
    return _pulses(sampler, samples, np.linalg.eigvals(companion))


def esprit(sampler: Sampler, samples: Tensor) -> Pulses:
    """Take the delays from the rotation that shifts the signal subspace by one row."""
    moments = _moments(sampler, samples)
    toeplitz = moments[:, _lags(moments.shape[1] // 2 + 1, moments.shape[1])]
    _, subspace = _dominant(toeplitz, sampler.ranges.order)
    rotation = np.linalg.pinv(subspace[:, :-1]) @ subspace[:, 1:]
    return _pulses(sampler, samples, np.linalg.eigvals(rotation))


def _moments(sampler: Sampler, samples: Tensor) -> Complex:
    """Return s[k] = sum of a u^k for |k| < N / 2, with u = exp(-2 pi j (delay - centre) / span)."""
    if not isinstance(sampler.kernel, PeriodicEmoms):
        raise FriError("the classical methods need the periodic eMOMS setting")
    phases = (sampler.times - sampler.ranges.centre) / sampler.ranges.span
    harmonics = np.arange(len(phases)) - len(phases) // 2
    return samples.numpy() @ np.exp(-2j * np.pi * np.outer(phases, harmonics))


def _lags(columns: int, count: int) -> NDArray[np.intp]:
    """Return the indices that lay `count` values out as a Toeplitz matrix."""
    return np.arange(columns - 1, count)[:, None] - np.arange(columns)


def _dominant(hermitian: Complex, count: int) -> tuple[NDArray, Complex]:
    """Return the eigenvalues of the greatest size, and their vectors as columns."""
    values, vectors = np.linalg.eigh(hermitian)
    largest = np.abs(values).argsort()[:, -count:]
    return np.take_along_axis(values, largest, 1), np.take_along_axis(vectors, largest[:, None], 2)


def _pulses(sampler: Sampler, samples: Tensor, zeros: NDArray) -> Pulses:
    ranges = sampler.ranges
    delays = np.sort(ranges.centre - ranges.span * np.angle(zeros) / (2 * np.pi))
    return Pulses(delays, least_squares(sampler.atoms(torch.from_numpy(delays)), samples).numpy())
