"""Time the reading of large captures and the recovery of long records, each at several sizes."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from tools.recording import run_apart, save

STEP = 1e-6

# Pulses of unknown number, one in a thousand samples, in noise of about 1% of their peak. The slow
# time constant is 100 samples, and the filter given may have its poles `off` by a factor.
RECOVERER = """
import json, resource, sys, time, numpy as np, fri
size, off, rates = int(sys.argv[1]), float(sys.argv[2]), np.array([1e4, 2.5e4])
rng, times = np.random.default_rng(size), 1e-6 * np.arange(size)
delays = 1e-3 * (np.arange(size // 1000) + rng.uniform(0.05, 0.95, size // 1000))
values = rng.normal(0, 0.004, size)
for delay in delays:
    rows = slice(int(delay / 1e-6) + 1, int(delay / 1e-6) + 4000)
    values[rows] += rng.uniform(0.83, 1.67) * np.exp(np.outer(delay - times[rows], rates)) @ [1, -1]
kernel = fri.Rational([], -off * rates, np.prod(off * rates))
find = lambda rows: fri.recover(times[rows], values[rows], kernel).delays
find(slice(5000))  # Loads the compiled code.
began = time.process_time()
found = np.array(find(slice(None)))
seconds = time.process_time() - began
nearest = found[((found[1:] + found[:-1]) / 2).searchsorted(delays)]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([seconds, peak, len(found), np.abs(nearest - delays).max() / 1e-6]))
"""

# A process of its own, so that the peak memory is the reader's. Imports are timed too.
READER = """
import json, resource, sys, time, fri
rows = len(fri.read_capture(sys.argv[1]).times)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([rows, time.process_time(), peak]))
"""


def reading(sizes: list[int], folder: Path) -> list[dict[str, Any]]:
    """Grow a file of times and two channels, and read it at each size."""
    path, rng, results, written = folder / "capture.csv", np.random.default_rng(0), [], 0
    path.write_text("Time (s),CH1 (V),CH2 (V)\n")
    tails = [f",{a:.5e},{b:.5e}\n" for a, b in rng.normal(size=(100_000, 2))]
    for size in sizes:
        with path.open("a") as file:
            for start in range(written, size, len(tails)):
                file.writelines(f"{k * STEP:.8e}{tail}" for k, tail in enumerate(tails, start))
        written = size
        done = subprocess.run([sys.executable, "-c", READER, path], capture_output=True, check=True)
        rows, seconds, peak = json.loads(done.stdout)
        results.append(result("read", rows, seconds) | {"peak_megabytes": round(peak / 1e6)})
    return results


def recovering(task: str, size: int, off: float = 1.0) -> dict[str, Any]:
    """Recover a simulated record in a process of its own."""
    seconds, peak, found, worst = run_apart(RECOVERER, size, off)
    counts = {"pulses": size // 1000, "found": found, "worst_error_samples": round(worst, 2)}
    return result(task, size, seconds) | {"peak_megabytes": round(peak / 1e6)} | counts


def result(task: str, samples: int, seconds: float) -> dict[str, Any]:
    """Return the columns that both tasks have."""
    rate = {"microseconds_per_sample": round(1e6 * seconds / samples, 2)}
    return {"task": task, "samples": samples, "cpu_seconds": round(seconds, 1)} | rate


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        read = reading([1_000_000, 3_000_000, 10_000_000], Path(scratch))
    rows = [recovering("recover", 10**power) for power in (5, 6, 7)]
    rows.append(recovering("recover, wrong filter", 10**6, 1.5))
    save("captures", read + rows)
