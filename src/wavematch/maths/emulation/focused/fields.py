"""Whole fields from focused emulators, with sds from the misses of similar held-out runs."""

from collections.abc import Iterator

import numpy as np

from wavematch.common.arrays import FloatArray, blocks
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.scale import transformed

# A prediction's error is judged from this many runs whose fields are most like it, and from as
# many whose settings are. Only the second show a jump nearby.
NEIGHBOURS = 12
# This many sds on the transformed scale are taken back to the field's own.
_REACH = 2.0


def predicted_cells(
    emulators: FocusedEmulators, runs: FloatArray, points: FloatArray
) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
    """Some cells at a time: which they are, and their means and variances (m, some).

    runs: (n, cells), the emulators' own, on any cells. A transform makes errors lopsided, and the
    sd is that of their longer side.
    """
    back = emulators.scale.transform.back
    coefficients, factors = emulators.committee.predict(points)
    held_out, their_factors = emulators.held_out.coefficients, emulators.held_out.variance_factor
    shares = neighbours(coefficients, emulators.data.coefficients) / 2
    shares += neighbours(points, emulators.inputs) / 2
    # Few neighbours give only a rough sd, and Student's t makes up for that.
    count = min(NEIGHBOURS, len(runs))
    shares *= np.maximum(factors / (shares @ their_factors), 1)[:, None] * count / (count - 2)
    for part in blocks(runs.shape[1], max(len(points), len(runs)), fewest=64):
        scaled, centre, patterns = on_cells(emulators, runs[:, part])
        reach = _REACH * np.sqrt(shares @ (scaled - centre - held_out @ patterns) ** 2)
        middle = centre + coefficients @ patterns
        means = back(middle)
        longer = np.maximum(back(middle + reach) - means, means - back(middle - reach))
        yield part, means, (longer / _REACH) ** 2


def on_cells(
    emulators: FocusedEmulators, runs: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """On the transformed scale: the runs (n, cells), their centre, and the patterns (k, cells)."""
    scale, weights = emulators.scale, emulators.data.weights
    scaled = transformed(scale.transform, runs, scale.guides, weights)
    centre = np.average(scaled, axis=0, weights=weights)
    return scaled, centre, scale.blend @ (scaled - centre)


def neighbours(rows: FloatArray, runs: FloatArray) -> FloatArray:
    """Equal shares (m, n) for the runs (n, k) that are nearest to each of the rows (m, k)."""
    from scipy.spatial.distance import cdist  # slow to import

    nearest = np.argsort(cdist(rows, runs), axis=1, kind="stable")[:, :NEIGHBOURS]
    shares = np.zeros((len(rows), len(runs)))
    np.put_along_axis(shares, nearest, 1 / nearest.shape[1], axis=1)
    return shares
