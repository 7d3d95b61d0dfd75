"""The CSV files of a run: merging its scores, and comparing it with the committed ones."""

from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
import pandas as pd

from fri.files import write_atomically

# A number matches within this share of its committed value, plus this share of the largest in
# its column, which lets a waveform cross zero. Counts and words must be equal.
RELATIVE, OF_COLUMN = 1e-3, 1e-6
SCORE_KEYS = ["model", "method", "snr_db"]


@dataclass(frozen=True)
class Slack:
    """How much further some numbers may move, and why. No other number has any."""

    reason: str
    methods: tuple[str, ...]  # The rows whose `method` is one of these.
    columns: dict[str, float]
    files: str = "*.csv"

    def allowed(self, name: str, table: pd.DataFrame, column: str) -> pd.Series | float:
        """Return the slack of each row in one column of a file."""
        if not fnmatch(name, self.files) or "method" not in table:
            return 0.0
        return table["method"].isin(self.methods) * self.columns.get(column, 0.0)


SLACKS = (
    Slack(
        "On another processor, round-off sends up to three signals in a thousand to another "
        "minimum. That barely moves a mean of dB, but it moves the figures of the tail.",
        methods=("search", "refined"),
        columns={"delay_pooled_db": 0.5, "outlier_rate": 3e-3},
    ),
    Slack(
        "The same signals cross the edges of their error bars, or gain or lose their flag.",
        methods=("search", "refined"),
        columns={"outliers": 3}
        | dict.fromkeys(("flagged", "within_1_std", "within_1.96_std"), 3e-3)
        | {"outliers_among_unflagged": 3e-3},
        files="*error-bars.csv",
    ),
    Slack(
        "One of the 400 signals in a test of faults gains or loses its flag.",
        methods=("search", "refined"),
        columns={"flagged": 3e-3},
        files="06-[rw]*.csv",  # 06-robustness and 06-wrong-order.
    ),
)


@dataclass
class Comparison:
    """How many numbers there are, how many match, and a line for each difference."""

    numbers: int = 0
    matches: int = 0
    differences: list[str] = field(default_factory=list)


def merge_scores(results: Path) -> None:
    """Join the chapters' scores into scores.csv. Of two like tests, the larger one stays."""
    parts = [pd.read_csv(path) for path in sorted(results.glob("scores/*.csv"))]
    if parts:
        scores = pd.concat(parts).sort_values([*SCORE_KEYS, "signals"])
        scores = scores.drop_duplicates(SCORE_KEYS, keep="last")
        text = scores.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        write_atomically(results / "scores.csv", text.encode())


def compare(results: Path, committed: Path, whole: bool = True) -> Comparison:
    """Compare the files at the top of two folders. A part of a run is judged on what it made."""
    ours, theirs = ({path.name for path in folder.glob("*.csv")} for folder in (results, committed))
    comparison = Comparison()
    for name in sorted(ours | theirs if whole else ours):
        new, old = (_read(folder / name) for folder in (results, committed))
        if name == "scores.csv" and not whole and new is not None and old is not None:
            keys = [*SCORE_KEYS, "signals"]
            new, old = new.merge(old[keys]), new[keys].merge(old)
        _compare_tables(name, new, old, comparison)
    return comparison


def scores_side_by_side(results: Path, committed: Path) -> str:
    """Return a table of each delay error in dB, from this run and as committed."""
    new, old = (_read(folder / "scores.csv") for folder in (results, committed))
    if new is None or old is None:
        return "There are no scores to set side by side."
    both = new.merge(old, on=SCORE_KEYS, how="left", suffixes=("", "_committed"))
    both["difference"] = both["delay_db"] - both["delay_db_committed"]
    shown = both[[*SCORE_KEYS, "delay_db", "delay_db_committed", "difference"]]
    return shown.to_string(index=False, float_format="{:.1f}".format, na_rep="-")


def _read(path: Path) -> pd.DataFrame | None:
    return pd.read_csv(path) if path.exists() else None


def _compare_tables(
    name: str, new: pd.DataFrame | None, old: pd.DataFrame | None, tally: Comparison
) -> None:
    tally.numbers += int((new if old is None else old).select_dtypes("number").count().sum())
    if new is None or old is None:
        tally.differences.append(f"{name} is {'not committed' if old is None else 'not made'}")
    elif list(new.columns) != list(old.columns) or len(new) != len(old):
        tally.differences.append(f"{name} has other rows or columns than the committed one")
    else:
        for column in old:
            same = _same(new[column], old[column])
            if old[column].dtype.kind in "iuf" and new[column].dtype.kind in "iuf":
                for slack in SLACKS:
                    same |= (new[column] - old[column]).abs() <= slack.allowed(name, old, column)
            if old[column].dtype.kind in "iuf":
                tally.matches += int((same & old[column].notna()).sum())
            tally.differences += [
                f"{name}, line {row + 2}, {column}: {new[column][row]}, "
                f"but {old[column][row]} is committed"
                for row in old.index[~same]
            ]


def _same(new: pd.Series, old: pd.Series) -> pd.Series:
    equal = (new == old) | (new.isna() & old.isna())
    if {new.dtype.kind, old.dtype.kind} not in ({"f"}, {"f", "i"}):
        return equal
    size = old.abs().where(np.isfinite(old))
    return equal | ((new - old).abs() <= RELATIVE * size + OF_COLUMN * size.max())
