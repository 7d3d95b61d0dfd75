# %% [markdown]
# # 3 · Eleven samples
#
# **Question.** Two pulses have four unknowns. What does it cost to take 11 samples instead of 21?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import torch

from fri.evaluation import NOISE_SEED, SNRS
from fri.model import least_squares
from fri.system import sampler_of
from support import claims, plots, tables
from support.amplitudes import gradient_descent
from support.page import Page

page = Page("03", budget)
card = claims.scorecard(page, "table-2")
loss = card[card["claim"].str.startswith("Extra error")]
page.say(f"""
    **Answer.** The delay error rises by {loss["ours"].min():.1f} to {loss["ours"].max():.1f} dB,
    depending on the SNR. The paper's text gives {loss["paper_low"].min():g} to
    {loss["paper_high"].max():g} dB.
""")

# %% [markdown]
# ## What to expect
#
# The kernel's support and the window stay the same, so the sampling interval grows by
# $r = 21/11$. Let the kernel widen in step. Each pulse then covers as many samples as before, but
# its slope is $r$ times gentler, which by {eq}`eq-slope` costs $r^2$ in variance. The pulses also
# fill $r$ times more of the window. That raises the samples' mean square, and at a given SNR the
# noise with it, which costs another $r$.

# %% tags=["hide-input"]
many, few = (len(page.load(f"learned-gaussian{size}-15db").times) for size in ("", "-n11"))
r = many / few
page.say(f"So we expect to lose {10 * np.log10(r**3):.1f} dB on the delays.")

# %% tags=["hide-input"]
figure, panels = plt.subplots(1, len(SNRS), figsize=(8, 2.2), sharey=True)
shapes = plots.plot_kernels(panels, page, "learned-gaussian-n11", SNRS)
panels[0].set_ylabel("$g(t)$")
page.figure(
    figure,
    shapes.reset_index(),
    "03-kernels",
    "Kernels for N = 11, before (dashed) and after learning. Compare their widths with those of "
    "{ref}`Figure 7 <figure-7>`.",
    "Four kernels learned for eleven samples, each over its Gaussian start.",
)

# %% [markdown]
# ## Amplitudes
#
# Put the kernel's samples at the estimated delays into the columns of a matrix,
# $G_{n\ell} = g(t_n - \hat\tau_\ell)$. The amplitudes that explain the samples best minimise
# $\lVert y - G a \rVert^2$. Its gradient is $2\,G^\top (G a - y)$, which vanishes at
#
# $$ \hat a = (G^\top G)^{-1} G^\top y. $$ (eq-amplitudes)
#
# The paper's Fig. 3 names this least-squares solution. Its text instead follows the gradient
# downhill from a random start. Both seek the same minimum:

# %%
system, score = page.load("learned-gaussian-n11-25db"), page.score("learned-gaussian-n11-25db")
samples = torch.from_numpy(system.sample(score.truth, 25, NOISE_SEED))
delays = torch.from_numpy(score.estimate.delays)

solved = least_squares(sampler_of(system), samples, delays)
descended = gradient_descent(sampler_of(system), samples, delays, np.random.default_rng(0))

# %% tags=["hide-input"]
agree = (solved - descended).norm(dim=-1) < 1e-3 * solved.norm(dim=-1)
page.say(f"""
    They agree within 0.1% on {agree.double().mean():.1%} of the signals. Descent is slow where two
    delays nearly coincide, because only the sum of their amplitudes is then well determined. The
    table uses least squares.
""")

# %% [markdown]
# (table-2)=
# ## Delays and amplitudes

# %% tags=["hide-input"]
columns = {
    f"N = {count}, {what}s": (family, f"{what}_db")
    for count, family in ((21, "learned-gaussian"), (11, "learned-gaussian-n11"))
    for what in ("delay", "amplitude")
}
_ = tables.comparison(page, columns, SNRS, "table-2", "**Table II.** The Gaussian start, L = 2.")

# %% [markdown]
# ## What held and what did not

# %% tags=["hide-input"]
tables.show_verdicts(page, card, "03-claims")
