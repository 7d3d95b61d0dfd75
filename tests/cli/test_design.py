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
        (["--interval", 0], "positive"),
        (["--interval", "1ns"], "limit"),
        (["--start", 3], "no sample"),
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


@pytest.mark.parametrize(
    ("options", "samples", "start", "interval"),
    [
        (["--stages", 1, "--interval", "100us"], 16, 1e-4, 1e-4),
        (["--stages", 1, "--interval", "100us", "--start", 0, "--samples", 14], 14, 0, 1e-4),
        (["--interval", "100us", "--samples", 11], 11, 0, 1e-4),
        (["--start", "-0.2ms", "--samples", 8], 8, -2e-4, 2e-4),
    ],
)
def test_a_design_for_the_users_adc(run, tmp_path, options, samples, start, interval):
    problem = ["--delays", 0, "1ms", "--pulses", 1, "--steps", 1]
    assert run("design", *problem, *options, "--output", tmp_path / "m.safetensors")[0] == 0
    times = fri.load(tmp_path / "m.safetensors").times
    np.testing.assert_allclose(times, start + interval * np.arange(samples), atol=1e-15)


def test_a_known_pulse_is_designed_for_and_saved_with_the_model(run, tmp_path):
    pulse, output = fri.Rational([], [-3e4, -5e4], 15e8), tmp_path / "mine.safetensors"
    pulse.save(tmp_path / "pulse.json")
    options = ["--delays", 0, "1ms", "--pulses", 1, "--stages", 1, "--steps", 2]
    status, _, err = run("design", *options, "--pulse", tmp_path / "pulse.json", "--output", output)
    assert (status, err) == (0, "")
    system = fri.load(output)
    np.testing.assert_allclose(system.pulse.poles, pulse.poles)
    found = system.recover(system.sample(fri.Pulses([3e-4], [2])))
    np.testing.assert_allclose(found.delays, [3e-4], rtol=1e-5)
