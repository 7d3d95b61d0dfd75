# %% [markdown]
# # 6 · Beyond the paper
#
# **Question.** How close do the paper's results come to the best that their samples allow? Does
# the gain come from the kernel or from the network? And can we do better with the same $N$, the
# same instants, the same support and the same noise?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from fri.evaluation import SIGNALS, SNRS
from fri.metrics import OUTLIER_DISTANCE, mean_interval
from fri.paper import published
from support.contest import Faults, honesty, matches, periodic, trial
from support.page import Page
from support.style import BLACK, BLUE, GREEN, GREY, PINK, RED, SKY, look

page = Page("06", budget)
# The ending of each setting's model names, its label, its SNRs and its number of test signals.
SETTINGS = {
    "": ("L = 2, N = 21", SNRS, SIGNALS),
    "-n11": ("L = 2, N = 11", SNRS, SIGNALS),
    "-l5": ("L = 5, N = 42", (10, 40), 1000),
    "-l10": ("L = 10, N = 84", (10, 40), 1000),
}
KERNELS = {
    "gaussian": "Gaussian",
    "pair": "Gaussian pair",
    "learned-smooth": "Learned, smooth start",
    "learned-gaussian": "Learned, Gaussian start",
    "designed": "Designed",
    "fried-net": "eMOMS (FRIED-Net)",
    "periodic": "eMOMS, periodic",
}
METHODS = {"encoder": "o", "refined": "s", "search": "D", "cadzow": "^", "esprit": "v"}


def system_for(kernel, snr_db):
    if kernel == "periodic":
        return periodic()
    return page.load(kernel if kernel == "designed" else f"{kernel}-{snr_db}db")


def between(values, spec=".1f"):
    return f"{min(values):{spec}} to {max(values):{spec}}"


def listed(rows):
    groups = rows.groupby("setting", sort=False).snr_db
    return "; ".join(f"{name} at {', '.join(map(str, snrs))} dB" for name, snrs in groups)


rows, searched = [], {}
for ending, (setting, snrs, signals) in SETTINGS.items():
    for snr_db in snrs:
        model, rival = f"designed{ending}", f"learned-gaussian{ending}-{snr_db}db"
        ours = searched[setting, snr_db] = page.score(model, "search", snr_db, signals)
        rows.append(
            {"setting": setting, "snr_db": snr_db, "paper_db": published(rival)}
            | {f"learned_{name}": value for name, value in page.score(rival).figures().items()}
            | ours.figures()
            | dict(zip(("low_db", "high_db"), mean_interval(ours.errors_db), strict=True))
            | {"bound_db": page.load(model).bound(ours.truth, snr_db)}
        )
tables = pd.DataFrame(rows)
lead = tables.paper_db - tables.delay_db

rows = []
for kernel in KERNELS:
    methods = {"designed": ["search"], "periodic": ["cadzow", "esprit", "search"]}
    for snr_db in SNRS:
        system = system_for(kernel, snr_db)
        for method in methods.get(kernel, ["encoder", "refined", "search"]):
            score = trial(system, method, snr_db, page.count(1000))
            rows.append(
                {"kernel": kernel, "method": method, "snr_db": snr_db}
                | score.figures()
                | {"bound_db": system.bound(score.truth, snr_db)}
            )
contest = pd.DataFrame(rows)
cell = contest.set_index(["kernel", "method", "snr_db"]).sort_index()
encoder, search = (cell.loc["learned-gaussian", method] for method in ("encoder", "search"))
shortfall = encoder.delay_db - encoder.bound_db
paper_gain = cell.delay_db["gaussian", "encoder"] - encoder.delay_db
kernel_gain = cell.delay_db["gaussian", "search"] - search.delay_db
decoder_gain = encoder.delay_db - search.delay_db
design_gain = search.delay_db - cell.delay_db["designed", "search"]
in_kernel = kernel_gain.mean() > paper_gain.mean() / 2
source = "the kernel itself" if in_kernel else "how well a network can learn to read it"

page.say(f"""
    **Answer.** Our copy of the paper's best encoder is {between(shortfall)} dB short of its
    kernel's Cramér–Rao bound. With that network, learning the kernel gains
    {between(paper_gain)} dB over a Gaussian; with no network at all, the same kernels gain
    {between(kernel_gain)} dB, so the gain lies mostly in {source}.
    A kernel designed from the likelihood and a search with no network beat the paper's best delay
    error in **{(lead > 0).sum()} of the {len(lead)} settings** of its tables, with a lead of
    {between(lead)} dB. They cost more time a signal, and need the kernel to be known closely.
    All of this chapter is simulated, and none of it enters the reproduction's tables.
""")

# %% [markdown]
# (bound)=
# ## How well can anyone do?
#
# The samples are $y[n] = \sum_\ell a_\ell\, g(t_n - \tau_\ell)$ plus white noise of variance
# $\sigma^2$. Move a delay a little, and they move along the derivative
# $-a_\ell\, g'(t_n - \tau_\ell)$. If that movement is small beside the noise, or if a change of
# the other unknowns can imitate it, nothing can detect it. Put the derivatives with respect to
# the $L$ delays and the $L$ amplitudes in the columns of a matrix $J$. The Cramér–Rao bound says
# that the covariance $C$ of any unbiased estimate is at least
#
# $$
# C \succeq \sigma^2 \left(J^\top J\right)^{-1}.
# $$ (cramer-rao)
#
# It depends on the kernel and not on the method, so it tells the two apart.
#
# The paper's figure is a mean of dB, and a mean of logarithms lies below the logarithm of the
# mean. Set beside the dB of {eq}`cramer-rao`, an ordinary estimator would seem to beat the bound.
# So what we call *the bound* is the mean of dB that an estimator would score if its errors were
# Gaussian with exactly this covariance. It is a local measure, which knows nothing of outliers.
# Nor does it bind a biased estimator: one that knows the ranges can do better where two pulses
# almost coincide.
#
# (no-network)=
# ## Recovery without a network
#
# In white noise the likeliest pulses are those with the least misfit,
#
# $$
# R(\tau, a) = \sum_n \Big(y[n] - \sum_\ell a_\ell\, g(t_n - \tau_\ell)\Big)^2 .
# $$ (misfit)
#
# **`refined`** starts at the encoder's answer and walks downhill by Levenberg–Marquardt steps,
# keeping delays and amplitudes inside their ranges. It finds the nearest minimum, which need not
# be the deepest.
#
# **`search`** needs no start. It adds one pulse at a time, either where the residual looks most
# like a pulse or by splitting a strong one, and refines each try. For two pulses it also scores
# every pair of points on a grid. For more, it exchanges doubtful pulses while that helps.
#
# In heavy noise the deepest minimum may be a narrow accident beside a broad, likelier valley.
# So the search weighs them all. It is not told $\sigma$: if every order of magnitude is equally
# likely beforehand, integrating $\sigma$ out leaves the posterior
#
# $$
# p(\tau, a \mid y) \propto R(\tau, a)^{-N/2}
# $$ (posterior)
#
# inside the ranges. The search draws from it by Gibbs sampling, with fixed random numbers, and
# answers with the centre of the likeliest cluster of draws. The spread of the draws gives each
# delay an error bar. Both methods use the range of the amplitudes, which the encoder cannot, as
# it divides its input by its RMS.

# %%
system = page.load("designed")
samples = system.sample(fri.Pulses([0.10, 0.15], [8, 2]), snr_db=25, seed=0)
found = system.recover(samples, method="search")

# %% tags=["hide-input"]
bars = [f"{d:.4f} ± {s:.4f} s" for d, s in zip(found.delays, found.delay_std, strict=True)]
page.say(f"The answer is {' and '.join(bars)}, and it is {'' if found.flagged else 'not '}flagged.")

# %% [markdown]
# (design)=
# ## A kernel from the likelihood
#
# The bound rewards a kernel that changes fast. Alone it would ask for a pure tone of the highest
# frequency allowed, and a tone cannot tell a delay from one a period later. So we also charge for
# *rivals*: other pairs of delays whose samples are nearly the same. Noise makes a rival at a
# squared distance $D$ from the true samples look the better fit with a chance that falls
# exponentially in $D / \sigma^2$. Give the rivals on a grid weights
# $w \propto e^{-D / 4\sigma^2}$ that sum to one, and minimise the mean over random signals of
#
# $$
# \log \operatorname{tr} C_\tau \;+\; c\,\frac{L}{2} \sum_{\text{rivals}} w \,
# \log\!\left(1 + \frac{\lVert \tau_\text{rival} - \tau \rVert^2}{d^2}\right).
# $$ (design-loss)
#
# Here $C_\tau$ is the delays' part of the bound, $d$ is a hundredth of their range, and $c$ sets
# the price of an outlier. With more than two pulses, a rival moves one pair of neighbours.
#
# The kernel is a sum of a few sines over the paper's support, drawn on the paper's knots. Few
# sines mean a limited bandwidth, which stops the design from buying a better mean of dB with more
# outliers. Each kernel is designed once, at one SNR, and then serves every SNR. The recipes were
# chosen on validation signals, apart from the test signals below.

# %% tags=["hide-input"]
figure, axes = plt.subplots(len(SETTINGS), 2, figsize=(7.5, 7.2))
curves = []
for (ending, (setting, snrs, _)), (left, right) in zip(SETTINGS.items(), axes, strict=True):
    learned_at = 15 if 15 in snrs else snrs[0]
    for model in (f"learned-gaussian{ending}-{learned_at}db", f"designed{ending}"):
        system = page.load(model)
        nyquist = 0.5 / np.diff(system.times).mean()
        t, hertz = system.kernel.knots.numpy(), np.linspace(0, max(20, 2 * nyquist), 105)
        g = system.kernel.coefficients.numpy()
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
left.set_xlabel("Time (s)")
right.set_xlabel("Frequency (Hz)")
figure.legend(*right.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    pd.concat(curves),
    "06-kernels",
    "**Designed kernels beside learned ones.** A designed kernel spreads over its whole support, "
    "so that every pulse leaves a signature in many samples. Its spectrum reaches past half the "
    "sampling rate: aliasing does no harm while no two delays give the same samples.",
    "Four rows of kernels and their spectra, one row for each of the paper's settings.",
)

# %% [markdown]
# (beyond-tables)=
# ## The paper's tables again

# %% tags=["hide-input"]
names = {"setting": "Setting", "snr_db": "SNR"}
shown = tables[list(names)].rename(columns=names)
page.table(
    tables,
    "06-tables",
    f"**Delay NMSE as a mean of dB.** *Paper* is the paper's best figure, and *Learned* is our "
    f"copy of that method. *Designed* is the designed kernel with `search`, on "
    f"{page.count(SIGNALS):,} signals ({page.count(1000):,} at L = 5 and 10), with its 95% "
    "interval and its kernel's bound.",
    shown=shown.assign(
        Paper=tables.paper_db,
        Learned=tables.learned_delay_db,
        Designed=tables.delay_db,
        Interval=[f"± {width / 2:.1f}" for width in tables.high_db - tables.low_db],
        Bound=tables.bound_db,
        Lead=lead,
    ).rename(columns={"Lead": "Lead on paper"}),
)

# %% [markdown]
# A mean of dB describes a typical signal, and forgives outright failures. The pooled error and
# the outlier rate do not, so they show whether the lead was bought with outliers.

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
    f"**The same tests by the harsher figures.** Pooled errors are in dB. An outlier has a delay "
    f"more than {OUTLIER_DISTANCE} s off.",
    dict.fromkeys(rates, ".1%"),
)
wins_mean = tables.delay_db < tables.learned_delay_db
wins_pooled = tables.delay_pooled_db < tables.learned_delay_pooled_db
split = tables[wins_mean != wins_pooled]
extra = 100 * (tables.outlier_rate - tables.learned_outlier_rate)
page.say(
    (
        f"**The two averages favour different methods** in {len(split)} settings: {listed(split)}. "
        "A network that is unsure can answer between two rivals, which is never right and never "
        "far wrong. The search picks one. If a large error costs you more than a small one saves, "
        "go by the pooled error, or act on the flag. "
        if len(split)
        else "The two averages favour the same method in every setting. "
    )
    + (
        f"The designed kernel has more outliers for {listed(tables[extra > 0])}, by at most "
        f"{extra.max():.1f} points."
        if (extra > 0).any()
        else "In no setting does the designed kernel have more outliers."
    )
)

# %% [markdown]
# (classical)=
# ## The classical methods
#
# {cite:t}`nitsure2025` discuss the classical FRI methods and do not run them. These need a special
# setting: **the pulses repeat** with a period $T$, and the kernel, eMOMS, passes exactly $N$ of
# their harmonics. The Fourier transform of one period's samples is then a sum of exponentials,
#
# $$
# s[k] = \sum_\ell a_\ell\, u_\ell^{\,k}, \qquad u_\ell = e^{-2\pi \mathrm{j}\, \tau_\ell / T}.
# $$ (sum-of-exponentials)
#
# A filter with its $L$ zeros at the $u_\ell$ turns $s$ into nothing, so finding that
# *annihilating filter* finds the delays. Without noise the matrix with entries $s[i - k]$ has rank
# $L$ and constant diagonals; **Cadzow's** denoising imposes these two properties in turn before
# the filter is sought. **ESPRIT** instead notes that moving down one row multiplies each
# exponential by its $u_\ell$, and reads the $u_\ell$ off as eigenvalues.
#
# Both are exact without noise. Their setting is not the paper's: the kernel is as long as the
# whole range of delays, and all $N$ samples fall inside that range. A pulse near one end can also
# be reported at the other, which counts as an outlier here.
#
# (kernel-or-decoder)=
# ## The kernel or the decoder?
#
# We try each kernel with each method that it can take. Along a row only the decoder changes.
# Down the column of `search`, which has nothing to train, only the kernel does.

# %% tags=["hide-input"]
COLOURS = dict(zip(METHODS, (BLUE, SKY, GREEN, RED, PINK), strict=True))
figure, axes = plt.subplots(2, 2, figsize=(7.5, 5.6), sharey=True)
for ax, (snr_db, part) in zip(axes.flat, contest.groupby("snr_db"), strict=True):
    place = part.kernel.map(list(KERNELS).index)
    ax.plot(part.bound_db, place, "|", color=BLACK, markersize=14, label="bound")
    for step, (method, marker) in enumerate(METHODS.items()):
        own = part.method == method
        y = place[own] + (-0.2, 0, 0.2, -0.2, 0)[step]
        ax.plot(part.delay_db[own], y, marker, color=COLOURS[method], label=method)
    ax.set(title=f"SNR {snr_db} dB", xlabel="Delay NMSE, mean of dB")
ax.set_yticks(range(len(KERNELS)), KERNELS.values())
ax.invert_yaxis()
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=6)
page.figure(
    figure,
    contest,
    "06-kernels-and-methods",
    f"**Each kernel with each method,** on the same {page.count(1000):,} signals with L = 2 and "
    "N = 21. Left is better. The distance from a mark to its bar is what the decoder loses; the "
    "place of the bar is what the kernel allows. A mark can pass its bar, since knowing the ranges "
    "helps where pulses almost coincide. The designed kernel has no encoder. The two eMOMS "
    "rows have a longer kernel and closer samples than the rest.",
    "Four panels, one for each SNR, of delay error by kernel, with a mark for each method.",
)

# %% tags=["hide-input"]
gains = pd.DataFrame(
    {
        "Gaussian → learned kernel, with encoders": paper_gain,
        "Gaussian → learned kernel, with `search`": kernel_gain,
        "Encoder → `search`, on the learned kernel": decoder_gain,
        "Learned → designed kernel, with `search`": design_gain,
    }
)
page.show(
    gains.T.rename(columns="{} dB".format).rename_axis("Change").reset_index(),
    "**What each change gains,** in dB. The first row is the paper's gain; the second is the part "
    "of it that belongs to the kernel. The last two add up to this chapter's gain.",
)
classical = np.minimum(cell.delay_db["periodic", "cadzow"], cell.delay_db["periodic", "esprit"])
ahead = [str(snr_db) for snr_db in SNRS if classical[snr_db] < encoder.delay_db[snr_db]]
page.say(f"""
    In their own, periodic setting the better of the classical methods scores
    {", ".join(f"{value:.1f}" for value in classical)} dB at the four SNRs. That is ahead of the
    learned kernel's encoder at {f"{', '.join(ahead)} dB" if ahead else "none of them"}.
    On aperiodic signals the eMOMS kernel with `search` scores
    {", ".join(f"{value:.1f}" for value in cell.delay_db["fried-net", "search"])} dB.
""")

# %% [markdown]
# ### What accuracy costs

# %% tags=["hide-input"]
speeds = page.recorded("recovery")
figure, ax = plt.subplots()
for row in speeds.query("order == 2 and snr_db == 15").itertuples():
    point = (1e6 / row.signals_per_second, row.delay_db)
    kernel = KERNELS[row.model.removesuffix("-15db")].removesuffix(", Gaussian start")
    colour = BLACK if (kernel, row.method) == ("Learned", "search") else COLOURS[row.method]
    colour = GREY if row.model.startswith("fried-net") else colour
    ax.plot(*point, METHODS[row.method], color=colour, ms=7, label=f"{kernel}: {row.method}")
figure.legend(loc="outside right center")
ax.set(xscale="log", xlabel="CPU time for one signal (µs)", ylabel="Delay NMSE, mean of dB")
ax.margins(0.12)
ax.set_xticks([30, 100, 300, 1000], ["30", "100", "300", "1000"])
ax.minorticks_off()
page.figure(
    figure,
    None,
    "06-speed",
    "**Accuracy against time,** for L = 2 at 15 dB, in large batches. Down and to the left is "
    "better. `refined` can outrun the encoder because it runs the network in single precision.",
    "Delay error against CPU time a signal, with a point for each method.",
)

# %% [markdown]
# (error-bars)=
# ## Error bars and flags
#
# `refined` and `search` give each delay a standard deviation: the larger of the spread of the
# draws, and of {eq}`cramer-rao` at the fit with $\sigma$ estimated from the residual. They flag an
# answer that is *ambiguous*, because too many draws lie an outlier's distance from it, or because
# its error bars do not part two of its pulses. They also flag one that *does not fit*, because one
# more pulse, or an amplitude outside its range, would explain more of the residual than it could
# of white noise.

# %% tags=["hide-input", "nbval-ignore-output"]
assessed = {(f"`search`, {setting}", snr): score for (setting, snr), score in searched.items()}
for snr_db in SNRS:
    refined = page.score(f"learned-gaussian-{snr_db}db", "refined")
    assessed["`refined`, L = 2, N = 21", snr_db] = refined
bars = pd.DataFrame(
    {"method": method, "snr_db": snr_db} | honesty(score)
    for (method, snr_db), score in assessed.items()
)
headings = ["Method", "SNR", "In 1 std", "In 1.96 std", "Flagged", "Outliers", "Caught", "Left"]
page.table(
    bars,
    "06-error-bars",
    "**How far the error bars and flags can be trusted,** for `search` on the designed kernels and "
    "`refined` on the learned ones. Gaussian errors would put 68% of the delays within one "
    "standard deviation and 95% within 1.96. *Caught* is the share of the outliers that are "
    "flagged; *Left* is the outlier rate among the answers that are not.",
    dict.fromkeys(["In 1 std", "In 1.96 std", "Flagged", "Caught", "Left"], ".1%"),
    shown=bars.set_axis(headings, axis=1),
)
by_search = bars[bars.method.str.contains("search")]
coverage = between(by_search["within_1.96_std"], ".0%")
caught = (by_search.outliers * by_search.outliers_flagged).sum() / by_search.outliers.sum()
page.say(f"""
    The search's 95% intervals hold the truth {coverage} of the time, and over all these tests its
    flag catches {caught:.0%} of the outliers. The price is that in heavy noise it flags up to
    {by_search.flagged.max():.0%} of all answers: some pulse is then too weak to be placed.
    `refined` sees only what lies near the encoder's answer, and its intervals hold the truth
    {between(bars.drop(by_search.index)["within_1.96_std"], ".0%")} of the time.
""")

# %% [markdown]
# (breaks)=
# ## Where each method breaks
#
# So far the world has been just as each method assumes. Now we spoil one thing at a time, and tell
# no method. First the SNR differs from the 15 dB that the encoder was trained at. Then, at 40 dB,
# the real kernel is slower than the assumed one, the instants jitter, or an ADC rounds the samples.

# %% tags=["hide-input"]
ENTRANTS = {
    "Learned, encoder": ("learned-gaussian", "encoder", BLUE),
    "Learned, refined": ("learned-gaussian", "refined", SKY),
    "Learned, search": ("learned-gaussian", "search", BLACK),
    "Designed, search": ("designed", "search", GREEN),
    "Periodic eMOMS, Cadzow": ("periodic", "cadzow", RED),
    "Periodic eMOMS, ESPRIT": ("periodic", "esprit", PINK),
}
SWEEPS = {  # Each fault's axis label, and its levels in the units of that label.
    "snr": ("SNR (dB)", (0, 15, 30, 50)),
    "stretch": ("Kernel slower by (%)", (0, 1, 2, 5)),
    "jitter": ("Jitter (% of the sampling interval)", (0, 1, 2, 5)),
    "bits": ("Bits of the ADC", (4, 6, 8, 12)),
}
spoilt = page.count(400)
rows = []
for entrant, (kernel, method, _) in ENTRANTS.items():
    for fault, (_, levels) in SWEEPS.items():
        system = system_for(kernel, 15 if fault == "snr" else 40)
        for level in levels:
            if fault == "snr":
                score = trial(system, method, level, spoilt)
            else:
                faults = Faults(**{fault: level if fault == "bits" else level / 100})
                score = trial(system, method, 40, spoilt, faults)
            flags = score.estimate.flagged
            rows.append(
                {"entrant": entrant, "fault": fault, "level": level}
                | score.figures()
                | {"flagged": np.nan if flags is None else flags.mean()}
            )
breaks = pd.DataFrame(rows)

figure, axes = plt.subplots(2, 2, figsize=(7.5, 5.6))
for ax, (fault, (label, levels)) in zip(axes.flat, SWEEPS.items(), strict=True):
    for entrant, (_, method, colour) in ENTRANTS.items():
        part = breaks[(breaks.entrant == entrant) & (breaks.fault == fault)]
        ax.plot(part.level, part.delay_db, marker=METHODS[method], color=colour, label=entrant)
    ax.set(xlabel=label, xticks=levels, ylabel="Delay NMSE, mean of dB")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    breaks,
    "06-robustness",
    f"**One fault at a time,** on {spoilt} signals a point. Lower is better, and a flat line is a "
    "method that does not notice. The ADC has one range, which just holds all the signals.",
    "Four panels of delay error against SNR, kernel error, jitter and ADC bits, for six methods.",
)

# %% tags=["hide-input"]
CASES = {
    "No fault": ("stretch", 0),
    "Kernel 5% slow": ("stretch", 5),
    "5% jitter": ("jitter", 5),
    "8-bit ADC": ("bits", 8),
}
at = breaks.set_index(["fault", "level", "entrant"]).sort_index()
summary = pd.DataFrame({name: at.delay_db[case] for name, case in CASES.items()})
page.show(
    summary.loc[list(ENTRANTS)].rename_axis("Method").reset_index(),
    "**Four of those points,** as a mean of dB at an SNR of 40 dB.",
)
slow, quiet = at.loc["stretch", 5], at.delay_db["snr", 50]
loss = summary.sub(summary["No fault"], axis=0)
page.say(f"""
    At 50 dB the encoder that was trained at 15 dB scores {quiet["Learned, encoder"]:.1f} dB, and
    refining its answer gives {quiet["Learned, refined"]:.1f} dB. A kernel that is 5% slow costs
    the designed kernel {loss["Kernel 5% slow"]["Designed, search"]:.0f} dB, and makes
    {slow.outlier_rate["Designed, search"]:.0%} of its answers outliers;
    {slow.flagged["Designed, search"]:.0%} are flagged. It costs the learned kernel's encoder
    {loss["Kernel 5% slow"]["Learned, encoder"]:.0f} dB. A stretch moves the ends of a kernel
    most, and the designed one keeps much of its energy there, so calibrate a real filter before
    you trust it. The best with that fault is “{slow.delay_db.idxmin()}”, with 5% jitter
    “{summary["5% jitter"].idxmin()}”, and with 8 bits “{summary["8-bit ADC"].idxmin()}”.
""")

# %% [markdown]
# Last, the number of pulses is wrong. Every method still reports two, so the NMSE has no meaning.
# We count the reported pulses that lie near a true one, and the true ones that were found.

# %% tags=["hide-input"]
rows = []
for order in (1, 3):
    for entrant, (kernel, method, _) in ENTRANTS.items():
        score = trial(system_for(kernel, 40), method, 40, spoilt, Faults(order=order))
        flags = score.estimate.flagged
        rows.append(
            {"true_order": order, "entrant": entrant}
            | matches(score)
            | {"flagged": np.nan if flags is None else flags.mean()}
        )
wrong = pd.DataFrame(rows)
headings = ["True L", "Method", "True pulses found", "Reported pulses real", "Flagged"]
page.table(
    wrong,
    "06-wrong-order",
    f"**The wrong L,** at 40 dB. Near means within {OUTLIER_DISTANCE} s. A dash is a method that "
    "has no flag.",
    dict.fromkeys(headings[2:], ".0%"),
    shown=wrong.set_axis(headings, axis=1),
)
noticed = wrong[wrong.entrant == "Designed, search"].set_index("true_order").flagged
page.say(f"""
    With the designed kernel the search flags {noticed[3]:.0%} of the signals that have a pulse too
    many, and {noticed[1]:.0%} of those that have one too few. A lone pulse is reported as two in
    one place, which fits the samples as well as the truth does: hence the flag on pulses that are
    not parted.
""")

# %% [markdown]
# ## What held and what did not

# %% tags=["hide-input"]
gap = tables.delay_db - tables.bound_db
page.say(f"""
    - **The kernel matters.** Under one and the same search, the learned kernel gains
    {between(kernel_gain)} dB on the Gaussian, and the designed one {between(design_gain)} dB on
    the learned one.
    - **The network is {"not " if (decoder_gain > 0).all() else "sometimes "}needed for
    accuracy.** On its own kernel, the search gains {between(decoder_gain)} dB on our encoder.
    Our encoders are trained for less time than the paper's, which may account for part of that.
    - **The paper's best is beaten in {(lead > 0).sum()} of {len(lead)} settings** as a mean of dB.
    By the pooled error, the designed kernels beat our learned ones in {wins_pooled.sum()}.
    - **The bound is {"nearly" if gap[tables.snr_db == 40].max() < 3 else "not"} met at 40 dB,**
    where the search is {between(gap[tables.snr_db == 40])} dB above it. In heavy noise it is up
    to {gap.max():.0f} dB above, as weak pulses are lost, which the bound does not foresee.
    - **Accuracy needs a true model.** With the kernel 5% off, the designed kernel scores
    {slow.delay_db["Designed, search"]:.1f} dB and the paper's method
    {slow.delay_db["Learned, encoder"]:.1f} dB.
    - **Not shown:** that an analog filter can realise a designed kernel. Like the learned splines,
    they exist here only in simulation.
""")
