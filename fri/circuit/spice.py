"""Running a netlist on ngspice. Only this module imports PySpice, which is under the GPL."""

import ctypes
import ctypes.util
import functools
import importlib.util
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fri.errors import FriError, import_extra

# ngspice writes these to stderr, and PySpice takes whatever comes there for a failure.
_NOTICES = ("note", "warning", "using sparse", "using klu")


def find_library() -> str:
    """Return a libngspice that loads, or say how to get one."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    for candidate in [chosen] if chosen else _usual_places():
        try:
            ctypes.CDLL(candidate).ngSpice_Init  # noqa: B018
        except (OSError, AttributeError):
            continue
        return candidate
    problem = f"NGSPICE_LIBRARY_PATH={chosen} does not load" if chosen else "libngspice is missing"
    raise FriError(
        f"{problem}: install the library (apt install libngspice0, dnf install libngspice, "
        "brew install libngspice or conda install -c conda-forge ngspice-lib), "
        "or set NGSPICE_LIBRARY_PATH to its file"
    )


def simulate(netlist: str) -> dict[str, NDArray[Any]]:
    """Run a netlist's one analysis. Return "time" or "frequency", and each node's voltage."""
    ngspice = _ngspice()
    try:
        # ngspice shares OpenMP with torch, and would set its own number of threads for both.
        if threads := getattr(ngspice.library, "omp_get_max_threads", None):
            ngspice.exec_command(f"set num_threads={threads()}")
        ngspice.load_circuit(netlist)
        if ngspice.complaints():
            raise NameError
        ngspice.run()
        vectors = ngspice.plot(None, ngspice.plot_names[-2])  # The first, after the constants.
        return {name: np.array(vector._data) for name, vector in vectors.items()}
    except NameError as error:  # PySpice's own errors derive from it.
        raise FriError(f"ngspice failed: {' '.join(ngspice.complaints()) or error}") from error
    finally:  # ngspice keeps every circuit and result until it is told otherwise.
        for command in (b"remcirc", b"destroy all"):
            ngspice._ngspice_shared.ngSpice_Command(command)


def _usual_places() -> Iterator[str]:
    for prefix in (sys.prefix, sys.base_prefix, "/opt/homebrew", "/usr/local"):
        for name in ("libngspice.so.0", "libngspice.dylib"):
            yield str(Path(prefix, "lib", name))
    if pyspice := importlib.util.find_spec("PySpice"):  # Where its installer puts it on Windows.
        folder = Path(pyspice.origin or "").parent
        yield str(folder / "Spice/NgSpice/Spice64_dll/dll-vs/ngspice.dll")
    yield ctypes.util.find_library("ngspice") or "libngspice.so.0"


@functools.cache
def _ngspice() -> Any:
    import_extra("PySpice", "spice")
    from PySpice.Spice.NgSpice.Shared import NgSpiceShared

    path = find_library()

    class Ngspice(NgSpiceShared):
        LIBRARY_PATH = path.replace("{", "{{").replace("}", "}}")  # It is a template.
        # On Windows PySpice needs this folder, but leaves it unset under NGSPICE_LIBRARY_PATH.
        NGSPICE_PATH = Path(path).parent.parent
        library = ctypes.CDLL(path)

        def complaints(self) -> list[str]:
            lines = (line.strip() for line in self._stderr)
            return [line for line in lines if line and not line.lower().startswith(_NOTICES)]

        def send_char(self, message: str, ngspice_id: int) -> int:
            self._error_in_stderr = bool(self.complaints())
            return 0

    logging.getLogger("PySpice").setLevel(logging.CRITICAL)  # Errors are raised instead.
    return Ngspice()
