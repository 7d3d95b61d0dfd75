"""Speed, memory and accuracy of every recovery method on one core.

Each row runs in a new process, so that its peak memory is its own. The peak includes Python,
torch and the whole batch.
"""

from typing import Any

from tqdm import tqdm

from tools.recording import run_apart, save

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

# It recovers a batch, after a small one that warms up.
SCRIPT = """
import json, resource, sys, time
import fri
from fri.metrics import mean_db
from fri.signals import TEST, Ranges, generator

model, method, snr_db, signals = *sys.argv[1:3], *map(int, sys.argv[3:])
system = fri.load(model)
truth = Ranges(system.order).draw(signals, generator(TEST, 0))
samples = system.sample(truth, snr_db, 0)
system.recover(samples[:100], method)
started = time.process_time()
found = system.recover(samples, method)
seconds = time.process_time() - started
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Bytes on macOS, else kilobytes.
print(json.dumps({
    "order": system.order,
    "delay_db": round(mean_db(truth.delays, found.delays), 1),
    "signals_per_second": round(signals / seconds),
    "peak_megabytes": round(peak / (1e6 if sys.platform == "darwin" else 1e3)),
}))
"""


def measure(case: tuple[str, str, int, int]) -> dict[str, Any]:
    row = dict(zip(("model", "method", "snr_db", "signals"), case, strict=True))
    return row | run_apart(SCRIPT, *case)


if __name__ == "__main__":
    save("recovery", [measure(case) for case in tqdm(CASES)])
