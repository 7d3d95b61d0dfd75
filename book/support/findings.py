"""The findings of the first page and the README: five sentences, computed from the results."""

import re
from pathlib import Path

import pandas as pd

from fri.errors import FriError
from fri.evaluation import SNRS
from fri.paper import published
from support import verdicts
from support.page import span, typeset

CELLS, SCORES = "scorecard-cells.csv", "scores.csv"
_BLOCK = re.compile(
    r"(?<=<!-- findings: written by make accept -->\n).*(?=<!-- end of findings -->)", re.S
)


def findings(card: pd.DataFrame, scores: pd.DataFrame) -> str:
    """Return a Markdown list, from the scorecard's cells and rows such as those of scores.csv."""
    claims = verdicts.by_claim(card).set_index("name")
    tabled = card["section"].str.startswith("Table")
    sentences = (
        _tables(card[tabled]),
        _learning(card, claims),
        _baseline(card, claims),
        _text(card[~tabled]),
        _cascade(scores),
    )
    return "".join(f"{n}. {typeset(text)}\n" for n, text in enumerate(sentences, 1))


def readme_with_findings(readme: str, results: Path) -> str:
    """Return the README's text, with the findings of this folder of results between its markers."""
    if not _BLOCK.search(readme):
        raise FriError("README.md has lost the two comments that enclose its findings")
    text = findings(pd.read_csv(results / CELLS), pd.read_csv(results / SCORES))
    return _BLOCK.sub(lambda _: text, readme)


def _tables(cells: pd.DataFrame) -> str:
    short = cells[~cells["verdict"].isin(verdicts.HELD)]
    text = (
        f"**The paper's tables:** {len(cells) - len(short)} of {len(cells)} errors come out within "
        f"{verdicts.DECIBELS:g} dB of the paper's or better"
    )
    furthest = (cells["ours"] - cells["paper_low"]).max()
    if short.empty:
        return f"{text}; the furthest behind is {furthest:.2f} dB short."
    baselines = short["case"].str.startswith("FRIED").sum()
    return (
        f"{text}; the rest are up to {furthest:.1f} dB short, "
        f"{len(short) - baselines} for its own kernels and {baselines} for its baseline, FRIED-Net."
    )


def _learning(card: pd.DataFrame, claims: pd.DataFrame) -> str:
    name = "the gain from learning the kernel"
    cells = card[card["name"] == name]
    return (
        f"**That learning the kernel helps is {_is(claims['verdict'][name])}:** it gains "
        f"{span(cells['ours'])} over a fixed Gaussian, {verdicts.effort(cells)}."
    )


def _baseline(card: pd.DataFrame, claims: pd.DataFrame) -> str:
    name = "the lead over FRIED-Net"
    cells = card[card["name"] == name]
    verdict = "narrowly " * verdicts.is_narrow(cells) + _is(claims["verdict"][name])
    return (
        f"**The lead over FRIED-Net is {verdict}:** the paper claims "
        f"{cells['paper_low'].min():g} to {cells['paper_high'].max():g} dB with two pulses, and we "
        f"measure {span(cells['ours'])} once FRIED-Net gets the same loss and care (over the "
        f"paper's own figures for FRIED-Net, it would be {span(cells['over_papers'])})."
    )


def _is(verdict: str) -> str:
    return "there, but weaker than claimed" if verdict == verdicts.WEAKER else verdict


def _text(cells: pd.DataFrame) -> str:
    claims = verdicts.by_claim(cells).set_index("name")
    words = {
        "confirmed or stronger": verdicts.HELD,
        "in the same direction but weaker": [verdicts.WEAKER],
        verdicts.INCONSISTENT: [verdicts.INCONSISTENT],
        verdicts.UNTESTABLE: [verdicts.UNTESTABLE],
    }
    counts = ", ".join(f"{claims['verdict'].isin(v).sum()} {word}" for word, v in words.items())
    against = claims[claims["verdict"] == verdicts.CONTRADICTED]
    fried = against["claim"].str.contains("FRIED-Net")
    share = "all" if fried.all() else fried.sum()
    whose = "our stronger " * int(cells["ahead"].max() > verdicts.DECIBELS)
    kinds = [f"{share} of them comparisons with {whose}FRIED-Net"] if fried.any() else []
    names = f" ({'; '.join([*kinds, *against.index[~fried]])})" if len(against) else ""
    return (
        f"**Of the {len(claims)} claims in its text,** we find {counts}, and {len(against)} "
        f"contradicted{names}."
    )


def _cascade(scores: pd.DataFrame) -> str:
    table = scores.set_index(["model", "method", "snr_db"])
    ours = table.loc[[("cascade", "search", snr) for snr in SNRS]].set_axis(SNRS)
    lead = [published(f"learned-gaussian-{snr}db") for snr in SNRS] - ours["delay_db"]
    # The tails are compared in heavy noise. In light noise a handful of signals sets them.
    noisy, learned = ours.iloc[0], table.loc[f"learned-gaussian-{SNRS[0]}db"].iloc[0]
    worse = noisy["delay_pooled_db"] - learned["delay_pooled_db"]
    return (
        "**Our own filter, a cascade of op-amp stages read with no network, gains "
        f"{span(lead)} on the paper's best** by the paper's measure, in simulation; at an SNR "
        f"of {SNRS[0]} dB it fails outright on {noisy['outlier_rate']:.0%} of the signals, against "
        f"{learned['outlier_rate']:.0%} for our learned kernel, and its pooled error is "
        f"{abs(worse):.1f} dB {'worse' if worse > 0 else 'better'}."
    )
