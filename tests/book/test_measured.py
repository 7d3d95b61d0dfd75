import numpy as np
import pytest

import fri
from tools import measured_files, measured_methods, record_measured


def test_f1_counts_a_burst_once_and_pairs_only_near_events():
    spikes, found = np.array([1.0, 1.1, 3.0, 5.0]), np.array([1.05, 3.2, 5.0, 5.15, 9.0])
    assert record_measured.f1([found], [spikes]) == pytest.approx(2 * 2 / (3 + 4))


def test_the_usual_methods_time_clean_pulses():
    times = np.arange(600) * 1e-10
    ramp = np.interp(times, [30e-9, 40e-9], [0.1, -0.9])
    assert measured_methods.constant_fraction(times, ramp, 0.3, False) * 1e9 == pytest.approx(33)
    lags, times = np.arange(-30, 31) / 60e6, np.arange(600) / 60e6
    shape = fri.Measured(lags, np.exp(-((lags / 2e-7) ** 2)) * np.sin(3e7 * lags))
    echoes = shape(times[:, None] - [2e-6, 5.4e-6]) @ [1, 0.5]
    assert measured_methods.matched_filter(times, echoes, shape, 2) * 1e6 == pytest.approx([2, 5.4])


def test_a_drs4_file_is_read_from_its_trigger_cell(tmp_path):
    widths = np.repeat([0.1, 0.3], 512).astype("<f4")
    event = b"EHDR" + bytes(18) + np.int16(500).tobytes() + b"B#\0\0T#" + np.uint16(512).tobytes()
    event += b"C001" + bytes(4) + (64 * np.arange(1024)).astype("<u2").tobytes()
    (path := tmp_path / "drs4.bin").write_bytes(b"DRS2TIMEB#\0\0C001" + widths.tobytes() + event)
    times, volts = measured_files.read_drs4(path)
    assert times[3] * 1e9 == pytest.approx(0.6)
    assert volts[0, 0, 3] == pytest.approx(2 / 1024)
