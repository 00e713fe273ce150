"""Counts of points of the unit cube, by each coordinate and by each pair of them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray, blocks

_BINS, _PAIR_BINS = 96, 32
# With more coordinates, the pairs would take more memory than a sample of the points.
_MOST_PAIRED = 20


@dataclass(frozen=True)
class Histograms:
    """singles: (p, bins). pairs: (pairs, bins, bins), for (0, 1), (0, 2) and so on, or for none."""

    singles: np.ndarray
    pairs: np.ndarray

    @classmethod
    def empty(cls, p: int) -> Self:
        pairs = p * (p - 1) // 2 if p <= _MOST_PAIRED else 0
        return cls(np.zeros((p, _BINS), np.int64), np.zeros((pairs, *[_PAIR_BINS] * 2), np.int64))

    def count(self, points: FloatArray) -> None:
        """Add points (m, p) that are at least 0 and below 1."""
        p, pairs = len(self.singles), len(self.pairs)
        first, second = np.triu_indices(p if pairs else 0, 1)
        for rows in blocks(len(points), p + pairs):
            fine = (points[rows] * _BINS).astype(np.intp)
            np.add.at(self.singles.reshape(-1), (fine + _BINS * np.arange(p)).ravel(), 1)
            coarse = fine // (_BINS // _PAIR_BINS)
            lines = coarse[:, first] + _PAIR_BINS * np.arange(pairs)
            np.add.at(self.pairs.reshape(-1), (_PAIR_BINS * lines + coarse[:, second]).ravel(), 1)

    def add(self, other: Self) -> None:
        np.add(self.singles, other.singles, out=self.singles)
        np.add(self.pairs, other.pairs, out=self.pairs)
