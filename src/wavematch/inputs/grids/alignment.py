"""Place cells on the model's grid by their coordinates. Nothing is ever interpolated."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, blame, listing
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.cells import Cells, cells_of, spread
from wavematch.inputs.formats.columns import Column, first_rows
from wavematch.inputs.formats.pivot import is_coordinate
from wavematch.inputs.formats.units import converted
from wavematch.inputs.grids.locations import nearest_cells
from wavematch.inputs.grids.periods import find_steps
from wavematch.inputs.grids.positions import find_positions, into
from wavematch.inputs.grids.spans import STAMPS_KEY, pinned, spans_of


@dataclass(frozen=True)
class Placement:
    """origin: (grid cells,), which source cell lies at each, or -1. names: {source's: grid's}."""

    origin: IntArray
    names: dict[str, str]
    notes: list[str]

    def take(self, values: np.ndarray) -> FloatArray:
        """Source values (..., m) on the grid (..., grid cells), with NaN where there is none."""
        return np.where(self.origin >= 0, values[..., self.origin], np.nan)


def place(cells: Cells, grid: xr.DataArray, rename: Mapping[str, str] | None = None) -> Placement:
    """Match the cells that have a value. They may cover less than the grid, or reach beyond it."""
    theirs, ours = axes.horizontal(cells.coordinates), axes.horizontal(grid)
    regular = set(ours or ()) <= set(grid.dims) and set(theirs or ()) <= set(
        cells.sizes or theirs or ()
    )
    try:
        return _place(cells, grid, rename or {})
    except InputError:
        if regular or theirs is None or ours is None:
            raise
    return _place_by_location(cells, grid, rename or {}, theirs, ours)


def _place_by_location(
    cells: Cells,
    grid: xr.DataArray,
    rename: Mapping[str, str],
    theirs: tuple[str, str],
    ours: tuple[str, str],
) -> Placement:
    """For stations, and for grids on which latitude and longitude are not dimensions."""
    if not set(ours) <= set(grid.dims):
        centres = xr.broadcast(grid[ours[0]], grid[ours[1]])
        north, east = (cells.coordinates[name].values for name in theirs)
        nearest = nearest_cells(centres, (north, east), exact=True)
        if (astray := (nearest < 0) & np.isfinite(cells.values)).any():
            raise InputError(
                f"{cells.source} is on another grid: {astray.sum()} of its cells, such as the one "
                f"at {north[astray][0]:g} N, {east[astray][0]:g} E, are none of the model's. Set "
                "`regrid: nearest`, or supply observations on the model's cells."
            )
        dims = list(map(str, centres[0].dims))
        index = zip(
            dims, np.unravel_index(nearest % centres[0].size, centres[0].shape), strict=True
        )
        added = {dim: Column(rows) for dim, rows in index}
        cells = replace(cells, coordinates={**cells.coordinates, **added})
        cells = replace(
            cells, coordinates={k: v for k, v in cells.coordinates.items() if k not in theirs}
        )
        grid = grid.drop_vars(ours).assign_coords({d: np.arange(grid.sizes[d]) for d in dims})
    placement = _place(replace(cells, sizes=None), grid, rename)
    return replace(placement, names=dict(zip(theirs, ours, strict=True)) | placement.names)


def _place(cells: Cells, grid: xr.DataArray, rename: Mapping[str, str]) -> Placement:
    pairs = _pair_dimensions(cells, grid, rename)
    rows = np.flatnonzero(np.isfinite(cells.values))
    if not len(rows):
        raise InputError(f"every value in {cells.source} is missing. Supply some.")
    flat, is_placed, notes = (
        np.zeros(len(rows), dtype=np.intp),
        np.ones(len(rows), dtype=bool),
        list[str](),
    )
    by_position = [dim for dim in pairs if dim not in grid.coords]
    for dim, size in grid.sizes.items():
        if dim in pairs:
            positions = _positions(cells, rows, pairs[str(dim)], grid, str(dim), notes)
            flat, is_placed = flat * size + positions, is_placed & (positions >= 0)
    if not is_placed.any():
        raise InputError(
            f"no cell of {cells.source} lies on the runs' grid. Check that their coordinates "
            f"({listing(pairs.values())}) have the same units and labels."
            + " If it is a climatology, set reduce.cycle."
            * bool(axes.dated_dimension(grid))
        )
    if not is_placed.all():
        notes.append(
            f"{np.sum(~is_placed)} cells of {cells.source} lie beyond the runs' grid: unused."
        )
    rows, flat = rows[is_placed], flat[is_placed]
    origin = np.full(grid.size, -1, dtype=np.intp)
    origin[flat] = rows
    if len(clashes := rows[origin[flat] != rows]):
        raise _clash(cells, pairs.values(), clashes[0], origin[flat[rows == clashes[0]][0]])
    if by_position or any(_places_nothing(grid[dim]) for dim in pairs):
        _require_same_auxiliaries(cells, rows, grid, flat, places_only=not by_position)
    if by_position:
        notes.append(f"`{listing(by_position)}` has no coordinates, so was matched by position.")
    return Placement(origin, {theirs: ours for ours, theirs in pairs.items()}, notes)


def _clash(cells: Cells, paired: Collection[str], row: int, other: int) -> InputError:
    """Two rows have come to one cell."""
    values = {name: each.values[[row, other]] for name, each in cells.coordinates.items()}
    where = listing(f"{name} = {values[name][0]}" for name in paired if name in values)
    apart = [
        k for k, (a, b) in values.items() if a != b and k not in paired and not axes.is_helper(k)
    ]
    apart.sort(
        key=lambda name: (
            not is_coordinate(name, cells.coordinates[name]) and values[name].dtype.kind == "f"
        )
    )
    remedy = "Keep one for each cell."
    if apart:
        remedy = (
            f"They differ in `{apart[0]}`, which the runs lack. Choose one with {{file: ..., "
            f"select: {{{apart[0]}: ...}}}}, or average them with reduce.mean."
        )
    where = where if set(paired) & set(values) else "what the runs give as one number"
    return InputError(f"{cells.source} has more than one value for {where}. {remedy}")


def conform(runs: xr.DataArray, grid: xr.DataArray, source: str) -> xr.DataArray:
    """Put runs (run, ...) on a grid that has the same cells, perhaps in another order."""
    runs = converted(runs, grid.attrs.get("units"), source)
    one = runs.isel(run=0, drop=True)
    if one.dims == grid.dims and one.shape == grid.shape and one.coords.equals(grid.coords):
        return runs
    origin = place(cells_of(xr.zeros_like(one), source), grid).origin
    if one.size != grid.size or (origin < 0).any():
        raise InputError(
            f"{source} has {_shape(one.sizes)} cells, which are not the first run's "
            f"{_shape(grid.sizes)}. Have the model write every run on one grid."
        )
    values = runs.values.reshape(len(runs), -1)[:, origin].reshape(len(runs), *grid.shape)
    return grid.expand_dims(run=runs["run"].values).copy(data=values)


def _pair_dimensions(cells: Cells, grid: xr.DataArray, rename: Mapping[str, str]) -> dict[str, str]:
    """The source's coordinate for each of the grid's dimensions. One of length 1 needs none."""
    unlabelled = Column(np.empty(0))
    names = cells.coordinates if cells.sizes is None else cells.sizes
    free = {k: cells.coordinates.get(k, unlabelled) for k in names if not axes.is_helper(k)}
    pairs = {
        ours: theirs for theirs, ours in rename.items() if theirs in free and ours in grid.dims
    }
    for dim in map(str, grid.dims):
        among = {name: each for name, each in free.items() if name not in pairs.values()}
        dated = [name for name, each in among.items() if each.has_dates]
        name = axes.counterpart(dim, grid[dim].attrs, among)
        if axes.is_dates(grid[dim].values) and dated and name not in dated:
            name = dated[0] if len(dated) == 1 else name
        if dim not in pairs and name:
            pairs[dim] = name
    ours = [str(dim) for dim, size in grid.sizes.items() if dim not in pairs and size > 1]
    theirs = [n for n, size in (cells.sizes or {}).items() if n not in pairs.values() and size > 1]
    if len(ours) == len(theirs) == 1 and (ours[0] in grid.coords or grid.ndim == 1):
        # Only one pairing is left, and the values still have to agree.
        return pairs | {ours[0]: theirs[0]}
    if ours or theirs:
        raise InputError(
            f"the runs have the dimensions ({', '.join(map(str, grid.dims))}), but {cells.source} "
            f"has ({', '.join(free)}). Give it the runs' coordinates; if they only have other "
            "names, set `rename: {its name: the model's name}`; and if it is a mean along some, "
            "name those under reduce.mean."
        )
    return pairs


def _positions(
    cells: Cells, rows: IntArray, name: str, grid: xr.DataArray, dim: str, notes: list[str]
) -> IntArray:
    """Where the given cells lie along one of the grid's dimensions, or -1. Adds to the notes."""
    if dim not in grid.coords or name not in cells.coordinates:
        sizes = cells.sizes or {}
        if dim in grid.coords or name in cells.coordinates or sizes[name] != grid.sizes[dim]:
            raise InputError(
                f"`{name}` of {cells.source} cannot be matched to the runs' `{dim}`, because "
                "they do not both have coordinate values. Give both some."
            )
        return np.unravel_index(rows, tuple(sizes.values()))[list(sizes).index(name)]
    column, ours, what = cells.coordinates[name], grid[dim], f"`{name}` of {cells.source}"
    if axes.is_text(ours.values):
        column = column.as_labels()
    if (column.blanks & np.isin(np.arange(len(column.blanks)), column.codes[rows])).any():
        raise InputError(f"{what} is missing for some cells that have a value. Fill it in.")
    known = ~column.blanks
    positions, between = np.full(len(known), -1), np.zeros(len(known), dtype=bool)
    if axes.is_dates(ours.values):
        positions[known], between[known] = _find_dates(cells, name, grid, dim, notes)
    else:
        meanings = axes.meanings(dim, ours.attrs) | axes.meanings(name, column.attrs)
        values = column.entries[known]
        if values.dtype.kind in "fiu":
            factor, offset = into(what, name, column, ours.variable)
            values = factor * values + offset
        with blame(what):
            positions[known], between[known] = find_positions(
                values, ours.values, "longitude" in meanings
            )
    codes = column.codes[rows]
    if between[codes].any():
        remedy = (
            f"Supply the model's own dates, or take a time mean with `reduce`. If both are "
            f"readings at instants, set `regrid: linear`. If either has means: {STAMPS_KEY}"
            if axes.is_dates(ours.values)
            else "Set `regrid: conservative` (`linear` for stations, levels or times), or supply "
            "observations on the model's grid."
        )
        raise InputError(
            f"{cells.source} is on another grid: it has "
            f"{_shape(cells.sizes) if cells.sizes else len(cells.values)} cells and the runs have "
            f"{_shape(grid.sizes)}, and {name} = {column.entries[codes[between[codes]][0]]} lies "
            f"between two of the model's. {remedy}"
        )
    if axes.is_text(ours.values) and len(absent := np.unique(codes[positions[codes] < 0])):
        notes.append(f"The runs have no {dim} {listing(column.entries[absent])}.")
    return positions[codes]


def time_axis(cells: Cells, name: str) -> xr.DataArray:
    """The distinct dates of one coordinate, with their spans."""
    column = cells.coordinates[name]
    known = ~column.blanks
    rows = first_rows(column.codes, len(known))[known]
    coords = {name: (name, column.entries[known], column.attrs)}
    coords |= {
        key: (name, cells.coordinates[key].values[rows], {})
        for key in axes.bound_names(name)
        if key in cells.coordinates
    }
    return pinned(xr.DataArray(np.zeros(len(rows)), coords, name))[name]


def _find_dates(
    cells: Cells, name: str, grid: xr.DataArray, dim: str, notes: list[str]
) -> tuple[IntArray, BoolArray]:
    column = cells.coordinates[name]
    if not column.has_dates:
        labels = axes.as_labels(column.as_labels().entries)
        odd = next(
            (
                each
                for each in labels
                if dates.UNCLEAR in column.attrs or not dates.from_text([each])
            ),
            labels[0],
        )
        cause = f"the runs have dates, but {odd!r} is none. Write 2001-01-31."
        if column.dtype.kind in "fiu" and np.isin(column.entries, range(1, 13)).all():
            cause += f" If these are the numbers of months, set `rename: {{{name}: month}}`."
        cause = column.attrs.get(dates.UNCLEAR, cause)
        raise InputError(f"`{name}` of {cells.source}: {cause}")
    if not grid.indexes[dim].is_unique:
        raise InputError(f"the runs repeat a date in `{dim}`. Have the model write each once.")
    return find_steps(
        spans_of(time_axis(cells, name), name), spans_of(grid, dim), cells.source, notes
    )


def _places_nothing(coordinate: xr.DataArray) -> bool:
    """Whether equal values of it leave open that the cells lie elsewhere."""
    return axes.only_counts(coordinate.values) or axes.NOMINAL in coordinate.attrs


def _require_same_auxiliaries(
    cells: Cells, rows: IntArray, grid: xr.DataArray, flat: IntArray, places_only: bool
) -> None:
    """Cells paired by position must agree on any other coordinates that both sides give."""
    for name, coordinate in grid.coords.items():
        other = axes.counterpart(str(name), coordinate.attrs, cells.coordinates)
        meanings = axes.meanings(str(name), coordinate.attrs)
        if axes.is_helper(name):
            continue
        if other is None or name in grid.dims or (places_only and not meanings & axes.HORIZONTAL):
            continue
        ours, theirs = spread(coordinate, grid)[flat], cells.coordinates[other].values[rows]
        if ours.dtype.kind in "fiu" and theirs.dtype.kind in "fiu":
            if "longitude" in meanings:
                theirs = ours + (theirs - ours + 180) % 360 - 180
            span = np.nanmax(ours) - np.nanmin(ours)
            same = np.allclose(ours, theirs, rtol=1e-5, atol=1e-5 * span, equal_nan=True)
        else:
            same = axes.as_labels(ours) == axes.as_labels(theirs)
        if not same:
            raise InputError(
                f"`{other}` of {cells.source} differs from the runs' `{name}`. Put its cells in "
                "the model's order, or give both a coordinate that labels each cell."
            )


def _shape(sizes: Mapping[str, int] | Mapping[object, int]) -> str:
    return " x ".join(map(str, sizes.values())) or "1"
