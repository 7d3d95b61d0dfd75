"""What the first page and the README say that we found, computed from the results."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from fri.evaluation import SNRS
from support import gains, lead, verdicts
from support.blocks import with_block
from support.cascades import NAMES
from support.lead import effect
from support.page import markdown, span, typeset

CASES = "scorecard-cells.csv"
# Where each finding's evidence is: its label in the book, and its chapter.
_EVIDENCE = (
    ("scorecard-tables", "scorecard"),
    ("table-1", "02_joint_learning"),
    ("losses", "02_joint_learning"),
    ("where-from", "02_joint_learning"),
    ("scorecard-claims", "scorecard"),
)


def in_book(words: str, label: str, chapter: str) -> str:
    """Link to a place in the book, from one of its pages."""
    return f"{{ref}}`{words} <{label}>`"


def in_repository(words: str, label: str, chapter: str) -> str:
    """Link to a chapter's notebook, from the README."""
    return f"[{words}](book/{chapter}.ipynb)"


def findings(card: pd.DataFrame, link: Callable[[str, str, str], str] = in_book) -> str:
    """Return five findings as a Markdown list, from the scorecard's cases."""
    sentences = (_tables(card), _learning(card), _baseline(card), _source(), _claims(card))
    lines = (
        f"{number}. {typeset(text)} ({link('evidence', *place)}).\n"
        for number, (text, place) in enumerate(zip(sentences, _EVIDENCE, strict=True), 1)
    )
    return "".join(lines)


def readme_with_findings(readme: str, results: Path) -> str:
    """Return the README's text, with its figures taken from this folder of results."""
    card = pd.read_csv(results / CASES)
    readme = with_block(readme, "findings", findings(card, in_repository))
    readme = with_block(readme, "table", _headline(pd.read_csv(results / "table-1.csv"), card))
    stream, boards = (pd.read_csv(results / f"cascade-{n}.csv") for n in ("stream", "everything"))
    return with_block(readme, "filter", f"{_own_filter(stream)}\n{_board(boards)}")


def _rates(card: pd.DataFrame) -> list[float]:
    """Return the samples a second of the paper's method, and of FRIED-Net."""
    return card["ours"][(card["name"] == "the lower rate") & (card["unit"] == "Hz")].tolist()


def _tables(card: pd.DataFrame) -> str:
    entries = card[verdicts.in_tables(card)]
    within, better, worse = verdicts.tally(entries["ours"] - entries["paper_low"]).values()
    text = (
        f"**We match or beat {within + better} of the {len(entries)} figures in its tables,** "
        f"scored once on fresh signals: {within} are {verdicts.WITHIN} either way, and {better} "
        "are better"
    )
    short = entries[entries["verdict"] == verdicts.WORSE]
    if worse:
        rest, verb = ("the other", "is") if worse == 1 else (f"the other {worse}", "are")
        baselines = short["case"].str.startswith("FRIED").sum()
        if baselines:
            share = "" if baselines == worse else f"{baselines} of them "
            rest += f", {share}for its baseline,"
        text += f"; {rest} {verb} {span(short['ours'] - short['paper_low'])} worse"
    return text


def _verdict(card: pd.DataFrame, name: str) -> str:
    return str(verdicts.by_claim(card).set_index("name")["verdict"][name])


def _learning(card: pd.DataFrame) -> str:
    name = "the gain from learning the kernel"
    return (
        f"**The gain from learning the kernel is {_verdict(card, name)}:** beside a fixed "
        f"Gaussian, the learned kernels are {gains.standing(card['ours'][card['name'] == name])}"
    )


def _baseline(card: pd.DataFrame) -> str:
    name = "the lead over FRIED-Net"
    cases, verdict = card[card["name"] == name], _verdict(card, name)
    slow, fast = _rates(card)
    stronger = ""
    if cases["ahead"].max() > verdicts.DECIBELS:
        stronger = (
            f", but our FRIED-Net is up to {cases['ahead'].max():.1f} dB stronger than its own"
        )
    return (
        f"**The lead over FRIED-Net is {'real, but ' * (verdict == verdicts.WEAKER)}{verdict}:** "
        f"sampled at {slow:.0f} Hz to its {fast:.0f} Hz, they are {gains.standing(cases['ours'])} "
        f"(the paper says {cases['paper_low'].min():g} to {cases['paper_high'].max():g} dB"
        f"{stronger}); with the same loss for both, they are {gains.standing(cases['same_loss'])}"
    )


def _source() -> str:
    study, kernel_steps = lead.study(), ["kernel", "long-kernel"]
    worth = lead.worth(study).mean()
    kernel = worth[kernel_steps].sum()
    pooled = lead.worth(study, "delay_pooled_db").mean()[kernel_steps].sum()
    return (
        "**Where the lead comes from:** in short runs, the paper's network "
        f"{effect(worth['network'])}, its loss {effect(worth['loss'])} and its slower sampling "
        f"{effect(worth['rate'])}; beside FRIED-Net's kernel at that rate, the fully learned one "
        f"{effect(kernel)} on a typical signal, and {effect(pooled)} with the failures counted"
    )


def _claims(card: pd.DataFrame) -> str:
    claims = verdicts.by_claim(card)
    claims = claims[claims["verdict"] != verdicts.BY_CONSTRUCTION]
    kinds = {
        "confirmed": verdicts.HELD,
        verdicts.WEAKER: [verdicts.WEAKER],
        "tied": [verdicts.TIE],
        verdicts.INCONSISTENT: [verdicts.INCONSISTENT],
        verdicts.UNTESTABLE: [verdicts.UNTESTABLE],
    }
    counts = {words: claims["verdict"].isin(kind).sum() for words, kind in kinds.items()}
    listed = ", ".join(f"{count} {words}" for words, count in counts.items() if count)
    against = claims[claims["verdict"] == verdicts.CONTRADICTED]
    text = f"**Of the {len(claims)} claims in its text,** we find {listed} "
    text += f"and {len(against) or 'none'} contradicted"
    if len(against) and (against["topic"] == "Fixed kernels").all():
        text += "; the contradictions concern only its fixed kernels"
    return text


def _headline(table: pd.DataFrame, card: pd.DataFrame) -> str:
    """Lay out the rows of Table I that the findings compare."""
    scores = table.set_index("model")
    slow, fast = _rates(card)
    rows = [
        (label, f"{rate:.0f} Hz", *(scores[column][f"{family}-{snr}db"] for snr in SNRS))
        for label, rate, family, column in (
            ("Learned kernel: the paper's figure", slow, "learned-gaussian", "paper"),
            ("Learned kernel: ours", slow, "learned-gaussian", "ours"),
            ("FRIED-Net: the paper's figure", fast, "fried-net-mse", "paper"),
            ("FRIED-Net: ours", fast, "fried-net-mse", "ours"),
            ("FRIED-Net: ours, on the paper's loss", fast, "fried-net", "ours"),
        )
    ]
    headings = ["Delay NMSE (dB), two pulses", "Sampling", *(f"SNR {snr} dB" for snr in SNRS)]
    return typeset(markdown(pd.DataFrame(rows, columns=headings))) + "\n"


def _own_filter(stream: pd.DataFrame) -> str:
    """Set our filter beside the paper's best figures, and beside our copy of that kernel."""
    ours, learned = (
        stream[stream["model"].str.fullmatch(model)].set_index("snr_db")
        for model in ("cascade-2", r"learned-gaussian-\d+db")
    )
    typical = [gains.papers("learned-gaussian", snr) - ours["delay_db"][snr] for snr in SNRS]
    pooled, snr = learned["delay_pooled_db"] - ours["delay_pooled_db"], SNRS[0]
    return typeset(
        f"**In simulation it is {gains.standing(typical)} on a typical signal,** with frames back "
        "to back, beside the paper's best figures. But beside our learned kernel, its pooled "
        f"error, which the failures set, is {gains.standing(pooled)}. At an SNR of {snr} dB it "
        f"fails outright on {ours['outlier_rate'][snr]:.0%} of the signals, against "
        f"{learned['outlier_rate'][snr]:.0%}.\n"
    )


def _board(boards: pd.DataFrame) -> str:
    """Give the error of our board in SPICE with every flaw, beside that of the paper's circuit."""
    (_, quiet), (noise, noisy) = boards.set_index("label").groupby("noise", sort=False)
    ours, theirs = (NAMES[model] for model in ("cascade-2", "sallen-key-paper"))
    return typeset(
        "A calibrated board in ngspice, with its parts' tolerances, jitter and a "
        f"{boards['adc_bits'].iloc[0]}-bit ADC, scores **{quiet['delay_db'][ours]:.0f} dB** on an "
        f"unbroken train of pulses, and {noisy['delay_db'][ours]:.0f} dB at an SNR of {noise}. "
        f"The paper's two-pole circuit, treated alike, scores {quiet['delay_db'][theirs]:.0f} and "
        f"{noisy['delay_db'][theirs]:.0f} dB.\n"
    )
