"""What release d481dc5 offered. Add to these lists at each release, and never take from them."""

import inspect
import json

import pytest
import torch

import fri
from fri.files import DATA

BENCH = DATA / "simulated_bench.csv"
PROBLEM = "--delays --amplitudes --pulses --samples --snr"
FLAGS = {
    "evaluate": "--method --snr --signals",
    "train": f"--budget --output --jobs --device --scheduler --kernel --examples {PROBLEM}",
    "design": f"--output --steps --seed {PROBLEM}",
    "circuit": "--poles --capacitors --series --netlist",
    "inspect": "--interval",
    "calibrate": "--interval --channel --input --output",
    "recover": "--interval --channel --poles --parts --filter --pulses --edges --every --plot",
}
FIGURES = "delay_db delay_pooled_db amplitude_db outlier_rate"
# A command line, and the keys of its JSON. A key's own keys follow it after a dot.
KEYS = {
    "evaluate designed --signals 20": "scores.model scores.method scores.snr_db scores.signals "
    "scores.paper_delay_db "
    + " ".join(f"scores.{name} scores.intervals.{name}" for name in FIGURES.split()),
    "train --examples 512 --output m.safetensors": "models.file models.status models.examples "
    "models.cpu_seconds",
    "design --pulses 1 --steps 1": "output pulses samples snr_db start interval half_width signals "
    f"median_delay_error bound_db {FIGURES}",
    "circuit --poles 13.23 24.44": "parts.r1 parts.r2 parts.c1 parts.c2 poles ringing",
    "inspect BENCH": "samples start interval channels.name channels.unit channels.first "
    "channels.min channels.max channels.missing",
    "calibrate BENCH --output f.json": "format version poles.decay poles.ringing gain misfit kind "
    "residual_rms warnings",
    "recover BENCH --parts 85k 36.5k 1u 1u": "residual_rms noise_rms offset explained channel "
    "samples warnings pulses.delay pulses.amplitude pulses.delay_std pulses.amplitude_std "
    "pulses.doubt pulses.between",
}


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags_remain(run, capsys, command):
    with pytest.raises(SystemExit):
        run(command, "--help")
    assert {"--json", *FLAGS[command].split()} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("line", KEYS)
def test_released_json_keys_remain(run, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    status, out, _ = run(*(BENCH if word == "BENCH" else word for word in line.split()), "--json")
    assert status == 0
    for path in KEYS[line].split():
        value = json.loads(out)
        for key in path.split("."):
            value = value[0] if isinstance(value, list) else value
            assert key in value, path
            value = value[key]


@pytest.mark.parametrize(
    ("name", "positional", "keywords"),
    [
        ("load", ["model"], []),
        ("read_capture", ["path"], ["interval"]),
        ("Pulses", ["delays", "amplitudes"], ["delay_std", "flagged"]),
        ("sample", ["pulses", "snr_db", "seed"], []),
        ("recover", ["samples", "method"], []),
    ],
)
def test_released_calls_still_bind(name, positional, keywords):
    signature = inspect.signature(getattr(fri.load("designed"), name, None) or getattr(fri, name))
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


def test_released_objects_keep_their_attributes_and_types():
    assert {"FriError", "Pulses", "load", "read_capture"} <= set(fri.__all__)
    assert issubclass(fri.FriError, ValueError)
    system = fri.load("learned-gaussian-40db")
    assert (system.order, system.times.shape) == (2, (21,))
    assert isinstance(system.kernel(system.times), torch.Tensor)
    samples = system.sample(fri.Pulses([-0.2, 0.3], [4, 7]), 40, 0)
    assert system.recover(samples).flagged.shape == ()  # The encoder is the default.
    for method in ("refined", "search"):
        found = system.recover(samples, method)
        assert found.delays.shape == found.amplitudes.shape == found.delay_std.shape == (2,)
        assert found.flagged.shape == ()
    capture = fri.read_capture(BENCH)
    assert capture.channels.keys() == capture.units.keys()
    assert capture.times[1] - capture.times[0] == pytest.approx(capture.interval, rel=1e-3)


@pytest.mark.parametrize("name", fri.__all__)
def test_each_public_name_has_an_example(name):
    assert name == "FriError" or ">>>" in getattr(fri, name).__doc__
