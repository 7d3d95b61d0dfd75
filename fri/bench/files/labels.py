"""The names and units of a table's columns."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from fri.bench.files.guesses import Guesses
from fri.bench.files.layout import Layout, cell_at
from fri.units import PREFIXES

# Units are read in lower case, since files often misuse capitals and mega is rarely meant.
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
_NO_UNITS = {"value", "voltage", *_BLANKS}  # These fill a row of units, but state none.
# These units may as well be names or ordinary words, as in "Channel A" or "Time of day".
_ALSO_WORDS = {"a", "w", "s", "min", "h", "hr", "hour", "d", "day", "week"}
_LONG_TIMES = {
    "min(ute)?[sn]?": 60.0,
    "h|h(ou)?rs?": 3600.0,
    "d|days?": 86_400.0,
    "weeks?": 604_800.0,
}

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
    "start": r"x?start",  # Beside an origin, this is only the number of the first sample.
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
    """What is known about a column.

    Attributes:
        name: Its title, without the unit.
        unit: Its unit, which is an SI unit if the reader knows it.
        scale: The factor that converts the column's numbers to that unit.
        source: In words, what gave the unit.
        assumed: In words, what the numbers were taken to be, if the file leaves that open.
    """

    name: str = ""
    unit: str = ""
    scale: float = 1.0
    source: str = field(default="its title", repr=False)
    assumed: str = field(default="", repr=False)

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


Columns = list[tuple[Label, np.ndarray]]


def read_unit(text: str) -> Label | None:
    """Read a known unit such as "(mV)"."""
    written = text.strip("()[]{} ")
    if written in ("Pa", "D"):  # Pascals and dioptres are not misspellings of pA and days.
        return None
    assumed = f"m{written[1]}, though {written} is written" if written in ("MV", "MA", "MW") else ""
    # The file may be in another code page than the one in which it was read.
    pages = () if text.isascii() else _CODE_PAGES
    for spelling in text, *(text.encode("cp1252", "replace").decode(c, "replace") for c in pages):
        word = unicodedata.normalize("NFKC", spelling).strip("()[]{} ").lower()
        word = word.replace("мк", "u").translate(_SCRIPTS).replace(" v", "v")
        for names, seconds in _LONG_TIMES.items():
            if re.fullmatch(names, word):
                return Label("", "s", seconds)
        for unit, names in _BASES.items():
            if match := re.fullmatch(f"({'|'.join(_PREFIXES)})(?:{names})", word):
                return Label("", unit, 10.0 ** _PREFIXES[match[1]], assumed=assumed)
    return None


def read_label(text: str) -> Label:
    """Split a column's title into a name and a unit.

    >>> read_label("C1 in mV"), read_label("I(R1)").unit
    (Label(name='C1', unit='V', scale=0.001), 'A')
    """
    text = unicodedata.normalize("NFKC", text)
    # SPICE writes V(out), I(R1) and Ic(Q1), but "In(mV)" and "I(mA)" are names with units.
    if probe := re.fullmatch(r"-?(v|i[a-mo-z]?)\((.+)\)", text, re.I):
        unit, inner = "V" if probe[1] in "vV" else "A", read_unit(probe[2])
        if inner and inner.unit == unit:
            return replace(inner, name=text if inner.scale == 1 else probe[1])
        return Label(text, "W" if re.search(r"v\(.*\)\*i[a-z]?\(", text, re.I) else unit)
    if bracketed := re.fullmatch(r"(.*?)[\s_/]*[(\[{]([^(\[{]*)[)\]}]", text):
        name, inside = bracketed[1], bracketed[2].strip()
        inside = re.sub(r"^(units?\b\s*[:=]?|in )\s*", "", inside, flags=re.I) or inside
        if known := read_unit(inside) or _unit_among(inside) or _unit_within(name):
            return replace(known, name=name)
        return Label(name, inside)
    for pattern in (
        r"(.*?)\s*\b(?:in |units?\s*[:=]\s*)(\w+)",
        r"(.*\w)\s*[\s_/,:-]\s*(\w+)",
        r"(ch\d+|math\d+|time|voltage)(\w+)",
        r"()(.+)",
        r"(t(?=[munp]s$)|\w+(?=mv$))(.+)",
    ):
        if (match := re.fullmatch(pattern, text, re.I)) and (known := read_unit(match[2])):
            # In "Channel A" the letter is a name, and a channel can be called "s" or "min".
            ambiguous = match[2].lower() in _ALSO_WORDS
            spelt_out = "in " in pattern or "ch" in pattern or re.match("curr|i/", text, re.I)
            timed = _TIME.fullmatch(match[1]) or re.search("(?i)elapsed|delay|onset", match[1])
            if spelt_out or not ambiguous or (known.unit == "s" and timed):
                return replace(known, name=match[1] or text)
    return replace(_unit_within(text) or Label(), name=text)


def _unit_among(text: str) -> Label | None:
    """Read the unit of "mV rms" or "ms since 1970", but none from "mV/s", "10 mV" or "probe A"."""
    text = re.sub(r"\b(since|from|after)\b.*", "", text, flags=re.I)
    words = re.findall(r"[^\W_]+", text)
    known = [word for word in words if read_unit(word)]
    if len(known) != 1 or re.search(r"[\d/*^·×]|\b(per|db|log)\b", text, re.I):
        return None
    is_word = known[0] != words[0] and known[0].lower() in _ALSO_WORDS
    return None if is_word else read_unit(known[0])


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


def column_labels(layout: Layout, guesses: Guesses) -> dict[int, Label]:
    """Read the row of names and the row of units, from among the last rows above the table."""
    above = takewhile(lambda row: not _is_value_row(row, layout), reversed(layout.above[-4:]))
    rows = [_titles(row, layout) for row in above if not _is_ruler(row)]
    nearest = next((k for k, row in enumerate(rows) if _are_names(row, layout)), None)
    units = next((row for row in rows[:2] if _are_units(row)), None)
    if nearest is not None:
        names = rows[nearest]
        if not units and nearest and any(map(read_unit, rows[nearest - 1])):
            units = rows[nearest - 1]
    else:  # Unfamiliar names count only if they stand directly on the table or its units.
        names = next((row for row in rows[:2] if row is not units), [])
        if not all(names[1:2]) or "n" in layout.dialect.kinds(names) or _is_setting(names, layout):
            names = []
    if _skips_heading(layout, names, units):
        guesses.add(
            "left-out",
            f"the row above the table, {','.join(layout.heading)[:40]!r}, is left out",
            "correct it if it holds samples or titles, or else delete it",
        )
    labels = {}
    for k, j in enumerate(layout.columns):
        label = read_label(names[k]) if names else Label()
        if units and (stated := units[k].strip("()[]{} ")) and stated.lower() not in _NO_UNITS:
            unit = read_unit(stated) or Label("", stated)
            if not names and units in (["A"], ["a"], ["W"], ["w"]):
                unit = replace(unit, assumed=f"{unit.unit}, though {stated!r} may be its name")
            # Brackets that do not repeat the unit, as in "mean(A)", are part of the name.
            label = replace(unit, name=label.name if label.unit in ("", unit.unit) else names[k])
        if label.unit == "s" and not label.is_called_time:
            spelt = re.search(r"[a-z].*\b[mµμun]?S\W*$", f"{names[k]} {units[k] if units else ''}")
            # A capital S among small letters is siemens, unless the column leads.
            label = replace(label, unit="S") if k and spelt else label
        # Settings may continue the row of names, as in "X,CH1,Start,Increment".
        setting = k and names and setting_kind(names[k]) in ("origin", "start", "interval")
        labels[j] = Label() if setting and label.unit != "s" else label
    return labels


def _skips_heading(layout: Layout, names: list[str], units: list[str] | None) -> bool:
    """Tell whether the row above the table is unused, though it may be a damaged row of it."""
    cells = _titles(layout.heading, layout) if layout.heading else []
    is_used = cells in (names, units) or _is_ruler(cells) or _is_setting(layout.heading, layout)
    return not is_used and (bool(names) or "n" in layout.dialect.kinds(cells))


def _is_ruler(cells: list[str]) -> bool:
    """Tell whether a row is only a line, such as the dashes under a printed table's titles."""
    return set("".join(cells)) <= set("-=_*:")


def _titles(row: list[str], layout: Layout) -> list[str]:
    """Return the cells that stand over the table's columns."""
    spaced, width = layout.dialect.separator == " ", layout.columns[-1] + 1
    if width > 1 and not any(row[1:]):
        # Titles that were typed by hand may have another separator than the samples.
        cells = re.split(r"\s*[,;\t]\s*", row[0])
        if len(cells) == 1:  # Rows that end with a separator have a last column with no title.
            cells = _spaced_titles(row, width) or _spaced_titles(row, max(width - 1, 2))
            if read_unit(cell_at(cells, 0)) and not _are_units(cells):
                cells = []  # A remark such as "Second run" states no unit.
        axis = next((label for label in map(read_label, cells) if not label.is_index), Label())
        row = cells if axis.is_time or axis.name == "frequency" else row
    elif spaced and len(row) > layout.width:
        row = _spaced_titles(row, layout.width)
    return [cell_at(row, j).strip(",; '") for j in layout.columns]


def _spaced_titles(words: list[str], width: int) -> list[str]:
    """Join the words of "Time (ms)" and "U in mV", if that gives one title for each column."""
    forms = r"\S+(?: [(\[]\S*[)\]]| in \S+)?", r"\S[^)\]]*[)\]]", r"\S+(?: \d\b)?"
    splits = (re.findall(title, " ".join(words)) for title in forms)
    return next((titles for titles in splits if len(titles) == width), [])


def _is_setting(cells: list[str], layout: Layout) -> bool:
    """Tell whether a row is a setting. "Start (ms),2" is one, but "Start (ms),CH1" are titles."""
    lacks_value = cells in layout.above and not re.search(r"\b\d", ",".join(cells))
    if not cells or (lacks_value and read_label(cells[0]).unit == "s"):
        return False
    return bool(setting_kind(cells[0]) or cells[-1].endswith(":"))


def _is_value_row(row: list[str], layout: Layout) -> bool:
    """Tell whether a row holds a setting's value for each channel, which could pass for titles."""
    kind, value = setting_kind(row[0]), "".join(row[1:2])
    dated = re.fullmatch(r"\d+[:/]\d+[:/][\d.,]+", value)
    measured = re.fullmatch(r"[-+]?\d*\.\d+ ?\w+", value) and not read_label(row[0]).is_time
    keyed = kind == "counts follow" or (layout.indented and kind not in ("", "source"))
    return bool(dated or measured or keyed)


def _are_names(cells: list[str], layout: Layout) -> bool:
    """Tell whether a row names the columns, by a familiar title or by a name with a unit."""
    if _are_units(cells) or (len(cells) > 1 and not any(cells[1:])):
        return False
    labels = [read_label(cell) for cell in cells]
    if "n" in layout.dialect.kinds(cells):
        # Channels may be named by numbers. A longer name for time, as in "Trigger time,5", is
        # more likely that of a setting.
        axes = [label.name for label in labels if label.is_surely_time and label.name.isalpha()]
        return bool(axes or re.fullmatch(r"x(.?axis)?", labels[0].name, re.I))
    with_unit = all(cells) and any(x.unit in _BASES and x.name not in ("", *cells) for x in labels)
    familiar = with_unit or any(label.is_time for label in labels)
    return (
        cells[0].lower() in ("source", "x")
        or labels[0].is_index
        or (familiar and not _is_setting(cells, layout))
    )


def _are_units(cells: list[str]) -> bool:
    """Tell whether a row gives units, as "Second,Volt" and "(ms),(mV)" do and "t,V" does not."""
    filled = [cell for cell in cells if cell]
    known = [cell for cell in filled if read_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)]
    others = {cell.lower() for cell in filled if cell not in known}
    # Oscilloscopes begin this row with "Second" or "Sequence", and may leave the units vague.
    begins = cell_at(cells, 0).lower() in ("second", "sequence")
    vague = others <= ({*_NO_UNITS, "sequence"} if begins else {"value", *_BLANKS})
    return bool((vague and (known or begins)) or (begins and len(known) > 1))
