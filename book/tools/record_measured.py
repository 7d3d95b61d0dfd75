"""Score `fri` and the usual methods on real recordings: `record_measured FOLDER [SET...]`.

book/manual/calibration.md gives the protocols. Only scores and CPU times are written.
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
from tools.recording import save

Row = dict[str, Any]
Finder = Callable[[Array, Array], tuple[Array, Array]]
APART, PAIRED = 0.2, 0.1  # Seconds of quiet before an event, and between events that pair.
SOUND, THICKNESS, TOLERANCE = 5920, 10e-3, 0.15e-3


def timed(method: Callable[..., Any], cases: list[tuple]) -> tuple[list[Any], float]:
    """Return the answer to each case, and the mean CPU time of one."""
    began = time.process_time()
    answers = [method(*case) for case in cases]
    return answers, (time.process_time() - began) / len(cases)


def row(name: str, every: int, method: str, measure: str, score: float, *run: float) -> Row:
    """Return one line of the table. `run` is the number of trials, and the CPU time of each."""
    cells = {"set": name, "every": every, "method": method, "measure": measure, "score": score}
    return cells | {"trials": run[0], "cpu_seconds": float(f"{run[1]:.2g}")}


def events(times: Array) -> Array:
    """Keep the times that have no other shortly before them."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > APART]


def f1(found: list[Array], spikes: list[Array]) -> float:
    """Return twice the pairs over the true and found events, summed over recordings."""
    pairs = total = 0
    for ours, theirs in zip(map(events, found), map(events, spikes), strict=True):
        # Events are over twice `PAIRED` apart, so none can pair twice.
        pairs += np.sum(np.abs(ours[:, None] - theirs) <= PAIRED)
        total += len(ours) + len(theirs)
    return 2 * pairs / max(total, 1)


def tuned(times: Array, sizes: Array, spikes: Array) -> tuple[float, float, float]:
    """Return the best F1, and the least amplitude and the shift that give it."""
    cuts = np.percentile(sizes, np.arange(100)) if len(sizes) else [0.0]
    tries = [(cut, shift) for cut in cuts for shift in np.arange(-15, 16) / 100]
    scores = [f1([times[sizes >= cut] + shift], [spikes]) for cut, shift in tries]
    return max(scores), *tries[np.argmax(scores)]


def spike_score(finders: list[Finder], cell: list[files.Recording], every: int) -> tuple:
    """Choose a finder and its cut on the first recording, and score it on the others."""
    first, *rest = [(times[::every], values[::every]) for times, values, _ in cell]
    choices = [(*tuned(*finder(*first), cell[0].spikes), finder) for finder in finders]
    _, cut, shift, finder = max(choices, key=lambda choice: choice[0])
    answers, seconds = timed(finder, rest)
    found = [times[sizes >= cut] + shift for times, sizes in answers]
    return f1(found, [recording.spikes for recording in cell[1:]]), len(rest), seconds


def calcium(name: str, path: Path) -> Iterator[Row]:
    """Find a neuron's spikes in its fluorescence."""
    cell = files.read_calcium(path)
    kernel = fri.calibrate(cell[0].times, cell[0].values, events=cell[0].spikes)

    def ours(times: Array, values: Array) -> tuple[Array, Array]:
        found = fri.recover(times, values, kernel, sign=+1, threshold=1.5)
        return found.delays, found.amplitudes

    theirs = [partial(usual.oasis, level=a, decay=b) for a, b in usual.OASIS_SETTINGS]
    for every in (1, 4, 8):
        yield row(name, every, "fri", "F1", *spike_score([ours], cell, every))
        yield row(name, every, "OASIS", "F1", *spike_score([*theirs], cell, every))


def thinning_loss(timer: Callable, times: Array, traces: Array, every: int) -> tuple:
    """Return the spread, in ns, of a method's times about its own at the full rate."""
    full = np.array([timer(times, trace) for trace in traces])
    starts = np.arange(4) * every // 4
    cases = [(times[::every], trace[start::every]) for start in starts for trace in traces]
    answers, seconds = timed(timer, cases)
    errors = np.reshape(answers, (4, -1)) + (times[starts] - times[0])[:, None] - full
    return 1e9 * np.ptp(np.percentile(errors, [16, 84])) / 2, errors.size, seconds


def scintillator(path: Path) -> Iterator[Row]:
    """Time a detector's pulses."""
    times, volts = files.read_drs4(path)
    times, traces = times[16:528], volts[:, 0, 16:528]
    kernel = fri.calibrate(times, traces[:200])

    def ours(times: Array, values: Array) -> float:
        return fri.recover(times, values, kernel, pulses=1, sign=+1).delays[0]

    theirs = [partial(usual.constant_fraction, fraction=a, cubic=b) for a, b in usual.CFD_SETTINGS]
    for every in (8, 16, 32):
        loss = partial(thinning_loss, times=times, traces=traces[200:300], every=every)
        yield row("CeBr3", every, "fri", "spread_ns", *loss(ours))
        yield row("CeBr3", every, "CFD", "spread_ns", *min(map(loss, theirs)))


def steel(path: Path) -> Iterator[Row]:
    """Measure a block's thickness by the time between three echoes."""
    echo, rows = files.read_steel(path, 26)[1506:1579], np.arange(2370, 2940)
    shape = fri.Measured(np.arange(1506 - 1530, 1579 - 1530) / files.STEEL_RATE, echo - echo.mean())
    traces = [files.read_steel(path, group) for group in range(3)]
    methods = {
        "fri": lambda *trace: fri.recover(*trace, shape, pulses=3, sign=+1).delays,
        "matched filter": partial(usual.matched_filter, shape=shape, count=3),
    }
    for every in (1, 8, 12, 16):
        kept = [rows[start::every] for start in range(every)]
        cases = [(some / files.STEEL_RATE, trace[some]) for trace in traces for some in kept]
        for name, method in methods.items():
            answers, seconds = timed(method, cases)
            errors = [np.abs(SOUND * np.diff(delays) / 2 - THICKNESS) for delays in answers]
            right = sum(np.sum(error <= TOLERANCE) == 2 for error in errors)
            yield row("steel", every, name, "right", right, len(cases), seconds)


def located(folder: Path, *names: str) -> Path:
    """Return the first of these files that the folder holds, or stop."""
    paths = [path for name in names for path in folder.rglob(name)]
    return paths[0] if paths else sys.exit(f"{folder} has no {names[0]}: see the manual")


def main(folder: Path, *only: str) -> None:
    """Run every study and save the table. Sets that are named are only printed."""
    # Every file is found first, since the studies take minutes.
    studies = {name: calcium(name, located(folder, file)) for name, file in files.CALCIUM.items()}
    studies["CeBr3"] = scintillator(located(folder, files.SCINTILLATOR))
    studies["steel"] = steel(located(folder, *files.STEEL))
    warnings.simplefilter("ignore")  # Doubts are not scored, and thinned records raise many.
    rows = []
    for name in only or studies:
        for line in studies[name]:
            print(*line.values(), flush=True)
            rows.append(line)
    if not only:
        save("measured", rows)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not sys.argv[1]:
        sys.exit("Name the folder of recordings: make record-measured DATA=FOLDER")
    main(Path(sys.argv[1]), *sys.argv[2:])
