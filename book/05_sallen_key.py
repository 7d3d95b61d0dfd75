# %% [markdown]
# # The paper's circuit
#
# **Question.** A spline with a hundred free knots cannot be soldered. Does the method survive when
# the {term}`kernel` must be two resistors, two capacitors and an op-amp?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.patches import FancyBboxPatch

from fri import metrics
from fri.circuit.parts import exact_parts, standard_parts
from fri.paper import PAPER
from fri.units import with_prefix
from support import bench, claims
from support.instruments import OpAmp, frequency_response
from support.page import Page
from support.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED
from support.tables import show_verdicts

page = Page("05", budget)
CIRCUIT, BENCH = PAPER["circuit"], PAPER["bench"]
TRUTH = np.array(BENCH["delays"])


def listed(values, spec=".2f"):
    return " and ".join(format(value, spec) for value in values)


system = page.load("sallen-key-paper")
found = bench.recover_bench(system)
miss_ms = 1e3 * np.abs(found.delays - TRUTH)
capacitors = 2 * [CIRCUIT["capacitor"]]
nearest = standard_parts(CIRCUIT["poles"], capacitors, "E96")
flawed = bench.flawed_errors(system, nearest, bench.EVERY_FLAW, page.count(200), ["encoder"])
page.say(f"""
    **Answer.** On a clean bench, yes. With the paper's own parts, simulated in SPICE, the
    {{term}}`encoder` puts pulses at {listed(TRUTH, "g")} s at **{listed(found.delays, ".4f")} s**.
    The paper measured {listed(BENCH["estimates"], "g")} s on real hardware, which we do not have.
    But with the usual tolerances, noise and offset, the same encoder is
    **{np.sqrt(np.square(flawed["encoder"]).mean()):.0f} ms** off, by RMS. {{doc}}`bench_errors`
    finds the cause and the cure.
""")

# %% [markdown]
# (poles)=
# ## Two poles, learned with the encoder
#
# Two buffered RC stages in a row have the transfer function
# $H(s) = \alpha_1\alpha_2 / \big((s + \alpha_1)(s + \alpha_2)\big)$. Splitting it into partial
# fractions gives the kernel,
#
# $$
# g(t) = \frac{\alpha_1\alpha_2}{\alpha_2 - \alpha_1}
# \left(e^{-\alpha_1 t} - e^{-\alpha_2 t}\right), \qquad t \ge 0,
# $$ (two-pole-kernel)
#
# which has unit area and only two numbers to learn. We call the decay rates $\alpha_1$ and
# $\alpha_2$ its poles, as {cite:t}`nitsure2025` do. They are trained as the spline's knots were:
# the error in the delays is differentiated back through the encoder and the samples. Where the
# two meet, {eq}`two-pole-kernel` is 0/0 with the limit $\alpha^2 t\,e^{-\alpha t}$, so the library
# evaluates a form that is exact there too.

# %%
import fri

two_poles = fri.load("sallen-key-40db")
example = fri.Pulses([-0.2, 0.3], [4, 7])
print("poles: ", two_poles.kernel.poles.numpy().round(2))
print("delays:", two_poles.recover(two_poles.sample(example, snr_db=40, seed=0)).delays.round(3))

# %% tags=["hide-input"]
learned = {snr: page.load(f"sallen-key-{snr}db").kernel.poles.tolist() for snr in (25, 40)}
models = {f"Learned at {snr} dB": f"sallen-key-{snr}db" for snr in learned}
models["The paper's, held fixed (40 dB)"] = "sallen-key-paper"
poles = dict(zip(models, [*learned.values(), CIRCUIT["poles"]], strict=True))
table = pd.DataFrame(
    {"model": model, "slow": poles[label][0], "fast": poles[label][1]} | page.score(model).figures()
    for label, model in models.items()
)
shown = pd.DataFrame(
    {
        "Poles": list(models),
        "α₁ (1/s)": table.slow,
        "α₂ (1/s)": table.fast,
        "Mean of dB": table.delay_db,
        "Pooled (dB)": table.delay_pooled_db,
        "Outliers": table.outlier_rate,
    }
)
page.table(
    table,
    "05-poles",
    f"The poles, and the delay error of each one's encoder on {page.count(10_000):,} random "
    "signals. The paper gives neither its SNR nor an error on random signals for this kernel.",
    {"α₁ (1/s)": ".2f", "α₂ (1/s)": ".2f", "Outliers": ".1%"},
    shown,
)
page.say(f"""
    At 40 dB our poles and the paper's differ by up to
    {np.abs(np.divide(learned[40], CIRCUIT["poles"]) - 1).max():.0%}, yet their
    {{term}}`mean of dB` differs by {abs(table.delay_db[1] - table.delay_db[2]):.1f} dB. The loss is
    nearly flat there, so where training stops says little. Both lie
    {table.delay_db[1] - page.score("learned-gaussian-40db").delay_db:.0f} dB behind the learned
    spline, which has a hundred numbers to adjust.
""")

# %% tags=["hide-input"]
t = np.linspace(0, 0.5, 126)
kernels = pd.DataFrame({"t": t} | {m: bench.kernel_of(poles[k])(t) for k, m in models.items()})
figure, axis = plt.subplots(figsize=(7.5, 2.7))
for (label, model), color, dash in zip(
    models.items(), (ORANGE, RED, BLACK), ("-", "-", "--"), strict=True
):
    axis.plot(t, kernels[model], dash, color=color, label=label)
axis.set(xlabel="Time (s)", ylabel="g(t) (1/s)")
axis.legend()
page.figure(
    figure,
    kernels,
    "05-kernels",
    "The three kernels. Each starts with a steep rise, which times a pulse, and has a tail that "
    "lasts for several samples.",
    "Three two-pole impulse responses, which rise quickly and decay within half a second.",
)

score = page.score("sallen-key-paper")
crowded = np.diff(np.searchsorted(system.times, score.truth.delays))[:, 0] < 2
page.say(f"""
    A circuit this simple has a blind spot. After a pulse, the output is a sum of two known
    exponentials, so two samples say all that there is to say about everything before them. If
    fewer than two fall between the pulses, different pairs of pulses give the same samples, at
    any SNR. That is so for {crowded.mean():.1%} of the test signals. With the paper's poles
    their mean error is {score.errors_db[crowded].mean():.1f} dB, against
    {score.errors_db[~crowded].mean():.1f} dB for the rest.
""")

# %% [markdown]
# (figure-10)=
# (parts)=
# ## From poles to parts

# %% tags=["hide-input"]
ohms = [with_prefix(value, "Ω") for value in CIRCUIT["resistors"]]
farads = with_prefix(CIRCUIT["capacitor"], "F")
board = bench.board_of(bench.PARTS)
page.figure(
    board.schematic(),
    None,
    "figure-10",
    "**Figure 10.** The unity-gain {term}`Sallen–Key` filter {cite:p}`sallen1955`, with "
    "the paper's parts. The op-amp only "
    "copies the voltage on $C_2$ to the output.",
    "A schematic: two resistors in series feed an op-amp follower. One capacitor leads from their "
    "junction to the output, and one from the op-amp's input to ground.",
)

# %% [markdown]
# The op-amp draws no current, so the current $sC_2 v_{out}$ into $C_2$ all flows through $R_2$, and
# the junction stands at $(1 + sR_2C_2)\,v_{out}$. That leaves $sR_2C_2 v_{out}$ across $C_1$. The
# currents of both capacitors come through $R_1$, and adding up the voltages gives
#
# $$
# H(s) = \frac{1}{1 + sC_2(R_1 + R_2) + s^2R_1R_2C_1C_2}.
# $$ (sallen-key-transfer)
#
# Our two poles ask for the denominator $(1 + s/\alpha_1)(1 + s/\alpha_2)$. That fixes the
# resistors' sum and product, so they are the roots of a quadratic. With equal capacitors $C$ the
# roots are simply
#
# $$
# R_1 = \frac{1}{\alpha_1 C}, \qquad R_2 = \frac{1}{\alpha_2 C}.
# $$ (sallen-key-resistors)
#
# `fri.realise` rounds them to standard values.

# %%
print(fri.realise(fri.Rational([], [-13.23, -24.44], 13.23 * 24.44)).parts)

# %% tags=["hide-input"]
exact = exact_parts(CIRCUIT["poles"], *capacitors)
ours = {snr: standard_parts(learned[snr], capacitors, "E96") for snr in learned}
boards = [
    ("The paper's", "Exact", exact, CIRCUIT["poles"]),
    ("The paper's", "Best of E96", nearest, CIRCUIT["poles"]),
    ("The paper's", "The paper's", bench.PARTS, CIRCUIT["poles"]),
    *((f"Ours, {snr} dB", "Best of E96", ours[snr], learned[snr]) for snr in learned),
]
table = pd.DataFrame(
    {
        "Poles wanted": whose,
        "Resistors": kind,
        "R₁ (kΩ)": parts.r1 / 1e3,
        "R₂ (kΩ)": parts.r2 / 1e3,
        "α₁ (1/s)": parts.poles[0],
        "α₂ (1/s)": parts.poles[1],
        "Largest shift": np.abs(np.divide(parts.poles, wanted) - 1).max(),
    }
    for whose, kind, parts, wanted in boards
)
page.table(
    table,
    "05-parts",
    f"Resistors for two capacitors of {farads}, and the poles that they realise.",
    dict.fromkeys(table.columns[2:6], ".2f") | {"Largest shift": ".1%"},
)
shifts = np.divide(bench.PARTS.poles, CIRCUIT["poles"]) - 1
page.say(f"""
    **The paper's resistors are not the nearest standard ones.** It calls {" and ".join(ohms)}
    the nearest, but by {{eq}}`sallen-key-resistors` its poles need {with_prefix(exact.r1, "Ω")} and
    {with_prefix(exact.r2, "Ω")}. The 1% series E96 has {with_prefix(nearest.r1, "Ω")} and
    {with_prefix(nearest.r2, "Ω")}, which miss by {table["Largest shift"][1]:.1%} at most. The
    paper's parts move the poles by {listed(shifts, "+.1%")}. That agrees with the shift of about
    {CIRCUIT["pole_shift"]:.0%} that it reports, so we take them to be the parts on its board,
    and simulate those. The shifts have opposite signs, and the product of the poles, which sets
    the kernel's first rise, changes by only {abs(np.prod(1 + shifts) - 1):.1%}.

    For your own poles, {{doc}}`fri circuit <manual/circuit>` chooses the parts and writes a
    netlist.
""")

# %% [markdown]
# ### The same circuit in SPICE
#
# From here on, every voltage comes from ngspice, run through PySpice on a netlist of Figure 10.
# SPICE knows nothing of {eq}`sallen-key-transfer`, so a sweep checks our algebra.

# %% tags=["hide-input"]
hertz, ideal = frequency_response(board, 0.1, 1e4)
_, real = frequency_response(board, 0.1, 1e4, OpAmp())

slow, fast = bench.PARTS.poles
s = 2j * np.pi * hertz
formula = 1 / ((1 + s / slow) * (1 + s / fast))
sweep = pd.DataFrame({"hertz": hertz})
figure, axes = plt.subplots(1, 2, figsize=(7.5, 2.9))
for name, gain, style in [
    ("formula", formula, {"color": BLACK, "label": "Closed form"}),
    (
        "ideal",
        ideal,
        {"color": BLUE, "ls": "", "marker": "o", "markevery": 5, "label": "SPICE, ideal op-amp"},
    ),
    (
        "real",
        real,
        {
            "color": RED,
            "ls": "--",
            "label": f"SPICE, {with_prefix(OpAmp.gain_bandwidth, 'Hz')} op-amp",
        },
    ),
]:
    sweep[f"{name}_db"] = 20 * np.log10(np.abs(gain))
    sweep[f"{name}_degrees"] = np.degrees(np.unwrap(np.angle(gain)))
    axes[0].semilogx(hertz, sweep[f"{name}_db"], **style)
    axes[1].semilogx(hertz, sweep[f"{name}_degrees"], **style)
axes[0].set(xlabel="Frequency (Hz)", ylabel="Gain (dB)")
axes[1].set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)")
axes[0].legend()
page.figure(
    figure,
    sweep,
    "05-sweep",
    "The AC sweep of the paper's parts. With an ideal op-amp, SPICE is within "
    f"{np.abs(ideal / formula - 1).max():.3%} of the closed form at every frequency. "
    "The slower op-amp changes nothing that shows: its own corner lies five decades above the "
    "filter's. Past both poles the gain falls by 40 dB a decade, and the phase nears −180°.",
    "Gain and phase against frequency. The simulated points lie on the closed-form curves.",
)

# %% [markdown]
# (figure-11)=
# (bench)=
# ## The bench, simulated
#
# The paper's Figures 11 and 12 are photographs of its bench and of its oscilloscope's screen. Ours
# are a drawing and a simulated trace: **nothing in this chapter was measured.**

# %% tags=["hide-input"]
source, rate = bench.SOURCE, BENCH["capture_rate"]
figure, axis = plt.subplots(figsize=(7.5, 2.5))
boxes = [
    (
        0,
        0,
        "Waveform generator",
        f"two {source.width * 1e3:g} ms pulses\nof {source.heights[0]:g} V",
        BLUE,
    ),
    (3, 0, "Filter board", "Figure 10,\nin ngspice", RED),
    (6, 0, "Oscilloscope", f"{rate} samples a second,\n{bench.SCOPE.bits} bits", BLUE),
    (9, 0, "Encoder", f"{len(system.times)} samples in,\ntwo delays out", GREEN),
    (3, 2, "Dual-rail supply", f"±{OpAmp.rails[1]:g} V", GREY),
]
for x, y, title, detail, color in boxes:
    axis.add_patch(FancyBboxPatch((x, y), 2.3, 1.3, "round,pad=0.06", fc=f"{color}22", ec=color))
    axis.text(x + 1.15, y + 1.02, title, ha="center", va="center", weight="bold", size=8.5)
    axis.text(x + 1.15, y + 0.45, detail, ha="center", va="center", size=8.5)
for tail, head in [
    *(((x - 0.64, 0.65), (x - 0.06, 0.65)) for x in (3, 6, 9)),
    ((4.15, 1.94), (4.15, 1.36)),
]:
    axis.annotate("", head, tail, arrowprops={"arrowstyle": "->"})
axis.set(xlim=(-0.2, 11.5), ylim=(-0.2, 3.5))
axis.axis("off")
page.figure(
    figure,
    None,
    "figure-11",
    "**Figure 11.** A drawing of the bench that we simulate. The paper does not give the pulses' "
    "height, the supply or the ADC's bits, so those are ours. The op-amp is ideal.",
    "A block diagram: a waveform generator feeds the filter board, which has a dual-rail supply. "
    "An oscilloscope captures its output for the encoder.",
)

# %% [markdown]
# (figure-12)=
# ### What the oscilloscope sees
#
# A rectangle of width $w$ is not a Dirac, but to filter it with $g$ is to filter a Dirac with $g$
# averaged over $w$. Its delay is its centre, and its amplitude is its area.

# %% tags=["hide-input"]
trace = bench.bench_trace()
times, volts = bench.bench_capture()
fine = np.linspace(0, bench.DURATION, 6001)
gap = np.abs(trace(fine) - bench.closed_form(bench.PARTS, source, fine)).max() / trace.peak
gap = math.ceil(gap * 1e4) / 1e4
screen = pd.DataFrame({"t": times, "output_mv": 1e3 * volts}).query("t <= 1")
figure, (top, axis) = plt.subplots(2, figsize=(7.5, 3.8), sharex=True, height_ratios=(1, 3))
top.plot(*source.corners(1), color="#56E0FF", lw=1)
axis.step(screen.t, screen.output_mv, where="mid", color="#FFE14D", lw=1.3)
for panel in (top, axis):
    panel.set_facecolor("#101418")
    panel.grid(color="white", alpha=0.3, ls=":")
top.set(ylabel="Input (V)", ylim=(-1, source.heights[0] + 1))
axis.set(xlabel="Time (s)", ylabel="Output (mV)", xlim=(0, 1), xticks=np.linspace(0, 1, 11))
axis.text(0.98, 0.92, "SIMULATED", color="white", ha="right", va="top", transform=axis.transAxes)
page.figure(
    figure,
    screen,
    "figure-12",
    f"**Figure 12.** The simulated capture. Each {source.width * 1e3:g} ms pulse is spread over "
    f"some hundreds of milliseconds, and peaks near {1e3 * trace.peak:.0f} mV. Before the ADC, "
    f"SPICE is within {gap:.2%} of the peak of the closed form throughout.",
    "An oscilloscope-like screen with two narrow input pulses above, and below them the filter's "
    "output, which rises after each and decays slowly.",
)

# %% [markdown]
# (figure-13)=
# ### What the encoder recovers
#
# The encoder is `sallen-key-paper`. It was trained on Diracs through the paper's learned poles, and
# has seen neither rectangles, nor an ADC, nor the shifted poles of this board.

# %% tags=["hide-input"]
samples = np.interp(system.times, times, volts)
pulses = system.recover(samples)
figure, axis = plt.subplots()
axis.plot(times, 1e3 * volts, color=GREY, lw=1, label=f"Simulated capture, {rate} Hz")
axis.plot(system.times, 1e3 * samples, "o", color=BLUE, label="The encoder's samples")
top = 1.12e3 * trace.peak
axis.vlines(TRUTH, 0, top, color=BLACK, lw=1, label="True delays")
axis.plot(pulses.delays, [top, top], "v", color=RED, ms=8, label="Recovered delays")
for delay in pulses.delays:
    axis.annotate(f"{delay:.4f} s", (delay, top), (8, -3), textcoords="offset points", color=RED)
axis.set(xlabel="Time (s)", ylabel="Output (mV)", xlim=(-0.42, 0.8))
axis.legend(loc="upper left")
page.figure(
    figure,
    pd.DataFrame({"t": system.times, "sample_mv": 1e3 * samples}),
    "figure-13",
    "**Figure 13.** The true and the recovered delays. The encoder sees only the dots, and places "
    f"the pulses within {miss_ms.max():.1f} ms although the dots are "
    f"{1e3 * np.diff(system.times)[0]:.1f} ms apart. It can, because the height of the first dot "
    "on each rise, against those that follow, tells how long ago the rise began.",
    "The filter's output with 21 samples on it. Markers for the recovered delays stand on the "
    "lines of the true ones.",
)

# %% tags=["hide-input"]
direct = bench.SCOPE.capture(trace, system.times, (0, trace.peak), np.random.default_rng(0))
results = {
    "The paper's, measured": np.array(BENCH["estimates"]),
    "Ours, simulated": pulses.delays,
    "Ours, ADC at the encoder's instants": system.recover(direct).delays,
}
table = pd.DataFrame(
    {
        "Bench": name,
        "First (s)": delays[0],
        "Second (s)": delays[1],
        "Larger error (ms)": 1e3 * np.abs(delays - TRUTH).max(),
        "NMSE (dB)": float(metrics.nmse_db(TRUTH, delays)),
    }
    for name, delays in results.items()
)
page.table(
    table,
    "05-bench",
    f"The pulses lie at {listed(TRUTH, 'g')} s. Our delays differ from the paper's by "
    f"{listed(1e3 * (pulses.delays - BENCH['estimates']), '+.1f')} ms. The paper's NMSE is "
    f"computed here from its delays; it quotes about {BENCH['nmse_db']} dB.",
    {"First (s)": ".4f", "Second (s)": ".4f"},
)
moved = 1e3 * np.abs(system.recover(direct).delays - pulses.delays).max()
page.say(f"""
    **The paper gives two sampling rates.** Its capture has {rate} samples a second, its encoder
    takes {bench.SLOW_RATE}, and it does not say how one becomes the other. We interpolate the
    capture linearly to the encoder's instants, and take the filter to be at rest before the capture
    starts. The last row shows what that choice is worth: an ADC that runs at
    {bench.SLOW_RATE} samples a second moves the delays by at most {moved:.2f} ms.

    The recovered areas are {listed(1e3 * pulses.amplitudes, ".1f")} mV·s, against a true
    {1e3 * source.areas[0]:g} mV·s.
""")

# %% [markdown]
# ## What held, and what did not

# %% tags=["hide-input"]
show_verdicts(page, claims.scorecard(page, "poles", "parts", "bench"), "05-claims")

# %% [markdown]
# <span id="error-budget"></span><span id="which-flaw-matters"></span><span id="limits"></span>
# <span id="how-bad-may-the-op-amp-and-the-adc-be"></span>
# This bench had exact parts and a quiet scope. {doc}`bench_errors` gives the
# {ref}`share of each real flaw <error-budget>`, and
# {ref}`how bad the op-amp and the ADC may be <limits>`. {doc}`cascade` adds more stages, and wins
# back more than the two poles lose.
#
# ## Exercises
#
# **Exercise 1.** By {eq}`two-pole-kernel`, when does the kernel peak? Check your formula on the
# paper's poles, and compare the answer with the sampling interval of 47.6 ms.

# %% tags=["solution"]
import numpy as np

a1, a2 = 13.23, 24.44
grid = np.linspace(0, 0.2, 2001)
highest = grid[fri.Rational([], [-a1, -a2], a1 * a2)(grid).argmax()]
print(f"ln(a2 / a1) / (a2 - a1) = {np.log(a2 / a1) / (a2 - a1):.4f} s; on a grid, {highest:.4f} s")
print("The rise lasts just over one interval, so a sample always falls on it.")

# %% [markdown]
# **Exercise 2.** Show the blind spot. Put two pulses between the same two samples, and find one
# pulse that gives exactly their samples.

# %% tags=["solution"]
gap_start = two_poles.times[8]
pair = two_poles.sample(fri.Pulses(gap_start + np.array([0.01, 0.04]), [4, 7]))
single = fri.System(two_poles.kernel, two_poles.times, order=1, amplitudes=(0.5, 20))
lone = single.recover(pair)
print(f"One pulse of {lone.amplitudes[0]:.2f}, {1e3 * (lone.delays[0] - gap_start):.1f} ms in.")
print(
    "Same samples to a millionth:", np.allclose(single.sample(lone), pair, atol=1e-6 * pair.max())
)
print("Both leave the filter's two capacitors in the same state, so no method can tell them apart.")
