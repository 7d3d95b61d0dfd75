"""One method's gain over another, on the paper's comparison and with the same loss for both."""

import re
from collections.abc import Iterable

import numpy as np

from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS
from fri.paper import published
from fri.signals import Array
from support import lead
from support.page import Page, span


def model_of(family: str, snr_db: int) -> str:
    """Return our model for an entry of the paper's tables: a FRIED-Net has its own squared loss.

    Without `-mse`, a FRIED-Net's name is that of the model which ends on the paper's L1 loss.
    """
    return re.sub(r"^fried-[a-z]+", r"\g<0>-mse", family) + f"-{snr_db}db"


def papers(family: str, snr_db: int, figure: str = "delay_db") -> float:
    """Return an entry of the paper's tables."""
    value = published(f"{family}-{snr_db}db", figure)
    assert value is not None
    return value


def margin(values: Array, models: int, figure: str = "delay_db") -> float:
    """Return half the 95% interval of a mean over signals, which hangs on `models` trainings."""
    between_signals = values.var() / len(values)
    between_seeds = models * lead.seed_spread(lead.study(), figure) ** 2
    return float(1.96 * np.sqrt(between_signals + between_seeds))


def errors(page: Page, model: str, test: str | float) -> Array:
    """Return each signal's delay NMSE in a test: "random", "resolution", or one separation."""
    if test == "random":
        return page.score(model).errors_db
    separations = SEPARATIONS if isinstance(test, str) else [test]
    scores = (page.score(model, signals=RESOLUTION_SIGNALS, separation=s) for s in separations)
    return np.concatenate([score.errors_db for score in scores])


def gain(page: Page, family: str, over: str, test: str | float, snr_db: int) -> dict[str, float]:
    """Compare two families on the same signals. Every figure but `signals` is in dB.

    `ours` is the gain, and `its_table` the same by the paper's tables. Over a FRIED-Net:

    - `taken_off` is how far ours falls short of the paper's row. It is not counted as gain.
    - `ahead` is how far ours is better than that row.
    - `same_loss` is the gain over the FRIED-Net that ends on the L1 loss.
    """
    own = errors(page, model_of(family, snr_db), test)
    gains = errors(page, model_of(over, snr_db), test) - own
    found = {"ours": float(gains.mean()), "margin": margin(gains, 2), "signals": len(gains)}
    if test == "random":
        found["its_table"] = papers(over, snr_db) - papers(family, snr_db)
    if over.startswith("fried"):
        # The paper prints no numbers for close pulses, so there we take off the same shortfall.
        short = page.score(model_of(over, snr_db)).delay_db - papers(over, snr_db)
        found |= {"taken_off": max(short, 0.0), "ahead": max(-short, 0.0)}
        found["ours"] -= found["taken_off"]
        left = errors(page, f"{over}-{snr_db}db", test) - own
        found |= {"same_loss": float(left.mean()), "same_loss_margin": margin(left, 2)}
    return found


def standing(gains: Iterable[float]) -> str:
    """Say how far ahead or behind some gains put a method, as in "it is ..."."""
    values = np.array(list(gains))
    if values.min() >= 0:
        return f"{span(values)} ahead"
    if values.max() <= 0:
        return f"{span(-values)} behind"
    return f"between {-values.min():.1f} dB behind and {values.max():.1f} dB ahead"
