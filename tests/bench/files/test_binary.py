"""Files that are not plain tables. Each is written here, from its format's description."""

import contextlib
import gc
import gzip
import io
import json
import struct
import sys
import warnings
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given, settings
from hypothesis import strategies as st

from fri import FriError, read_capture
from fri.files import DATA
from fri.limits import LIMITS

# These files leave much unsaid. What is then reported is tested in test_guesses.py.
UNSAID = "ignore:.*(the unit of|taken as time|taken as a trace|row numbers|title each|row above)"
pytestmark = pytest.mark.filterwarnings("error", UNSAID, "ignore::ResourceWarning")

N, START, STEP, GAIN = 40, -4e-6, 1e-6, 1 / 256
COUNTS = np.round(100 * np.sin(np.arange(N) + 1)).astype(int)
TIMES, VALUES = START + STEP * np.arange(N), GAIN * COUNTS


@pytest.fixture(scope="module", autouse=True)
def _close_what_rigolwfm_leaves_open():
    yield
    gc.collect()


def filled(size, *fields, order="<"):
    """Return zeros, but for these fields: each an offset, a format of `struct`, and values."""
    data = bytearray(size)
    for offset, form, *values in fields:
        struct.pack_into(order + form, data, offset, *values)
    return bytes(data)


def lecroy(segments=1, across=b"S", unit=b"V", order="<"):
    head = filled(
        346,
        (0, "16s16shhi", b"WAVEDESC", b"LECROY_2_3", 1, order == "<", 346),
        (60, "i", 2 * N),
        (116, "i", N),
        (144, "i", segments),
        (156, "ff", GAIN, 0),
        (176, "fd", STEP, START),
        (196, "48s48s", unit, across),
        order=order,
    )
    return b"#9000000426" + head + COUNTS.astype(f"{order}i2").tobytes()


def tektronix(frames=1, across=b"s", unit=b"V", order="<"):
    """Its samples come three quarters of an interval after its stated start."""
    head = filled(
        838,
        (0, "H8sBIBI", 0x0F0F if order == "<" else 0xF0F0, b":WFM#003", 3, 823 + 2 * N, 2, 838),
        (72, "I", frames - 1),
        (122, "i", 2),
        (142, "I", 1),
        (168, "ddI20s", GAIN, 0, 0, unit),
        (488, "ddI20s", STEP, START - 0.75 * STEP, N, across),
        (788, "d", 0.75),
        (826, "3I", *[2 * N] * 3),
        order=order,
    )
    return head + COUNTS.astype(f"{order}i2").tobytes() * frames


def isf(form="RI", across="s", unit="V"):
    head = (
        f':WFMPRE:BYT_NR 1;BN_FMT {form};BYT_OR MSB;NR_PT {N};XUNIT "{across}";XINCR {STEP};'
        f'XZERO {START};YUNIT "{unit}";YMULT {GAIN};YOFF 0;YZERO 0;:CURVE #2{N}'
    )
    return head.encode() + COUNTS.astype("i1").tobytes()


def keysight(segment=0, across=2, unit=1):
    head = filled(
        152,
        (0, "4I", 140, 1, 1, N),
        (32, "ddII", STEP, START, across, unit),
        (112, "16sdI", b"1", 0, segment),
        (140, "IHHI", 12, 1, 4, 4 * N),
    )
    return b"AG10" + struct.pack("<II", 164 + 4 * N, 1) + head + VALUES.astype("<f4").tobytes()


def rigol():
    """A DS1000E's: 25 counts to the division, downwards from 125, and the time of the middle."""
    middle = round((START + N * STEP / 2) * 1e12)
    head = filled(
        276,
        (0, "4s", b"\xa5\xa5"),
        (28, "I", N),
        (34, "2xi4xfBB2xi", 97656, 1, 0, 1, 97656),
        (84, "qqfqq", 1, middle, 1 / STEP, 1, middle),
    )
    return head + (125 - COUNTS).astype("u1").tobytes()


def dho():
    """A DHO1000's: blocks of settings, then unsigned counts about the middle of the record."""
    channel = filled(60, (0, "6H", 1, 9, 48, 48, 48, 0), (13, "q", round(GAIN * 7.5e11)))
    head = filled(40, (0, "Q", N), (16, "I", round(STEP / 1e-8)), (24, "II", N, N))
    return (
        filled(24, (0, "I", 2))
        + channel
        + bytes(12)
        + head
        + (COUNTS + 2**15).astype("<u2").tobytes()
    )


def raw(program="ltspice", flags="real", plot="Transient Analysis", text=False):
    ltspice = program == "ltspice"
    head = (
        f"Title: rc\nPlotname: {plot}\nFlags: {flags}\nNo. Variables: 3\nNo. Points: {N}\n"
        + "Offset: 1e-3\n" * ltspice
        + "Variables:\n\t0\ttime\ttime\n\t1\tV(out)\tvoltage\n\t2\tI(R1)\tdevice_current\n"
    )
    times = STEP * np.arange(N) ** 2 + (0 if ltspice else 1e-3)
    if text:
        points = (f"{k}\t{times[k]:.15e}\n\t{v:.9e}\n\t{-v:.9e}\n" for k, v in enumerate(VALUES))
        return (head + "Values:\n" + "".join(points)).replace("\n", "\r\n").encode()
    kind = "<f4" if ltspice and "double" not in flags else "<f8"
    columns = [times * (-1) ** (ltspice * np.arange(N)), VALUES.astype(kind), -VALUES.astype(kind)]
    parts = columns if "FastAccess" in flags else [np.rec.fromarrays(columns)]
    head = (head + "Binary:\n").encode("utf-16-le" if ltspice else "ascii")
    return head + b"".join(part.tobytes() for part in parts)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(**arrays):
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(level="5", packed=True, **variables):
    scipy.io.savemat(file := io.BytesIO(), variables, format=level, do_compression=packed)
    return file.getvalue()


def wav(samples):
    scipy.io.wavfile.write(file := io.BytesIO(), 48_000, samples)
    return file.getvalue()


def zipped(name):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return file.getvalue()


def read(content, **options):
    return read_capture(io.BytesIO(content), **options)


EVEN = {
    "lecroy": lecroy(),
    "tektronix": tektronix(),
    "lecroy, big-endian": lecroy(order=">"),
    "tektronix, big-endian": tektronix(order=">"),
    "isf": isf(),
    "keysight": keysight(),
    "rigol": rigol(),
    "columns": npy(np.column_stack([TIMES, VALUES])),
    "rows": npy(np.array([TIMES, VALUES])),
    "fields": npy(np.rec.fromarrays([TIMES * 1e6, VALUES * 1e3], names="t_us,out_mV")),
    "compressed": gzip.compress(lecroy()),
    "npz": npz(out=VALUES, t=TIMES),
    "npz with no telling names": npz(y=VALUES, x=TIMES),
    "npz with units": npz(time_us=TIMES * 1e6, out_mV=VALUES * 1e3),
    "npz of one table": npz(data=np.array([TIMES, VALUES])),
    "npz with a rate": npz(out=VALUES, fs=1e6, t0=START, remark="first try"),
    "npz with an interval": npz(out=VALUES * 1e3, dt_us=1, t0=START, units="mV"),
    "mat": mat(t=TIMES, out=VALUES[:, None]),
    "mat with a structure": mat(packed=False, scope={"Data": VALUES, "XInc": STEP, "XOrg": START}),
    "mat of level 4": mat("4", Tstart=START, Tinterval=STEP, Length=N, A=VALUES[:, None]),
}
RAW = {
    "ltspice": raw(),
    "double": raw(flags="real double"),
    "double with no flag": raw(flags="real double").replace(
        "double".encode("utf-16-le"), "normal".encode("utf-16-le")
    ),
    "fast access": raw(flags="real FastAccess"),
    "ltspice text": raw(text=True),
    "ngspice": raw("ngspice"),
    "ngspice text": raw("ngspice", text=True),
    "two analyses": raw("ngspice", plot="Operating Point") + raw("ngspice"),
}


@pytest.mark.parametrize("kind", EVEN)
def test_binary_captures_are_read(kind):
    capture = read(EVEN[kind])
    np.testing.assert_allclose(capture.times, TIMES, atol=1e-15)
    np.testing.assert_allclose(list(capture.channels.values()), [VALUES], rtol=1e-5)
    assert (capture.interval, list(capture.units.values())) == (STEP, ["V"])


@pytest.mark.parametrize("kind", RAW)
def test_transient_analyses_are_read(kind):
    capture = read(RAW[kind])
    np.testing.assert_allclose(capture.times, 1e-3 + STEP * np.arange(N) ** 2)
    np.testing.assert_array_equal(list(capture.channels.values()), [VALUES, -VALUES])
    assert (capture.interval, capture.units) == (None, {"V(out)": "V", "I(R1)": "A"})


def test_a_waveform_has_no_shots_in_rows():
    with pytest.raises(FriError, match="holds channels"):
        read(wav(VALUES), rows=True)


@pytest.mark.parametrize(
    ("starts", "cause"), [([], "no analog channel"), ([0, 1], "different times")]
)
def test_a_scopes_channels_must_share_one_time_axis(monkeypatch, starts, cause):
    channels = [
        SimpleNamespace(volts=VALUES, times=TIMES + x, seconds_per_point=STEP) for x in starts
    ]
    parsed = SimpleNamespace(parser_name="wfm1000e", channels=channels)
    monkeypatch.setattr("RigolWFM.wfm.Wfm.from_file", lambda *_: parsed)
    with pytest.raises(FriError, match=cause):
        read(rigol())


@pytest.mark.parametrize("volts", [None, VALUES[:0]])
def test_a_scopes_unused_channel_is_left_out(monkeypatch, volts):
    used = SimpleNamespace(volts=VALUES, times=TIMES, seconds_per_point=STEP, unit=1, name="CH 2")
    parsed = SimpleNamespace(parser_name="wfm1000e", channels=[SimpleNamespace(volts=volts), used])
    monkeypatch.setattr("RigolWFM.wfm.Wfm.from_file", lambda *_: parsed)
    assert list(read(rigol()).channels) == ["CH2"]
    parsed.iq_info = {"centre": 1e9}
    with pytest.raises(FriError, match="I/Q data"):
        read(rigol())


@pytest.mark.parametrize("kind", ["ngspice", "double"])
def test_double_precision_that_is_cut_to_the_size_of_single_is_refused(kind):
    with pytest.raises(FriError, match="is cut off"):
        read(RAW[kind][: -8 * N])


def test_sound_may_be_big_endian():
    form = b"WAVEfmt " + struct.pack(">IHHIIHH", 16, 1, 1, 48_000, 96_000, 2, 16)
    body = form + b"data" + struct.pack(">I", 2 * N) + COUNTS.astype(">i2").tobytes()
    capture = read(b"RIFX" + struct.pack(">I", len(body)) + body)
    np.testing.assert_array_equal(capture.channels["1"], COUNTS / 2**15)
    assert capture.time_source == "the file"


def test_a_number_that_is_no_setting_does_not_become_the_start():
    assert read(npz(out=VALUES, dt_s=STEP, gain=7)).times[0] == 0


def test_a_field_that_is_left_out_is_named():
    with pytest.warns(UserWarning, match="left out 'z'"):
        read(npy(np.rec.fromarrays([TIMES, VALUES, VALUES + 1j], names="t,a,z")))


def test_a_current_probe_gives_amperes():
    files = lecroy(unit=b"A"), tektronix(unit=b"A"), isf(unit="A"), keysight(unit=4)
    assert [list(read(content).units.values()) for content in files] == [["A"]] * 4


@pytest.mark.parametrize("kind", EVEN | RAW)
def test_a_cut_off_file_is_refused(kind):
    with pytest.raises(FriError, match="is cut off"):
        read((EVEN | RAW)[kind][:-8])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lecroy(segments=4), "holds 4 segments"),
        (tektronix(frames=3), "holds 3 segments"),
        (keysight(segment=1), "holds segments"),
        *((file, "spectrum") for file in (lecroy(across=b"Hz"), tektronix(across=b"Hz"))),
        *((file, "spectrum") for file in (isf(across="Hz"), keysight(across=6))),
        (isf(form="RP"), "not signed"),
        (tektronix().replace(b"#003", b"#009"), "damaged or not supported"),
        (raw(flags="real forward stepped"), "stepped sweep"),
        (raw("ngspice") * 2, "stepped sweep"),
        (raw(flags="complex", plot="AC Analysis"), "no transient analysis, but 'AC Analysis'"),
        (npy(np.ones((5, 5, 5))), "shape"),
        (npy(np.ones(5, complex)), "real numbers"),
        (npy(np.array([None, 1])), "Python objects"),
        (npz(a=VALUES, b=VALUES[:7]), r"'a' \(40\), 'b' \(7\)"),
        (mat(t1=TIMES, t2=2 * TIMES, out=VALUES), r"any of 't1' \(40\), 't2'"),
        (mat(t=TIMES, out=VALUES + 1j), "no real values that match.*'out'"),
        (mat(remark="nothing yet"), "no row or table.*'remark'"),
        (mat(a={"Data": VALUES, "XInc": 1}, b={"Data": VALUES, "XInc": 2}), "differ"),
        (npz(drive=1.5 * (TIMES > 0), out=VALUES), "has no times"),
        (npz(t=TIMES * np.nan, out=VALUES), "time column is empty"),
        (wav(VALUES[:0]), "no whole row"),
        (
            wav(COUNTS.astype("i2")).replace(b"\x10\0\0\0\x01\0", b"\x10\0\0\0\x02\0", 1),
            "compressed",
        ),
        (zipped("scope.csv"), "zip archive, with 'scope.csv'"),
        (zipped("[Content_Types].xml"), r"Excel.*read_excel\('the stream'\).*fri.recover"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Excel"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py.*fri.recover"),
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"TDSm\x0e\0\0\0", "TDMS.*nptdms.*fri.recover"),
        *((wav(VALUES)[:end], "is cut off") for end in (6, 30, -8)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_one_waveform_is_refused_with_its_cause(content, cause):
    with pytest.raises(FriError, match=cause):
        read(content)


@settings(max_examples=150)
@given(st.sampled_from(list(EVEN | RAW)), st.floats(0, 1), st.binary(min_size=1, max_size=8))
def test_damaged_files_raise_only_our_error(kind, place, damage):
    content = (EVEN | RAW)[kind]
    at = int(place * len(content))
    with contextlib.suppress(FriError), warnings.catch_warnings(action="ignore"):
        assert np.isfinite(read(content[:at] + damage + content[at + len(damage) :]).times).all()


@pytest.mark.parametrize("name", ["capture.wfm", "capture.bin", "capture.csv"])
def test_a_dho_is_known_by_its_content(tmp_path, name):
    (tmp_path / name).write_bytes(dho())
    capture = read_capture(tmp_path / name)
    np.testing.assert_allclose(capture.channels["CH1"], VALUES, atol=1e-4)
    assert capture.interval == STEP


@pytest.mark.parametrize(
    ("kind", "full", "zero"), [("u1", 2**7, 128), ("i2", 2**15, 0), ("i4", 2**31, 0), ("f4", 1, 0)]
)
def test_sound_is_read_in_fractions_of_full_scale(kind, full, zero):
    fractions = np.array([COUNTS, -COUNTS]) / 128
    capture = read(wav((fractions.T * full + zero).astype(kind)))
    np.testing.assert_array_equal(list(capture.channels.values()), fractions)
    assert (capture.times[0], capture.interval) == pytest.approx((0, 1 / 48_000))
    assert capture.units == {"1": "full scale", "2": "full scale"}


@pytest.mark.parametrize("save", [npz, mat])
def test_every_array_that_matches_the_times_is_a_channel(save):
    with pytest.warns(UserWarning, match=r"left out.*'taps' \(3\)"):
        capture = read(save(taps=[1, 2, 1], a=VALUES, t=TIMES, b=np.array([VALUES, -VALUES])))
    assert list(capture.channels) == ["a", "b 1", "b 2"]
    np.testing.assert_array_equal(capture.channels["b 2"], -VALUES)


@pytest.mark.parametrize(("place", "byte"), [(176, 0), (176, 14), (176, 200), (145, 8)])
def test_damage_that_would_crash_scipy_is_refused(place, byte):
    content = bytearray(mat(packed=False, t=TIMES, v=VALUES))
    content[place] = byte  # The type of the first numbers, or the flag that they are complex.
    with pytest.raises(FriError, match="damaged"):
        read(bytes(content))


def test_a_workspace_with_a_string_object_is_read():
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def flags(matrix_class):
        return element(6, struct.pack("<II", matrix_class, 0))

    # An object is a class name and a matrix of uint32 that refers to MATLAB's own store.
    reference = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    reference += element(6, struct.pack("<I", 0xDD000000))
    names = element(1, b"operator") + element(1, b"MCOS") + element(1, b"string")
    string = element(14, flags(17) + names + element(14, reference))
    with pytest.warns(UserWarning, match="left out.*objects"):
        capture = read(mat(t=TIMES, out=VALUES) + string)
    np.testing.assert_array_equal(list(capture.channels.values()), [VALUES])


def test_a_cell_that_matlab_left_empty_is_no_damage():
    parts = struct.pack("<4I", 6, 8, 1, 0) + struct.pack("<4I", 5, 8, 1, 1)  # One cell,
    parts += struct.pack("<II8s", 1, 1, b"c") + struct.pack("<II", 14, 0)  # with no content.
    capture = read(mat(t=TIMES, out=VALUES) + struct.pack("<II", 14, len(parts)) + parts)
    assert list(capture.channels) == ["out"]


def test_loading_runs_no_code(tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "touched").touch, ()

    with pytest.warns(UserWarning, match="Python objects"):
        assert list(read(npz(t=TIMES, out=VALUES, more=np.array([Touch()]))).channels) == ["out"]
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("limit", ["rows in a capture", "bytes in a capture"])
@pytest.mark.parametrize("save", [wav, lambda x: npz(out=x), lambda x: mat(out=x)])
def test_an_oversized_file_is_refused_before_it_is_unpacked(monkeypatch, save, limit):
    content = save(np.zeros(10_000))
    monkeypatch.setitem(LIMITS, limit, 9_999)
    for loader in ("scipy.io.wavfile.read", "scipy.io.loadmat", "numpy.lib.format.read_array"):
        monkeypatch.setattr(loader, None)
    with pytest.raises(FriError, match=f"{limit} are more than the limit"):
        read(content)


def test_whole_numbers_in_an_array_are_counts():
    assert read(npy(COUNTS), interval=STEP).units == {"1": "counts"}


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "RigolWFM.wfm", None)
    with pytest.raises(FriError, match="'scopes' extra"):
        read(lecroy())


def test_inspect_reads_standard_input_and_names_its_sources(run, monkeypatch):
    packed = gzip.compress((DATA / "simulated_bench.csv").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    found = json.loads(run("inspect", "-", "--json")[1])
    assert (found["samples"], found["time_source"]) == (31, "column 1, in the unit of its title")
    assert found["channels"][0]["unit_source"] == "its title"


def test_only_the_command_names_a_flag(run, tmp_path):
    (path := tmp_path / "values.npy").write_bytes(npy(VALUES))
    assert "add --interval" in run("inspect", path)[2]
    assert "the start assumed to be 0" in run("inspect", path, "--interval", "1us")[1]
