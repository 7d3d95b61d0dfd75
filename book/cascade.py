# %% [markdown]
# # A filter that can be built, and beats the ideal kernel
#
# **Question.** The paper's best {term}`kernel` is a spline that no circuit realises, and
# {doc}`the two poles that it builds <05_sallen_key>` fall far short of it. Can a filter of standard
# parts do as well as the spline?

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
from support.cascades import BOARDS, EFFECTS, MEASURES
from support.error_budget import TOLERANCES, UNIT
from support.instruments import noise_covariance
from support.page import Page
from support.style import BLACK, BLUE, GREY, RED, look

page = Page("cascade", budget)
four = page.load("cascade")
scores = cascades.scores(page)
boards = cascades.boards(page)
effects = cascades.effects(page)
level = effects.pivot(index="effect", columns="model", values="delay_db")
cost = level - level.loc["No further flaw"]
everything = pd.concat([scores, cascades.mean_of(boards)], ignore_index=True)
paper = pd.Series({snr: published(f"learned-gaussian-{snr}db") for snr in SNRS})


def rows(label):
    return everything[everything.label == label].set_index("snr_db")


def span(values, spec=".0f"):
    return " to ".join(dict.fromkeys(format(end, spec) for end in (min(values), max(values))))


def at(flags):
    """Name the SNRs at which something holds."""
    *first, last = [str(snr) for snr in flags.index[flags]] or [None]
    return f"at {', '.join(first)}{' and ' * bool(first)}{last} dB" if last else "at no SNR"


built, learned = rows(cascades.CALIBRATED), rows(cascades.LEARNED)
page.say(f"""
    **Answer.** For a typical signal it does better. Four {{term}}`Sallen–Key` stages are
    **{span(paper - rows("Four stages").delay_db)} dB** ahead of the paper's best, by the paper's own
    measure, and six are {span(paper - rows("Six stages").delay_db)} dB ahead. Boards with real
    tolerances keep {span(paper - built.delay_db)} dB of that, once they are calibrated. By the
    {{term}}`pooled error`, which counts the failures, those boards are behind our learned kernel
    {at(built.delay_pooled_db > learned.delay_pooled_db)}. And the filter must be quiet when a
    frame begins: at an SNR of 40 dB, the ringing of a frame just before costs
    {cost.cascade["Ringing from 1.6 s before"]:.0f} dB. **All of this is simulated**: no board was
    soldered.
""")

# %% tags=["hide-input"]
figure, (shape, typical, pooled) = plt.subplots(1, 3, figsize=(9, 3.5))
lags = np.linspace(-0.1, 1.3, 561)
shape.plot(
    lags, four.kernel(lags) / np.abs(four.kernel(lags)).max(), color=look("cascade")["color"]
)
shape.set(
    title="The kernel of four stages", xlabel="Time (s)", ylabel="g(t), as a share of its peak"
)
typical.plot(SNRS, paper, "*--", color=BLACK, ms=8, label="The paper's best, as it reports it")
for label, style in {
    cascades.LEARNED: look("learned-gaussian"),
    "Four stages": look("cascade"),
    cascades.CALIBRATED: look("cascade") | {"ls": ":", "marker": "o", "mfc": "white"},
    "Six stages": look("cascade-6"),
}.items():
    typical.plot(SNRS, rows(label).delay_db, **style | {"label": label})
    pooled.plot(SNRS, rows(label).delay_pooled_db, **style | {"label": None})
typical.set(title="A typical signal (mean of dB)", ylabel="Delay NMSE (dB)")
pooled.set(title="Failures too (pooled)", ylabel="Delay NMSE (dB)")
for axis in (typical, pooled):
    axis.set(xlabel="SNR (dB)", xticks=SNRS)
figure.legend(loc="outside lower center", ncols=3)
figure.savefig("results/cascade.png", dpi=130, facecolor="white", metadata={"Software": None})
page.figure(
    figure,
    None,
    "cascade",
    "Two pulses from 21 samples; lower is better. In the middle, the dotted line of the simulated "
    "boards stays close to that of their design, and below the paper's. On the right are the same "
    "answers, pooled. The paper reports no pooled error, so our own training of its kernel stands in.",
    "A ringing impulse response, and delay error against SNR by two measures, for the paper's "
    "kernel and for cascades of four and six stages.",
)

# %% [markdown]
# ## A chain of stages
#
# One Sallen–Key stage {cite:p}`sallen1955` has a natural frequency $\omega$ and a {term}`Q`. The
# paper's has $Q < 1/2$, so its response is one smooth bump. Above $1/2$ a stage rings, for about $Q$
# cycles. A {term}`cascade` chains $K$ stages, and adds up all their outputs with weights $c_k$:
#
# $$
# H(s) = \sum_{k=1}^{K} c_k \prod_{j=1}^{k} \frac{\omega_j^2}{s^2 + s\,\omega_j / Q_j + \omega_j^2}.
# $$ (cascade-transfer)
#
# Ringing is what we want. The {ref}`bound <bound>` on a delay's variance falls with the square of
# the kernel's slope, and a kernel that swings has steep slopes under many samples. But one tone
# looks the same a period later, so the delay would be ambiguous. Several tones that die at different
# rates tell the periods apart. {ref}`The design's loss <design>` weighs slope against ambiguity, and
# `fri.design(stages=4)` minimises it over the $3K$ numbers of {eq}`cascade-transfer`. It keeps
# $Q \le 8$, because a stage needs capacitors in the ratio $4Q^2$. The result ships as `cascade`, and
# the {term}`search` recovers its pulses.

# %%
import numpy as np

import fri

system = fri.load("cascade")
print("ω (rad/s):", system.kernel.frequencies.round(1))
print("Q:        ", system.kernel.qualities.round(2))

example = fri.Pulses([-0.2, 0.3], [4, 7])
print("delays:   ", system.recover(system.sample(example, snr_db=25, seed=0)).delays.round(3))

# %% tags=["hide-input"]
fine = np.linspace(0, 20, 20001)
energy = np.cumsum(four.kernel(fine) ** 2) / np.sum(four.kernel(fine) ** 2)
page.say(f"""
    **The kernel is causal, and outlasts the paper's.** The paper's spline lasts 0.6 s, from 0.3 s
    before the pulse. This one starts at the pulse, has {1 - energy[600]:.1%} of its energy left
    after 0.6 s, and takes {fine[np.searchsorted(energy, 1 - 1e-4)]:.1f} s to get down to a ten
    thousandth. We take as many samples as the paper, as far apart, but from the earliest delay on.
    So the answer comes 0.3 s later, and the filter is still ringing when the next frame begins.
""")
page.table(
    everything,
    "cascade-scores",
    f"Delay {{term}}`NMSE` in dB at L = 2, on {page.count(10_000):,} random signals, or "
    f"{page.count(cascades.FEWER):,} for the learned kernel with the search. Each cell has the "
    "**mean of dB**, the pooled error, and the share of {term}`outliers <outlier>`.",
    shown=cascades.layout(
        everything,
        [cascades.LEARNED, cascades.SEARCHED, "Four stages", "Six stages", "Four stages, N = 11"],
        {"The paper's best, as it reports it": paper},
    ),
)
searched, short = rows(cascades.SEARCHED), rows("Four stages, N = 11")
page.say(f"""
    Is the lead the filter's, or the search's? Given the search too, the learned kernel gains
    {span(learned.delay_db - searched.delay_db, ".1f")} dB over its encoder, and four stages are still
    {span(searched.delay_db - rows("Four stages").delay_db)} dB ahead of it. Half as many samples
    cost {span(short.delay_db - rows("Four stages").delay_db)} dB, far more than the 3 dB of lost
    energy, since fewer samples also leave fewer ways to tell one swing from the next. At 5 dB
    every kernel has many outliers, because a weak pulse beside a strong one is lost in the noise.
""")

# %% [markdown]
# (stages)=
# ## How many stages?

# %% tags=["hide-input"]
recorded = page.recorded("stages")
by_count = recorded.query("study == 'stages' and estimate == 'centre'")
figure, panels = plt.subplots(1, 3, figsize=(8, 3.1))
for axis, (column, (title, scale)) in zip(panels, MEASURES.items(), strict=True):
    for index, (snr, part) in enumerate(by_count.groupby("snr_db")):
        label = f"SNR {snr:g} dB" if axis is panels[0] else None
        axis.plot(part.stages, scale * part[column], marker="os^D"[index], label=label)
        if column == "delay_db":
            axis.axhline(paper[snr], color=f"C{index}", ls=":", lw=1)
    axis.set(xlabel="Stages", ylabel=title, xticks=sorted(set(by_count.stages)))
figure.legend(loc="outside upper center", ncols=4)
page.figure(
    figure,
    None,
    "cascade-stages",
    "One design for each number of stages. The dotted lines are the paper's best.",
    "Mean error, pooled error and outlier rate against the number of stages, at four SNRs.",
)
means = by_count.pivot(index="snr_db", columns="stages", values="delay_db")
ahead = [count for count in means if (means[count] < paper).all()]
page.say(f"""
    The least number of stages that is ahead of the paper's best at every SNR is
    {min(ahead, default="more than six")}. From one stage to six, the mean of dB at 25 dB goes from
    {means.loc[25].iloc[0]:.0f} to {means.loc[25].iloc[-1]:.0f} dB: each further tone resolves more
    ambiguity, which the design spends on steeper slopes. The other two panels need not follow,
    since the loss is mostly a mean of logarithms, which cares little for rare failures. Each point is the best of a
    few starts of a loss with many minima, so small steps between neighbours mean little.
""")

# %% tags=["hide-input"]
five = recorded.query("study == 'five pulses' and estimate == 'centre'").assign(label="A cascade")
stated = cascades.published_l5()
page.show(
    cascades.layout(five, ["A cascade"], stated),
    f"Five pulses from {five.samples.iloc[0]} samples, with {five.stages.iloc[0]} stages, from the "
    "same record. Cells as above.",
)
five = five.set_index("snr_db")
lead = next(iter(stated.values())) - five.delay_db
page.say(f"""
    With five pulses the cascade is ahead of the paper's figure {at(lead > 0)}, and behind it
    {at(lead < 0)}. Its outliers are {five.outlier_rate.iloc[0]:.0%} at {five.index[0]:g} dB: a signal
    counts as one if any of its five pulses is misplaced.
""")

# %% [markdown]
# (cascade-parts)=
# ## From stages to parts
#
# Each stage is {ref}`the paper's circuit <parts>` with unequal capacitors:
# $1/\omega^2 = R_1R_2C_1C_2$ and $1/(\omega Q) = C_2(R_1 + R_2)$. An inverting summer adds the
# stages that have positive weights, and a second one inverts that sum and takes in the rest.
# `fri.realise` tries standard capacitors and resistors until the poles come out right.

# %%
board = fri.realise(system.kernel)
print(f"The board gives {board.gain:+.2f} times the kernel, to within {board.error:.1%}.")

# %% tags=["hide-input"]
design = cascades.board_for(four)
page.figure(
    design.schematic(),
    pd.DataFrame({"part": list(design.parts), "value": list(design.parts.values())}),
    "cascade-parts",
    f"The whole filter, with its {len(design.parts)} resistors and capacitors. Terminals of the same "
    "name are joined. A resonant stage would swing wider than the one before it, so R3, where there "
    "is one, divides its input: no stage clips before the output does. The op-amps need only "
    f"{with_prefix(float(f'{design.gain_bandwidth:.2g}'), 'Hz')} of gain-bandwidth, and "
    f"{design.slew_rate:.0f} V/s for each volt of the output's peak.",
    "A schematic of four Sallen-Key stages and two inverting summers, with every part's value.",
)

# %% [markdown]
# (boards)=
# ## Boards, before and after calibration
#
# A stage with $Q = 8$ rings for some fifty radians. If its capacitors are 2% off, its phase is a
# radian off by then, and the search looks for the wrong waveform. No tolerance that one can buy cheaply
# mends that, but the search does not need the *designed* kernel. It needs to know the kernel that was
# *built*. So we capture one short pulse and its response, and fit {eq}`cascade-transfer` to them. Here
# is that {term}`calibration` for one board, simulated in ngspice.

# %%
from dataclasses import replace

rng = np.random.default_rng(0)
limits = {"R": 0.01, "C": 0.05}
parts = {name: x * (1 + limits[name[0]] * rng.uniform(-1, 1)) for name, x in board.parts.items()}
real = replace(board, parts=parts)

t = np.arange(-0.5, 2.5, 0.0005)


def triangle(centre):
    """A pulse of unit area, 8 ms wide."""
    return np.interp(t, centre + np.array([-0.004, 0, 0.004]), [0, 250, 0])


response = real.simulate(t, triangle(-0.4))
response += 0.001 * np.abs(response).max() * rng.standard_normal(len(t))
fitted = fri.calibrate(t, response / board.gain, input=triangle(-0.4), like=system.kernel)

output = real.simulate(t, example.amplitudes @ [triangle(delay) for delay in example.delays])
samples = np.interp(system.times, t, output) / board.gain
for name, kernel in (("design", system.kernel), ("calibrated", fitted)):
    miss = fri.System(kernel, system.times).recover(samples).delays - example.delays
    print(f"{name}: off by up to {1e3 * np.abs(miss).max():.2f} ms")

# %% tags=["hide-input"]
figure, panels = plt.subplots(1, 3, figsize=(8, 3.1))
for axis, (column, (title, scale)) in zip(panels, MEASURES.items(), strict=True):
    for label, shift, color, marker in (
        (cascades.UNCALIBRATED, -1.2, RED, "x"),
        (cascades.CALIBRATED, 1.2, BLUE, "o"),
    ):
        part = boards[boards.label == label]
        axis.plot(part.snr_db + shift, scale * part[column], marker, color=color, ms=3, label=label)
    axis.plot(SNRS, scale * rows("Four stages")[column], color=GREY, lw=1, label="The design")
    axis.set(xlabel="SNR (dB)", ylabel=title, xticks=SNRS)
figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    boards,
    "cascade-boards",
    f"{page.count(BOARDS)} boards in ngspice, one mark each, with resistors within "
    f"{TOLERANCES[0]:.0%}, capacitors within {TOLERANCES[1]:.0%}, and op-amps of "
    f"{with_prefix(design.op_amp, 'Hz')}. They share the test signals. Each signal is a sum of "
    "shifted copies of the board's simulated response to a 2 ms pulse. The calibration has one "
    "other capture, with noise of 0.1% of its swing.",
    "Error and outlier rate against SNR for each board. Uncalibrated boards scatter widely, and "
    "calibrated ones lie on the design's line.",
)

# %% tags=["hide-input"]
page.show(
    cascades.layout(everything, [cascades.UNCALIBRATED, cascades.CALIBRATED, "Four stages"]),
    "All the boards' signals together. Cells as above.",
)
raw = boards[(boards.label == cascades.UNCALIBRATED) & (boards.snr_db == 40)]
page.say(f"""
    Without calibration a board's error stops falling once the noise is below its own departure from
    the design: at 40 dB the boards score {span(raw.delay_db)} dB, and on the whole they are behind the
    paper's best {at(rows(cascades.UNCALIBRATED).delay_db > paper)}. Calibrated, they are within
    {(built.delay_db - rows("Four stages").delay_db).abs().max():.1f} dB of the design. A detuned
    cascade is about as good a kernel as the designed one, provided that it is known.
""")

# %% [markdown]
# (real-effects)=
# ## What each real effect costs
#
# We start from a calibrated board of standard parts at an SNR of 40 dB, where little hides in the
# noise, and add one effect at a time. The largest pulse is 5 V for 2 ms, as on the paper's bench. The
# two poles get the same treatment and the same search, at their own sampling instants.

# %% tags=["hide-input"]
figure, panels = plt.subplots(1, 3, figsize=(8.4, 4.4), sharey=True, width_ratios=(3, 2.2, 1.8))
for axis, (column, (title, scale)) in zip(panels, MEASURES.items(), strict=True):
    for index, (model, part) in enumerate(effects.groupby("model", sort=False)):
        style = look(model) | {"label": cascades.NAMES[model], "ls": ""}
        axis.plot(scale * part[column], np.arange(len(part)) + 0.2 * (index - 1), **style)
        axis.axvline(scale * part[column].iloc[0], color=style["color"], lw=0.7, ls=":")
    for row in range(0, len(EFFECTS), 2):
        axis.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.1, lw=0)
    axis.grid(False, axis="y")
    axis.set(xlabel=title, yticks=range(len(EFFECTS)), yticklabels=list(EFFECTS))
axis.set_ylim(len(EFFECTS) - 0.5, -0.5)
figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3)
page.figure(
    figure,
    effects,
    "cascade-effects",
    f"Each effect alone, on {effects.signals.iloc[0]:,} signals. Further left is better, and an "
    "effect's cost is its distance from the dotted line. The sizes are our choices. A few failures "
    "set the pooled error here, so it is rough.",
    "For eleven effects, dots of mean error, pooled error and outlier rate for three filters.",
)
own = EFFECTS["Thermal noise, op-amps' 50 nV/√Hz"].op_amp_noise
hiss = noise_covariance(design, np.zeros(1), own, 0).item() ** 0.5


def costs(start):
    (effect,) = (name for name in EFFECTS if name.startswith(start))
    return "{:.0f}, {:.0f} and {:.0f} dB".format(
        *cost.loc[effect, list(effects.model.unique())].clip(0)
    )


losing = [name.lower() for name in EFFECTS if level.cascade[name] > level["sallen-key-paper"][name]]
page.say(f"""
    The costs below are in the mean of dB, for four stages, six stages and two poles.

    - **What changes the kernel hurts the sharp filters most.** Tolerances without calibration cost
    {costs("Tolerances, not")}, and drift after it {costs("Drift")}, because ringing adds up an error
    of frequency into one of phase. Calibrate at the working temperature, and use stable capacitors.
    - **Slow op-amps** cost {costs("Op-amps")}. They move the poles, and the calibration follows.
    - **The circuit's own noise** costs {costs("Thermal")}: {1e3 * hiss:.1f} mV at the output of
    four stages, where the largest pulse peaks at {10 * UNIT / design.area:.1f} V. Nothing filters
    the summers' own noise. The op-amps' 1/f noise is not simulated.
    - **Noise before the filter** costs {costs("Noise before")}. It has one density for all three,
    about 30 dB below the signal, and so it outweighs the noise that was there.
    - **The ADC's steps** cost {costs("ADC")}, and **jitter** {costs("Clock")}. Jitter moves every
    sample along the slope that times the pulse, so it is a floor that no kernel lowers.
    - **Wide pulses** cost {costs("Pulses")}. A pulse of width $w$ weakens a tone by
    $\\mathrm{{sinc}}(\\omega w / 2)$, so the fastest stage sets how short it must be.
    - **The frame before** costs {costs("Ringing")}. Its tail is a signal that the search was not told
    of. Leave a pause, or treat the stream as one record with `fri.recover`.

    Four stages fall behind the two poles {"with: " + "; ".join(losing) if losing else "in no row"}.
    At this SNR the paper's best is {paper[40]:.1f} dB, with no flaw at all.
""")

# %% [markdown]
# (both-measures)=
# ## Ahead on both measures?
#
# A {term}`mean of dB` rewards a kernel that is very exact on most signals, even if it fails on more of
# the rest. Where the {term}`posterior` has several modes, the search answers with the centre of the
# likeliest, which is either very right or very wrong. With `estimate="mean"` it answers with the
# posterior's mean, which has the least squared error, and which in doubt lies between the modes.
# `estimate="median"` is a compromise. The design can help too: the *pooled design* has four stages,
# and a loss that also counts the mean squared distance to each signal's rivals.

# %% tags=["hide-input"]
aimed = recorded.query("study == 'pooled'")
aimed = aimed.assign(label="Pooled design, " + aimed.estimate)
contest = pd.concat([everything, aimed], ignore_index=True)
settings = ["Four stages", cascades.MEAN, *aimed.label.unique()]
page.show(
    cascades.layout(contest, [cascades.LEARNED, *settings]),
    f"Cells as above. The pooled design's rows are recorded, on {aimed.signals.iloc[0]:,} signals.",
)
verdicts, winners = [], []
for setting in settings:
    own = contest[contest.label == setting].set_index("snr_db")
    behind = own[list(MEASURES)] > learned[list(MEASURES)]
    winners += [setting.lower()] * (not behind[["delay_db", "delay_pooled_db"]].any(axis=None))
    verdicts.append(
        f"- *{setting}*: behind by the mean of dB {at(behind.delay_db)}, by the pooled error "
        f"{at(behind.delay_pooled_db)}, and by outliers {at(behind.outlier_rate)}."
    )
summary = f"Ahead on both measures at every SNR: {'; '.join(winners)}."
page.say(
    f"**{summary if winners else 'No one setting is ahead on both measures at every SNR.'}** "
    "Against the learned kernel with its encoder:\n\n" + "\n".join(verdicts)
)

# %% [markdown]
# The learned kernel has an advantage here: there is one for each SNR, with an encoder trained at that
# SNR, while one cascade serves all four. At 25 and 40 dB a handful of signals decide the pooled error,
# so a few dB there are within chance.
#
# {doc}`manual/circuit` takes the same way, from design to recovery, for your own time scale.
#
# ## Exercises
#
# **Exercise 1.** The sharpest stage rings longest. Find the time in which each stage's envelope,
# $e^{-\omega t / 2Q}$, falls by 40 dB. How long a pause would you leave after the last pulse?

# %% tags=["solution"]
settle = np.log(100) * 2 * system.kernel.qualities / system.kernel.frequencies
print("seconds:", settle.round(2))
print(f"After {settle.max():.1f} s every stage is down by 40 dB. A weak one is quiet sooner.")

# %% [markdown]
# **Exercise 2.** Make every capacitor of the board 3% too large. Predict what that does to the
# kernel, and check it with a calibration.

# %% tags=["solution"]
larger = {name: 1.03 * x if name[0] == "C" else x for name, x in board.parts.items()}
kernels = [
    fri.calibrate(t, one.simulate(t, triangle(-0.4)), input=triangle(-0.4), like=system.kernel)
    for one in (board, replace(board, parts=larger))
]
print("ω, old over new:", (kernels[0].frequencies / kernels[1].frequencies).round(2))
print("Q, old over new:", (kernels[0].qualities / kernels[1].qualities).round(2))
print("Q depends on ratios alone, so the kernel keeps its shape and runs 3% slower.")
