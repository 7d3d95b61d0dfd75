"""The search for the fewest poles and zeros that explain a trace."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.signal import correlate

from fri.bench.calibration import settings
from fri.bench.calibration.fitting import Fit, Trace, sections_of
from fri.bench.calibration.sources import Events, Impulses, Source, Steps, Waveform
from fri.signals import Array


def simplest(trace: Trace, source: Source) -> Fit:
    """Fit one pole and two, then walk to neighbouring forms for as long as the score improves."""
    starts = [start.solved() for start in _starts(trace, source)]
    fit = _climbed(_resized(best(starts)))
    if isinstance(source, Impulses):
        train = _with_more_pulses(best([fit for fit in starts if len(fit.sections) == 2]))
        # Pulses that overlap, or differ in sign, can mimic any shape. They must win at once.
        gaps = np.diff(np.sort(train.source.times)) * np.abs(train.poles).min()
        plain = min(train.source.sizes) > 0 and gaps.min(initial=math.inf) > 3
        if len(gaps) and (plain or train.score < fit.score):
            fit = best([fit, _climbed(train)])
    return fit


def refitted(fit: Fit) -> Fit:
    """Fit a given form from given poles."""
    found = _resized(fit.solved())
    if replace(found, stirred=True).score < found.score:
        return best([replace(start, stirred=True).solved() for start in (fit, found)])
    return found


def best(fits: list[Fit]) -> Fit:
    """Return the fit with the best score."""
    return min(fits, key=lambda fit: fit.score)


def lags(trace: Trace) -> Array:
    """Return even times since a pulse that came just before the first sample."""
    return _grid(trace) - trace.times[0] + 0.5


def aligned(fit: Fit, shape: Array) -> Fit:
    """Put one pulse where its shape, given at the `lags`, matches the samples best."""
    onset = _onset(fit.trace, shape, fit.trace.values)
    return replace(fit, source=Impulses(np.array([onset]), np.ones(1)))


def _placed(fit: Fit) -> Fit:
    """Move the response to where it matches the samples best."""
    if isinstance(fit.source, Impulses):
        return aligned(fit, fit.response(lags(fit.trace)))
    grid, times = _grid(fit.trace), fit.trace.times
    response, values = (
        np.interp(grid, times, fit.trace.cleared(x)) for x in (fit.columns[:, 0], fit.trace.values)
    )
    match = np.abs(correlate(values, response)[len(grid) - 1 :])
    return replace(fit, delay=match.argmax() * (grid[1] - grid[0]))


def _grid(trace: Trace) -> Array:
    return np.linspace(trace.times[0], trace.times[-1], len(trace.times))


def _onset(trace: Trace, shape: Array, residual: Array) -> float:
    """Return the time at which one more pulse would explain most of a residual."""
    grid = _grid(trace)
    values = np.interp(grid, trace.times, residual)
    match = correlate(values - values.mean(), shape)[len(grid) - 1 :]
    energy = (np.cumsum(shape**2) - np.cumsum(shape) ** 2 / len(grid))[::-1]
    return grid[np.argmax(match**2 / (energy + 1e-6 * energy.max() + 1e-300))] - 0.5


def _ringing(trace: Trace, values: Array) -> float:
    """Return the angular frequency at which the values' slope is strongest."""
    grid = _grid(trace)
    spectrum = np.abs(np.fft.rfft(np.diff(np.interp(grid, trace.times, values)), 4 * len(grid)))
    return math.tau * (1 + spectrum[1:].argmax()) / (4 * len(grid) * (grid[1] - grid[0]))


def _starts(trace: Trace, source: Source) -> Iterator[Fit]:
    """Yield the best few filters from a grid that spans every time scale of the samples."""
    stirred = isinstance(source, Steps | Waveform)
    rates = np.arange(-math.log(np.ptp(trace.times)), 1.2, 0.7)
    rates = np.append(rates, math.log(_ringing(trace, trace.values)))
    groups = [[], *([math.log(quality)] for quality in settings.START_QUALITIES)]
    grid = [[Fit(trace, source, np.array([r, *q]), stirred=stirred) for r in rates] for q in groups]
    shifted = [best([_placed(fit) for fit in row]) for row in grid]
    one, *two = shifted if isinstance(source, Impulses) else map(best, grid)
    yield from (one, *sorted(two, key=lambda fit: fit.score)[:2])
    if best(shifted).score < best([one, *two]).score:
        yield best(shifted)


def _climbed(fit: Fit) -> Fit:
    strong = settings.STRONG_PULSE * fit.trace.energy
    for _ in range(settings.FORM_ROUNDS):
        tries = [near.solved(settings.TRIAL_STEPS) for near in _neighbours(fit)]
        found = best([near.solved() for near in sorted(tries, key=lambda near: near.score)[:2]])
        if found.score > fit.score - 1:
            break
        fit, before = _resized(found), fit
        # Poles that gain so little, so late, are only imitating a shape.
        enough = max(float(before.left @ before.left) / 2, strong)
        if len(fit.poles) > 4 and fit.left @ fit.left > enough:
            break
    return fit


def _resized(fit: Fit) -> Fit:
    """Fit each known event's size, about a mean of 1, in turn with the filter and the noise."""
    for _ in range(settings.RESIZINGS if type(fit.source) is Events else 0):
        times, sizes = fit.source.times, fit.source.sizes
        trace, since = fit.trace.whitened_for(fit.left), fit.trace.times[:, None] - times
        fine = np.linspace(0, np.ptp(trace.times), 8 * len(trace.times))
        shapes = trace.cleared(np.interp(since - (fit.delay or 0), fine, fit.response(fine), 0, 0))
        left = trace.cleared(fit.left)
        ridge = np.mean(left**2) / settings.SIZE_SPREAD**2
        normal = shapes.T @ shapes + ridge * np.eye(len(times))
        sizes = sizes + np.linalg.solve(normal, shapes.T @ left + ridge * (1 - sizes))
        fit = replace(fit, trace=trace, source=Events(times, sizes / sizes.mean())).solved()
    return fit


def _neighbours(fit: Fit) -> Iterator[Fit]:
    """Yield starts with a little more or less: poles, zeros, delay, drift or early motion."""
    poles, zeros, source = fit.poles, fit.zeros or 0, fit.source
    sizes, pulsed = np.abs(poles), isinstance(source, Impulses)
    rings = _ringing(fit.trace, np.cumsum(fit.left)) * np.array([-0.2 + 1j, -0.2 - 1j])
    fast = min(3 * sizes.max(), 2.0)
    changes = [
        (poles, zeros + 1),
        (poles, zeros - 1),
        (np.append(poles, -fast), zeros),
        (np.append(poles, -sizes.min() / 4), zeros + 1),
        (np.append(poles, fast * np.array([-0.2 + 0.6j, -0.2 - 0.6j])), zeros),
        (np.append(poles, rings), zeros + 2),
    ]
    for gone in {poles[sizes.argmax()], poles[sizes.argmin()]}:
        rest = np.append(
            poles[(poles != gone) & (poles != gone.conj())], [-abs(gone)] * bool(gone.imag)
        )
        changes.append((rest, zeros - (zeros > 0 and abs(gone) < sizes.max())))
    proper = not isinstance(source, Steps | Waveform)  # An impulse must not pass straight through.
    for new, count in changes:
        if 0 < len(new) <= settings.MOST_FITTED_POLES and 0 <= count <= len(new) - proper:
            near = replace(fit, sections=sections_of(new), zeros=count)
            lag = np.sum(1 / poles).real - np.sum(1 / new).real if count == zeros else 0
            yield _shifted(near, -lag) if pulsed or fit.delay else near
    yield replace(fit, stirred=not fit.stirred)
    if fit.trace.baseline.shape[1] == 1:
        sloped = np.vander(fit.trace.times - fit.trace.times.mean(), 2)
        yield replace(fit, trace=replace(fit.trace, baseline=sloped))
    if not pulsed:
        yield replace(fit, delay=0.0 if fit.delay is None else None)
    elif len(poles) - zeros < 3:  # Such a response has a kink, and so has the cost at each sample.
        yield from (_shifted(fit, hop) for hop in (-0.7, 0.7))


def _shifted(fit: Fit, shift: float) -> Fit:
    if fit.delay is not None:
        return replace(fit, delay=fit.delay + shift)
    return replace(fit, source=replace(fit.source, times=fit.source.times + shift))


def _with_more_pulses(fit: Fit) -> Fit:
    """Add strong pulses only, or the filter's own errors would be fitted as pulses."""
    strong = settings.STRONG_PULSE * fit.trace.energy
    while len(fit.source.times) < settings.MOST_TRAIN and fit.left @ fit.left > strong:
        times = np.append(
            fit.source.times, _onset(fit.trace, fit.response(lags(fit.trace)), fit.left)
        )
        tries = [
            replace(fit, source=Impulses(times, np.append(fit.source.sizes, size)))
            for size in (-0.5, 0.5)
        ]
        more = best(tries).solved()
        if fit.left @ fit.left - more.left @ more.left < strong / 3 or more.score == math.inf:
            break
        fit = more
    return fit
