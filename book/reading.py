# %% [markdown]
# # How we read the paper
#
# **Question.** What must one decide, beyond what the paper says, to get its numbers?
#
# **Answer.** Above all, how errors are averaged. That one choice moves the tables by more than any
# {term}`kernel` does. The others are listed below, with the places where the paper disagrees with itself.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri.circuit.parts import exact_parts, standard_parts
from fri.evaluation import SNRS
from fri.paper import PAPER, published
from support import bench, style
from support.page import Page, span

page = Page("reading", budget)

# %% [markdown]
# (averages)=
# ## Two ways to average
#
# The {term}`NMSE`, {eq}`eq-nmse`, scores one signal. For many, one can take the {term}`mean of dB`, or
# pool all the squared errors and take decibels once. Here are both for the running example in 1,000
# draws of noise, and again with its first pulse made weak:

# %%
import numpy as np

import fri

system = fri.load("learned-gaussian-15db")
for amplitudes in ([4, 7], [0.7, 7]):
    truth = fri.Pulses(np.tile([-0.2, 0.3], (1000, 1)), np.tile(amplitudes, (1000, 1)))
    found = system.recover(system.sample(truth, snr_db=15, seed=0))
    ratios = np.square(found.delays - truth.delays).sum(1) / np.square(truth.delays).sum(1)
    averages = 10 * np.log10(ratios).mean(), 10 * np.log10(ratios.mean())
    print(amplitudes, "mean of dB: {:.0f}, pooled: {:.0f}".format(*averages))

# %% [markdown]
# The two are close while every answer is nearly right, and part when some fail. Random signals have
# weak pulses among them:

# %% tags=["hide-input"]
score = page.score("learned-gaussian-15db")
errors = np.square(score.estimate.delays - score.truth.delays).sum(axis=1)
mean_of_db, pooled = score.delay_db, score.delay_pooled_db
edges = np.arange(-80, 25, 2.5)
decibels = score.errors_db.clip(edges[0], edges[-1])
signals = 100 * np.histogram(decibels, edges)[0] / len(errors)
shares = 100 * np.histogram(decibels, edges, weights=errors)[0] / errors.sum()
figure, axes = plt.subplots()
axes.stairs(signals, edges, fill=True, color=style.BLUE, alpha=0.6, label="share of the signals")
axes.stairs(shares, edges, color=style.RED, lw=1.5, label="share of all squared error")
axes.axvline(mean_of_db, color=style.BLUE, ls="--", label="mean of dB")
axes.axvline(pooled, color=style.RED, ls="--", label="pooled")
axes.set(xlabel="one signal's delay NMSE (dB)", ylabel="share in each bin (%)")
axes.legend(loc="upper left")
worst = np.sort(errors)[-len(errors) // 20 :].sum() / errors.sum()
page.figure(
    figure,
    pd.DataFrame({"from_db": edges[:-1], "signals_percent": signals, "error_percent": shares}),
    "reading-errors",
    "Errors of the learned kernel at an SNR of 15 dB. Most signals lie in the hump on the left, but "
    f"the worst twentieth of them holds {worst:.0%} of the squared error.",
    "A histogram of errors in dB with a large hump at small errors and a thin tail at large ones; "
    "nearly all the squared error lies in the tail.",
)
page.say(f"""
    The mean of dB is {mean_of_db:.1f} and the pooled error {pooled:.1f} dB; the paper has
    {published("learned-gaussian-15db")} dB. The first describes a typical signal. The second is
    set by the few in which a weak pulse drowns and is placed at random. We compare with the paper
    by the mean of dB, which its Table III names and its authors' early code uses. Since that hides
    the failures, we always give the {{term}}`pooled error` too, and the {{term}}`outlier` rate: the share of signals
    with a delay more than 0.038 s off, which here is {score.outlier_rate:.1%}.
""")

# %% [markdown]
# ## What the paper leaves open
#
# "Early code" is the first author's public repository `omkar-nitsure/BTP2`, which predates the
# paper. We found no code for the paper itself.
#
# | Question | Our choice | Ground |
# |---|---|---|
# | Averaging | Mean of dB | See above |
# | SNR | Each signal's mean square over the noise variance, for FRIED-Net too | Early code |
# | Models | One for each SNR, tested at that SNR | Early code |
# | Order of delays | Ascending; amplitudes follow their delays | Assumption A2 |
# | Instants | Centres of $N$ equal cells from −0.78 to 0.82 s | Gives the stated intervals |
# | Knots | 105 over ±0.3 s, zero outside | $K = 52$ and the stated support |
# | Gaussian start at other $N$ | $\sigma$ stays half the sampling interval | Fig. 7's caption |
# | Smooth start | Constant, with a small seeded variation | Fig. 7's caption |
# | Encoder's widths | {ref}`Figure 3 <figure-3>`, tuned on validation signals | Only the total is in the text |
# | Encoder at other $N$ | The same layers, so the first dense one grows | As FRIED-Net's does |
# | Encoder's input | Divided by its RMS | Delays do not depend on scale |
# | Learning rate, `paper` budget | 6·10⁻⁴, with AdamW's default decay | Early code |
# | Training data | Drawn afresh for each batch; fixed at the `paper` budget | A budget counts examples seen |
# | Amplitudes | Least squares, checked against gradient descent | The paper names both |
# | Resolution test | Six separations; the first delay uniform, with both in range | Sec. III-B |
# | FRIED-Net's loss | Its own at the `paper` budget; our models {ref}`end on the paper's <losses>` | A baseline gets the same care |
# | Two-pole instants | $t_n = -0.48 + (n + 2)/21$ s | The last pulse needs two samples after it |
# | Bounds of the poles | 2 to 100 s⁻¹ | Ours |
# | Delay of a rectangle | Its centre | Ours |
#
# (disagreements)=
# ## Where the paper disagrees with itself
#
# None of these touches the paper's idea. They matter here because a verdict needs one figure to
# aim at. Where the text gives two ranges, the verdict allows both; where a table reverses the text,
# the cell is *inconsistent within the paper*. Every figure in this list is the paper's,
# or is worked out from the paper's.


# %% tags=["hide-input"]
def lead(family, over, snr):
    return published(f"{over}-{snr}db") - published(f"{family}-{snr}db")


def stated(name, section=0):
    claim = next(claim for claim in PAPER["claims"] if claim["name"] == name)
    return " to ".join(f"{end:g}" for end in np.atleast_2d(claim["paper"])[section]) + " dB"


def kilohms(parts):
    return f"{parts.r1 / 1e3:.4g} and {parts.r2 / 1e3:.4g} kΩ"


poles, capacitors = PAPER["circuit"]["poles"], 2 * [PAPER["circuit"]["capacitor"]]
PAIR = "the Gaussian pair's lead over FRIED-Net"
best, high = "learned-gaussian", [f"-l{order}" for order in (5, 10)]
page.say(f"""
    1. **The resistors.** Its poles, {poles[0]} and {poles[1]} s⁻¹, need
    {kilohms(exact_parts(poles, *capacitors))}. The nearest E96 values are
    {kilohms(standard_parts(poles, capacitors))}, but it names {kilohms(bench.PARTS)} as the
    nearest. Those give {bench.PARTS.poles[0]:.2f} and {bench.PARTS.poles[1]:.2f} s⁻¹
    ({{ref}}`the parts <parts>`).
    2. **Ten pulses at 10 dB.** The text gives {stated("the error with ten pulses")}, and Table III
    {published(f"{best}-l10-10db")} dB. The table has {published(f"{best}-l5-10db")} dB for five
    pulses, so the text probably quotes the neighbouring column.
    3. **The fixed kernels.** The text puts the pair {stated(PAIR)}
    ahead of FRIED-Net at 5 dB; in Table I it is {-lead("pair", "fried-net", 5):.1f} dB behind. The
    text also has both kernels always ahead of FRIED-Net's encoder; at 25 dB Table I has them
    {-lead("gaussian", "fried-encoder", 25):.1f} and {-lead("pair", "fried-encoder", 25):.1f} dB
    behind. The text may mean the resolution test, so {{ref}}`we check both <fixed-claims>`.
    4. **The cost of 11 samples.** The text gives {stated("the cost of 11 samples")}; Table II has
    {span([lead(best, f"{best}-n11", snr) for snr in SNRS])}.
    5. **The gain over FRIED-Net.** The introduction gives {stated("the lead over FRIED-Net")}
    and Sec. IV-B {stated("the lead over FRIED-Net", 1)}; Table I has
    {span([lead(best, "fried-net", snr) for snr in SNRS])}. With five and ten pulses at 40 dB the
    text gives {stated("the lead with many pulses in light noise")}; Table III has
    {" and ".join(f"{lead(best + size, 'fried-net' + size, 40):.1f}" for size in high)} dB.
    6. **The bench's rate.** The capture is taken at {PAPER["bench"]["capture_rate"]} Hz, but the
    encoder is trained for {bench.SLOW_RATE} Hz. {{ref}}`We interpolate <bench>` to its instants.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Of 1,000 signals at −40 dB, let 1, 10 or 100 fail at 0 dB instead. What happens to each
# average?

# %% tags=["solution"]
for failures in (0, 1, 10, 100):
    db = np.where(np.arange(1000) < failures, 0.0, -40.0)
    print(
        f"{failures}: mean of dB {db.mean():.1f}, pooled {10 * np.log10(np.mean(10 ** (db / 10))):.1f}"
    )
print("One failure in a thousand costs the pooled error 10 dB. The mean of dB barely sees it.")

# %% [markdown]
# **Exercise 2.** The NMSE divides by the size of the delays themselves. Score an error of 1 ms in each
# delay of the running example, and again with the origin of time one second earlier.

# %% tags=["solution"]
for origin in (0, -1):
    delays = np.array([-0.2, 0.3]) - origin
    print(f"origin at {origin} s: {10 * np.log10(2 * 0.001**2 / np.square(delays).sum()):.0f} dB")
print(
    "The same timing scores better far from zero, so figures compare only on one range of delays."
)
