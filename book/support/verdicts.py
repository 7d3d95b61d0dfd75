"""The rule that turns claimed and measured figures into verdicts. The first page states it."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

CONFIRMED, STRONGER = "confirmed", "stronger than claimed"
WEAKER, CONTRADICTED = "same direction but weaker", "contradicted"
INCONSISTENT, UNTESTABLE = "inconsistent within the paper", "not testable here"
ALL = (CONFIRMED, STRONGER, WEAKER, CONTRADICTED, INCONSISTENT, UNTESTABLE)
HELD = (CONFIRMED, STRONGER)

DECIBELS, SHARE = 1.0, 0.10  # How far "confirmed" reaches, for a figure in dB and for any other.


def judge(
    claimed: ArrayLike | None,
    ours: float,
    unit: str,
    good: int,
    no_effect: float | None = None,
    interval: tuple[float, float] | None = None,
) -> str:
    """Judge one figure.

    Args:
        claimed: A figure or a range, or None if only a direction is claimed.
        ours: What we measured.
        unit: "dB" is compared by difference, and any other by ratio.
        good: +1 if more favours the paper, -1 if less does, and 0 if neither does.
        no_effect: The value at which the claimed effect is gone, such as a gain of zero.
        interval: The 95% interval of ours.
    """
    if no_effect is not None:
        if (ours - no_effect) * good <= 0:
            return CONTRADICTED
        if interval and interval[0] <= no_effect <= interval[1]:
            return WEAKER
    if claimed is None:
        return CONFIRMED
    ends = np.asarray(claimed)
    nearest = np.clip(ours, ends.min(), ends.max())
    if abs(ours - nearest) <= (DECIBELS if unit == "dB" else SHARE * abs(nearest)):
        return CONFIRMED
    if not good:
        return CONTRADICTED
    return STRONGER if (ours - nearest) * good > 0 else WEAKER


def judge_failure(lead: float, rivals_lead: float) -> str:
    """Judge "A fails where B works" from their leads over a blind guess, in dB."""
    if rivals_lead <= max(lead, DECIBELS):
        return CONTRADICTED
    return CONFIRMED if lead <= DECIBELS else WEAKER


def overall(cells: Iterable[str], always: bool = False) -> str:
    """Return a claim's one verdict, from those of its cells."""
    cells = list(cells)
    against = cells.count(CONTRADICTED)
    if against and (always or 2 * against >= len(cells)):
        return CONTRADICTED
    cells = [WEAKER if verdict == CONTRADICTED else verdict for verdict in cells]
    return min(cells, key=(INCONSISTENT, UNTESTABLE, WEAKER, CONFIRMED, STRONGER).index)


def is_narrow(cells: pd.DataFrame) -> bool:
    """Say whether a claim is contradicted only thanks to gains whose intervals reach zero."""
    unsure = (cells["verdict"] == CONTRADICTED) & (cells["low"] < 0) & (cells["high"] > 0)
    found, kinder = cells["verdict"], cells["verdict"].mask(unsure, WEAKER)
    return overall(found, cells["always"].any()) != overall(kinder, cells["always"].any())


def by_claim(card: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each claim of a scorecard, which has a row for each cell."""
    return pd.DataFrame(
        cells.iloc[0][["topic", "name", "claim", "section", "evidence"]].to_dict()
        | {"cells": len(cells), "cells_held": cells["verdict"].isin(HELD).sum()}
        | {"verdict": overall(cells["verdict"], cells["always"].any())}
        for _, cells in card.groupby("name", sort=False)
    )


def effort(cells: pd.DataFrame) -> str:
    """Say whether the fixed Gaussian was trained as long as the learned kernels."""
    least = cells["effort"].min()
    if least >= 0.99:  # Runs end on a whole batch.
        return "at equal effort (the Gaussian's network saw at least as many examples)"
    return (
        f"but at unequal effort (the Gaussian's network saw down to {least:.0%} as many examples)"
    )
