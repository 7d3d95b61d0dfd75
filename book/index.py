# %% [markdown]
# # Learnable kernels for FRI, reproduced
#
# A slow converter can time short pulses, if the right analog filter blurs them first.
# {cite:t}`nitsure2025` learn that filter together with a small network. We recompute all their
# results, independently. To check ours, type `make reproduce`.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["remove-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from support import claims, style, tables
from support.page import Page

page = Page("index", budget)
system = page.load("learned-gaussian-25db")
truth = fri.Pulses([-0.21, 0.17], [7.0, 4.0])
samples = system.sample(truth, snr_db=25, seed=0)
found = system.recover(samples)

t = np.linspace(-0.6, 0.6, 400)
figure, panels = plt.subplots(1, 3, figsize=(8, 1.25), sharex=True)
panels[0].stem(truth.delays, truth.amplitudes, "k", markerfmt="k^", basefmt=" ")
panels[1].plot(t, system.kernel(t[:, None] - truth.delays).numpy() @ truth.amplitudes, lw=1)
panels[1].plot(system.times, samples, "o", color=style.RED, ms=3.5)
panels[2].stem(truth.delays, truth.amplitudes, "0.7", markerfmt=" ", basefmt=" ")
panels[2].plot(found.delays, found.amplitudes, "o", color=style.BLUE)
titles = ("Two short pulses", "filtered and sampled slowly", "and found again")
for axes, title in zip(panels, titles, strict=True):
    axes.set(title=title, xlabel="time (s)", xlim=(-0.6, 0.6), yticks=[])
for axes in panels[::2]:
    axes.set_ylim(0, 8)
panels[0].set_ylabel("amplitude")
alt = "Two impulses, the smooth curve and few samples that a filter makes of them, and the result."
page.figure(figure, None, "index-idea", "", alt)

# %% tags=["remove-input"]
card = claims.scorecard(page)
rows = [
    {
        "The paper's claims": f"{{ref}}`{topic} <{part['evidence'].iloc[0]}>`",
        "Our verdicts": tables.tally(part),
    }
    for topic, part in card.groupby("topic", sort=False)
]
page.table(card, "scorecard", "**Scorecard**, by {ref}`one rule <rule>`.", shown=pd.DataFrame(rows))

# %% [markdown]
# With the committed models, the paper's main result stands: its kernels reach about the errors that
# it reports, and learning the kernel helps at every SNR. Its lead over the baseline, FRIED-Net, is
# less firm. Ours is smaller than claimed in heavy noise, and where it is larger, our FRIED-Net is
# weaker than the paper's. FRIED-Net does not fail with ten pulses.
#
# We trained on far fewer examples than the paper ([does that matter?](training)), and the circuit
# is simulated, not built. New to the subject? Start with [the idea](00_sampling_pulses), or
# [try it](explorer). The book also [goes beyond the paper](06_beyond), and
# [recovers pulses from your own oscilloscope files](07_your_capture).
#
# (rule)=
# ## The rule
#
# Verdicts are computed, by a rule that was fixed before the models were trained.
#
# | Verdict | A figure in dB | Any other figure |
# |---|---|---|
# | reproduced | within 1 dB of the paper's | within 10% |
# | close | within 3 dB, on either side | within 30% |
# | better | further off, in the claim's favour | likewise |
# | not reproduced at this budget | further off, otherwise | likewise |
#
# A claimed range is measured from its nearer end. "A beats B" *holds* when the 95% interval of the
# gain, paired signal by signal, lies above zero. Shapes are shown, not scored, and the bench is
# *simulated only*. Errors are {ref}`means of dB <averages>`.
#
# ## Every claim

# %% tags=["remove-input"]
tables.show_topics(page, card)

# %% [markdown]
# ## The paper's figures and tables, and ours
#
# | In the paper | Here | Numbers |
# |---|---|---|
# | Fig. 1 | {ref}`From pulses to samples <figure-1>` | {download}`CSV <results/figure-1.csv>` |
# | Fig. 2 | {ref}`The whole system <figure-2>` | a drawing; {download}`its example <results/00-example.csv>` |
# | Fig. 3 | {ref}`The encoder <figure-3>` | a drawing; {download}`its sizes <results/00-sizes.csv>` |
# | Fig. 4 | {ref}`Gaussian kernels <figure-4>` | {download}`CSV <results/figure-4.csv>` |
# | Fig. 5 | {ref}`Resolution, Gaussian <figure-5>` | {download}`CSV <results/figure-5.csv>` |
# | Fig. 6 | {ref}`Resolution, Gaussian pair <figure-6>` | {download}`CSV <results/figure-6.csv>` |
# | Fig. 7 | {ref}`Learned kernels <figure-7>` | {download}`CSV <results/figure-7.csv>` |
# | Fig. 8 | {ref}`Resolution, smooth start <figure-8>` | {download}`CSV <results/figure-8.csv>` |
# | Fig. 9 | {ref}`Resolution, Gaussian start <figure-9>` | {download}`CSV <results/figure-9.csv>` |
# | Fig. 10 | {ref}`The circuit <figure-10>` | a drawing |
# | Fig. 11 | {ref}`The bench <figure-11>` | a drawing |
# | Fig. 12 | {ref}`The scope's trace, simulated <figure-12>` | {download}`CSV <results/figure-12.csv>` |
# | Fig. 13 | {ref}`The recovered pulses, simulated <figure-13>` | {download}`CSV <results/figure-13.csv>` |
# | Table I | {ref}`All kernels <table-1>` | {download}`CSV <results/table-1.csv>` |
# | Table II | {ref}`Eleven samples <table-2>` | {download}`CSV <results/table-2.csv>` |
# | Table III | {ref}`Five and ten pulses <table-3>` | {download}`CSV <results/table-3.csv>` |
#
# {download}`scores.csv <results/scores.csv>` has every model, method and SNR in one file.
