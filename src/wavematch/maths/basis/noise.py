"""What the runs themselves show of a simulator's noise. Sizes are squared W-lengths."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.basis.svd import Decomposition, centre

_FEWEST_RUNS, _FEWEST_CELLS = 16, 24
# Noise is white if its spectrum falls at most this much faster than that of normal numbers does,
# and if its kurtosis, which is 3 for those, is at most this.
_STEEPER, _KURTOSIS = 1.3, 3.3


def repeat_distances(inputs: FloatArray, coordinates: FloatArray) -> FloatArray:
    """For each run that shares its setting with others, the size of its noise as they show it.

    There are none if no setting is repeated, or if all repeats came out the same.
    """
    _, groups, counts = np.unique(inputs, axis=0, return_inverse=True, return_counts=True)
    by_setting = [
        np.sum(centre(coordinates[groups.ravel() == k]) ** 2, axis=1) * count / (count - 1)
        for k, count in enumerate(counts)
        if count > 1
    ]
    distances = np.concatenate([[], *by_setting])
    return distances if distances.sum() > 1e-16 * np.sum(coordinates**2) else distances[:0]


def white_noise(values: FloatArray, svd: Decomposition, cells: int) -> float:
    """The size of any noise that is independent from cell to cell and from run to run, or else 0.

    values: (n, some), the runs in some of the cells, over the errors' sds.
    A simulator's smooth patterns fade quickly, one after another. Noise goes on at one level, and
    unlike the misses at a sharp front, it is spread over all cells as normal numbers are.
    """
    values = np.unique(values, axis=0)
    values = values[:, np.ptp(values, axis=0) > 0]
    if len(values) < _FEWEST_RUNS or values.shape[1] < _FEWEST_CELLS:
        return 0.0
    random, rank = np.random.default_rng(0), min(len(values) - 1, values.shape[1])
    signal, middle = rank // 3, 2 * rank // 3
    left, sizes, right = np.linalg.svd(centre(values), full_matrices=False)
    white = np.linalg.svd(centre(random.standard_normal(values.shape)), compute_uv=False)
    if (
        svd.spanned < rank
        or (sizes[signal] / sizes[middle]) ** 2 > _STEEPER * (white[signal] / white[middle]) ** 2
    ):
        return 0.0
    rest = (left[:, signal:] * sizes[signal:]) @ right[signal:]
    if np.mean((rest / rest.std(axis=0).clip(1e-300)) ** 4) > _KURTOSIS:
        return 0.0
    # The leading patterns take more than their share of white noise too.
    white = np.linalg.svd(
        centre(random.standard_normal((len(values), min(cells, 50 * rank)))), compute_uv=False
    )
    share = np.sum(white[signal:] ** 2) / np.sum(white**2)
    return float(np.sum(svd.coordinates[:, signal:] ** 2) / share / (len(svd.coordinates) - 1))
