import math

import numpy as np
import pytest
import torch
from scipy import signal

import fri
from fri.kernels import Cascade

T = np.linspace(0, 30, 601)
ANALOG = {"analog": True, "output": "zpk"}


def by_residues(zeros, poles, gain, t):
    """Exact for distinct poles."""
    residues = [gain * np.prod(p - zeros) / np.prod(p - poles[poles != p]) for p in poles]
    return (np.exp(np.outer(t, poles)) @ residues).real


@pytest.mark.parametrize(
    "zpk",
    [
        signal.bessel(4, 1, **ANALOG),
        signal.cheby1(16, 1, 1, **ANALOG),
        signal.ellip(15, 1, 60, 1, **ANALOG),
        signal.cheby2(8, 40, 2, **ANALOG),
        signal.butter(4, (1, 2), "bandpass", **ANALOG),
        (np.array([0, -3.0]), np.array([-0.1, -1e4, -2e5]), 1e7),
    ],
)
@pytest.mark.parametrize("second", [1, 1e-9])
def test_the_response_is_the_sum_of_residues_at_any_time_scale(zpk, second):
    zeros, poles, gain = zpk
    kernel = fri.Rational(
        zeros / second, poles / second, gain / second ** (len(poles) - len(zeros))
    )
    expected = by_residues(*zpk, T[1:])
    np.testing.assert_allclose(
        kernel(T[1:] * second) * second, expected, atol=1e-8 * np.abs(expected).max()
    )


@pytest.mark.parametrize("order", [1, 2, 5, 16])
@pytest.mark.parametrize("apart", [0, 1e-13])
def test_repeated_poles_give_a_gamma_density(order, apart):
    kernel = fri.Rational([], -1 - apart * np.arange(order), 1, delay=2)
    expected = T ** (order - 1) * np.exp(-T) / math.factorial(order - 1)
    np.testing.assert_allclose(kernel(T + 2), expected, atol=1e-11)
    assert kernel(1.99) == 0 and abs(kernel(kernel.corners[-1])) < 1e-14 > abs(kernel(1e300))


def test_numpy_gives_numpy_and_a_tensor_a_tensor():
    for kernel in (fri.Rational([], [-1, -2], 2), fri.Measured(T, np.sin(T))):
        assert isinstance(kernel(T), np.ndarray) and kernel(0.5).shape == ()
        assert kernel(np.empty((0, 3))).shape == (0, 3)
        single = kernel(torch.ones(2, 3))
        assert (single.dtype, single.shape) == (torch.float32, (2, 3))
    assert isinstance(fri.load("designed").kernel(T), torch.Tensor)  # As released.


@pytest.mark.parametrize("start", [(1.0, 1.0, 0.3), (1.0, 2.5, 2.0)])
def test_gradients_reach_poles_zeros_and_gain_even_where_poles_meet(start):
    def response(x):
        return fri.Rational(-x[2:], -x[:2], x[2] + 1)(torch.tensor(T[1:100:9]))

    assert torch.autograd.gradcheck(response, torch.tensor(start).double().requires_grad_())


def test_a_cascade_is_its_poles_and_zeros_and_has_gradients():
    stages = torch.tensor([[1, 1.7, 2.2], [0.4, 2.7, 7], [0.5, -0.6, 0.4]]).double()
    cascade = Cascade(*stages)
    same = fri.Rational(cascade.zeros, cascade.poles, cascade.gain)
    np.testing.assert_allclose(cascade(T), same(T), atol=1e-12)
    s = 1.3j
    chain = np.cumprod([w**2 / (s**2 + s * w / q + w**2) for w, q in stages[:2].T.tolist()])
    measured = signal.freqs_zpk(same.zeros, same.poles, same.gain, [1.3])[1]
    assert measured == pytest.approx(chain @ cascade.weights)
    t = torch.tensor(T[1:100:9])
    assert torch.autograd.gradcheck(lambda x: Cascade(*x)(t), stages.requires_grad_())


def test_a_measured_shape_is_smooth_between_its_samples_and_zero_outside():
    kernel, t = fri.Measured(T - 1, np.sin(T)), T[:-1] - 0.98
    np.testing.assert_allclose(kernel(t), np.sin(t + 1), atol=1e-6)
    np.testing.assert_allclose(kernel.slope(torch.tensor(t)), np.cos(t + 1), atol=1e-4)
    assert not kernel([-1.01, 29.01]).any()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: fri.Rational([], [13.0, 24.0], 1), "not stable"),
        (lambda: fri.Rational([], [-1 + 1j], 1), "conjugate"),
        (lambda: fri.Rational([1j], [-1, -2], 1), "conjugate"),
        (lambda: fri.Rational([1, 2], [-1], 1), "as many poles"),
        (lambda: fri.Rational([], [], 1), "1 to 32 poles"),
        (lambda: fri.Rational([], [-1], 0), "gain"),
        (lambda: fri.Rational([], [math.nan], 1), "finite"),
        (lambda: fri.Rational([], "poles", 1), "numbers"),
        (lambda: fri.Measured([0, 1, 1, 2], [0, 1, 2, 0]), "rise"),
        (lambda: fri.Measured([0, 1, 2, 3], [0, 1, 2]), "as many"),
        (lambda: fri.Measured([0, 1, 2, 3], [0, 0, 0, 0]), "zero everywhere"),
    ],
)
def test_a_bad_kernel_is_refused_with_its_cause(make, cause):
    with pytest.raises(fri.FriError, match=cause):
        make()


@pytest.mark.parametrize("form", ["to_zpk", "to_tf", "to_ss"])
@pytest.mark.parametrize("rate", [1, 1e6])
def test_any_form_of_an_lti_gives_its_impulse_response(form, rate):
    zpk = signal.bessel(4, rate, analog=True, output="zpk")
    system, t = getattr(signal.lti(*zpk), form)(), np.linspace(0, 10, 50) / rate
    expected = fri.Rational(*zpk, delay=1 / rate)(t)
    assert fri.Rational(system, delay=1 / rate)(t) == pytest.approx(expected, abs=1e-9 * rate)


def test_what_is_no_analog_lti_is_refused_by_name():
    with pytest.raises(fri.FriError, match="dlti"):
        fri.Rational(signal.dlti([1], [1, -0.5]))
    with pytest.raises(fri.FriError, match="one input and one output"):
        fri.Rational(signal.lti(-np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 2))))
    with pytest.raises(fri.FriError, match="zeros, poles and gain"):
        fri.Rational([], [-1])
