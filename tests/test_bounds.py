import numpy as np
import pytest
import torch

from fri import metrics
from fri.kernels import Gaussians
from fri.sampling import Sampler, bound_db, covariances, noise_std, spread_times
from fri.signals import VALIDATION, Pulses, Ranges, generator
from fri.system import System, sampler_of


def delay_variances(*arguments):
    return covariances(*arguments).diagonal(0, -2, -1)


def gaussian(order=2, unit=1.0):
    ranges = Ranges(order, (-0.48 * unit, 0.52 * unit))
    return Sampler(Gaussians(0.3 * unit, 0.05 * unit), spread_times(ranges, 0.3 * unit, 21), ranges)


def test_bound_inverts_the_fisher_matrix_from_finite_differences():
    sampler, point = gaussian(), np.array([-0.1, 0.05, 2.0, 7.0])

    def clean(values):
        return sampler(*torch.from_numpy(values).split(2))

    jacobian = np.array([(clean(point + h) - clean(point - h)) / 2e-6 for h in 1e-6 * np.eye(4)])
    expected = noise_std(clean(point), 30).item() ** 2 * np.linalg.inv(jacobian @ jacobian.T)
    found = delay_variances(sampler, Pulses([point[:2]], [point[2:]]), 30)
    np.testing.assert_allclose(found[0], expected.diagonal()[:2], rtol=1e-4)


def test_bound_follows_the_units():
    pulses = Ranges().draw_spaced(5, 0.1, generator(VALIDATION, 0))
    small = Pulses(pulses.delays * 1e-9, pulses.amplitudes * 1e-12)
    np.testing.assert_allclose(
        delay_variances(gaussian(unit=1e-9), small, 20) * 1e18,
        delay_variances(gaussian(), pulses, 20),
        rtol=1e-6,
    )


def test_one_pulse_scores_the_mean_log_of_a_chi_square_below_its_bound():
    pulses = Pulses([[0.3]], [[2.0]])
    plain = 10 * np.log10(delay_variances(gaussian(1), pulses, 20).item() / 0.3**2)
    offset = 10 * np.log10(2 * np.exp(np.euler_gamma))
    assert bound_db(gaussian(1), pulses, 20) == pytest.approx(plain - offset, abs=1e-4)


@pytest.mark.parametrize("snr_db", [0, 40, 200])
def test_coincident_pulses_have_a_finite_bound(snr_db):
    variances = delay_variances(gaussian(), Pulses([[0.1, 0.1]], [[2, 3]]), snr_db)
    assert ((variances > 0) & (variances <= 1)).all()


def test_search_meets_the_bound_at_high_snr():
    system = System(gaussian().kernel, gaussian().times)
    truth = Ranges().draw_spaced(1000, 0.2, generator(VALIDATION, 0))
    found = system.recover(system.sample(truth, 50, seed=0))
    assert metrics.mean_db(truth.delays, found.delays) == pytest.approx(
        bound_db(sampler_of(system), truth, 50), abs=0.6
    )
