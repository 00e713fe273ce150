"""Turn a table with one row a cell into a labelled array."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, listing
from wavematch.common.text import parse_number
from wavematch.config.limits import require_cells
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.columns import Column, combined, count_distinct, first_rows
from wavematch.inputs.formats.entries import same_name
from wavematch.inputs.formats.faults import noted

_KNOWN = {
    *axes.STATION_NAMES,
    *axes.HORIZONTAL,
    *("time", "level", "year", "month", "day", "depth", "height", "x", "y", "z"),
}

Columns = Mapping[str, Column]


def pivot(
    cells: Cells,
    dimensions: Sequence[str] = (),
    likely: Collection[object] = (),
    kept: Sequence[str] = (),
) -> xr.DataArray:
    """Labels and numbers keep the order in which they first appear.

    Unless `dimensions` names them, they are the fewest columns that tell the rows apart, with a
    preference for those that are `likely`. Those that are `kept` are among them in any case.
    """
    dimensions = [_column_named(cells, name) for name in dimensions]
    columns, count = dict(cells.coordinates), len(cells.values)
    place = list(axes.horizontal(columns) or ())
    scattered = bool(place) and not _is_grid([columns[name] for name in place], count)
    station = _station_column(columns, place, count) if scattered else None
    if scattered:
        numbered = Column(combined([columns[name] for name in place], count)[0])
        columns[station or "station"] = columns[station].as_labels() if station else numbered
    base = [station or "station"] if scattered else place
    base += [name for name in dimensions or kept if name not in [*base, *place]]
    dims = base if dimensions else _identifying(cells, columns, base, likely)
    if (rows := _placed_rows(cells, columns, dims)) is not None:
        cells, columns = cells.take(rows), {k: each.take(rows) for k, each in columns.items()}

    shape = [len(columns[name].entries) for name in dims]
    require_cells(
        f"{cells.source}, set out along {listing(dims)},", int(np.prod(shape, dtype=float))
    )
    coords = {name: (name, columns[name].entries, columns[name].attrs) for name in dims}
    if scattered:
        first = first_rows(columns[dims[0]].codes, shape[0])
        coords |= {k: (dims[0], columns[k].values[first], columns[k].attrs) for k in place}
        if station is None:
            del coords["station"]
    values = np.full(shape, np.nan)
    values[tuple(columns[name].codes for name in dims)] = cells.values if dims else cells.values[0]
    array = xr.DataArray(values, coords, dims, cells.name)
    return noted(array.assign_attrs({"units": cells.units} if cells.units else {}), *cells.notes)


def is_coordinate(name: str, column: Column) -> bool:
    """Whether its name or its content shows that it says where or when, and not how much."""
    return bool(axes.meanings(name, column.attrs) & _KNOWN) or column.dtype.kind in "MO"


def require_places(cells: Cells) -> None:
    """Refuse a table in which a row with a value has no latitude or longitude to go with it."""
    for name, column in cells.coordinates.items():
        if not axes.is_named_place(name) or column.blanks.all():
            continue
        unread = column.blanks
        if column.dtype.kind == "U":
            unread = np.array([parse_number(k.replace(",", ".")) is None for k in column.entries])
        if len(rows := np.flatnonzero(unread[column.codes] & np.isfinite(cells.values))):
            cell = str(column.as_labels().values[rows[0]])
            raise InputError(
                f"{cells.source} has {repr(cell) if cell else 'a blank'} in its column `{name}`, "
                f"beside the value {cells.values[rows[0]]:g}. Write degrees, as in -45.5 or 45.5S."
            )


def _column_named(cells: Cells, name: str) -> str:
    if column := same_name(name, cells.coordinates):
        return column
    raise InputError(
        f"{cells.source} has no column `{name}`, which `dimensions` names; its others are "
        f"{listing(cells.coordinates, 20)}. Make the names agree."
    )


def _placed_rows(cells: Cells, columns: Columns, dims: list[str]) -> np.ndarray | None:
    """The rows that make a cell each, or None if all do. A row without a value may give way."""
    count, blank = len(cells.values), [name for name in dims if columns[name].blanks.any()]
    if not blank and count_distinct([columns[name] for name in dims], count) == count:
        return None
    present, placed = np.isfinite(cells.values), np.ones(count, dtype=bool)
    for name in blank:
        placed &= ~columns[name].blanks[columns[name].codes]
        if (lost := present & ~placed).any():
            raise InputError(
                f"{cells.source} has a blank in its column `{name}`, beside the value "
                f"{cells.values[lost][0]:g}. Fill it in, or remove the row."
            )
    codes, bound = combined([columns[name] for name in dims], count)
    rows = np.concatenate([np.flatnonzero(present), np.flatnonzero(placed & ~present)])
    kept = rows[np.unique(first_rows(codes[rows], bound)[codes[rows]])]
    if len(clashes := np.setdiff1d(np.flatnonzero(present), kept)):
        where = listing(f"{name} = {columns[name].values[clashes[0]]}" for name in dims)
        raise InputError(
            f"{cells.source} has more than one value for {where if dims else 'a single number'}. "
            "Keep one for each cell."
        )
    return np.sort(kept)


def _is_grid(places: list[Column], count: int) -> bool:
    """On a grid, even one with the sea left out, latitudes and longitudes come up again."""
    counts, distinct = [len(each.entries) for each in places], count_distinct(places, count)
    return distinct >= 2 * max(counts) and distinct >= 0.1 * counts[0] * counts[1]


def _station_column(columns: Columns, place: list[str], count: int) -> str | None:
    """A column of labels, each of which has one place."""
    for name, column in columns.items():
        if name.casefold() in axes.STATION_NAMES or column.dtype.kind == "U":
            together = count_distinct([column, *(columns[each] for each in place)], count)
            if together == len(column.entries):
                return name
    return None


def _identifying(
    cells: Cells, columns: Columns, base: list[str], likely: Collection[object]
) -> list[str]:
    """Columns go in turn if the rest can do without them: first the varied, on the right."""
    count = len(cells.values)

    def dispensability(name: str) -> tuple[bool, bool, int]:
        known = is_coordinate(name, columns[name])
        return name not in likely, not known, len(columns[name].entries)

    @cache
    def distinct(names: tuple[str, ...]) -> int:
        return count_distinct([columns[name] for name in names], count)

    def is_filled(column: Column) -> bool:
        blanks = column.blanks
        return not (blanks.any() and np.isfinite(cells.values[blanks[column.codes]]).any())

    others = [name for name in columns if name not in base]
    usual = [name for name in others if name in likely or is_coordinate(name, columns[name])]
    names = (*base, *(name for name in usual if is_filled(columns[name])))
    if distinct(names) < count:
        # Other variables must not take the place of a coordinate that has a blank.
        partly = [name for name in usual if name not in names and not columns[name].blanks.all()]
        names = (*base, *(name for name in others if name in partly or is_filled(columns[name])))
    rows = distinct(names)
    for name in sorted(names[len(base) :], key=dispensability)[::-1]:
        rest = tuple(other for other in names if other != name)
        most = np.prod([len(columns[other].entries) for other in rest], dtype=float)
        if most >= rows and distinct(rest) == rows:
            names = rest
    return list(names)
