"""Tell a table's header from any title above it, and any row of units from its first values.

A row is set aside only on evidence. One that is in doubt counts as values, and is refused if it has
none.
"""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from wavematch.common.errors import InputError, listing, repeats
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.formats.entries import (
    MISSING,
    from_text_cell,
    is_number,
    is_value,
    split_heading,
)
from wavematch.inputs.formats.ids import is_id_name
from wavematch.inputs.formats.units import are_units

_logger = logging.getLogger(__name__)

# The number of its last line, and its cells.
Row = tuple[int, list[str]]

_KEYS = {"time", "year", "month", "day", *axes.HORIZONTAL, *axes.STATION_NAMES}
# CF gives a fraction or a salinity these for its units.
_NUMBERS_AS_UNITS = ("1", "1e-3", "0.001")
# A value that something has spoilt, such as <0.5, (3.5), 1500.25* or #DIV/0!; but not 1/s or [1].
_SPOILT = re.compile(
    r"[(\[]?+(?!(10*|1e[+-]?\d+|10\^\S+)([ /]\D|[)\]]?$))[<>≤≥~=#+-]* ?\.?\d|#.*[!?]$"
)


class Header(NamedTuple):
    """units: by heading. last_line: that of the header, or of the units; 0 if there is neither."""

    names: list[str]
    units: dict[str, str]
    last_line: int


def header_of(
    rows: Sequence[Row], comments: Sequence[Row], path: Path, has_row_names: bool
) -> Header:
    """From a table's first rows. has_row_names: whether it may have R's, with no heading."""
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    start = next((k for k in range(len(rows)) if not _is_title(rows[k:], width)), 0)
    (line, names), below = rows[start], list(rows[start + 1 :])
    if hidden := [k for k, cells in comments if k > line and len(cells) == width > 1]:
        _logger.warning("%s: line %s is a comment, and was skipped.", path, listing(hidden))
    if start:
        _logger.warning("%s: took line %d as the header, and skipped those above.", path, line)
    above = [_uncommented(cells, width) for k, cells in comments if k < line]
    if above and len(above[-1]) == width and _heads(above[-1], names, below):
        return Header(above[-1], {}, line - 1)  # numpy.savetxt writes the header as a comment
    if all(map(is_number, names)) and (repeats(names) or not below):
        return Header([f"V{k + 1}" for k in range(len(names))], {}, line - 1)
    if not below:
        raise InputError(f"{path} has no rows below its header. Add them.")
    names = list(map(from_text_cell, names))
    if has_row_names and all(len(cells) == len(names) + 1 and cells[-1] for _, cells in below):
        names = ["", *names]
    if (units := _units_in(below)) is None:
        return Header(names, {}, line)
    _logger.info("%s: took line %d as the columns' units.", path, below[0][0])
    return Header(
        names, {names[k]: each for k, each in units.items() if k < len(names)}, below[0][0]
    )


def _is_title(rows: Sequence[Row], width: int) -> bool:
    """Whether the first of these is a title, or names only groups of the columns."""
    first = rows[0][1]
    if sum(map(bool, first)) < min(width, 2) or len(first) < width - 1:
        return True
    if len(rows) < 3 or any(map(is_value, filter(None, (second := rows[1][1])[1:]))):
        return False
    names_groups = all(second[1:]) and any(
        not a for a, _ in zip(first[1:], second[1:], strict=False)
    )
    words = [cell for cell in second if len(cell) > 1]  # one letter could be anything
    is_remark = first[0].startswith("#") or (_has_key(words) and not _has_key(first))
    return names_groups or (is_remark and not any(map(_are_known_units, second[1:])))


def _has_key(cells: Sequence[str]) -> bool:
    """Whether some cell is a heading such as `run` or `date`."""
    names = [split_heading(cell)[0] for cell in cells]
    return any(is_id_name(name) or axes.meanings(name, {}) & _KEYS for name in names)


def _uncommented(cells: list[str], width: int) -> list[str]:
    first = cells[0].lstrip("#%!/ ")
    return [first, *cells[1:]] if first or len(cells) == width else cells[1:]


def _heads(comment: list[str], first: list[str], below: Sequence[Row]) -> bool:
    """Whether a comment is the header: it is no sentence, and the first row is like the others."""
    if not any(map(is_number, first)) or _has_key(first):
        return False
    is_prose = any(len(split_heading(cell)[0].split()) > 2 for cell in comment)
    columns = zip(first, *(cells for _, cells in below), strict=False)
    differs = any(
        others and not is_value(cell) and not _has_digits(cell) and all(map(_has_digits, others))
        for cell, *others in columns
    )
    return _has_key(comment) or not (is_prose or differs)


def _has_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _units_in(rows: Sequence[Row]) -> dict[int, str] | None:
    """By column, if the first of these rows states units and has no date, label or value."""
    units, has_evidence, has_dates, spoilt = {}, False, False, False
    for k, (cell, *others) in enumerate(zip_longest(*(cells for _, cells in rows), fillvalue="")):
        numbers = list(filter(is_number, others))
        if is_number(cell):
            is_count = not any(set(each) & set(".,eE") for each in numbers)
            if cell not in _NUMBERS_AS_UNITS or is_count:
                return None
            units[k] = cell
        elif numbers and 2 * sum(map(is_value, others)) > len(others):
            spoilt |= bool(_SPOILT.match(cell))
            has_evidence |= cell == "-" or _are_known_units(cell)
            if cell.casefold() not in MISSING:
                units[k] = cell
        elif others and dates.are_dates(others):
            if dates.are_dates([cell]):
                return None
            has_evidence = has_dates = True
        elif cell.casefold() in ("", "-", "unit", "units") or is_id_name(cell) or cell[0] in "([":
            has_evidence |= bool(others) and all(others)
        elif any(others):
            return None
    is_worded = any(each == "-" or not is_value(each) for each in units.values())
    if not (has_evidence and is_worded) or (spoilt and not has_dates):
        return None
    return {k: each.strip("[]()") for k, each in units.items() if each != "-"}


def _are_known_units(cell: str) -> bool:
    return bool(cell) and not is_value(cell) and (cell[0] in "([" or are_units(cell))
