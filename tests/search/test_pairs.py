from itertools import combinations_with_replacement

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from fri.search.pairs import best_pairs


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([(0.05, 1.0), (-1.0, 1.0)]))
def test_best_pairs_are_those_of_bounded_least_squares(seed, limits):
    rng = np.random.default_rng(seed)
    atoms, samples = rng.standard_normal((13, 6)), rng.standard_normal((1, 6))
    expected = sorted(
        2 * lsq_linear(atoms[list(pair)].T, samples[0], limits, "bvls").cost
        for pair in combinations_with_replacement(range(13), 2)
    )
    places, amplitudes = best_pairs(atoms, samples, limits, 10)
    misfits = np.square(samples - (amplitudes[0, ..., None] * atoms[places[0]]).sum(1)).sum(1)
    np.testing.assert_allclose(misfits, expected[:10], rtol=1e-4)
