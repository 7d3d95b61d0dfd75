"""FRIED-Net's decoder (Leung et al., arXiv 2212.08758): a second loss, on the samples."""

from dataclasses import replace

from torch import Tensor

from fri.kernels import Spline
from fri.sampling import Sampler, rms
from fri.training import Examples

_PIECES = 64  # Straight pieces of its kernel in a sampling interval.


class Decoder:
    """Makes samples again from estimated delays, through a fixed, piecewise-linear kernel."""

    def __init__(self, sampler: Sampler) -> None:
        half_width = max(map(abs, sampler.kernel.support))
        self.kernel = Spline(half_width, _PIECES * (len(sampler.times) + 1) + 1)
        self.kernel.through(sampler.kernel(self.kernel.knots)).requires_grad_(False)
        self._true, self._own = sampler, replace(sampler, kernel=self.kernel)

    def loss(self, estimates: Tensor, examples: Examples) -> Tensor:
        """Return the squared error of those samples, with the true amplitudes."""
        clean = self._true(examples.delays, examples.amplitudes)
        remade = self._own(estimates.sort().values, examples.amplitudes)
        return ((remade - clean) / rms(clean)).square().mean()
