import io

import numpy as np

import fri
from fri.files import DATA
from support import bench


def test_spice_matches_the_closed_form_to_a_thousandth_of_the_peak():
    trace, times = bench.bench_trace(), np.linspace(0, bench.DURATION, 3001)
    error = trace(times) - bench.closed_form(bench.PARTS, bench.SOURCE, times)
    assert np.abs(error).max() < 1e-3 * trace.peak


def test_the_shipped_capture_is_what_the_code_simulates():
    """If this fails after a change to the bench, run `make record-bench`."""
    shipped, fresh = (DATA / "simulated_bench.csv").read_text(), bench.slow_capture_text()
    assert shipped.startswith("# Simulated")
    assert shipped.splitlines()[:3] == fresh.splitlines()[:3]
    old, new = (np.loadtxt(io.StringIO(t), delimiter=",", skiprows=3) for t in (shipped, fresh))
    assert np.array_equal(old[:, 0], new[:, 0])
    # One sample lies on the border of two codes, and another ngspice may round it the other way.
    codes = np.abs(old[:, 1] - new[:, 1]) / (2 * bench.bench_trace().peak / 256)
    assert codes.round().sum() <= 1
    assert np.abs(codes - codes.round()).max() < 0.1


def test_the_encoder_recovers_both_bench_delays_within_5_ms():
    pulses = bench.recover_bench(fri.load("sallen-key-paper"))
    assert np.abs(pulses.delays - [0.2, 0.5]).max() < 0.005
