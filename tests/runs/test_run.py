from dataclasses import replace

import numpy as np
import pytest
import torch

from fri import FriError
from fri.runs.examples import batch
from fri.runs.run import Run
from fri.runs.soap import Soap
from fri.runs.starts import STARTS
from fri.signals import Ranges


def finished(recipe, parent=None):
    run = Run(recipe, parent)
    while not run.finished:
        run.step()
    return run


@pytest.mark.parametrize("optimiser", ["soap", "adamw"])
@pytest.mark.parametrize("kernel", STARTS)
def test_training_lowers_the_loss_with_every_kernel(tiny, kernel, optimiser):
    recipe = replace(tiny, kernel=kernel, optimiser=optimiser)
    assert finished(recipe).loss(0) < 0.8 * Run(recipe).loss(0)


@pytest.mark.parametrize("kernel", ["learned-gaussian", "sallen-key"])
@pytest.mark.parametrize("kernel_rate", [0.0, 0.01])
def test_the_kernel_moves_only_if_it_has_a_rate(tiny, kernel, kernel_rate):
    recipe = replace(tiny, kernel=kernel, kernel_rate=kernel_rate, examples=128)
    t = torch.linspace(0, 0.3, 20)
    moved = not torch.equal(finished(recipe).result().sampler.kernel(t), recipe.sampler().kernel(t))
    assert moved == bool(kernel_rate)


def test_a_warm_start_inherits_weights_examples_and_time(tiny):
    parent = finished(tiny).result()
    child = Run(replace(tiny, parent=tiny), parent)
    assert torch.equal(child.encoder.last.weight, parent.encoder.last.weight)
    child.step()
    assert child.examples == tiny.examples + tiny.batch
    assert child.progress.cpu_seconds > parent.record["cpu_seconds"]
    assert not torch.equal(batch(child.recipe, 0)[0], batch(tiny, 0)[0])


@pytest.mark.parametrize("kernel", ["learned-gaussian", "pair", "sallen-key"])
def test_the_loss_does_not_depend_on_the_users_units(tiny, kernel):
    usual = replace(tiny, kernel=kernel, bfloat16=False)
    own = replace(usual, ranges=Ranges(2, (5.0, 5.0 + 1e-6), (0.5e-9, 10e-9)))
    assert Run(own).loss(0).item() == pytest.approx(Run(usual).loss(0).item(), rel=1e-4)


def test_fried_nets_decoder_matches_its_kernel_and_joins_when_told(tiny):
    recipe = replace(tiny, kernel="emoms", loss="mse", decoder_from=0.5)
    run, plain = Run(recipe), Run(replace(recipe, decoder_from=1.0))
    t = torch.linspace(-0.47, 0.52, 300)
    torch.testing.assert_close(run.decoder.kernel(t), run.sampler.kernel(t), atol=2e-4, rtol=0)
    assert run.loss(24) == plain.loss(24)
    assert run.loss(25) > plain.loss(25)


def test_a_fixed_dataset_is_seen_once_an_epoch_in_a_new_order(tiny):
    recipe = replace(tiny, dataset=160)
    first, second = torch.cat([batch(recipe, step)[0][:, 0] for step in range(5)]).split(160)
    assert len(first.unique()) == 160 and not torch.equal(first, second)
    assert torch.equal(first.sort().values, second.sort().values)


def test_too_few_samples_are_refused(tiny):
    with pytest.raises(FriError, match="4 unknowns"):
        replace(tiny, samples=3)


def test_soap_solves_a_badly_conditioned_problem_that_adam_does_not():
    rng = np.random.default_rng(0)
    mix = np.linalg.qr(rng.standard_normal((8, 8)))[0] * np.logspace(0, -1.5, 8)
    inputs = torch.tensor(rng.standard_normal((800, 32, 8)) @ mix.T).float()
    target = torch.tensor(rng.standard_normal((16, 8))).float()

    def error(make):
        weights = torch.zeros(16, 8, requires_grad=True)
        optimiser = make(weights)
        for rows in inputs:
            optimiser.zero_grad()
            ((weights - target) @ rows.T).square().sum().backward()
            optimiser.step()
        return (weights - target).norm()

    soap = error(lambda weights: Soap({weights: (16, 8)}, 0.03, 0, torch.float32))
    assert soap < error(lambda weights: torch.optim.Adam([weights], 0.03)) / 3


def test_soap_takes_no_huge_step_when_a_turn_moves_momentum_to_a_dead_unit():
    weights = torch.zeros(2, 2, requires_grad=True)
    weights.grad = torch.tensor([[1.0, 0.0], [0.0, 0.0]])
    optimiser = Soap({weights: (2, 2)}, 1.0, 0, torch.float32)
    for step in range(1, 42):
        if step == 40:  # The next turn mixes the live unit with the dead one.
            optimiser.state[weights]["square"][1] = 0
            optimiser.state[weights]["covariances"][0] += 10
        before = weights.detach().clone()
        optimiser.step()
        if step == 40:
            weights.grad.zero_()
    assert (weights - before).abs().max() < 5
