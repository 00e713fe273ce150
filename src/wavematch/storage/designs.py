"""Tables of parameter settings, such as designs, in the user's units."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from wavematch.common.arrays import FloatArray
from wavematch.common.choices import written
from wavematch.common.errors import InputError, blame, listing, repeats
from wavematch.config import RUN_COLUMN
from wavematch.engine.records import Design
from wavematch.engine.reports import Setting
from wavematch.inputs.formats.entries import as_text_cell, same_name
from wavematch.inputs.formats.registry import read_table, table_in
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.units import SAME, are_units, conversion
from wavematch.maths.design.space import Space
from wavematch.storage.files import whole

# What a workbook's sheet of settings may be called.
_SHEETS = ("design", "points", "parameters", "inputs")


def read_design(path: str | Path, space: Space) -> Design:
    """One whose ids are in the column `run`."""
    table = read_table(path)
    return design_in(table, space, table.text(RUN_COLUMN))


def read_settings(path: str | Path, names: Sequence[str]) -> Table:
    """With a row for each setting, even if the file has a row for each of these parameters."""
    table = table_in(path, [*_SHEETS, *names])
    if any(map(table.column_of, names)) or len(table.columns) < 2:
        return table
    if len(table.columns) == 3 and all(map(table.column_of, ("parameter", "value"))):
        return _widened(table)
    first = table.labels(next(iter(table.columns))).entries.tolist()
    is_turned = len(first) == len(table.lines) and any(same_name(name, first) for name in names)
    return table.transposed() if is_turned else table


def _widened(table: Table) -> Table:
    """From a row for each run and parameter. A value that no row gives is blank."""
    named = [table.heading(each) for each in ("parameter", "value")]
    ids = next(heading for heading in table.columns if heading not in named)
    keys = list(zip(table.columns[ids], table.columns[named[0]], strict=True))
    if repeated := repeats(f"{name} of the run {run}" for run, name in keys):
        raise InputError(f"{table.path} has {repeated[0]} twice. Keep one.")
    values, lines = dict(zip(keys, table.columns[named[1]], strict=True)), dict[str, int]()
    for (run, _), line in zip(keys, table.lines, strict=True):
        lines.setdefault(run, line)
    names = dict.fromkeys(name for _, name in keys)
    columns = {name: [values.get((run, name), "") for run in lines] for name in names}
    return replace(
        table, columns={ids: list(lines)} | columns, lines=list(lines.values()), parsed={}
    )


def headings_of(
    table: Table, names: Sequence[str], units: Mapping[str, str | None]
) -> dict[str, str]:
    """Each parameter's. Any units that it states must be the parameter's own."""
    headings = {name: table.heading(name) for name in names}
    for name, heading in headings.items():
        if heading != name and heading in names:
            raise InputError(f"{table.path} has no column `{name}`, but only `{heading}`. Add it.")
        stated = table.units.get(heading) if heading == name else table.units_of(heading)
        ours = units.get(name)
        if stated and stated != ours and not are_same_units(stated, ours):
            cause = f"the parameter is in {ours}" if ours else "no such units are known"
            raise InputError(
                f"`{heading}` of {table.path} is in {stated}, but {cause}. Give the column the "
                f"values that the model gets, and give the parameter {name} their `units`."
            )
    return headings


def design_in(table: Table, space: Space, ids: Sequence[str]) -> Design:
    values = np.column_stack([column_values(table, name, space) for name in space.names])
    ids = [each.strip() for each in ids]
    if "" in ids:
        raise InputError(
            f"{table.path}, line {table.lines[ids.index('')]}: no run id. Give it one."
        )
    if repeated := repeats(ids):
        raise InputError(
            f"{table.path} repeats the run id {listing(repeated)}. Give each run its own."
        )
    return Design(ids, space, values)


def column_values(table: Table, name: str, space: Space) -> FloatArray:
    """One parameter's, in every row."""
    if name not in space.choices:
        return table.numbers(name, complete=True)
    labels, positions = table.labels(name), []
    for code, cell in enumerate(labels.entries.tolist()):
        with blame(f"{table.path}, line {table.lines[int(np.argmax(labels.codes == code))]}"):
            positions.append(space.position(name, cell))
    return np.array(positions, dtype=float)[labels.codes]


def write_design(path: Path, runs: Mapping[str, Setting]) -> None:
    rows = ([run, *map(written, setting.values())] for run, setting in runs.items())
    write_table(path, [RUN_COLUMN, *next(iter(runs.values()))], rows)


def are_same_units(stated: str, ours: str | None) -> bool:
    try:
        return conversion("", stated, ours) == SAME and bool(ours or are_units(stated))
    except InputError:
        return False


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV. Floats get every digit that they need to read back exactly."""
    with whole(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows(map(as_text_cell, row) for row in chain([header], rows))


def read_points(
    path: Path, space: Space, units: Mapping[str, str | None]
) -> tuple[Table, pd.DataFrame]:
    """A file of settings, and its parameters indexed by line. Fixed ones may be left out."""
    table = read_settings(path, space.names)
    needed = zip(space.names, ~space.is_fixed, strict=True)
    names = [k for k, is_needed in needed if is_needed or table.column_of(k)]
    headings_of(table, names, units)
    values = {name: space.column(name, column_values(table, name, space)) for name in names}
    return table, pd.DataFrame(values, index=table.lines, copy=False)
