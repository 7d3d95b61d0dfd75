"""Figures that more than one chapter draws."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import pandas as pd
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS, SNRS
from fri.runs.catalogue import catalogue
from fri.runs.recipe import Recipe
from support import runs
from support.page import Page
from support.style import look

_BASELINES = ("fried-encoder", "fried-net")


def resolution(page: Page, family: str) -> pd.DataFrame:
    """Run the paper's resolution test on a family and both FRIED-Nets, with their bounds."""
    rows = []
    for name, snr_db, separation in product((*_BASELINES, family), SNRS, SEPARATIONS):
        model = f"{name}-{snr_db}db"
        score = page.score(model, signals=RESOLUTION_SIGNALS, separation=separation)
        kernel = "emoms" if name in _BASELINES else name
        bound = partial(page.load(model).bound, score.truth, snr_db)
        rows.append(
            {"family": name, "snr_db": snr_db, "separation": separation}
            | score.figures()
            | {"bound_db": page.once(("bound", kernel, snr_db, separation), bound)}
        )
    return pd.DataFrame(rows)


def plot_resolution(data: pd.DataFrame) -> Figure:
    """Draw the result of `resolution`: error against separation, a panel for each SNR."""
    figure, panels = plt.subplots(1, len(SNRS), figsize=(8, 3.5), sharex=True)
    for axes, (snr_db, at_snr) in zip(panels, data.groupby("snr_db"), strict=True):
        for family, rows in at_snr.groupby("family", sort=False):
            style, separation = look(str(family)), 1e3 * rows["separation"]
            axes.plot(separation, rows["delay_db"], **style)
            if family != _BASELINES[0]:  # Both FRIED-Nets have one kernel, and so one bound.
                label = "bound for that kernel"
                axes.plot(separation, rows["bound_db"], ":", color=style["color"], label=label)
        axes.set(title=f"SNR {snr_db} dB", xlabel="separation Δτ (ms)", xticks=[50, 75, 100])
    panels[0].set_ylabel("delay NMSE, mean of dB")
    handles, labels = panels[0].get_legend_handles_labels()
    order = (1, 2, 3, 4, 0)  # Each bound under its method.
    entries = [handles[i] for i in order], [labels[i] for i in order]
    figure.legend(*entries, loc="outside lower center", ncols=3)
    return figure


def show_resolution(page: Page, family: str, number: int) -> pd.DataFrame:
    """Show one of the paper's resolution figures, and return its numbers by family, SNR and Δτ."""
    data = resolution(page, family)
    means = data.pivot_table("delay_db", "snr_db", "family")
    gains = [
        ", ".join(f"{gain:+z.1f}" for gain in means[other] - means[family]) for other in _BASELINES
    ]
    page.figure(
        plot_resolution(data),
        data,
        f"figure-{number}",
        f"**Figure {number}.** {look(family)['label']}: error on two pulses Δτ apart, "
        f"{page.count(RESOLUTION_SIGNALS):,} signals a point. Lower is better. From left to right "
        f"the mean gain is {gains[0]} dB over our FRIED-Net's encoder, and {gains[1]} dB over "
        "our FRIED-Net. Dotted: the Cramér–Rao bound, averaged as the errors are.",
        f"Four panels of delay error against pulse separation, one for each SNR, comparing "
        f"{look(family)['label']} with both FRIED-Net variants and with the bounds.",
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
        axes.set(title=f"SNR {path} dB", xlabel="time (s)", xticks=[-0.2, 0, 0.2])
    return pd.DataFrame({"t": t} | columns).astype(float).round(6).set_index("t")
