"""What goes with the observations, on an ensemble's grid: errors, masks and patterns."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError, listing
from wavematch.config.sources import Source
from wavematch.inputs.fields.ensembles import measured_grid
from wavematch.inputs.fields.observations import (
    Values,
    as_model_names,
    bearing_on,
    borrowing,
    listed,
    prepared,
)
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells, cells_of, coordinates_in, spread
from wavematch.inputs.formats.faults import Lacking
from wavematch.inputs.formats.npy import UNLABELLED
from wavematch.inputs.formats.opening import coordinates_of, open_source
from wavematch.inputs.formats.registry import read_matrix, read_table
from wavematch.inputs.formats.units import is_like
from wavematch.inputs.formats.variables import loaded
from wavematch.inputs.grids.alignment import place
from wavematch.inputs.grids.edges import are_points
from wavematch.inputs.grids.positions import scale_between
from wavematch.inputs.grids.regridding import regrid
from wavematch.inputs.grids.selection import select

# The names of a dimension along which a file stacks several patterns.
_STACKS = ("pattern", "mode", "eof")
# What else a file may call its sds.
_ALSO = {"sd": ("std", "stdev", "sigma", "stderr", "standard_error")}


@dataclass(frozen=True)
class Target:
    """The cells that such a file is put on, and how the observations came to them.

    names: {the observations' coordinates: the model's}. coordinates: those that the config names.
    observed: their file and its units. variable: their name there.
    dates: what the config says of that file's dates.
    """

    grid: xr.DataArray
    names: Mapping[str, str]
    moved: bool = False
    regrid: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    coordinates: Sequence[str] = ()
    observed: Sequence[str | None] = (None, None)
    variable: str | None = None
    dates: Mapping[str, str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, ensemble: xr.Dataset) -> Self:
        names, how = (json.loads(ensemble.attrs.get(key, "{}")) for key in ("names", "reading"))
        return cls(measured_grid(ensemble), names, **how)

    def is_observed(self, source: Source) -> bool:
        return Path(str(self.observed[0])) == Path(str(source.file))

    def placed(self, cells: Cells) -> FloatArray:
        return place(cells, self.grid, self.names).take(cells.values)


def read_sizes(source: Source, ensemble: xr.Dataset, kind: str) -> FloatArray:
    """Sds or tolerances (cells,), in the runs' units, with NaN where there is none.

    The observed values themselves are never taken for them.
    """
    target, variable = Target.of(ensemble), ensemble.attrs["variable"]
    words, units = (kind, *_ALSO.get(kind, ())), ensemble["output"].attrs.get("units")
    stems = dict.fromkeys([variable, *filter(None, [target.variable])])
    names = [name for word in words for name in (*(f"{stem}_{word}" for stem in stems), word)]
    taken: list[str] = []
    if is_observed := target.is_observed(source):
        stated = {key: each for key, each in target.dates.items() if not getattr(source, key)}
        source, taken = source.model_copy(update=stated), list(stems)
    try:
        other = None if is_observed else lambda: coordinates_of(target.grid)
        with open_source(
            source, *names, variable, or_only=not taken, other=other, but=taken
        ) as opened:
            cells = _ready(opened, source, target)
    except Lacking as error:
        raise Lacking(
            f"{error} The observed values are never taken for their own {kind}."
        ) from None
    if is_observed and not cells.units:
        cells = replace(cells, units=target.observed[1])
    sizes, observed = (
        target.placed(cells.in_units(units, difference=True)),
        target.grid.values.ravel(),
    )
    known = np.isfinite(observed)
    readings = (sizes, target.placed(cells.in_units(units)))
    is_same = any(np.allclose(each[known], observed[known], 1e-6, 0) for each in readings)
    if is_same and observed[known].any() and not source.variable and cells.name not in names:
        raise InputError(
            f"`{cells.name}` in {source.file} holds the observed values, and not their {kind}. "
            f"Name the right one as {{file: ..., variable: ...}}, or write `{kind}: 100%`."
        )
    return sizes


def read_mask(source: Source, target: Target) -> BoolArray:
    """The cells (cells,) where a file has a half or more. A missing one is outside."""
    with open_source(source, "mask", or_only=True) as mask:
        if isinstance(mask, xr.DataArray):
            mask = mask.copy(data=np.nan_to_num(mask.values.astype(float)))
        cells = _ready(mask, source, target)
    cells = cells.in_units("1") if is_like(cells.units, "1") else cells
    part = _named_part(target.grid, cells, target.names)
    values = replace(target, grid=part).placed(cells).reshape(part.shape)
    values = spread(part.copy(data=values), target.grid)
    if (values < 0).any():
        raise InputError(
            f"{source.file} has the value {np.nanmin(values):g}, and a mask is 1 in the region and "
            "0 outside. Correct it or, if it marks missing cells, say so with `missing`."
        )
    return values >= 0.5


def read_patterns(sources: Sequence[Source], ensemble: xr.Dataset, used: BoolArray) -> FloatArray:
    """Physical patterns (m, cells). Where one is missing in a cell that is not used, it is 0."""
    patterns, variable, target = [], ensemble.attrs["variable"], Target.of(ensemble)
    for source in sources:
        with open_source(
            source, f"{variable}_pattern", "pattern", variable, or_only=True
        ) as opened:
            for each in _unstacked(opened, target.grid):
                patterns.append(target.placed(_ready(each, source, target)))
                if gaps := np.count_nonzero(np.isnan(patterns[-1][used])):
                    raise InputError(
                        f"{source.file} has no value for {gaps} of the {used.sum()} cells in use. "
                        "Give 0 where the pattern has no effect."
                    )
                if not patterns[-1][used].any():
                    raise InputError(f"a pattern in {source.file} is 0 in every cell. Remove it.")
    return np.nan_to_num(patterns)


def read_covariance(
    path: str, ensemble: xr.Dataset, used: BoolArray, notes: list[str]
) -> FloatArray:
    """A matrix over the cells in use, from one in the observed file's order. Adds to the notes."""
    matrix = read_matrix(path)
    in_file = ensemble["source_cell"].values.ravel()[used]
    rows_by_size = {
        len(in_file): np.argsort(np.argsort(in_file)),
        int(ensemble.attrs["source_values"]): ensemble["source_value"].values.ravel()[used],
        int(ensemble.attrs["source_cells"]): in_file,
    }
    if matrix.shape not in [(size, size) for size in rows_by_size]:
        raise InputError(
            f"{path} is {' x '.join(map(str, matrix.shape))}, but the observed file has "
            f"{ensemble.attrs['source_cells']} cells, of which {len(in_file)} are in use. "
            "Give a square matrix with one row for each, in that file's order."
        )
    if Target.of(ensemble).moved:
        dims = listing(ensemble["observed"].dims)
        notes.append(f"{path} is taken in the model's order of cells: {dims}.")
    elif (np.diff(in_file) < 0).any():
        notes.append(f"{path} is taken in the observed file's order of cells.")
    rows = rows_by_size[len(matrix)].astype(np.intp)
    return matrix[np.ix_(rows, rows)]


def read_knots(path: str, coordinates: Mapping[str, xr.Variable]) -> list[FloatArray]:
    """The knots' positions along each of these coordinates, in its units."""
    columns, knots = coordinates_in(read_table(path)), []
    for name, ours in coordinates.items():
        if ours.dtype.kind not in "fiu":
            raise InputError(f"a table cannot place knots along `{name}`. Give their number.")
        if (theirs := axes.counterpart(name, ours.attrs, columns)) is None:
            raise InputError(f"{path} has no column `{name}`; it has {listing(columns)}. Add one.")
        values = columns[theirs].values
        if values.dtype.kind != "f" or not len(values) or not np.isfinite(values).all():
            raise InputError(f"`{theirs}` in {path} is not a number in every row. Correct it.")
        what = f"`{theirs}` of {path}"
        factor, offset = scale_between(what, name, columns[theirs].attrs, ours.attrs)
        knots.append(factor * values + offset)
    return knots


def _named_part(grid: xr.DataArray, cells: Cells, names: Mapping[str, str]) -> xr.DataArray:
    """The grid less its time and its levels, if a map has neither: it then holds for all."""
    theirs = axes.horizontal(cells.coordinates)
    if not (theirs and axes.horizontal(grid)):
        return grid
    given = {names.get(name, name): each for name, each in cells.coordinates.items()}
    others = filter(None, {axes.time_dimension(grid), axes.vertical_dimension(grid)})
    lacking = [dim for dim in others if not axes.counterpart(dim, grid[dim].attrs, given)]
    if len(cells.sizes or ()) > grid.ndim - len(lacking):
        return grid
    return grid.isel(dict.fromkeys(lacking, 0), drop=True)


def _unstacked(values: Values, grid: xr.DataArray) -> Iterator[Values]:
    if isinstance(values, xr.DataArray):
        stacks = [d for d in values.dims if str(d).casefold() in _STACKS and d not in grid.dims]
        if UNLABELLED in values.attrs and values.shape[1:] == grid.shape:
            stacks = list(values.dims[:1])
        if stacks:
            yield from (
                values.isel({stacks[0]: k}, drop=True) for k in range(values.sizes[stacks[0]])
            )
            return
    yield values


def _ready(values: Values, source: Source, target: Target) -> Cells:
    """Selected from and regridded as the observations were, unless it is on the grid already."""
    grid, name = target.grid, str(source.file)
    if isinstance(values, xr.DataArray) and UNLABELLED in values.attrs:
        return cells_of(borrowing(loaded(values), grid, name), name)
    values = prepared(values, source, grid, target.names, [*target.coordinates, *source.select])
    if source.select or (target.moved and not _is_on(grid, values)):
        values = select(as_model_names(values, grid, target.names, name)[0], source.select)
        if target.regrid and not are_points(values):
            values = regrid(loaded(values), grid, target.regrid, listed(target.select, grid))
        else:
            values = select(values, bearing_on(values, target.select), every=False)
    return values if isinstance(values, Cells) else cells_of(loaded(values), name)


def _is_on(grid: xr.DataArray, values: Values) -> bool:
    if isinstance(values, Cells) or values.sizes != grid.sizes:
        return False
    names = [key for key in grid.coords if not axes.is_helper(key)]
    return all(
        key in values.coords and values[key].variable.equals(grid[key].variable) for key in names
    )
