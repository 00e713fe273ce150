"""A covariance that is estimated from samples, and its threshold."""

import tracemalloc

import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from wavematch.maths.covariance.estimated import Scatter, shrunk
from wavematch.maths.covariance.terms import Term, total


def patterned(cells, patterns, white, random):
    """A way to draw samples that vary in patterns which span all cells."""
    root = random.normal(size=(patterns, cells)) / np.arange(1, patterns + 1)[:, None]
    return lambda n: random.normal(size=(n, patterns)) @ root + random.normal(0, white, (n, cells))


@pytest.mark.parametrize(("n", "cells"), [(15, 60), (60, 10)])
def test_the_estimate_is_that_of_scikit_learn_on_the_correlations(n, cells):
    random = np.random.default_rng(0)
    draw = patterned(cells, 4, 0.5, random)
    samples, gaps = draw(n) + 100, draw(5)
    sds = samples.std(axis=0)
    dense = ledoit_wolf(samples / sds)[0] * np.outer(sds, sds) * n / (n - 1)
    distances = np.sum(total([shrunk(samples)]).whiten(gaps) ** 2, axis=1)
    np.testing.assert_allclose(distances, np.sum(gaps * np.linalg.solve(dense, gaps.T).T, axis=1))


@pytest.mark.parametrize("n", [15, 30, 60])
@pytest.mark.parametrize(
    ("cells", "patterns", "white", "error"), [(1, 1, 0, 0), (80, 3, 0.3, 0), (80, 30, 0.05, 0.5)]
)
def test_fresh_runs_pass_the_threshold_and_not_by_far(n, cells, patterns, white, error):
    random = np.random.default_rng(n)
    draw = patterned(cells, patterns, white, random)
    others = [Term(np.full(cells, error))] if error else []
    failing, slack = [], []
    for _ in range(20):
        samples = draw(n)
        covariance = total([shrunk(samples), *others])
        threshold = Scatter.of(samples, others, covariance).bound(0.995)
        fresh = draw(1000) + random.normal(0, error, (1000, cells))
        distances = np.sum(covariance.whiten(fresh) ** 2, axis=1)
        failing.append(np.mean(distances > threshold))
        slack.append(threshold / np.quantile(distances, 0.995))
    assert np.mean(failing) <= 0.01
    assert np.median(slack) < 2.5


def test_a_large_field_needs_no_matrix_over_its_cells():
    samples = patterned(100_000, 5, 0.3, np.random.default_rng(0))(15)
    tracemalloc.start()
    scatter = Scatter.of(samples, [], total([shrunk(samples)]))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 15 * samples.nbytes
    assert scatter.usual < scatter.bound(0.995) < 6 * scatter.usual
