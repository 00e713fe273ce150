"""How much each run counts: the nearer to the observations, the more."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.arrays import FloatArray, IntArray

# At least this many runs have a weight of a half or more.
_CLOSEST = 9
_TESTED = 12
# An error below this share of the room changes no decision.
_HARMLESS = 0.01


@dataclass(frozen=True)
class Focus:
    """misfits: (n,), each run's own squared W-distance from the observations.

    floor: the least misfit that any run is expected to have.
    room: how far above the floor a misfit is still of interest. That is up to the threshold, or
        further while few runs come so close.
    """

    misfits: FloatArray
    threshold: float
    floor: float
    room: float

    @classmethod
    def of(cls, misfits: FloatArray, threshold: float, cells: int) -> Self:
        floor = min(float(misfits.min()), cells, 0.9 * threshold)
        closest = np.sort(misfits)[:_CLOSEST][-1]
        return cls(misfits, threshold, floor, max(threshold, float(closest)) - floor)

    @property
    def weights(self) -> FloatArray:
        """(n,), from 1 down to 0."""
        return 1 / (1 + (self.misfits - self.floor) / self.room)

    @property
    def near_matches(self) -> int:
        """How many runs match, or miss by no more than the threshold lies above the floor."""
        return int(np.sum(self.misfits <= 2 * self.threshold - self.floor))

    def typical(self, squared_errors: FloatArray) -> float:
        """The typical squared error near the observations, given that of each run (n,).

        It is a geometric mean, so that no single run decides it.
        """
        weights = self.weights
        logs = np.log(squared_errors * weights + _HARMLESS * self.room)
        return float(np.exp(np.average(logs, weights=weights**2)))


def closest_runs(weights: FloatArray) -> IntArray:
    """The rows of the runs that the emulators are tested on, given the weights (n,) of all."""
    return np.argsort(-weights, kind="stable")[: max(_TESTED, int(np.sum(weights > 1 / 3)))]


def leading_patterns(
    values: FloatArray, observed: FloatArray, weights: FloatArray, most: int
) -> tuple[FloatArray, FloatArray]:
    """Orthonormal patterns (k, cells) of runs (n, cells), and the blend (k, n) that makes them.

    They are the `most` along which the weighted runs vary most, and one more that holds all else
    of the observations that the runs can make. The blend is of the runs less their weighted mean.
    """
    centre, roots = np.average(values, axis=0, weights=weights), np.sqrt(weights)
    left, sizes, vectors = np.linalg.svd(roots[:, None] * (values - centre), full_matrices=False)
    rank = int(np.sum(sizes > 1e-7 * sizes.max(initial=0.0)))
    chosen, rest = np.eye(rank)[:most], vectors[:rank] @ (observed - centre)
    rest[:most] = 0
    if rest.any():
        chosen = np.vstack([chosen, rest / np.linalg.norm(rest)])
    return chosen @ vectors[:rank], chosen @ (left[:, :rank] / sizes[:rank]).T * roots
