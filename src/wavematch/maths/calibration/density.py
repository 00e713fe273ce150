"""The posterior density on the unit cube, and a few settings that stand for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import KMeans

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.gp.process import squared_distances
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace

# "uniform", "log_uniform", or a normal's {"mean": ..., "sd": ...}. None goes by the scale.
Prior = str | Mapping[str, float] | None


def log_prior(space: Space, priors: Sequence[Prior], free: FloatArray) -> FloatArray:
    """The log density (m,), less a constant, at the free coordinates (m, free)."""
    total = np.zeros(len(free))
    stated = [(k, prior) for k, prior in enumerate(priors) if prior and space.free[k]]
    values = space.settings(free) if stated else free
    for k, prior in stated:
        if isinstance(prior, Mapping):
            total -= 0.5 * ((values[:, k] - prior["mean"]) / prior["sd"]) ** 2
        # A log scale's cube is uniform in the logarithm already.
        if space.log[k] and prior != "log_uniform":
            total += np.log(values[:, k])
        elif not space.log[k] and prior == "log_uniform":
            total -= np.log(values[:, k])
    return total


@dataclass(frozen=True)
class Density:
    """The prior times each field's likelihood within the support, and zero outside it."""

    space: Space
    priors: Sequence[Prior]
    fields: Mapping[str, FieldImplausibility]
    support: NroySpace

    def __call__(self, free: FloatArray) -> FloatArray:
        """The log density (m,), less a constant, at the free coordinates (m, free)."""
        points, values = self.space.embed(free), np.full(len(free), -np.inf)
        if (inside := self.support.contains(points) & self.space.is_feasible(free)).any():
            likelihoods = (each.log_likelihood(points[inside]) for each in self.fields.values())
            values[inside] = sum(likelihoods, log_prior(self.space, self.priors, free[inside]))
        return values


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
