import numpy as np
import pytest
from scipy import signal

import fri
from fri.kernels import Cascade, Emoms, Gaussians
from fri.search.table import look_up, tabulate


@pytest.mark.parametrize(
    "kernel",
    [
        Gaussians(0.3, 0.002, (-0.2, 0.2)),
        Emoms(82, 1 / 84),
        Cascade([40, 110], [8, 8], [1, -1]),
        fri.Rational(*signal.ellip(9, 1, 50, 30, analog=True, output="zpk")),
        fri.Rational([], [-1, -1e5], 1e5),
        fri.Measured([-0.1, 0, 0.2, 0.25, 0.7], [1, 2, -1, 0, 3]),
        fri.read_filter("designed"),
    ],
)
def test_the_table_is_the_kernel(kernel):
    times = np.concatenate(
        [np.random.default_rng(0).uniform(-1, 2, 3000), np.geomspace(1e-7, 1, 50)]
    )
    values, slopes = np.empty((2, len(times)))
    look_up(tabulate(kernel, 0.5), times / 0.5, 0.0, values, slopes)
    expected = kernel.at(times)
    np.testing.assert_allclose(values, expected, atol=1e-8 * np.abs(expected).max())
    expected = (kernel.at(times - 1e-8) - kernel.at(times + 1e-8)) / 4e-8
    np.testing.assert_allclose(slopes, expected, atol=1e-5 * np.abs(expected).max())
