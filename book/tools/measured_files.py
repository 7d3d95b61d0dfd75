"""Reading three public sets of recordings. book/manual/calibration.md says where they are from."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.io import loadmat

from fri.signals import Array

CALCIUM = {
    "GCaMP6f": "CAttached_Chen2013_GC6f_cell1_mini.mat",
    "GCaMP6s": "CAttached_Chen2013_GC6s_cell4_mini.mat",
    "GCaMP8s": "CAttached_jGCaMP8s_472181_1_mini.mat",
}
SCINTILLATOR = "CeBr3_Test.bin"
STEEL = ("calibration_block_5steps_1018steel.h5", "steel_10mm_25mm.h5")  # Whole, or an excerpt.
STEEL_RATE = 60e6
CELLS = 1024  # Of a DRS4 chip's ring of capacitors.


class Recording(NamedTuple):
    """A neuron's fluorescence, and the spikes that an electrode saw. Times are in seconds."""

    times: Array
    values: Array
    spikes: Array


def read_calcium(path: Path) -> list[Recording]:
    """Return one cell's recordings."""
    recordings = []
    for entry in loadmat(path, simplify_cells=True)["CAttached"]:
        times, values = entry["fluo_time"].astype(float), entry["fluo_mean"].astype(float)
        spikes, known = np.ravel(entry["events_AP"]) / 1e4, np.isfinite(times + values)
        recordings.append(Recording(times[known], values[known], spikes[np.isfinite(spikes)]))
    return recordings


def read_drs4(path: Path) -> tuple[Array, Array]:
    """Return even times in seconds, and volts of shape (events, channels, samples)."""
    content = path.read_bytes()
    start = content.index(b"EHDR")
    widths = np.frombuffer(content[12:start], [("name", "S4"), ("ns", "<f4", CELLS)])["ns"]
    channel = [("name", "S8"), ("counts", "<u2", CELLS)]
    layout = [("head", "S22"), ("centre", "<i2"), ("board", "S6"), ("trigger", "<u2")]
    events = np.frombuffer(content[start:], [*layout, ("channels", channel, (len(widths),))])
    volts = events["channels"]["counts"] / 65536 - 0.5 + events["centre"][:, None, None] / 1000
    even = np.arange(CELLS) * widths.mean(dtype=float)
    for trigger, traces in zip(events["trigger"], volts, strict=True):
        for steps, trace in zip(np.roll(widths, -int(trigger), 1), traces, strict=True):
            trace[:] = np.interp(even, steps.cumsum(dtype=float) - steps, trace)
    return even * 1e-9, volts


def read_steel(path: Path, group: int) -> Array:
    """Return one ultrasonic trace, from time zero at `STEEL_RATE`."""
    import h5py

    with h5py.File(path) as file:
        return file[f"acq_{group:04d}/signal"][:].astype(float)
