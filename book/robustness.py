# %% [markdown]
# # When can an answer be trusted?
#
# **Question.** A recovery always returns $L$ pulses. How can we tell when they are wrong, above all
# when the world is not quite as the method assumes?
#
# **Answer.** While the model is true, the search's error bars are about right, and its flag catches
# most gross errors. When the filter or the clock is off, every method loses accuracy, the sharpest
# kernel loses most, and the flag notices only part of it. So measure the real filter.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd
from scipy.stats import t as student

from fri.evaluation import SNRS
from fri.metrics import OUTLIER_DISTANCE
from support.contest import SETTINGS, Faults, between, honesty, matches, system_for, trial
from support.page import Page
from support.style import BLACK, method_look

page = Page("robustness", budget)

# %% [markdown]
# (error-bars)=
# ## Error bars and flags
#
# `refined` and `search` give each delay a standard deviation. It is the larger of two: the spread
# of the draws from the {term}`posterior`, and the bound {eq}`cramer-rao` at the fit, with
# $\sigma_w$ estimated from the residual. Here are the running example and a harder pair.

# %%
import numpy as np

import fri

designed = fri.load("designed")
hard = fri.Pulses([0.10, 0.15], [8, 2])
for truth in (fri.Pulses([-0.2, 0.3], [4, 7]), hard):
    samples = designed.sample(truth, snr_db=25, seed=0)
    found = designed.recover(samples)
    for true, delay, std in zip(truth.delays, found.delays, found.delay_std, strict=True):
        print(f"{true:5.2f}: {delay:7.4f} ± {std:.4f} s, {abs(delay - true) / std:.1f} bars off")

# %% tags=["hide-input"]
repeats = 2000
many = fri.Pulses(np.tile(hard.delays, (repeats, 1)), np.tile(hard.amplitudes, (repeats, 1)))
again = designed.recover(designed.sample(many, snr_db=25, seed=0))
bars_off = np.abs(again.delays - hard.delays) / again.delay_std
first_off = np.abs(found.delays - hard.delays) / found.delay_std
worst, spare = first_off.argmax(), len(samples) - 2 * designed.order
noise_std = np.sqrt(np.mean(designed.sample(hard) ** 2) / 10**2.5)
seen = np.sqrt(np.square(samples - designed.sample(found)).sum() / spare) / noise_std
page.say(f"""
    One delay of the harder pair is {first_off[worst]:.1f} error bars off. Is the bar wrong? Two
    pieces of luck meet in this draw. The noise happens to resemble a shift of that pulse, by
    {abs(found.delays - hard.delays)[worst] / again.delays[:, worst].std():.1f} times the true
    spread. And what the fit leaves over suggests a noise level {seen:.2f} times the true one, which
    scales the bar by as much. A level estimated from {spare} spare samples is itself uncertain, so
    error over bar follows Student's $t$, whose tails are heavier than a Gaussian's. In {repeats:,}
    draws of noise on this pair, {np.mean(bars_off <= 1.96):.0%} of the delays lie within 1.96 bars,
    where Student's $t$ has {2 * student.cdf(1.96, spare) - 1:.0%}, and
    {np.mean(bars_off > 3):.1%} lie beyond three. One example cannot test an error bar; a count can.
""")

# %% [markdown]
# The methods also *flag* an answer that is ambiguous, because too many draws lie an
# {term}`outlier`'s distance from it, or because its error bars do not part two of its pulses. And
# they flag one that does not fit, because one more pulse, or an amplitude outside its range, would
# explain more of the residual than it could of white noise. We count both on random signals.

# %% tags=["hide-input", "nbval-ignore-output"]
tests = [
    (f"designed{ending}", "search", setting, snr_db, signals)
    for ending, (setting, snrs, signals) in SETTINGS.items()
    for snr_db in snrs
]
usual = SETTINGS[""]
tests += [(f"learned-gaussian-{snr}db", "refined", usual.name, snr, usual.signals) for snr in SNRS]
bars = pd.DataFrame(
    {"setting": setting, "method": method, "snr_db": snr_db}
    | honesty(page.score(model, method, snr_db, signals))
    for model, method, setting, snr_db, signals in tests
)
by_search, by_refined = bars[bars.method == "search"], bars[bars.method == "refined"]
headings = {"within_1.96_std": "In 1.96 bars", "flagged": "Flagged"}
headings |= {"outliers_flagged": "Caught", "outliers_among_unflagged": "Left"}
short = by_search.setting.str.replace(r"[LN] = ", "", regex=True).str.replace(
    " ", "\N{NO-BREAK SPACE}"
)
page.table(
    bars,
    "06-error-bars",
    "**The search's error bars and flags,** with the designed kernels. *Caught* is the share of the "
    "outliers that are flagged, and *Left* is the share of outliers among the answers that are not.",
    dict.fromkeys(headings.values(), ".1%"),
    shown=pd.concat([short.rename("L, N"), by_search[["snr_db", *headings]]], axis=1).rename(
        columns=headings
    ),
)
caught = (by_search.outliers * by_search.outliers_flagged).sum() / by_search.outliers.sum()
page.say(f"""
    Intervals of 1.96 bars hold the truth {between(by_search["within_1.96_std"], ".0%")} of the
    time, and over all these tests the flag catches {caught:.0%} of the outliers. The price is that
    in heavy noise it marks up to {by_search.flagged.max():.0%} of all answers, since some pulse is
    then too weak to be placed. `refined` sees only what lies near the encoder's answer. On the
    learned kernels its intervals hold the truth {between(by_refined["within_1.96_std"], ".0%")} of
    the time.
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
    "Learned, encoder": ("learned-gaussian", "encoder"),
    "Learned, refined": ("learned-gaussian", "refined"),
    "Learned, search": ("learned-gaussian", "search"),
    "Designed, search": ("designed", "search"),
    "Dirichlet, Cadzow": ("periodic", "cadzow"),
    "Dirichlet, ESPRIT": ("periodic", "esprit"),
}
SWEEPS = {  # Each fault's axis label, and its levels in the units of that label.
    "snr": ("SNR (dB)", (0, 15, 30, 50)),
    "stretch": ("kernel slower by (%)", (0, 1, 2, 5)),
    "jitter": ("jitter (% of the sampling interval)", (0, 1, 2, 5)),
    "bits": ("bits of the ADC", (4, 6, 8, 12)),
}
spoilt = page.count(400)
rows = []
for entrant, (kernel, method) in ENTRANTS.items():
    for fault, (_, levels) in SWEEPS.items():
        system = system_for(page, kernel, 15 if fault == "snr" else 40)
        for level in levels:
            if fault == "snr":
                score = trial(system, method, level, spoilt)
            else:
                faults = Faults(**{fault: level if fault == "bits" else level / 100})
                score = trial(system, method, 40, spoilt, faults)
            flags = score.estimate.flagged
            rows.append(
                {"entrant": entrant, "method": method, "fault": fault, "level": level}
                | score.figures()
                | {"flagged": np.nan if flags is None else flags.mean()}
            )
breaks = pd.DataFrame(rows)

figure, axes = plt.subplots(2, 2, figsize=(7.5, 5.6))
for ax, (fault, (label, levels)) in zip(axes.flat, SWEEPS.items(), strict=True):
    for entrant, (_, method) in ENTRANTS.items():
        part = breaks[(breaks.entrant == entrant) & (breaks.fault == fault)]
        look = method_look(method) | {"label": entrant}
        look |= {"color": BLACK} if entrant == "Learned, search" else {}
        ax.plot(part.level, part.delay_db, **look)
    ax.set(xlabel=label, xticks=levels, ylabel="delay NMSE, mean of dB")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    breaks,
    "06-robustness",
    f"**One fault at a time,** on {spoilt} signals a point. Lower is better, and a flat line is a "
    "method that does not notice. The ADC has one range, which just holds all the signals.",
    "Four panels of delay error against SNR, kernel error, jitter and ADC bits, for six methods.",
)

# %% [markdown]
# In the first panel the fits follow the noise down, while the encoder levels off near the precision
# that it was trained for. In the others, a fault acts as a second source of noise, and the lines
# close up. Jitter shows why most plainly: an instant that is off by $\epsilon$ changes a sample by
# $g' \epsilon$, so a steeper kernel magnifies it exactly as it magnifies the delay.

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
    most, and the designed one keeps much of its energy there, while the Dirichlet kernel has its
    energy at the centre, which a stretch leaves in place. The remedy is {{term}}`calibration`.
    Rounding is different: it is like white noise, so there the kernels keep their order.
""")

# %% [markdown]
# Last, the number of pulses is wrong. Every method still reports two, so the NMSE has no meaning.
# We count instead how many true and reported pulses can be matched.

# %% tags=["hide-input"]
rows = []
for order in (1, 3):
    for entrant, (kernel, method) in ENTRANTS.items():
        score = trial(system_for(page, kernel, 40), method, 40, spoilt, Faults(order=order))
        flags = score.estimate.flagged
        rows.append(
            {"true_order": order, "entrant": entrant, "method": method}
            | matches(score)
            | {"flagged": np.nan if flags is None else flags.mean()}
        )
wrong = pd.DataFrame(rows)
headings = ["True L", "Method", "Found", "Real", "Flagged"]
page.table(
    wrong,
    "06-wrong-order",
    f"**The wrong L,** at 40 dB. *Found* is the share of true pulses with a reported one within "
    f"{OUTLIER_DISTANCE} s, and *Real* is the reverse. A dash is a method that has no flag.",
    dict.fromkeys(headings[2:], ".0%"),
    shown=wrong.drop(columns="method").set_axis(headings, axis=1),
)
noticed = wrong[wrong.entrant == "Designed, search"].set_index("true_order").flagged
page.say(f"""
    With the designed kernel the search flags {noticed[3]:.0%} of the signals that have a pulse too
    many, and {noticed[1]:.0%} of those that have one too few. A lone pulse is reported as two in
    one place, which fits the samples as well as the truth does: hence the flag on pulses that are
    not parted.
""")

# %% [markdown]
# The classical methods fail differently with one pulse: they place it well, and spend the spare root
# on the noise, anywhere. When $L$ is not known at all, {doc}`07_your_capture` counts the pulses.
#
# ## Exercises
#
# **Exercise 1.** Suppose that every RC product in the real filter is 2% too large. Sample the
# running example through such a kernel at 40 dB, and recover it with the nominal kernel and with the
# true one. Do the error bars still hold?

# %% tags=["solution"]
t = np.linspace(-0.3, 0.3, 1201)
real = fri.System(fri.Measured(1.02 * t, designed.kernel(t)), designed.times)
copies = fri.Pulses(np.tile([-0.2, 0.3], (300, 1)), np.tile([4, 7], (300, 1)))
samples = real.sample(copies, snr_db=40, seed=0)
for name, system in (("nominal", designed), ("true", real)):
    found = system.recover(samples)
    error, bar = np.median(np.abs(found.delays - copies.delays)), np.median(found.delay_std)
    print(f"{name:7} kernel: error {1e3 * error:.2f} ms, error bar {1e3 * bar:.2f} ms")
print(
    "The bars take the misfit for noise and grow, but this error is a bias: it never averages out."
)
print("A slow filter is as good as the nominal one, once it is known.")

# %% [markdown]
# **Exercise 2.** Add a third pulse, at 0.05 s, to the running example. At 25 dB, how strong must it
# be before the flag notices?

# %% tags=["solution"]
for third in (0.1, 0.3, 1):
    three = fri.Pulses(np.tile([-0.2, 0.05, 0.3], (200, 1)), np.tile([4, third, 7], (200, 1)))
    found = designed.recover(designed.sample(three, snr_db=25, seed=0))
    print(f"amplitude {third}: {found.flagged.mean():.0%} flagged")
print("A pulse is noticed once it stands clear of the noise. No flag does not mean no pulse.")
