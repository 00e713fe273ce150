"""The text of one entry in a table: as a number, as a name, and safe from spreadsheets."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from wavematch.common.text import parse_number

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "nat", "<na>"})
# Fortran prints stars for a number that does not fit.
_NOT_FINITE = re.compile(r"[+-]?inf(inity)?|\*{2,}|-{1,3}|\N{EN DASH}|\N{EM DASH}", re.IGNORECASE)
# By decimal mark. A point or a comma separates thousands only beside the other.
_IN_THOUSANDS = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?P<mark>[\s']|[{other}](?=.*[{mark}]))\d{{3}}"
        rf"((?P=mark)\d{{3}})*([{mark}]\d*)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
# What a spreadsheet would run. A number or a word such as -O2 calls nothing.
_FORMULA = re.compile(r"'*\s*(=|[-+@].*[(|!])", re.DOTALL)


def same_name(name: str, among: Iterable[object]) -> str | None:
    """That name or, failing it, the only one that differs from it in case or in its separators."""
    names = {str(each): str(each) for each in among}
    return name if name in names else only_alike(name, names)


def folded(name: str) -> str:
    """R writes `wind speed` as wind.speed, and others as wind_speed."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"(?<=[^\W\d])[\s._-]+(?=\w)", "_", name)


def only_alike(name: str, names: Mapping[str, str]) -> str | None:
    """The key of the one among the names that differs from it only in case or separators."""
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


def is_number(cell: str) -> bool:
    return parse_number(_ungrouped(cell, ",").replace(",", ".")) is not None


def _ungrouped(cell: str, decimal_mark: str) -> str:
    """Without the thousands separators of 1,234.5, 1.234,5 or 1 234."""
    grouped = _IN_THOUSANDS[decimal_mark].fullmatch(cell)
    return cell.replace(grouped["mark"], "") if grouped else cell


def is_value(cell: str) -> bool:
    return cell_value(cell.replace(",", "."), False) is not None


def cell_value(cell: str, decimal_comma: bool) -> float | None:
    """NaN if it is missing or not finite, and None if it is no number."""
    if cell.lower() in MISSING or _NOT_FINITE.fullmatch(cell):
        return float("nan")
    if not decimal_comma:
        value = parse_number(cell)
        return parse_number(_ungrouped(cell, ".")) if value is None else value
    cell = _ungrouped(cell, ",")
    return None if "." in cell else parse_number(cell.replace(",", "."))
