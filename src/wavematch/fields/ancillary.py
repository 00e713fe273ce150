"""What goes with the observations, on an ensemble's grid: errors, masks and patterns."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray
from wavematch.config.sources import Source
from wavematch.errors import InputError, listing
from wavematch.fields.observations import as_model_names, bearing_on, borrowing, listed
from wavematch.formats import axes
from wavematch.formats.cells import Cells, cells_of, coordinates_in, spread
from wavematch.formats.npy import UNLABELLED
from wavematch.formats.sources import open_source
from wavematch.formats.tables import read_matrix, read_table
from wavematch.formats.variables import loaded
from wavematch.grids.alignment import place
from wavematch.grids.positions import scale_between
from wavematch.grids.reduction import select
from wavematch.grids.regridding import are_stations, regrid

# The names of a dimension along which a file stacks several patterns.
_STACKS = ("pattern", "mode", "eof")


def read_sizes(source: Source, ensemble: xr.Dataset, kind: str) -> FloatArray:
    """Sds or tolerances (cells,), in the runs' units, with NaN where there is none."""
    variable = ensemble.attrs["variable"]
    with open_source(source, f"{variable}_{kind}", kind, variable, or_only=True) as found:
        cells = _ready(found, source, ensemble)
    file, units = json.loads(ensemble.attrs.get("reading", "{}")).get("observed", (None, None))
    if not cells.units and file and Path(file) == Path(str(source.file)):
        cells = replace(cells, units=units)
    return _placed(cells.in_units(ensemble["output"].attrs.get("units"), difference=True), ensemble)


def read_mask(source: Source, ensemble: xr.Dataset) -> BoolArray:
    """The cells (cells,) where a file has a half or more. A missing one is outside."""
    with open_source(source, "mask", or_only=True) as found:
        if isinstance(found, xr.DataArray):
            found = found.copy(data=np.nan_to_num(found.values.astype(float)))
        cells = _ready(found, source, ensemble)
    grid, names = ensemble["observed"], json.loads(ensemble.attrs["names"])
    part = _named_part(grid, cells, names)
    values = spread(
        part.copy(data=place(cells, part, names).take(cells.values).reshape(part.shape)), grid
    )
    if (values < 0).any():
        raise InputError(
            f"{source.file} has the value {np.nanmin(values):g}, and a mask is 1 in the region and "
            "0 outside. Correct it or, if it marks missing cells, say so with `missing`."
        )
    return values >= 0.5


def read_patterns(sources: Sequence[Source], ensemble: xr.Dataset, used: BoolArray) -> FloatArray:
    """Physical patterns (m, cells). Where one is missing in a cell that is not used, it is 0."""
    patterns, variable = [], ensemble.attrs["variable"]
    for source in sources:
        with open_source(source, f"{variable}_pattern", "pattern", variable, or_only=True) as found:
            for each in _unstacked(found, ensemble["observed"]):
                patterns.append(_placed(_ready(each, source, ensemble), ensemble))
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
    if json.loads(ensemble.attrs.get("reading", "{}")).get("moved"):
        dims = listing(ensemble["observed"].dims)
        notes.append(f"{path} is taken in the model's order of cells: {dims}.")
    elif (np.diff(in_file) < 0).any():
        notes.append(f"{path} is taken in the observed file's order of cells.")
    rows = rows_by_size[len(matrix)].astype(np.intp)
    return matrix[np.ix_(rows, rows)]


def read_knots(path: str, coordinates: Mapping[str, xr.Variable]) -> list[FloatArray]:
    """The knots' positions along each of these coordinates, in its units."""
    columns, found = coordinates_in(read_table(path))[0], []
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
        found.append(factor * values + offset)
    return found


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


def _unstacked(found: Cells | xr.DataArray, grid: xr.DataArray) -> Iterator[Cells | xr.DataArray]:
    if isinstance(found, xr.DataArray):
        stacks = [d for d in found.dims if str(d).casefold() in _STACKS and d not in grid.dims]
        if UNLABELLED in found.attrs and found.shape[1:] == grid.shape:
            stacks = list(found.dims[:1])
        if stacks:
            yield from (
                found.isel({stacks[0]: k}, drop=True) for k in range(found.sizes[stacks[0]])
            )
            return
    yield found


def _ready(found: Cells | xr.DataArray, source: Source, ensemble: xr.Dataset) -> Cells:
    """Selected from and regridded as the observations were, unless it is on the grid already."""
    grid, name = ensemble["observed"], str(source.file)
    how, rename = (json.loads(ensemble.attrs.get(key, "{}")) for key in ("reading", "names"))
    if isinstance(found, xr.DataArray) and UNLABELLED in found.attrs:
        found = borrowing(loaded(found), grid, name)
    elif source.select or (how.get("moved") and not _is_on(grid, found)):
        found = select(as_model_names(found, grid, rename, name)[0], source.select)
        if how.get("regrid") and not are_stations(found):
            found = regrid(loaded(found), grid, how["regrid"], listed(how["select"], grid))
        else:
            found = select(found, bearing_on(found, how.get("select", {})), every=False)
    return found if isinstance(found, Cells) else cells_of(loaded(found), name)


def _is_on(grid: xr.DataArray, found: Cells | xr.DataArray) -> bool:
    if isinstance(found, Cells):
        return False
    return found.sizes == grid.sizes and found.coords.equals(grid.coords)


def _placed(cells: Cells, ensemble: xr.Dataset) -> FloatArray:
    names = json.loads(ensemble.attrs["names"])
    return place(cells, ensemble["observed"], names).take(cells.values)
