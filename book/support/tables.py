"""The paper's tables beside ours, and verdicts laid out for reading."""

from collections.abc import Iterable, Mapping

import pandas as pd

from fri.paper import published
from support import verdicts
from support.page import Page, markdown


def comparison(
    page: Page, columns: Mapping[str, tuple[str, str]], snrs: Iterable[int], name: str, caption: str
) -> pd.DataFrame:
    """Show one of the paper's tables. `columns` maps each heading to a family and a figure."""
    rows, lines = [], []
    for snr_db in snrs:
        cells = {}
        for heading, (family, figure) in columns.items():
            model = f"{family}-{snr_db}db"
            score, paper = page.score(model), published(model, figure)
            assert paper is not None
            ours, (low, high) = getattr(score, figure), score.intervals()[figure]
            rows.append(
                {"family": family, "figure": figure, "snr_db": snr_db, "paper": paper}
                | {"ours": ours, "low": low, "high": high, "difference": ours - paper}
                | {"delay_pooled_db": score.delay_pooled_db, "outlier_rate": score.outlier_rate}
            )
            heading = heading.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
            cells[heading] = {
                "paper's": f"{paper:g}" if abs(paper) < 1 else f"{paper:.1f}",
                "**ours**": f"**{ours:.1f}** ±{(high - low) / 2:.1f}".replace("-", "−"),
                "difference": f"{ours - paper:+.1f}",
            }
            if figure == "delay_db":
                cells[heading]["pooled"] = f"{score.delay_pooled_db:.1f}"
                cells[heading]["outliers"] = f"{score.outlier_rate:.1%}"
        block = pd.DataFrame(cells).rename_axis(" ").reset_index()
        block.insert(0, "SNR", [f"**{snr_db}\N{NO-BREAK SPACE}dB**"] + [""] * (len(block) - 1))
        lines.append(block)
    data = pd.DataFrame(rows)
    caption += (
        f" NMSE in dB on {len(score.truth.delays):,} random signals, as the mean of dB ± its 95% "
        "interval; lower is better. *Pooled* and *outliers* are ours ({ref}`why both <averages>`)."
    )
    page.table(data, name, caption, shown=pd.concat(lines))
    return data


def badge(verdict: str, text: str | None = None) -> str:
    """Return Markdown for a verdict in its colour."""
    colours = ("success", "success", "success", "warning", "danger", "danger", "muted", "muted")
    return f"{{bdg-{colours[verdicts.ALL.index(verdict)]}-line}}`{text or verdict}`"


def tally(card: pd.DataFrame) -> str:
    """Count a scorecard's verdicts, as badges."""
    counts, badges = card["verdict"].value_counts(), []
    for verdict in filter(counts.__contains__, verdicts.ALL):
        words = verdict.removesuffix(" at this budget")
        if counts[verdict] > 1:
            words = words.replace("holds", "hold").replace("does", "do")
        badges.append(badge(verdict, f"{counts[verdict]} {words}"))
    return " ".join(badges)


def _readable(card: pd.DataFrame) -> pd.DataFrame:
    """Lay out scorecard rows, each linked to its evidence."""
    rows = []
    for row in card.to_dict("records"):
        paper = ours = None
        if pd.notna(row.get("ours")):
            ours, paper = f"{row['ours']:.1f}\N{NO-BREAK SPACE}{row['unit']}", "above 0"
        if pd.notna(row.get("paper_low")):
            ends = dict.fromkeys(f"{row[end]:g}" for end in ("paper_low", "paper_high"))
            paper = " to ".join(ends)
        rows.append(
            {
                "Claim": f"{{ref}}`{row['claim']} <{row['evidence']}>`",
                "Where": row["section"].replace(" ", "\N{NO-BREAK SPACE}"),
                "Paper's": paper,
                "Ours": ours,
                "Verdict": badge(row["verdict"]),
            }
        )
    return pd.DataFrame(rows)


def show_topics(page: Page, card: pd.DataFrame) -> None:
    """Show each topic's tally, with its claims folded beneath it unless they are few."""
    for topic, part in card.groupby("topic", sort=False):
        state = ":open:\n" if len(card) < 8 else ""
        page.say(
            f"~~~{{dropdown}} {topic} {tally(part)}\n{state}\n{markdown(_readable(part))}\n~~~"
        )


def show_verdicts(page: Page, card: pd.DataFrame, name: str) -> None:
    """Save a chapter's verdicts, and show them by topic."""
    link = page.save(card, name)
    page.say(f"The verdicts follow {{ref}}`one rule <rule>`. Open a topic for its figures. {link}")
    show_topics(page, card)
