import json
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch

import fri
from fri import metrics
from fri.learn.design import Design, design, designs
from fri.paper import published
from fri.signals import VALIDATION, Ranges, generator
from fri.system import sampler_of

SHORT = Design(starts=1, steps=4, batch=8)


def test_the_loss_falls():
    curve = design(Design(starts=1, steps=60, batch=32)).record["curve"]
    losses = [loss for _, loss in curve]
    assert np.mean(losses[-5:]) < np.mean(losses[:3]) - 1


def test_the_kernel_is_band_limited_and_has_the_papers_support():
    kernel = design(replace(SHORT, terms=6)).kernel
    sines = np.sin(np.pi * np.outer(np.arange(1, 104), np.linspace(0, 1, 105)))
    assert np.abs(sines @ kernel.coefficients.numpy())[6:].max() < 1e-9
    assert kernel.support == pytest.approx((-0.3, 0.3))


def test_units_change_nothing_but_the_scale():
    plain = design(SHORT)
    small = design(replace(SHORT, ranges=Ranges(2, (0, 1e-8), (0.5e-3, 10e-3))))
    torch.testing.assert_close(small.kernel.coefficients, plain.kernel.coefficients)
    np.testing.assert_allclose(small.times * 1e8, plain.times + 0.48)


@pytest.mark.parametrize("name", designs("cpu"))
def test_shipped_kernels_come_from_todays_recipes(name):
    assert fri.load(name).record["recipe"] == json.loads(json.dumps(asdict(designs("cpu")[name])))


@pytest.mark.parametrize(("name", "count"), [("", 300), ("-n11", 300), ("-l5", 40), ("-l10", 10)])
def test_shipped_kernels_beat_the_paper_at_40_db(name, count):
    system = fri.load(f"designed{name}")
    truth = sampler_of(system).ranges.draw(count, generator(VALIDATION, 1))
    found = system.recover(system.sample(truth, 40, seed=0))
    paper = published(f"learned-gaussian{name}-40db")
    assert metrics.mean_db(truth.delays, found.delays) < paper - 8
