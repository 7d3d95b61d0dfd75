# %% [markdown]
# # Recovery without a network
#
# **Question.** The paper trains a network because algebra can read only special kernels. Can any
# kernel be read with no training at all?
#
# **Answer.** Yes. We know how pulses make samples, so we can search for the pulses that explain
# the samples best. That takes more time for each signal than a network does, but it works with any
# kernel at any SNR, and gives error bars. In heavy noise several answers are plausible, and which to
# report depends on what an error costs you.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd

from support import style
from support.contest import centre_and_mean
from support.page import Page

page = Page("likelihood", budget)

# %% [markdown]
# (no-network)=
# ## Descend, or search
#
# In white Gaussian noise the samples have a likelihood proportional to
# $\sigma_w^{-N} e^{-R / 2\sigma_w^2}$, where $R$ is the {term}`misfit` {eq}`misfit`. So the
# likeliest pulses are those of least misfit. The difficulty is the one that {doc}`shapes` drew: $R$
# has many pits. The library has two ways to deal with them.
#
# **`refined`** starts at the {term}`encoder`'s answer and walks downhill by Levenberg–Marquardt
# steps, keeping delays and amplitudes inside their ranges. It finds the nearest minimum, which need
# not be the deepest.
#
# **`search`** needs no start. It adds one pulse at a time, either where the residual looks most
# like a pulse or by splitting a strong one, and refines each try. For two pulses it also scores
# every pair of points on a grid. For more, it exchanges doubtful pulses while that helps.
#
# Here all three methods read the running example through a learned kernel. Its encoder was trained
# at 15 dB, and we give it much cleaner samples.

# %%
import numpy as np

import fri

truth = fri.Pulses([-0.2, 0.3], [4, 7])
learned = fri.load("learned-gaussian-15db")
samples = learned.sample(truth, snr_db=60, seed=0)
for method in learned.methods:
    error = np.abs(learned.recover(samples, method).delays - truth.delays).max()
    print(f"{method:8} off by {1e3 * error:.2f} ms")

# %% [markdown]
# The network is only as precise as its training asked it to be. The other two reach the bottom of
# the same pit, and their error keeps falling with the noise.
#
# ## When the deepest pit is not the likeliest
#
# In heavy noise the deepest minimum may be a narrow accident beside a broad valley that holds more
# probability. So the {term}`search` weighs them all. It is not told $\sigma_w$. If every order of
# magnitude is equally likely beforehand, then integrating the likelihood against
# $d\sigma_w / \sigma_w$ leaves the {term}`posterior`
#
# $$
# p(\tau, a \mid y) \propto R(\tau, a)^{-N/2}
# $$ (posterior)
#
# inside the ranges of the delays and amplitudes. The search draws from it by
# {term}`Gibbs sampling`, starting from the minima that it found, with fixed random numbers. The
# spread of the draws gives each delay an error bar. To see a posterior with more than one peak, we
# take the {ref}`designed kernel <design>` down to 3 dB.

# %%
designed = fri.load("designed")
copies = fri.Pulses(np.tile(truth.delays, (200, 1)), np.tile(truth.amplitudes, (200, 1)))
noisy = designed.sample(copies, snr_db=3, seed=0)
centre = designed.recover(noisy)
mean = designed.recover(noisy, estimate="mean")

# %% tags=["hide-input"]
# The weak pulse's posterior in every draw, on a grid, with its amplitude integrated out.
rest = noisy - designed.sample(fri.Pulses(centre.delays[:, 1:], centre.amplitudes[:, 1:]))
places, sizes = np.linspace(*designed.delays, 401), np.linspace(*designed.amplitudes, 48)
atoms = np.asarray(designed.kernel(designed.times - places[:, None]))
energy, match, power = np.square(rest).sum(1)[:, None], rest @ atoms.T, np.square(atoms).sum(1)
densities = sum((energy - 2 * a * match + a**2 * power) ** (-len(rest.T) / 2) for a in sizes)
densities /= np.trapezoid(densities, places)[:, None]
on_truth = np.trapezoid(densities * (np.abs(places - truth.delays[0]) < 0.02), places)
strong_found = np.abs(mean.delays[:, 1] - truth.delays[1]) < 0.01
pick = np.argmin(np.where(strong_found, np.abs(on_truth - 0.6), 1))
density = densities[pick]
figure, axes = plt.subplots(figsize=(7.5, 2.8))
axes.fill_between(places, density, color="0.7", label="posterior")
axes.plot(truth.delays[0], 0, "k^", ms=9, clip_on=False, zorder=3, label="truth")
axes.axvline(centre.delays[pick, 0], color=style.GREEN, label="centre")
axes.axvline(mean.delays[pick, 0], color=style.RED, ls="--", label="mean")
axes.set(xlabel="delay of the weaker pulse (s)", ylabel="density (1/s)", ylim=(0, None))
figure.legend(loc="outside right center")
page.figure(
    figure,
    pd.DataFrame({"delay": places, "density": density.round(3)}),
    "likelihood-posterior",
    "**A posterior with rival peaks,** with the stronger pulse held at its estimate. Of the 200 "
    "draws of noise, this is the one that leaves the true peak nearest to 60% of the probability.",
    "A density over the delay with several narrow peaks. The centre marks one peak, and the mean "
    "falls between peaks.",
)

# %% [markdown]
# Which number should stand for this picture? The default, the *centre* of the likeliest cluster of
# draws, bets on one peak: it is very close if that peak is the true one, and far off if not. The
# posterior *mean* has the least expected squared error, but gets it by standing between the peaks,
# where the pulse surely is not. (Both come from a few dozen draws, so the mean is itself a little
# noisy. `estimate="median"` is a compromise.) On random signals the choice trades one of the book's
# measures for the other.

# %% tags=["hide-input", "nbval-ignore-output"]
choice = centre_and_mean(page)
page.table(
    choice,
    "likelihood-estimates",
    f"**The two estimates,** with the designed kernel, on {choice.signals[0]:,} random signals.",
    shown=choice[["snr_db", "estimate", "delay_db", "delay_pooled_db", "outlier_rate"]].rename(
        columns={"estimate": "Estimate"}
    ),
)
cost = choice.set_index(["estimate", "snr_db"])[["delay_db", "delay_pooled_db"]]
cost = cost.loc["mean"] - cost.loc["centre"]
page.say(f"""
    At 5 dB the mean gains {-cost.delay_pooled_db[5]:.1f} dB in the {{term}}`pooled error`, which
    counts squared errors, and loses {cost.delay_db[5]:.1f} dB in the {{term}}`mean of dB`, which
    rewards being very close most of the time. As the noise falls, fewer signals have rival peaks,
    and the two estimates draw together.
""")

# %% [markdown]
# ## A model can be extended
#
# A network knows only the signals that it was trained on. A fit can take one more unknown at any
# time. Real converters add a constant to every sample, and `offset=True` fits that too.

# %%
shifted = designed.sample(truth, snr_db=40, seed=0) + 0.5
plain, with_offset = designed.recover(shifted), designed.recover(shifted, offset=True)
for name, found in (("ignored", plain), ("fitted", with_offset)):
    error = np.abs(found.delays - truth.delays).max()
    print(f"offset {name}: off by {1e3 * error:.2f} ms, ± {1e3 * found.delay_std.max():.2f} ms")
print(f"the offset is {with_offset.offset:.2f}")

# %% [markdown]
# Left out of the model, the constant passes for noise: it moves the answer, and widens the error
# bar. Fitted, it costs one of the 21 samples.
#
# ## What accuracy costs

# %% tags=["hide-input"]
KERNELS = {"fried-net": "FRIED-Net", "learned-gaussian": "Learned", "periodic": "Dirichlet"}
KERNELS |= {"designed": "Designed", "cascade": "Cascade"}
OTHER_COLOURS = {"FRIED-Net: encoder": style.GREY, "Learned: search": style.BLACK}
OTHER_COLOURS["Cascade: search"] = style.INDIGO
speeds = page.recorded("recovery")
figure, ax = plt.subplots()
for row in speeds.query("order == 2 and snr_db == 15").itertuples():
    point = (1e6 / row.signals_per_second, row.delay_db)
    kernel, look = KERNELS[row.model.removesuffix("-15db")], style.method_look(row.method)
    look["label"] = f"{kernel}: {look['label']}"
    look["color"] = OTHER_COLOURS.get(look["label"], look["color"])
    ax.plot(*point, ls="", ms=7, **look)
figure.legend(loc="outside right center")
ax.set(xscale="log", xlabel="CPU time for one signal (µs)", ylabel="delay NMSE, mean of dB")
ax.margins(0.12)
ax.set_xticks([30, 100, 300], ["30", "100", "300"])
ax.minorticks_off()
page.figure(
    figure,
    None,
    "06-speed",
    "**Accuracy against time,** for L = 2 at 15 dB, in large batches. Down and to the left is "
    "better.",
    "Delay error against CPU time a signal, with a point for each method.",
)

# %% [markdown]
# An encoder does a fixed amount of arithmetic. `refined` adds a few steps of descent, and can still
# outrun it, because a mere start may be computed in single precision. The search pays for visiting
# many pits and for the draws. On the learned kernel that buys little, since the encoder usually
# starts in the right pit. Its real worth is that it frees the kernel from having a network at all,
# which {doc}`the next chapter <06_beyond>` puts to use.

# %% tags=["hide-input"]
columns = {"order": "L", "snr_db": "SNR (dB)", "signals_per_second": "Signals a second"}
columns["release_signals_per_second"] = "In release d481dc5"
page.show(
    speeds.dropna()[list(columns)].astype(int).rename(columns=columns),
    "The search's speed on the designed kernels, from the same record. It falls steeply with L: more "
    "pulses mean more starts, larger fits and more samples.",
)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Write a search of your own for two pulses: score every pair of points on a 10 ms
# grid, then polish the best with `scipy.optimize.least_squares`. Compare it with the library's on
# the running example at 25 dB.

# %% tags=["solution"]
from itertools import combinations

from scipy.optimize import least_squares

y = designed.sample(truth, snr_db=25, seed=0)


def residual(delays):
    atoms = np.asarray(designed.kernel(designed.times[:, None] - np.array(delays)))
    return y - atoms @ np.linalg.lstsq(atoms, y)[0]


pairs = combinations(np.arange(-0.475, 0.52, 0.01), 2)
start = min(pairs, key=lambda pair: np.square(residual(pair)).sum())
print("mine:   ", least_squares(residual, start).x.round(3))
print("library:", designed.recover(y).delays.round(3))
print("With one deep pit they agree. But the grid grows as a power of L, and gives no error bar.")

# %% [markdown]
# **Exercise 2.** Nothing in the search is tied to the paper's kernels or instants. Recover the
# running example through a fourth-order Bessel filter, from 25 samples at irregular times.

# %% tags=["solution"]
from scipy.signal import bessel

kernel = fri.Rational(*bessel(4, 25, analog=True, output="zpk"))
times = np.linspace(-0.45, 0.8, 25) + np.random.default_rng(0).uniform(-0.02, 0.02, 25)
mine = fri.System(kernel, times)
found = mine.recover(mine.sample(truth, snr_db=30, seed=0))
print("delays (s):", found.delays.round(3), "±", found.delay_std.round(3))
print("A new filter or a new clock needs a new model of the samples, and no training.")
