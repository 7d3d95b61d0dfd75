"""Bounded Levenberg-Marquardt on delays and amplitudes.

A search makes thousands of descents of a few steps and a few unknowns each. SciPy's
`least_squares` spends longer on entering one than this compiled loop on finishing it.
"""

import math

import numpy as np

from fri.search.compiled import compiled
from fri.search.problem import Fit, Operator, Problem, dot, fill_rows, flatten, round_off
from fri.search.settings import NORMAL, Effort
from fri.signals import Array


def descend(
    problem: Problem,
    samples: Array,
    delays: Array,
    amplitudes: Array | None = None,
    effort: Effort = NORMAL,
    limits: tuple[float, float] | None = None,
) -> Fit:
    """Move each start, (..., L), to a local minimum of the misfit, and sort its pulses.

    The samples are conditioned ones. Amplitudes start by default from those that suit the delays
    best, and stay inside `limits`, by default the problem's. No fit depends on the others.
    """
    *batch, order = delays.shape
    delays = delays.clip(*problem.delays)
    if amplitudes is None:
        atoms = problem.atoms(delays)
        gram = atoms @ atoms.mT.copy() + 1e-5 * np.eye(order)
        amplitudes = np.linalg.solve(gram, atoms @ samples[..., None])[..., 0].astype(float)
    ranges = np.array([problem.delays, limits or problem.amplitudes], dtype=float)
    low, high = ranges[:, 0].repeat(order), ranges[:, 1].repeat(order)
    samples, points = flatten(samples, delays, amplitudes)
    points = points.clip(low, high)
    misfit = round_off(samples)
    _descend(problem.operator, samples, points, misfit, low, high, effort)
    points = points.reshape(*batch, 2, order)
    if order > 1:
        points = np.take_along_axis(points, points[..., :1, :].argsort(kind="stable"), -1)
    return Fit(points[..., 0, :], points[..., 1, :], misfit.reshape(batch))


@compiled
def _descend(
    operator: Operator,
    samples: Array,
    points: Array,
    misfits: Array,
    low: Array,
    high: Array,
    effort: Effort,
) -> None:
    """Improve the points in place, and add each one's misfit to its floor in `misfits`."""
    count, size = points.shape[1], samples.shape[1]
    rows, trial = np.empty((count + 1, size)), np.empty(count)
    # With Jacobian J and residual r, `normal` holds the lower half of J J', and then J r as a row.
    normal, work = np.empty((count + 1, count)), np.empty((count + 1, count))
    step = work[count]
    for fit in range(len(points)):
        point, floor = points[fit], misfits[fit]
        damping, moved = effort.damping, True
        fill_rows(operator, samples[fit], point, rows)
        misfit = dot(rows, count, rows, count) + floor
        for _ in range(effort.steps):
            if moved:
                for i in range(count + 1):
                    for j in range(min(i + 1, count)):
                        normal[i, j] = dot(rows, i, rows, j)
            predicted = _step(normal, point, low, high, damping, work)
            if not predicted > effort.tolerance * misfit / size:
                break
            for i in range(count):
                trial[i] = min(max(point[i] + step[i], low[i]), high[i])
            fill_rows(operator, samples[fit], trial, rows)
            tried = dot(rows, count, rows, count) + floor
            moved = tried < misfit
            if moved:
                misfit = tried
                for i in range(count):
                    point[i] = trial[i]
            damping = max(damping * (0.2 if moved else 10.0), 1e-14)
        misfits[fit] = misfit


@compiled
def _step(
    normal: Array, point: Array, low: Array, high: Array, damping: float, work: Array
) -> float:
    """Solve the damped normal equations, and return the fall in misfit that they predict.

    `work` gets Cholesky's factor, and the step as its last row.
    """
    count, least = len(point), 1e-60
    for i in range(count):
        least += 1e-9 * normal[i, i] / count
    predicted = 0.0
    for j in range(count):
        # A parameter that presses on its bound is held there, by damping it without limit.
        held = point[j] >= high[j] if normal[count, j] > 0 else point[j] <= low[j]
        extra = (normal[j, j] + least) * (1e30 if held else damping)
        scale = 1.0
        for i in range(j, count + 1):
            total = normal[i, j]
            for k in range(j):
                total -= work[i, k] * work[j, k]
            if i == j:
                total = max(total, 0.0) + extra
                scale = 1 / math.sqrt(total)
            work[i, j] = total * scale
        predicted += work[count, j] ** 2
    for j in range(count - 1, -1, -1):
        work[count, j] /= work[j, j]
        for i in range(j):
            work[count, i] -= work[j, i] * work[count, j]
    return predicted
