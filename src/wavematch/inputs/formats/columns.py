"""A coordinate's value at each of many cells, held so that what is done to it is done once."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wavematch.common.arrays import BoolArray, IntArray
from wavematch.inputs.formats.axes import is_dates


class Column:
    """Either `values` (cells,), or the `entries` that they are among with `codes` (cells,).

    The other form is worked out when it is asked for.
    as_written: gives it as its table's own text, for labels such as 007.
    """

    ndim = 1

    def __init__(
        self,
        entries: np.ndarray,
        codes: IntArray | None = None,
        attrs: Mapping[Any, Any] | None = None,
        as_written: Callable[[], "Column"] | None = None,
    ) -> None:
        self._entries, self._codes, self._as_written = entries, codes, as_written
        self.attrs, self.dtype = dict(attrs or {}), entries.dtype

    @cached_property
    def values(self) -> np.ndarray:
        return self._entries if self._codes is None else self._entries[self._codes]

    @property
    def codes(self) -> IntArray:
        """Equal values have equal codes, and so have missing ones."""
        return self._factorized[0]

    @property
    def entries(self) -> np.ndarray:
        """The distinct values, in the order in which they first appear."""
        return self._factorized[1]

    @cached_property
    def _factorized(self) -> tuple[IntArray, np.ndarray]:
        codes, distinct = factorize(self._entries)
        if self._codes is None:
            return codes, distinct
        return (self._codes if len(distinct) == len(codes) else codes[self._codes]), distinct

    @property
    def has_dates(self) -> bool:
        return self.dtype.kind == "M" or (
            self.dtype.kind == "O" and is_dates(self.entries[~self.blanks])
        )

    @property
    def blanks(self) -> BoolArray:
        """Which entries are missing."""
        entries = self.entries
        return np.asarray(entries == "" if entries.dtype.kind == "U" else pd.isna(entries))

    def as_labels(self) -> "Column":
        return self._as_written() if self._as_written else self

    def reading(self, entries: np.ndarray, attrs: Mapping[Any, Any]) -> "Column":
        """With another value in the place of each entry."""
        return Column(entries, self.codes, attrs, self.as_labels)

    def take(self, rows: IntArray) -> "Column":
        """Of these cells, which may repeat."""
        as_written = (lambda: self.as_labels().take(rows)) if self._as_written else None
        if self._codes is None:
            return Column(self._entries[rows], None, self.attrs, as_written)
        codes, kept = factorize(self._codes[rows])
        return Column(self._entries[kept], codes, self.attrs, as_written)


def factorize(values: np.ndarray) -> tuple[IntArray, np.ndarray]:
    """Codes, and the distinct values in the order in which they first appear."""
    # A column that is sorted has long stretches of one value, which need only be looked at once.
    if len(values) > 1000 and np.count_nonzero(values[1:1000] != values[:999]) < 100:
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        codes, distinct = _factorized(values[starts])
        return np.repeat(codes, np.diff(starts, append=len(values))), distinct
    return _factorized(values)


def _factorized(values: np.ndarray) -> tuple[IntArray, np.ndarray]:
    codes, distinct = pd.factorize(values)
    if len(codes) and codes.min() < 0:  # for missing values, which are rare and slower
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    return codes, np.asarray(distinct).astype(values.dtype, copy=False)


def combined(columns: list[Column], count: int) -> tuple[IntArray, int]:
    """One code for each of `count` cells, which is equal where all the columns are; its bound."""
    codes, bound = np.zeros(count, dtype=np.intp), 1
    for column in columns:
        size = len(column.entries)
        codes, bound = codes * size + column.codes if bound > 1 else column.codes, bound * size
        if bound > 8 * count:
            codes, distinct = pd.factorize(codes)
            bound = len(distinct)
    return codes, bound


def count_distinct(columns: list[Column], count: int) -> int:
    """How many different rows they make between them."""
    if len(columns) == 1:
        return len(columns[0].entries)
    codes, bound = combined(columns, count)
    seen = np.zeros(bound, dtype=bool)
    seen[codes] = True
    return int(np.count_nonzero(seen))


def first_rows(codes: IntArray, bound: int) -> IntArray:
    """The first cell that has each code, or -1."""
    rows = np.full(bound, -1, dtype=np.intp)
    rows[codes[::-1]] = np.arange(len(codes) - 1, -1, -1)
    return rows
