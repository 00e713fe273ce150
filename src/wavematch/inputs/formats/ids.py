"""Which column or coordinate holds the runs' ids, and what stands in where there are none."""

import re
from collections.abc import Sequence

import numpy as np

from wavematch.common.text import parse_number
from wavematch.inputs.formats.axes import as_labels
from wavematch.inputs.formats.entries import folded

_THING = "run|ens|ensemble|member|ensemble_member|sim|simulation|case|sample|experiment|exp|job"
# A first column with no heading holds the row names of R or pandas.
_ID_NAME = re.compile(
    rf"({_THING}|reali[sz]ation)(_?(id|no|nr|num|number|name|index))?|(.+_)?id|name|index|column_1"
)
_BY_ROW = re.compile(r"row_(\d+)_of_(\d+)")


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(folded(name)))


def ids_by_row(count: int) -> list[str]:
    """For a design that has none. Each tells which row of how many is its run's."""
    return [f"row_{k + 1:0{len(str(count))}}_of_{count}" for k in range(count)]


def rows_meant(ids: Sequence[str]) -> int | None:
    """How many rows their design has, if they are such ids."""
    by_row = _BY_ROW.fullmatch(ids[0]) if ids else None
    return int(by_row[2]) if by_row else None


def order_note(source: object) -> str:
    return f"Neither the design nor {source} has run ids, so their runs are paired in order."


def rows_of(ids: Sequence[str], stored: np.ndarray) -> list[int]:
    """Where each id is among those stored, or -1.

    Case and leading zeros are passed over if that finds every id, and confuses no two.
    """
    if stored.dtype.kind in "fiu":
        numbers = {value: k for k, value in enumerate(stored.tolist())}
        return [numbers.get(int(run) if run.isdecimal() else parse_number(run), -1) for run in ids]
    ours, theirs = as_labels(np.array(ids)), as_labels(stored)
    loose = [[_loosely(label) for label in each] for each in (ours, theirs)]
    is_whole = set(loose[0]) <= set(loose[1]) and all(len(set(each)) == len(each) for each in loose)
    if is_whole and not set(ours) <= set(theirs):
        ours, theirs = loose
    labels = {label: k for k, label in enumerate(theirs)}
    return [labels.get(run, -1) for run in ours]


def _loosely(label: str) -> str:
    number = re.fullmatch(r"(\d+)(\.0*)?", label)
    return str(int(number[1])) if number else label.casefold()
