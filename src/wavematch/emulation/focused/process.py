"""One Gaussian process for all the coefficients, which fits the close runs best.

Its length scales lie along directions that it learns, since a simulator often answers to a blend
of parameters. A run's nugget grows with its distance from the observations, so a far-off jump
does not shorten them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from wavematch.arrays import FloatArray
from wavematch.emulation.contract import Parts
from wavematch.emulation.focused.learners import Learner, Lessons

# The variance of a linear trend, beside 1 for a constant and 1 for the Matern 5/2 part.
_TREND = 0.1
_LEAST_NUGGET, _FIRST_LOG_NUGGET = 1e-8, -7.0
# Prior sds: of each log length scale, and of the shear that turns their directions.
_LENGTH_PRIOR, _SHEAR_PRIOR = 1.5, 2.0
# All the coefficients together count as at most this many independent ones.
_EVIDENCE = 4.0
_STEPS = 80


@dataclass(frozen=True)
class FocusedProcess(Learner):
    """metric: (p, p), which takes a step between settings to length scales.

    nuggets: (2,), that of every run, and the factor on a far run's own.
    """

    lessons: Lessons
    metric: FloatArray
    nuggets: FloatArray

    @classmethod
    def fit(cls, lessons: Lessons) -> Self:
        from scipy.optimize import minimize  # slow to import

        p = lessons.inputs.shape[1]
        start = np.concatenate([[_FIRST_LOG_NUGGET] * 2, np.zeros(p + p * p)])
        bounds = [(-20.0, 3.0)] * 2 + [(-8.0, 5.0)] * p + [(-20.0, 20.0)] * p**2
        found = minimize(
            negative_log_posterior,
            start,
            (lessons,),
            "L-BFGS-B",
            jac=True,
            bounds=bounds,
            options={"maxiter": _STEPS},
        )
        nuggets, scales, shear = _unpacked(found.x, p)
        return cls(lessons, (np.eye(p) + shear) * scales, nuggets)

    @cached_property
    def _noise(self) -> FloatArray:
        return _LEAST_NUGGET + self.nuggets @ _nugget_shapes(self.lessons)

    @cached_property
    def _whitener(self) -> FloatArray:
        """The inverse (n, n) of the lower Cholesky factor of the runs' covariance."""
        inputs = self.lessons.inputs
        return _inverse_factor(_covariance(inputs, inputs, self.metric)[0] + np.diag(self._noise))

    @cached_property
    def _solved(self) -> FloatArray:
        return self._whitener.T @ (self._whitener @ self.lessons.coefficients)

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        between = _covariance(points, self.lessons.inputs, self.metric)[0]
        means = between @ self._solved
        known = linalg.blas.dtrmm(1.0, self._whitener.T, between.T, trans_a=1, overwrite_b=1)
        unknown = 2 + _TREND * np.sum((points - 0.5) ** 2, 1) - np.einsum("ij,ij->j", known, known)
        return means, self._variance(unknown)

    def held_out(self) -> tuple[FloatArray, FloatArray]:
        precisions = np.sum(self._whitener**2, axis=0)
        means = self.lessons.coefficients - self._solved / precisions[:, None]
        return means, self._variance(1 / precisions - self._noise)

    def _variance(self, unknown: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(unknown, 0) + self.nuggets[0] + _LEAST_NUGGET)

    def parts(self) -> Parts:
        return {
            "metric": (("direction", "parameter"), self.metric),
            "nuggets": (("nugget",), self.nuggets),
        }

    @classmethod
    def from_parts(cls, lessons: Lessons, parts: Mapping[str, Any]) -> Self:
        return cls(lessons, parts["metric"], parts["nuggets"])


def negative_log_posterior(settings: FloatArray, lessons: Lessons) -> tuple[float, FloatArray]:
    """Minus the log posterior density of the packed nuggets and metric, and its gradient.

    Each coefficient has the variance that fits it best, and the larger ones count for more.
    """
    inputs, values, (n, p) = lessons.inputs, lessons.coefficients, lessons.inputs.shape
    nuggets, scales, shear = _unpacked(settings, p)
    metric, shapes = (np.eye(p) + shear) * scales, _nugget_shapes(lessons)
    counts = np.average(values**2, axis=0, weights=lessons.weights) ** 0.25
    counts *= min(_EVIDENCE / counts.sum(), 1 / counts.max())

    covariance, distance, decay = _covariance(inputs, inputs, metric)
    whitener = _inverse_factor(covariance + np.diag(_LEAST_NUGGET + nuggets @ shapes))
    whitened = whitener @ values
    solved, sizes = whitener.T @ whitened, np.sum(whitened**2, axis=0)
    value = n / 2 * counts @ np.log(sizes) - counts.sum() * np.sum(np.log(np.diag(whitener)))

    by_entry = (counts.sum() * whitener.T @ whitener - solved * (n * counts / sizes) @ solved.T) / 2
    by_square = by_entry * (-5 / 6) * (1 + distance) * decay
    by_metric = 4 * metric @ inputs.T @ (np.diag(by_square.sum(axis=1)) - by_square) @ inputs
    gradient = np.concatenate(
        [
            nuggets * (shapes @ np.diag(by_entry)),
            np.sum(by_metric * metric, axis=0),
            (by_metric * scales * (1 - np.eye(p))).ravel(),
        ]
    )
    precisions = np.repeat([0, _LENGTH_PRIOR**-2, p / _SHEAR_PRIOR**2], [2, p, p * p])
    return float(value + precisions @ settings**2 / 2), gradient + precisions * settings


def _unpacked(settings: FloatArray, p: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The nuggets (2,), the inverse length scales (p,) and the shear (p, p)."""
    shear = settings[2 + p :].reshape(p, p) * (1 - np.eye(p))
    return np.exp(settings[:2]), np.exp(settings[2 : 2 + p]), shear


def _nugget_shapes(lessons: Lessons) -> FloatArray:
    return np.vstack([np.ones(len(lessons.weights)), (1 / lessons.weights - 1) ** 2])


def _covariance(
    first: FloatArray, second: FloatArray, metric: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Between two sets of points (m, n), with the Matern part's argument r and its exp(-r)."""
    from scipy.spatial.distance import cdist  # slow to import

    distance = cdist(first @ (5**0.5 * metric.T), second @ (5**0.5 * metric.T))
    decay = np.exp(-distance)
    trend = (_TREND * (first - 0.5)) @ (second - 0.5).T
    return (1 + distance * (1 + distance / 3)) * decay + 1 + trend, distance, decay


def _inverse_factor(covariance: FloatArray) -> FloatArray:
    lower = linalg.cholesky(covariance, lower=True, check_finite=False)
    return np.ascontiguousarray(linalg.lapack.dtrtri(lower, lower=1)[0])
