# %% [markdown]
# # From your oscilloscope to pulses
#
# **Question.** You have built a filter and saved its output from an oscilloscope. When did the
# pulses arrive, how large were they, and how far can you trust the answer?
#
# **Answer.** `fri.calibrate` measures the filter, and `fri.recover` counts and fits the pulses, with
# no training. Each delay comes with an error bar, usually a small part of the sampling interval,
# or else with the reason why the samples cannot fix it. Every capture on this page is **simulated**,
# so that the truth is known.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import pandas as pd

from fri.bench.records.plot import draw
from support.page import Page
from support.style import BLUE, GREY, RED

page = Page("07", budget)

# %% [markdown]
# ## What is fitted
#
# A `System` knows its instants and its number of pulses. A capture has its own instants, an offset
# $c$ from the amplifier, and an unknown $L$:
#
# $$
# y(t) = c + \sum_{k=1}^{L} a_k\,g(t - \tau_k) + w(t).
# $$ (capture-model)
#
# The {term}`kernel` $g$ is now the filter's impulse response. A pulse much shorter than the filter's
# time constants acts only through its centre $\tau_k$ and its area $a_k$.
#
# The {term}`search` is that of {doc}`likelihood`, with a rule for when to stop. We slide $g$ along the
# residual $r$. One more pulse at $\tau$ would lower the {term}`misfit` by
# $\langle r, g_\tau\rangle^2 / \lVert g_\tau\rVert^2$. If $r$ is only noise, that is $\sigma_w^2$
# times the square of a standard normal number, which in a few hundred samples almost never exceeds
# 25. So we add pulses while one gains more than noise could anywhere in the record, adjust all of
# them together, and drop any that the others can stand in for. That finds $L$.
#
# Take a two-pole filter whose time constants are 5% longer than its parts' markings say. We capture
# the running example, and also one pulse alone.

# %%
import numpy as np

import fri


def lowpass(*rates):
    """Return a filter with these decay rates per second, and a gain of one."""
    return fri.Rational([], [-rate for rate in rates], abs(np.prod(rates)))


def capture(kernel, times, pulses, noise=0.1):
    clean = kernel(times[:, None] - pulses.delays) @ pulses.amplitudes
    return 1.2 + clean + rng.normal(0, noise, len(times))


rng, truth = np.random.default_rng(7), fri.Pulses([-0.2, 0.3], [4, 7])
marked, board = lowpass(13, 25), lowpass(13 / 1.05, 25 / 1.05)
times = np.arange(-0.5, 1.1, 0.002)
two, one = capture(board, times, truth), capture(board, times, fri.Pulses([0], [7]))

first = fri.recover(times, two, marked)
print("explained:", first.explained)
print(first.warnings[0])

# %% [markdown]
# With the marked values, the fit objects. A small residual would not have been enough to go by,
# because enough small pulses can patch any wrong filter. So `recover` also tries changing the
# kernel's shape, and speaks up if that does better.
#
# ## Calibrate, then recover
#
# The cure is {term}`calibration` on the capture of one pulse. Calibration is done once, so it can
# afford fast sampling. For recovery we now keep one sample in 32.

# %%
kernel = fri.calibrate(times, one)
found = fri.recover(times[::32], two[::32], kernel)
print("decay rates (1/s):", np.sort(-kernel.poles.real).round(1))
print("delays (s):", found.delays.round(4), "±", found.delay_std.round(4))
print("areas:", found.amplitudes.round(2), "explained:", found.explained)

# %% tags=["hide-input"]
page.figure(
    draw(found, "Output", "V", "Pulse area (V s)", (GREY, BLUE, RED)),
    pd.DataFrame({"time_s": found.times, "output_v": found.values, "residual_v": found.residual}),
    "07-bench",
    f"**Two pulses from {len(found.times)} samples**, {1e3 * (times[32] - times[0]):.0f} ms apart.",
    "Samples and a fitted curve with two humps, pulses at -0.2 and 0.3 seconds, and a small "
    "residual without pattern.",
)

# %% [markdown]
# No sample falls on a pulse, yet the curve through the samples can begin in only one place: the two
# exponentials of the response cancel at $\tau$ and nowhere else. The residual has no pattern, which
# is what `explained` means.
#
# One pulse cannot show the gain, since twice the gain looks just like twice the area. If a second
# channel holds the filter's input, `input=` fits the gain too. With files in the place of arrays,
# the same steps are three commands, which {doc}`the manual <manual/captures>` describes:
#
# ```sh
# fri inspect two.csv
# fri calibrate one.csv --output board.json
# fri recover two.csv --filter board.json --every 32 --plot fit.png
# ```
#
# ## Are the error bars honest?
#
# An error bar comes from the slope of {eq}`capture-model` at the best fit and from the size of the
# residual, as the {term}`Cramér–Rao bound` does. The calibration's own uncertainty is added to it.
# We test the first part by repeating the capture through the true filter, with fresh noise and a
# random sampling phase.

# %% tags=["hide-input"]
RUNS = max(page.count(14), 2)
rows = []
for every in (2, 4, 8, 16, 32):
    errors, stds = [], []
    for _ in range(RUNS):
        shifted = times[::every] + rng.uniform(0, every * 0.002)
        result = fri.recover(shifted, capture(board, shifted, truth), board, pulses=2)
        errors += list(result.delays - truth.delays)
        stds += list(result.delay_std)
    measured, reported = (1e3 * np.sqrt(np.mean(np.square(x))) for x in (errors, stds))
    rows.append({"rate_hz": 500 / every, "measured_ms": measured, "reported_ms": reported})
rates = pd.DataFrame(rows).round(3)

figure, axes = plt.subplots()
axes.loglog(rates.rate_hz, rates.measured_ms, "o", color=RED, label="measured")
axes.loglog(rates.rate_hz, rates.reported_ms, color=BLUE, label="reported by recover")
axes.set(xlabel="Samples a second", ylabel="RMS delay error (ms)")
for axis, ticks in [(axes.xaxis, [20, 50, 100, 200]), (axes.yaxis, [0.05, 0.1, 0.2, 0.5, 1])]:
    axis.set_ticks(ticks, map(str, ticks))
    axis.set_minor_formatter("")
axes.legend()
ratios = rates.measured_ms / rates.reported_ms
page.figure(
    figure,
    rates,
    "07-rates",
    f"**Error against sampling rate**, from {RUNS} captures at each rate. The errors made are "
    f"{ratios.min():.1f} to {ratios.max():.1f} times those reported.",
    "Measured and reported delay errors fall together as the sampling rate rises.",
)

# %% [markdown]
# At high rates the error falls as the square root of the rate, as any average does. At the lowest it
# grows faster, because the next sample often comes after the steep rise that says most about the
# delay. Even there it is under a hundredth of the interval.
#
# ## Edges
#
# A step is the integral of a pulse, so `edges=True` puts the step response in the place of $g$, and
# $a_k$ becomes the edge's height. Here a square wave, already running when the capture starts,
# passes an RC filter and is sampled once per time constant.

# %%
rc, instants = lowpass(1000), np.arange(60) / 1000
edges = np.arange(-0.0301, 0.056, 0.00873)
steps = -np.expm1(-1000 * (instants[:, None] - edges).clip(0))
wave = steps @ (-1.0) ** np.arange(len(edges)) + rng.normal(0, 0.01, len(instants))
square = fri.recover(instants, wave, rc, edges=True)
print("errors, in sampling intervals:", (1000 * (square.delays - edges[edges > 0])).round(2))

# %% tags=["hide-input"]
page.figure(
    draw(square, "Output", "V", "Edge height (V)", (GREY, BLUE, RED)),
    pd.DataFrame({"time_s": instants, "output_v": wave}),
    "07-square-waves",
    "**A square wave through one pole**, with noise of 1% of its height.",
    "A rounded square wave, and the recovered edges, which are alternately up and down.",
)

# %% [markdown]
# The level that each edge settles to gives its height. How far the first sample has climbed towards
# that level then gives its time.
#
# ## What samples cannot tell
#
# A pulse through one pole has no such level. The samples after it are
# $a\,\alpha\,e^{-\alpha (t_n - \tau)} = (a\,e^{\alpha\tau})\,\alpha\,e^{-\alpha t_n}$, so they fix
# only the product in brackets: a larger, earlier pulse gives the very same samples. Two poles give
# two such products, and so both $a$ and $\tau$, provided that two samples fall before the next
# pulse. Where that fails, a pulse gets a doubt and a range.

# %%
slow = np.arange(-0.51, 1.1, 0.05)
for through, pulses in (lowpass(10), truth), (board, fri.Pulses([-0.2, -0.12], [4, 7])):
    doubted = fri.recover(slow, capture(through, slow, pulses, 0.02), through)
    for doubt, (low, high) in zip(doubted.doubts, doubted.between, strict=True):
        print(f"{doubt}: between {low:.2f} and {high:.2f} s")

# %% [markdown]
# With no sample between them, two pulses of one sign through two poles give exactly the samples of
# a single larger one. Nothing in those samples can warn of it. More poles can part them, as
# {doc}`cascade` shows.
#
# So far the noise was white and the scope faultless. {doc}`real_signals` drops both assumptions.
#
# ## Exercises
#
# **Exercise 1.** Ask for three pulses where there are two. What becomes of the third?

# %% tags=["solution"]
three = fri.recover(times[::8], two[::8], board, pulses=3)
for k in np.argsort(-np.abs(three.amplitudes)):
    print(f"area {abs(three.amplitudes[k]):.1f}, doubt: {three.doubts[k]}")
print("It fits a little noise, and is marked weak. If it exists, it may hide in the largest.")

# %% [markdown]
# **Exercise 2.** `threshold` sets a pulse's least significance, in standard deviations. How many
# pulses does pure noise give at 3, at 4 and by default?

# %% tags=["solution"]
noise = np.random.default_rng(0).normal(size=1000)
for threshold in (3, 4, None):
    count = len(fri.recover(np.arange(1000) / 20, noise, board, threshold=threshold).delays)
    print(f"threshold {threshold}: {count}")
print("Noise has a thousand chances here, so three deviations are not rare enough.")
