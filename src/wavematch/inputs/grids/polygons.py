"""Cells as polygons on the unit sphere, whose edges are great circles: their areas and overlaps.

A polygon is its corners as unit vectors (corners, 3), in order. It may repeat a corner.
"""

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray

_PAIRS_AT_ONCE = 50_000


def signed_areas(polygons: FloatArray) -> FloatArray:
    """In steradians; positive if the corners go anticlockwise (Van Oosterom and Strackee 1983)."""
    a, b, c = polygons[:, :1], polygons[:, 1:-1], polygons[:, 2:]
    volume = _dot(a, np.cross(b - a, c - a))
    return 2 * np.arctan2(volume, 1 + _dot(a, b) + _dot(b, c) + _dot(c, a)).sum(axis=1)


def shared_areas(first: FloatArray, second: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """Each pair of convex polygons that overlap, by their rows, and the area that they share."""
    first, second = _anticlockwise(first), _anticlockwise(second)
    i, j = _near(first, second)
    areas = np.empty(len(i))
    for start in range(0, len(i), _PAIRS_AT_ONCE):
        part = slice(start, start + _PAIRS_AT_ONCE)
        areas[part] = _clipped_areas(first[i[part]], second[j[part]])
    return i[areas > 0], j[areas > 0], areas[areas > 0]


def _dot(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.einsum("...k,...k->...", a, b)


def _anticlockwise(polygons: FloatArray) -> FloatArray:
    return np.where((signed_areas(polygons) < 0)[:, None, None], polygons[:, ::-1], polygons)


def _near(first: FloatArray, second: FloatArray) -> tuple[IntArray, IntArray]:
    """The pairs whose circles touch. Those of a size are sought together, as sizes vary widely."""
    from scipy.spatial import KDTree  # slow to import

    def by_size(polygons: FloatArray) -> list[tuple[IntArray, KDTree, FloatArray]]:
        centres = polygons.mean(axis=1)
        radii = np.linalg.norm(polygons - centres[:, None], axis=2).max(axis=1)
        # An edge bulges out from its chord.
        radii, known = radii * (1 + radii), np.flatnonzero(radii > 0)
        sizes = np.floor(np.log2(radii[known]))
        groups = [known[sizes == size] for size in np.unique(sizes)]
        return [(rows, KDTree(centres[rows]), radii[rows]) for rows in groups]

    pairs, others = [np.empty((2, 0), dtype=np.intp)], by_size(second)
    for rows, tree, radii in by_size(first):
        for columns, other, reach in others:
            near = tree.sparse_distance_matrix(
                other, radii.max() + reach.max(), output_type="ndarray"
            )
            near = near[near["v"] <= radii[near["i"]] + reach[near["j"]]]
            pairs.append(np.stack([rows[near["i"]], columns[near["j"]]]))
    i, j = np.hstack(pairs)
    return i, j


def _clipped_areas(subjects: FloatArray, clips: FloatArray) -> FloatArray:
    """Each subject is cut down by one edge of its clip after another (Sutherland and Hodgman)."""
    areas, left = np.zeros(len(subjects)), np.arange(len(subjects))
    normals = np.cross(clips, np.roll(clips, -1, axis=1) - clips)
    for k in range(clips.shape[1]):
        side = _dot(subjects, normals[left, k][:, None])
        some = (side > 0).any(axis=1) | ~normals[left, k].any(axis=1)
        subjects, side, left = subjects[some], side[some], left[some]
        if not len(left):
            return areas
        following, next_side = np.roll(subjects, -1, axis=1), np.roll(side, -1, axis=1)
        crosses = (side >= 0) != (next_side >= 0)
        share = side / np.where(crosses, side - next_side, 1)
        cuts = subjects + (crosses * share)[..., None] * (following - subjects)
        cuts /= np.linalg.norm(cuts, axis=2, keepdims=True)
        points = np.stack([subjects, cuts], axis=2).reshape(len(left), -1, 3)
        kept = np.stack([side >= 0, crosses], axis=2).reshape(len(left), -1)
        counts = kept.sum(axis=1)
        # Those that are kept come first, and the last of them fills the rest.
        order = np.argsort(~kept, axis=1, kind="stable")
        columns = np.minimum(np.arange(max(counts.max(), 3)), counts[:, None] - 1)
        subjects = np.take_along_axis(points, np.take_along_axis(order, columns, 1)[..., None], 1)
    areas[left] = signed_areas(subjects)
    return areas
