import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from wavematch.design.latin import maximin_latin_hypercube
from wavematch.design.refocus import next_design
from wavematch.design.space import Space


@pytest.mark.parametrize(("runs", "dimensions"), [(5, 1), (12, 2), (60, 6)])
def test_each_parameter_has_one_run_in_each_slice(runs, dimensions):
    points = maximin_latin_hypercube(runs, dimensions, np.random.default_rng(0))
    assert (np.arange(runs) == np.sort((points * runs).astype(int), axis=0).T).all()


def test_it_is_better_spread_than_the_best_of_many_random_hypercubes():
    best = max(pdist(qmc.LatinHypercube(6, seed=k).random(60)).min() for k in range(300))
    assert pdist(maximin_latin_hypercube(60, 6, np.random.default_rng(0))).min() > 1.4 * best


def test_log_and_linear_parameters():
    space = Space.from_ranges(
        {"a": {"min": -1, "max": 3}, "b": {"min": 0.1, "max": 1e3, "scale": "log"}}
    )
    points, values = (
        np.array([[0, 0], [0.5, 0.5], [1, 1]]),
        np.array([[-1, 0.1], [1, 10], [3, 1e3]]),
    )
    np.testing.assert_allclose(space.from_unit(points), values)
    np.testing.assert_allclose(space.to_unit(values), points, atol=1e-15)
    assert not space.outside(space.from_unit(points)).any()


def test_a_later_design_closes_in_and_spreads_out():
    random = np.random.default_rng(0)
    candidates, earlier = random.random((4000, 2)), random.random((10, 2))
    mismatch = np.sum((candidates - 0.3) ** 2, axis=1)
    rows = next_design(candidates, mismatch, earlier, 20)
    assert (mismatch[rows[:10]] <= np.quantile(mismatch, 0.05)).all()
    assert cdist(candidates[rows[10:]], earlier).min() > 0.15
    assert pdist(candidates[rows[10:]]).min() > 0.15
    assert sorted(next_design(candidates[:7], mismatch[:7], candidates[:3], 7)) == list(range(7))
