"""Where legs run: in this process, in a pool of processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from fri.errors import FriError, import_extra


class Here(Executor):
    """Runs each call at once, in this process."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        future: Future = Future()
        try:
            future.set_result(function(*arguments, **options))
        except FriError as error:
            future.set_exception(error)
        return future


@contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and the number of legs to keep running on it."""
    if scheduler is not None:
        distributed = import_extra("distributed", "cluster")
        try:
            client = distributed.Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise FriError(f"cannot reach a Dask scheduler at {scheduler}") from error
        with client:
            try:
                client.wait_for_workers(1, timeout=60)
                yield client.get_executor(pure=False), jobs or sum(client.nthreads().values())
            except TimeoutError as error:
                raise FriError(f"the scheduler at {scheduler} has no workers") from error
            except distributed.KilledWorker as error:
                raise FriError("workers keep dying: run the command again to resume") from error
    elif jobs is None or jobs == 1:
        yield Here(), 1
    else:
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool, jobs
        except BrokenExecutor as error:
            raise FriError("a worker was killed: run the command again to resume") from error
        finally:
            for worker in list(pool._processes.values()):  # Do not wait for unwanted legs.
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
