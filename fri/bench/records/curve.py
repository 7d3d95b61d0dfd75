"""The fitted output of a record, at any times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fri.bench.records.noise import quantile
from fri.bench.records.samples import Units
from fri.bench.records.solution import Solution
from fri.search.table import Table, render
from fri.signals import Array, finite_array


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """The pulses, on a baseline through the `levels` of the windows at their `middles`."""

    table: Table
    units: Units
    pulses: Array
    middles: Array
    levels: Array
    offset: float

    def __call__(self, times: ArrayLike) -> Array:
        times = finite_array(times, "times")
        order, values = times.argsort(kind="stable"), np.empty(len(times))
        values[order] = self.at(times[order])
        return values

    def at(self, times: Array) -> Array:
        """Return the curve at rising times."""
        times = (times - self.units.start) / self.units.step
        values = np.interp(times, self.middles, self.levels)
        values += render(self.table, times, self.pulses[0], self.pulses[1])
        return self.units.centre + self.units.scale * values


def fitted_curve(solution: Solution, units: Units) -> FittedCurve:
    """Return a solution's curve. Its offset is the usual level, or that before the first edge."""
    samples, response, pulses = solution.samples, solution.samples.response, solution.pulses
    residual, cuts = solution.residual(), samples.cuts
    known = np.isfinite(residual)
    sums, counts = np.add.reduceat([np.where(known, residual, 0), known], cuts[:-1], 1)
    middles = samples.times[(cuts[1:] + cuts[:-1]) // 2][counts > 0]
    levels = sums[counts > 0] / counts[counts > 0]
    if response.edges:
        earlier = pulses[1, pulses[0] < samples.borders[0]]
        level = levels[0] + earlier.sum() * response.table.tail
    else:
        level = quantile(levels)
    offset = float(units.centre + units.scale * level)
    return FittedCurve(response.sharp, units, pulses, middles, levels, offset)
