# %% [markdown]
# # The kernel or the network?
#
# **Question.** The paper learns a kernel and a network together, and beats a fixed kernel with
# another network. Is the learned kernel really better, or only easier for a network to read?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import fri
from fri.evaluation import SNRS
from support.contest import between, system_for, trial
from support.page import Page
from support.style import BLACK, method_look

page = Page("kernel_or_decoder", budget)
KERNELS = {
    "gaussian": "Gaussian",
    "pair": "Gaussian pair",
    "learned-smooth": "Learned, smooth start",
    "learned-gaussian": "Learned, Gaussian start",
    "designed": "Designed",
    "fried-net": "eMOMS (FRIED-Net)",
    "periodic": "Dirichlet, periodic pulses",
}
METHODS = {"designed": ["search"], "periodic": ["cadzow", "esprit", "search"]}
signals, rows = page.count(1000), []
for kernel in KERNELS:
    for snr_db in SNRS:
        entrant = system_for(page, kernel, snr_db)
        for method in METHODS.get(kernel, ["encoder", "refined", "search"]):
            score = trial(entrant, method, snr_db, signals)
            row = {"kernel": kernel, "method": method, "snr_db": snr_db} | score.figures()
            rows.append(row | {"bound_db": entrant.bound(score.truth, snr_db)})
contest = pd.DataFrame(rows)
error = contest.set_index(["kernel", "method", "snr_db"]).sort_index().delay_db
encoder, search = error["learned-gaussian", "encoder"], error["learned-gaussian", "search"]
paper_gain, kernel_gain = (
    error["gaussian", "encoder"] - encoder,
    error["gaussian", "search"] - search,
)
emoms_lead = search - error["fried-net", "search"]

# eMOMS and the learned kernel, each on the other's terms.
emoms, rows = system_for(page, "fried-net", 15), []
for snr_db in SNRS:
    ours = system_for(page, "learned-gaussian", snr_db)
    slower = np.diff(ours.times).mean() / np.diff(emoms.times).mean()
    lags = np.linspace(-0.3, 0.3, 601)
    swapped = {
        "emoms-slow": (lags, emoms.kernel(lags / slower), ours.times),
        "learned-fast": (lags / slower, ours.kernel(lags), emoms.times),
    }
    for kernel, (at, values, instants) in swapped.items():
        entrant = fri.System(fri.Measured(at, values), instants)
        row = {"kernel": kernel, "method": "search", "snr_db": snr_db}
        rows.append(row | trial(entrant, "search", snr_db, signals).figures())
swaps = pd.DataFrame(rows)
swapped = swaps.set_index(["kernel", "snr_db"]).delay_db
fair_gain = swapped["emoms-slow"] - search

page.say(f"""
    **Answer.** Read by the {{term}}`search`, with no network, the learned kernel still
    gains {between(kernel_gain)} dB on the Gaussian that it started from: that gain is the kernel's
    own. Its gain on {{term}}`FRIED-Net` is another matter. With the search, FRIED-Net's fixed
    {{term}}`eMOMS` kernel is ahead of the learned one at {(emoms_lead > 0).sum()} of
    {len(SNRS)} SNRs, by {between(emoms_lead)} dB. But eMOMS is sampled {slower:.1f} times as fast.
    At the paper's rate and length, the learned kernel leads it by {between(fair_gain)} dB.
""")

# %% [markdown]
# (kernel-or-decoder)=
# ## Change one thing at a time
#
# A trained model is a kernel *and* a way of reading it. The search can read any kernel, so it can
# take the network's place and leave the kernel as it was. For the running example:

# %%
import numpy as np

import fri

learned = fri.load("learned-gaussian-40db")
copies = fri.Pulses(np.tile([-0.2, 0.3], (500, 1)), np.tile([4, 7], (500, 1)))


def mean_of_db(found, truth):
    nmse = np.square(found.delays - truth.delays).sum(1) / np.square(truth.delays).sum(1)
    return np.mean(10 * np.log10(nmse))


samples = learned.sample(copies, snr_db=40, seed=0)
for method in ("encoder", "search"):
    print(f"{method:8}{mean_of_db(learned.recover(samples, method), copies):.1f} dB")
print(f"bound   {learned.bound(copies, snr_db=40):.1f} dB")

# %% [markdown]
# The distance to {doc}`the bound <bound>` is what the method loses, and the bound itself is what the
# kernel allows. Now we do this on random signals, for each kernel with each method that can read it.

# %% tags=["hide-input"]
LEVELS = {"encoder": -0.2, "refined": 0, "search": 0.2, "cadzow": -0.2, "esprit": 0}
figure, panels = plt.subplots(2, 2, figsize=(7.5, 5.6), sharey=True)
for axes, (snr_db, part) in zip(panels.flat, contest.groupby("snr_db"), strict=True):
    place = part.kernel.map(list(KERNELS).index)
    axes.plot(part.bound_db, place, "|", color=BLACK, markersize=14, label="bound")
    for method, level in LEVELS.items():
        own = part.method == method
        axes.plot(part.delay_db[own], place[own] + level, ls="", **method_look(method))
    axes.set(title=f"SNR {snr_db} dB", xlabel="delay NMSE, mean of dB")
    axes.locator_params(axis="x", nbins=5)
axes.set_yticks(range(len(KERNELS)), KERNELS.values())
axes.invert_yaxis()
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=6)
page.figure(
    figure,
    contest,
    "06-kernels-and-methods",
    f"**Each kernel with each method,** on the same {signals:,} signals with L = 2 and N = 21. Left "
    "is better. Along a row only the method changes; from one green diamond to the next, only the "
    "kernel. The last two rows have a longer kernel and closer samples than the rest.",
    "Four panels, one for each SNR, of delay error by kernel, with a mark for each method.",
)

# %% tags=["hide-input"]
decoder_gain = encoder - search
gains = {
    "Gaussian → learned, with encoders": paper_gain,
    "Gaussian → learned, with the search": kernel_gain,
    "Learned → designed, with the search": search - error["designed", "search"],
    "Encoder → search, on the learned kernel": decoder_gain,
    "FRIED-Net → search, on eMOMS": error["fried-net", "encoder"] - error["fried-net", "search"],
}


def by_snr(lines, heading):
    return pd.DataFrame(lines).T.rename(columns="{} dB".format).rename_axis(heading).reset_index()


page.show(by_snr(gains, "Change"), "**What each change gains,** in dB, at each SNR.")
classical = np.minimum(error["periodic", "cadzow"], error["periodic", "esprit"])
page.say(f"""
    The first row is the paper's gain from learning, and the second is that gain with the networks
    taken away. What remains belongs to the kernel. The last two rows are what each network leaves
    unused: {between(decoder_gain)} dB for the paper's encoder, and
    {between(gains["FRIED-Net → search, on eMOMS"])} dB for FRIED-Net. Our networks had less
    training than the paper's, which may account for part of both.

    The Gaussian's marks can pass their bar, because {{ref}}`knowing the ranges helps
    <below-the-bound>` where two pulses almost coincide. And {{ref}}`the classical methods
    <classical>` are no straw men: in their own periodic setting, the better of them is ahead of the
    learned kernel's encoder at {(classical < encoder).sum()} of the {len(SNRS)} SNRs.
""")

# %% [markdown]
# ## Why does a fixed kernel do so well?
#
# That eMOMS, which nobody trained, can beat the learned kernel seems to undo the paper's thesis.
# But the two do not play the same game. FRIED-Net packs its 21 samples into the one second in which
# pulses can fall, and the paper {ref}`spreads them over 1.6 s <sizes>`. Squeeze a kernel and its
# instants by 1.6 and every slope is 1.6 times as steep, which by {eq}`eq-slope` is worth
# $20 \log_{10} 1.6 = 4.1$ dB. To see whether that is the cause, we put each kernel on the other's
# terms: eMOMS stretched to the paper's instants and cut to its 0.6 s, and the learned kernel
# squeezed to FRIED-Net's instants.

# %% tags=["hide-input"]
lines = {
    "eMOMS, 21 Hz": error["fried-net", "search"],
    "Learned, squeezed to 21 Hz": swapped["learned-fast"],
    "eMOMS, stretched to 13 Hz": swapped["emoms-slow"],
    "Learned, 13 Hz": search,
}
page.table(
    swaps,
    "06-equal-rates",
    "**The two kernels at equal rates,** read by the search: delay NMSE as a mean of dB.",
    shown=by_snr(lines, "Kernel and rate"),
)
fast_gain = error["fried-net", "search"] - swapped["learned-fast"]
page.say(f"""
    At the paper's rate the learned kernel leads by {between(fair_gain)} dB. At FRIED-Net's it leads
    by {between(fast_gain)} dB, although those instants stop at the ends of the range, so that a
    pulse there loses half of its samples. Neither kernel was tuned for the other's terms.

    So the paper's thesis has two parts. How much *learning improves a kernel* is measured by these
    leads, and by the gain on the Gaussian. The margin over FRIED-Net in the paper's tables measures
    something else: a network that reads its kernel well, at a slower rate, against one that reads
    its kernel less well, at a faster one, and whose authors {{ref}}`train it on another loss <losses>`.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The kernel learned at 40 dB has never met heavy noise, nor the one learned at 5 dB
# light noise. Read both by the search at both SNRs. Does the training SNR matter to the *kernel*?

# %% tags=["solution"]
rng = np.random.default_rng(0)
pairs = fri.Pulses(np.sort(rng.uniform(-0.48, 0.52, (500, 2))), rng.uniform(0.5, 10, (500, 2)))
for trained in (5, 40):
    system = fri.load(f"learned-gaussian-{trained}db")
    for tested in (5, 40):
        found = system.recover(system.sample(pairs, tested, seed=0), "search")
        print(f"trained at {trained:2} dB, tested at {tested:2}: {mean_of_db(found, pairs):.0f} dB")
print("A kernel carries over to other noise, to within a dB or two.")

# %% [markdown]
# **Exercise 2.** Check the 4.1 dB. Squeeze the learned kernel and its instants by 1.6, add instants
# so that they span the same time, and compare the bounds. Why is the gain larger?

# %% tags=["solution"]
t = np.linspace(-0.3, 0.3, 601)
fast = fri.System(fri.Measured(t / 1.6, learned.kernel(t)), np.arange(-0.78, 0.82, 1 / 21))
gain = learned.bound(pairs, snr_db=25) - fast.bound(pairs, snr_db=25)
print(f"{len(fast.times)} samples gain {gain:.1f} dB")
print("The SNR is an average over all samples, so more empty ones mean less noise: 2.1 dB more.")
print("And a shorter kernel parts close pairs sooner.")
