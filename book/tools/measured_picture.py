"""The picture of one real pulse and its fit.

The scintillator's recording is under the MIT licence, as this project is. The other sets are
under copyleft licences, so only their scores are kept here.
"""

import io

import numpy as np
from matplotlib.figure import Figure

import fri
from fri.files import DATA, write_atomically
from fri.kernels import Kernel
from fri.signals import Array
from support.style import BLACK, BLUE, GREY, use_book_style

EVERY = 32
CREDIT = (
    "Recording: Xiao2zi99/PALS-DRS4-Pydrs. Copyright (c) 2017 Astroparticle Physics TU Dortmund. "
    "MIT License, whose permission notice is as in this project's LICENSE."
)


def draw_pulse(times: Array, volts: Array, kernel: Kernel) -> None:
    """Fit one sample in `EVERY` of a trace, and save it beside all the samples."""
    found = fri.recover(times[::EVERY], volts[::EVERY], kernel, pulses=1, sign=+1)
    use_book_style()
    figure = Figure()
    whole, rise = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    ns, fine = 1e9 * times, np.linspace(times[0], times[-1], 2000)
    for axes in (whole, rise):
        axes.plot(ns, 1e3 * volts, ".", color=GREY, markersize=3, label="recorded, not used")
        axes.plot(1e9 * fine, 1e3 * found.curve(fine), color=BLUE, label="fit")
        axes.plot(ns[::EVERY], 1e3 * volts[::EVERY], "o", color=BLACK, label=f"1 in {EVERY}, used")
        axes.set_xlabel("Time (ns)")
    peak = 1e9 * found.delays[0]
    whole.set(title="The whole trace", ylabel="Output (mV)")
    rise.set(title="Its leading edge", xlim=(peak - 12, peak + 6))
    whole.legend(loc="lower right")
    picture = io.BytesIO()
    metadata = {"Software": None, "Copyright": CREDIT}
    figure.savefig(picture, format="png", dpi=130, facecolor="white", metadata=metadata)
    write_atomically(DATA / "recorded" / "measured.png", picture.getvalue())
