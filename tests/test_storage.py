import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import safetensors.torch
import torch

import fri
from fri import storage
from fri.kernels import Cascade, Uncertainty
from fri.kernels.base import FAMILIES

# Files as the first release wrote them, and what it made of them. Never regenerate these.
FORMAT_1 = Path(__file__).parent / "format-1"
SPLINE = FORMAT_1 / "spline.safetensors"


@pytest.mark.parametrize("family", ["gaussians", "spline", "two-pole", "emoms"])
def test_files_of_format_1_open_whole(family):
    system = fri.load(FORMAT_1 / f"{family}.safetensors")
    expected = json.loads((FORMAT_1 / "expected.json").read_text())[family]
    samples = system.sample(fri.Pulses([-0.2, 0.3], [4, 7]))
    assert type(system.kernel) is FAMILIES[family]
    np.testing.assert_allclose(samples, expected["samples"], atol=1e-9)
    np.testing.assert_allclose(system.recover(samples).delays, expected["delays"], atol=1e-9)
    assert {"recipe", "examples", "cpu_seconds", "curve"} <= system.record.keys()


def test_saving_and_loading_loses_nothing(tmp_path):
    fri.load(SPLINE).save(tmp_path / "a model")
    again = storage.read_model(str(tmp_path / "a model"))
    assert again.to_bytes() == storage.read_model(SPLINE).to_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["a model"]


def rewritten(tensors=(), **changes):
    with safetensors.safe_open(SPLINE, "pt") as file:
        description = json.loads(file.metadata()["fri"]) | changes
    content = safetensors.torch.load_file(SPLINE) | dict(tensors)
    return safetensors.torch.save(content, {"fri": json.dumps(description)})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "cut short"),
        (lambda: SPLINE.read_bytes()[:-10], "cut short"),
        (lambda: pickle.dumps({"weights": 1}), "not a model file"),
        (lambda: safetensors.torch.save({"x": torch.ones(1)}), "not a fri model"),
        (lambda: rewritten(format_version=3), "format version 3, newer"),
        (lambda: rewritten(kernel={}), "damaged"),
        (lambda: rewritten(record=None), "damaged"),
        (lambda: rewritten({"times": torch.zeros(3)}), "does not fit"),
        (lambda: rewritten({"encoder.last.bias": torch.full((2,), torch.nan)}), "NaN"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_cause(tmp_path, content, cause):
    (path := tmp_path / "bad.safetensors").write_bytes(content())
    with pytest.raises(fri.FriError, match=cause) as error:
        fri.load(path)
    assert "\n" not in str(error.value) and path.name in str(error.value)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("learned-gausian-15db", "unknown model.*learned-gaussian-15db"),
        ("nowhere/mine.safetensors", "no such model file"),
        (".", "folder"),
    ],
)
def test_a_model_that_is_not_there(model, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.load(model)


def calibrated():
    kernel = fri.Rational([0, -5], [-1, -2 + 3j, -2 - 3j], -7, delay=0.1)
    variant, scatter = fri.Rational([], [-1.1], 1), fri.Measured(range(4), [1, 2, 1, 1])
    kernel.uncertainty = Uncertainty(0.02, (variant,), scatter)
    return kernel


@pytest.mark.parametrize(
    "make",
    [
        calibrated,
        lambda: Cascade([10, 20], [1, 3], [0.5, -1]),
        lambda: fri.Measured([0, 0.1, 0.3, 0.7], [0, 2, 1, 0]),
        *(lambda f=f: fri.read_filter(f) for f in sorted(FORMAT_1.glob("*.safetensors"))),
    ],
)
def test_every_kernel_is_saved_whole_alone_and_in_a_system(tmp_path, make):
    kernel, t = make(), np.linspace(-0.5, 1, 30)
    kernel.save(tmp_path / "filter")
    fri.System(kernel, t, 3, (0, 0.5), (-1, 2)).save(tmp_path / "model")
    system = fri.load(tmp_path / "model")
    assert (system.order, system.delays, system.amplitudes) == (3, (0, 0.5), (-1, 2))
    for again in (system.kernel, *map(fri.read_filter, tmp_path.iterdir())):
        assert type(again) is type(kernel)
        np.testing.assert_allclose(again.at(t), kernel.at(t), rtol=1e-12, atol=1e-14)
        theirs, ours = again.uncertainty, kernel.uncertainty
        assert (theirs.misfit, len(theirs.variants)) == (ours.misfit, len(ours.variants))
        assert type(theirs.scatter) is type(ours.scatter)


def test_a_filter_file_of_format_1_opens_whole():
    stated = json.loads((FORMAT_1 / "filter.json").read_text())
    kernel = fri.read_filter(FORMAT_1 / "filter.json")
    assert list(-kernel.poles) == [complex(p["decay"], p["ringing"]) for p in stated["poles"]]
    assert kernel.gain / kernel.poles.prod() == pytest.approx(stated["gain"])
    assert kernel.uncertainty.misfit == stated["misfit"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": "other"}, "not a filter file"),
        ({"version": 3}, "newer release"),
        ({"version": 2, "family": "unheard-of"}, "newer release"),
        ({"poles": [{"decay": -1, "ringing": 0}]}, "not stable"),
        ({"poles": 3}, "damaged"),
        ({"misfit": 2}, "misfit"),
    ],
)
def test_a_bad_filter_file_gets_its_cause(tmp_path, changes, cause):
    stated = json.loads((FORMAT_1 / "filter.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(stated | changes))
    with pytest.raises(fri.FriError, match=rf"bad\.json.*{cause}"):
        fri.read_filter(tmp_path / "bad.json")
