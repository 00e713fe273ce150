"""How much each run counts: the nearer to the observations, the more."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from wavematch.common.arrays import BoolArray, FloatArray, IntArray

# At least this many runs have a weight of a half or more.
_CLOSEST = 9
_TESTED = 12
# There is a jump if at least this many runs are this many times as far off as all the others.
_BEYOND_A_JUMP, _JUMP = 4, 2.5
# An error below this share of the room changes no decision.
_HARMLESS = 0.01


@dataclass(frozen=True)
class Focus:
    """mismatches: (n,), each run's own squared W-distance from the observations.

    floor: the least mismatch that any run is expected to have.
    room: how far above the floor a mismatch is still of interest. That is up to the threshold, or
        further while few runs come so close.
    repeats: (n,), how many runs share each one's setting, if they are to count as one.
    """

    mismatches: FloatArray
    threshold: float
    floor: float
    room: float
    repeats: IntArray | int = 1

    @classmethod
    def of(cls, mismatches: FloatArray, threshold: float, usual: float) -> Self:
        floor = min(float(mismatches.min()), usual, 0.9 * threshold)
        closest = np.sort(mismatches)[:_CLOSEST][-1]
        return cls(mismatches, threshold, floor, max(threshold, float(closest)) - floor)

    @property
    def room_to_match(self) -> float:
        return self.threshold - self.floor

    @property
    def weights(self) -> FloatArray:
        """(n,), from 1 down to 0."""
        return 1 / (1 + (self.mismatches - self.floor) / self.room) / self.repeats

    def near_matches(self, reach: float = 0.0) -> int:
        """How many runs match, or miss by at most the room to match, or lie within that reach."""
        most = max(2 * self.room_to_match, (self.room_to_match**0.5 + reach) ** 2)
        return round(np.sum((self.mismatches - self.floor <= most) / self.repeats))

    def jump(self) -> tuple[BoolArray, float] | None:
        """If the output jumps: which runs (n,) are on the near side, and the least mismatch beyond.

        That shows as a wide gap in the runs' distances from the observations.
        """
        ordered = (
            np.sort(self.mismatches) if np.isscalar(self.repeats) else np.unique(self.mismatches)
        )
        distances = np.sqrt(ordered - self.floor + self.room_to_match)
        steps = (distances[1:] / distances[:-1])[_CLOSEST - 1 : -_BEYOND_A_JUMP + 1]
        if steps.max(initial=0.0) < _JUMP:
            return None
        beyond = float(ordered[_CLOSEST + steps.argmax()])
        return self.mismatches < beyond, beyond

    def typical(self, squared_errors: FloatArray, rows: BoolArray | bool = True) -> float:
        """The typical squared error near the observations, given that of each run (n,).

        It is a geometric mean, so that no single run decides it.
        """
        weights = self.weights
        logs = np.log(squared_errors * weights + _HARMLESS * self.room)
        return float(np.exp(np.average(logs, weights=weights**2 * rows)))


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
    anomalies = roots[:, None] * (values - centre)
    try:
        left, sizes, vectors = np.linalg.svd(anomalies, full_matrices=False)
    except np.linalg.LinAlgError:  # LAPACK's quick way can fail if many singular values are 0
        left, sizes, vectors = linalg.svd(anomalies, full_matrices=False, lapack_driver="gesvd")
    rank = int(np.sum(sizes > 1e-7 * sizes.max(initial=0.0)))
    chosen, rest = np.eye(rank)[:most], vectors[:rank] @ (observed - centre)
    rest[:most] = 0
    if rest.any():
        chosen = np.vstack([chosen, rest / np.linalg.norm(rest)])
    return chosen @ vectors[:rank], chosen @ (left[:, :rank] / sizes[:rank]).T * roots
