"""Fitting emulators and rotating a basis, against general tools."""

import warnings
from collections.abc import Iterator

import numpy as np
from cases import COEFFICIENTS, basis, coefficients, design
from measuring import Row, seconds, timed
from problems import PROBLEMS
from scipy import optimize, stats
from screening import SIZES, against_scikit_learn
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from wavematch.basis import optimal_direction
from wavematch.common.arrays import FloatArray
from wavematch.emulation import GaussianProcess
from wavematch.maths.emulation.gp.likelihood import LENGTH_BOUNDS, NUGGET_BOUNDS


def _regressor(p: int) -> GaussianProcessRegressor:
    """With our kernel, bounds, first guess and two restarts."""
    shape = Matern(np.full(p, 0.4 * np.sqrt(p)), LENGTH_BOUNDS, nu=2.5)
    kernel = ConstantKernel() * shape + WhiteKernel(1e-3, NUGGET_BOUNDS)
    return GaussianProcessRegressor(
        kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0
    )


def _compared(
    inputs: FloatArray, outputs: FloatArray, held: FloatArray, truth: FloatArray
) -> FloatArray:
    """For scikit-learn, ours, and ours with no length prior (3, 3): the seconds, and on the points
    held out the mean log score and the share within 95% intervals.
    """
    found, count = np.zeros((3, 3)), outputs.shape[1]
    for y, actual in zip(outputs.T, truth.T, strict=True):
        models = _regressor(inputs.shape[1]), GaussianProcess(), GaussianProcess(length_prior=None)
        for row, model in zip(found, models, strict=True):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                row[0] += timed(model.fit, inputs, y)[0]
            mean, sd = model.predict(held, return_std=True)
            row[1] += stats.norm.logpdf(actual, mean, sd).mean() / count
            row[2] += np.mean(np.abs(actual - mean) <= 1.96 * sd) / count
    return found


def _row(work: str, found: FloatArray, target: bool) -> Row:
    times, scores, within = found.T
    result = (
        f"{times[0] / times[1]:.1f}x; log score {scores[1]:.3f} against {scores[0]:.3f}, coverage "
        f"{within[1]:.1%} against {within[0]:.1%}; with no length prior "
        f"{times[0] / times[2]:.1f}x and {scores[2]:.3f}"
    )
    met = ("≥ 4x, no worse", times[0] >= 4 * times[1] and scores[1] >= scores[0]) if target else ()
    return Row(work, *map(seconds, times[:2]), result, *met)


def _fits(n: int, p: int, count: int, target: bool = True) -> Row:
    random = np.random.default_rng(3)
    inputs, held = design(n, p), random.random((2000, p))
    outputs, truth = (
        (coefficients(x, 0) + random.normal(0, 0.05, (len(x), COEFFICIENTS)))[:, :count]
        for x in (inputs, held)
    )
    found = _compared(inputs, outputs, held, truth)
    return _row(f"Fitting {count} emulator(s), n = {n}, p = {p}", found, target)


def _scorecard_fits(name: str) -> Row:
    problem, random = PROBLEMS[name](), np.random.default_rng(3)
    inputs, held = (
        design(problem.runs, problem.dimensions),
        random.random((2000, problem.dimensions)),
    )
    runs, truth = (problem.errors.whiten(problem.simulate(x, random)) for x in (inputs, held))
    vectors = np.linalg.svd(runs - runs.mean(axis=0), full_matrices=False)[2][:3].T
    found = _compared(inputs, runs @ vectors, held, truth @ vectors)
    return _row(f"Fitting the 3 leading coefficients of `{name}`", found, target=False)


def fits() -> Iterator[Row]:
    yield from (_fits(n, 13, COEFFICIENTS) for n in SIZES)
    yield from map(_scorecard_fits, PROBLEMS)


def large() -> Iterator[Row]:
    """One field only, as scikit-learn takes minutes for each emulator."""
    for n, p in ((1000, 13), (500, 50)):
        yield _fits(n, p, 1, target=False)
        yield from against_scikit_learn(n, p, 60_000, fields=1)


def rotation() -> Iterator[Row]:
    for n in SIZES:
        yield _rotation(n)


def _rotation(n: int) -> Row:
    svd = basis(design(n, 13), 0).svd
    shares, observed = svd.shares, svd.observed
    # Halfway from the share that the closest vector explains to the most that any does.
    least = (shares @ observed**2 / (observed @ observed) + shares[0]) / 2

    def error(vector: FloatArray) -> float:
        unit = vector / np.linalg.norm(vector)
        short = least * (1 - 1e-12) - shares @ unit**2
        worst = svd.unreachable + observed @ observed
        return worst * (1 + short) if short > 0 else worst - (observed @ unit) ** 2

    theirs, found = timed(lambda: optimize.dual_annealing(error, [(-1, 1)] * svd.rank, seed=0))
    ours, vector = timed(optimal_direction, shares, observed, least, repeats=20)
    result = f"{theirs / ours:,.0f}x; error {error(vector):.2f} against {found.fun:.2f}"
    met = theirs >= 1000 * ours and error(vector) <= found.fun
    return Row(
        f"Rotation, n = {n}", seconds(theirs), seconds(ours), result, "≥ 1000x, no larger", met
    )
