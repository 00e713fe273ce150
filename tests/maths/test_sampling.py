import math

import numpy as np
import pytest
from scipy import stats
from volumes import SHAPES, VOLUME

from wavematch.maths.nroy.screening import screen
from wavematch.maths.nroy.search import search
from wavematch.maths.nroy.volume import measure


def ball(centre, radius):
    return lambda points: np.sum((points - centre) ** 2, axis=1) / radius**2


def ball_volume(dimensions, radius):
    return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1) * radius**dimensions


def measured(score, workers=1, hints=None):
    def contains(points):
        return score(points) <= 1

    hints = np.empty((0, 3)) if hints is None else hints
    screened, random = screen(contains, 3, 100_000, seed=0), np.random.default_rng(0)
    return measure(screened, contains, score, random, hints=hints, workers=workers)


def test_screening_measures_a_ball_alike_on_any_number_of_workers():
    def contains(points):
        return ball(0.5, 0.4)(points) <= 1

    done = []
    one = screen(contains, 3, 210_007, seed=5, keep=9000, progress=done.append)
    three = screen(contains, 3, 210_007, seed=5, keep=9000, workers=3)
    assert one.inside / one.sampled == pytest.approx(ball_volume(3, 0.4), rel=0.01)
    assert (one.inside, sum(done)) == (three.inside, 210_007)
    np.testing.assert_array_equal(one.points, three.points)
    assert len(np.unique(one.points, axis=0)) == 9000
    assert screen(contains, 3, 210_007, seed=6).inside != one.inside


@pytest.mark.parametrize(("dimensions", "radius"), [(1, 1e-6), (3, 1e-3), (13, 0.2)])
def test_search_measures_a_tiny_ball(dimensions, radius):
    score = ball(0.4, radius)
    found = search(score, dimensions, np.random.default_rng(0))
    assert 0.5 < found.volume / ball_volume(dimensions, radius) < 2
    assert len(found.points) > 1500
    # In a uniform sample, the share of the volume nearer the centre is itself uniform.
    nearer = score(found.points) ** (dimensions / 2)
    assert nearer.max() <= 1
    assert nearer.mean() == pytest.approx(0.5, abs=0.05)


def test_a_tenth_of_each_of_45_ranges_is_not_taken_for_nothing():
    score = ball(0.4, 0.16)
    found = search(score, 45, np.random.default_rng(0), size=720)
    assert len(found.points) > 500
    assert score(found.points).max() <= 1
    assert np.log10(found.volume) == pytest.approx(np.log10(ball_volume(45, 0.16)), rel=0.1)


def test_search_finds_both_of_two_pieces():
    def score(points):
        return np.minimum(ball(0.25, 0.01)(points), ball(0.75, 0.01)(points))

    found = search(score, 4, np.random.default_rng(0))
    assert np.mean(found.points[:, 0] < 0.5) == pytest.approx(0.5, abs=0.15)


def test_search_reports_the_best_point_of_an_empty_region():
    found = search(lambda x: 1.5 + ball(0.3, 0.1)(x), 5, np.random.default_rng(0))
    assert (len(found.points), found.volume) == (0, None)
    np.testing.assert_allclose(found.best, 0.3, atol=0.02)


def test_a_region_that_holds_a_run_is_never_called_empty():
    def score(points):
        return np.minimum(2 + ball(0.8, 0.3)(points), ball(0.1, 1e-4)(points))

    assert not len(search(score, 3, np.random.default_rng(0)).points)
    found = search(score, 3, np.random.default_rng(0), hints=np.full((1, 3), 0.1))
    assert len(found.points) > 1500
    assert score(found.points).max() <= 1


def test_search_steps_off_a_plateau():
    def score(points):
        return np.minimum(ball(0.5, 0.01)(points), 100.0)

    found = search(score, 2, np.random.default_rng(0))
    assert 0.5 < found.volume / ball_volume(2, 0.01) < 2


@pytest.mark.parametrize("name", ["ball and lens", "coiled tube", "thin shell"])
def test_a_billionth_of_thirteen_dimensions(name):
    shape = SHAPES[name]
    found = search(shape.score, 13, np.random.default_rng(0))
    low, high = found.interval
    assert VOLUME / 2 < low < found.volume < high < 2 * VOLUME
    assert len(found.points) > 3000
    assert shape.score(found.points).max() <= 1
    assert shape.marked(found.points).mean() == pytest.approx(shape.share, abs=0.08)


@pytest.mark.parametrize(
    ("radius", "method"), [(0.3, "sampling"), (0.1, "sampling"), (0.01, "search")]
)
def test_measuring_gives_an_interval_and_enough_points_on_any_number_of_workers(radius, method):
    one, two = (measured(ball(0.5, radius), workers=workers) for workers in (1, 2))
    assert one.method == method
    assert one.fraction == pytest.approx(ball_volume(3, radius), rel=0.2)
    if method == "sampling":
        expected = stats.binomtest(round(one.fraction * 100_000), 100_000).proportion_ci()
        assert one.interval == pytest.approx(tuple(expected))
    assert len(np.unique(one.points, axis=0)) == len(one.points) > 3000
    assert np.mean(ball(0.5, radius)(one.points) ** 1.5) == pytest.approx(0.5, abs=0.03)
    np.testing.assert_array_equal(one.points, two.points)


def test_a_piece_that_sampling_hit_outweighs_a_search_that_missed_it():
    def score(points):
        hidden = np.where(ball(0.8, 0.04)(points) <= 1, 0.5, np.inf)
        return np.minimum(ball(0.2, 1e-3)(points), hidden)

    found = measured(score)
    assert 0.5 < found.fraction / ball_volume(3, 0.04) < 2
    assert np.mean(found.points[:, 0] > 0.5) > 0.9


def test_a_space_that_only_a_run_leads_to_gets_an_upper_bound():
    def score(points):
        return np.minimum(2 + ball(0.8, 0.3)(points), ball(0.1, 1e-4)(points))

    found = measured(score, hints=np.full((1, 3), 0.1))
    assert (found.method, found.interval) == ("upper_bound", (0, 3e-5))
