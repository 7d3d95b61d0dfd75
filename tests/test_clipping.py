from dataclasses import replace

import pytest
import torch
from torch import nn

from fri.clipping import each_signal_clipped
from fri.encoder import Encoder
from fri.runs.run import Run


class Amplifier(nn.Module):
    """Two dense layers, between which each signal has a gain of its own."""

    def __init__(self, gains):
        super().__init__()
        self.gains = torch.tensor(gains)[:, None]
        self.hidden, self.last = nn.Linear(1, 1), nn.Linear(1, 1)
        for layer in (self.hidden, self.last):
            nn.init.ones_(layer.weight)

    def forward(self, samples):
        return self.last(self.gains * self.hidden(samples))


def gradients(network, samples, weights, order=1):
    samples = torch.tensor(samples)[:, None].requires_grad_()
    with each_signal_clipped(network, samples, order):
        loss = (network(samples)[:, 0] * torch.tensor(weights)).sum()
    loss.backward()
    assert not any(layer._forward_hooks for layer in network.modules())
    return samples.grad[:, 0].tolist()


def test_a_signal_that_the_network_amplifies_is_limited_to_the_median_gain():
    network = Amplifier([0.5, 2.0, 50.0])
    assert gradients(network, [1.0, 1.0, 1.0], [1.0, 1.0, 1.0]) == pytest.approx([0.5, 2, 2])
    assert network.hidden.bias.grad.item() == pytest.approx(4.5)
    assert network.last.bias.grad.item() == 3


def test_without_a_last_dense_layer_only_the_samples_are_clipped():
    network = Amplifier([0.5, 2.0, 50.0])
    assert gradients(network, [1.0] * 3, [1.0] * 3, order=2) == pytest.approx([0.5, 2, 2])
    assert network.hidden.bias.grad.item() == pytest.approx(52.5)


def test_the_loss_still_decides_how_much_each_signal_counts():
    weights = [1.0, 30.0, 0.1, 0.0, 0.0, 0.0, 0.0]  # Most have no loss, as with a dead zone.
    assert gradients(Amplifier([1.0] * 7), [1.0] * 7, weights) == pytest.approx(weights)


def test_a_signal_is_not_clipped_for_being_weak():
    samples = torch.tensor([[1e-6], [1.0], [100.0]], requires_grad=True)
    with each_signal_clipped(nn.Identity(), samples, 1):
        loss = samples.log().sum()  # As for an encoder that ignores the signals' sizes.
    loss.backward()
    torch.testing.assert_close(samples.grad, 1 / samples.detach())


def test_a_recipe_that_clips_each_signal_changes_the_kernels_gradient(tiny):
    runs = [Run(replace(tiny, clip_signals=clip)) for clip in (False, True)]
    for run in runs:
        run.step()
    assert torch.equal(*(run.system.encoder.last.weight.grad for run in runs))
    assert not torch.equal(*(run.system.kernel.coefficients.grad for run in runs))


def test_the_whole_gradient_is_held_to_the_median_of_those_before(tiny):
    run = Run(replace(tiny, clip=True))
    run.progress.norms = [1e-4, 2e-4, 5.0]
    run.step()
    norm = torch.cat([weights.grad.flatten() for weights in run.model.parameters()]).norm()
    assert norm.item() == pytest.approx(2e-4, rel=0.01) and len(run.progress.norms) == 4


def test_layers_in_bfloat16_are_clipped_in_their_own_precision():
    encoder, samples = Encoder(channels=(4,), hidden=(8,)), torch.rand(6, 21)
    with each_signal_clipped(encoder, samples, 2), torch.autocast("cpu", torch.bfloat16):
        loss = encoder(samples).abs().mean()
    loss.backward()
    assert encoder.dense[0].weight.grad.any()
