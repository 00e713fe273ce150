import numpy as np
import pytest
from dense import problems, variance_explained
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

from wavematch.basis import (
    InfeasibleRotation,
    optimal_direction,
    rotate,
    terminal_check,
    truncate,
    weighted_svd,
)
from wavematch.covariance import Diagonal
from wavematch.maths.basis.svd import ordinary_axes, truncate_axes


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7)


def rotated(problem):
    """A tight threshold and a binding constraint make the rotation take several steps."""
    svd = problem.svd
    return rotate(svd, svd.unreachable + 1e-3, 0.5, 0.95 * svd.shares)


@given(problems())
def test_svd_matches_the_dense_formulas(problem):
    basis = truncate(problem.svd)
    assert problem.svd.rank == np.linalg.matrix_rank(problem.centred, tol=1e-9)
    vectors = problem.on_grid(basis.vectors)
    for k in range(1, problem.svd.rank + 1):
        assert basis.errors[k] == close(problem.error(vectors[:, :k]))
        explained = variance_explained(vectors[:, :k], problem.centred, problem.weight)
        assert basis.shares[:k].sum() == close(explained)
        assert (explained >= 0.95) == (k >= basis.q)


@given(problems())
def test_result_1_rotating_within_a_span_keeps_its_error(problem):
    basis = rotated(problem)
    turn = (
        stats.ortho_group.rvs(basis.q, random_state=problem.random) if basis.q > 1 else -np.eye(1)
    )
    assert problem.error(problem.on_grid(basis.vectors[:, : basis.q] @ turn)) == close(basis.error)
    assert problem.error(problem.on_grid(basis.vectors)) == close(problem.svd.unreachable)


@given(problems())
def test_theorem_1_the_result_is_an_orthogonal_rotation(problem):
    basis = rotated(problem)
    vectors = problem.on_grid(basis.vectors)
    gram = vectors.T @ np.linalg.solve(problem.weight, vectors)
    np.testing.assert_allclose(gram, np.eye(problem.svd.rank), atol=1e-8)
    np.testing.assert_allclose(basis.coefficients @ vectors.T, problem.centred, atol=1e-8)
    assert basis.error <= problem.svd.unreachable + 1e-3
    for k in range(basis.steps):
        share = variance_explained(vectors[:, [k]], problem.centred, problem.weight)
        assert share >= 0.95 * problem.svd.shares[k] - 1e-9


@given(problems())
def test_theorem_2_a_step_exists_just_when_the_residual_basis_has_the_variance(problem):
    svd, first = problem.svd, 0.99 * problem.svd.shares[0]
    bound = svd.unreachable + 1e-6
    basis = rotate(svd, bound, 0.01, [first])
    assume(basis.steps > 1)
    whitened = np.linalg.solve(np.linalg.cholesky(problem.weight), problem.centred.T)
    vector = np.linalg.solve(
        np.linalg.cholesky(problem.weight), problem.on_grid(basis.vectors[:, 0])
    )
    residual = whitened - np.outer(vector, vector @ whitened)
    largest = np.linalg.norm(residual, 2) ** 2 / np.sum(whitened**2)
    feasible = rotate(svd, bound, 0.01, [first, largest * (1 - 1e-6)])
    assert feasible.errors[2] <= feasible.errors[1]
    with pytest.raises(InfeasibleRotation) as caught:
        rotate(svd, bound, 0.01, [first, largest * (1 + 1e-6)])
    assert (caught.value.step, caught.value.largest) == (2, close(largest))


@given(problems())
def test_gram_schmidt_keeps_the_error_of_every_truncation(problem):
    _, values, ordinary = np.linalg.svd(problem.centred, full_matrices=False)
    basis = truncate_axes(problem.svd, *ordinary_axes(problem.svd, problem.runs), 0.9)
    assert basis.q == np.argmax(np.cumsum(values**2) >= 0.9 * np.sum(values**2)) + 1
    for k in range(1, basis.q + 1):
        assert basis.errors[k] == close(problem.error(ordinary[:k].T))


@given(
    st.integers(0, 2**32 - 1),
    st.integers(2, 7),
    st.sampled_from(["plain", "hard", "nearly hard", "repeated", "repeated and hard", "steep"]),
    st.floats(0.05, 1.0),
)
def test_no_general_optimiser_beats_the_exact_step(seed, size, case, fraction):
    random = np.random.default_rng(seed)
    shares = np.sort(random.dirichlet(np.ones(size)))[::-1].copy()
    observed = random.normal(size=size)
    if case == "steep":
        shares *= np.logspace(0, -12, size)
    if "repeated" in case:
        shares[1] = shares[0]
    if "hard" in case:
        observed[shares == shares[0]] = 1e-11 if case == "nearly hard" else 0.0
    least = fraction * shares[0]
    exact = optimal_direction(shares, observed, least)
    assert np.linalg.norm(exact) == pytest.approx(1, abs=1e-12)
    assert shares @ exact**2 >= least * (1 - 1e-11)

    rivals = [np.eye(size)[0]]
    for start in random.normal(size=(6, size)):
        found = optimize.minimize(
            lambda x: -((observed @ x) ** 2) / (x @ x),
            start,
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda x: shares @ x**2 / (x @ x) - least - 1e-9},
            options={"ftol": 1e-13},
        ).x
        if shares @ found**2 / (found @ found) >= least:
            rivals.append(found / np.linalg.norm(found))
    assert (observed @ exact) ** 2 >= max((observed @ x) ** 2 for x in rivals) - 1e-7


def test_the_hard_case_by_hand():
    # 0.6 x^2 + 0.2 (1 - x^2) = 0.5 gives x^2 = 0.75.
    found = optimal_direction(np.array([0.6, 0.2]), np.array([0.0, 2.0]), 0.5)
    np.testing.assert_allclose(found**2, [0.75, 0.25])


@given(problems())
def test_the_default_share_is_half_the_svd_vectors(problem):
    svd = problem.svd
    default = rotate(svd, svd.unreachable + 1e-3)
    halved = rotate(svd, svd.unreachable + 1e-3, 0.95, svd.shares / 2)
    np.testing.assert_allclose(default.errors, halved.errors)


@pytest.mark.parametrize(("offset", "verdict"), [(1.0, "svd"), (3.0, "terminal")])
def test_a_field_that_does_not_vary(offset, verdict):
    svd = weighted_svd(np.full((7, 3), 0.1), np.full(3, 0.1 + offset), Diagonal(np.ones(3)))
    basis = truncate(svd)
    assert (svd.rank, basis.q) == (0, 0)
    assert basis.error == basis.constant == close(3 * offset**2)
    assert terminal_check(basis, 12.8) == verdict


def test_rotation_refuses_a_terminal_case():
    svd = weighted_svd(
        np.array([[0.0, 0], [1, 0], [2, 0]]), np.array([1.0, 5]), Diagonal(np.ones(2))
    )
    with pytest.raises(ValueError, match="no rotation can help"):
        rotate(svd, 10.0)


def test_the_rounding_of_large_values_adds_no_pattern_to_the_span():
    random = np.random.default_rng(0)
    runs = 280 + random.normal(size=(20, 3)) @ random.normal(size=(3, 50)) / 100
    assert weighted_svd(runs, random.normal(280, 1, 50), Diagonal(np.ones(50))).rank == 3
