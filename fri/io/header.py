"""The settings that are written above or beside a table."""

import re
from itertools import pairwise

from fri.errors import FriError
from fri.io.labels import Label, column_labels, read_unit, setting_kind
from fri.io.layout import Layout


class Header:
    """The labels of a table's columns, and the settings written above or beside it."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._settings: list[tuple[str, str, int, list[str]]] = []  # Kind, key, column, values.
        rows = layout.above[-200:]
        for row, below in pairwise([*rows, *layout.beside, []]):
            for j, cell in enumerate(row):
                key, *inline = re.split(r"\s*[=:]\s*", cell, maxsplit=1)
                if (kind := setting_kind(key)) and not (kind == "source" and any(inline)):
                    values = inline if any(inline) else row[j + 1 :]
                    # Titles past the table's last column have their values underneath.
                    if j > layout.columns[0] and not any(inline) and "n" in self._kinds(below, j):
                        values = values if "n" in self._kinds(values, 0) else [below[j]]
                    self._settings.append((kind, key, j, values))
        self.labels = column_labels(layout)

    def _kinds(self, row: list[str], j: int) -> str:
        return self._layout.dialect.kinds(row[j : j + 1])

    def text(self, kind: str, column: int) -> str:
        """Return the setting that applies to a column: above it, or in the block to its left."""
        for found, _, j, values in sorted(self._settings, key=lambda setting: -setting[2]):
            if found == kind and j <= column and values:
                above = column - j - 1
                if j in self._layout.columns and 0 <= above < len(values) and values[above]:
                    return values[above]
                return values[0]
        return ""

    def number(self, kind: str) -> float | None:
        """Return a numeric setting in SI units, if it is there and can be understood."""
        for found, key, _, values in self._settings:
            match = values and re.fullmatch(
                r"(?:\w+:)?\s*([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*([^\d\s]*)", values[0]
            )
            if found != kind or not match:
                continue
            value = self._layout.dialect.number(match[1])
            if value is None:
                value = self._layout.dialect.number(match[1].translate(str.maketrans(",.", ".,")))
            bracketed = re.search(r"[(\[](.*)[)\]]", key)
            beside = values[1] if values[1:] and _scale(values[1], kind) else ""
            scale = _scale(match[2] or (bracketed[1] if bracketed else beside), kind)
            if value is not None and scale and abs(value * scale) < 1e30:
                return value * scale
        return None


def _scale(unit: str, kind: str) -> float | None:
    """Return the factor of a setting's unit, or None if the unit does not suit the setting."""
    if not unit:
        return 1.0
    if kind in ("interval", "start"):
        known = read_unit(unit)
        return known.scale if known and known.unit == "s" else None
    match = re.fullmatch(r"([kmg]?)(hz|sa?/s|sps|pts|points)?", unit.lower())
    return {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[match[1]] if match else None


def time_scale(label: Label, header: Header, column: int, notes: list[str]) -> float:
    """Return the seconds in one unit of a time column. Its own title outranks the settings."""
    if not label.unit and (stated := header.text("time unit", column)):
        label = read_unit(stated) or Label("", stated)
        if label.scale != 1:
            notes.append(f"times are taken to be in {stated}, as the settings say")
    if label.unit not in ("", "s"):
        raise FriError(f"its time axis is in {label.unit!r}, which is not a known unit of time")
    return label.scale
