import numpy as np

import fri
from fri.sampling import Sampler
from fri.search import posterior
from fri.search.batch import Batch
from fri.search.problem import Fit
from fri.signals import Pulses, Ranges
from fri.system import sampler_of


def test_draws_follow_the_posterior_found_by_quadrature():
    system = fri.load("designed")
    batch = Batch(Sampler(system.kernel, system.times, Ranges(1)))
    model = batch.problem
    samples = system.sample(Pulses([[0.1]], [[1]]), -5, seed=1) / batch.gain / batch.unit
    edges = np.linspace(0, 1, 2001)
    delays, amplitudes = edges[1:] - 0.5 / 2000, np.linspace(*model.amplitudes, 401)[1::2]
    clean = amplitudes[:, None, None] * model.atoms(delays)
    density = (np.square(samples - clean).sum(-1) ** (-model.size / 2)).sum(0)

    starts = Fit(np.full((1, 12, 1), 0.5), np.full((1, 12, 1), 0.1), np.ones((1, 12)))
    draws = posterior.draw(model, samples, starts, sweeps=2000).delays.ravel()
    found = np.searchsorted(np.sort(draws), edges[1:]) / len(draws)
    assert np.abs(found - density.cumsum() / density.sum()).max() < 0.02


def test_the_centre_lies_in_the_larger_cluster_and_not_between():
    model = Batch(sampler_of(fri.load("designed"))).problem
    delays = np.array([[0.2, 0.4]] * 60 + [[0.4, 0.9]] * 40)[None]
    found, _ = posterior.centre(model, Fit(delays, np.ones_like(delays), np.ones((1, 100))))
    np.testing.assert_allclose(found, [[0.2, 0.4]], atol=1e-3)
