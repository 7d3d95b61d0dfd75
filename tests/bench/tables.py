"""Small files for the tests of the reader's special cases."""

import io

import numpy as np
from scipy.io import savemat

from fri import read_capture

N = 24
K = np.arange(N)
A, B = np.round(np.sin(K + 1), 3), np.round(np.cos(2 * K) + 0.0005, 4)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_capture(io.BytesIO(content), **options)


def table(row):
    """Write a line for each sample, by a format. Its times `t` are half a unit apart."""
    cells = zip(K, A, B, strict=True)
    return "".join(row.format(k=k, t=k / 2, a=a, b=b, n=k * 7 % 5) + "\n" for k, a, b in cells)


def rows_of(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def npz(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def mat(**arrays):
    savemat(file := io.BytesIO(), arrays)
    return file.getvalue()


def codes(capture):
    return {guess.code for guess in capture.guesses}


PLAIN = table("{t},{a}")
CLOCK = "2026-01-05 10:00:{k:02}"
STATES = "Time (s),Out (V)\n"
