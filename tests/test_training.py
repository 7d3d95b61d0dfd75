"""The paper's method, against its formulas worked out beside it."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from fri import training
from fri.runs.examples import batch
from fri.runs.recipe import Parts
from fri.runs.run import Run
from fri.signals import VALIDATION, Ranges, generator


class Backwards(nn.Module):
    """Answers every signal with the same two delays, the later one first."""

    def __init__(self):
        super().__init__()
        self.delays = nn.Parameter(torch.tensor([0.3, -0.1]))
        self.seen = None

    def forward(self, samples):
        self.seen = samples.detach().numpy()
        return self.delays.expand(len(samples), 2)


def run_of(recipe):
    return Run(recipe, parts=Parts(recipe.sampler(), Backwards()))


@pytest.mark.parametrize(("loss", "power"), [("l1", 1), ("mse", 2)])
def test_the_loss_is_the_papers_formula_on_sorted_delays(tiny, loss, power):
    recipe = replace(tiny, loss=loss)
    errors = batch(recipe, 3).delays.numpy() - [-0.1, 0.3]
    assert run_of(recipe).loss(3).item() == pytest.approx(np.mean(np.abs(errors) ** power))


def test_the_default_loss_is_l1(tiny):
    assert run_of(tiny).loss(0) == run_of(replace(tiny, loss="l1")).loss(0)


def test_without_sorting_the_order_counts(tiny):
    errors = batch(tiny, 0).delays.numpy() - [0.3, -0.1]
    assert run_of(replace(tiny, sort=False)).loss(0).item() == pytest.approx(np.abs(errors).mean())


@pytest.mark.parametrize("snr_db", [5, 40])
def test_the_network_is_trained_on_true_samples_at_the_stated_snr(tiny, snr_db):
    recipe = replace(tiny, kernel="gaussian", snr_db=snr_db, batch=2000)
    run, examples = run_of(recipe), batch(recipe, 0)
    run.loss(0)
    lags = run.sampler.times - examples.delays.numpy()[..., None]
    clean = (examples.amplitudes.numpy()[..., None] * np.exp(-(lags**2) / (2 * 0.038**2))).sum(1)
    shares = np.square(run.encoder.seen - clean).mean(1) / np.square(clean).mean(1)
    assert -10 * np.log10(shares.mean()) == pytest.approx(snr_db, abs=0.15)


def test_a_range_of_snrs_is_drawn_evenly_for_each_example():
    rng = generator(VALIDATION, 0)
    snrs = training.examples_of(Ranges().draw(4000, rng), 21, (5, 40), rng).snr_db
    np.testing.assert_allclose(np.quantile(snrs, [0, 0.5, 1]), [5, 22.5, 40], atol=0.8)


def test_every_step_gets_new_signals_and_new_noise(tiny):
    first, second = batch(tiny, 0), batch(tiny, 1)
    assert not np.intersect1d(first.delays, second.delays).size
    assert not torch.equal(first.noise, second.noise)


def test_each_optimisers_rate_warms_up_and_follows_a_cosine(tiny):
    run, rates = Run(replace(tiny, examples=20 * tiny.batch, kernel_rate=0.003)), []
    while not run.finished:
        run.step()
        rates.append([group["lr"] for one in run.optimisers for group in one.param_groups])
    steps = np.arange(20)
    shares = np.minimum((steps + 1) / tiny.warm_up, 1) * np.cos(np.pi * steps / 40) ** 2
    np.testing.assert_allclose(rates, np.outer(shares, [0.003, tiny.rate, tiny.rate]))


def test_a_step_is_the_papers_update_by_that_steps_gradient_alone():
    theta = torch.tensor(1.0, requires_grad=True)
    optimiser = torch.optim.SGD([theta], lr=0.1)
    losses = list(training.descend(lambda step: theta**2, [optimiser], steps=2))
    assert losses == pytest.approx([1, 0.8**2])
    assert theta.item() == pytest.approx(0.8 - 0.05 * 1.6)  # Half-way, the rate is halved.


def test_the_kernel_gains_nothing_by_growing(tiny):
    # The noise grows with it, so the gradient of the SNR along the kernel itself is zero.
    sampler, examples = tiny.sampler(), batch(tiny, 0)
    noise = training.noisy_samples(sampler, examples) - sampler(*examples[:2])
    ratio = noise.square().sum() / sampler(*examples[:2]).square().sum()
    coefficients = sampler.kernel.coefficients
    (gradient,) = torch.autograd.grad(ratio.log(), coefficients)
    assert (gradient @ coefficients).item() == pytest.approx(0, abs=1e-9)


def test_clipping_holds_a_gradient_to_the_median_of_those_before(tiny):
    run = Run(replace(tiny, clip=True))
    run.progress.norms = [1e-4, 2e-4, 5.0]
    run.step()
    norm = torch.cat([weights.grad.flatten() for weights in run.model.parameters()]).norm()
    assert norm.item() == pytest.approx(2e-4, rel=0.01)
