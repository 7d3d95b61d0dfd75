"""The choice of the fewest poles and zeros that explain a trace, by stepwise selection."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate

from fri.bench.calibration import events, settings
from fri.bench.calibration.fitting import FilterFit, best, sections_of
from fri.bench.calibration.regression import Trace, sum_of_squares
from fri.bench.calibration.shapes import measured
from fri.bench.calibration.sources import Impulses, KnownEvents, Source, Steps, Waveform
from fri.kernels import Cascade, Kernel, Rational
from fri.signals import Array


def fitted(trace: Trace, source: Source, like: Kernel | None, step: float) -> FilterFit:
    """Fit the form of `like` if that has poles, or else the simplest form that will do.

    `step` is the seconds in a sample.
    """
    if not isinstance(like, Rational):
        return _simplest(trace, source)
    if isinstance(like, Cascade):
        parted = like.frequencies * step * 1.003 ** np.arange(len(like.weights))
        sections = np.log(np.column_stack([parted, like.qualities])).ravel()
        start = FilterFit(trace, source, sections, zeros=None)
    else:
        start = FilterFit(trace, source, sections_of(like.poles * step), len(like.zeros))
    if start.times_unknown:
        start = _aligned(start, like.at(like.delay + step * lags(trace)))
    else:
        start = replace(start, delay=like.delay / step)
    found = _with_sizes(start.solved())
    # A transient is kept only if it helps, since it could stand in for part of the response.
    if replace(found, transient=True).score < found.score:
        return best([replace(fit, transient=True).solved() for fit in (start, found)])
    return found


def lags(trace: Trace) -> Array:
    """Return even times since a pulse that came just before the first sample."""
    return _grid(trace) - trace.times[0] + 0.5


def _simplest(trace: Trace, source: Source) -> FilterFit:
    """Select a form from one pole and two. Unknown pulses may also be several."""
    starts = [start.solved() for start in _starts(trace, source)]
    fit = _selected(_with_sizes(best(starts)))
    if not fit.times_unknown:
        return fit
    # One pole cannot time a pulse, so further pulses are sought through two.
    train = _with_more_pulses(best([start for start in starts if len(start.poles) == 2]))
    if len(train.source.times) == 1:
        return fit
    # Pulses that overlap can mimic any shape, above all if their signs differ. They are accepted
    # only if they fit better at once, and no spline through a single pulse fits better still.
    distinct = np.diff(np.sort(train.source.times)).min() * -train.poles.real.max() > 3
    if not distinct and train.score >= fit.score:
        return fit
    train = best([fit, _selected(train)])
    return train if distinct or measured(fit).gain_over(train) < settings.SHAPE_GAIN else fit


def _starts(trace: Trace, source: Source) -> Iterator[FilterFit]:
    """Yield the best few filters from a grid that spans every time scale of the samples."""
    transient = isinstance(source, Steps | Waveform)
    log_rates = np.arange(-math.log(np.ptp(trace.times)), 1.2, 0.7)
    log_rates = np.append(log_rates, math.log(_ringing(trace, trace.values)))
    # The first row has one pole, and each other has two of one Q.
    sections = [log_rates[:, None]]
    for quality in settings.START_QUALITIES:
        sections.append(np.column_stack([log_rates, np.full(len(log_rates), math.log(quality))]))
    grid = [
        [FilterFit(trace, source, cell, transient=transient) for cell in row] for row in sections
    ]
    placed = [best([_placed(fit) for fit in row]) for row in grid]
    one_pole, *two_poles = placed if isinstance(source, Impulses) else map(best, grid)
    yield one_pole
    yield from _best_two(two_poles)
    # A source of known times starts without a delay, and with one only if that fits better.
    if best(placed).score < best([one_pole, *two_poles]).score - settings.TIE:
        yield best(placed)


def _best_two(fits: list[FilterFit]) -> list[FilterFit]:
    first = best(fits)
    return [first, best([fit for fit in fits if fit is not first])]


def _selected(fit: FilterFit) -> FilterFit:
    """Move to the best neighbouring form, for as long as the score improves."""
    for _ in range(settings.FORM_ROUNDS):
        trials = [near.solved(settings.TRIAL_STEPS) for near in _neighbours(fit)]
        found = best([near.solved() for near in _best_two(trials)])
        if found.score > fit.score - 1:
            break
        enough = max(sum_of_squares(fit.raw_residual) / 2, settings.STRONG_PULSE * fit.trace.energy)
        fit = _with_sizes(found)
        # If there are many poles and the last gained little, they are only imitating a shape.
        if len(fit.poles) > 4 and sum_of_squares(fit.raw_residual) > enough:
            break
    return fit


def _neighbours(fit: FilterFit) -> Iterator[FilterFit]:
    """Yield starting fits that differ in their poles, zeros, transient, drift or delay."""
    # A step may pass straight through a filter, but an impulse must not.
    least_excess = 0 if isinstance(fit.source, Steps | Waveform) else 1
    for poles, degree in _other_forms(fit):
        if 0 < len(poles) <= settings.MOST_POLES and 0 <= degree <= len(poles) - least_excess:
            near = replace(fit, sections=sections_of(poles), zeros=degree)
            # Another pole delays the response, so a pulse of unknown time moves to make up for it.
            if degree == fit.zeros and (fit.times_unknown or fit.delay):
                near = near.shifted(np.sum(1 / poles).real - np.sum(1 / fit.poles).real)
            yield near
    yield replace(fit, transient=not fit.transient)
    if fit.trace.baseline.shape[1] == 1:
        sloped = np.vander(fit.trace.times - fit.trace.times.mean(), 2)
        yield replace(fit, trace=replace(fit.trace, baseline=sloped))
    if not fit.times_unknown:
        yield replace(fit, delay=0.0 if fit.delay is None else None)


def _other_forms(fit: FilterFit) -> Iterator[tuple[NDArray, int]]:
    """Yield poles and a number of zeros, with one or two of either added or dropped."""
    poles, zeros, rates = fit.poles, fit.zeros or 0, np.abs(fit.poles)
    fast = min(3 * rates.max(), 2.0)
    ringing = _ringing(fit.trace, np.cumsum(fit.raw_residual))
    yield poles, zeros + 1
    yield poles, zeros - 1
    yield np.append(poles, -fast), zeros
    yield np.append(poles, -rates.min() / 4), zeros + 1
    yield np.append(poles, fast * np.array([-0.2 + 0.6j, -0.2 - 0.6j])), zeros
    yield np.append(poles, ringing * np.array([-0.2 + 1j, -0.2 - 1j])), zeros + 2
    for index in sorted({rates.argmax(), rates.argmin()}):
        dropped = poles[index]
        rest = poles[(poles != dropped) & (poles != dropped.conj())]
        takes_a_zero = rates[index] < rates.max()  # A slow pole is added together with a zero.
        yield rest, zeros - int(takes_a_zero)


def _with_sizes(fit: FilterFit) -> FilterFit:
    """Fit the sizes of known events, in turn with the noise's spectrum and the filter."""
    if not isinstance(fit.source, KnownEvents):
        return fit
    for _ in range(settings.SIZE_ROUNDS):
        trace = fit.trace.whitened_for(fit.raw_residual)
        source = events.resized(trace, fit.source, fit.raw_residual, *fit.table())
        fit = replace(fit, trace=trace, source=source).solved()
    return fit


def _with_more_pulses(fit: FilterFit) -> FilterFit:
    """Add strong pulses only, or the filter's own errors would be fitted as pulses."""
    strong = settings.STRONG_PULSE * fit.trace.energy
    while (
        len(fit.source.times) < settings.MOST_PULSES and sum_of_squares(fit.raw_residual) > strong
    ):
        onset = _onset(fit.trace, fit.response(lags(fit.trace)), fit.raw_residual)
        times, sizes = np.append(fit.source.times, onset), fit.source.sizes
        sources = [Impulses(times, np.append(sizes, size)) for size in (-0.5, 0.5)]
        more = best([replace(fit, source=source) for source in sources]).solved()
        gain = sum_of_squares(fit.raw_residual) - sum_of_squares(more.raw_residual)
        if gain < strong / 3:
            break
        fit = more
    return fit


def _aligned(fit: FilterFit, shape: Array) -> FilterFit:
    """Put one pulse where its shape, given at the `lags`, matches the samples best."""
    onset = _onset(fit.trace, shape, fit.trace.values)
    return replace(fit, source=Impulses(np.array([onset]), np.ones(1)))


def _placed(fit: FilterFit) -> FilterFit:
    """Move the response to where it matches the samples best. It may precede an event's mark."""
    trace = fit.trace
    if fit.times_unknown:
        return _aligned(fit, fit.response(lags(trace)))
    grid = _grid(trace)
    response = np.interp(grid, trace.times, trace.projected(fit.columns[:, 0]))
    match = np.abs(correlate(np.interp(grid, trace.times, trace.target), response))
    delays = np.arange(1 - len(grid), len(grid)) * (grid[1] - grid[0])
    allowed = delays >= 0
    if isinstance(fit.source, KnownEvents):  # A response never precedes a captured input.
        allowed = delays >= -settings.LEAD * events.usual_gap(fit.source.times)
    return replace(fit, delay=delays[allowed][match[allowed].argmax()])


def _grid(trace: Trace) -> Array:
    return np.linspace(trace.times[0], trace.times[-1], len(trace.times))


def _onset(trace: Trace, shape: Array, residual: Array) -> float:
    """Return the time at which one more pulse would explain most of a residual."""
    grid = _grid(trace)
    values = np.interp(grid, trace.times, residual)
    match = correlate(values - values.mean(), shape)[len(grid) - 1 :]
    # The energy, about its mean, of as much of the shape as the trace would hold.
    energies = (np.cumsum(shape**2) - np.cumsum(shape) ** 2 / len(grid))[::-1]
    gains = match**2 / (energies + 1e-6 * energies.max() + 1e-300)
    return grid[gains.argmax()] - 0.5


def _ringing(trace: Trace, values: Array) -> float:
    """Return the angular frequency at which the values' slope is strongest."""
    grid = _grid(trace)
    slopes = np.diff(np.interp(grid, trace.times, values))
    size = 4 * len(grid)
    cycles = 1 + np.abs(np.fft.rfft(slopes, size))[1:].argmax()
    return math.tau * cycles / (size * (grid[1] - grid[0]))
