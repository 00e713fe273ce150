"""Choose length scales and nugget by restricted maximum likelihood (REML)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from wavematch.common.arrays import FloatArray
from wavematch.maths.covariance.kernels import correlation, correlation_slope
from wavematch.maths.emulation.gp.process import (
    Factors,
    FittedProcess,
    regressors,
    squared_distances,
)

# Length scales are in units of each input's span; the nugget is a share of the variance.
LENGTH_BOUNDS = (0.03, 100.0)
NUGGET_BOUNDS = (1e-9, 100.0)


def restricted_likelihood(
    logs: FloatArray,
    inputs: FloatArray,
    outputs: FloatArray,
    kernel: str,
    mean: str,
    variance: float | None = None,
) -> tuple[float, FloatArray]:
    """Minus the log restricted likelihood, up to a constant, and its gradient.

    logs (p + 1,) holds the logarithms of the length scales and, last, of the nugget. A variance
    of None is profiled out.
    """
    scaled, nugget = inputs / np.exp(logs[:-1]), np.exp(logs[-1])
    squared = squared_distances(scaled, scaled)
    matrix = correlation(kernel, squared)
    np.fill_diagonal(matrix, 1.0)
    factors = Factors(matrix, nugget, regressors(mean, inputs))
    value, sensitivity = restricted_terms(factors, outputs, variance)
    by_length = length_gradient(sensitivity * correlation_slope(kernel, squared), scaled)
    return value, np.append(by_length, 0.5 * nugget * np.trace(sensitivity))


def restricted_terms(
    factors: Factors, outputs: FloatArray, variance: float | None = None
) -> tuple[float, FloatArray]:
    """That value for any matrix K, and twice its derivative by K (n, n)."""
    residuals = factors.contrasts @ outputs
    misfit = float(residuals @ residuals)
    if variance is None:
        variance = max(misfit / factors.freedom, 1e-30)
    value = misfit / variance + factors.freedom * np.log(variance) + factors.log_determinant
    weights = residuals @ factors.contrasts
    sensitivity = factors.contrasts.T @ factors.contrasts - np.outer(weights, weights / variance)
    return 0.5 * float(value), sensitivity


def length_gradient(slopes: FloatArray, scaled: FloatArray) -> FloatArray:
    """The derivative (p,) by each log length scale, given sensitivity times slope (n, n)."""
    np.fill_diagonal(slopes, 0.0)  # it cancels, but only up to rounding
    return slopes.sum(axis=0) @ scaled**2 - np.sum(scaled * (slopes @ scaled), axis=0)


def spans(inputs: FloatArray) -> FloatArray:
    """The range (p,) of each input over the runs (n, p), or 1 if it is constant."""
    return np.where(np.ptp(inputs, axis=0) > 0, np.ptp(inputs, axis=0), 1.0)


def with_length_prior(logs: FloatArray, spread: float, *arguments: Any) -> tuple[float, FloatArray]:
    """The same with a log-normal prior on each length scale, centred on the input's span.

    Without it, a few dozen runs often declare a parameter inert that matters in a small region.
    """
    try:
        value, gradient = restricted_likelihood(logs, *arguments)
    except np.linalg.LinAlgError:
        return 1e10, np.zeros_like(logs)  # too small a nugget to factorise: turn the search back
    gradient[:-1] += logs[:-1] / spread**2
    return value + 0.5 * float(np.sum(logs[:-1] ** 2)) / spread**2, gradient


def fit_process(
    inputs: FloatArray,
    outputs: FloatArray,
    kernel: str,
    mean: str,
    *,
    length_prior: float | None,
    restarts: int,
    random: np.random.RandomState,
    length_scale: ArrayLike | None = None,
    variance: float | None = None,
    nugget: float | None = None,
) -> FittedProcess:
    """GaussianProcess.fit, for jobs that can do without importing scikit-learn."""
    needed = regressors(mean, inputs).shape[1] + 2
    if len(inputs) < needed:
        raise ValueError(
            f"A {mean} mean needs at least {needed} runs, but n_samples = {len(inputs)}."
        )
    lengths = None
    if length_scale is not None:
        lengths = np.broadcast_to(np.asarray(length_scale, float), inputs.shape[1:]).copy()
    if lengths is None or nugget is None:
        lengths, nugget = _hyperparameters(
            inputs, outputs, kernel, mean, lengths, variance, nugget, length_prior, restarts, random
        )
    process = FittedProcess(inputs, outputs, kernel, mean, lengths, 1.0, nugget)
    return replace(process, variance=process.best_variance() if variance is None else variance)


def _hyperparameters(
    inputs: FloatArray,
    outputs: FloatArray,
    kernel: str,
    mean: str,
    length_scale: FloatArray | None,
    variance: float | None,
    nugget: float | None,
    length_prior: float | None,
    restarts: int,
    random: np.random.RandomState,
) -> tuple[FloatArray, float]:
    """The best length scales (p,) and nugget over several starts. Given values stay fixed."""
    p = inputs.shape[1]
    span = spans(inputs)
    shifted = outputs if mean == "zero" else outputs - outputs.mean()
    size = float(np.sqrt(np.mean(shifted**2))) or 1.0
    arguments = (
        length_prior or np.inf,
        (inputs - inputs.mean(axis=0)) / span,
        shifted / size,
        kernel,
        mean,
        None if variance is None else variance / size**2,
    )
    bounds = np.log([LENGTH_BOUNDS] * p + [NUGGET_BOUNDS])
    if length_scale is not None:
        bounds[:p] = np.log(length_scale / span)[:, None]
    if nugget is not None:
        bounds[p] = np.log(max(nugget, 1e-300))

    usual = np.log([0.4 * np.sqrt(p)] * p + [1e-3])
    spread = np.array([1.5] * p + [4.0])
    starts = [usual] + [usual + spread * random.uniform(-1, 1, p + 1) for _ in range(restarts)]
    results = [
        optimize.minimize(
            with_length_prior,
            np.clip(start, *bounds.T),
            args=arguments,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxiter": 200, "ftol": 1e-6},
        )
        for start in starts
    ]
    best = np.exp(min(results, key=lambda result: result.fun).x)
    return best[:p] * span, float(best[p])
