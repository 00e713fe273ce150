"""Find a variable in a table, whether that is long or wide, and give it one row a cell.

    long             wide              runs as columns      several variables
    run,time,level   run,0.5,1,2       time,r01,r02         run,variable,time,value

A wide table does not say what its headings are. The other side of the comparison does.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavematch.delimited import cell_value, folded, same_name, split_heading
from wavematch.errors import InputError, listing, suggestion
from wavematch.formats import axes, dates
from wavematch.formats.cells import Cells, coordinates_in, with_stated_units
from wavematch.formats.columns import Column
from wavematch.formats.ids import ids_by_row, is_id_name, order_note, rows_meant, rows_of
from wavematch.formats.pivot import is_coordinate
from wavematch.formats.tables import Table
from wavematch.formats.units import are_units

# Among the other side's coordinates: its table's headings, which may be labels too.
HEADINGS = "headings"
# The headings of a column that says which variable each row is of.
NAMES_OF_VARIABLES = ("variable", "quantity", "var", "name", "output", "column_1")
# A column whose heading says no more than that it has the values.
_VALUE = ("value", "values", "obs", "observed", "observation", "measurement", "reading")
_NUMBERED = re.compile(r"(?P<stem>.*?)[ _.=\[(]?(?P<number>-?\d+\.?\d*(e[+-]?\d+)?)[\])]?")
_COUNTING = ("v", "y", "col", "column", "var", "out", "output", "rep", "replicate", "obs", "x")
_TIMES = {"t": "time", "time": "time", "day": "day", "week": "week", "year": "year", "step": "step"}
# Parts of a variable's heading that could be units, but are not.
_NO_UNITS = ("min", "d", "h", "s", "t", "a", "u", "l")
_NO_VALUES = Column(np.empty(0))


@dataclass(frozen=True)
class Sought:
    """What is looked for in a table.

    other: gives the distinct values of the other side's coordinates, by name.
    ids: those of the runs, if the table stacks them. dimensions: as the field names them.
    dated: whether the config needs dates. named: the coordinates that it names.
    """

    variable: str
    other: Callable[[], Mapping[str, np.ndarray]] = dict
    ids: Sequence[str] = ()
    dimensions: Sequence[str] = ()
    dated: bool = False
    named: Sequence[str] = ()


class _Across(NamedTuple):
    """A coordinate that runs along the header, with its entry for each of these headings."""

    name: str
    headings: list[str]
    column: Column
    remark: str = ""


def heading_of(table: Table, variable: str) -> tuple[str, str | None] | None:
    """The column that is named after the variable, and any units that it states."""
    if heading := table.column_of(variable):
        return heading, table.units.get(heading) if heading == variable else table.units_of(heading)
    start = f"{variable}_".casefold()
    rests = {
        each: each[len(start) :] for each in table.columns if each.casefold().startswith(start)
    }
    found = [
        (heading, rest.replace("_per_", "/"))
        for heading, rest in rests.items()
        if rest[:1].isalpha() and rest not in _NO_UNITS and are_units(rest.replace("_per_", "/"))
    ]
    return found[0] if len(found) == 1 else None


def own_cells(table: Table, sought: Sought) -> Cells | None:
    """The variable's, if the table names it: in a heading, or in a column of names."""
    if found := heading_of(table, sought.variable):
        return _one_column(table, *found, sought)
    if folded(sought.variable) in families(table):
        return unnamed_cells(table, sought)
    for heading in table.columns:
        if folded(heading) in NAMES_OF_VARIABLES:
            labels = table.labels(heading)
            if label := same_name(sought.variable, labels.entries.tolist()):
                return _rows_named(table, heading, labels.values == label, sought)
    return None


def unnamed_cells(table: Table, sought: Sought) -> Cells | None:
    """The values of a table that has one variable alone, and does not say which."""
    if suggestion(sought.variable, table.columns) and not families(table):
        return None  # more likely a slip of the pen
    cells = _values_of(table, sought)
    return cells and with_stated_units(cells)


def bare_values(table: Table) -> np.ndarray | None:
    """Those (m,) of one column that has no header. Nobody can tell what several such are."""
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
    if across := _runs_across(table, sought):
        return _melted(table, across, replace(sought, ids=()))
    if table.may_lack_header and rows_meant(sought.ids) == len(table.lines) + 1:
        table = table.without_header()
    if across := _cells_across(table, sought):
        return _melted(table, across, sought)
    plain = [heading for heading in table.columns if folded(split_heading(heading)[0]) in _VALUE]
    return (
        _one_column(table, plain[0], table.units_of(plain[0]), sought) if len(plain) == 1 else None
    )


def _one_column(table: Table, heading: str, units: str | None, sought: Sought) -> Cells:
    coordinates, notes = _with_runs(table, coordinates_in(table, [heading]), sought.ids)
    values = table.numbers(heading)
    return with_stated_units(
        Cells(str(table.path), values, coordinates, None, units, heading, notes)
    )


def _melted(table: Table, across: _Across, sought: Sought) -> Cells:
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


def _runs_across(table: Table, sought: Sought) -> _Across | None:
    if not sought.ids or same_name("run", table.columns):
        return None
    if count := rows_meant(sought.ids):
        family = next((each for each in families(table).values() if len(each) == count), None)
        if family is None or count in (len(table.lines), len(table.lines) + table.may_lack_header):
            return None
        remark = ", in the order of the design's rows, as neither has run ids"
        return _Across("run", list(family), Column(np.array(ids_by_row(count))), remark)
    headings = np.array(list(table.columns))
    rows = [row for row in rows_of(sought.ids, headings) if row >= 0]
    if 2 * len(rows) <= len(sought.ids):
        return None
    # Ids such as 1, 2, 3 could be times too. Then a column has the ids.
    for heading in [each for k, each in enumerate(headings.tolist()) if k not in rows]:
        if is_id_name(heading) and min(rows_of(sought.ids, table.labels(heading).entries)) >= 0:
            return None
    # Runs that the design lacks, or that are left out, are named like the rest.
    forms = {re.sub(r"\d+", "0", headings[row]) for row in rows}
    alike = [each for each in headings.tolist() if re.sub(r"\d+", "0", each) in forms]
    return _Across("run", alike, Column(np.array(alike)))


def _cells_across(table: Table, sought: Sought) -> _Across | None:
    names = {heading: split_heading(heading)[0] for heading in table.columns}
    months = {key: k for key, name in names.items() if (k := dates.month_number(name))}
    if len(months) > 2:
        return _Across("month", list(months), Column(np.array([*months.values()], dtype=float)))
    dated = [key for key, name in names.items() if _dates([name])]
    if len(dated) > 1 and (found := dates.from_text([names[key] for key in dated])):
        return _Across("time", dated, Column(found[0], None, found[1]))
    return _labels_across(names, sought) or _numbers_across(table, sought)


def _dates(labels: list[str]) -> bool:
    try:
        return dates.from_text(labels) is not None
    except InputError:
        return True


def _labels_across(names: Mapping[str, str], sought: Sought) -> _Across | None:
    """Stations and the like, which the other side has too."""
    own = {folded(each) for each in names.values()}
    other = {k: v for k, v in sought.other().items() if axes.is_text(v) and folded(k) not in own}
    for name, labels in other.items():
        known = set(map(folded, axes.as_labels(labels)))
        shared = [key for key in names if folded(names[key]) in known and not is_id_name(key)]
        if name == HEADINGS:
            shared = [key for key in shared if cell_value(key, False) is None]
        if len(shared) >= (2 if name == HEADINGS else 1):
            name = _unused(sought.dimensions, own) or ("label" if name == HEADINGS else name)
            rest = [k for k in names if k not in shared and not is_coordinate(names[k], _NO_VALUES)]
            rest = [key for key in rest if not is_id_name(key)]
            remark = f"; the other side has no {listing(rest)}" if rest else ""
            return _Across(name, shared, Column(np.array([names[key] for key in shared])), remark)
    return None


def _numbers_across(table: Table, sought: Sought) -> _Across | None:
    own, other = {folded(split_heading(each)[0]) for each in table.columns}, sought.other()
    numbered = families(table)
    stems = (folded(sought.variable), "", *map(folded, other), *_TIMES, *_COUNTING)
    if (stem := next((each for each in stems if each in numbered), None)) is None:
        return None
    rest = (k for k in table.columns if k not in numbered[stem] and not is_id_name(k))
    if stem == "x" and "x" not in other and any(not is_coordinate(k, _NO_VALUES) for k in rest):
        return None  # beside other values, x1 and x2 are inputs
    headings, numbers = list(numbered[stem]), np.array(list(numbered[stem].values()))
    columns = dict.fromkeys(own, _NO_VALUES)
    free = {
        k: v
        for k, v in other.items()
        if not axes.is_text(v) and not axes.counterpart(k, {}, columns)
    }
    # The other side's coordinate that is most like these numbers, or else is as long.
    ranked = sorted(free, key=lambda k: (-_shared(free[k], numbers), len(free[k]) != len(numbers)))
    theirs = same_name(stem, free) or (ranked[0] if ranked else None)
    # Where the table has a column of times, these are readings of one time.
    usual = "replicate" if any("time" in axes.meanings(k, {}) for k in own) else "time"
    name = _unused(sought.dimensions, own) or theirs or _TIMES.get(stem, usual)
    if table.may_lack_header and not sought.ids and not (theirs and _shared(free[theirs], numbers)):
        return None
    is_counted = axes.only_counts(numbers.astype(int)) and not (numbers % 1).any()
    if not theirs or not is_counted or stem in _TIMES:
        return _Across(name, headings, Column(numbers))
    values, shared = free[theirs], _shared(free[theirs], numbers)
    if shared == len(values):
        return _Across(name, headings, Column(numbers))
    is_whole = values.dtype.kind in "fiu" and not (values % 1).any()
    if len(values) == len(numbers) and (stem or not (shared and is_whole)):
        remark = f", in the order of the other side's values, from {values[0]} to {values[-1]}"
        return _Across(name, headings, Column(values), remark)
    if stem or len(values) == len(numbers):
        raise InputError(
            f"the columns {listing(headings, 3)} of {table.path} may only be numbered, and do not "
            f"say which `{theirs}` each is for; the other side has {listing(values, 4)}. Head each "
            f"with its own value, as in {theirs}_{values[0]}."
        )
    return _Across(name, headings, Column(numbers))


def _shared(values: np.ndarray, numbers: np.ndarray) -> int:
    return int(np.isin(values, numbers).sum()) if values.dtype.kind in "fiu" else 0


def _unused(dimensions: Sequence[str], own: set[str]) -> str | None:
    return next((name for name in dimensions if folded(name) not in own), None)


def is_plain_stem(stem: str) -> bool:
    """Whether it names no variable, as the V of V1 and the day of day_7 do not."""
    return stem in (*_TIMES, *_COUNTING)


def families(table: Table) -> dict[str, dict[str, float]]:
    """Headings that are a stem and a number, as 0.5, V1 or day_7 are: by stem, their numbers."""
    found: dict[str, dict[str, float]] = {}
    for heading in table.columns:
        name = re.sub(r"\s*[(\[][^\d].*[)\]]$", "", heading)
        if (number := cell_value(name, table.decimal_comma)) is not None and np.isfinite(number):
            found.setdefault("", {})[heading] = number
        elif (parts := _NUMBERED.fullmatch(name)) and heading != "column_1":
            found.setdefault(folded(parts["stem"]), {})[heading] = float(parts["number"])
    return {stem: each for stem, each in found.items() if len(each) > 1}
