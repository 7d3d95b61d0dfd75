"""A kernel from the likelihood, with no network.

A good kernel makes the samples change quickly with the delays, which the Cramér-Rao bound
measures, and never lets distant delays give like samples, which the bound cannot see. For each
signal the loss is

    log(bound) + caution * L / 2 * sum over rivals of w log(1 + (distance to the rival / near)^2).

A rival moves one of the signal's L / 2 pairs of neighbouring pulses to any two points of a grid.
Its weight w is a softmax of -|difference in samples|^2 / (4 noise variances), which stands for
its chance of being taken for the truth. A mean of logarithms serves the typical signal. A design
for the pooled error adds the logarithm of the batch's mean of w (distance to the rival)^2.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from tqdm import tqdm

from fri.errors import FriError
from fri.kernels import Kernel
from fri.limits import check_limit
from fri.sampling import Sampler, delay_covariance, noise_std
from fri.search.forms import Sines, Stages
from fri.search.pairs import best_pairs
from fri.signals import TRAINING, Ranges, generator
from fri.storage import Model, describe
from fri.system import System, system_of

_MOST_STAGES = 8
_NEAR = 0.01  # As a share of the range of delays.
# A cascade can ring like a vernier, which is exact on most signals and fails on more of the rest.
CASCADE: dict[str, Any] = {"caution": 2.0, "pooled": 3.0}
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
        stages: The kernel is a cascade of this many stages, and no sum of sines.
        pooled: The weight of the loss for the pooled error.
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
    stages: int | None = None
    pooled: float = 0.0

    def __post_init__(self) -> None:
        order = self.ranges.order
        check_limit("pulses in a signal", order)
        check_limit("samples to design or train for", self.samples)
        check_limit("design steps", self.steps)
        if self.samples <= 2 * order:
            raise FriError(
                f"L = {order} needs at least {2 * order + 1} samples, not {self.samples}: "
                "two for each pulse, and one for the noise"
            )
        if not -20 <= self.snr_db <= 100:
            raise FriError(f"the SNR must be between -20 and 100 dB, not {self.snr_db:g}")
        if self.stages not in (None, *range(1, _MOST_STAGES + 1)):
            raise FriError(f"a cascade has 1 to {_MOST_STAGES} stages, not {self.stages}")
        if self.seed < 0:
            raise FriError(f"the seed must not be negative, not {self.seed}")
        if self.steps < 1:
            raise FriError(f"the steps must be at least 1, not {self.steps}")


def design(
    order: int = Ranges.order,
    samples: int = Design.samples,
    delays: tuple[float, float] = Ranges.delays,
    amplitudes: tuple[float, float] = Ranges.amplitudes,
    snr_db: float = Design.snr_db,
    stages: int | None = None,
    *,
    steps: int = Design.steps,
    seed: int = 0,
) -> System:
    """Design a kernel for your signals, from the likelihood. Its system recovers by search.

    The N samples span 1.6 times the range of delays, as the paper's do. At the defaults, which
    are the paper's signals, a design takes under a minute.

    Args:
        order: L, the number of pulses in a signal.
        samples: N, at least 2 L + 1.
        delays: The least and the greatest delay, in seconds.
        amplitudes: The least and the greatest amplitude.
        snr_db: The lowest SNR that matters to you. The kernel also serves higher ones.
        stages: From 1 to 8: the kernel is a chain of so many second-order stages, with Q at
            most 8, whose outputs are summed. ``fri circuit`` builds it. ``None`` gives a spline,
            which no circuit realises.
        steps: The optimiser's steps.
        seed: Another seed gives another kernel.

    Example:
        >>> import fri
        >>> system = fri.design(delays=(0, 1e-3), stages=2, steps=4)  # Too few steps to be good.
        >>> len(system.times), len(system.kernel.poles)
        (21, 4)
    """
    recipe = Design(Ranges(order, delays, amplitudes), samples, snr_db, steps=steps, seed=seed)
    if stages is not None:
        recipe = replace(recipe, stages=stages, **CASCADE)
    return system_of(carry_out(recipe))


def carry_out(recipe: Design) -> Model:
    """Give many starts a short trial, and the best of them a long one."""
    started, count = time.process_time(), recipe.samples
    form = Stages(count, recipe.stages) if recipe.stages else Sines(count, recipe.terms)
    loss = _Loss(recipe, form)
    rng = generator(TRAINING, recipe.seed)
    starts = [form.start(rng) for _ in range(recipe.starts)]
    trial_steps, trial_batch = max(recipe.steps // 4, 1), max(recipe.batch // 2, 1)
    trial_examples = recipe.starts * trial_steps * trial_batch

    def descend(start: Tensor, steps: int, batch: int, key: int) -> tuple[Tensor, list[float]]:
        signals = generator(TRAINING, recipe.seed, key)
        weights = start.clone().requires_grad_()
        optimiser = torch.optim.Adam([weights], recipe.rate, betas=(0.8, 0.99))
        values = []
        for step in range(steps):
            optimiser.param_groups[0]["lr"] = recipe.rate * min(1, 2 * (1 - step / steps))
            value = loss(form.kernel(weights), batch, signals)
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

    record = {
        "recipe": describe(recipe),
        "examples": examples,
        "cpu_seconds": time.process_time() - started,
        "curve": [
            [trial_examples + int(part[-1] + 1) * recipe.batch, float(np.take(values, part).mean())]
            for part in np.array_split(np.arange(recipe.steps), min(recipe.steps, 20))
        ],
    }
    kernel = form.finished(weights, recipe.ranges.span)
    return Model(Sampler(kernel, form.times(recipe.ranges), recipe.ranges), None, record)


class _Loss:
    """The loss in dB. It is free of units: delays run from 0 to 1, and amplitudes up to 1."""

    def __init__(self, recipe: Design, form: Sines | Stages) -> None:
        largest = max(map(abs, recipe.ranges.amplitudes))
        low, high = (amplitude / largest for amplitude in recipe.ranges.amplitudes)
        self.recipe, self.ranges = recipe, Ranges(recipe.ranges.order, (0, 1), (low, high))
        self.times = form.times(self.ranges)
        self.grid = torch.linspace(0, 1, form.cells, dtype=torch.float64)

    def __call__(self, kernel: Kernel, batch: int, rng: np.random.Generator) -> Tensor:
        sampler, order = Sampler(kernel, self.times, self.ranges), self.ranges.order
        pulses = sampler.ranges.draw(batch, rng)
        delays, amplitudes = torch.from_numpy(pulses.delays), torch.from_numpy(pulses.amplitudes)
        atoms, slopes = sampler.atoms(delays), amplitudes[..., None] * sampler.slopes(delays)
        noise = noise_std((amplitudes[..., None] * atoms).sum(1), self.recipe.snr_db)
        bound = torch.einsum("sii->s", delay_covariance(atoms, slopes, noise, 1.0))

        moved = torch.from_numpy(rng.integers(max(order - 1, 1), size=(batch, 1)))
        moved = moved + torch.arange(min(order, 2))
        chances, distances = self._rivals(
            sampler.atoms(self.grid), delays.gather(1, moved), amplitudes.gather(1, moved), noise
        )
        confusion = (chances * (1 + distances / _NEAR**2).log10()).sum(1) * max(order / 2, 1)
        pooled = (1 + (chances * distances).sum(1).mean() / _NEAR**2).log10()
        typical = (bound.log10() + self.recipe.caution * confusion).mean()
        return 10 * (typical + self.recipe.pooled * pooled)

    def _rivals(
        self, atoms: Tensor, delays: Tensor, amplitudes: Tensor, noise: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the weights and the squared distances of the rivals of one or two pulses."""
        limits = self.ranges.amplitudes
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
        return torch.softmax(-misfit / (4 * noise**2), 1), distances
