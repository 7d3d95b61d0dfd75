"""How many pulses a few hundred samples hold: add while one gains enough, drop those that don't."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks
from scipy.special import stdtrit

from fri.bench.records import settings
from fri.search import minima
from fri.search import settings as search_settings
from fri.search.posterior import local_covariance
from fri.search.problem import Fit, Problem, energy, round_off
from fri.search.solve import descend
from fri.signals import Array

STILL = search_settings.Effort(0, 0.0, 0.0)  # Only the amplitudes are fitted.


@dataclass(frozen=True)
class Bar:
    """What a pulse must gain: more than noise could, and more than mending its neighbours could.

    Attributes:
        variance: The least that the noise may have.
        places: The chances that noise has, in the whole record, to pass for a pulse.
        freedom: The samples outside a window that the variance was measured on.
        misfit, reach: The share of a pulse, by RMS, that may be wrong, and for how long.
        threshold: The least significance, in standard deviations, if the caller chose it.
    """

    variance: float
    places: float
    freedom: float
    misfit: float
    reach: float
    threshold: float | None = None

    def rare(self, freedom: float = 1e9) -> float:
        """Return the gain, in variances, that noise rarely reaches anywhere in the record."""
        chance = settings.FALSE_ALARM / (4 * self.places)
        return float(stdtrit(max(freedom + self.freedom, 1), chance)) ** 2

    def least(self, freedom: float = 1e9) -> float:
        return self.threshold**2 if self.threshold else self.rare(freedom)


@dataclass(frozen=True, eq=False)
class Window:
    """Conditioned samples, less the `held` delays and amplitudes, with time from `origin`."""

    problem: Problem
    samples: Array
    held: Array
    origin: float
    bar: Bar

    def at(self, delays: Array, amplitudes: Array) -> Fit:
        """Return these pulses as a fit, without moving them."""
        left = self.samples - amplitudes @ self.problem.atoms(delays)
        return Fit(delays, amplitudes, energy(left) + round_off(self.samples))

    def refined(self, fit: Fit, effort: search_settings.Effort = search_settings.NORMAL) -> Fit:
        if not fit.order:
            return fit
        return descend(self.problem, self.samples, fit.delays, fit.amplitudes, effort)

    def freedom(self, fit: Fit) -> int:
        return int(np.count_nonzero(self.problem.whitener[:, 0])) - 1 - 2 * fit.order

    def variance(self, fit: Fit) -> float:
        return max(self.bar.variance, float(fit.misfit) / max(self.freedom(fit), 1))

    def price(self, fit: Fit) -> float:
        """Return the most that a pulse can gain by fitting this fit's noise."""
        return self.variance(fit) * self.bar.least(self.freedom(fit))

    def toll(self, places: Array, fit: Fit, share: float = 0.0) -> Array:
        """Return what a pulse at each of the places, (..., K), could gain by mending others."""
        total = np.zeros(places.shape)
        # Pulses that cancel each other have less energy than their amplitudes say.
        most = 2 * (self.samples @ self.samples + self.held[1] @ self.held[1])
        for delays, amplitudes in (fit.delays, fit.amplitudes), self.held:
            if delays.size:
                apart = np.abs(places[..., None] - delays[..., None, :])
                nearness = np.exp(apart / -self.bar.reach) * (apart > 0)
                total = total + np.vecdot(nearness, np.minimum(amplitudes**2, most)[..., None, :])
        return max(share, self.bar.misfit) ** 2 * total

    def gain(self, more: Fit, less: Fit) -> Array:
        """Return what the pulse that `less` lacks gains, beyond mending its neighbours."""
        apart = np.abs(more.delays[..., None] - less.delays[..., None, :]).min(-1, initial=np.inf)
        delays = np.broadcast_to(more.delays, apart.shape)
        place = np.take_along_axis(delays, apart.argmax(-1, keepdims=True), -1) + 1e-9
        return less.misfit - more.misfit - self.toll(place, less)[..., 0]

    def matches(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Return a new pulse's amplitudes and gains on the grid, and each sample's as a glitch."""
        problem, (atoms, weight) = self.problem, self.problem.suspects
        if fit.order:
            ideal, weight, _ = minima.extra_pulse(
                problem, *problem.linearise(self.samples, fit), atoms
            )
        else:  # The same, but quickly, for the quiet windows that make up most of a long record.
            ideal = atoms @ self.samples / (weight + 1e-6)
        allowed = np.append(
            ideal[: problem.cells].clip(*problem.amplitudes), ideal[problem.cells :]
        )
        gains = allowed * (2 * ideal - allowed) * weight
        return allowed, gains[: problem.cells], gains[problem.cells :]

    def with_more(self, fit: Fit, toll: Array | float = 0.0) -> tuple[Fit, float]:
        """Return the best fit with one more pulse, and its gain."""
        fits = minima.add_pulse(self.problem, self.samples[None], fit[None, None], toll=toll)[0]
        gains = self.gain(fits, fit)
        return fits[gains.argmax()], gains.max()

    def with_less(self, fit: Fit) -> tuple[Fit, float]:
        """Return the best fit with one pulse fewer, and its loss."""
        if fit.order == 1:
            return (less := self.at(np.empty(0), np.empty(0))), float(self.gain(fit, less))
        toll = self.toll(fit.delays, fit)
        fits = minima.drop_pulse(
            self.problem, self.samples[None], fit[None], toll, search_settings.NORMAL
        )
        losses = self.gain(fit, fits[0])
        return fits[0, losses.argmin()], losses.min()

    def grow(self, fit: Fit, most: int) -> tuple[Fit, int | None]:
        """Add pulses. Stop early, and name the sample, if a glitch explains more than a pulse."""
        problem, bar = self.problem, self.bar
        least, rare = bar.variance * bar.least(), bar.variance * bar.rare()
        while fit.order < most and (freedom := self.freedom(fit)) > 3 and fit.misfit > least:
            amplitudes, gains, lone = self.matches(fit)
            # A first-order gain falls short where the new pulse would move its neighbours far.
            lone *= problem.bandwidth < math.pi  # Or else a lone sample may well be a pulse.
            if max(gains.max(), lone.max() * least / rare) < least / (2 if fit.order else 1.2):
                break
            toll = self.toll(problem.grid, fit)
            gains -= toll
            lone[lone < rare + self.toll(problem.times, fit, settings.GLITCH)] = lone[0] = lone[
                -1
            ] = 0
            best, more, gain = gains.argmax(), fit, 0.0
            beside = (np.abs(fit.delays - problem.grid[best]) < 3 / problem.bandwidth).any()
            if gains[best] > rare / 2 and (beside or gains[best] < lone.max()):
                more, gain = self.with_more(fit, toll)
            elif gains[best] > least / 1.2:  # Clear matches, far apart, can all be taken at once.
                height = min(max(least, gains[best] / 5, lone.max()), gains[best])
                apart = max(bar.reach * problem.cells / problem.span, 1)
                room = min(most - fit.order, (freedom - 2) // 2)
                peaks = find_peaks(np.r_[0, gains, 0], height, distance=apart)[0][:room] - 1
                starts = (
                    np.r_[fit.delays, problem.grid[peaks]],
                    np.r_[fit.amplitudes, amplitudes[peaks]],
                )
                more = descend(problem, self.samples, *starts)
                gain = fit.misfit - more.misfit - toll[best]
            left = (fit.misfit - lone.max()) / (freedom - 1)
            if lone.max() > max(
                fit.misfit - more.misfit + 4 * bar.variance, left * bar.rare(freedom)
            ):
                return fit, int(lone.argmax())
            if gain < least:
                break
            fit = more
        return fit, None

    def prune(self, fit: Fit) -> Fit:
        """Drop the pulses that the others can stand in for."""
        while fit.order:
            price, jacobian = self.price(fit), self.problem.linearise(self.samples, fit)[1]
            # What each is worth to first order spares refitting without the obvious ones.
            spread = local_covariance(self.problem, jacobian, fit).diagonal()[fit.order :]
            worth = fit.amplitudes**2 / spread * fit.misfit / len(self.samples)
            toll = self.toll(fit.delays, fit)
            if (worth > 2 * (price + toll)).all():
                break
            less, loss = self.with_less(fit)
            if price < loss < 10 * price and self.tangled(fit):  # The heir may be trapped.
                loss = float(self.gain(fit, less := self.polish(less)))
            if loss > price:
                break
            fit = less
        return fit

    def alone(self, fit: Fit) -> Array:
        """Return for each pulse the samples less all the others, (L, N)."""
        atoms = fit.amplitudes[:, None] * self.problem.atoms(fit.delays)
        return self.samples - atoms.sum(0) + atoms

    def rivals(self, fit: Fit) -> Fit:
        """Return other minima for each pulse while the rest stay, (L, K)."""
        problem, order, alone = self.problem, fit.order, self.alone(fit)
        none = Fit(np.empty((order, 1, 0)), np.empty((order, 1, 0)), energy(alone)[:, None])
        hops = np.outer([-1, 1], search_settings.HOPS).ravel() / problem.bandwidth
        near = descend(problem, alone[:, None], (fit.delays[:, None] + hops)[..., None])
        return minima.add_pulse(problem, alone, none, tries=3).beside(near)

    def polish(self, fit: Fit) -> Fit:
        """Leave the minima that a ringing kernel, or a corner between samples, traps a fit in."""
        for _ in range(search_settings.ROUNDS if fit.order else 0):
            rivals = self.rivals(fit).best()
            moved = np.eye(fit.order, dtype=bool)[rivals.misfit < fit.misfit - self.variance(fit)]
            delays = np.where(moved, rivals.delays[:, 0], fit.delays)
            fits = descend(self.problem, self.samples, delays)
            if fit.order > 1 and np.diff(fit.delays).min() < self.bar.reach:
                swaps = minima.exchange(self.problem, self.samples[None], fit[None])
                fits = fits[None].beside(swaps)[0]
            if not (fits.misfit < fit.misfit - self.variance(fit) / 2).any():
                break
            fit = fits[fits.misfit.argmin()]
        return fit

    def settle(self, fit: Fit, most: float = math.inf) -> tuple[Fit, int | None]:
        """Add, move and drop pulses until none of it helps, or a glitch turns up."""
        fit, most = self.refined(fit), int(min(most, max(len(self.samples) / 3, 8)))
        for _ in range(search_settings.ROUNDS):
            before = fit.misfit
            fit, glitch = self.grow(fit, most)
            if glitch is not None or not fit.order:
                return fit, glitch
            grown, fit = fit, self.prune(fit)
            if self.tangled(grown) and (moved := self.polish(fit)) is not fit:
                fit = self.prune(moved)
            if fit is grown or abs(fit.misfit - before) < self.price(fit):
                break
        return fit, None

    def tangled(self, fit: Fit) -> bool:
        """Tell whether a fit may be trapped: it leaves much, or has strong pulses that overlap."""
        faint = (self.bar.threshold or math.inf) < settings.FAINT
        if faint or self.problem.bandwidth < settings.COARSE:
            return False
        strong = fit.delays[fit.amplitudes**2 > self.bar.rare() * self.bar.variance]
        overlap = (np.diff(strong) < 3 * max(1, 1 / self.problem.bandwidth)).any()
        return bool(overlap or fit.misfit > 1.3 * self.bar.variance * self.freedom(fit))
