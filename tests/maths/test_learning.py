"""The parts of a learnt discrepancy, each against a dense formula or a known truth."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal, norm
from sklearn.gaussian_process.kernels import Matern

from wavematch.maths.covariance import terms
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.terms import Term, as_matrix, total
from wavematch.maths.design.descent import lowest
from wavematch.maths.discrepancy.correlated import Likelihood, Parts, local_excess
from wavematch.maths.discrepancy.scalars import SharedScale


def correlated(places, sd):
    return Term(sd, kernels=(Kernel("matern32", places / 0.2),), nugget=0.05, is_exact=False)


@pytest.mark.parametrize(("cells", "divergence"), [(12, 1e-9), (500, 0.01)])
def test_neighbours_alone_whiten_nearly_as_the_whole_matrix_does(monkeypatch, cells, divergence):
    monkeypatch.setattr(terms, "_MOST_DENSE", 0)
    random = np.random.default_rng(0)
    places, sd, root = random.random((cells, 2)), 1 + random.random(cells), np.ones((cells, 1))
    whole = np.outer(sd, sd) * (0.95 * Matern(0.2, nu=1.5)(places) + 0.05 * np.eye(cells)) + 1
    whitener = total([correlated(places, sd), Term(np.ones(cells), root=root)]).whiten(
        np.eye(cells)
    )
    white = whitener.T @ whole @ whitener
    assert (np.trace(white) - cells - np.linalg.slogdet(white)[1]) / 2 / cells < divergence

    field, order = random.normal(size=cells), random.permutation(cells)
    one, other = (
        total([correlated(places[k], sd[k])]).whiten(field[k]) for k in (slice(None), order)
    )
    assert one[order] == pytest.approx(other)


def test_any_two_labels_are_correlated_alike():
    labels = Kernel("matern32", np.arange(4.0)[:, None], farthest=1.0).stretched(2.0)
    found = labels.between(labels.positions)
    assert found[~np.eye(4, dtype=bool)] == pytest.approx(Matern(2.0, nu=1.5)([[0]], [[1]]).item())


def likelihood_of(gap, places, shapes, mended):
    distances = np.abs(places.T[:, :, None] - places.T[:, None])
    return Likelihood(gap, 0.01 * np.eye(len(gap)), mended, shapes, distances, 0.5)


def test_the_likelihood_and_its_gradient_are_the_dense_ones():
    random = np.random.default_rng(1)
    gap, places, mended = (
        random.normal(size=30),
        random.random((30, 2)),
        random.normal(size=(30, 3)),
    )
    shapes, packed = 0.5 + random.random((3, 30)), random.uniform(-2, -0.2, 12)

    def dense(packed):
        parts = Parts.unpacked(packed, 0.5)
        whole = 0.01 * np.eye(30)
        for sd, shape, nugget, lengths in zip(
            parts.sds, shapes, parts.nuggets, parts.lengths, strict=True
        ):
            shared = np.prod([Matern(v, nu=1.5)(places[:, [k]]) for k, v in enumerate(lengths)], 0)
            whole += sd**2 * np.outer(shape, shape) * ((1 - nugget) * shared + nugget * np.eye(30))
        freed = np.linalg.slogdet(np.eye(3) + mended.T @ np.linalg.solve(whole, mended))[1]
        return freed / 2 - multivariate_normal(cov=whole).logpdf(gap) - 15 * np.log(2 * np.pi)

    value, gradient = likelihood_of(gap, places, shapes, mended).cost(Parts.unpacked(packed, 0.5))
    assert value == pytest.approx(dense(packed))
    assert gradient == pytest.approx(approx_fprime(packed, dense), rel=1e-3, abs=1e-4)


def test_a_known_size_correlation_and_shape_are_found_again():
    places, random = np.linspace(0, 1, 300)[:, None], np.random.default_rng(2)
    shapes = np.array([np.ones(300), 3**0.5 * places[:, 0], 3**0.5 * (1 - places[:, 0])])
    whole = 4 * np.outer(shapes[1], shapes[1]) * Matern(0.02, nu=1.5)(places) + 0.01 * np.eye(300)
    gap = np.linalg.cholesky(whole) @ random.normal(size=300)
    parts = likelihood_of(gap, places, shapes, np.zeros((300, 1))).best()
    assert parts.sds[1] == pytest.approx(2, rel=0.3) and parts.sds[[0, 2]].max() < 0.4
    assert parts.lengths[1, 0] == pytest.approx(0.02, rel=0.3)
    built = as_matrix(parts.terms(parts.sds[:, None] * shapes, [Kernel("matern32", places)]), 300)
    assert gap @ np.linalg.solve(built + 0.01 * np.eye(300), gap) == pytest.approx(300, rel=0.15)


def test_only_cells_that_are_far_off_are_widened():
    gap, axes = np.ones(100), [Kernel("matern32", np.linspace(0, 1, 100)[:, None])]
    gap[50] = 100
    excess = local_excess(gap, np.ones(100), axes)
    assert np.flatnonzero(excess).tolist() == [48, 49, 50, 51, 52]
    assert gap[50] ** 2 / excess[50] < 9


def test_a_few_numbers_that_are_far_off_do_not_widen_the_others():
    reach, none = np.geomspace(1e-3, 1e3, 30), np.zeros(30)
    misses = (
        0.05 * reach * np.random.default_rng(3).permutation(norm.ppf(np.linspace(0.02, 0.98, 30)))
    )
    usual = SharedScale.of(misses, none, none, reach)
    misses[:3] = reach[:3]
    found = SharedScale.of(misses, none, none, reach)
    assert np.flatnonzero(found.is_far).tolist() == [0, 1, 2]
    assert (misses**2 < 9 * found.variances).all()
    assert (found.variances / usual.variances)[3:].max() < 1.5**2
    assert np.median(np.sqrt(found.for_fit) / reach) == pytest.approx(0.05, rel=0.4)


def test_the_lowest_point_keeps_to_the_cube():
    starts = np.random.default_rng(0).random((5, 3))
    found = lowest(lambda points: np.sum((points - [0.3, 1.4, -1]) ** 2, axis=1), starts)
    assert found == pytest.approx([0.3, 1, 0], abs=1e-3)
