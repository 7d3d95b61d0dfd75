"""Dates and times of day in a table's rows, rewritten as the seconds since the first of them.

The text then holds plain numbers, and is read as any other table.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from fri.bench.files.layout import Dialect, is_comment
from fri.errors import FriError

_DAY = 86_400  # Seconds.
_NANO = 10**9
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NAMED = rf"\d\d?[- /]{_MONTH}[- /]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-{_MONTH}-\d\d"
_DATE = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|{_NAMED}|\d+ days?"
_DATE_ALONE = rf"(?P<date>\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|{_NAMED})"
_JOINT = r'(?P<joint>[T_ ] *|[" ]*[,;\t|][" ]*)'
_AFTER = r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:Z|UTC|GMT)\b)?(?P<zone> ?[-+]\d\d:\d\d|[-+]\d{4})?"
_COMPACT = (
    r"(?P<date>20\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))[T_-]?"
    r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)(?:\.(?P<fraction>\d+))?Z?"
)
_BEFORE = r"'?\[?(?<![\w:./-])(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
# A serial monitor writes "10:00:00.125 -> 512" or "[10:00:00.125] 512".
_ARROW = r"(?P<arrow> *-> *|\] +)?\]?'?"
_FORMATS = ["Y m d", "d m Y", "m d Y", "d m y", "m d y", "y m d"]  # In the letters of strptime.
_FORMATS += ["d b Y", "d b y", "b d Y", "Y b d", "d B Y", "B d Y", "Ymd"]


@dataclass(frozen=True)
class Moment:
    """A day, counted from 1970, and the seconds since it began.

    A time of day has no `days`, and a date such as 01/02/2026 has one for each way to read it.
    """

    days: tuple[int, ...]
    seconds: Decimal

    def since(self, start: "Moment") -> float:
        """Return the seconds since another moment, by the reading that brings them nearest."""
        seconds = self.seconds - start.seconds
        if self.days and start.days:
            gaps = [seconds + _DAY * (day - other) for day in self.days for other in start.days]
            return float(min(gaps, key=abs))
        # Without a date, a time of day is the next such time, unless it has only just passed.
        return (float(seconds % _DAY) + 3600) % _DAY - 3600


@dataclass(frozen=True)
class Stamps:
    """How a table's rows are stamped: the pattern, a row that has it, and the first such line."""

    pattern: re.Pattern[str]
    example: str
    first_line: int

    def columns(self, dialect: Dialect) -> list[int]:
        """Return the columns that hold the seconds: two, where date and time had one each."""
        match = self.pattern.search(self.example)
        assert match
        return [j for j, cell in enumerate(dialect.split(_put("@", match))) if cell == "@"]

    def start(self, text: str) -> Moment:
        """Return the first stamp in the beginning of a file."""
        match = self.pattern.search(text.split("\n", self.first_line + 1)[self.first_line])
        assert match
        days = _readings(_date(match))
        return Moment(tuple(days.values()), Decimal(_nanoseconds(match)) / _NANO)

    def as_seconds(self, blocks: Iterable[str]) -> Iterator[str]:
        """Yield the blocks, with the seconds since the first stamp in place of each."""
        clock, skipped = _Clock(), self.first_line
        for block in blocks:
            lines = block.split("\n")
            above = [self._title(line) for line in lines[:skipped]]
            rows = []
            for line in lines[skipped:]:
                match = None if is_comment(line) else self.pattern.search(line)
                rows.append(_put(f"{clock.elapsed(match)}e-9", match) if match else line)
            yield "\n".join(above + rows)
            skipped = 0

    def _title(self, line: str) -> str:
        """Leave one title, where a space parted date and time: they become one cell."""
        return re.sub(r"(?i)\b(date|datum) +(?=time|zeit|uhrzeit)", "", line)


def find_stamps(text: str) -> Stamps | None:
    """Tell from the beginning of a file whether its rows have dates or times of day."""
    lines = text.split("\n", 3000)[:3000]
    last = [line[:2000] for line in lines if line.strip() and not is_comment(line)][-40:]
    plain = sum(not re.match(r"\W*[^\W\d]", line) for line in last)  # Settings begin with a word.
    mark = "[.,]" if _has_decimal_commas(last) else r"(?:\.|:(?=\d{3}\b))"
    seconds = rf":(?P<second>\d\d)(?:{mark}(?P<fraction>\d+))?"
    hours = r"(?P<hour>\d\d?):(?P<minute>\d\d)"
    for form in (
        rf"(?P<date>{_DATE}){_JOINT}{hours}(?:{seconds})?{_AFTER}",
        rf"(?P<date>{_MONTH} +\d\d?) {hours}{seconds}(?: [a-z]{{3,4}})? (?P<year>\d{{4}})",  # C's.
        rf"{hours}{seconds}{_AFTER}(?: \d\d/\d\d/\d{{4}})?",
        rf"(?P<minute>\d\d?):(?P<second>\d\d){mark}(?P<fraction>\d+)",  # As a spreadsheet has it.
        _DATE_ALONE,
        _COMPACT,
    ):
        pattern = re.compile(rf"{_BEFORE}{form}(?![\d:]){_ARROW}", re.IGNORECASE)
        stamped = [line for line in last if pattern.search(line)]
        if stamped and 2 * len(stamped) > plain:
            example = stamped[len(stamped) // 2]
            like = _surroundings(pattern, example)
            first = next(k for k, x in enumerate(lines) if _surroundings(pattern, x[:2000]) == like)
            return Stamps(pattern, example, first)
    return None


def _surroundings(pattern: re.Pattern[str], line: str) -> tuple[bool, bool] | None:
    """Tell a row from a dated heading: is there a word before its stamp, and a cell beside it?"""
    if is_comment(line) or not (match := pattern.search(line)):
        return None
    before, after = line[: match.start()], line[match.end() :]
    return bool(re.search(r"[^\W\d]{2}", before)), bool(re.search(r"[\d,;|]", before + after))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell whether the 500 of "10:00:00,500" is part of the time, or the next column."""
    found = [m for line in lines if (m := re.search(r"(\d:\d\d),(\d+)(.*)", line))]
    if all(re.search(r'[;\t|]|\d"', m.string) or re.match(r" +\S|Z", m[3]) for m in found):
        return True
    if not all(len(m[2]) in (3, 6) and m[3].startswith(",") for m in found):
        return False
    rises = [a[2] < b[2] for a, b in pairwise(found) if a[1] == b[1]]
    return bool(rises) and all(rises)


def _put(number: str, match: re.Match[str]) -> str:
    """Return a line with this number in place of its stamp, and as many cells as before."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    joint = match.groupdict().get("joint") or ""
    if joint.strip(" Tt_"):
        number += joint + number
    if match["arrow"]:
        number += next((separator for separator in ";\t," if separator in after), " ")
    return before + number + after


class _Clock:
    """Follows a file's stamps from row to row, over midnight and from date to date."""

    def __init__(self) -> None:
        self.first: int | None = None  # This and the next two are in nanoseconds.
        self.last = 0
        self.carried = 0
        self.date = ""
        self.readings: dict[str, int] = {}

    def elapsed(self, match: re.Match[str]) -> int:
        """Return the nanoseconds from the first stamp to this one."""
        now = _nanoseconds(match)
        if self.first is None:
            self.first = now
        if day := _date(match):
            if day != self.date:
                self.carried += _NANO * _DAY * self._days_to(day)
        else:
            period = _NANO * (_DAY if "hour" in match.re.groupindex else 3600)
            if now < self.last - period // 2:
                self.carried += period
        self.last = now
        return self.carried + now - self.first

    def _days_to(self, day: str) -> int:
        """Move on to a date. Of two ways to read it, one that gives the next day is right."""
        before, earlier = self.date, self.readings
        self.date, self.readings = day, _readings(day)
        steps = {form: n - earlier[form] for form, n in self.readings.items() if form in earlier}
        if not earlier:
            return 0
        if 1 in steps.values():
            steps = {form: step for form, step in steps.items() if step == 1}
        if len(set(steps.values())) != 1:
            raise FriError(f"{before} to {day} is no clear number of days: write year-month-day")
        self.readings = {form: self.readings[form] for form in steps}
        return steps.popitem()[1]


def _date(match: re.Match[str]) -> str:
    parts = match.groupdict()
    return f"{parts.get('date', '')} {parts.get('year', '')}".strip()


def _readings(text: str) -> dict[str, int]:
    """Return the days since 1970, by each format that fits a date."""
    if not text:
        return {}
    if duration := re.fullmatch(r"(\d+) days?", text):  # As pandas writes a timedelta.
        return {"duration": int(duration[1])}
    words, days = re.sub(r"\W+", " ", text), {}
    for form in _FORMATS:
        with suppress(ValueError):
            day = datetime.strptime(words, re.sub(r"\w", r"%\g<0>", form)).date()
            days[form] = (day - date(1970, 1, 1)).days
    if not days:
        raise FriError(f"{text!r} is not a date")
    return days


def _nanoseconds(match: re.Match[str]) -> int:
    """Return a stamp's time of day, less its zone's offset."""
    parts = match.groupdict()
    hour, minute, second = (int(parts.get(name) or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half in "pP" else 0)
    if zone := (parts.get("zone") or "").strip():
        offset = 60 * int(zone[1:3]) + int(zone[-2:])
        minute -= offset if zone[0] == "+" else -offset
    fraction = (parts.get("fraction") or "")[:9].ljust(9, "0")
    return _NANO * (3600 * hour + 60 * minute + second) + int(fraction)
