"""Every named model, at each budget."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fri.errors import FriError
from fri.files import PAPER
from fri.runs.recipe import Recipe
from fri.search.design import Design, designs
from fri.signals import Ranges

ENCODER = {
    "channels": (16, 32, 16),
    "hidden": (160, 128, 128, 96, 64),
    "taps": 5,
    "activation": "gelu",
    "compression": 2.0,
}
FRIED = {"channels": (100, 100, 100), "hidden": (100, 100), "taps": 3, "activation": "relu"}

_OURS: dict[str, Any] = {"network": ENCODER, "batch": 1024, "rate": 7e-3}
_LEARNED = _OURS | {"kernel": "learned-gaussian"}
_FIXED: dict[str, Any] = _OURS | {"kernel_rate": 0.0, "batch": 512}
# A larger rate wins short runs of FRIED-Net, but in long ones it kills most of its ReLUs.
_FRIED: dict[str, Any] = {"kernel": "emoms", "network": FRIED, "loss": "mse", "rate": 2e-3}
_FRIED |= {"kernel_rate": 0.0, "batch": 256}
_L5 = {"ranges": Ranges(order=5), "samples": 42}
_L10 = {"ranges": Ranges(order=10), "samples": 84}

# First runs at the `cpu` budget: each family's settings, and the millions of examples for each SNR.
_FAMILIES: dict[str, tuple[dict[str, Any], dict[int, float]]] = {
    "learned-gaussian": (_LEARNED, {15: 14, 25: 5, 40: 4}),
    "learned-gaussian-l5": (_LEARNED | _L5 | {"batch": 512}, {40: 7, 10: 2.5}),
    "learned-gaussian-l10": (_LEARNED | _L10 | {"batch": 256}, {40: 5, 10: 2}),
    "learned-smooth": (_OURS | {"kernel": "learned-smooth"}, {15: 12, 25: 4, 40: 3}),
    "learned-gaussian-n11": (_LEARNED | {"samples": 11}, {15: 10, 25: 4, 40: 4, 5: 2}),
    "gaussian": (_FIXED | {"kernel": "gaussian"}, {15: 2}),
    "pair": (_FIXED | {"kernel": "pair"}, {15: 2}),
    "fried-encoder": (_FRIED, {25: 9.5, 40: 1.5}),
    "fried-net-l5": (_FRIED | _L5 | {"decoder_from": 0.5}, {40: 2.3, 10: 0.3}),
    "fried-net-l10": (_FRIED | _L10 | {"decoder_from": 0.5}, {40: 1.5, 10: 0.2}),
}

_ON = {"rate": 3.5e-3, "kernel_rate": 5e-3}
_FIXED_ON = {"rate": 3.5e-3}
# The weight is about that of FRIED-Net's authors, who do not normalise their samples.
_DECODER_ON: dict[str, Any] = {"rate": 1e-3, "decoder_from": 0.0, "decoder_weight": 3.0}
# FRIED-Net ends on the paper's L1 loss, which the mean of dB favours. Beside it the decoder's loss
# needs a small weight, and with many pulses a smaller one.
_ENCODER_L1 = {"rate": 1e-3, "loss": "l1"}
_DECODER_L1 = _DECODER_ON | {"loss": "l1", "decoder_weight": 0.1}
_MANY_L1 = _DECODER_L1 | {"decoder_weight": 0.01}

# Further runs, with the gradient clipped, in order: the model, millions of examples, the changes to
# its recipe, and the SNR of the model to start from, where that is not its own.
_FURTHER: list[tuple[str, float, dict[str, Any], int | None]] = [
    ("fried-net-40db", 4, _DECODER_ON, None),
    ("fried-net-l5-40db", 0.8, _DECODER_ON, None),
    ("gaussian-15db", 22.1, {"batch": 1024}, None),
    ("gaussian-25db", 5, _FIXED_ON, 15),
    ("gaussian-40db", 4, _FIXED_ON, 25),
    ("gaussian-5db", 3, _FIXED_ON, 15),
    ("gaussian-5db", 8, _FIXED_ON, None),
    ("pair-15db", 22.1, {"batch": 1024}, None),
    ("pair-25db", 5, _FIXED_ON, 15),
    ("pair-40db", 4, _FIXED_ON, 25),
    ("pair-5db", 3, _FIXED_ON, 15),
    ("pair-5db", 8, _FIXED_ON, None),
    ("learned-gaussian-l5-40db", 8, _ON, None),
    ("learned-gaussian-l5-40db", 8, _ON, None),
    ("fried-net-l10-40db", 3, _MANY_L1, None),
    ("learned-gaussian-15db", 10, _ON, None),
    ("learned-smooth-15db", 12, _ON, None),
    ("learned-gaussian-25db", 5, _ON, 15),
    ("learned-gaussian-5db", 3, _ON, 15),
    ("learned-gaussian-5db", 8, _ON, None),
    ("learned-smooth-5db", 3, _ON, 15),
    ("fried-encoder-25db", 1.5, _ENCODER_L1, None),
    ("fried-encoder-40db", 1.5, _ENCODER_L1, None),
    ("fried-encoder-15db", 1, _ENCODER_L1, 25),
    ("fried-encoder-5db", 0.8, _ENCODER_L1, 15),
    ("fried-net-40db", 1.5, _DECODER_L1, None),
    ("fried-net-25db", 1.5, _DECODER_L1, 40),
    ("fried-net-15db", 1, _DECODER_L1, 25),
    ("fried-net-5db", 0.8, _DECODER_L1, 15),
    ("fried-net-l5-40db", 1.5, _MANY_L1, None),
    ("fried-net-l5-40db", 1.5, _MANY_L1, None),
    ("learned-gaussian-l5-10db", 5, _ON, None),
    ("learned-gaussian-l10-40db", 3, _ON, None),
    ("fried-net-l5-10db", 1, _MANY_L1, None),
    ("fried-net-l10-10db", 0.6, _MANY_L1, None),
    ("learned-gaussian-n11-5db", 3, _ON, None),
]

# The paper states no rate; this is the one in its authors' early code.
_PAPER_RATE = 6e-4


def _cpu() -> dict[str, Recipe]:
    """Train each family's first model from nothing, and the rest from the nearest SNR done."""
    recipes: dict[str, Recipe] = {}
    for family, (settings, millions) in _FAMILIES.items():
        done: list[Recipe] = []
        for snr_db, count in millions.items():
            recipe = Recipe(snr_db=snr_db, examples=round(count * 1e6), **settings)
            # A kernel learned for many pulses at 40 dB is a worse start at 10 dB than the Gaussian.
            if done and not (recipe.kernel_rate and recipe.ranges.order > 2):
                recipe = _after(min(done, key=lambda other: abs(other.snr_db - snr_db)), recipe)
            done.append(recipe)
            recipes[f"{family}-{snr_db}db"] = recipe
    # No warm start for poles: once they have met, little gradient is left to part them.
    for snr_db in (25, 40):
        recipe = Recipe("sallen-key", snr_db, 2_000_000, **_OURS)
        recipes[f"sallen-key-{snr_db}db"] = replace(recipe, batch=512)
    recipes["sallen-key-paper"] = Recipe(
        "sallen-key", 40, 2_000_000, poles=tuple(PAPER["circuit"]["poles"]), **_FIXED
    )
    encoder = recipes["fried-encoder-40db"]
    full = replace(encoder, examples=250_000, decoder_from=0.0, rate=2e-3)
    recipes["fried-net-40db"] = _after(encoder, full)
    for name, count, changes, start in _FURTHER:
        family, snr = name.rsplit("-", 1)
        parent = recipes[name if start is None else f"{family}-{start}db"]
        further = replace(parent, parent=parent, examples=round(count * 1e6), clip=True, **changes)
        recipes[name] = replace(further, snr_db=int(snr.removesuffix("db")))
    return recipes


def _after(parent: Recipe, recipe: Recipe) -> Recipe:
    """Start from a trained model, at half the rates."""
    return replace(recipe, parent=parent, rate=recipe.rate / 2, kernel_rate=recipe.kernel_rate / 2)


def _quick(recipe: Recipe) -> Recipe:
    """Shrink a run to a second or two."""
    examples = (200_000 if recipe.kernel == "emoms" else 1_000_000) // recipe.samples
    parent = recipe.parent and _quick(recipe.parent)
    return replace(
        recipe, examples=examples, batch=min(recipe.batch, 256), warm_up=10, parent=parent
    )


def _paper(recipe: Recipe) -> Recipe:
    """Follow all that the paper states, and drop each of our departures."""
    stated, fried = PAPER["training"], recipe.kernel == "emoms"
    if fried and recipe.decoder_from < 1:
        # Only the full FRIED-Net starts from another model: its own encoder, where it has one.
        encoder = next((run for run in _runs(recipe) if run.decoder_from == 1), None)
        parent = encoder and _paper(replace(encoder, snr_db=recipe.snr_db))
        recipe = replace(recipe, **_DECODER_ON)
        recipe = replace(recipe, parent=parent, decoder_from=0.0 if parent else 0.5)
    else:
        recipe = replace(recipe, parent=None)
    return replace(
        recipe,
        examples=stated["dataset"] * stated["epochs"],
        dataset=stated["dataset"],
        batch=stated["batch"],
        network=recipe.network | {"compression": 0.0},
        loss="mse" if fried else "l1",
        optimiser="adamw",
        rate=_PAPER_RATE,
        kernel_rate=_PAPER_RATE if recipe.kernel_rate else 0.0,
        warm_up=0,
        sort=fried,
        bfloat16=False,
        clip=False,
    )


def _runs(recipe: Recipe) -> list[Recipe]:
    """Return a recipe and all its ancestors, the latest first."""
    return [recipe, *(_runs(recipe.parent) if recipe.parent else ())]


BUDGETS = {"quick": _quick, "cpu": lambda recipe: recipe, "paper": _paper}


def catalogue(budget: str) -> dict[str, Recipe | Design]:
    """Return every named model's recipe."""
    return {name: BUDGETS[budget](recipe) for name, recipe in _cpu().items()} | designs(budget)


def select(
    names: list[str], budget: str, done: Callable[[str, Recipe], bool] = lambda *_: False
) -> dict[str, Recipe | Design]:
    """Return these models' recipes, each after those of the runs that it starts from.

    An earlier run that is no model itself is named `earlier/...`, and is left out once `done`
    says that the run after it is.
    """
    everything = catalogue(budget)
    wanted: dict[str, Recipe | Design] = {}

    def want(name: str, recipe: Recipe | Design) -> None:
        if isinstance(recipe, Recipe) and (parent := recipe.parent):
            known = [other for other, it in (wanted | everything).items() if it == parent]
            if known or not done(name, recipe):
                want(known[0] if known else f"earlier/{name}", parent)
        wanted[name] = recipe

    for name in names or everything:
        if name not in everything:
            families = dict.fromkeys(re.sub(r"-\d+db$", "-<SNR>db", known) for known in everything)
            raise FriError(f"unknown model {name!r}: the names are {', '.join(families)}")
        want(name, everything[name])
    return wanted


def custom(kernel: str, ranges: Ranges, samples: int, snr_db: float, budget: str) -> Recipe:
    """Return a recipe for a user's own signals."""
    learned = kernel not in ("gaussian", "pair")
    recipe = Recipe(kernel, snr_db, 4_000_000, ranges=ranges, samples=samples, **_FIXED)
    return BUDGETS[budget](replace(recipe, kernel_rate=1e-2 * learned))
