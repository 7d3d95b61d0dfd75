"""Writing a study into data/recorded, with the hardware that it ran on."""

import json
import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from fri.files import DATA, write_atomically


def run_apart(script: str, *arguments: object) -> Any:
    """Run Python code in a new process, on one thread. Return the JSON that it prints."""
    root = DATA.parent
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
