# %% [markdown]
# # Real signals
#
# **Question.** Real records drift, hum, clip and glitch, and their pulses are never quite alike. Does
# fitting a kernel survive that, and does it beat what each field already uses?
#
# **Answer.** It survives, by two general means: noise that can be foreseen is taken out, and samples
# that cannot be trusted are set aside. On real recordings it gains most where samples are few. It
# is far slower than the usual methods, and the scores below show where it is no better.

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import pandas as pd

from fri.bench.records.plot import draw
from support.page import Page
from support.style import BLUE, GREY, RED

page = Page("real", budget)

# %% [markdown]
# ## One troubled bench
#
# This **simulated** bench repeats the running example every 1.3 s, through two poles. We add a
# drifting baseline, a steady tone and two glitches, and clip the highest peaks.

# %%
import numpy as np

import fri

kernel, times = fri.Rational([], [-13, -25], 325), np.arange(-0.8, 7.7, 0.016)
delays = (np.array([-0.2, 0.3]) + 1.3 * np.arange(6)[:, None]).ravel()
clean = kernel(times[:, None] - delays) @ np.tile([4, 7], 6)
clean += np.random.default_rng(1).normal(0, 0.2, len(times))
troubled = clean + 1.5 * times + 3 * np.sin(2 * np.pi * 7.3 * times)
troubled[[110, 345]] += [20, -15]
troubled = troubled.clip(max=46)

found = fri.recover(times, troubled, kernel)
print(f"{len(found.delays)} pulses; explained: {found.explained}", *found.warnings, sep="\n")

# %% tags=["hide-input"]
page.figure(
    draw(found, "Output", "V", "Pulse area (V s)", (GREY, BLUE, RED)),
    pd.DataFrame({"time_s": times, "output_v": troubled, "residual_v": found.residual}),
    "real-bench",
    "**Four troubles at once.** Crosses mark the samples that were set aside. The residual still "
    "holds the tone, since the fit treats it as noise.",
    "Twelve pulses on a rising, rippling baseline, with clipped peaks and two glitches crossed out. "
    "The pulses found have areas of 4 and 7 in turn.",
)

# %% [markdown]
# The fitted curve passes above the clipped peaks and ignores the glitches, and the areas are still 4
# and 7. Here is why.
#
# **Drift and hum are noise that can be foreseen.** So is pink noise, and noise that entered before
# the filter. For each of them, a sample is nearly a weighted sum of those before it:
#
# $$
# w_n = \sum_{j=1}^{p} b_j\,w_{n-j} + e_n,
# $$
#
# where only $e_n$ is new, and white. A straight drift has $w_n = 2 w_{n-1} - w_{n-2}$, and a tone of
# frequency $\omega$ has $w_n = 2\cos(\omega T_s)\,w_{n-1} - w_{n-2}$: the
# {term}`annihilating filter` again. Subtracting that sum from the samples and from the {term}`kernel`
# alike leaves pulses in white noise, which {doc}`we can already fit <07_your_capture>`. The $b_j$
# are learned from the residual, so `recover` takes turns at finding pulses and learning noise.
#
# **A glitch is a rival to a pulse.** Before adding a pulse, the {term}`search` asks what it would
# gain by ignoring one sample. A real pulse lifts several samples, so the two are easily told apart.
#
# **Clipped samples pile up** at the highest or lowest value. They say only that the response was at
# least that large, and the flanks must do the rest. The error bars show what each trouble costs.

# %% tags=["hide-input"]
rows = []
for name, result in (("No trouble", fri.recover(times, clean, kernel)), ("All four", found)):
    nearest = np.abs(result.delays[:, None] - delays).argmin(0)
    errors, stds = result.delays[nearest] - delays, result.delay_std[nearest]
    rms = [1e3 * np.sqrt(np.mean(x**2)) for x in (errors, stds)]
    rows.append((name, len(result.delays), *rms))
columns = ["Bench", "Pulses found", "RMS error (ms)", "RMS error bar (ms)"]
page.table(
    pd.DataFrame(rows, columns=columns).round(2),
    "real-errors",
    "**The same twelve pulses and white noise**, with samples 16 ms apart.",
    dict.fromkeys(columns[2:], ".2f"),
)

# %% [markdown]
# The whitening removes the part of each pulse that looks like the drift or the tone, and clipping
# removes the samples with most signal. Both cost a little accuracy, and the error bars allow for it.
#
# ## Three fields, beside their usual methods
#
# These recordings are **real**, and public. Each was calibrated at its full rate, then thinned to
# one sample in $K$. {doc}`manual/calibration` gives the protocols and the credits. A few of the
# library's general settings were chosen with these very scores in view, so expect somewhat less on
# other recordings.
#
# - **Calcium imaging** {cite:p}`chen2013,zhang2023,rupprecht2021`: a neuron glows after each spike.
#   The score is F1 against an electrode, where 1 is perfect. The usual method is OASIS
#   {cite:p}`friedrich2017`.
# - **A scintillator** (CeBr3): the score is the spread of a pulse's time, in ns, about the same
#   method's answer at the full rate. So it measures what thinning loses, and not the true error.
#   The usual method is the constant-fraction discriminator (CFD).
# - **Ultrasound in steel**: the score counts the trials that give the thickness to 0.15 mm, from
#   three echoes. The usual method is the matched filter.

# %% tags=["hide-input"]
scores = page.recorded("measured")
ours, usual = (scores[(scores.method == "fri") == mine] for mine in (True, False))
both = ours.merge(usual, on=["set", "every", "measure"], suffixes=("", "_usual"))
FORMATS = {"F1": "{:.2f}", "spread_ns": "{:.3f} ns", "right": "{:.0f} of {}"}
cells = {
    title: [FORMATS[row.measure].format(getattr(row, key), row.trials) for row in both.itertuples()]
    for title, key in (("fri", "score"), ("Usual method", "score_usual"))
}
slower = both.cpu_seconds / both.cpu_seconds_usual
page.show(
    pd.DataFrame({"Set": both["set"], "1 in": both.every, **cells, "Times slower": slower}),
    "**Scores on real recordings**, and our CPU time over the usual method's.",
    {"1 in": ".0f", "Times slower": ",.0f"},
)
lead = (both.score - both.score_usual) * np.where(both.measure == "spread_ns", -1, 1)
behind = [f"{row.set} at 1 in {row.every}" for row in both[lead <= 0].itertuples()]
calcium = both[(both.measure == "F1") & (both.every == 1)]
page.say(
    f"""`fri` is ahead in {(lead > 0).sum()} of these {len(both)} rows. It is level or behind on:
    {", ".join(behind) or "none"}. It always loses on speed: a calcium recording at the full rate
    takes {calcium.cpu_seconds.mean():.1f} s, where OASIS takes
    {1e3 * calcium.cpu_seconds_usual.mean():.0f} ms."""
)

# %% [markdown]
# The CFD and the matched filter both assume that samples are dense. The first interpolates between
# them, and the second takes the pulse's energy to be the same wherever it falls among them. Thinning
# breaks both assumptions, while a fit evaluates the kernel only where the samples are. Steel at 1 in
# 12 is hard for any method: the samples then come once per cycle of the 5 MHz probe, so all see the
# same phase, and an echo that slips by a cycle looks much the same.
#
# The scintillator's pulses differ from one another, most of all on their rise. Calibration on many
# traces measures that scatter, and `recover` gives such samples less weight.
#
# ## Long records
#
# A pulse touches only nearby samples, so a record is fitted in overlapping windows. Samples that
# come far faster than the kernel changes are first averaged in bins, and the kernel with them.

# %% tags=["hide-input"]
speed = page.recorded("captures")
titles = {
    "task": "Task",
    "samples": "Samples",
    "cpu_seconds": "CPU (s)",
    "peak_memory_mb": "Memory (MB)",
    "found": "Found",
}
page.show(
    speed[list(titles)].rename(columns=titles),
    "**Reading** a file of two channels, and **recovering** from simulated samples with one pulse "
    "in each thousand. The wrong filter's poles are off by half.",
    dict.fromkeys(["Samples", "Memory (MB)", "Found"], ",.0f"),
)

# %% [markdown]
# Time grows in proportion to the length, after a fixed cost for learning the noise. Memory has a
# fixed part too, which is torch and the compiler. A wrong filter is noticed on the first few
# thousand samples, and its errors are then tolerated, not patched with more pulses.
#
# ## Exercises
#
# **Exercise 1.** Add the tone alone to the clean bench, at 1 Hz and at 25 Hz. How much
# accuracy does each cost, and why?

# %% tags=["solution"]
for hertz in (1, 25):
    hummed = fri.recover(times, clean + 3 * np.sin(2 * np.pi * hertz * times), kernel)
    print(f"{hertz} Hz: {len(hummed.delays)} pulses, ± {1e3 * hummed.delay_std.mean():.2f} ms")
print("Little, either way: a tone takes one narrow band, and a pulse's rise is spread over all.")

# %% [markdown]
# **Exercise 2.** Clip the clean bench lower and lower. How do the error bars of the larger pulses
# grow?

# %% tags=["solution"]
for rail in (50, 35, 25, 15):
    cut = fri.recover(times, clean.clip(max=rail), kernel)
    print(f"{rail} V: {cut.set_aside.sum()} set aside, ± {1e3 * cut.delay_std[1::2].mean():.1f} ms")
print("The top of a pulse says little about its delay. The loss comes when the rise is cut too.")
