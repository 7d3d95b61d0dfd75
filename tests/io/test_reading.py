import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fri import FriError, read_capture
from fri.io import text as text_module
from fri.io.reading import choose_channel

pytestmark = pytest.mark.filterwarnings("error")

N = 24
T = -4e-6 + 2e-6 * np.arange(N)
A, B = np.round(np.sin(np.arange(N) + 1), 3), np.round(np.cos(2.0 * np.arange(N)), 3)


def table(row, left=(), blank=""):
    """Write the samples by a format, to the right of some settings."""
    left = [*left, *[blank] * N]
    return "".join(
        left[k] + row.format(k=k, t=t, us=t * 1e6, a=a, b=b, ma=a * 1e3) + "\n"
        for k, (t, a, b) in enumerate(zip(T, A, B, strict=True))
    )


ONE, TWO = table("{t:.6e},{a:.3f}"), table("{t:.6e},{a:.3f},{b:.3f}")
MICRO = table("{us:.2f},{ma:.1f},{b:.3f}")
BLOCK = ["Record Length,24,Points,", "Sample Interval,2e-6,s,", ",,,", "Source,CH2,,"]
LAYOUTS = {
    "headerless": (ONE, ["1"]),
    "names and units": (
        "X,CH1,CH2,\nSecond,Volt,Volt,\n" + TWO.replace("\n", ",\n"),
        ["CH1", "CH2"],
    ),
    "units in words": ("X,CH1,CH2\nSecond,Voltage,Voltage\n" + TWO, ["CH1", "CH2"]),
    "row numbers": (
        "X,CH1,Start,Increment,\nSequence,Volt,-4e-06,2e-06\n" + table("{k},{a:.2e},"),
        ["CH1"],
    ),
    "settings in titles": ("CH1(V),t0 = -4e-06s, tInc = 2e-06,\n" + table("{a:.3f},,"), ["CH1"]),
    "glued units": ("Time(s),CH1mV\n" + table("{t:.4e},{ma:.0f}"), ["CH1"]),
    "numbers for names": ("x-axis,2,4\nsecond,Volt,Volt\n" + TWO, ["2", "4"]),
    "values only": ("XInc:,2e-6\nXOrg:,-4e-6\nY Units:,mV\nData:,\n" + table(",{ma:.0f}"), ["1"]),
    "settings above": (
        "Model,X\n\nSample Interval,2e-06,\nProbe Attenuation,10,10\nVertical Units,mV,V\n,,\n"
        "Label,,\nTIME,CH1,CH2\n" + table("{t:.4e},{ma:.0f},{b}"),
        ["CH1", "CH2"],
    ),
    "settings beside": (table("{t:16.12f},{a:9.5f},", BLOCK, ",,,"), ["CH2"]),
    "side by side": (
        "".join(
            f"{x},{y.replace('CH2', 'CH3')}\n"
            for x, y in zip(
                table("{t:.3e},{a},", BLOCK, ",,,").splitlines(),
                table("{t:.3e},{b},", BLOCK, ",,,").splitlines(),
                strict=True,
            )
        ),
        ["CH2", "CH3"],
    ),
    "titles beside settings": (
        "Record Length,Analog:24,,Source,CH1\nSample Interval,CH1:2e-6,,Second,Volt\n"
        + table("{t:.9f},{a}", ["Horizontal Units,us,,", "Horizontal Scale,5.0,,"], ",,,"),
        ["CH1"],
    ),
    "units alone": ("Sample Rate,500000.0\nHorizontal Scale, 0.00001\nSecond,Value\n" + ONE, ["1"]),
    "bracketed units": (
        "Time,Channel A,Channel B\n(us),(mV),(V)\n\n" + MICRO,
        ["Channel A", "Channel B"],
    ),
    "another language": (
        "Время;Канал A;Канал B\n(мкс);(мВ);(В)\n\n" + MICRO.replace(",", ";").replace(".", ","),
        ["Канал A", "Канал B"],
    ),
    "comments": (
        "#Sample rate: 500000Hz\n#Phase: 0 °\n\nTime (s),Channel 1 (V)\n" + ONE,
        ["Channel 1"],
    ),
    "segment list": (
        "SCOPE,123,Waveform\nSegments,1,SegmentSize,24\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,24-Feb-2016 16:34:36,0\nTime,Ampl\n" + ONE.replace("e-0", "e-00"),
        ["Ampl"],
    ),
    "in": ("in us,C1 in mV,C2 in V\n" + MICRO, ["C1", "C2"]),
    "unit for a name": ("[s],CH1[V]\n" + ONE, ["CH1"]),
    "simulator": (
        "time\tV(a)\tV(s)\nStep Information: R=1K  (Run: 1/1)\n" + TWO.replace(",", "\t"),
        ["V(a)", "V(s)"],
    ),
    "commented titles": ("# t_us u_mV v\n" + MICRO.replace(",", " "), ["u", "v"]),
    "spaced titles": (
        "Time (us) Ch A (mV) Ch B (V)\n" + MICRO.replace(",", "  "),
        ["Ch A", "Ch B"],
    ),
    "joined words": ("timeUs,voltageMv\n" + table("{us:.0f},{ma:.0f}"), ["voltage"]),
    "short words": ("tus,outMv\n" + table("{us:.0f},{ma:.0f}"), ["out"]),
    "titles parted otherwise": ("# t (us) a (mV) b (V)\n" + MICRO, ["a", "b"]),
    "commas in titles only": ("t_us, a_mV, b\n" + MICRO.replace(",", " "), ["a", "b"]),
    "printed by a simulator": (
        "Index   time   v(out)\n--------\n" + table("{k}\t{t:e}\t{a:e}\t"),
        ["v(out)"],
    ),
    "whole numbers": ("us,mV\n" + table("{us:.0f},{ma:.0f}"), ["1"]),
    "data frame": (",time,out\n" + table("{k},{t:.3e},{a}"), ["out"]),
    "time last": ("out (mV),t/us\n" + table("{ma:.0f},{us:.0f}"), ["out"]),
    "same titles": (
        '"Channel Data","CH 1","CH 2"\n"Scale =",0.1,2\n"Time (s)","Voltage (V)","Voltage (V)"\n'
        + TWO,
        ["CH 1", "CH 2"],
    ),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("captures") / "scope.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_capture(path, **options)

    return read


def assert_right(capture, rows=N):
    np.testing.assert_allclose(capture.times, T[:rows], atol=1e-15)
    assert capture.interval == pytest.approx(2e-6)
    for values, right in zip(capture.channels.values(), (A, B), strict=False):
        np.testing.assert_allclose(values, right[:rows], atol=1e-12)
    assert set(capture.units.values()) == {"V"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_read_in_si_units(read, layout):
    content, names = LAYOUTS[layout]
    capture = read(content)
    assert list(capture.channels) == names
    assert_right(capture)


def quoted(content):
    return "".join('"' + line.replace(",", '","') + '"\n' for line in content.splitlines())


CHANGES = {
    "utf-8 with a mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.encode("utf-16"),
    "utf-16 without a mark": lambda s: s.encode("utf-16-be"),
    "windows-1252": lambda s: s.replace("(us)", "(µs)").encode("cp1252"),
    "carriage returns": lambda s: s.replace("\n", "\r"),
    "tabs": lambda s: s.replace(",", "\t"),
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": lambda s: s.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": lambda s: quoted(s).replace(".", ","),
    "capitals": str.upper,
    "small letters": str.lower,
    "titles": lambda s: "Bench 3, second run\n2024\n\n" + s,
    "empty rows": lambda s: s.replace("\n", "\n\n,,\n"),
    "padding": lambda s: s.replace(",", " , "),
    "minus signs": lambda s: s.replace(",-", ",−"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize(
    "layout", ["headerless", "bracketed units", "row numbers", "settings beside", "in"]
)
def test_the_way_of_writing_changes_nothing(read, layout, change):
    assert_right(read(CHANGES[change](LAYOUTS[layout][0])))


@pytest.mark.parametrize(
    ("units", "encoding"),
    [
        ("(мкс),(мВ)", "cp1251"),
        ("(μs),(mV)", "cp932"),
        ("(μs),(mV)", "gbk"),
        ("(微秒),(毫伏)", "utf-8"),
        ("(㎲),(㎷)", "utf-8"),
    ],
)
def test_units_are_known_in_other_scripts_and_code_pages(read, units, encoding):
    assert_right(read(f"Time,A,B\n{units},(V)\n{MICRO}".encode(encoding)))


@pytest.mark.parametrize("mark", ["", "∞", "-∞", "NaN", "9.9E+37", "#N/A", "+unendlich"])
@pytest.mark.parametrize("row", [0, 5, N - 1])
def test_lost_samples_are_nan_and_counted(read, mark, row):
    lines = TWO.splitlines()
    lines[row] = f"{T[row]:.6e},{mark},{B[row]}"
    with pytest.warns(UserWarning, match="1 of the 24 samples of channel 'a'"):
        capture = read("\n".join(["t,a,b", *lines, ""]))
    np.testing.assert_array_equal(capture.channels["a"], np.where(np.arange(N) == row, np.nan, A))


def test_a_file_cut_anywhere_in_its_last_row_gives_the_whole_rows(read):
    content = "t,a,b\n" + table("{t:.6e},{a:.3f},{b:.3e}")
    assert_right(read(content[:-1]))
    for end in range(content.rindex("\n", 0, -1) + 2, len(content) - 1):
        with pytest.warns(UserWarning, match="cut off"):
            assert_right(read(content[:end]), N - 1)


def test_fewer_rows_than_stated_earn_a_warning(read):
    with pytest.warns(UserWarning, match="24 of its 1,000"):
        assert_right(read("Record Length,1e3\nTIME,CH1\n" + ONE))


@pytest.mark.parametrize(
    ("start", "interval", "form", "stated", "within"),
    [
        (-2.5e-3, 4e-9, ".5e", True, 0.5),
        (-2.5e-3, 4e-9, ".5e", False, 0.1),
        (-0.0415, 1e-3, ".3e", True, 1e-3),  # The last digit grows to equal the interval.
        (-2.048e-6, 2e-9, ".2e", False, 1e-2),  # The times near zero are exact.
        (-1.00006e-4, 1e-10, ".6g", False, 1e-2),  # Only the first few repeat.
    ],
)
def test_coarsely_rounded_times_are_rebuilt(read, start, interval, form, stated, within):
    times = start + interval * np.arange(1200)
    head = f"Sample Interval,{interval}\n" * stated + "TIME,CH1\n"
    with pytest.warns(UserWarning, match="rounded"):
        capture = read(head + "".join(f"{t:{form}},0.1\n" for t in times))
    np.testing.assert_allclose(capture.times, times, atol=within * interval, rtol=0)


@pytest.mark.parametrize("stated", ["Sample Interval,0.001\n", ""])
def test_a_lost_row_is_not_taken_for_rounding(read, stated):
    times = np.delete(np.arange(100) / 1000, 50)
    capture = read(stated + "t,v\n" + "".join(f"{t:.3f},1\n" for t in times))
    assert capture.interval is None
    np.testing.assert_array_equal(capture.times, times)


def test_min_max_pairs_keep_their_rows(read):
    with pytest.warns(UserWarning, match="twice"):
        capture = read("in s,C1 in V\n" + table("{t:.3e},{a}\n{t:.3e},{b}"))
    assert (len(capture.times), capture.interval) == (2 * N, 2e-6)


def test_currents_are_amperes(read):
    capture = read("time\tI(R1)\tload (mA)\n0\t1\t5\n1e-9\t2\t6\n5e-9\t3\t7\n")
    assert (capture.units, capture.interval) == ({"I(R1)": "A", "load": "A"}, None)
    assert capture.channels["load"][0] == 0.005
    assert read("time,-I(V1),V(a)*I(R1)\n" + TWO).units == {"-I(V1)": "A", "V(a)*I(R1)": "W"}
    listed = "Vertical Units,CH1:V CH2:A,\nSource,CH1,CH2\nSecond,Value,Value\n"
    assert read(listed + TWO).units == {"CH1": "V", "CH2": "A"}


@pytest.mark.parametrize("row", ["{a}", "{a},{b}", "{k},{a}"])
def test_a_file_without_times_needs_an_interval(read, row):
    with pytest.raises(FriError, match="--interval"):
        read(table(row))
    capture = read(table(row), interval=0.5)
    np.testing.assert_array_equal(capture.times, np.arange(N) / 2)
    np.testing.assert_array_equal(capture.channels["1"], A)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("Time,CH1\n", "no table"),
        (bytes(range(256)) * 9, "binary"),
        (bytes(9000), "binary"),
        (ONE + ONE, "backwards"),
        (f"t,v\n{ONE}t,v\n{ONE}", "line 26 has 't'"),
        ("t,v\n0.0,1\n0.1,1O\n0.2,3\n0.3,4\n", "line 3 has '1O'"),
        ("t,v\n0.0,x\n0.1,1\n0.2,3\n0.3,4\n", "line 2 has 'x'"),
        ("t,v\n0.0,1\n0.1,2,5\n0.2,3\n0.3,4\n", "line 3 has more"),
        ("Time,CH1\n(ticks),(V)\n" + ONE, "'ticks'"),
        ("Time,CH1\nticks,V\n" + ONE, "'ticks'"),
        ("t,a,b,c\n" + table("{t:.3e},{ma:.0f}mV,{a},{b}"), "units attached"),
        ("Frequency (Hz),Level\n" + ONE, "frequency"),
        ("Time,CH1\n" + table("{us:.2f},{a:.3f}").replace(".", ","), "semicolons"),
        ("Time,A,Time,B\n" + table("{t:.3e},{a},{us:.1f},{b}"), "second, different time axis"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(FriError, match=cause):
        read(content)


def test_limits_are_checked_before_parsing(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text_module.MAX_BYTES + 1)
    with pytest.raises(FriError, match="limit of 2 GB"):
        read_capture(tmp_path / "huge.csv")
    monkeypatch.setattr(text_module, "MAX_LINES", N - 1)
    with pytest.raises(FriError, match="limit of 23 lines"):
        read(ONE)


def test_channels_are_chosen_by_name_before_position(read):
    capture = read("x-axis,2,Out B\n" + TWO)
    assert [choose_channel(capture, c) for c in ("1", "2", "outb")] == ["2", "2", "Out B"]
    for choice, cause in [(None, "--channel"), ("3", "no channel '3'")]:
        with pytest.raises(FriError, match=cause):
            choose_channel(capture, choice)


PIECES = st.sampled_from([*',;\t\n\r "#.-+e09∞\x00(', "1e999", "nan", "Time", "True", ",,"])


def mangled(content, edits):
    for place, cut, piece in edits:
        at = int(place * len(content))
        content = content[:at] + piece + content[at + cut :]
    return content


def edits(earliest):
    edit = st.tuples(st.floats(earliest, 1), st.integers(0, 40), PIECES | st.text(max_size=3))
    return st.lists(edit, min_size=1, max_size=5)


@settings(max_examples=80)
@given(st.sampled_from(list(LAYOUTS)), edits(0), st.sampled_from(["utf-8", "utf-16", "latin-1"]))
def test_mangled_tables_raise_only_our_error(read, layout, edits, encoding):
    content = mangled(LAYOUTS[layout][0], edits).encode(encoding, "replace")
    with contextlib.suppress(FriError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        capture = read(content)
        assert np.isfinite(capture.times).all()
        assert (np.diff(capture.times) >= 0).all()
        assert {len(values) for values in capture.channels.values()} == {len(capture.times)}


@settings(max_examples=30)
@given(st.sampled_from([",.", ";,", " .", "\t."]), edits(0.5))
def test_quick_and_careful_parsing_agree(read, marks, edits):
    rows = "".join(f"{k / 8:.3f}|{np.sin(k):.4f}|{k % 7}\n" for k in range(100))
    content = mangled(rows.replace(".", marks[1]).replace("|", marks[0]), edits)

    def outcome(regular):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
            patch.setattr(text_module, "BLOCK", 300)
            if not regular:
                patch.setattr("fri.io.rows._regular", lambda *_: None)
            try:
                return vars(read(content))
            except FriError as error:
                return str(error)

    np.testing.assert_equal(outcome(True), outcome(False))
