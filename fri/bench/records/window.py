"""Stepwise selection of the pulses in a window of a few hundred samples.

A pulse's gain is the fall in misfit that it brings. Pulses are added while one gains enough, and
dropped if they no longer do.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import find_peaks

from fri.bench.records import settings
from fri.search import minima, order
from fri.search import settings as search_settings
from fri.search.problem import Fit, Problem, energy, round_off
from fri.search.solve import descend
from fri.signals import Array

AMPLITUDES_ONLY = search_settings.Effort(0, 0.0, 0.0)


@dataclass(frozen=True)
class Criterion:
    """What a pulse must gain: more than noise could, and more than the kernel's errors could.

    Attributes:
        variance: A lower limit on the variance of the noise.
        places: The number of independent delays in the record at which noise may mimic a pulse.
        freedom: The samples outside a window that the variance was measured on.
        kernel_error: The fraction of a response, by RMS, that may be wrong.
        duration: The time over which that error decays.
        threshold: The least significance, in standard deviations, if the caller chose it.
    """

    variance: float
    places: float
    freedom: float
    kernel_error: float
    duration: float
    threshold: float | None = None

    def significant(self, freedom: float = 1e9) -> float:
        """Return the gain, in variances, that noise rarely reaches anywhere in the record."""
        return order.threshold(self.places, freedom + self.freedom)

    def required(self, freedom: float = 1e9) -> float:
        """Return the gain, in variances, that a pulse needs: the caller's, or a significant one."""
        return self.threshold**2 if self.threshold else self.significant(freedom)

    def relaxed(self) -> "Criterion":
        """Allow only for the least error of the kernel, if the caller asked for weak pulses."""
        if self.required() < self.significant():
            return replace(self, kernel_error=settings.LEAST_KERNEL_ERROR)
        return self


@dataclass(frozen=True, eq=False)
class Window:
    """Conditioned samples, less the `held` delays and amplitudes, with time from `origin`."""

    problem: Problem
    samples: Array
    held: Array
    origin: float
    criterion: Criterion

    @property
    def complete(self) -> bool:
        """Whether no sample is lost or set aside."""
        times = self.problem.times
        return bool(times[-1] < len(times) - 0.5 and self.problem.whitener[:, 0].all())

    def search(self, fit: Fit) -> tuple[Fit, int | None]:
        """Add, move and drop pulses until none of it helps, or a glitch turns up at some sample."""
        # No more pulses are sought than a third of the samples, which bounds the time.
        fit, most = self.refined(fit), max(len(self.samples) // 3, 8)
        for _ in range(search_settings.ROUNDS):
            before = fit.misfit
            grown, glitch = self.grow(fit, most)
            if glitch is not None or not grown.order:
                return grown, glitch
            fit = self.prune(grown)
            moved = self.polish(fit)
            fit = fit if moved is fit else self.prune(moved)
            # A pulse that was dropped or moved may have hidden another, so the search goes on.
            if fit is grown or abs(fit.misfit - before) < self.least_gain(fit):
                break
        return fit, None

    def grow(self, fit: Fit, most: int) -> tuple[Fit, int | None]:
        """Add pulses. Stop early, and name the sample, if a glitch explains more than a pulse."""
        criterion = self.criterion
        # Three samples are kept for the noise, or else any short record could be fitted exactly.
        while fit.order < most and (freedom := self.freedom(fit)) > 3:
            amplitudes, gains, glitches = self.matches(fit)
            glitches = self._credible(glitches, fit)
            more, gain = self._extended(fit, amplitudes, gains, glitches.max(), most)
            beats_pulse = fit.misfit - more.misfit + 4 * criterion.variance
            variance = (fit.misfit - glitches.max()) / (freedom - 1)
            if glitches.max() > max(beats_pulse, variance * criterion.significant(freedom)):
                return fit, int(glitches.argmax())
            if gain < criterion.variance * criterion.required():
                break
            fit = more
        return fit, None

    def _credible(self, glitches: Array, fit: Fit) -> Array:
        """Return each sample's gain as a glitch, or 0 where something else may explain it."""
        problem, criterion = self.problem, self.criterion
        kernel_errors = self.penalty(problem.times, fit, settings.LEAST_GLITCH)
        credible = glitches >= criterion.variance * criterion.significant() + kernel_errors
        # At either end, a lone sample may be the tail or the onset of a pulse outside the window.
        credible[[0, -1]] = False
        # Through a kernel that is over within one sample, a lone sample may be a whole pulse.
        return glitches * (credible & (problem.bandwidth < math.pi))

    def _extended(
        self, fit: Fit, amplitudes: Array, gains: Array, glitch: float, most: int
    ) -> tuple[Fit, float]:
        """Return a fit with new pulses at the best matches on the grid, and its gain."""
        problem, criterion = self.problem, self.criterion
        required = criterion.variance * criterion.required()
        penalty = self.penalty(problem.grid, fit)
        gains = gains - penalty
        best = gains.argmax()
        # A fair match next to another pulse, or in competition with a glitch, gets a thorough
        # search, since its first-order gain is a poor guide there.
        is_fair = gains[best] > criterion.variance * criterion.significant() / 2
        has_neighbour = (np.abs(fit.delays - problem.grid[best]) < 3 / problem.bandwidth).any()
        if is_fair and (has_neighbour or gains[best] < glitch):
            return self.with_more(fit, penalty)
        # Moving a pulse off the grid gains little more, so a poor match is not worth a fit.
        if gains[best] <= required / 1.2:
            return fit, 0.0

        # Clear matches, far apart, can all be taken at once.
        height = min(max(required, gains[best] / 5, glitch), gains[best])
        apart = max(criterion.duration * problem.cells / problem.span, 1)
        room = min(most - fit.order, (self.freedom(fit) - 2) // 2)
        peaks = find_peaks(np.pad(gains, 1), height, distance=apart)[0][:room] - 1
        delays = np.append(fit.delays, problem.grid[peaks])
        more = descend(problem, self.samples, delays, np.append(fit.amplitudes, amplitudes[peaks]))
        return more, float(fit.misfit - more.misfit - penalty[best])

    def prune(self, fit: Fit) -> Fit:
        """Drop the pulses that the others can replace."""
        while fit.order:
            less, loss = self.with_less(fit)
            if loss > self.least_gain(fit):
                break
            fit = less
        return fit

    def polish(self, fit: Fit) -> Fit:
        """Leave the local minima that a ringing kernel, or a kink between samples, makes."""
        # Under a low threshold most pulses are noise, and moving them would only cost time.
        mostly_noise = (self.criterion.threshold or math.inf) < settings.LOW_THRESHOLD
        if mostly_noise or self.problem.bandwidth < settings.COARSE_SAMPLING:
            return fit
        for _ in range(search_settings.ROUNDS):
            others = self.other_minima(fit).best()
            moved = np.eye(fit.order, dtype=bool)[others.misfit < fit.misfit - self.variance(fit)]
            delays = np.where(moved, others.delays[:, 0], fit.delays)
            fits = descend(self.problem, self.samples, delays)
            # Pulses that overlap may each hold the other in place, so they must move together.
            if (np.diff(fit.delays) < self.criterion.duration).any():
                exchanged = minima.exchange(self.problem, self.samples[None], fit[None])
                fits = fits[None].beside(exchanged)[0]
            if not (fits.misfit < fit.misfit - self.variance(fit) / 2).any():
                break
            fit = fits[fits.misfit.argmin()]
        return fit

    def with_more(self, fit: Fit, penalty: Array | float = 0.0) -> tuple[Fit, float]:
        """Return the best fit with one more pulse, and its gain."""
        fits = minima.add_pulse(self.problem, self.samples[None], fit[None, None], penalty=penalty)[
            0
        ]
        gains = self.gain(fits, fit)
        return fits[gains.argmax()], gains.max()

    def with_less(self, fit: Fit) -> tuple[Fit, float]:
        """Return the best fit with one pulse fewer, and its loss."""
        if fit.order == 1:  # Nothing is left to refit, which saves much of a short trace's time.
            less = self.at(np.empty(0), np.empty(0))
            return less, float(self.gain(fit, less))
        penalty = self.penalty(fit.delays, fit)
        fits = minima.drop_pulse(
            self.problem, self.samples[None], fit[None], penalty, search_settings.NORMAL
        )
        losses = self.gain(fit, fits[0])
        return fits[0, losses.argmin()], losses.min()

    def other_minima(self, fit: Fit) -> Fit:
        """Return other minima for each pulse while the rest stay, (L, K)."""
        problem, alone = self.problem, self.alone(fit)
        nothing = np.empty((fit.order, 1, 0))
        far = minima.add_pulse(
            problem, alone, Fit(nothing, nothing, energy(alone)[:, None]), tries=3
        )
        hops = np.outer([-1, 1], search_settings.HOPS).ravel() / problem.bandwidth
        near = descend(problem, alone[:, None], (fit.delays[:, None] + hops)[..., None])
        return far.beside(near)

    def best_match(self) -> Fit:
        """Return the lone pulse on the grid that fits best."""
        problem, atoms = self.problem, self.problem.grid_atoms
        matches, energies = atoms @ self.samples, energy(atoms) + 1e-6
        amplitudes = (matches / energies).clip(*problem.amplitudes)
        gains = amplitudes * (2 * matches - amplitudes * energies)
        best = gains.argmax(keepdims=True)
        return Fit(problem.grid[best], amplitudes[best], energy(self.samples) - gains.max())

    def matches(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Return a new pulse's amplitudes and gains on the grid, and each sample's as a glitch."""
        problem, cells = self.problem, self.problem.cells
        atoms, weight = problem.suspects
        if fit.order:
            residual, jacobian = problem.linearise(self.samples, fit)
            ideal, weight, _ = minima.extra_pulse(problem, residual, jacobian, atoms)
        else:  # The same, but quickly, for the quiet windows that make up most of a long record.
            ideal = atoms @ self.samples / (weight + 1e-6)
        allowed = np.append(ideal[:cells].clip(*problem.amplitudes), ideal[cells:])
        gains = allowed * (2 * ideal - allowed) * weight
        return allowed, gains[:cells], gains[cells:]

    def penalty(self, places: Array, fit: Fit, fraction: float = 0.0) -> Array:
        """Return what a pulse at each of the places, (..., K), could gain from the kernel's errors.

        Those are the criterion's `kernel_error` of each neighbour, or this `fraction` if more.
        """
        total = np.zeros(places.shape)
        # Pulses that cancel each other have less energy than their amplitudes say.
        most = 2 * (self.samples @ self.samples + self.held[1] @ self.held[1])
        for delays, amplitudes in (fit.delays, fit.amplitudes), self.held:
            apart = np.abs(places[..., None] - delays[..., None, :])
            nearness = np.exp(apart / -self.criterion.duration) * (apart > 0)
            total = total + np.vecdot(nearness, np.minimum(amplitudes**2, most)[..., None, :])
        return max(fraction, self.criterion.kernel_error) ** 2 * total

    def gain(self, more: Fit, less: Fit) -> Array:
        """Return what the pulse that `less` lacks gains, beyond its penalty."""
        apart = np.abs(more.delays[..., None] - less.delays[..., None, :]).min(-1, initial=np.inf)
        delays = np.broadcast_to(more.delays, apart.shape)
        place = np.take_along_axis(delays, apart.argmax(-1, keepdims=True), -1)
        place = place + 1e-9  # At a pulse's exact delay, `penalty` would take it for that pulse.
        return less.misfit - more.misfit - self.penalty(place, less)[..., 0]

    def least_gain(self, fit: Fit) -> float:
        """Return the gain that a pulse needs, at the noise that this fit leaves."""
        return self.variance(fit) * self.criterion.required(self.freedom(fit))

    def variance(self, fit: Fit) -> float:
        return max(self.criterion.variance, float(fit.misfit) / max(self.freedom(fit), 1))

    def freedom(self, fit: Fit) -> int:
        """Return the number of samples that count, less the offset and the pulses' unknowns."""
        return int(np.count_nonzero(self.problem.whitener[:, 0])) - 1 - 2 * fit.order

    def at(self, delays: Array, amplitudes: Array) -> Fit:
        """Return these pulses as a fit, without moving them."""
        left = self.samples
        if len(delays):  # Quiet windows and short traces are spared the call.
            left = left - amplitudes @ self.problem.atoms(delays)
        return Fit(delays, amplitudes, left @ left + round_off(self.samples))

    def refined(self, fit: Fit, effort: search_settings.Effort = search_settings.NORMAL) -> Fit:
        """Return the nearest minimum."""
        return descend(self.problem, self.samples, fit.delays, fit.amplitudes, effort)

    def residual(self, fit: Fit) -> Array:
        return self.samples - fit.amplitudes @ self.problem.atoms(fit.delays)

    def alone(self, fit: Fit) -> Array:
        """Return for each pulse the samples less all the others, (L, N)."""
        atoms = fit.amplitudes[:, None] * self.problem.atoms(fit.delays)
        return self.samples - atoms.sum(0) + atoms
