"""The posterior density on the unit cube."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.design.space import Space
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
