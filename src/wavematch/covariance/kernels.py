"""Stationary correlation functions, with scikit-learn's convention for length scales."""

from dataclasses import dataclass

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
    if kernel == "wendland":
        distance = np.sqrt(squared)
        return (1.0 + 4.0 * distance) * np.maximum(1.0 - distance, 0.0) ** 4
    raise ValueError(
        f"Unknown kernel {kernel!r}. Use exponential, matern32, matern52, squared_exponential or "
        "wendland."
    )


def correlation_slope(kernel: str, squared: FloatArray) -> FloatArray:
    """Minus twice the derivative of the correlation by the squared distance."""
    if kernel == "squared_exponential":
        return np.exp(-0.5 * squared)
    if kernel == "matern52":
        scaled = np.sqrt(5.0 * squared)
        return (5.0 / 3.0) * (1.0 + scaled) * np.exp(-scaled)
    raise ValueError(f"Cannot fit the kernel {kernel!r}. Use matern52 or squared_exponential.")


@dataclass(frozen=True)
class Kernel:
    """A correlation function at positions (cells, d), which are measured in length scales.

    With a radius they lie on a sphere of that size, and distance is taken along its surface.
    """

    name: str
    positions: FloatArray
    radius: float | None = None

    def between(self, others: FloatArray) -> FloatArray:
        """The correlations (m, cells) of other positions (m, d) with these."""
        squared = np.zeros((len(others), len(self.positions)))
        for theirs, ours in zip(others.T, self.positions.T, strict=True):
            squared += np.subtract.outer(theirs, ours) ** 2
        if self.radius:
            half_angles = np.arcsin(np.minimum(np.sqrt(squared) / (2 * self.radius), 1.0))
            squared = (2 * self.radius * half_angles) ** 2
        return correlation(self.name, squared)


def spread_knots(positions: FloatArray, count: int) -> FloatArray:
    """Up to `count` of the positions (cells, d), each the farthest from those before it.

    They do not depend on the order of the cells.
    """
    places = np.unique(positions, axis=0)
    size = float(np.sum(np.ptp(places, axis=0) ** 2)) or 1.0
    chosen, nearest = [], np.full(len(places), size)
    for _ in range(min(count, len(places))):
        # A regular grid is full of ties, which rounding errors should not break.
        chosen.append(int(np.argmax(nearest >= nearest.max() * (1 - 1e-4))))
        nearest = np.minimum(nearest, np.sum((places - places[chosen[-1]]) ** 2, axis=1))
    return places[chosen]
