import pytest
import torch
from torch.nn.functional import conv1d, gelu

from fri.encoder import Encoder
from fri.runs.catalogue import ENCODER, FRIED


def size(network):
    return sum(weights.numel() for weights in Encoder(21, 2, **network).parameters())


def test_the_networks_have_their_published_sizes():
    assert size(ENCODER) == pytest.approx(115_000, rel=0.03)
    assert size(FRIED) == 281_002


def test_the_fast_layout_is_three_plain_convolutions_and_an_mlp():
    torch.manual_seed(0)
    encoder, samples = Encoder(21, 2, **ENCODER).double(), torch.randn(5, 21).double()
    x = (2 * samples / samples.square().mean(1, keepdim=True).sqrt()).asinh()[:, None]
    for layer in (encoder.first, *encoder.convolutions):
        x = gelu(conv1d(x, layer.weight.view(len(layer.bias), -1, 5), layer.bias, padding=2))
    x = x.mT.flatten(1)
    for layer in encoder.dense:
        x = gelu(layer(x))
    torch.testing.assert_close(encoder(samples), encoder.last(x))
