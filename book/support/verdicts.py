"""The rule that turns a claimed figure and a measured one into a verdict."""

from collections.abc import Sequence

from fri import metrics
from fri.signals import Array

REPRODUCED, CLOSE, BETTER = "reproduced", "close", "better"
NOT_REPRODUCED = "not reproduced at this budget"
HOLDS, DOES_NOT_HOLD = "holds", "does not hold"
SHOWN, SIMULATED = "shown, not scored", "simulated only"
ALL = (REPRODUCED, BETTER, HOLDS, CLOSE, NOT_REPRODUCED, DOES_NOT_HOLD, SHOWN, SIMULATED)

DECIBELS, SHARES = (1.0, 3.0), (0.10, 0.30)  # How far "reproduced" and "close" reach.


def nearer_end(claimed: float | Sequence[float], ours: float) -> float:
    """Return the point of a claimed figure or range that is nearest to ours."""
    ends = claimed if isinstance(claimed, Sequence) else [claimed]
    return min(max(ours, min(ends)), max(ends))


def judge(claimed: float | Sequence[float], ours: float, unit: str, good: int) -> str:
    """Judge a figure. `good` is +1 if more is better, -1 if less is, and 0 if neither is."""
    end = nearer_end(claimed, ours)
    distance = ours - end if unit == "dB" else (ours - end) / abs(end)
    reproduced, close = DECIBELS if unit == "dB" else SHARES
    if abs(distance) <= reproduced:
        return REPRODUCED
    if abs(distance) <= close:
        return CLOSE
    return BETTER if distance * good > 0 else NOT_REPRODUCED


def judge_lead(gains_db: Array) -> str:
    """Judge "A beats B" from each signal's gain: its 95% interval must lie above zero."""
    return HOLDS if metrics.mean_interval(gains_db)[0] > 0 else DOES_NOT_HOLD
