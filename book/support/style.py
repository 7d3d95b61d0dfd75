"""One look for every figure: each model family keeps its label, colour and marker."""

import re
from typing import Any

import matplotlib as mpl
from matplotlib.rcsetup import cycler

# Okabe and Ito's palette, which survives colour blindness.
BLUE, SKY, GREEN, ORANGE, RED, PINK = (
    "#0072B2",
    "#56B4E9",
    "#009E73",
    "#E69F00",
    "#D55E00",
    "#CC79A7",
)
INDIGO, WINE = "#332288", "#882255"  # From Tol's palette, which does too.
BLACK, GREY = "#000000", "#808080"

_FAMILIES = {
    "fried-encoder": ("FRIED-Net encoder", GREY, "x"),
    "fried-net": ("FRIED-Net", BLACK, "+"),
    "gaussian": ("Gaussian", ORANGE, "^"),
    "pair": ("Gaussian pair", PINK, "v"),
    "learned-smooth": ("Learned, smooth start", SKY, "s"),
    "learned-gaussian": ("Learned, Gaussian start", BLUE, "o"),
    "designed": ("Designed", GREEN, "D"),
    "sallen-key": ("Sallen–Key", RED, "p"),
    "cascade": ("Cascade, 4 stages", INDIGO, "P"),
    "cascade-6": ("Cascade, 6 stages", WINE, "X"),
}
_METHODS = {
    "encoder": ("encoder", BLUE, "o"),
    "refined": ("refined", SKY, "s"),
    "search": ("search", GREEN, "D"),
    "prony": ("Prony", GREY, "x"),
    "cadzow": ("Cadzow", RED, "^"),
    "esprit": ("ESPRIT", PINK, "v"),
}


def method_look(method: str) -> dict[str, Any]:
    """Do as `look` does, for a figure that compares methods of recovery."""
    return dict(zip(("label", "color", "marker"), _METHODS[method], strict=True))


def look(model: str) -> dict[str, Any]:
    """Return `label`, `color` and `marker` for a model or family, as `Axes.plot` takes them."""
    family = re.sub(r"(-n\d+|-l\d+|-\d+db|-paper)+$", "", model)
    return dict(zip(("label", "color", "marker"), _FAMILIES[family], strict=True))


def use_book_style() -> None:
    """Set matplotlib's defaults."""
    mpl.rcParams.update(
        {
            "figure.figsize": (7.5, 3.2),
            "figure.constrained_layout.use": True,
            "font.size": 9.5,
            "axes.titlesize": 10,
            "axes.grid": True,
            "axes.axisbelow": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.prop_cycle": cycler(color=[BLUE, RED, GREEN, ORANGE, PINK, SKY, GREY]),
            "grid.alpha": 0.25,
            "legend.frameon": False,
            "lines.markersize": 4.5,
        }
    )


def name_of(family: str) -> str:
    """Return a family's name for use in a sentence, with its N or L if that is not the usual."""
    name = re.sub(r", (.* start)", r" (\1)", look(family)["label"])
    size = re.search(r"-([nl])(\d+)", family)
    return f"{name}, {size[1].upper()} = {size[2]}" if size else name
