"""Give a table one column of dates, from however many it has them in."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.cells import Cells, dated_text
from wavematch.inputs.formats.columns import Column, combined, first_rows

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AP]M)?", re.IGNORECASE)
_DATE_NAMES = re.compile(
    r"(decimal|frac(tional)?)[_ .]?(date|year)|year[_ .]?month|y+m+d*|month|day"
)
# FLUXNET's TIMESTAMP_START and TIMESTAMP_END, and the like.
_EDGE = re.compile(r"(?:time_?stamp|date_?time|time)[_ .]?(start|end)", re.IGNORECASE)


def with_dates(cells: Cells, apart: Collection[str] = ()) -> Cells:
    """For comparing with a side that has dates. Numbers such as 20010131 or 2001 then are dates.

    apart: columns such as `year` that the config names, and which so stay as they are.
    """
    columns = cells.coordinates
    for name, column in columns.items():
        if ambiguity := column.attrs.get(dates.UNCLEAR):
            raise InputError(f"`{name}` of {cells.source}: {ambiguity}")
    edges = {edge[1].lower(): name for name in columns if (edge := _EDGE.fullmatch(name))}
    if edges and not set(edges.values()) & set(apart):
        side = "start" if "start" in edges else "end"
        column = columns[edges[side]]
        stamps = (column.entries, column.attrs) if column.has_dates else None
        if stamps := dates.from_numbers(column.entries) if column.dtype.kind == "f" else stamps:
            stamps = stamps[0], stamps[1] | {axes.STAMPS: side}
            return _replacing(cells, edges.values(), "time", column.codes, stamps)
    if dated := [name for name, each in columns.items() if each.dtype.kind in "MO"]:
        return _with_clock(cells, dated[0])
    parts = dates.parts_among(list(columns))
    if {each.casefold() for each in parts.values()} & {each.casefold() for each in apart}:
        return cells
    if len(parts) > 1:
        codes, rows = _distinct([columns[name] for name in parts.values()], len(cells.values))
        decoded = dates.from_parts({part: columns[k].values[rows] for part, k in parts.items()})
        return _replacing(cells, parts.values(), "time", codes, decoded)
    named = [
        k for k in columns if "time" in axes.meanings(k, {}) or _DATE_NAMES.fullmatch(k.lower())
    ]
    for name in [*named, *parts.values()]:
        if (column := columns[name]).dtype.kind == "f":
            read = dates.from_numbers if name in named else lambda y: dates.from_parts({"year": y})
            if decoded := read(column.entries):
                return _replacing(cells, [name], name, column.codes, decoded)
    return cells


def in_format(cells: Cells, form: str) -> Cells:
    """With the first column that fits the config's `date_format` as dates."""
    for name, column in cells.coordinates.items():
        dated = dated_text(column, form)
        if dated is not column and dated.dtype.kind == "M":
            return replace(cells, coordinates=cells.coordinates | {name: dated})
    raise InputError(
        f"no column of {cells.source} has dates of the form {form!r} in every row. Correct "
        "`date_format`: 31/01/2001 is '%d/%m/%Y'."
    )


def _with_clock(cells: Cells, name: str) -> Cells:
    """The time of day may have a column of its own."""
    day = cells.coordinates[name]
    for other, clock in cells.coordinates.items():
        is_clock = clock.dtype.kind == "U" and all(map(_CLOCK.fullmatch, clock.entries.tolist()))
        if is_clock and day.attrs.get(dates.WRITTEN_TO) == "day":
            codes, rows = _distinct([day, clock], len(cells.values))
            pairs = zip(day.values[rows], clock.values[rows], strict=True)
            dated = dates.from_text([f"{str(date)[:10]} {time}" for date, time in pairs])
            return _replacing(cells, [name, other], name, codes, dated)
    return cells


def _distinct(columns: list[Column], count: int) -> tuple[np.ndarray, np.ndarray]:
    """A code for each row, and a row for each code."""
    both = Column(combined(columns, count)[0])
    return both.codes, first_rows(both.codes, len(both.entries))


def _replacing(
    cells: Cells, old: Collection[str], name: str, codes: np.ndarray, dated: dates.Dated | None
) -> Cells:
    if dated is None:
        return cells
    kept = {key: each for key, each in cells.coordinates.items() if key not in old}
    cells = replace(cells, coordinates=kept | {name: Column(dated[0], codes, dated[1])})
    return cells.noting(f"The dates of {cells.source} are taken from {' and '.join(old)}.")
