import re
import shutil
import subprocess

import eseries
import numpy as np
import pytest
from scipy.signal import bessel

import fri
from fri.circuit import spice
from fri.circuit.board import probe
from fri.errors import FriWarning
from fri.kernels import Cascade

FREQUENCIES, QUALITIES = np.array([36.5, 60.9, 75.7, 45.8]), [0.55, 2.74, 8.0, 5.9]
WEIGHTS = [0.473, -0.656, 0.446, -0.095]


def chain(speed=1.0, weights=WEIGHTS):
    return Cascade(speed * FREQUENCIES, QUALITIES, weights)


def departure(kernel, board, times, pulse, output):
    """The RMS share by which the output differs from the kernel's, convolved with the pulse."""
    during = times[np.flatnonzero(pulse)[[0, -1]] + [-1, 1]]
    fine = np.linspace(*during, 161)
    areas = np.interp(fine, times, pulse) * (fine[1] - fine[0])
    expected = board.gain * kernel.at(times[::5, None] - fine) @ areas
    return np.linalg.norm(output[::5] - expected) / np.linalg.norm(expected)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="the ngspice program is not installed")
@pytest.mark.parametrize("speed", [0.05, 1, 1e5])
def test_the_netlist_gives_the_designed_response_in_plain_ngspice(speed, tmp_path):
    board = fri.realise(kernel := chain(speed))
    (tmp_path / "filter.cir").write_text(board.netlist(), encoding="ascii")
    printed = subprocess.check_output(["ngspice", "-b", "filter.cir"], cwd=tmp_path, text=True)
    rows = np.array(re.findall(r"^\d+\t(\S+)\t(\S+)\t(\S+)", printed, re.MULTILINE), dtype=float)
    assert departure(kernel, board, *rows.T) < 0.03


@pytest.mark.parametrize(
    "kernel",
    [
        chain(1e3),
        chain(weights=[1, 0, 2, 0]),
        chain(weights=[0, -1, 0, -2]),
        chain(weights=[-3, 0, 0, 0]),
        chain(weights=[1, 1e-9, -1, 1e-9]),
        Cascade([30, 50], [0.3, 0.5], [1, -1]),
        fri.Rational(*bessel(4, 1e3, analog=True, output="zpk")),
    ],
)
def test_spice_finds_the_gain_sign_and_error_that_the_board_states(kernel):
    board = fri.realise(kernel)
    times, pulse = probe(board)
    found = departure(kernel, board, times, pulse, board.simulate(times, pulse))
    assert found == pytest.approx(board.error, abs=2e-3)
    assert found < 0.03


def test_the_op_amps_peak_alike_and_slew_as_stated():
    board = fri.realise(chain())
    times, pulse = probe(board)
    scale = board.area / np.trapezoid(pulse, times)
    vectors = spice.simulate(re.sub(r"\.print.*\n", "", board.netlist()))
    outputs = [scale * volts for node, volts in vectors.items() if re.search(r"out\w?$", node)]
    assert len(outputs) == 6
    assert all(0.7 < np.abs(volts).max() < 1.03 for volts in outputs)
    steepest = max(np.abs(np.diff(volts) / np.diff(vectors["time"])).max() for volts in outputs)
    assert 0.7 * board.slew_rate < steepest < 1.03 * board.slew_rate


@pytest.mark.parametrize("speed", [1, 3e4])
def test_parts_are_standard_and_well_above_stray_capacitance(speed):
    for name, value in fri.realise(chain(speed), "E24").parts.items():
        series, least = (eseries.E24, 100) if name[0] == "R" else (eseries.E12, 100e-12)
        assert value == pytest.approx(eseries.find_nearest(series, value), abs=0, rel=1e-9)
        assert value >= least


def test_the_parts_allow_for_the_slowest_op_amp_that_will_do():
    needed = fri.realise(chain()).gain_bandwidth
    slow = fri.realise(chain(), op_amp=needed)
    assert np.abs(slow.poles[2][0]) == pytest.approx(FREQUENCIES[2], rel=2e-3)
    assert slow.error < 0.04
    with pytest.raises(fri.FriError, match="needs a gain-bandwidth of"):
        fri.realise(chain(), op_amp=0.9 * needed)


def test_a_netlist_is_plain_and_holds_one_analysis():
    text = fri.realise(chain()).netlist()
    body = text.split(".subckt filter in out\n")[1].split(".ends")[0]
    assert {line[0] for line in body.splitlines()} == set("RCX")
    cards = re.findall(r"^\.\w+", text, re.MULTILINE)
    assert cards == [*2 * [".subckt", ".ends"], ".tran", ".print", ".end"]


def test_the_schematic_shows_every_part():
    board = fri.realise(chain())
    shown = {text.get_text().split()[0] for axes in board.schematic().axes for text in axes.texts}
    assert shown >= set(board.wiring)


@pytest.mark.parametrize(
    ("kernel", "options", "cause"),
    [
        (chain(1e7), {}, "too fast for op-amps"),
        (chain(1e-4), {}, "too slow"),
        (Cascade([10], [2000], [1]), {}, "too lightly damped"),
        (chain(), {"capacitors": (1e-6, 1e-8)}, "one stage"),
        (chain(), {"series": "E7"}, "unknown series"),
        (fri.Rational([-1], [-2, -3], 1), {}, "design a kernel with stages"),
    ],
)
def test_what_cannot_be_built_is_refused_with_its_reason(kernel, options, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.realise(kernel, **options)


def test_parts_that_are_far_off_get_a_warning_and_close_ones_none(recwarn):
    kernel = fri.load("cascade").kernel
    assert fri.realise(kernel).error < 0.02 and not recwarn
    with pytest.warns(FriWarning, match="miss the response") as caught:
        board = fri.realise(kernel, "E12")
    assert f"{board.error:.1%}" in str(caught[0].message)
