"""Read a table as people and spreadsheets save it, and write a plain one."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError
from wavematch.common.paths import is_npy, require_file
from wavematch.common.text import read_text
from wavematch.config.sources import InMemory
from wavematch.inputs.formats.axes import as_labels
from wavematch.inputs.formats.columns import Column, factorize
from wavematch.inputs.formats.delimited import (
    TextTable,
    cell_value,
    has_decimal_commas,
    parse_text,
    split_rows,
)
from wavematch.inputs.formats.large_tables import LARGE, read_quickly
from wavematch.inputs.formats.workbooks import is_workbook, read_sheet


class Unreadable(InputError):
    """A cell that should be a number is none."""


@dataclass(frozen=True)
class Table(TextTable):
    """One whose columns can be had as arrays. parsed: by heading, any that are arrays already."""

    parsed: dict[str, np.ndarray] = field(default_factory=dict)

    def labels(self, name: str) -> Column:
        """A column as it was written."""
        cells = self.parsed.get(heading := self.heading(name))
        if cells is None or cells.dtype != object:
            cells = np.asarray(self.columns[heading], dtype=object)
        codes, distinct = factorize(cells)
        return Column(np.array(as_labels(distinct), dtype=str), codes)

    def column(self, name: str) -> Column:
        """As numbers if it has nothing else, and otherwise as labels."""
        cells = self.parsed.get(heading := self.heading(name))
        if cells is not None and cells.dtype != object:
            return Column(cells.astype(float, copy=False), as_written=lambda: self.labels(heading))
        labels = self.labels(heading)
        if len(labels.entries) and cell_value(labels.entries[0], self.decimal_comma) is None:
            return labels
        numbers = [cell_value(each, self.decimal_comma) for each in labels.entries.tolist()]
        return labels if None in numbers else labels.reading(np.array(numbers, dtype=float), {})

    def numbers(self, name: str, *, complete: bool = False) -> FloatArray:
        """A column's values. Blanks, NA, NaN and inf are missing, which `complete` forbids."""
        column = self.column(name)
        if column.dtype.kind == "f":
            if (finite := np.isfinite(column.values)).all():
                return column.values
            if not complete:
                return np.where(finite, column.values, np.nan)
        for line, cell in zip(self.lines, self.text(name), strict=True):
            value = cell_value(cell.strip(), self.decimal_comma)
            if value is None or (complete and not np.isfinite(value)):
                found = f"{cell!r}, which is not a number" if cell else "no value"
                raise Unreadable(
                    f"{self.path}, line {line}: column `{name}` has {found}. {self.number_hint}"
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


def read_table(file: str | Path, wanted: Sequence[str] = ()) -> Table:
    """wanted: headings or titles that mark the sheet to take, if a workbook has several."""
    if isinstance(file, InMemory):
        if not isinstance(file.content, Table):
            raise InputError(f"{file} is no table. Give a pandas DataFrame.")
        return file.content
    require_file(path := Path(file))
    if is_workbook(path):
        return Table(**vars(read_sheet(path, wanted)))
    if path.stat().st_size > LARGE and (found := read_quickly(lambda: path, path)):
        return Table(**vars(found[0]), parsed=found[1])
    return parse_table(read_text(path), path)


def parse_table(text: str, path: Path) -> Table:
    """The path names the table in messages."""
    if len(text) > LARGE and (found := read_quickly(lambda: io.BytesIO(text.encode()), path)):
        return Table(**vars(found[0]), parsed=found[1])
    return Table(**vars(parse_text(text, path)))


def read_matrix(file: str | Path) -> FloatArray:
    """A matrix from a .npy file, or from text that holds nothing but its numbers."""
    if is_npy(path := Path(file)):
        try:
            values = (
                file.content if isinstance(file, InMemory) else np.load(path, allow_pickle=False)
            )
            return np.atleast_2d(values).astype(float, casting="same_kind")
        except (ValueError, TypeError, OSError, EOFError):
            raise InputError(
                f"{path} is not an array of real numbers. Write it again with numpy.save."
            ) from None
    rows, _ = split_rows(read_text(path), path)
    if not any(cells[-1] for _, cells in rows):
        rows = [(line, cells[:-1]) for line, cells in rows]  # a delimiter ends every line
    comma, width = has_decimal_commas(path, rows), len(rows[0][1])
    matrix = np.empty((len(rows), width))
    for k, (line, cells) in enumerate(rows):
        values = [cell_value(cell, comma) for cell in cells]
        if None in values or len(values) != width:
            raise InputError(
                f"{path}, line {line}: this is not a row of {width} numbers. Give the matrix "
                "alone, with no header and no row names."
            )
        matrix[k] = values
    return matrix
