import json

import numpy as np
import pytest

import fri


def test_a_design_in_the_users_units_loads_and_recovers(run, tmp_path):
    output = tmp_path / "mine.safetensors"
    problem = ["--delays", 0, "10us", "--amplitudes", "1m", "5m", "--pulses", 1, "--samples", 12]
    status, out, _ = run(
        "design", *problem, "--snr", 20, "--steps", 4, "--output", output, "--json"
    )
    assert status == 0
    result, system = json.loads(out), fri.load(output)
    assert result["interval"] == pytest.approx(16e-6 / 12)
    assert result["median_delay_error"] < 1e-7
    found = system.recover(system.sample(fri.Pulses([3e-6], [2e-3])))
    np.testing.assert_allclose([found.delays, found.amplitudes], [[3e-6], [2e-3]], rtol=1e-6)


def test_the_default_output_overwrites_nothing(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "designed.safetensors").write_text("precious")
    status, out, _ = run("design", "--pulses", 1, "--steps", 1)
    assert status == 0 and "designed-2.safetensors" in out
    assert (tmp_path / "designed.safetensors").read_text() == "precious"
    assert fri.load("designed-2.safetensors").order == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--pulses", 11], "at least 23 samples"),
        (["--delays", 1, 0], "upwards"),
        (["--snr", 500], "SNR"),
        (["--seed", -1], "seed"),
        (["--output", "."], "folder"),
    ],
)
def test_bad_input_is_refused_in_one_line(run, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    status, out, err = run("design", *arguments)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not list(tmp_path.iterdir())


def test_a_cascade_is_printed_scored_and_drawn(run, tmp_path):
    output, plot = tmp_path / "mine.safetensors", tmp_path / "mine.png"
    options = ["--stages", 2, "--pulses", 1, "--steps", 4, "--output", output]
    result = json.loads(run("design", *options, "--plot", plot, "--json")[1])
    kernel = fri.load(output).kernel
    assert [stage["q"] for stage in result["stages"]] == list(kernel.qualities)
    assert [row["snr_db"] for row in result["scores"]] == [5, 10, 15, 25, 40]
    assert result["scores"][-1]["delay_db"] < result["delay_db"] - 20
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert f"{kernel.frequencies[1]:.4g}" in run("design", *options)[1]


def test_training_two_poles_prints_them(run, tmp_path):
    output = tmp_path / "poles.safetensors"
    options = ["--kernel", "sallen-key", "--examples", 1024, "--output", output]
    status, out, _ = run("train", *options)
    slow, fast = fri.load(output).kernel.poles.tolist()
    assert status == 0 and f"poles of {slow:.5g} and {fast:.5g}" in out
    assert json.loads(run("train", *options, "--json")[1])["models"][0]["poles"] == [slow, fast]
