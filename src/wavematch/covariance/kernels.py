"""Stationary correlation functions, with scikit-learn's convention for length scales."""

import numpy as np

from wavematch.arrays import FloatArray


def correlation(kernel: str, squared: FloatArray) -> FloatArray:
    """Correlation at squared distances, which are measured in length scales."""
    if kernel == "squared_exponential":
        return np.exp(-0.5 * squared)
    if kernel == "exponential":
        return np.exp(-np.sqrt(squared))
    if kernel == "matern32":
        scaled = np.sqrt(3.0 * squared)
        return (1.0 + scaled) * np.exp(-scaled)
    if kernel == "matern52":
        scaled = np.sqrt(5.0 * squared)
        values = squared * (5.0 / 3.0)
        values += scaled
        values += 1.0
        values *= np.exp(np.negative(scaled, out=scaled), out=scaled)
        return values
    raise ValueError(
        f"Unknown kernel {kernel!r}. Use exponential, matern32, matern52 or squared_exponential."
    )


def correlation_slope(kernel: str, squared: FloatArray) -> FloatArray:
    """Minus twice the derivative of the correlation by the squared distance."""
    if kernel == "squared_exponential":
        return np.exp(-0.5 * squared)
    if kernel == "matern52":
        scaled = np.sqrt(5.0 * squared)
        return (5.0 / 3.0) * (1.0 + scaled) * np.exp(-scaled)
    raise ValueError(f"Cannot fit the kernel {kernel!r}. Use matern52 or squared_exponential.")


def correlation_matrix(kernel: str, positions: FloatArray) -> FloatArray:
    """Correlations (m, m) between positions (m, d) that are measured in length scales."""
    squared = np.zeros((len(positions), len(positions)))
    for axis in positions.T:
        squared += np.subtract.outer(axis, axis) ** 2
    return correlation(kernel, squared)
