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

import fri
from fri.evaluation import run_test
from fri.metrics import mean_interval
from fri.paper import published
from support.contest import SETTINGS, model_for, system_for
from support.page import Page
from support.style import BLACK, GREY, look, method_look

page = Page("06", budget)

rows = []
for ending, (setting, snrs, signals) in SETTINGS.items():
    for snr_db in snrs:
        model, rival = f"designed{ending}", f"learned-gaussian{ending}-{snr_db}db"
        ours = page.score(model, "search", snr_db, signals)
        theirs = page.score(rival, signals=signals)
        rows.append(
            {"setting": setting, "method": "search", "snr_db": snr_db}
            | {"signals": page.count(signals), "paper_db": published(rival)}
            | {f"learned_{name}": value for name, value in theirs.figures().items()}
            | ours.figures()
            | dict(zip(("low_db", "high_db"), mean_interval(ours.errors_db), strict=True))
            | {"bound_db": page.load(model).bound(ours.truth, snr_db)}
        )
tables = pd.DataFrame(rows)
link = page.save(tables, "06-tables")
lead = tables.paper_db - tables.delay_db
ahead, behind = tables.paper_db - tables.high_db > 1, tables.low_db - tables.paper_db > 1
noisy = tables[tables.snr_db <= 15]
worse = noisy.delay_pooled_db > noisy.learned_delay_pooled_db
lost = "each of the" if worse.all() else f"{worse.sum()} of the"

page.say(f"""
    **Answer.** On a typical signal, yes; on the worst signals, no. By the paper's measure, the
    {{term}}`mean of dB`, a designed kernel read by the {{term}}`search` is clearly ahead of the
    paper's best in **{ahead.sum()} of its {len(tables)} settings**, and clearly behind in
    {behind.sum() or "none"}. By the {{term}}`pooled error`, which rare large errors set, it **loses to
    our copy of the paper's method in {lost} {len(noisy)} noisiest**. It also
    needs the real filter to be {{ref}}`known more closely <breaks>`. All of this is simulated, and none
    of it enters the reproduction's verdicts.
""")

# %% [markdown]
# (design)=
# ## Deriving the loss
#
# The paper shapes its kernel by the gradient of a network's error. With no network, we need a formula
# for the error that a good search will make. The score to lower is the mean of
# $\log \lVert \hat\tau - \tau \rVert^2$, and we estimate it in three steps.
#
# **1. Ask which pit the answer lands in.** In {doc}`the pit at the truth <shapes>`, the squared error
# is about $B$, the sum of the delays' variances in the bound {eq}`cramer-rao`. In a *rival* pit $r$,
# whose delays lie $\Delta_r$ from the truth, it is about $B + \Delta_r^2$. Count the truth as a rival
# with $\Delta_r = 0$, and let $p_r$ be the chance of each. The expected score is
#
# $$
# \begin{aligned}
# & \sum_r p_r \log\left(B + \Delta_r^2\right) \\
# & = \log B + \sum_r p_r \log\left(1 + \Delta_r^2 / B\right).
# \end{aligned}
# $$ (expected-score)
#
# The first term asks for a narrow pit, and alone would choose a pure tone. The second charges for
# rivals.
#
# **2. Estimate the chances.** Let a rival's clean samples lie at a squared distance $D_r$ from the true
# ones. Its likelihood is typically $e^{-D_r / 2\sigma_w^2}$ times the truth's, and by
# {eq}`eq-confusion` the chance that noise prefers it falls as $e^{-D_r / 8\sigma_w^2}$. We take a rate
# between the two, $p_r \propto e^{-D_r / 4\sigma_w^2}$, over a grid of rivals.
#
# **3. Set the price of an {term}`outlier`.** In the second term, put a fixed $\Delta_0^2$ for $B$, so
# that a wide pit earns no discount, and add a weight $c$:
#
# $$
# \log B + c \sum_r p_r \log\left(1 + \Delta_r^2 / \Delta_0^2\right).
# $$ (design-loss)
#
# Here $\Delta_0$ is a hundredth of the range of delays. With more than two pulses, a rival moves one
# pair of neighbours, and the sum counts $L/2$ times.
#
# `fri.design` lowers the mean of {eq}`design-loss` over random signals by gradient descent, for
# {doc}`any ranges <manual/recovery>`. The kernel is a sum of a few sines, which limits its bandwidth.
# It is designed at one SNR, and then serves all. We chose that SNR, $c$ and the number of sines on
# validation signals, never on the test signals below.

# %% tags=["hide-input"]
figure, axes = plt.subplots(len(SETTINGS), 2, figsize=(7.5, 6.8))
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
    right.set(title="Spectra", ylabel="|G(f)| / peak")
left.set_xlabel("time (s)")
right.set_xlabel("frequency (Hz)")
figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    pd.concat(curves),
    "06-kernels",
    "**Designed kernels beside learned ones,** in each of the paper's settings. The learned ones "
    "were trained at 15 dB, or at 10 dB for five and ten pulses.",
    "Four rows of kernels and their spectra, one row for each of the paper's settings.",
)

# %% [markdown]
# Like the chirp of {doc}`shapes`, a designed kernel fills its whole length and does not repeat itself.
# Its spectrum passes half the sampling rate, where a classical filter would stop to prevent
# {term}`aliasing`. High frequencies make steep slopes, and aliasing does no harm while no two delays
# give the same samples.
#
# (beyond-tables)=
# ## The paper's tables again

# %% tags=["hide-input"]
short = tables.setting.str.replace(r"[LN] = ", "", regex=True)
shown = pd.DataFrame(
    {"L, N": short.str.replace(" ", "\N{NO-BREAK SPACE}"), "snr_db": tables.snr_db}
)
counts = [page.count(SETTINGS[ending].signals) for ending in ("", "-l5", "-l10")]
margins = (tables.high_db - tables.low_db) / 2
designed = [
    f"{error:.1f}\N{NO-BREAK SPACE}±{margin:.1f}"
    for error, margin in zip(tables.delay_db, margins, strict=True)
]
page.show(
    shown.assign(
        **{"Paper's": tables.paper_db},
        Learned=tables.learned_delay_db,
        Designed=designed,
        Bound=tables.bound_db,
    ),
    "**Delay NMSE as a mean of dB.** *Paper's* is its best figure, and *Learned* is our copy of that "
    f"method. *Designed* gets the same signals: {counts[0]:,} for two pulses, {counts[1]} for five "
    f"and {counts[2]} for ten. It has its 95% interval and its bound, and is *clearly* ahead where "
    f"the whole interval is ahead by over 1 dB. {link}",
)
gap, quiet = tables.delay_db - tables.bound_db, tables.snr_db == 40
page.say(f"""
    At 40 dB the search is within {gap[quiet].abs().max():.1f} dB of its bound, with ten pulses as
    with two, while an encoder {{doc}}`falls ever further behind <04_high_order>`. Hence the largest
    lead, of {lead.max():.0f} dB. In heavy noise, weak pulses are lost whatever the kernel, and the
    lead shrinks or vanishes.

    A mean of dB all but ignores outright failures. The pooled error and the share of outliers do not.
""")

# %% tags=["hide-input"]
rates = {
    "Outliers, learned": noisy.learned_outlier_rate,
    "Outliers, designed": noisy.outlier_rate,
}
page.show(
    shown.loc[noisy.index].assign(
        **{"Pooled, learned": noisy.learned_delay_pooled_db},
        **{"Pooled, designed": noisy.delay_pooled_db},
        **rates,
    ),
    "**The noisiest settings by the harsher measures.** Pooled errors are in dB. In milder noise a "
    "handful of signals set them, so those are left to the CSV.",
    dict.fromkeys(rates, ".0%"),
)

# %% [markdown]
# The designed kernel does not fail much more *often*; it fails *further*. A network that is unsure can
# answer between two rivals, while the search bets on one. If large errors cost you most, act on
# {ref}`the flag <error-bars>`, or ask for {ref}`the posterior mean <no-network>`.
#
# (kernel-or-decoder)=
# ## The kernel or the network?
#
# Two things changed at once above: the kernel, and the method that reads it. The search can part them,
# since it can take any network's place and leave its kernel as it was.

# %% tags=["hide-input"]
KERNELS = {  # Each kernel's name, and the methods that read it.
    "gaussian": ("Gaussian", ["encoder", "search"]),
    "learned-gaussian": ("Learned", ["encoder", "search"]),
    "designed": ("Designed", ["search"]),
    "emoms-slow": ("eMOMS", ["search"]),
    "fried-net": ("eMOMS", ["encoder", "search"]),
    "periodic": ("Dirichlet", ["cadzow", "esprit"]),
}
SNRS = (5, 15, 40)


def rate(system):
    return 1 / np.diff(system.times).mean()


# FRIED-Net's kernel, stretched to the paper's instants and cut to the paper's length.
fast, slow = system_for(page, "fried-net", 15), page.load("designed")
lags = np.linspace(-0.3, 0.3, 601)
stretched = fri.System(fri.Measured(lags, fast.kernel(lags * rate(slow) / rate(fast))), slow.times)

usual = SETTINGS[""].signals
signals, rows, errors, labels = page.count(usual), [], {}, {}
for kernel, (name, methods) in KERNELS.items():
    for snr_db in SNRS:
        system = stretched if kernel == "emoms-slow" else system_for(page, kernel, snr_db)
        for method in methods:
            if kernel in ("learned-gaussian", "designed"):  # The tables above have most of these.
                score = page.score(model_for(kernel, snr_db), method, snr_db, usual)
            else:
                score = run_test(system, snr_db, method, signals)
            errors[kernel, method, snr_db] = score.errors_db
            row = {"kernel": kernel, "method": method, "snr_db": snr_db, "signals": signals}
            rows.append(row | score.figures())
    labels[kernel] = f"{name}, {rate(system):.0f} Hz"
readings = pd.DataFrame(rows)

figure, panels = plt.subplots(1, len(SNRS), figsize=(7.5, 3.4), sharey=True)
for axes, (snr_db, part) in zip(panels, readings.groupby("snr_db"), strict=True):
    for method, level in {"encoder": -0.1, "search": 0.1, "cadzow": -0.1, "esprit": 0.1}.items():
        own = part[part.method == method]
        place = own.kernel.map(list(KERNELS).index) + level
        axes.plot(own.delay_db, place, ls="", ms=6, **method_look(method))
    axes.axhline(3.5, color=BLACK, lw=0.6)
    axes.set_title(f"SNR {snr_db} dB")
    axes.locator_params(axis="x", nbins=4)
    axes.margins(x=0.1)
panels[1].set_xlabel("delay NMSE, mean of dB")
axes.set_yticks(range(len(labels)), labels.values())
axes.invert_yaxis()
figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
page.figure(
    figure,
    readings,
    "06-kernels-and-methods",
    f"**Each kernel with each method,** on the same {signals:,} signals with L = 2 and N = 21. Left is "
    "better. Above the line, all have the paper's sampling rate, and are cut to its length. "
    "{term}`eMOMS` is {term}`FRIED-Net`'s kernel, and its encoder is FRIED-Net on the "
    "{term}`same loss` as the paper's. The Dirichlet kernel needs periodic pulses.",
    "Three panels, one for each SNR, of delay error by kernel, with a mark for each method.",
)

# %% tags=["hide-input"]
learned = ("learned-gaussian", "search")
CHANGES = {
    "Gaussian → learned, by encoders": (("gaussian", "encoder"), ("learned-gaussian", "encoder")),
    "Gaussian → learned": (("gaussian", "search"), learned),
    "Encoder → search, on the learned kernel": (("learned-gaussian", "encoder"), learned),
    "Learned → designed": (learned, ("designed", "search")),
    f"{labels['fried-net']} → learned": (("fried-net", "search"), learned),
    f"{labels['emoms-slow']} → learned": (("emoms-slow", "search"), learned),
}
rows = []
for change, (before, after) in CHANGES.items():
    for snr_db in SNRS:
        gains = errors[*before, snr_db] - errors[*after, snr_db]
        row = {"change": change, "method": after[1], "snr_db": snr_db, "signals": signals}
        rows.append(row | {"gain_db": gains.mean(), "margin_db": np.ptp(mean_interval(gains)) / 2})
gains = pd.DataFrame(rows)
wide = gains.pivot_table("gain_db", "change", "snr_db", sort=False).rename(columns="{} dB".format)
page.table(
    gains,
    "06-gains",
    "**What each change gains,** in dB, at each SNR. The search reads both kernels unless the row "
    f"says otherwise. The 95% intervals are at most ±{gains.margin_db.max():.1f} dB.",
    dict.fromkeys(wide, "+.1f"),
    shown=wide.rename_axis("Change").reset_index(),
)
faster = rate(fast) / rate(slow)
page.say(f"""
    - **The gain from learning belongs to the kernel.** It survives when the networks are taken away
    (the first two rows).
    - **So does most of the gain from designing.** The encoder leaves little unused, except in mild
    noise, where more training than ours might help (the next two).
    - **eMOMS, which nobody trained, owes its place to its rate** (the last two). FRIED-Net samples
    {faster:.1f} times as fast as the paper, over a window that is as much shorter. So every
    slope is that much steeper at the same SNR, which by {{eq}}`eq-slope` is worth {20 * np.log10(faster):.1f} dB. At the paper's rate the learned kernel is
    level or ahead. {{ref}}`Where the paper's lead comes from <where-from>` makes this comparison with networks.
""")

# %% [markdown]
# Like the learned kernels, the designed ones exist only in simulation. {doc}`cascade` designs one that
# op-amps can make.
#
# ## Exercises
#
# **Exercise 1.** A designed kernel suits the instants that it was designed for. Read the kernel of
# `designed` at the 11 instants of `designed-n11`, and compare the two at 15 dB, by their bounds and by
# their outliers.

# %% tags=["solution"]
import fri

own = fri.load("designed-n11")
borrowed = fri.System(fri.load("designed").kernel, own.times)
for row in fri.evaluate({"own": own, "borrowed": borrowed}, snr_db=15, signals=300).itertuples():
    print(f"{row.model:8} bound {row.bound_db:.0f} dB, outliers {row.outlier_rate:.0%}")
print("The bound sees only slopes. Fewer samples leave more rivals, which only the outliers show.")

# %% [markdown]
# **Exercise 2.** The kernel learned at 40 dB has never met heavy noise, nor the one learned at 5 dB
# mild noise. Read both by the search at both SNRs. Does the training SNR matter to the *kernel*?

# %% tags=["solution"]
models = ["learned-gaussian-5db", "learned-gaussian-40db"]
for row in fri.evaluate(models, snr_db=[5, 40], method="search", signals=300).itertuples():
    print(f"{row.model:21} at {row.snr_db:2.0f} dB: {row.delay_db:.0f} dB")
print("A kernel carries over to other noise, to within a dB or two.")
