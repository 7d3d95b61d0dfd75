# %% [markdown]
# # How the models were trained
#
# **Question.** The paper trains on a GPU, and we on two processor cores. What does that cost?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd

from fri.paper import PAPER, entries
from fri.runs.catalogue import catalogue
from support import runs, style, verdicts
from support.page import Page, span

page = Page("training", budget)
full = PAPER["training"]["dataset"] * PAPER["training"]["epochs"]
ours = pd.DataFrame(entries())
ours["ours"] = [getattr(page.score(row.model), row.figure) for row in ours.itertuples()]
ours["examples"] = [page.load(model).record["examples"] for model in ours["model"]]
ours["short"] = ours["ours"] - ours["paper"]
near = verdicts.DECIBELS
short = ours[ours["short"] > near]
behind = ours.nlargest(8, "short")
records = {model: page.load(model).record for model in catalogue("cpu")}
gap = f"none is more than {near:g} dB short"
if len(short):
    gap = f"{len(short)} are more than {near:g} dB short"
page.say(f"""
    **Answer.** Of the entries in its tables, {gap}.
    {{ref}}`The furthest behind <budget>` lack {span(behind["short"])}, and only the paper's own
    {{term}}`budget` could show whether more training closes that. All
    {len(records)} models together took about {runs.cpu_seconds(records.values()) / 3600:.1f} hours of
    one core, and the longest trained has seen {ours["examples"].max() / full:.1%} of the paper's
    {full:,} examples.
""")

# %% [markdown]
# ## What we kept, and what we changed
#
# The method is the paper's: its kernels and their starts, three convolutions and an MLP of its size,
# the L1 loss and a cosine schedule. No entry of its tables is refined afterwards. What we
# changed serves to learn more from each CPU second:
#
# - **{term}`SOAP`** {cite:p}`vyas2024` replaces AdamW on the weight matrices. It is Adam,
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
# - **Finished runs are trained on, with clipped gradients**, as {ref}`described below <further-runs>`.
#   There the baseline, FRIED-Net, {ref}`gets the paper's loss too <losses>`.
#
# These settings were chosen on validation signals, a random stream apart from the test signals. The
# `paper` [budget](manual/budgets) drops every item. The next table takes all but the last away,
# one at a time.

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
# Two changes dwarf the rest: the small batch and the large rate. Both come to the same thing, since a
# short run with the paper's settings simply does not travel far enough. With five pulses the network
# has more to learn, and its optimiser and depth count for more:

# %% tags=["hide-input"]
remedies = page.recorded("remedies")
page.show(
    remedies.assign(gain=-remedies["delay_db"].diff())[["remedy", "delay_db", "gain"]].rename(
        columns={"remedy": "Change", "gain": "Gain (dB)"}
    ),
    f"Five pulses at 40 dB, on validation signals, after {remedies['examples'].iloc[0]:,} examples. "
    "Each change is added to those above it. SOAP's row includes a rate three times AdamW's, so not "
    "all of its gain is the optimiser's.",
    {"Gain (dB)": "+.1f"},
)

# %% [markdown]
# (further-runs)=
# ## Training on from a finished run
#
# A finished model can be the start of another run, with a new cosine schedule. Its file records the
# whole chain, under `record["recipe"]["parent"]`. In these further runs **the gradient is clipped**:
# its norm is held to the median of its last 50 values. Late in training most signals are nearly right,
# and one batch with a lost pulse would undo the fine work of many. We gave these runs to the baselines,
# and to the models whose test scores fell short of the paper's, and kept each whatever it scored.

# %% tags=["hide-input"]
further = page.recorded("continued").sort_values(
    "model", key=lambda names: names.str.replace("-5db", "-05db")
)
gains = further["before_db"] - further["after_db"]
page.show(
    pd.DataFrame(
        {
            "Model": further["model"].map(
                lambda model: f"{style.name_of(model)}, {model.rpartition('-')[2][:-2]} dB"
            ),
            "Examples (M)": [
                f"{row.examples_before / 1e6:.1f} → {row.examples_after / 1e6:.1f}"
                for row in further.itertuples()
            ],
            "Before (dB)": further["before_db"],
            "After (dB)": further["after_db"],
            "Gain (dB)": gains,
        }
    ),
    "What the further runs gained, as delay NMSE on validation signals.",
    {"Gain (dB)": "+.1f"},
)
page.say(f"""
    Of the models in this book, {len(further)} had such runs, and gained {span(gains)}. The runs added
    examples, clipping and, for FRIED-Net, another loss all at once, so the table does not tell their
    shares apart. The next one does, for the loss.
""")

# %% [markdown]
# (losses)=
# ## The same loss for FRIED-Net
#
# {term}`FRIED-Net`'s authors train on the squared error of the delays, and the paper on the absolute
# error, the L1 loss. Squares let the few signals that fail outright steer the training. But the paper's
# measure, the {term}`mean of dB`, hardly sees those signals, and rewards precision on the rest. The paper
# retrains FRIED-Net and names no loss for it. If it kept the authors', its comparison of two methods
# also compares two losses. Here only the loss changes:

# %% tags=["hide-input"]
losses = page.recorded("losses")
own, papers = (losses[losses["loss"] == loss].set_index("snr_db") for loss in ("mse", "l1"))
typical, pooled = (own[column] - papers[column] for column in ("delay_db", "delay_pooled_db"))
columns = {"Squared loss (dB)": own["delay_db"], "L1 loss (dB)": papers["delay_db"]}
columns |= {"Gain (dB)": typical, "Gain in pooled error (dB)": pooled}
page.show(
    pd.DataFrame(columns).rename("{} dB".format).rename_axis("SNR").reset_index(),
    f"FRIED-Net's encoder on validation signals, after {own['examples'].iloc[0]:,} more examples with "
    "either loss. Both start from the same model, which was trained on squares.",
    dict.fromkeys(list(columns)[2:], "+.1f"),
)
page.say(f"""
    **The loss alone is worth {span(typical)}** by the paper's measure, while the
    {{term}}`pooled error` rises by {span(-pooled)}. That is no merit of a kernel, so our FRIED-Nets end on the L1 loss too, with
    their authors' architecture. This is a departure from the paper, and it goes against the paper: each
    verdict on a lead over FRIED-Net on random signals also gives the lead over the paper's own figures.

    The decoder's loss needs a weight to suit. Beside squares it is 3, about its authors' own, or 0.1 in a
    first run. Beside the L1 loss it is 0.1, or 0.01 with five and ten pulses.
""")

# %% [markdown]
# ## CPU time to reach an error
#
# The plain loop is AdamW in float32, at the best of the rates that we tried. It keeps our network,
# our small batches and our warm-up, so this measures SOAP and bfloat16 alone.

# %% tags=["hide-input"]
speed = page.recorded("training")
figure, axes = plt.subplots(figsize=(6, 3))
for (loop, tried), colour in zip(speed.groupby("loop"), (style.BLUE, style.GREY), strict=True):
    best = tried.loc[tried.groupby("examples")["delay_db"].idxmin()]
    label = f"{loop}: {tried['examples_per_second'].median():,.0f} examples/s"
    axes.semilogx(best["cpu_seconds"], best["delay_db"], "o-", color=colour, label=label)
axes.set(xlabel="CPU time (s)", ylabel="delay NMSE, mean of dB")
axes.set_xticks([5, 10, 20, 50, 100, 200], labels=["5", "10", "20", "50", "100", "200"])
axes.minorticks_off()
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
smaller = page.recorded("budget")
figure, panels = plt.subplots(2, 4, figsize=(8, 4.2), sharex=True)
for axes, entry in zip(panels.flat, behind.itertuples(), strict=True):
    points = smaller[smaller["model"] == entry.model][["examples", entry.figure]].to_numpy()
    points = sorted([*points.tolist(), [entry.examples, entry.ours]])
    colour = style.look(entry.family)["color"]
    axes.semilogx(*zip(*points, strict=True), "o-", color=colour, mfc="white")
    axes.plot(entry.examples, entry.ours, "o", color=colour)
    axes.plot(full, entry.paper, "*", color=style.BLACK, ms=9)
    what = f"{entry.figure.removesuffix('_db')}s, {entry.snr_db} dB: {entry.short:.1f} dB short"
    name = style.name_of(entry.family).replace(" (Gaussian start),", ",")
    axes.set_title(f"{name}\n{what}", size=7.5)
    axes.set_xticks([1e5, 1e7, 1e9])
    axes.minorticks_off()
    axes.tick_params(labelbottom=True)
figure.supxlabel("examples seen", size="medium")
figure.supylabel("NMSE, mean of dB", size="medium")
page.figure(
    figure,
    ours[["model", "figure", "examples", "ours", "paper"]],
    "training-budget",
    f"The {len(behind)} entries that are furthest behind the paper's. Open circles: smaller runs. "
    "Filled circle: this book's model. Star: the paper's value, at the paper's budget.",
    "Small plots of error against training examples, one for each number short of the paper's.",
)
page.say(f"""
    Each star lies at least {full / ours["examples"].max():.0f} times further right than our model, so
    even a slow fall may reach it. But that is an extrapolation, and we have not run it. Nor are the
    stars exact: each is a mean over 1,000 signals, and so {{ref}}`uncertain <table-1>` by about as much as
    these gaps.
""")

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
# FRIED-Net gets our optimiser and input scaling, with a rate of its own that keeps its ReLUs alive.
# Compressing its input did not help it. It is the larger network, so an example costs it more time.

# %% tags=["hide-input"]
spent = ours.drop_duplicates("model").copy()
spent["minutes"] = [records[model]["cpu_seconds"] / 60 for model in spent["model"]]
spent["cell"] = [f"{row.examples / 1e6:.1f} M, {row.minutes:.0f} min" for row in spent.itertuples()]
for part, caption in (
    (spent[spent["table"] != "III"], "Examples seen and CPU time, warm starts included, by SNR."),
    (spent[spent["table"] == "III"], "The same for five and ten pulses."),
):
    wide = part.pivot_table("cell", "family", "snr_db", aggfunc="first", sort=False)
    wide = wide.rename(index=style.name_of, columns="{} dB".format).rename_axis("Model")
    page.show(wide.reset_index(), caption)
by_model = spent.set_index("model")[["examples", "minutes"]]


def against_learned(family):
    own = by_model[by_model.index.str.match(family)]
    rivals = by_model.loc[own.index.str.replace(family, "learned-gaussian", n=1)]
    ratios = own / rivals.to_numpy()
    return [f"{ratios[column].min():.2f} to {ratios[column].max():.2f}" for column in ratios]


fixed, fried = against_learned("gaussian"), against_learned("fried-net")
page.say(f"""
    Beside the kernel learned from the Gaussian start, the fixed Gaussian has had {fixed[0]} times the
    examples. FRIED-Net has had {fried[0]} times the examples, in {fried[1]} times the CPU time.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Read from its file how the model for 40 dB was made.

# %% tags=["solution"]
import fri

record = fri.load("learned-gaussian-40db").record
recipe = record["recipe"]
while recipe:
    print(f"{recipe['examples']:,} examples at {recipe['snr_db']:g} dB, rate {recipe['rate']:.1g}")
    recipe = recipe["parent"]
print("The last line is the first run. Each of the others starts where the one below it ended.")

# %% [markdown]
# **Exercise 2.** At that model's speed, how long would the paper's 2×10⁹ examples take?

# %% tags=["solution"]
speed_per_second = record["examples"] / record["cpu_seconds"]
print(f"{2e9 / speed_per_second / 3600:.0f} hours of one core")
print("That is for one model of about forty, which is why the paper's budget is left to a GPU.")
