"""Stationary correlation functions, with scikit-learn's convention for length scales."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray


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
    farthest: no distance counts as more. Positions that are at least so far apart then stand for
    labels, of which any two are correlated alike.
    """

    name: str
    positions: FloatArray
    radius: float | None = None
    farthest: float = np.inf

    def between(self, others: FloatArray) -> FloatArray:
        """The correlations (m, cells) of other positions (m, d) with these."""
        return correlation(self.name, self.squared_distances(others, self.positions))

    def squared_distances(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """(m, n), between positions (m, d) and (n, d)."""
        return self._squared(map(np.subtract.outer, first.T, second.T))

    def among(self, cells: IntArray, pairs: tuple[IntArray, ...]) -> FloatArray:
        """The correlations (pairs, sets) of some pairs of the rows of cells (m, sets)."""
        columns = (column[cells] for column in self.positions.T)
        return correlation(self.name, self._squared(v[pairs[0]] - v[pairs[1]] for v in columns))

    def _squared(self, steps: Iterator[FloatArray]) -> FloatArray:
        """The distances, from the steps along each coordinate."""
        squared = next(steps) ** 2
        for each in steps:
            squared += np.square(each, out=each)
        if self.radius:
            half_angles = np.arcsin(np.minimum(np.sqrt(squared) / (2 * self.radius), 1.0))
            squared = (2 * self.radius * half_angles) ** 2
        return np.minimum(squared, self.farthest**2, out=squared)

    def stretched(self, length: float) -> Self:
        """With a length scale that many times as long."""
        radius, farthest = self.radius and self.radius / length, self.farthest / length
        return replace(self, positions=self.positions / length, radius=radius, farthest=farthest)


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
