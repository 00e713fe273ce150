"""A field's surrogate in a wave, with the observations that it is set against."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, compacted
from wavematch.common.errors import blame
from wavematch.config.schema import Config
from wavematch.engine.history import History
from wavematch.engine.pooling import translation_in
from wavematch.engine.used_runs import space_of, used_settings
from wavematch.inputs.fields.ensembles import measured_grid, pool, valid_cells
from wavematch.inputs.fields.intervals import bounds_of
from wavematch.inputs.grids.measures import cell_shares
from wavematch.maths.basis.strays import sound_runs
from wavematch.maths.emulation.surrogate import Surrogate


@dataclass(frozen=True)
class FieldSurrogate:
    """observed: on the grid, with the field's units. Points (m, d) are the emulators' inputs.

    ids: of the surrogate's runs. open_side: 1 or -1 for an interval with no upper or no lower end.
    """

    surrogate: Surrogate
    observed: xr.DataArray
    ids: list[str]
    open_side: int

    @classmethod
    def of(cls, config: Config, history: History, wave: int, field: str) -> Self:
        """Fitted to all the runs so far that have not blown up."""
        waves, space = config.pooled_waves(field, wave), space_of(config)
        with blame(f"fields.{field}"):
            ensemble = pool({f"wave {each}": history.ensemble(each, field) for each in waves})
            used, output = valid_cells(ensemble)[0], ensemble["output"]
        observed, runs = ensemble["observed"].values.ravel(), output.values.reshape(-1, len(used))
        sound = sound_runs(runs, np.where(used, observed, np.nan))
        inputs, bounds = space.to_inputs(used_settings(history, waves, space)), bounds_of(ensemble)
        shares = cell_shares(measured_grid(ensemble), used)
        inputs, runs = inputs[sound], runs if sound.all() else runs[sound]
        surrogate = Surrogate.fit(inputs, runs, shares, observed)
        if translation := translation_in(config, history, wave, field):
            surrogate = surrogate.helped(translation.stand_ins, translation.errors[sound], observed)
        return cls(
            surrogate,
            ensemble["observed"].drop_attrs(deep=False).assign_attrs(output.attrs),
            output["run"].values[sound].astype(str).tolist(),
            (bounds["max"] is None) - (bounds["min"] is None) if bounds else 0,
        )

    @property
    def units(self) -> str | None:
        return self.observed.attrs.get("units")

    @property
    def used(self) -> BoolArray:
        return self.surrogate.shares > 0

    def gap(self, point: FloatArray) -> xr.DataArray:
        """The field at one point (d,) less the observations, in the cells that are compared."""
        gap = self.surrogate.at(point[None])[0] - self.observed.values.ravel()
        return self.observed.copy(
            data=np.where(self.used, gap, np.nan).reshape(self.observed.shape)
        )

    def rmse(self, within: BoolArray | bool = True) -> "Rmse":
        """Over all the cells that are compared, or those of them within a region (cells,)."""
        return Rmse(
            self.surrogate, self.observed.values.ravel(), self.used & within, self.open_side
        )


@dataclass(frozen=True, eq=False)
class Rmse:
    """A field's root mean square error in some of its cells (cells,), which count by their area."""

    surrogate: Surrogate
    observed: FloatArray
    cells: BoolArray
    open_side: int

    def at(self, points: FloatArray) -> FloatArray:
        """That which a run (m,) at each point is expected to have."""
        return self._of(self.surrogate.coefficients(points))

    @cached_property
    def of_runs(self) -> FloatArray:
        """The surrogate's own (n,)."""
        gaps = (self.observed - self.surrogate.runs)[:, self.cells] * self._roots
        return np.sqrt(self._squares(gaps))

    @cached_property
    def misses(self) -> FloatArray:
        """Each run's (n,), less what a surrogate that had not seen that run predicted of it."""
        return self.of_runs - self._of(self.surrogate.held_out)

    @cached_property
    def _roots(self) -> FloatArray:
        shares = self.surrogate.shares[self.cells]
        return np.asarray(np.sqrt(shares / shares.sum()))

    @cached_property
    def _reduced(self) -> FloatArray:
        """The patterns and the observations, in at most as many columns as there are of them."""
        rows = np.vstack([self.surrogate.patterns, self.observed - self.surrogate.centre])
        return compacted(rows[:, self.cells] * self._roots)

    @cached_property
    def _noise(self) -> float:
        """What a close run has beyond the surrogate, such as its weather, adds to its square."""
        surrogate, rows = self.surrogate, self.surrogate.closest
        rest = (surrogate.runs[rows] - surrogate.at(surrogate.data.inputs[rows]))[:, self.cells]
        return float(np.median(np.sum((rest * self._roots) ** 2, axis=1)))

    def _of(self, coefficients: FloatArray) -> FloatArray:
        gaps = self._reduced[-1] - coefficients @ self._reduced[:-1]
        return np.sqrt(self._squares(gaps) + self._noise)

    def _squares(self, gaps: FloatArray) -> FloatArray:
        return np.asarray(np.sum(np.where(self.open_side * gaps < 0, 0.0, gaps) ** 2, axis=1))
