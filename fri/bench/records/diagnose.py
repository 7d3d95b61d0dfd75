"""Whether a kernel explains a record, and why it may not.

Enough pulses can mimic any signal, so a small residual proves little by itself. The fit is also
set against rival accounts: a kernel of another shape, and the other kind of event.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.signal import periodogram
from scipy.special import betainc

from fri.bench.records import settings
from fri.bench.records.sweep import Sweep, quiet_variance
from fri.bench.records.uncertainty import DOUBTS, Event
from fri.bench.records.window import Window
from fri.search.problem import Fit, energy
from fri.search.table import Table
from fri.signals import Array

STEPS = "it looks like steps or wide pulses"
PULSES = "it looks like pulses, not steps"
SHAPE = "a filter of another shape fits it better"
WIDE = "the pulses are wide, or the filter has a further pole"
SIGN = "there seem to be amplitudes of the other sign"
CLUSTERS = "come in tight clusters of one sign"
MORE = "than were asked for"


def objection(sweep: Sweep, other: Table, edges: bool) -> tuple[str | None, float]:
    """Return the rival account that does better, if any, and the share that the kernel misses."""
    views = [sweep.window(i, "all") for i in range(0, len(sweep), 2)]
    busiest = max(range(len(views)), key=lambda k: energy(views[k][0].samples))
    window, fit = views[busiest]
    start, largest = sweep.starts[2 * busiest], max(map(abs, window.problem.amplitudes))
    samples = window.problem.condition(sweep.values[start : start + sweep.size])
    bar = replace(
        window.bar, variance=min(window.bar.variance, float(fit.misfit) / sweep.size / 10)
    )
    rivals = [(other, PULSES if edges else STEPS)]
    rivals += [(window.problem.table, SIGN)] * bool(sweep.sign and not fit.order)
    for table, cause in rivals:
        problem = replace(window.problem, table=table, amplitudes=(-largest, largest))
        rival = Window(problem, samples, np.empty((2, 0)), 0, bar)
        found = rival.grow(rival.at(np.empty(0), np.empty(0)), min(fit.order + 3, 16))[0]
        patching = sweep.bar.misfit**2 * energy(samples) / max(fit.order, 1)
        if found.misfit < fit.misfit + (window.price(fit) + patching) * fit.order:
            found = rival.prune(found)
            price = min(window.price(fit), rival.price(found)) + patching
            if found.order and found.misfit + price * (found.order + 1 - fit.order) < fit.misfit:
                return cause, settings.MOST_MISFIT / 3

    views = [(window, fit) for window, fit in views if fit.order]
    strict = replace(sweep.bar, misfit=settings.MOST_MISFIT)
    mains = [(window, replace(window, bar=strict).prune(fit)) for window, fit in views]
    misfit, count = sum(f.misfit for _, f in views), sum(f.order for _, f in views)
    for account in (mains, views) if sum(f.order for _, f in mains) < count else (views,):
        rows = np.concatenate([np.empty((10, 0)), *(_reshapings(*view) for view in account)], 1)
        freedom = sum(window.freedom(fit) - 1 for window, fit in account) - 9
        if freedom < 2 or not (signal := sum(energy(fit.amplitudes) for _, fit in account)):
            continue
        whole, wide, left = (_left(rows[1 : 1 + size], rows[0]) for size in (0, 2, 9))
        noise, spared = max(left / freedom, sweep.floor), count - sum(f.order for _, f in account)
        price = noise * sweep.bar.rare() + sweep.bar.misfit**2 * signal / count
        chance = betainc(freedom / 2, 4.5, noise * freedom / (noise * freedom + whole - left))
        seen = math.sqrt(max(whole - left - 9 * noise, 0) / signal)
        better = left + 1.5 * price < misfit + price * spared
        if chance < settings.FALSE_ALARM and better and seen > sweep.bar.misfit:
            cause = WIDE if whole - wide > 0.7 * (whole - left) else SHAPE
            return f"{cause} (by {seen:.0%} of a pulse)", seen
    return None, 0.0


def _reshapings(window: Window, fit: Fit) -> Array:
    """Return the residual, and how nine changes of the kernel's shape would show in it.

    Two widen it. The next adds a slow tail, and the rest move poles, to third order.
    """
    problem, reach = window.problem, window.bar.reach
    raw = problem.bare
    slopes, atoms = np.split(raw.linearise(window.samples, fit)[1], 2)
    lags = (problem.times - fit.delays[:, None]) / reach
    spreads = np.outer([0.25, 0.75], np.linspace(-2, 2, 8))[..., None] / problem.bandwidth
    widened = raw.atoms(fit.delays + spreads).mean(1)
    transients = fit.amplitudes[:, None] * (atoms - problem.table.tail * (lags > 0))
    changes = [*fit.amplitudes @ (widened - atoms), transients.sum(0).cumsum()]
    changes += [(part * lags**k).sum(0) for part in (transients, slopes) for k in (1, 2, 3)]
    residual, jacobian = problem.linearise(window.samples, fit)
    ramp = problem.condition(problem.times[None])  # A drift is no fault of the kernel's.
    basis = np.linalg.qr(np.vstack([jacobian, ramp]).T).Q
    rows = np.vstack([residual, problem.condition(np.array(changes))])
    return rows - rows @ basis @ basis.T


def _left(rows: Array, values: Array) -> float:
    rows = rows / np.sqrt(energy(rows) + 1e-300)[:, None]
    return float(energy(values - np.linalg.lstsq(rows.T, values)[0] @ rows))


def judge(
    sweep: Sweep, events: list[Event], objected: str | None, noun: str, forced: bool
) -> tuple[bool, list[str]]:
    """Return whether the kernel explains the record, and a sentence for each doubt."""
    response, count, residual = sweep.response, len(sweep.times), sweep.residual()
    delays, amplitudes = np.array([event[:2] for event in events]).reshape(-1, 2).T
    reasons = [objected] if objected else []
    left = sweep.whitened(max(2, len(sweep) // 256))[1]
    # The fewer the samples, the rougher the estimate of the noise.
    noise = max(min(sweep.noise, quiet_variance(left)), 3 * sweep.floor)
    excess = count * (np.mean(left**2) - noise * (1.2 + 10 / math.sqrt(count)) ** 2)
    signal = energy(sweep.pulses[1])
    if excess > max(settings.EXPLAINED, 1.5 * response.misfit) ** 2 * signal:
        reasons.append(f"the residual is {math.sqrt(excess / (excess + signal)):.0%} of the signal")
        reasons += [f"there may be more {noun}s {MORE}"] * forced
        reasons += [f"there may be {noun}s of the other sign"] * bool(sweep.sign)
    tight = np.diff(delays) < min(response.reach / 2, 1.5 / response.bandwidth)
    alike = amplitudes[1:] * amplitudes[:-1] > 0
    if len(events) > 5 and tight.mean() > 0.5 and not alike.all():
        reasons.append(f"it takes a dense train of {noun}s of both signs, which mimics any signal")
    if response.rise > count or (response.reach < 0.1 and (reasons or noun == "pulse")):
        reasons.append(
            f"a response of {response.reach * response.unit:.3g} s does not suit samples "
            f"{response.unit / response.bin:.3g} s apart, so check the units of both"
        )
    elif reasons and not objected:
        reasons.append("the filter or the channel may be wrong, or the input not short pulses")

    doubts = [f"the filter does not explain the capture: {'; '.join(reasons)}"] * bool(reasons)
    for doubt, sentence in DOUBTS.items():
        if numbers := [str(k) for k, event in enumerate(events, 1) if event.doubt == doubt]:
            listed = ", ".join(numbers[:6]) + f" and {len(numbers) - 6} more" * (len(numbers) > 6)
            doubts.append(f"{noun}{'s' * (len(numbers) > 1)} {listed} not resolved: {sentence}")
    if not (reasons or forced) and 3 * (tight & alike).sum() >= len(events) > 0:
        doubts.append(
            f"the {noun}s {CLUSTERS}, and each cluster may be one "
            f"{'slow edge' if noun == 'edge' else 'wide pulse'}, or the mark of a missing pole"
        )
    if np.nanvar(residual[: settings.EXCERPT]) > 4 * sweep.noise * sweep.loudness:
        doubts += _colour(sweep, np.nan_to_num(residual - np.nanmean(residual)))
    return not reasons, doubts


def _colour(sweep: Sweep, residual: Array) -> list[str]:
    """Name the noise that was allowed for, in case it is really signal."""
    if len(sweep.colour.filters) == 1:
        return []
    cycles, power = periodogram(residual[: settings.EXCERPT], 1 / sweep.response.unit, "hann")
    peak, cause = int(power.argmax()), "the noise is coloured"
    if power[:4].sum() > power.sum() / 2:
        cause = "the baseline drifts"
    elif power[max(peak - 2, 0) : peak + 3].sum() > power.sum() / 2:
        cause = f"there is hum, or another steady tone, near {cycles[peak]:.2g} Hz"
    return [f"{cause}; the fit and its error bars allow for that"]
