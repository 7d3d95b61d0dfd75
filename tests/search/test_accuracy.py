"""Each part of the search earns its place: without it, one of these fails."""

import numpy as np
import pytest
from scipy import signal

import fri
from fri import metrics
from fri.sampling import Sampler
from fri.search import posterior
from fri.search.batch import Batch
from fri.search.minima import candidates
from fri.search.problem import Fit
from fri.search.solve import descend
from fri.signals import VALIDATION, Pulses, Ranges, generator
from fri.system import sampler_of


def simulate(model, count, snr_db):
    system = fri.load(model)
    truth = Ranges(system.order).draw(count, generator(VALIDATION, 2))
    return system, truth, system.sample(truth, snr_db, seed=0)


@pytest.mark.parametrize(
    ("model", "count", "most"), [("designed-n11", 2000, 0.003), ("designed-l10", 80, 0.015)]
)
def test_the_search_rarely_fits_worse_than_a_descent_from_the_truth(model, count, most):
    """Two pulses need the search of all pairs for this, and ten need the exchanges."""
    system, truth, samples = simulate(model, count, 25)
    batch = Batch(sampler_of(system))
    samples = samples / batch.gain / batch.unit
    told = descend(batch.problem, samples, truth.delays + 0.48, truth.amplitudes / batch.unit)
    found = candidates(batch.problem, samples, system.order).best()
    assert (found.misfit > 1.2 * told.misfit).mean() <= most


def test_the_centre_beats_the_best_fit_and_the_mean_wins_on_the_pooled_error():
    system, truth, samples = simulate("designed", 1500, 5)
    batch = Batch(sampler_of(system))
    best = candidates(batch.problem, samples / batch.gain / batch.unit, 2).best().delays - 0.48
    centre, mean = (system.recover(samples, estimate=name).delays for name in ("centre", "mean"))
    typical, pooled = (
        [figure(truth.delays, delays) for delays in (best, centre, mean)]
        for figure in (metrics.mean_db, metrics.pooled_db)
    )
    assert typical[1] < typical[0] and typical[1] < typical[2] - 5
    assert pooled[2] + 1 < pooled[1] < pooled[0]


def test_the_centre_is_the_mean_of_one_cluster():
    problem = Batch(sampler_of(fri.load("designed"))).problem
    delays = np.array([0.2, 0.6]) + 1e-4 * generator(VALIDATION, 0).exponential(size=(1, 99, 2))
    found, _ = posterior.centre(problem, Fit(delays, np.ones_like(delays), np.ones((1, 99))))
    np.testing.assert_allclose(found, delays.mean(1), atol=1e-6)


def test_a_modes_share_is_its_volume_as_well_as_its_height():
    """One pulse, and two rivals that fit about equally: the weaker one is the less sharp."""
    system = fri.load("designed")
    batch = Batch(Sampler(system.kernel, system.times, Ranges(1, amplitudes=(0, 10))))
    problem, rivals = batch.problem, np.array([0.12, 0.83])
    samples = 0.5 * problem.atoms(rivals) / np.linalg.norm(problem.atoms(rivals), axis=1)[:, None]
    samples = samples.sum(0)[None]
    fits = descend(problem, samples[:, None], rivals[None, :, None])
    equal = Fit(fits.delays, fits.amplitudes * [[[1], [0.25]]], np.full((1, 2), 1e-4))
    jacobian = problem.linearise(samples[:, None], equal)[1][0]
    volumes = np.linalg.det(jacobian @ jacobian.mT) ** -0.5
    shares = posterior.masses(problem, samples, equal)[0]
    assert shares == pytest.approx(volumes / volumes.sum(), abs=0.01) and shares[1] > 0.7


def test_an_offset_costs_little_once_it_is_fitted():
    system, truth, samples = simulate("designed", 400, 40)
    offsets = 0.05 * np.abs(samples).max(1)
    moved = samples + offsets[:, None]
    plain, ignored = (
        metrics.mean_db(truth.delays, system.recover(y).delays) for y in (samples, moved)
    )
    found = system.recover(moved, offset=True)
    assert metrics.mean_db(truth.delays, found.delays) < plain + 1 < ignored - 8
    assert np.median(np.abs(found.offset / offsets - 1)) < 0.05
    assert 0.91 < (np.abs(found.delays - truth.delays) < 2 * found.delay_std).mean() < 0.98


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("second", [1, 1e-6])
def test_the_new_families_work_in_a_system(measured, second):
    kernel = fri.Rational(*signal.cheby1(5, 1, 40 / second, analog=True, output="zpk"))
    if measured:
        lags = np.linspace(0, 2 * second, 800)
        kernel = fri.Measured(lags, kernel(lags))
    system = fri.System(kernel, np.arange(32) * second / 20, 3, (0, second), (1, 2))
    truth = Pulses(np.array([0.11, 0.5, 0.83]) * second, [1.2, 1.9, 1.5])
    found = system.recover(system.sample(truth))
    np.testing.assert_allclose(found.delays, truth.delays, rtol=1e-6)
    assert not found.flagged


@pytest.mark.parametrize("method", ["refined", "search"])
def test_an_empty_batch_has_error_bars_and_flags(method):
    found = fri.load("learned-gaussian-40db").recover(np.empty((0, 21)), method)
    assert (found.delay_std.shape, found.flagged.shape) == ((0, 2), (0,))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimate": "mode"}, "unknown estimate"),
        ({"method": "encoder", "offset": True}, "cannot give an offset"),
        ({"method": "refined", "estimate": "mean"}, "cannot give the posterior"),
    ],
)
def test_what_a_method_cannot_do_is_refused(options, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.load("learned-gaussian-40db").recover(np.ones(21), **options)


def test_hops_leave_the_shallow_minima_that_a_splines_corners_make():
    """Without them, close pulses in almost no noise stay trapped nearly twice as often."""
    system = fri.load("learned-gaussian-40db")
    truth = Ranges().draw_spaced(3000, 0.01, generator(VALIDATION, 2))
    batch = Batch(sampler_of(system))
    samples = system.sample(truth, 100, seed=0) / batch.gain / batch.unit
    told = descend(batch.problem, samples, truth.delays + 0.48, truth.amplitudes / batch.unit)
    found = candidates(batch.problem, samples, 2).best()
    assert (found.misfit > 1.2 * told.misfit).mean() < 0.075
