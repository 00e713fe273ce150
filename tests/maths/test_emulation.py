import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Matern, WhiteKernel
from sklearn.utils.estimator_checks import check_estimator

from wavematch.emulation import GaussianProcess
from wavematch.maths.emulation.gp.family import fit_processes
from wavematch.maths.emulation.gp.likelihood import restricted_likelihood

KERNELS = st.sampled_from(["matern52", "squared_exponential"])
MEANS = st.sampled_from(["zero", "constant", "linear"])


@st.composite
def cases(draw):
    """An unfitted model with given hyperparameters, and data that may repeat an input."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n, p = draw(st.integers(8, 20)), draw(st.integers(1, 4))
    inputs = random.random((n, p))
    if draw(st.booleans()):
        inputs[1] = inputs[0]
    model = GaussianProcess(
        draw(KERNELS),
        draw(MEANS),
        length_scale=random.uniform(0.2, 2, p),
        variance=random.uniform(0.5, 3),
        nugget=10 ** random.uniform(-3, -1),
    )
    return model, inputs, np.sin(4 * inputs).sum(axis=1) + random.normal(2, 0.1, n)


def scikit_learns(model):
    """A flat prior on the mean's coefficients is the limit of a very wide one."""
    shape = (
        Matern(model.length_scale, nu=2.5)
        if model.kernel == "matern52"
        else RBF(model.length_scale)
    )
    kernel = model.variance * (shape + WhiteKernel(model.nugget))
    if model.mean != "zero":
        kernel += ConstantKernel(1e7) if model.mean == "constant" else 1e7 * DotProduct(1.0)
    return GaussianProcessRegressor(kernel, alpha=0.0, optimizer=None)


def fit(inputs, outputs, rough):
    return GaussianProcess(restarts=0).fit(inputs, outputs).process_


@given(cases())
def test_predictions_equal_scikit_learns(case):
    model, inputs, outputs = case
    points = np.random.default_rng(1).uniform(-0.2, 1.2, (15, inputs.shape[1]))
    ours = model.fit(inputs, outputs).predict(points, return_std=True)
    theirs = scikit_learns(model).fit(inputs, outputs).predict(points, return_std=True)
    np.testing.assert_allclose(ours, theirs, atol=1e-9 if model.mean == "zero" else 1e-4)


@given(cases())
def test_leave_one_out_equals_refitting(case):
    model, inputs, outputs = case
    means, sds = model.fit(inputs, outputs).leave_one_out()
    for k in (0, len(inputs) - 1):
        without = clone(model).fit(np.delete(inputs, k, axis=0), np.delete(outputs, k))
        mean, sd = without.predict(inputs[[k]], return_std=True)
        np.testing.assert_allclose([means[k], sds[k]], [mean[0], sd[0]], rtol=1e-7)


@given(cases())
def test_likelihood_and_gradient(case):
    model, inputs, outputs = case

    def ours(logs, variance):
        return restricted_likelihood(logs, inputs, outputs, model.kernel, model.mean, variance)

    def theirs(logs):
        other = clone(model).set_params(length_scale=np.exp(logs[:-1]), nugget=np.exp(logs[-1]))
        return -scikit_learns(other).fit(inputs, outputs).log_marginal_likelihood_value_

    logs = np.log([*model.length_scale, model.nugget])
    change = ours(logs + 0.3, model.variance)[0] - ours(logs, model.variance)[0]
    assert change == pytest.approx(theirs(logs + 0.3) - theirs(logs), rel=1e-4, abs=1e-3)
    numeric = optimize.approx_fprime(logs, lambda x: ours(x, None)[0], 1e-6)
    np.testing.assert_allclose(ours(logs, None)[1], numeric, atol=1e-3)


def test_it_is_a_scikit_learn_estimator():
    results = check_estimator(GaussianProcess(restarts=0), on_skip=None, on_fail=None)
    assert len(results) > 30
    assert [each["check_name"] for each in results if each["status"] == "failed"] == []


def test_fitting_finds_the_noise_and_the_inert_input_in_any_units():
    random = np.random.default_rng(0)
    inputs, fresh = random.random((2, 150, 2)) * [1e5, 1e-3]

    def simulate(points):
        return 300 + np.sin(points[:, 0] / 1.5e4) + random.normal(0, 0.05, len(points))

    model = GaussianProcess().fit(inputs, simulate(inputs))
    assert np.sqrt(model.variance_ * model.nugget_) == pytest.approx(0.05, rel=0.2)
    assert model.length_scale_[1] / 1e-3 > 10 * model.length_scale_[0] / 1e5
    mean, sd = model.predict(fresh, return_std=True)
    assert 0.9 <= np.mean(np.abs(simulate(fresh) - mean) < 1.96 * sd) <= 0.99


@pytest.mark.parametrize("mean", ["constant", "linear"])
def test_a_constant_output_and_a_constant_input(mean):
    inputs = np.column_stack([np.linspace(0, 1, 9), np.ones(9)])
    predicted, sd = (
        GaussianProcess(mean=mean).fit(inputs, np.full(9, 4.0)).predict(inputs + 0.05, True)
    )
    np.testing.assert_allclose(predicted, 4.0)
    assert (sd < 1e-6).all()


def test_error_axes_isolate_the_direction_that_is_hard_to_emulate():
    random = np.random.default_rng(0)
    inputs, hard = random.random((40, 2)), np.array([0.6, 0.8])
    coefficients = 5 * inputs + np.outer(random.normal(size=40), hard)
    emulators = fit_processes(inputs, coefficients, fit)
    assert abs(emulators.axes[:, 0] @ hard) > 0.999
    first, second = emulators.scores()
    assert second["rmse"] < 0.05 * first["rmse"]


def test_the_check_widens_an_overconfident_emulator_and_narrows_none():
    inputs = np.random.default_rng(0).random((30, 1))
    outputs = np.sin(9 * inputs)

    def widened(variance):
        model = GaussianProcess(length_scale=0.3, variance=variance, nugget=1e-4)
        fitted = fit_processes(inputs, outputs, lambda x, y, _: model.fit(x, y).process_)
        return fitted.widened_to_fit()

    errors, variances = widened(1e-6).processes[0].leave_one_out()
    assert np.mean(errors**2 / variances) == pytest.approx(1)
    assert widened(1e6).processes[0].variance == 1e6
