"""The terms of the implausibilities, as the sieve takes them off what each point has remaining.

This imports Numba, which is slow to import.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.maths.emulation.compiled.caching import jit
from wavematch.maths.emulation.compiled.focused import compiled_focused, entries_of
from wavematch.maths.emulation.compiled.kernel import predict
from wavematch.maths.emulation.compiled.tables import CompiledProcess, cost_of, table_of
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.gp.family import GaussianProcesses
from wavematch.maths.emulation.gp.process import FittedProcess
from wavematch.maths.nroy.implausibility import FieldImplausibility

# With fewer runs than this, the variance is too little of the work to repay a rough pass.
_MANY_RUNS = 100
# An emulator that has no machine code is taken to cost this much, in entries of a product.
_PLAIN_COST = 1e5


@dataclass(frozen=True)
class AxisTerm:
    """One Gaussian process of the field that has the number `owner`."""

    owner: int
    field: FieldImplausibility
    axis: int
    process: FittedProcess
    table: FloatArray

    @property
    def cost(self) -> float:
        return cost_of(self.process, self.table)

    @property
    def can_be_rough(self) -> bool:
        return len(self.process.inputs) >= _MANY_RUNS

    def rough(self, share: float) -> Self:
        """With variances from that share of the runs. They are cheaper, and never too small."""
        if not self.can_be_rough:
            return self
        return replace(self, table=table_of(self.process, int(share * len(self.process.inputs))))

    def values(self, points: FloatArray, rows: IntArray) -> FloatArray:
        field, j = self.field, self.axis
        margin = field.margin / field.emulated_threshold**0.5
        return _misses(
            predict(self.table, points, rows), field.observed[j], field.allowance[j], margin
        )


@dataclass(frozen=True)
class FieldTerm:
    """All of a field's emulators at once, through the one judge."""

    owner: int
    field: FieldImplausibility

    @property
    def cost(self) -> float:
        emulators, most = self.field.emulators, _PLAIN_COST * max(len(self.field.observed), 1)
        return min(entries_of(emulators), most) if isinstance(emulators, FocusedEmulators) else most

    @property
    def can_be_rough(self) -> bool:
        emulators = self.field.emulators
        return isinstance(emulators, FocusedEmulators) and len(emulators.inputs) >= _MANY_RUNS

    def rough(self, share: float) -> Self:
        if not (self.can_be_rough and isinstance(self.field.emulators, FocusedEmulators)):
            return self
        emulators = compiled_focused(self.field.emulators, share)
        return replace(self, field=replace(self.field, emulators=emulators))

    def values(self, points: FloatArray, rows: IntArray) -> FloatArray:
        return self.field.at(points[rows]) - self.field.constant


SieveTerm = AxisTerm | FieldTerm


def terms_of(owner: int, field: FieldImplausibility) -> list[SieveTerm]:
    if field.interval or not isinstance(field.emulators, GaussianProcesses):
        return [FieldTerm(owner, field)] if field.axes_in_use else []
    processes = [CompiledProcess.of(each) for each in field.emulators.processes]
    return [AxisTerm(owner, field, j, processes[j], processes[j].table) for j in field.axes_in_use]


@jit
def take_off(
    values: FloatArray, rows: IntArray, remaining: FloatArray, spares: IntArray
) -> IntArray:
    """Take a term's values off what those rows have remaining. Returns the rows that may yet pass.

    spares: how many more of the wave's fields each point may fail.
    """
    kept, count = np.empty_like(rows), 0
    for i, row in enumerate(rows):
        before = remaining[row]
        remaining[row] = after = before - values[i]
        spares[row] -= (before >= 0) & (not after >= 0)
        kept[count] = row
        count += spares[row] >= 0
    return kept[:count]


@jit
def _misses(predicted: FloatArray, observed: float, allowance: float, margin: float) -> FloatArray:
    """This restates FieldImplausibility._each_alone, for means and variances (2, m)."""
    misses = np.empty(predicted.shape[1])
    for i in range(len(misses)):
        gap, variance = observed - predicted[0, i], predicted[1, i]
        edge = 1 + margin * np.sqrt(variance)
        misses[i] = gap * gap / (max(1 + variance, edge * edge) + allowance)
    return misses
