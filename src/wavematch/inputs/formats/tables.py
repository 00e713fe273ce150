"""A table's columns, as text, labels or numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, listing, suggestion
from wavematch.inputs.formats.axes import as_labels
from wavematch.inputs.formats.columns import Column, factorize
from wavematch.inputs.formats.entries import (
    cell_value,
    from_text_cell,
    only_alike,
    same_name,
    split_heading,
)


class Unreadable(InputError):
    """A cell that should be a number is none."""


@dataclass(frozen=True)
class Table:
    """Columns of text by heading, and the line of the file that each row came from.

    units: by heading, from any row of them below the header.
    parsed: by heading, any columns that are arrays already.
    """

    path: Path
    columns: Mapping[str, Sequence[str]]
    lines: Sequence[int]
    decimal_comma: bool
    units: Mapping[str, str]
    parsed: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def number_hint(self) -> str:
        return f"Write a plain number, such as {'1234,5' if self.decimal_comma else '1234.5'}."

    @property
    def may_lack_header(self) -> bool:
        """Whether all its headings are numbers, and so may be its first row."""
        return all(cell_value(each, self.decimal_comma) is not None for each in self.columns)

    def heading(self, name: str) -> str:
        if heading := self.column_of(name):
            return heading
        if self.may_lack_header:
            raise InputError(
                f"{self.path} has no header: its first line is all numbers. Add a line above that "
                f"names the columns, with `{name}` among them."
            )
        raise InputError(
            f"{self.path} has no column `{name}`; it has {listing(self.columns, 20)}."
            f"{suggestion(name, self.columns)} Add the column, or make the names agree."
        )

    def text(self, name: str) -> Sequence[str]:
        return self.columns[self.heading(name)]

    def column_of(self, name: str) -> str | None:
        """The heading that is this name, or the only one that differs by its case or its units."""
        if name in self.columns:
            return name
        bare = {heading: split_heading(heading)[0] for heading in self.columns}
        alike = [heading for heading in bare if bare[heading] == name]
        return (
            alike[0] if len(alike) == 1 else same_name(name, self.columns) or only_alike(name, bare)
        )

    def units_of(self, heading: str) -> str | None:
        return self.units.get(heading) or split_heading(heading)[1]

    def labels(self, name: str) -> Column:
        """A column as it was written."""
        cells = self.parsed.get(heading := self.heading(name))
        if cells is None or cells.dtype != object:
            codes, distinct = factorize(np.asarray(self.columns[heading], dtype=object))
        else:
            codes, distinct = factorize(cells)
            distinct = np.array([from_text_cell(each.strip()) for each in distinct], dtype=object)
        return Column(np.array(as_labels(distinct), dtype=str), codes)

    def column(self, name: str) -> Column:
        """As numbers if it has nothing else, and otherwise as labels."""
        cells = self.parsed.get(heading := self.heading(name))
        if cells is not None and cells.dtype != object:
            return Column(_finite(cells), as_written=lambda: self.labels(heading))
        labels = self.labels(heading)
        if len(labels.entries) and cell_value(labels.entries[0], self.decimal_comma) is None:
            return labels
        numbers = [cell_value(each, self.decimal_comma) for each in labels.entries.tolist()]
        return labels if None in numbers else labels.reading(_finite(np.array(numbers, float)), {})

    def numbers(self, name: str, *, complete: bool = False) -> FloatArray:
        """A column's values. Blanks, NA, NaN and inf are missing, which `complete` forbids."""
        column = self.column(name)
        if column.dtype.kind == "f" and not (complete and np.isnan(column.values).any()):
            return column.values
        for line, cell in zip(self.lines, self.text(name), strict=True):
            value = cell_value(cell.strip(), self.decimal_comma)
            if value is None or (complete and not np.isfinite(value)):
                fault = f"{cell!r}, which is not a number" if cell else "no value"
                is_units = value is None and cell.isalpha() and line == self.lines[0]
                raise Unreadable(
                    f"{self.path}, line {line}: column `{name}` has {fault}. {self.number_hint}"
                    + f" If these are its units, write the heading as `{name} ({cell})`." * is_units
                )
        raise Unreadable(f"{self.path}: column `{name}` is not all numbers. {self.number_hint}")

    def without_header(self) -> Self:
        """With its headings as its first row, and R's V1, V2 and so on above them."""
        columns = {f"V{k + 1}": [key, *each] for k, (key, each) in enumerate(self.columns.items())}
        return replace(self, columns=columns, lines=[self.lines[0] - 1, *self.lines], parsed={})

    def transposed(self, heading: str = "column_1") -> Self:
        """With its first column as its header, and its other headings in a column of this name."""
        corner, *others = self.columns
        rows = zip(self.columns[corner], *(self.columns[each] for each in others), strict=True)
        columns = {heading: others} | {name: cells for name, *cells in rows}
        lines = range(self.lines[0], self.lines[0] + len(others))
        return replace(self, columns=columns, lines=lines, units={}, parsed={})


def _finite(numbers: np.ndarray) -> FloatArray:
    is_infinite = np.isinf(numbers)
    return (
        np.where(is_infinite, np.nan, numbers) if is_infinite.any() else np.asarray(numbers, float)
    )
