# %% [markdown]
# # 4 · Five and ten pulses
#
# **Question.** Does the method still work when the window is crowded?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri import metrics
from fri.evaluation import NOISE_SEED
from fri.paper import published
from support import claims, style, tables
from support.page import Page

page = Page("04", budget)
five, ten = "learned-gaussian-l5-40db", "learned-gaussian-l10-40db"
page.say(f"""
    **Answer.** Less well. At an SNR of 40 dB our delay error is {page.score(five).delay_db:.1f} dB
    with five pulses and {page.score(ten).delay_db:.1f} dB with ten; the paper's are
    {published(five)} and {published(ten)} dB. With ten pulses,
    {page.score(ten).outlier_rate:.0%} of the signals have at least one delay far off.
""")

# %% [markdown]
# ## Why more pulses are harder
#
# The samples grow with the pulses, to 42 and 84, so each pulse has about as many as before. But
# the chance of a near collision grows faster. For $L$ delays uniform in a range of length one,
# the smallest gap exceeds $d$ only if the $L - 1$ gaps can each give up $d$, which leaves a range
# of $1 - (L - 1)\,d$ for all $L$ of them:
#
# $$ P(\text{smallest gap} < d) = 1 - \bigl(1 - (L - 1)\, d\bigr)^L. $$ (eq-gap)

# %%
for model in ("learned-gaussian-40db", five, ten):
    system = page.load(model)
    order, gap = system.order, np.diff(system.times)[0] / 2
    chance = 1 - (1 - (order - 1) * gap) ** order
    page.say(f"With {order} pulses, {chance:.0%} of signals have two within half a sample.")

# %% [markdown]
# A miss is also costly. Delays are compared in ascending order, so one pulse overlooked on the left
# and one invented on the right shift every delay between them by a place.

# %% tags=["hide-input"]
system, score = page.load(ten), page.score(ten)
samples = system.sample(score.truth, 40, NOISE_SEED)
ranking = np.argsort(score.errors_db)
figure, panels = plt.subplots(2, figsize=(7.5, 4), sharex=True)
rows = []
for axes, share in zip(panels, (50, 95), strict=True):
    pick = ranking[len(ranking) * share // 100]
    truth, found = score.truth.delays[pick], score.estimate.delays[pick]
    heights = score.truth.amplitudes[pick]
    scaled = samples[pick] * heights.max() / np.abs(samples[pick]).max()
    axes.plot(system.times, scaled, ".-", color="0.7", lw=0.8, label="samples, scaled")
    axes.vlines(truth, 0, heights, color=style.BLACK, label="true pulses")
    axes.plot(found, 0 * found - 1, "^", color=style.BLUE, label="recovered delays")
    title = f"{share}th percentile: {score.errors_db[pick]:.1f} dB".replace("-", "−")
    axes.set(title=title, ylabel="amplitude")
    rows.append(pd.DataFrame({"percentile": share, "delay": truth, "recovered": found}))
axes.set(xlabel="time (s)", xlim=(-0.55, 0.6))
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
page.figure(
    figure,
    pd.concat(rows),
    "04-examples",
    "Ten pulses at 40 dB: the signal with the median error, and a bad one. Look at the weak pulses "
    "that stand next to strong ones.",
    "Two signals of ten pulses, with their samples and the recovered delays.",
)

# %% [markdown]
# (table-3)=
# ## The learned kernel and FRIED-Net
#
# FRIED-Net's kernel needs an even order below $N$, so we use 40 and 82.

# %% tags=["hide-input"]
columns = {
    f"{label}, L = {order}": (f"{family}-l{order}", "delay_db")
    for label, family in (("Learned", "learned-gaussian"), ("FRIED-Net", "fried-net"))
    for order in (5, 10)
}
caption = "**Table III.** Delays, N = 42 and 84."
table = tables.comparison(page, columns, (10, 40), "table-3", caption)

# %% [markdown]
# (failure)=
# ## Does FRIED-Net fail?
#
# A yardstick helps: ignore the samples, and always answer with evenly spaced delays.

# %%
truth = page.score("fried-net-l10-10db").truth.delays
blind = metrics.mean_db(truth, -0.48 + np.arange(1, 11) / 11)
zeros = metrics.mean_db(truth, 0 * truth)

# %% tags=["hide-input"]
page.say(f"""
    That blind guess scores {blind:.1f} dB with ten pulses, so only what lies beyond it comes from
    the samples. Answering zero for every delay scores {zeros:.1f} dB. The paper's FRIED-Net has
    {published("fried-net-l10-10db")} dB at an SNR of 10 dB, which suggests a training run that
    collapsed rather than a limit of the method. Ours reaches
    {page.score("fried-net-l10-10db").delay_db:.1f} dB.
""")

# %% [markdown]
# ## What helps at 40 dB
#
# With so little noise, the limit is how well the network has learned to count and to split close
# pulses. We tried these remedies, each added to those before it.

# %% tags=["hide-input"]
remedies = page.recorded("remedies")
page.show(
    remedies.assign(gain=-remedies["delay_db"].diff())[["remedy", "delay_db", "gain"]].set_axis(
        ["Remedy", "Delay NMSE (dB)", "Gain (dB)"], axis=1
    ),
    f"Five pulses at 40 dB, on validation signals, after {remedies['examples'].iloc[0]:,} examples.",
    {"Gain (dB)": "+.1f"},
)

# %% [markdown]
# SOAP's row includes a rate three times AdamW's, so not all of its gain is the optimiser's.
# The last remedy is {ref}`more examples <budget>`. [Chapter 6](06_beyond) shows how much more the
# same number of samples can give without a network.
#
# ## What held and what did not

# %% tags=["hide-input"]
fried = table["family"].str.startswith("fried")
page.say(f"""
    The learned kernels are at most {table["difference"][~fried].max():.1f} dB short of the paper's.
    Our FRIED-Nets are up to {table["difference"][fried].max():.1f} dB short, since the same CPU time
    buys a larger network fewer examples. Where they fall further short than the learned kernel does,
    the gains below are flattered by the difference.
""")
tables.show_verdicts(page, claims.scorecard(page, "table-3", "failure"), "04-claims")
