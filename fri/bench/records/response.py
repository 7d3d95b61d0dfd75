"""A kernel, tabulated and characterised for the sampling instants of one record."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import PPoly
from scipy.signal import correlate, find_peaks

from fri.bench.records import settings
from fri.bench.records.noise import quantile
from fri.kernels import Kernel
from fri.search.table import Curve, Table, render, tabulate
from fri.signals import Array

_ZERO, _ONE = np.zeros(1), np.ones(1)


@dataclass(frozen=True, eq=False)
class Response:
    """The response to a pulse or an edge. Time is in bins, and its transient has unit energy.

    Very fast sampling costs time and adds little, so such samples are averaged in bins.

    Attributes:
        edges, other: Whether the events are edges, and the response to the other kind.
        table, sharp: The response as bins show it, and as samples do.
        bin, unit, gain: The samples and the seconds in a bin, and the factor taken out.
        bandwidth: Its RMS angular frequency, in radians to a bin.
        onset, rise, duration: When it begins, and how long it then takes to get half way up, and
            to spend nearly all its energy.
        lead: The lag that must be inside the record for a pulse to be listed.
        one_pole: It is one exponential, so samples cannot show where between them it began.
        polarity: Its sign, if it keeps to one and dies away, and else 0.
        rings: It is much like itself a cycle later, so a fit has minima a cycle apart.
        kernel_error: The fraction of it, by RMS, that may be wrong.
        unknown: The part of that error whose shape is not known.
        lags, deviations: How each variant of the kernel departs from it: by 0, then past each lag.
        scatter: The standard deviation of one pulse about the mean shape.
    """

    edges: bool
    other: Table
    table: Table
    sharp: Table
    bin: int
    unit: float
    gain: float
    bandwidth: float
    onset: float
    rise: float
    duration: float
    lead: float
    one_pole: bool
    polarity: int
    rings: bool
    kernel_error: float
    unknown: float
    lags: Array
    deviations: Array
    scatter: Table | None

    @property
    def one_minimum(self) -> bool:
        """Whether it is smooth enough, over the samples, for one pulse to have one minimum."""
        return not self.rings and self.rise > 1

    @property
    def cluster(self) -> float:
        """The gap under which two pulses look like one wide pulse."""
        return min(self.duration / 2, 1.5 / self.bandwidth)

    @property
    def noun(self) -> str:
        return "edge" if self.edges else "pulse"


def respond(kernel: Kernel, times: Array, edges: bool) -> Response:
    """Prepare a kernel for samples at these times."""
    steps, span = np.diff(times[:100_000]), float(times[-1] - times[0])
    usual = quantile(steps)
    # Even samples keep their step if some rows are missing. Uneven ones, as a simulator's are, may
    # have a median step far below their mean.
    even = bool(2 * np.count_nonzero(np.abs(steps / usual - 1) < 0.1) > len(steps))
    step = span / round(span / usual) if even else span / (len(times) - 1)
    # A user's kernel may change in ways that its tensors do not show, so its values count too.
    first, last = np.clip(kernel.corners[[0, -1]], -span, span)
    probe = kernel.at(np.linspace(first, last, 64))
    state = (
        kernel.uncertainty,
        probe.tobytes(),
        *(x.numpy().tobytes() for x in kernel.state_dict().values()),
    )
    return _respond(kernel, state, step, len(times), even, edges)


@lru_cache(4)  # Tables take longer than a short trace does. `state` tells if the kernel changed.
def _respond(
    kernel: Kernel, state: object, step: float, count: int, even: bool, edges: bool
) -> Response:
    lags = -math.inf, max(kernel.corners[0], 0) + 100 * step * count

    def table_of(kernel: Kernel, edges: bool, size: int) -> Table:
        table = tabulate(kernel, step * size, lags)
        if edges:
            rise, scale = _pieces(table).antiderivative(), step * size
            table = _retabulated(lambda t: scale * rise(t) + kernel.feedthrough, table.breaks, True)
        return table

    size = _bin_size(table_of(kernel, edges, 1), count, even)
    sharp = table_of(kernel, edges, size)
    # More taps would change the mean by under 1e-6. Uneven samples are not where the taps are.
    taps = min(size, 16) if even else 1
    table = _averaged(sharp, taps) if taps > 1 else sharp

    points, widths = _quadrature(table.breaks)
    values = _at(table, points) - table.tail
    slopes, spent = _pieces(table).derivative()(points), np.cumsum(values**2 * widths)
    energy, slope_energy, heights = spent[-1], slopes**2 @ widths, np.abs(values + table.tail)
    onset = points[np.argmax(heights > 1e-3 * heights.max())]
    # The first of those points lies a little inside the table, so a response that starts at once
    # is given the table's own start.
    onset = table.breaks[0] if onset - table.breaks[0] < 0.1 else onset
    duration = points[spent.searchsorted(settings.DURATION_ENERGY * energy)] - onset
    known, gain = kernel.uncertainty, math.sqrt(energy)
    unknown = min(known.misfit, settings.MOST_RECORDED_MISFIT)
    variants = [table_of(variant, edges, size) for variant in known.variants]
    transient = _at(sharp, points) - sharp.tail
    errors = [_at(variant, points) - variant.tail - transient for variant in variants]
    deviations = np.zeros((len(variants), len(points) + 1))
    for row, error, variant in zip(deviations, errors, variants, strict=True):
        row[1:] = (error + variant.tail - sharp.tail) / gain
    # The scatter was measured on pulses, so it says nothing about the response to an edge.
    scatter = None if edges or known.scatter is None else table_of(known.scatter, False, size)
    errors += [] if scatter is None else [_at(scatter, points)]
    other = table_of(kernel, not edges, size)
    exponential = (values * slopes @ widths) ** 2 > (1 - 1e-6) * energy * slope_energy
    area, dies = values @ widths / (heights @ widths), bool(abs(table.tail) < 1e-3 * heights.max())
    return Response(
        edges=edges,
        other=other.scaled(1 / np.abs(other.cubics[:, 0]).max()),
        table=table.scaled(1 / gain),
        sharp=sharp.scaled(1 / gain),
        bin=size,
        unit=step * size,
        gain=gain,
        bandwidth=math.sqrt(max(slope_energy, _change(table, 1)) / energy),
        onset=onset,
        rise=points[np.argmax(heights > heights.max() / 2)] - onset,
        duration=duration,
        lead=float(np.clip(0, onset, max(points[np.abs(values).argmax()], onset))),
        one_pole=exponential and dies,
        polarity=int(np.sign(area)) if abs(area) > settings.ONE_SIDED else 0,
        rings=_rings(table, onset, duration),
        kernel_error=math.sqrt(unknown**2 + sum(error**2 @ widths for error in errors) / energy),
        unknown=unknown,
        lags=points,
        deviations=deviations,
        scatter=scatter and scatter.scaled(1 / gain),
    )


def _bin_size(table: Table, count: int, even: bool) -> int:
    """Return how many samples may be averaged, and still time a pulse nearly as well."""
    size, least = 1, settings.INFORMATION_KEPT * _change(table, 1)
    while count >= 400 * size and _change(table, 2 * size) > least:
        size *= 2
    return size if even else max(size // 2, 1)  # Uneven samples blur a bin unforeseeably.


def _rings(table: Table, onset: float, duration: float) -> bool:
    """Tell whether the response's autocorrelation has a high side lobe."""
    transient = _at(table, onset + np.linspace(0, 2 * duration, 2048)) - table.tail
    matches = np.abs(correlate(transient, transient)[len(transient) - 1 :])
    return len(find_peaks(matches, prominence=settings.RINGING_SIDE_LOBE * matches[0])[0]) > 0


def _averaged(table: Table, taps: int) -> Table:
    """Return the response averaged over `taps` evenly spaced instants in a bin."""
    shifts = (np.arange(taps) + 0.5) / taps - 0.5

    def mean(lags: Array) -> Array:
        order, values = lags.argsort(None), np.empty(lags.shape)
        values.flat[order] = render(table, lags.flat[order], shifts, np.full(taps, 1 / taps))
        return values

    corners = np.append(table.breaks, np.add.outer(table.breaks[[0, -1]], shifts))
    return _retabulated(mean, corners, bool(table.tail))


def _pieces(table: Table) -> PPoly:
    return PPoly(table.cubics.T[::-1], table.breaks)


def _at(table: Table, lags: Array) -> Array:
    return render(table, lags, _ZERO, _ONE)


def _retabulated(function: Callable[[Array], Array], corners: Array, settles: bool) -> Table:
    table = tabulate(Curve(function, corners), 1.0)
    return table._replace(tail=float(function(table.breaks[-1:])[0]) * settles)


def _quadrature(breaks: Array) -> tuple[Array, Array]:
    """Return rising points, and weights that integrate a function smooth between the breaks."""
    widths = np.diff(breaks) / 4
    return (breaks[:-1, None] + widths[:, None] * (np.arange(4) + 0.5)).ravel(), widths.repeat(4)


def _change(table: Table, size: int) -> float:
    """Return the energy of the slope as bins of this size show it: the information on a delay."""
    lags, widths = _quadrature(np.union1d(table.breaks, table.breaks - size))
    return float((_at(table, lags + size) - _at(table, lags)) ** 2 @ widths) / size**2
