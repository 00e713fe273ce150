"""A Gaussian process given its runs and hyperparameters, in plain NumPy and SciPy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from wavematch.common.arrays import FloatArray
from wavematch.maths.covariance.kernels import correlation
from wavematch.maths.emulation.gp.local import Local

# Points are predicted in blocks whose (points, runs) work arrays stay in the processor's cache.
_BLOCK_ELEMENTS = 40_000


def regressors(mean: str, points: FloatArray) -> FloatArray:
    """The terms of the prior mean (m, terms) at points (m, p)."""
    if mean == "zero":
        return np.empty((len(points), 0))
    if mean == "constant":
        return np.ones((len(points), 1))
    if mean == "linear":
        return np.column_stack([np.ones(len(points)), points])
    raise ValueError(f"Unknown mean {mean!r}. Use zero, constant or linear.")


def squared_distances(left: FloatArray, right: FloatArray) -> FloatArray:
    """Squared distances (m, n) between the rows of left (m, p) and right (n, p)."""
    squared = left @ (-2.0 * right.T)
    squared += np.einsum("ij,ij->i", left, left)[:, None]
    squared += np.einsum("ij,ij->i", right, right)
    return np.maximum(squared, 0.0, out=squared)


class Factors:
    """A correlation matrix K factorised together with the mean's terms H.

    inverse: (n, n), the inverse of K's Cholesky factor.
    trend: (n, t), an orthonormal basis of the whitened terms.
    to_trend: (terms, t), such that whitened terms @ to_trend = trend.
    """

    def __init__(self, matrix: FloatArray, nugget: float, terms: FloatArray) -> None:
        """K is the matrix (n, n), which is overwritten, with the nugget on its diagonal."""
        matrix.flat[:: len(matrix) + 1] += nugget
        factor = linalg.cholesky(matrix, lower=True, check_finite=False)
        self.inverse: FloatArray = linalg.lapack.dtrtri(factor, lower=1)[0]
        left, values, right = np.linalg.svd(self.inverse @ terms, full_matrices=False)
        # A parameter that never varies gives a term that says nothing.
        keep = values > 1e-12 * values.max(initial=0.0)
        self.trend: FloatArray = left[:, keep]
        self.to_trend: FloatArray = right[keep].T / values[keep]
        self.log_determinant = 2 * float(np.log(np.diag(factor)).sum() + np.log(values[keep]).sum())
        self.freedom = len(matrix) - int(keep.sum())

    @cached_property
    def contrasts(self) -> FloatArray:
        """R (n, n): it whitens outputs and removes their trend, so R'R is the REML precision."""
        return self.inverse - self.trend @ (self.trend.T @ self.inverse)


@dataclass(frozen=True)
class FittedProcess:
    """Everything that defines a fitted emulator of one output.

    inputs: (n, p). outputs: (n,). length_scale: (p,).
    The prior covariance is variance * (correlation + the local process's + nugget * identity). The
    mean's coefficients have a flat prior and are integrated out.

    extra: what is added to the variance, for not trusting the local process fully.
    """

    inputs: FloatArray
    outputs: FloatArray
    kernel: str
    mean: str
    length_scale: FloatArray
    variance: float
    nugget: float
    local: Local | None = None
    extra: "ExtraVariance | None" = None

    @property
    def varying(self) -> int:
        """How many of the inputs differ from run to run."""
        return int(np.count_nonzero(np.ptp(self.inputs, axis=0)))

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Mean (m,) and variance (m,), nugget included, of a new run at each point (m, p)."""
        factors, (weights, slopes) = self.factors, self.weights
        means, variances = np.empty(len(points)), np.empty(len(points))
        size = max(_BLOCK_ELEMENTS // len(self.inputs), 64)
        for start in range(0, len(points), size):
            block = slice(start, start + size)
            scaled = self._scale(points[block])
            cross, own = self._covariance(points[block], scaled)
            terms = regressors(self.mean, scaled) @ factors.to_trend
            means[block] = cross @ weights + terms @ slopes
            whitened = cross @ factors.inverse.T
            terms -= whitened @ factors.trend
            unexplained = own - np.einsum("ij,ij->i", whitened, whitened)
            variances[block] = np.maximum(unexplained, 0.0) + np.einsum("ij,ij->i", terms, terms)
        variances = self.variance * (variances + self.nugget)
        return means, variances + self.extra.at(points, means) if self.extra else variances

    def leave_one_out(self) -> tuple[FloatArray, FloatArray]:
        """Each run's error (n,), output less prediction from the others, and its variance (n,)."""
        precision = np.sum(self.factors.contrasts**2, axis=0)
        errors, variances = self.weights[0] / precision, self.variance / precision
        return errors, variances + self.extra.left_out(errors) if self.extra else variances

    def widened(self, factor: float) -> "FittedProcess":
        """With every predicted variance multiplied by the factor."""
        if factor == 1:
            return self
        extra = self.extra and ExtraVariance(
            self.extra.plain, self.extra.plain_weight * factor, self.extra.misses * factor
        )
        return replace(self, variance=self.variance * factor, extra=extra)

    def for_browser(self) -> dict[str, Any]:
        """What the report's emulators.js needs to repeat `predict`. It factorises K for itself."""
        own = ("inputs", "kernel", "mean", "length_scale", "variance", "nugget", "centre")
        extra = self.extra and vars(self.extra) | {"plain": self.extra.plain.for_browser()}
        return {
            **{name: getattr(self, name) for name in own},
            "weights": self.weights[0],
            "slopes": self.weights[1],
            "trend": self.factors.trend,
            "to_trend": self.factors.to_trend,
            "local": self.local and vars(self.local),
            "extra": extra,
        }

    def best_variance(self) -> float:
        """The variance that maximises the restricted likelihood, given the rest."""
        return float(np.sum((self.factors.contrasts @ self.outputs) ** 2) / self.factors.freedom)

    def prior_matrix(self) -> FloatArray:
        """The runs' prior covariance (n, n), as a share of `variance` and without the nugget."""
        matrix, own = self._covariance(self.inputs, self.scaled_inputs)
        np.fill_diagonal(matrix, own)
        return matrix

    def _covariance(
        self, points: FloatArray, scaled: FloatArray
    ) -> tuple[FloatArray, FloatArray | float]:
        """The points' prior covariance with the runs (m, n), and with themselves (m,)."""
        cross = correlation(self.kernel, squared_distances(scaled, self.scaled_inputs))
        if self.local is None:
            return cross, 1.0
        (near, at_runs), amplitude = self._local_inputs, self.local.amplitude(points)
        second = correlation(self.kernel, squared_distances(self.local.scale(points), near))
        second *= amplitude[:, None]
        second *= at_runs
        return cross + second, 1.0 + amplitude**2

    def _scale(self, points: FloatArray) -> FloatArray:
        return (points - self.centre) / self.length_scale

    @cached_property
    def centre(self) -> FloatArray:
        return self.inputs.mean(axis=0)

    @cached_property
    def scaled_inputs(self) -> FloatArray:
        return self._scale(self.inputs)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.prior_matrix(), self.nugget, regressors(self.mean, self.scaled_inputs))

    @cached_property
    def _local_inputs(self) -> tuple[FloatArray, FloatArray]:
        assert self.local is not None
        return self.local.scale(self.inputs), self.local.amplitude(self.inputs)

    @cached_property
    def weights(self) -> tuple[FloatArray, FloatArray]:
        """The mean's, on the covariances with the runs (n,) and on the trend (t,)."""
        factors = self.factors
        whitened = factors.inverse @ self.outputs
        slopes = whitened @ factors.trend
        return (whitened - factors.trend @ slopes) @ factors.inverse, slopes


@dataclass(frozen=True)
class ExtraVariance:
    """Two further sources of variance for an emulator that has a local process.

    plain: the emulator without it. Its variance and its squared disagreement count, times
        plain_weight.
    misses: (n,), the squared error to expect near each run. Those of the nearest runs count.
    """

    plain: FittedProcess
    plain_weight: float
    misses: FloatArray

    def at(self, points: FloatArray, means: FloatArray) -> FloatArray:
        """The variance (m,) at points (m, p) where the emulator has these means (m,)."""
        plain_means, variances = self.plain.predict(points)
        blocks = np.array_split(points, 1 + len(points) * len(self.misses) // _BLOCK_ELEMENTS)
        nearby = [self._nearby(self._distances(block)) for block in blocks]
        return self.plain_weight * (variances + (plain_means - means) ** 2) + np.concatenate(nearby)

    def left_out(self, errors: FloatArray) -> FloatArray:
        """The same at each run (n,), from the others, where the emulator has these errors (n,)."""
        plain_errors, variances = self.plain.leave_one_out()
        squared = self._distances(self.plain.inputs)
        np.fill_diagonal(squared, np.inf)
        return self.plain_weight * (variances + (plain_errors - errors) ** 2) + self._nearby(
            squared
        )

    def _distances(self, points: FloatArray) -> FloatArray:
        lengths = self.plain.length_scale
        return squared_distances(points / lengths, self.plain.inputs / lengths)

    def _nearby(self, squared: FloatArray) -> FloatArray:
        """The mean of the misses, weighted by distance to the power -6."""
        inverse = 1 / (squared + 1e-12)
        weights = inverse * inverse * inverse
        return weights @ self.misses / weights.sum(axis=1)
