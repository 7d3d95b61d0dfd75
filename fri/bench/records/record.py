"""The driver for one long record, with any number of pulses, at a cost in proportion to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from fri.bench.records import settings
from fri.bench.records.diagnose import judge, objection
from fri.bench.records.noise import Mask, adc_step, clipped, usable
from fri.bench.records.response import Response, respond
from fri.bench.records.sweep import Sweep, quiet_variance
from fri.bench.records.uncertainty import centre_clipped, describe
from fri.bench.records.window import Bar
from fri.errors import FriError
from fri.kernels import Kernel
from fri.search.problem import Indices
from fri.search.table import Table, render
from fri.signals import Array, Pulses, finite_array, real_array


@dataclass(frozen=True, eq=False, kw_only=True)
class Recovery(Pulses):
    """The pulses of one record, as :func:`fri.recover` returns them, in the record's units.

    Attributes:
        amplitude_std: Shape ``(L,)``, like `delay_std`.
        doubts: For each pulse ``None``, or why the samples cannot fix its delay.
        between: For each pulse ``None``, or with a doubt the two times that enclose it.
        explained: Whether the kernel and these pulses account for the record.
        warnings: A sentence for each thing that the caller should know.
        noise_rms, residual_rms: The noise, and all that the fit leaves.
        times, values, residual: Shape ``(N,)``: the samples, and what the fit leaves of them.
        set_aside: Shape ``(N,)``: true for clipped samples and glitches.
        curve: A function that gives the fitted output at any rising times.
    """

    amplitude_std: Array
    doubts: list[str | None]
    between: list[tuple[float, float] | None]
    explained: bool
    warnings: list[str]
    noise_rms: float
    residual_rms: float
    times: Array = field(repr=False)
    values: Array = field(repr=False)
    residual: Array = field(repr=False)
    set_aside: Mask = field(repr=False)
    curve: Callable[[ArrayLike], Array] = field(repr=False)


def recover(
    times: ArrayLike,
    values: ArrayLike,
    kernel: Kernel,
    pulses: int | None = None,
    sign: int | None = None,
    edges: bool = False,
    threshold: float | None = None,
) -> Recovery | list[Recovery]:
    """Find the pulses that entered a kernel, from a record of its output.

    An offset, drift, hum and coloured noise are allowed for. Clipped samples and lone glitches
    are set aside. Read ``explained`` and ``warnings`` before trusting the answer.

    Args:
        times: Shape ``(N,)``, in seconds, rising. They need not be even.
        values: Shape ``(N,)``, or ``(traces, N)`` for a list of results. NaN marks a lost sample.
        kernel: A :class:`Rational`, a :class:`Measured` shape, or a system's kernel.
        pulses: How many to return. By default, as many as the samples show.
        sign: +1 allows only positive amplitudes, and -1 only negative ones.
        edges: The input is steps, not pulses.
        threshold: A pulse's least significance, in standard deviations. By default, white noise
            gives a false pulse in about one record of a thousand.

    Returns:
        :class:`Pulses` with ``delays`` on the record's own time axis, and with ``amplitude_std``,
        ``doubts``, ``between``, ``explained``, ``warnings``, ``noise_rms``, ``residual_rms``,
        ``times``, ``values``, ``residual``, ``set_aside`` and the function ``curve(times)``. An
        amplitude is a pulse's area, an edge's height, or a measured shape's scale.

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
    times, values = finite_array(times, "times", since=times), real_array(values, "values")
    if times.ndim != 1 or values.ndim not in (1, 2) or values.shape[-1] != len(times):
        raise FriError(f"values of shape {values.shape} do not go with times of {times.shape}")
    response, other = respond(kernel, usable(times, times)[0], edges)
    job = _Job(response, other, pulses, int(sign or 0), edges, threshold)
    if values.ndim == 1:
        return job.run(times, values)
    return [job.run(times, trace) for trace in tqdm(values, "traces", delay=2, leave=False)]


@dataclass(frozen=True)
class _Job:
    """All that the traces of one call share."""

    response: Response
    other: Table
    pulses: int | None
    sign: int
    edges: bool
    threshold: float | None

    def run(self, times: Array, values: Array) -> Recovery:
        times, values = usable(times, values)
        if self.pulses and (needed := 2 * self.pulses + 4) > len(times):
            raise FriError(
                f"{self.pulses} pulses need {needed} samples, and there are {len(times)}"
            )
        response, noun = self.response, "edge" if self.edges else "pulse"
        start, centre, scale = times[0], float(np.median(values)), float(np.ptp(values)) or 1.0
        # A square wave piles up at its ends without any clipping.
        flat = clipped(values)
        aside = flat & (not self.edges)
        sweep, firsts = self._binned((times - start) / response.unit, values, aside, centre, scale)
        sweep, objected = self._search(sweep)
        centre_clipped(sweep)
        events = describe(sweep, bool(self.pulses))
        explained, warnings = judge(sweep, events, objected, noun, bool(self.pulses))
        for count, what in (aside.sum(), "clipped sample"), (sweep.glitches.sum(), "lone glitch"):
            if count:
                plural = ("es were" if what[-1] == "h" else "s were") if count > 1 else " was"
                warnings.append(f"{count:,} {what}{plural} set aside")
        if self.edges and flat.any() and not explained:
            warnings[0] += "; its peaks are flat, so it may be clipped"

        left, pulses = sweep.residual(), sweep.pulses
        sums = np.add.reduceat([np.nan_to_num(left), np.isfinite(left)], sweep.cuts[:-1], 1)
        middles = sweep.times[(sweep.cuts[1:] + sweep.cuts[:-1]) // 2][sums[1] > 0]
        levels = sums[0, sums[1] > 0] / sums[1, sums[1] > 0]
        curve = _Curve(response, start, centre, scale, pulses, middles, levels)
        residual = values - curve(times)
        aside |= sweep.glitches.repeat(np.diff(firsts, append=len(times)))
        past = pulses[1, pulses[0] < sweep.fences[0]].sum() * response.table.tail
        offset = centre + scale * (levels[0] + past if self.edges else np.median(levels))
        kept = residual[~aside]
        residual_rms = math.sqrt(kept @ kept / len(kept))
        noise = max(quiet_variance(kept[:: len(kept) // 100_000 + 1]), adc_step(values) ** 2 / 12)
        delays, amplitudes, *stds = np.array([event[:4] for event in events]).reshape(-1, 4).T
        found = Recovery.__new__(Recovery)
        vars(found).update(
            delays=start + response.unit * delays,
            amplitudes=amplitudes * scale / response.gain,
            delay_std=stds[0] * response.unit,
            amplitude_std=stds[1] * scale / response.gain,
            flagged=np.array(not explained or any(event.doubt for event in events)),
            offset=float(offset),
            doubts=[event.doubt for event in events],
            between=[
                e.between and tuple(float(start + response.unit * x) for x in e.between)
                for e in events
            ],
            explained=explained,
            warnings=warnings,
            noise_rms=residual_rms if explained else min(math.sqrt(noise), residual_rms),
            residual_rms=residual_rms,
            times=times,
            values=values,
            residual=residual,
            set_aside=aside,
            curve=curve,
        )
        return found

    def _binned(
        self, times: Array, values: Array, aside: Mask, centre: float, scale: float
    ) -> tuple[Sweep, Indices]:
        """Return the means of the bins as a sweep, and the first sample of each bin."""
        response, firsts = self.response, np.arange(len(times))
        # Without noise to dither it, rounding errs the same way while the signal stands still.
        still = np.mean(values[1:] == values[:-1]) > 0.5
        floor = (adc_step(values) / scale) ** 2 / 12
        floor *= max(2, 1 / response.bandwidth) if still else 1 / response.bin
        if response.bin > 1:
            firsts = np.flatnonzero(np.diff(np.floor(times + 0.5 / response.bin), prepend=-1))
            sizes = np.diff(firsts, append=len(times))
            times, values = (np.add.reduceat(x, firsts) / sizes for x in (times, values))
            aside = np.logical_or.reduceat(aside, firsts)
        places = len(times) * max(response.bandwidth, 1)
        misfit = min(max(settings.LEAST_MISFIT, response.misfit), settings.MOST_MISFIT)
        bar = Bar(max(floor, 1e-10), places, 0, misfit, response.reach)
        return Sweep(times, (values - centre) / scale, aside, response, self.sign, bar), firsts

    def _search(self, sweep: Sweep) -> tuple[Sweep, str | None]:
        """Learn the noise and test the kernel round the largest excursion, then search it all."""
        if self.threshold and self.threshold < settings.FAINT and not self.pulses:
            # Pulses this faint cannot be told from coloured noise, so learning it would hide them.
            sweep.noise = max(quiet_variance(np.diff(sweep.values, 2)) / 6, sweep.floor)
            if self.sign and self.response.polarity:
                sweep.anchor(self.sign * self.response.polarity)
            bar = replace(sweep.bar, misfit=settings.LEAST_MISFIT, threshold=self.threshold)
            sweep.bar = replace(bar, variance=sweep.noise, freedom=len(sweep.times) - sweep.size)
            sweep.search()
            return sweep, None
        size, excerpt = settings.EXCERPT, sweep
        if len(sweep.times) > 1.5 * size:
            first = np.clip(np.abs(sweep.values).argmax() - size // 2, 0, len(sweep.times) - size)
            rows = slice(first, first + size)
            parts = sweep.times[rows], sweep.values[rows], sweep.clipped[rows]
            excerpt = Sweep(*parts, self.response, self.sign, sweep.bar)
        excerpt.bar = replace(excerpt.bar, freedom=len(excerpt.times) - excerpt.size)
        excerpt.learn()
        objected, seen = objection(excerpt, self.other, self.edges)
        misfit = min(max(1.5 * seen, excerpt.bar.misfit), settings.MOST_MISFIT)
        if self.threshold and self.threshold**2 < excerpt.bar.rare():
            misfit = settings.LEAST_MISFIT  # The caller wants weak pulses, and will sift them.
        bar = replace(excerpt.bar, misfit=misfit, threshold=self.threshold)
        again, sweep.bar = sweep is not excerpt or bar != excerpt.bar, bar
        sweep.noise, sweep.unknown = excerpt.noise, max(seen, self.response.unknown)
        if again:
            sweep.paint(excerpt.colour)
            sweep.search()
        if self.pulses:
            sweep.exactly(self.pulses, bool(objected))
        return sweep, objected


@dataclass(frozen=True, eq=False)
class _Curve:
    """The fitted output: the pulses, on a baseline through the level of each window."""

    response: Response
    start: float
    centre: float
    scale: float
    pulses: Array
    middles: Array
    levels: Array

    def __call__(self, times: ArrayLike) -> Array:
        times = (finite_array(times, "times") - self.start) / self.response.unit
        order = slice(None) if (times[1:] >= times[:-1]).all() else times.argsort()
        values = np.interp(times, self.middles, self.levels)
        values[order] += render(self.response.sharp, times[order], *self.pulses)
        return self.centre + self.scale * values
