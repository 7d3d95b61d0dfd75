"""Which of a file's named arrays are its times, its channels and its settings."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from fri.bench.files.dates import Moment
from fri.bench.files.guesses import Guesses
from fri.bench.files.header import Setting
from fri.bench.files.labels import Columns, Label, read_label, setting_kind
from fri.bench.files.table import RawTable
from fri.bench.files.timebase import DATED, FROM_DATES, rises
from fri.bench.files.transposed import (
    BY_ROWS,
    has_few_long_rows,
    has_times_in_a_row,
    without_counters,
)
from fri.clock import in_seconds
from fri.errors import FriError

# Programs use these names for the settings, as well as those of instruments' text files.
_SETTINGS = {"interval": "tinterval|ts|tstep", "rate": "fs|sr|rate|srate", "origin": "tstart"}
_WITH_UNIT = re.compile(r"(.+?)_(?:in_)?([munp]?s|[kMG]?Hz)", re.IGNORECASE)


def _is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "fiub"


def _table_of_array(
    name: str,
    array: np.ndarray,
    rows: bool,
    guesses: Guesses,
    settings: tuple[Setting, ...] = (),
) -> RawTable:
    """Read a lone array: values, or a table whose first column or row may be the times."""
    if array.ndim == 1:
        return RawTable.of([(_label(name), array)], settings)
    transposed = rows or has_few_long_rows(array) or has_times_in_a_row(array)
    if transposed and not rows:
        guesses.append(BY_ROWS)
    label = replace(_label(name), name="")
    columns = [(label, values) for values in (array if transposed else array.T)]
    return RawTable.of(without_counters(columns, guesses) if rows else columns, settings)


def table_of_variables(variables: dict[str, np.ndarray], rows: bool, guesses: Guesses) -> RawTable:
    """Take the one array of times, if there is one, and as channels the arrays that match it."""
    settings = _settings(variables)
    several = {name: array for name, array in variables.items() if array.size > 1}
    arrays = {n: a for n, a in several.items() if a.ndim <= 2 and (_is_real(a) or _is_dated(a))}
    if not arrays:
        raise FriError(
            f"holds no row or table of real numbers; by name and shape it has {_listed(variables)}"
        )
    stated = any(setting.kind in ("interval", "rate") for setting in settings)
    alone = len(arrays) == 1 and not _label(next(iter(arrays))).is_time
    time = None if alone else _time_name(arrays, stated)
    length = len(arrays[time or next(iter(arrays))])
    if not time and len(arrays) > 1 and any(x.shape != (length,) for x in arrays.values()):
        raise FriError(f"holds {_listed(arrays)}: save one, or those of one capture with its times")
    channels = {n: a for n, a in arrays.items() if n != time and length in a.shape and _is_real(a)}
    if not channels:
        raise FriError(f"holds no real values that match its times, but {_listed(several)}")
    if unused := {n: a for n, a in several.items() if n != time and n not in channels}:
        guesses.add(
            "left-out",
            f"left out {_listed(unused)}, as a channel needs one real number for each time",
            "save only the arrays of one capture",
        )
    if not time and len(channels) == 1:
        return _table_of_array(*channels.popitem(), rows, guesses, settings)

    if not rows and any(array.shape == (length, length) for array in channels.values()):
        guesses.add(
            "by-columns",
            "each column of a square matrix is taken as a trace",
            "save each trace by its name",
        )
    columns = [column for item in channels.items() for column in _columns(*item, length, rows)]
    if not time:  # Row numbers lead, so that no channel is taken for time.
        return RawTable.of([(Label("index"), np.arange(length)), *columns], settings)
    times = arrays[time]
    if not _is_dated(times):
        return RawTable.of([(_label(time), times), *columns], settings)
    label = Label("time", "s", source=DATED if times.dtype.kind == "M" else "as durations")
    table = RawTable.of([(label, in_seconds(times, "times", since=times)), *columns], settings)
    if times.dtype.kind == "m":
        return table
    guesses.append(FROM_DATES)
    return replace(table, start=Moment((0,), Decimal(int(times[0].astype("M8[ns]"))) / 10**9))


def _time_name(arrays: dict[str, np.ndarray], interval_is_stated: bool) -> str | None:
    """Return the array that is called time, or else the only one that rises."""
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    labels = {name: _label(name) for name in vectors}
    timed = [name for name in vectors if labels[name].is_time or _is_dated(vectors[name])]
    timed = [name for name in timed if labels[name].is_called_time] or timed
    if not timed and not interval_is_stated:
        timed = [name for name in vectors if rises(vectors[name]) and not labels[name].is_signal]
    if any(not np.array_equal(vectors[name], vectors[timed[0]]) for name in timed[1:]):
        candidates = _listed({name: vectors[name] for name in timed})
        raise FriError(f"its times could be any of {candidates}: save only one, or name it 'time'")
    return timed[0] if timed else None


def _columns(name: str, array: np.ndarray, length: int, rows: bool) -> Columns:
    label = _label(name)
    if array.ndim == 1:
        return [(label, array)]
    traces = array if array.shape[1] == length and (rows or len(array) != length) else array.T
    return [(replace(label, name=f"{label.name} {k}"), row) for k, row in enumerate(traces, 1)]


def _settings(variables: dict[str, np.ndarray]) -> tuple[Setting, ...]:
    """Read the single numbers and words that have a setting's name, such as `fs` or `dt_us`."""
    found: dict[str, Setting] = {}
    for name, array in variables.items():
        if array.ndim or not (_is_real(array) or array.dtype.kind in "Um"):
            continue
        word, unit = name.rpartition(".")[2], "s" if array.dtype.kind == "m" else ""
        if match := _WITH_UNIT.fullmatch(word):
            word, unit = match.groups()
        named = (kind for kind, words in _SETTINGS.items() if re.fullmatch(words, word, re.I))
        kind = next(named, setting_kind(word))
        setting = Setting(kind, name, 0, [f"{in_seconds(array, name).item()}{unit}"])
        earlier = found.setdefault(kind, setting)
        if kind in ("interval", "rate", "origin", "unit") and earlier.values != setting.values:
            raise FriError(f"{earlier.key!r} and {name!r} differ: save one channel at a time")
    return tuple(setting for kind, setting in found.items() if kind)


def _label(name: str) -> Label:
    """Read an array's name as a title. A field counts as time by its own name alone."""
    structure, _, field = name.rpartition(".")
    label = read_label(field)
    return label if label.is_time or not structure else replace(label, name=name)


def _is_dated(array: np.ndarray) -> bool:
    return array.dtype.kind in "mM"


def _listed(arrays: dict[str, np.ndarray]) -> str:
    """Name arrays and their sizes in a message."""
    sizes = {name: " x ".join(f"{n:,}" for n in a.shape or (1,)) for name, a in arrays.items()}
    names = [
        f"{name!r} ({'cells or objects' if a.dtype.hasobject else sizes[name]})"
        for name, a in arrays.items()
    ]
    return (
        ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "") or "nothing"
    )
