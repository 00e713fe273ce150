"""Whether a field's runs have noise of their own, and how much it adds to a mismatch."""

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.engine.pooling import Pooled
from wavematch.engine.reports import Noise
from wavematch.maths.basis.noise import repeat_distances, white_noise
from wavematch.maths.basis.svd import Decomposition


def noise_of(pooled: Pooled, svd: Decomposition, inputs: FloatArray, factor: float) -> Noise | None:
    """By the first of these that shows any: the `variability`, repeated runs, or the runs' look.

    inputs: (n, d), the runs' settings. factor: that of any rescaling.
    """
    cells = int(pooled.used.sum())
    if scatter := pooled.errors.scatter(factor):
        noise = _noise(np.array(scatter.distances), cells)
        noise |= {"source": "variability", "others": scatter.others}
        noise["distances"] = list(scatter.distances)
        if pooled.replicates is not None and len(rows := np.flatnonzero(pooled.replicates)) > 1:
            seen = float(np.var(svd.coordinates[rows], axis=0, ddof=1).sum())
            unseen = seen * scatter.noise / pooled.errors.fitted_distance(factor)
            noise |= {"replicates": rows.tolist(), "hidden": max(unseen - seen, 0.0)}
        return noise
    if len(distances := repeat_distances(inputs, svd.coordinates)):
        return _noise(distances, cells)
    if size := white_noise(pooled.sampled_runs(), svd, cells):
        return Noise(source="pattern", size=size, largest=size / cells)
    return None


def _noise(distances: FloatArray, cells: int) -> Noise:
    """Distances scatter more if a few patterns hold most of the noise."""
    size, patterns = float(distances.mean()), float(cells)
    if len(distances) > 4 and np.ptp(distances):
        patterns = float(np.clip(2 * size**2 / np.var(distances, ddof=1), 1, cells))
    return Noise(source="repeats", size=size, largest=size / patterns)
