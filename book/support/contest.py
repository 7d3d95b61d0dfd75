"""Kernels and methods on equal terms, in the setting that they expect and outside it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch

from fri import metrics
from fri.evaluation import NOISE_SEED, SIGNALS, SNRS, Score, draw_test_signals
from fri.sampling import Sampler, add_noise
from fri.signals import TEST, Array, Pulses, Ranges, generator
from fri.system import System, sampler_of
from support import classical
from support.page import Page

_CLASSICAL: dict[str, Callable[[Sampler, torch.Tensor], Pulses]] = {
    "cadzow": classical.cadzow,
    "esprit": classical.esprit,
}


class Setting(NamedTuple):
    """One L and N of the paper's tables, with its SNRs and our number of test signals."""

    name: str
    snrs: tuple[int, ...]
    signals: int


# By the ending of the names of their models.
SETTINGS = {
    "": Setting("L = 2, N = 21", SNRS, SIGNALS),
    "-n11": Setting("L = 2, N = 11", SNRS, SIGNALS),
    "-l5": Setting("L = 5, N = 42", (10, 40), 1000),
    "-l10": Setting("L = 10, N = 84", (10, 40), 1000),
}


def between(values: Collection[float], spec: str = ".1f") -> str:
    """Return the range of some values, in words."""
    return f"{min(values):{spec}} to {max(values):{spec}}"


def system_for(page: Page, kernel: str, snr_db: int) -> System:
    """Return a family's model for this SNR. The designed and periodic kernels serve every SNR."""
    if kernel == "periodic":
        return periodic()
    return page.load(kernel if kernel == "designed" else f"{kernel}-{snr_db}db")


def centre_and_mean(page: Page) -> pd.DataFrame:
    """Score both of the search's estimates, with the designed kernel and in heavy noise."""

    def compute() -> pd.DataFrame:
        system, signals, rows = page.load("designed"), page.count(2000), []
        truth = draw_test_signals(sampler_of(system).ranges, signals)
        for snr_db in (5, 15):
            samples = system.sample(truth, snr_db, NOISE_SEED)
            for estimate in ("centre", "mean"):
                row = {"method": "search", "estimate": estimate, "snr_db": snr_db}
                score = Score(truth, system.recover(samples, estimate=estimate))
                rows.append(row | {"signals": signals} | score.figures())
        return pd.DataFrame(rows)

    return page.once(("centre-and-mean",), compute)


def periodic(samples: int = 21, order: int = 2) -> System:
    """Return the periodic eMOMS setting, which the classical methods need."""
    sampler = classical.periodic_sampler(Ranges(order), samples)
    return System(sampler.kernel, sampler.times, order)


def recover(system: System, samples: Array, method: str) -> Pulses:
    """Recover by one of the system's methods, or by "cadzow" or "esprit"."""
    if method not in _CLASSICAL:
        return system.recover(samples, method)
    chunks = torch.from_numpy(samples).split(1024)
    parts = [_CLASSICAL[method](sampler_of(system), chunk) for chunk in chunks]
    return Pulses(np.vstack([p.delays for p in parts]), np.vstack([p.amplitudes for p in parts]))


@dataclass(frozen=True)
class Faults:
    """Ways in which the world differs from what a method assumes. It is told of none.

    Attributes:
        stretch: The real kernel is slower by this share, as it is when every RC product is.
        jitter: Each instant's standard deviation, as a share of the sampling interval.
        bits: The ADC's, whose one range just holds all the test signals.
        order: The true number of pulses.
    """

    stretch: float = 0.0
    jitter: float = 0.0
    bits: int | None = None
    order: int | None = None

    def sample(self, sampler: Sampler, pulses: Pulses, snr_db: float) -> Array:
        """Return the samples that a system with these faults takes."""
        wobble = generator(TEST, 2).standard_normal((len(pulses.delays), 1, len(sampler.times)))
        times = sampler.times + self.jitter * np.diff(sampler.times).mean() * wobble
        lags = torch.from_numpy(times - pulses.delays[..., None])
        if isinstance(sampler.kernel, classical.PeriodicEmoms):
            lags = sampler.kernel.wrap(lags)
        atoms = sampler.kernel(lags / (1 + self.stretch))
        clean = (torch.from_numpy(pulses.amplitudes)[..., None] * atoms).sum(-2)
        samples = add_noise(clean, snr_db, np.random.default_rng(NOISE_SEED)).numpy()
        if self.bits is None:
            return samples
        low, step = samples.min(), np.ptp(samples) / (2**self.bits - 1)
        return low + step * np.round((samples - low) / step)


def trial(
    system: System, method: str, snr_db: float, signals: int, faults: Faults | None = None
) -> Score:
    """Do as `run_test` does, for the classical methods too, and with faults."""
    faults, ranges = faults or Faults(), sampler_of(system).ranges
    real = Ranges(faults.order or ranges.order, ranges.delays, ranges.amplitudes)
    truth = draw_test_signals(real, signals)
    samples = faults.sample(sampler_of(system), truth, snr_db)
    return Score(truth, recover(system, samples, method), ranges.span)


def honesty(score: Score) -> dict[str, float]:
    """Return how often the error bars hold the truth, and what the flag catches."""
    truth, estimate = score.truth.delays, score.estimate
    assert estimate.delay_std is not None and estimate.flagged is not None
    sigmas = np.abs(estimate.delays - truth) / estimate.delay_std
    outliers = metrics.outliers(truth, estimate.delays, score.span) > 0

    def share(values: np.ndarray) -> float:
        return float(values.mean()) if values.size else np.nan

    return {
        "within_1_std": share(sigmas <= 1),
        "within_1.96_std": share(sigmas <= 1.96),
        "flagged": share(estimate.flagged),
        "outliers": int(outliers.sum()),
        "outliers_flagged": share(estimate.flagged[outliers]),
        "outliers_among_unflagged": share(outliers[~estimate.flagged]),
    }


def matches(score: Score) -> dict[str, float]:
    """Score an answer whose number of pulses may be wrong, where the NMSE is undefined.

    Returns the share of true pulses that have a reported one near, and the reverse.
    """
    gaps = np.abs(score.truth.delays[:, :, None] - score.estimate.delays[:, None])
    near = gaps <= metrics.OUTLIER_DISTANCE * score.span
    return {"found": float(near.any(2).mean()), "real": float(near.any(1).mean())}
