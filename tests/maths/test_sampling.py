import math

import numpy as np
import pytest

from wavematch.matching.screening import screen
from wavematch.matching.search import search


def ball(centre, radius):
    return lambda points: np.sum((points - centre) ** 2, axis=1) / radius**2


def ball_volume(dimensions, radius):
    return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1) * radius**dimensions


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


def test_search_finds_both_of_two_pieces():
    def score(points):
        return np.minimum(ball(0.25, 0.01)(points), ball(0.75, 0.01)(points))

    found = search(score, 4, np.random.default_rng(0))
    assert np.mean(found.points[:, 0] < 0.5) == pytest.approx(0.5, abs=0.15)


def test_search_reports_the_best_point_of_an_empty_region():
    found = search(lambda x: 1.5 + ball(0.3, 0.1)(x), 5, np.random.default_rng(0))
    assert (len(found.points), found.volume) == (0, 0.0)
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
