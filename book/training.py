# %% [markdown]
# # How the models were trained
#
# **Question.** The paper trains on a GPU, and we on two processor cores. Does that explain where
# we fall short?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import math

import matplotlib.pyplot as plt
import pandas as pd

from fri.paper import PAPER, entries
from support import style, verdicts
from support.page import Page

page = Page("training", budget)
full = PAPER["training"]["dataset"] * PAPER["training"]["epochs"]
ours = pd.DataFrame(entries())
ours["ours"] = [getattr(page.score(row.model), row.figure) for row in ours.itertuples()]
ours["examples"] = [page.load(model).record["examples"] for model in ours["model"]]
ours["short"] = ours["ours"] - ours["paper"]
near, far = verdicts.DECIBELS
main = ours[(ours["table"] != "III") & ~ours["family"].str.startswith("fried")]
page.say(f"""
    **Answer.** Our largest model has seen {ours["examples"].max() / full:.1%} of the paper's
    {full:,} examples. Of the {len(main)} numbers for the paper's own kernels in Tables I and II,
    {(main["short"] <= near).sum()} are within {near:g} dB of the paper's or better, and
    {(main["short"] > far).sum()} are more than {far:g} dB worse. For each number that stays short,
    {{ref}}`a curve below <budget>` shows whether it was still improving.
""")

# %% [markdown]
# ## What we kept, and what we changed
#
# The method is the paper's: its kernels and their starts, three convolutions and an MLP of its size,
# the L1 loss and a cosine schedule. No result in chapters 0 to 5 is refined afterwards. What we
# changed serves to learn more from each CPU second:
#
# - **SOAP** (Vyas and others, arXiv 2409.11321) replaces AdamW on the weight matrices. It is Adam,
#   run in the axes along which the gradients are uncorrelated, so that steep directions do not
#   hold back shallow ones.
# - **Small batches and large rates**, after a short warm-up, give more and longer steps. Every
#   batch is new, so nothing can be memorised.
# - **The outputs are sorted** before the loss, so the network need not learn the kink where two
#   pulses cross.
# - **The input is compressed** by $\operatorname{asinh}(2x)$, which lifts weak pulses.
# - **Hidden layers use bfloat16** where the processor has it. All evaluation is in float64.
# - **Each family is trained once from nothing**, and its other SNRs start from the nearest one
#   done. A model's examples and CPU time include those of the models that it started from. The
#   two-pole kernels, and those learned for five and ten pulses, always start from nothing.
#
# All of this was chosen on validation signals, a random stream apart from the test signals. The
# `paper` [budget](manual/budgets) drops every item. The next table takes them away one at a time.

# %% tags=["hide-input"]
study = page.recorded("departures")
study["loss"] = study["delay_db"] - study["delay_db"].iloc[0]
headings = {"variant": "Training", "delay_db": "NMSE (dB)", "loss": "Worse by (dB)"}
headings |= {"cpu_seconds": "CPU (s)"}
page.show(
    study[list(headings)].rename(columns=headings),
    f"The learned kernel at {study['snr_db'].iloc[0]} dB on validation signals, after "
    f"{study['examples'].iloc[0]:,} examples. One run each: read small differences against the "
    "{ref}`spread between seeds <seeds>`.",
    {"Worse by (dB)": "+.1f", "CPU (s)": ".0f"},
)

# %% [markdown]
# ## CPU time to reach an error
#
# The plain loop is AdamW in float32, at the best of the rates that we tried. It keeps our network,
# our small batches and our warm-up, so this measures SOAP and bfloat16 alone. The table above shows
# that the batch and the rate matter more than the optimiser does.

# %% tags=["hide-input"]
speed = page.recorded("training")
figure, axes = plt.subplots(figsize=(6, 3))
for (loop, runs), colour in zip(speed.groupby("loop"), (style.BLUE, style.GREY), strict=True):
    best = runs.loc[runs.groupby("examples")["delay_db"].idxmin()]
    label = f"{loop}: {runs['examples_per_second'].median():,.0f} examples/s"
    axes.semilogx(best["cpu_seconds"], best["delay_db"], "o-", color=colour, label=label)
axes.set(xlabel="CPU time (s)", ylabel="delay NMSE, mean of dB")
axes.legend()
last = speed.dropna(subset="saving").iloc[-1]
page.figure(
    figure,
    None,
    "training-speed",
    f"Each point is a complete run of the learned kernel at {last['snr_db']} dB. Our loop reaches "
    f"the plain loop's best, {last['delay_db']:.1f} dB, in {last['saving']:.1f} times less CPU time.",
    "Delay error against CPU time for our training loop and a plain one.",
)

# %% [markdown]
# (budget)=
# ## Error against examples seen
#
# A snapshot from the middle of a cosine schedule is much worse than a finished run of that length.
# So each point here is a separate, complete run, with its warm starts scaled alike. A curve that
# still falls towards the paper's star suggests that the budget explains the gap. One that has
# flattened above it suggests something else.

# %% tags=["hide-input"]
runs = page.recorded("budget")
short = ours[(ours["short"] > near) & ours["model"].isin(runs["model"])]
rows = max(math.ceil(len(short) / 4), 1)
figure, panels = plt.subplots(rows, 4, figsize=(8, 0.4 + 1.9 * rows), sharex=True, squeeze=False)
for axes, entry in zip(panels.flat, short.itertuples(), strict=False):
    points = runs[runs["model"] == entry.model][["examples", entry.figure]].to_numpy().tolist()
    points = sorted([*points, [entry.examples, entry.ours]])
    colour = style.look(entry.family)["color"]
    axes.semilogx(*zip(*points, strict=True), "o-", color=colour, mfc="white")
    axes.plot(entry.examples, entry.ours, "o", color=colour)
    axes.plot(full, entry.paper, "*", color=style.BLACK, ms=9)
    axes.set_title(f"{entry.model}\n{entry.figure.removesuffix('_db')}s", size=8)
    axes.tick_params(labelbottom=True)
for axes in panels.flat[len(short) :]:
    axes.remove()
figure.supxlabel("examples seen", size="medium")
figure.supylabel("NMSE, mean of dB", size="medium")
page.figure(
    figure,
    ours[["model", "figure", "examples", "ours", "paper"]],
    "training-budget",
    f"The numbers that are more than {near:g} dB short. Open circles: smaller recorded runs. Filled "
    "circle: this book's model. Star: the paper's value, at the paper's budget.",
    "Small plots of error against training examples, one for each number short of the paper's.",
)

# %% [markdown]
# (seeds)=
# ## How much training varies

# %% tags=["hide-input"]
seeds = page.recorded("seeds")
headings = {"seed": "Seed", "delay_db": "Mean of dB", "delay_pooled_db": "Pooled (dB)"}
headings |= {"outlier_rate": "Outliers"}
page.show(
    seeds[list(headings)].rename(columns=headings),
    f"`learned-gaussian-15db` after {seeds['examples'].iloc[0]:,} examples. The seeds span "
    f"{seeds['delay_db'].max() - seeds['delay_db'].min():.2f} dB. The intervals in the book's tables "
    "cover the choice of test signals only, not this. Every committed network uses seed 0.",
    {"Mean of dB": ".2f", "Outliers": ".1%"},
)

# %% [markdown]
# ## What each model was given
#
# Each FRIED-Net gets at least the CPU time of the learned-kernel models that it is compared with.
# It is a larger network, so that buys it fewer examples. It also gets our optimiser and input
# scaling, with a rate of its own that keeps its ReLUs alive. Compressing its input did not help it.

# %% tags=["hide-input"]
spent = ours.drop_duplicates("model")
records = [page.load(model).record for model in spent["model"]]
spent["cell"] = [f"{r['examples'] / 1e6:.1f} M, {r['cpu_seconds'] / 60:.1f} min" for r in records]
for part in (spent[spent["table"] != "III"], spent[spent["table"] == "III"]):
    wide = part.pivot_table("cell", "family", "snr_db", aggfunc="first", sort=False)
    wide = wide.rename(index=style.name_of, columns="{} dB".format).rename_axis("Model")
    page.show(wide.reset_index(), "Examples seen and CPU time, as each model's file records them.")
