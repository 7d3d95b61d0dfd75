"""Files that resemble one of the reader's special cases, but must not be taken for it."""

import io

import numpy as np
import pytest

from fri import FriError
from fri.bench.files import text as text_module
from fri.limits import LIMITS
from tables import CLOCK, PLAIN, STATES, A, B, K, N, codes, mat, npz, read, rows_of, table

pytestmark = pytest.mark.filterwarnings("error", "ignore::fri.errors.FriWarning")

TIME_OF_DAY = table("10:00:{k:02},{a}")
VALUES = table("{a}")
LONG = "17676072000000000{k:02}"  # These are nanoseconds since 1970.
LARGE = table("17676072000{k:02},{a}")  # These could be milliseconds since 1970.
SHOTS = np.random.default_rng(0).normal(size=(9, 30)).round(3)


def at(times, form="{}"):
    return "t,a\n" + "".join(form.format(time) + ",0.5\n" for time in times)


def four_to_the_second(row):
    lines = (f"10:00:{k // 4:02}," + row.format(up=k % 4, down=9 - k % 4) for k in K)
    return "\n".join(lines) + "\n"


# Each has the content, the interval that it must give, and the names of its channels.
TIMED = {
    "comments after dates": (table(CLOCK + ",{a}") + "# end\n" * 45, 1, ["1"]),
    "blank lines after semicolons": (table("{t};{a}") + "\n" * 60, 0.5, ["1"]),
    "a comment in another zone": (
        "# 2026-01-05 09:00:00 CET, logger 2\nwhen,a\n" + table(CLOCK + ",{a}"),
        1,
        ["a"],
    ),
    "a comment late at night": (TIME_OF_DAY.replace("\n", "\n# due 23:30:00\n", 1), 1, ["1"]),
    "a serial monitor with commas": (table("10:00:{k:02} -> {a},{b}"), 1, ["1", "2"]),
    "a comment of numbers among long times": (
        "a (V),time_ns\n" + table("{a}," + LONG).replace("\n", "\n#1,2\n", 1),
        1e-9,
        ["a"],
    ),
    "blank lines among long times": ("time_ns,a\n" + table(LONG + ",{a}\n"), 1e-9, ["a"]),
    "a time of day in a remark": (table("{t},{a},at,10:00:{k:02}"), 0.5, ["1"]),
    "elapsed time beside dates": (
        "when,Elapsed (ms),b\n" + table(CLOCK + ",{k}00,{b}"),
        0.1,
        ["b"],
    ),
    "a steep ramp beside dates": ("when,a,b\n" + table(CLOCK + ",{k}0.5,{b}"), 1, ["a", "b"]),
    "uptime after a channel": ("when,a,up\n" + table(CLOCK + ",{a},{k}.0{n}"), 1, ["a", "up"]),
    "one date and untitled times": (table("2026-01-05,{t},{a}"), 0.5, ["1"]),
    "more than a second of milliseconds": ("when,ms\n" + table(CLOCK + ",1500"), 1, ["ms"]),
    "the same word before each row": (table("CH1,{t},{a}"), 0.5, ["1"]),
    "comments with units": (STATES + PLAIN + "# 5 mV\n" * 3, 0.5, ["Out"]),
    "times beside a temperature": ("T (°C),Elapsed (s)\n" + table("{a},{t}"), 0.5, ["T"]),
    "an interval beside a temperature": ("dt,2\nT (°C),b\n" + table("{a},{b}"), 2, ["T", "b"]),
    "plain times beside a temperature": ("T (°C),time\n" + table("{a},{t}"), 0.5, ["T"]),
    "a rising temperature beside dates": ("when,T (°C)\n" + table(CLOCK + ",{k}.5"), 1, ["T"]),
    "a comment with too few titles": ("# t a\n" + table("{t} {a} {b}"), 0.5, ["a", "2"]),
    "times called N": ("N (ms),b\n" + table("{k},{b}"), 0.001, ["b"]),
    "times called Start": ("Start (ms),CH1\n" + PLAIN, 0.0005, ["CH1"]),
    "times in capital milliseconds": ("Elapsed (mS),a\n" + PLAIN, 0.0005, ["a"]),
    "a frequency before the times": ("Freq,Time (s)\n" + table("{a},{t}"), 0.5, ["Freq"]),
    "a channel before the times": ("x,t,a\n" + table("{k}0,{t},{a}"), 0.5, ["x", "a"]),
    "row numbers before elapsed time": (
        "dt,0.5\nIndex,Elapsed (s),a\n" + table("{k},{t},{a}"),
        0.5,
        ["a"],
    ),
    "a last column that rises after a gap": ("t,a,,x\n" + table("{t},{a},,{k}"), 0.5, ["a", "x"]),
    "large values in a first channel": ("dt,2\nCH1,y\n" + LARGE, 2, ["CH1", "y"]),
    "large times with a stated unit": ("Time unit,us\nt,a\n" + LARGE, 1e-6, ["a"]),
    "an interval above one column": ("dt (ms),2\n" + VALUES, 0.002, ["1"]),
    "an interval with its unit above one column": ("dt=2 ms\n" + VALUES, 0.002, ["1"]),
    "a setting with no value": ("Units\nt,a\n" + PLAIN, 0.5, ["a"]),
    "a version for an interval": ("dt,1.2.3\nSample rate,2\nout\n" + VALUES, 0.5, ["out"]),
    "a negative interval": ("dt,-1\nSample rate,2\nout\n" + VALUES, 0.5, ["out"]),
    "a source that is no channel": ("Source: Generator\n" + PLAIN, 0.5, ["1"]),
    "a number under a whole setting": ("Run,dt=2ms\nGain,5\nout\n" + VALUES, 0.002, ["out"]),
    "a number under a setting's name": ("Run,dt,2\nGain,5\nout\n" + VALUES, 2, ["out"]),
    "a number under a first setting": (
        "dt,2 ms\n3,runs\nt0,0\n" + table("{a},{b}"),
        0.002,
        ["1", "2"],
    ),
    "a scale above the first row": ("dt,2\nV Scale,0.500\n" + table(",{a}"), 2, ["1"]),
    "a ruler under the units": ("Moment,Probe\ns,mV\n---,---\n" + PLAIN, 0.5, ["Probe"]),
    "a title that is a voltage": ("Time,1.5 V\n" + PLAIN, 0.5, ["1.5"]),
    "a title with a percent sign": ("t,duty % max\n" + PLAIN, 0.5, ["duty % max"]),
    "a setting called Time": ("Time,10:00:00\n" + PLAIN, 0.5, ["1"]),
    "a setting that ends in time": ("Trigger time,5\n" + PLAIN, 0.5, ["1"]),
    "brackets that hold no unit": ("Model (new),Probe (old)\nx1,out\n" + PLAIN, 0.5, ["out"]),
    "short titles that look like units": ("s,voltage\n" + PLAIN, 0.5, ["voltage"]),
    "a title beside Second": ("Second,Probe\n" + PLAIN, 0.5, ["Probe"]),
    "titles called Value": ("Value,Value\n" + PLAIN, 0.5, ["Value"]),
    "vague units": ("dt,2\nx,CH1\nSequence,Voltage\n" + table("{k},{a}"), 2, ["CH1"]),
    "a comment mark before the titles": ("#t,a\n" + PLAIN, 0.5, ["a"]),
    "a comment mark in its own cell": ("#\ta\tt\n" + table("{a}\t{t}"), 0.5, ["a"]),
    "fewer titles than columns": ("t a\n" + table("{t} {a} {b}"), 0.5, ["a", "2"]),
    "quotes among spaces and tabs": (table('"{t}" {a}\t{b}'), 0.5, ["1", "2"]),
    "spaces within quotes": ('t,"a  b"\n' + PLAIN, 0.5, ["a  b"]),
    "a version among the titles": ("v1.2,out\n" + table("{t},{n}"), 0.5, ["out"]),
    "a version above the table": ("v1.2,0.5\n" + PLAIN, 0.5, ["1"]),
    "many settings with numbers": ("Gain,on,1,2\n" * 40 + STATES + PLAIN, 0.5, ["Out"]),
    "many lone numbers": ("7\n" * 40 + STATES + PLAIN, 0.5, ["Out"]),
    "many numbered remarks": ("7,on,off\n" * 40 + "t,a\n" + PLAIN, 0.5, ["a"]),
    "many closing remarks": (table("{t},{a},{b}") + "end\n" * 30, 0.5, ["1", "2"]),
    "decimal commas after a word": (table("CH1;{k}0;{n},5"), 10, ["1"]),
    "commas in a line of the header": ("1,2,3\nt\ta\n" + table("{t}\t{a}\tok"), 0.5, ["a"]),
    "a short row between commas": (table("{t},{a},{b}").replace(f",{B[5]}", ""), 0.5, ["1", "2"]),
    "a number among remarks": (table("{t},{a},ok").replace("ok\n11.0", "7\n11.0"), 0.5, ["1"]),
    "a cut-off row after a word": (table("CH1,{t},{a}") + "CH1,1", 0.5, ["1"]),
    "half a last character": (PLAIN.encode("utf-16") + b"1", 0.5, ["1"]),
    "a cut-off exponent": (PLAIN + "12.0,1.234e", 0.5, ["1"]),
    "a cut-off value below a lost one": (
        table("{t},1.25").replace("1.25", "NaN", 1) + "12.0,1.2",
        0.5,
        ["1"],
    ),
    "rows that both begin evenly": (rows_of(K / 2, K + 1.0, K + 2.0), 0.5, ["1", "2"]),
    "blank lines after rows": (rows_of(K / 2, A) + "\n" * 50, 0.5, ["1"]),
    "comments after rows": (rows_of(K / 2, A) + "# end\n" * 70, 0.5, ["1"]),
    "a data frame of rows": (rows_of(["", *K / 2], [5, *A], [3, *B]), 0.5, ["1", "2"]),
    "dates beside times": (npz(t=K / 2, a=A, when=K.astype("M8[s]")), 0.5, ["a"]),
    "dates beside a ramp": (npz(when=K.astype("M8[s]"), a=K * 1.5), 1, ["a"]),
    "elapsed time beside a ramp": (npz(elapsed_s=K / 2, a=K * 1.5), 0.5, ["a"]),
    "a field of times beside a ramp": (mat(run={"t": K / 2, "a": K * 1.5}), 0.5, ["run.a"]),
    "a rate beside a ramp": (npz(x=K / 2, a=A, fs=2), 0.5, ["x", "a"]),
    "a date called dt": (npz(t=K / 2, a=A, dt=np.datetime64("2026-01-05")), 0.5, ["a"]),
    "a matrix called time": (npz(t=K / 2, time=np.c_[A, B]), 0.5, ["time 1", "time 2"]),
    "an empty cell array": (mat(t=K / 2, a=A, notes=np.empty((0, 0), object)), 0.5, ["a"]),
}


@pytest.mark.parametrize("name", TIMED)
def test_the_times_are_told_from_the_channels(name):
    content, interval, channels = TIMED[name]
    capture = read(content)
    assert (capture.interval, list(capture.channels)) == (pytest.approx(interval), channels)
    assert len(capture.times) == N


GIVEN = {
    "times in no known form": (table("10:{k:02},{a}"), ["1"]),
    "a remark with a unit": (table("{a};5 Hz"), ["1"]),
    "a title that begins with time": ("time constant\n" + VALUES, ["time constant"]),
    "a duration": ("Width (ms),b\n" + table("{a},{b}"), ["Width", "b"]),
    "a temperature": ("T (°C),b\n" + table("{a},{b}"), ["T", "b"]),
    "a frequency": ("freq,b\n" + table("{a},{b}"), ["freq", "b"]),
    "time counted in samples": ("t (sample),a\n" + table("{k},{a}"), ["a"]),
    "one column that counts": (table("{k}"), ["1"]),
    "large row numbers": (LARGE, ["1"]),
    "one array that rises": (npz(a=K / 2), ["a"]),
    "two rows that begin in order": (rows_of(A, B + 1), ["1", "2"]),
}


@pytest.mark.parametrize("name", GIVEN)
def test_a_given_interval_makes_channels_of_what_only_resembles_time(name):
    content, channels = GIVEN[name]
    capture = read(content, interval=2)
    assert (len(capture.times), capture.interval, list(capture.channels)) == (N, 2, channels)


@pytest.mark.parametrize(
    "content", ["x,t,a\n" + table("{k},{t},{a}"), "dt,0.5\n" + table("{k},{a}")]
)
def test_a_given_unit_leaves_row_numbers_out_if_the_times_are_elsewhere(content):
    capture = read(content, time_unit="ms")
    assert (capture.interval, len(capture.channels)) == (0.0005, 1)


SAMPLES = [f"s{k}" for k in K]
IN_ROWS = {
    "a data frame": (rows_of(["", *A], [1, *B]), N + 1, ["1", "2"]),
    "a name and a number": (
        rows_of(["name", "id", *SAMPLES], ["p", 1, *A], [4, 2, *B]),
        N,
        ["p", "4"],
    ),
    "a first shot called Mean": (rows_of(["Mean", *A], ["p", *B]), N, ["Mean", "p"]),
    "uneven times of many shots": (rows_of(*np.c_[np.arange(9) * 0.37, SHOTS[:, :N]]), N, None),
    "titles that are all unlike": (rows_of(list("abcdefghijklmnopqrstuvwx"), A, B), N, None),
    "a heading": (rows_of(["Run", "first"], A, B), N, None),
    "a heading that counts samples": (rows_of([N, "samples"], A, B), N, None),
}


@pytest.mark.parametrize("name", IN_ROWS)
def test_shots_keep_all_their_samples(name):
    content, length, channels = IN_ROWS[name]
    capture = read(content, rows=True, interval=1)
    assert len(capture.times) == length
    assert channels in (None, list(capture.channels))


def test_a_slow_drift_from_shot_to_shot_is_not_refused():
    levels = np.sin(np.arange(40) / 5)[:, None]
    shots = levels + np.random.default_rng(0).normal(0, 0.02, (40, 40))
    assert len(read(npz(data=shots), rows=True, interval=1).channels) == 40


@pytest.mark.parametrize(
    ("content", "options", "shape"),
    [
        ("".join(f"10:00:0{k}," + rows_of(A[k : k + 12]) for k in range(3)), {}, (3, 12)),
        (rows_of(SAMPLES, A), {"interval": 1}, (1, N)),
        (npz(x=np.sort(SHOTS[:3, :3])), {"interval": 1}, (3, 3)),
        (npz(x=np.sort(np.sort(SHOTS[:6, :8]), 0)), {}, (6, 7)),
        (rows_of(K[:9] / 2, *SHOTS[:, :9]), {"interval": 1}, (10, 9)),
        (npz(t=K / 2, a=np.c_[A, B]), {"rows": True}, (N, 2)),
        (four_to_the_second("{down}00,0.5"), {}, (N, 2)),
        (four_to_the_second("1{up},0.5"), {}, (N, 2)),
        (four_to_the_second("1{up}0"), {}, (N, 1)),
        ("2026-01-05 10:00:00,0.5\n", {}, (1, 1)),
        ("2026-01-05 10:00:00,0.5,1.5\n", {}, (1, 2)),
        ("t,a\n0.5,1.5\n# end\n", {}, (1, 1)),
        ("t,a\n0.5,1.5\n,2.5\n", {}, (1, 1)),
        ("0,1\n" + table("{k}.5,{a}"), {}, (N + 1, 1)),
        ("0,1,2\n" + table("1{k:02},{n},{n}"), {}, (N + 1, 2)),
        ("t,a\n0,\n" + table("{k}.5,{a}"), {}, (N + 1, 1)),
        ("dt,2\nCH1,NaN\n" + table(",{a}"), {}, (N + 1, 1)),
        ("dt,2\n,0.5,\n" + table(",{a},{b}"), {}, (N + 1, 2)),
        ("dt,2\n,0.100\n,\n" + table(",{a}"), {}, (N + 1, 1)),
        ("x,a\n" + "".join(f"{k // 6},0.5\n" for k in K), {}, (N, 1)),
        ("when,Index,b\n" + "".join(f"10:00:{k:02},{k},0.5\n" for k in K if k != 9), {}, (23, 2)),
    ],
    ids=range(21),
)
def test_the_samples_and_channels_are_counted(content, options, shape):
    capture = read(content, **options)
    assert (len(capture.times), len(capture.channels)) == shape
    assert "by-rows" not in codes(capture)


def test_a_wide_table_is_not_turned_because_its_first_block_has_few_rows(monkeypatch):
    monkeypatch.setattr(text_module, "BLOCK", 500)
    assert len(read(rows_of(*SHOTS), interval=1).times) == len(SHOTS)


@pytest.mark.parametrize(
    ("head", "unit", "scale"),
    [
        ("Time (s),Out (kV)\n", "V", 1e3),
        ("Time (s),Out (m V)\n", "V", 1e-3),
        ("Time (s),Out (unit: bar)\n", "bar", 1),
        ("Time (s),Out (units)\n", "units", 1),
        ("Time (s),Speed (m/S)\n", "m/S", 1),
        ("Time (s),Current_A\n", "A", 1),
        ("Y_Unit_Label,\nTime (s),Out (bar)\n", "bar", 1),
        ("t,a\n(s),(bar)\n", "bar", 1),
        ("t,a\ns,bar\ns,mV\n", "V", 1e-3),
        ("t,a (mV)\ns,\n", "V", 1e-3),
    ],
)
def test_a_stated_unit_is_no_guess(head, unit, scale):
    capture = read(head + PLAIN)
    ((name, values),) = capture.channels.items()
    assert (capture.units[name], values[0]) == (unit, pytest.approx(scale * A[0]))
    assert (name.isdigit(), capture.guesses) == (False, [])


@pytest.mark.parametrize(
    ("content", "units"),
    [
        ("Units,mV,,A\nt,a,b,c\n" + table("{t},{a},{a},{b}"), ["V", "V", "A"]),
        ("Units,A,,Gain\nx,y,t,a\n" + table("run,one,{t},{a}"), ["A"]),
        ("x,CH1,CH2\nSecond,Volt,bar\n" + table("{t},{a},{b}"), ["V", "bar"]),
        ("#voltbase=5000000(mV)\n" + table("{t},{n}"), ["V"]),
        ("t,Sample V two\n" + table("{t},{n}"), ["counts"]),
    ],
    ids=range(5),
)
def test_each_channel_gets_its_own_unit(content, units):
    assert list(read(content).units.values()) == units


@pytest.mark.parametrize(
    ("content", "guesses"),
    [
        ("2026-01-05 09:00:00\n" + table(CLOCK + ",{a}"), {"time-origin"}),
        ("dt,1\nwhen,a\n" + table(CLOCK + ",{a}"), {"time-origin"}),
        ("day,Time (s),a\n" + table("2026-01-05,0.5{k:02},{a}"), {"left-out"}),
        (STATES + table("1.0{k:02},1.2{k:02}"), set()),
        ("Time (s);a\n" + table("{k};{n},5"), set()),
        (STATES + PLAIN + "# end", set()),
        (table("{t}" + ",{a}" * 6), {"time-column", "time-unit"}),
        ("dt,1 s\n" + at([*range(10, 20), *range(21, 35)]), {"time-unit"}),
        ("dt,1 s\nCH1,0.125\n" + table(",{a}"), set()),
        ("dt,1 s\nGain,1.000\n" + table(",{a}"), {"layout"}),
        ("dt,1 s\nData,\n" + table(",{a}"), set()),
        (rows_of(["", *K / 2], [1, *A], [2, *B]), {"by-rows", "time-column", "time-unit"}),
        ("dt,1 s\n" + rows_of(A), {"by-rows"}),
        (npz(dt_s=1, x=np.sort(np.sort(SHOTS[:3, :3]), 0)), {"time-column"}),
    ],
    ids=range(14),
)
def test_only_what_is_open_is_reported(content, guesses):
    assert codes(read(content)) - {"channel-unit"} == guesses


@pytest.mark.parametrize(
    ("content", "interval"),
    [
        (at(1000 + K / 3, "{:.2f}"), 1 / 3),
        (at(1000 + K / 3000, "{:.5f}"), 1 / 3000),
        (at(np.arange(301) / 30, "{:.4g}"), 1 / 30),
        (at(np.arange(-30, 31) / 3 + 1e-17, "{:.3g}"), 1 / 3),
        ("dt,0.25\n" + at(K[:9] / 4, "{:.1f}"), 0.25),
        ("dt,1e-6\n" + at([1] * 12 + [2] * 12), 1e-6),
        ("dt,1e-6\n" + at([1.234] * 24), 1e-6),
        (at(np.float32(1.2 + 3e-8 * np.arange(200)), "{:.9f}"), 3e-8),
    ],
    ids=range(8),
)
def test_rounded_times_are_put_back_on_their_grid(content, interval):
    assert read(content).interval == pytest.approx(interval, rel=0.01)


@pytest.mark.parametrize(
    ("head", "times"),
    [
        ("", [0, 0.33, 0.67, 1]),
        ("", [0.5, 0.5, 1.5]),
        ("dt,0.001\n", [1000.001, 1000.002, 1000.003, 1000.009, 1000.011]),
    ],
)
def test_uneven_times_are_not_taken_for_rounded_ones(head, times):
    capture = read(head + at(times))
    assert (capture.times.tolist(), capture.interval) == (times, None)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("10:00:{k:02},A1-2"), "times but no values"),
        ("when,Time (s)\n" + table(CLOCK + ",{t}"), "times but no values"),
        (at([0.0] * N), "same time"),
        ("5,0.5\n", "between samples$"),
        ("".join(f"{k // 6},0.5\n" for k in K), "has no times"),
        ("t (sample),a\n" + table("{k},{a}"), "has no times"),
        (table("{t},{a},") * 3 + "99,1,ok\n" * 3 + "99,1,7\n", "more numbers"),
        ("Index,y\n" + LARGE, "has no times"),
        (table("17676072000{k:02}"), "has no times"),
        ("Increment,0.5\nFrequency,a\n" + PLAIN, "is frequency"),
        ("t,a,b\n1x,0.75,0.5\n" + table("{t},{a},{b}"), "line 2 has '1x'"),
        ("0.25,1.5\nt,a\n" + table("1{t},{a}"), "line 2 has 't'"),
        ("time\n" + VALUES + "time\n" + VALUES, "second table"),
        (("a,b\n" + table("{a},{b}")) * 2, "line 26 has 'a'"),
        ("t,a\n" + PLAIN + "Sample rate,5\n" + table("2{k:02},{a}"), "second table"),
    ],
    ids=range(15),
)
def test_the_cause_of_a_refusal_is_the_true_one(content, cause):
    with pytest.raises(FriError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "is empty"), ("0,5;1,5;2,5\n1.260;7;8\n0,5;1,5;2,5\n", "'1.260', not a number")],
)
def test_the_cause_of_a_refusal_of_shots_is_the_true_one(content, cause):
    with pytest.raises(FriError, match=cause):
        read(content, rows=True, interval=1)


@pytest.mark.parametrize(
    ("text", "guesses"),
    [
        ("2026-01-05 10:00:03\n2026-01-05 10:00:05\n", {"time-origin"}),
        ("7,10:00:03\n9,10:00:05\n", {"time-origin"}),
        ("time_ns\n1767607203000000000\n1767607205000000000\n", {"time-origin"}),
        ("Peak (ms)\n3000\n5000\n", set()),
        ("Start (ms)\n3000\n5000\n", set()),
        ("Start (ms),End (ms)\n3000,3100\n5000,5100\n", {"time-column"}),
        ("Kind,Start (ms)\nN,3000\nV,5000\n", set()),
        ("V,ms\n7,3000\n9,5000\n", set()),
        ("3;7\n5;9\n", {"time-column", "list-unit"}),
        ("notes\nProbe,10\n3.0,1\n5.0,2\n", {"left-out", "time-column", "list-unit"}),
    ],
)
def test_a_list_gives_its_times_and_reports_only_what_is_open(text, guesses):
    capture = read(TIME_OF_DAY)
    capture.guesses.clear()
    assert capture.read_times(io.BytesIO(text.encode()))["1"].tolist() == [3, 5]
    assert codes(capture) == guesses


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("10:00:03,7\n", [3]),
        ("0e99999999999999999999\n0.5\n", [0, 0.5]),
        ("note,time,size\nok,1.5\ntime out,2.5\nok,3.5,7\nok,4.5,7\nok,5.5,7\n", K[1:6] + 0.5),
    ],
)
def test_a_list_keeps_each_of_its_times(text, times):
    assert read(TIME_OF_DAY).read_times(io.BytesIO(text.encode()))["1"] == pytest.approx(times)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (",7\n" + PLAIN, "the row above the table, ',7'"),
        (",0.75\n" + PLAIN, "1 of its rows have no time"),
        ("dt,1\n" + rows_of(A, B + 1), "is kept as a sample"),
    ],
    ids=range(3),
)
def test_a_guess_names_what_was_decided(content, words):
    assert any(words in guess.message for guess in read(content).guesses)


def test_the_names_of_shots_are_not_reported_as_left_out():
    content = rows_of(["name", *SAMPLES], ["p", *A], ["q", *B])
    assert "left-out" not in codes(read(content, rows=True, interval=1))


def test_a_conversion_of_units_adds_no_round_off():
    assert read("t (ms),a\n9,0.5\n13,0.5\n").times.tolist() == [0.009, 0.013]


@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_rows_are_counted_against_the_limit_before_they_are_parsed(monkeypatch, line_end):
    monkeypatch.setitem(LIMITS, "rows in a capture", N)
    with pytest.raises(FriError, match="more than the limit"):
        read(f"no table{line_end}" * 2 * N)
