# %% [markdown]
# # 2 · Learning the kernel
#
# **Question.** If the kernel may be anything, does it pay to learn it along with the encoder?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch

from fri.evaluation import SNRS
from fri.kernels import Spline
from fri.model import Sampler
from fri.paper import published
from fri.signals import Ranges
from support import claims, plots, style, tables
from support.page import Page

page = Page("02", budget)


def gain(over, error=lambda model: page.score(model).delay_db):
    gains = [error(f"{over}-{snr}db") - error(f"learned-gaussian-{snr}db") for snr in SNRS]
    return f"{min(gains):+.1f} to {max(gains):+.1f} dB"


page.say(f"""
    **Answer.** Over the Gaussian that it starts from, the learned kernel gains {gain("gaussian")},
    depending on the SNR; the paper's Table I has {gain("gaussian", published)}. Over FRIED-Net, which
    samples faster, it gains {gain("fried-net")}; the paper's table has
    {gain("fried-net", published)}.
""")

# %% [markdown]
# ## A kernel with knobs
#
# Write the kernel as straight lines between 105 evenly spaced knots. With $\beta_1$ the triangle
# of unit height and half-width one, and $T$ the distance between knots,
#
# $$ g_\theta(t) = \sum_{k=-52}^{52} c_k \, \beta_1\!\left(\frac{t}{T} - k\right). $$ (eq-spline)
#
# The samples {eq}`eq-samples` are linear in the heights $c_k$, so by the chain rule
#
# $$ \frac{\partial\, \text{loss}}{\partial c_k} = \sum_n \frac{\partial\, \text{loss}}{\partial y_n} \sum_\ell a_\ell \, \beta_1\!\left(\frac{t_n - \tau_\ell}{T} - k\right). $$ (eq-gradient)
#
# The first factor comes from backpropagation through the encoder. The kernel is simply one more
# layer, at the front, and automatic differentiation does the rest:

# %%
kernel = Spline(half_width=0.3)
sampler = Sampler(kernel, page.load("gaussian-15db").times, Ranges())
samples = sampler(torch.tensor([-0.21, 0.17]), torch.tensor([7.0, 4.0]))
samples.sum().backward()  # In training: the encoder's loss on these samples, with noise.
page.say(f"This one signal moves {kernel.coefficients.grad.count_nonzero()} of the knots.")

# %% [markdown]
# One trap: if the noise were fixed, the kernel would learn to grow and drown it. Since SNR is
# relative to each signal's own power, the noise grows with the kernel, and only the shape counts.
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
    "**Figure 7.** Kernels before (dashed) and after learning, scaled to a peak of one. The paper "
    "describes a truncated sinc from the Gaussian start, and several lobes from the smooth one.",
    "Eight learned kernels, for two starts and four SNRs, each over its starting shape.",
)

# %% [markdown]
# (figure-8)=
# ## Close pulses, from the smooth start
#
# This is the {ref}`resolution test <figure-5>` again.

# %% tags=["hide-input"]
_ = plots.show_resolution(page, "learned-smooth", 8)

# %% [markdown]
# (figure-9)=
# ## Close pulses, from the Gaussian start

# %% tags=["hide-input"]
_ = plots.show_resolution(page, "learned-gaussian", 9)

# %% [markdown]
# (table-1)=
# ## Random signals
#
# Now the two delays are independent, so most pairs are far apart and a few almost coincide.

# %% tags=["hide-input"]
families = ["fried-encoder", "fried-net", "gaussian", "pair", "learned-smooth", "learned-gaussian"]
columns = {style.look(family)["label"]: (family, "delay_db") for family in families}
table = tables.comparison(page, columns, SNRS, "table-1", "**Table I.** Delays, L = 2, N = 21.")

# %% [markdown]
# ## What held and what did not

# %% tags=["hide-input"]
worst = table.loc[table["difference"].idxmax()]
fried = table[table["family"].str.startswith("fried")]
page.say(f"""
    Our furthest shortfall is {worst["difference"]:+.1f} dB: {style.name_of(worst["family"])} at
    {worst["snr_db"]} dB. {{ref}}`Error against examples seen <budget>` shows whether it
    was still improving. Our FRIED-Nets differ from the paper's by
    {np.min(fried["difference"]):+.1f} to {np.max(fried["difference"]):+.1f} dB. A gain over a
    baseline depends on both sides. Where our FRIED-Net is weaker than the paper's, it flatters
    the gains below; where it is stronger, a claimed gain can fail although the learned kernel meets
    the paper's number.
""")
card = claims.scorecard(page, "table-1", "figure-7", "figure-8", "figure-9")
tables.show_verdicts(page, card, "02-claims")
