"""Take what the emulators predict back to the grid."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray, blocks
from wavematch.engine.history import History
from wavematch.engine.records import FieldBasis
from wavematch.inputs.fields.ensembles import pool
from wavematch.maths.emulation.contract import Emulators
from wavematch.maths.emulation.focused.committee import TRUST
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.emulation.focused.fields import neighbours, on_cells, predicted_cells
from wavematch.maths.emulation.translation import Translation

# A field's grid, and its mean and sd (m, ...) on it.
Prediction = tuple[xr.DataArray, FloatArray, FloatArray]


@dataclass(frozen=True)
class Predictor:
    """One field in one wave. Points (m, p) lie in the emulators' unit cube."""

    history: History
    wave: int
    field: str
    basis: FieldBasis
    emulators: Emulators

    @classmethod
    def of(cls, history: History, wave: int, field: str) -> Self:
        basis, record = history.predictors(wave, field)
        return cls(history, wave, field, basis, record.implausibility.emulators)

    def at(self, points: FloatArray) -> Prediction:
        grid = self.basis.pool.mean
        means, sds = np.empty((2, len(points), grid.size))
        for part, mean, variance in self.cells(points):
            means[:, part], sds[:, part] = mean, np.sqrt(variance)
        return grid, means.reshape(-1, *grid.shape), sds.reshape(-1, *grid.shape)

    def averaged(self, points: FloatArray) -> Prediction:
        """For one run, at any of the points, taken at random."""
        grid = self.basis.pool.mean
        means, sds = np.empty((2, grid.size))
        for part, mean, variance in self.cells(points):
            means[part] = mean.mean(axis=0)
            sds[part] = np.sqrt(mean.var(axis=0) + variance.mean(axis=0))
        return grid, means.reshape(1, *grid.shape), sds.reshape(1, *grid.shape)

    def cells(self, points: FloatArray) -> Iterator[tuple[slice, FloatArray, FloatArray]]:
        """Some cells at a time: which they are, and their means and variances (m, some)."""
        emulators, basis, size = self.emulators, self.basis, self.basis.pool.used.size
        if isinstance(emulators, FocusedEmulators):
            cells = predicted_cells(emulators, self._runs()[emulators.rows], points)
            for part, means, variances in cells:
                yield part, means, variances + self._of_translation(points, part)
            return
        means, variances = emulators.predict(points)
        patterns = basis.patterns[:].reshape(-1, size)
        centre, discarded = basis.pool.mean.values.ravel(), basis.truncation_variance.ravel()
        for part in blocks(size, len(points), fewest=64):
            along = emulators.axes.T @ patterns[:, part]
            yield part, centre[part] + means @ along, discarded[part] + variances @ along**2

    def blend(self, cells: IntArray) -> tuple[FloatArray, FloatArray]:
        """The centre (s,) and the patterns (k, s) that make the mean, on some cells by number.

        The patterns are weighted by the emulators' means or, if those are focused, by their
        committee's coefficients. That sum is then taken back from their transform.
        """
        emulators, basis = self.emulators, self.basis
        if isinstance(emulators, FocusedEmulators):
            return on_cells(emulators, self._runs()[np.ix_(emulators.rows, cells)])[1:]
        patterns = basis.patterns[:].reshape(-1, basis.pool.used.size)[:, cells]
        return basis.pool.mean.values.ravel()[cells], emulators.axes.T @ patterns

    def _runs(self) -> FloatArray:
        """Those that the basis is made from (n, cells)."""
        members, wave, ensembles = self.basis.pool, self.wave, dict[str, xr.Dataset]()
        while sum(each.sizes["run"] for each in ensembles.values()) < members.runs_so_far:
            ensembles = {f"wave {wave}": self.history.ensemble(wave, self.field)} | ensembles
            wave -= 1
        runs = pool(ensembles)["output"].values.reshape(-1, members.used.size)[members.rows]
        return np.vstack([runs, self._translation.stand_ins.values]) if self._translation else runs

    @cached_property
    def _translation(self) -> Translation | None:
        if "stand_ins" not in self.basis.report:
            return None
        return self.history.related(self.wave, self.field).translation

    def _of_translation(self, points: FloatArray, part: slice) -> FloatArray | float:
        """The variance (m, some) that any stand-ins add, by the own runs around each point."""
        if self._translation is None:
            return 0.0
        process, errors = self._translation.uncertainty, self._translation.errors
        emulators = cast(FocusedEmulators, self.emulators)
        own = emulators.rows < len(self.basis.pool.rows)
        inputs, errors = (
            emulators.inputs[own],
            errors[self.basis.pool.rows[emulators.rows[own]], part],
        )
        shares = neighbours(points, inputs) * len(inputs) / max(len(inputs) - 2, 1)
        factors = process.predict(points)[1][:, None] / process.held_out_variance(inputs)
        return np.asarray((shares * factors**TRUST) @ errors**2)


def side_by_side(
    fields: Mapping[str, Prediction],
    parameters: Mapping[str, np.ndarray],
) -> xr.Dataset:
    """All predictions together. A coordinate whose name is taken gets its field's in front."""
    result = xr.Dataset(coords={"point": np.arange(len(next(iter(fields.values()))[1]))})
    for field, (grid, mean, sd) in fields.items():
        names = dict.fromkeys([*grid.dims, *grid.coords])
        taken = {*result.dims, *result.variables}
        clashes = [
            name
            for name in names
            if name in taken
            and (name == "point" or not result[name].variable.equals(grid[name].variable))
        ]
        # A coordinate that lies along a renamed dimension cannot be shared either.
        clashes += [name for name in names if name in taken and set(grid[name].dims) & set(clashes)]
        grid = grid.rename({name: f"{field}_{name}" for name in clashes})
        attrs = {key: grid.attrs[key] for key in ("units",) if key in grid.attrs}
        for suffix, values in (("mean", mean), ("sd", sd)):
            array = xr.DataArray(values, grid.coords, ("point", *grid.dims), attrs=attrs)
            result[f"{field}_{suffix}"] = array
    for name, label in variable_names(parameters, {*result.dims, *result.variables}).items():
        result.coords[label] = ("point", parameters[name])
    return result


def variable_names(names: Iterable[str], taken: Iterable[Hashable]) -> dict[str, str]:
    """For each of the user's names, one that NetCDF allows and that is not taken."""
    variables, used = {}, set(taken)
    for name in names:
        label = (name if name[0].isalpha() else f"parameter_{name}").replace("/", "_").rstrip()
        while label in used:
            label = f"parameter_{label}"
        used.add(label)
        variables[name] = label
    return variables
