"""The implausibility of focused emulators, whose margin is set by held-out runs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.arrays import BoolArray, FloatArray
from wavematch.emulation.focused.family import FocusedEmulators
from wavematch.emulation.focused.focus import Focus, closest_runs
from wavematch.matching.implausibility import FieldImplausibility

# The margin in sds: the least, and what is added to it while no run comes near a match. That
# extra is halved by this many near matches.
_LEAST_MARGIN, _EXTRA_MARGIN, _HALVED_BY = 1.0, 6.0, 8
# A process's length scales have seen its held-out runs, so one that stands alone gets this more.
_FOR_A_LONE_PROCESS = 2.0
# The margin must also be enough for this share of the closest runs, each held out.
_COVERED = 0.95
# And it reaches at least this many sds of the observations, which costs next to no space.
_LEAST_REACH = 0.1
# The Lagrange multipliers that are tried, relative to the largest variance.
_MULTIPLIERS = np.geomspace(1e-4, 1e3, 29)


@dataclass(frozen=True)
class Jump:
    """Emulators smear a jump in the output, and would rule out the matches just short of it.

    So a setting that is predicted to have less than this mismatch is also judged by emulators of
    the runs on the observations' side alone, and the lower of the two figures counts.
    """

    near_side: FieldImplausibility
    mismatch: float


@dataclass(frozen=True)
class FocusedImplausibility(FieldImplausibility):
    """The least mismatch of any field that lies within `margin` sds of the prediction.

    So a setting is ruled out only if it would miss even if the emulators were that far out, in the
    way that suits it best. There is no allowance.
    """

    emulators: FocusedEmulators
    jump: Jump | None = None

    @classmethod
    def of(
        cls,
        emulators: FocusedEmulators,
        observed: FloatArray,
        constant: float,
        focus: Focus,
        near_matches: float,
    ) -> Self:
        """With the margin that the runs call for."""
        none = np.zeros(len(observed))
        found = cls(emulators, observed, constant, focus.threshold, none, none.astype(bool))
        usual = _LEAST_MARGIN + _EXTRA_MARGIN / (1 + near_matches / _HALVED_BY)
        margins = (
            usual + _FOR_A_LONE_PROCESS * (emulators.committee.name == "gp"),
            np.quantile(found._margins_needed()[closest_runs(focus.weights)], _COVERED),
            _LEAST_REACH / np.sqrt(max(emulators.variances[0], 1e-6)),
        )
        return replace(found, margin=float(max(margins)))

    def at(self, points: FloatArray) -> FloatArray:
        return self.with_wider_errors(points, 1.0, self.constant)

    def passes(self, points: FloatArray) -> BoolArray:
        return self.at(points) <= self.threshold

    def with_wider_errors(self, points: FloatArray, factor: float, constant: float) -> FloatArray:
        if self.set_aside.all():
            return np.full(len(points), constant)
        means, doubts = self.emulators.predict_with_doubt(points)
        mismatches, multipliers = self._penalised(means)
        mismatches -= np.outer(self.margin**2 * doubts, multipliers)
        least = mismatches.max(axis=1, initial=0.0)
        if self.jump:
            mismatch = self.constant + np.sum((means - self.observed) ** 2, axis=1)
            short = mismatch < self.jump.mismatch
            near_side = self.jump.near_side.at(points[short]) - self.constant
            least[short] = np.clip(near_side, 0, least[short])
        return np.asarray(constant + least / factor)

    def _penalised(self, means: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each multiplier u, the least (m, u) of: mismatch + u * (sds from the means)^2.

        Less u * margin^2, each is a lower bound on the least mismatch within the margin, and the
        best of all multipliers attains it. So too coarse a list of them can only keep more.
        """
        variances = self.emulators.variances * self.emulators.inflation
        multipliers = _MULTIPLIERS * variances.max()
        shares = multipliers / (multipliers + variances[:, None]) * ~self.set_aside[:, None]
        return (means - self.observed) ** 2 @ shares, multipliers

    def _margins_needed(self) -> FloatArray:
        """The margin (n,) at which each held-out run is judged no worse than it is, or a match."""
        emulators = self.emulators
        errors, variances = emulators.leave_one_out()
        own = np.sum((emulators.outputs - self.observed) ** 2, axis=1)
        mismatches, multipliers = self._penalised(emulators.outputs - errors)
        excess = (mismatches - own[:, None]) / multipliers
        doubts = variances[:, 0] / emulators.variances[0]
        return np.asarray(np.sqrt(excess.max(axis=1, initial=0.0) / doubts))
