import json
from dataclasses import replace

import numpy as np
import pytest

import fri


def write(path, times, **channels):
    header = ",".join(["Time (s)", *(f"{name} (V)" for name in channels)])
    columns = np.column_stack([times, *channels.values()])
    np.savetxt(path, columns, delimiter=",", header=header, comments="")


@pytest.mark.parametrize("span", [1.0, 50e-6])
def test_the_five_steps_find_the_pulses_behind_a_board_with_tolerances(
    run, tmp_path, monkeypatch, span
):
    def command(line):
        status, out, err = run(*line.split(), "--json")
        assert status == 0, err
        return json.loads(out)

    monkeypatch.chdir(tmp_path)
    command(f"design --delays 0 {span} --stages 3 --steps 8 --output mine.safetensors")
    stated = command("circuit --model mine.safetensors --netlist f.cir --simulate pulse.csv")
    system, capture = fri.load("mine.safetensors"), fri.read_capture("pulse.csv")
    board = fri.realise(system.kernel)
    assert (tmp_path / "f.cir").read_text() == board.netlist()
    assert stated["parts"] == {name.lower(): value for name, value in board.parts.items()}

    rng, limits = np.random.default_rng(0), {"R": 0.01, "C": 0.05}
    parts = {
        name: x * (1 + limits[name[0]] * rng.uniform(-1, 1)) for name, x in board.parts.items()
    }
    built = replace(board, parts=parts)

    def scope(times, volts):
        output = built.simulate(times, volts)
        return output + 1e-3 * np.abs(output).max() * rng.standard_normal(len(times))

    pulse = capture.channels["Input"]
    write("built.csv", capture.times, Input=pulse, Output=scope(capture.times, pulse))
    command("calibrate built.csv --input Input --like mine.safetensors --output board.json")

    delays, areas = span * np.array([0.28, 0.78]), span * np.array([4e-3, 7e-3])
    t = span * np.linspace(-1, 3, 8001)
    signal = areas @ np.maximum(1 - np.abs(t - delays[:, None]) / (1e-3 * span), 0) / (1e-3 * span)
    write("slow.csv", t[::150], Output=scope(t, signal)[::150])
    found = command("recover slow.csv --filter board.json")["pulses"]
    assert [pulse["delay"] for pulse in found] == pytest.approx(delays, abs=3e-4 * span)
    assert [pulse["amplitude"] for pulse in found] == pytest.approx(areas, rel=0.01)
