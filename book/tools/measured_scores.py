"""Scores on real recordings, their 95% intervals, and whether one method leads another."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import beta

from fri.signals import Array

APART, PAIRED = 0.2, 0.1  # Seconds of quiet before an event, and between events that pair.
BLOCK = 20.0  # Seconds of a calcium recording that are resampled as one: longer than a burst.
SHIFTS = np.arange(-15, 16) / 100
RESAMPLES = 4000


class Run(NamedTuple):
    """One method on one set.

    `outcomes` has a row for each part of the set that is taken as independent of the others.
    `seconds` is the CPU time of one of the `trials`.
    """

    outcomes: Array
    trials: int
    seconds: float


def events(times: Array) -> Array:
    """Keep the times that have no other shortly before them."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > APART]


def _paired(found: Array, true: Array) -> Array:
    """Mark each true event that has a found one near it. Events are too far apart to have two."""
    return found.searchsorted(true + PAIRED, "right") > found.searchsorted(true - PAIRED)


def spike_counts(found: Array, spikes: Array, times: Array) -> Array:
    """Return the pairs, and the true and found events together, in each block of a recording."""
    found, true = events(found), events(spikes)
    edges = [-np.inf, *np.arange(times[0] + BLOCK, times[-1] - BLOCK / 2, BLOCK), np.inf]
    pairs = np.histogram(true[_paired(found, true)], edges)[0]
    return np.column_stack([pairs, np.histogram(np.append(found, true), edges)[0]])


def tuned(times: Array, sizes: Array, spikes: Array) -> tuple[float, float, float]:
    """Return the best F1, and the least amplitude and the shift that give it."""
    true, best = events(spikes), (-1.0, 0.0, 0.0)
    for cut in np.percentile(sizes, np.arange(100)) if len(sizes) else [0.0]:
        found = events(times[sizes >= cut])
        pairs = _paired(found, true - SHIFTS[:, None]).sum(1)
        score = 2 * pairs.max() / max(len(found) + len(true), 1)
        if score > best[0]:
            best = score, cut, SHIFTS[pairs.argmax()]
    return best


def f1(counts: Array) -> float:
    """Return twice the pairs over the true and found events."""
    pairs, total = counts.sum(0)
    return 2 * pairs / max(total, 1)


def spread(errors: Array) -> float:
    """Return half the distance between the 16th and 84th percentiles."""
    return np.ptp(np.percentile(errors, [16, 84])) / 2


MEASURES: dict[str, Callable[[Array], float]] = {"F1": f1, "spread_ns": spread, "right": np.sum}


def _resampled(measure: str, outcomes: Array) -> Array:
    """Return the score of each bootstrap sample. Every method gets the same samples."""
    rows = np.random.default_rng(0).integers(len(outcomes), size=(RESAMPLES, len(outcomes)))
    return np.array([MEASURES[measure](outcomes[some]) for some in rows])


def scored(measure: str, run: Run) -> dict[str, Any]:
    """Return a run's score, its interval and its cost."""
    low, high = np.percentile(_resampled(measure, run.outcomes), [2.5, 97.5])
    if measure == "right":
        # Where all are right the bootstrap has no doubt, so this is Clopper and Pearson's interval.
        right = run.outcomes.mean(1).sum()
        wrong = len(run.outcomes) - right
        low = run.trials * (beta.ppf(0.025, right, wrong + 1) if right else 0)
        high = run.trials * (beta.ppf(0.975, right + 1, wrong) if wrong else 1)
    return {
        "score": MEASURES[measure](run.outcomes),
        "low": low,
        "high": high,
        "trials": run.trials,
        "cpu_seconds": float(f"{run.seconds:.2g}"),
    }


def compared(measure: str, ours: Run, theirs: Run) -> dict[str, Any]:
    """Return our lead, and its interval from the same resamples of both. Only that says "ahead"."""
    better = -1 if measure == "spread_ns" else 1
    lead = better * (MEASURES[measure](ours.outcomes) - MEASURES[measure](theirs.outcomes))
    leads = better * (_resampled(measure, ours.outcomes) - _resampled(measure, theirs.outcomes))
    low, high = np.percentile(leads, [2.5, 97.5])
    verdict = "ahead" if low > 0 else "behind" if high < 0 else "tie"
    return {"lead": lead, "lead_low": low, "lead_high": high, "verdict": verdict}
