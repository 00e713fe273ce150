"""Names for the array types that cross module boundaries, and ways to keep arrays small."""

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]


def blocks(count: int, length: int, fewest: int = 1) -> list[slice]:
    """That many rows or columns of this length, so few at a time that they take little memory."""
    size = max(fewest, 2**18 // max(length, 1))
    return [slice(start, start + size) for start in range(0, count, size)]


def compacted(rows: FloatArray) -> FloatArray:
    """Rows (k, at most k) with the same inner products as these (k, m)."""
    if rows.shape[1] <= len(rows):
        return rows
    return np.asarray(np.linalg.qr(rows.T, mode="r")).T
