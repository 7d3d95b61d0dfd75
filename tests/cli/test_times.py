"""The files of times that --truth and --events take."""

import pytest

from fri import FriError
from fri.cli.captures import read_times


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n0.25\n",
        "# by hand\n0.25 4\n\n0.5 7\n",
        "delay,amplitude\n0.25,4\n0.5,7\n",
        "Zeit;Wert\n0,25;4\n0,5;7\n",
        "time\n0,25\n0,5\n",
        "Time (ms),height\n250,4\n500,7\n",
        "delay_us\n250000\n500000\n",
        "250 ms\n500ms\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_times_are_read_in_seconds(tmp_path, text, encoding):
    (tmp_path / "times").write_text(text, encoding)
    assert read_times(tmp_path / "times") == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize(
    ("text", "cause"),
    [("0,25\n0,5\n", "decimal marks"), ("time\n", "no times"), ("1\nsoon\n", "'soon' is not")],
)
def test_a_doubtful_file_is_refused(tmp_path, text, cause):
    (tmp_path / "times").write_text(text)
    with pytest.raises(FriError, match=cause):
        read_times(tmp_path / "times")
