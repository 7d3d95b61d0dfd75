"""Error against examples seen, from smaller complete runs of the models furthest behind."""

from dataclasses import replace

import fri
from fri.evaluation import run_test
from fri.paper import entries
from fri.runs.catalogue import catalogue
from fri.runs.recipe import Recipe
from tools.recording import save
from tools.trials import trained

DIVISORS = (100, 25, 8)
ENTRIES = 8


def scaled(recipe: Recipe, divisor: int) -> Recipe:
    """Shrink a run and its warm starts. Smaller batches keep enough steps in it."""
    parent = recipe.parent and scaled(recipe.parent, divisor)
    examples = recipe.examples // divisor
    return replace(recipe, examples=examples, batch=min(recipe.batch, 256), parent=parent)


def lead(entry: dict) -> float:
    """Return how far our error lies below the paper's, in dB."""
    score = run_test(fri.load(entry["model"]), entry["snr_db"])
    return entry["paper"] - getattr(score, entry["figure"])


def main() -> None:
    recipes, rows = catalogue("cpu"), []
    for model in dict.fromkeys(entry["model"] for entry in sorted(entries(), key=lead)[:ENTRIES]):
        for divisor in DIVISORS:
            system = trained(scaled(recipes[model], divisor))
            figures = run_test(system, recipes[model].snr_db).figures()
            rows.append({"model": model, "examples": system.record["examples"]} | figures)
    save("budget", rows)


if __name__ == "__main__":
    main()
