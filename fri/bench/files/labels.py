"""The names and units of a table's columns."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import TypeAlias

import numpy as np

from fri.bench.files.layout import Layout
from fri.errors import FriError
from fri.units import PREFIXES

# Units are read in small letters, since capitals are often misused and no scope measures megavolts.
_PREFIXES = {prefix: power for prefix, power in PREFIXES.items() if prefix == prefix.lower()}
_BASES = {
    "s": "s|secs?|se[ckg][ou]nd\\w*",
    "V": "v|volts?",
    "A": "a|amps?|amperes?",
    "W": "w|watts?",
}
_SCRIPTS = str.maketrans("мнксва毫微纳秒伏安", "mnksvamunsva")
_CODE_PAGES = ("cp1251", "cp932", "gbk", "cp949")
_BLANKS = {"-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", "n/a", "none"}
_NO_UNITS = {"value", "voltage", *_BLANKS}  # What stands in a row of units for the usual one.
_ALSO_WORDS = {"a", "w", "h", "min", "s"}  # Units that may as well be names.
_LONG_TIMES = {"min": 60.0, "minute": 60.0, "minutes": 60.0, "h": 3600.0, "hours": 3600.0}

_TIME = re.compile(
    r"t|x[- ]?axis|x_value"
    r"|(.*[\W_])?(time(stamp|s)?|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間)",
    re.I,
)
_INDEX = re.compile(r"(sample[ _]?)?(index|idx|n[or]?\.?|number|#)|sequence|samples?|points?", re.I)
_SETTINGS = {
    "interval": r"(sampl(e|ing)|time)(interval|period|step)|[xt]?inc(rement)?|dt|delta[tx]"
    r"|interval|hresolution",
    "rate": r"sampl(e|ing)(rate|frequency)",
    "origin": r"[tx]0|xorg|xorigin|xzero|hoffset",
    "start": r"x?start",  # It yields to an origin, beside which it numbers the first sample.
    "length": r"(record|memory)length|(segment|block)?size|(numberof(data)?)?(points|samples)",
    "time unit": r"(horizontal|[hx]|time)unit(s|label)?|xdimension",
    "unit": r"(vertical|[vy])?unit(s|label)?",
    "source": r"source|channel(data|name)?|tracename",
    "division": r"verticalscale",
    "voltbase": r"voltbase",
    "counts follow": r"waveformdata",
}


@dataclass(frozen=True)
class Label:
    """A column's name, its unit (SI where known), the factor to that unit, and what gave it."""

    name: str = ""
    unit: str = ""
    scale: float = 1.0
    source: str = field(default="its title", repr=False)

    @property
    def is_called_time(self) -> bool:
        return not self.name or bool(_TIME.fullmatch(self.name) or read_unit(self.name))

    @property
    def is_time(self) -> bool:
        return self.unit == "s" or (bool(_TIME.fullmatch(self.name)) and self.unit not in _BASES)

    @property
    def is_surely_time(self) -> bool:
        """Whether it is time, and no channel such as "Period (ms)" or "T (°C)"."""
        return self.is_time and self.is_called_time and self.unit in ("", "s")

    @property
    def is_index(self) -> bool:
        words = (self.name, self.unit)
        return self.unit not in _BASES and any(_INDEX.fullmatch(word) for word in words)

    @property
    def is_signal(self) -> bool:
        named = re.match(r"(ch|channel|c)\s*[\da-h]\b|volt|ampl|current", self.name, re.I)
        return not self.is_time and (self.unit in _BASES or bool(named))


Columns: TypeAlias = list[tuple[Label, np.ndarray]]


def read_unit(text: str) -> Label | None:
    """Read a known unit such as "(mV)"."""
    if text.strip("()[]{} ") == "Pa":  # Pascals, and no misspelling of pA.
        return None
    spellings = [text]
    if not text.isascii():  # The file may be in another code page than the one it was read in.
        spellings += [text.encode("cp1252", "replace").decode(c, "replace") for c in _CODE_PAGES]
    for spelling in spellings:
        word = unicodedata.normalize("NFKC", spelling).strip("()[]{} ").lower()
        word = word.replace("мк", "u").translate(_SCRIPTS).replace(" v", "v")
        if word in _LONG_TIMES:
            return Label("", "s", _LONG_TIMES[word])
        for unit, names in _BASES.items():
            if match := re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{names})", word):
                return Label("", unit, 10.0 ** _PREFIXES[match[1]])
    return None


def read_label(text: str) -> Label:
    """Part a column's title into name and unit.

    >>> read_label("C1 in mV"), read_label("I(R1)").unit
    (Label(name='C1', unit='V', scale=0.001), 'A')
    """
    text = unicodedata.normalize("NFKC", text)
    if probe := re.fullmatch(r"-?(v|i[a-z]?)\((.+)\)", text, re.I):  # SPICE's V(out) and I(R1)
        unit, inner = "V" if probe[1] in "vV" else "A", read_unit(probe[2])
        if inner and inner.unit == unit:
            return replace(inner, name=text if inner.scale == 1 else probe[1])
        if probe[1].lower() != "in":
            return Label(text, "W" if re.search(r"v\(.*\)\*i[a-z]?\(", text, re.I) else unit)
    if bracketed := re.fullmatch(r"(.*?)[\s_/]*[(\[{]([^(\[{]*)[)\]}]", text):
        name, inside = bracketed[1], bracketed[2].strip()
        inside = re.sub(r"^(units?\b\s*[:=]?|in )\s*", "", inside, flags=re.I) or inside
        if ":" in inside and (outer := read_label(name)).unit:  # As in "Out, mV (S/N: 12)".
            return outer
        if known := read_unit(inside) or _unit_among(inside) or _unit_within(name):
            return replace(known, name=name)
        return Label(name, inside)
    if keyed := re.fullmatch(r"(.*?)[\s,;_-]*\bunits?\s*[:=]\s*(\S+)", text, re.I):
        return replace(read_unit(keyed[2]) or Label("", keyed[2]), name=keyed[1])
    for pattern in (
        r"(.*?)\s*\bin (\w+)",
        r"(.*\w)\s*[\s_/,:-]\s*(\w+)",
        r"(ch\d+|math\d+|time|voltage)(\w+)",
        r"()(.+)",
        r"(t(?=[munp]s$)|\w+(?=mv$))(.+)",
    ):
        if (match := re.fullmatch(pattern, text, re.I)) and (known := read_unit(match[2])):
            # In "Channel A" the letter is a name, and a channel can be called "s" or "min".
            doubtful = match[2].lower() in _ALSO_WORDS
            spelt_out = "in " in pattern or "ch" in pattern or re.match("curr|i/", text, re.I)
            if spelt_out or not doubtful or (known.unit == "s" and _TIME.fullmatch(match[1])):
                return replace(known, name=match[1] or text)
    return replace(_unit_within(text) or Label(), name=text)


def _unit_among(text: str) -> Label | None:
    """Read the unit of "mV rms" or "ms since 1970", but none from "mV/s", "10 mV" or "probe A"."""
    text = re.sub(r"\b(since|from|after)\b.*", "", text, flags=re.I)
    if re.search(r"[\d/*^·×]|\b(per|db|log)\b", text, re.I):
        return None
    words = re.findall(r"[^\W_]+", text)
    known = [(k, unit) for k, word in enumerate(words) if (unit := read_unit(word))]
    if len(known) != 1 or any(len(word) < 2 and not read_unit(word) for word in words):
        return None
    k, unit = known[0]
    return None if k and words[k].lower() in _ALSO_WORDS else unit


def _unit_within(title: str) -> Label | None:
    """Read a unit that more words follow, as in "Out (mV) filtered" or "time_ms_elapsed"."""
    bracketed = re.search(r"[(\[]([^(\[]*)[)\]]", title)
    unit = read_unit(bracketed[1]) if bracketed else _unit_among(re.sub(r"\d+\b|\d+_", " ", title))
    if not unit or (unit.scale == 1 and not bracketed):
        return None
    timed = re.search(r"(?i)time|elapsed|since|(\b|_)t(\b|_)", title)
    return unit if unit.unit == "V" or (timed if unit.unit == "s" else bracketed) else None


def setting_kind(key: str) -> str:
    """Say which setting a key names, if any."""
    word = re.sub(r"[(\[:=].*|[\W_]", "", key).lower()
    return next((kind for kind, keys in _SETTINGS.items() if re.fullmatch(keys, word)), "")


def column_labels(layout: Layout) -> dict[int, Label]:
    """Read the row of names and the row of units, from among the last rows above the table."""
    above = takewhile(lambda row: not _is_value_row(row, layout), reversed(layout.above[-4:]))
    rows = [_titles(row, layout) for row in above]
    rows = [row for row in rows if not set("".join(row)) <= set("-=_*:")]
    nearest = next((k for k, row in enumerate(rows) if _are_names(row, layout)), None)
    units = next((row for row in rows[:2] if _are_units(row)), None)
    if nearest is not None:
        names = rows[nearest]
        if not units and nearest and any(map(read_unit, rows[nearest - 1])):
            units = rows[nearest - 1]
    else:  # Unfamiliar names count only if they stand directly on the table or its units.
        names = next((row for row in rows[:2] if row is not units), [])
        if not all(names[1:2]) or "n" in layout.dialect.kinds(names) or _is_setting(names):
            names = []
    labels = {}
    for k, j in enumerate(layout.columns):
        label = read_label(names[k]) if names else Label()
        if units and (stated := units[k].strip("()[]{} ")) and stated.lower() not in _NO_UNITS:
            unit = read_unit(stated) or Label("", stated)
            # Brackets that do not repeat the unit, as in "mean(A)", are part of the name.
            label = replace(unit, name=label.name if label.unit in ("", unit.unit) else names[k])
        if label.unit == "s" and not label.is_called_time:
            spelt = re.search(r"[a-z].*\b[mµμun]?S\W*$", f"{names[k]} {units[k] if units else ''}")
            if (k and spelt) or re.search("conduct|admitt", label.name, re.IGNORECASE):
                label = replace(label, unit="S")  # Siemens.
        # Settings may continue the row of names, as in "X,CH1,Start,Increment".
        setting = k and names and setting_kind(names[k]) in ("origin", "start", "interval")
        labels[j] = Label() if setting else label
    return labels


def _titles(row: list[str], layout: Layout) -> list[str]:
    """Return the cells that stand over the table's columns."""
    spaced, width = layout.dialect.separator == " ", layout.columns[-1] + 1
    if width > 1 and not any(row[1:]):
        # Titles that were typed by hand may have another separator than the samples.
        cells = re.split(r"\s*[,;\t]\s*", row[0])
        if len(cells) == 1:  # Rows that end with a separator have a last column with no title.
            cells = _spaced_titles(row, width) or _spaced_titles(row, max(width - 1, 2))
        axis = next((label for label in map(read_label, cells) if not label.is_index), Label())
        row = cells if axis.is_time or axis.name == "frequency" else row
    elif spaced and len(row) > layout.width:
        cells = _spaced_titles(row, layout.width)
        if not cells and _TIME.fullmatch(row[0]) and any(read_label(x).scale != 1 for x in row):
            raise FriError("spaces leave it unclear which title is whose: export with commas")
        row = cells
    return [row[j].strip(",; '") if j < len(row) else "" for j in layout.columns]


def _spaced_titles(words: list[str], width: int) -> list[str]:
    """Join the words of "Time (ms)" and "U in mV", if that gives one title for each column."""
    for title in (r"\S+(?: [(\[]\S*[)\]]| in \S+)?", r"\S[^)\]]*[)\]]", r"\S+(?: \d\b)?"):
        if len(titles := re.findall(title, " ".join(words))) == width:
            return titles
    return []


def _is_setting(cells: list[str]) -> bool:
    return bool(cells and (setting_kind(cells[0]) or cells[-1].endswith(":")))


def _is_value_row(row: list[str], layout: Layout) -> bool:
    """Tell whether a row holds a setting's value for each channel, which could pass for titles."""
    kind, value = setting_kind(row[0]), "".join(row[1:2])
    dated = re.fullmatch(r"\d+[:/]\d+[:/][\d.,]+", value)
    measured = re.fullmatch(r"[-+]?\d*\.\d+ ?\w+", value) and not read_label(row[0]).is_time
    keyed = kind == "counts follow" or (layout.indented and kind not in ("", "source"))
    return bool(dated or measured or keyed)


def _are_names(cells: list[str], layout: Layout) -> bool:
    """Tell whether a row names the columns, by a familiar title for time or the row's number."""
    if _are_units(cells) or (len(cells) > 1 and not any(cells[1:])):
        return False
    labels = [read_label(cell) for cell in cells]
    if "n" in layout.dialect.kinds(cells):  # Channels may be called 1 and 2; a setting's value not.
        digits = max(2, len(str(len(cells))))
        numbered = all(re.fullmatch(rf"\d{{1,{digits}}}|[^\W\d].*|", cell) for cell in cells)
        return numbered and bool(re.fullmatch(r"x.?axis|time|t|x", labels[0].name, re.I))
    timed = any(label.is_time for label in labels)
    return (
        cells[0].lower() in ("source", "x")
        or labels[0].is_index
        or (timed and not _is_setting(cells))
    )


def _are_units(cells: list[str]) -> bool:
    """Tell whether a row gives units, as "Second,Volt" and "(ms),(mV)" do and "t,V" does not."""
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if read_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    others = {cell.lower() for cell in filled if cell not in known}
    if others == {"sequence"} or (known and others <= {"value", *_BLANKS}):
        return True
    titled = bool(others) and cells[0].lower() in ("second", "sequence")
    return titled and (len(known) > 1 or others <= {*_NO_UNITS, "sequence"})
