"""The one judge: from a field's Prediction, whoever made it, to its implausibility."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.maths.basis.svd import Basis
from wavematch.maths.emulation.contract import Emulators, Prediction
from wavematch.maths.nroy.intervals import Interval

# The Lagrange multipliers that are tried, relative to the largest variance.
_MULTIPLIERS = np.geomspace(1e-4, 1e3, 29)
_AT_A_TIME = 4096


@dataclass(frozen=True)
class Jump:
    """Near a discontinuity emulators smooth the step, and would rule out the matches beside it.

    So a setting that is predicted to have less than this mismatch is also judged by emulators of
    the runs on the observations' side alone, and the lower of the two figures counts.
    """

    near_side: "FieldImplausibility"
    mismatch: float


@dataclass(frozen=True)
class FieldImplausibility:
    """One field's implausibility in one wave, as a function of the parameters, and its threshold.

    With no safeguards, and Basis.constant as the constant, this is the paper's implausibility over
    all cells. With a constant of 0 it is the form over coefficients.

    observed: (q,), the observations along the emulators' axes.
    allowance: (q,), variance added to each emulator's for extrapolation.
    set_aside: (q,), the emulators that rule nothing out.
    margin: by how many sds an emulator may be out, without losing a point that only just matches.
    interval: if the target is one, which has a single axis.

    Noise in the runs calls for more:
    unreachable: the mismatch off the axes. It stands in for the constant, as a leak may exceed it.
    widening: a factor on all of W, if the observations are noisier than W says, and the runs too.
    spread: the variance of the observations along the axes, which the likelihood goes by.
    cutoff: in format 4, the predicted mismatch past which a setting is ruled out, however unsure.
    """

    emulators: Emulators
    observed: FloatArray
    constant: float
    threshold: float
    allowance: FloatArray
    set_aside: BoolArray
    margin: float = 0.0
    interval: Interval | None = None
    jump: Jump | None = None
    unreachable: float = 0.0
    widening: float = 1.0
    spread: float = 1.0
    cutoff: float = np.inf

    @property
    def emulated_threshold(self) -> float:
        """The threshold less the constant: what the emulated terms may add up to. Never 0."""
        return max(self.threshold - self.constant, 1e-3 * self.threshold)

    @property
    def axes_in_use(self) -> list[int]:
        return np.flatnonzero(~self.set_aside).tolist()

    def at(self, points: FloatArray, factor: float = 1.0) -> FloatArray:
        """The implausibility (m,) at points (m, p), with that factor on W but not the constant."""
        if self.set_aside.all():
            return np.full(len(points), self.constant)
        if len(points) > _AT_A_TIME:
            parts = np.array_split(points, -(-len(points) // _AT_A_TIME))
            return np.concatenate([self.at(each, factor) for each in parts])
        prediction = self.emulators.prediction(points)
        values = self.judge(prediction, factor)
        if self.jump:
            short = self.is_short_of_jump(prediction)
            near_side = self.jump.near_side.at(points[short], factor)
            values[short] = np.clip(near_side, self.constant, values[short])
        return values

    def is_short_of_jump(self, prediction: Prediction) -> BoolArray:
        predicted = self.constant + self.unreachable + self._squares(prediction).sum(axis=1)
        return np.asarray(self.jump is not None and predicted < self.jump.mismatch)

    def judge(self, prediction: Prediction, factor: float = 1.0) -> FloatArray:
        """The implausibility (m,) of settings that have this prediction."""
        squares, variances = self._squares(prediction), prediction.variances
        if prediction.variance_factor is None:
            on_axes = self._each_alone(squares, variances / factor)
        else:
            on_axes = self._all_together(squares, variances, prediction.variance_factor)
        least, predicted = (self.total(each, prediction.leak) for each in (on_axes, squares.sum(1)))
        least = np.maximum(least, predicted * self.threshold / self.cutoff)
        return np.asarray(self.constant + least / factor)

    def _each_alone(self, squares: FloatArray, variances: FloatArray) -> FloatArray:
        """The paper's sum (m,) of squared gaps, each over its variance."""
        # The paper's 1 + s^2 moves the edge of the NROY space by order s^2, but an accurate
        # emulator's errors move it by order s. The second form makes up for that.
        edge = (1 + self.margin * np.sqrt(variances / self.emulated_threshold)) ** 2
        terms = squares / (np.maximum(1 + variances, edge) + self.allowance)
        return np.asarray(terms[:, ~self.set_aside].sum(axis=1))

    def _all_together(
        self, squares: FloatArray, variances: FloatArray, variance_factor: FloatArray
    ) -> FloatArray:
        """The least mismatch (m,) of any field that lies within `margin` sds of the means.

        Each Lagrange multiplier gives a lower bound on it, and the best of all attains it. So too
        coarse a list of them can only keep more.
        """
        multipliers = _MULTIPLIERS * variances.max()
        shares = multipliers[:, None] / (multipliers[:, None] + variances) * ~self.set_aside
        bounds = shares @ squares.T - np.outer(self.margin**2 * multipliers, variance_factor)
        return np.asarray(bounds.max(axis=0, initial=0.0))

    def total(self, on_axes: FloatArray, leak: FloatArray | float) -> FloatArray:
        """A mismatch (m,) less the constant, from the part of it that lies along the axes."""
        return np.maximum(self.unreachable + on_axes - leak, 0) / self.widening

    def passes(self, points: FloatArray) -> BoolArray:
        """Whether each point is within the threshold. For many points, a Sieve is quicker."""
        return self.at(points) <= self.threshold

    def mismatch(self, points: FloatArray) -> FloatArray:
        """The implausibility (m,) that points would have if the emulators' means were exact."""
        prediction = self.emulators.prediction(points)
        return self.constant + self.total(self._squares(prediction).sum(axis=1), prediction.leak)

    def expected_mismatch(self, points: FloatArray) -> FloatArray:
        """The same on average, given how unsure the emulators are."""
        prediction = self.emulators.prediction(points)
        on_axes = np.sum(self._squares(prediction) + prediction.full_variances, axis=1)
        return self.constant + self.total(on_axes, prediction.leak)

    def gaps(self, outputs: FloatArray) -> FloatArray:
        """The observations less outputs (m, q), as far as that counts against a match."""
        gaps = self.observed - outputs
        return self.interval.counted(gaps) if self.interval else gaps

    def _squares(self, prediction: Prediction) -> FloatArray:
        return self.gaps(prediction.means) ** 2

    def log_likelihood(self, points: FloatArray) -> FloatArray:
        """The log density (m,) of the observations, less a constant.

        The allowance counts as variance. The margin does not: it only guards the threshold.
        """
        means, variances = self.emulators.for_likelihood(points)
        gaps, totals = self.observed - means, self.spread + variances + self.allowance
        terms = -0.5 * (gaps**2 / totals + np.log(totals))
        if self.interval:
            terms = self.interval.log_likelihood(gaps, totals - 1)
        return np.asarray(terms[:, ~self.set_aside].sum(axis=1))

    def with_wider_errors(self, points: FloatArray, factor: float, constant: float) -> FloatArray:
        """The implausibility (m,) at points if all of W were `factor` times as large.

        `constant` is what that would make of the constant. The allowance is taken at its least.
        """
        wider = replace(self, constant=constant)
        allowance = self.allowance * self.emulated_threshold / wider.emulated_threshold / factor
        return replace(wider, allowance=allowance).at(points, factor)

    def without_allowance(self) -> "FieldImplausibility":
        return replace(self, allowance=np.zeros_like(self.allowance))

    def for_browser(self) -> dict[str, Any]:
        """What the report's implausibility.js needs to repeat `at`."""
        own = ("observed", "constant", "threshold", "emulated_threshold", "allowance", "margin")
        jump = self.jump
        return {
            "emulators": self.emulators.for_browser(),
            **{key: getattr(self, key) for key in (*own, "axes_in_use", "unreachable", "widening")},
            "open_side": self.interval.open_side if self.interval else 0,
            "multipliers": _MULTIPLIERS,
            "share_of_cutoff": self.threshold / self.cutoff,
            "jump": jump and {"near_side": jump.near_side.for_browser(), "mismatch": jump.mismatch},
        }


def plain_implausibility(
    basis: Basis, emulators: Emulators, threshold: float, *, on_field: bool = True
) -> FieldImplausibility:
    """The paper's test, on the whole field or on the kept coefficients alone."""
    return FieldImplausibility(
        emulators,
        basis.observed[: basis.q] @ emulators.axes,
        basis.constant if on_field else 0.0,
        threshold,
        np.zeros(basis.q),
        np.zeros(basis.q, dtype=bool),
    )
