from dataclasses import replace

import numpy as np
import pytest
import torch

import fri
from fri import metrics
from fri.paper import published
from fri.search.design import Design, carry_out
from fri.signals import VALIDATION, Ranges, generator
from fri.system import sampler_of

SHORT = Design(starts=1, steps=4, batch=8)


@pytest.mark.parametrize("stages", [None, 3])
def test_the_loss_falls(stages):
    curve = carry_out(Design(starts=1, steps=60, batch=32, stages=stages)).record["curve"]
    losses = [loss for _, loss in curve]
    assert np.mean(losses[-5:]) < np.mean(losses[:3]) - 1


def test_the_kernel_is_band_limited_and_has_the_papers_support():
    kernel = carry_out(replace(SHORT, terms=6)).sampler.kernel
    sines = np.sin(np.pi * np.outer(np.arange(1, 104), np.linspace(0, 1, 105)))
    assert np.abs(sines @ kernel.coefficients.detach().numpy())[6:].max() < 1e-9
    assert kernel.support == pytest.approx((-0.3, 0.3))


def test_units_change_nothing_but_the_scale():
    plain = carry_out(SHORT).sampler
    small = carry_out(replace(SHORT, ranges=Ranges(2, (0, 1e-8), (0.5e-3, 10e-3)))).sampler
    torch.testing.assert_close(small.kernel.coefficients, plain.kernel.coefficients)
    np.testing.assert_allclose(small.times * 1e8, plain.times + 0.48)


def test_a_cascade_can_be_built_and_units_change_only_its_scale():
    plain, small = (
        carry_out(replace(SHORT, ranges=Ranges(2, (0, span)), stages=3, rate=5.0)).sampler
        for span in (1, 1e-6)
    )
    assert 0.55 <= plain.kernel.qualities.min() <= plain.kernel.qualities.max() <= 8
    np.testing.assert_allclose(small.kernel.frequencies, 1e6 * plain.kernel.frequencies)
    np.testing.assert_allclose(1e6 * small.times, (np.arange(21) + 1) * 1.6 / 21)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"stages": 0}, "stages"), ({"stages": 9}, "stages"), ({"steps": 0}, "steps")],
)
def test_a_design_that_cannot_be_is_refused(options, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.design(**options)


@pytest.mark.parametrize(("name", "count"), [("", 300), ("-n11", 300), ("-l5", 40), ("-l10", 10)])
def test_shipped_kernels_beat_the_paper_at_40_db(name, count):
    system = fri.load(f"designed{name}")
    truth = sampler_of(system).ranges.draw(count, generator(VALIDATION, 1))
    found = system.recover(system.sample(truth, 40, seed=0))
    paper = published(f"learned-gaussian{name}-40db")
    assert metrics.mean_db(truth.delays, found.delays) < paper - 8
