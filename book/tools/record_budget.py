"""Error against examples seen, from smaller complete runs of each model that stays short."""

from dataclasses import replace

import fri
from fri.evaluation import evaluate
from fri.learn.catalogue import catalogue
from fri.learn.recipe import Recipe
from fri.paper import entries
from support.verdicts import DECIBELS
from tools.recording import save
from tools.trials import trained

DIVISORS = (100, 25)


def scaled(recipe: Recipe, divisor: int) -> Recipe:
    """Shrink a run and its warm starts. Smaller batches keep enough steps in it."""
    parent = recipe.parent and scaled(recipe.parent, divisor)
    examples = recipe.examples // divisor
    return replace(recipe, examples=examples, batch=min(recipe.batch, 256), parent=parent)


def is_short(entry: dict) -> bool:
    score = evaluate(fri.load(entry["model"]), entry["snr_db"])
    return getattr(score, entry["figure"]) > entry["paper"] + DECIBELS


def main() -> None:
    recipes, rows = catalogue("cpu"), []
    for model in dict.fromkeys(entry["model"] for entry in entries() if is_short(entry)):
        for divisor in DIVISORS:
            system = trained(scaled(recipes[model], divisor))
            figures = evaluate(system, recipes[model].snr_db).figures()
            rows.append({"model": model, "examples": system.record["examples"]} | figures)
    save("budget", rows)


if __name__ == "__main__":
    main()
