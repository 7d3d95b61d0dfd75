from itertools import product

import eseries
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fri.circuit.parts import (
    CAPACITORS,
    LEAST_CAPACITOR,
    RESISTORS,
    Parts,
    exact_parts,
    standard_parts,
)
from fri.errors import FriError


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@given(decades(-2, 7), decades(0, 3), decades(-10, -5), decades(0, 1))
def test_exact_parts_map_back_to_their_poles(slow, ratio, c2, c_ratio):
    parts = exact_parts([slow * ratio, slow], c2 * c_ratio, c2)
    assert parts.poles == pytest.approx((slow, slow * ratio), rel=1e-6)


@given(decades(2, 6), decades(2, 6), decades(-9, -5), decades(-9, -5))
def test_poles_are_the_roots_of_the_denominator(r1, r2, c1, c2):
    slow, fast = Parts(r1, r2, c1, c2).poles
    assert 1 / slow + 1 / fast == pytest.approx(c2 * (r1 + r2), rel=1e-9, abs=0)
    assert 1 / (slow * fast) == pytest.approx(r1 * r2 * c1 * c2, rel=1e-9, abs=0)
    assert 0 < slow.real <= fast.real


def test_a_butterworth_filter_rings_and_equal_parts_do_not():
    assert Parts(1e3, 1e3, 2e-6, 1e-6).poles == pytest.approx((500 - 500j, 500 + 500j))
    assert all(isinstance(pole, float) for pole in Parts(4.7e3, 4.7e3, 33e-9, 33e-9).poles)


@given(decades(-3, 3), decades(0, 5))
def test_poles_in_reach_get_buildable_parts_within_half_a_step_of_e96(slow, ratio):
    parts = standard_parts([slow, slow * ratio])
    assert parts.poles == pytest.approx((slow, slow * ratio), rel=0.016)
    assert RESISTORS[0] <= parts.r2 <= parts.r1 <= RESISTORS[1]
    assert LEAST_CAPACITOR <= parts.c1 == parts.c2 <= CAPACITORS[1] * 1.001


@pytest.mark.parametrize("poles", [(13.23, 24.44), (20, 20), (9, 70)])
@pytest.mark.parametrize("c1", [1e-6, 2.2e-6])
def test_no_other_pair_of_resistors_meets_the_poles_better(poles, c1):
    def miss(parts):
        return np.sum(np.abs(np.divide(parts.poles, poles) - 1) ** 2)

    values = list(eseries.erange(eseries.E24, 1e3, 1e6))
    best = min(miss(Parts(r1, r2, c1, 1e-6)) for r1, r2 in product(values, values))
    assert miss(standard_parts(poles, (c1, 1e-6), "E24")) == pytest.approx(best)


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
def test_a_part_must_be_a_positive_number(value):
    with pytest.raises(FriError, match="R2"):
        Parts(1e3, value, 1e-6, 1e-6)
