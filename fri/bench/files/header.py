"""The settings that are written above or beside a table, and the units that they give."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fri.bench.files.labels import Label, column_labels, read_unit, setting_kind
from fri.bench.files.layout import Dialect, Layout
from fri.units import PREFIXES

_COUNTS_PER_DIVISION = 25  # GW Instek's.
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s]*)")


class Setting(NamedTuple):
    """What a setting is about, the file's own word for it, its column, and the cells after it."""

    kind: str
    key: str
    column: int
    values: list[str]


@dataclass(frozen=True)
class Header:
    """The labels of a table's columns, and its settings."""

    labels: dict[int, Label]
    settings: list[Setting] = field(default_factory=list)
    dialect: Dialect = Dialect(",", ".")  # noqa: RUF009 (it is frozen)

    def key(self, *kinds: str) -> str:
        """Return the file's own word for the first of these settings that it has."""
        return next(
            (key for kind in kinds for found, key, *_ in self.settings if found == kind), ""
        )

    def text(self, kind: str, column: int) -> str:
        """Return the setting that applies to a column: above it, or in the block to its left."""
        for found, _, j, values in sorted(self.settings, key=lambda setting: -setting.column):
            if found == kind and j <= column and values:
                above = column - j - 1
                if 0 <= above < len(values) and values[above]:
                    return values[above if j in self.labels or all(values[:above]) else 0]
                return values[0]
        return ""

    def number(self, kind: str) -> float | None:
        """Return a numeric setting in SI units, if it is there and can be understood."""
        for found, key, _, values in self.settings:
            match = values and _QUANTITY.fullmatch(_common_value(values[0]))
            if found != kind or not match:
                continue
            value = self.dialect.number(match[1])
            if value is None:
                value = self.dialect.number(match[1].translate(str.maketrans(",.", ".,")))
            bracketed = re.search(r"[(\[](.*)[)\]]", key)
            beside = values[1] if values[1:] and _scale(values[1], kind) else ""
            scale = _scale(match[2] or (bracketed[1] if bracketed else beside), kind)
            if value is not None and scale and abs(value * scale) < 1e30:
                return value * scale
        return None

    def unit(self, column: int, name: str, values: np.ndarray, timed: bool) -> Label:
        """Return a channel's unit. `timed` tells whether the table has a column of times."""
        title, text = self.labels[column], self.text("unit", column)
        # LabVIEW labels each channel's unit, so the brackets in its titles may be anything.
        if title.unit and (read_unit(title.unit) or not text or "Label" not in self.key("unit")):
            return title
        if listed := dict(re.findall(r"(\w+):\s*(\S+)", text)):  # As in "CH1:V CH2:A".
            text = listed.get(name, next(iter(listed.values())))
        label = replace(
            read_unit(text) or Label("", text), source=f"the setting {self.key('unit')!r}"
        )
        if assumed := label.unit in ("", "s"):
            label = Label("", "A" if name.lower().startswith("current") else "V", 1, "assumed")
        values = values[~np.isnan(values)]
        if base := re.match(r"(\d+)(.*)", self.text("voltbase", column)):
            # Hantek states µV a division, and writes millivolts, but in some models volts.
            if "uv" in base[2].lower() or (np.abs(values) > 20e-6 * float(base[1])).any():
                return Label("", "V", 1e-3, "millivolts, as 'voltbase' implies")
            return label
        if label.scale != 1 or (timed and not assumed) or not len(values) or (values % 1).any():
            return label
        division = self.dialect.number(self.text("division", column)) or 0
        if self.key("counts follow") and division > 0 and not timed:
            source = f"counts, {_COUNTS_PER_DIVISION} to the {self.key('division')!r}"
            return Label("", label.unit, division / _COUNTS_PER_DIVISION, source)
        # Two low levels are more likely a logic signal.
        if label.unit in ("V", "A") and (np.abs(values).max() > 24 or len(np.unique(values)) > 2):
            return Label("", "counts", 1, "assumed, as they are whole numbers with no scale")
        return label


def read_header(layout: Layout) -> Header:
    """Read the titles over a table, and the settings around it."""
    settings, kinds = [], layout.dialect.kinds
    for row, below in pairwise([*layout.above[-200:], *layout.beside, []]):
        for j, cell in ((j, cell) for j, cell in enumerate(row) if cell):
            key, *inline = re.split(r"\s*[=:]\s*", cell, maxsplit=1)
            if (kind := setting_kind(key)) and not (kind == "source" and any(inline)):
                values = inline if any(inline) else row[j + 1 :]
                # Titles past the table's last column have their values underneath.
                if j > layout.columns[0] and not any(inline) and kinds(below[j : j + 1]) == "n":
                    values = values if kinds(values[:1]) == "n" else [below[j]]
                settings.append(Setting(kind, key, j, values))
    return Header(column_labels(layout), settings, layout.dialect)


def _common_value(text: str) -> str:
    """Return the value that all channels share in "CH1:2e-7 CH2:2e-7", or "" if they differ."""
    values = {value.strip() for value in re.split(r"(?:^|\s)\w+:", text)} - {""}
    return values.pop() if len(values) == 1 else ""


def _scale(unit: str, kind: str) -> float | None:
    """Return the factor of a setting's unit, or None if the unit does not suit the setting."""
    if not unit:
        return 1.0
    if kind in ("interval", "origin", "start"):
        known = read_unit(unit)
        return known.scale if known and known.unit == "s" else None
    match = re.fullmatch(r"([KMG]?)(HZ|SA?/S|SPS|PTS|POINTS)?", unit.upper())
    return 10.0 ** PREFIXES[match[1]] if match else None
