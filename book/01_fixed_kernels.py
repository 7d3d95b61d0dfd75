# %% [markdown]
# # Fixed kernels
#
# **Question.** Classical {term}`FRI` needs special kernels. Given a network to read the samples,
# will a plain Gaussian do?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from fri import metrics
from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS, SNRS
from fri.paper import published
from fri.sampling import covariances
from fri.system import sampler_of
from support import claims, plots, style, tables
from support.page import Page, span

page = Page("01", budget)
card = claims.scorecard(page, "figure-5", "figure-6", "fixed-claims")
leads = card[card["always"] & ~card["case"].str.contains("pair")]
apart, near = (leads[leads["case"].str.contains(test)]["ours"] for test in ("random", "close"))
errors = [page.score(f"gaussian-{snr}db").delay_db for snr in SNRS]
page.say(f"""
    **Answer.** It works, but at a cost, above all on close pulses. With a Gaussian {{term}}`kernel` the delay error
    falls from {errors[0]:.1f} dB at an {{term}}`SNR` of {SNRS[0]} dB to {errors[-1]:.1f} dB at
    {SNRS[-1]} dB. {{term}}`FRIED-Net`'s encoder, which has a special kernel and samples faster, leads it
    by {span(-apart)} on random signals, and by {span(-near)} on pulses about one sample apart.
""")

# %% [markdown]
# ## The special kernels, and FRIED-Net
#
# Suppose that some weighted sum of shifted kernels makes a complex exponential,
# $\sum_n c_{m,n}\, g(t_n - t) = e^{j \omega_m t}$ {cite:p}`dragotti2007`. Apply the same weights to
# the samples {eq}`eq-samples`, and the kernel drops out:
#
# $$ \sum_n c_{m,n}\, y_n = \sum_{\ell=1}^{L} a_\ell \, e^{j \omega_m \tau_\ell}. $$ (eq-moments)
#
# Finding the delays is now finding the frequencies in a sum of exponentials, which
# {doc}`Prony's method <prony>` does. The {term}`eMOMS` kernel is built for this: it is one period of
# a sum of equally strong harmonics.
#
# {term}`FRIED-Net` {cite:p}`leung2023` keeps that kernel and replaces the algebra with a network. It
# is the paper's baseline, in two variants, and we wrote and {doc}`trained <training>` both:
#
# - **Its encoder**: three convolutions of 100 channels and three dense layers, trained on the
#   squared error of the delays.
# - **FRIED-Net** in full: the same encoder, trained further with a second loss. A fixed decoder
#   rebuilds the samples from the estimated delays, and they should match the clean ones.
#
# Ours end their training on the absolute error, as the paper's network does.
# They are stronger than the paper's baseline, {ref}`in part for that reason <losses>`.
#
# (figure-4)=
# ## Two Gaussian kernels
#
# But a network does not use {eq}`eq-moments`, so why keep a kernel that was made for it? The paper
# tries two that do not satisfy it. One is a Gaussian whose width $\sigma$ is half the sampling
# interval. The other is two of those, at $\pm 0.2$ s. Both are cut off at $\pm 0.3$ s.

# %% tags=["hide-input"]
lags = np.linspace(-0.55, 0.55, 441)
shapes = {
    name: page.load(f"{name}-15db").kernel(lags) for name in ("gaussian", "pair", "fried-net")
}
figure, panels = plt.subplots(1, 3, figsize=(7.5, 2.3), sharey=True)
for axes, (name, values) in zip(panels, shapes.items(), strict=True):
    model = page.load(f"{name}-15db")
    seen = model.times + 0.2
    seen = seen[np.abs(seen) < lags[-1]]
    axes.plot(lags, values, color=style.look(name)["color"])
    axes.plot(seen, model.kernel(seen), "o", color=style.RED, ms=3)
    axes.set(title=style.name_of(name).replace("Net", "Net's eMOMS"), xlabel="time (s)")
panels[0].set_ylabel("$g(t)$")
page.figure(
    figure,
    pd.DataFrame({"t": lags} | shapes).round(6),
    "figure-4",
    "**Figure 4.** The two Gaussian kernels, and FRIED-Net's. The dots are the samples of a unit "
    "pulse at −0.2 s.",
    "Three kernels with their samples: one bell, two bells side by side, and a narrow peak with "
    "ripples.",
)

# %% [markdown]
# Count the dots that are not zero. The Gaussian leaves two or three, the pair twice as many, and
# eMOMS, whose samples are also closer together, a trace in most of them. A pulse has two unknowns,
# so two samples are just enough. Here are the two pulses of our running example, and then the same
# two moved to 50 ms apart:

# %%
import numpy as np

import fri

times = fri.load("learned-gaussian-25db").times  # The paper's 21 instants.
t = np.linspace(-0.3, 0.3, 601)


def bell(centre):
    return np.exp(-((t - centre) ** 2) / (2 * 0.038**2))


gaussian = fri.System(fri.Measured(t, bell(0)), times)
truth, close = fri.Pulses([-0.2, 0.3], [4, 7]), fri.Pulses([-0.2, -0.15], [4, 7])
for pulses in (truth, close):
    samples = gaussian.sample(pulses)
    print("samples above 0.1:", samples[samples > 0.1].round(1))

# %% [markdown]
# The distant pulses make a bump each. The close ones share a single bump, with hardly as many
# samples as they have unknowns. That is where we should expect the Gaussian to struggle.
#
# (figure-5)=
# ## The resolution test
#
# The paper's test places two pulses $\Delta\tau$ apart, about one sampling interval, anywhere in the
# range. Each signal is scored by its normalised squared error ({term}`NMSE`),
#
# $$ \text{NMSE} = 10 \log_{10} \frac{\sum_\ell (\tau_\ell - \hat\tau_\ell)^2}{\sum_\ell \tau_\ell^2} \ \text{dB}, $$ (eq-nmse)
#
# and we take the {term}`mean of dB`. Every 20 dB is a factor of ten in timing error. Each SNR has its
# own {term}`encoder`, and every method gets the same pulses.

# %% tags=["hide-input"]
single = plots.show_resolution(page, "gaussian", 5)
first, last = SEPARATIONS[0], SEPARATIONS[-1]


def fall(data, family):
    return data["delay_db"][family, 25, first] - data["delay_db"][family, 25, last]


example = page.score("gaussian-25db", signals=RESOLUTION_SIGNALS, separation=first)
typical = np.median(np.abs(example.estimate.delays - example.truth.delays))
page.say(f"""
    At an SNR of 25 dB, doubling the separation gains the Gaussian
    {fall(single, "gaussian"):.0f} dB and FRIED-Net {fall(single, "fried-net"):.0f} dB, so the gap between
    them stays. The Gaussian's one bump is only beginning to part, while FRIED-Net's narrow peaks are a
    sample apart from the start. For scale, the Gaussian's {example.delay_db:.0f} dB at {1e3 * first:.0f} ms is a median
    error of {1e3 * typical:.0f} ms.

    The dotted lines are each kernel's {{term}}`Cramér–Rao bound`, which extends {{eq}}`eq-slope` to two
    pulses of unknown amplitudes. They tell the kernel's part from the network's. eMOMS is by far the
    better kernel here: our FRIED-Net is ahead although it stays
    {span(plots.above_bound(single, "fried-net"))} above its bound, and its encoder
    {span(plots.above_bound(single, "fried-encoder"))}. The Gaussian can win only against a network
    that reads eMOMS poorly.
""")

# %% [markdown]
# (below-the-bound)=
# ## How an error can lie below its bound
#
# In the left panels the Gaussian does far better than its own bound. The bound holds for an
# *unbiased* estimate, one that is right on average for any amplitudes at all, even large ones of
# opposite sign that nearly cancel. One bump of three samples can be explained by such pulses far
# apart, so the bound allows errors much larger than the bump. The encoder has only ever seen
# amplitudes between 0.5 and 10. It keeps both pulses inside the bump, which is biased, and right.
#
# If that is the cause, the effect should vanish on the signals whose bound is small beside their
# separation. So we sort the signals by the standard deviation that the bound allows a delay.

# %% tags=["hide-input"]
rows = []
for snr in SNRS:
    model = page.load(f"gaussian-{snr}db")
    score = page.score(f"gaussian-{snr}db", signals=RESOLUTION_SIGNALS, separation=first)
    variances = covariances(sampler_of(model), score.truth, snr).diagonal(axis1=1, axis2=2)
    allowed = np.sqrt(variances.max(axis=1))
    row = {"snr_db": snr, "Allowed error (ms)": 1e3 * np.median(allowed)}
    row["Sharp signals"] = np.mean(allowed < first / 4)
    for name, own in (("sharp", allowed < first / 4), ("the rest", allowed >= first / 4)):
        if own.sum() >= len(own) / 20:
            part = fri.Pulses(score.truth.delays[own], score.truth.amplitudes[own])
            row[f"Over bound, {name} (dB)"] = score.errors_db[own].mean() - model.bound(part, snr)
    rows.append(row)
page.table(
    pd.DataFrame(rows),
    "01-bound",
    f"The Gaussian's encoder on pulses {1e3 * first:.0f} ms apart. *Allowed error* is the bound's "
    "standard deviation for the median signal, and a signal is *sharp* if that is under a quarter of "
    "the separation. A group of less than a twentieth of the signals is left out.",
    {"Allowed error (ms)": ".0f", "Sharp signals": ".0%"},
)
middles = example.truth.delays.mean(axis=1, keepdims=True)
page.say(f"""
    On the sharp signals error and bound agree, and all of the undercutting comes from the rest. Nor
    does it mean that those are resolved: to put both pulses at their midpoint would score
    {metrics.mean_db(example.truth.delays, middles):.1f} dB, and at an SNR of {SNRS[0]} dB the encoder
    scores {single["delay_db"]["gaussian", SNRS[0], first]:.1f} dB.
""")

# %% [markdown]
# (figure-6)=
# ## A pair of Gaussians
#
# The pair's lobes are 0.4 s apart, which is five and a quarter sampling intervals. So it shows each
# pulse twice, and the second copy is sampled a quarter of an interval later than the first.

# %% tags=["hide-input"]
double = plots.show_resolution(page, "pair", 6)


def better(column, separation):
    return single[column]["gaussian", 40, separation] - double[column]["pair", 40, separation]


page.say(f"""
    In the lightest noise the curve is flatter than in Figure 5, because two close pulses now leave two different bumps
    for their four unknowns. At an SNR of 40 dB and {1e3 * first:.0f} ms the pair's bound is
    {better("bound_db", first):.0f} dB below the single Gaussian's, and its encoder gains
    {better("delay_db", first):.0f} dB. At {1e3 * last:.0f} ms, where one bump would do, the gain is
    {better("delay_db", last):.0f} dB. In heavy noise the detail that tells the two bumps apart is
    drowned: over all separations the pair's gain is
    {(single["delay_db"]["gaussian", 5] - double["delay_db"]["pair", 5]).mean():+.1f} dB
    at an SNR of 5 dB. The shape matters, then, and the
    {{doc}}`next chapter <02_joint_learning>` leaves the shape to gradient descent.
""")

# %% [markdown]
# (fixed-claims)=
# ## The paper's claims

# %% tags=["hide-input"]
ahead = published("fried-encoder-5db") - page.score("fried-encoder-5db").delay_db
gap = published("gaussian-5db") - page.score("gaussian-5db").delay_db
page.say(f"""
    All four claims are leads over FRIED-Net, so they depend on the baseline as much as on the
    kernels. At an SNR of 5 dB, on random signals, our copy of its encoder is {abs(ahead):.1f} dB
    {"better" if ahead > 0 else "worse"} than the paper's, in part
    {{ref}}`through its loss <losses>`, while our Gaussian is within {abs(gap):.1f} dB of the paper's. Two of the claims also
    {{ref}}`disagree with the paper's own Table I <disagreements>` and may have been meant for close
    pulses alone, so we check them on both tests.
""")
tables.show_verdicts(page, card, "01-claims")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Does the pair gain from having two lobes, or from where they fall? Move them 5,
# 5.25 and 5.5 sampling intervals apart, and compare the bounds for the close pulses.

# %% tags=["solution"]
interval = times[1] - times[0]
print(f"one lobe: {gaussian.bound(close, snr_db=40):.0f} dB")
for gap in (5, 5.25, 5.5):
    lobes = bell(-gap * interval / 2) + bell(gap * interval / 2)
    pair = fri.System(fri.Measured(t, lobes), times + gap * interval / 2 % interval)
    print(f"{gap} intervals apart: {pair.bound(close, snr_db=40):.0f} dB")
print("A whole number of intervals repeats the same samples. Only a fraction adds new ones.")

# %% [markdown]
# **Exercise 2.** By {eq}`eq-slope` a steeper kernel times a pulse better. Find the bound for the
# running example with widths $\sigma$ from 15 to 90 ms. Why is the narrowest not the best?

# %% tags=["solution"]
for sigma in (0.015, 0.025, 0.038, 0.06, 0.09):
    kernel = fri.Measured(t, np.exp(-(t**2) / (2 * sigma**2)))
    print(f"{1e3 * sigma:.0f} ms: {fri.System(kernel, times).bound(truth, snr_db=40):.0f} dB")
print("A narrow bell reaches one sample only, which cannot tell a delay from an amplitude.")
