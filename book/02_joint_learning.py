# %% [markdown]
# # Learning the kernel
#
# **Question.** If the {term}`kernel` may be anything, does it pay to learn it along with the
# {term}`encoder`?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from fri.evaluation import SEPARATIONS, SNRS, draw_test_signals
from fri.paper import published
from fri.signals import Ranges
from support import claims, plots, style, tables, verdicts
from support.page import Page, span

page = Page("02", budget)
card = claims.scorecard(page, "table-1", "figure-7", "figure-8", "figure-9")
helps = card[card["name"] == "the gain from learning the kernel"]
lead = card[card["name"] == "the lead over FRIED-Net"]
page.say(f"""
    **Answer.** It does. Over the fixed Gaussian the learned kernels gain {span(helps["ours"])},
    {verdicts.effort(helps)}. They grow side lobes, which spread each pulse over more samples and so
    part close ones. Over {{term}}`FRIED-Net`, which samples faster, the paper's text claims
    {lead["paper_low"].min():g} to {lead["paper_high"].max():g} dB. With
    {{ref}}`the same loss for both <losses>` we find {span(lead["ours"])}.
""")

# %% [markdown]
# ## A kernel with knobs
#
# Write the kernel as straight lines between 105 evenly spaced knots. With $\beta_1$ the triangle
# of unit height and half-width one, and $T$ the distance between knots,
#
# $$ g_\theta(t) = \sum_{k=-52}^{52} c_k \, \beta_1\!\left(\frac{t}{T} - k\right). $$ (eq-spline)
#
# The clean samples {eq}`eq-samples` are linear in the heights $c_k$:
#
# $$ y_n = \sum_k B_{nk}\, c_k, \qquad B_{nk} = \sum_\ell a_\ell \, \beta_1\!\left(\frac{t_n - \tau_\ell}{T} - k\right). $$ (eq-gradient)
#
# So the kernel is one more linear layer, in front of the encoder. Backpropagation gives the gradient
# of the delay error with respect to the samples, and $B^\top$ carries it on to the knots. Here is
# $B$ for the running example:

# %%
import numpy as np

import fri

system = fri.load("learned-gaussian-25db")
truth = fri.Pulses([-0.2, 0.3], [4, 7])

knots, step = np.linspace(-0.3, 0.3, 105, retstep=True)
lags = system.times[:, None, None] - truth.delays[:, None] - knots
B = truth.amplitudes @ np.maximum(1 - np.abs(lags) / step, 0)
heights = np.asarray(system.kernel(knots))
print("B gives the samples:", np.allclose(B @ heights, system.sample(truth)))
print("knots that this signal moves:", B.any(axis=0).sum())

# %% [markdown]
# One signal touches only the knots beside its samples, but a batch of random delays covers them all.
# There is one trap. If the noise were fixed, the kernel would learn to grow and drown it. Since the
# {term}`SNR` is relative to each signal's own power, the noise grows with the kernel, and only the
# shape counts.
#
# (figure-7)=
# ## What it learns
#
# The paper starts the knots in two ways: on the Gaussian, or *smooth*, nearly flat.

# %% tags=["hide-input"]
figure, panels = plt.subplots(2, len(SNRS), figsize=(8, 4), sharex=True, sharey=True)
shapes = []
for row, start in zip(panels, ("Gaussian", "smooth"), strict=True):
    shapes.append(plots.plot_kernels(row, page, f"learned-{start.lower()}", SNRS))
    row[0].set_ylabel(f"$g(t)$, {start} start")
for axes in panels[0]:
    axes.set_xlabel("")
page.figure(
    figure,
    pd.concat(shapes, axis=1).reset_index(),
    "figure-7",
    "**Figure 7.** Kernels before (dashed) and after learning, scaled to a peak of one. An arrow in "
    "a title marks a *warm start*: that model went on from one trained at another SNR. So a row's "
    "kernels share their origin, and their likeness does not show that the best shape is the same "
    "at every SNR.",
    "Eight learned kernels, for two starts and four SNRs, each over its starting shape.",
)

# %% [markdown]
# Both starts end with one main lobe, about as wide as the Gaussian, and with side lobes of either
# sign. The smooth start has its main lobe off centre, since nothing in the loss prefers the middle.
# Neither is symmetric. Which of these features does the work?
#
# The {term}`Cramér–Rao bound` lets us ask without training anything, as it depends on the kernel
# alone. We take the learned kernel apart: once we cut off its side lobes, and once all that lies
# above half the sampling rate. We also try the plain way to a steeper kernel, a narrower Gaussian.

# %% tags=["hide-input"]
best = page.load("learned-gaussian-40db")
grid, nyquist = np.linspace(-0.9, 0.9, 901), claims.rate(best) / 2
learned = np.asarray(best.kernel(grid))
stretch = np.cumsum(np.diff(np.sign(learned), prepend=0) != 0)


def bandwidth(values):
    return np.linalg.norm(np.gradient(values, grid)) / np.linalg.norm(values) / (2 * np.pi)


width = 1 / (np.sqrt(8) * np.pi * bandwidth(learned))
variants = {
    "Gaussian": np.asarray(page.load("gaussian-40db").kernel(grid)),
    "Learned": learned,
    "Learned, main lobe only": learned * (stretch == stretch[np.abs(learned).argmax()]),
    "Learned, low-passed": np.sinc(2 * nyquist * (grid[:, None] - grid)) @ learned,
    "Gaussian, as steep as learned": np.exp(-(grid**2) / (2 * width**2)),
}
tests = {
    "One pulse (dB)": draw_test_signals(Ranges(order=1), page.count(1000)),
    "Two, 50 ms apart (dB)": draw_test_signals(Ranges(), page.count(1000), SEPARATIONS[0]),
}
rows = []
for name, values in variants.items():
    variant = fri.System(fri.Measured(grid, values), best.times)
    rows.append(
        {"kernel": name, "RMS bandwidth (Hz)": bandwidth(values)}
        | {test: variant.bound(pulses, 40) for test, pulses in tests.items()}
    )
parts = pd.DataFrame(rows)
page.table(
    parts,
    "02-anatomy",
    "The bound on the delays' NMSE at an SNR of 40 dB, for the kernel learned there from the "
    "Gaussian start. The RMS bandwidth, $\\lVert g' \\rVert / 2\\pi \\lVert g \\rVert$, measures "
    "steepness.",
)
steepness, one, two = (parts[column].to_numpy() for column in parts.columns[1:])
page.say(f"""
    The learned kernel is {steepness[1] / steepness[0]:.1f} times as steep as the Gaussian, which by
    {{eq}}`eq-slope` is worth {20 * np.log10(steepness[1] / steepness[0]):.1f} dB on one pulse; the
    bound gains {one[0] - one[1]:.1f} dB. On close pulses it gains {two[0] - two[1]:.0f} dB. Steepness
    alone does not do that: a Gaussian made as steep is {one[4] - one[1]:.0f} dB worse even on one
    pulse, which it lets slip between the samples. **The side lobes make the kernel steep and wide at
    once.** Without them the bound for close pulses is {two[2]:.0f} dB, which is to say that the samples
    {{ref}}`no longer determine them <below-the-bound>`.

    Their finer wiggles count too. Removing all above {nyquist:.1f} Hz, as an anti-aliasing filter
    would, costs close pulses {two[3] - two[1]:.0f} dB. Aliasing ruins a signal that could be anything,
    but this one has four unknowns, and the aliased part moves fastest when a delay does.
""")

# %% [markdown]
# (figure-8)=
# ## Close pulses
#
# Does the encoder collect what the bound promises? Here is the {ref}`resolution test <figure-5>`
# again, first from the smooth start.

# %% tags=["hide-input"]
smooth = plots.show_resolution(page, "learned-smooth", 8)
first, last = SEPARATIONS[0], SEPARATIONS[-1]
fixed = page.score("gaussian-25db", signals=1000, separation=first).delay_db
curve = smooth["delay_db"]["learned-smooth", 25]
page.say(f"""
    The curves are lower than the Gaussian's in Figure 5, and from 25 dB up flatter too. At an SNR of 25 dB, pulses {1e3 * first:.0f} ms apart cost
    {curve[first] - curve[last]:.0f} dB more than at {1e3 * last:.0f} ms, and are timed
    {fixed - curve[first]:.0f} dB better than through the fixed Gaussian. The encoder stays
    {span(plots.above_bound(smooth, "learned-smooth"))} above its bound. In heavy noise that gap comes
    from weak pulses that are lost altogether, which the bound does not foresee. At 40 dB it is the
    network's own imprecision, which {{ref}}`grows with the number of pulses <falls-behind>`.
""")

# %% [markdown]
# (figure-9)=
# ## Close pulses, from the Gaussian start

# %% tags=["hide-input"]
peaked = plots.show_resolution(page, "learned-gaussian", 9)
mean = peaked.groupby(["family", "snr_db"]).mean()
over_smooth = smooth["delay_db"]["learned-smooth"] - peaked["delay_db"]["learned-gaussian"]
over_fried = peaked["delay_db"]["fried-net"] - peaked["delay_db"]["learned-gaussian"]
page.say(f"""
    A different shape, and nearly the same curves: the Gaussian start gains
    {span(over_smooth.groupby("snr_db").mean())} on the smooth one. From 15 dB up its curves are flatter than
    FRIED-Net's, so a mean over separations hides where it helps: it gains {span(over_fried[:, first])} at
    {1e3 * first:.0f} ms, and {span(over_fried[:, last])} at {1e3 * last:.0f} ms.

    Now compare the two dotted lines.
    FRIED-Net's {{term}}`eMOMS`, sampled {claims.rate(page.load("fried-net-15db")) / (2 * nyquist):.1f}
    times as fast, has a bound {span(mean["bound_db"]["learned-gaussian"] - mean["bound_db"]["fried-net"])}
    *below* the learned kernel's, on average. So any lead over FRIED-Net is not that of a more informative kernel.
    It comes from the reading: our encoder is {span(plots.above_bound(peaked, "learned-gaussian"))}
    above its bound, and FRIED-Net {span(plots.above_bound(peaked, "fried-net"))}.
    What the kernel earns is its lower rate: {{doc}}`kernel_or_decoder` takes the networks away, and
    compares the kernels at one rate too.
""")

# %% [markdown]
# (table-1)=
# ## Random signals
#
# Now the two delays are independent, so most pairs are far apart and a few almost coincide.

# %% tags=["hide-input"]
families = ["fried-encoder", "fried-net", "gaussian", "pair", "learned-smooth", "learned-gaussian"]
lines = {style.name_of(family): (family, "delay_db") for family in families}
table = tables.comparison(page, lines, SNRS, "table-1", "**Table I.** Delays, L = 2, N = 21.")
noisy = table[table["snr_db"] == SNRS[0]]
theirs = [
    page.score(f"fried-net-{s}db").delay_db - published(f"learned-gaussian-{s}db") for s in SNRS
]
scatter = 1.96 * page.score("learned-gaussian-15db").errors_db.std() / np.sqrt(1000)
page.say(f"""
    Ten decibels less noise buy about ten decibels less error, as {{eq}}`eq-slope` says: more where
    they also rescue weak pulses, and less towards 40 dB, where a network's own imprecision shows. At an SNR of {SNRS[0]} dB, {noisy["outlier_rate"].min():.0%} to
    {noisy["outlier_rate"].max():.0%} of the signals are {{term}}`outliers <outlier>`, and the
    {{term}}`pooled errors <pooled error>` of all six methods lie within
    {np.ptp(noisy["delay_pooled_db"]):.1f} dB. A learned kernel sharpens the pulses that can be seen.
    It does little for one that the noise has buried.

    Our FRIED-Net is stronger than the paper's, and by the mean of dB it about matches the learned
    kernels. Most of those fall a little short of the paper's figures, but even its own for the
    Gaussian start are only {span(theirs)} ahead of our FRIED-Net. The pooled error is kinder: there our Gaussian start leads FRIED-Net by
    {span(claims.pooled_leads(page))}. In light noise, though, a handful of signals set that figure.

    {tables.shortfalls(table)} The paper tests on 1,000 signals, so its own figures are uncertain by
    about ±{scatter:.1f} dB.
""")

# %% [markdown]
# ## The paper's claims

# %% tags=["hide-input"]
tables.show_verdicts(page, card, "02-claims")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Check that only the shape counts. Find the bound for the running example with the
# learned kernel as it is, ten times as high, and upside down.

# %% tags=["solution"]
for scale in (1, 10, -1):
    scaled = fri.System(fri.Measured(knots, scale * heights), system.times)
    print(f"times {scale}: {scaled.bound(truth, snr_db=25):.1f} dB")
print("The noise is set by the samples' own power, so training gains nothing from the height.")

# %% [markdown]
# **Exercise 2.** Each model is trained at one SNR. Score those for 5 dB and for 40 dB on 1,000 random
# signals, each at both SNRs. What does each lose away from home?

# %% tags=["solution"]
rng = np.random.default_rng(0)
many = fri.Pulses(np.sort(rng.uniform(-0.48, 0.52, (1000, 2))), rng.uniform(0.5, 10, (1000, 2)))
for trained in (5, 40):
    model = fri.load(f"learned-gaussian-{trained}db")
    for tested in (5, 40):
        found = model.recover(model.sample(many, snr_db=tested, seed=0))
        nmse = np.square(found.delays - many.delays).sum(1) / np.square(many.delays).sum(1)
        print(
            f"trained at {trained} dB, tested at {tested} dB: {10 * np.log10(nmse).mean():.0f} dB"
        )
print("One never needed to be precise. The other takes every bump of noise for a pulse.")
