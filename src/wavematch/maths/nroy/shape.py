"""What a sample (m, p) of a region of the unit cube shows of its shape."""

from collections.abc import Callable

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray

_BINS = 6
_GAP = 0.05
_NEIGHBOURS = 5
# Where along a link the region is tested.
_STOPS = np.array([0.25, 0.5, 0.75])


def narrowing(points: FloatArray) -> FloatArray:
    """How far each coordinate (p,) is from uniform, in nats. Half of the range gives log 2."""
    edges = np.quantile(points, np.linspace(0, 1, 2 * _BINS + 1), axis=0)
    return -np.log((2 * _BINS * np.diff(edges, axis=0)).clip(1e-12)).mean(axis=0)


def dependence(points: FloatArray) -> FloatArray:
    """The mutual information (p, p) of each pair in nats, less what a sample shows by chance."""
    m, p = points.shape
    bins = points.argsort(axis=0).argsort(axis=0) * _BINS // m
    information = np.zeros((p, p))
    for i, j in zip(*np.triu_indices(p, 1), strict=True):
        shares = np.bincount(bins[:, i] * _BINS + bins[:, j]) / m
        shares = shares[shares > 0]
        information[i, j] = shares @ np.log(shares * _BINS**2) - (_BINS - 1) ** 2 / (2 * m)
    return (information + information.T).clip(0)


def most_constrained(points: FloatArray, count: int) -> IntArray:
    """That many coordinates, in their own order, alone or together with another."""
    if points.shape[1] <= count or not len(points):
        return np.arange(min(count, points.shape[1]))
    sizes = narrowing(points) + dependence(points).max(axis=1)
    return np.sort(np.argsort(-sizes, kind="stable")[:count])


def shortest(values: FloatArray, share: float) -> tuple[float, float]:
    """The shortest interval that holds that share of one coordinate (m,)."""
    ordered, count = np.sort(values), int(share * len(values))
    start = np.argmin(ordered[count:] - ordered[: len(values) - count])
    return float(ordered[start]), float(ordered[start + count])


def pieces(values: FloatArray) -> list[tuple[float, float]]:
    """Intervals that hold 95% of one coordinate (m,), split at any wide gap away from the tails."""
    ordered, m = np.sort(values), len(values)
    gaps = np.flatnonzero(np.diff(ordered) > max(_GAP, 10 / m)) + 1
    parts = np.split(ordered, gaps[(gaps > m / 20) & (gaps < m - m / 20)])
    return [shortest(part, 0.95) for part in parts]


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
