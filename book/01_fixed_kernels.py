# %% [markdown]
# # 1 · Fixed kernels
#
# **Question.** Classical FRI needs special kernels. Given a network to read the samples, will a
# plain Gaussian do?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri.evaluation import SNRS
from support import claims, plots, style, tables, verdicts
from support.page import Page

page = Page("01", budget)
card = claims.scorecard(page, "figure-5", "figure-6", "fixed-claims")
leads = card[card["claim"].str.startswith("Any gain")]
errors = [page.score(f"gaussian-{snr}db").delay_db for snr in SNRS]
page.say(f"""
    **Answer.** It will. With a Gaussian kernel the delay error falls from {errors[0]:.1f} dB at an
    SNR of {SNRS[0]} dB to {errors[-1]:.1f} dB at {SNRS[-1]} dB. Whether it beats the special kernel
    is another matter: the two Gaussian kernels lead FRIED-Net's encoder in
    {(leads["verdict"] == verdicts.HOLDS).sum()} of our {len(leads)} comparisons.
""")

# %% [markdown]
# ## The special kernels, and FRIED-Net
#
# Suppose that some weighted sum of shifted kernels makes a complex exponential,
# $\sum_n c_{m,n}\, g(t_n - t) = e^{j \omega_m t}$. Apply the same weights to the samples
# {eq}`eq-samples`, and the kernel drops out:
#
# $$ \sum_n c_{m,n}\, y_n = \sum_{\ell=1}^{L} a_\ell \, e^{j \omega_m \tau_\ell}. $$ (eq-moments)
#
# Finding the delays is now finding the frequencies in a sum of exponentials, a solved problem
# ([chapter 6](06_beyond) runs two such methods). The *eMOMS* kernel is built for this: it is one
# period of a sum of equally strong harmonics.
#
# FRIED-Net (Leung, Huang, Eldar and Dragotti, arXiv 2212.08758) keeps that kernel and replaces the
# algebra with a network. The paper compares with two variants, and we wrote and trained both:
#
# - **Its encoder**: three convolutions of 100 channels and three dense layers, trained on the
#   squared error of the delays.
# - **FRIED-Net** in full: the same encoder, trained further with a second loss. A fixed decoder
#   rebuilds the samples from the estimated delays, and they should match the clean ones.
#
# Both get our optimiser and at least the CPU time of our learned-kernel models
# ([how they were trained](training)). A weak baseline would flatter everything else.
#
# (figure-4)=
# ## Two Gaussian kernels
#
# Neither of the paper's fixed kernels satisfies {eq}`eq-moments`. One is a Gaussian whose
# $\sigma$ is half the sampling interval; the other is two of them, at $\pm 0.2$ s. Both are cut off
# at $\pm 0.3$ s.

# %%
t = np.linspace(-0.55, 0.55, 441)
kernels = {name: page.load(f"{name}-15db").kernel(t) for name in ("gaussian", "pair", "fried-net")}

# %% tags=["hide-input"]
figure, panels = plt.subplots(1, 3, figsize=(7.5, 2.3), sharey=True)
for axes, (name, values) in zip(panels, kernels.items(), strict=True):
    axes.plot(t, values, color=style.look(name)["color"])
    axes.set(title=style.name_of(name).replace("Net", "Net's eMOMS"), xlabel="time (s)")
panels[0].set_ylabel("$g(t)$")
page.figure(
    figure,
    pd.DataFrame({"t": t} | kernels).round(6),
    "figure-4",
    "**Figure 4.** The two Gaussian kernels. We add FRIED-Net's, which is narrower because its "
    "samples are closer together.",
    "Three kernels: one bell, two bells side by side, and a narrow peak with ripples.",
)

# %% [markdown]
# (figure-5)=
# ## The resolution test
#
# Two pulses are hardest to tell apart when they are close. The test places them $\Delta\tau$
# apart, about one sampling interval, anywhere in the range. Each signal is scored by its
# normalised squared error (NMSE),
#
# $$ \text{NMSE} = 10 \log_{10} \frac{\sum_\ell (\tau_\ell - \hat\tau_\ell)^2}{\sum_\ell \tau_\ell^2} \ \text{dB}, $$ (eq-nmse)
#
# and we average those decibels. Every 20 dB is a factor of ten in timing error. Each SNR has its
# own model, and every method gets the same pulses.

# %%
close = page.score("gaussian-15db", signals=1000, separation=0.05)
typical = np.median(np.abs(close.estimate.delays - close.truth.delays))
page.say(f"For scale: {close.delay_db:.1f} dB here is a median error of {1e3 * typical:.0f} ms.")

# %% tags=["hide-input"]
_ = plots.show_resolution(page, "gaussian", 5)

# %% [markdown]
# The dotted lines extend {eq}`eq-slope` to two pulses of unknown amplitudes. They bound every
# *unbiased* estimator. A network is biased towards the signals that it was trained on, so where
# the samples say little it can come in below its bound.
#
# (figure-6)=
# ## A pair of Gaussians
#
# The pair shows each pulse twice, at different offsets from the sampling instants.

# %% tags=["hide-input"]
_ = plots.show_resolution(page, "pair", 6)

# %% [markdown]
# (fixed-claims)=
# ## What held and what did not
#
# Two of the paper's claims here disagree with its own Table I, and may have been meant for the
# resolution test alone ({ref}`details <disagreements>`). We check them on both tests.

# %% tags=["hide-input"]
tables.show_verdicts(page, card, "01-claims")
