"""What runs along a wide table's header. The table does not say, but the other side does."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavematch.common.errors import InputError, listing
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.columns import Column
from wavematch.inputs.formats.entries import cell_value, folded, same_name, split_heading
from wavematch.inputs.formats.ids import ids_by_row, is_id_name, rows_meant, rows_of
from wavematch.inputs.formats.pivot import is_coordinate
from wavematch.inputs.formats.tables import Table

# Among the other side's coordinates: its table's headings, which may be labels too.
HEADINGS = "headings"
_NUMBERED = re.compile(r"(?P<stem>.*?)[ _.=\[(]?(?P<number>-?\d+\.?\d*(e[+-]?\d+)?)[\])]?")
_COUNTING = ("v", "y", "col", "column", "var", "out", "output", "rep", "replicate", "obs", "x")
_TIMES = {"t": "time", "time": "time", "day": "day", "week": "week", "year": "year", "step": "step"}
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


class Across(NamedTuple):
    """A coordinate that runs along the header, with its entry for each of these headings."""

    name: str
    headings: list[str]
    column: Column
    remark: str = ""


def runs_across(table: Table, sought: Sought) -> Across | None:
    if not sought.ids or same_name("run", table.columns):
        return None
    numbered = families(table)
    if count := rows_meant(sought.ids):
        # Any other heading would be an id, and a table that has ids is never paired by order.
        counted = (numbered[stem] for stem in ("", "v", "col", "column") if stem in numbered)
        family = next((each for each in counted if len(each) == count), {})
        if count in (len(table.lines), len(table.lines) + table.may_lack_header):
            return None
        remark = ", in the order of the design's rows, as neither has run ids"
        across = Across("run", list(family), Column(np.array(ids_by_row(count))), remark)
        return across if _only_count(np.array(list(family.values()))) else None
    # R puts an X before a heading that is a number, and people put `run_`.
    labels = {heading: heading for heading in table.columns}
    for stem, family in numbered.items():
        if (stem == "x" or is_id_name(stem)) and all(map(str.isdecimal, sought.ids)):
            labels |= {heading: f"{number:.0f}" for heading, number in family.items()}
    rows = [row for row in rows_of(sought.ids, np.array(list(labels.values()))) if row >= 0]
    if 2 * len(rows) <= len(sought.ids):
        return None
    # Runs that the design lacks, or that are left out, are named like the rest.
    forms = {re.sub(r"\d+", "0", list(labels)[row]) for row in rows}
    alike = [heading for heading in labels if re.sub(r"\d+", "0", heading) in forms]
    # Ids such as 1, 2, 3 could be times too. Then a column has the ids.
    for heading in (each for each in labels if each not in alike and is_id_name(each)):
        if min(rows_of(sought.ids, table.labels(heading).entries)) >= 0:
            return None
    return Across("run", alike, Column(np.array([labels[heading] for heading in alike])))


def cells_across(table: Table, sought: Sought) -> Across | None:
    names = {heading: split_heading(heading)[0] for heading in table.columns}
    months = {key: k for key, name in names.items() if (k := dates.month_number(name))}
    if len(months) > 2:
        return Across("month", list(months), Column(np.array([*months.values()], dtype=float)))
    dated = [key for key, name in names.items() if dates.are_dates([name])]
    if len(dated) > 1 and (decoded := dates.from_text([names[key] for key in dated])):
        return Across("time", dated, Column(decoded[0], None, decoded[1]))
    return _labels_across(names, sought) or _numbers_across(table, sought)


def _labels_across(names: Mapping[str, str], sought: Sought) -> Across | None:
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
            return Across(name, shared, Column(np.array([names[key] for key in shared])), remark)
    return None


def _numbers_across(table: Table, sought: Sought) -> Across | None:
    numbered = families(table)
    stems = (folded(sought.variable), "", *map(folded, sought.other()), *_TIMES, *_COUNTING)
    if (stem := next((each for each in stems if each in numbered), None)) is None:
        return None
    rest = [k for k in table.columns if k not in numbered[stem] and not is_id_name(k)]
    if (
        stem == "x"
        and "x" not in sought.other()
        and not all(is_coordinate(k, _NO_VALUES) for k in rest)
    ):
        return None  # beside other values, x1 and x2 are inputs
    numbers = np.array(list(numbered[stem].values()))
    if table.may_lack_header and not sought.ids:
        # A first row of values would share few with the other side's coordinate.
        spare = spare_coordinates(table, sought).values()
        if not any(
            _shared(each, numbers) >= max(min(len(each), len(numbers)), 2) for each in spare
        ):
            return None
    name, entries, remark = along(table, stem, numbers, sought)
    return Across(name, list(numbered[stem]), Column(entries), remark)


def spare_coordinates(table: Table, sought: Sought) -> dict[str, np.ndarray]:
    """Those of the other side's numbers and dates that the table has no column for."""
    own = {split_heading(heading)[0]: _NO_VALUES for heading in table.columns}
    return {
        name: values
        for name, values in sought.other().items()
        if not axes.is_text(values) and not axes.counterpart(name, {}, own)
    }


def along(
    table: Table, stem: str, numbers: np.ndarray, sought: Sought
) -> tuple[str, np.ndarray, str]:
    """The coordinate that these numbers are of: its name, its values, and any remark on those.

    stem: what stands before each. Numbers that only count may stand for the other side's values.
    """
    own, spare = (
        {folded(split_heading(each)[0]) for each in table.columns},
        spare_coordinates(table, sought),
    )
    # The other side's coordinate that is most like these numbers, or else is as long.
    ranked = sorted(
        spare, key=lambda k: (-_shared(spare[k], numbers), len(spare[k]) != len(numbers))
    )
    theirs = same_name(stem, spare) or (ranked[0] if ranked else None)
    # Where the table has a column of times, these are readings of one time.
    usual = "replicate" if any("time" in axes.meanings(each, {}) for each in own) else "time"
    name = _unused(sought.dimensions, own) or theirs or _TIMES.get(stem, usual)
    if not theirs or not _only_count(numbers) or stem in _TIMES:
        return name, numbers, ""
    values, shared = spare[theirs], _shared(spare[theirs], numbers)
    is_whole = values.dtype.kind in "fiu" and not (values % 1).any()
    if shared == len(values) or not (stem or len(values) == len(numbers)):
        return name, numbers, ""
    if len(values) == len(numbers) and (stem or not (shared and is_whole)):
        # Levels may well run downwards, but time does not.
        is_falling = (values[1:] < values[:-1]).all() and "time" not in axes.meanings(theirs, {})
        values = values if is_falling else np.sort(values)
        return name, values, f", in order from the other side's {values[0]} to its {values[-1]}"
    raise InputError(
        f"the values of {table.path} may only be numbered, from {numbers[0]:g} to {numbers[-1]:g}, "
        f"which does not say which `{theirs}` each is for; the other side has "
        f"{listing(values, 4)}. Give each its own, in a column `{theirs}` or in a heading such as "
        f"{theirs}_{values[0]}."
    )


def _only_count(numbers: np.ndarray) -> bool:
    return len(numbers) > 0 and not (numbers % 1).any() and axes.only_counts(numbers.astype(int))


def _shared(values: np.ndarray, numbers: np.ndarray) -> int:
    return int(np.isin(values, numbers).sum()) if values.dtype.kind in "fiu" else 0


def _unused(dimensions: Sequence[str], own: set[str]) -> str | None:
    return next((name for name in dimensions if folded(name) not in own), None)


def is_plain_stem(stem: str) -> bool:
    """Whether it names no variable, as the V of V1 and the day of day_7 do not."""
    return stem in (*_TIMES, *_COUNTING)


def families(table: Table) -> dict[str, dict[str, float]]:
    """Headings that are a stem and a number, as 0.5, V1 or day_7 are: by stem, their numbers."""
    by_stem: dict[str, dict[str, float]] = {}
    for heading in table.columns:
        name = re.sub(r"\s*[(\[][^\d].*[)\]]$", "", heading)
        if (number := cell_value(name, table.decimal_comma)) is not None and np.isfinite(number):
            by_stem.setdefault("", {})[heading] = number
        elif (parts := _NUMBERED.fullmatch(name)) and heading != "column_1":
            by_stem.setdefault(folded(parts["stem"]), {})[heading] = float(parts["number"])
    return {stem: each for stem, each in by_stem.items() if len(each) > 1}
