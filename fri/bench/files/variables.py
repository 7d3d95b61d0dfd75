"""Which of a file's named arrays are its times, its channels and its settings."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from fri.bench.files.dates import Moment
from fri.bench.files.header import Setting
from fri.bench.files.labels import Columns, Label, read_label, setting_kind
from fri.bench.files.table import Table
from fri.bench.files.timebase import DATED, FROM_FIRST, rises
from fri.bench.files.transposed import has_few_long_rows, has_times_in_a_row, without_counters
from fri.clock import in_seconds
from fri.errors import FriError

# What programs call the settings, beside the words that instruments' text files use.
_SETTINGS = {"interval": "tinterval|ts|tstep", "rate": "fs|sr|rate|srate", "origin": "tstart"}
_WITH_UNIT = re.compile(r"(.+?)_(?:in_)?([munp]?s|[kMG]?Hz)", re.IGNORECASE)


def is_real(array: np.ndarray) -> bool:
    return array.dtype.kind in "fiub"


def table_of_array(
    name: str, array: np.ndarray, rows: bool, notes: list[str], settings: tuple[Setting, ...] = ()
) -> Table:
    """Read a lone array: values, or a table whose first column or row may be the times."""
    if array.ndim == 1:
        return Table.of([(_label(name), array)], settings)
    transposed = rows or has_few_long_rows(array) or has_times_in_a_row(array)
    label = replace(_label(name), name="")
    columns = [(label, values) for values in (array if transposed else array.T)]
    if len(columns) > 1 and (rises(columns[0][1]) or label.unit == "s"):
        columns = [(Label(), values) for _, values in columns]  # One unit cannot be that of all.
    return Table.of(without_counters(columns, notes) if rows else columns, settings)


def table_of_variables(variables: dict[str, np.ndarray], rows: bool, notes: list[str]) -> Table:
    """Take the one array of times, if there is one, and as channels the arrays that match it."""
    settings = _settings(variables)
    several = {name: array for name, array in variables.items() if array.size > 1}
    arrays = {n: a for n, a in several.items() if a.ndim <= 2 and (is_real(a) or _is_dated(a))}
    if not arrays:
        raise FriError(f"holds no row or table of real numbers, but {_listed(variables)}")
    stated = any(setting.kind in ("interval", "rate") for setting in settings)
    alone = len(arrays) == 1 and not _label(next(iter(arrays))).is_time
    time = None if alone else _time_name(arrays, stated)
    if time:
        length = len(arrays[time])
    elif len(arrays) == 1:
        length = next(iter(arrays.values())).shape[0]
    elif len({array.shape for array in arrays.values()}) == 1 == max(map(np.ndim, arrays.values())):
        length = len(next(iter(arrays.values())))
    else:
        raise FriError(f"holds {_listed(arrays)}: save one, or those of one capture with its times")
    channels = {n: a for n, a in arrays.items() if n != time and length in a.shape and is_real(a)}
    if not channels:
        raise FriError(f"holds no values that match its times, but {_listed(several)}")
    if unused := {n: a for n, a in several.items() if n != time and n not in channels}:
        notes.append(f"left out, as no channel of this capture: {_listed(unused)}")
    if not time and len(channels) == 1:
        return table_of_array(*channels.popitem(), rows, notes, settings)

    columns = [column for item in channels.items() for column in _columns(*item, length, rows)]
    if not time:  # Row numbers lead, so that no channel is taken for time.
        return Table.of([(Label("index"), np.arange(length)), *columns], settings)
    times = arrays[time]
    if not _is_dated(times):
        return Table.of([(_label(time), times), *columns], settings)
    start, source = None, "as durations"
    if times.dtype.kind == "M":
        notes.append(f"its times are {DATED}, and are {FROM_FIRST}")
        start = Moment((0,), Decimal(int(times[0].astype("datetime64[ns]").view("i8"))) / 10**9)
        source = f"{DATED}, {FROM_FIRST}"
    seconds = Label("time", "s", source=source), in_seconds(times, "times", since=times)
    return replace(Table.of([seconds, *columns], settings), start=start)


def _time_name(arrays: dict[str, np.ndarray], interval_is_stated: bool) -> str | None:
    """Return the array that is called time, or else the only one that rises."""
    vectors = {name: array for name, array in arrays.items() if array.ndim == 1}
    labels = {name: _label(name) for name in vectors}
    timed = [name for name in vectors if labels[name].is_time or _is_dated(vectors[name])]
    if len(timed) > 1:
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
        if array.ndim or not (is_real(array) or array.dtype.kind in "Um"):
            continue
        word, unit = name.rpartition(".")[2], ""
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
    return array.dtype.kind in "mM" and array.ndim == 1


def _listed(arrays: dict[str, np.ndarray]) -> str:
    def described(array: np.ndarray) -> str:
        size = " x ".join(f"{length:,}" for length in array.shape or (1,))
        if array.dtype.hasobject:
            return "cells or objects"
        return size if is_real(array) else f"{size} of {array.dtype}"

    names = [f"{name!r} ({described(array)})" for name, array in arrays.items()]
    return (
        ", ".join(names[:12]) + (f" and {len(names) - 12} more" if names[12:] else "") or "nothing"
    )
