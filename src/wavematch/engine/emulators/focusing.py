"""Fit a field's focused emulators: what they are judged on, and the scales that are tried."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray, blocks
from wavematch.common.errors import InputError
from wavematch.common.user_code import find_regressor
from wavematch.engine.matches import interval_of
from wavematch.engine.pooling import Pooled
from wavematch.engine.reports import TerminalCheck
from wavematch.maths.basis.new_runs import reachable_by_a_new_run
from wavematch.maths.basis.svd import Basis, Decomposition
from wavematch.maths.emulation.contract import distinct_runs
from wavematch.maths.emulation.focused.committee import LEARNERS
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.focus import Focus, leading_patterns
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.regressors import Regressors
from wavematch.maths.emulation.focused.scale import Cells
from wavematch.maths.emulation.focused.selection import Candidate, Fitter, ModelSelection, Selected
from wavematch.maths.emulation.focused.transforms import DOMAINS, Transform, covers, worth_trying
from wavematch.maths.nroy.implausibility import FieldImplausibility, Jump
from wavematch.maths.nroy.margin import Overshoots

# A field is judged along this many axes, and one more for the rest of the observations.
_AXES = 32
_FEWEST_RUNS = 4
# Runs that are bunched together count this much each.
_BUNCHED = 1 / 3
# Near a discontinuity the emulator smooths the step, so we also predict from the runs on the
# matching side alone. That holds for a share of the step's height, which this many near matches
# halve, but which is never less than this.
_HALVED_BY, _LEAST_SHARE = 35, 0.4


@dataclass(frozen=True)
class Focusing:
    """One field's runs in one wave: their basis, their settings (n, p), and how to read them.

    was_focused: in the wave before. Otherwise this wave's design bunched its closest runs.
    family: the config's. loss: the share of the matching settings that the field may lose.
    only: the rows of the runs to use, if not all.
    """

    basis: Basis
    inputs: FloatArray
    threshold: float
    check: TerminalCheck
    pooled: Callable[[], Pooled]
    was_focused: bool
    family: str
    loss: float
    progress: Callable[[int], object]
    only: IntArray | None = None

    @property
    def svd(self) -> Decomposition:
        return self.basis.svd

    @property
    def is_possible(self) -> bool:
        """Whether the field varies, and there are runs enough to hold some out."""
        return (
            bool(self.svd.spanned)
            and len(np.unique(self.inputs[self.rows], axis=0)) >= _FEWEST_RUNS
            and self.selection.is_possible
        )

    @property
    def is_needed(self) -> bool:
        """Whether the paper's emulators are not to be tried."""
        return self.was_focused or bool(self.noise)

    @cached_property
    def rows(self) -> IntArray:
        if self.only is not None:
            return self.only
        return np.flatnonzero(distinct_runs(self.inputs, self.svd.coordinates))

    @cached_property
    def focus(self) -> Focus:
        return Focus.of(
            self.svd.run_implausibility()[self.rows], self.threshold, self.check["usual_mismatch"]
        )

    @cached_property
    def axes(self) -> FloatArray:
        """(r, q). No run shows which settings make a physical pattern, so none is judged."""
        own, svd = slice(self.svd.spanned), self.svd
        runs = svd.coordinates[self.rows, own]
        patterns = leading_patterns(runs, svd.observed[own], self.focus.weights, _AXES)[0]
        return np.pad(patterns.T, ((0, svd.rank - svd.spanned), (0, 0)))

    @cached_property
    def outputs(self) -> FloatArray:
        return self.svd.coordinates[self.rows] @ self.axes

    @property
    def unreachable(self) -> float:
        """The SVD's, and what lies along vectors that are too faint in the runs to be judged."""
        svd, own = self.svd, slice(self.svd.spanned)
        centre = np.average(svd.coordinates[self.rows], axis=0, weights=self.focus.weights)
        gap = (svd.observed - centre)[own]
        return svd.unreachable + float(np.sum((gap - self.axes[own] @ (gap @ self.axes[own])) ** 2))

    @property
    def discarded(self) -> float:
        """The variance of the runs near the observations that lies along none of the axes."""
        rest = self.svd.coordinates[self.rows] - self.outputs @ self.axes.T
        return float(np.trace(np.atleast_2d(np.cov(rest.T, aweights=self.focus.weights**2))))

    @property
    def evidence(self) -> float:
        """The near matches, as far as they show the whole of the space that matches."""
        return self.focus.near_matches() * (1 if self.was_focused else _BUNCHED)

    def error_of(self, plain: FieldImplausibility) -> float:
        """That of emulators of the kept vectors, measured as a candidate's is."""
        basis, runs = self.basis, self.svd.coordinates[self.rows]
        axes = basis.vectors[:, : basis.q] @ plain.emulators.axes
        # Two runs may differ only in what the basis discards, and then count as one there.
        distinct = distinct_runs(self.inputs, basis.coefficients[:, : basis.q])
        errors = np.zeros((len(distinct), basis.q))
        errors[distinct] = plain.emulators.leave_one_out()[0]
        predicted = (runs @ axes - errors[self.rows]) @ axes.T
        return self.focus.typical(np.sum(((runs - predicted) @ self.axes) ** 2, axis=1))

    @property
    def noise(self) -> float:
        """The variance that the simulator's own noise could give a pattern."""
        return 0.0

    @cached_property
    def selection(self) -> ModelSelection:
        inputs, learners = self.inputs[self.rows], self._learners()
        return ModelSelection(inputs, self.outputs, self.focus, learners, self.progress, self.noise)

    def _learners(self) -> dict[str, Fitter]:
        """Those that the config's family stands for. Only the processes can tell noise apart."""
        if ":" in self.family:
            return {self.family: partial(Regressors.fit, name=self.family, find=find_regressor)}
        if self.family in LEARNERS:
            return {self.family: LEARNERS[self.family].fit}
        any_kind = self.family == "auto" and not self.noise
        return {k: v.fit for k, v in LEARNERS.items() if any_kind or issubclass(v, Process)}

    def candidates(
        self, transform: str, is_enough: Callable[[Candidate], bool] = lambda _: False
    ) -> list[Candidate]:
        """The one to use comes first."""
        return self.selection.candidates(self._scales(transform), is_enough)

    def implausibility(self, candidates: list[Candidate]) -> FieldImplausibility:
        return self.guarded(self.unguarded(self.selection.selected(candidates)))

    def guarded(self, field: FieldImplausibility) -> FieldImplausibility:
        """With the margin that its held-out runs call for, if that is more than it has."""
        return replace(field, margin=max(field.margin, self.overshoots(field).margin(self.loss)))

    def overshoots(self, field: FieldImplausibility) -> Overshoots:
        settings = {row.tobytes(): k for k, row in enumerate(self.inputs[self.rows])}
        rows = [settings[row.tobytes()] for row in field.emulators.inputs]
        return Overshoots.of(field, self.focus.weights[rows], self.focus)

    def unguarded(self, selected: Selected) -> FieldImplausibility:
        """The judge, with no margin yet."""
        emulators = FocusedEmulators.of(self.axes, self.outputs, selected, self.rows)
        weights = np.zeros(len(self.inputs))
        weights[self.rows] = self.focus.weights
        credit = reachable_by_a_new_run(self.svd, self.check["usual_mismatch"], weights)
        return self.judge(emulators, self.unreachable - credit)

    def judge(self, emulators: FocusedEmulators, constant: float) -> FieldImplausibility:
        observed, none = self.svd.observed @ emulators.axes, np.zeros(self.axes.shape[1])
        field = FieldImplausibility(emulators, observed, constant, self.threshold, none, none > 0)
        return replace(field, interval=interval_of(self.check, emulators.axes))

    def jump(self, transform: str) -> Jump | None:
        """If the runs show one. The more near matches there are, the better its place is known."""
        if (gap := self.focus.jump()) is None:
            return None
        near, beyond = replace(self, only=self.rows[gap[0]]), gap[1] - self.focus.floor
        if not near.is_possible:
            return None
        share = max(_LEAST_SHARE, 1 / (1 + self.evidence / _HALVED_BY))
        near_side = near.implausibility(near.candidates(transform))
        return Jump(near_side, self.focus.floor + share**2 * beyond)

    def _scales(self, wanted: str) -> list[tuple[Transform, Cells]]:
        """Each transform to try, with the cells to fit it on."""
        pooled = self.pooled()
        ends = np.array([np.nanmin(pooled.runs), np.nanmax(pooled.runs)])
        if wanted != "auto" and not covers(wanted, ends):
            low, high = DOMAINS[wanted]
            raise InputError(
                f"transform: {wanted} is for values from {low:g} to {high:g}, but the runs have "
                f"values from {ends[0]:.4g} to {ends[1]:.4g}. Use asinh, which is like log "
                "and takes any value, or auto."
            )
        used = pooled.runs[:, pooled.used]
        cells = Cells(used[self.rows], pooled.observed[pooled.used], pooled.errors.sd)
        sampled = cells.sampled(self._importance(used, cells.sd))
        judged = Cells(self.outputs, self.svd.observed @ self.axes, np.ones(self.axes.shape[1]))
        kinds = worth_trying(ends) if wanted == "auto" else [wanted]
        plain = Transform.suited_to("none", cells.runs, cells.sd)
        transforms = [replace(plain, kind=kind) for kind in kinds]
        return [(each, judged if each.is_linear else sampled) for each in transforms]

    def _importance(self, runs: FloatArray, sd: FloatArray) -> FloatArray:
        """Of each cell (cells,): its share in the judged axes, and in the close runs' spread."""
        shares = np.empty((2, len(sd)))
        spread = np.sqrt(self.focus.weights)[:, None] * self.outputs
        spread -= spread.mean(axis=0)
        for part in blocks(len(sd), len(runs)):
            patterns = self.svd.patterns_along(self.axes, runs[:, part]) / sd[part]
            shares[:, part] = [np.sum(each**2, axis=0) for each in (patterns, spread @ patterns)]
        return np.asarray(np.sum(shares / shares.sum(axis=1, keepdims=True), axis=0))
