"""Ordinary files that each need one special case of the reader."""

import io
import struct
from unittest import mock

import numpy as np
import pytest
from scipy.sparse import eye_array

from fri import FriError
from fri.bench.files import rows as rows_module
from fri.bench.files import text as text_module
from fri.bench.files.export import as_text_cell, write_pulses
from tables import CLOCK, PLAIN, STATES, A, B, K, N, codes, mat, npz, read, rows_of, table

pytestmark = pytest.mark.filterwarnings("error", "ignore::fri.errors.FriWarning")

# Each has the content, the interval that it must give, and the names of its channels.
TIMED = {
    "a comment with a date": ("# 2020-01-01 00:00:00,0\n" + table(CLOCK + ",{a}"), 1, ["1"]),
    "a dated comment among the rows": (
        table(CLOCK + ",{a}").replace("\n", "\n# 2020-01-01 00:00:00\n", 1),
        1,
        ["1"],
    ),
    "a decimal comma before a space": (table("10:00:{k:02},5 {k}"), 1, ["1"]),
    "two values after whole seconds": (table("10:00:{k:02},500,{a}"), 1, ["1", "2"]),
    "a value that could be an offset": (
        table(CLOCK + " {a}").replace(f" {A[3]}", " -1200"),
        1,
        ["1"],
    ),
    "a serial monitor with semicolons": (table("10:00:{k:02} -> {a};{b}"), 1, ["1", "2"]),
    "a rising channel beside dates": ("when,level\n" + table(CLOCK + ",{k}.5{n}"), 1, ["level"]),
    "a rising voltage beside dates": (
        "when,a (V),b\n" + table(CLOCK + ",{k}.5{n},{b}"),
        1,
        ["a", "b"],
    ),
    "a counter beside dates": ("when,run,b\n" + table(CLOCK + ",{k},{b}"), 1, ["run", "b"]),
    "a duration beside dates": ("when,Width (ms)\n" + table(CLOCK + ",0.5"), 1, ["Width"]),
    "milliseconds that go on rising": (
        "when,ms,b\n" + table(CLOCK + ",{k}0,{b}"),
        0.01,
        ["b"],
    ),
    "an interval beside fine dates": ("dt,1\nwhen,a\n" + table(CLOCK + ",{a}"), 1, ["a"]),
    "an interval beside unknown dates": ("dt=2\nwhen,a\n" + table("10:{k:02},{a}"), 2, ["1"]),
    "times beside unknown dates": (table("10:{k:02},{t},{a}"), 0.5, ["1"]),
    "a comment among long times": (
        "time_ns,a\n" + table("17676072000000000{k:02},{a}").replace("\n", "\n#1,2\n", 1),
        1e-9,
        ["a"],
    ),
    "long times in the second column": (
        "a (V),time_ns\n" + table("{a},17676072000000000{k:02}"),
        1e-9,
        ["a"],
    ),
    "large values in a channel": ("dt,2\nx,y\n" + table("17676072000{n}0,{a}"), 2, ["x", "y"]),
    "a large rising voltage": ("dt,2\nx (V),y\n" + table("17676072000{k:02},{a}"), 2, ["x", "y"]),
    "large stated times": ("time (us),a\n" + table("17676072000{k:02},{a}"), 1e-6, ["a"]),
    "times that only look like a spreadsheet's": ("t,a\n" + table("460{k:02}.5,{a}"), 1, ["a"]),
    "a decimal comma in a setting": ("dt\t0,5\nout\n" + table("{a}\t{b}"), 0.5, ["1", "2"]),
    "a unit beside a setting": ("Sample Interval,2,ms\nout\n" + table("{a}"), 0.002, ["out"]),
    "a setting of zero": ("dt,0\nSample rate,2\nout\n" + table("{a}"), 0.5, ["out"]),
    "a setting in the wrong unit": ("dt,3 mV\nSample rate,2\nout\n" + table("{a}"), 0.5, ["out"]),
    "a channel called T": ("dt,2\nT (V),b\n" + table("{a},{b}"), 2, ["T", "b"]),
    "a channel called N": ("dt,2\nN (V),b\n" + table("{n},{b}"), 2, ["N", "b"]),
    "a rising channel called CH1": ("dt,0.5\nCH1,CH2\n" + table("{t},{a}"), 0.5, ["CH1", "CH2"]),
    "a channel of frequencies": ("dt,2\nfreq,b\n" + table("{a},{b}"), 2, ["freq", "b"]),
    "a channel that never rises": ("dt,2\nx,b\n" + table("0.5,{b}"), 2, ["x", "b"]),
    "row numbers that skip": ("Index,a\ndt,2\n" + table("{k}0,{a}"), 20, ["a"]),
    "an index that is no count": ("dt,2\nIndex,b\n" + table("{n},{b}"), 2, ["Index", "b"]),
    "a copy of the times": ("t,a,time\n" + table("{t},{a},{t}"), 0.5, ["a"]),
    "a channel equal to the times": ("t,a,b\n" + table("{t},{a},{t}"), 0.5, ["a", "b"]),
    "channels after a gap": ("t,a,,b,c\n" + table("{t},{a},,{b},{a}"), 0.5, ["a", "b", "c"]),
    "a ramp after a gap": ("t,a,,b (V),c\n" + table("{t},{a},,{k},{a}"), 0.5, ["a", "b", "c"]),
    "rising times beside a number sign": ("#,t,a\n" + table("{k},{t},{a}"), 0.5, ["a"]),
    "a title that is a comment": ("# t a\n" + table("{t} {a}"), 0.5, ["a"]),
    "one of two titles twice": (
        "t,a,a,b\n" + table("{t},{a},{a},{b}"),
        0.5,
        ["a (1)", "a (2)", "b"],
    ),
    "a function in a title": ("t,mean(A)\ns,V\n" + PLAIN, 0.5, ["mean(A)"]),
    "a voltage probe with its unit": ("t,V(V)\n" + PLAIN, 0.5, ["V(V)"]),
    "an empty titled column": ("t,a,b\n" + table("{t},{a},"), 0.5, ["a", "b"]),
    "a remark with a unit beside two numbers": (table("{t},{a},5 Hz"), 0.5, ["1"]),
    "whole numbers under one title": ("Run\n" + table("{k}0,{n}"), 10, ["1"]),
    "whole numbers after semicolons": ("a;b\n" + table("{k}0;{n};{n};{n}"), 10, ["b", "2", "3"]),
    "rows of times and three channels": (rows_of(K / 2, K, 2 * K), 0.5, ["1", "2"]),
    "a comment above rows": ("#" + rows_of(B, K / 2, A), 0.5, ["1"]),
    "the only array that is called time": (npz(t=K / 2, rise_ms=A), 0.5, ["rise"]),
    "a rising array beside a rate": (npz(a=K / 4, b=A, fs=2), 0.5, ["a", "b"]),
    "a rising voltage beside untitled times": (npz(x=K / 2, ramp_V=K), 0.5, ["ramp"]),
    "dates by any name": (npz(when=K.astype("M8[s]"), a=A), 1, ["a"]),
    "durations beside values": (npz(t=K / 2, a=A, b=A + 1j), 0.5, ["a"]),
    "a field called time": (mat(run={"t": K / 2, "a": A}), 0.5, ["run.a"]),
    "a matrix with a trace in each column": (npz(t=K / 2, a=np.c_[A, B]), 0.5, ["a 1", "a 2"]),
    "two remarks": (npz(t=K / 2, a=A, note="x", user="y", z=1j), 0.5, ["a"]),
    "a sparse and an empty variable": (
        mat(t=K / 2, a=A, s=eye_array(3).tocsc(), e={"x": []}),
        0.5,
        ["a"],
    ),
}


@pytest.mark.parametrize("name", TIMED)
def test_the_times_are_told_from_the_channels(name):
    content, interval, channels = TIMED[name]
    capture = read(content)
    assert (capture.interval, list(capture.channels)) == (pytest.approx(interval), channels)
    assert len(capture.times) == N


@pytest.mark.parametrize(
    ("head", "row", "unit", "scale"),
    [
        ("Vertical Units,V\nt,out (bar)\n", "{t},{a}", "bar", 1),
        ("Y_Unit_Label,V\nt,out (mV)\n", "{t},{a}", "V", 1e-3),
        ("t,out (kV)\n", "{t},{a}", "V", 1e3),
        ("t,out in A\n", "{t},{a}", "A", 1),
        ("t,CH1A\n", "{t},{a}", "A", 1),
        ("t,Current_A\n", "{t},{a}", "A", 1),
        ("t,delay A\n", "{t},{a}", "V", 1),
        ("t,out (A rms)\n", "{t},{a}", "A", 1),
        ("t,out (A) filtered\n", "{t},{a}", "A", 1),
        ("#voltbase=500000(uV)\n", "{t},{a}", "V", 1e-3),
        ("#voltbase=5000(mv/100)\n", "{t},{a}", "V", 1e-3),
    ],
)
def test_a_channels_unit_is_found(head, row, unit, scale):
    capture = read(head + table(row))
    ((name, values),) = capture.channels.items()
    assert (capture.units[name], values[0]) == (unit, pytest.approx(scale * A[0]))


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("t,a\n" + table("{t},{n}"), "counts"),
        ("t,a\n0.5,0\n1.5,255\n2.5,0\n", "counts"),
        ("Vertical Scale,2\ndt,1\n" + table("{k}0{n}"), "counts"),
        ("Vertical Scale,2\nWaveform Data,\n" + table("{t},{k}0{n}"), "counts"),
        ("dt,1\nWaveform Data,\n" + table("{k}0{n}"), "counts"),
    ],
)
def test_whole_numbers_are_scaled_only_as_an_oscilloscopes_own_counts(content, unit):
    assert list(read(content).units.values()) == [unit]


@pytest.mark.parametrize(
    "content",
    [
        "Time (s),A (V),B (V),C (V),D (V),E (V)\n" + table("{t}" + ",{a}" * 5),
        "dt,1 s\nA (V),B (V),C (V),D (V),E (V)\n" + table("{a},{b},{a},{b},{a}"),
        STATES + table("{t},1.2{k:02}"),
        STATES.replace(",", ";") + table("{k};{n}"),
        STATES + PLAIN + "  ",
        STATES.replace("\n", ",Remark\n")
        + table("{t},{a},").rstrip("\n").replace(",\n", ",ok\n", 1),
    ],
    ids=range(6),
)
def test_nothing_is_guessed_about_a_plain_file(content):
    assert read(content).guesses == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (STATES + PLAIN.replace(f",{A[3]}", ","), "samples of channel 'Out' is empty"),
        (STATES + PLAIN.replace(f",{A[3]}", ",").replace(f",{A[5]}", ","), "'Out' are empty"),
        ("t (s),a\n" + PLAIN, "unit of channel 'a' is taken"),
        ("t (s),a,Current\n" + table("{t},{a},{b}"), "channel 'Current' is taken to be amperes"),
        ("".join(f"{k:02}/01/2026,0.5\n" for k in range(1, 13)), "the day is taken"),
        (PLAIN, "column 1 is taken as time"),
        (npz(t=K / 2, a=A, **{f"x{k}": B[:3] for k in range(14)}), "and 2 more"),
        ("dt,0.5\nt,a\n" + table("{k}.0,{a}").replace(".0,", "e-9,"), "disagrees"),
    ],
    ids=range(8),
)
def test_a_guess_is_worded_for_its_case(content, words):
    assert any(words in guess.message for guess in read(content).guesses)


@pytest.mark.parametrize(
    ("content", "options", "source"),
    [
        (table("{a}"), {"interval": 2}, "the given interval, with the start assumed to be 0"),
        ("dt,2\nt0,1\n" + table("{a}"), {}, "'dt' and 't0'"),
        (npz(t=K.astype("M8[s]"), a=A), {}, "column 1, dates or times of day, counted from the"),
        (npz(t=K.astype("m8[s]"), a=A), {}, "column 1, as durations"),
    ],
    ids=range(4),
)
def test_the_source_of_the_times_is_named(content, options, source):
    assert read(content, **options).time_source.startswith(source)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("{k},{a}"), "or a unit of time"),
        (table("{a}"), "between samples$"),
        ("t,a,,x,b\n" + table("{t},{a},,{k},{b}"), "second, different time axis"),
        ("t,a\n" + PLAIN.replace("\n", ",,7\n", 9).replace(",,7\n", "\n", 8), "more numbers"),
        (table("{t},{a},").replace(",\n", ",5\n", 1).replace(",5\n", ",,5\n"), "more numbers"),
        ("t,a\n" + PLAIN + "Gain,2\n" + table("2{k:02},{a}"), "line 26 has 'Gain'"),
        ("a\n" + table("{n},{k:02}"), "semicolons"),
        (b"Title: rc\nPlotname: Transient Analysis\n", "is cut off"),
        (npz(), "it has nothing"),
        ("dt,1e-9\nt,a\n" + table("1.0,{a}"), "same time"),
    ],
    ids=range(10),
)
def test_the_cause_of_a_refusal_is_the_true_one(content, cause):
    with pytest.raises(FriError, match=cause):
        read(content)


def test_an_offset_from_utc_may_be_negative_and_have_minutes():
    rows = "2026-01-05 10:00:00-03:30,0.5\n2026-01-05 13:30:01+00:00,1.5\n"
    assert read(rows).interval == 1


def test_dated_rows_that_run_backwards_have_not_passed_midnight():
    with pytest.raises(FriError, match="backwards"):
        read("2026-01-05 23:00:00,0.5\n2026-01-05 01:00:00,1.5\n")


def test_days_may_be_skipped_if_the_gap_is_clear():
    assert read("12/01/2026 10:00,0.5\n20/01/2026 10:00,1.5\n").interval == 8 * 86_400


def wide(shape, steps):
    """Return a table of 40 rows and 40 columns: a shape along the rows, plus steps down them."""
    noise = np.random.default_rng(0).normal(0, 0.02, (40, 40))
    return rows_of(*np.round(shape + steps[:, None] + noise, 3))


@pytest.mark.parametrize(
    "content",
    [
        wide(np.resize([0, 1], 40), np.zeros(40)),
        wide(np.sin(np.arange(40) / 5), np.sin(np.arange(40) / 5) / 2),
        wide(np.sin(np.arange(40) / 5) / 9, np.resize([0, 1, -1], 40)),
    ],
    ids=["offsets of their own", "a signal down the columns", "a faint shape"],
)
def test_many_channels_are_not_taken_for_events(content):
    assert len(read(content, interval=1).channels) == 40


@pytest.mark.parametrize("shape", [(3, 3), (2, 6)])
def test_a_small_table_is_not_turned(shape):
    values = np.random.default_rng(0).normal(size=shape).round(3)
    values[0] = np.sort(values[0]) if shape == (3, 3) else values[0]
    assert len(read(rows_of(*values), interval=1).times) == shape[0]


def test_arrays_of_shots_lose_their_numbers_only_with_rows():
    shots = np.c_[np.arange(9), np.random.default_rng(0).normal(size=(9, 30))]
    assert len(read(npz(data=shots), rows=True, interval=1).times) == 30
    assert len(read(npz(data=[A, B]), interval=1).times) == N
    assert len(read(npz(data=[K / 2, A, B, A, B])).channels) == 4
    assert "by-rows" not in codes(read(npz(data=[A, B]), rows=True, interval=1))


@pytest.mark.parametrize("rows", [False, True])
def test_rows_settles_which_way_a_square_matrix_lies(rows):
    capture = read(npz(t=K / 2, a=np.outer(A, B)), rows=rows)
    assert capture.channels["a 1"] == pytest.approx(A[0] * B if rows else A * B[0])
    assert ("by-columns" in codes(capture)) != rows


def test_the_unit_of_the_samples_titles_is_that_of_the_shots():
    shots = rows_of(A, B, A)
    in_volts = read(rows_of([f"s{k} (mV)" for k in K]) + shots, rows=True, interval=1)
    by_time = read(rows_of([f"{k} ms" for k in K]) + shots, rows=True, interval=1)
    assert (in_volts.channels["1"][0], by_time.channels["1"][0]) == (A[0] / 1000, A[0])


def test_shots_may_have_decimal_commas():
    content = rows_of(A, B).replace(",", ";").replace(".", ",")
    assert read(content, rows=True, interval=1).channels["2"] == pytest.approx(B)


@pytest.mark.parametrize(
    "row", ["{t},{a}", "{t} {a}", "{t}  {a}\t{a}", "{t};1,2e-3", "{t},0.00000000001234567{k:02}"]
)
def test_the_quick_parser_reads_the_regular_blocks_of_a_long_file(monkeypatch, row):
    content = "".join(row.format(t=k, k=k % 99, a=A[k % N]) + "\n" for k in range(0, 400, 2))
    whole = read(content)
    monkeypatch.setattr(text_module, "BLOCK", 300)
    with mock.patch.object(rows_module, "_careful", side_effect=rows_module._careful) as careful:
        np.testing.assert_array_equal(read(content).channels["1"], whole.channels["1"])
    assert (careful.call_count == 1) == ("0000" not in row)  # Tiny numbers need all their digits.


@pytest.mark.parametrize("middle", ["Sweep 2\n" + "\n" * 700, "50.5,True\n", "50.5,1,2\n"])
def test_text_in_a_later_block_is_not_passed_over(monkeypatch, middle):
    monkeypatch.setattr(text_module, "BLOCK", 300)
    halves = ["".join(f"{k}.25,1.5\n" for k in range(first, first + 50)) for first in (0, 51)]
    with pytest.raises(FriError, match="line 51"):
        read(middle.join(halves))


@pytest.mark.parametrize(("row", "cause"), [("{k}.5 True", "True"), ("{k}.5 1 2", "more numbers")])
def test_a_whole_block_of_other_rows_is_not_passed_over(monkeypatch, row, cause):
    monkeypatch.setattr(text_module, "BLOCK", 300)
    first = "".join(f"{k:05.2f} 1.5\n" for k in np.arange(31) / 4)  # These fill one block.
    with pytest.raises(FriError, match=cause):
        read(first + "".join(row.format(k=k) + "\n" for k in range(10, 20)))


def test_a_later_block_keeps_its_lost_samples_and_drops_its_empty_rows(monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK", 300)
    assert len(read("1.5\n" * 100 + "NaN\n" + "1.5\n" * 9, interval=1).times) == 110
    rows = "".join(f"{k}.25,1.5\n" for k in range(60))
    assert "left-out" not in codes(read(rows + ",\n" + "60.25,1.5\n"))


@pytest.mark.parametrize(
    ("above", "cut"), [("1.25 " * 5, True), ("1.25 1.125 " * 2, False), ("1.25 1.125 " * 12, True)]
)
def test_a_short_last_value_is_cut_off_if_those_above_are_alike_or_many(above, cut):
    values = [*above.split(), "1.2"]
    capture = read("\n".join(f"{k}.5,{value}" for k, value in enumerate(values)))
    assert len(capture.times) == len(values) - cut


def test_a_table_of_one_unfinished_line_is_read():
    assert read("t,a\n0.5,1.5").times.tolist() == [0.5]


def test_utf_16_without_a_mark_may_be_little_endian():
    assert read(PLAIN.encode("utf-16-le")).interval == 0.5


def test_times_in_single_precision_are_put_back_on_their_grid():
    times = np.float32(1 + 1e-5 * np.arange(200))
    capture = read("t,a\n" + "".join(f"{t:.12f},0.5\n" for t in times))
    assert (capture.interval, codes(capture) & {"rounded-times"}) == (
        pytest.approx(1e-5, rel=1e-4),
        set(),
    )


def test_a_stated_interval_that_the_digits_resolve_is_no_guess():
    rows = "".join(f"{k / 3:.2f},0.5\n" for k in range(30))
    capture = read("dt,0.333333333\nt,a\n" + rows)
    assert (capture.interval, codes(capture) & {"rounded-times"}) == (0.333333333, set())


def test_a_few_uneven_times_are_kept():
    times = [0, 0.34, 0.66, 1.0]
    assert read("t,a\n" + "".join(f"{t},0.5\n" for t in times)).times.tolist() == times


def test_a_matlab_file_may_be_big_endian():
    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    parts = element(6, struct.pack(">II", 6, 0)) + element(5, struct.pack(">ii", N, 1))
    parts += element(1, b"a") + element(9, A.astype(">f8").tobytes())
    content = b"MATLAB 5.0".ljust(124) + b"\x01\0MI" + element(14, parts)
    assert read(content, interval=1).channels["a"] == pytest.approx(A)


def test_a_list_in_seconds_since_1970_suits_a_capture_in_them():
    capture = read("time,a\n" + table("17676072{k:02},{a}"))
    for text in "1767607203\n", "2026-01-05 10:00:03\n":
        assert capture.read_times(io.BytesIO(text.encode()))["a"] == [1767607203]


@pytest.mark.parametrize(
    "text",
    [
        "0.25\n# weak\n0.5\n",
        "N,0.25\nV,0.5\n",
        "stamp,delay (ms)\n10:00:00,250\n10:00:01,500\n",
        "time (s);n\n0,25;4\n0,5;7\n",
    ],
)
def test_a_list_of_times_may_have_remarks_and_other_columns(text):
    assert read(STATES + PLAIN).read_times(io.BytesIO(text.encode()))["Out"].tolist() == [0.25, 0.5]


def test_only_a_name_that_would_not_stay_text_gets_an_apostrophe():
    assert [as_text_cell(name) for name in ("Out", "=1", "a\nb")] == ["Out", "'=1", "a b"]


def test_a_plot_has_a_panel_for_each_unit():
    figure = read("t,a (V),b (A)\n" + table("{t},{a},{b}")).plot()
    assert [len(panel.lines) for panel in figure.axes] == [1, 1]


@pytest.mark.parametrize(("length", "marker"), [(N, "."), (400, "None")])
def test_a_plot_marks_the_samples_only_if_they_are_few(length, marker):
    figure = read(npz(a=np.resize(A, length)), interval=1).plot()
    assert figure.axes[0].lines[0].get_marker() == marker


def test_an_error_bar_that_is_not_finite_is_left_empty(tmp_path):
    found = mock.Mock(delays=[1], amplitudes=[2], delay_std=[np.inf], amplitude_std=[3], doubts="x")
    write_pulses(tmp_path / "pulses.csv", {"a": found})
    assert (tmp_path / "pulses.csv").read_text().splitlines()[1] == "a,1.0,2.0,,3.0,x"
