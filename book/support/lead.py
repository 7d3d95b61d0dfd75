"""The recorded study that goes from FRIED-Net to the paper's method, one change at a time."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fri.files import DATA
from support import style

FILE = DATA / "recorded" / "lead.csv"
START = "fried-net"
# Each run differs from the one before it in this alone.
CHANGES = {
    "network": "The paper's network",
    "loss": "Its L1 loss, no decoder",
    "rate": "Its slower sampling",
    "kernel": "Its kernel, learned\nwithin the run",
    "long-kernel": "That kernel,\nfully learned",
}


@functools.cache
def study() -> pd.DataFrame:
    """Return a row for each step, SNR and seed."""
    return pd.read_csv(FILE)


def seed_spread(runs: pd.DataFrame, figure: str = "delay_db") -> float:
    """Return the standard deviation of a score between runs that differ in their seed alone."""
    return float(np.sqrt(runs.groupby(["step", "snr_db"])[figure].var().mean()))


def worth(runs: pd.DataFrame, figure: str = "delay_db") -> pd.DataFrame:
    """Return the dB that each change gains: a column for each, and a row for each SNR and seed."""
    errors = runs.pivot_table(figure, ["snr_db", "seed"], "step")[[START, *CHANGES]]
    return -errors.diff(axis="columns").drop(columns=START)


def effect(gain: float) -> str:
    """Say what a change does, as in "the loss ..."."""
    return f"{'gains' if gain >= 0 else 'costs'} {abs(gain):.1f} dB"


def plot(runs: pd.DataFrame) -> Figure:
    """Draw each change's worth, and their sum, by both ways of averaging."""
    figure, panels = plt.subplots(1, 2, figsize=(7, 4.2), sharex=True, sharey=True)
    measures = {"delay_db": "Mean of dB (the paper's)", "delay_pooled_db": "Pooled error"}
    places = np.array([*range(len(CHANGES)), len(CHANGES) + 0.3])
    for axes, (column, title) in zip(panels, measures.items(), strict=True):
        gains = worth(runs, column)
        gains["sum"] = gains.sum(axis="columns")
        looks = zip(gains.groupby("snr_db"), (-0.2, 0.2), (0.3, 0.75), strict=True)
        for (snr_db, seeds), offset, shade in looks:
            rows = places + offset
            axes.barh(
                rows, seeds.mean(), 0.38, color=style.BLUE, alpha=shade, label=f"SNR {snr_db} dB"
            )
            dots = axes.plot(seeds.T.to_numpy(), rows, ".", color=style.BLACK, ms=3)
            for row, mean, end in zip(rows, seeds.mean(), seeds.max().clip(lower=0), strict=True):
                text = f"{mean:+z.1f}".replace("-", "−").replace("+0.0", "0.0")
                axes.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center")
        axes.axvline(0, color=style.BLACK, lw=0.8)
        axes.set(title=title, xlabel="gain (dB)")
        axes.margins(x=0.25)
        axes.grid(axis="y", visible=False)
    panels[0].set_yticks(places, [*CHANGES.values(), "All together"])
    panels[0].invert_yaxis()
    bars, labels = panels[0].get_legend_handles_labels()
    figure.legend([*bars, dots[0]], [*labels, "one seed"], loc="outside lower center", ncols=3)
    return figure
