"""Whether delays explain their samples. A network answers anything, and cannot tell by itself."""

import numpy as np
import torch
from scipy import special
from torch import Tensor

from fri.metrics import OUTLIER_DISTANCE
from fri.sampling import Sampler, rms

# These were chosen on validation signals, for about 1% of false alarms in all.
_FALSE_ALARM = 1e-2  # Of each test that noise alone could fail.
_DEVIATIONS = 2.5  # By which an amplitude or a delay must be out, to count.
_ROUGHNESS = 2e-4  # The share of the energy that a network's own small errors can leave.
_NOISE_ALONE = 0.05  # The share of pure noise that may pass for pulses.
_BEYOND = 0.01  # Of the range of delays: a right answer at its end can lie so far outside.
_MOST_CANDIDATES = 256  # Delays at which a further pulse is tried.
_BLOCK = 100_000  # Values that stay in the processor's cache.


def unexplained(
    sampler: Sampler,
    samples: Tensor,
    delays: Tensor,
    amplitudes: Tensor,
    atoms: Tensor,
    snr_db: float | None,
) -> Tensor:
    """Return true for each signal whose answer is not to be trusted.

    `samples` is (signals, N), `delays` and `amplitudes` are (signals, L), and `atoms` is
    (signals, L, N). `snr_db` is the least that the method was made for, if known. A network is
    never exact, so its answer is judged after one linear step towards the best fit.
    """
    ranges, (_, order, count) = sampler.ranges, atoms.shape
    spare = count - 2 * order
    if spare < 2:  # Any answer fits.
        return torch.ones(len(samples), dtype=torch.bool)

    # Regress the samples, at unit energy, on the atoms and on their slopes.
    size = rms(samples) * count**0.5
    columns = torch.cat([atoms, sampler.slopes(delays)], 1)
    norms = columns.norm(dim=2).clamp(min=1e-150)
    columns = columns / norms[..., None]
    inverse = torch.linalg.inv(columns @ columns.mT + 1e-9 * torch.eye(2 * order))
    weights = inverse @ (columns @ (samples / size)[..., None])
    residual = samples / size - (weights * columns).sum(1)
    left = residual.square().sum(1)
    stds = (inverse.diagonal(dim1=1, dim2=2) * (left / spare)[:, None]).sqrt()
    weights, margins = weights[..., 0] * size / norms, _DEVIATIONS * stds * size / norms

    # A pulse of amplitude a that moves by d changes the samples by a d times its slope.
    strength = amplitudes.abs().clamp(min=1e-150)
    moves = weights[:, order:] * amplitudes.sign() / strength
    doubts = margins[:, order:] / strength
    far = moves.abs() - doubts > OUTLIER_DISTANCE * ranges.span / 2
    outside = (delays + moves - ranges.centre).abs() - doubts > (0.5 + _BEYOND) * ranges.span
    low, high = ranges.amplitudes
    sign = (low >= 0) - (high <= 0)
    wrong_sign = sign * amplitudes < -margins[:, :order]

    noisy = left > _most_left(count, order, snr_db)
    flagged = (far | outside | wrong_sign).any(1) | noisy | ~samples.any(1)
    rest = ~flagged & (left > _ROUGHNESS)  # The last test costs most, so it gets only these.
    flagged[rest] = _another_pulse_fits(sampler, columns[rest], inverse[rest], residual[rest])
    return flagged


def _most_left(count: int, order: int, snr_db: float | None) -> float:
    """Return the share of the energy that a fit may leave: less than it would of pure noise."""
    spare = count - 2 * order
    # Each pulse is free to choose its place, which is worth about one more unknown.
    of_noise = special.betaincinv(max(spare - order, 1) / 2, 3 * order / 2, _NOISE_ALONE)
    if snr_db is None:
        return float(of_noise)
    # But in heavy noise a good fit leaves much too, and that is no fault.
    quantile = special.ncfdtri(2 * order, spare, count * 10 ** (snr_db / 10), _FALSE_ALARM)
    return float(np.fmax(of_noise, 1 / (1 + quantile * 2 * order / spare)))


def _another_pulse_fits(
    sampler: Sampler, columns: Tensor, inverse: Tensor, residual: Tensor
) -> Tensor:
    """Say where a further pulse would explain more of the residual than it would of noise."""
    ranges, (_, unknowns, count) = sampler.ranges, columns.shape
    spare = count - unknowns
    places = min(3 * count, _MOST_CANDIDATES)
    grid = ranges.centre + ranges.span * torch.linspace(-0.8, 0.8, places, dtype=torch.float64)
    candidates = sampler.atoms(grid)
    candidates = candidates / candidates.norm(dim=1, keepdim=True).clamp(min=1e-150)
    # Only the part of a candidate that the pulses found cannot imitate is new.
    bases = torch.linalg.cholesky_ex(inverse).L.mT @ columns  # Each has orthonormal rows.
    blocks = bases.split(_BLOCK // (unknowns * places) + 1)
    new = 1 - torch.cat([(block @ candidates.T).square_().sum(1) for block in blocks])
    gain = ((residual @ candidates.T).square() / new.clamp(min=1e-6)).amax(1)
    by_chance = 1 - special.betaincinv((spare - 1) / 2, 0.5, _FALSE_ALARM / places)
    return (gain > by_chance * residual.square().sum(1)) & (gain > _ROUGHNESS)
