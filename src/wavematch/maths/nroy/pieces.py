"""Split a sample of a region into the pieces that do not touch."""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray

_NEIGHBOURS = 5
# Where along a link the region is tested.
_STOPS = np.array([0.25, 0.5, 0.75])


def separate_pieces(points: FloatArray, contains: Callable[[FloatArray], BoolArray]) -> IntArray:
    """The number (m,) of the piece that each of a few hundred points (m, p) lies in.

    Two points are in one piece if a chain of straight links within the region joins them. The links
    that are tried are those to a point's nearest neighbours, and the shortest that join all points.
    """
    from scipy.sparse import coo_array, csgraph  # slow to import
    from scipy.spatial.distance import cdist

    distances = cdist(points, points)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
    tried = csgraph.minimum_spanning_tree(distances).toarray() > 0
    np.put_along_axis(tried, nearest, True, axis=1)
    first, second = np.nonzero(np.triu(tried | tried.T, 1))
    stops = points[first] + _STOPS[:, None, None] * (points[second] - points[first])
    whole = contains(stops.reshape(-1, points.shape[1])).reshape(len(_STOPS), -1).all(axis=0)
    links = coo_array((np.ones(whole.sum()), (first[whole], second[whole])), distances.shape)
    return np.asarray(csgraph.connected_components(links, directed=False)[1], dtype=np.intp)
