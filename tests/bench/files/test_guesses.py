"""No guess is silent: a file is read as it was written, or the guess is reported, or refused."""

import csv
import io
import json
import re
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from fri import FriError, read_capture

pytestmark = pytest.mark.filterwarnings("ignore::fri.errors.FriWarning")

N = 24
STEPS = np.arange(N)
A, B = np.round(np.sin(STEPS + 1), 3), np.round(np.cos(2 * STEPS) + 0.0005, 4)
RAMP = np.round(1 - np.exp(-STEPS / 4), 4)
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": 86_400.0}
START = datetime(2026, 1, 5, 10)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_capture(io.BytesIO(content), **options)


def codes(capture):
    return {guess.code for guess in capture.guesses}


def table(row):
    """Write a line for each sample, by a format."""
    cells = zip(STEPS, A, B, RAMP, strict=True)
    return "".join(row.format(k=k, t=k / 2, a=a, b=b, ramp=r) + "\n" for k, a, b, r in cells)


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(**arrays):
    savemat(file := io.BytesIO(), arrays)
    return file.getvalue()


@st.composite
def layouts(draw):
    """Write one known table in some layout.

    Return the text, the interval in seconds, the channels in volts, the codes of the guesses
    that the layout calls for, and whether it hides the times in an untitled last column.
    """

    def choose(*options):
        return draw(st.sampled_from(options))

    time_unit, volt_unit = choose(*SECONDS), choose("V", "mV")
    titles = choose(
        "{} ({})", "{} [{}]", "{}\n({})", "{} in {}", "{}_{}", "units row", "bare", None
    )
    states_units, axis = titles not in ("bare", None), choose("first", "last", "setting", "dates")
    channels = [choose(A, RAMP), B]
    names = choose(("out", "ref"), ("Probe 1", "Probe 2"))
    columns = [np.round(x * (1000 if volt_unit == "mV" else 1), 4).tolist() for x in channels]
    labels = [(name, volt_unit) for name in names]
    step, interval, above = 0.25, 0.25 * SECONDS[time_unit], []
    unsaid = set() if states_units else {"channel-unit", "time-unit"}

    if axis == "setting":
        above.append([f"Sample Interval ({time_unit})" if states_units else "dt", step])
    elif axis == "dates":
        interval = choose(0.001, 0.25, 86_400)
        form = choose("{}", "{}+00", "{} +0100", "{} CET", "{:%d/%m/%Y %H:%M:%S.%f}")
        columns.insert(0, [form.format(START + timedelta(seconds=interval * k)) for k in range(N)])
        labels.insert(0, ("time", ""))
        unsaid = unsaid - {"time-unit"} | {"time-origin"}
    else:
        place = 0 if axis == "first" else 2
        columns.insert(place, (step * STEPS).tolist())
        labels.insert(place, (choose("time", "Time", "t"), time_unit))
        unsaid |= set() if titles else {"time-column"}
    if titles and axis != "setting" and draw(st.booleans()):
        columns.insert(0, STEPS.tolist())
        labels.insert(0, (choose("Index", ""), ""))
        unsaid |= set() if labels[0][0] else {"left-out"}
    if draw(st.booleans()):
        columns.append(["good"] * N)
        labels.append(("status", ""))
        unsaid.add("left-out")

    if titles == "units row":
        above += [[name for name, _ in labels], [unit and f"({unit})" for _, unit in labels]]
    elif titles:
        above.append([titles.format(n, u) if u and states_units else n for n, u in labels])
    separator, mark = choose(",.", ";.", ";,", "\t.", "\t,", "|.")
    rows = [
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in row]
        for row in [*above, *zip(*columns, strict=True)]
    ]
    text = io.StringIO(choose("", "# Bench 3\n", "Second run\n\n"))
    text.seek(0, io.SEEK_END)
    quoting, end = choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), choose("\n", "\r\n")
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end).writerows(rows)
    remark = choose("", "End of the record", "Saved by operator 12", f"Gain{separator}12")
    text.write((remark + end) * choose(1, 3, 60))
    unsaid |= {"left-out"} if remark else set()
    return text.getvalue(), interval, channels, unsaid, axis == "last" and not titles


@settings(max_examples=300)
@given(layouts())
def test_a_table_is_read_exactly_or_the_guess_is_reported_or_the_cause_is_named(layout):
    text, interval, channels, unsaid, hides_times = layout
    try:
        capture = read(text)
    except FriError as error:
        assert (hides_times, error.code) == (True, "no-times")
        return
    assert unsaid <= codes(capture)
    if not unsaid:
        assert capture.guesses == []
    # Each thing that may have come out wrong is covered by a guess about that very thing.
    if "time-unit" not in unsaid:
        np.testing.assert_allclose(capture.times, interval * STEPS, rtol=1e-9)
    if not hides_times:
        values = np.array(list(capture.channels.values()))
        assert values.shape == (2, N)
        in_millivolts = "channel-unit" in unsaid and np.abs(values).max() > 2
        np.testing.assert_allclose(values / (1000 if in_millivolts else 1), channels)
        np.testing.assert_allclose(capture.times / capture.interval, STEPS, atol=1e-6)


STATED = {
    "titles": "Time (ms),Out (mV)\n" + table("{t},{a}"),
    "wrapped titles": '"Time\n(ms)","A\n(mV)","B\n(mV)"\n' + table("{t},{a},{b}"),
    "another word for time": "Index,Elapsed (ms),Out (V)\n" + table("{k},{t},{a}"),
    "time after a duration": "Width (ms),Out (V),Time (ms)\n" + table("{a},{b},{t}"),
    "a setting for the unit": "Time unit,ms\nUnit,V\nTime,Out\n" + table("{t},{a}"),
    "an interval": "dt (ms),0.5\nOut (V)\n" + table("{a}"),
    "an interval and its unit": "Time unit,ms\ndt,0.5\nOut (V)\n" + table("{a}"),
    "a rate": "Sample rate,2 kHz\nRamp (V),Out (V)\n" + table("{ramp},{a}"),
    "an interval in the column's unit": "dt,0.5\nTime (ms),Out (V)\n" + table("{t},{a}"),
    "a remark under the titles": "Time (ms),Out (V)\n# probe 2\n" + table("{t},{a}"),
    "a line under the titles": "Time (ms),Out (V)\n----,----\n" + table("{t},{a}"),
    "a setting under the titles": "Time (ms),Out (V)\nRecord Length,24\n" + table("{t},{a}"),
    "titled rows": "t (ms)," + table("{t},").replace("\n", "") + "\nOut (V)" + ",0.5" * N + "\n",
    "arrays": npz(t_ms=STEPS / 2, out_V=A, fs_Hz=2000),
    "a MATLAB file": mat(t_ms=STEPS / 2, out_V=A),
    "an array of durations": npz(t=STEPS * np.timedelta64(500, "us"), out_V=A),
    "a year above the titles": "2026,second run\nTime (ms),Out (V)\n" + table("{t},{a}"),
    "a duration": npz(out_V=A, dt=np.timedelta64(500, "us")),
}


@pytest.mark.parametrize("name", STATED)
def test_a_file_that_states_everything_gets_no_message(name):
    with warnings.catch_warnings(action="error"):
        capture = read(STATED[name])
    assert capture.guesses == []
    assert capture.interval == pytest.approx(5e-4)


TITLES = "Time (s),Out (V)\n"
DAYS = "Date,Out (V)\n" + "".join(f"01/{k:02}/2026,{k / 4}\n" for k in range(1, 13))
GUESSED = {
    "seconds": ("time,Out (V)\n" + table("{t},{a}"), "time-unit", "seconds"),
    "seconds in a setting": ("dt,0.5\nOut (V)\n" + table("{a}"), "time-unit", "in 'dt'"),
    "a remark like a unit": ("Second run\n" + table("{t},{a}"), "time-unit", "seconds"),
    "hertz": (npz(out_V=A, fs=2), "time-unit", "in 'fs'"),
    "volts": ("Time (s),a,b\n" + table("{t},{a},{b}"), "channel-unit", "'a' and 1 more.*volts"),
    "amperes": ("Time (s),Current\n" + table("{t},{a}"), "channel-unit", "amperes"),
    "a letter for a unit": ("dt,1 s\nA\n" + table("{a}"), "channel-unit", "'A' may be its name"),
    "counts": ("Time (s),ADC\n" + table("{t},5{k}"), "channel-unit", "counts"),
    "milli for mega": ("Time (s),Power (MW)\n" + table("{t},{a}"), "channel-unit", "be mW"),
    "hours for henries": ("Time (s),L (H)\n" + table("{t},{a}"), "channel-unit", "duration"),
    "the column": ("Out (V),Period (s)\n" + table("{a},{t}"), "time-column", "column 2"),
    "one of two": ("Run (s),a (V),Rise time (s)\n" + table("{t},{a},{b}"), "time-column", "Run"),
    "a ramp": (npz(data=np.c_[RAMP, A], dt_s=0.5, unit="V"), "time-column", "as a channel"),
    "day or month": (DAYS, "date-order", "the month is taken to come first"),
    "row numbers": (",Time (s),Out (V)\n" + table("{k},{t},{a}"), "left-out", "row numbers"),
    "a column of text": (TITLES + table("{t},{a},ok"), "left-out", "column 3.*'ok'"),
    "a damaged first row": (TITLES + "ERR,51\n" + table("{t},5{k}"), "left-out", "'ERR,51'"),
    "a row with no titles": ("ERR,51\n" + table("{t},5{k}"), "left-out", "'ERR,51'"),
    "a row with no time": (TITLES + table("{t},{a}") + ",0.5\n", "left-out", "have no time"),
    "closing text": (TITLES + table("{t},{a}") + "The end", "left-out", "after the table"),
    "a second clock": (
        "timestamp_ns,Time (s),Out (V)\n" + table("17676072000000000{k:02},{t},{a}"),
        "left-out",
        "column 2.*second time axis",
    ),
    "one date in every row": (
        "Date,Elapsed (s),Out (V)\n" + table("2026-01-05,{t},{a}"),
        "left-out",
        "dates",
    ),
    "too few titles": (TITLES + table("{t},{a},{b}"), "layout", "fewer titles"),
    "thousands or decimals": ("Time (s)\tOut (V)\n" + table("{k}\t1,2{k:02}"), "layout", "1,200"),
    "the same with points": ("Time (s);Out (V)\n" + table("{k};1.2{k:02}"), "layout", "1.200"),
    "no last line end": (TITLES + "0.5,1.5\n1.0,1.25\n1.5,1.5", "layout", "no line end"),
    "rows for traces": (npz(data=[STEPS / 2, A]), "by-rows", "each row"),
    "rows of text": (table("{t} ").replace("\n", "") + "\n" + "0.5 " * N, "by-rows", "each row"),
    "a square matrix": (npz(t_s=STEPS, out_V=np.outer(A, B)), "by-columns", "square"),
    "untitled columns": ("dt,1 s\n" + table("{a},{b}," * 3), "by-columns", "of 6 channels"),
    "times and a rate": (npz(t_s=STEPS / 2, out_V=A, fs=3), "conflict", "0.5 s.*'fs'"),
    "a rate and an interval": (npz(out_V=A, dt_s=0.5, fs_Hz=3), "conflict", "0.5 s.*'fs_Hz'"),
    "a repeated time": (TITLES + table("{t},{a}") + "11.5,0.5\n", "repeated-times", "1 rows"),
}


@pytest.mark.parametrize("name", GUESSED)
def test_a_guess_is_recorded_and_warned_of(name):
    content, code, words = GUESSED[name]
    with pytest.warns(UserWarning) as caught:
        capture = read(content)
    assert [(w.message.code, str(w.message)) for w in caught] == capture.guesses
    (message,) = (guess.message for guess in capture.guesses if guess.code == code)
    assert re.search(words, message)


@pytest.mark.parametrize("count", [3, 60])
def test_closing_text_does_not_hide_a_decimal_comma(count):
    rows = table("{t};{a}").replace(".", ",")
    capture = read("Time (s);Out (V)\n" + rows + "End of the record\n" * count)
    assert (capture.interval, codes(capture)) == (0.5, {"left-out"})
    np.testing.assert_array_equal(capture.channels["Out"], A)


def test_closing_text_does_not_hide_the_cause_of_a_refusal():
    closing = "End of the record\n" * 3
    shots = (",".join(map(str, A + k)) + "\n" for k in (0, 2, 1, 4, 3, 5))
    with pytest.raises(FriError, match="line 7 has 'End of the record'"):
        read("".join(shots) + closing, rows=True, interval=1)
    with pytest.raises(FriError, match="units attached"):
        read(table("{t}ms,{a}mV") + closing)


@pytest.mark.parametrize("head", ["", "1\n", "Serial 1234567\nModel 2\n" * 3 + "ID 1234\n"])
def test_wordy_rows_are_not_closing_text(head):
    capture = read(head + table("Temperature of the oven;{t};{a}").replace(".", ","))
    np.testing.assert_array_equal(capture.channels["1"], A)


@pytest.mark.parametrize("row", ["CH1;{t};{a}", "{t};{a};within the limits"])
def test_rows_with_a_word_are_told_from_the_closing_text(row):
    capture = read(table(row).replace(".", ",") + "End of the record\n" * 60)
    np.testing.assert_array_equal(capture.channels["1"], A)


def test_units_may_be_typed_with_spaces_over_commas():
    assert read("ms mV\n" + table("{t},{a}")).interval == 5e-4


def test_a_later_date_settles_the_order_of_day_and_month():
    capture = read(DAYS + "01/13/2026,0.5\n")
    assert (capture.interval, codes(capture)) == (86_400, {"time-origin"})


@pytest.mark.parametrize("names", ["A (mV),101", "101,102", "532.5,600.5"])
def test_titles_keep_their_units_beside_channels_named_by_numbers(names):
    assert read(f"Time (ms),{names}\n" + table("{t},{a},{b}")).interval == 5e-4


@pytest.mark.parametrize("title", ["time_days", "Time (d)", "elapsed_d", "Days"])
def test_days_are_not_seconds(title):
    assert read(f"{title},Out (V)\n" + table("{t},{a}")).interval == 43_200


@pytest.mark.parametrize("step", [0.001, 0.01])
def test_a_whole_second_has_no_fraction_in_pythons_dates(step):
    rows = (f"{START + timedelta(seconds=step * k)},0,512\n" for k in range(200))
    capture = read("time,a,b\n" + "".join(rows))
    assert (len(capture.times), capture.interval, capture.channels["a"].max()) == (200, step, 0)


@pytest.mark.parametrize("zone", ["+00", "-0330", " +0100", " +01:00", " CET", " (EST)"])
def test_a_time_zone_changes_no_interval(zone):
    assert read(table("2026-01-05 10:00:{k:02}" + zone + ",{a}")).interval == 1


def test_a_zone_that_changes_needs_its_offsets():
    rows = "2026-03-29 01:59:59{},0.5\n2026-03-29 03:00:00{},1.5\n"
    assert read(rows.format("+01", "+02")).interval == 1
    assert read(rows.format(" +0100 CET", " +0200 CEST")).interval == 1
    with pytest.raises(FriError, match="zone"):
        read(rows.format(" CET", " CEST"))


def test_a_sample_after_a_space_is_not_taken_for_an_offset():
    capture = read(table("2026-01-05 10:00:{k:02} -12{k:02}"))
    np.testing.assert_array_equal(capture.channels["1"], -1200 - STEPS)


def test_a_stated_interval_wins_over_a_rising_channel():
    capture = read(npz(data=np.c_[RAMP, A], dt=1e-3))
    assert (len(capture.channels), capture.interval) == (2, 1e-3)
    # A column that agrees with the interval is time, which is then no guess.
    capture = read(npz(data=np.c_[STEPS / 1e3 + 5, A], dt=1e-3))
    assert (len(capture.channels), capture.times[0]) == (1, 5)
    assert "time-column" not in codes(capture)


@pytest.mark.parametrize(
    ("first", "titles", "samples", "guess"),
    [
        ([101, 102, 103, 104, 105], "", N, "left-out"),
        ([1, 2], "", N, "left-out"),
        ([70_000, 90_000], "", N, "left-out"),
        ([501, 502], "", N + 1, "layout"),
        ([501, 504, 505, 509], "", N + 1, "layout"),
        ([1, 2, 3, 4], ",".join(f"s{k}" for k in range(N + 1)) + "\n", N + 1, None),
    ],
)
def test_a_rising_first_column_of_shots_is_reported(first, titles, samples, guess):
    shots = np.c_[first, np.random.default_rng(0).integers(500, 520, (len(first), N))]
    text = titles + "".join(",".join(map(str, shot)) + "\n" for shot in shots)
    capture = read(text, rows=True, interval=1)
    assert len(capture.times) == samples
    assert codes(capture) - {"channel-unit"} == ({guess} if guess else set())


@pytest.mark.parametrize("head", ["! S11\n# GHz S RI R 50\n", "# MA R 75\n", "f_Hz level phase\n"])
def test_a_spectrum_is_refused(head):
    with pytest.raises(FriError, match="frequency, not time"):
        read(head + table("{t} {a} {b}"))


@pytest.mark.parametrize(
    ("content", "interval"),
    [
        ("time,Out (V)\n" + table("{t},{a}"), 30),
        ("Time (min),Out (V)\n" + table("{t},{a}"), 30),
        (table("{k},{a}"), 60),
        ("dt,0.5\n" + table("{t},{a}"), 30),
        ("time,Out (V)\n" + table("17676072000{k:02},{a}"), 60),
        (npz(out_V=A, dt=0.5), 30),
        (npz(out_V=A, fs=2), 30),
    ],
    ids=range(7),
)
def test_a_given_unit_of_time_settles_the_guess(content, interval):
    capture = read(content, time_unit="min")
    assert (capture.interval, len(capture.channels)) == (interval, 1)
    assert not codes(capture) & {"time-unit", "conflict"}


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (STATED["titles"], {"time_unit": "min"}, "its own unit"),
        (STATED["an interval"], {"time_unit": "min"}, "its own unit"),
        (DAYS, {"time_unit": "min"}, "its own unit"),
        (table("{a}"), {"time_unit": "ms", "interval": 2}, "takes no unit"),
        (table("{t},{a}"), {"time_unit": "mV"}, "not a unit of time"),
        (table("{t},{a}"), {"time_unit": "ticks"}, "not a unit of time"),
        (table("{a}"), {"interval": -1}, "positive"),
        (table("{t},{a}").replace("0.0,", "t,v\n0.0,", 1), {"interval": 1}, "its own times"),
    ],
    ids=range(8),
)
def test_an_option_never_overrides_the_file(content, options, cause):
    with pytest.raises(FriError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("time (s),height\n0.25,4\n0.5,7\n", set()),
        ("250 ms\n500 ms\n", set()),
        ("trace,delay,amplitude,delay_std,amplitude_std,doubt\nOut,0.5,1,,,\n", set()),
        ("0.25\n0.5\n", {"list-unit"}),
        ("0.25,0.5\n", {"list-unit", "time-column"}),
        ("0.25,4\n0.5,7\n", {"list-unit", "time-column"}),
        ("#REF!\n0.5\n", {"list-unit", "time-column"}),
        ("time (s),delay (s)\n0.25,4\n0.5,7\n", {"time-column"}),
        ("time (s)\n#REF!\n0.5\n", {"left-out"}),
    ],
)
def test_guesses_about_a_list_of_times_join_those_of_its_capture(text, expected):
    capture = read(STATED["titles"])
    for _ in range(2):
        capture.read_times(io.BytesIO(text.encode()))
    assert sorted(guess.code for guess in capture.guesses) == sorted(expected)


def test_dates_in_a_list_are_reported_as_such():
    capture = read(DAYS)
    assert capture.read_times(io.BytesIO(b"01/03/2026 12:00\n"))["Out"] == [2.5 * 86_400]
    assert "nearest day" in capture.guesses[-1].message


@pytest.mark.parametrize(
    "command",
    [
        "inspect",
        "calibrate --output filter.json",
        "recover --poles 4 9",
        "recover --poles 4 9 --traces",
    ],
)
def test_every_command_reports_a_guess_in_the_same_way(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    lags = (np.arange(300) / 100 - 0.5).clip(0)
    values = np.exp(-4 * lags) - np.exp(-9 * lags) + np.random.default_rng(0).normal(0, 1e-3, 300)
    columns = np.c_[np.arange(300) / 100, values]
    np.savetxt("a.csv", columns, delimiter=",", header="time,Out (V)")
    message = (
        "a.csv: the unit of time is taken to be seconds: "
        "state it, as in 'Time (ms)' or 'dt (ms)' (or add --time-unit)"
    )
    with warnings.catch_warnings(action="always"):
        status, out, err = run(*command.split(), "--json", "a.csv")
        assert (status, re.findall("fri: .*", err)) == (0, [f"fri: warning: {message}"])
        assert json.loads(out)["guesses"] == [{"code": "time-unit", "message": message}]
        status, out, err = run(*command.split(), "--json", "a.csv", "--time-unit", "s")
        assert (status, "fri: " in err, json.loads(out)["guesses"]) == (0, False, [])
