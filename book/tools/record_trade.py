"""Typical against pooled error in heavy noise, for each filter and each of the search's answers."""

from collections.abc import Iterator

import numpy as np
import torch

from fri import metrics
from fri.evaluation import SEED, SIGNALS, Score
from support.cascades import FILTERS, Row, draw, figures, load
from tools.recording import save

SNR_DB = 5
STRONG = 5.0  # The least amplitude in a signal that has no weak pulse to lose.


def rows() -> Iterator[Row]:
    truth, learned = draw(SIGNALS), f"learned-gaussian-{SNR_DB}db"
    strong = truth.amplitudes.min(1) > STRONG
    tests = [(learned, "encoder", "centre")]
    for model in (learned, *FILTERS):
        tests += [(model, "search", estimate) for estimate in ("centre", "median", "mean")]
    for model, method, estimate in tests:
        system = load(model)
        found = system.recover(system.sample(truth, SNR_DB, SEED), method, estimate=estimate)
        failed = metrics.outliers(truth.delays, found.delays) > 0
        misses = np.abs(found.delays - truth.delays).max(1)[strong & failed]
        row = {"model": model, "method": method, "estimate": estimate, "snr_db": SNR_DB}
        of_strong = {
            "strong_count": strong.sum(),
            "outliers_among_strong": failed[strong].mean(),
            "median_strong_miss_ms": 1e3 * np.median(misses),
        }
        yield row | figures(Score(truth, found)) | of_strong


if __name__ == "__main__":
    torch.set_num_threads(1)
    save("trade", list(rows()))
