"""A correlated covariance over very many cells, in which each depends on a few neighbours alone.

This is the approximation of Vecchia (1988), with the cells in a random order as in Guinness (2018).
It is a covariance in its own right, and whitens in time and memory that grow only with the cells.
"""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray, blocks

_NEIGHBOURS = 16
# The cells are searched in stages, each with this many times as many as the one before.
_GROWTH = 1.5


class Vecchia:
    """positions: (cells, d), which say what is near.

    among: gives the exact covariances (sets, m, m) within sets of cells (sets, m).
    """

    def __init__(self, positions: FloatArray, among: Callable[[IntArray], FloatArray]) -> None:
        from scipy.sparse import csr_array  # slow to import

        sets, is_real = _conditioning_sets(positions)
        (cells, size), weights = sets.shape, np.empty(sets.shape)
        for part in blocks(cells, 4 * size**2):
            both = is_real[part, :, None] & is_real[part, None, :]
            last = np.linalg.solve(
                np.where(both, among(sets[part]), np.eye(size)), np.eye(size)[-1]
            )
            weights[part] = last / np.sqrt(last[:, -1:])
        rows = np.repeat(sets[:, -1], size)
        self._whitener = csr_array((weights.ravel(), (rows, sets.ravel())), shape=(cells, cells))

    def whiten(self, fields: FloatArray) -> FloatArray:
        return np.asarray((self._whitener @ np.transpose(fields)).T)


def shuffled(positions: FloatArray) -> IntArray:
    """The cells in a random order, which does not depend on the order that they come in."""
    return np.random.default_rng(0).permutation(np.lexsort(positions.T))


def _conditioning_sets(positions: FloatArray) -> tuple[IntArray, np.ndarray]:
    """Each cell's nearest earlier cells and then itself (cells, m), and which of them exist."""
    from scipy.spatial import KDTree  # slow to import

    order, start = shuffled(positions), 0
    places, neighbours = positions[order], np.empty((len(order), _NEIGHBOURS), dtype=np.intp)
    while start < len(order):
        end = min(max(int(_GROWTH * start), 2 * _NEIGHBOURS), len(order))
        near = KDTree(places[:end]).query(places[start:end], 2 * _NEIGHBOURS)[1]
        earlier_first = np.argsort(near >= np.arange(start, end)[:, None], axis=1, kind="stable")
        neighbours[start:end], start = (
            np.take_along_axis(near, earlier_first[:, :_NEIGHBOURS], 1),
            end,
        )
    own = np.arange(len(order))[:, None]
    is_real = np.hstack([neighbours < own, np.ones_like(own, dtype=bool)])
    return order[np.hstack([np.minimum(neighbours, own), own])], is_real
