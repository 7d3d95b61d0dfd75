# %% [markdown]
# # Five and ten pulses
#
# *The paper's Sec. IV-B on high model order, with its Table III.*
#
# **Question.** Does the method still work when the window is crowded?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri import metrics
from support import claims, gains, style, tables
from support.page import Page, span

page = Page("04", budget)
two, five, ten = (f"learned-gaussian{size}-40db" for size in ("", "-l5", "-l10"))
page.say(f"""
    **Answer.** Less well. At an {{term}}`SNR` of 40 dB the delay error is
    {page.score(two).delay_db:.1f} dB with two pulses, {page.score(five).delay_db:.1f} dB with five and
    {page.score(ten).delay_db:.1f} dB with ten, and there the limit is the network rather than the
    noise. At 10 dB, {page.score("learned-gaussian-l10-10db").outlier_rate:.0%} of the signals with ten
    pulses have at least one delay far off.
""")

# %% [markdown]
# ## Why more pulses are harder
#
# The samples grow with the pulses, to 42 and 84, so each pulse has about as many as before. But
# the chance of a near collision grows faster. For $L$ delays uniform in a range of length one,
# the smallest gap $\Delta\tau$ exceeds $d$ only if the $L - 1$ gaps can each give up $d$, which leaves a range
# of $1 - (L - 1)\,d$ for all $L$ of them:
#
# $$ P(\Delta\tau < d) = 1 - \bigl(1 - (L - 1)\, d\bigr)^L. $$ (eq-gap)

# %%
import numpy as np

import fri

for order, count in ((2, 21), (5, 42), (10, 84)):
    half_a_sample = 1.6 / count / 2
    chance = 1 - (1 - (order - 1) * half_a_sample) ** order
    print(f"With {order} pulses, {chance:.0%} of signals have two within half a sample.")

# %% [markdown]
# A miss is also costly, because the {term}`NMSE` compares delays in ascending order. Add three pulses
# to the running example. Then overlook the first, invent one at the end, and get the other four
# exactly right:

# %%
truth = fri.Pulses([-0.35, -0.2, 0.0, 0.15, 0.3], [1, 4, 5, 3, 7])
answer = np.array([-0.2, 0.0, 0.15, 0.3, 0.45])
nmse = np.square(answer - truth.delays).sum() / np.square(truth.delays).sum()
print(f"Four pulses of five are exact, and the NMSE is {10 * np.log10(nmse):.0f} dB.")

# %% tags=["hide-input"]
crowded, score = page.load(ten), page.score(ten)
clean = crowded.sample(score.truth)
ranking = np.argsort(score.errors_db)
figure, panels = plt.subplots(2, figsize=(6.5, 4), sharex=True)
rows = []
for axes, share in zip(panels, (50, 95), strict=True):
    pick = ranking[len(ranking) * share // 100]
    delays, recovered = score.truth.delays[pick], score.estimate.delays[pick]
    heights = score.truth.amplitudes[pick]
    scaled = clean[pick] * heights.max() / np.abs(clean[pick]).max()
    axes.plot(crowded.times, scaled, ".-", color="0.7", lw=0.8, label="clean samples, scaled")
    axes.vlines(delays, 0, heights, color=style.BLACK, label="true pulses")
    axes.plot(recovered, 0 * recovered - 1, "^", color=style.BLUE, label="recovered delays")
    title = f"{share}th percentile: {score.errors_db[pick]:.1f} dB".replace("-", "−")
    axes.set(title=title, ylabel="amplitude")
    rows.append(pd.DataFrame({"percentile": share, "delay": delays, "recovered": recovered}))
axes.set(xlabel="time (s)", xlim=(-0.55, 0.6))
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
page.figure(
    figure,
    pd.concat(rows),
    "04-examples",
    "Ten pulses at 40 dB: the signal with the median error, and a bad one.",
    "Two signals of ten pulses, with their samples and the recovered delays.",
)
merged = np.diff(score.truth.delays).min(axis=1) < np.diff(crowded.times)[0] / 2
failed = metrics.outliers(score.truth.delays, score.estimate.delays)
page.say(f"""
    Look for pulses so close that they make one bump. If the {{term}}`encoder` counts them as one, it has a delay to spare and
    must put it somewhere. Of the signals with two pulses within half a sample,
    {failed[merged].mean():.0%} are {{term}}`outliers <outlier>`; of the others,
    {failed[~merged].mean():.0%}.
""")

# %% [markdown]
# (table-3)=
# ## The learned kernel and FRIED-Net
#
# Many sorted delays are easy to guess: the $k$-th of $L$ lies near $k / (L + 1)$ of the range. So the
# table has a yardstick, a *blind guess* that ignores the samples and always answers with evenly spaced
# delays. Only what a method gains on it comes from the samples. {term}`FRIED-Net`'s kernel needs an
# odd number of harmonics, at most $N$, so we use 41 and 83.

# %% tags=["hide-input"]
lines = {
    f"{label}, L = {size}": (f"{family}-l{size}", "delay_db")
    for size in (5, 10)
    for label, family in (("Learned", "learned-gaussian"), ("FRIED-Net", "fried-net"))
}
caption = "**Table III.** Delays, with N = 42 for five pulses and 84 for ten."
table = tables.comparison(page, lines, (10, 40), "table-3", caption, blind=True)
gained = (table["blind_db"] - table["ours"]).groupby(table["snr_db"])
leads = pd.DataFrame(
    gains.gain(page, f"learned-gaussian-l{size}", f"fried-net-l{size}", "random", snr)
    for size in (5, 10)
    for snr in (10, 40)
)
page.say(f"""
    The blind guess improves with L, so equal figures mean less with ten pulses than with five. At an
    SNR of 40 dB the networks gain {span(gained.get_group(40))} on it. At 10 dB they gain only
    {span(gained.get_group(10))}, and most signals are outliers: weak pulses drown, and each one lost
    shifts the others by a place.

    Beside the better of our FRIED-Net and the paper's, the learned kernel is
    {gains.standing(leads["ours"])}, although it samples more slowly. With {{ref}}`the same loss for both <losses>` it is {gains.standing(leads["same_loss"])}.
    In this table, {tables.agreement(table["difference"])}.
""")

# %% [markdown]
# (failure)=
# ## Does FRIED-Net fail with ten pulses?

# %% tags=["hide-input"]
fried, learned = (page.score(f"{name}-l10-10db") for name in ("fried-net-mse", "learned-gaussian"))
blind = claims.blind_errors(page, "fried-net-mse-l10-10db").mean()
page.say(f"""
    The paper says that at an SNR of 10 dB it does, and gives {gains.papers("fried-net-l10", 10)} dB. That
    is far worse than the blind guess, at {blind:.1f} dB. It is what answering zero for every delay
    scores, which suggests a training run that collapsed rather than a limit of the method.

    On its own loss, our FRIED-Net gains {blind - fried.delay_db:.1f} dB on the blind guess, and the learned kernel
    {blind - learned.delay_db:.1f} dB. Neither can be said to recover ten pulses in this noise:
    {fried.outlier_rate:.1%} of FRIED-Net's answers are outliers, and {learned.outlier_rate:.1%} of the
    learned kernel's.
""")

# %% [markdown]
# (falls-behind)=
# ## Why the encoder falls behind
#
# At 40 dB, is the error in the samples or in their reading? We keep the learned kernels and change
# the rest. First we all but remove the noise. Then we *refine* the encoder's answer, moving its delays
# until they fit the samples best. Last, the {term}`search` does that from many starts, with no network.

# %% tags=["hide-input"]
trials = {
    "Encoder": ("encoder", 40),
    "Encoder, SNR 100 dB": ("encoder", 100),
    "Refined": ("refined", 40),
    "Search": ("search", 40),
}
rows = []
for model in (two, five, ten):
    for label, (method, snr) in trials.items():
        tried = page.score(model, method, snr, signals=400)
        rows.append(
            {"order": page.load(model).order, "reading": label, "method": method}
            | {"signals": len(tried.errors_db)}
            | {"delay_db": tried.delay_db, "outlier_rate": tried.outlier_rate}
        )
    rows.append(
        {"order": page.load(model).order, "reading": "Cramér–Rao bound"}
        | {"signals": len(tried.errors_db), "delay_db": page.load(model).bound(tried.truth, 40)}
    )
readings = pd.DataFrame(rows)
error, lost = (
    readings.pivot_table(column, "reading", "order", sort=False)
    for column in ("delay_db", "outlier_rate")
)
page.table(
    readings,
    "04-readings",
    f"Delay NMSE on {len(tried.errors_db)} signals, at an SNR of 40 dB but for the second row.",
    shown=error.rename(columns="L = {} (dB)".format).rename_axis("Reading").reset_index(),
)
behind = error.loc["Encoder"] - error.loc["Search"]
quiet, polish = (
    error.loc["Encoder"] - error.loc[row] for row in ("Encoder, SNR 100 dB", "Refined")
)
page.say(f"""
    The samples are not to blame: the search stays near the {{term}}`Cramér–Rao bound` at every L, while
    the encoder is {behind[2]:.0f} dB behind it with two pulses and {behind[10]:.0f} dB with ten. Nor is the
    noise: without it, the encoder's error on ten pulses moves by {abs(quiet[10]):.1f} dB.

    The error is the network's own. In one pass it must approximate a function of $2L$ unknowns, whose
    outputs jump whenever a pulse is counted or not. Mostly it lands in the right place, only not
    precisely, so refining wins back {polish[10]:.0f} dB with ten pulses. What refining cannot mend is a
    miscount: it leaves {lost[10]["Refined"]:.0%} outliers, and the search {lost[10]["Search"]:.0%}. We have not
    tested a far larger network.
""")

# %% [markdown]
# ## The paper's claims

# %% tags=["hide-input"]
tables.show_verdicts(page, claims.scorecard(page, "table-3", "failure"), "04-claims")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** How many pulses does it take for the blind guess to score −12 dB?

# %% tags=["solution"]
rng = np.random.default_rng(0)
for order in (2, 5, 10, 20, 40):
    drawn = np.sort(rng.uniform(-0.48, 0.52, (2000, order)))
    guess = np.linspace(-0.48, 0.52, order + 2)[1:-1]
    ratios = np.square(drawn - guess).sum(1) / np.square(drawn).sum(1)
    print(f"{order} pulses: {10 * np.log10(ratios).mean():.0f} dB")
print("Each doubling gains about 3 dB without one sample: the NMSE flatters crowded signals.")

# %% [markdown]
# **Exercise 2.** The model `designed-l5` reads five pulses by the search. Recover the five above at
# SNRs of 40, 10 and 0 dB. Which pulse goes first?

# %% tags=["solution"]
system = fri.load("designed-l5")
for snr_db in (40, 10, 0):
    found = system.recover(system.sample(truth, snr_db, seed=0))
    gaps = np.abs(truth.delays[:, None] - found.delays).min(axis=1)
    print(f"{snr_db} dB: amplitudes of the pulses missed by 10 ms:", truth.amplitudes[gaps > 0.01])
print("The weakest. The SNR is set by all pulses together, so a weak one's own is far lower.")
