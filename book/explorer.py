# %% [markdown]
# # Explorer: two pulses, closer and closer
#
# **Question.** What do the samples of two pulses look like through each kernel, and how close can
# the pulses come before the recovery loses them?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from IPython.display import HTML, display

import fri
from fri.evaluation import NOISE_SEED, SNRS
from support.page import Page
from support.style import look

page = Page("explorer", budget)

FAMILIES = ["gaussian", "pair", "learned-smooth", "learned-gaussian", "fried-net", "designed"]
SEPARATIONS = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08, 0.10, 0.15, 0.20, 0.30]
FIRST, AMPLITUDES = -0.1, [4.0, 7.0]
DRAWS, TICKS = page.count(100), 15
GRID = np.linspace(-0.8, 0.8, 201)


def frame(system, snr_db, separation):
    """Sample one pair of pulses under many draws of noise, and recover each."""
    delays = np.array([FIRST, FIRST + separation])
    pulses = fri.Pulses(np.tile(delays, (DRAWS, 1)), np.tile(AMPLITUDES, (DRAWS, 1)))
    samples = system.sample(pulses, snr_db, NOISE_SEED)
    found = system.recover(samples)
    curve = system.kernel(torch.from_numpy(GRID[:, None] - delays)).numpy() @ AMPLITUDES
    scale = 100 / np.abs(curve).max()
    return {
        "curve": np.rint(curve * scale).astype(int).tolist(),
        "samples": np.rint(samples[0] * scale).astype(int).tolist(),
        "delays": found.delays[:TICKS].round(4).tolist(),
        "amplitudes": found.amplitudes[0].round(1).tolist(),
        "error_ms": round(1e3 * np.median(np.abs(found.delays - delays).max(-1)), 2),
    }


kernels, rows = [], []
for family in FAMILIES:
    systems = [page.load(family if family == "designed" else f"{family}-{snr}db") for snr in SNRS]
    frames = [
        [frame(system, snr, separation) for separation in SEPARATIONS]
        for system, snr in zip(systems, SNRS, strict=True)
    ]
    label = look(family)["label"] + (", with the search" if family == "designed" else "")
    kernels.append({"label": label, "times": systems[0].times.round(4).tolist(), "frames": frames})
    rows += [
        {"family": family, "snr_db": snr, "separation": separation, "error_ms": one["error_ms"]}
        for snr, series in zip(SNRS, frames, strict=True)
        for separation, one in zip(SEPARATIONS, series, strict=True)
    ]
errors = pd.DataFrame(rows)


def closest(family, snr_db):
    """Return the separation from which on the error stays under a quarter of it, in words."""
    mine = errors[(errors.family == family) & (errors.snr_db == snr_db)]
    lost = mine.separation[mine.error_ms > 1e3 * mine.separation / 4]
    held = mine.separation[mine.separation > max(lost, default=0)]
    return f"down to {1e3 * held.min():.0f} ms" if len(held) else "at none of these separations"


page.say(f"""
    **Answer.** Call two pulses resolved when the typical error is under a quarter of their
    separation. At 15 dB the fixed Gaussian resolves this pair {closest("gaussian", 15)}, the kernel
    learned from it {closest("learned-gaussian", 15)}, and the designed kernel
    {closest("designed", 15)}. Try the others, with the mouse or with the arrow keys.
""")

# %% tags=["hide-input"]
data = {
    "kernels": kernels,
    "snrs": SNRS,
    "separations": SEPARATIONS,
    "grid": GRID.round(4).tolist(),
    "first": FIRST,
    "amplitudes": AMPLITUDES,
    "draws": DRAWS,
    "start": [FAMILIES.index("learned-gaussian"), SNRS.index(15), SEPARATIONS.index(0.08)],
}
text = json.dumps(data, separators=(",", ":")).replace("<", r"\u003c")
display(
    HTML(f"""<div id="fri-explorer"><script type="application/json">{text}</script>
<p>The explorer needs the built book, with JavaScript switched on.</p></div>""")
)

# %% [markdown]
# ## What to look for
#
# - **Bring the pulses together.** Through the Gaussian they merge into one bump, and only its
#   width tells two pulses from one.
# - **Change the kernel.** Only the dots reach the recovery. A kernel serves it well if a small
#   shift of either pulse moves several dots, and moves them differently from a shift of the other.
# - **Lower the SNR.** The ticks first spread about the true delays. Then some jump elsewhere:
#   those are the outliers that dominate a pooled error.
#
# Each SNR has its own trained model, so a learned kernel changes shape with it. The designed
# kernel is one for all SNRs, and its pulses are found with no network
# ({doc}`06_beyond`). FRIED-Net has its own instants, which lie closer together.
#
# ## All separations at once

# %% tags=["hide-input"]
figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.7), sharey=True)
for axis, snr in zip(axes, (15, 40), strict=True):
    for family, mine in errors[errors.snr_db == snr].groupby("family", sort=False):
        axis.loglog(1e3 * mine.separation, mine.error_ms, **look(family))
    limits = 1e3 * np.array([SEPARATIONS[0], SEPARATIONS[-1]])
    axis.plot(limits, limits / 4, "k:", label="A quarter of the separation")
    axis.set(title=f"{snr} dB", xlabel="Separation (ms)")
    axis.set_xticks([10, 30, 100, 300], [10, 30, 100, 300])
axes[0].set_ylabel("Typical error (ms)")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
page.figure(
    figure,
    errors,
    "explorer-errors",
    f"The larger of the two delay errors, as a median over {DRAWS} draws of noise. "
    "Below the dotted line the pulses are resolved.",
    "Typical delay error against separation for six kernels, at 15 and at 40 dB.",
)

# %% [markdown]
# ## What this does not show
#
# This is one pair of pulses at one place between the sampling instants, and a kernel can be lucky
# or unlucky there. The resolution tests of {doc}`01_fixed_kernels` and {doc}`02_joint_learning`
# draw the place and the amplitudes at random, and the verdicts rest on those.
