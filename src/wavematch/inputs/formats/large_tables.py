"""Have pandas read a large table, once its first lines have shown how it is laid out."""

import io
import mmap
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wavematch.common.errors import InputError
from wavematch.common.text import encoding_of
from wavematch.inputs.formats.delimited import (
    MISSING,
    TextTable,
    cell_value,
    split_rows,
    table_of_rows,
)
from wavematch.inputs.formats.ids import is_id_name

# In bytes. Below this, reading line by line takes no time to speak of.
LARGE = 200_000
_FIRST_LINES = 300
# An older pandas may get a number's last bit wrong, unless it is told to take its time.
_IS_OLDER = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _IS_OLDER else {}
_AS_TEXT = re.compile(rb"' *[-+=@]")
_MISSING = [*{spell(each) for each in MISSING for spell in (str, str.upper, str.title)}, "NaN"]

# Gives the table anew each time that it is read.
Opener = Callable[[], Path | io.BytesIO]


def read_quickly(opener: Opener, path: Path) -> tuple[TextTable, dict[str, np.ndarray]] | None:
    """The table, and its columns as arrays by heading. Their text is read only if it is asked for.

    None if anything is irregular. Reading line by line then copes, or says where.
    """
    with _bytes(opener) as file:
        first = list(islice(file, _FIRST_LINES))
    start = b"".join(first)
    try:
        rows, delimiter = split_rows(start.decode(encoding_of(start)), path)
        top = table_of_rows(rows, path, delimiter)
    except (InputError, UnicodeError):
        return None
    above = sum(map(len, first[: top.lines[0] - 1]))
    if encoding_of(start) != "utf-8-sig" or _has_marks(opener, above):
        return None
    headings = list(top.columns)
    # Ids are text, even where they look like numbers.
    worded = [
        k
        for k, (heading, cells) in enumerate(top.columns.items())
        if is_id_name(heading) or any(cell_value(c, top.decimal_comma) is None for c in cells)
    ]
    options = {
        "sep": r"\s+" if delimiter == " " else delimiter,
        "decimal": "," if top.decimal_comma else ".",
        "skiprows": top.lines[0] - 1,
        "header": None,
        "keep_default_na": False,
        "skipinitialspace": True,
    }
    missing = {k: _MISSING for k in range(len(headings)) if k not in worded}
    options |= _EXACT
    frame = _read(opener, dtype=dict.fromkeys(worded, object), na_values=missing, **options)
    if frame is None or not _is_whole(frame, len(headings), opener, delimiter, above):
        return None
    parsed = {heading: frame[k].to_numpy() for k, heading in enumerate(headings)}
    parsed = {
        heading: each
        for k, (heading, each) in enumerate(parsed.items())
        if k in worded or each.dtype.kind in "fiu"
    }
    lines = range(top.lines[0], top.lines[0] + len(frame))
    return replace(top, columns=_Text(opener, headings, options), lines=lines), parsed


class _Text(Mapping[str, Sequence[str]]):
    def __init__(self, opener: Opener, headings: list[str], options: Mapping[str, Any]) -> None:
        self._opener, self._options = opener, options
        self._positions = {heading: k for k, heading in enumerate(headings)}

    def __getitem__(self, heading: str) -> Sequence[str]:
        k = self._positions[heading]
        frame = pd.read_csv(self._opener(), dtype=object, usecols=[k], **self._options)
        return frame[k].to_numpy()

    def __contains__(self, heading: object) -> bool:
        return heading in self._positions

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)


def _has_marks(opener: Opener, start: int) -> bool:
    """Below its header: comments, which pandas would take for rows, or formulas marked as text."""

    def found_in(content: bytes | mmap.mmap) -> bool:
        # One byte is found far sooner than two.
        comment, quote = content.find(b"#", start), content.find(b"'", start)
        has_comment = comment >= 0 and content.find(b"\n#", comment - 1) >= 0
        return has_comment or (quote >= 0 and bool(_AS_TEXT.search(content, quote)))

    if not isinstance(source := opener(), Path):
        return found_in(source.getvalue())
    with source.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return found_in(content)


def _read(opener: Opener, **options: Any) -> pd.DataFrame | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(opener(), **options)
    except ValueError:  # of its parser, and of a wrong encoding
        return None


def _is_whole(frame: pd.DataFrame, width: int, opener: Opener, delimiter: str, start: int) -> bool:
    """pandas fills a short row out with blanks, which would hide a file that was cut off."""
    if frame.shape[1] != width:
        return False
    last = frame[width - 1].to_numpy()
    if not (np.isnan(last) if last.dtype.kind == "f" else pd.isna(last) | (last == "")).any():
        return True
    with _bytes(opener) as file:
        raw = b"\n" + file.read()[start:]
    mark = re.escape(delimiter.encode())
    full = rb"[^\S\n]*+(?:\S++[^\S\n]*+){%d}" % width
    full = full if delimiter == " " else rb"(?:[^\n%b]*+%b){%d}" % (mark, mark, width - 1)
    odd = re.search(rb"\n(?!%b|\r?\n|\r?\Z)" % full, raw)
    return odd is None and not re.search(rb"\n(?:%b)++\r?\n" % mark, raw)


def _bytes(opener: Opener) -> io.BufferedIOBase:
    source = opener()
    return source.open("rb") if isinstance(source, Path) else source
