"""Split a table into columns, as people and spreadsheets save it. It needs no arrays."""

import csv
import io
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from wavematch.common.errors import InputError, listing, repeats, suggestion
from wavematch.common.text import parse_number

_logger = logging.getLogger(__name__)

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nat", "<na>"})
# Fortran prints stars for a number that does not fit.
_NOT_FINITE = re.compile(r"[+-]?inf(inity)?|\*{2,}|-{1,3}|\N{EN DASH}|\N{EM DASH}", re.IGNORECASE)
# With a decimal comma, 1,250 is 1.25; with a thousands separator it is 1250.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# By decimal mark. A point or a comma separates thousands only beside the other.
_IN_THOUSANDS = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?P<mark>[\s']|[{other}](?=.*[{mark}]))\d{{3}}"
        rf"((?P=mark)\d{{3}})*([{mark}]\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_COMMENT = re.compile(r"\s*(#(?!\d|N/A)|[%!](\s|$))")
# What a spreadsheet would run. A number or a word such as -O2 calls nothing.
_FORMULA = re.compile(r"'*\s*(=|[-+@].*[(|!])", re.DOTALL)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class TextTable:
    """Columns of text by heading, and the line of the file that each row came from.

    units: by heading, from any row of them below the header.
    """

    path: Path
    columns: Mapping[str, Sequence[str]]
    lines: Sequence[int]
    decimal_comma: bool
    units: Mapping[str, str]

    @property
    def number_hint(self) -> str:
        return f"Write a plain number, such as {'1234,5' if self.decimal_comma else '1234.5'}."

    @property
    def may_lack_header(self) -> bool:
        """Whether all its headings are numbers, and so may be its first row."""
        return all(cell_value(each, self.decimal_comma) is not None for each in self.columns)

    def heading(self, name: str) -> str:
        if found := self.column_of(name):
            return found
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
        return alike[0] if len(alike) == 1 else same_name(name, self.columns) or _only(name, bare)

    def units_of(self, heading: str) -> str | None:
        return self.units.get(heading) or split_heading(heading)[1]


def same_name(name: str, among: Iterable[object]) -> str | None:
    """That name or, failing it, the only one that differs from it in case or in its separators."""
    names = {str(each): str(each) for each in among}
    return name if name in names else _only(name, names)


def folded(name: str) -> str:
    """R writes `wind speed` as wind.speed, and others as wind_speed."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"(?<=[^\W\d])[\s._-]+(?=\w)", "_", name)


def _only(name: str, names: Mapping[str, str]) -> str | None:
    wanted = folded(name)
    alike = [key for key, each in names.items() if folded(each) == wanted]
    return alike[0] if len(alike) == 1 else None


def split_heading(heading: str) -> tuple[str, str | None]:
    """`T (K)`, `T [K]`, `T in K`, `T, K` or `T / K` as T and K."""
    parts = re.fullmatch(r"(.+?)\s*[(\[{](.+)[)\]}]", heading)
    parts = parts or re.fullmatch(r"(.+?)(?: in | / |, )(.+)", heading)
    return (parts[1], parts[2].strip()) if parts else (heading, None)


def as_text_cell(cell: object) -> object:
    """With an apostrophe before what a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_text_cell(cell: str) -> str:
    """The reverse. A spreadsheet that saves the file again may or may not keep the apostrophe."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def parse_text(text: str, path: Path) -> TextTable:
    """The path names the table in messages."""
    rows, delimiter = split_rows(text, path)
    return table_of_rows(rows, path, delimiter)


def table_of_rows(rows: Sequence[Row], path: Path, delimiter: str = ",") -> TextTable:
    header, body = _header_and_body(rows, path)
    if all(len(cells) == len(header) + 1 and cells[-1] for _, cells in body) and delimiter != ",":
        header = ["", *header]  # R writes row names without a heading
    body, units = _without_units(header, body, path)
    for line, cells in body:
        if len(cells) < len(header) - header.count("") or any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} values, but the header has {len(header)}. "
                "Mend the row. Numbers with decimal commas need semicolons between them."
            )
    if repeated := repeats(filter(None, header)):
        raise InputError(f"{path} has two columns named `{repeated[0]}`. Remove or rename one.")
    columns: dict[str, list[str]] = {}
    for k, name in enumerate(header):
        cells = [row[k] if k < len(row) else "" for _, row in body]
        if name or any(cells):
            columns[name or f"column_{k + 1}"] = cells
    lines = [line for line, _ in body]
    return TextTable(path, columns, lines, has_decimal_commas(path, body), units)


def _header_and_body(rows: Sequence[Row], path: Path) -> tuple[list[str], list[Row]]:
    plain = [row for row in rows if not _COMMENT.match(row[1][0])] or list(rows)
    width = Counter(len(cells) for _, cells in plain).most_common(1)[0][0]
    # A title above the header fills fewer columns than the table has.
    fit = (sum(map(bool, row)) >= min(width, 2) and len(row) >= width - 1 for _, row in plain)
    start = next((k for k, fits in enumerate(fit) if fits), 0)
    if start + 2 < len(plain) and _heads_groups(plain[start][1], plain[start + 1][1]):
        start += 1
    plain = _without_footer(plain, width, path)
    (line, header), body = plain[start], plain[start + 1 :]
    if hidden := [
        k for k, cells in rows if k > line and _COMMENT.match(cells[0]) and len(cells) == width > 1
    ]:
        _logger.warning("%s: line %s is a comment, and was skipped.", path, listing(hidden))
    if any(map(_is_number, header)):
        # numpy.savetxt writes the header as a comment.
        above = [_uncommented(cells) for k, cells in rows if k < line and _COMMENT.match(cells[0])]
        if above and len(above[-1]) == width:
            return above[-1], plain[start:]
    if start:
        _logger.warning("%s: took line %d as the header, and skipped those above.", path, line)
    if all(map(_is_number, header)) and (repeats(header) or not body):
        return [f"V{k + 1}" for k in range(len(header))], plain[start:]
    if not body:
        raise InputError(f"{path} has no rows below its header. Add them.")
    return header, body


def _without_footer(rows: list[Row], width: int, path: Path) -> list[Row]:
    """Lines of words may follow a blank one. Otherwise they could be a row that is cut short."""
    end = len(rows)
    while width > 1 and end > 2 and not any(map(_is_number, rows[end - 1][1])):
        end -= 1
        line, cells = rows[end]
        is_prose = len(cells) != width or (" " in cells[0] and not any(cells[1:]))
        if is_prose and line > rows[end - 1][0] + 1:
            _logger.warning("%s: took line %d and any below for a footer.", path, line)
            return rows[:end]
    return rows


def _heads_groups(upper: list[str], lower: list[str]) -> bool:
    """Whether a row only names groups of the columns that the next row names."""
    return any(not a and b for a, b in zip(upper[1:], lower[1:], strict=False)) and not any(
        map(_is_value, lower[1:])
    )


def _uncommented(cells: list[str]) -> list[str]:
    first = cells[0].lstrip("#%! ")
    return [first, *cells[1:]] if first else cells[1:]


def _without_units(
    header: list[str], body: list[Row], path: Path
) -> tuple[list[Row], dict[str, str]]:
    """A first row with no number, but with words above columns of numbers, states their units."""
    (line, first), below = body[0], [cells for _, cells in body[1:50]]
    stated = {
        name: first[k]
        for k, name in enumerate(header[: len(first)])
        if first[k].casefold() not in MISSING
        if any(k < len(cells) and _is_number(cells[k]) for cells in below)
        if all(k >= len(cells) or _is_value(cells[k]) for cells in below)
    }
    if all(_is_value(each) and each != "-" for each in stated.values()) or any(
        _is_number(each) and each not in ("1", "1e-3", "0.001") for each in first
    ):
        return body, {}
    _logger.info("%s: took line %d as the columns' units.", path, line)
    return body[1:], {name: each.strip("[]()") for name, each in stated.items() if each != "-"}


def _is_number(cell: str) -> bool:
    return parse_number(_ungrouped(cell, ",").replace(",", ".")) is not None


def _ungrouped(cell: str, decimal_mark: str) -> str:
    """Without the thousands separators of 1,234.5, 1.234,5 or 1 234."""
    found = _IN_THOUSANDS[decimal_mark].fullmatch(cell)
    return cell.replace(found["mark"], "") if found else cell


def _is_value(cell: str) -> bool:
    return cell_value(cell.replace(",", "."), False) is not None


def split_rows(text: str, path: Path) -> tuple[list[Row], str]:
    """The rows that are not blank, with their line numbers, and the delimiter."""
    every = [line for line in text.split("\n", 2000)[:2000] if line.strip()]
    lines = [line for line in every if not _COMMENT.match(line)][:200] or every
    lines = [re.sub(r'"[^"]*"', "_", line) for line in lines]
    # Commas come late, since they may be decimal marks between other delimiters.
    marks = (mark for mark in "\t;|," if 2 * sum(mark in line for line in lines) > len(lines))
    delimiter = next(marks, " ")
    single = all(len(line.split()) == 1 for line in lines[1:])
    if delimiter == " " and single and lines and split_heading(lines[0].strip())[1]:
        delimiter = "\t"  # one column, and the space is before its units
    elif delimiter == " ":
        text = re.sub(r" +$", "", text.replace("\t", " "), flags=re.MULTILINE)
        # Units in brackets belong to the heading before them.
        text = re.sub(r'(?<![^ \n])([^\s"#]+ +(\([^)\n]+\)|\[[^]\n]+\]))(?!\S)', _quoted, text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [from_text_cell(k.strip()) for k in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    rows = [row for row in rows if any(row[1]) and row[1][0][:4] != "sep="]
    if not rows:
        raise InputError(f"{path} is empty. Fill it, or correct the path.")
    return rows, delimiter


def _quoted(found: re.Match[str]) -> str:
    return found[0] if found[0][0] in "([" else f'"{found[0]}"'


def has_decimal_commas(path: Path, rows: Sequence[Row]) -> bool:
    found = [
        (line, cell) for line, cells in rows for cell in cells if "," in cell and _is_number(cell)
    ]
    if found and all(_GROUPED.fullmatch(cell) for _, cell in found):
        line, cell = found[0]
        raise InputError(
            f"{path}, line {line}: the comma in {cell} could mark decimals or thousands. "
            "Save the table with decimal points and no thousands separators."
        )
    return bool(found)


def cell_value(cell: str, decimal_comma: bool) -> float | None:
    """NaN if it is missing or not finite, and None if it is no number."""
    if cell.lower() in MISSING or _NOT_FINITE.fullmatch(cell):
        return float("nan")
    if not decimal_comma:
        value = parse_number(cell)
        return parse_number(_ungrouped(cell, ".")) if value is None else value
    cell = _ungrouped(cell, ",")
    return None if "." in cell else parse_number(cell.replace(",", "."))
