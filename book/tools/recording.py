"""Writing a study into data/recorded, with the hardware that it ran on."""

import io
import json
import os
import platform
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from fri.files import DATA, write_atomically

RELEASE = "d481dc5"  # The benchmarks measure it beside today's code.


@contextmanager
def released() -> Iterator[Path]:
    """Unpack the release from git's history into a temporary folder."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=DATA.parent)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        yield Path(folder)


def run_in(root: Path, script: str, *arguments: object) -> Any:
    """Run Python code on the `fri` under `root`, in a new process. Return the JSON it prints."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    path = {"PYTHONPATH": os.pathsep.join([str(root), str(root / "book")])}
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, cwd=root, env=os.environ | threads | path))


def hardware() -> str:
    """Describe the processor. Every study runs on one core, and counts CPU time."""
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    return f"one core of {name[1] if name else platform.processor()} ({platform.machine()})"


def save(name: str, rows: list[dict[str, Any]]) -> None:
    """Write data/recorded/NAME.csv, and print it."""
    table = pd.DataFrame(rows)
    print(table.to_string(index=False))
    text = table.assign(hardware=hardware()).to_csv(index=False, float_format="%.6g")
    write_atomically(DATA / "recorded" / f"{name}.csv", text.encode())
