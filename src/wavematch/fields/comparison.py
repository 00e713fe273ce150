"""Bring a field's runs and its observations to the same cells and the same units."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from wavematch.config.fields import Reading, Reduction
from wavematch.config.limits import require_cells
from wavematch.errors import InputError, blame
from wavematch.fields import axes
from wavematch.fields.alignment import conform, place
from wavematch.fields.cells import Cells, cells_of, open_source
from wavematch.fields.ensembles import in_runs_units, with_observations
from wavematch.fields.files import UNLABELLED, loaded
from wavematch.fields.observations import as_model_names, borrowing, listed, reduced
from wavematch.fields.reduction import (
    averaged_dims,
    load_reduced,
    require_reducible,
    select,
    spatial_mean,
)
from wavematch.fields.regridding import are_stations, regrid, sampler
from wavematch.fields.units import converted

Run = tuple[str, str, xr.DataArray]


def gather(settings: Reading, variable: str, runs: Iterable[Run], count: int) -> xr.Dataset:
    """The content of ensemble.nc, from up to `count` runs of (id, source, array not yet loaded)."""
    comparison, ids, values = None, list[str](), np.empty(0)
    for run, source, array in runs:
        if comparison is None:
            comparison = _Comparison(settings, variable, array, source)
            require_cells(source, comparison.grid.size, count)
            values = np.empty((count, *comparison.grid.shape))
        values[len(ids)] = comparison.cells_of_run(array, source) if ids else comparison.grid.values
        ids.append(run)
    assert comparison is not None
    output = comparison.grid.expand_dims(run=ids).copy(data=values[: len(ids)]).rename(variable)
    ensemble = with_observations(output, comparison.observed, settings.rename, comparison.notes)
    names = comparison.names | json.loads(ensemble.attrs["names"])
    how: dict[str, Any] = {"regrid": settings.regrid, "select": settings.reduce.select}
    how |= {"moved": is_moved(settings), "observed": [settings.observed.file, comparison.units]}
    ensemble = ensemble.assign(comparison.measures)
    return ensemble.assign_attrs(names=json.dumps(names), reading=json.dumps(how))


def is_moved(settings: Reading) -> bool:
    """Whether the cells that are compared may be others than the observed file's."""
    return bool(settings.regrid or settings.observed.select or settings.reduce != Reduction())


class _Comparison:
    """The way from a run's variable to the cells compared, worked out from the first run.

    grid: that run, on those cells. names: {the observations' coordinates: the model's}.
    measures: those cells' areas and bounds, as far as the run gives them.
    """

    def __init__(self, settings: Reading, variable: str, first: xr.DataArray, source: str) -> None:
        self.settings, self.names = settings, dict[str, str]()
        self._steps: list[Callable[[xr.DataArray], xr.DataArray]] = []
        self.notes: list[str] = []
        self._native = self.grid = self._load(first, source, self.notes)
        if (stated := first.attrs.get("units")) and stated != self.grid.attrs["units"]:
            self.notes.append(f"The runs are converted from {stated} to {settings.units}.")
        with blame("observed"), open_source(settings.observed, variable) as found:
            self.units = found.units if isinstance(found, Cells) else found.attrs.get("units")
            unlabelled = UNLABELLED in first.attrs or UNLABELLED in getattr(found, "attrs", {})
            if is_moved(settings) or unlabelled:
                found = self._moved(found, first)
            self.observed = self._in_units(found)
        self.measures = {
            key: each.variable
            for key, each in self.grid.coords.items()
            if axes.is_helper(key) and each.dtype.kind in "fiu"
        }
        self.grid = _bare(self.grid)

    def cells_of_run(self, array: xr.DataArray, source: str) -> np.ndarray:
        run = self._load(array, source, []).expand_dims(run=[source])
        array = conform(run, self._native, source).isel(run=0, drop=True)
        for step in self._steps:
            array = step(array)
        return array.values

    def _load(self, array: xr.DataArray, source: str, notes: list[str]) -> xr.DataArray:
        reduction = self.settings.reduce
        if "run" in array.dims:
            raise InputError(f"`{array.name}` in {source} has a dimension named `run`. Rename it.")
        with blame(f"reduce, in {source}"):
            array = load_reduced(select(array, reduction.select), reduction, "the runs", notes)
        return converted(array, self.settings.units, source)

    def _then(self, step: Callable[[xr.DataArray], xr.DataArray]) -> None:
        self._steps.append(step)
        self.grid = step(self.grid)

    def _in_units(self, found: Cells | xr.DataArray) -> Cells:
        source = str(self.settings.observed.file)
        cells = found if isinstance(found, Cells) else cells_of(loaded(found), source)
        cells, notes = in_runs_units(cells, self.grid, self.settings.units is not None)
        self.notes += notes
        return cells

    def _moved(self, found: Cells | xr.DataArray, first: xr.DataArray) -> xr.DataArray:
        """The observations on the model's grid, once both are reduced."""
        settings, source = self.settings, str(self.settings.observed.file)
        observed, self.names = as_model_names(found, first, settings.rename, source)
        require_reducible(settings.reduce, first, observed)
        spatial = averaged_dims(self.grid, settings.reduce)
        if UNLABELLED in observed.attrs:
            self._then(lambda run: spatial_mean(run, spatial))
            self.notes.append(f"{source} has no coordinates, so was matched by position.")
            observed = loaded(observed)
            if UNLABELLED in first.attrs and not settings.dimensions:
                return observed
            return borrowing(observed, self.grid, source)
        observed = reduced(observed, first, settings, self.names, self.notes)
        if UNLABELLED in first.attrs:
            self._then(lambda run: borrowing(run, observed, "a run's array"))
            self.notes.append("The runs have no coordinates, so were matched by position.")
        own = [dim for dim in spatial if dim not in observed.dims]
        self._then(lambda run: spatial_mean(run, own))
        if settings.regrid:
            observed = self._regridded(observed, source)
        placement = place(cells := cells_of(observed, source), _bare(self.grid))
        self.notes += placement.notes
        on_grid = self.grid.copy(data=placement.take(cells.values).reshape(self.grid.shape))
        on_grid.attrs = observed.attrs
        if shared := [dim for dim in spatial if dim not in own]:
            # Means over different cells would differ even for a perfect model.
            both = (on_grid.notnull() & self.grid.notnull()).variable
            self._then(lambda run: spatial_mean(run.where(both), shared))
            on_grid = spatial_mean(on_grid.where(both), shared)
        return on_grid

    def _regridded(self, observed: xr.DataArray, source: str) -> xr.DataArray:
        method = str(self.settings.regrid)
        sampled = listed(self.settings.reduce.select, self.grid)
        if not are_stations(observed):
            self.notes.append(f"{source} is regridded to the model's cells ({method}).")
            return regrid(observed, self.grid, method, sampled)
        latitude, longitude = (observed[name] for name in axes.horizontal(observed) or ())
        self._then(sampler(self.grid, latitude, longitude, method))
        others = [dim for dim in self.grid.dims if dim not in latitude.dims]
        empty = int(self.grid.isnull().all(others).sum())
        self.notes.append(
            f"The runs are sampled ({method}) at the {latitude.size} stations of {source}"
            + (f"; {empty} lie off the model's grid or mask, and are unused." if empty else ".")
        )
        places = list(axes.horizontal(observed) or ())
        rest = regrid(observed.drop_vars(places), self.grid.drop_vars(places), method, sampled)
        return rest.assign_coords({name: observed[name].variable for name in places})


def _bare(array: xr.DataArray) -> xr.DataArray:
    array = array.drop_vars([key for key in array.coords if axes.is_helper(key)])
    array.attrs = {key: value for key, value in array.attrs.items() if key != UNLABELLED}
    return array
