# %% [markdown]
# # Learnable kernels for FRI
#
# A slow converter can time short pulses, if the right analog filter blurs them first. That is
# sampling at a *finite rate of innovation* ({term}`FRI`), and the filter's response is the
# {term}`kernel`. {cite:t}`nitsure2025` learn the kernel together with a small network that reads the
# samples. This book teaches the idea, recomputes all their results independently, and goes on to a
# better kernel that can be built.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["remove-input"]
import matplotlib.pyplot as plt
import numpy as np

import fri
from fri.evaluation import SNRS
from support import claims, findings, style, tables, verdicts
from support.page import Page, span

page = Page("index", budget)
system = page.load("learned-gaussian-25db")
truth = fri.Pulses([-0.2, 0.3], [4, 7])
samples = system.sample(truth, snr_db=25, seed=0)
found = system.recover(samples)

t = np.linspace(-0.6, 0.6, 400)
figure, panels = plt.subplots(1, 3, figsize=(8, 1.25), sharex=True)
panels[0].stem(truth.delays, truth.amplitudes, "k", markerfmt="k^", basefmt=" ")
panels[1].plot(t, np.asarray(system.kernel(t[:, None] - truth.delays)) @ truth.amplitudes, lw=1)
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

# %% [markdown]
# ## What we found
#
# Errors are in decibels of {term}`NMSE`: 6 dB halves a timing error. {term}`FRIED-Net` is the earlier
# method with which the paper compares.

# %% tags=["remove-input"]
card = claims.scorecard(page)
for snr in SNRS:
    page.score("cascade", "search", snr)
    page.score(f"learned-gaussian-{snr}db")
page.say(findings.findings(card, page.scores()))
pooled = claims.pooled_leads(page)
rate, size = (
    card[card["name"] == name]["ours"].iloc[0] for name in ("the lower rate", "the smaller network")
)
page.say(f"""
    {{ref}}`The choice of loss <losses>` alone moves FRIED-Net by about as much as the claimed lead. But a
    tie with it would still be worth having: the paper's method samples {rate:.0f}% slower,
    with {size:.0f}% fewer weights, and its best kernel's {{term}}`pooled error` is {span(pooled)} lower.

    {{doc}}`We trained <training>` on far fewer examples than the paper, with a faster optimiser, and gave
    more to the models whose test scores fell short of its tables. Every circuit here is simulated,
    not built. To check our numbers, type `make reproduce`.
""")

# %% [markdown]
# ## Where to start
#
# - **New to the subject?** Read {doc}`the idea <00_sampling_pulses>` and {doc}`try it <explorer>`, then
#   go on in order. You need linear algebra and a first course in signals.
# - **Reviewing the paper?** The verdicts are below, and {doc}`reading` lists what we had to decide.
# - **Building something?** See {doc}`the cascade filter <cascade>`, with what it gains and where it
#   loses, and {doc}`recover pulses from your own oscilloscope files <07_your_capture>`.
#
# ## One verdict for each claim

# %% tags=["remove-input"]
rows = page.save(verdicts.by_claim(card), "scorecard")
cells = page.save(card, findings.CELLS.removesuffix(".csv"))
page.say(f"""
    Each row {rows} has the paper's claim in bold, then what we measured, with its 95% interval. Open it
    for its cells {cells}. The verdicts follow {{ref}}`one rule <rule>`.
""")
for topic, part in card.groupby("topic", sort=False):
    page.say(f"```{{rubric}} {topic}\n```")
    tables.show_claims(page, part)

# %% [markdown]
# (rule)=
# ## The rule
#
# A claim has a *cell* for each SNR, model and test that it covers, and each cell's verdict is computed.
#
# | Verdict | When |
# |---|---|
# | confirmed | Within 1 dB of the claimed figure, or of the nearer end of its range; within 10% for other units. For "A beats B", the gain's 95% interval lies above zero. |
# | stronger than claimed | Further off, in the paper's favour. For a table's entry, our error is lower. |
# | same direction but weaker | Further off, against the paper, but the effect is there; or a gain of the right sign whose interval reaches zero. |
# | contradicted | A gain has the wrong sign, however small, or an error is no better than a blind guess. |
# | inconsistent within the paper | Its own table reverses the claimed gain, or its own numbers give another figure for the very same thing. |
# | not testable here | It needs a real bench, or a setting that the paper does not give. |
#
# - **A claim takes the verdict of its weakest cell.** It is *contradicted* only if at least half of its
#   cells are, or any one where the paper claims every case; fewer make it *weaker*. A row says so where
#   this hangs on a gain whose interval reaches zero.
# - **A gain over FRIED-Net is judged against the better of ours and the paper's own figure.** Ours
#   {ref}`ends on the paper's loss <losses>`, in place of its authors'. For close
#   pulses the paper prints no figures, so we take off whatever our FRIED-Net falls short by in Table I.
# - **"FRIED-Net fails"** is confirmed if it gains at most 1 dB on a blind guess, and weaker if it gains
#   more but stays behind the learned kernel. That entry of Table III is judged there and not twice.
# - **Shapes** need a test of our own: a sinc must fit better than any Gaussian, and "several lobes" are
#   two or more that stand out by a fifth of the highest.
#
# The margins of 1 dB and 10% were fixed before any model was trained. **The verdicts' wording, and the
# rest of this rule, were revised after the results were known.** Errors are
# {ref}`means of dB <averages>`. Intervals cover the choice of test signals, and not
# {ref}`the luck of training <seeds>`.
#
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
