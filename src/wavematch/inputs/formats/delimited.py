"""Read a table of text as people and spreadsheets save it.

Its first rows show how it is laid out, and pandas then reads all that is below its header.
"""

import csv
import io
import logging
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby, islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wavematch.common.errors import InputError, repeats
from wavematch.common.paths import read_text
from wavematch.inputs.formats.entries import (
    MISSING,
    cell_value,
    from_text_cell,
    is_number,
    split_heading,
)
from wavematch.inputs.formats.headers import Header, Row, header_of
from wavematch.inputs.formats.ids import is_id_name
from wavematch.inputs.formats.tables import Table

_logger = logging.getLogger(__name__)

# The characters at a table's start and at its end, and the first rows, that show its layout.
_START, _END, _FIRST_ROWS = 300_000, 20_000, 50
_DELIMITERS = "\t;|,"
# A spreadsheet's errors, such as #DIV/0!, and ids such as #7 are no comments. `sep=;` is Excel's.
_COMMENT = re.compile(r'\n[ \t]*"?(#(?!\d|N/A|[A-Z/0_]+[!?])|//|sep=|[%!](?![^\s"]))[^\n]*')
# With a decimal comma, 1,250 is 1.25; with a thousands separator it is 1250.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MISSING = [*{spell(each) for each in MISSING for spell in (str, str.upper, str.title)}, "NaN"]
# Before 3.1, pandas may get a number's last bit wrong, unless it is told to take its time.
_IS_OLDER = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _IS_OLDER else {}


def read_delimited(path: Path) -> Table:
    text = read_text(path)
    return parse_table(text, path, is_stored=text.isascii() and len(text) == path.stat().st_size)


def parse_table(text: str, path: Path, delimiter: str = "", is_stored: bool = False) -> Table:
    """The path names the table in messages. A delimiter of " " stands for any run of blanks.

    is_stored: whether that file holds this very text. pandas reads a file on several cores.
    """
    text, comments = _without_comments(text)
    delimiter = delimiter or _delimiter_of(text)
    if delimiter == " ":
        text = text.replace("\t", " ")
    text = _without_footer(text, delimiter, path)
    rows = list(islice(_rows(_with_whole_headings(text, delimiter), delimiter, path), _FIRST_ROWS))
    if not rows:
        raise InputError(f"{path} is empty. Fill it, or correct the path.")
    remarks = [row for k, v in comments.items() for row in _rows(v, delimiter, path, k - 1)]
    header = header_of(rows, remarks, path, has_row_names=delimiter != ",")
    if repeated := repeats(filter(None, header.names)):
        raise InputError(f"{path} has two columns named `{repeated[0]}`. Remove or rename one.")
    is_stored = is_stored and all(line <= header.last_line for line in comments)
    first = [row for row in rows if row[0] > header.last_line]
    return _table(_Body(text, header.last_line, delimiter), header, first, path, is_stored)


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    """Each leaves a blank line. They are returned by their lines' numbers."""
    if not any(mark in text for mark in "#/=%!"):  # which is far quicker than the pattern
        return text, {}
    text, comments, line, start = f"\n{text}", {}, 0, 0
    for comment in _COMMENT.finditer(text):
        line, start = line + text.count("\n", start, comment.end()), comment.end()
        comments[line] = comment[0].strip()
    return _COMMENT.sub("\n", text)[1:], comments


def _delimiter_of(text: str) -> str:
    """Of the marks that most lines have, the one that gives most rows alike, and clean cells."""
    sample = re.sub(r'"[^"]*"', "_", text.lstrip()[:_START])
    lines = list(filter(str.strip, sample.split("\n")))[:200]

    def merit(mark: str) -> tuple[int, int, int]:
        rows = [line.split(mark) for line in lines]
        alike = max(len(list(run)) for width, run in groupby(map(len, rows)) if width > 1)
        words = [cell for row in rows for cell in row if not is_number(cell.strip())]
        unsplit = sum(any(other in cell for other in _DELIMITERS) for cell in words)
        return alike, -unsplit, sum(map(len, rows)) - len(words)

    marks = [k for k in _DELIMITERS if 2 * sum(k in line for line in lines) > len(lines)]
    if marks:
        return max(marks, key=merit) if len(marks) > 1 else marks[0]
    # One column may have a space before its units.
    is_single = all(len(line.split()) == 1 for line in lines[1:])
    return "\t" if lines and is_single and split_heading(lines[0].strip())[1] else " "


def _with_whole_headings(text: str, delimiter: str) -> str:
    """Its start. Between spaces, units in brackets belong to the heading before them."""
    start = text[: text.find("\n", len(text) - len(text.lstrip()) + _START) + 1 or None]
    heading = r'(?<![^ \n])([^\s"(\[][^\s"]* +(\([^)\n]+\)|\[[^]\n]+\]))(?!\S)'
    return re.sub(heading, r'"\1"', start) if delimiter == " " else start


def _rows(text: str, delimiter: str, path: Path, above: int = 0) -> Iterator[Row]:
    """Those that are not blank, each with its last line. above: the lines before this text."""
    lines = map(str.rstrip, io.StringIO(text)) if delimiter == " " else io.StringIO(text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := list(map(str.strip, cells))):
                yield above + reader.line_num, cells
    except csv.Error as error:
        line = above + reader.line_num
        raise InputError(f"{path}, line {line}: {error}. Check its quotes.") from None


def _without_footer(text: str, delimiter: str, path: Path) -> str:
    """Lines of words may follow a blank one. Otherwise they could be a row that is cut short."""
    start = text.rfind("\n", 0, -_END) + 1
    rows = list(_rows(text[start:], delimiter, path))
    width = max(Counter(len(cells) for _, cells in rows).most_common(1), default=(0, 0))[0]
    for (before, _), (line, cells) in reversed(list(pairwise(rows[1:]))):
        if width == 1 or any(map(is_number, cells)):
            break
        is_prose = len(cells) != width or (" " in cells[0] and not any(cells[1:]))
        if is_prose and line > before + 1:
            line += text.count("\n", 0, start)
            _logger.warning("%s: took line %d and any below for a footer.", path, line)
            return text[:start] + "\n".join(text[start:].split("\n")[:before])
    return text


def _table(
    body: "_Body", header: Header, first: Sequence[Row], path: Path, is_stored: bool
) -> Table:
    """first: the body's first rows."""
    names, width = header.names, _lines_and_width(first, header, path)[1]
    commas = _comma_numbers(cell for _, cells in first for cell in cells)
    decimal_comma = not all(map(_GROUPED.fullmatch, commas))
    # Ids are text, even where they look like numbers.
    worded = [
        k
        for k, (name, cell) in enumerate(zip(names, [*first[0][1], *[""] * width], strict=False))
        if is_id_name(name) or cell_value(cell, decimal_comma) is None
    ]
    options: dict[str, Any] = {
        "dtype": dict.fromkeys(worded, object),
        "na_values": {k: _MISSING for k in set(range(len(names))) - set(worded)},
        "decimal": "," if decimal_comma else ".",
    }
    body.width = width
    frame = body.read(path if is_stored else None, **options)
    end = body.text.count("\n") + (body.text[-1] != "\n")
    lines: Sequence[int] = range(header.last_line + 1, end + 1)
    # pandas skips blank lines and pads short rows, which would hide a file that was cut off.
    if frame is None or len(frame) != len(lines) or _blanks(frame[width - 1].to_numpy()).any():
        rows = _rows(body.below(), body.delimiter, path, header.last_line)
        lines, body.width = _lines_and_width(rows, header, path)
        if frame is None or len(frame) != len(lines):
            body.text = re.sub(rf'(?m)^[ \t"{body.delimiter}]+$', "", body.text)
            frame = body.read(**options)
    if frame is None or len(frame) != len(lines):
        raise InputError(f"{path} cannot be split into rows. Check that every quote is closed.")

    arrays = [frame[k].to_numpy() for k in range(len(names))]
    kept = [k for k, name in enumerate(names) if name or not _blanks(arrays[k]).all()]
    body.positions = {names[k] or f"column_{k + 1}": k for k in kept}
    parsed = {
        h: arrays[k]
        for h, k in body.positions.items()
        if k in worded or arrays[k].dtype.kind in "fiu"
    }
    if not decimal_comma:
        commas += _comma_numbers(c for h in body if h not in parsed for c in dict.fromkeys(body[h]))
        if commas and all(map(_GROUPED.fullmatch, commas)):
            line = next(lines[body[h].index(commas[0])] for h in body if commas[0] in body[h])
            raise InputError(
                f"{path}, line {line}: the comma in {commas[0]} could mark decimals or thousands. "
                "Save the table with decimal points and no thousands separators."
            )
        parsed = {} if commas else parsed
    return Table(path, body, lines, bool(commas), header.units, parsed)


def _lines_and_width(rows: Iterable[Row], header: Header, path: Path) -> tuple[list[int], int]:
    """Each row's line, and the most cells in any. Only those with no heading may be left out."""
    lines, named = [], len(header.names)
    fewest, widest = named - header.names.count(""), named
    for line, cells in rows:
        if len(cells) != named:
            if len(cells) < fewest or any(cells[named:]):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} values, but the header has {named}. "
                    "Mend the row. Numbers with decimal commas need semicolons between them."
                )
            widest = max(widest, len(cells))
        lines.append(line)
    return lines, widest


def _comma_numbers(cells: Iterable[str]) -> list[str]:
    return [cell for cell in cells if "," in cell and is_number(cell)]


def _blanks(column: np.ndarray) -> np.ndarray:
    return pd.isna(column) | (column == "") if column.dtype == object else pd.isna(column)


class _Body(Mapping[str, Sequence[str]]):
    """All below the header, as each column's text. That is slow to read, so it waits until needed.

    above: the lines before it. positions: by heading. width: the most cells in a row.
    """

    def __init__(self, text: str, above: int, delimiter: str) -> None:
        self.text, self.above, self.delimiter, self.width = text, above, delimiter, 0
        self.positions: dict[str, int] = {}
        self._columns: dict[str, list[str]] = {}

    def below(self) -> str:
        return self.text.split("\n", self.above)[-1]

    def read(self, file: Path | None = None, **options: Any) -> pd.DataFrame | None:
        """None if a row is too long, or a quote is left open."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return pd.read_csv(
                    file or io.BytesIO(self.below().encode()),
                    sep=r"\s+" if self.delimiter == " " else self.delimiter,
                    names=range(self.width),
                    skiprows=self.above if file else 0,
                    compression=None,
                    keep_default_na=False,
                    skipinitialspace=True,
                    **options | _EXACT,
                )
        except (pd.errors.ParserError, pd.errors.EmptyDataError):
            return None

    @cached_property
    def _frame(self) -> Any:
        return self.read(dtype=object)

    def __getitem__(self, heading: str) -> Sequence[str]:
        if heading not in self._columns:
            cells = self._frame[self.positions[heading]].tolist()
            self._columns[heading] = [from_text_cell(cell.strip()) for cell in cells]
        return self._columns[heading]

    def __contains__(self, heading: object) -> bool:
        return heading in self.positions

    def __iter__(self) -> Iterator[str]:
        return iter(self.positions)

    def __len__(self) -> int:
        return len(self.positions)
