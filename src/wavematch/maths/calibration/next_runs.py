"""A few settings that stand for a posterior."""

import numpy as np
from sklearn.cluster import KMeans

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.gp.process import squared_distances


def representatives(
    points: FloatArray, log_density: FloatArray, count: int, random: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Up to `count` rows of the draws (m, p), and the share of the draws that each stands for.

    The draws are split into clusters, so that every mode of some weight has one, and each cluster
    gives its most probable draw among the half nearest its centre. The most probable comes first.
    """
    scaled = (points - points.mean(axis=0)) / points.std(axis=0).clip(1e-300)
    count = min(count, len(np.unique(scaled, axis=0)))
    model = KMeans(count, n_init=3, random_state=int(random.integers(2**31))).fit(scaled)
    rows, shares = [], []
    for k, centre in enumerate(model.cluster_centers_):
        members = np.flatnonzero(model.labels_ == k)
        distances = squared_distances(scaled[members], centre[None])[:, 0]
        central = members[distances <= np.median(distances)]
        rows.append(central[np.argmax(log_density[central])])
        shares.append(len(members) / len(points))
    order = np.argsort(-log_density[rows], kind="stable")
    return np.array(rows)[order], np.array(shares)[order]
