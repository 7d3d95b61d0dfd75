# %% [markdown]
# # Building on the paper
#
# **Question.** How do I change one thing in the method, and learn whether it helps?
#
# **Answer.** Put your part into a `fri.System`, and let `fri.evaluate` score it beside the paper's, on
# the same pulses. Here we change the kernel, then the pulse, and then the size of the network.
# {doc}`The manual <manual/research>` has each recipe in a few lines, with its training.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd

from fri.evaluation import FIGURES, SNRS
from fri.paper import published
from support.page import Page
from support.style import method_look

page = Page("building", budget)
COLUMNS = ["model", "method", "snr_db", "signals", *FIGURES, "bound_db"]
SHOWN = ["model", "method", "delay_db", "delay_pooled_db", "outlier_rate", "bound_db"]

# %% [markdown]
# ## A kernel of your own
#
# A kernel is a class with a support and a formula. Steep slopes {doc}`time a pulse well <shapes>`, so
# let us try a cosine under a Gaussian window.

# %%
import numpy as np
import torch

import fri


class Ripple(fri.Kernel):
    def __init__(self, hertz):
        super().__init__()
        self.support = (-0.3, 0.3)
        self.hertz = torch.nn.Parameter(torch.tensor(hertz))

    def shape(self, t):
        return torch.cos(2 * torch.pi * self.hertz * t) * torch.exp(-((t / 0.12) ** 2))


paper = fri.load("learned-gaussian-25db")
systems = {
    "Learned": paper,
    "Ripple, 3 Hz": fri.System(Ripple(3.0), paper.times),
    "Ripple, 5 Hz": fri.System(Ripple(5.0), paper.times),
}
kernels = fri.evaluate(systems, snr_db=25, method="search", signals=500)

# %% [markdown]
# The {term}`search` needs no training and treats every kernel alike, so this takes seconds.

# %% tags=["hide-input"]
page.table(
    kernels[COLUMNS],
    "building-kernels",
    "Two kernels of our own beside the learned one, at an SNR of 25 dB. Lower is better.",
    shown=kernels[SHOWN],
)

# %% [markdown]
# Read the whole row. The first figure describes a typical signal. The {term}`pooled error` and the
# outliers tell how often the kernel lets one pair of pulses pass for another. Once a shape looks
# promising, `fri.train(Ripple(5.0))` learns its frequency together with a network, in a few minutes.
#
# ## A known pulse
#
# The paper's signals are copies of a known pulse $h(t)$, but its experiments use only the Dirac. A
# pulse $h$ through a kernel $g$ gives the same samples as a Dirac through $h * g$, so nothing new is
# needed. Here $h$ is a rectangle, one sampling interval wide.

# %%
width = paper.times[1] - paper.times[0]
rectangle = fri.Measured(np.linspace(-width / 2, width / 2, 4), np.full(4, 1 / width))
wide = fri.System(paper.kernel, paper.times, pulse=rectangle, encoder=paper.encoder)
pulses = fri.evaluate(
    {"Dirac": paper, "Rectangle": wide}, snr_db=25, method=["encoder", "refined"], signals=1000
)

# %% tags=["hide-input"]
page.table(
    pulses[COLUMNS],
    "building-pulses",
    "The network was trained on Diracs. *Refined* goes on from its answer by least squares, and "
    "knows the pulse.",
    shown=pulses[SHOWN],
)
figures = pulses.set_index(["model", "method"])
lost = figures.loc["Rectangle", "encoder"]["delay_db"] - figures.loc["Dirac", "encoder"]["delay_db"]
blur = figures.loc["Rectangle", "encoder"]["bound_db"] - figures.loc["Dirac", "encoder"]["bound_db"]
page.say(f"""
    The rectangle costs the network {lost:.1f} dB. Of that, the {{term}}`Cramér–Rao bound` puts
    {blur:.1f} dB down to the pulse itself, which blurs the kernel's slopes. The rest comes from a
    network that expects another shape, and `fri.train(pulse=rectangle)` is its cure.
""")

# %% [markdown]
# (how-small)=
# ## How small can the network be?
#
# The paper's motive is small devices, yet it trains a network of over a hundred thousand weights for
# each SNR. We ask less of the network. It need only land near the answer, since refining does the fine
# work. So one network can serve every SNR: each training example draws its own, from 5 to 40 dB. The
# kernel is our {doc}`two-stage filter <cascade>`.

# %% tags=["hide-input"]
sizes = page.recorded("sizes")
figure, panels = plt.subplots(1, 2, sharex=True, sharey=True)
titles = {"delay_db": "A typical signal (mean of dB)", "delay_pooled_db": "Pooled"}
for axes, (column, title) in zip(panels, titles.items(), strict=True):
    for method, rows in sizes[sizes["snr_db"] == 25].groupby("method"):
        axes.plot(rows["weights"], rows[column], **method_look(method))
    axes.set(xscale="log", xlabel="Weights", title=title)
panels[0].set_ylabel("Delay NMSE (dB)")
panels[1].legend()
page.figure(
    figure,
    None,
    "building-sizes",
    f"Error against size at an SNR of 25 dB, after {sizes['examples'].min() / 1e6:.1f} million "
    "examples each, on validation signals. Refining gains much on a typical signal, and loses "
    "a little on the pooled error: it cannot rescue an answer that began in the wrong place.",
    "Two panels of delay error against the number of weights, for the encoder alone and refined.",
)

# %% tags=["hide-input"]
small, rows = page.load("small"), []
for snr_db in SNRS:
    for method in ("encoder", "refined"):
        signals = page.count(2000)
        row = {"method": method, "snr_db": snr_db, "signals": signals}
        rows.append(row | page.score("small", method, snr_db, 2000).figures())
scores = pd.DataFrame(rows)
alone, refined = (scores[scores["method"] == m].set_index("snr_db") for m in ("encoder", "refined"))
layout = pd.DataFrame(
    {
        "snr_db": SNRS,
        "Paper's best (dB)": [published(f"learned-gaussian-{snr}db") for snr in SNRS],
        "Alone (dB)": alone["delay_db"].to_numpy(),
        "Refined (dB)": refined["delay_db"].to_numpy(),
        "Refined, pooled (dB)": refined["delay_pooled_db"].to_numpy(),
        "outlier_rate": refined["outlier_rate"].to_numpy(),
    }
)
weights, usual = (sum(w.numel() for w in s.encoder.parameters()) for s in (small, paper))
page.table(
    scores,
    "building-small",
    f"The model `small` has {weights:,} weights for all SNRs, against the paper's {usual:,} for each. It "
    f"was trained in {small.record['cpu_seconds']:.0f} s of CPU time.",
    shown=layout,
)

# %% [markdown]
# In light noise the small network, once refined, times a typical signal better than the paper's best.
# The credit for that goes to the filter and to least squares. The price is in the last two columns:
# some signals fail outright even in light noise, and in heavy noise the paper's network is well ahead.
#
# ## Exercises
#
# **Exercise 1.** Score a method of your own: take the instants of the two largest samples as the delays.


# %% tags=["solution"]
def two_largest(samples):
    return paper.times[np.argsort(samples, axis=1)[:, -2:]]


table = fri.evaluate(paper, 25, {"mine": two_largest, "paper's": "encoder"}, signals=500)
for method, error in zip(table["method"], table["delay_db"], strict=True):
    print(f"{method}: {error:.0f} dB")

# %% [markdown]
# **Exercise 2.** A network answers whatever it is given. Give it three pulses, where it expects two. Does
# it notice?

# %% tags=["solution"]
samples = paper.sample(fri.Pulses([-0.3, 0.0, 0.3], [4, 7, 5]), snr_db=25, seed=0)
print("flagged:", paper.recover(samples).flagged)
