"""Emulate all kept coefficients of one field, with the safeguards that keep the truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavematch.arrays import FloatArray
from wavematch.emulation.posterior import Posterior

# The first fit's errors give only rough axes, and what leaks from the first axis into the second
# is enough to rule out the truth.
_AXIS_ROUNDS = 2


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
        for posterior, inflation in zip(self.posteriors, self.inflation, strict=True):
            errors, variances = posterior.leave_one_out()
            standardised = np.abs(errors) / np.sqrt(np.maximum(variances, 1e-300))
            rows.append(
                {
                    "rmse": float(np.sqrt(np.mean(errors**2))),
                    "skill": float(1 - np.mean(errors**2) / (np.var(posterior.outputs) or 1.0)),
                    "coverage": float(np.mean(standardised <= 1.96)),
                    "worst_error": float(standardised.max()),
                    "inflation": float(inflation),
                }
            )
        return rows


def fit_coefficients(
    inputs: FloatArray,
    coefficients: FloatArray,
    fit: Callable[[FloatArray, FloatArray], Posterior],
    *,
    error_axes: bool = True,
    calibrate: bool = True,
) -> CoefficientEmulators:
    """Fit emulators of coefficients (n, q) at inputs (n, p), each by fit(inputs, outputs).

    error_axes: refit along the principal axes of the leave-one-out errors, largest first. A
        rotation spreads one hard direction over several coefficients, and independent emulators
        of those would count the same miss several times.
    calibrate: widen each variance by the mean squared standardised leave-one-out error, if that
        is above 1.
    """
    inputs, coefficients = _distinct(inputs, coefficients)
    axes = np.eye(coefficients.shape[1])
    posteriors = [fit(inputs, outputs) for outputs in coefficients.T]
    for _ in range(_AXIS_ROUNDS if error_axes and len(posteriors) > 1 else 0):
        errors = np.column_stack([posterior.leave_one_out()[0] for posterior in posteriors])
        axes = axes @ np.linalg.svd(errors)[2].T
        posteriors = [fit(inputs, outputs) for outputs in (coefficients @ axes).T]
    inflation = np.array([_inflation(posterior) if calibrate else 1.0 for posterior in posteriors])
    widened = tuple(
        replace(posterior, variance=posterior.variance * factor)
        for posterior, factor in zip(posteriors, inflation, strict=True)
    )
    return CoefficientEmulators(axes, widened, inflation)


def _inflation(posterior: Posterior) -> float:
    errors, variances = posterior.leave_one_out()
    return max(1.0, float(np.mean(errors**2 / np.maximum(variances, 1e-300))))


def _distinct(inputs: FloatArray, coefficients: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Count an exact repeat of a run once: its twin would predict it, and hide every error."""
    tolerance = 1e-10 * np.abs(coefficients).max(initial=0.0)
    _, first, group = np.unique(inputs, axis=0, return_index=True, return_inverse=True)
    original = first[group.ravel()]
    same = (np.abs(coefficients - coefficients[original]) <= tolerance).all(axis=1)
    keep = ~same | (original == np.arange(len(inputs)))
    return inputs[keep], coefficients[keep]
