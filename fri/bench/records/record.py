"""The driver for one long record: `recover` checks its input, and `_fit` runs the stages."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from fri.bench.records import settings
from fri.bench.records.alternatives import Alternative, better_model
from fri.bench.records.baseline import assume_white_noise
from fri.bench.records.clipping import centre_clipped
from fri.bench.records.counting import fit_directly, with_count
from fri.bench.records.curve import fitted_curve
from fri.bench.records.diagnose import diagnose
from fri.bench.records.learning import learn_noise
from fri.bench.records.noise import TOO_FEW, Mask, adc_step, clipped, quiet_variance, usable
from fri.bench.records.notices import Notice
from fri.bench.records.response import Response, respond
from fri.bench.records.rivals import best_of_rivals
from fri.bench.records.rounding import unrounded
from fri.bench.records.samples import Samples, binned
from fri.bench.records.scoring import score
from fri.bench.records.solution import Solution
from fri.bench.records.start import list_early_pulses
from fri.bench.records.sweep import sweep
from fri.bench.records.uncertainty import describe
from fri.bench.records.window import Criterion
from fri.errors import FriError
from fri.kernels import Kernel
from fri.signals import Array, Pulses, finite_array, real_array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BASELINES = ("drifting", "level", "resting")


@dataclass(frozen=True, eq=False, kw_only=True)
class Recovery(Pulses):
    """The pulses of one record, as :func:`fri.recover` returns them, in the record's units.

    Attributes:
        amplitude_std: Shape ``(L,)``, like `delay_std`.
        doubts: For each pulse ``None``, or why the samples cannot fix its delay.
        between: For each pulse ``None``, or with a doubt the two times that enclose it.
        explained: Whether the kernel and these pulses account for the record.
        warnings: A sentence for each thing that the caller should know, with its `codes`.
            They count pulses from 1.
        noise_rms, residual_rms: The noise, and all that the fit leaves.
        times, values, residual: Shape ``(M,)``: the samples, and what the fit leaves of them.
            Lost samples are left out, and those of equal times merged.
        set_aside: Shape ``(M,)``: true for clipped samples and glitches.
        curve: A function that gives the fitted output at any times.
    """

    # The fields of `Pulses` are named again, since here each of them has a value.
    delay_std: Array
    flagged: Mask
    offset: float
    amplitude_std: Array
    doubts: list[str | None]
    between: list[tuple[float, float] | None]
    explained: bool
    warnings: list[Notice]
    noise_rms: float
    residual_rms: float
    times: Array = field(repr=False)
    values: Array = field(repr=False)
    residual: Array = field(repr=False)
    set_aside: Mask = field(repr=False)
    curve: Callable[[ArrayLike], Array] = field(repr=False)

    def score(self, truth: ArrayLike) -> dict[str, Any]:
        """Pair the pulses with their true times, after taking off the median shift.

        Returns:
            The counts ``found``, ``missed`` and ``false``; and in seconds the pairs'
            ``rms_error``, its mean ``shift`` and its ``spread``, which are ``None`` with no pair.
        """
        return score(self, self.times, truth)

    def plot(self, name: str = "Output", unit: str = "V", size: str = "Amplitude") -> "Figure":
        """Draw the samples, the fit, the pulses and the residual. The arguments label the axes."""
        from fri.bench.records.plot import draw

        return draw(self, name, unit, size)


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
        kernel: A :class:`Rational`, a :class:`Measured` shape, or a system's kernel.
        pulses: How many to return. By default, as many as the samples show.
        sign: +1 allows only positive amplitudes, and -1 only negative ones.
        edges: The input is steps, not pulses.
        threshold: A pulse's least significance, in standard deviations. By default, white noise
            gives a false pulse in about one record of a thousand.
        baseline: ``"drifting"`` learns drift, hum and coloured noise from the record. ``"level"``
            takes the noise as white, for pulses too faint to be told from its colour.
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
    faint = threshold is not None and threshold < settings.FAINT and not pulses
    baseline = _baseline(baseline, faint, one_sided=bool(sign and response.polarity))
    options = _Options(pulses, sign, threshold, baseline)
    if values.ndim == 1:
        return _recover_trace(times, values, response, options, warnings)
    traces = tqdm(values, "traces", delay=2, leave=False)
    return [_recover_trace(times, trace, response, options, warnings) for trace in traces]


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
    if options.threshold:
        blank = replace(blank, criterion=replace(blank.criterion, threshold=options.threshold))
    if options.pulses and options.baseline == "drifting":
        solution = fit_directly(blank, options.pulses)
        if solution:
            return centre_clipped(solution), None

    if options.baseline == "drifting":
        learned = learn_noise(Solution.empty(samples.excerpt(), len(samples.times)))
        alternative = better_model(learned)
        solution = _extend(learned, blank, alternative)
    else:
        alternative = None
        solution = _in_white_noise(assume_white_noise(blank, options.baseline == "resting"))
    solution = list_early_pulses(solution, options.pulses)
    if options.pulses:
        solution = with_count(solution, options.pulses, wrong_kernel=alternative is not None)
    return centre_clipped(solution), alternative


def _extend(learned: Solution, blank: Solution, alternative: Alternative | None) -> Solution:
    """Search the whole record, with what an excerpt showed of the noise and the kernel's errors."""
    criterion = replace(learned.criterion, threshold=blank.criterion.threshold)
    if alternative:
        error = max(1.5 * alternative.kernel_error, criterion.kernel_error)
        criterion = replace(criterion, kernel_error=min(error, settings.MOST_KERNEL_ERROR))
    if _wants_weak_pulses(criterion):
        criterion = replace(criterion, kernel_error=settings.LEAST_KERNEL_ERROR)
    if learned.samples is not blank.samples:
        return best_of_rivals(sweep(replace(blank, noise=learned.noise, criterion=criterion)))
    if criterion != learned.criterion:
        return sweep(replace(learned, criterion=criterion))
    return learned


def _in_white_noise(blank: Solution) -> Solution:
    """Search the whole record, with nothing learned from an excerpt."""
    if not _wants_weak_pulses(blank.criterion):
        return best_of_rivals(sweep(blank))
    criterion = replace(blank.criterion, kernel_error=settings.LEAST_KERNEL_ERROR)
    return sweep(replace(blank, criterion=criterion))


def _wants_weak_pulses(criterion: Criterion) -> bool:
    """Tell whether the caller's threshold lets false pulses through, to be sifted afterwards."""
    return criterion.required() < criterion.significant()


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
    samples, units, bin_sizes = binned(times, values, aside, response, options.sign)

    solution, alternative = _fit(samples, options)
    forced = options.pulses is not None
    kernel_error = max(alternative.kernel_error if alternative else 0.0, response.unknown)
    events = describe(solution, forced, kernel_error)
    explained, notices = diagnose(solution, events, alternative, forced, int(at_rail.sum()))

    curve = fitted_curve(solution, units)
    residual = values - curve.at(times)
    aside = aside | solution.glitches.repeat(bin_sizes)
    kept = residual[~aside]
    noise_rms = residual_rms = math.sqrt(kept @ kept / len(kept))
    if not explained:
        quiet = max(quiet_variance(kept[:: len(kept) // 100_000 + 1]), adc_step(values) ** 2 / 12)
        noise_rms = min(math.sqrt(quiet), residual_rms)

    columns = np.array([event[:4] for event in events]).reshape(-1, 4).T
    delays, amplitudes, delay_std, amplitude_std = columns
    size = units.scale / response.gain
    return Recovery(
        delays=units.start + units.step * delays,
        amplitudes=size * amplitudes,
        delay_std=units.step * delay_std,
        amplitude_std=size * amplitude_std,
        flagged=np.array(not explained or any(event.doubt for event in events)),
        offset=curve.offset,
        doubts=[event.doubt for event in events],
        between=[event.between and units.seconds(*event.between) for event in events],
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
