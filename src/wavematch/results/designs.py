"""Design tables: run ids and parameter values, in the user's units."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wavematch.config import RUN_COLUMN
from wavematch.errors import InputError, listing, repeats
from wavematch.formats.tables import read_table, write_table
from wavematch.waves.runs import Design


def read_design(
    path: str | Path, names: Sequence[str], id_column: str | None = RUN_COLUMN
) -> Design:
    table = read_table(path)
    values = np.column_stack([table.numbers(name, complete=True) for name in names])
    if id_column is None:
        others = [name for name in table.columns if name not in names]
        if RUN_COLUMN not in others and len(others) != 1:
            raise InputError(
                f"cannot tell which column of {path} holds the run ids (those that are no "
                f"parameter: {listing(others)}). Give it one, and name it in `id_column`."
            )
        id_column = RUN_COLUMN if RUN_COLUMN in others else others[0]
    ids = table.text(id_column)
    if "" in ids:
        raise InputError(f"{path}, line {table.lines[ids.index('')]}: no run id. Give it one.")
    if repeated := repeats(ids):
        raise InputError(f"{path} repeats the run id {listing(repeated)}. Give each run its own.")
    return Design(ids, list(names), values)


def write_design(path: Path, design: Design) -> None:
    rows = ([run, *values.values()] for run, values in design.settings().items())
    write_table(path, [RUN_COLUMN, *design.names], rows)
