# %% [markdown]
# # Why the kernel's shape matters
#
# **Question.** Take kernels of the same length, read at the same instants in the same noise, and
# train nothing. Why should one of them tell two close pulses apart better than another?
#
# **Answer.** The kernel decides how many *wrong* answers give nearly the right samples. Through a
# smooth bump, they fill a long valley around the truth. Through a tone, the valley is tiny, but
# has copies a period away. A kernel that changes quickly and never repeats itself has neither
# fault. No method of recovery can undo what the kernel has confused.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.colors import LogNorm

from fri.evaluation import run_test
from support import style
from support.page import Page

page = Page("shapes", budget)

# %% [markdown]
# ## Three kernels, drawn by hand
#
# The first is the Gaussian bump of {doc}`00_sampling_pulses`. That chapter found that a
# {term}`kernel` should be steep, so the second is a burst of a 9 Hz tone. The third is a chirp,
# whose frequency rises from 0 to 12 Hz. All last 0.6 s and are read at the paper's 21 instants. To
# make the task hard, we move the running example's second pulse to 50 ms after the first, which is
# less than one sampling interval.

# %%
import numpy as np

import fri

t = np.linspace(-0.3, 0.3, 601)
window = np.cos(np.pi * t / 0.6)
shapes = {
    "bump": np.exp(-(t**2) / (2 * 0.038**2)),
    "tone": window**2 * np.cos(2 * np.pi * 9 * t),
    "chirp": window * np.cos(2 * np.pi * (6 * t + 10 * t**2)),
}
times = -0.78 + (np.arange(21) + 0.5) * 1.6 / 21
systems = {name: fri.System(fri.Measured(t, g), times) for name, g in shapes.items()}
close = fri.Pulses([-0.2, -0.15], [4, 7])

# %% tags=["hide-input"]
COLOURS = dict(zip(shapes, (style.ORANGE, style.PINK, style.BLUE), strict=True))
merged = fri.Pulses([np.average(close.delays, weights=close.amplitudes)], [close.amplitudes.sum()])
figure, panels = plt.subplots(2, 3, figsize=(7.5, 4.2), sharey="row")
fine, columns = np.linspace(-0.52, 0.17, 300), {"t": times}
for (top, bottom), (name, system) in zip(panels.T, systems.items(), strict=True):
    top.plot(t, shapes[name], color=COLOURS[name])
    top.set(title=name, xlabel="time (s)")
    both, one = system.sample(close), system.sample(merged)
    one *= one @ both / (one @ one)
    columns |= {f"{name}_two": both, f"{name}_one": one}
    bottom.plot(fine, system.kernel(fine[:, None] - close.delays) @ close.amplitudes, color="0.8")
    bottom.plot(times, both, "o", color=style.RED, label="samples of the two pulses")
    bottom.plot(times, one, "k_", ms=10, label="samples of one pulse between them")
    bottom.set(xlabel="time (s)", xlim=fine[[0, -1]])
panels[0, 0].set_ylabel("kernel $g$")
panels[1, 0].set_ylabel("sample $y_n$")
figure.legend(*bottom.get_legend_handles_labels(), loc="outside lower center", ncols=2)
page.figure(
    figure,
    pd.DataFrame(columns),
    "shapes-kernels",
    "**Three kernels, and two close pulses through each,** without noise. The dashes are the "
    "samples of a single pulse at the pair's centre of gravity, scaled to fit.",
    "A bump, a tone burst and a chirp, and below each the samples of two pulses and of one. For "
    "the bump the two sets of samples nearly coincide.",
)

# %% [markdown]
# Through the bump, the dots and the dashes nearly coincide: two pulses pass for one, and a little
# noise would hide the difference. Through the other two kernels they plainly differ. But a single
# pulse is only one of the possible wrong answers, so let us look at all of them.
#
# ## The landscape of wrong answers
#
# For a guess at the delays and amplitudes, the {term}`misfit` is
#
# $$
# R(\tau, a) = \sum_n \Big(y_n - \sum_\ell a_\ell\, g(t_n - \tau_\ell)\Big)^2 .
# $$ (misfit)
#
# Suppose that a wrong guess has clean samples which differ from the true ones by a vector $d$, of
# squared length $D$. In noise $w$, the truth has misfit $\lVert w \rVert^2$ and the wrong guess
# $\lVert w + d \rVert^2$. The wrong guess fits better when $2\, w \cdot d < -D$. Since
# $w \cdot d$ is Gaussian with variance $\sigma_w^2 D$, that happens with probability
#
# $$ P = \Phi\!\left( -\frac{\sqrt{D}}{2 \sigma_w} \right), $$ (eq-confusion)
#
# where $\Phi$ is the normal distribution function. At $D = 4\sigma_w^2$ this is 16%, and at
# $36\sigma_w^2$ about 0.1%. If the two answers are equally likely beforehand, no method, learned or
# not, can choose between them more reliably. So a map of $D / \sigma_w^2$ over all guesses shows
# what the kernel allows. We give each pair of delays its best positive amplitudes.

# %%
from scipy.optimize import nnls

grid = np.linspace(-0.35, 0.0, 141)


def landscape(system, pulses, snr_db):
    clean = system.sample(pulses)
    noise_variance = np.mean(clean**2) / 10 ** (snr_db / 10)
    atoms = system.kernel(system.times[:, None] - grid)  # One column for each delay.
    places = range(len(grid))
    distances = [[nnls(atoms[:, [i, j]], clean)[1] for i in places] for j in places]
    return np.square(distances) / noise_variance


maps = {name: landscape(system, close, snr_db=10) for name, system in systems.items()}

# %% tags=["hide-input"]
draws = page.count(300)
many = fri.Pulses(np.tile(close.delays, (draws, 1)), np.tile(close.amplitudes, (draws, 1)))
figure, panels = plt.subplots(2, 3, figsize=(7.5, 4.8), sharex=True, sharey=True)
ms, rows = 1e3 * grid, []
for (top, bottom), (name, system) in zip(panels.T, systems.items(), strict=True):
    half = np.ma.masked_where(grid[:, None] < grid, maps[name].clip(min=1))
    image = top.pcolormesh(ms, ms, half, norm=LogNorm(1, 100), cmap="viridis")
    answers = system.recover(system.sample(many, snr_db=10, seed=0)).delays
    bottom.plot(*1e3 * answers.T, ".", color=COLOURS[name], ms=3, alpha=0.6)
    bottom.plot(ms, ms, color="0.75", lw=1)
    for axes, colour in ((top, "white"), (bottom, "black")):
        axes.plot(*1e3 * close.delays, "o", ms=11, mfc="none", mec=colour)
        axes.set(xlim=ms[[0, -1]], ylim=ms[[0, -1]], aspect="equal")
        axes.set(xticks=[-300, -200, -100], yticks=[-300, -200, -100])
    top.set_title(name)
    top.grid(False)
    bottom.set_xlabel("first delay (ms)")
    off = np.abs(answers - close.delays).max(axis=1)
    row = {"kernel": name, "method": "search", "error_ms": 1e3 * np.median(off)}
    rows.append(row | {"outlier_rate": np.mean(off > 0.038)})
for axes in panels[:, 0]:
    axes.set_ylabel("second delay (ms)")
figure.colorbar(image, ax=panels[0], label=r"$D / \sigma_w^2$", shrink=0.85)
pair = pd.DataFrame(rows).set_index("kernel")
page.figure(
    figure,
    pair.reset_index(),
    "shapes-landscapes",
    "**Misfit landscapes at an SNR of 10 dB.** Above: how far each guess's samples lie from the "
    "true ones. Noise can make a dark guess look best. Below: the answers of a thorough fit under "
    f"{draws} draws of noise; a few fall outside the frame. The ring marks the truth.",
    "Three maps over the two delays, and three scatter plots that match their dark regions: a long "
    "valley for the bump, several separate pits for the tone, and one small pit for the chirp.",
)
page.say(f"""
    The answers fall where the map is dark.

    - **The bump** has a valley with two long arms. Along each, one pulse sits at the pair's centre
    and does nearly all the work, so the other can be almost anywhere. The median error is
    {pair.error_ms["bump"]:.0f} ms.
    - **The tone** has a tiny pit at the truth, and a median error of {pair.error_ms["tone"]:.1f} ms.
    But a tone looks the same a period later, so there are other pits. Noise sends
    {pair.outlier_rate["tone"]:.0%} of the answers more than 38 ms astray: these are
    {{term}}`outliers <outlier>`.
    - **The chirp** resembles no shifted copy of itself. Its one pit is a little wider than the
    tone's, for a median error of {pair.error_ms["chirp"]:.1f} ms, and it has
    {pair.outlier_rate["chirp"]:.0%} of outliers.
""")

# %% [markdown]
# ## Two demands, and no formula
#
# So a kernel has two jobs. The pit at the truth must be *narrow*, which is a local matter of
# slopes, and which {doc}`the next chapter <bound>` turns into a formula. And every other pit must
# be *shallow*, which is a global matter. Both must hold wherever the pulses fall and whatever their
# amplitudes, and we have looked at one pair only. Here are the same kernels on random signals.

# %% tags=["hide-input"]
signals, rows = page.count(1000), []
for name, system in systems.items():
    for snr_db in (10, 25):
        score = run_test(system, snr_db, signals=signals)
        off = np.abs(score.estimate.delays - score.truth.delays).max(axis=1)
        row = {"kernel": name, "method": "search", "snr_db": snr_db}
        row |= {"error_ms": 1e3 * np.median(off), "outlier_rate": score.outlier_rate}
        rows.append(row)
random = pd.DataFrame(rows)
headings = ["Kernel", "SNR (dB)", "Median error (ms)", "Outliers"]
page.table(
    random,
    "shapes-random",
    f"**The three kernels on {signals:,} random pairs of pulses,** drawn from the paper's ranges.",
    {"Outliers": ".0%"},
    shown=random.drop(columns="method").set_axis(headings, axis=1),
)

# %% [markdown]
# The tone is the most precise when it is right, and in heavy noise it is the most often wrong. As
# the noise falls, its false pits stop mattering, and the narrow true one wins. The best shape
# therefore depends on the noise, on the pulses that we expect, and on what a large error costs us.
# That is an optimisation over shapes, and the paper {doc}`hands it to gradient descent
# <02_joint_learning>`.
#
# ## Exercises
#
# **Exercise 1.** Check {eq}`eq-confusion`. Through the bump at 10 dB, how often does a single pulse
# at −0.167 s, of the best amplitude, fit the noisy samples better than the true pair does?

# %% tags=["solution"]
from scipy.stats import norm

bump = systems["bump"]
clean, rival = bump.sample(close), bump.sample(fri.Pulses([-0.167], [1]))
rival *= (rival @ clean) / (rival @ rival)
noise_std = np.sqrt(np.mean(clean**2) / 10)
noisy = clean + noise_std * np.random.default_rng(0).standard_normal((10_000, 21))
fooled = np.square(noisy - rival).sum(axis=1) < np.square(noisy - clean).sum(axis=1)
formula = norm.cdf(-np.linalg.norm(clean - rival) / (2 * noise_std))
print(f"measured {fooled.mean():.0%}, formula {formula:.0%}")
print("A coin would be wrong 50% of the time: these samples hardly say that there are two pulses.")

# %% [markdown]
# **Exercise 2.** If a faster tone has a narrower pit, why not go faster? Try bursts of 4, 9 and
# 18 Hz on the running example at 15 dB.

# %% tags=["solution"]
copies = fri.Pulses(np.tile([-0.2, 0.3], (300, 1)), np.tile([4, 7], (300, 1)))
for hertz in (4, 9, 18):
    burst = fri.System(fri.Measured(t, window**2 * np.cos(2 * np.pi * hertz * t)), times)
    found = burst.recover(burst.sample(copies, snr_db=15, seed=0))
    errors = np.abs(found.delays - copies.delays).max(axis=1)
    near = errors < 0.02
    print(f"{hertz:2} Hz: {near.mean():4.0%} in the right pit,", end=" ")
    print(f"and those are off by {1e3 * np.median(errors[near]):.1f} ms")
print("A shorter period puts the next pit nearer, where the window cannot tell it from the truth.")
