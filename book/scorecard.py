# %% [markdown]
# # The scorecard
#
# *Every table and claim of the paper, with a verdict. Each chapter has the single cases.*

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["remove-input"]
import pandas as pd

from support import claims, findings, tables, verdicts
from support.page import Page

page = Page("scorecard", budget)
card = claims.scorecard(page)

# %% [markdown]
# (scorecard-tables)=
# ## The tables

# %% tags=["remove-input"]
rows = []
for name, entries in card[verdicts.in_tables(card)].groupby("name"):
    about = f"{{ref}}`{name} <{entries['evidence'].iloc[0]}>`: {entries['claim'].iloc[0].lower()}"
    rows.append({"Table": about} | verdicts.tally(entries["ours"] - entries["paper_low"]))
page.show(
    pd.DataFrame(rows).rename(columns=lambda name: name[0].upper() + name[1:]),
    "Our errors beside the paper's, {ref}`scored once on fresh signals <seeds>`. Each entry counts "
    "once. That of FRIED-Net's failure with ten pulses is judged below, as a claim.",
)

# %% [markdown]
# (scorecard-claims)=
# ## The claims
#
# A verdict is about the comparison that the paper made, in which {term}`FRIED-Net` has its own squared
# loss. The last column answers another question: what gain is left when FRIED-Net is trained on
# {ref}`the paper's loss <losses>` too?

# %% tags=["remove-input"]
for topic, part in card[~verdicts.in_tables(card)].groupby("topic", sort=False):
    page.say(f"```{{rubric}} {topic}\n```\n\n{tables.claims_table(part)}")
verdict_link = page.save(verdicts.by_claim(card), "scorecard")
case_link = page.save(card, findings.CASES.removesuffix(".csv"))
page.say(f"Download the verdicts {verdict_link}, or every case {case_link}.")

# %% [markdown]
# (rule)=
# ## The rule
#
# A claim has a *case* for each SNR, model and test that it covers. Each has a {ref}`margin <seeds>` for
# the chance in its signals and in training.
#
# | Verdict | When |
# |---|---|
# | a tie | The gain is inside its margin, whatever its sign. |
# | contradicted | The gain has the wrong sign, by more than its margin. |
# | confirmed | Within 1 dB of the claimed figure or range, within 10% for other units, or within its margin. "About a tenth" holds if ours rounds to it. "Up to" is judged at our best point. Where no figure is claimed, the gain is there. |
# | stronger, or weaker, than claimed | The effect is there, but further from the claimed figure. |
# | inconsistent within the paper | Its own table reverses the gain, or its own numbers give another figure. |
# | not testable here | It needs a real bench, or a setting that the paper does not give. |
# | true by construction | We built to the paper's settings, so agreement is no evidence. These are not counted. |
#
# - **A claim takes the verdict of its weakest case.** But it is contradicted only if at least half of
#   its cases are, or any one where the paper says "always". It is a tie if at least half show no gain.
#   Fewer such cases make it weaker.
# - **A weak baseline earns nothing.** Where our FRIED-Net falls short of the paper's figure for it, that
#   is taken off the gain, on close pulses too. Where ours is better, the gain is over ours.
# - **"FRIED-Net fails"** is confirmed if it gains at most 1 dB on a blind guess, and weaker if it gains
#   more but stays behind the learned kernel.
#
# The limits of 1 dB and 10% were fixed before any model was trained. The rest of the rule was written
# with earlier scores in sight, but before the present signals were drawn.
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
