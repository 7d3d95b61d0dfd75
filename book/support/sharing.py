"""Results that several chapters need, computed once in a run.

Whoever starts a run makes an empty folder, names it in the environment, and removes it at the end.
So nothing is ever read from an earlier run. A chapter that is run by hand shares with nobody.
"""

import fcntl
import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fri.files import write_atomically

T = TypeVar("T")

VARIABLE = "FRI_RUN_FOLDER"


class Results:
    """One process's view of the run's results."""

    def __init__(self) -> None:
        self._known: dict[str, Any] = {}

    def once(self, key: str, compute: Callable[[], T]) -> T:
        """Return `compute()`, or what it gave for this key earlier in the run."""
        if key not in self._known:
            folder = os.environ.get(VARIABLE)
            self._known[key] = _through(Path(folder), key, compute) if folder else compute()
        return self._known[key]


def _through(folder: Path, key: str, compute: Callable[[], T]) -> T:
    """A second chapter waits at the lock. If the first one dies, it does the work itself."""
    path = folder / hashlib.sha256(key.encode()).hexdigest()
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            write_atomically(path, pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())
