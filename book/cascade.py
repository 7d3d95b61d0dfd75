# %% [markdown]
# # A better filter that can be built
#
# **Question.** The paper's best {term}`kernel` is a spline that no circuit realises, and
# {doc}`the two poles that it builds <05_sallen_key>` fall far short of it. Can a filter of standard
# parts do as well as the spline, with an ADC that never pauses?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri.evaluation import SNRS
from fri.paper import published
from fri.units import with_prefix
from support import cascades
from support.cascades import FILTERS, NAMES
from support.error_budget import TOLERANCES
from support.page import Page
from support.style import BLACK, GREY, RED, look

page = Page("cascade", budget)
paper = pd.Series({snr: published(f"learned-gaussian-{snr}db") for snr in SNRS})
streams = cascades.back_to_back(page)
page.save(streams, "cascade-stream")
by_label = {label: part.set_index("snr_db") for label, part in streams.groupby("label")}
two, learned = by_label[NAMES["cascade-2"]], by_label[NAMES["learned-gaussian"]]


def style(model):
    return look(model) | {"label": NAMES[model]}


lead = paper - two.delay_db
page.say(f"""
    **Answer.** For a typical signal it does better. Two {{term}}`Sallen–Key` stages, one more than
    the paper's circuit has, lead its best figures by **{lead[5]:.0f} dB** at an SNR of 5 dB and by
    **{lead[40]:.0f} dB** at 40 dB. {{ref}}`Part of that <like-for-like>` is owed to the search that reads them. The price is that the board must be
    calibrated, and that in heavy noise it fails more often: at 5 dB on {two.outlier_rate[5]:.0%} of
    the signals, against {learned.outlier_rate[5]:.0%} for our training of the paper's kernel.
    **All of this is simulated**: no board was soldered.
""")

# %% tags=["hide-input"]
figure, (shape, typical, pooled) = plt.subplots(1, 3, figsize=(8.4, 3.5))
lags = np.linspace(-0.1, 1.3, 561)
wave = page.load("cascade-2").kernel(lags)
shape.plot(lags, wave / np.abs(wave).max(), color=look("cascade-2")["color"])
shape.set(title="Two stages' kernel", xlabel="Time (s)", ylabel="Share of the peak")
typical.plot(SNRS, paper, "*--", color=BLACK, ms=8, zorder=3, label="The paper's best, as reported")
for model in ("learned-gaussian", *FILTERS):
    part = by_label[NAMES[model]]
    typical.plot(SNRS, part.delay_db, **style(model))
    pooled.plot(SNRS, part.delay_pooled_db, **style(model) | {"label": None})
typical.set(title="A typical signal", ylabel="Delay error, mean of dB")
pooled.set(title="Failures included", ylabel="Delay error, pooled (dB)")
for axis in (typical, pooled):
    axis.set(xlabel="SNR (dB)", xticks=SNRS)
figure.legend(loc="outside lower center", ncols=3)
figure.savefig("results/cascade.png", dpi=130, facecolor="white", metadata={"Software": None})
page.figure(
    figure,
    None,
    "cascade",
    "Two pulses in each frame of 21 samples, with frames back to back; lower is better. The "
    "stages lead by the {term}`mean of dB`. By the {term}`pooled error`, which the failures set, "
    "the learned kernel is ahead in heavy noise.",
    "A ringing impulse response, and delay error against SNR by two measures, for the paper's "
    "kernel, a Bessel filter and cascades of two and four stages.",
)

# %% [markdown]
# ## A chain of stages
#
# A Sallen–Key stage {cite:p}`sallen1955` has a natural frequency $\omega$ and a {term}`Q`. The
# paper's has $Q < 1/2$, so its response is one smooth bump. Above $1/2$ a stage rings, for about $Q$
# cycles. A {term}`cascade` chains $K$ stages, and adds up their outputs with weights $c_k$:
#
# $$
# H(s) = \sum_{k=1}^{K} c_k \prod_{j=1}^{k} \frac{\omega_j^2}{s^2 + s\,\omega_j / Q_j + \omega_j^2}.
# $$ (cascade-transfer)
#
# Ringing is what we want. The {ref}`bound <bound>` on a delay's variance falls with the square of
# the kernel's slope, and a kernel that swings has steep slopes under many samples. One tone
# looks the same a cycle later, but two tones tell the cycles apart.
# {ref}`The design's loss <design>` weighs slope against that ambiguity, and `fri.design(stages=2)`
# minimises it. Two stages ship as `cascade-2` and four as `cascade`. The {term}`search` recovers
# their pulses, with no network.
#
# (cascade-parts)=
# ## From stages to parts
#
# Each stage is {ref}`the paper's circuit <parts>` with unequal capacitors. Two inverting summers
# apply the weights. `fri.realise` tries standard values until the poles come out right.

# %%
import numpy as np

import fri

system = fri.load("cascade-2")
print("ω (rad/s):", system.kernel.frequencies.round(1), " Q:", system.kernel.qualities.round(1))

board = fri.realise(system.kernel)
print(", ".join(f"{name} {value:g}" for name, value in board.parts.items()))

# %% tags=["hide-input"]
page.figure(
    board.schematic(),
    pd.DataFrame({"part": list(board.parts), "value": list(board.parts.values())}),
    "cascade-parts",
    "The whole filter. Terminals of the same name are joined, and R3 keeps the second stage from "
    "clipping. The op-amps need only "
    f"{with_prefix(float(f'{board.gain_bandwidth:.2g}'), 'Hz')} of gain-bandwidth.",
    "A schematic of two Sallen-Key stages and two inverting summers, with every part's value.",
)

# %% [markdown]
# (boards)=
# ## Calibrate the board
#
# A stage with $Q = 8$ rings for some fifty radians. If its capacitors are 2% off, its phase is a
# radian off by then. But the search does not need the *designed* kernel, only the one that was
# *built*. So we capture one short pulse and its response, and fit {eq}`cascade-transfer` to them.
# Here is that {term}`calibration` in ngspice, with resistors within 1% and capacitors within 5%.

# %%
from dataclasses import replace

rng = np.random.default_rng(0)
limits = {"R": 0.01, "C": 0.05}
parts = {name: x * (1 + limits[name[0]] * rng.uniform(-1, 1)) for name, x in board.parts.items()}
built = replace(board, parts=parts)


def triangle(t):
    """A pulse of unit area, 8 ms wide."""
    return np.interp(t, [-0.004, 0, 0.004], [0, 250, 0])


def capture(t, sent):
    """The board's output, with a little noise."""
    output = built.simulate(t, sent)
    return output + 0.002 * np.abs(output).max() * rng.standard_normal(len(t))


t = np.arange(-0.1, 2.5, 0.0005)
fitted = fri.calibrate(t, capture(t, triangle(t)), input=triangle(t), like=system.kernel)
print("ω as built:", fitted.frequencies.round(1))

# %% [markdown]
# ## A stream of pulses
#
# The ADC now runs on, and we cut its samples into frames of 21. As in the paper, a frame lasts
# 1.6 s, and its pulses fall within one second of that; {doc}`07_your_capture` lets them come at any
# time. Each frame holds the ringing of those before it. With `stream=True` the search predicts that
# from its own answers, and subtracts it. With `at_most=True` the samples choose how many pulses a
# frame has.

# %%
arrivals, areas = np.array([-0.2, 0.3, 2.0, 4.6, 4.75, 6.9]), np.array([4, 7, 9, 3, 6, 5])
starts = 1.6 * np.arange(5)[:, None]

t = np.arange(-0.5, 7.6, 0.0005)
output = capture(t, areas @ triangle(t - arrivals[:, None]))
frames = np.interp(starts + system.times, t, output)

found = fri.System(fitted, system.times).recover(frames, stream=True, at_most=True)
print((starts + found.delays).round(3))

# %% tags=["hide-input"]
figure, (top, axis) = plt.subplots(2, figsize=(7.5, 3.8), sharex=True)
top.plot(t, output / np.abs(output).max(), color=GREY, lw=0.6, label="The board's output")
top.plot(
    (starts + system.times).ravel(), frames.ravel() / np.abs(output).max(), ".", label="Samples"
)
top.set(ylabel="Share of the peak")
axis.vlines(arrivals, 0, areas, color=BLACK, label="True pulses")
recovered = (starts + found.delays).ravel(), found.amplitudes.ravel()
axis.plot(*recovered, "o", color=RED, mfc="none", ms=8, label="Recovered")
axis.set(xlabel="Time (s)", ylabel="Amplitude", ylim=(0, 10.5))
for panel in (top, axis):
    panel.grid(False)
    for start in starts[1::2, 0] + system.delays[0]:
        panel.axvspan(start, start + cascades.FRAME, color=GREY, alpha=0.12, lw=0)
figure.legend(loc="outside upper center", ncols=4)
page.figure(
    figure,
    None,
    "cascade-train",
    "Five frames, with every second one shaded. The third is empty, though the filter still rings "
    "in it. An absent pulse has the delay `nan`.",
    "A ringing waveform with sparse samples, and below it six pulses, each with a recovered one "
    "at its tip.",
)

# %% [markdown]
# (back-to-back)=
# ## How good is it?
#
# The first rival is a plain Bessel low-pass, the handbook's filter for pulses, which hardly rings.
# It gets the same ADC and the same search.

# %% tags=["hide-input"]
page.recorded("bessel")
sweep = cascades.bessel_sweep()
poles, hertz = sweep.idxmin()
page.say(f"""
    Of {len(sweep)} Bessel filters tried on validation signals, the best has {poles} poles and a
    cut-off of {hertz:g} Hz. With four poles the best is {sweep[4].min() - sweep.min():.1f} dB behind.
""")
page.table(
    streams,
    "cascade-stream",
    f"Delay {{term}}`NMSE` in dB on {streams.signals[0]:,} frames back to back, for the filters as "
    "designed. Each cell has the **mean of dB**, the pooled error, and the share of "
    "{term}`outliers <outlier>`. The learned kernel has its encoder, and is trained anew for each "
    "SNR. At 25 and 40 dB a handful of frames set the pooled error, so it is rough.",
    shown=cascades.layout(streams, {"The paper's best, as reported": paper}),
)

# %% [markdown]
# (everything)=
# ### One test with everything in it

# %% tags=["hide-input"]
trains = cascades.everything(page)
quiet, noisy = (part.set_index("label") for _, part in trains.groupby("noise", sort=False))
added = f"With noise at {cascades.TRAIN_SNR} dB"
shown = {
    "Median error (ms)": quiet.median_ms,
    "Mean of dB": quiet.delay_db,
    "Pooled (dB)": quiet.delay_pooled_db,
    "outlier_rate": quiet.outlier_rate,
    f"{added}: mean of dB": noisy.delay_db,
}
page.table(
    trains,
    "cascade-everything",
    f"One board of each filter in ngspice, on one unbroken train of {trains.signals[0]} frames. "
    f"Resistors are within {TOLERANCES[0]:.0%} and capacitors within {TOLERANCES[1]:.0%}, and there "
    f"is one calibration, with noise of {cascades.CALIBRATION_NOISE:.1%}. Pulses last 2 ms. The "
    f"ADC has {cascades.BITS} bits, and a {{term}}`jitter` of {cascades.JITTER:.1%} of its interval. "
    "The last two rows sample faster, as the paper does, and pause between frames. Only the "
    "last has no calibration and no search, and its encoder was trained at 40 dB.",
    {"Median error (ms)": ".3f", "outlier_rate": ".0%"},
    pd.DataFrame(shown).rename_axis("Filter").reset_index(),
)

# %% [markdown]
# With no noise but the ADC's, the jitter sets a floor, and the best medians are much alike. The
# two poles lose on {ref}`close pulses <poles>`. Add noise, and the stages pull far ahead. On so few
# frames a difference of a decibel or two is chance, and one frame can set the pooled error.
#
# (like-for-like)=
# ### Like for like
#
# That lead over the paper could be unfair in three ways: our decoder is the search, our kernel
# outlasts the paper's 0.6 s, and all the noise enters after the filter. So we give
# the learned kernel the search too, then cut our kernels to its support and read them at its
# instants, or else send the noise through every filter.

# %% tags=["hide-input"]
studies = {
    "same decoder": "The search on both sides",
    "same support": "That, and cut to 0.6 s",
    "noise before": "That, and noise before the filter",
}
recorded = page.recorded("leads")
level = recorded.pivot(index=["study", "model"], columns="snr_db", values="delay_db")
page.show(
    pd.DataFrame(
        {"Comparison": title if model == "bessel" else "", "Filter": NAMES[model]}
        | dict((level.loc[study, "learned-gaussian"] - level.loc[study, model]).add_suffix(" dB"))
        for study, title in studies.items()
        for model in FILTERS
    ),
    "The lead over the learned kernel at each SNR, by the mean of dB, on "
    f"{recorded.signals[0]:,} separate frames. The stages keep a lead in every case.",
    {f"{snr} dB": "+.1f" for snr in SNRS},
)

# %% [markdown]
# (both-measures)=
# ### The trade in heavy noise
#
# In heavy noise several answers fit the samples about equally well. By default the search takes the
# likeliest, which is either very right or very wrong. With `estimate="mean"` it takes the mean of
# the {term}`posterior`, which lies between them, and `"median"` is a compromise.

# %% tags=["hide-input"]
trade, designs = page.recorded("trade"), page.recorded("stages")
trade["family"] = trade.model.str.removesuffix("-5db")
figure, axis = plt.subplots(figsize=(7.5, 3.6))
for model, part in trade.query("method == 'search'").groupby("family", sort=False):
    axis.plot(part.delay_db, part.delay_pooled_db, **style(model) | {"ms": 6})
cautious = designs.query("study == 'pooled' and snr_db == 5")
aimed = {"color": GREY, "label": "Four stages, designed against failures"}
axis.plot(cautious.delay_db, cautious.delay_pooled_db, "P:", **aimed)
for row in trade.query("model == 'cascade-2'").itertuples():
    name = "likeliest" if row.estimate == "centre" else row.estimate
    axis.annotate(name, (row.delay_db, row.delay_pooled_db), (6, -10), textcoords="offset points")
encoder = trade.query("method == 'encoder'")
alone = {"label": "Learned kernel, encoder", "mfc": "white", "ls": "", "ms": 7}
axis.plot(encoder.delay_db, encoder.delay_pooled_db, **look("learned-gaussian") | alone)
axis.set(xlabel="Typical error: mean of dB", ylabel="Pooled error (dB)")
figure.legend(loc="outside upper center", ncols=3)
page.figure(
    figure,
    None,
    "cascade-trade",
    f"The search's three answers at an SNR of 5 dB, on {trade.signals[0]:,} separate frames. Lower "
    "left is better, and no point is best by both measures.",
    "Pooled error against typical error. Each filter's line falls from left to right, so a gain "
    "in one is a loss in the other.",
)
strong = trade.query("method == 'search' and estimate == 'centre'").set_index("family")
cycles = 2e3 * np.pi / page.load("cascade-2").kernel.frequencies
page.say(f"""
    Every kernel loses weak pulses in such noise. A cascade also slips by a cycle. Where both
    pulses are strong, two stages still fail on {strong.outliers_among_strong["cascade-2"]:.0%} of
    the signals, against {strong.outliers_among_strong["learned-gaussian"]:.0%} for the learned
    kernel. Their median miss is then {strong.median_strong_miss_ms["cascade-2"]:.0f} ms, and their
    tones repeat every {cycles.min():.0f} and {cycles.max():.0f} ms.
""")

# %% [markdown]
# (real-effects)=
# ## What each real effect costs
#
# We start from a calibrated board at an SNR of 40 dB, where little hides in the noise, and add one
# effect at a time. The largest pulse is 5 V for 2 ms. Every kernel has the search, and its own
# sampling instants.

# %% tags=["hide-input"]
effects = page.recorded("effects")
effects["family"] = effects.model.str.removesuffix("-40db")
rows = {effect: row for row, effect in enumerate(effects.effect.unique())}
figure, panels = plt.subplots(1, 2, figsize=(7.5, 5.4), sharey=True, width_ratios=(2, 1))
for index, (model, part) in enumerate(effects.groupby("family", sort=False)):
    heights = part.effect.map(rows) + 0.15 * (index - 2)
    panels[0].plot(part.delay_db, heights, ls="", **style(model))
    panels[1].plot(100 * part.outlier_rate, heights, ls="", **style(model) | {"label": None})
for axis, title in zip(panels, ("Delay error, mean of dB", "Outliers (%)"), strict=True):
    for row in range(0, len(rows), 2):
        axis.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, lw=0)
    axis.grid(False, axis="y")
    axis.set(xlabel=title, ylim=(len(rows) - 0.5, -0.5))
axis.set_yticks(range(len(rows)), rows)
figure.legend(loc="outside upper center", ncols=3)
page.figure(
    figure,
    None,
    "cascade-effects",
    f"Each effect alone, on {effects.signals[0]:,} signals; further left is better. Tolerances are "
    f"over {effects.boards.max()} boards in ngspice, and drift enlarges every capacitor after the "
    "calibration. The learned kernel has no parts, so it is computed, and absent from their rows. "
    "The sizes are our choices, and the op-amps' 1/f noise is not simulated.",
    "For each effect, dots of mean error and outlier rate for five kernels.",
)

# %% [markdown]
# (stages)=
# ## Which filter to build

# %% tags=["hide-input"]
shipped = ("cascade-2", "cascade", "cascade-6", "cascade-n11")
at_25 = {model: page.score(model, "search", 25, 1000).delay_db for model in shipped}
five = designs.query("study == 'five pulses'").set_index("snr_db")
stated = {snr: published(f"learned-gaussian-l5-{snr}db") for snr in five.index}
level = effects.pivot(index="effect", columns="family", values="delay_db")
failures = effects.pivot(index="effect", columns="family", values="outlier_rate")
raw, small, large = "Tolerances, not calibrated", "Drift of 0.1% since", "Drift of 1% since"
over_bessel = level["bessel"] - level["cascade-2"]
page.say(f"""
    - **Build two stages** if you can calibrate, and the parts then hold still. They are
    {over_bessel["Tolerances, calibrated"]:.0f} dB ahead of the Bessel filter in light noise, and
    {over_bessel[small]:.0f} dB after a drift of 0.1%. Use stable capacitors, and calibrate at the
    working temperature.
    - **Build a Bessel filter** if you cannot, or if a gross error costs more than a small one
    saves. Uncalibrated, it fails on {failures["bessel"][raw]:.0%} of the signals, against
    {failures["cascade-2"][raw]:.0%} for two stages. After a drift of 1% their lead is gone, and they
    fail on {failures["cascade-2"][large]:.1%}, against its {failures["bessel"][large]:.1%}. The
    paper's two poles are more forgiving still, if your ADC can run at their faster clock.
    - **More stages** buy less and less: at an SNR of 25 dB two, four and six score
    {at_25["cascade-2"]:.0f}, {at_25["cascade"]:.0f} and {at_25["cascade-6"]:.0f} dB. With only 11
    samples, four score {at_25["cascade-n11"]:.0f} dB (`cascade-n11`).
    - **Five pulses** through {five.stages[40]} stages score {five.delay_db[10]:.0f} and
    {five.delay_db[40]:.0f} dB at SNRs of 10 and 40 dB, where the paper has {stated[10]:.0f} and
    {stated[40]:.0f} dB.
    - **A poor clock** levels them all, since jitter moves each sample along the very slope that
    times the pulse.

    {{doc}}`manual/circuit` goes from design to recovery for your own time scale.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Recover the five frames with the designed kernel, as if there had been no
# calibration. What goes wrong?

# %% tags=["solution"]
trusting = system.recover(frames / board.gain, stream=True, at_most=True)
near = np.abs((starts + trusting.delays).reshape(-1, 1) - arrivals) < 0.005
print(f"{near.any(0).sum()} of {len(arrivals)} pulses are found to within 5 ms.")
print("The search explains a wrong waveform by moving pulses, or by changing their number.")

# %% [markdown]
# **Exercise 2.** A stage's envelope is $e^{-\omega t / 2Q}$. How long a pause would let it fall by
# 40 dB, so that frames could be recovered alone?

# %% tags=["solution"]
settle = np.log(100) * 2 * system.kernel.qualities / system.kernel.frequencies
print(f"{settle.max():.1f} s after the last pulse, which is about a whole frame.")
