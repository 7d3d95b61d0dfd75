"""Measuring each claim of data/paper.toml on a page's models."""

import functools
import operator
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fri import metrics
from fri.circuit.parts import standard_parts
from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS
from fri.paper import PAPER, entries, published
from fri.signals import Array
from fri.system import System
from support import bench, verdicts
from support.page import Page
from support.style import name_of

Claim = dict[str, Any]
Rows = Iterator[dict[str, Any]]

_TABLES = {
    "I": ("Table I: two pulses, 21 samples", "table-1"),
    "II": ("Table II: 11 samples, and amplitudes", "table-2"),
    "III": ("Table III: five and ten pulses", "table-3"),
}
_TESTS = {"resolution": "close pulses", "random": "random signals"}


def scorecard(page: Page, *evidence: str) -> pd.DataFrame:
    """Return a row for each claim that one of these places in the book tests; without any, all."""
    claims = [
        entry
        | {"measure": "entry", "section": f"Table {entry['table']}"}
        | dict(zip(("topic", "evidence"), _TABLES[entry["table"]], strict=True))
        for entry in entries()
    ]
    return pd.DataFrame(
        {key: claim[key] for key in ("topic", "section", "evidence")} | row
        for claim in claims + PAPER["claims"]
        if not evidence or claim["evidence"] in evidence
        for row in _MEASURES[claim["measure"]](page, claim)
    )


def parameters(page: Page, model: str) -> int:
    """Count the weights of a model's network."""
    return sum(weights.numel() for weights in page.encoder(model).parameters())


def rate(system: System) -> float:
    """Return the system's samples a second."""
    return float(1 / np.diff(system.times).mean())


def _row(says: str, paper: Any, ours: float, unit: str, good: int = 0) -> dict[str, Any]:
    return {
        "claim": says,
        "paper_low": float(np.min(paper)),
        "paper_high": float(np.max(paper)),
        "ours": float(ours),
        "unit": unit,
        "verdict": verdicts.judge(paper, ours, unit, good),
    }


def _stated(claim: Claim) -> Any:
    return functools.reduce(operator.getitem, claim["paper"].split("."), PAPER)


def _errors(page: Page, model: str, test: str) -> Array:
    if test == "random":
        return page.score(model).errors_db
    scores = (page.score(model, signals=RESOLUTION_SIGNALS, separation=s) for s in SEPARATIONS)
    return np.concatenate([score.errors_db for score in scores])


def _gains(page: Page, claim: Claim) -> Iterator[tuple[str, Array]]:
    """Yield each comparison's name, and each signal's gain in dB."""
    for family, test, snr in product(claim["models"], claim["test"], claim["snr_db"]):
        ours, other = (_errors(page, f"{f}-{snr}db", test) for f in (family, claim["over"]))
        names = f"{name_of(family)} over {name_of(claim['over'])}"
        yield f"{names}; {_TESTS[test]}, {snr} dB", other - ours


def _entry(page: Page, claim: Claim) -> Rows:
    what = claim["figure"].removesuffix("_db").capitalize()
    says = f"{what} error: {name_of(claim['family'])}; {claim['snr_db']} dB"
    yield _row(says, claim["paper"], getattr(page.score(claim["model"]), claim["figure"]), "dB", -1)


def _error(page: Page, claim: Claim) -> Rows:
    yield _row(claim["says"], claim["paper"], page.score(claim["model"]).delay_db, "dB", -1)


def _failure(page: Page, claim: Claim) -> Rows:
    # A smaller error is no success for a claim of failure.
    ours = page.score(claim["model"]).delay_db
    yield _row(claim["says"], published(claim["model"]), ours, "dB")


def _gain(page: Page, claim: Claim) -> Rows:
    for name, gains in _gains(page, claim):
        yield _row(f"Gain: {name}", claim["paper"], gains.mean(), "dB", +1)


def _largest_gain(page: Page, claim: Claim) -> Rows:
    name, gains = max(_gains(page, claim), key=lambda item: item[1].mean())
    yield _row(f"Largest gain: {name}", claim["paper"], gains.mean(), "dB", +1)


def _loss(page: Page, claim: Claim) -> Rows:
    for name, gains in _gains(page, claim):
        yield _row(f"Extra error: {name}", claim["paper"], -gains.mean(), "dB", -1)


def _beats(page: Page, claim: Claim) -> Rows:
    for name, gains in _gains(page, claim):
        verdict = verdicts.judge_lead(gains)
        yield {"claim": f"Any gain: {name}", "ours": gains.mean(), "unit": "dB", "verdict": verdict}


def _shape(page: Page, claim: Claim) -> Rows:
    yield {"claim": claim["says"], "verdict": verdicts.SHOWN}


def _saving(size: Callable[[Page, str], float], page: Page, claim: Claim) -> Rows:
    share = size(page, "learned-gaussian-15db") / size(page, "fried-net-15db")
    yield _row(claim["says"], claim["paper"], 100 * (1 - share), "%", +1)


def _parameters(page: Page, claim: Claim) -> Rows:
    yield _row(claim["says"], _stated(claim) / 1e3, parameters(page, claim["model"]) / 1e3, "k")


def _poles(page: Page, claim: Claim) -> Rows:
    for snr in claim["snr_db"]:
        poles = page.load(f"sallen-key-{snr}db").kernel.poles
        for name, paper, ours in zip(("Slow", "Fast"), _stated(claim), poles, strict=True):  # type: ignore[arg-type]
            yield _row(f"{name} pole, learned at {snr} dB", paper, float(ours), "s⁻¹")


def _resistors(page: Page, claim: Claim) -> Rows:
    parts = standard_parts(PAPER["circuit"]["poles"], 2 * [PAPER["circuit"]["capacitor"]])
    for name, paper, ours in zip(("R1", "R2"), _stated(claim), (parts.r1, parts.r2), strict=True):
        yield _row(f"Nearest standard {name} for the paper's poles", paper / 1e3, ours / 1e3, "kΩ")


def _pole_shift(page: Page, claim: Claim) -> Rows:
    shifts = np.abs(np.real(bench.PARTS.poles) / PAPER["circuit"]["poles"] - 1)
    for name, shift in zip(("slow", "fast"), shifts, strict=True):
        says = f"Shift of the {name} pole by the paper's parts"
        yield _row(says, 100 * _stated(claim), 100 * shift, "%", -1)


def _bench(page: Page, claim: Claim) -> Rows:
    stated = PAPER["bench"]
    truth, found = np.array(stated["delays"]), bench.recover_bench(page.load("sallen-key-paper"))
    worst = np.abs(found.delays - truth).max()
    for row in (
        _row("Larger of the two timing errors", 1e3 * stated["error"], 1e3 * worst, "ms"),
        _row("Delay error", stated["nmse_db"], metrics.mean_db(truth, found.delays), "dB"),
    ):
        yield row | {"verdict": verdicts.SIMULATED}


_MEASURES: dict[str, Callable[[Page, Claim], Rows]] = {
    "entry": _entry,
    "error": _error,
    "failure": _failure,
    "gain": _gain,
    "largest-gain": _largest_gain,
    "loss": _loss,
    "beats": _beats,
    "shape": _shape,
    "rate-saving": functools.partial(_saving, lambda page, model: rate(page.load(model))),
    "parameter-saving": functools.partial(_saving, parameters),
    "parameters": _parameters,
    "poles": _poles,
    "resistors": _resistors,
    "pole-shift": _pole_shift,
    "bench": _bench,
}
