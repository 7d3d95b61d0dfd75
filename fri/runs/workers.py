"""Where segments run: in this process, in a pool of processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from functools import partial
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tqdm import tqdm

from fri.errors import FriError, import_extra
from fri.limits import LIMITS, check_limit

PATIENCE = 60.0  # Seconds for which a cluster may be without workers.
_RESUME = "checkpoints are kept, so the same command resumes"


class Here(Executor):
    """Runs each call at once, in this process."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except FriError as error:
            future.set_exception(error)
        return future


class Cluster(ThreadPoolExecutor):
    """Runs each call on a Dask cluster, and says why if the cluster cannot answer."""

    def __init__(self, address: str) -> None:
        super().__init__(LIMITS["training jobs"])
        self._dask, self._address = import_extra("distributed", "cluster"), address
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # It logs tracebacks.
        self._checked: set[str] = set()
        try:
            self._client = self._dask.Client(address, timeout=10)
        except (OSError, ValueError) as error:
            raise FriError(f"cannot reach a Dask scheduler at {address}") from error

    def slots(self) -> int:
        """Wait for a worker, and return the cluster's threads."""
        with self._reporting():
            _check_release("the scheduler", self._client.run_on_scheduler(_release()))
            return self._count_threads()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        return super().submit(self._call, partial(function, *arguments, **options))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._client.close()  # This ends the calls that are waiting.
        super().shutdown(wait, cancel_futures=cancel_futures)

    def _call(self, function: Callable[[], Any]) -> Any:
        with self._reporting():
            future = self._client.submit(function, pure=False)
            while True:
                try:
                    return future.result(timeout=1)
                except TimeoutError:
                    continue
                finally:  # A worker that has just joined may have given the result, or the error.
                    self._count_threads()

    def _count_threads(self) -> int:
        """Wait until there are workers, check those that are new, and count their threads."""
        deadline = time.monotonic() + PATIENCE
        while not (threads := self._client.nthreads()):
            if time.monotonic() > deadline:
                raise FriError(f"the scheduler at {self._address} has no workers: {_RESUME}")
            time.sleep(0.2)
        if new := list(threads.keys() - self._checked):
            answers = self._client.run(_release(), workers=new, on_error="ignore")
            for worker, release in answers.items():
                _check_release(f"the worker at {worker}", release)
                self._checked.add(worker)
        return sum(threads.values())

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except self._dask.KilledWorker as error:
            raise FriError(f"workers keep dying: {_RESUME}") from error
        except Exception as error:  # Dask has many ways to say that the scheduler is gone.
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise FriError(f"lost the scheduler at {self._address}: {_RESUME}") from error


def _release() -> Callable[[], str | None]:
    """Return a function that tells a machine's fri by its source, or None if it has no fri."""

    def digest() -> str | None:  # Nested, so that Dask sends its code and not its name.
        if not (spec := find_spec("fri")) or not spec.origin:
            return None
        files = sorted(Path(spec.origin).parent.rglob("*.py"), key=Path.as_posix)
        return sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()

    return digest


def _check_release(who: str, release: str | None) -> None:
    if release != _release()():
        fault = "has another version of" if release else "lacks"
        raise FriError(f"{who} {fault} fri-kernels: install this machine's version there")


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and the number of segments to keep running on it."""
    check_limit("training jobs", jobs or 1)
    if scheduler is not None:
        with Cluster(scheduler) as cluster:
            threads = cluster.slots()
            yield cluster, jobs or threads
    elif jobs is None or jobs == 1:
        yield Here(), 1
    else:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool, jobs
        except BrokenExecutor as error:
            raise FriError(f"a worker was killed: {_RESUME}") from error
        finally:
            for worker in list(pool._processes.values()):  # Do not wait for unwanted segments.
                worker.terminate()
            pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent process, and never outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    tqdm.set_lock(threading.RLock())  # Its own lock is a semaphore, which a stopped worker leaks.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
