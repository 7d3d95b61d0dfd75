"""A new Jupyter kernel for each chapter, forked from a process that has the libraries loaded.

Importing them takes about four seconds, which would be a fifth of a run if every chapter did it.
That process has run no chapter, so none sees what another did. nbval uses ordinary kernels.
"""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import forkserver
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil
from jupyter_client import AsyncKernelClient, AsyncKernelManager
from tqdm import tqdm

_BOOK = Path(__file__).resolve().parents[1]
_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# The chapters run on a stage, and import book/support from where it lies.
_ENVIRONMENT["PYTHONPATH"] = os.pathsep.join([str(_BOOK), str(_BOOK.parent)])
_ENVIRONMENT["TQDM_DISABLE"] = "1"  # On a slow machine a progress bar would become an output.
_ENVIRONMENT["MPLBACKEND"] = "module://matplotlib_inline.backend_inline"
# Otherwise glibc returns each large array to the system, and pays to get it back.
_ENVIRONMENT |= dict.fromkeys(("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"), str(2**28))
_LIBRARIES = ["ipykernel.kernelapp", "scipy.signal", "support.claims", "support.plots"]
_STARTING = threading.Lock()


class _Manager(AsyncKernelManager):
    """What papermill needs to know of a kernel that it did not start."""

    has_kernel = True
    process: BaseProcess
    connection: AsyncKernelClient | None = None

    async def is_alive(self) -> bool:
        return self.process.is_alive()

    def cpu_seconds(self) -> float:
        """Return the CPU time so far, with that of the programs that the kernel ran."""
        return sum(psutil.Process(self.process.pid).cpu_times()[:4])

    def client(self, **settings: Any) -> AsyncKernelClient:
        self.connection = super().client(**settings)
        # papermill asks the client, which would take a kernel that it does not own for alive.
        self.connection.is_alive = self.is_alive  # type: ignore[assignment]
        return self.connection


@contextmanager
def kernel(folder: Path, scratch: Path, variables: dict[str, str]) -> Iterator[_Manager]:
    """Run a kernel in `folder`, on one thread and with these environment variables."""
    sockets = str(scratch / "kernel")
    manager = _Manager(
        owns_kernel=False, transport="ipc", ip=sockets, connection_file=f"{sockets}.json"
    )
    manager.write_connection_file()
    manager.process = multiprocessing.get_context("forkserver").Process(
        target=_serve, args=(manager.connection_file, folder, variables)
    )
    with _STARTING, patch.dict(os.environ, _ENVIRONMENT):
        # On macOS, a process that has loaded these cannot safely fork.
        forkserver.set_forkserver_preload(_LIBRARIES if sys.platform == "linux" else [])
        manager.process.start()
    try:
        yield manager
    finally:
        if manager.connection:
            manager.connection.stop_channels()
        manager.process.kill()
        manager.process.join()


def _serve(connection_file: str, folder: Path, variables: dict[str, str]) -> None:
    from ipykernel.kernelapp import IPKernelApp

    for stream in (1, 2):  # The notebook gets what its cells print. The rest is a greeting.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os.chdir(folder)
    os.environ.update(variables)
    tqdm.set_lock(threading.RLock())  # Its own lock is a named semaphore, which a kill would leak.
    threading.Thread(target=_end_with_the_build, daemon=True).start()
    IPKernelApp.launch_instance(["-f", connection_file, "--HistoryManager.enabled=False"])


def _end_with_the_build() -> None:
    build = multiprocessing.parent_process()
    assert build is not None
    build.join()
    os._exit(1)
