"""The measurements of the chapter on cascades: designs, simulated boards and real effects."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fri.circuit.board import Board
from fri.circuit.realise import realise
from fri.evaluation import SIGNALS, SNRS, Score, draw_test_signals, run_test
from fri.kernels import Kernel
from fri.paper import published
from fri.signals import Pulses, Ranges
from fri.system import System
from support.error_budget import TOLERANCES, Flaws, Run, runs, score
from support.instruments import Scope
from support.page import Page

BOARDS = 20
NAMES = {
    "cascade": "Four stages",
    "cascade-6": "Six stages",
    "cascade-n11": "Four stages, N = 11",
    "sallen-key-paper": "The paper's two poles",
}
LEARNED, SEARCHED = "Learned kernel, encoder", "Learned kernel, search"
MEAN = "Four stages, mean"
FEWER = 2500  # Signals for the learned kernel with the search, which is a side issue here.
UNCALIBRATED, CALIBRATED = "Boards in SPICE, as built", "Boards in SPICE, calibrated"
# Each one's label on an axis, and its scale there.
MEASURES = {
    "delay_db": ("Mean of dB", 1),
    "delay_pooled_db": ("Pooled error (dB)", 1),
    "outlier_rate": ("Outliers (%)", 100),
}

_USUAL = Flaws(calibration=Scope(noise=1e-3))
_LOOSE = replace(_USUAL, tolerances=TOLERANCES, boards=4)
_TRUSTING = "Tolerances, not calibrated"
EFFECTS = {
    "No further flaw": _USUAL,
    _TRUSTING: _LOOSE,
    "Tolerances, calibrated": _LOOSE,
    "Drift of 0.1% since": replace(_USUAL, drift=1e-3, boards=4),
    "Op-amps of 10 kHz": replace(_USUAL, gain_bandwidth=1e4),
    "Thermal noise, op-amps' 50 nV/√Hz": replace(_USUAL, op_amp_noise=50e-9),
    "Noise before it, 0.3 mV/√Hz": replace(_USUAL, input_noise=0.3e-3),
    "ADC of 8 bits": replace(_USUAL, scope=Scope(bits=8)),
    "Clock jitter of 0.1 ms": replace(_USUAL, scope=Scope(jitter=1e-4)),
    "Pulses 10 ms wide": replace(_USUAL, width=0.01),
    "Ringing from 1.6 s before": replace(_USUAL, frame=1.6),
}


@functools.cache
def board_for(system: System) -> Board:
    """Return the standard parts for a system's kernel."""
    return realise(system.kernel)


def scores(page: Page) -> pd.DataFrame:
    """Score the designs and the learned kernel on the usual test signals."""
    rows = []
    for snr_db in SNRS:
        learned = f"learned-gaussian-{snr_db}db"
        tests = [(LEARNED, learned, "encoder"), (SEARCHED, learned, "search")]
        tests += [(NAMES[model], model, "search") for model in NAMES if "cascade" in model]
        for label, model, method in tests:
            result = page.score(model, method, snr_db, FEWER if label == SEARCHED else SIGNALS)
            rows.append(_row(result, label=label, model=model, method=method, snr_db=snr_db))
        result = run_test(page.load("cascade"), snr_db, None, page.count(SIGNALS), estimate="mean")
        rows.append(_row(result, label=MEAN, model="cascade", snr_db=snr_db))
    return pd.DataFrame(rows)


def boards(page: Page) -> pd.DataFrame:
    """Score each board on its share of the test signals. Uncalibrated, it gets a fifth of those."""
    system, rows = page.load("cascade"), []
    flaws = replace(_LOOSE, boards=page.count(BOARDS))
    for run in _runs(system, flaws, page.count(SIGNALS)):
        few = slice(len(run.samples) // 5)
        for snr_db in SNRS:
            for label, kernel, part in (
                (UNCALIBRATED, system.kernel, few),
                (CALIBRATED, run.calibrated(), slice(None)),
            ):
                truth = Pulses(run.truth.delays[part], run.truth.amplitudes[part])
                found = _on(kernel, system).recover(run.noisy(snr_db)[part])
                row = _row(Score(truth, found), label=label, board=run.seed, snr_db=snr_db)
                rows.append(row | {"energy": np.square(truth.delays).sum()})
    return pd.DataFrame(rows)


def mean_of(boards: pd.DataFrame) -> pd.DataFrame:
    """Return the figures of all the boards' signals together."""
    errors = boards.assign(error=boards.energy * 10 ** (boards.delay_pooled_db / 10))
    groups = errors.groupby(["label", "method", "snr_db"], as_index=False)
    means, sums = groups[["delay_db", "outlier_rate"]].mean(), groups.sum()
    pooled = 10 * np.log10(sums.error / sums.energy)
    return means.assign(model="cascade", signals=sums.signals, delay_pooled_db=pooled)


def effects(page: Page, snr_db: float = 40) -> pd.DataFrame:
    """Score three filters under each of `EFFECTS`."""
    rows = []
    for model in ("cascade", "cascade-6", "sallen-key-paper"):
        system = page.load(model)
        for effect, flaws in EFFECTS.items():

            def recover(run: Run, system: System = system, effect: str = effect) -> Pulses:
                kernel = system.kernel if effect == _TRUSTING else run.calibrated()
                return _on(kernel, system).recover(run.noisy(snr_db))

            built = _runs(system, replace(flaws, boards=page.count(flaws.boards)), page.count(600))
            rows.append(_row(score(built, recover), model=model, effect=effect, snr_db=snr_db))
    return pd.DataFrame(rows)


def published_l5() -> dict[str, pd.Series]:
    """Return the paper's figures for its learned kernel and five pulses, as `layout` takes them."""
    figures = {snr_db: published(f"learned-gaussian-l5-{snr_db}db") for snr_db in (10, 40)}
    return {"The paper's, as it reports it": pd.Series(figures).dropna()}


def layout(
    data: pd.DataFrame, labels: Iterable[str], stated: Mapping[str, pd.Series] | None = None
) -> pd.DataFrame:
    """Lay out a row for each label and a column for each SNR, under the paper's figures."""
    rows = {label: values.map("**{:.1f}**".format) for label, values in (stated or {}).items()}
    cell = "**{0.delay_db:.1f}**<br>{0.delay_pooled_db:.1f}<br>{0.outlier_rate:.1%}".format
    for label in labels:
        rows[label] = data[data.label == label].set_index("snr_db").apply(cell, axis=1)
    table = pd.DataFrame(rows).T.map(lambda text: text.replace("-", "−"), na_action="ignore")
    return table.rename(columns="{:g} dB".format).rename_axis("At an SNR of").reset_index()


def _runs(system: System, flaws: Flaws, count: int) -> list[Run]:
    truth = draw_test_signals(Ranges(), count)
    return runs(system.kernel, board_for(system), flaws, truth, system.times)


@functools.cache
def _on(kernel: Kernel, system: System) -> System:
    return System(kernel, system.times)


def _row(result: Score, **keys: object) -> dict[str, object]:
    figures = {name: getattr(result, name) for name in MEASURES}
    return (
        keys | {"method": keys.get("method", "search"), "signals": len(result.errors_db)} | figures
    )
