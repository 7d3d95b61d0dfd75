import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from fri.winograd import convolve


@settings(max_examples=20, deadline=None)
@given(length=st.integers(1, 30), signals=st.integers(0, 3))
def test_it_is_the_plain_convolution_to_single_precision(length, signals):
    rng = torch.Generator().manual_seed(length)
    x, weight, bias = (torch.randn(s, generator=rng) for s in [(length, signals, 5), (4, 5, 3), 4])
    plain = torch.conv1d(x.permute(1, 2, 0), weight, bias, padding=1).permute(2, 0, 1)
    torch.testing.assert_close(convolve(x, weight, bias), plain, atol=5e-5, rtol=0)
