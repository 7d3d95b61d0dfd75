"""Figures that more than one chapter draws."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS, SNRS
from fri.paper import PAPER
from fri.runs.catalogue import catalogue
from fri.runs.recipe import Recipe
from support import gains, runs, tables
from support.page import Page
from support.style import look

_BASELINES = {"fried-encoder": "FRIED-Net's encoder", "fried-net": "FRIED-Net"}
_RESOLUTION_SCALE = (-70, 0)  # In dB, for every panel of all four figures.


def resolution(page: Page, family: str) -> pd.DataFrame:
    """Run the paper's resolution test on a family and both FRIED-Nets, with their bounds."""
    rows = []
    for name, snr_db, separation in product((*_BASELINES, family), SNRS, SEPARATIONS):
        model = gains.model_of(name, snr_db)
        score = page.score(model, signals=RESOLUTION_SIGNALS, separation=separation)
        kernel = "emoms" if name in _BASELINES else name
        bound = partial(page.load(model).bound, score.truth, snr_db)
        rows.append(
            {"family": name, "snr_db": snr_db, "separation": separation}
            | {"signals": len(score.errors_db)}
            | score.figures()
            | {"bound_db": page.once(("bound", kernel, snr_db, separation), bound)}
        )
    return pd.DataFrame(rows)


def plot_resolution(data: pd.DataFrame) -> Figure:
    """Draw the result of `resolution`: error against separation, a panel for each SNR."""
    figure, panels = plt.subplots(1, len(SNRS), figsize=(7, 4.4), sharex=True, sharey=True)
    for axes, (snr_db, at_snr) in zip(panels, data.groupby("snr_db"), strict=True):
        for family, rows in at_snr.groupby("family", sort=False):
            style = look(gains.model_of(str(family), SNRS[0]))
            separation = 1e3 * rows["separation"]
            axes.plot(separation, rows["delay_db"], **style)
            if family != "fried-encoder":  # Both FRIED-Nets have one kernel, and so one bound.
                label = "Bound for eMOMS" if family == "fried-net" else "Bound for this kernel"
                axes.plot(separation, rows["bound_db"], ":", color=style["color"], label=label)
        axes.set(title=f"SNR {snr_db} dB", xlabel="Δτ (ms)", xticks=[50, 75, 100], xlim=(44, 106))
    panels[0].set(ylabel="delay NMSE, mean of dB", ylim=_RESOLUTION_SCALE)
    handles, labels = panels[0].get_legend_handles_labels()
    order = (3, 4, 1, 2, 0)  # Each bound under its method.
    entries = [handles[i] for i in order], [labels[i] for i in order]
    figure.legend(*entries, loc="outside lower center", ncols=3)
    return figure


def _claimed(family: str, over: str, snr_db: int) -> str | None:
    """Return the gain that the paper's text claims in the resolution test."""
    for claim in PAPER["claims"]:
        tested = "resolution" in claim.get("test", ()) and snr_db in claim["snr_db"]
        if tested and claim["over"] == over and family in claim["models"]:
            if "paper" not in claim:
                return "a lead"
            figure = " to ".join(map(str, np.atleast_1d(claim["paper"])))
            return f"up to {figure}" if claim["measure"] == "largest-gain" else figure
    return None


def resolution_gains(page: Page, family: str) -> pd.DataFrame:
    """Lay out a family's mean gains in the resolution test, under those that the paper claims."""
    blocks: dict[str, dict[str, Sequence[str | None]]] = {}
    for over, name in _BASELINES.items():
        claimed = [_claimed(family, over, snr_db) for snr_db in SNRS]
        found = [gains.gain(page, family, over, "resolution", snr_db) for snr_db in SNRS]
        blocks[f"Over {name}"] = {"The paper claims": claimed, **tables.both_answers(found)}
    return tables.gains_table(blocks)


def show_resolution(page: Page, family: str, number: int) -> pd.DataFrame:
    """Show one of the paper's resolution figures, and return its numbers by family, SNR and Δτ."""
    data = resolution(page, family)
    page.figure(
        plot_resolution(data),
        data,
        f"figure-{number}",
        f"**Figure {number}.** {look(family)['label']}: the error on two pulses Δτ apart, "
        f"{page.count(RESOLUTION_SIGNALS):,} signals a point. Lower is better. Both FRIED-Nets "
        "have their own loss. Dotted: the Cramér–Rao bound, averaged as the errors are.",
        f"Four panels of delay error against pulse separation, one for each SNR, comparing "
        f"{look(family)['label']} with both FRIED-Net variants and with the bounds.",
    )
    page.show(
        resolution_gains(page, family),
        f"The mean gains in Figure {number}, "
        "{ref}`cut where our FRIED-Net trails the paper's <rule>`.",
    )
    return data.set_index(["family", "snr_db", "separation"]).sort_index()


def above_bound(data: pd.DataFrame, family: str) -> pd.Series:
    """Return how far a family of `show_resolution` lies above its bound, at each SNR."""
    return (data["delay_db"] - data["bound_db"])[family].groupby("snr_db").mean()


def plot_kernels(
    panels: Sequence[Axes], page: Page, family: str, snrs: Sequence[int]
) -> pd.DataFrame:
    """Draw a family's learned kernel for each SNR over its start, each scaled to a peak of 1.

    A panel's title names the SNRs that its model was trained at, in order.
    """
    t, columns = torch.linspace(-0.3, 0.3, 105, dtype=torch.float64), {}
    for axes, snr_db in zip(panels, snrs, strict=True):
        model = f"{family}-{snr_db}db"
        recipe = catalogue("cpu")[model]
        assert isinstance(recipe, Recipe)
        start, end = recipe.sampler().kernel(t).detach(), page.load(model).kernel(t)
        columns[f"{family}-start"], columns[model] = start / start.max(), end / end.abs().max()
        axes.plot(t, columns[f"{family}-start"], "--", color="0.55", lw=1, label="start")
        axes.plot(t, columns[model], color=look(family)["color"], label="learned")
        path = " → ".join(f"{snr:g}" for snr in runs.snr_path(page.load(model).record))
        axes.set(title=f"{path} dB", xlabel="time (s)", xticks=[-0.2, 0, 0.2])
    return pd.DataFrame({"t": t} | columns).astype(float).round(6).set_index("t")
