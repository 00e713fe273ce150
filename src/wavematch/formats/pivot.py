"""Turn a table with one row a cell into a labelled array."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from wavematch.config.limits import require_cells
from wavematch.errors import InputError, listing
from wavematch.formats import axes
from wavematch.formats.cells import Cells
from wavematch.text import parse_number

_STATION_NAMES = ("station", "site", "station_id", "site_id")
_KNOWN = {
    *_STATION_NAMES,
    "time",
    "level",
    "year",
    "month",
    "day",
    "depth",
    "height",
    "x",
    "y",
    "z",
    *axes.HORIZONTAL,
}
_DAY = re.compile(r"(\d{4})-(\d\d)(?:-(\d\d))?")


def pivot(
    cells: Cells, dimensions: Sequence[str] = (), likely: Collection[object] = ()
) -> xr.DataArray:
    """Values keep the order in which they first appear.

    Unless `dimensions` names them, they are the fewest columns that tell the rows apart, with a
    preference for those that are `likely`.
    """
    table = pd.DataFrame(
        {name: each.values for name, each in cells.coordinates.items()}, range(len(cells.values))
    )
    if unknown := [name for name in dimensions if name not in table]:
        raise InputError(
            f"{cells.source} has no column `{unknown[0]}`, which `dimensions` names; its others "
            f"are {listing(table, 20)}. Make the names agree."
        )
    present = np.isfinite(cells.values)
    table = table.loc[:, table[present].notna().all() | table.columns.isin(dimensions)]
    place = [name for name in axes.horizontal(cells.coordinates) or () if name in table]
    scattered = len(place) == 2 and not _is_grid(table[place])
    station = _station_column(table, place, cells) if scattered else None
    if scattered and station is None:
        table["station"] = table.groupby(place, sort=False, dropna=False).ngroup()
    base = [station or "station"] if scattered else place
    base += [name for name in dimensions if name not in [*base, *place]]
    dims = base if dimensions else _identifying(table, base, likely)
    placed = table[dims].notna().all(axis=1).to_numpy()
    if (present & ~placed).any():
        raise InputError(f"{cells.source} lacks {listing(dims)} in some rows. Fill them in.")
    if dims:
        # A row without a value gives way to any other for the same cell.
        by_presence = table.iloc[np.argsort(~present, kind="stable")]
        placed = placed & (present | ~by_presence.duplicated(dims).sort_index().to_numpy())
    table = table[placed]
    if len(table) > (len(table[dims].drop_duplicates()) if dims else 1):
        row = table[table.duplicated(dims)].iloc[0] if dims else {}
        where = listing(f"{name} = {row[name]}" for name in dims) if dims else "a single number"
        raise InputError(
            f"{cells.source} has more than one value for {where}. Keep one for each cell."
        )

    codes, coords = [], {}
    for name in dims:
        code, _ = pd.factorize(table[name])
        first = table.iloc[np.unique(code, return_index=True)[1]]
        codes.append(code)
        if name == station:
            coords[name] = (name, np.array(cells.text[name])[first.index])
        elif name in cells.coordinates:
            coords[name] = (name, _with_dates(np.array(first[name].tolist())))
        if scattered and name == dims[0]:
            coords |= {key: (name, first[key].to_numpy()) for key in place}
    shape = [int(code.max()) + 1 for code in codes]
    require_cells(
        f"{cells.source}, set out along {listing(dims)},", int(np.prod(shape, dtype=float))
    )
    values = np.full(shape, np.nan)
    values[tuple(codes)] = cells.values[placed] if dims else cells.values[0]
    return xr.DataArray(values, coords, dims, attrs={"units": cells.units} if cells.units else {})


def require_places(cells: Cells) -> None:
    """Refuse a table in which a row with a value has no latitude or longitude to go with it."""
    for name, text in cells.text.items():
        if axes.meanings(name, {}) & axes.HORIZONTAL and any(text):
            numbers = (parse_number(each.replace(",", ".")) for each in text)
            for cell, number, value in zip(text, numbers, cells.values, strict=True):
                if number is None and np.isfinite(value):
                    raise InputError(
                        f"{cells.source} has {repr(cell) if cell else 'a blank'} in its column "
                        f"`{name}`, beside the value {value:g}. Write a plain number of degrees."
                    )


def _is_grid(places: pd.DataFrame) -> bool:
    """On a grid, even one with the sea left out, latitudes and longitudes come up again."""
    counts, distinct = places.nunique(), len(places.drop_duplicates())
    return bool(distinct >= 2 * counts.max() and distinct >= 0.1 * counts.prod())


def _station_column(table: pd.DataFrame, place: list[str], cells: Cells) -> str | None:
    """A column of labels, each of which has one place."""
    for name in table:
        named = str(name).casefold() in _STATION_NAMES
        labels = cells.coordinates[name].dtype.kind == "U"
        count = table[name].nunique()
        if (named or labels) and len(table[[name, *place]].drop_duplicates()) == count:
            return str(name)
    return None


def _identifying(table: pd.DataFrame, base: list[str], likely: Collection[object]) -> list[str]:
    """Columns go in turn if the rest can do without them: first the varied, on the right."""

    def dispensability(name: str) -> tuple[bool, bool, int]:
        known = bool(axes.meanings(name, {}) & _KNOWN)
        return name not in likely, not known, table[name].nunique()

    def distinct(names: list[str]) -> int:
        return len(table[names].drop_duplicates()) if names else 1

    names = base + [name for name in table if name not in base]
    rows = distinct(names)
    for name in sorted(names[len(base) :], key=dispensability)[::-1]:
        if distinct(others := [other for other in names if other != name]) == rows:
            names = others
    return names


def _with_dates(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "U" or not all(_DAY.match(each) for each in values):
        return values
    with suppress(ValueError):
        return np.char.rstrip(values, "Z").astype("datetime64[s]")
    with suppress(ValueError, TypeError):
        # Such as the 30th of February.
        days = (map(int, each.split("-")) for each in values)
        return np.array([cftime.datetime(y, m, d, calendar="360_day") for y, m, d in days])
    return values
