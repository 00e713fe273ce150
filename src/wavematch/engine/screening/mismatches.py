"""How far runs lie from the observations, and how far a run at a new setting would."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.engine.history import History
from wavematch.engine.matches import run_mismatches
from wavematch.engine.records import FieldBasis
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.membership import NroySpace

# What the emulators do not cover of a mismatch is taken from this many runs with similar fields.
_SIMILAR = 8
# The expected error at a setting is estimated mainly from this many neighbouring runs.
_AROUND = 8
# Past its threshold, a field's mismatch counts this many times more.
_PENALTY = 20


@dataclass(frozen=True)
class FieldMismatches:
    """runs: (n, p), the settings of those in the basis, in the unit cube."""

    basis: FieldBasis
    implausibility: FieldImplausibility
    runs: FloatArray

    @property
    def threshold(self) -> float:
        return self.basis.report["threshold"]

    @cached_property
    def of_runs(self) -> FloatArray:
        """Of those in the basis (n,)."""
        return run_mismatches(self.basis.basis.svd, self.basis.report, self.implausibility.widening)

    def cautious(self, points: FloatArray) -> FloatArray:
        """The mean mismatch (m,) at points (m, p), and more where the runs nearby missed by far.

        The best setting may lie at the edge of a jump, which emulators cannot place exactly.
        """
        from scipy.spatial.distance import cdist  # slow to import

        expected = self.implausibility.expected_mismatch(points)
        room = max(self.threshold - self.basis.report["usual_mismatch"], 0.1 * self.threshold)
        missed = np.maximum(self.of_runs - self.threshold, 0)
        squares = cdist(points, self.runs, "sqeuclidean")
        say = np.exp(-2 * squares / np.sort(squares)[:, :_AROUND][:, -1:].clip(1e-12))
        return np.asarray(expected + room * say @ (missed / (missed + 10 * room)) / say.sum(axis=1))

    def drawn(self, point: FloatArray, count: int, random: np.random.Generator) -> FloatArray:
        """Mismatches (count,) that a run at the point (p,) might have."""
        field, basis = self.implausibility, self.basis.basis
        (mean,), (variance,) = field.emulators.predict(point[None])
        focused = isinstance(field.emulators, FocusedEmulators)
        runs = basis.svd.coordinates if focused else basis.coefficients[:, : basis.q]
        runs = runs[: len(self.runs)] @ field.emulators.axes
        similar = np.argsort(np.sum((runs - mean) ** 2, axis=1), kind="stable")[:_SIMILAR]
        factor = self.basis.report.get("run_factor", 1.0) / field.widening
        rest = self.of_runs[similar] - factor * np.sum(field.gaps(runs[similar]) ** 2, axis=1)
        outputs = random.normal(mean, np.sqrt(variance), (count, len(mean)))
        return np.asarray(random.choice(rest, count) + factor * np.sum(field.gaps(outputs) ** 2, 1))


@dataclass(frozen=True)
class Mismatches:
    """Of a wave's fields, by name. A setting may miss up to allowed_failures of them.

    of_runs: (n, fields), for all the runs so far. It is infinite where a field omits a run.
    """

    fields: dict[str, FieldMismatches]
    allowed_failures: int
    of_runs: FloatArray

    @classmethod
    def of(cls, history: History, nroy: NroySpace, runs: FloatArray) -> Self:
        """Of the last wave. runs: (n, p), all so far, in the unit cube."""
        latest, fields = nroy.waves[-1], {}
        of_runs = np.full((len(runs), len(latest.fields)), np.inf)
        for column, (name, implausibility) in zip(of_runs.T, latest.fields.items(), strict=True):
            basis = history.basis(len(nroy.waves), name)
            rows = basis.pool.among_last(len(runs))
            fields[name] = FieldMismatches(basis, implausibility, runs[rows])
            column[rows] = fields[name].of_runs
        return cls(fields, latest.allowed_failures, of_runs)

    @property
    def thresholds(self) -> FloatArray:
        return np.array([each.threshold for each in self.fields.values()])

    def cautious(self, points: FloatArray) -> FloatArray:
        return np.column_stack([each.cautious(points) for each in self.fields.values()])

    def match(self, mismatches: FloatArray) -> BoolArray:
        """Whether each row of mismatches (m, fields) is a match."""
        return np.asarray(np.sum(mismatches > self.thresholds, axis=1) <= self.allowed_failures)

    def overall(self, mismatches: FloatArray) -> FloatArray:
        """One figure (m,) to rank them by: their sum, in which a miss counts for far more.

        Each field counts in the sds that a mismatch of its size has by chance.
        """
        excess = (mismatches - self.thresholds) / np.sqrt(2 * self.thresholds)
        counted = np.sort(excess, axis=1)[:, : len(self.fields) - self.allowed_failures]
        return np.asarray(np.sum(counted + _PENALTY * np.logaddexp(0, counted), axis=1))


def share_that_matches(
    history: History, nroy: NroySpace, runs: FloatArray, fraction: float
) -> tuple[int, float]:
    """How many of the last wave's runs match, and the share of its NROY space that does.

    runs: (n, p), all so far, in the unit cube. fraction: the size of that space.

    The wave's runs were drawn from the space before, and all that matched there is still left. They
    favour the settings that were predicted best, so they count by how much of that space was
    predicted as well as they were.
    """
    wave = len(nroy.waves)
    mismatches, new = Mismatches.of(history, nroy, runs), len(history.run_list(wave)["used"])
    matches = mismatches.match(mismatches.of_runs[-new:])
    # The runs at one setting count as one.
    _, settings, counts = np.unique(runs[-new:], axis=0, return_inverse=True, return_counts=True)
    weights = 1 / counts[settings.ravel()]
    size = float(np.average(matches, weights=weights))
    if wave > 1:
        before, judge = history.nroy(wave - 1), nroy.waves[-2]
        ranking = judge.overall(judge.mismatches(runs[-new:]))
        order = np.argsort(ranking, kind="stable")
        chances = isotonic_regression(matches[order], weights=weights[order], increasing=False).x
        share = np.interp(before.mismatch, ranking[order], chances).mean()
        size = float(share) * (before.report["nroy_fraction"] or 0.0)
    return int(matches.sum()), min(size / fraction, 1.0)
