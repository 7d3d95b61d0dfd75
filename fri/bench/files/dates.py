"""Dates and times of day in a table's rows, rewritten as the seconds since the first of them.

The text then holds plain numbers, and is read as any other table.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import pairwise

from fri.bench.files.guesses import Guesses
from fri.bench.files.layout import Dialect, begins_with_word, is_comment, without_closing_text
from fri.errors import FriError

_DAY = 86_400  # A day has this many seconds.
_NANO = 10**9
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NAMED = rf"\d\d?[- /]{_MONTH}[- /]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-{_MONTH}-\d\d"
_DATE = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|{_NAMED}|\d+ days?"
_DATE_ALONE = rf"(?P<date>\d{{4}}[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}|{_NAMED})"
_JOINT = r'(?P<joint>[T_ ] *|[" ]*[,;\t|][" ]*)'
_OFFSET = r" ?[-+]\d\d:\d\d|[-+]\d\d(?:\d\d)?"
# After a space, an offset such as -1200 could be a sample. It counts only if every row has one.
_SPACED_OFFSET = r" [-+](?:0\d|1[0-4])(?:00|30|45)\b(?!\.)"
_AFTER = (
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?(?: ?(?:Z|UTC|GMT)\b)?(?P<zone>OFFSET)?"
    r'(?P<name> \(?(?-i:[A-Z]{2,5})\)?(?=[,;\t|"]|$))?'
)
_COMPACT = (
    r"(?P<date>20\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))[T_-]?"
    r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)(?:\.(?P<fraction>\d+))?Z?"
)
_BEFORE = r"'?\[?(?<![\w:./-])(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
# A serial monitor writes "10:00:00.125 -> 512" or "[10:00:00.125] 512".
_ARROW = r"(?P<arrow> *-> *|\] +)?\]?'?"
_DATE_TITLE = re.compile(r"(?i)\b(date|datum) +(?=time|zeit|uhrzeit)")
# These orders of a date are written in the letters of strptime.
_FORMATS = (
    *("Y m d", "d m Y", "m d Y", "d m y", "m d y", "y m d", "Ymd"),
    *("d b Y", "d b y", "b d Y", "Y b d", "d B Y", "B d Y"),
)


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
    """How a table's rows are stamped: the first stamp, the line that has it, and a typical one."""

    first: re.Match[str]
    first_line: int
    example: re.Match[str]

    @property
    def start(self) -> Moment:
        """The moment of the first stamp."""
        day, nanoseconds, _ = _parse(self.first)
        return Moment(tuple(_readings(day).values()), Decimal(nanoseconds) / _NANO)

    def columns(self, dialect: Dialect) -> list[int]:
        """Return the columns that hold the seconds: two, where date and time had one each."""
        return [j for j, cell in enumerate(dialect.split(_put("@", self.example))) if cell == "@"]

    def as_seconds(self, blocks: Iterable[str], guesses: Guesses) -> Iterator[str]:
        """Yield the blocks, with the seconds since the first stamp in place of each."""
        clock = _Clock(self.first)
        for k, block in enumerate(blocks):
            lines, skipped = block.split("\n"), 0 if k else self.first_line
            # Where a space separated date and time, they become one cell with one title.
            above = [_DATE_TITLE.sub("", line) for line in lines[:skipped]]
            yield "\n".join(above + [clock.rewrite(line) for line in lines[skipped:]])
        if clock.discarded:
            order = "day" if next(iter(clock.readings)).startswith("d") else "month"
            guesses.add(
                "date-order",
                f"in its dates, such as {clock.date!r}, the {order} is taken to come first, "
                "though day and month fit in either order",
                "write them as 2026-01-05",
            )


def find_stamps(text: str) -> Stamps | None:
    """Tell from the beginning of a file whether its rows have dates or times of day."""
    lines = text.split("\n", 3000)[:3000]
    last = [line[:2000] for line in without_closing_text(lines)[-40:]]
    plain = sum(not begins_with_word(line) for line in last)  # Settings begin with a word.
    mark = "[.,]" if _has_decimal_commas(last) else r"(?:\.|:(?=\d{3}\b))"
    seconds = rf":(?P<second>\d\d)(?:{mark}(?P<fraction>\d+))?"
    hours = r"(?P<hour>\d\d?):(?P<minute>\d\d)"
    spaced = all(re.search(rf":\d\d(?:[.,]\d+)?{_SPACED_OFFSET}", line) for line in last[-20:])
    after = _AFTER.replace("OFFSET", f"{_OFFSET}|{_SPACED_OFFSET}" if spaced else _OFFSET)
    for form in (
        rf"(?P<date>{_DATE}){_JOINT}{hours}(?:{seconds})?{after}",
        # This is the form of C's ctime.
        rf"(?P<date>{_MONTH} +\d\d?) {hours}{seconds}(?: [a-z]{{3,4}})? (?P<year>\d{{4}})",
        rf"{hours}{seconds}{after}(?: \d\d/\d\d/\d{{4}})?",
        rf"(?P<minute>\d\d?):(?P<second>\d\d){mark}(?P<fraction>\d+)",  # As a spreadsheet has it.
        _DATE_ALONE,
        _COMPACT,
    ):
        pattern = re.compile(rf"{_BEFORE}{form}(?![\d:]){_ARROW}", re.IGNORECASE)
        stamped = [match for line in last if (match := pattern.search(line))]
        if 2 * len(stamped) > plain:
            example = stamped[len(stamped) // 2]
            return next(
                Stamps(match, k, example)
                for k, line in enumerate(lines)
                if (match := pattern.search(line[:2000])) and _is_row_like(match, example)
            )
    return None


def _is_row_like(match: re.Match[str], example: re.Match[str]) -> bool:
    """Tell a row from a dated heading: is there a word before its stamp, and a cell beside it?"""
    words = [re.search(r"[^\W\d]{2}", m.string[: m.start()]) for m in (match, example)]
    cells = [re.search(r"[\d,;|]", m.re.sub("", m.string, 1)) for m in (match, example)]
    return not is_comment(match.string) and all(bool(a) == bool(b) for a, b in (words, cells))


def _has_decimal_commas(lines: list[str]) -> bool:
    """Tell whether the 500 of "10:00:00,500" is part of the time, or the next column."""
    found = [m for line in lines if (m := re.search(r"(\d:\d\d),(\d+)(.*)", line))]
    # It is part of the time if something else separates the columns.
    separated = [re.search(r'[;\t|]|\d"', m.string) or re.match(r" +\S|Z", m[3]) for m in found]
    # It is also if it rises within each second, as the milliseconds of Python's logging do.
    rises = [a[2] < b[2] and len(a[2]) in (3, 6) for a, b in pairwise(found) if a[1] == b[1]]
    leaves_values = all(m[3].startswith(",") for m in found)
    return bool((found and all(separated)) or (rises and all(rises) and leaves_values))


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
    """Follows a file's stamps from row to row, over midnight and from date to date.

    Attributes:
        date, last, zone: The last stamp's date, its time of day in nanoseconds, and its zone.
        origin: The first stamp, in nanoseconds from the start of the last stamp's day.
        readings: The last date's day, by each of the formats that are still in use.
        discarded: The formats that fit every date so far, but would give other steps.
    """

    def __init__(self, first: re.Match[str]) -> None:
        self.pattern = first.re
        self.date, self.last, self.zone = _parse(first)
        self.origin = self.last
        self.readings = _readings(self.date)
        self.discarded: set[str] = set()

    def rewrite(self, line: str) -> str:
        """Return a line with the seconds since the first stamp in place of its own."""
        if is_comment(line) or not (match := self.pattern.search(line)):
            return line
        day, now, zone = _parse(match)
        if zone != self.zone:
            raise FriError("its time zone changes by name: write offsets, such as +01:00")
        period = _NANO * (_DAY if "hour" in self.pattern.groupindex else 3600)
        if day != self.date:
            self.origin -= _NANO * _DAY * self._days_to(day)
        elif not day and now < self.last - period // 2:  # The clock has passed midnight.
            self.origin -= period
        self.date, self.last = day, now
        return _put(f"{now - self.origin}e-9", match)

    def _days_to(self, day: str) -> int:
        """Move on to a date. If one order of day and month gives the next day, that is taken."""
        days = _readings(day)
        steps = {form: days[form] - n for form, n in self.readings.items() if form in days}
        likely = {form: step for form, step in steps.items() if step == 1} or steps
        if len(set(likely.values())) != 1:
            raise FriError(f"{self.date} to {day} is no clear number of days: write year-month-day")
        self.discarded = (self.discarded & days.keys()) | (steps.keys() - likely.keys())
        self.readings = {form: days[form] for form in likely}
        return likely.popitem()[1]


def _readings(text: str) -> dict[str, int]:
    """Return the days since 1970, by each format that fits a date."""
    if duration := re.fullmatch(r"(\d+) days?", text):  # As pandas writes a timedelta.
        return {"duration": int(duration[1])}
    words, days = re.sub(r"\W+", " ", text), {}
    for form in _FORMATS:
        with suppress(ValueError):
            day = datetime.strptime(words, re.sub(r"\w", r"%\g<0>", form)).date()
            days[form] = (day - date(1970, 1, 1)).days
    if text and not days:
        raise FriError(f"{text!r} is not a date")
    return days


def _parse(match: re.Match[str]) -> tuple[str, int, str]:
    """Return a stamp's date, its time of day in nanoseconds, and the name of its time zone.

    If the stamp has an offset from UTC, the time is converted to UTC and no name is returned.
    """
    parts = defaultdict(str, match.groupdict(""))
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    if zone := parts["zone"].strip():
        offset = 60 * int(zone[1:3]) + int(zone[3:].lstrip(":") or 0)
        minute -= offset if zone[0] == "+" else -offset
    fraction = int(parts["fraction"][:9].ljust(9, "0"))
    nanoseconds = _NANO * (3600 * hour + 60 * minute + second) + fraction
    return f"{parts['date']} {parts['year']}".strip(), nanoseconds, "" if zone else parts["name"]
