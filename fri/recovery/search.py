"""Recovery with no network: find the likely fits, then let the posterior choose among them."""

import numpy as np
from torch import Tensor

from fri.encoder import Encoder
from fri.model import Sampler
from fri.recovery import posterior
from fri.recovery.answer import answer
from fri.recovery.candidates import candidates
from fri.recovery.marquardt import FINAL, descend
from fri.recovery.model import Fit, Indices, Model
from fri.signals import Array, Pulses

_CHAINS = 12


def recover(sampler: Sampler, samples: Tensor, encoder: Encoder | None = None) -> Pulses:
    """Search for the pulses. The noise level is not known, and the encoder is not used."""
    block = max(1, 30_000 // (len(sampler.times) * sampler.ranges.order))
    return answer(sampler, samples, _solve, min(block, 200))


def _solve(model: Model, samples: Array, rows: Indices) -> tuple[Fit, Array, Array, Array]:
    fits = candidates(model, samples)
    likeliest = (-posterior.masses(model, samples, fits)).argsort(kind="stable")
    fits = fits.pick(likeliest[:, : 3 + model.order // 2])
    fits = descend(
        model.exact, samples[:, None], fits.delays, fits.amplitudes, model.amplitudes, FINAL
    )
    # Each mode starts a number of chains in proportion to its share of the posterior.
    shares = posterior.masses(model, samples, fits).cumsum(1)
    marks = (np.arange(_CHAINS) + 0.5) / _CHAINS
    starts = fits.pick((shares[:, None] < marks[:, None]).sum(-1))
    draws = posterior.draw(model, samples, starts, sweeps=6 + 2 * model.order)
    return fits.best(), *posterior.centre(model, draws), draws.delays
