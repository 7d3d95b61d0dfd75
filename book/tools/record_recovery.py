"""Speed, memory and accuracy of every recovery method on one core, and of the released search.

Each row runs in a new process, so that its peak memory is its own. The peak includes Python,
torch and the whole batch.
"""

from pathlib import Path
from typing import Any

from tqdm import tqdm

from fri.files import DATA
from tools.recording import released, run_in, save

CASES = [  # Model, method, SNR in dB, signals in the batch.
    ("fried-net-15db", "encoder", 15, 10_000),
    ("learned-gaussian-15db", "encoder", 15, 10_000),
    ("learned-gaussian-15db", "refined", 15, 10_000),
    ("learned-gaussian-15db", "search", 15, 10_000),
    ("designed", "search", 15, 10_000),
    ("periodic", "cadzow", 15, 10_000),
    ("periodic", "esprit", 15, 10_000),
    ("learned-gaussian-40db", "refined", 40, 200_000),
    ("designed", "search", 40, 10_000),
    ("learned-gaussian-l10-10db", "encoder", 10, 10_000),
    ("learned-gaussian-l10-10db", "refined", 10, 1_000),
    ("designed-l5", "search", 10, 500),
    ("designed-l10", "search", 10, 300),
    ("designed-l10", "search", 40, 300),
]

# It recovers a batch, after a small one that warms up. Both releases have what the search needs.
SCRIPT = """
import json, resource, sys, time
import fri
from fri.metrics import mean_db
from fri.signals import TEST, Ranges, generator

model, method, snr_db, signals = *sys.argv[1:3], *map(int, sys.argv[3:])
if model == "periodic":
    from support.contest import periodic, recover
    system = periodic()
else:
    system = fri.load(model)
    recover = type(system).recover
truth = Ranges(system.order).draw(signals, generator(TEST, 0))
samples = system.sample(truth, snr_db, 0)
recover(system, samples[:100], method)
started = time.process_time()
found = recover(system, samples, method)
seconds = time.process_time() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Bytes on macOS, else kilobytes.
print(json.dumps({
    "order": system.order,
    "delay_db": round(mean_db(truth.delays, found.delays), 1),
    "signals_per_second": round(signals / seconds),
    "peak_megabytes": round(peak / (1e6 if sys.platform == "darwin" else 1e3)),
}))
"""


def measure(release: Path, *case: Any) -> dict[str, Any]:
    row = dict(zip(("model", "method", "snr_db", "signals"), case, strict=True))
    row |= run_in(DATA.parent, SCRIPT, *case)
    if row["model"].startswith("designed"):  # Both releases have the same files of these.
        before = run_in(release, SCRIPT, *case)
        row |= {f"release_{key}": before[key] for key in ("delay_db", "signals_per_second")}
    return row


if __name__ == "__main__":
    with released() as folder:
        save("recovery", [measure(folder, *case) for case in tqdm(CASES)])
