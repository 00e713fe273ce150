"""The posterior's parts, each against an answer that is known otherwise."""

import runpy

import numpy as np
import pytest
from scipy import stats
from studies import CHECKOUT

from wavematch.basis import truncate, weighted_svd
from wavematch.common.formulas import evaluate, require_valid
from wavematch.covariance import Dense
from wavematch.emulation import GaussianProcess
from wavematch.maths.calibration.density import Density, log_prior, representatives
from wavematch.maths.calibration.sampling import diagnostics, has_converged, sample
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.gp.family import fit_processes
from wavematch.maths.emulation.sensitivity import sobol_indices
from wavematch.maths.nroy import shape
from wavematch.maths.nroy.implausibility import plain_implausibility
from wavematch.maths.nroy.membership import NroySpace, WaveImplausibility


def emulated(inputs, runs, observed, errors, share=1.0, threshold=np.inf, mean="constant"):
    basis = truncate(weighted_svd(runs, observed, Dense(errors)), share)
    emulators = fit_processes(
        inputs,
        basis.coefficients[:, : basis.q],
        lambda x, y, rough: GaussianProcess(mean=mean, restarts=0).fit(x, y).process_,
        error_axes=False,
    )
    return basis, plain_implausibility(basis, emulators, threshold)


def cube(p):
    return Space.from_ranges({f"x{k}": {"min": 0, "max": 1} for k in range(p)})


def test_the_likelihood_is_the_normal_density_on_the_whole_field():
    random = np.random.default_rng(0)
    inputs, points, root = random.random((12, 3)), random.random((6, 3)), random.normal(size=(9, 9))
    runs, errors = 5 * np.sin(inputs @ random.normal(0, 3, (3, 9))), root @ root.T / 9 + np.eye(9)
    observed = runs[0] + 1
    basis, implausibility = emulated(inputs, runs, observed, errors, share=0.8)
    assert 1 < basis.q < basis.svd.rank
    patterns, dense = basis.svd.patterns(runs), []
    discarded = np.var(basis.coefficients[:, basis.q :], axis=0, ddof=1)
    for means, variances in zip(*implausibility.emulators.predict(points), strict=True):
        covariance = errors + patterns.T * np.append(variances, discarded) @ patterns
        mean = runs.mean(axis=0) + means @ patterns[: basis.q]
        dense.append(stats.multivariate_normal(mean, covariance).logpdf(observed))
    assert np.ptp(dense) > 1
    np.testing.assert_allclose(np.diff(implausibility.log_likelihood(points)), np.diff(dense), 1e-8)


def test_a_linear_gaussian_posterior():
    random = np.random.default_rng(1)
    inputs, slopes = random.random((20, 3)), random.normal(0, 6, (3, 15))
    slopes[1] += 2 * slopes[0]
    errors = 0.5 ** np.abs(np.subtract.outer(np.arange(15), np.arange(15)))
    observed = random.multivariate_normal([0.5, 0.45, 0.55] @ slopes, errors)
    implausibility = emulated(
        inputs, inputs @ slopes, observed, errors, threshold=200, mean="linear"
    )[1]
    nroy, start = (
        NroySpace((WaveImplausibility({"y": implausibility}),)),
        random.random((100_000, 3)),
    )
    density = Density(cube(3), [{"mean": 0.4, "sd": 0.05}, None, None], {"y": implausibility}, nroy)
    chains = sample(density, start[nroy.contains(start)], random)

    weighted, prior = slopes @ np.linalg.inv(errors), np.diag([0.05**-2, 0, 0])
    covariance = np.linalg.inv(weighted @ slopes.T + prior)
    mean = covariance @ (weighted @ observed + prior @ [0.4, 0, 0])
    white = np.linalg.solve(np.linalg.cholesky(covariance), (chains.points.reshape(-1, 3) - mean).T)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.05)
    np.testing.assert_allclose(np.cov(white), np.eye(3), atol=0.06)
    assert has_converged(diagnostics(chains.points)).all()
    np.testing.assert_allclose(chains.log_density[3], density(chains.points[3]), atol=1e-6)


@pytest.mark.parametrize(("p", "weight", "sds"), [(2, 0.3, (0.01, 0.05)), (6, 0.15, (0.05, 0.025))])
def test_two_modes_get_their_weights(p, weight, sds):
    def density(points):
        modes = [
            stats.norm.logpdf(points, at, sd).sum(axis=1)
            for at, sd in zip((0.25, 0.75), sds, strict=True)
        ]
        return np.logaddexp(np.log(weight) + modes[0], np.log(1 - weight) + modes[1])

    random = np.random.default_rng(p)
    chains = sample(density, random.random((20_000, p)), random)
    points = chains.points.reshape(-1, p)
    assert np.mean(points[:, 0] < 0.5) == pytest.approx(weight, abs=0.02)
    assert has_converged(diagnostics(chains.points)).all()
    rows, shares = representatives(points, chains.log_density.ravel(), 4, random)
    assert shares[points[rows, 0] < 0.5].sum() == pytest.approx(weight, abs=0.02)


def test_the_posterior_is_zero_outside_a_tiny_support_that_few_points_show():
    def density(points):
        return np.where((np.abs(points - 0.3) < 1e-4).all(axis=1), 0.0, -np.inf)

    chains = sample(density, np.full((1, 2), 0.3), np.random.default_rng(0))
    shares = (chains.points.reshape(-1, 2) - 0.3) / 2e-4 + 0.5
    assert shares.min() > 0 and shares.max() < 1
    np.testing.assert_allclose(np.quantile(shares, [0.1, 0.5, 0.9]), [0.1, 0.5, 0.9], atol=0.02)


def test_chains_that_disagree_have_not_converged():
    draws = np.random.default_rng(0).normal(size=(8, 500, 3))
    draws[0, :, 1] += 1
    draws[:, :, 2] = draws[:, ::50, 2].repeat(50, axis=1)
    assert has_converged(diagnostics(draws)).tolist() == [True, False, False]


@pytest.mark.parametrize("scale", ["linear", "log"])
@pytest.mark.parametrize(
    ("prior", "known"),
    [
        ("uniform", stats.uniform(1, 19)),
        ("log_uniform", stats.loguniform(1, 20)),
        ({"mean": 4, "sd": 5}, stats.truncnorm(-0.6, 3.2, 4, 5)),
    ],
)
def test_a_prior_is_of_the_parameter_in_its_own_units(scale, prior, known):
    space = Space.from_ranges({"x": {"min": 1, "max": 20, "scale": scale}})
    points = np.linspace(0, 1, 5001)[:, None]
    weights = np.exp(log_prior(space, [prior], points))
    expected = known.cdf(space.from_unit(points)[:, 0])
    np.testing.assert_allclose(np.cumsum(weights) / weights.sum(), expected, atol=2e-3)


def test_formulas():
    values = {"a": np.array([1.0, 4.0]), "cloud.rh(1)": np.array([2.0, 3.0])}
    found = evaluate("-sqrt(a) * 2 / (1.3 + `cloud.rh(1)`^2)", values)
    np.testing.assert_allclose(found, [-2 / 5.3, -4 / 10.3])
    assert np.isinf(evaluate("9^9^9 + 1/0", values))
    for text in ("a().real", "open('x')", "a +", "[a]", "a if a else 1", "'a'", "log(a, 2)", "a\0"):
        with pytest.raises(ValueError, match="is no formula"):
            require_valid(text, values)
    with pytest.raises(ValueError, match=r"`A` is no parameter\. Did you mean `a`"):
        require_valid("A", values)


def test_sobol_indices_of_ishigami_and_a_line_add_up_by_variance():
    def coefficients(points):
        a, b, c = (2 * np.pi * points - np.pi).T
        ishigami = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)
        return np.column_stack([ishigami, c, 0 * a])

    first, total = sobol_indices(coefficients, 3)
    assert sobol_indices(np.sin, 1) == (1, 1)
    line, whole = np.pi**2 / 3, 13.8446 + np.pi**2 / 3
    np.testing.assert_allclose(first, np.array([4.3459, 6.125, line]) / whole, atol=0.025)
    np.testing.assert_allclose(total, np.array([7.7196, 6.125, 3.3737 + line]) / whole, atol=0.025)


def test_the_shape_of_an_nroy_space():
    points = np.random.default_rng(0).random((60_000, 6))
    points = points[
        (np.abs(points[:, 1] - 0.5) > 0.25) & (np.abs(points[:, 3] - points[:, 5]) < 0.1)
    ]
    np.testing.assert_allclose(shape.pieces(points[:, 1]), [(0, 0.25), (0.75, 1)], atol=0.02)
    assert shape.most_constrained(points, 3).tolist() == [1, 3, 5]
    assert np.argwhere(shape.dependence(points) > 0.02).tolist() == [[3, 5], [5, 3]]
    np.testing.assert_allclose(shape.narrowing(points * 0.5)[0], np.log(2), atol=0.01)
    np.testing.assert_allclose(shape.shortest(points[:, 0] ** 2, 0.5), (0, 0.25), atol=0.02)


def test_the_terminal_case_illustration():
    script = runpy.run_path(str(CHECKOUT / "docs/terminal_case.py"))
    x, steps = script["X"], list(script["steps"]())
    assert script["OBSERVED"] - script["simulator"](x).max() > 20 * script["SD"]
    # The posterior peaks where the one before had next to no weight.
    near = [np.abs(x - x[step.posterior.argmax()]) < 0.02 for step in steps]
    foreseen = [step.posterior[peak].sum() for step, peak in zip(steps, near[1:], strict=False)]
    assert sum(share < 0.05 for share in foreseen) >= 4
    assert steps[-1].posterior[near[-1]].sum() > 0.9
    assert not steps[-1].nroy.any()
    assert list(script["steps"](observed=1.0))[-1].nroy.any()
    assert len(script["draw"]().axes) == len(steps)
