"""A kernel as one record sees it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PPoly

from fri.errors import FriError
from fri.fit import settings
from fri.fit.table import Curve, Table, render, tabulate
from fri.kernels import Kernel
from fri.signals import Array

_ZERO, _ONE = np.zeros(1), np.ones(1)


@dataclass(frozen=True, eq=False)
class Response:
    """The response to a pulse or an edge. Time is in bins, and its transient has unit energy.

    Fast sampling costs time and tells little, so a record is fitted by the means of bins.

    Attributes:
        table, sharp: The response as bins show it, and as samples do.
        bin, unit, gain: The samples and the seconds in a bin, and the factor taken out.
        onset, reach: When it begins, and how long it takes to spend nearly all its energy.
        anchor: The lag that must be inside the record for a pulse to be listed.
        blind: It is one exponential, so samples cannot show where between them it began.
        misfit, unknown: The share of it, by RMS, that may be wrong; and that of unknown shape.
        variants, scatter: The kernel's uncertainty, as tables.
    """

    table: Table
    sharp: Table
    bin: int
    unit: float
    gain: float
    bandwidth: float
    onset: float
    reach: float
    anchor: float
    blind: bool
    misfit: float
    unknown: float
    variants: list[Table]
    scatter: Table | None


def respond(kernel: Kernel, times: Array, edges: bool, size: int | None = None) -> Response:
    """Prepare a kernel for samples at these times, in bins of `size` or of the best size."""
    steps = np.diff(times[:: len(times) // 100_000 + 1]) / (len(times) // 100_000 + 1)
    step, span = float(np.median(steps)), times[-1] - times[0]
    even = np.mean(np.abs(steps - step) < 0.1 * step) > 0.5
    step = step if even else span / (len(times) - 1)
    last = max(kernel.corners[0], 0) + 3 * span

    def table_of(kernel: Kernel, size: int = 1, box: bool = False) -> Table:
        table = _trimmed(tabulate(kernel, step * size, (-math.inf, last)))
        if edges:
            rise, scale = _pieces(table).antiderivative(), step * size
            table = _retabulated(lambda t: scale * rise(t) + kernel.feedthrough, table.breaks, True)
        if box:
            area, (first, end) = _pieces(table).antiderivative(), table.breaks[[0, -1]]

            def mean(t: Array) -> Array:
                inside = area((t + 0.5).clip(first, end)) - area((t - 0.5).clip(first, end))
                return inside + table.tail * (t + 0.5 - end).clip(0, 1)

            table = _retabulated(mean, np.append(table.breaks - 0.5, table.breaks + 0.5), edges)
        return table

    sharp = table_of(kernel)
    if size is None:
        size, whole = 1, _change(sharp, 1)
        while len(times) >= 400 * size and _change(sharp, 2 * size) > settings.KEPT * whole:
            size *= 2
        size = size if even else max(size // 2, 1)  # Such bins blur the kernel, unforeseeably.
    box = bool(even) and size > 1
    sharp = table_of(kernel, size) if size > 1 else sharp
    table = table_of(kernel, size, box) if box else sharp

    lags, widths = _quadrature(table.breaks)
    values = _at(table, lags) - table.tail
    slopes, spent = _pieces(table).derivative()(lags), np.cumsum(values**2 * widths)
    if not (energy := spent[-1]) > 0:
        raise FriError("the kernel is zero at every sampling instant")
    onset, end = lags[spent.searchsorted(energy * np.array([1e-6, settings.SPENT]))]
    if edges:
        onset = lags[np.argmax(np.abs(values + table.tail) > 1e-3 * np.abs(values).max())]
    slope_energy, gain = slopes**2 @ widths, math.sqrt(energy)
    known = kernel.uncertainty
    variants = [table_of(variant, size, box) for variant in known.variants]
    scatter = None if edges or known.scatter is None else table_of(known.scatter, size, box)
    errors = [_at(v, lags) - v.tail - values for v in variants]
    errors += [] if scatter is None else [_at(scatter, lags)]
    misfit = math.sqrt(known.misfit**2 + sum(error**2 @ widths for error in errors) / energy)
    return Response(
        table.scaled(1 / gain),
        sharp.scaled(1 / gain),
        size,
        step * size,
        gain,
        math.sqrt(max(slope_energy, _change(table, 1)) / energy),
        onset,
        end - onset,
        float(np.clip(0, onset, max(lags[np.abs(values).argmax()], onset))),
        not edges and (values * slopes @ widths) ** 2 > (1 - 1e-6) * energy * slope_energy > 0,
        misfit,
        known.misfit,
        [variant.scaled(1 / gain) for variant in variants],
        None if scatter is None else scatter.scaled(1 / gain),
    )


def _pieces(table: Table) -> PPoly:
    return PPoly(table.cubics.T[::-1], table.breaks)


def _at(table: Table, lags: Array) -> Array:
    return render(table, lags, _ZERO, _ONE)


def _retabulated(function: Callable[[Array], Array], corners: Array, settles: bool) -> Table:
    table = tabulate(Curve(function, corners), 1.0)
    return table._replace(tail=float(function(table.breaks[-1:])[0]) * settles)


def _trimmed(table: Table) -> Table:
    """Cut off the end that is below a millionth of the peak, since every pulse would pay for it."""
    sizes = np.abs(table.cubics * np.diff(table.breaks)[:, None] ** np.arange(4)).sum(1)
    last = np.flatnonzero(sizes > 1e-6 * sizes.max())[-1] + 1
    if last == len(sizes):
        return table
    return _retabulated(_pieces(table), table.breaks[: last + 1], False)


def _quadrature(breaks: Array) -> tuple[Array, Array]:
    """Return rising points, and weights that integrate a function smooth between the breaks."""
    widths = np.diff(breaks) / 4
    return (breaks[:-1, None] + widths[:, None] * (np.arange(4) + 0.5)).ravel(), widths.repeat(4)


def _change(table: Table, size: int) -> float:
    """Return the energy of the slope as bins of this size show it: the information on a delay."""
    lags, widths = _quadrature(np.union1d(table.breaks, table.breaks - size))
    return float((_at(table, lags + size) - _at(table, lags)) ** 2 @ widths) / size**2
