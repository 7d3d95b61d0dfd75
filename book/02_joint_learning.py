# %% [markdown]
# # Learning the kernel
#
# *The paper's Sec. IV, with its Figures 7 to 9 and Table I.*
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
from fri.signals import Ranges
from support import claims, gains, lead, plots, style, tables
from support.page import Page, span

page = Page("02", budget)
card = claims.scorecard(page, "table-1", "losses", "learned-shapes", "figure-8", "figure-9")
helps = card[card["name"] == "the gain from learning the kernel"]
over_fried = card[card["name"] == "the lead over FRIED-Net"]
page.say(f"""
    **Answer.** It does: beside the fixed Gaussian, the learned kernels are {gains.standing(helps["ours"])}.
    Beside {{term}}`FRIED-Net`, which samples faster, they are {gains.standing(over_fried["ours"])}, but
    {{ref}}`that lead has other causes too <where-from>`.
""")

# %% [markdown]
# ## A kernel with knobs
#
# Write the kernel as a *spline*: straight lines between 105 evenly spaced knots. With $\beta_1$ the
# triangle of unit height and half-width one, and $T$ the distance between knots,
#
# $$ g_\theta(t) = \sum_{k=-52}^{52} c_k \, \beta_1\!\left(\frac{t}{T} - k\right). $$ (eq-spline)
#
# The samples {eq}`eq-samples` are linear in the heights $c_k$. So the kernel is one more layer in front
# of the encoder, and backpropagation carries the gradient of the delay error on to the knots. One
# signal moves only the knots beside its samples, but a batch of random delays covers them all.
#
# ## Train it yourself
#
# Here is the paper's whole method. Its *loss*, the number that each step lowers, is the mean absolute
# error of the delays: the {term}`L1 loss`. We use a small encoder, so that it takes seconds.

# %%
import numpy as np
import torch

import fri

torch.manual_seed(0)
kernel = fri.Spline().through(1 + 0.05 * torch.randn(105))  # A nearly flat start.
encoder = fri.Encoder(channels=(8, 8, 8), hidden=(48, 48, 32))
times = -0.78 + (np.arange(21) + 0.5) * 1.6 / 21
system = fri.System(kernel, times, encoder=encoder)

steps, batch, snr_db = 1200, 256, 25
optimiser = torch.optim.AdamW([*kernel.parameters(), *encoder.parameters()], lr=0.01)
schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
losses, heights = [], []
for _ in range(steps):
    delays = (torch.rand(batch, 2) - 0.48).sort().values  # Draw pulses,
    amplitudes = 0.5 + 9.5 * torch.rand(batch, 2)
    clean = system.forward(delays, amplitudes)  # filter and sample them,
    sigma = clean.square().mean(1, keepdim=True).sqrt() * 10 ** (-snr_db / 20)
    samples = clean + sigma * torch.randn_like(clean)  # add noise,
    loss = (encoder(samples) - delays).abs().mean()  # encode, and take the L1 loss.
    losses.append(loss.item())
    heights.append(kernel.coefficients.detach().clone())
    optimiser.zero_grad()
    loss.backward()  # The gradient reaches the encoder and the kernel.
    optimiser.step()
    schedule.step()

# %% tags=["hide-input", "nbval-ignore-output"]
figure, (left, right) = plt.subplots(1, 2, figsize=(7, 2.9))
looks = {
    0: ("at the start", "0.6"),
    200: ("after 200 steps", style.SKY),
    -1: ("at the end", style.BLUE),
}
for step, (label, colour) in looks.items():
    left.plot(kernel.knots, heights[step], color=colour, label=label)
left.set(title="The kernel changes", xlabel="time (s)", ylabel="$g(t)$")
right.semilogy(1e3 * np.array(losses), color=style.BLUE, lw=0.8)
right.set(title="The error falls", xlabel="step", ylabel="L1 loss (ms)")
right.set_yticks([5, 10, 20, 50, 100, 200], labels=["5", "10", "20", "50", "100", "200"])
right.minorticks_off()
figure.legend(loc="outside lower center", ncols=3)
page.figure(
    figure,
    None,
    "02-live",
    "The run above. A flat kernel has no slope to time a pulse by, so training gives it lobes.",
    "A flat kernel that grows lobes in training, and the loss against the step.",
)

# %% [markdown]
# There is one trap. If the noise were fixed, the kernel would learn to grow and drown it. Here `sigma`
# follows the samples' own power, as the {term}`SNR` demands, so only the shape counts.
#
# `fri.train` runs the same loop, with {ref}`settings for long runs <training>`. We give it as many
# examples, and score both beside the paper's full encoder after about a hundred times as many:

# %% tags=["nbval-ignore-output"]
small = fri.Encoder(channels=(8, 8, 8), hidden=(48, 48, 32))
trained = fri.train("learned-smooth", small, snr_db=snr_db, examples=steps * batch)
shipped = fri.load("learned-gaussian-25db")
systems = {"our loop": system, "fri.train": trained, "long-trained": shipped}
scores = fri.evaluate(systems, snr_db=snr_db, signals=1000)
print(scores[["model", "delay_db", "bound_db"]].round(1).to_string(index=False))

# %% tags=["hide-input"]
moved = (heights[-1] - heights[0]).abs().max() > 0.3
page.live(
    bool(moved and scores["delay_db"].max() < -28),
    "the kernel changes shape, and each error is below −28 dB",
)

# %% [markdown]
# (figure-7)=
# ## What it learns
#
# From here on the models are long-trained. The paper starts the knots in two ways: on the Gaussian, or
# *smooth*, nearly flat, as we just did.

# %% tags=["hide-input"]
figure, panels = plt.subplots(2, len(SNRS), figsize=(7, 4), sharex=True, sharey=True)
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
    "**Figure 7.** Kernels before (dashed) and after learning, scaled to a peak of one. The titles "
    "give the SNR, and an arrow marks training on from another. So a row's kernels share their "
    "origin, which is one reason for their likeness.",
    "Eight learned kernels, for two starts and four SNRs, each over its starting shape.",
)

# %% [markdown]
# (learned-shapes)=
# ### Is it a sinc?
#
# The paper sees a truncated sinc, $\sin(x)/x$, grow from the Gaussian start, and several lobes from the
# smooth one. A sinc does fit the first better than a Gaussian, though only a little.

# %% tags=["hide-input"]
rows = []
for snr in SNRS:
    fits = claims.shape(page, f"learned-gaussian-{snr}db")
    lobes = claims.shape(page, f"learned-smooth-{snr}db")["lobes"]
    rows.append((snr, fits["sinc"], fits["gaussian"], lobes))
page.show(
    pd.DataFrame(
        rows, columns=["snr_db", "A sinc fits (%)", "A Gaussian fits (%)", "Smooth start: lobes"]
    ),
    "The share of the kernel's energy that each shape explains. A lobe stands out by a fifth of the "
    "highest.",
)

# %% [markdown]
# ### Why side lobes help
#
# The {term}`Cramér–Rao bound` depends on the kernel alone, so it can judge one without any training.
# We take the learned kernel apart: once we cut off its side lobes, and once all that lies above half
# the sampling rate. We also try the plain way to a steeper kernel, a narrower Gaussian.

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
        {"kernel": name, "signals": page.count(1000), "Steepness (Hz)": bandwidth(values)}
        | {test: variant.bound(pulses, 40) for test, pulses in tests.items()}
    )
parts = pd.DataFrame(rows)
page.table(
    parts,
    "02-anatomy",
    "The bound on the delays' NMSE at an SNR of 40 dB. Steepness is "
    "$\\lVert g' \\rVert / 2\\pi \\lVert g \\rVert$.",
    shown=parts.drop(columns="signals"),
)
one, two = (parts[test].to_numpy() for test in tests)
page.say(f"""
    The learned kernel is steeper than the Gaussian, which by {{eq}}`eq-slope` times a pulse better: its
    bound gains {one[0] - one[1]:.1f} dB on one pulse, and {two[0] - two[1]:.0f} dB on close ones. But a Gaussian made
    as steep lets a pulse slip between the samples. **The side lobes make the kernel steep and wide at
    once.** Without them the samples {{ref}}`no longer determine <below-the-bound>` close pulses.

    The finer wiggles count too. Removing all above {nyquist:.1f} Hz, as a filter against {{term}}`aliasing`
    would, costs close pulses {two[3] - two[1]:.0f} dB: the aliased part moves fastest when a delay does.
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
    At an SNR of 25 dB, pulses {1e3 * first:.0f} ms apart are timed {fixed - curve[first]:.0f} dB better than through
    the fixed Gaussian. The encoder stays {span(plots.above_bound(smooth, "learned-smooth"))} above its
    bound. In heavy noise that gap comes from weak pulses that are lost altogether. At 40 dB it is the
    network's own imprecision, which {{ref}}`grows with the number of pulses <falls-behind>`.
""")

# %% [markdown]
# (figure-9)=
# ## Close pulses, from the Gaussian start

# %% tags=["hide-input"]
peaked = plots.show_resolution(page, "learned-gaussian", 9)
bound_gain = peaked["bound_db"]["fried-net"] - peaked["bound_db"]["learned-gaussian"]
rates = [claims.rate(page.load(f"{name}-15db")) for name in ("learned-gaussian", "fried-net")]
better = bound_gain[:, first].loc[lambda gain: gain > 0]
closest = f"At {1e3 * first:.0f} ms the learned kernel's is {gains.standing(bound_gain[:, first])}"
if 0 < len(better) < len(SNRS):
    where = " and ".join(map(str, better.index))
    closest = f"At {1e3 * first:.0f} ms the learned kernel's is {span(better)} better, but only at SNRs of {where} dB"
page.say(f"""
    Compare the two bounds: the learned kernel's at {rates[0]:.0f} Hz, and that of FRIED-Net's
    {{term}}`eMOMS` at {rates[1]:.0f} Hz. {closest}. At {1e3 * last:.0f} ms it is
    {gains.standing(bound_gain[:, last])}, so a lead there comes from the reading and not from the kernel.
""")

# %% [markdown]
# (table-1)=
# ## Random signals
#
# Now the two delays are independent, so most pairs are far apart and a few almost coincide.

# %% tags=["hide-input"]
families = ["fried-encoder", "fried-net", "gaussian", "pair", "learned-smooth", "learned-gaussian"]
lines = {style.name_of(gains.model_of(family, 5)): (family, "delay_db") for family in families}
table = tables.comparison(page, lines, SNRS, "table-1", "**Table I.** Delays, L = 2, N = 21.")
noisy = table[table["snr_db"] == SNRS[0]]
page.say(f"""
    In this table, {tables.agreement(table["difference"])}. The fixed Gaussian was given
    {"at least as many examples as" if helps["effort"].min() > 0.99 else "fewer examples than"} the learned kernels.

    From 15 to 25 dB each error falls by about ten decibels, as {{eq}}`eq-slope` says. At an SNR of
    {SNRS[0]} dB, every method leaves {noisy["outlier_rate"].min():.0%} or more of the signals with a delay far off,
    as {{term}}`outliers <outlier>`. A learned kernel sharpens the pulses that can be seen, and does little
    for one that the noise has buried.
""")

# %% [markdown]
# (losses)=
# ## The lead over FRIED-Net, on either loss
#
# FRIED-Net's authors train on the squared error of the delays. Squares let the few signals that fail
# outright steer the training. But the {term}`mean of dB` hardly sees those, and rewards precision on the
# rest, as the L1 loss does. The paper names no loss for its FRIED-Net. If it kept the authors', it
# compares two losses as well as two methods. So we also trained our FRIED-Nets on with the L1 loss.

# %% tags=["hide-input"]
blocks = {}
for family in families[-2:]:
    found = [gains.gain(page, family, "fried-net", "random", snr) for snr in SNRS]
    by_table = [tables.signed(gain["its_table"]) for gain in found]
    blocks[style.name_of(family)] = {"The paper's Table I": by_table} | tables.both_answers(found)
page.show(
    tables.gains_table(blocks),
    f"Gains at {rates[0]:.0f} Hz over FRIED-Net at {rates[1]:.0f} Hz, on random signals, "
    "{ref}`cut where our FRIED-Net trails the paper's <rule>`. The paper's text "
    f"claims {over_fried['paper_low'].min():g} to {over_fried['paper_high'].max():g} dB.",
)
pooled = table.pivot_table("delay_pooled_db", "snr_db", "family")
page.say(f"""
    Even a tie is worth having, from slower samples and a smaller network. By the {{term}}`pooled error`,
    which the failures set, the Gaussian start is {gains.standing(pooled["fried-net"] - pooled["learned-gaussian"])}
    on the paper's comparison; in light noise a handful of signals decide that figure.
""")

# %% [markdown]
# (where-from)=
# ## Where the lead comes from
#
# The paper's method differs from FRIED-Net in its network, its loss, its sampling rate and its kernel.
# We start from FRIED-Net and make those changes one at a time, training afresh after each. For the
# slower rate, eMOMS is stretched to match. A short run leaves the kernel half learned, so a last step
# gives a new network the finished kernel of Figure 7.

# %% tags=["hide-input"]
study = page.recorded("lead")
page.figure(
    lead.plot(study),
    None,
    "02-lead",
    f"What each change gains on the one above it, with {study['examples'].min() / 1e6:.0f} million examples a run, "
    "on validation signals. Bars are means over the seeds.",
    "Bars of the gain in dB from the paper's network, loss, sampling rate and kernel, at two SNRs, "
    "by the mean of dB and by the pooled error.",
)
typical, overall = (lead.worth(study, column).mean() for column in ("delay_db", "delay_pooled_db"))
page.say(f"""
    On a typical signal, and as a mean over both SNRs, changing network and loss
    {lead.effect(typical.iloc[:2].sum())}. Slower sampling {lead.effect(typical["rate"])}, and the fully learned
    kernel {lead.effect(typical.iloc[3:].sum())} beside eMOMS at that rate. The pooled error is kinder to the paper's
    sampler: there, changing network and loss {lead.effect(overall.iloc[:2].sum())}, slower sampling
    {lead.effect(overall["rate"])}, and the kernel {lead.effect(overall.iloc[3:].sum())}.

    A step's worth depends on the order of the steps, and on the length of the runs: short
    ones favour a network that learns fast. {{ref}}`A later chapter <kernel-or-decoder>` compares the kernels
    with no network at all.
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
truth = fri.Pulses([-0.2, 0.3], [4, 7])
knots = np.linspace(-0.3, 0.3, 105)
for scale in (1, 10, -1):
    scaled = fri.System(fri.Measured(knots, scale * shipped.kernel.at(knots)), shipped.times)
    print(f"times {scale}: {scaled.bound(truth, snr_db=25):.1f} dB")
print("The noise is set by the samples' own power, so training gains nothing from the height.")

# %% [markdown]
# **Exercise 2.** Each model is trained at one SNR. Score those for 5 dB and for 40 dB on 1,000 random
# signals, each at both SNRs. What does each lose away from home?

# %% tags=["solution"]
models = {snr: f"learned-gaussian-{snr}db" for snr in (5, 40)}
for trained_at, model in models.items():
    errors = fri.evaluate(model, snr_db=[5, 40], signals=1000)["delay_db"]
    print(f"trained at {trained_at} dB: {errors[0]:.0f} dB at 5, and {errors[1]:.0f} dB at 40")
print("One never needed to be precise. The other takes every bump of noise for a pulse.")
