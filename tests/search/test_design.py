import re
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
import torch

import fri
from fri import metrics
from fri.errors import FriWarning
from fri.kernels import Cascade, Shaped
from fri.kernels.saving import saved_form
from fri.paper import published
from fri.search.design import Design, carry_out
from fri.search.shaping import CoarselyShaped, Rescaled
from fri.signals import VALIDATION, Ranges, generator
from fri.system import sampler_of, system_of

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


@pytest.mark.parametrize("stages", [None, 2])
def test_the_papers_instants_give_the_same_design_when_they_are_given(stages):
    plain = carry_out(replace(SHORT, stages=stages)).sampler
    given = carry_out(replace(SHORT, stages=stages, times=tuple(plain.times))).sampler
    lags = np.linspace(-0.3, 1, 50)
    np.testing.assert_allclose(given.kernel.at(lags), plain.kernel.at(lags))


def test_a_design_for_a_faster_adc_is_a_faster_filter():
    recipe = replace(SHORT, ranges=Ranges(2, (0, 1)), stages=2, steps=1, rate=0)
    slow, fast = (
        carry_out(replace(recipe, samples=count, times=tuple(np.arange(count) * 1.2 / count)))
        for count in (12, 36)
    )
    frequencies = slow.sampler.kernel.frequencies
    np.testing.assert_allclose(fast.sampler.kernel.frequencies, 3 * frequencies)


def test_uneven_times_are_kept_and_recover():
    times = np.arange(1, 17) ** 1.1 / 16
    system = fri.design(delays=(0, 1), stages=2, times=times, steps=2)
    np.testing.assert_array_equal(system.times, times)
    found = system.recover(system.sample(fri.Pulses([0.2, 0.7], [4, 7])))
    np.testing.assert_allclose(found.delays, [0.2, 0.7], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"times": np.linspace(-0.5, 0.3, 21), "stages": 2}, "no sample would see"),
        ({"times": np.linspace(5, 6, 21), "stages": 2}, "no sample would see"),
        ({"times": np.arange(-2, 3)}, "no sample would see"),
        ({"times": np.arange(21)[::-1]}, "rises"),
        ({"times": np.arange(21), "samples": 11}, "21 times"),
        ({"times": []}, "at least 5 samples"),
    ],
)
def test_times_that_cannot_serve_are_refused(options, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.design(**options)


def test_a_design_too_fast_to_build_says_so_first_with_a_range_that_can_be_built(monkeypatch):
    monkeypatch.setattr(sys.modules[carry_out.__module__], "carry_out", None)
    with warnings.catch_warnings(action="error"), pytest.raises(FriWarning) as caught:
        fri.design(delays=(0, 1.3e-6), stages=2)
    span = 1e-6 * float(re.search(r"about (\S+) µs", str(caught.value))[1])

    def shipped(span):
        kernel = fri.load("cascade-2").kernel
        return Cascade(kernel.frequencies / span, kernel.qualities, kernel.weights)

    with warnings.catch_warnings(action="ignore"):
        assert fri.realise(shipped(span)).error < 0.1
    with pytest.raises(fri.FriError, match="too fast"):
        fri.realise(shipped(0.8 * span))


def test_a_design_that_turns_out_unbuildable_is_made_and_says_so():
    with pytest.warns(FriWarning, match="too slow"):
        assert len(fri.design(delays=(0, 1e7), stages=1, steps=1).kernel.poles) == 2


def bump(width):
    lags = np.linspace(-width, width, 101)
    return fri.Measured(lags, np.cos(np.pi / 2 * lags / width) ** 2 / width)


def test_a_design_for_a_pulse_beats_one_for_a_dirac_on_that_pulse():
    recipe, pulse = Design(starts=1, steps=40, batch=16, stages=2), bump(0.08)
    plain = system_of(carry_out(recipe))
    for_dirac = fri.System(plain.kernel, plain.times, pulse=pulse)
    for_pulse = system_of(carry_out(replace(recipe, pulse=saved_form(pulse))))
    truth = Ranges().draw(500, generator(VALIDATION, 1))
    worse, better = (
        metrics.mean_db(truth.delays, system.recover(system.sample(truth, 10, seed=0)).delays)
        for system in (for_dirac, for_pulse)
    )
    assert better < worse - 1


@pytest.mark.parametrize("width", [1e-4, 0.08])
def test_the_designs_quick_convolution_is_the_systems_in_other_units(width):
    kernel, lags = fri.load("cascade-2").kernel, torch.linspace(-0.2, 1.5, 300).double()
    exact = Shaped(kernel, bump(width))
    quick = CoarselyShaped(kernel, Rescaled(bump(1e-3 * width), 1e-3), 1.6 / 21)
    for ours, theirs in (quick(lags), exact(lags)), (quick.slope(lags), exact.slope(lags)):
        assert (ours - theirs).abs().max() < 0.02 * theirs.abs().max()
