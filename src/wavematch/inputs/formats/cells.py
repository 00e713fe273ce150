"""Observations and the like as a flat list of cells, each with its coordinates."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.columns import Column
from wavematch.inputs.formats.entries import MISSING, cell_value, same_name, split_heading
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.units import are_units, conversion

# 45.5S, W 75 or 45°30'15"N.
_ANGLE = re.compile(
    r"([NSEW])? *([+-]?\d+\.?\d*) *(?:[°º:d ] *(?:(\d+\.?\d*) *['\N{PRIME}:m ]? *"
    r"(?:(\d+\.?\d*) *(?:[\"\N{DOUBLE PRIME}]|'')?)?)?)? *([NSEW])?",
    re.IGNORECASE,
)
# Lat_N, lon_dd or decimalLatitude.
_PLACE_NAME = re.compile(
    r"(?=decimal|\w+[_ .])(decimal)?[_ .]?((?P<north>lat(itude)?)|lon(g(itude)?)?)"
    r"([_ .](dd|deg(rees)?))?([_ .](?P<towards>north|south|east|west|[NSEW]))?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Cells:
    """values (m,) in the order in which their source stores them; NaN where missing.

    coordinates: by name. In a table, every other column may be one.
    sizes: an array's dimensions, or None for a table.
    name: what the source calls the values. notes: on how it was read.
    """

    source: str
    values: FloatArray
    coordinates: dict[str, Column]
    sizes: dict[str, int] | None
    units: str | None = None
    name: str | None = None
    notes: tuple[str, ...] = ()

    def in_units(self, units: str | None, difference: bool = False) -> Self:
        factor, offset = conversion(self.source, self.units, units)
        values = factor * self.values + (0 if difference else offset)
        return replace(self, values=values, units=units or self.units)

    def take(self, rows: IntArray) -> Self:
        coordinates = {name: each.take(rows) for name, each in self.coordinates.items()}
        return replace(self, values=self.values[rows], coordinates=coordinates)

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))


def cells_of(array: xr.DataArray, source: str) -> Cells:
    """Of the helpers that travel with it, only the bounds of its dates go along."""
    kept = axes.bound_names(axes.dated_dimension(array))
    coordinates = {}
    for name, each in array.coords.items():
        if name in kept or not axes.is_helper(name):
            codes = spread(
                xr.DataArray(np.arange(each.size).reshape(each.shape), None, each.dims), array
            )
            coordinates[str(name)] = Column(each.values.ravel(), codes, each.attrs)
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    units, called = array.attrs.get("units"), None if array.name is None else str(array.name)
    return Cells(source, array.values.ravel(), coordinates, sizes, units, called)


def coordinates_in(table: Table, but: Collection[str] = ()) -> dict[str, Column]:
    """A table's columns by name, as numbers, places or dates where they are such."""
    coordinates = {}
    for heading in table.columns:
        if heading not in but:
            name, units = split_heading(heading)
            is_units = units and (heading[-1] in ")]}" or are_units(units) or axes.direction(units))
            if not (is_units and table.column_of(name) == heading):
                name, units = heading, None
            units = table.units.get(heading, units)
            coordinates[name] = _understood(name, table.column(heading), units)
            if _is_spoilt(name, coordinates[name], table.decimal_comma):
                table.numbers(heading)  # which says where
    return coordinates


def with_stated_units(cells: Cells) -> Cells:
    """A table may state them in a column named `units`."""
    if not (key := same_name("units", cells.coordinates) or same_name("unit", cells.coordinates)):
        return cells
    stated = set(cells.coordinates[key].as_labels().entries.tolist())
    stated = {each for each in stated if each.casefold() not in MISSING}
    if len(stated) > 1:
        raise InputError(f"{cells.source} mixes the units {listing(sorted(stated))}. Use one.")
    return replace(cells, units=min(stated, default=cells.units))


def spread(coordinate: xr.DataArray, grid: xr.DataArray) -> np.ndarray:
    """A coordinate's value at each cell of a grid (cells,)."""
    return coordinate.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims).values.ravel()


def in_degrees(values: np.ndarray, units: object) -> np.ndarray:
    """North or east, from radians or from degrees south or west."""
    if str(units).casefold().startswith("rad"):
        return np.degrees(values.astype(float))
    return -values if axes.direction(units) in ("S", "W") else values


def dated_text(column: Column, form: str | None = None) -> Column:
    """As dates, if its labels are. Those that could be read in two ways stay text, and say so."""
    labels = column.as_labels()
    filled = np.array([each.casefold() not in MISSING for each in labels.entries.tolist()], bool)
    try:
        dated = dates.from_text(labels.entries[filled].tolist(), form)
    except InputError as error:
        return labels.reading(labels.entries, {dates.UNCLEAR: str(error)})
    if dated is None:
        return column
    entries = np.full(len(filled), "NaT" if dated[0].dtype.kind == "M" else None, dated[0].dtype)
    entries[filled] = dated[0]
    return labels.reading(entries, dated[1])


def _is_spoilt(name: str, column: Column, decimal_comma: bool) -> bool:
    """Whether a few words among times or levels have kept it from being numbers."""
    if column.dtype.kind != "U" or not axes.meanings(name, {}) & {"time", *axes.VERTICAL}:
        return False
    numbers = sum(cell_value(each, decimal_comma) is not None for each in column.entries.tolist())
    return numbers >= 2 * (len(column.entries) - numbers) and not column.attrs


def _understood(name: str, column: Column, units: str | None) -> Column:
    if parts := _PLACE_NAME.fullmatch(name):
        units = units or f"degrees_{parts['towards'] or ('N' if parts['north'] else 'E')}"
    attrs = {"units": units} if units else {}
    if place := axes.meanings(name, attrs) & axes.HORIZONTAL:
        return _as_place(column, units, "latitude" in place)
    if column.dtype.kind == "U":
        months = [dates.month_number(each) for each in column.entries[:13].tolist()]
        if name.casefold() in ("month", "mon") and None not in months and len(months) <= 12:
            return column.reading(np.array(months, dtype=float), {})
        return dated_text(column) if re.search(r"\d|^$", column.entries[0]) else column
    if units and (counted := dates.from_counts(column.entries, attrs)):
        return column.reading(*counted)
    column.attrs = attrs
    return column


def _as_place(column: Column, units: str | None, is_latitude: bool) -> Column:
    attrs = {"units": "degrees_north" if is_latitude else "degrees_east"} if units else {}
    entries = column.entries
    if entries.dtype.kind == "U":
        angles = [_angle(each, "NS" if is_latitude else "EW") for each in entries.tolist()]
        if None in angles:
            return column
        entries = np.array(angles, dtype=float)
    return column.reading(in_degrees(entries, units), attrs)


def _angle(text: str, letters: str) -> float | None:
    if text.casefold() in MISSING:
        return np.nan
    angle = _ANGLE.fullmatch(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    letter = ((angle[1] or "") + (angle[5] or "")).upper() if angle else ""
    if not angle or letter not in ("", *letters) or (letter and angle[2][0] == "-"):
        return None
    size = abs(float(angle[2])) + float(angle[3] or 0) / 60 + float(angle[4] or 0) / 3600
    return -size if angle[2][0] == "-" or letter == letters[1] else size
