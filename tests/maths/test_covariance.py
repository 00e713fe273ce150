import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF, Matern

from wavematch.covariance import Dense, Diagonal, NotPositiveDefinite
from wavematch.maths.covariance.forms import WithPatterns, require_semidefinite
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.terms import Term, total


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("exponential", Matern(nu=0.5)),
        ("matern32", Matern(nu=1.5)),
        ("matern52", Matern(nu=2.5)),
        ("squared_exponential", RBF()),
    ],
)
def test_kernels_equal_scikit_learns(name, reference):
    positions = np.random.default_rng(0).normal(size=(9, 2))
    np.testing.assert_allclose(Kernel(name, positions).between(positions), reference(positions))


def test_a_sum_whitens_as_its_matrix_does():
    random = np.random.default_rng(0)
    variances, pattern, field = random.lognormal(size=(3, 6))
    low_rank = np.outer(pattern, pattern)
    require_semidefinite(low_rank.astype(np.float32).astype(float))
    expected = field @ np.linalg.solve(np.diag(variances) + low_rank, field)
    independent, ones = Term(np.sqrt(variances)), np.ones(6)
    for term, form in [
        (Term(ones, low_rank), Dense),
        (Term(ones, root=pattern[:, None]), WithPatterns),
    ]:
        assert isinstance(summed := total([independent, term]), form)
        assert np.sum(summed.whiten(field) ** 2) == pytest.approx(expected)
    assert isinstance(total([independent, independent]), Diagonal)


def test_cells_on_very_different_scales_are_not_singular():
    sd = np.array([1e-9, 1e9])
    np.testing.assert_allclose(Dense(np.diag(sd**2)).whiten(sd), 1.0)


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        ([[1, 2], [2, 1]], "not positive definite"),
        ([[1, 1], [1, 1]], "not positive definite"),
        ([[1, 1 - 2e-16], [1 - 2e-16, 1]], "rounding error"),
        ([[1, 0], [0, 0]], "1 of 2 cells"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, np.nan], [np.nan, 1]], "missing"),
    ],
)
def test_no_jitter_rescues_a_bad_matrix(matrix, cause):
    with pytest.raises(NotPositiveDefinite, match=cause):
        Dense(np.array(matrix, dtype=float))
