"""Lay sentences and tables out as plain text, to fit the terminal."""

import io
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

import rich.table
from rich.box import Box
from rich.console import Console
from rich.text import Text

from wavematch.report.tables import Table

_WIDEST, _NARROWEST = 96, 40
# Dashes below the headings, and no other line. Two spaces take the place of each NUL.
_RULED = Box("  \0 \n" * 2 + " -\0 \n" + "  \0 \n" * 5, ascii=True)


def as_text(parts: Iterable[str | Table]) -> str:
    return wrapped(_drawn(part) if isinstance(part, Table) else part for part in parts)


def wrapped(parts: Iterable[str]) -> str:
    return "\n\n".join("\n".join(map(_wrap, part.split("\n"))) for part in parts if part)


def shortened(text: str, most_lines: int, mark: str) -> str:
    """Its first lines, and then the mark if any are left out. No item of a list is cut in two."""
    lines = text.split("\n")
    if len(lines) <= most_lines:
        return text
    end = max(most_lines - 1, 1)
    if lines[0].startswith("- "):
        end = next((k for k in range(end, 0, -1) if lines[k].startswith("- ")), end)
    return "\n".join([*lines[:end], mark])


def _columns() -> int:
    """The terminal's. A file or a notebook has no limit."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def _drawn(table: Table) -> str:
    """If it is too wide, its headings take a line for each word."""
    text = _laid_out(table, table.headings, spare=2)
    if len(text.split("\n")[1]) <= _columns():
        return text
    return _laid_out(table, ["\n".join(heading.split()) for heading in table.headings], spare=0)


def _laid_out(table: Table, headings: Sequence[str], spare: int) -> str:
    drawn = rich.table.Table(box=_RULED, show_edge=False, padding=0)
    for k, heading in enumerate(map(Text, headings)):
        least = len(heading) + spare if spare else None
        drawn.add_column(heading, justify="left" if k in table.words else "right", min_width=least)
    for row in table.rows:
        drawn.add_row(*(Text(str(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=10**6, force_jupyter=False, color_system=None).print(drawn)
    return "\n".join(line.replace("\0", "  ").rstrip() for line in text.getvalue().splitlines())


def _wrap(line: str) -> str:
    """Fold prose, and leave tables and config alone."""
    if "  " in line:
        return line
    return textwrap.fill(
        line,
        min(max(_columns(), _NARROWEST), _WIDEST),
        subsequent_indent="  " if line.startswith("- ") else "",
        break_long_words=False,
        break_on_hyphens=False,
    )
