# %% [markdown]
# (error-budget)=
# # Which flaw of a bench matters?
#
# **Question.** The paper puts the error of {doc}`its bench <05_sallen_key>` down to the ADC, the
# parts' tolerances, the op-amp and the measuring chain, and gives no share for each. Which of them
# limits the result?

# %% tags=["parameters", "remove-cell"]
budget = "committed"

# %% tags=["hide-input"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fri.circuit.parts import exact_parts, standard_parts
from fri.paper import PAPER
from fri.units import with_prefix
from support import bench
from support.error_budget import TOLERANCES, Flaws
from support.instruments import OpAmp, Scope
from support.page import Page
from support.style import BLUE, GREEN, RED

page = Page("bench-errors", budget)
POLES, CHAIN, CAPACITORS = PAPER["circuit"]["poles"], bench.CHAIN, (bench.PARTS.c1, bench.PARTS.c2)
EXACT, E96 = exact_parts(POLES, *CAPACITORS), standard_parts(POLES, CAPACITORS)
NAMES = {f"{way}_ms": way.capitalize() for way in bench.RECOVERIES}
DIGITS = dict.fromkeys(NAMES.values(), ".2f")


def measure(cause, flaws, parts=EXACT, captures=30):
    system = page.load("sallen-key-paper")
    flaws = replace(flaws, boards=page.count(flaws.boards))
    misses = bench.flawed_errors(system, parts, flaws, page.count(captures))
    return {"cause": cause} | {f"{way}_ms": np.sqrt(np.mean(e**2)) for way, e in misses.items()}


def ohms(parts):
    return f"{with_prefix(parts.r1, 'Ω')} and {with_prefix(parts.r2, 'Ω')}"


def scope(**flaw):
    return Flaws(scope=Scope(**flaw), boards=2)


causes = {
    "exact parts, ideal op-amp and scope": ("none", Flaws()),
    ohms(bench.PARTS): ("the paper's resistors", Flaws(), bench.PARTS),
    ohms(E96): ("rounding to E96", Flaws(), E96),
    "R ±{:.0%}, C ±{:.0%}".format(*TOLERANCES): (
        "the parts' tolerances",
        Flaws(TOLERANCES, boards=10),
        EXACT,
        200,
    ),
    f"{OpAmp.gain_bandwidth / 1e6:g} MHz, {OpAmp.slew_rate / 1e6:g} V/µs": (
        "the op-amp",
        Flaws(op_amp=OpAmp()),
    ),
    f"{CHAIN.bits} bits over twice the peak": ("the ADC's steps", scope(bits=CHAIN.bits)),
    f"{CHAIN.noise:.1%} of the peak, RMS": ("noise", scope(noise=CHAIN.noise)),
    f"{CHAIN.offset:.0%} of the peak, RMS": ("offset", scope(offset=CHAIN.offset), EXACT, 200),
    f"{with_prefix(CHAIN.jitter, 's')} RMS": ("jitter", scope(jitter=CHAIN.jitter)),
    "E96 and the six rows above": ("all together", bench.EVERY_FLAW, E96, 200),
}
errors = pd.DataFrame(measure(*cause) for cause in causes.values())
by_cause, perfect, together = errors.set_index("cause"), errors.iloc[0], errors.iloc[-1]
alone = errors[2:-1].sort_values("fit_ms", ascending=False)
worst = alone.loc[alone.encoder_ms.idxmax()]
page.say(f"""
    **Answer.** It depends on how the pulses are recovered. With every flaw at once the paper's
    {{term}}`encoder` is **{together.encoder_ms:.0f} ms** off, and suffers most from {worst.cause}.
    A least-squares fit is {together.fit_ms:.1f} ms off, and suffers most from
    {alone.cause.iloc[0]}. After {{term}}`calibration` on one pulse it is
    **{together.calibrated_ms:.1f} ms** off. All of this is simulated.
""")

# %% [markdown]
# ## A wrong part, and its cure
#
# A capacitor is commonly sold to within 5%. Here is the paper's filter with one that is 5% too
# large, simulated in ngspice. We send a short pulse through it, and fit the two poles to the input
# and the output.

# %%
from dataclasses import replace

import numpy as np

import fri

design = fri.Rational([], [-13.23, -24.44], 13.23 * 24.44)
board = fri.realise(design)
built = replace(board, parts=board.parts | {"C2": 1.05 * board.parts["C2"]})

t = np.arange(0, 1.5, 0.0005)


def triangle(centre):
    """A pulse of unit area."""
    return np.interp(t, centre + np.array([-0.004, 0, 0.004]), [0, 250, 0])


fitted = fri.calibrate(t, built.simulate(t, triangle(0.1)), input=triangle(0.1), like=design)
print("poles as built:", np.sort(-fitted.poles.real).round(1))

# %% [markdown]
# Now send our two pulses, on a clock that starts at −0.5 s, and keep one sample in 96.

# %%
example = fri.Pulses([-0.2, 0.3], [4, 7])
output = built.simulate(t, example.amplitudes @ [triangle(d + 0.5) for d in example.delays])
instants, samples = t[::96] - 0.5, output[::96]
for name, kernel in (("design", design), ("calibrated", fitted)):
    miss = fri.System(kernel, instants).recover(samples).delays - example.delays
    print(f"{name}: off by up to {1e3 * np.abs(miss).max():.1f} ms")

# %% [markdown]
# A fit that trusts the design explains the wrong shape by moving the pulses. The calibrated kernel
# has the right shape, so nothing needs to move.
#
# ## One flaw at a time
#
# For the full account we send the paper's two pulses through boards built for its poles, and sample
# the output at the encoder's rate, with the clock at a random phase. Three recoveries get each
# capture:
#
# - **Encoder:** the paper's network.
# - **Fit:** the {term}`search` for delays, amplitudes and an offset. It trusts the poles that the
#   board was designed for, and takes seven more samples, from the second pulse's tail.
# - **Calibrated:** the same fit, with the kernel calibrated on the same flawed bench.

# %% tags=["hide-input"]
labels = [cause[0].upper() + cause[1:] for cause in errors.cause]
page.table(
    errors,
    "05-error-budget",
    f"RMS delay error in milliseconds, over both pulses of {page.count(30)} captures, or of "
    f"{page.count(200)} for the offset and the tolerances. Those are spread over "
    f"{page.count(10)} boards. The sizes are our choices.",
    DIGITS,
    pd.DataFrame({"Flaw": labels, "Size": list(causes)}).join(
        errors[list(NAMES)].rename(columns=NAMES)
    ),
)

# %% tags=["hide-input"]
figure, axis = plt.subplots(figsize=(7, 3.6))
for (column, name), color, marker in zip(NAMES.items(), (RED, BLUE, GREEN), "osx", strict=True):
    axis.semilogx(
        errors[column].clip(0.01), labels, marker, color=color, label=name, ms=7, mfc="none"
    )
axis.set(xlabel="RMS delay error (ms)")
axis.invert_yaxis()
figure.legend(loc="outside upper right", ncols=3)
page.figure(
    figure,
    None,
    "05-error-bars",
    "The same figures. Errors under 0.01 ms are drawn at that value.",
    "Dots of delay error for each flaw, for the encoder, the fit and the calibrated fit.",
)

tolerances, noise = by_cause.loc["the parts' tolerances"], by_cause.loc["noise"]
ranked = [f"{row.cause} ({row.fit_ms:.2f} ms)" for row in alone.itertuples()]
page.say(f"""
    **The fit suffers most from {ranked[0]}**, then {ranked[1]} and {ranked[2]}. The op-amp leaves
    it {by_cause.fit_ms["the op-amp"]:.2f} ms off, against {perfect.fit_ms:.2f} ms with no flaw. That
    floor is there because the fit takes a pulse of 2 ms for a Dirac.

    **Calibration removes what is fixed, and nothing that is random.** With tolerances alone it
    takes the error from {tolerances.fit_ms:.2f} to {tolerances.calibrated_ms:.2f} ms. With noise
    alone it goes from {noise.fit_ms:.2f} to {noise.calibrated_ms:.2f} ms: there is nothing to
    correct, and the calibration's own capture is noisy.

    **The encoder is {perfect.encoder_ms:.2f} ms off on a perfect bench**, and
    {by_cause.encoder_ms["offset"]:.1f} ms with an offset alone. In its training every sample before
    the first pulse was zero but for the noise, so a raised baseline is like nothing that it has
    seen. Subtract the baseline first on a real bench. The encoder also knows only the poles that it
    was trained on: to calibrate those would be to train it again.
""")

# %% [markdown]
# (limits)=
# ## How bad may the op-amp and the ADC be?
#
# A filter this slow asks very little of its op-amp. To find the limits we make one property at a
# time worse, on an otherwise perfect bench.

# %% tags=["hide-input"]
op_amps = {f"Slew rate {slew} V/s": OpAmp(slew_rate=slew) for slew in (10, 2)}
op_amps["Output cannot pass 50 mV"] = OpAmp(rails=(-12, 0.05))
op_amps["Output cannot fall below 5 mV"] = OpAmp(rails=(0.005, 12))
worse = {f"Gain-bandwidth {with_prefix(f, 'Hz')}": Flaws(gain_bandwidth=f) for f in (1e4, 1e3, 1e2)}
worse |= {name: Flaws(op_amp=one) for name, one in op_amps.items()}
worse |= {f"ADC of {bits} bits": Flaws(scope=Scope(bits)) for bits in (12, 6, 4)}
limits = pd.DataFrame(measure(*cause, captures=15) for cause in worse.items())
page.table(
    limits,
    "05-limits",
    f"RMS delay error in milliseconds, over {page.count(15)} captures each.",
    dict.fromkeys(NAMES.values(), ".1f"),
    limits.rename(columns=NAMES | {"cause": "Flaw"}),
)
page.say(f"""
    A follower with gain-bandwidth $f$ lags by $1/(2\\pi f)$, which is {1e3 / (2e3 * np.pi):.2f} ms
    at 1 kHz. That is linear, so calibration takes it in. Slewing and clipping are not: no kernel
    describes them, and `fri.calibrate` warns that its fit leaves much unexplained. The output's steepest slope is the pulse's area times $\\alpha_1\\alpha_2$, here
    {bench.SOURCE.areas[0] * np.prod(POLES):.1f} V/s, and slewing matters once the op-amp is slower
    than that. An output that cannot reach zero is what a single supply gives, which is a reason for
    the bench's two rails. Each bit that the ADC loses doubles its steps, and about doubles the error.

    Everything scales with time: in a filter a thousand times faster, read MHz for kHz, V/ms for V/s
    and microseconds for milliseconds. Hum and leakage are not simulated.
""")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Raise the samples of the two pulses above by 3% of their peak. Recover them with
# the calibrated kernel, with and without `offset=True`.

# %% tags=["solution"]
raised = samples + 0.03 * samples.max()
for offset in (False, True):
    miss = fri.System(fitted, instants).recover(raised, offset=offset).delays - example.delays
    print(f"offset={offset}: off by up to {1e3 * np.abs(miss).max():.1f} ms")
print("One more unknown costs little, and takes the offset out altogether.")

# %% [markdown]
# **Exercise 2.** What op-amp does the paper's filter need if it is to run a thousand times faster?
# And a hundred million times?

# %% tags=["solution"]
for speed in (1e3, 1e8):
    try:
        faster = fri.realise(fri.Rational([], speed * design.poles, speed**2 * design.gain))
        print(
            f"{faster.gain_bandwidth / 1e3:.0f} kHz, and {faster.slew_rate / 1e3:.0f} V/ms a volt"
        )
    except fri.FriError as refusal:
        print(refusal)
print("Both needs grow in step with the poles, until no op-amp meets them.")
