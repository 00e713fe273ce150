"""Find a variable in a table, whether that is long or wide, and give it one row a cell.

long             wide              runs as columns      several variables
run,time,level   run,0.5,1,2       time,r01,r02         run,variable,time,value
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from wavematch.common.errors import InputError, listing, suggestion
from wavematch.inputs.formats.cells import Cells, coordinates_in, with_stated_units
from wavematch.inputs.formats.columns import Column
from wavematch.inputs.formats.entries import cell_value, folded, same_name, split_heading
from wavematch.inputs.formats.headings import (
    Across,
    Sought,
    along,
    cells_across,
    families,
    runs_across,
    spare_coordinates,
)
from wavematch.inputs.formats.ids import ids_by_row, is_id_name, order_note, rows_meant, rows_of
from wavematch.inputs.formats.pivot import is_coordinate
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.units import are_units

# The headings of a column that says which variable each row is of.
NAMES_OF_VARIABLES = ("variable", "quantity", "var", "name", "output", "column_1")
# A column whose heading says no more than that it has the values.
_VALUE = ("value", "values", "obs", "observed", "observation", "measurement", "reading")
# Parts of a variable's heading that could be units, but are not.
_NO_UNITS = ("min", "d", "h", "s", "t", "a", "u", "l")


def heading_of(table: Table, variable: str) -> tuple[str, str | None] | None:
    """The column that is named after the variable, and any units that it states."""
    if heading := table.column_of(variable):
        return heading, table.units.get(heading) if heading == variable else table.units_of(heading)
    start = f"{variable}_".casefold()
    rests = {
        each: each[len(start) :] for each in table.columns if each.casefold().startswith(start)
    }
    candidates = [
        (heading, rest.replace("_per_", "/"))
        for heading, rest in rests.items()
        if rest[:1].isalpha() and rest not in _NO_UNITS and are_units(rest.replace("_per_", "/"))
    ]
    return candidates[0] if len(candidates) == 1 else None


def own_cells(table: Table, sought: Sought) -> Cells | None:
    """The variable's, if the table names it: in a heading, or in a column of names."""
    if named := heading_of(table, sought.variable):
        return _one_column(table, *named, sought)
    if folded(sought.variable) in families(table):
        return unnamed_cells(table, sought)
    for heading in table.columns:
        if folded(heading) in NAMES_OF_VARIABLES:
            labels = table.labels(heading)
            if label := same_name(sought.variable, labels.entries.tolist()):
                return _rows_named(table, heading, labels.values == label, sought)
    # Turned, with a row for the coordinate and one for the variable.
    corner = next(iter(table.columns))
    if len(table.lines) < len(table.columns) and same_name(sought.variable, table.text(corner)):
        return own_cells(table.transposed(corner), sought)
    return None


def unnamed_cells(table: Table, sought: Sought) -> Cells | None:
    """The values of a table that has one variable alone, and does not say which."""
    if suggestion(sought.variable, table.columns) and not families(table):
        return None  # more likely a slip of the pen
    cells = _values_of(table, sought)
    return cells and with_stated_units(cells)


def bare_values(table: Table) -> np.ndarray | None:
    """Those (m,) of one column that has no header. Several such columns are refused."""
    if not table.may_lack_header:
        return None
    if len(table.columns) > 1:
        raise InputError(
            f"{table.path} has no header: its first line is all numbers. Add a line above that "
            "names the columns, such as the coordinate and the variable."
        )
    return table.without_header().numbers("V1")


def _rows_named(table: Table, heading: str, kept: np.ndarray, sought: Sought) -> Cells | None:
    if (cells := _values_of(table, sought)) is None:
        return None
    kept = np.repeat(kept, len(cells.values) // len(kept))
    cells = cells.take(np.flatnonzero(kept))
    cells.coordinates.pop(heading, None)
    return with_stated_units(cells)


def _values_of(table: Table, sought: Sought) -> Cells | None:
    count = rows_meant(sought.ids)
    if (
        table.may_lack_header
        and count != len(table.lines)
        and count in (len(table.lines) + 1, len(table.columns))
    ):
        table = table.without_header()
    if across := runs_across(table, sought):
        return _with_rows_placed(_melted(table, across, replace(sought, ids=())), table, sought)
    if across := cells_across(table, sought):
        return _melted(table, across, sought)
    if table.may_lack_header and len(table.columns) == 2 and not sought.ids:
        return _two_columns(table.without_header(), sought)
    plain = [heading for heading in table.columns if folded(split_heading(heading)[0]) in _VALUE]
    return (
        _one_column(table, plain[0], table.units_of(plain[0]), sought) if len(plain) == 1 else None
    )


def _with_rows_placed(cells: Cells, table: Table, sought: Sought) -> Cells:
    """With runs as columns, the rows' coordinate may have no heading, or no column at all."""
    unnamed = cells.coordinates.get("column_1")
    if set(cells.coordinates) - {"run", "column_1"} or len(table.lines) == 1:
        return cells
    if unnamed is None:
        rows = np.arange(len(table.lines))
        unnamed, stem = Column(rows + 1.0, rows.repeat(len(cells.values) // len(rows))), "v"
    elif unnamed.dtype.kind == "f":
        stem = ""
    else:
        return cells
    name, entries, remark = along(table, stem, unnamed.entries, sought)
    cells = replace(
        cells, coordinates={"run": cells.coordinates["run"], name: unnamed.reading(entries, {})}
    )
    return cells.noting(f"The rows of {table.path} are each for one {name}{remark}.")


def _two_columns(table: Table, sought: Sought) -> Cells | None:
    """With no header: a coordinate that the other side has too, and then the values."""
    first, spare = table.numbers("V1"), spare_coordinates(table, sought)
    if len(spare) != 1 or not (np.diff(first) > 0).all():
        return None
    ((name, values),) = spare.items()
    if values.dtype.kind not in "fiu" or first[0] > values.max() or first[-1] < values.min():
        return None
    cells = Cells(
        str(table.path), table.numbers("V2"), {name: Column(first)}, None, name=sought.variable
    )
    return cells.noting(f"{table.path} has no header, and is taken for `{name}` and the values.")


def _one_column(table: Table, heading: str, units: str | None, sought: Sought) -> Cells:
    coordinates, notes = _with_runs(table, coordinates_in(table, [heading]), sought.ids)
    values = table.numbers(heading)
    return with_stated_units(
        Cells(str(table.path), values, coordinates, None, units, heading, notes)
    )


def _melted(table: Table, across: Across, sought: Sought) -> Cells:
    stated = {units for each in across.headings if (units := table.units_of(each))}
    stated = {units for units in stated if cell_value(units, False) is None or units == "1"}
    if len(stated) > 1:
        raise InputError(f"{table.path} mixes the units {listing(sorted(stated))}. Use one.")
    values = np.column_stack([table.numbers(heading) for heading in across.headings])
    rows, columns = (each.ravel() for each in np.indices(values.shape))
    coordinates, notes = _with_runs(table, coordinates_in(table, set(across.headings)), sought.ids)
    coordinates = {name: each.take(rows) for name, each in coordinates.items()}
    coordinates[across.name] = across.column.take(columns)
    note = (
        f"{table.path} has `{sought.variable}` in {len(across.headings)} columns "
        f"({listing(across.headings, 3)}), one for each {across.name}{across.remark}."
    )
    units = min(stated, default=None)
    return Cells(
        str(table.path), values.ravel(), coordinates, None, units, sought.variable, (note, *notes)
    )


def _with_runs(
    table: Table, coordinates: dict[str, Column], ids: Sequence[str]
) -> tuple[dict[str, Column], tuple[str, ...]]:
    """With the runs' ids under `run`, if the table stacks runs; also notes."""
    if not ids:
        return coordinates, ()
    worded = (each.entries for each in coordinates.values() if each.dtype.kind == "U")
    if (count := rows_meant(ids)) and not any(ids[0] in each for each in worded):
        _require_same_rows(table, coordinates, count)
        return coordinates | {"run": Column(np.array(ids_by_row(count)))}, (order_note(table.path),)
    name = same_name("run", coordinates) or _id_column(table, coordinates, ids)
    others = {key: each for key, each in coordinates.items() if key != name}
    return others | {"run": coordinates[name].as_labels()}, ()


def _require_same_rows(table: Table, coordinates: Mapping[str, Column], count: int) -> None:
    for name, column in coordinates.items():
        if is_id_name(name) or (column.dtype.kind == "U" and len(column.entries) == count):
            raise InputError(
                f"{table.path} has run ids in `{name}`, but the design has none, and a table that "
                "has ids is never paired by order. Give the design the same ids, in a column "
                "`run`; or if it has them, name their column in `id_column`."
            )
    if len(table.lines) != count:
        raise InputError(
            f"{table.path} has {len(table.lines)} rows and the design has {count}, and neither has "
            "run ids. Give both a column `run`, or one row for each run in the same order."
        )


def _id_column(table: Table, coordinates: Mapping[str, Column], ids: Sequence[str]) -> str:
    named = [name for name in coordinates if is_id_name(name)]
    for candidates in (named, [k for k, v in coordinates.items() if not is_coordinate(k, v)]):
        counts = {
            name: sum(row >= 0 for row in rows_of(ids, coordinates[name].as_labels().entries))
            for name in candidates
        }
        if len(best := [name for name in counts if counts[name] == max(counts.values()) > 0]) == 1:
            return best[0]
    raise InputError(
        f"cannot tell which column of {table.path} holds the run ids ({listing(ids, 3)}). The "
        "design has ids, so its runs are never paired by order. Put them in a column `run`."
    )
