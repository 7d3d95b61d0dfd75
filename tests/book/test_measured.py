import numpy as np
import pytest

import fri
from tools import measured_files, measured_methods, measured_scores


def test_f1_counts_a_burst_once_and_pairs_only_near_events():
    spikes, found = np.array([1.0, 1.1, 3.0, 5.0]), np.array([1.05, 3.2, 5.0, 5.15, 9.0])
    counts = measured_scores.spike_counts(found, spikes, np.arange(60))
    assert counts.tolist() == [[2, 3 + 4], [0, 0], [0, 0]]
    assert measured_scores.f1(counts) == pytest.approx(2 * 2 / (3 + 4))


def test_tuning_finds_the_cut_and_the_shift_that_give_every_spike():
    spikes, times = np.array([1.0, 3.0, 5.0]), np.array([1.2, 2.0, 3.2, 4.0, 5.2])
    score, cut, shift = measured_scores.tuned(times, np.array([3, 1, 3, 1, 3]), spikes)
    assert (score, 1 < cut <= 3, shift <= -0.1) == (1, True, True)


def test_spikes_on_adjacent_samples_merge_at_their_centre():
    times, sizes = measured_methods.spikes_of(np.arange(5.0), np.array([0, 1, 3, 0, 2.0]), True)
    assert (times.tolist(), sizes.tolist()) == ([1.75, 4], [4, 2])


@pytest.mark.parametrize(("theirs", "verdict"), [(0, "behind"), (0.98, "tie"), (2, "ahead")])
def test_a_lead_counts_only_if_its_interval_is_clear_of_zero(theirs, verdict, monkeypatch):
    monkeypatch.setattr(measured_scores, "RESAMPLES", 200)
    errors = np.random.default_rng(0).normal(size=(2, 100, 4))
    runs = [measured_scores.Run(x, 400, 0.0) for x in (errors[0], theirs * errors[1])]
    assert measured_scores.compared("spread_ns", *runs)["verdict"] == verdict


def test_a_few_trials_that_are_all_right_leave_a_wide_interval():
    row = measured_scores.scored("right", measured_scores.Run(np.ones((8, 3), bool), 24, 0.0))
    assert (row["score"], row["low"], row["high"]) == pytest.approx((24, 24 * 0.025**0.125, 24))


def test_the_usual_methods_time_clean_pulses():
    times = np.arange(600) * 1e-10
    ramp = np.interp(times, [30e-9, 40e-9], [0.1, -0.9])
    assert measured_methods.constant_fraction(times, ramp, 0.3, False) * 1e9 == pytest.approx(33)
    lags, times = np.arange(-30, 31) / 60e6, np.arange(600) / 60e6
    shape = fri.Measured(lags, np.exp(-((lags / 2e-7) ** 2)) * np.sin(3e7 * lags))
    echoes = shape(times[:, None] - [2e-6, 5.4e-6]) @ [1, 0.5]
    assert measured_methods.matched_filter(times, echoes, shape, 2) * 1e6 == pytest.approx([2, 5.4])


def test_the_matched_filter_is_exact_on_thinned_samples_too():
    lags, times = np.arange(-30, 31) / 60e6, np.arange(0, 600, 7) / 60e6
    shape = fri.Measured(lags, np.exp(-((lags / 2e-7) ** 2)) * np.sin(3e7 * lags))
    for delay in (2e-6, 2.025e-6, 2.05e-6):
        found = measured_methods.matched_filter(times, shape(times - delay), shape, 1)
        assert found == pytest.approx([delay], abs=1e-9)


def test_a_drs4_file_is_read_from_its_trigger_cell(tmp_path):
    widths = np.repeat([0.1, 0.3], 512).astype("<f4")
    event = b"EHDR" + bytes(18) + np.int16(500).tobytes() + b"B#\0\0T#" + np.uint16(512).tobytes()
    event += b"C001" + bytes(4) + (64 * np.arange(1024)).astype("<u2").tobytes()
    (path := tmp_path / "drs4.bin").write_bytes(b"DRS2TIMEB#\0\0C001" + widths.tobytes() + event)
    times, volts = measured_files.read_drs4(path)
    assert times[3] * 1e9 == pytest.approx(0.6)
    assert volts[0, 0, 3] == pytest.approx(2 / 1024)
