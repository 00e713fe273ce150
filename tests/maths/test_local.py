"""The emulator that adds a local process to the global one."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.gaussian_process.kernels import RBF, Matern

from wavematch.emulation import GaussianProcess
from wavematch.maths.emulation.gp.local import Local
from wavematch.maths.emulation.gp.local_choice import with_local
from wavematch.maths.emulation.gp.local_fit import add_local, penalised_likelihood
from wavematch.maths.emulation.gp.process import FittedProcess


@pytest.mark.parametrize(
    ("name", "kernel"), [("matern52", Matern(nu=2.5)), ("squared_exponential", RBF())]
)
def test_it_equals_kriging_with_the_sum_of_the_two_covariances(name, kernel):
    random = np.random.default_rng(0)
    points, outputs = random.random((25, 3)), random.normal(size=20)
    centre, width, across, near, wide = random.uniform(0.2, 1, (5, 3))
    local = Local(4.0, centre, width, 3 * across, near)
    posterior = FittedProcess(points[:20], outputs, name, "constant", wide, 2.5, 0.01, local)

    along = (points - centre) @ (3 * across)
    envelope = 4 * np.exp(-0.5 * (np.sum(((points - centre) / width) ** 2, axis=1) + along**2))
    second = np.outer(envelope, envelope) * kernel(np.column_stack([points / near, along]))
    prior = 2.5 * (kernel(points / wide) + second + 0.01 * np.eye(25)) + 1e7  # a vague constant

    def krige(known, wanted):
        weights = np.linalg.solve(prior[np.ix_(known, known)], prior[known, wanted])
        return weights @ outputs[known], prior[wanted, wanted] - weights @ prior[known, wanted]

    runs = np.arange(20)
    expected = np.transpose([krige(runs, k) for k in range(20, 25)])
    np.testing.assert_allclose(posterior.predict(points[20:]), expected, rtol=1e-4)
    means, variances = np.transpose([krige(np.delete(runs, k), k) for k in runs])
    np.testing.assert_allclose(posterior.leave_one_out(), [outputs - means, variances], rtol=1e-4)


@pytest.mark.parametrize(
    ("kernel", "mean"), [("matern52", "constant"), ("squared_exponential", "linear")]
)
def test_the_gradient_equals_finite_differences(kernel, mean):
    random = np.random.default_rng(0)
    data = (random.random((20, 3)) - 0.5, random.normal(size=20), kernel, mean)
    unknowns = random.uniform(-0.7, 0.3, 17)
    expected = optimize.approx_fprime(unknowns, lambda x: penalised_likelihood(x, *data)[0], 1e-7)
    np.testing.assert_allclose(penalised_likelihood(unknowns, *data)[1], expected, atol=1e-4)


@pytest.mark.parametrize("constant_inputs", [0, 1])
def test_it_finds_a_ridge_that_lies_askew(constant_inputs):
    random = np.random.default_rng(0)
    inputs, fresh = random.random((80, 3 + constant_inputs)), random.random((2000, 4))
    fresh = fresh[:, : inputs.shape[1]]
    inputs[:, 3:] = fresh[:, 3:] = 0.3

    def ridge(x):
        return 10 * (1 + x[:, 2]) * np.exp(-(((x[:, 0] - x[:, 1] - 0.1) / 0.08) ** 2))

    def simulate(x):
        return ridge(x) + np.sin(2 * x[:, 1]) + x[:, 2]

    plain = GaussianProcess().fit(inputs, simulate(inputs)).process_
    (before, _), (after, variances) = plain.predict(fresh), add_local(plain)[0].predict(fresh)
    assert np.std(after - simulate(fresh)) < 0.2 * np.std(before - simulate(fresh))
    assert np.median(variances[ridge(fresh) > 5]) > 10 * np.median(variances[ridge(fresh) < 1e-3])


@pytest.mark.parametrize("seed", range(3))
def test_noise_and_too_few_runs_do_not_earn_one(seed):
    random = np.random.default_rng(seed)
    inputs = random.random((60, 3))
    noisy = inputs @ [3, 2, 1] + random.normal(0, 0.3, 60)
    assert with_local(GaussianProcess().fit(inputs, noisy).process_).local is None
    spike = np.eye(17)[0]
    assert with_local(GaussianProcess().fit(inputs[:17], spike).process_).local is None


def test_at_a_jump_the_extra_variance_covers_what_the_local_process_learns_by_heart():
    def simulate(x):
        return 100.0 * (x[:, 0] + 0.5 * x[:, 1] + 0.2 * x[:, 2] > 1.25) + x[:, 3]

    random = np.random.default_rng(1)
    inputs, fresh = random.random((40, 4)), random.random((5000, 4))
    fresh = fresh[simulate(fresh) > 50]
    plain = GaussianProcess().fit(inputs, simulate(inputs)).process_

    def far_out(posterior):
        means, variances = posterior.predict(fresh)
        return np.mean((simulate(fresh) - means) ** 2 > 5**2 * variances)

    guarded = with_local(plain)
    assert far_out(guarded) < 0.05 < 0.2 < far_out(add_local(plain)[0])
    np.testing.assert_allclose(guarded.widened(4).predict(fresh)[1], 4 * guarded.predict(fresh)[1])
