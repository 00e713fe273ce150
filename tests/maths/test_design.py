import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

from wavematch.maths.design.latin import k_extended_latin_hypercube, maximin_latin_hypercube
from wavematch.maths.design.refocus import next_design
from wavematch.maths.design.space import Space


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
    assert mismatch[rows[0]] <= np.quantile(mismatch, 0.001)
    assert cdist(candidates[rows[10:]], earlier).min() > 0.15
    assert pdist(candidates[rows[10:]]).min() > 0.15
    assert sorted(next_design(candidates[:7], mismatch[:7], candidates[:3], 7)) == list(range(7))


@pytest.mark.parametrize(
    ("runs", "dimensions", "k"), [(6, 1, 3), (4, 2, 4), (24, 3, 2), (60, 6, 5)]
)
def test_a_k_extended_hypercube_is_one_and_so_is_each_block(runs, dimensions, k):
    points = k_extended_latin_hypercube(runs, dimensions, k, np.random.default_rng(0))
    for part in [points, *np.split(points, k)]:
        assert (np.arange(len(part)) == np.sort((part * len(part)).astype(int), axis=0).T).all()


def test_its_first_blocks_are_well_spread_and_nearly_orthogonal():
    points = k_extended_latin_hypercube(60, 6, 3, np.random.default_rng(0))

    def worst_correlation(design):
        return np.abs(np.corrcoef(design.T) - np.eye(6)).max()

    for runs in (20, 40, 60):
        rivals = [qmc.LatinHypercube(6, seed=k).random(runs) for k in range(100)]
        assert pdist(points[:runs]).min() > max(pdist(each).min() for each in rivals)
        assert worst_correlation(points[:runs]) < min(map(worst_correlation, rivals))


@given(st.sampled_from(["mix", "maximin", "stratified"]), st.integers(1, 40), st.integers(0, 40))
def test_a_later_design_has_as_many_distinct_points_as_asked_for(kind, runs, spare):
    random = np.random.default_rng(runs)
    candidates = random.random((runs + spare, 2))
    for ranking in (random.lognormal(0, 3, runs + spare), np.ones(runs + spare)):
        assert len(set(next_design(candidates, ranking, candidates[:3], runs, kind))) == runs


def test_stratified_fills_each_band_alike_and_maximin_ignores_the_ranking():
    candidates = np.random.default_rng(0).random((5000, 2))
    ranking, none = candidates[:, 0] ** 4, np.empty((0, 2))
    rows = next_design(candidates, ranking, none, 30, "stratified")
    assert np.histogram(ranking[rows], 10, (0, ranking.max()))[0].tolist() == [3] * 10
    rows = next_design(candidates, ranking, none, 30, "maximin")
    assert rows.tolist() == next_design(candidates, -ranking, none, 30, "maximin").tolist()
    assert cdist(candidates, candidates[rows]).min(axis=1).max() <= pdist(candidates[rows]).min()


def test_fixed_parameters_keep_their_exact_values():
    ranged = {"min": 0.01, "max": 7, "scale": "log", "fixed": 0.3}
    space = Space.from_ranges(
        {"a": ranged, "b": {"min": 0, "max": 4}, "c": {"min": -5, "max": -5, "fixed": -5}}
    )
    free = np.array([[0.25], [1.0]])
    assert space.settings(free).tolist() == [[0.3, 1, -5], [0.3, 4, -5]]
    np.testing.assert_allclose(space.to_unit(space.settings(free)), space.embed(free))
    assert space.moved(np.array([[0.31, 9, -5]])).tolist() == [[True, False, False]]
