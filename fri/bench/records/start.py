"""Pulses that came before the first sample, and whose response is under way in the record."""

from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.solution import Solution
from fri.search.posterior import local_std
from fri.search.problem import energy
from fri.search.table import render


def list_early_pulses(solution: Solution, most: int | None) -> Solution:
    """List the pulses of the last sampling interval before the record too, if the samples fix them.

    Earlier pulses, and those that are not fixed, only model the initial conditions. None is
    listed if that would make more than `most` pulses.
    """
    samples, delays = solution.samples, solution.pulses[0]
    start = samples.borders[0]
    if most and np.count_nonzero(delays >= start - 1) > most:
        return solution
    window, fit = solution.window(0, "all")
    stds = local_std(window.problem, window.problem.linearise(window.samples, fit)[1], fit)
    early = np.abs(fit.delays + window.origin - (start - 0.5)) <= 0.5
    if not early.any() or (stds[early] > settings.EARLY_ERROR).any():
        return solution
    return replace(solution, samples=replace(samples, early=1.0))


def under_way(solution: Solution) -> bool:
    """Tell whether pulses that are not listed leave a strong response in the record."""
    samples, table = solution.samples, solution.samples.response.table
    pulses = solution.cores[0]
    earlier = pulses[:, pulses[0] < samples.borders[0]].copy()
    if not earlier.size:
        return False  # This spares most short traces the rest.
    response = render(table, samples.times[: samples.size], *earlier)
    transient = response - table.tail * earlier[1].sum()
    # Such pulses also fit some drift and coloured noise, so the whole residual counts as noise.
    noise = max(float(np.nanvar(solution.residual()[: samples.size])), solution.noise.variance)
    return bool(energy(transient) > 4 * solution.criterion.significant() * noise)
