"""Kinds of file that are not read, each with a line of Python that reads it."""

import re

from fri.errors import FriError

_KINDS = {
    "an HDF5 file, as MATLAB's -v7.3 is too": (
        rb"\A(.{512}|.{1024}|.{2048})?\x89HDF\r\n|\AMATLAB 7\.3",
        "import h5py; file = h5py.File({name!r}); "
        "fri.recover(file['TIMES'][:].ravel(), file['VALUES'][:].ravel(), kernel)",
    ),
    "a TDMS file": (
        rb"\ATDS[mh]",
        "import nptdms; channel = nptdms.TdmsFile.read({name!r}).groups()[0].channels()[0]; "
        "fri.recover(channel.time_track(), channel[:], kernel)",
    ),
    "an Excel or OpenDocument workbook": (
        rb"\A\xd0\xcf\x11\xe0|\APK.*(\[Content_Types\]\.xml|docProps/|xl/work|\.spreadsheet)",
        "import pandas; table = pandas.read_excel({name!r}); "
        "fri.recover(table.iloc[:, 0], table.iloc[:, 1], kernel)",
    ),
}


def refuse_foreign(start: bytes, name: str) -> None:
    """Refuse a file that begins as one of these kinds does."""
    for kind, (mark, line) in _KINDS.items():
        if re.search(mark, start, re.DOTALL):
            raise FriError(
                f"is {kind}, which fri does not read. In Python: {line.format(name=name)}"
            )
