"""A band-limited kernel from the likelihood, with no network.

A good kernel makes the samples change quickly with the delays, which the Cramér-Rao bound
measures, and never lets distant delays give like samples, which the bound cannot see. For each
signal the loss is

    log(bound) + caution * L / 2 * sum over rivals of w log(1 + (distance to the rival / near)^2).

A rival moves one of the signal's L / 2 pairs of neighbouring pulses to any two points of a grid.
Its weight w is a softmax of -|difference in samples|^2 / (4 noise variances), which stands for
its chance of being taken for the truth.
"""

import math
import time
from dataclasses import asdict, dataclass, replace

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from fri.errors import FriError
from fri.kernels import Spline
from fri.model import Sampler, delay_covariance, noise_std, spread_times
from fri.fit.pairs import best_pairs
from fri.signals import TRAINING, Ranges, generator
from fri.storage import Model

_HALF_WIDTH = 0.3  # Of the kernel, as a share of the range of delays: the paper's.
_NEAR = 0.01  # As a share of the range of delays.
_RIVALS = 256  # The likeliest rivals carry nearly all of the weight.


@dataclass(frozen=True)
class Design:
    """The whole recipe of a designed kernel.

    Attributes:
        ranges: The signals that it is for.
        samples: N.
        snr_db: The SNR at which rivals are weighed. The kernel then serves every SNR.
        terms: The kernel is a sum of this many sines over its support, which limits its
            bandwidth. ``None`` chooses from N.
        caution: More gives fewer outliers, and less gives finer delays.
        starts: The loss has many minima, so this many kernels each get a short trial.
        steps, batch, rate: Adam's steps for the best of them, the signals in a step, and the
            first learning rate.
    """

    ranges: Ranges = Ranges()  # noqa: RUF009 (it is frozen)
    samples: int = 21
    snr_db: float = 10.0
    terms: int | None = None
    caution: float = 1.0
    starts: int = 10
    steps: int = 400
    batch: int = 128
    rate: float = 0.05
    seed: int = 0

    def __post_init__(self) -> None:
        order = self.ranges.order
        if self.samples <= 2 * order:
            raise FriError(
                f"L = {order} needs at least {2 * order + 1} samples, not {self.samples}: "
                "two for each pulse, and one for the noise"
            )
        if not -20 <= self.snr_db <= 100:
            raise FriError(f"the SNR must be between -20 and 100 dB, not {self.snr_db:g}")


def designs(budget: str) -> dict[str, Design]:
    """Return the recipes of the kernels that ship."""
    recipes = {
        "designed": Design(snr_db=5.0, terms=14, caution=3.0),
        "designed-n11": Design(samples=11, snr_db=7.0, terms=11, caution=1.7),
        "designed-l5": Design(Ranges(5), samples=42, starts=4),
        "designed-l10": Design(Ranges(10), samples=84, starts=2),
    }
    if budget == "quick":
        return {name: replace(old, starts=2, steps=10, batch=16) for name, old in recipes.items()}
    return recipes


def design(recipe: Design) -> Model:
    """Design a kernel. Its model has no encoder."""
    started = time.process_time()
    loss = _Loss(recipe)
    rng = generator(TRAINING, recipe.seed)
    starts = torch.from_numpy(rng.standard_normal((recipe.starts, loss.terms))) / 2
    trial_steps, trial_batch = max(recipe.steps // 4, 1), max(recipe.batch // 2, 1)
    trial_examples = recipe.starts * trial_steps * trial_batch

    def descend(start: Tensor, steps: int, batch: int, key: int) -> tuple[Tensor, list[float]]:
        signals = generator(TRAINING, recipe.seed, key)
        weights = start.clone().requires_grad_()
        optimiser = torch.optim.Adam([weights], recipe.rate, betas=(0.8, 0.99))
        values = []
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = recipe.rate * min(1, 2 * (1 - step / steps))
            value = loss(weights, batch, signals)
            optimiser.zero_grad()
            value.backward()
            optimiser.step()
            values.append(value.item())
            progress.update(batch)
        return weights.detach(), values

    examples = trial_examples + recipe.steps * recipe.batch
    with (
        tqdm(desc="design", total=examples, unit=" signals", leave=False, disable=None) as progress,
        torch.enable_grad(),
    ):
        # Every trial sees the same signals, so that their losses compare.
        trials = [descend(start, trial_steps, trial_batch, 1) for start in starts]
        best, _ = min(trials, key=lambda trial: sum(trial[1][-trial_steps // 3 :]))
        weights, values = descend(best, recipe.steps, recipe.batch, 2)

    shape = weights @ loss.sines
    half_width = _HALF_WIDTH * recipe.ranges.span
    kernel = Spline(half_width, len(shape)).through(shape / shape[shape.abs().argmax()])
    record = {
        "recipe": asdict(recipe),
        "examples": examples,
        "cpu_seconds": time.process_time() - started,
        "curve": [
            [trial_examples + int(part[-1] + 1) * recipe.batch, float(np.take(values, part).mean())]
            for part in np.array_split(np.arange(recipe.steps), min(recipe.steps, 20))
        ],
    }
    times = spread_times(recipe.ranges, half_width, recipe.samples)
    return Model(Sampler(kernel, times, recipe.ranges), None, record)


class _Loss:
    """The loss in dB. It is free of units: delays run from 0 to 1, and amplitudes up to 1."""

    def __init__(self, recipe: Design) -> None:
        self.recipe = recipe
        self.terms = recipe.terms or min(round(4 + 0.4 * recipe.samples), 52)
        largest = max(map(abs, recipe.ranges.amplitudes))
        low, high = (amplitude / largest for amplitude in recipe.ranges.amplitudes)
        ranges = Ranges(recipe.ranges.order, (0, 1), (low, high))
        kernel = Spline(_HALF_WIDTH)
        angles = math.pi * (kernel.knots + _HALF_WIDTH) / (2 * _HALF_WIDTH)
        self.sines = torch.sin(torch.arange(1, self.terms + 1)[:, None] * angles)
        self.sines[:, -1] = 0
        del kernel.coefficients  # From here on they follow from the weights of the sines.
        self.sampler = Sampler(kernel, spread_times(ranges, _HALF_WIDTH, recipe.samples), ranges)
        self.grid = torch.linspace(0, 1, max(112, 6 * self.terms), dtype=torch.float64)

    def __call__(self, weights: Tensor, batch: int, rng: np.random.Generator) -> Tensor:
        sampler, order = self.sampler, self.recipe.ranges.order
        sampler.kernel.coefficients = weights @ self.sines
        pulses = sampler.ranges.draw(batch, rng)
        delays, amplitudes = torch.from_numpy(pulses.delays), torch.from_numpy(pulses.amplitudes)
        atoms, slopes = sampler.atoms(delays), amplitudes[..., None] * sampler.slopes(delays)
        noise = noise_std((amplitudes[..., None] * atoms).sum(1), self.recipe.snr_db)
        bound = torch.einsum("sii->s", delay_covariance(atoms, slopes, noise, 1.0))

        moved = torch.from_numpy(rng.integers(max(order - 1, 1), size=(batch, 1)))
        moved = moved + torch.arange(min(order, 2))
        confusion = self._confusion(delays.gather(1, moved), amplitudes.gather(1, moved), noise)
        return 10 * (bound.log10() + self.recipe.caution * max(order / 2, 1) * confusion).mean()

    def _confusion(self, delays: Tensor, amplitudes: Tensor, noise: Tensor) -> Tensor:
        """Return the rivals' part of the loss for one or two pulses a signal."""
        atoms, limits = self.sampler.atoms(self.grid), self.sampler.ranges.amplitudes
        # The truth is put on the grid, so that it is among its own rivals.
        truth = (delays * (len(self.grid) - 1)).round().long()
        target = (amplitudes[..., None] * atoms[truth]).sum(1)
        gram, matches = atoms @ atoms.T, target @ atoms.T
        energies = gram.diagonal() + 1e-12
        # The rivals' amplitudes need no gradient: they are at a minimum, or at a limit.
        if delays.shape[1] == 1:
            a = (matches / energies).detach().clamp(*limits)
            misfit = a * (a * energies - 2 * matches)
            rivals = self.grid[:, None]
        else:
            found = best_pairs(atoms.detach().numpy(), target.detach().numpy(), limits, _RIVALS)
            places, strengths = map(torch.from_numpy, found)
            (i, j), (a, b) = places.unbind(-1), strengths.unbind(-1)
            misfit = a * (a * energies[i] - 2 * matches.gather(1, i) + 2 * b * gram[i, j])
            misfit = misfit + b * (b * energies[j] - 2 * matches.gather(1, j))
            rivals = self.grid[places].sort().values
        distances = (rivals - self.grid[truth][:, None]).square().sum(-1)
        chances = torch.softmax(-misfit / (4 * noise**2), 1)
        return (chances * (1 + distances / _NEAR**2).log10()).sum(1)
