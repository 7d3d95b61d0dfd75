"""Sampling kernels, one family a file."""

from fri.kernels.base import Kernel, Uncertainty
from fri.kernels.cascade import Cascade
from fri.kernels.emoms import Emoms
from fri.kernels.gaussian import Gaussians
from fri.kernels.measured import Measured
from fri.kernels.rational import Rational
from fri.kernels.spline import Spline
from fri.kernels.two_pole import TwoPole

__all__ = [
    "Cascade",
    "Emoms",
    "Gaussians",
    "Kernel",
    "Measured",
    "Rational",
    "Spline",
    "TwoPole",
    "Uncertainty",
]
