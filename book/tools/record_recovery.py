"""Speed, memory and accuracy of every recovery method, on one core.

Each row runs in a new process, so that its peak memory is its own. The peak includes Python,
torch and the whole batch.
"""

import multiprocessing
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import torch
from tqdm import tqdm

import fri
from fri.evaluation import NOISE_SEED, Score, draw_test_signals
from fri.system import sampler_of
from support import contest
from tools.recording import save

CASES = [  # Model, method, SNR in dB, signals in the batch.
    ("fried-net-15db", "encoder", 15, 10_000),
    ("learned-gaussian-15db", "encoder", 15, 10_000),
    ("learned-gaussian-15db", "refined", 15, 10_000),
    ("learned-gaussian-15db", "search", 15, 10_000),
    ("designed", "search", 15, 10_000),
    ("periodic", "cadzow", 15, 10_000),
    ("periodic", "esprit", 15, 10_000),
    ("learned-gaussian-40db", "refined", 40, 200_000),
    ("designed", "search", 40, 30_000),
    ("learned-gaussian-l10-10db", "encoder", 10, 10_000),
    ("learned-gaussian-l10-10db", "refined", 10, 1_000),
    ("designed-l5", "search", 10, 500),
    ("designed-l10", "search", 10, 300),
    ("designed-l10", "search", 40, 300),
]


def measure(model: str, method: str, snr_db: float, signals: int) -> dict[str, Any]:
    """Recover one batch, after a small one that warms the libraries up."""
    torch.set_num_threads(1)
    system = contest.periodic() if model == "periodic" else fri.load(model)
    truth = draw_test_signals(sampler_of(system).ranges, signals)
    samples = system.sample(truth, snr_db, NOISE_SEED)
    contest.recover(system, samples[:8], method)
    started = time.process_time()
    estimate = contest.recover(system, samples, method)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Bytes on macOS, else kilobytes.
    return {
        "model": model,
        "method": method,
        "order": system.order,
        "snr_db": snr_db,
        "signals": signals,
        "delay_db": round(Score(truth, estimate).delay_db, 1),
        "signals_per_second": round(signals / seconds),
        "peak_megabytes": round(peak / (1e6 if sys.platform == "darwin" else 1e3)),
    }


if __name__ == "__main__":
    # The new processes read these as they load NumPy.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        save("recovery", [pool.submit(measure, *case).result() for case in tqdm(CASES)])
