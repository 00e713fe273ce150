"""Several readings of one cell, in a table of observations."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from wavematch.common.errors import counted
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import Cells
from wavematch.inputs.formats.columns import Column, combined, count_distinct, first_rows
from wavematch.inputs.formats.entries import folded
from wavematch.inputs.formats.pivot import is_coordinate

_OF_A_READING = re.compile(
    r"(rep(licate|eat|etition)?|reading|sample|trial|measurement|record|row|obs)(_?(id|no|number))?"
    r"|id|n|index|column_\d+|(note|comment|remark|source|flag|qc|observer|unit)s?"
    r"|(.+_)?(sd|std|sigma|se|error|uncertainty|tolerance)"
)


def with_repeats_averaged(cells: Cells, likely: Collection[str]) -> Cells:
    """One row for each cell. likely: the columns that the model has, or that the config names.

    Any other column of labels or whole numbers may tell cells apart too, so its rows stay apart.
    """
    count, columns = len(cells.values), cells.coordinates
    keys = [name for name in columns if name in likely or is_coordinate(name, columns[name])]
    if axes.horizontal(columns):  # there, ids are those of stations
        keys += [name for name in columns if name.casefold() == "id" and name not in keys]
    if count_distinct([columns[name] for name in keys], count) == count:
        return cells
    keys += [name for name in columns if name not in keys and _may_place(name, columns[name])]
    groups = Column(combined([columns[name] for name in keys], count)[0])
    present = np.isfinite(cells.values)
    readings = np.bincount(groups.codes, present)
    is_placed = not any(columns[name].blanks.any() for name in keys if name in likely)
    if readings.max() < 2 or not is_placed:
        return cells
    totals = np.bincount(groups.codes, np.where(present, cells.values, 0))
    merged = cells.take(first_rows(groups.codes, len(readings)))
    return replace(merged, values=totals / np.where(readings, readings, np.nan)).noting(
        f"{cells.source} has up to {readings.max():.0f} readings of one cell, in "
        f"{counted(np.count_nonzero(readings > 1), 'cell')}. Their mean is compared, and the "
        "errors describe that mean."
    )


def is_remark(name: str) -> bool:
    """Whether a column of this name only numbers the readings, or says how good each is."""
    return bool(_OF_A_READING.fullmatch(folded(name)))


def _may_place(name: str, column: Column) -> bool:
    if is_remark(name):
        return False
    return column.dtype.kind != "f" or not (np.nan_to_num(column.values) % 1).any()
