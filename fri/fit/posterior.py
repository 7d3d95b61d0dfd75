"""What else the samples allow: the posterior of the pulses, with the noise level unknown.

Delays and amplitudes are uniform over their ranges, and the logarithm of the noise level is
uniform too. Integrating the noise level out leaves a density of misfit^(-N/2).
"""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from fri.fit import settings
from fri.fit.problem import Fit, Problem, energy, round_off
from fri.signals import Array


def _precision(problem: Problem, jacobian: Array, fit: Fit) -> Array:
    """Return the inverse covariance, (..., 2L, 2L), of the Gaussian that fits a mode.

    Where pulses coincide the Jacobian is singular. There the amplitudes are held by their
    range, and the delays by the kernel's curvature: a shift d changes the samples by about
    a (bandwidth d)^2 / 2, which the noise hides only while d is small. That hold is capped,
    since some kernels cannot tell close pulses apart at any SNR.
    """
    noise = fit.misfit / max(problem.size - 2 * fit.order - 2, 1)
    noise = (noise + 1e-13 * energy(fit.amplitudes))[..., None]  # Keeps the inverse accurate.
    matrix = jacobian @ jacobian.mT.copy() / noise[..., None]
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal *= 1 + 1e-14
    clarity = np.minimum(np.abs(fit.amplitudes) / np.sqrt(noise), 100)
    diagonal[..., : fit.order] += 12 / problem.span**2 + clarity * problem.bandwidth**2 / 4
    diagonal[..., fit.order :] += 12 / (np.ptp(problem.amplitudes) ** 2 + 1e-12)
    return matrix


def local_covariance(problem: Problem, jacobian: Array, fit: Fit) -> Array:
    """Return the covariance of delays and amplitudes, (..., 2L, 2L), from a mode's curvature."""
    return np.linalg.inv(_precision(problem, jacobian, fit)).astype(float)


def local_std(problem: Problem, jacobian: Array, fit: Fit) -> Array:
    """Return the delays' standard deviations from the curvature at a mode."""
    variances = np.einsum("...ii->...i", local_covariance(problem, jacobian, fit))
    return np.sqrt(variances[..., : fit.order].clip(min=1e-60))


def masses(problem: Problem, samples: Array, fits: Fit) -> Array:
    """Return the share of the posterior round each of a signal's fits, by Laplace's method.

    Of several fits that have reached the same mode, the best takes all of its share.
    """
    gaps = distances(fits.delays, fits.delays)
    rank = fits.misfit.argsort(kind="stable").argsort()
    repeats = (gaps < (settings.SAME_MODE / problem.bandwidth) ** 2) & (
        rank[:, None] < rank[..., None]
    )
    rows, columns = np.nonzero(~repeats.any(-1))
    modes = fits[rows, columns]
    jacobian = problem.linearise(samples[rows], modes)[1]
    log_volume = -np.linalg.slogdet(_precision(problem, jacobian, modes))[1] / 2
    log_mass = np.full(rank.shape, -np.inf)
    log_mass[rows, columns] = log_volume - problem.size / 2 * np.log(modes.misfit)
    return softmax(log_mass, axis=1)


def distances(these: Array, those: Array) -> Array:
    """Return squared distances, (signals, J, K), between (signals, J, L) and (signals, K, L)."""
    return energy(these)[..., None] + energy(those)[:, None] - 2 * these @ those.mT


def draw(problem: Problem, samples: Array, starts: Fit, sweeps: int) -> Fit:
    """Run a chain from each start, (signals, chains), and return the draws, (signals, draws).

    Where the first start is far sharper than a pulse is wide, the chains could not leave their
    modes, and the starts stand for their draws.
    """
    first, kept = starts[:, 0], sweeps - sweeps // 5
    jacobian = problem.linearise(samples, first)[1]
    vague = local_std(problem, jacobian, first).max(1) * problem.bandwidth > settings.SHARP
    draws = starts[:, np.tile(np.arange(starts.misfit.shape[1]), kept)]
    if vague.any():
        chains = _gibbs(problem, samples[vague], starts[vague], sweeps)
        draws[vague] = chains[:, -draws.misfit.shape[1] :]
    return draws


def _gibbs(problem: Problem, samples: Array, starts: Fit, sweeps: int) -> Fit:
    """Draw the noise level, then each pulse's delay and amplitude, in turn given all else.

    A pulse may jump to one random point in each cell of the grid, where its present place stands
    for its own cell. That leaves the posterior unchanged however coarse the grid is. Every
    signal gets the same random numbers, so its draws depend on nothing but its samples.
    """
    rng = np.random.default_rng(0)
    count, chains, order = starts.delays.shape
    cells, size = problem.cells, len(problem.times)
    delays = starts.delays.reshape(-1, order).T.copy()
    amplitudes = starts.amplitudes.reshape(-1, order).T.copy()
    atoms = problem.atoms(delays)
    strengths = energy(atoms) + 1e-12
    samples = np.repeat(samples, chains, axis=0)
    residual = samples - np.einsum("lc,lcn->cn", amplitudes, atoms)
    floor = round_off(samples)
    each = np.arange(count * chains)
    features, scores = np.empty((len(each), size + 1)), np.empty((len(each), cells))
    history = np.empty((count, sweeps, chains, 2 * order + 1))

    for sweep in range(sweeps):
        noise = (energy(residual) + floor) / np.tile(rng.chisquare(problem.size, chains), count)
        for delay, amplitude, atom, strength in zip(
            delays, amplitudes, atoms, strengths, strict=True
        ):
            residual += amplitude[:, None] * atom
            places = problem.grid + (rng.random(cells) - 0.5) * problem.span / cells
            offered = problem.atoms(places)
            offered_strengths = energy(offered) + 1e-12
            # One matrix product gives every place's log-likelihood, and with Gumbel noise added
            # the largest is a draw.
            weight = amplitude / noise
            np.multiply(residual, weight[:, None], out=features[:, :size])
            features[:, size] = -weight * amplitude / 2
            np.matmul(features, np.vstack([offered.T, offered_strengths]), out=scores)
            own = (
                ((delay - problem.delays[0]) / problem.span * cells)
                .astype(np.intp)
                .clip(0, cells - 1)
            )
            scores[each, own] = weight * (np.vecdot(residual, atom) - amplitude * strength / 2)
            scores.reshape(count, chains, cells)[:] += rng.gumbel(size=(chains, cells))
            chosen = scores.argmax(1)
            jumped = np.flatnonzero(chosen != own)
            delay[jumped], atom[jumped] = places[chosen[jumped]], offered[chosen[jumped]]
            strength[jumped] = offered_strengths[chosen[jumped]]

            amplitude[:] = _truncated_normal(
                np.vecdot(residual, atom) / strength,
                np.sqrt(noise / strength),
                *problem.amplitudes,
                np.tile(rng.random(chains), count),
            )
            residual -= amplitude[:, None] * atom
        ascending = delays.argsort(0, kind="stable")
        state = [delays[ascending, each], amplitudes[ascending, each], energy(residual) + floor]
        history[:, sweep] = np.vstack(state).T.reshape(count, chains, -1)
    history = history.reshape(count, -1, 2 * order + 1)
    return Fit(history[..., :order], history[..., order:-1], history[..., -1])


def centre(problem: Problem, draws: Fit) -> tuple[Array, Array]:
    """Return the delays and amplitudes at the heart of the likeliest cluster of draws.

    They minimise the mean over the draws of log(squared distance + a pulse's width squared).
    Inside one cluster that is the mean; unlike the mean, it never falls between two clusters.
    """
    width = draws.order / 2 * (settings.CLUSTER / problem.bandwidth) ** 2
    tries = np.concatenate([np.median(draws.delays, 1, keepdims=True), draws.delays[:, -16:]], 1)
    losses = np.log(distances(tries, draws.delays) + width).sum(-1)
    delays = tries[np.arange(len(tries)), losses.argmin(1), None]
    for _ in range(5):
        weights = 1 / (distances(delays, draws.delays) + width)
        weights /= weights.sum(-1, keepdims=True)
        delays = weights @ draws.delays
    return delays[:, 0], (weights @ draws.amplitudes)[:, 0]


def _truncated_normal(mean: Array, std: Array, low: float, high: float, uniform: Array) -> Array:
    # Mirrored so that the interval lies in the lower tail, where ndtr keeps its digits.
    std = np.where(2 * mean < low + high, -std, std)
    start, end = ndtr((low - mean) / std), ndtr((high - mean) / std)
    normal = ndtri(np.clip(start + uniform * (end - start), 1e-300, 1 - 1e-16))
    return (mean + std * normal).clip(low, high)
