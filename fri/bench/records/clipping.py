"""The information in clipped samples, which is that the response was at least that large."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from fri.bench.records.solution import Solution
from fri.bench.records.window import AMPLITUDES_ONLY
from fri.search.problem import energy
from fri.search.solve import descend
from fri.search.table import render


def centre_clipped(solution: Solution) -> Solution:
    """Move each pulse whose peak was clipped to the posterior mean of its delay."""
    samples = solution.samples
    if not samples.clipped.any():
        return solution  # This saves time on short traces.
    solution = solution.copy()
    for i in np.unique(samples.cuts.searchsorted(np.flatnonzero(samples.clipped), "right") - 1):
        window, fit = solution.window(i, "own")
        problem, raw = window.problem, window.problem.bare
        unbounded = replace(problem, delays=(-math.inf, math.inf))
        clipped, values = samples.clipped[samples.rows(i)], samples.values[samples.rows(i)]
        held = render(problem.table, problem.times, *window.held)
        variance = window.variance(fit)
        for k in range(fit.order):
            atoms = raw.atoms(fit.delays)
            left = values - held - fit.amplitudes @ atoms
            needed = left - np.median(left[~clipped]) + fit.amplitudes[k] * atoms[k]

            starts = fit.delays[k] + np.linspace(-1, 1, 81)[:, None] / problem.bandwidth
            tries = descend(unbounded, window.alone(fit)[k], starts, effort=AMPLITUDES_ONLY)
            delays, amplitudes = tries.delays[:, 0], tries.amplitudes[:, 0]
            shortfall = (needed - tries.amplitudes * raw.atoms(delays)) * np.sign(values)
            costs = tries.misfit + energy(shortfall[:, clipped].clip(0)) / solution.noise.power_gain
            weights = softmax(-costs / (2 * variance))
            if weights.max() < 0.2:  # Otherwise the trial delays are too coarse to help.
                fit.delays[k] = np.clip(weights @ delays, *problem.delays)
                fit.amplitudes[k] = np.interp(fit.delays[k], delays, amplitudes)
        solution.store(i, window, fit)
    return solution
