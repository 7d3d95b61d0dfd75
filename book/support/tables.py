"""The paper's tables beside ours, and verdicts laid out for reading."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from fri.evaluation import SIGNALS
from fri.paper import published
from support import claims, verdicts
from support.page import Page, markdown, span

_COLOURS = ("success", "success", "warning", "danger", "info", "muted")
_SPACE = "\N{NO-BREAK SPACE}"


def comparison(
    page: Page,
    rows: Mapping[str, tuple[str, str]],
    snrs: Iterable[int],
    name: str,
    caption: str,
    blind: bool = False,
) -> pd.DataFrame:
    """Show one of the paper's tables, with a block for each SNR.

    `rows` maps each row's heading to a family and a figure. `blind` adds a blind guess's score.
    """
    data = pd.DataFrame(
        _entry(page, family, figure, snr_db) | {"row": heading}
        for snr_db in snrs
        for heading, (family, figure) in rows.items()
    )
    lines: list[list[Any]] = []
    for snr_db, block in data.groupby("snr_db"):
        lines.append([f"**SNR {snr_db} dB**"] + 5 * [""])
        lines += map(_line, block.to_dict("records"))
    if blind:
        lines.append(["**Any SNR**"] + 5 * [""])
        for order, rest in data.groupby("order"):
            guess = f"{rest['blind_db'].iloc[0]:.1f}"
            lines.append([f"Blind guess, L = {order}", None, guess, None, None, None])
    headings = ["Model", "Paper's (dB)", "Ours (dB)", "delay_pooled_db", "outlier_rate", "Effort"]
    caption += (
        f" NMSE on {page.count(SIGNALS):,} random signals, as the mean of dB ± its 95% interval; "
        f"lower is better. † is more than {verdicts.DECIBELS:g} dB short of the paper's. "
        "*Pooled* and *outliers* are ours ({ref}`why both <averages>`). *Effort* gives the "
        "millions of examples seen and the CPU time, warm starts included."
    )
    page.table(data.drop(columns="row"), name, caption, shown=pd.DataFrame(lines, columns=headings))
    return data


def _line(entry: Mapping[Any, Any]) -> list[Any]:
    paper = f"{entry['paper']:g}" if abs(entry["paper"]) < 1 else f"{entry['paper']:.1f}"
    mark = f"{_SPACE}†" if entry["difference"] > verdicts.DECIBELS else ""
    spent = f"{entry['examples'] / 1e6:.1f}{_SPACE}M, {entry['cpu_seconds'] / 60:.0f}{_SPACE}min"
    tail = entry["delay_pooled_db"], entry["outlier_rate"]
    return [entry["row"], paper, _with_interval(entry) + mark, *tail, spent]


def _entry(page: Page, family: str, figure: str, snr_db: int) -> dict[str, Any]:
    model = f"{family}-{snr_db}db"
    score, record, paper = page.score(model), page.load(model).record, published(model, figure)
    assert paper is not None
    ours, (low, high) = claims.measured(page, model, figure)
    entry = {"family": family, "figure": figure, "snr_db": snr_db, "paper": paper, "ours": ours}
    entry |= {"low": low, "high": high, "difference": ours - paper, "order": page.load(model).order}
    if figure == "delay_db":
        entry |= {"delay_pooled_db": score.delay_pooled_db, "outlier_rate": score.outlier_rate}
        entry |= {"blind_db": claims.blind_errors(page, model).mean()}
    return entry | {key: record[key] for key in ("examples", "cpu_seconds")}


def shortfalls(table: pd.DataFrame) -> str:
    """Say which entries of a `comparison` are short of the paper's, and by how much."""
    short = table[table["difference"] > verdicts.DECIBELS]
    if short.empty:
        return f"Every entry is within {verdicts.DECIBELS:g} dB of the paper's, or better."
    which = "; ".join(
        f"{row['row']} at {row['snr_db']} dB, by {row['difference']:.1f} dB"
        for row in short.to_dict("records")
    )
    return (
        f"Of these {len(table)} entries, {len(table) - len(short)} are within "
        f"{verdicts.DECIBELS:g} dB of the paper's or better. We fall short on: {which} "
        "({ref}`is it the training? <budget>`)."
    )


def badge(verdict: str, text: str | None = None) -> str:
    """Return Markdown for a verdict in its colour."""
    return f"{{bdg-{_COLOURS[verdicts.ALL.index(verdict)]}-line}}`{text or verdict}`"


def _with_interval(cell: Mapping[Any, Any], unit: str = "") -> str:
    text = f"{cell['ours']:z.{0 if unit == 'lobes' else 1}f}".replace("-", "−")
    if pd.notna(cell["low"]):
        text += f" ±{(cell['high'] - cell['low']) / 2:.1f}"
    return text + _unit(unit)


def _unit(unit: str) -> str:
    return unit if unit[:1] in ("", "%") else f"{_SPACE}{unit}"


def _finding(cells: pd.DataFrame) -> str:
    """Say what we measured for one claim."""
    rows, unit = cells.to_dict("records"), cells["unit"].iloc[0]
    widest = (cells["high"] - cells["low"]).max() / 2
    interval = "" if pd.isna(widest) else f" (each ±{widest:.1f} or less)"
    if cells["section"].iloc[0].startswith("Table"):
        held, above = cells["verdict"].isin(verdicts.HELD), cells["ours"] - cells["paper_low"]
        return (
            f"Our errors less the paper's are {above.min():+.1f} to {above.max():+.1f} dB"
            f"{interval}. {held.sum()} of {len(cells)} are within {verdicts.DECIBELS:g} dB "
            "or better."
        )
    if len(rows) == 1 and pd.isna(rows[0]["paper_low"]):
        return f"{rows[0]['case']} {_with_interval(rows[0], unit)}."
    if len(rows) > 2 and cells["unit"].nunique() > 1:  # The first is the claim, the rest its parts.
        return _finding(cells[:1])
    if len(rows) <= 2:
        text = " and ".join(_with_interval(row, row["unit"]) for row in rows)
    else:
        digits = 0 if unit == "lobes" else 1
        ends = dict.fromkeys(f"{end:.{digits}f}" for end in cells["ours"].agg(["min", "max"]))
        text = f"{' to '.join(ends)}{_unit(unit)}{interval}"
    if cells["effort"].notna().any():
        text += f", {verdicts.effort(cells)}"
    if cells["ahead"].max() > verdicts.DECIBELS:
        text += f", against a FRIED-Net up to {cells['ahead'].max():.1f} dB ahead of the paper's"
    if verdicts.is_narrow(cells):
        text += ". The verdict is narrow: it hangs on a gain whose interval reaches zero"
    if len(rows) > 1 and cells["verdict"].isin(verdicts.HELD).any():
        text += f". It holds in {cells['verdict'].isin(verdicts.HELD).sum()} of {len(rows)} cases"
    return f"We measure {text}."


def _cells(cells: pd.DataFrame) -> str:
    """Lay out a claim's cells, with the columns that it uses."""
    rows = cells.to_dict("records")
    table = pd.DataFrame(
        {
            "Case": row["case"],
            "Paper's": " to ".join(
                dict.fromkeys(
                    f"{row[end]:g}" for end in ("paper_low", "paper_high") if pd.notna(row[end])
                )
            )
            or None,
            "By its table": row["its_table"],
            "Ours": _with_interval(row, row["unit"]),
            "Verdict": badge(row["verdict"]),
        }
        for row in rows
    )
    text = markdown(table.dropna(axis="columns", how="all"))
    weak = cells["taken_off"][cells["taken_off"] >= 0.05]
    if len(weak):
        text += (
            f"\n\nIn {len(weak)} of these our FRIED-Net is weaker than the paper's, by "
            f"{span(weak)}. That has been taken off the gain."
        )
    strong = cells[cells["over_papers"] - cells["ours"] >= 0.05]
    if len(strong):
        text += (
            f"\n\nOn random signals our FRIED-Net {{ref}}`is stronger than the paper's <losses>` "
            f"in {len(strong)} of these. Over the paper's own figures, those gains would be "
            f"{span(strong['over_papers'])}."
        )
    return text


def show_claims(page: Page, card: pd.DataFrame) -> None:
    """Show a row for each claim, with its cells folded beneath it."""
    for row in verdicts.by_claim(card).to_dict("records"):
        cells = card[card["name"] == row["name"]]
        title = (
            f"{badge(row['verdict'])} **{row['claim']}** ({row['section']}). {_finding(cells)} "
            f"{{ref}}`Evidence <{row['evidence']}>`"
        )
        page.say(f"~~~{{dropdown}} {title}\n:class-container: claim\n\n{_cells(cells)}\n~~~")


def show_verdicts(page: Page, card: pd.DataFrame, name: str) -> None:
    """Save a chapter's verdicts, and show them."""
    link = page.save(card, name)
    page.say(f"The verdicts follow {{ref}}`one rule <rule>`. Open a row for its cells. {link}")
    show_claims(page, card)
