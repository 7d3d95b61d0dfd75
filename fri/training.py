"""Learning, as the paper's two optimisation problems (Sec. II).

    P_Encoder:  minimise over phi            the sum of |tau - E_phi(y_theta)|^p
    P_Joint:    minimise over theta and phi  the same sum

Here theta is the kernel's parameters, phi is the encoder's, y_theta is a signal's noisy samples,
and p = 1. The two problems differ only in whether an optimiser is given theta. In either, a step
is `examples_of`, `noisy_samples`, the encoder and `delay_loss`, and `descend` repeats it. `runs/`
puts named recipes, a faster optimiser and checkpoints round these.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer

from fri.sampling import Sampler, noise_std
from fri.signals import Pulses


class Examples(NamedTuple):
    """A batch of the training set (Eq. 5). Its samples depend on theta, so they are made later."""

    delays: Tensor  # (signals, L), ascending.
    amplitudes: Tensor  # (signals, L)
    noise: Tensor  # (signals, N), of unit variance.
    snr_db: Tensor  # (signals, 1)


def examples_of(
    pulses: Pulses, samples: int, snr_db: float | Sequence[float], rng: np.random.Generator
) -> Examples:
    """Draw noise for these signals, at one SNR or each at its own from a range (low, high)."""
    count = len(pulses.delays)
    noise = rng.standard_normal((count, samples), dtype=np.float32)
    snrs = rng.uniform(np.min(snr_db), np.max(snr_db), (count, 1))
    return Examples(*map(torch.from_numpy, (pulses.delays, pulses.amplitudes, noise, snrs)))


def noisy_samples(sampler: Sampler, examples: Examples) -> Tensor:
    """Return y_theta, (signals, N). Gradients reach the kernel through it."""
    clean = sampler(examples.delays, examples.amplitudes)
    return clean + noise_std(clean, examples.snr_db) * examples.noise


def delay_loss(
    estimates: Tensor, delays: Tensor, span: float, power: int = 1, sort: bool = True
) -> Tensor:
    """Return the mean of |tau - E_phi(y)|^p, with errors as shares of the range of delays.

    Sorting the estimates is our addition. Recovery sorts them too, so their order is no error.
    """
    if sort:
        estimates = estimates.sort().values
    errors = (estimates - delays) / span
    return errors.abs().pow(power).mean()


def cosine_schedule(step: int, steps: int, warm_up: int = 0) -> float:
    """Return the share of the full learning rate: a short ramp up, then half a cosine down."""
    ramp = min(1, (step + 1) / max(warm_up, 1))
    return ramp * (1 + math.cos(math.pi * step / steps)) / 2


def descend(
    loss_at: Callable[[int], Tensor],
    optimisers: Sequence[Optimizer],
    steps: int,
    *,
    first: int = 0,
    warm_up: int = 0,
    adjust_gradients: Callable[[], None] = lambda: None,
) -> Iterator[float]:
    """Follow the gradient of each step's loss (Eqs. 6 and 7), and yield the loss after the step."""
    for step in range(first, steps):
        loss = loss_at(step)
        for optimiser in optimisers:
            optimiser.zero_grad()
        loss.backward()
        adjust_gradients()
        for optimiser in optimisers:
            for group in optimiser.param_groups:
                full_rate = group.setdefault("initial_lr", group["lr"])
                group["lr"] = full_rate * cosine_schedule(step, steps, warm_up)
            optimiser.step()
        yield loss.item()
