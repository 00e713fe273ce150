"""Emulate all kept coefficients of one field."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.arrays import BoolArray, FloatArray
from wavematch.emulation.posterior import Posterior
from wavematch.emulation.scores import scores

# The first fit's errors give only rough axes, and what leaks from the first axis into the second
# is enough to rule out the truth.
_AXIS_ROUNDS = 2
# A leave-one-out error below this, in sds of the observations, hardly widens the NROY space.
_WORTH_MENDING = 0.5


@dataclass(frozen=True)
class CoefficientEmulators:
    """One independent emulator along each axis of the kept subspace.

    axes: (q, q), orthogonal; emulator j predicts coefficients @ axes[:, j].
    posteriors: their variances already include the inflation.
    inflation: (q,), the factor by which calibration widened each variance.
    """

    axes: FloatArray
    posteriors: tuple[Posterior, ...]
    inflation: FloatArray

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Means (m, q) and variances (m, q) along the axes, at points (m, p)."""
        means, variances = np.empty((2, len(points), len(self.posteriors)))
        for j, posterior in enumerate(self.posteriors):
            means[:, j], variances[:, j] = posterior.predict(points)
        return means, variances

    def diagnostics(self) -> list[dict[str, float]]:
        """Leave-one-out figures for each emulator as it is used, that is, after calibration."""
        rows = []
        for posterior, inflation in zip(self.posteriors, self.inflation.tolist(), strict=True):
            row = _left_out_scores(posterior)
            row |= {"excess": row["excess"] * inflation, "inflation": inflation}
            rows.append(row | {"local": posterior.local is not None})
        return rows

    def with_local(self) -> Self:
        """Give the emulator that errs most a local process, if it errs enough and that helps."""
        from wavematch.emulation.hedging import with_local  # slow to import

        sizes = [row["rmse"] for row in self.diagnostics()]
        if max(sizes, default=0.0) < _WORTH_MENDING:
            return self
        j, posteriors = int(np.argmax(sizes)), list(self.posteriors)
        posteriors[j] = with_local(posteriors[j])
        return replace(self, posteriors=tuple(posteriors))

    def calibrated(self) -> Self:
        """Widen each variance by the mean squared standardised leave-one-out error, if above 1."""
        excesses = [_left_out_scores(posterior)["excess"] for posterior in self.posteriors]
        return self.widened(np.maximum(1.0, excesses))

    def widened(self, factors: FloatArray) -> Self:
        """With each variance multiplied by its factor (q,)."""
        posteriors = tuple(map(Posterior.widened, self.posteriors, factors.tolist()))
        return replace(self, posteriors=posteriors, inflation=self.inflation * factors)


def fit_coefficients(
    inputs: FloatArray,
    coefficients: FloatArray,
    fit: Callable[[FloatArray, FloatArray, bool], Posterior],
    error_axes: bool = True,
    apart: FloatArray | None = None,
) -> CoefficientEmulators:
    """Fit emulators of coefficients (n, q) at inputs (n, p), each by fit(inputs, outputs, rough).

    error_axes: emulate along the principal axes of the leave-one-out errors, largest first, which
        rough fits find. A rotation spreads one hard direction over several coefficients, and
        independent emulators of those would count the same miss several times.
    apart: (q, k), orthonormal columns that are to be the last axes as they are.
    """
    axes = np.eye(coefficients.shape[1])
    apart = axes[:, :0] if apart is None else apart
    if apart.size:
        axes = np.linalg.qr(apart, mode="complete").Q[:, apart.shape[1] :]
    for _ in range(_AXIS_ROUNDS if error_axes and axes.shape[1] > 1 else 0):
        errors = [fit(inputs, each, True).leave_one_out()[0] for each in (coefficients @ axes).T]
        axes = axes @ np.linalg.svd(np.column_stack(errors))[2].T
    axes = np.hstack([axes, apart])
    posteriors = tuple(fit(inputs, outputs, False) for outputs in (coefficients @ axes).T)
    return CoefficientEmulators(axes, posteriors, np.ones(len(axes)))


def distinct_runs(inputs: FloatArray, coefficients: FloatArray) -> BoolArray:
    """Which runs (n,) repeat no earlier one. A twin would predict a run, and hide every error."""
    tolerance = 1e-10 * np.abs(coefficients).max(initial=0.0)
    _, first, group = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
    original = first[group.ravel()]
    same = (np.abs(coefficients - coefficients[original]) <= tolerance).all(axis=1)
    return ~same | (original == np.arange(len(inputs)))


def _left_out_scores(posterior: Posterior) -> dict[str, float]:
    return scores(*posterior.leave_one_out(), float(np.var(posterior.outputs)))
