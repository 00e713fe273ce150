"""Rescaling, physical patterns and structural error, against the formulas over all cells."""

import numpy as np
import pytest
from dense import problems, reconstruction_error, squared_norm, variance_explained
from hypothesis import assume, given
from scipy import stats

from wavematch.basis import rotate, terminal_check, truncate, weighted_svd
from wavematch.config.fields import EmulatorSettings
from wavematch.covariance import Dense, Diagonal
from wavematch.maths.basis.physical import are_needed, missing_part, with_patterns
from wavematch.maths.basis.rescaling import chi2_quantile, solve_factor
from wavematch.maths.basis.rotation import closest_basis
from wavematch.maths.emulation.contract import Recipe
from wavematch.maths.nroy.safeguards import fit_implausibility
from wavematch.maths.nroy.structural import beyond_chance, gaps


@given(problems())
def test_the_closest_basis_reaches_the_spans_error(problem):
    basis = closest_basis(problem.svd, 0.6)
    error = problem.error(problem.on_grid(basis.vectors[:, : basis.q]))
    assert error == pytest.approx(problem.svd.unreachable, rel=2e-4, abs=1e-8)


@given(problems())
def test_it_comes_only_as_close_as_v_allows(problem):
    assume(problem.svd.rank > 2)
    v = 0.99 * problem.svd.shares[0]
    basis = closest_basis(problem.svd, 0.3, [v])
    assert basis.steps == 1
    assert (
        variance_explained(problem.on_grid(basis.vectors[:, :1]), problem.centred, problem.weight)
        >= v - 1e-9
    )
    assert closest_basis(problem.svd, 0.3, [v, 1.0, 0.0]).error == basis.error
    assert closest_basis(problem.svd, 0.3, [1.0]).error == truncate(problem.svd, 0.3).error


def test_the_quantile_is_right_far_into_the_tail():
    for j in (0.95, 0.68, 1e-30):
        assert chi2_quantile(667, j) == pytest.approx(stats.chi2.ppf(j, 667))


@pytest.mark.parametrize("fixed", [0.0, 0.5, 5.0])
@pytest.mark.parametrize("target", [30.0, 400.0])
def test_the_factor_is_on_the_discrepancy_alone(fixed, target):
    random = np.random.default_rng(0)
    span, root, observed = (
        random.normal(size=(40, 5)),
        random.normal(size=(40, 60)),
        9 * random.normal(size=40),
    )
    tried = []

    def error(factor):
        tried.append(factor)
        return reconstruction_error(
            span, observed, fixed * np.eye(40) + factor * root @ root.T / 60
        )

    factor, tries = solve_factor(error, target), len(tried)
    if fixed:
        assert error(factor) == pytest.approx(target, rel=1e-6)
        assert tries <= 9
    else:
        assert (factor, tries) == (pytest.approx(error(1) / target), 2)


def test_a_factor_that_does_not_exist_and_one_at_a_jump():
    assert solve_factor(lambda factor: 50 + 100 / (1 + factor), 40) is None
    assert solve_factor(lambda factor: 50 + 100 / (1 + factor), 200) is None
    assert 3 <= solve_factor(lambda factor: 100 / factor + 50 * (factor < 3), 60) < 3.0001


@given(problems())
def test_physical_patterns_join_the_span_with_no_variance(problem):
    physical = problem.random.normal(size=(2, len(problem.observed))) * [[1e-6], [1e4]]
    physical = np.vstack([physical, physical[0] * 3, problem.centred[0]])
    svd = weighted_svd(problem.runs, problem.observed, Dense(problem.weight), physical)
    assert svd.rank == min(problem.svd.rank + 2, len(problem.observed))
    assert not svd.shares[problem.svd.rank :].any()
    patterns = svd.patterns(problem.runs, physical).T
    gram = patterns.T @ np.linalg.solve(problem.weight, patterns)
    np.testing.assert_allclose(gram, np.eye(svd.rank), atol=1e-6)
    assert svd.unreachable == pytest.approx(problem.error(patterns), abs=1e-7)
    for each in physical:
        assert reconstruction_error(patterns, each, problem.weight) < 1e-9 * squared_norm(
            each, problem.weight
        )

    rotated = rotate(svd, svd.unreachable + 1e-3, 0.8, [0.3 * svd.shares[0]])
    for basis in (rotated, with_patterns(rotated)):
        kept = patterns @ basis.vectors[:, : basis.q]
        assert problem.error(kept) == pytest.approx(basis.error, abs=1e-6)
        assert basis.error <= svd.unreachable + 1e-3
        share = variance_explained(kept[:, :1], problem.centred, problem.weight)
        assert share >= 0.3 * svd.shares[0] - 1e-9


CELLS = np.linspace(0, 1, 80)
BUMP = np.exp(-(((CELLS - 0.7) / 0.15) ** 2))
THRESHOLD = stats.chi2.ppf(0.995, 80)


def model(x):
    return 20 * (np.outer(x[:, 0] ** 2, np.sin(5 * CELLS)) + np.outer(x[:, 1] + x[:, 0], CELLS))


def matched(size, seed=0, sd=0.3):
    random = np.random.default_rng(seed)
    inputs, truth = random.random((20, 2)), random.uniform(0.2, 0.8, (1, 2))
    observed = model(truth)[0] + size * BUMP + random.normal(0, 0.9 * sd, 80)
    errors = Diagonal(np.full(80, sd**2))
    return inputs, truth, observed, weighted_svd(model(inputs), observed, errors, BUMP[None])


def implausibility_of(svd, inputs, bound=THRESHOLD):
    basis = with_patterns(rotate(svd, bound))
    return basis, fit_implausibility(
        Recipe(**dict(EmulatorSettings(family="gp"))), basis, inputs, bound, 80
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_pattern_mends_a_terminal_case_and_keeps_the_settings_that_match_with_it(seed):
    inputs, truth, observed, svd = matched(6, seed)
    alone = weighted_svd(model(inputs), observed, Diagonal(np.full(80, 0.09)))
    assert terminal_check(truncate(alone), THRESHOLD) == "terminal"
    assert terminal_check(truncate(svd), THRESHOLD) == "rotated"
    implausibility = implausibility_of(svd, inputs)[1]

    points = np.vstack([truth, np.random.default_rng(9).random((20_000, 2))])
    misses = observed - model(points)
    misses -= np.outer(misses @ BUMP, BUMP) / (BUMP @ BUMP)
    matches, passes = np.sum(misses**2, axis=1) / 0.09 <= THRESHOLD, implausibility.passes(points)
    assert passes[0]
    assert passes[matches].mean() > 0.95
    assert passes.sum() < 2 * matches.sum()
    assert not implausibility.without_allowance().passes(points).any()


def test_a_pattern_that_the_observations_lack_frees_nothing():
    assert not are_needed(svd := matched(0)[3])
    assert missing_part(svd)[0].size == 0


def test_the_implausibility_under_wider_errors_is_that_of_a_new_analysis():
    inputs, _, observed, _ = matched(0)
    points = np.random.default_rng(1).random((50, 2))

    def analysis(variance):
        svd = weighted_svd(model(inputs), observed, Diagonal(np.full(80, variance)))
        recipe = Recipe(**dict(EmulatorSettings(family="gp", extrapolation=0, error_axes=False)))
        return svd, fit_implausibility(recipe, truncate(svd, 1.0), inputs, THRESHOLD, 80)

    (svd, narrow), (wider_svd, wider) = analysis(0.09), analysis(0.36)
    np.testing.assert_allclose(svd.under_wider_errors(4).observed, wider_svd.observed)
    found = narrow.with_wider_errors(points, 4, wider.constant)
    np.testing.assert_allclose(found, wider.at(points), rtol=1e-3)


def test_a_gap_is_to_the_nearest_value_unless_the_model_has_both_sides():
    np.testing.assert_array_equal(
        gaps(np.full(3, 1.0), np.full(3, 4.0), np.array([0, 2, 9])), [1, 0, -5]
    )


def test_errors_alone_seldom_have_cells_proposed():
    random = np.random.default_rng(0)
    assert sum(beyond_chance(random.normal(size=8192), 3).any() for _ in range(500)) <= 3
    one, many = random.normal(size=(2, 8192))
    one[5], many[:60] = 7, 3.5
    assert beyond_chance(one, 3)[5]
    assert beyond_chance(many, 3)[:60].all()
