"""Crash regions whose shapes are known."""

import numpy as np
import pytest

from wavematch.maths.design.crashes import safer_points

SHAPES = {
    "slab": lambda x: x[:, 3] > 0.82,
    "corner": lambda x: (x[:, 0] > 0.55) & (x[:, 4] < 0.4),
    "diagonal": lambda x: x[:, 1] + x[:, 2] > 1.4,
    "both ends": lambda x: np.abs(x[:, 5] - 0.5) > 0.38,
}


def kept(crashes, seed, fewest=100):
    random = np.random.default_rng(seed)
    runs, points = random.random((60, 6)), random.random((2000, 6))
    rows = safer_points(runs, crashes(runs), points, fewest, random)
    return points, np.isin(np.arange(2000), rows)


@pytest.mark.parametrize("shape", SHAPES)
def test_most_of_a_region_is_avoided_and_little_else(shape):
    trials = [kept(SHAPES[shape], seed) for seed in range(5)]
    assert np.mean([safe[SHAPES[shape](points)].mean() for points, safe in trials]) < 0.25
    assert np.mean([safe[~SHAPES[shape](points)].mean() for points, safe in trials]) > 0.9


def test_crashes_that_strike_anywhere_move_next_to_nothing():
    trials = [kept(lambda x: np.arange(60) < 7, seed)[1].mean() for seed in range(10)]
    assert np.median(trials) == 1
    assert np.mean(trials) > 0.97


def test_enough_points_are_left_even_if_most_would_crash():
    assert kept(lambda x: x[:, 0] > 0.1, 0, fewest=900)[1].sum() >= 900
