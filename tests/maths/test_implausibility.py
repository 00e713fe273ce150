from dataclasses import replace

import numpy as np
import pytest
from dense import problems
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wavematch.basis import rotate, truncate, weighted_svd
from wavematch.covariance import Diagonal
from wavematch.emulation import GaussianProcess
from wavematch.maths.basis.svd import ordinary_axes, truncate_axes
from wavematch.maths.emulation.gp.family import fit_processes
from wavematch.maths.nroy.implausibility import plain_implausibility
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility
from wavematch.maths.nroy.thresholds import threshold


def implausibility_for(basis, inputs, bound, on_field=True):
    def fit(x, y, rough):
        return GaussianProcess(length_scale=0.5, nugget=0.01).fit(x, y).process_

    emulators = fit_processes(inputs, basis.coefficients[:, : basis.q], fit)
    return plain_implausibility(basis, emulators, bound, on_field=on_field)


def scalar(inputs, outputs, observed, sd):
    svd = weighted_svd(outputs[:, None], np.array([observed]), Diagonal(np.array([sd**2])))
    return implausibility_for(truncate(svd), inputs, 9.0)


def basis_of(kind, problem):
    svd = problem.svd
    if kind == "ordinary":
        return truncate_axes(svd, *ordinary_axes(svd, problem.runs), 0.7)
    return truncate(svd, 0.7) if kind == "svd" else rotate(svd, svd.unreachable + 1, 0.7)


@given(problems(), st.sampled_from(["svd", "rotated", "ordinary"]))
def test_the_short_form_equals_the_dense_formula(problem, kind):
    basis, (n, _) = basis_of(kind, problem), problem.runs.shape
    implausibility = implausibility_for(basis, problem.random.random((n, 2)), 50.0)
    vectors = problem.on_grid(basis.vectors)
    kept, discarded = vectors[:, : basis.q] @ implausibility.emulators.axes, vectors[:, basis.q :]
    left = problem.centred @ np.linalg.solve(problem.weight, discarded) @ discarded.T
    points = problem.random.random((4, 2))
    found = implausibility.at(points)
    for value, mean, variance in zip(found, *implausibility.emulators.predict(points), strict=True):
        miss = problem.anomaly - kept @ mean
        total = problem.weight + (kept * variance) @ kept.T + left.T @ left / (n - 1)
        assert value == pytest.approx(miss @ np.linalg.solve(total, miss), rel=1e-8)


@given(problems())
def test_the_coefficient_form_equals_the_papers(problem):
    """With independent, equal errors the weighted projection is the paper's plain one."""
    weight = 0.3 * np.eye(len(problem.observed))
    svd = weighted_svd(problem.runs, problem.observed, Diagonal(np.diag(weight)))
    basis = truncate(svd, 0.7)
    implausibility = implausibility_for(
        basis, problem.random.random((len(problem.runs), 2)), 9.0, False
    )
    vectors = svd.patterns(problem.runs)[: basis.q].T @ implausibility.emulators.axes / np.sqrt(0.3)
    point = problem.random.random((1, 2))
    (mean,), (variance,) = implausibility.emulators.predict(point)
    miss = vectors.T @ problem.anomaly - np.sqrt(0.3) * mean
    expected = miss @ np.linalg.solve(np.diag(0.3 * variance) + vectors.T @ weight @ vectors, miss)
    assert implausibility.at(point)[0] == pytest.approx(expected, rel=1e-8)


@given(problems())
def test_stopping_early_never_changes_a_decision(problem):
    basis, inputs = truncate(problem.svd), problem.random.random((len(problem.runs), 2))
    points = problem.random.random((200, 2))
    bound = np.median(implausibility_for(basis, inputs, 1.0).at(points))
    safeguards = {"margin": 3.0, "allowance": problem.random.random(basis.q)}
    safeguards["set_aside"] = problem.random.random(basis.q) < 0.2
    implausibility = replace(implausibility_for(basis, inputs, bound), **safeguards)
    np.testing.assert_array_equal(implausibility.passes(points), implausibility.at(points) <= bound)


def test_a_field_that_does_not_vary_has_one_implausibility():
    inputs = np.linspace(0, 1, 8)[:, None]
    implausibility = scalar(inputs, np.full(8, 2.0), observed=3.0, sd=0.5)
    np.testing.assert_allclose(implausibility.at(inputs), 4.0)
    assert implausibility.passes(inputs).all()


@pytest.mark.parametrize("allowed", [0, 1, 2])
def test_all_but_k_fields(allowed):
    random = np.random.default_rng(0)
    inputs, points = random.random((30, 3)), random.random((500, 3))
    fields = {name: scalar(inputs, inputs[:, k], 0.5, 0.07) for k, name in enumerate("abc")}
    failures = sum(each.at(points) > 9 for each in fields.values())
    nroy = NroySpace((WaveImplausibility(fields, allowed),))
    assert set(failures) == {0, 1, 2, 3}
    np.testing.assert_array_equal(nroy.contains(points), failures <= allowed)
    np.testing.assert_array_equal(nroy.score(points) <= 1, failures <= allowed)


def test_a_point_must_pass_every_wave():
    inputs = np.linspace(0, 1, 15)[:, None]
    waves = tuple(
        WaveImplausibility({"f": scalar(inputs, inputs[:, 0], at, 0.06)}) for at in (0.35, 0.65)
    )
    assert NroySpace(waves).contains(np.array([[0.3], [0.5], [0.7]])).tolist() == [
        False,
        True,
        False,
    ]


def test_thresholds():
    assert threshold("auto", 1) == threshold("three_sigma", 1) == 9
    assert threshold("auto", 667) == pytest.approx(764.83, abs=0.005)
    assert threshold("chi2", 4, 0.9) == pytest.approx(stats.chi2.ppf(0.9, 4))
    assert threshold("chebyshev", 1, 8 / 9) == pytest.approx(9)
    assert threshold("chebyshev", 10, 0.95) == pytest.approx(200)
    assert threshold(12, 100) == 12
