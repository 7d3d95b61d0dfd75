"""A measured shape, for a response that no few poles and zeros explain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.signal import fftconvolve

from fri.bench.calibration import settings
from fri.bench.calibration.fitting import Fit, Trace, directions, regress
from fri.bench.calibration.sources import Impulses, Source, Steps, Waveform
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class Shape:
    """The cubic spline on given knots that explains a trace best.

    It is zero at both ends, unless it is `open`: still under way at the last sample.
    """

    trace: Trace
    source: Source
    knots: Array
    open: bool = False

    def basis(self, lags: Array) -> Array:
        padded = np.pad(self.knots, 3, "edge")
        splines = BSpline.design_matrix(lags.clip(*self.knots[[0, -1]]), padded, 3).toarray()
        return splines[:, 1:] if self.open else splines[:, 1:-1]

    @cached_property
    def columns(self) -> Array:
        times, source, (first, last) = self.trace.times, self.source, self.knots[[0, -1]]
        if isinstance(source, Steps | Waveform):
            step = max(0.25, np.ptp(times) / settings.CALIBRATION_SAMPLES)
            grid = np.arange(times[0] - last, times[-1] - first + step, step)
            shapes = self.basis(np.arange(first, last, step))
            responses = fftconvolve(source.level(grid)[:, None], step * shapes, axes=0)[: len(grid)]
            return self.trace.cleared(CubicSpline(grid + first, responses)(times))
        columns = np.zeros((len(times), len(self.knots) + self.open))
        for time, size in zip(source.times, source.sizes, strict=True):
            if (rows := (times > time + first) & (times <= time + last + self.open)).any():
                columns[rows] += size * self.basis(times[rows] - time)
        return self.trace.cleared(columns)

    @cached_property
    def weights(self) -> Array:
        return regress(self.columns, self.trace.target)

    @cached_property
    def left(self) -> Array:
        return self.trace.target - self.columns @ self.weights

    @property
    def variance(self) -> float:
        freedom = len(self.left) - len(self.knots) - self.trace.baseline.shape[1]
        return float(self.left @ self.left) / freedom if freedom > 0 else np.inf

    @property
    def score(self) -> float:
        """Akaike's criterion, since a spline is there to follow the shape and not to explain it."""
        count = len(self.left)
        return count * np.log(self.variance + self.trace.floor / count) + 2 * len(self.knots)

    def deviations(self) -> Array:
        """Return weights that are one standard deviation off, in independent ways."""
        return self.weights + directions(self.columns, self.variance)

    def gain_over(self, fit: Fit) -> float:
        """Return the share of the response, by RMS, that this explains and a fit does not."""
        # Coloured noise looks like a shape too, so the evidence is weighed where noise is white.
        noise, shape = fit.trace, replace(self, trace=fit.trace)
        chance = (len(self.knots) + 5 * np.sqrt(2 * len(self.knots))) * shape.variance
        if fit.cost - shape.left @ shape.left < chance * len(noise.times) / noise.count:
            return 0.0
        gain = float(fit.left @ fit.left - self.left @ self.left)
        return np.sqrt(max(gain, 0) / self.trace.energy)

    def is_cut(self) -> bool:
        """Tell whether the response is still large at either end."""
        size = np.abs(self.weights)
        return max(size[0], size[-1]) > settings.POOR * size.max()


def measured(fit: Fit) -> Shape:
    """Return the best spline. A rough fit of poles and zeros tells where its knots should go."""
    times, sources, delay = fit.trace.times, fit.source.times, fit.delay or 0.0
    lags = np.arange(
        times[0] - sources.max(), times[-1] - sources.min(), np.ptp(times) / len(times)
    )
    response = fit.response(lags - delay)
    if len(sources) == 1:  # Then the samples show what the poles have missed.
        left = fit.left * np.abs(response).max() / np.ptp(fit.trace.values)
        left *= np.abs(left) > settings.LOUD * np.median(np.abs(left))
        response += np.interp(lags, times - sources[0], left)
    # Knots go where the response bends, and thin out along its tail.
    size = np.abs(response) / np.abs(response).max()
    bend = np.abs(np.gradient(np.gradient(response))) ** 0.25
    bend = np.maximum.accumulate(bend[::-1])[::-1]
    start, stop = lags[np.flatnonzero(size > settings.SHAPE_GAIN)[[0, -1]]]
    half = np.ptp(lags[size > 0.5]) + 1
    shapes = []
    for reach in (0.2, 1.5):
        first = max(start - reach * half, lags[0])
        last = min(stop + reach * half, lags[-1])
        grid = np.linspace(first, last, 2000)
        density = np.interp(grid, lags, bend) + 0.1 * bend.max()
        # A tail that outlasts the capture cannot be told from a sloping baseline.
        trace, cut = fit.trace.plain, isinstance(fit.source, Impulses) and last == lags[-1]
        trace = replace(trace, baseline=trace.baseline[:, -1:]) if cut else trace
        for count in settings.KNOTS:
            # No two knots are closer than the samples, which could not tell them apart.
            share = np.minimum(density * count / density.sum(), (grid[1] - grid[0]) / 1.2).cumsum()
            knots = np.interp(np.linspace(share[0], share[-1], int(share[-1]) + 2), share, grid)
            shapes.append(Shape(trace, fit.source, knots, bool(cut)))
    return min(shapes, key=lambda shape: shape.score)
