"""Each safeguard, on a case in which the plain method rules out what it should not."""

from dataclasses import replace

import numpy as np
import pytest
from dense import problems, projection, reconstruction_error
from hypothesis import given

from wavematch.basis import terminal_check, truncate, weighted_svd
from wavematch.config.fields import EmulatorSettings
from wavematch.covariance import Dense, Diagonal
from wavematch.maths.basis.new_runs import novelty, project, reachable_by_a_new_run
from wavematch.maths.basis.terminal import basis_bound
from wavematch.maths.emulation.contract import Recipe
from wavematch.maths.nroy.safeguards import fit_implausibility
from wavematch.maths.nroy.thresholds import threshold
from wavematch.maths.nroy.validation import validate

LINE = np.linspace(0, 1, 14)[:, None]


def scalar(inputs, outputs, observed, sd=1.0, **settings):
    """The implausibility for one number, and a function from outputs to its coefficients."""
    svd = weighted_svd(outputs[:, None], np.array([observed]), Diagonal(np.array([sd**2])))
    recipe, pattern = (
        Recipe(**dict(EmulatorSettings(family="gp", **settings))),
        svd.patterns(outputs),
    )
    implausibility = fit_implausibility(recipe, truncate(svd), inputs, 9.0, 1)
    return implausibility, lambda values: (values - outputs.mean())[:, None] / pattern


def test_the_allowance_keeps_a_peak_that_no_run_has_found():
    outputs, points = 10 * LINE[:, 0], np.array([[1.0], [0.0]])
    assert not scalar(LINE, outputs, 14.0, 0.2, extrapolation=0)[0].passes(points).any()
    assert scalar(LINE, outputs, 14.0, 0.2)[0].passes(points).tolist() == [True, False]


@pytest.mark.parametrize("observed", [5.0, 9.9])
def test_an_accurate_emulator_that_predicts_a_match_gets_next_to_no_allowance(observed):
    inputs = 0.8 * LINE
    implausibility, _ = scalar(inputs, 10 * inputs[:, 0], observed, 0.02)
    assert implausibility.allowance[0] < 0.1


def test_one_lucky_run_does_not_end_the_allowance():
    inputs = np.random.default_rng(0).random((30, 2))
    outputs = 50 * np.exp(-np.sum((inputs - inputs[0]) ** 2, axis=1) / 0.1**2)
    implausibility, _ = scalar(inputs, outputs, 50.0)
    assert implausibility.allowance[0] > 100


def test_the_margin_keeps_the_edge_that_a_small_error_would_lose():
    implausibility, _ = scalar(LINE[::2], 30 * np.sin(2 * LINE[::2, 0]), 10.0, extrapolation=0)
    point = np.array([[0.25]])
    (mean,), (variance,) = implausibility.emulators.predict(point)
    assert 1e-4 < variance < 0.5

    def passes(sds, margin):
        """The true output is just within 3 of the observation, and `sds` nearer than predicted."""
        observed = mean + 2.999 + sds * np.sqrt(variance)
        return replace(implausibility, observed=observed, margin=margin).passes(point)[0]

    assert [passes(3, implausibility.margin), passes(3.2, implausibility.margin)] == [True, False]
    assert not passes(1, 0.0)


def test_duplicate_runs_do_not_hide_the_errors():
    inputs = np.random.default_rng(0).random((15, 2))
    outputs = np.sin(8 * inputs[:, 0]) * inputs[:, 1]
    (once,) = scalar(inputs, outputs, 0.0)[0].emulators.scores()
    (twice,) = scalar(np.tile(inputs, (2, 1)), np.tile(outputs, 2), 0.0)[0].emulators.scores()
    assert twice == pytest.approx(once, rel=1e-4)


def test_an_emulator_of_wild_noise_is_set_aside():
    random = np.random.default_rng(0)
    inputs, outputs = random.random((40, 2)), random.normal(size=40)
    tame, _ = scalar(inputs, outputs, 100.0, extrapolation=0)
    outputs[7] = 100.0
    wild, _ = scalar(inputs, outputs, 100.0, extrapolation=0, local=False)
    assert (tame.set_aside[0], tame.passes(inputs).any()) == (False, False)
    assert (wild.set_aside[0], wild.passes(inputs).all()) == (True, True)


def test_new_runs_that_are_as_predicted_change_nothing():
    implausibility, coefficients = scalar(LINE, 40 * LINE[:, 0] ** 2, 10.0)
    new = np.random.default_rng(0).random((20, 1))
    revision, (row,) = validate(implausibility, new, coefficients(40 * new[:, 0] ** 2))
    assert (row["failed"], row["widening"], row["set_aside"]) == (False, 1.0, False)
    assert row["skill"] > 0.999
    np.testing.assert_array_equal(revision.apply(implausibility).at(new), implausibility.at(new))


@pytest.mark.parametrize(("ripple", "set_aside"), [(6.0, False), (-60.0, True)])
def test_a_ripple_that_the_first_runs_all_missed(ripple, set_aside):
    def simulate(x):
        return (40 + ripple * np.sin(13 * np.pi * x[:, 0]) ** 2 * 2) * (x[:, 0] - 0.5)

    implausibility, coefficients = scalar(LINE, simulate(LINE), 15.0, extrapolation=0)
    new, grid = np.random.default_rng(0).random((30, 1)), np.linspace(0, 1, 2000)[:, None]
    good = grid[np.abs(simulate(grid) - 15) < 3]
    revision, (row,) = validate(implausibility, new, coefficients(simulate(new)))
    assert (row["failed"], row["set_aside"], row["widening"] > 1) == (
        True,
        set_aside,
        not set_aside,
    )
    assert row["rmse"] == pytest.approx(
        np.sqrt(np.mean((simulate(new) - 40 * new.T + 20) ** 2)), 0.01
    )
    assert (
        implausibility.passes(good).mean()
        < 0.8
        < 0.95
        < revision.apply(implausibility).passes(good).mean()
    )
    assert not validate(revision.apply(implausibility), new, coefficients(simulate(new)))[1][0][
        "failed"
    ]

    reported = validate(implausibility, new, coefficients(simulate(new)), act=False)[1][0]
    assert (reported["failed"], reported["widening"], reported["set_aside"]) == (True, 1.0, False)


@given(problems())
def test_projection_and_novelty_equal_the_dense_formulas(problem):
    patterns, errors = problem.svd.patterns(problem.runs)[:2], Dense(problem.weight)
    found = project(problem.anomaly[None], 3 * patterns, errors)[0] @ (3 * patterns)
    expected = projection(patterns.T, problem.weight) @ problem.anomaly
    np.testing.assert_allclose(found, expected, atol=1e-8)

    for k, value in enumerate(novelty(problem.svd)):
        others = np.delete(problem.runs, k, axis=0)
        left, sizes, _ = np.linalg.svd((others - others[0]).T, full_matrices=False)
        error = reconstruction_error(
            left[:, sizes > 1e-9], problem.runs[k] - others[0], problem.weight
        )
        assert value == pytest.approx(error, rel=1e-6, abs=1e-8)


def test_what_each_run_has_of_its_own_is_credited_only_if_the_observations_have_it_too():
    random = np.random.default_rng(0)
    runs, errors = 0.3 * random.normal(size=(20, 5000)), Diagonal(np.ones(5000))
    noise = random.normal(size=5000)
    noise *= np.sqrt(5000) / np.linalg.norm(noise)
    like_a_run = weighted_svd(runs[1:], runs[0] + noise, errors)
    assert reachable_by_a_new_run(like_a_run, 5000) == pytest.approx(0.3**2 * 5000, rel=0.2)
    like_the_mean = weighted_svd(runs[1:], runs[1:].mean(axis=0) + noise, errors)
    assert reachable_by_a_new_run(like_the_mean, 5000) < 20

    bound = threshold("chi2", 5000)
    biased = weighted_svd(runs[1:], runs[0] + noise + 0.5, errors)
    verdicts = [
        terminal_check(truncate(svd), basis_bound(svd, 5000, bound, credit))
        for svd, credit in [(like_a_run, False), (like_a_run, True), (biased, True)]
    ]
    assert [verdict == "terminal" for verdict in verdicts] == [True, False, True]
