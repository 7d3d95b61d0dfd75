"""The encoder's answer, polished by least squares."""

import copy

import numpy as np
import torch
from torch import Tensor

from fri.encoder import Encoder
from fri.errors import FriError
from fri.model import Sampler, rms
from fri.recovery import posterior
from fri.recovery.answer import answer
from fri.recovery.marquardt import FINAL, descend, descend_from
from fri.recovery.model import Fit, Indices, Model, energy
from fri.signals import Array, Pulses


def recover(sampler: Sampler, samples: Tensor, encoder: Encoder | None) -> Pulses:
    """Descend from the encoder's delays to the nearest minimum of the misfit."""
    if encoder is None:
        raise FriError("this model has no encoder: use method 'search'")
    # The network was trained in single precision, which is ample for a start and twice as fast.
    single, inputs = copy.deepcopy(encoder).float(), (samples / rms(samples)).float()
    first = 0.5 + torch.cat([single(part) for part in inputs.split(128)]).double().numpy()

    def solve(model: Model, values: Array, rows: Indices) -> tuple[Fit, Array, Array, Array]:
        fit = descend_from(model, values, first[rows])
        # Only above an SNR of 50 dB do the table's errors show through the noise.
        quiet = np.flatnonzero(fit.misfit < 1e-5 * energy(values))
        if len(quiet):
            start = fit.delays[quiet], fit.amplitudes[quiet]
            fit[quiet] = descend(model.exact, values[quiet], *start, model.amplitudes, FINAL)
        # One short chain shows whether a pulse could as well be elsewhere.
        draws = posterior.draw(model, values, fit[:, None], sweeps=7)
        return fit, fit.delays, fit.amplitudes, draws.delays

    block = max(1, 50_000 // (len(sampler.times) * sampler.ranges.order))
    return answer(sampler, samples, solve, block)
