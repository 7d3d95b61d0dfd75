# %% [markdown]
# # Learnable kernels for FRI
#
# A slow converter can time short pulses, if the right analog filter blurs them first. That is
# sampling at a *finite rate of innovation* ({term}`FRI`), and the filter's response is the
# {term}`kernel`. {cite:t}`nitsure2025` learn the kernel together with a small network that reads the
# samples. **They claim** that this times pulses better than the earlier method, {term}`FRIED-Net`, from
# slower samples, and that a simple circuit can be the filter. This book teaches the idea, and tests
# those claims independently.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["remove-input"]
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import fri
from support import claims, findings, style
from support.page import Page

page = Page("index", budget)
system = page.load("learned-gaussian-25db")
truth = fri.Pulses([-0.2, 0.3], [4, 7])
samples = system.sample(truth, snr_db=25, seed=0)
found = system.recover(samples)

t = np.linspace(-0.6, 0.6, 400)
figure, panels = plt.subplots(1, 3, figsize=(6.5, 1.7), sharex=True)
panels[0].stem(truth.delays, truth.amplitudes, "k", markerfmt="k^", basefmt=" ")
panels[1].plot(t, np.asarray(system.kernel(t[:, None] - truth.delays)) @ truth.amplitudes, lw=1)
panels[1].plot(system.times, samples, "o", color=style.RED, ms=3.5)
panels[2].stem(truth.delays, truth.amplitudes, "0.7", markerfmt=" ", basefmt=" ")
panels[2].plot(found.delays, found.amplitudes, "o", color=style.BLUE)
titles = ("Two short pulses,", "filtered, sampled", "and found again")
for axes, title in zip(panels, titles, strict=True):
    axes.set(title=title, xlabel="time (s)", xlim=(-0.6, 0.6), yticks=[])
for axes in panels[::2]:
    axes.set_ylim(0, 8)
panels[0].set_ylabel("amplitude")
alt = "Two impulses, the smooth curve and few samples that a filter makes of them, and the result."
Path("results").mkdir(exist_ok=True)
figure.savefig("results/idea.png", dpi=130, metadata={"Software": None})  # For the README.
page.figure(figure, None, "index-idea", "", alt)

# %% [markdown]
# ## What we found
#
# Timing errors are in decibels of normalised squared error ({term}`NMSE`): 6 dB lower is half the
# error. The *loss* is the error that training lowers.

# %% tags=["remove-input"]
page.say(findings.findings(claims.scorecard(page)))

# %% [markdown]
# {ref}`We trained <training>` on far fewer examples than the paper. Its bench is simulated here: we
# built no circuit.
#
# ## Three ways in
#
# - **Learn it.** Read {doc}`the idea <00_sampling_pulses>`, {doc}`try it <explorer>`, and
#   {doc}`train a kernel yourself <02_joint_learning>`. You need linear algebra and a first course in
#   signals.
# - **Check it.** {doc}`The scorecard <scorecard>` has a verdict for each claim, and `make reproduce`
#   {doc}`recomputes it <manual/setup>`.
# - **Use it.** Try {doc}`your own kernel or network <building>`, our {doc}`filter of op-amp stages <cascade>`,
#   or {doc}`your oscilloscope's files <07_your_capture>`.
