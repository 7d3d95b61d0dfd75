"""Score `fri` and the usual methods on real recordings: `record_measured FOLDER [SET...]`.

book/manual/calibration.md gives the protocols. Only scores, CPU times and one picture are written.
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fri
from fri.signals import Array
from tools import measured_files as files
from tools import measured_methods as usual
from tools import measured_scores as scores
from tools.measured_picture import draw_pulse
from tools.measured_scores import Run
from tools.recording import save

Row = dict[str, Any]
Finder = Callable[[Array, Array], tuple[Array, Array]]
SOUND, THICKNESS, TOLERANCE = 5920, 10e-3, 0.15e-3


def timed(method: Callable[..., Any], cases: list[tuple]) -> tuple[list[Any], float]:
    """Return the answer to each case, and the mean CPU time of one."""
    began = time.process_time()
    answers = [method(*case) for case in cases]
    return answers, (time.process_time() - began) / len(cases)


def rows(name: str, every: int, measure: str, runs: dict[str, Run]) -> Iterator[Row]:
    """Yield a row for each method. That of a usual method also holds the lead of `fri` over it."""
    for method, run in runs.items():
        row = {"set": name, "every": every, "method": method, "measure": measure}
        row |= scores.scored(measure, run)
        yield row if method == "fri" else row | scores.compared(measure, runs["fri"], run)


def spike_run(finders: list[Finder], cell: list[files.Recording], every: int) -> Run:
    """Choose a finder and its cut on the first recording, and run it on the others."""
    first, *rest = [(times[::every], values[::every]) for times, values, _ in cell]
    choices = [(*scores.tuned(*finder(*first), cell[0].spikes), finder) for finder in finders]
    _, cut, shift, finder = max(choices, key=lambda choice: choice[0])
    answers, seconds = timed(finder, rest)
    counts = [
        scores.spike_counts(times[sizes >= cut] + shift, recording.spikes, recording.times)
        for (times, sizes), recording in zip(answers, cell[1:], strict=True)
    ]
    return Run(np.vstack(counts), len(rest), seconds)


def oasis_finders(settings: list[tuple]) -> list[Finder]:
    """Return OASIS in each setting, with and without merging its spikes on adjacent samples."""

    def find(setting: tuple, merge: bool, times: Array, values: Array) -> tuple[Array, Array]:
        return usual.spikes_of(times, usual.oasis(times, values, *setting), merge)

    return [partial(find, setting, merge) for setting in settings for merge in (False, True)]


def calcium(name: str, path: Path) -> Iterator[Row]:
    """Find a neuron's spikes in its fluorescence."""
    cell = files.read_calcium(path)
    kernel = fri.calibrate(cell[0].times, cell[0].values, events=cell[0].spikes)
    decay, rise = usual.time_constants(*cell[0])

    def ours(times: Array, values: Array) -> tuple[Array, Array]:
        found = fri.recover(times, values, kernel, sign=+1, threshold=1.5, baseline="resting")
        return found.delays, found.amplitudes

    fitted = [(False, decay, rise, 1), (True, decay, rise, 1), (True, decay, rise, None)]
    methods = {
        "fri": [ours],
        "OASIS, AR(1)": oasis_finders([*usual.OASIS_SETTINGS, (True, decay)]),
        "OASIS, AR(2)": oasis_finders(fitted),
    }
    for every in (1, 4, 8):
        runs = {method: spike_run(finders, cell, every) for method, finders in methods.items()}
        yield from rows(name, every, "F1", runs)


def thinning_run(timer: Callable, full: Array, times: Array, traces: Array, every: int) -> Run:
    """Return the errors in ns, ``(traces, starts)``, against a method's times at the full rate."""
    starts = np.arange(4) * every // 4
    cases = [(times[::every], trace[start::every]) for trace in traces for start in starts]
    timer(*cases[0])  # What a method prepares once for all traces is not timed.
    answers, seconds = timed(timer, cases)
    errors = np.reshape(answers, (-1, 4)) + (times[starts] - times[0]) - full[:, None]
    return Run(1e9 * errors, errors.size, seconds)


def scintillator(path: Path) -> Iterator[Row]:
    """Time a detector's pulses."""
    times, volts = files.read_drs4(path)
    times, traces = times[16:528], volts[:, 0, 16:528]
    kernel, tests = fri.calibrate(times, traces[:200]), traces[200:300]
    draw_pulse(times, tests[0], kernel)

    def ours(times: Array, values: Array) -> float:
        return fri.recover(times, values, kernel, pulses=1, sign=+1).delays[0]

    timers: list[Callable] = [ours]
    timers += [partial(usual.constant_fraction, fraction=a, cubic=b) for a, b in usual.CFD_SETTINGS]
    full = {timer: np.array([timer(times, trace) for trace in tests]) for timer in timers}
    for every in (8, 16, 32):
        our_run, *theirs = (thinning_run(*item, times, tests, every) for item in full.items())
        their_best = min(theirs, key=lambda run: scores.spread(run.outcomes))
        yield from rows("CeBr3", every, "spread_ns", {"fri": our_run, "CFD": their_best})


def steel(path: Path) -> Iterator[Row]:
    """Measure a block's thickness by the time between three echoes."""
    echo, samples = files.read_steel(path, 26)[1506:1579], np.arange(2370, 2940)
    shape = fri.Measured(np.arange(1506 - 1530, 1579 - 1530) / files.STEEL_RATE, echo - echo.mean())
    traces = [files.read_steel(path, group) for group in range(3)]
    methods = {
        "fri": lambda *trace: fri.recover(*trace, shape, pulses=3, sign=+1).delays,
        "matched filter": partial(usual.matched_filter, shape=shape, count=3),
    }
    for every in (1, 8, 12, 16):
        kept = [samples[start::every] for start in range(every)]
        cases = [(some / files.STEEL_RATE, trace[some]) for some in kept for trace in traces]
        runs = {}
        for name, method in methods.items():
            timed(method, [cases[0], cases[-1]])  # Each prepares once for each number of samples.
            answers, seconds = timed(method, cases)
            errors = [np.abs(SOUND * np.diff(delays) / 2 - THICKNESS) for delays in answers]
            right = [np.sum(error <= TOLERANCE) == 2 for error in errors]
            # The traces show the same echoes, so those of one start stand or fall together.
            runs[name] = Run(np.reshape(right, (every, len(traces))), len(cases), seconds)
        yield from rows("steel", every, "right", runs)


def located(folder: Path, *names: str) -> Path:
    """Return the first of these files that the folder holds, or stop."""
    paths = [path for name in names for path in folder.rglob(name)]
    return paths[0] if paths else sys.exit(f"{folder} has no {names[0]}: see the manual")


def main(folder: Path, *only: str) -> None:
    """Run every study and save the table. The scores of sets that are named are only printed."""
    # Every file is found first, since the studies take minutes.
    studies = {name: calcium(name, located(folder, file)) for name, file in files.CALCIUM.items()}
    studies["CeBr3"] = scintillator(located(folder, files.SCINTILLATOR))
    studies["steel"] = steel(located(folder, *files.STEEL))
    warnings.simplefilter("ignore")  # Doubts are not scored, and thinned records raise many.
    table = []
    for name in only or studies:
        for row in studies[name]:
            print(*row.values(), flush=True)
            table.append(row)
    if not only:
        save("measured", table)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not sys.argv[1]:
        sys.exit("Name the folder of recordings: make record-measured DATA=FOLDER")
    main(Path(sys.argv[1]), *sys.argv[2:])
