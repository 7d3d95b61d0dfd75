"""Numba, for the few loops that NumPy runs slowly. The machine code is cached on disk."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba checks a cache against the function's own file only, though it inlines from the others.
_SOURCES = b"".join(Path(__file__).with_name(f"{n}.py").read_bytes() for n in ("table", "problem"))


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call. Sums may be reordered, so that they run in SIMD."""
    function.__qualname__ += f"_{zlib.crc32(_SOURCES):x}"
    jit = numba.njit(function, fastmath={"reassoc", "contract", "nsz"}, error_model="numpy")
    with contextlib.suppress(RuntimeError):  # No folder is writable, so each process compiles.
        jit.enable_caching()
    return jit
