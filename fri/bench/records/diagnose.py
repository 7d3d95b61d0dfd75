"""Whether a solution explains its record, and the warnings that go with it."""

import math

import numpy as np
from scipy.signal import periodogram

from fri.bench.records import settings
from fri.bench.records.absorbed import absorbs_signal
from fri.bench.records.alternatives import Alternative
from fri.bench.records.learning import has_kernel_spectrum, strongly_coloured
from fri.bench.records.notices import Notice, counted
from fri.bench.records.solution import Solution
from fri.bench.records.start import under_way
from fri.bench.records.uncertainty import DOUBTS, Event
from fri.search.problem import energy
from fri.units import with_prefix


def diagnose(
    solution: Solution,
    events: list[Event],
    alternative: Alternative | None,
    forced: bool,
    clipped: int,
) -> tuple[bool, list[Notice]]:
    """Return whether the kernel explains the record, and a warning for each thing to know.

    `forced` says whether the caller gave the number of pulses. `clipped` is the number of samples
    at the limits of the instrument's range.
    """
    response = solution.samples.response
    noun = response.noun
    delays = np.array([event.delay for event in events])
    amplitudes = np.array([event.amplitude for event in events])
    tight = delays[1:] - delays[:-1] < response.cluster
    alike = amplitudes[1:] * amplitudes[:-1] > 0

    causes = [alternative.cause] if alternative else []
    causes += _large_residual(solution, forced)
    coloured = strongly_coloured(solution)
    like_pulses = coloured and has_kernel_spectrum(solution)
    causes += _pile_up(solution, events, like_pulses)
    # A true train keeps to one sign, so one that does not is only imitating some other signal.
    if len(events) > 5 and tight.mean() > 0.5 and not alike.all():
        text = f"it takes a dense train of {noun}s of both signs, which mimics any signal"
        causes.append(Notice(text, "dense"))
    # Noise that is taken as white absorbs nothing, and its residual has been judged above.
    if solution.noise.colour.order and absorbs_signal(solution):
        text = (
            f"part of it is neither {noun}s, steady noise nor slow drift, so some {noun}s may be "
            "wider than the filter's response, the filter may lack a tail, or its unit of time "
            "may differ from the capture's"
        )
        causes.append(Notice(text, "absorbed"))
    too_slow = response.rise > len(solution.samples.times)
    # An edge through a very fast filter is still a step, but a pulse would fall between samples.
    too_fast = response.duration < 0.1 and not response.edges
    if too_slow or too_fast:
        text = (
            f"a response of {response.duration * response.unit:.3g} s does not suit samples "
            f"{response.unit / response.bin:.3g} s apart, so check the units of both"
        )
        causes.append(Notice(text, "units"))
    elif not alternative and any(cause.codes[0] not in ("pile-up", "absorbed") for cause in causes):
        text = "the filter or the channel may be wrong, or the input not short pulses"
        causes.append(Notice(text, "filter"))
    if causes and clipped and response.edges:
        causes.append(Notice("its peaks are flat, so it may be clipped", "clipped"))

    warnings = []
    if causes:
        text = f"the filter does not explain the capture: {'; '.join(causes)}"
        warnings.append(Notice(text, "unexplained", *(cause.codes[0] for cause in causes)))
    warnings += _unresolved(events, noun)
    # Clusters cast doubt on the count, unless the caller gave it or the fit is rejected anyway.
    if not (causes or forced) and 3 * (tight & alike).sum() >= len(events) > 0:
        text = (
            f"the {noun}s come in tight clusters of one sign, and each cluster may be one "
            f"{'slow edge' if response.edges else 'wide pulse'}, or a sign of a missing pole"
        )
        warnings.append(Notice(text, "clusters"))
    if under_way(solution):
        text = f"a response has begun before the first sample, from {noun}s that are not listed"
        warnings.append(Notice(text, "under way"))
    if coloured and not any(cause.codes[0] in ("pile-up", "absorbed") for cause in causes):
        warnings.append(_colour(solution, like_pulses))
    if clipped and not response.edges:
        text = counted(clipped, "clipped sample was", "clipped samples were")
        warnings.append(Notice(f"{text} set aside", "clipped"))
    if glitches := int(solution.glitches.sum()):
        text = counted(glitches, "lone glitch was", "lone glitches were")
        warnings.append(Notice(f"{text} set aside", "glitches"))
    return not causes, warnings


def _large_residual(solution: Solution, forced: bool) -> list[Notice]:
    """Return causes if the residual exceeds the noise and the known errors of the kernel."""
    samples, response = solution.samples, solution.samples.response
    count = len(samples.times)
    signal = energy(solution.pulses[1])
    allowed = max(settings.EXPLAINED, 1.5 * response.kernel_error) ** 2 * signal
    if count * solution.residual().var() <= allowed:  # The full test is slow, and milder.
        return []

    noise, left = solution.quiet_noise()
    # The fewer the samples, the rougher the estimate of the noise.
    excess = count * (left @ left / len(left) - noise * (1.2 + 10 / math.sqrt(count)) ** 2)
    if excess <= allowed:
        return []
    fraction = math.sqrt(excess / (excess + signal))
    causes = [Notice(f"the residual is {fraction:.0%} of the signal", "residual")]
    if forced:
        text = f"there may be more {response.noun}s than were asked for"
        causes.append(Notice(text, "more pulses"))
    if samples.sign:
        causes.append(Notice(f"there may be {response.noun}s of the other sign", "sign"))
    return causes


def _pile_up(solution: Solution, events: list[Event], like_pulses: bool) -> list[Notice]:
    """Return a cause if many pulses are hidden, in noise that is `like_pulses` or in each other."""
    samples, response = solution.samples, solution.samples.response
    if like_pulses:
        noise = np.nanvar(solution.residual()) * len(samples.times)
        if noise > energy(solution.pulses[1]) / 4:
            text = (
                "much of it has the filter's own spectrum, so it is a pile-up of "
                f"{response.noun}s too dense to be told apart, or noise from before the filter"
            )
            return [Notice(text, "pile-up")]
    # Two pulses show as one within about a sample, or a third of a width. For random arrivals, the
    # fraction that merge is that time multiplied by the rate. A regular train has no short gaps.
    width = 1 / response.bandwidth
    resolution = max(width / 3, min(width, 1))
    least = solution.criterion.significant() * solution.noise.variance
    gaps = np.diff([event.delay for event in events if event.amplitude**2 > least])
    if len(gaps) < 20 or np.mean(gaps < 3 * resolution) < settings.PILE_UP:
        return []
    hidden = resolution / gaps.mean()
    if hidden < settings.PILE_UP:
        return []
    text = f"there is pile-up: the {response.noun}s are so dense that many are listed as one"
    return [Notice(text, "pile-up")]


def _unresolved(events: list[Event], noun: str) -> list[Notice]:
    """Return a warning for each kind of ambiguity, with the numbers of its pulses."""
    warnings = []
    for doubt, sentence in DOUBTS.items():
        numbers = [str(k) for k, event in enumerate(events, 1) if event.doubt == doubt]
        if not numbers:
            continue
        listed = f"{noun}{'s' if len(numbers) > 1 else ''} {', '.join(numbers[:6])}"
        if len(numbers) > 6:
            listed += f" and {len(numbers) - 6} more"
        warnings.append(Notice(f"{listed} not resolved: {sentence}", doubt))
    return warnings


def _colour(solution: Solution, like_pulses: bool) -> Notice:
    """Name the strongly coloured noise that was allowed for, in case it is really signal."""
    residual = solution.residual()
    residual = np.nan_to_num(residual - np.nanmean(residual))[: settings.EXCERPT]
    hertz, power = periodogram(residual, 1 / solution.samples.response.unit, "hann")
    peak = int(power.argmax())
    if like_pulses:
        code = "coloured noise"
        cause = "the noise is coloured by the filter, and may be a pile-up of faint pulses"
    elif power[:4].sum() > power.sum() / 2:
        code, cause = "drift", "the baseline drifts"
    elif power[max(peak - 2, 0) : peak + 3].sum() > power.sum() / 2:
        frequency = with_prefix(float(f"{hertz[peak]:.2g}"), "Hz")
        code, cause = "hum", f"there is hum, or another steady tone, near {frequency}"
    else:
        code, cause = "coloured noise", "the noise is coloured"
    return Notice(f"{cause}; the fit and its error bars allow for that", code)
