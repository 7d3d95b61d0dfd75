"""A measured shape, for a response that no few poles and zeros explain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.signal import fftconvolve, find_peaks, hilbert

from fri.bench.calibration import events, settings
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.regression import (
    Regression,
    Trace,
    regress,
    standard_steps,
    sum_of_squares,
)
from fri.bench.calibration.sources import Impulses, KnownEvents, Source, Steps, Waveform
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class Shape(Regression):
    """The cubic spline on given knots that explains a trace best.

    It is zero at both ends, unless it is `open`: still under way at the last sample.
    """

    source: Source
    knots: Array
    open: bool = False

    def basis(self, lags: Array) -> Array:
        """Return the B-splines at these lags: ``(lags, K)``."""
        padded = np.pad(self.knots, 3, "edge")
        splines = BSpline.design_matrix(lags.clip(*self.knots[[0, -1]]), padded, 3).toarray()
        return splines[:, 1:] if self.open else splines[:, 1:-1]

    def response(self, lags: Array) -> Array:
        """Return the impulse response."""
        return self.basis(lags) @ self.weights

    def table(self) -> tuple[Array, Array]:
        """Return fine, even lags, and the response at them."""
        lags = np.linspace(self.knots[0], self.knots[-1], 2000)
        return lags, self.response(lags)

    @cached_property
    def columns(self) -> Array:
        """The response to the source of each B-spline: ``(N, K)``."""
        times, source = self.trace.times, self.source
        first, last = self.knots[[0, -1]]
        if isinstance(source, Steps | Waveform):
            step = max(0.25, np.ptp(times) / settings.MOST_SAMPLES)
            grid = np.arange(times[0] - last, times[-1] - first + step, step)
            splines = step * self.basis(np.arange(first, last, step))
            responses = fftconvolve(source.level(grid)[:, None], splines, axes=0)[: len(grid)]
            return CubicSpline(grid + first, responses)(times)
        columns = np.zeros((len(times), len(self.knots) + self.open))
        for time, size in zip(source.times, source.sizes, strict=True):
            start, stop = times.searchsorted([time + first, time + last + self.open], "right")
            if stop > start:
                columns[start:stop] += size * self.basis(times[start:stop] - time)
        return columns

    @property
    def variance(self) -> float:
        """The variance of the noise, if the residual is all noise."""
        freedom = len(self.residual) - len(self.knots) - self.trace.baseline.shape[1]
        # An open spline has one weight more than it has knots.
        return sum_of_squares(self.residual) / freedom if freedom > self.open else np.inf

    @cached_property
    def score(self) -> float:
        """Akaike's criterion, since a spline is there to follow the shape and not to explain it."""
        count = len(self.residual)
        return count * np.log(self.variance + self.trace.floor / count) + 2 * len(self.knots)

    def variants(self) -> Array:
        """Return, as rows, weights that are one standard deviation off, in independent ways."""
        return self.weights + standard_steps(self.projected, self.variance)

    def gain_over(self, fit: FilterFit) -> float:
        """Return the fraction of the response, by RMS, that this explains and a fit does not."""
        # Coloured noise looks like a shape too, so the evidence is weighed where noise is white.
        whitened, knots = replace(self, trace=fit.trace), len(self.knots)
        by_chance = (knots + 5 * np.sqrt(2 * knots)) * whitened.variance
        if isinstance(fit.source, KnownEvents):
            # Their sizes were fitted to suit the poles, so the spline need only add to those.
            evidence = sum_of_squares(
                whitened.projected @ regress(whitened.projected, fit.residual)
            )
        else:
            counted = fit.trace.evidence / len(fit.trace.times)
            evidence = (fit.cost - sum_of_squares(whitened.residual)) * counted
        if evidence < by_chance:
            return 0.0
        gain = sum_of_squares(fit.raw_residual) - sum_of_squares(self.raw_residual)
        return np.sqrt(max(gain, 0) / self.trace.energy)

    def has_tail_beyond(self, fit: FilterFit) -> bool:
        """Tell whether this explains something far above the noise where a fit has died away."""
        response = np.abs(fit.columns @ fit.weights)
        faint = response < settings.NEGLIGIBLE_HEIGHT * response.max()
        missed, left = (sum_of_squares(model.raw_residual[faint]) for model in (fit, self))
        least = max(settings.OUTLIER * left, settings.NEGLIGIBLE**2 * self.trace.energy)
        # A spline with as many knots as samples leaves nothing, whether there is a tail or not.
        return missed > least and self.variance < np.inf

    def is_cut(self) -> bool:
        """Tell whether the response is still large at either end."""
        size = np.abs(self.weights)
        return max(size[0], size[-1]) > settings.CUT_HEIGHT * size.max()

    def bursts(self) -> int:
        """Count the separate peaks of the response's envelope. A pulse that rings has one."""
        _, response = self.table()
        envelope = np.abs(hilbert(np.pad(response, len(response))))
        return len(find_peaks(envelope, prominence=settings.SEPARATE_PEAK * envelope.max())[0])


def measured(fit: FilterFit) -> Shape:
    """Return the best spline. Its knots follow a pilot: a rough estimate of the response.

    The fit of poles and zeros is one pilot. It captures a long tail, but misses whatever is unlike
    a filter, such as the waves before and after a heartbeat. Known events give a second.
    """
    trace = fit.trace.unwhitened
    shape = _with_faint_tail(_guided(trace, fit.source, *_pilot_from_poles(fit)))
    pilot = _pilot_from_events(trace, fit.source) if isinstance(fit.source, KnownEvents) else None
    # A pilot whose misfit is e times larger than the shape's is not worth following.
    if pilot is None or pilot.score > shape.score + len(trace.times):
        return shape
    lags = np.linspace(pilot.knots[0], pilot.knots[-1], 2 * len(pilot.knots))
    # A long shape can follow a drift too, so it is fitted and judged where the noise is white.
    whitened = trace.whitened_for(pilot.residual)
    response = replace(pilot, trace=whitened).response(lags)
    other = _with_faint_tail(
        _with_sizes(_guided(whitened, pilot.source, lags, response, fine=True))
    )
    return min(shape, other, key=lambda one: replace(one, trace=whitened).score)


def _pilot_from_poles(fit: FilterFit) -> tuple[Array, Array]:
    """Return all the lags that the trace shows, and the response at them."""
    times, sources = fit.trace.times, _strong_times(fit.source)
    step = np.ptp(times) / len(times)
    lags = np.arange(times[0] - sources.max(), times[-1] - sources.min(), step)
    response = fit.response(lags - (fit.delay or 0.0))
    if len(fit.source.times) == 1:  # Then the samples show what the poles have missed.
        missed = fit.raw_residual * np.abs(response).max() / np.ptp(fit.trace.values)
        missed *= np.abs(missed) > settings.SIGNIFICANT * np.median(np.abs(missed))
        response += np.interp(lags, times - sources[0], missed)
    return lags, response


def _strong_times(source: Source) -> Array:
    """Return a source's times, without those at which a waveform is too weak to show a response."""
    least = np.ptp(source.sizes) / 4 if isinstance(source, Waveform) else -1
    return source.times[np.abs(source.sizes) > least]


def _pilot_from_events(trace: Trace, source: Source) -> Shape | None:
    """Fit even knots over the usual time between events, then close in on the response.

    If the events are far apart, the first knots are too coarse for a response with fine detail.
    Return None if the events are too close together for that, or nothing stands out.
    """
    source = KnownEvents(source.times, np.ones(len(source.times)))
    gap = events.usual_gap(source.times)
    spacing = settings.KNOT_SPACING * events.resolution(trace, source)
    first, last = -settings.LEAD * gap, (1 - settings.LEAD) * gap
    while (count := min(int((last - first) / spacing), settings.KNOTS[-1])) >= settings.KNOTS[0]:
        shape = Shape(trace, source, np.linspace(first, last, count))
        # A drift that is taken for white noise would hide the response's small waves.
        whitened = replace(shape, trace=trace.whitened_for(shape.residual))
        stds = np.linalg.norm(whitened.variants() - whitened.weights, axis=0)
        size = np.abs(whitened.weights)
        # Each weight belongs to one knot.
        kept = np.flatnonzero(size > np.maximum(4 * stds, settings.NEGLIGIBLE_HEIGHT * size.max()))
        if not len(kept):
            break
        margin = settings.KNOTS[0] // 2 + 1
        start, stop = shape.knots[np.clip([kept[0] - margin, kept[-1] + margin], 0, count - 1)]
        if stop - start > 0.8 * (last - first):  # Closing in further would gain little detail.
            return _with_sizes(shape)
        first, last = start, stop
    return None


def _with_faint_tail(shape: Shape) -> Shape:
    """Add knots at the end, ever further apart, for as long as the response is above the noise.

    A tail that is negligible compared with the peak may still be far above the noise. If it were
    cut off, recovery would list false pulses in its place. What changes sign is hum, not a tail.
    """
    more = shape.knots[-1] + np.diff(shape.knots)[-1] * np.cumsum(1.4 ** np.arange(1, 20))
    # The capture shows no lag longer than the time since its first strong input.
    more = more[more < shape.trace.times[-1] - _strong_times(shape.source).min()]
    longest = replace(shape, knots=np.append(shape.knots, more))
    tail = longest.response(longest.knots[len(shape.knots) - 1 :])
    is_tail = tail * np.sign(tail[0]) > np.sqrt(longest.variance)
    count = np.logical_and.accumulate(is_tail).sum()
    return replace(shape, knots=longest.knots[: len(shape.knots) + count + 1]) if count else shape


def _with_sizes(shape: Shape) -> Shape:
    """Fit the sizes of known events to a shape, and then the shape to those."""
    whitened = shape.trace.whitened_for(shape.raw_residual)
    source = events.resized(whitened, shape.source, shape.raw_residual, *shape.table())
    return replace(shape, source=source)


def _guided(trace: Trace, source: Source, lags: Array, pilot: Array, fine: bool = False) -> Shape:
    """Return the best of several spans and numbers of knots, for a pilot at even lags.

    Knots go where the pilot bends, and thin out along its tail. They are further apart than the
    samples, which could not tell them apart, unless the pilot is `fine` enough to show more.
    """
    resolution = events.resolution(trace, source) if fine else 1
    spacing = settings.KNOT_SPACING * resolution
    size = np.abs(pilot) / np.abs(pilot).max()
    bend = np.abs(np.gradient(np.gradient(pilot))) ** 0.25
    bend = np.maximum.accumulate(bend[::-1])[::-1]
    start, stop = lags[np.flatnonzero(size > settings.NEGLIGIBLE_HEIGHT)[[0, -1]]]
    width = np.ptp(lags[size > 0.5]) + 1
    found = None
    for margin in (0.2 * width, 1.5 * width):
        first, last = max(start - margin, lags[0]), min(stop + margin, lags[-1])
        grid = np.linspace(first, last, 2000)
        density = np.interp(grid, lags, bend) + 0.1 * bend.max()
        # A tail that outlasts the capture cannot be told from a sloping baseline.
        outlasts = isinstance(source, Impulses) and bool(last == lags[-1])
        levelled = replace(trace, baseline=trace.baseline[:, -1:]) if outlasts else trace
        for count in settings.KNOTS:
            fractions = np.minimum(density * count / density.sum(), (grid[1] - grid[0]) / spacing)
            totals = fractions.cumsum()
            pieces = int(totals[-1] + settings.TIE) + 1  # The total is often whole, to round-off.
            knots = np.interp(np.linspace(totals[0], totals[-1], pieces + 1), totals, grid)
            shape = Shape(levelled, source, knots, outlasts)
            if found is None or shape.score < found.score - settings.TIE:
                found = shape
    assert found is not None
    return found
