# %% [markdown]
# # 5 · A kernel that can be built
#
# **Question.** A spline with a hundred free knots cannot be soldered. Does the method survive when
# the kernel must be two resistors, two capacitors and an op-amp, and which of a real bench's flaws
# limits it then?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import schemdraw
import schemdraw.elements as elm
from matplotlib.patches import FancyBboxPatch

from fri import metrics
from fri.circuit.bench import Scope, frequency_response, pulse_response
from fri.circuit.netlist import OpAmp
from fri.circuit.parts import exact_parts, standard_parts, with_prefix
from fri.filters import two_pole_response
from fri.paper import PAPER
from support import bench, error_budget
from support.error_budget import Flaws
from support.page import Page
from support.style import BLACK, BLUE, GREEN, GREY, ORANGE, RED

page = Page("05", budget)
CIRCUIT, BENCH = PAPER["circuit"], PAPER["bench"]
TRUTH = np.array(BENCH["delays"])


def listed(values, spec=".2f"):
    return " and ".join(format(value, spec) for value in values)


system = page.load("sallen-key-paper")
found = bench.recover_bench(system)
miss_ms = 1e3 * np.abs(found.delays - TRUTH)
errors = error_budget.table(error_budget.CAUSES, system, page.count)
together = errors.iloc[-1]
alone = errors[errors.cause.isin(error_budget.ALONE)].sort_values("fit_ms", ascending=False)
worst = alone.loc[alone.encoder_ms.idxmax()]
page.say(f"""
    **Answer.** On a bench simulated in SPICE with the paper's own parts, the encoder puts pulses
    at {listed(TRUTH, "g")} s at **{listed(found.delays, ".4f")} s**. The paper measured
    {listed(BENCH["estimates"], "g")} s on real hardware, which we do not have. Of the flaws that
    we simulate, a least-squares fit suffers most from {alone.cause.iloc[0]}. All together
    they leave it {together.fit_ms:.2f} ms off, and {together.calibrated_ms:.2f} ms after
    the filter is calibrated on one pulse. The encoder suffers most from {worst.cause}.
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
systems = {snr: page.load(f"sallen-key-{snr}db") for snr in (25, 40)}
learned = {snr: one.kernel.poles.tolist() for snr, one in systems.items()}

# %% tags=["hide-input"]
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

# %% tags=["hide-input"]
t = np.linspace(0, 0.5, 126)
kernels = pd.DataFrame({"t": t} | {m: two_pole_response(t, *poles[k]) for k, m in models.items()})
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
figure, axis = plt.subplots(figsize=(6.4, 2.7))
drawing = schemdraw.Drawing(canvas=axis, show=False, fontsize=10, lw=1.3)
add = drawing.add
ohms = [with_prefix(value, "Ω") for value in CIRCUIT["resistors"]]
farads = with_prefix(CIRCUIT["capacitor"], "F")
add(elm.Dot(open=True).label("$v_{in}$", "left"))
junction = add(elm.Resistor().right().label(f"$R_1$ = {ohms[0]}", "bottom").dot()).end
plus = add(elm.Resistor().right().label(f"$R_2$ = {ohms[1]}", "bottom").dot()).end
add(elm.Capacitor().down(2.4).label(f"$C_2$ = {farads}"))
add(elm.Ground(lead=False))
add(elm.Line().at(plus).right(1.5))
op_amp = add(elm.Opamp(leads=True).flip().anchor("in2"))
out = add(elm.Line().at(op_amp.out).right(0.5).dot()).end
add(elm.Line().right(1).dot(open=True).label("$v_{out}$", "right"))
add(elm.Line().at(op_amp.in1).down(1.1))
add(elm.Wire("-|").to(out))
add(elm.Line().at(junction).up(1.5))
add(elm.Capacitor().tox(out).label(f"$C_1$ = {farads}"))
add(elm.Line().toy(out))
drawing.draw(show=False)
axis.set(xlim=(-1.2, 13.8), ylim=(-3.1, 2.6), aspect="equal")
axis.axis("off")
page.figure(
    figure,
    None,
    "figure-10",
    "**Figure 10.** The unity-gain Sallen–Key filter, with the paper's parts. The op-amp only "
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

# %%
capacitors = 2 * [CIRCUIT["capacitor"]]
exact = exact_parts(CIRCUIT["poles"], *capacitors)
nearest = standard_parts(CIRCUIT["poles"], capacitors, "E96")
ours = {snr: standard_parts(learned[snr], capacitors, "E96") for snr in learned}

# %% tags=["hide-input"]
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
        "Largest shift": round(np.abs(np.divide(parts.poles, wanted) - 1).max(), 6),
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

# %%
hertz, ideal = frequency_response(bench.PARTS, 0.1, 1e4)
_, real = frequency_response(bench.PARTS, 0.1, 1e4, OpAmp())

slow, fast = bench.PARTS.poles
s = 2j * np.pi * hertz
formula = 1 / ((1 + s / slow) * (1 + s / fast))

# %% tags=["hide-input"]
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
    f"{max(np.abs(ideal / formula - 1).max(), 1e-6):.4%} of the closed form at every frequency. "
    "The finite op-amp's curve lies on top of it.",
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
        f"two {source.width * 1e3:g} ms pulses\nof {source.height:g} V",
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
    "height, the supply or the ADC's bits, so those are ours. The op-amp is ideal until the "
    "{ref}`error budget <error-budget>`.",
    "A block diagram: a waveform generator feeds the filter board, which has a dual-rail supply. "
    "An oscilloscope captures its output for the encoder.",
)

# %% [markdown]
# (figure-12)=
# ### What the oscilloscope sees
#
# A rectangle of width $w$ is not a Dirac, but to filter it with $g$ is to filter a Dirac with $g$
# averaged over $w$. Its delay is its centre, and its amplitude is its area.

# %%
trace = pulse_response(bench.PARTS, bench.SOURCE, bench.DURATION)
times, volts = bench.bench_capture()

# %% tags=["hide-input"]
fine = np.linspace(0, bench.DURATION, 6001)
gap = np.abs(trace(fine) - bench.closed_form(bench.PARTS, source, fine)).max() / trace.peak
gap = math.ceil(gap * 1e4) / 1e4
screen = pd.DataFrame({"t": times, "output_mv": 1e3 * volts}).query("t <= 1")
figure, (top, axis) = plt.subplots(2, figsize=(7.5, 3.8), sharex=True, height_ratios=(1, 3))
top.plot(*zip(*source.corners(), (1, 0), strict=True), color="#56E0FF", lw=1)
axis.step(screen.t, screen.output_mv, where="mid", color="#FFE14D", lw=1.3)
for panel in (top, axis):
    panel.set_facecolor("#101418")
    panel.grid(color="white", alpha=0.3, ls=":")
top.set(ylabel="Input (V)", ylim=(-1, source.height + 1))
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

# %%
samples = np.interp(system.times, times, volts)
pulses = system.recover(samples)

# %% tags=["hide-input"]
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
    f"{1e3 * np.diff(system.times)[0]:.1f} ms apart.",
    "The filter's output with 21 samples on it. Markers for the recovered delays stand on the "
    "lines of the true ones.",
)

# %% tags=["hide-input"]
direct = bench.SCOPE.capture(trace, system.times, trace.peak, np.random.default_rng(0))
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
        "Larger error (ms)": round(1e3 * np.abs(delays - TRUTH).max(), 2),
        "NMSE (dB)": round(float(metrics.nmse_db(TRUTH, delays)), 1),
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
    {1e3 * source.area:g} mV·s.
""")

# %% [markdown]
# (error-budget)=
# ## Which flaw matters?
#
# The paper puts its bench's remaining error down to the ADC, the parts' tolerances, the op-amp and
# the measuring chain, and gives no share for each. A simulation can switch them on one at a time.
#
# Each run builds a board for the paper's poles, sends the two pulses through it in SPICE, and
# samples the output at the encoder's rate, with the clock at a random phase. Three recoveries get
# that capture:
#
# - **Encoder:** the network, as above.
# - **Fit:** least squares on {eq}`two-pole-kernel` for delays, amplitudes and an offset, with no
#   network. It trusts the poles that the board was designed for. It also takes seven more samples,
#   from the second pulse's tail.
# - **Calibrated:** the same fit, with poles fitted to a faster capture of one pulse on the same
#   flawed bench. {doc}`07_your_capture` does this with your own files.

# %% tags=["hide-input"]
chain, op_amp = error_budget.CHAIN, OpAmp()
resistors, _, capacitors, _ = error_budget.TOLERANCES
sizes = {
    "none": "exact parts, ideal op-amp and scope",
    "the paper's resistors": " and ".join(ohms),
    "rounding to E96": f"{with_prefix(nearest.r1, 'Ω')} and {with_prefix(nearest.r2, 'Ω')}",
    "the parts' tolerances": f"R ±{resistors:.0%}, C ±{capacitors:.0%}, uniform",
    "the op-amp": f"{with_prefix(op_amp.gain_bandwidth, 'Hz')}, {op_amp.slew_rate / 1e6:g} V/µs, "
    f"±{op_amp.rails[1]:g} V",
    "the ADC's steps": f"{chain.bits} bits over twice the peak",
    "noise": f"{chain.noise:.1%} of the peak, RMS",
    "offset": f"{chain.offset:.0%} of the peak, RMS",
    "jitter": f"{with_prefix(chain.jitter, 's')} RMS",
    "all together": "E96 and the six rows above",
}
NAMES = {"encoder_ms": "Encoder", "fit_ms": "Fit", "calibrated_ms": "Calibrated"}
DIGITS = dict.fromkeys(NAMES.values(), ".2f")
labels = [cause[0].upper() + cause[1:] for cause in errors.cause]
shown = pd.DataFrame({"Flaw": labels, "Size": errors.cause.map(sizes), "Runs": errors.runs})
page.table(
    errors,
    "05-error-budget",
    "RMS delay error in milliseconds, over both pulses of every run. The sizes are our choices.",
    DIGITS,
    shown.join(errors[list(NAMES)].rename(columns=NAMES)),
)

# %% tags=["hide-input"]
figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3.4), sharey=True)
rows = np.arange(len(errors))
left.barh(rows, errors.encoder_ms, 0.6, color=RED, label="Encoder")
right.barh(rows - 0.2, errors.fit_ms, 0.38, color=BLUE, label="Fit")
right.barh(rows + 0.2, errors.calibrated_ms, 0.38, color=GREEN, label="Calibrated")
for axis in (left, right):
    axis.set(yticks=rows, yticklabels=labels, xlabel="RMS delay error (ms)")
    axis.grid(False, axis="y")
left.invert_yaxis()
figure.legend(loc="outside upper right", ncols=3)
page.figure(
    figure,
    None,
    "05-error-bars",
    "The same figures, on two scales. The first row is the error on a perfect bench.",
    "Bars of delay error for each flaw, for the encoder, the fit and the calibrated fit.",
)

by_cause, perfect = errors.set_index("cause"), errors.iloc[0]
tolerances, noise = by_cause.loc["the parts' tolerances"], by_cause.loc["noise"]
ranked = [f"{row.cause} ({row.fit_ms:.2f} ms)" for row in alone.itertuples()]
page.say(f"""
    **The fit suffers most from {ranked[0]}**, then {ranked[1]} and {ranked[2]}.
    The op-amp leaves it
    {by_cause.fit_ms["the op-amp"]:.2f} ms off, against {perfect.fit_ms:.2f} ms with no flaw at all.

    **Calibration removes what is fixed, and nothing that is random.** With tolerances alone it
    takes the error from {tolerances.fit_ms:.2f} to {tolerances.calibrated_ms:.2f} ms. With noise
    alone it goes from {noise.fit_ms:.2f} to {noise.calibrated_ms:.2f} ms: there is nothing to
    correct, and the calibration's own capture is noisy. With all flaws together the error changes
    by {together.calibrated_ms / together.fit_ms - 1:+.0%}, to {together.calibrated_ms:.2f} ms.

    **The encoder is {perfect.encoder_ms:.2f} ms off on a perfect bench**, and
    {together.encoder_ms:.2f} ms with every flaw. It suffers most from {worst.cause}
    ({worst.encoder_ms:.2f} ms). It gets the raw samples here, though it
    has never seen an offset, so subtract the baseline first on a real bench. It also knows only the
    poles that it was trained on: to calibrate those would be to train it again.
""")

# %% [markdown]
# (limits)=
# ### How bad may the op-amp and the ADC be?
#
# A filter this slow asks very little of its op-amp. To find the limits we make one property at a
# time worse, on an otherwise perfect bench.

# %% tags=["hide-input"]
op_amps = {f"Gain-bandwidth {with_prefix(f, 'Hz')}": OpAmp(f) for f in (1e4, 1e3, 1e2)}
op_amps |= {f"Slew rate {slew} V/s": OpAmp(slew_rate=slew) for slew in (10, 2)}
op_amps["Output cannot pass 50 mV"] = OpAmp(rails=(-12, 0.05))
op_amps["Output cannot fall below 5 mV"] = OpAmp(rails=(0.005, 12))
worse = {name: Flaws(op_amp=one, runs=15) for name, one in op_amps.items()}
worse |= {f"ADC of {bits} bits": Flaws(scope=Scope(bits), runs=15) for bits in (12, 6, 4)}
limits = error_budget.table(worse, system, page.count)
page.table(
    limits,
    "05-limits",
    f"RMS delay error in milliseconds, over {limits.runs[0]} runs each.",
    DIGITS,
    limits.drop(columns="runs").rename(columns=NAMES | {"cause": "Flaw"}),
)
page.say(f"""
    A follower with gain-bandwidth $f$ lags by $1/(2\\pi f)$, which is {1e3 / (2e3 * np.pi):.2f} ms
    at 1 kHz. The output's steepest slope is the pulse's area times $\\alpha_1\\alpha_2$, here
    {source.area * np.prod(CIRCUIT["poles"]):.1f} V/s, and slewing matters once the op-amp is slower
    than that. Everything scales with time: in a filter a thousand times faster, read MHz for kHz,
    V/ms for V/s and microseconds for milliseconds. An output that cannot reach zero is what a
    single supply gives, which is a reason for the bench's two rails.
""")

# %% [markdown]
# ## What held, and what did not

# %% tags=["hide-input"]
distance = {snr: np.abs(np.divide(learned[snr], CIRCUIT["poles"]) - 1).max() for snr in learned}
shifted = by_cause.loc["the paper's resistors"]
near = min(distance, key=distance.get)
verdict = "Held" if miss_ms.max() <= 1e3 * BENCH["error"] else "Not matched"
page.say(f"""
    - **The poles can be learned, and ours are {"near" if distance[near] <= 0.1 else "not"} the
    paper's.** They are {listed(learned[25])} at 25 dB and {listed(learned[40])} at 40 dB. The
    nearer pair, at {near} dB, differs by up to {distance[near]:.0%} from
    {listed(CIRCUIT["poles"])}, for which the paper gives no SNR.
    - **{verdict}, in simulation only: the bench's {1e3 * BENCH["error"]:g} ms.** With the paper's
    parts the encoder is {listed(miss_ms, ".1f")} ms off.
    - **Did not hold: that the resistors are the nearest standard values.** They shift the poles by
    up to {np.abs(shifts).max():.0%}, and E96 values would by under
    {math.ceil(100 * np.abs(np.divide(nearest.poles, CIRCUIT["poles"]) - 1).max())}%. The shift
    takes the encoder's RMS error from {perfect.encoder_ms:.1f} to {shifted.encoder_ms:.1f} ms, and
    leaves the fit {shifted.fit_ms:.2f} ms off.
    - **Not in the paper:** {crowded.mean():.0%} of random pairs lie too close for two poles to tell
    apart at this rate. The bench's pulses are far from that limit.
    - **Not tested:** a real board, with its hum, leakage and drift.
""")
