"""Measuring each claim of data/paper.toml on a page's models."""

import functools
import operator
import re
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fri import metrics
from fri.circuit.parts import standard_parts
from fri.evaluation import RESOLUTION_SIGNALS, SEPARATIONS, SNRS
from fri.paper import PAPER, entries, published
from fri.signals import Array
from fri.system import System
from support import bench, verdicts
from support.page import Page
from support.style import name_of

Claim = dict[str, Any]
Cell = dict[str, Any]
Interval = tuple[float, float]

# What a cell may hold besides its verdict. `its_table` is the figure that the paper's own table
# gives for it, `taken_off` what a weak FRIED-Net would have added to a gain, `ahead` the lead of a
# strong one on the paper's own figure, `over_papers` our gain on that figure, and `effort` the
# examples that the other side has seen, as a multiple of those of the side said to win.
_FIGURES = ("paper_low", "paper_high", "its_table", "ours", "low", "high")
_NOTES = ("taken_off", "ahead", "over_papers", "effort")
_TESTS = {"resolution": "close pulses", "random": "random"}


def scorecard(page: Page, *evidence: str) -> pd.DataFrame:
    """Return the cells of each claim that one of these places in the book tests; else of all."""
    rows = []
    for claim in PAPER["claims"]:
        if not evidence or claim["evidence"] in evidence:
            about = {key: claim[key] for key in ("topic", "name", "section", "evidence")}
            about |= {"claim": _words(claim), "always": claim.get("always", False)}
            measure = functools.partial(_measure, page, claim)
            rows += [about | cell for cell in page.once(("claim", claim["name"]), measure)]
    return pd.DataFrame(rows)


def parameters(page: Page, model: str) -> int:
    """Count the weights of a model's network."""
    return sum(weights.numel() for weights in page.encoder(model).parameters())


def rate(system: System) -> float:
    """Return the system's samples a second."""
    return float(1 / np.diff(system.times).mean())


def blind_errors(page: Page, model: str) -> Array:
    """Return each test signal's NMSE for a guess that ignores the samples: even spacing."""
    system = page.load(model)
    guess = np.linspace(*system.delays, system.order + 2)[1:-1]
    return metrics.nmse_db(page.score(model).truth.delays, guess)


def measured(page: Page, model: str, figure: str) -> tuple[float, Interval]:
    """Return a model's `delay_db` or `amplitude_db`, and its 95% interval."""
    score, what = page.score(model), figure.removesuffix("_db") + "s"
    errors = metrics.nmse_db(getattr(score.truth, what), getattr(score.estimate, what))
    interval = page.once(("interval", model, figure), lambda: metrics.mean_interval(errors))
    return float(errors.mean()), interval


def pooled_leads(page: Page) -> list[float]:
    """Return the Gaussian start's lead over FRIED-Net in the pooled error, at each SNR."""
    theirs, ours = (
        [page.score(f"{family}-{snr}db").delay_pooled_db for snr in SNRS]
        for family in ("fried-net", "learned-gaussian")
    )
    return np.subtract(theirs, ours).tolist()


def _measure(page: Page, claim: Claim) -> list[Cell]:
    return list(_MEASURES[claim["measure"]](page, claim))


def _stated(claim: Claim) -> Any:
    """Return the claim's figure, following its key if it has one."""
    paper = claim.get("paper")
    if isinstance(paper, str):
        return functools.reduce(operator.getitem, paper.split("."), PAPER)
    return paper


def _words(claim: Claim) -> str:
    if "paper" not in claim:
        return claim["says"]
    ends = dict.fromkeys(f"{end(_stated(claim)):g}" for end in (np.min, np.max))
    word = " and " if isinstance(claim["paper"], str) else " to "
    return claim["says"].format(paper=word.join(ends))


def _cell(
    case: str,
    paper: Any,
    ours: float,
    unit: str,
    good: int = 0,
    no_effect: float | None = None,
    interval: Interval | None = None,
) -> Cell:
    cell: Cell = {"case": case} | dict.fromkeys(_FIGURES + _NOTES, np.nan) | {"ours": float(ours)}
    if paper is not None:
        cell |= {"paper_low": float(np.min(paper)), "paper_high": float(np.max(paper))}
    if interval:
        cell |= {"low": interval[0], "high": interval[1]}
    verdict = verdicts.judge(paper, ours, unit, good, no_effect, interval)
    return cell | {"unit": unit, "verdict": verdict}


def _published(model: str) -> float:
    value = published(model)
    assert value is not None
    return value


def _table(page: Page, claim: Claim) -> Iterator[Cell]:
    failing = [other["model"] for other in PAPER["claims"] if other["measure"] == "failure"]
    for entry in entries():
        model, delays = entry["model"], entry["figure"] == "delay_db"
        if entry["table"] == claim["table"] and model not in failing:
            case = f"{name_of(entry['family'])}, {entry['snr_db']} dB"
            case += "" if delays else ", amplitudes"
            ours, interval = measured(page, model, entry["figure"])
            blind = blind_errors(page, model).mean() if delays else None
            yield _cell(case, entry["paper"], ours, "dB", -1, blind, interval)


def _error(page: Page, claim: Claim) -> Iterator[Cell]:
    ours, interval = measured(page, claim["model"], "delay_db")
    cell = _cell("Delay NMSE", claim["paper"], ours, "dB", -1, interval=interval)
    cell["its_table"] = _published(claim["model"])
    if verdicts.judge(claim["paper"], cell["its_table"], "dB", 0) == verdicts.CONTRADICTED:
        cell["verdict"] = verdicts.INCONSISTENT
    yield cell


def _failure(page: Page, claim: Claim) -> Iterator[Cell]:
    model, blind = claim["model"], blind_errors(page, claim["model"])
    lead, rivals = (blind - page.score(name).errors_db for name in (model, claim["rival"]))
    case = f"The learned kernel gains {rivals.mean():.0f} dB on a blind guess, and FRIED-Net"
    yield _cell(case, None, lead.mean(), "dB", interval=metrics.mean_interval(lead)) | {
        "its_table": blind.mean() - _published(model),
        "verdict": verdicts.judge_failure(lead.mean(), rivals.mean()),
    }


def _errors(page: Page, model: str, test: str) -> Array:
    if test == "random":
        return page.score(model).errors_db
    scores = (page.score(model, signals=RESOLUTION_SIGNALS, separation=s) for s in SEPARATIONS)
    return np.concatenate([score.errors_db for score in scores])


def _gains(page: Page, claim: Claim) -> Iterator[tuple[str, Array, Cell]]:
    """Yield each comparison's name, each signal's gain in dB, and what else bears on it."""
    for family, test, snr in product(claim["models"], claim["test"], claim["snr_db"]):
        order = "".join(re.findall(r"-l\d+$", family))
        model, other = f"{family}-{snr}db", f"{claim['over']}{order}-{snr}db"
        theirs, more = _errors(page, other, test), {}
        if other.startswith("fried"):
            # The paper prints no numbers for close pulses, so there we take off the same shortfall.
            short = page.score(other).delay_db - _published(other)
            more = {"taken_off": max(short, 0.0), "ahead": max(-short, 0.0)}
            theirs = theirs - more["taken_off"]
            if test == "random":
                more["over_papers"] = _published(other) - page.score(model).delay_db
                if more["taken_off"]:
                    theirs = np.full_like(theirs, _published(other))
        elif claim["over"] == "gaussian":
            seen = [page.load(name).record["examples"] for name in (other, model)]
            more["effort"] = seen[0] / seen[1]
        if test == "random":
            more["its_table"] = _published(other) - _published(model)
        # Name only what tells this case from the claim's others.
        names = {"models": name_of(family), "test": _TESTS[test]}
        case = ", ".join([*(names[key] for key in names if len(claim[key]) > 1), f"{snr} dB"])
        yield case, theirs - _errors(page, model, test), more


def _gain_cell(claim: Claim, case: str, gains: Array, more: Cell) -> Cell:
    paper = _stated(claim)
    cell = _cell(case, paper, gains.mean(), "dB", +1, 0, metrics.mean_interval(gains)) | more
    return cell | {"verdict": verdicts.INCONSISTENT} if cell["its_table"] <= 0 else cell


def _gain(page: Page, claim: Claim) -> Iterator[Cell]:
    return (_gain_cell(claim, *gain) for gain in _gains(page, claim))


def _largest_gain(page: Page, claim: Claim) -> Iterator[Cell]:
    yield _gain_cell(claim, *max(_gains(page, claim), key=lambda gain: gain[1].mean()))


def _loss(page: Page, claim: Claim) -> Iterator[Cell]:
    for case, gains, more in _gains(page, claim):
        interval = metrics.mean_interval(-gains)
        cell = _cell(case, claim["paper"], -gains.mean(), "dB", -1, interval=interval)
        yield cell | {"its_table": -more["its_table"]}


def _shapes(page: Page, claim: Claim) -> Iterator[tuple[int, Array, Array]]:
    """Yield each SNR, and times and values of the kernel learned at it."""
    for snr in claim["snr_db"]:
        kernel = page.load(f"{claim['models'][0]}-{snr}db").kernel
        t = np.linspace(*kernel.support, 105)
        yield snr, t, np.asarray(kernel(t))


def _sinc(page: Page, claim: Claim) -> Iterator[Cell]:
    """Hold that a kernel is like a sinc if the best sinc fits it better than the best Gaussian."""
    widths, centres = np.geomspace(0.01, 0.3, 200), np.linspace(-0.05, 0.05, 41)
    for snr, t, values in _shapes(page, claim):
        lags = (t - centres[:, None]) / widths[:, None, None]
        sinc, gaussian = (
            100 * np.max((shapes @ values) ** 2 / np.square(shapes).sum(-1)) / (values @ values)
            for shapes in (np.sinc(lags), np.exp(-(lags**2) / 2))
        )
        case = f"Learned at {snr} dB; a Gaussian fits {gaussian:.0f}% of its energy"
        yield _cell(case, None, sinc, "% fitted by a sinc", +1, gaussian)


def _lobes(page: Page, claim: Claim) -> Iterator[Cell]:
    """Count the peaks and troughs that stand out by a fifth of the highest."""
    from scipy.signal import find_peaks  # Slow to import, and only this claim needs it.

    for snr, _, values in _shapes(page, claim):
        sides = (np.pad(sign * values, 1).clip(min=0) for sign in (1, -1))
        count = sum(len(find_peaks(side, prominence=abs(values).max() / 5)[0]) for side in sides)
        yield _cell(f"Learned at {snr} dB", None, count, "lobes", +1, 1)


_SIZED = {"encoder": "learned-gaussian-15db", "fried-net": "fried-net-15db"}


def _rate(page: Page, claim: Claim) -> Iterator[Cell]:
    ours, theirs = (rate(page.load(model)) for model in _SIZED.values())
    yield _cell("Saving", claim["paper"], 100 * (1 - ours / theirs), "%", +1, 0)


def _parameters(page: Page, claim: Claim) -> Iterator[Cell]:
    ours, theirs = (parameters(page, model) for model in _SIZED.values())
    yield _cell("Saving", claim["paper"], 100 * (1 - ours / theirs), "%", +1, 0)
    for case, key, count in zip(("The encoder", "FRIED-Net"), _SIZED, (ours, theirs), strict=True):
        yield _cell(case, PAPER["parameters"][key] / 1e3, count / 1e3, "thousand")


def _poles(page: Page, claim: Claim) -> Iterator[Cell]:
    for snr in claim["snr_db"]:
        poles = page.load(f"sallen-key-{snr}db").kernel.poles
        for name, paper, ours in zip(("Slow", "Fast"), _stated(claim), poles, strict=True):  # type: ignore[arg-type]
            cell = _cell(f"{name} pole, learned at {snr} dB", paper, float(ours), "s⁻¹")
            yield cell | {"verdict": verdicts.UNTESTABLE}


def _resistors(page: Page, claim: Claim) -> Iterator[Cell]:
    parts = standard_parts(PAPER["circuit"]["poles"], 2 * [PAPER["circuit"]["capacitor"]])
    for name, paper, ours in zip(("R1", "R2"), _stated(claim), (parts.r1, parts.r2), strict=True):
        cell = _cell(f"Nearest standard {name}", paper / 1e3, ours / 1e3, "kΩ")
        # Both figures come from the paper's numbers alone.
        yield (
            cell if cell["verdict"] in verdicts.HELD else cell | {"verdict": verdicts.INCONSISTENT}
        )


def _pole_shift(page: Page, claim: Claim) -> Iterator[Cell]:
    shifts = np.abs(np.real(bench.PARTS.poles) / PAPER["circuit"]["poles"] - 1)
    for name, shift in zip(("Slow", "Fast"), shifts, strict=True):
        yield _cell(f"{name} pole", 100 * _stated(claim), 100 * shift, "%", -1)


def _bench(page: Page, claim: Claim) -> Iterator[Cell]:
    stated = PAPER["bench"]
    truth, found = np.array(stated["delays"]), bench.recover_bench(page.load("sallen-key-paper"))
    worst = np.abs(found.delays - truth).max()
    for cell in (
        _cell("Larger timing error", 1e3 * stated["error"], 1e3 * worst, "ms"),
        _cell("Delay NMSE", stated["nmse_db"], metrics.mean_db(truth, found.delays), "dB"),
    ):
        yield cell | {"verdict": verdicts.UNTESTABLE}


_MEASURES: dict[str, Callable[[Page, Claim], Iterator[Cell]]] = {
    "table": _table,
    "error": _error,
    "failure": _failure,
    "gain": _gain,
    "largest-gain": _largest_gain,
    "loss": _loss,
    "sinc": _sinc,
    "lobes": _lobes,
    "rate": _rate,
    "parameters": _parameters,
    "poles": _poles,
    "resistors": _resistors,
    "pole-shift": _pole_shift,
    "bench": _bench,
}
