"""The amplitudes as the paper's text finds them. The library solves for them in closed form."""

import numpy as np
import torch
from torch import Tensor

from fri.sampling import Sampler


def gradient_descent(
    sampler: Sampler, samples: Tensor, delays: Tensor, rng: np.random.Generator, steps: int = 2000
) -> Tensor:
    """Descend from a Gaussian random start, at a rate that is stable for each signal."""
    atoms = sampler.atoms(delays)
    gram, matches = atoms @ atoms.mT, atoms @ samples[..., None]
    rate = 1 / torch.linalg.matrix_norm(gram, keepdim=True).clamp(min=1e-300)
    amplitudes = torch.from_numpy(rng.standard_normal(tuple(matches.shape)))
    for _ in range(steps):
        amplitudes -= rate * (gram @ amplitudes - matches)
    return amplitudes[..., 0]
