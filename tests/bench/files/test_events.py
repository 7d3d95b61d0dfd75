"""The lists of times that --truth and --events take."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fri import FriError, read_capture
from fri.bench.files.export import as_text_cell, from_text_cell

pytestmark = pytest.mark.filterwarnings("ignore:.*counted from the first")


def read_times(text, capture="t,a,b\n0.0,1,2\n0.1,2,1\n", encoding="utf-8"):
    times = read_capture(io.BytesIO(capture.encode())).read_times(io.BytesIO(text.encode(encoding)))
    return {name: values.tolist() for name, values in times.items()}


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.25\n",
        "0.25\n0.5",
        "# by hand\n0.25 4\n\n0.5 7\n",
        "0.25\n0.5,7,strong\n",
        "0.25 first\n0.5 second\n",
        "delay,amplitude\n0.25,4\n0.5,7\n",
        "Zeit;Wert\n0,25;4\n0,5;7\n",
        "time\n0,25\n0,5\n",
        "time (ms)\n250\n500\n",
        "time (ms)\n250,0\n500,0\n",
        "# time (ms)\n250\n500\n",
        "time (ms) height\n250 4\n500 7\n",
        "Run 3\n\ntime,height\n(ms),(V)\n250,4\n500,7\n",
        "Time (ms),height\n250,4\n500,7\n",
        "beat,time (ms)\n1,250\n2,500\n",
        "kind,time (ms)\nN,250\nV,500\n",
        "start,width (ms)\n0.25,4\n0.5,7\n",
        "delay_us\n250000\n500000\n",
        "250 ms\n500ms\n",
        "250m,4\n0.5 s,7\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_times_are_read_in_seconds(text, encoding):
    assert read_times(text, encoding=encoding) == {"a": [0.25, 0.5], "b": [0.25, 0.5]}


@pytest.mark.parametrize(
    "text",
    [
        "trace,delay,doubt\nb,0.5,\na,0.1,too close\nb,0.25,\n",
        "Delay (ms);Trace\n500,0;2\n100;1\n250;2\n",
    ],
)
def test_a_table_gives_each_trace_its_own_times(text):
    assert read_times(text) == {"a": [0.1], "b": [0.25, 0.5]}


@pytest.mark.parametrize(
    "capture",
    [
        "time,a\n2026-01-05 10:00:00.0,1.5\n2026-01-05 10:00:00.1,2.5\n",
        "time_ns,a\n1767607200000000000,1.5\n1767607200100000000,2.5\n",
    ],
)
@pytest.mark.parametrize(
    "text",
    [
        "0.25\n0.5\n",
        "2026-01-05T10:00:00.5\n2026-01-05T10:00:00.25\n",
        "time,kind\n10:00:00.25,N\n10:00:00.50,V\n",
        "1767607200.25\n1767607200.5\n",
        "time (ms)\n1767607200250\n1767607200500\n",
        "1767607200250000000\n1767607200500000000\n",
    ],
)
def test_dates_are_counted_from_the_captures_first_sample(capture, text):
    np.testing.assert_allclose(read_times(text, capture)["a"], [0.25, 0.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,25\n0,5\n", "decimal marks"),
        ("time\n", "no times"),
        ("1\nsoon\n", "'soon' is not"),
        ("time (ticks)\n1\n", "'ticks'"),
        ("10:00:00\n10:00:01\n", "are dates"),
        ("trace,delay\nc,0.5\na,0.5\n", "no trace 'c'"),
    ],
)
def test_a_doubtful_file_is_refused(text, cause):
    with pytest.raises(FriError, match=cause):
        read_times(text)


@given(st.text("=+-@'; 07.a", min_size=1).filter(lambda name: ";'" not in name))
def test_a_name_is_no_formula_and_comes_back(name):
    cell = as_text_cell(name)
    assert not any(part.lstrip().startswith(tuple("=+-@")) for part in cell.split(";"))
    assert from_text_cell(cell) == name
