"""The paper's tables beside ours, and verdicts laid out for reading."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fri.evaluation import SIGNALS, SNRS
from support import claims, gains, verdicts
from support.page import Page, markdown, span

_SPACE = "\N{NO-BREAK SPACE}"
_COLOURS = {
    verdicts.CONFIRMED: "success",
    verdicts.STRONGER: "success",
    verdicts.WEAKER: "warning",
    verdicts.TIE: "warning",
    verdicts.CONTRADICTED: "danger",
    verdicts.INCONSISTENT: "info",
    verdicts.UNTESTABLE: "muted",
    verdicts.BY_CONSTRUCTION: "muted",
}


def comparison(
    page: Page,
    rows: Mapping[str, tuple[str, str]],
    snrs: Iterable[int],
    name: str,
    caption: str,
    blind: bool = False,
) -> pd.DataFrame:
    """Show one of the paper's tables, with a block for each SNR, and return its entries.

    `rows` maps each row's heading to a family and a figure. Under each FRIED-Net goes the one that
    ends on the paper's loss. `blind` adds a blind guess's score.
    """
    entries = []
    for snr_db in snrs:
        for heading, (family, figure) in rows.items():
            about = {"row": heading, "family": family, "figure": figure, "snr_db": snr_db}
            entry = _entry(page, gains.model_of(family, snr_db), figure)
            entries.append(about | {"paper": gains.papers(family, snr_db, figure)} | entry)
            if family.startswith("fried"):
                entry = _entry(page, f"{family}-{snr_db}db", figure)
                entries.append(about | {"row": "*… with the L1 loss*"} | entry)
    data = pd.DataFrame(entries)
    data["difference"] = data["ours"] - data["paper"]
    lines: list[list[Any]] = []
    for snr, block in data.groupby("snr_db"):
        lines.append([f"**SNR {snr} dB**"] + 5 * [""])
        lines += map(_line, block.to_dict("records"))
    if blind:
        lines.append(["**Any SNR**"] + 5 * [""])
        for order, rest in data.groupby("order"):
            guess = f"{rest['blind_db'].iloc[0]:.1f}"
            lines.append([f"Blind guess, L = {order}", None, guess, None, None, None])
    headings = ["Model", "Paper's (dB)", "Ours (dB)", "delay_pooled_db", "outlier_rate", "Training"]
    caption += (
        f" NMSE on {page.count(SIGNALS):,} random signals, as the mean of dB ± "
        f"{{ref}}`its margin <seeds>`; lower is better. † is more than {verdicts.DECIBELS:g} dB "
        "worse than the paper's. *Pooled* and *outliers* {ref}`show the failures <averages>`. "
        "*Training* is millions of examples and CPU time, with the runs that it goes on from."
    )
    page.table(data.drop(columns="row"), name, caption, shown=pd.DataFrame(lines, columns=headings))
    return data.dropna(subset="paper")


def _entry(page: Page, model: str, figure: str) -> dict[str, Any]:
    score, system = page.score(model), page.load(model)
    entry = {"model": model, "order": system.order} | claims.measured(page, model, figure)
    if figure == "delay_db":
        entry |= {"delay_pooled_db": score.delay_pooled_db, "outlier_rate": score.outlier_rate}
        entry |= {"blind_db": claims.blind_errors(page, model).mean()}
    return entry | {key: system.record[key] for key in ("examples", "cpu_seconds")}


def _line(entry: Mapping[Any, Any]) -> list[Any]:
    paper = None
    if pd.notna(entry["paper"]):
        paper = f"{entry['paper']:g}" if abs(entry["paper"]) < 1 else f"{entry['paper']:.1f}"
    mark = f"{_SPACE}†" if entry["difference"] > verdicts.DECIBELS else ""
    ours = f"{entry['ours']:.1f} ±{entry['margin']:.1f}{mark}"
    spent = f"{entry['examples'] / 1e6:.1f}{_SPACE}M, {entry['cpu_seconds'] / 60:.0f}{_SPACE}min"
    return [entry["row"], paper, ours, entry["delay_pooled_db"], entry["outlier_rate"], spent]


def agreement(differences: pd.Series) -> str:
    """Say how many of our errors are near the paper's, from ours less theirs."""
    within, better, worse = verdicts.tally(differences).values()
    near = f"{verdicts.WITHIN} of the paper's"
    if within == len(differences):
        return f"all {within} entries are {near}"

    def are(count: int) -> str:
        return {0: "none is", 1: "one is"}.get(count, f"{count} are")

    text = f"{within} of {len(differences)} entries are {near}, "
    text += f"{are(better)} better and {are(worse)} worse"
    if worse:
        digits = 2 if differences.max() < 1.1 * verdicts.DECIBELS else 1
        text += f" (by {'up to ' * (worse > 1)}{differences.max():.{digits}f} dB)"
    return text


def signed(gain: float, margin: float = 0.0) -> str:
    """Return a gain for a table, marked if chance could have made it."""
    text = f"{gain:+.1f}" if abs(gain) >= 0.05 else "0.0"
    return text.replace("-", "−") + f"{_SPACE}(tie)" * bool(abs(gain) < margin)


def gains_table(blocks: Mapping[str, Mapping[str, Iterable[str | None]]]) -> pd.DataFrame:
    """Lay out gains with a column for each SNR: under each block's title go its labelled rows."""
    lines: list[list[str | None]] = []
    for title, rows in blocks.items():
        lines.append([f"**{title}**", *("" for _ in SNRS)])
        lines += [[label, *texts] for label, texts in rows.items()]
    return pd.DataFrame(lines, columns=["Gain (dB) at an SNR of", *(f"{snr} dB" for snr in SNRS)])


def both_answers(found: Sequence[Mapping[str, float]]) -> dict[str, list[str]]:
    """Return two rows for `gains_table`, from the gain over a FRIED-Net at each SNR."""
    return {
        "We measure": [signed(gain["ours"], gain["margin"]) for gain in found],
        "Same loss for both": [signed(g["same_loss"], g["same_loss_margin"]) for g in found],
    }


def badge(verdict: str) -> str:
    """Return Markdown for a verdict in its colour."""
    return f"{{bdg-{_COLOURS[verdict]}-line}}`{verdict}`"


def _figures(values: Iterable[float], unit: str, margin: str = "") -> str | None:
    """Return one or two figures as they are, and more as their range."""
    known = [value for value in values if pd.notna(value)]
    if not known:
        return None
    ends, word = (known, " and ") if len(known) <= 2 else ([min(known), max(known)], " to ")
    texts = dict.fromkeys(f"{end:z.{0 if unit == 'lobes' else 1}f}" for end in ends)
    return word.join(texts) + margin + (unit if unit.startswith("%") else f"{_SPACE}{unit}")


def claims_table(card: pd.DataFrame) -> str:
    """Return a Markdown table with a row for each claim, which links to its evidence."""
    rows = []
    for claim in verdicts.by_claim(card).to_dict("records"):
        cases = card[card["name"] == claim["name"]]
        unit = cases["unit"].iloc[0]  # Cases in other units only give the parts of the first.
        main = cases[cases["unit"] == unit]
        verdict = badge(claim["verdict"])
        missed = claim["cases"] - claim["cases_held"]
        if 0 < missed < claim["cases"]:
            verdict += f" (missed in {missed} of {claim['cases']} cases)"
        rows.append(
            {
                "The paper's claim": f"{claim['claim']} ({claim['section']}; "
                f"{{ref}}`evidence <{claim['evidence']}>`)",
                "We measure": _figures(main["ours"], unit),
                "Verdict": verdict,
                "Same loss for both": _figures(main["same_loss"], unit),
            }
        )
    return markdown(pd.DataFrame(rows).dropna(axis="columns", how="all"))


def _cases(cases: pd.DataFrame) -> str:
    """Lay out one claim's cases, with the columns that it uses."""
    rows = []
    for case in cases.to_dict("records"):
        ends = dict.fromkeys(f"{case[end]:g}" for end in ("paper_low", "paper_high"))
        margin = "" if np.isnan(case["margin"]) else f" ±{case['margin']:.1f}"
        left = pd.notna(case["same_loss"]) and signed(case["same_loss"], case["same_loss_margin"])
        rows.append(
            {
                "Case": case["case"],
                "Paper's": None if np.isnan(case["paper_low"]) else " to ".join(ends),
                "By its table": case["its_table"],
                "Ours": _figures([case["ours"]], case["unit"], margin),
                "Verdict": badge(case["verdict"]),
                "Same loss": left or None,
            }
        )
    table = markdown(pd.DataFrame(rows).dropna(axis="columns", how="all"))
    text = f"**{cases['claim'].iloc[0]}**\n\n{table}\n\n"
    weak, strong = (cases[key][cases[key] >= 0.05] for key in ("taken_off", "ahead"))
    if len(weak):
        text += f"Where our FRIED-Net is weaker than the paper's, {span(weak)} is taken off. "
    if len(strong):
        text += f"Where our FRIED-Net beats the paper's, that lowers the gain by {span(strong)}."
    return text


def show_verdicts(page: Page, card: pd.DataFrame, name: str) -> None:
    """Save a chapter's verdicts, and show a row for each claim with every case folded beneath."""
    link = page.save(card, name)
    page.say(f"The verdicts follow {{ref}}`one rule <rule>`. {link}\n\n{claims_table(card)}")
    claimed = card[~verdicts.in_tables(card)].groupby("name", sort=False)
    cases = "\n\n".join(_cases(cases) for _, cases in claimed)
    page.say(f"~~~{{dropdown}} Every case\n\n{cases}\n~~~")
