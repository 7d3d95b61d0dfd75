# %% [markdown]
# # 7 · From your oscilloscope to pulses
#
# **Question.** You have built a filter and saved its output from an oscilloscope. When did the
# pulses arrive, how large were they, and how far can you trust the answer?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import contextlib
import io
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri import read_capture
from fri.captures.lowpass import Lowpass
from fri.captures.plot import draw
from fri.captures.recovering import recover
from fri.circuit.parts import Parts
from fri.cli import main
from fri.files import DATA
from fri.filters import responses
from support.page import Page
from support.style import BLUE, GREY, RED

page = Page("07", budget)
rng = np.random.default_rng(7)
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
shutil.copy(DATA / "simulated_bench.csv", folder)


def shell(command):
    """Run a `fri` command beside this chapter's files, and show what a terminal would."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(command.split()[1:])
    assert status == 0, err.getvalue()
    warned = [line for line in err.getvalue().splitlines(keepends=True) if line.startswith("fri:")]
    print("".join(warned) + out.getvalue(), end="")


def output(lowpass, times, delays, amplitudes, noise, edges=False):
    """Simulate a filter's response to pulses or edges, with white noise."""
    step, impulse, _ = responses(times[:, None] - np.array(delays), lowpass.poles)
    return (step if edges else impulse) @ amplitudes + rng.normal(0, noise, len(times))


def export(name, times, values):
    """Write a file as a scope set to German would: semicolons, decimal commas, ms and mV."""
    rows = "".join(f"{1e3 * t:.1f};{1e3 * v:.2f}\n" for t, v in zip(times, values, strict=True))
    (folder / name).write_text("Zeit;Kanal A\n(ms);(mV)\n\n" + rows.replace(".", ","))


def delays_of(result):
    return np.array([event.delay for event in result.events])


def misses(result, delays):
    """Return the distance from each true delay to the nearest that was found."""
    return np.abs(delays_of(result) - np.array(delays)[:, None]).min(axis=1, initial=np.inf)


TRUE_DELAYS = [0.2, 0.5]
nominal = Lowpass(Parts(85e3, 36.5e3, 1e-6, 1e-6).poles)
capture = read_capture(DATA / "simulated_bench.csv")
bench = recover(capture.times, capture.channels["Output"], nominal)
bench_ms = 1e3 * misses(bench, TRUE_DELAYS).max()
page.say(
    f"""**Answer.** Three commands tell you, with no training: `fri inspect` shows how the file
    is read, `fri calibrate` measures the filter, and `fri recover` fits the pulses. On the
    simulated bench of chapter 5, with samples {1e3 * capture.interval:.0f} ms apart, it finds
    {len(bench.events)} pulses and places them within {bench_ms:.2f} ms. Each comes with its
    uncertainty, or with the reason why the samples cannot fix it.

    Every capture on this page is **simulated**, so that the truth is known. The
    {{doc}}`manual <manual/captures>` lists the options and the layouts of real instruments."""
)

# %% [markdown]
# ## What is fitted
#
# The encoders of the earlier chapters know one kernel, one set of instants and one number of
# pulses. A capture has its own, so here we fit the physics directly. With impulse response $h$,
#
# $$
# y(t) = c + \sum_{i} b_i\,e^{-\alpha_i (t - t_0)} + \sum_{k=1}^{L} a_k\,h(t - \tau_k).
# $$ (capture-model)
#
# The offset $c$ is the amplifier's. The middle sum, with one term for each pole $\alpha_i$, is
# all that remains at the first sample $t_0$ of whatever came earlier. A pulse much shorter than
# the filter's time constants acts only through its centre $\tau_k$ and its area $a_k$.
#
# Given the delays, everything else in {eq}`capture-model` is linear. So we slide $h$ along the
# residual $r$, add a pulse where it saves the most squared error,
# $\langle r, h_\tau\rangle^2 / \lVert h_\tau\rVert^2$, and adjust all the delays together. We
# stop when the saving is no more than noise alone would offer somewhere in a record of this
# length. That finds $L$.
#
# Here is the bench: the paper's parts {cite}`nitsure2025`, two pulses of 5 V and 2 ms centred on
# 0.2 and 0.5 s, and an 8-bit ADC. Adding `--plot fit.png` draws the figure.

# %%
shell("fri recover simulated_bench.csv --parts 85k 36.5k 1u 1u")

# %% tags=["hide-input"]
page.figure(
    draw(bench, "Output", "V", edges=False, colours=(GREY, BLUE, RED)),
    pd.DataFrame({"time_s": bench.times, "output_v": bench.values, "residual_v": bench.residual}),
    "07-bench",
    "**The simulated bench.** No sample falls on a pulse, yet the curve through the samples can "
    "begin in only one place. What is left is the ADC's rounding.",
    "Samples and fitted curve with two humps, two equal pulses at 0.2 and 0.5 seconds, and a "
    "small residual without pattern.",
)

# %% [markdown]
# ## Step 1: see how the file is read
#
# Now take a board whose capacitors are 5% above their marked value, and a scope that adds an
# offset and noise and writes its files in German. We record one pulse, then two.

# %% tags=["hide-input"]
board = Lowpass(Parts(85e3, 36.5e3, 1.05e-6, 1.05e-6).poles)
NOISE = 2e-4
times = np.arange(-0.2, 1.4, 0.002)
export("one.csv", times, 0.012 + output(board, times, [0.1], [0.01], NOISE))
export("two.csv", times, 0.012 + output(board, times, TRUE_DELAYS, [0.01, 0.01], NOISE))
print(*(folder / "two.csv").read_text().splitlines()[:5], sep="\n")

# %%
shell("fri inspect two.csv")

# %% [markdown]
# Milliseconds and millivolts have become seconds and volts. Check these few numbers against the
# scope's screen before going on.
#
# ## Step 2: calibrate
#
# With the marked values of the parts, the fit objects:

# %%
shell("fri recover two.csv --parts 85k 36.5k 1u 1u")

# %% [markdown]
# A small residual would not have been enough to go by, because enough small pulses can patch
# any wrong filter. `recover` therefore also tries moving the poles, and speaks up if that does
# better. The cure is to measure them on the capture of one pulse.

# %%
shell("fri calibrate one.csv --output board.json")

# %%
shell("fri recover two.csv --filter board.json")

# %% tags=["hide-input"]
two = read_capture(folder / "two.csv")
filters = {
    "marked parts": nominal,
    "calibrated": Lowpass.load(folder / "board.json"),
    "true": board,
}
rows = []
for name, lowpass in filters.items():
    result = recover(two.times, two.channels["Kanal A"], lowpass)
    rows.append(
        {
            "Filter": name,
            "Slow pole (1/s)": lowpass.poles[0],
            "Fast pole (1/s)": lowpass.poles[1],
            "Worst delay error (ms)": 1e3 * misses(result, TRUE_DELAYS).max(),
            "Residual (mV)": 1e3 * result.residual_rms,
        }
    )
calibration = pd.DataFrame(rows).round(2)
page.table(
    calibration,
    "07-calibration",
    f"**One capture, three filters.** The noise is {1e3 * NOISE:g} mV RMS.",
    dict.fromkeys(calibration.columns[1:], ".2f"),
)

# %% [markdown]
# One pulse cannot show the gain: twice the gain looks just like twice the area. If a second
# channel holds the filter's input, `--input` fits the gain too, and then a square wave will do.
#
# ## Step 3: try a slower ADC
#
# `--every K` keeps each $K$-th sample. The error that `recover` prints comes from the slope of
# {eq}`capture-model` at the best fit and from the size of the residual. We can test it by
# repeating the capture with fresh noise and a random sampling phase.

# %% tags=["hide-input"]
RUNS = max(page.count(10), 2)
rows = []
for every in (4, 8, 16, 24, 40):
    errors, stds = [], []
    for _ in range(RUNS):
        shifted = times + rng.uniform(0, every * 0.002)
        values = output(board, shifted, TRUE_DELAYS, [0.01, 0.01], NOISE)
        result = recover(shifted, values, board, count=2, every=every)
        errors += list(delays_of(result) - TRUE_DELAYS)
        stds += [event.delay_std for event in result.events]
    measured, reported = (1e3 * np.sqrt(np.mean(np.square(x))) for x in (errors, stds))
    rows.append({"rate_hz": 500 / every, "measured_ms": measured, "reported_ms": reported})
rates = pd.DataFrame(rows).round(3)

figure, axes = plt.subplots()
axes.loglog(rates.rate_hz, rates.measured_ms, "o", color=RED, label="measured")
axes.loglog(rates.rate_hz, rates.reported_ms, color=BLUE, label="reported by recover")
axes.set(xlabel="Samples a second", ylabel="RMS delay error (ms)")
for axis, ticks in [(axes.xaxis, [10, 20, 50, 100]), (axes.yaxis, [0.05, 0.1, 0.2, 0.5, 1])]:
    axis.set_ticks(ticks, map(str, ticks))
    axis.set_minor_formatter("")
axes.legend()
page.figure(
    figure,
    rates,
    "07-rates",
    f"**Error against sampling rate**, from {RUNS} captures of two pulses at each rate. Compare "
    "the errors made with those reported, and both with the sampling interval, which runs from "
    f"{1e3 / rates.rate_hz.max():.0f} to {1e3 / rates.rate_hz.min():.0f} ms.",
    "Measured and reported delay errors fall together as the sampling rate rises.",
)

# %% [markdown]
# ## Edges
#
# A step is the integral of a pulse, so `--edges` puts the step response in place of $h$, and
# $a_k$ becomes the edge's height. We pass square waves through an RC filter and through a
# ringing RLC filter, sample once per time constant (for the RLC filter, $\sqrt{LC}$), and add
# noise of 1% of the wave's height. Each wave is already running when its capture starts.

# %% tags=["hide-input"]
circuits = {"RC": Lowpass((1e3,)), "RLC": Lowpass.from_shape(np.log([1e3, 0.4]))}
STEP = 1e-3
instants = STEP * np.arange(100)
figure, panels = plt.subplots(2, sharex=True, figsize=(7.5, 3.8))
rows, traces = [], {"time_s": instants}
for (name, lowpass), axes in zip(circuits.items(), panels, strict=True):
    errors, found = [], 0
    for _ in range(RUNS):
        half = STEP * rng.uniform(6, 12)
        edges = np.arange(-half * rng.uniform(4, 5), instants[-4], half)
        values = output(lowpass, instants, edges, (-1.0) ** np.arange(len(edges)), 0.01, True)
        result = recover(instants, values, lowpass, edges=True)
        # The first few samples go to fixing the response that is under way.
        errors += list(misses(result, edges[edges > instants[3]]) / STEP)
        found += np.sum(delays_of(result) > instants[3])
    rows.append(
        {
            "Filter": name,
            "Edges": len(errors),
            "Found": found,
            "RMS error": np.sqrt(np.mean(np.square(errors))),
            "Worst error": max(errors),
        }
    )
    traces[f"{name}_v"] = values
    dense = np.linspace(0, instants[-1], 1000)
    axes.plot(1e3 * instants, values, ".", color=GREY, label="samples")
    axes.plot(1e3 * dense, result.curve(dense), color=BLUE, linewidth=1, label="fit")
    axes.vlines(1e3 * delays_of(result), -0.3, 1.3, color=RED, linewidth=1, label="edges found")
    axes.set(ylabel=f"{name} output (V)", xlim=(0, 60))
    axes.grid(False)
panels[1].set_xlabel("Time (ms)")
figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=3)
page.figure(
    figure,
    pd.DataFrame(traces),
    "07-square-waves",
    "**Square waves, sampled once per time constant.** The edges fall between the samples.",
    "A rounded square wave and an overshooting one, with the recovered edges as vertical lines.",
)

# %% tags=["hide-input"]
timing = pd.DataFrame(rows).round(3)
page.table(
    timing,
    "07-edges",
    f"**Timing errors in sampling intervals**, for the edges after the fourth sample of {RUNS} "
    "captures through each filter.",
    {"RMS error": ".3f", "Worst error": ".3f"},
)

# %% [markdown]
# ## What samples cannot tell
#
# Through one pole, the samples after a pulse are
# $a\,\alpha\,e^{-\alpha (t_n - \tau)} = (a\,e^{\alpha\tau})\,\alpha\,e^{-\alpha t_n}$. They fix
# only the product in brackets: a larger, earlier pulse gives the very same samples. An edge
# escapes this, because the level that it settles to shows $a$. A pulse gets a range:

# %% tags=["remove-cell"]
slow = np.arange(0, 1.5, 0.05)
export("rc.csv", slow, output(Lowpass((10,)), slow, [0.21], [0.01], NOISE))
export("close.csv", slow, output(nominal, slow, [0.21, 0.27], [0.01, 0.01], NOISE))

# %%
shell("fri recover rc.csv --poles 10")

# %% [markdown]
# Two poles give two such products, and so both $a$ and $\tau$, provided that two samples fall
# before the next pulse. These pulses, at 0.21 and 0.27 s, have only one between them:

# %%
shell("fri recover close.csv --parts 85k 36.5k 1u 1u")

# %% [markdown]
# With no sample between them, two pulses of one sign give exactly the samples of a single
# larger one. Nothing can warn of that, unless you give the number with `--pulses`.
#
# ## Long records
#
# The middle sum of {eq}`capture-model` stands for the whole past. A window can therefore begin
# anywhere and be fitted alone, and the cost grows in proportion to the record's length.

# %% tags=["hide-input"]
speed = page.recorded("captures")
titles = {
    "task": "Task",
    "samples": "Samples",
    "cpu_seconds": "CPU (s)",
    "peak_memory_mb": "Memory (MB)",
    "pulses": "Pulses",
    "found": "Found",
}
page.show(
    speed[list(titles)].rename(columns=titles),
    "**Reading** a file of times and two channels, and **recovering** from simulated samples.",
    dict.fromkeys(["Samples", "Memory (MB)", "Pulses", "Found"], ",.0f"),
)

# %% [markdown]
# ## What held and what did not

# %% tags=["hide-input"]
scratch.cleanup()
marked, calibrated, _ = calibration["Worst delay error (ms)"]
ratios = rates.measured_ms / rates.reported_ms
worst = timing["Worst error"].max()
page.say(
    f"""- The bench's pulses came back within {bench_ms:.2f} ms. Its parts are exact, so this
    is the error from the ADC and the pulses' width, and no claim about real hardware.
    - With capacitors 5% off, the worst error was {marked:.2f} ms, and {calibrated:.2f} ms after
    calibration.
    - The errors made were {ratios.min():.1f} to {ratios.max():.1f} times those reported. The
    reported error covers noise only: it takes the filter as right.
    - At one sample per time constant, the worst edge was off by {worst:.2f} of an interval, so
    {"all" if worst < 0.1 else "not all"} were within a tenth.
    - A pulse through one pole, and pulses with fewer than two samples between them, cannot be
    placed by any method. The remedy is a second pole, or a faster ADC."""
)
