"""The driver for one long record: `recover` checks its input, and `_fit` runs the stages."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from fri.bench.records import settings
from fri.bench.records.alternatives import Alternative, better_model
from fri.bench.records.clipping import centre_clipped
from fri.bench.records.counting import fit_directly, with_count
from fri.bench.records.diagnose import diagnose
from fri.bench.records.learning import assume_white_noise, learn_noise
from fri.bench.records.noise import TOO_FEW, adc_step, clipped, quiet_variance, unrounded, usable
from fri.bench.records.notices import Notice
from fri.bench.records.passes import regrouped, sweep
from fri.bench.records.recovery import Recovery, fitted_curve, not_fitted
from fri.bench.records.response import Response, respond
from fri.bench.records.samples import Samples, binned
from fri.bench.records.solution import Solution
from fri.bench.records.start import list_early_pulses
from fri.bench.records.uncertainty import describe
from fri.errors import FriError
from fri.kernels import Kernel
from fri.signals import Array, finite_array, real_array

BASELINES = ("drifting", "level", "resting")


@dataclass(frozen=True)
class _Options:
    """What the caller asked for. A `sign` of 0 allows either."""

    pulses: int | None
    sign: int
    threshold: float | None
    baseline: str


def recover(
    times: ArrayLike,
    values: ArrayLike,
    kernel: Kernel,
    pulses: int | None = None,
    sign: int | None = None,
    edges: bool = False,
    threshold: float | None = None,
    baseline: str | None = None,
) -> Recovery | list[Recovery]:
    """Find the pulses that entered a kernel, from a record of its output.

    An offset, drift, hum and coloured noise are allowed for. Clipped samples and lone glitches
    are set aside. Read ``explained`` and ``warnings`` before trusting the answer. Noise that
    grows with the signal, as that of photon counts does, makes the error bars too narrow.

    Args:
        times: Shape ``(N,)``, in seconds, rising. They need not be even.
        values: Shape ``(N,)``, or ``(traces, N)`` for a list of results. NaN marks a lost sample.
            A trace with too few samples gives a result with no pulses, which is not explained.
        kernel: A :class:`Rational`, a :class:`Measured` shape, or a system's kernel.
        pulses: How many to return. By default, as many as the samples show.
        sign: +1 allows only positive amplitudes, and -1 only negative ones.
        edges: The input is steps, not pulses.
        threshold: A pulse's least significance, in standard deviations. By default, white noise
            gives a false pulse in about one record of a thousand.
        baseline: ``"drifting"`` learns drift, hum and coloured noise from the record. ``"level"``
            takes the noise as white, for pulses too faint to be told from coloured noise.
            ``"resting"`` also ties the baseline to the quietest stretches, as suits calcium
            imaging; it needs a `sign`, and a kernel of one sign. The default is ``"drifting"``,
            but with a `threshold` under 2.5 and no count it is ``"resting"`` where that is
            allowed, and otherwise ``"level"``.

    Returns:
        A :class:`Recovery`, with ``delays`` on the record's own time axis. An amplitude is a
        pulse's area, an edge's height, or a measured shape's scale.

    Example:
        >>> import fri, numpy as np
        >>> kernel, times = fri.Rational([], [-10, -25], 250), np.arange(-0.5, 1.5, 0.05)
        >>> values = 1.5 + kernel(times[:, None] - [-0.21, 0.32]) @ [4, 7]
        >>> found = fri.recover(times, values, kernel)
        >>> found.delays.round(3), found.amplitudes.round(3), found.explained
        (array([-0.21,  0.32]), array([4., 7.]), True)
    """
    if not isinstance(kernel, Kernel):
        raise FriError(
            f"the kernel must be one such as fri.Rational, not a {type(kernel).__name__}"
        )
    if pulses is not None and not (isinstance(pulses, Integral) and pulses > 0):
        raise FriError(f"the number of pulses must be whole and at least 1, not {pulses}")
    if sign not in (None, 1, -1):
        raise FriError(f"the sign must be +1, -1 or None, not {sign!r}")
    if threshold is not None and not (isinstance(threshold, Real) and 0 < threshold < math.inf):
        raise FriError(f"the threshold must be a positive number, not {threshold!r}")
    single = getattr(times, "dtype", None) == np.float32
    times, values = finite_array(times, "times", since=times), real_array(values, "values")
    if times.ndim != 1 or values.ndim not in (1, 2) or values.shape[-1] != len(times):
        raise FriError(f"values of shape {values.shape} do not go with times of {times.shape}")

    times, warnings = unrounded(times, single)
    response = respond(kernel, usable(times, times)[0], edges)
    sign = int(sign or 0)
    faint = threshold is not None and threshold < settings.LOW_THRESHOLD and not pulses
    baseline = _baseline(baseline, faint, one_sided=bool(sign and response.polarity))
    options = _Options(pulses, sign, threshold, baseline)
    if values.ndim == 1:
        return _recover_trace(times, values, response, options, warnings)
    results: list[Recovery] = []
    for trace in tqdm(values, "traces", delay=2, leave=False):
        try:
            results.append(_recover_trace(times, trace, response, options, warnings))
        except FriError as error:
            # A batch is refused only if none of its traces can be fitted.
            if len(results) == len(values) - 1 and all(one.set_aside.all() for one in results):
                raise
            results.append(not_fitted(times, trace, error))
    return results


def _baseline(name: str | None, faint: bool, one_sided: bool) -> str:
    """Return the model of the baseline that was named, or else the default."""
    if name is None:
        if not faint:
            return "drifting"
        return "resting" if one_sided else "level"
    if not isinstance(name, str) or name not in BASELINES:
        raise FriError(f"the baseline must be one of {', '.join(BASELINES)}, not {name!r}")
    if name == "resting" and not one_sided:
        raise FriError(
            "a resting baseline needs a sign, and pulses whose response keeps to one side of it"
        )
    return name


def _fit(samples: Samples, options: _Options) -> tuple[Solution, Alternative | None]:
    """Return the record's pulses, glitches and noise, and any model that would fit it better."""
    blank = Solution.empty(samples)
    blank = replace(blank, criterion=replace(blank.criterion, threshold=options.threshold))
    if options.pulses and options.baseline == "drifting":
        solution = fit_directly(blank, options.pulses)
        if solution:
            return centre_clipped(solution), None

    if options.baseline == "drifting":
        learned = learn_noise(Solution.empty(samples.excerpt()))
        alternative = better_model(learned)
        solution = _extend(learned, blank, alternative)
    else:
        alternative = None
        solution = _search(assume_white_noise(blank, options.baseline == "resting"))
    solution = list_early_pulses(solution, options.pulses)
    if options.pulses:
        solution = with_count(solution, options.pulses, wrong_kernel=alternative is not None)
    return centre_clipped(solution), alternative


def _extend(learned: Solution, blank: Solution, alternative: Alternative | None) -> Solution:
    """Search the whole record, with what an excerpt showed of the noise and the kernel's errors."""
    criterion = replace(blank.criterion, variance=learned.criterion.variance)
    if alternative:
        error = max(1.5 * alternative.kernel_error, criterion.kernel_error)
        criterion = replace(criterion, kernel_error=min(error, settings.MOST_KERNEL_ERROR))
    if learned.samples is not blank.samples:
        return _search(replace(blank, noise=learned.noise, criterion=criterion))
    # A short record is its own excerpt, and needs another search only under another criterion.
    if criterion != learned.criterion:
        return sweep(replace(learned, criterion=criterion.relaxed()))
    return learned


def _search(blank: Solution) -> Solution:
    """Search a whole record whose noise is known."""
    return regrouped(sweep(replace(blank, criterion=blank.criterion.relaxed())))


def _recover_trace(
    times: Array, values: Array, response: Response, options: _Options, warnings: list[Notice]
) -> Recovery:
    """Fit one trace, judge the fit, and return it in the trace's own units."""
    times, values = usable(times, values)
    if options.pulses and (needed := 2 * options.pulses + 4) > len(times):
        raise FriError(
            f"{options.pulses} pulses need {needed} samples, and there are {len(times)}",
            code=TOO_FEW,
        )
    at_rail = clipped(values)
    aside = at_rail & (not response.edges)  # A square wave has flat ends without any clipping.
    samples, scaling, bin_sizes = binned(times, values, aside, response, options.sign)

    solution, alternative = _fit(samples, options)
    forced = options.pulses is not None
    kernel_error = max(alternative.kernel_error if alternative else 0.0, response.unknown)
    events = describe(solution, forced, kernel_error)
    explained, notices = diagnose(solution, events, alternative, forced, int(at_rail.sum()))

    curve = fitted_curve(solution, scaling)
    residual = values - curve.at(times)
    aside = aside | solution.glitches.repeat(bin_sizes)
    kept = residual[~aside]
    noise_rms = residual_rms = math.sqrt(kept @ kept / len(kept))
    if not explained:
        quiet = max(quiet_variance(kept[:: len(kept) // 100_000 + 1]), adc_step(values) ** 2 / 12)
        noise_rms = min(math.sqrt(quiet), residual_rms)

    columns = np.array([event[:4] for event in events]).reshape(-1, 4).T
    delays, amplitudes, delay_std, amplitude_std = columns
    size = scaling.scale / response.gain
    return Recovery(
        delays=scaling.start + scaling.step * delays,
        amplitudes=size * amplitudes,
        delay_std=scaling.step * delay_std,
        amplitude_std=size * amplitude_std,
        flagged=np.array(not explained or any(event.doubt for event in events)),
        offset=curve.offset,
        doubts=[event.doubt for event in events],
        between=[event.between and scaling.seconds(*event.between) for event in events],
        explained=explained,
        warnings=notices + warnings,
        noise_rms=noise_rms,
        residual_rms=residual_rms,
        times=times,
        values=values,
        residual=residual,
        set_aside=aside,
        curve=curve,
    )
