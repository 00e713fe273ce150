"""Learners whose predictions are averaged, and how far that average can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.maths.emulation.focused.learners import Learner
from wavematch.maths.emulation.focused.networks import Networks
from wavematch.maths.emulation.focused.process import Process, TrendProcess

# `auto` tries each, and the mean of every set of them. The first is the one that picks the scale.
LEARNERS: dict[str, type[Learner]] = {
    "trends": TrendProcess,
    "metric": Process,
    "networks": Networks,
}
# A process's variance foretells its errors only in part, so it is taken to this power.
TRUST = 0.75


@dataclass(frozen=True)
class Committee:
    """Learners by name. usual_signs: (s,), the signs of error that held-out close runs have.

    A variance factor is about 1 near the observations, and grows where a learner is unsure or
    where the learners disagree.
    translation: if they have learnt from a related model's stand-ins, the process that says where
        those are unsure, and their share in the variance.
    """

    learners: Mapping[str, Learner]
    usual_signs: FloatArray
    translation: tuple[Process, float] | None = None

    def predict(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The coefficients (m, k) and the variance factor (m,) at points (m, p)."""
        means, signs = combined([each.predict(points) for each in self.learners.values()])
        factors = signs @ (1 / self.usual_signs) / len(self.usual_signs)
        if self.translation:
            process, share = self.translation
            factors = (1 - share) * factors + share * process.predict(points)[1] ** TRUST
        return means, factors


def combined(
    predictions: Sequence[tuple[FloatArray, FloatArray | None]],
) -> tuple[FloatArray, FloatArray]:
    """Their mean (m, k), and whatever signs (m, s) they give of its error."""
    mean = sum((each for each, _ in predictions), np.zeros(())) / len(predictions)
    signs = [variance**TRUST for _, variance in predictions if variance is not None]
    if len(predictions) > 1:
        gaps = [each - mean for each, _ in predictions]
        signs.append(np.sqrt(sum(np.einsum("mk,mk->m", gap, gap) for gap in gaps)) + 1e-30)
    return mean, np.column_stack(signs or [np.ones(len(mean))])


def variance_factors(signs: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Those (n,) of held-out runs with these signs (n, s) and weights, and the usual signs (s,)."""
    usual = np.exp(np.average(np.log(signs), axis=0, weights=weights**2))
    return (signs / usual).mean(axis=1), usual
