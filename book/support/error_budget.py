"""What the flaws of a real bench cost in delay error, and what calibration wins back.

Every sample comes from SPICE. A linear board is simulated with one pulse, and its signals are
sums of shifted copies of that output. A board whose op-amps slew or clip is simulated with each
signal. No kernel, designed or calibrated, has a part in making the samples.
"""

import functools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

import fri
from fri.circuit.board import Board, probe
from fri.evaluation import Score
from fri.kernels import Kernel
from fri.paper import PAPER
from fri.signals import TEST, Array, Pulses, generator, join
from support.instruments import (
    OpAmp,
    Rectangles,
    Scope,
    Trace,
    noise_covariance,
    pulse_response,
    response,
)

UNIT = 1e-3  # Volt-seconds in an amplitude of 1. So 10, the largest, is 5 V for 2 ms.
TOLERANCES = (0.01, 0.05)
_LONGEST = 3.3  # Seconds from a pulse to the last sample that it reaches: over two frames.


@dataclass(frozen=True)
class Flaws:
    """How a bench departs from the ideal one. Errors of parts are uniform within their limits."""

    tolerances: tuple[float, float] = (0.0, 0.0)  # Of the resistors and of the capacitors.
    drift: float = 0.0  # Of every part, after the calibration.
    gain_bandwidth: float | None = None  # In place of the one that the parts allow for.
    op_amp: OpAmp | None = None  # One that slews and clips.
    op_amp_noise: float | None = None  # V/√Hz. The resistors' thermal noise comes with it.
    input_noise: float = 0.0  # V/√Hz
    width: float = PAPER["bench"]["pulse_width"]
    frame: float | None = None  # Another signal came this many seconds earlier.
    scope: Scope = field(default_factory=Scope)
    calibration: Scope | None = None  # The scope of that capture, if it is another.
    boards: int = 1


@dataclass(frozen=True)
class Run:
    """One board's share of the signals, and their samples in units of the design's kernel."""

    truth: Pulses
    samples: Array
    calibrated: Callable[[], Kernel]  # From one capture of this board, in the same units.
    seed: int

    def noisy(self, snr_db: float) -> Array:
        """Return the samples with white noise, at an SNR as `System.sample` defines it."""
        noise = generator(TEST, 6, self.seed).standard_normal(self.samples.shape)
        rms = np.sqrt(np.square(self.samples).mean(-1, keepdims=True))
        return self.samples + noise * rms * 10 ** (-snr_db / 20)


def runs(like: Kernel, design: Board, flaws: Flaws, truth: Pulses, times: Array) -> list[Run]:
    """Build boards for a kernel, share the signals out among them, and sample their outputs."""
    result = []
    for seed, rows in enumerate(np.array_split(np.arange(len(truth.delays)), flaws.boards)):
        rng, share = generator(TEST, 5, seed), Pulses(truth.delays[rows], truth.amplitudes[rows])
        built = _built(design, flaws.tolerances, flaws.gain_bandwidth, seed * any(flaws.tolerances))
        board = _perturbed(built, (flaws.drift, flaws.drift), rng) if flaws.drift else built
        output = functools.partial(_output, board, flaws, share)
        clean = output(instants := np.tile(times, (len(rows), 1)))
        swing = (clean.min(), clean.max())
        volts = flaws.scope.capture(output, instants, swing, rng)
        if flaws.op_amp_noise is not None or flaws.input_noise:
            covariance = noise_covariance(board, times, flaws.op_amp_noise, flaws.input_noise)
            volts += rng.multivariate_normal(0 * times, covariance, len(rows), method="cholesky")
        scope = flaws.calibration or flaws.scope
        capture = (like, built, flaws.op_amp, scope, seed * (not flaws.drift))
        calibrated = functools.partial(_calibrated, *capture)
        result.append(Run(share, volts / (UNIT * design.gain), calibrated, seed))
    return result


def score(boards: Iterable[Run], recover: Callable[[Run], Pulses]) -> Score:
    """Return the score of all the boards' signals together."""
    truths, estimates = zip(*((run.truth, recover(run)) for run in boards), strict=True)
    count = (sum(len(truth.delays) for truth in truths),)
    return Score(join(list(truths), count), join(list(estimates), count))


def _perturbed(board: Board, limits: tuple[float, float], rng: np.random.Generator) -> Board:
    factors = {name: 1 + limits[name[0] == "C"] * rng.uniform(-1, 1) for name in board.parts}
    return replace(board, parts={name: factors[name] * board.parts[name] for name in factors})


@functools.cache
def _built(design: Board, limits: tuple[float, float], op_amp: float | None, seed: int) -> Board:
    board = _perturbed(design, limits, generator(TEST, 7, seed))
    return replace(board, op_amp=op_amp or design.op_amp)


@functools.lru_cache(maxsize=8)
def _one_pulse(board: Board, width: float) -> Trace:
    return pulse_response(board, Rectangles([width], width, [UNIT / width]), _LONGEST)


def _output(board: Board, flaws: Flaws, pulses: Pulses, times: Array) -> Array:
    """Return the volts at `times`, (signals, N)."""
    delays, amplitudes, width = pulses.delays, pulses.amplitudes, flaws.width
    if flaws.frame:
        delays = np.hstack([np.roll(delays, 1, 0) - flaws.frame, delays])
        amplitudes = np.hstack([np.roll(amplitudes, 1, 0), amplitudes])
    if flaws.op_amp is None:
        copies = _one_pulse(board, width)(times[:, None] - delays[..., None] + width)
        return (amplitudes[..., None] * copies).sum(1)
    rows = []
    for first, row, areas, at in zip(delays[:, :1], delays, amplitudes, times, strict=True):
        source = Rectangles(row - first + width, width, areas * UNIT / width)
        at = at - first + width
        rows.append(pulse_response(board, source, at[-1] + width, flaws.op_amp)(at))
    return np.array(rows)


@functools.cache
def _calibrated(
    like: Kernel, board: Board, op_amp: OpAmp | None, scope: Scope, seed: int
) -> Kernel:
    """Capture the pulse of `fri circuit --simulate` and its response, and fit the kernel."""
    rng, (times, pulse) = generator(TEST, 8, seed), probe(board)
    times, pulse = times[times < _LONGEST], pulse[times < _LONGEST]
    trace = response(board, times, pulse, op_amp)
    inner = times[2:-2]  # Jitter must not take an instant beyond the simulation.
    seen = scope.capture(trace, inner, (trace.volts.min(), trace.volts.max()), rng)
    sent = scope.capture(lambda t: np.interp(t, times, pulse), inner, (0, 1), rng)
    with warnings.catch_warnings(action="ignore"):  # It rightly doubts a board that clips.
        return fri.calibrate(inner, seen / board.gain, input=sent, like=like)
