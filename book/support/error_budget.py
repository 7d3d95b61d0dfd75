"""What each flaw of a real bench costs in delay error, and what calibration wins back.

A run builds one board for the paper's poles, simulates the paper's two pulses in SPICE, and
samples the output at the encoder's rate, with the clock at a random phase.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, field, replace

import numpy as np
import pandas as pd

from fri.captures.lowpass import Lowpass
from fri.captures.model import Fit, Stretch
from fri.captures.poles import free_poles
from fri.captures.search import with_one_more
from fri.circuit.bench import Scope, Trace, pulse_response
from fri.circuit.netlist import OpAmp
from fri.circuit.parts import Parts, exact_parts, standard_parts
from fri.paper import PAPER
from fri.signals import TEST, Array, generator
from fri.system import System
from support.bench import PARTS, SCOPE, SLOW_RATE, SOURCE

POLES = PAPER["circuit"]["poles"]
DESIGN = Lowpass(tuple(POLES))
TOLERANCES = (0.01, 0.01, 0.05, 0.05)  # Of R1, R2, C1 and C2, each uniform within its own.
CHAIN = replace(SCOPE, noise=0.005, offset=0.01, jitter=100e-6)
_STOP = 1.1
_CALIBRATION_TIMES = np.arange(0.1, 0.8, 1 / PAPER["bench"]["capture_rate"])


@dataclass(frozen=True)
class Flaws:
    """How a bench departs from the ideal one, and how many runs measure the effect."""

    parts: Parts = field(default_factory=lambda: exact_parts(POLES, PARTS.c1, PARTS.c2))
    tolerances: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    op_amp: OpAmp | None = None
    scope: Scope = field(default_factory=Scope)
    runs: int = 30


_STANDARD = standard_parts(POLES, (PARTS.c1, PARTS.c2))
ALONE = {
    "rounding to E96": Flaws(_STANDARD),
    "the parts' tolerances": Flaws(tolerances=TOLERANCES, runs=200),
    "the op-amp": Flaws(op_amp=OpAmp()),
    "the ADC's steps": Flaws(scope=SCOPE),
    "noise": Flaws(scope=Scope(noise=CHAIN.noise)),
    "offset": Flaws(scope=Scope(offset=CHAIN.offset)),
    "jitter": Flaws(scope=Scope(jitter=CHAIN.jitter)),
}
CAUSES = {
    "none": Flaws(),
    "the paper's resistors": Flaws(PARTS),
    **ALONE,
    "all together": Flaws(_STANDARD, TOLERANCES, OpAmp(), CHAIN, runs=200),
}


def table(
    causes: Mapping[str, Flaws], system: System, count: Callable[[int], int] = int
) -> pd.DataFrame:
    """Return each cause's RMS delay error in ms, for each recovery of `run_errors`."""
    rows = []
    for cause, flaws in causes.items():
        errors = [run_errors(flaws, system, seed) for seed in range(count(flaws.runs))]
        rms = 1e3 * np.sqrt(np.square(errors).mean((0, 2)))
        rows.append((cause, len(errors), *rms.round(2)))
    return pd.DataFrame(rows, columns=["cause", "runs", "encoder_ms", "fit_ms", "calibrated_ms"])


def run_errors(flaws: Flaws, system: System, seed: int) -> Array:
    """Return both delays' errors, shape (3, 2), from three recoveries.

    They are the encoder, a least-squares fit that trusts the paper's poles, and the same fit
    with poles from a capture of one pulse, taken on the same flawed bench.
    """
    rng = generator(TEST, 5, seed)
    factors = 1 + rng.uniform(-1, 1, 4) * flaws.tolerances
    two, one = _traces(Parts(*(factors * astuple(flaws.parts)).tolist()), flaws.op_amp)
    phase = rng.uniform(0, 1 / SLOW_RATE)

    # The encoder's instants, and as many more as the tail of the second pulse needs.
    times = system.times[0] + phase + np.arange(len(system.times) + SLOW_RATE // 3) / SLOW_RATE
    volts = flaws.scope.capture(two, times, two.peak, rng)
    encoded = system.recover(volts[: len(system.times)], "encoder").delays + phase

    fast_times = _CALIBRATION_TIMES + phase
    lone = flaws.scope.capture(one, fast_times, two.peak, rng)
    filters = (DESIGN, calibrated(fast_times, lone))
    return np.array([encoded, *(fitted(times, volts, f) for f in filters)]) - SOURCE.delays


# These two are the fits of `fri recover` and `fri calibrate` without their wider searches, which
# cost ten times as much: here the number of pulses is known, and the poles roughly.
def fitted(times: Array, volts: Array, lowpass: Lowpass) -> Array:
    """Return the delays of a least-squares fit of two pulses and an offset."""
    nothing = Fit(Stretch(times, volts / np.ptp(volts), lowpass, at_rest=True), np.empty(0))
    return with_one_more(with_one_more(nothing)).refined().delays


def calibrated(times: Array, volts: Array) -> Lowpass:
    """Return the filter that best explains one pulse, whose delay and area are not given."""
    stretch = Stretch(times, volts / np.ptp(volts), DESIGN, at_rest=True)
    onset = times[[np.argmax(volts > volts[0] + np.ptp(volts) / 10)]]
    return free_poles(Fit(stretch, onset)).stretch.lowpass


@functools.lru_cache(maxsize=1)
def _traces(parts: Parts, op_amp: OpAmp | None) -> tuple[Trace, Trace]:
    """Return a board's response to both pulses, and to the first alone."""
    first = replace(SOURCE, delays=SOURCE.delays[:1])
    return pulse_response(parts, SOURCE, _STOP, op_amp), pulse_response(parts, first, _STOP, op_amp)
