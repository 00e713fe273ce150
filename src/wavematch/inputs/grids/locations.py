"""Find cells by latitude and longitude, on grids of any shape."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavematch.common.arrays import FloatArray, IntArray

# Two places are the same within this share of the distance to the next cell.
_TOLERANCE = 0.02


def nearest_cells(
    centres: Sequence[ArrayLike],
    at: Sequence[ArrayLike],
    *,
    exact: bool,
) -> IntArray:
    """The cell nearest to each place; -1 if it is off the grid or, if `exact`, off its centres."""
    from scipy.spatial import KDTree  # slow to import

    cells, places = on_sphere(centres), on_sphere(at)
    known = np.flatnonzero(np.isfinite(cells).all(axis=1))
    tree = KDTree(cells[known])
    distance, rows = tree.query(np.nan_to_num(places, nan=9.0))
    neighbours = tree.query(cells[known[rows]], [min(2 if exact else 9, len(known))])[0][:, 0]
    # The floor is single precision, and the cap about 6 km.
    reach = np.clip(_TOLERANCE * neighbours, 1e-6, 1e-3) if exact else 0.6 * neighbours + 1e-6
    return np.where(distance <= reach, known[rows], -1)


def on_sphere(places: Sequence[ArrayLike]) -> FloatArray:
    """Unit vectors (m, 3), from latitudes and longitudes in degrees."""
    north, east = (np.radians(np.ravel(each).astype(float)) for each in places)
    return np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )
