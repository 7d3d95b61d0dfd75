# %% [markdown]
# # A kernel designed from the likelihood
#
# **Question.** With the paper's number of samples, its instants, its length of kernel and its
# noise, can we do better than its tables, and with no network?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri.metrics import mean_interval
from fri.paper import published
from support.contest import SETTINGS, between, centre_and_mean
from support.page import Page
from support.style import GREY, look

page = Page("06", budget)

rows = []
for ending, (setting, snrs, signals) in SETTINGS.items():
    for snr_db in snrs:
        model, rival = f"designed{ending}", f"learned-gaussian{ending}-{snr_db}db"
        ours, theirs = (
            page.score(model, "search", snr_db, signals),
            page.score(rival, signals=signals),
        )
        rows.append(
            {"setting": setting, "method": "search", "snr_db": snr_db, "paper_db": published(rival)}
            | {f"learned_{name}": value for name, value in theirs.figures().items()}
            | ours.figures()
            | dict(zip(("low_db", "high_db"), mean_interval(ours.errors_db), strict=True))
            | {"bound_db": page.load(model).bound(ours.truth, snr_db)}
        )
tables = pd.DataFrame(rows)
lead = tables.paper_db - tables.delay_db
pooled_loss = tables.delay_pooled_db - tables.learned_delay_pooled_db

page.say(f"""
    **Answer.** On a typical signal, yes; on the worst signals, often not. By the paper's measure,
    the {{term}}`mean of dB`, a designed kernel read by the {{term}}`search` beats the paper's best
    in **{(lead > 0).sum()} of the {len(lead)} settings** of its tables, with a lead of
    {between(lead)} dB. By the {{term}}`pooled error`, which the rare large errors set, it **loses
    to our copy of the paper's method in {(pooled_loss > 0).sum()} of the {len(lead)}**. It also needs the real
    filter to be {{doc}}`known more closely <robustness>`. All of this is simulated, and none of it
    enters the reproduction's verdicts.
""")

# %% [markdown]
# (design)=
# ## What to minimise
#
# The paper shapes its kernel by the gradient of a network's error. Since the search needs no
# network, we can write down directly the two demands of {doc}`shapes`.
#
# The pit at the truth should be narrow, and the bound {eq}`cramer-rao` measures that. Alone it
# would ask for a pure tone of the highest frequency allowed, and a tone cannot tell a delay from
# one a period later. So we also charge for *rivals*: other pairs of delays whose samples lie at a
# small squared distance $D$ from the true ones. By {eq}`eq-confusion`, the chance that noise
# prefers a rival falls exponentially in $D / \sigma_w^2$. Give the rivals on a grid weights
# $p \propto e^{-D / 4\sigma_w^2}$ that sum to one, and minimise the mean over random signals of
#
# $$
# \begin{aligned}
# & \log \operatorname{tr} C_\tau \\
# & + c\,\frac{L}{2} \sum_{\text{rivals}} p \,
# \log\!\left(1 + \frac{\lVert \tau_\text{rival} - \tau \rVert^2}{d^2}\right).
# \end{aligned}
# $$ (design-loss)
#
# Here $C_\tau$ is the delays' part of the bound, $d$ is a hundredth of their range, and $c$ sets
# the price of an {term}`outlier`. Both terms are logarithms, like the mean of dB that they stand
# for. With more than two pulses, a rival moves one pair of neighbours.
#
# The kernel is a sum of a few sines over the paper's support. Few sines mean a limited bandwidth,
# which stops the design from buying a better mean of dB with more outliers. Each kernel is designed
# once, at one SNR, and then serves every SNR. The recipes were chosen on validation signals, apart
# from the test signals below. `fri.design` runs this for {doc}`your own ranges <manual/recovery>`.
# Here is what it does for the running example.

# %%
import numpy as np

import fri

copies = fri.Pulses(np.tile([-0.2, 0.3], (500, 1)), np.tile([4, 7], (500, 1)))
for name in ("learned-gaussian-15db", "designed"):
    system = fri.load(name)
    found = system.recover(system.sample(copies, snr_db=15, seed=0))
    print(f"{name}: median error {1e3 * np.median(np.abs(found.delays - copies.delays)):.1f} ms")

# %% tags=["hide-input"]
figure, axes = plt.subplots(len(SETTINGS), 2, figsize=(7.5, 7.2))
curves = []
for (ending, (setting, snrs, _)), (left, right) in zip(SETTINGS.items(), axes, strict=True):
    learned_at = 15 if 15 in snrs else snrs[0]
    for model in (f"learned-gaussian{ending}-{learned_at}db", f"designed{ending}"):
        shaped = page.load(model)
        nyquist = 0.5 / np.diff(shaped.times).mean()
        t, hertz = np.linspace(-0.3, 0.3, 105), np.linspace(0, max(20, 2 * nyquist), 105)
        g = np.asarray(shaped.kernel(t))
        g = g / g[np.abs(g).argmax()]
        spectrum = np.abs(np.exp(-2j * np.pi * np.outer(hertz, t)) @ g)
        spectrum /= spectrum.max()
        style = look(model) | {"marker": None}
        left.plot(t, g, **style)
        right.plot(hertz, spectrum, **style)
        curve = {"time_s": t, "kernel": g, "frequency_hz": hertz, "spectrum": spectrum}
        curves.append(pd.DataFrame(curve).round(4).assign(model=model))
    right.axvline(nyquist, color=GREY, linestyle=":", label="Half the sampling rate")
    left.set(title=setting, ylabel="g(t) / peak")
    right.set(title=f"Its spectrum (learned at {learned_at} dB)", ylabel="|G(f)| / peak")
left.set_xlabel("time (s)")
right.set_xlabel("frequency (Hz)")
figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    pd.concat(curves),
    "06-kernels",
    "**Designed kernels beside learned ones,** in each of the paper's settings.",
    "Four rows of kernels and their spectra, one row for each of the paper's settings.",
)

# %% [markdown]
# A designed kernel spreads over its whole support, so that every pulse leaves a signature in many
# samples, and it does not repeat itself. In that it is like the chirp of {doc}`shapes`. Its spectrum
# reaches past half the sampling rate, where a classical anti-aliasing filter would stop.
# High frequencies make steep slopes, and aliasing does no harm while no two delays give the same
# samples.
#
# (beyond-tables)=
# ## The paper's tables again

# %% tags=["hide-input"]
short = tables.setting.str.replace(r"[LN] = ", "", regex=True).str.replace(
    " ", "\N{NO-BREAK SPACE}"
)
shown = pd.DataFrame({"L, N": short, "snr_db": tables.snr_db})
margin = (tables.high_db - tables.low_db).max() / 2
page.table(
    tables,
    "06-tables",
    "**Delay NMSE as a mean of dB.** *Paper's* is its best figure, and *Learned* is our copy of that "
    f"method. *Designed* is read by the search, on the same {page.count(SETTINGS[''].signals):,} "
    f"signals ({page.count(SETTINGS['-l5'].signals):,} at L = 5 and 10). Its 95% intervals are at "
    f"most ±{margin:.1f} dB, and *Bound* is its kernel's.",
    shown=shown.assign(
        **{"Paper's": tables.paper_db},
        Learned=tables.learned_delay_db,
        Designed=tables.delay_db,
        Bound=tables.bound_db,
    ),
)
gap, quiet = tables.delay_db - tables.bound_db, tables.snr_db == 40
page.say(f"""
    At 40 dB the search is within {gap[quiet].abs().max():.1f} dB of its kernel's bound, so there
    the kernel alone limits it. That holds with ten pulses as with two, while an encoder
    {{doc}}`falls ever further behind <04_high_order>` as pulses are added: hence the largest
    leads. In heavy noise the search is up to {gap.max():.0f} dB above the bound. Weak pulses are
    then lost, which the bound does not foresee and a sharper kernel cannot prevent.
""")

# %% [markdown]
# ## What the mean of dB forgives
#
# A mean of dB describes a typical signal, and all but ignores outright failures. The pooled error
# and the share of outliers do not.

# %% tags=["hide-input", "nbval-ignore-output"]
rates = {
    "Outliers, learned": tables.learned_outlier_rate,
    "Outliers, designed": tables.outlier_rate,
}
page.show(
    shown.assign(
        **{"Pooled, learned": tables.learned_delay_pooled_db},
        **{"Pooled, designed": tables.delay_pooled_db},
        **rates,
    ),
    "**The same tests by the harsher measures.** Pooled errors are in dB.",
    dict.fromkeys(rates, ".1%"),
)
extra = 100 * (tables.outlier_rate - tables.learned_outlier_rate)
choice = centre_and_mean(page).set_index(["estimate", "snr_db"]).delay_pooled_db
page.say(f"""
    The designed kernel's pooled error is the worse in {(pooled_loss > 0).sum()} settings, by up to
    {pooled_loss.max():.1f} dB. It has more outliers in {(extra > 0).sum()}, by at most
    {max(extra.max(), 0):.1f} in a hundred signals. So it does not fail much more *often*; it fails
    *further*. A network that is unsure can answer between two rivals, which is never right and
    never far wrong, while the search bets on one. If a large error costs you more than a small one
    saves, act on {{ref}}`the flag <error-bars>`, or ask for {{doc}}`the posterior mean
    <likelihood>`, which wins back {choice["centre", 5] - choice["mean", 5]:.1f} dB of pooled error
    at 5 dB. From 25 dB up, a handful of signals set the pooled error, and other test signals would
    move it by several dB.
""")

# %% [markdown]
# Two things changed at once here, the kernel and the method, and {doc}`kernel_or_decoder` parts
# them. Like the paper's learned splines, these kernels exist only in simulation; {doc}`cascade`
# designs one that op-amps can make.
#
# ## Exercises
#
# **Exercise 1.** A designed kernel suits the instants that it was designed for. Read the kernel of
# `designed` at the 11 instants of `designed-n11`, and compare the two on random signals at 15 dB,
# by their bounds and by their outliers.

# %% tags=["solution"]
rng = np.random.default_rng(0)
pairs = fri.Pulses(np.sort(rng.uniform(-0.48, 0.52, (1000, 2))), rng.uniform(0.5, 10, (1000, 2)))
own = fri.load("designed-n11")
borrowed = fri.System(fri.load("designed").kernel, own.times)
for name, system in (("own", own), ("borrowed", borrowed)):
    found = system.recover(system.sample(pairs, snr_db=15, seed=0))
    outliers = np.mean(np.abs(found.delays - pairs.delays).max(axis=1) > 0.038)
    print(f"{name:8} bound {system.bound(pairs, 15):.0f} dB, outliers {outliers:.0%}")
print("The bound sees only slopes. Fewer samples leave more rivals, which only the outliers show.")

# %% [markdown]
# **Exercise 2.** How much of the designed kernel's pooled error at 15 dB comes from answers that
# the search itself flags as doubtful?

# %% tags=["solution"]
system = fri.load("designed")
found = system.recover(system.sample(pairs, snr_db=15, seed=0))
squared = np.square(found.delays - pairs.delays).sum(axis=1)
print(f"flagged: {found.flagged.mean():.0%} of the signals,", end=" ")
print(f"{squared[found.flagged].sum() / squared.sum():.0%} of the squared error")
print(
    "The large errors are mostly announced, so a user who can skip a signal need not suffer them."
)
