"""The paper's numbers, read from data/paper.toml."""

from typing import Any

from fri.files import PAPER
from fri.signals import Ranges
from fri.system import System, sampler_of

__all__ = ["PAPER", "entries", "published", "published_for"]


def entries() -> list[dict[str, Any]]:
    """Return each table entry once, with its table, family, snr_db, model, figure and value."""
    return [
        {
            "table": name,
            "family": family,
            "snr_db": snr_db,
            "model": f"{family}-{snr_db}db",
            "figure": figure,
            "paper": value,
        }
        for name, table in PAPER["tables"].items()
        for figure in ("delay_db", "amplitude_db")
        for family, values in table.get(figure, {}).items()
        for snr_db, value in zip(table["snr_db"], values, strict=True)
    ]


def published(model: str, figure: str = "delay_db") -> float | None:
    """Return the paper's value for a model such as "pair-15db", if it gives one.

    The paper has one FRIED-Net, whichever loss ours was trained on.
    """
    model = model.replace("-mse-", "-")
    return next(
        (e["paper"] for e in entries() if (e["model"], e["figure"]) == (model, figure)), None
    )


def published_for(system: System, snr_db: float) -> float | None:
    """Return the paper's delay error at this system's settings, whatever its file is called.

    A kernel that the paper lacks is set beside its best: the one learned from a Gaussian.
    """
    ranges, recipe = sampler_of(system).ranges, system.record["recipe"]
    sizes = {(2, 21): "", (2, 11): "-n11", (5, 42): "-l5", (10, 84): "-l10"}
    size = sizes.get((ranges.order, len(system.times)))
    if size is None or ranges != Ranges(ranges.order) or system.pulse is not None:
        return None
    if "cadzow" in system.methods:  # The paper's signals are not periodic.
        return None
    family = recipe.get("kernel")
    if family == "emoms":
        family = "fried-net" if recipe["decoder_from"] < 1 else "fried-encoder"
    elif family not in ("gaussian", "pair", "learned-smooth", "sallen-key"):
        family = "learned-gaussian"
    return published(f"{family}{size}-{snr_db:g}db")
