"""Bring a field's runs and its observations to the same cells and the same units."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray
from wavematch.common.errors import InputError, blame, counted
from wavematch.config.fields import Reading, Reduction
from wavematch.inputs.fields import account
from wavematch.inputs.fields.bridging import bridged
from wavematch.inputs.fields.intervals import require_one_number
from wavematch.inputs.fields.missing_steps import with_its_gaps
from wavematch.inputs.fields.observations import (
    Values,
    as_model_names,
    bearing_on,
    borrowing,
    dates_in,
    levels_in,
    prepared,
    with_years_dated,
)
from wavematch.inputs.fields.reducing import (
    for_adding_up,
    in_common_terms,
    lacked_by,
    mask_of,
    part_of,
    require_reducible,
)
from wavematch.inputs.fields.timing import compare_periods, in_step
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells, cells_of
from wavematch.inputs.formats.faults import notes_of
from wavematch.inputs.formats.model_levels import model_levels
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.units import (
    conversion,
    conversion_note,
    converted,
    is_difference,
    per_month,
    ratio_of,
    require_same_ratio,
)
from wavematch.inputs.grids.alignment import conform, place
from wavematch.inputs.grids.averaging import Loading
from wavematch.inputs.grids.collapsing import collapsing, dims_of
from wavematch.inputs.grids.levels import like_levels, wanted_levels
from wavematch.inputs.grids.measures import are_totals, cell_areas
from wavematch.inputs.grids.reduction import load_reduced
from wavematch.inputs.grids.selection import named, require_named, select
from wavematch.inputs.grids.spans import pinned


def is_moved(settings: Reading) -> bool:
    """Whether the config alone shows that the cells compared may be others than the observed."""
    reduces = settings.reduce.model_copy(update={"coverage": Reduction().coverage}) != Reduction()
    return bool(settings.regrid or settings.observed.select or reduces)


class Comparison:
    """The way from a run's variable to the cells compared, worked out from the first run.

    grid: that run, on those cells. names: {the observations' coordinates: the model's}.
    measures: those cells' areas and bounds, as far as the run gives them.
    moved: whether they are others than the observed file's own.
    variable, units: the observations', in their file.
    conversion: the factor and the offset from the first run's units to those compared.
    account: what was found in the files, in words.
    """

    def __init__(
        self, settings: Reading, first: xr.DataArray, source: str, observed: Values
    ) -> None:
        self.settings, self.names, self.notes = settings, dict[str, str](), list(notes_of(first))
        self._steps: list[Callable[[xr.DataArray], xr.DataArray]] = []
        self._weights: list[str] = []
        self._is_collapsed, self._seen = False, str(settings.observed.file)
        reduction = settings.reduce
        self.units = observed.units if isinstance(observed, Cells) else observed.attrs.get("units")
        self.variable = observed.name
        with blame("observed"):
            dated = bool(reduction.season or reduction.cycle)
            observed = prepared(
                observed, settings.observed, first, settings.rename, settings.coordinates, dated
            )
        self._has_dates = dates_in(observed) is not None
        self.notes += observed.notes if isinstance(observed, Cells) else notes_of(observed)
        with blame(f"reduce, in {source}"):
            model = select(self._as_needed(first, source), reduction.select)
        _require_comparable(model, observed, self._seen)
        self.account = account.of_files(model, observed, settings)
        model, seen = self._plan(model, observed, source)
        self._load_first = partial(self._load, first, source, selection=reduction.select)
        self._native = self.grid = self._load_first(self._loading)
        with blame("observed"):
            observed = self._compared(observed, model, seen)
        del self._load_first  # whose file will be closed
        stated = self.grid.attrs.get("units")
        factor, offset = conversion(source, stated, settings.units)
        self.conversion = factor, 0.0 if is_difference(self.grid) else offset
        self._then(lambda run: converted(run, settings.units, source))
        with blame("observed"):
            self.observed = self._in_units(observed, stated)
        self.notes += [each for each in self._weights if each.startswith("Warning")]
        self.account |= account.of_weights(model, reduction, self._weights)
        self.measures = _measures(self.grid)
        self.grid = _bare(self.grid)

    def cells_of_run(
        self, array: xr.DataArray, source: str, selection: Mapping[str, Any] | None = None
    ) -> np.ndarray:
        """selection: in place of the field's own."""
        array = self._on_native(array, source, selection)
        for step in self._steps:
            array = step(array)
        return array.values

    def gaps_of_run(self, array: xr.DataArray, source: str) -> BoolArray:
        """Which of the cells that bear on the comparison it has no value in."""
        if self._is_collapsed:
            return np.isnan(self._on_native(array, source, None).values).ravel()
        return np.isnan(self.cells_of_run(array, source)).ravel() & self._is_observed

    @cached_property
    def _is_observed(self) -> BoolArray:
        grid = self.grid.assign_coords(self.measures)
        return place(self.observed, grid, self.settings.rename).origin >= 0

    def _as_needed(self, array: xr.DataArray, source: str) -> xr.DataArray:
        if "run" in array.dims:
            raise InputError(f"`{array.name}` in {source} has a dimension named `run`. Rename it.")
        if self._has_dates and not axes.time_dimension(array):
            array = with_years_dated(array, self.settings.coordinates)
        return pinned(array)

    def _plan(
        self, model: xr.DataArray, observed: Values, source: str
    ) -> tuple[xr.DataArray, Loading]:
        """Settle how the runs load. Returns a run as it then is, and how the observations load."""
        settings, reduction = self.settings, self.settings.reduce
        with blame(source):
            levels = wanted_levels(model, reduction.select, levels_in(observed))
        if levels is not None:
            self.notes.append(
                f"The runs are interpolated from their own levels, `{model_levels(model)}`, to "
                f"{counted(levels.size, 'value')} of `{levels.name}` in each column."
            )
            model = like_levels(model, levels)
        runs = Loading(reduction, "the runs", self.notes, levels=levels, units=settings.units)
        theirs = reduction.model_copy(
            update={"anomaly": None} if settings.observed.anomalies else {}
        )
        units = settings.units or model.attrs.get("units")
        seen = Loading(theirs, self._seen, self.notes, reduction.coverage, units=units)
        with blame("observed"):
            self._loading, changed = in_step(model, observed, runs, seen, settings.regrid)
        is_changed = changed.reduction != seen.reduction or changed.steps is not None
        is_monthly = self.units and units and per_month(self.units) != per_month(units)
        self.moved = bool(is_moved(settings) or levels is not None or is_changed or is_monthly)
        return model, changed

    def _load(
        self, array: xr.DataArray, source: str, how: Loading, selection: Mapping[str, Any]
    ) -> xr.DataArray:
        with blame(f"reduce, in {source}"):
            return load_reduced(self._as_needed(array, source), selection, how)

    def _on_native(
        self, array: xr.DataArray, source: str, selection: Mapping[str, Any] | None
    ) -> xr.DataArray:
        """The first run's corners serve for all. Its areas may not, as with a glacier."""
        how = replace(self._loading, notes=[])
        corners = [key for key in array.coords if str(key).startswith("cell.corner")]
        selection = self.settings.reduce.select if selection is None else selection
        run = self._load(array.drop_vars(corners), source, how, selection)
        self.notes += [k for k in how.notes if k.startswith("Warning") and k not in self.notes]

        def on_native(part: xr.DataArray) -> xr.DataArray:
            stacked = _bare(part).expand_dims(run=[source])
            return self._native.copy(data=conform(stacked, _bare(self._native), source).values[0])

        native = on_native(run)
        own, first = (axes.helper(each, axes.AREA) for each in (run, self._native))
        if own is None or first is None or own.equals(first):
            return native
        spread = run.copy(data=own.set_dims(dict(run.sizes)).values).drop_attrs(deep=False)
        areas = on_native(spread).isel(dict.fromkeys(set(run.dims) - set(first.dims), 0))
        return native.assign_coords(
            {axes.AREA: first.copy(data=areas.transpose(*first.dims).values)}
        )

    def _then(self, step: Callable[[xr.DataArray], xr.DataArray]) -> None:
        self._steps.append(step)
        self.grid = step(self.grid)

    def _collapse(self, reduction: Reduction, latitudes: xr.DataArray | None = None) -> None:
        if dims_of(self.grid, reduction.collapsed):
            self._is_collapsed = True
            self._then(collapsing(self.grid, reduction, self._weights, latitudes))

    def _mask(self, regrid: str | None) -> None:
        if self.settings.reduce.mask:
            inside = mask_of(
                self.grid, self.settings.reduce, self.settings.rename, regrid, self.notes
            )
            self._then(lambda run: run.where(inside))

    def _compared(self, observed: Values, model: xr.DataArray, seen: Loading) -> Values:
        """Take the runs to the cells compared, and return the observations on those."""
        settings, source = self.settings, self._seen
        if settings.observed.file is None or UNLABELLED in getattr(observed, "attrs", {}):
            require_reducible(settings.reduce, model)
            self._mask(settings.regrid)
            self._collapse(settings.reduce)
            if isinstance(observed, Cells):
                require_one_number(self.grid, "a value or an interval in the config")
                return observed
            self.notes.append(f"{source} has no coordinates, so was matched by position.")
            observed = load_reduced(observed, {}, Loading(Reduction(), source, self.notes))
            if UNLABELLED in model.attrs and not settings.dimensions:
                return observed
            return borrowing(observed, self.grid, source)
        if self.moved or UNLABELLED in model.attrs:
            return self._moved(observed, model, seen)
        return observed if isinstance(observed, Cells) else load_reduced(observed, {}, seen)

    def _moved(self, stated: Values, model: xr.DataArray, seen: Loading) -> xr.DataArray:
        """The observations on the cells compared, once both sides are reduced."""
        settings, source = self.settings, self._seen
        observed, self.names = as_model_names(stated, model, settings.rename, source)
        require_reducible(settings.reduce, model, observed)
        reduction = in_common_terms(seen.reduction, model, observed)
        # If one side's values are totals of their cells, so are the other's.
        totals = {"cell_methods": "area: sum"} if are_totals(model) or are_totals(observed) else {}
        observed = observed.assign_attrs(totals)
        observed = self._reduced(observed, model, replace(seen, reduction=reduction))
        self.grid = self.grid.assign_attrs(totals)
        if UNLABELLED in model.attrs:
            self._then(lambda run: borrowing(run, observed, "a run's array"))
            self.notes.append("The runs have no coordinates, so were matched by position.")
        if self.grid.ndim:
            self._mask(settings.regrid)
        north = named(observed, "latitude")
        latitudes = observed[north] if north in observed.dims else None
        self._collapse(part_of(reduction, lacked_by(observed)), latitudes)
        if latitudes is not None and north in self.grid.coords and not axes.horizontal(self.grid):
            self._then(lambda run: run.swap_dims({run[north].dims[0]: north}))
        shared = part_of(reduction, lambda name: not lacked_by(observed)(name))
        if settings.regrid:
            observed = _with_its_place(observed, stated)
            collapsed = dims_of(self.grid, shared.collapsed)
            steps, observed = bridged(self.grid, observed, settings, collapsed, self.notes)
            for step in steps:
                self._then(step)
        placement = place(cells := cells_of(observed, source), self.grid)
        self.notes += placement.notes
        on_grid = self.grid.copy(data=placement.take(cells.values).reshape(self.grid.shape))
        on_grid.attrs = observed.attrs
        if dims_of(self.grid, shared.collapsed):
            # Means over different cells would differ even for a perfect model.
            both = (on_grid.notnull() & self.grid.notnull()).variable
            self._then(lambda run: run.where(both))
            on_grid = collapsing(on_grid, shared, [])(on_grid.where(both))
            self._collapse(shared)
        return on_grid

    def _reduced(self, observed: xr.DataArray, model: xr.DataArray, how: Loading) -> xr.DataArray:
        """Select, load, and reduce along what the model's field lacks.

        For regridding, only time is selected from, since the cells around a region are needed too.
        """
        settings, source, time = self.settings, self._seen, axes.time_dimension(observed)
        own = {
            require_named(observed, self.names.get(key, key), "select"): each
            for key, each in settings.observed.select.items()
        }
        shared = {str(named(model, key)): each for key, each in settings.reduce.select.items()}
        shared = {
            key: each
            for key, each in bearing_on(observed, shared).items()
            if key not in own and (key == time or not settings.regrid)
        }
        chosen = select(observed, own)
        try:
            chosen = select(chosen, shared, every=False)
        except InputError as error:
            raise InputError(
                f"in {source}, reduce.{error} Or give the observations a selection of their own, "
                "as {file: ..., select: ...}."
            ) from None
        observed = for_adding_up(observed, model, how.reduction, source)
        with blame(source):
            levels = wanted_levels(observed, own | shared, levels_in(model))
            observed = load_reduced(
                observed, own | shared, replace(how, levels=levels), every=False
            )
        self._loading = with_its_gaps(self._loading, model, chosen, how)
        if self._loading.observed_share:
            self._native = self.grid = self._load_first(self._loading)
        self.notes += compare_periods(model, settings.reduce, chosen, how.reduction, source)
        if not self.grid.ndim:
            observed = observed.where(mask_of(observed, how.reduction, {}, None, self.notes))
        alone = collapsing(observed, part_of(how.reduction, lacked_by(model)), self._weights)
        return alone(observed)

    def _in_units(self, observed: Values, stated: str | None) -> Cells:
        """Convert the observations. A change of scale needs `units`, for the errors' sake.

        stated: the runs' units, before those were converted.
        """
        cells = observed if isinstance(observed, Cells) else cells_of(observed, self._seen)
        ours = self.grid.attrs.get("units")
        if conversion(cells.source, cells.units, ours)[0] != 1 and self.settings.units is None:
            raise InputError(
                f"{cells.source} is in {cells.units}, but the runs are in {ours}, so the errors "
                f"could be in either. Say which, as `units: {cells.units}` or `units: {ours}` in "
                "the field, and the rest is converted."
            )
        notes = (
            conversion_note("The runs are", stated, ours),
            conversion_note(f"{cells.source} is", cells.units, ours),
        )
        self.notes += filter(None, notes)
        return cells.in_units(ours, is_difference(self.grid))


def _require_comparable(model: xr.DataArray, observed: Values, source: str) -> None:
    is_table = isinstance(observed, Cells)
    theirs = {"units": observed.units} if isinstance(observed, Cells) else observed.attrs
    kinds = (ratio_of(k.get("units"), k.get("standard_name")) for k in (theirs, model.attrs))
    require_same_ratio(f"{source} and the runs do not measure the same thing", *kinds)
    places = axes.horizontal(observed.coordinates if isinstance(observed, Cells) else observed)
    if places and _moves(model) and (is_table or not _moves(cast(xr.DataArray, observed))):
        raise InputError(
            f"the runs' cells move from step to step, as a moving nest's do, so none stays at a "
            f"place of {source}. Compare a domain that stands still, or select a single step."
        )


def _moves(array: xr.DataArray) -> bool:
    """Whether it is a map whose places change with time."""
    dims = [dim for dim in axes.horizontal_dims(array) if array.sizes[dim] > 1]
    return len(dims) > 2 and axes.time_dimension(array) in dims


def _with_its_place(observed: xr.DataArray, original: Values) -> xr.DataArray:
    """One station's file may give its place as two single values, which loading has dropped."""
    if isinstance(original, Cells) or axes.horizontal(observed):
        return observed
    single = {
        str(k): each.expand_dims("station").variable
        for k, each in original.coords.items()
        if not each.ndim
    }
    if (names := axes.horizontal(single)) is None:
        return observed
    return observed.expand_dims("station").assign_coords({name: single[name] for name in names})


def _measures(grid: xr.DataArray) -> dict[str, xr.Variable]:
    """Corners take much room, and are needed for the areas alone."""
    if axes.has_corners(grid) and (areas := cell_areas(grid)) is not None:
        grid = grid.assign_coords({axes.AREA: areas})
    return {
        str(key): each.variable
        for key, each in grid.coords.items()
        if axes.is_helper(key) and each.dtype.kind in "fiu" and "corner" not in str(key)
    }


def _bare(array: xr.DataArray) -> xr.DataArray:
    array = array.drop_vars([key for key in array.coords if axes.is_helper(key)])
    array.attrs = {
        k: each for k, each in array.attrs.items() if not str(k).startswith("wavematch_")
    }
    return array
