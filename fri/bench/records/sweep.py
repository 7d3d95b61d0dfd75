"""A record as overlapping windows, which are fitted from first to last."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.ndimage import percentile_filter, uniform_filter1d
from scipy.special import ndtri
from tqdm import tqdm

from fri.bench.records import settings
from fri.bench.records.noise import WHITE, Colour, Mask
from fri.bench.records.response import Response
from fri.bench.records.window import Bar, Window
from fri.errors import FriError
from fri.search import settings as search_settings
from fri.search.minima import candidates
from fri.search.problem import Fit, Problem, energy
from fri.search.table import render
from fri.signals import Array


class Sweep:
    """Samples in the units of a `Response`, the pulses found in them so far, and their noise.

    Each window answers for the pulses of its core, which is its middle half. It also fits those
    that follow, as a start for the next window, and takes earlier ones as they are. The first
    may place pulses before the record: they stand for a response that is already under way.
    """

    def __init__(
        self, times: Array, values: Array, clipped: Mask, response: Response, sign: int, bar: Bar
    ) -> None:
        self.times, self.values, self.clipped = times, values, clipped
        self.response, self.sign, self.bar = response, sign, bar
        self.floor = self.noise = bar.variance
        self.unknown, self.glitches = response.unknown, np.zeros(len(times), bool)
        least, reaches, most = settings.WINDOW
        size = int(np.clip(reaches * response.reach, least, most)) // 4 * 4
        self.size = size = size if len(times) > 1.5 * size else len(times)
        self.starts = np.append(np.arange(0, len(times) - size, size // 2), len(times) - size)
        self.cuts = np.r_[0, (self.starts[1:] + self.starts[:-1] + size) // 2, len(times)]
        self.fences = np.append(times[self.cuts[:-1]] - response.anchor, np.inf)
        self.cores = [np.empty((2, 0))] * len(self.starts)
        self._problem: tuple[Array, Problem] | None = None
        # What is known of the baseline: its level, and its spread about that in noise deviations.
        self.level, self.slack = np.broadcast_to(0.0, len(times)), math.inf
        self.trust = np.broadcast_to(1.0, len(times))
        self.paint(WHITE)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def pulses(self) -> Array:
        """Delays and amplitudes, (2, L), with those before the record."""
        return np.concatenate(self.cores, 1)

    def paint(self, colour: Colour) -> None:
        """Take this for the noise, scaled so that a whitened pulse keeps its unit energy."""
        table, lags = self.response.table, self.response.onset + np.arange(-1, 4 * self.size) + 0.5
        pulse = render(table, lags, np.zeros(1), np.ones(1))
        left = np.convolve(pulse, colour.filters[-1])[: len(pulse)]
        whole = energy(pulse - table.tail * (lags > self.response.onset))
        left -= table.tail * colour.filters[-1].sum() * (lags > self.response.onset)
        self.loudness = energy(left) / whole if whole > 1e-6 else 1.0
        self.colour, self._problem = colour, None

    def anchor(self, side: int) -> None:
        """Tie the baseline to the quietest stretches, given that all pulses go to one side of it.

        A free baseline sinks under a carpet of faint pulses, and true ones are lost among those.
        """
        reach, (short, long) = self.response.reach, settings.BASELINE_SPANS
        size, span = math.ceil(short * reach), max(round(long * reach), settings.WINDOW[0])
        smooth = uniform_filter1d(side * self.values, size)
        level = percentile_filter(smooth, 100 * settings.AT_REST, min(span, len(smooth)))
        level -= ndtri(settings.AT_REST) * math.sqrt(self.noise / size)  # Noise lowers a quantile.
        errors = (
            self.response.misfit / 2 * (smooth - level)
        )  # Those of the kernel, where it is loud.
        self.level, self.slack = side * level, settings.SLACK
        self.trust = 1 / np.sqrt(1 + errors**2 / self.noise)

    def window(self, i: int, free: str = "onward") -> tuple[Window, Fit]:
        """Return a window, and its free pulses: those of the core "onward", "own" or "all"."""
        response, rows = self.response, slice(self.starts[i], self.starts[i] + self.size)
        origin, table = self.times[rows.start], response.table
        times, past = self.times[rows] - origin, min(2 * response.reach, self.size / 2)
        low, high = self.fences[i] - origin, times[-1] - response.onset
        if free == "own":
            high = min(high, self.fences[i + 1] - origin)
        elif free == "all" or not i:
            low = -response.anchor - past
        first = max(self.fences.searchsorted(origin - table.breaks[-1]) - 1, 0)
        near = np.concatenate(self.cores[min(first, i, max(i - 2, 0)) : i + 3], 1) - [[origin], [0]]
        weights = np.where(self.clipped[rows] | self.glitches[rows], 0.0, self.trust[rows])
        if response.scatter is not None:
            spreads = (render(response.scatter, times, *pulse[:, None].copy()) for pulse in near.T)
            noise = self.noise * self.loudness
            weights /= np.sqrt(1 + sum(spread**2 for spread in spreads) / noise)
        # Evenly sampled windows share one problem, and so its grid of atoms.
        key = np.r_[np.r_[times, low, high] * response.bandwidth, np.log(weights + 1e-30)]
        if self._problem is None or np.abs(self._problem[0] - key).max() > settings.SAME_TIMES:
            self._problem = key, self._pose(times, (low, high), weights)
        problem = self._problem[1]
        inside = (near[0] >= problem.delays[0] - 1e-9) & (near[0] <= problem.delays[1] + 1e-9)
        held = near[:, ~inside].copy()
        left = self.values[rows] - self.level[rows] - render(table, times, *held)
        window = Window(problem, problem.condition(left), held, origin, self.bar)
        return window, window.at(*near[:, inside])

    def _pose(self, times: Array, delays: tuple[float, float], weights: Array) -> Problem:
        response, steps = self.response, np.diff(times, prepend=0)
        whitener = self.colour.whitener(weights, steps > 1.5) / math.sqrt(self.loudness)
        density = max(1.5 * search_settings.CELLS_PER_WIDTH * response.bandwidth, response.rise < 1)
        cells = min((delays[1] - delays[0]) * density, settings.MOST_CELLS * len(times))
        largest = 100 * math.sqrt(response.reach + 1)  # A pulse 100 times the record's range.
        amplitudes = -largest * (self.sign <= 0), largest * (self.sign >= 0)
        bandwidth = min(response.bandwidth, settings.MOST_CELLS)
        problem = Problem(
            response.table, times, delays, amplitudes, bandwidth, math.ceil(cells) + 1, whitener
        )
        offset = problem.condition(np.ones((1, len(times))))
        size = energy(offset[0]) + 1e-300
        removed = 1 - 1 / math.hypot(1, math.sqrt(size) * self.slack)
        return replace(problem, background=offset * math.sqrt(removed / size))

    def store(self, i: int, window: Window, fit: Fit) -> None:
        """Put a window's fit in the place of the pulses that were free in it."""
        low, high = np.add(window.problem.delays, window.origin)
        old = np.concatenate(self.cores[i : i + 3], 1)
        kept = old[:, (old[0] < low - 1e-9) | (old[0] > high + 1e-9)]
        new = np.concatenate([kept, [fit.delays + window.origin, fit.amplitudes]], 1)
        new = new[:, new[0].argsort()]
        ends = self.fences[i + 1 : min(i + 3, len(self))]
        self.cores[i : i + 3] = np.split(new, new[0].searchsorted(ends), 1)

    def progress(self, task: str) -> Iterable[int]:
        return tqdm(range(len(self)), task, unit=" windows", delay=2, leave=False)

    def search(self) -> None:
        """Settle each window in turn."""
        bar = self.bar
        self.glitches[:] = False
        for i in self.progress("searching"):
            while True:
                window, before = self.window(i)
                fit, glitch = window.settle(before)
                if fit.order or before.order:
                    self.store(i, window, fit)
                if glitch is None or self.glitches[self.starts[i] + glitch]:
                    break
                self.glitches[self.starts[i] + glitch] = True
            # Where the noise grows, the bar follows it, or else the search would crawl.
            self.bar = replace(bar, variance=max(bar.variance, window.variance(fit) / 2))
        self.bar = bar

    def residual(self) -> Array:
        """Return what the pulses leave, offset included, with NaN for the samples set aside."""
        left = self.values - render(self.response.table, self.times, *self.pulses)
        return np.where(self.clipped | self.glitches, np.nan, left)

    def listen(self, memory: int) -> tuple[float, Array]:
        """Learn the noise's colour from the residual. Return its variance, and it whitened."""
        pieces = self.residual()[self.starts[::2, None] + np.arange(self.size)]
        pieces = pieces[np.isfinite(pieces).any(1)]
        if self.response.scatter is not None and len(self) == 1:
            memory = 0  # In a short trace, the pulse's own scatter would pass for the noise.
        pieces -= np.nanmean(pieces, 1, keepdims=True)
        self.paint(Colour.fitted(pieces, memory, settings.BURST if self.pulses.size else math.inf))
        return self.whitened()

    def whitened(self, stride: int = 2) -> tuple[float, Array]:
        """Return the residual's variance, and the residual, in every `stride`-th window."""
        views = [self.window(i, "all") for i in range(0, len(self), stride)]
        left = np.concatenate([w.problem.linearise(w.samples, fit)[0] for w, fit in views])
        return float(left @ left) / max(sum(w.freedom(fit) for w, fit in views), 1), left

    def learn(self) -> None:
        """Find the pulses and learn the noise in turn, since each hides the other.

        The first guess takes the samples themselves for noise. Whitening them undoes the kernel,
        more or less, so pulses stand out from drift and hum, which would otherwise be patched.
        """
        count = len(self.times)
        # From few samples the variance is rough, so start low: pruning judges by the residual.
        trust = max(1 - 8 / math.sqrt(count), 0.1)
        left = self.listen(2 * (count >= settings.WINDOW[0] / 2))[1]
        variance = min(quiet_variance(left - np.median(left)), quiet_variance(np.diff(left, 2)) / 6)
        for lesson in range(settings.LESSONS):
            self.noise = max(variance, self.floor)
            self.bar = replace(self.bar, variance=max(trust * variance, self.floor))
            before = self.pulses.shape[1], variance
            self.search()
            variance = self.listen(min(settings.MEMORY, count // 16))[0]
            same = abs(self.pulses.shape[1] - before[0]) <= before[0] // 10
            if lesson and same and before[1] < 1.5 * max(variance, self.floor):
                break
        self.noise = max(variance, self.floor)
        self.bar = replace(self.bar, variance=max(trust * variance, self.floor))

    def exactly(self, count: int, mistrust: bool) -> None:
        """Add the pulses that gain most, or drop those that gain least, until there are `count`.

        With `mistrust` of the kernel, those beside larger ones go first, as they may only mend it.
        """
        delays, amplitudes = self.pulses
        sizes = np.sort(np.abs(amplitudes[delays >= self.fences[0]]))
        if len(sizes) > count + settings.SPARE:  # The smallest go at once, to save time.
            least = sizes[-count - settings.SPARE]
            self.cores = [c[:, (abs(c[1]) >= least) | (c[0] < self.fences[0])] for c in self.cores]
        lacking = count - np.count_nonzero(self.pulses[0] >= self.fences[0])

        def offer(i: int) -> tuple[float, Window, Fit]:
            window, fit = self.window(i, "own")
            fit = window.refined(fit)
            if lacking > 0 and window.freedom(fit) > 1:
                more, gain = window.with_more(fit)
                return -gain, window, more
            if lacking < 0 and fit.order:
                bar = replace(window.bar, misfit=1.0) if mistrust else window.bar
                less, loss = replace(window, bar=bar).with_less(fit)
                return loss, window, less
            return math.inf, window, fit

        costs = np.array([offer(i)[0] for i in self.progress("counting")] if lacking else [])
        for _ in range(abs(lacking)):
            cost, window, fit = offer(i := int(costs.argmin()))
            if cost == math.inf:
                raise FriError(f"the samples cannot be fitted with {count} pulses")
            self.store(i, window, window.polish(fit))
            for j in range(max(i - 1, 0), min(i + 2, len(self))):
                costs[j] = offer(j)[0] if len(self) > 1 else 0
        if len(self) == 1 and not (mistrust and lacking < 0 and count > 1):
            self._again(count)

    def _again(self, count: int) -> None:
        """With the count known, a short record is searched as one signal of a batch is."""
        window, fit = self.window(0, "own")
        if count <= settings.SPARE:
            fits = fit[None, None].beside(candidates(window.problem, window.samples[None], count))
            # A Gaussian prior of unknown scale on the amplitudes: where samples are few, a huge
            # pulse that falls between them fits nearly anything. The scale is no less than what the
            # fit leaves, or else a pulse of no amplitude would always win.
            scales = energy(fits.amplitudes) + fits.misfit
            costs = len(self.times) * np.log(fits.misfit) + count * np.log(scales)
            self.store(0, window, window.refined(fits[0, costs.argmin()], search_settings.FINAL))
        for _ in range(3 if self.response.scatter else 0):  # The weights follow the fit.
            self.noise = max(self.whitened()[0], self.floor)
            window, fit = self.window(0, "own")
            self.store(0, window, window.refined(fit, search_settings.FINAL))


def quiet_variance(values: Array) -> float:
    """Return the variance of Gaussian noise from its smallest values, whatever the others hold."""
    return float(np.quantile(np.abs(values), 0.3) / 0.3853) ** 2
