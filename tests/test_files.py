import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

from fri import FriError
from fri.files import write_atomically


def test_two_threads_that_save_to_one_path_leave_one_whole_file(tmp_path, monkeypatch):
    both_have_written = threading.Barrier(2, timeout=60)
    monkeypatch.setattr(os, "fsync", lambda _: both_have_written.wait())
    contents = [b"a" * 1000, b"b" * 10]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(write_atomically, [tmp_path / "file"] * 2, contents))
    assert (tmp_path / "file").read_bytes() in contents
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]


def test_an_error_keeps_its_code_between_processes():
    error = pickle.loads(pickle.dumps(FriError("no good", code="bad")))
    assert (str(error), error.code, FriError("no good").code) == ("no good", "bad", None)
