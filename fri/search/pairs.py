"""Every pair of delays on a grid, scored. The search and the kernel design both use it."""

import numpy as np
from numpy.typing import NDArray

from fri.search.compiled import compiled
from fri.signals import Array


def best_pairs(
    atoms: Array, samples: Array, limits: tuple[float, float], keep: int, apart: int = 0
) -> tuple[NDArray[np.intp], Array]:
    """Return each signal's `keep` best pairs of atoms, best first, and their amplitudes.

    `atoms` has shape (G, N) and `samples` (signals, N). Both results have shape
    (signals, keep, 2). A pair's amplitudes are the best inside `limits`, in closed form. A pair
    whose atoms are both within `apart` places of a better pair's is left out.
    """
    gram = atoms @ atoms.T
    energies = gram.diagonal() * (1 + 1e-6) + 1e-9 * gram.max()
    alone = samples @ atoms.T / energies  # Each atom's amplitude with no partner.
    places = np.empty((len(samples), keep, 2), np.intp)
    amplitudes = np.empty(places.shape)
    _rank(gram, energies, alone, *map(float, limits), apart, places, amplitudes)
    return places, amplitudes


@compiled
def _score(
    u: float, v: float, first: float, second: float, overlap: float, low: float, high: float
) -> tuple[float, float, float]:
    """Return the misfit, less a constant, and the amplitudes of atoms that alone have u and v."""
    share = overlap / (first * second)
    pull_a, pull_b = share * second, share * first
    # In two dimensions, three clipped solves reach the best point of the box.
    a = min(max((u - pull_a * v) / (1 - pull_a * pull_b), low), high)
    b = min(max(v - pull_b * a, low), high)
    a = min(max(u - pull_a * b, low), high)
    return a * (a - 2 * u) * first + b * ((b - 2 * v) * second + 2 * a * overlap), a, b


@compiled
def _least(values: Array, start: int) -> int:
    best, least = start, values[start]
    for i in range(start + 1, len(values)):
        if values[i] < least:
            best, least = i, values[i]
    return best


@compiled
def _rank(
    gram: Array,
    energies: Array,
    alone: Array,
    low: float,
    high: float,
    apart: int,
    places: NDArray[np.intp],
    amplitudes: Array,
) -> None:
    size = len(gram)
    costs, leaders = np.empty((size, size)), np.empty(size)  # A leader is the least of its row.
    for signal in range(len(alone)):
        u = alone[signal]
        for i in range(size):
            row, v, second, overlap = costs[i, i:], u[i:], energies[i:], gram[i, i:]
            for j in range(len(row)):
                row[j] = _score(u[i], v[j], energies[i], second[j], overlap[j], low, high)[0]
            leaders[i] = costs[i, _least(costs[i], i)]
        for rank in range(places.shape[1]):
            i = _least(leaders, 0)
            j = _least(costs[i], i)
            _, a, b = _score(u[i], u[j], energies[i], energies[j], gram[i, j], low, high)
            places[signal, rank, 0], places[signal, rank, 1] = i, j
            amplitudes[signal, rank, 0], amplitudes[signal, rank, 1] = a, b
            for near in range(max(i - apart, 0), min(i + apart + 1, size)):
                for other in range(max(j - apart, 0), min(j + apart + 1, size)):
                    costs[near, other] = np.inf
                leaders[near] = costs[near, _least(costs[near], near)]
