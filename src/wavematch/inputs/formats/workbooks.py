"""One sheet of a spreadsheet's workbook, as a table of text."""

import datetime
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from wavematch.common.errors import InputError, listing
from wavematch.common.paths import require_file
from wavematch.inputs.formats.delimited import parse_table
from wavematch.inputs.formats.entries import folded, split_heading
from wavematch.inputs.formats.tables import Table

# The rows of a sheet in which a header is looked for.
_TOP = 20


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods")


def read_sheet(path: Path, wanted: Sequence[str] = ()) -> Table:
    """Of several sheets, the only one with a `wanted` heading or, of those, with such a title."""
    sheets = {title: cells for title, cells in _sheets(path).items() if cells.to_numpy().any()}
    if not sheets:
        raise InputError(f"{path} is empty. Fill it, or correct the path.")
    names = set(map(folded, wanted))
    holding = [
        title
        for title, cells in sheets.items()
        if names & {folded(split_heading(cell)[0]) for cell in cells[:_TOP].to_numpy().ravel()}
    ]
    titled = [title for title in sheets if folded(title) in names]
    choices = ([title for title in holding if title in titled], holding, titled, list(sheets))
    if len(titles := next(filter(None, choices))) > 1:
        raise InputError(
            f"{path} has the sheets {listing(titles)}, and any of them could be meant. Name the "
            f"right one `{wanted[0] if wanted else 'data'}`, or save it as a file of its own."
        )
    return parse_table(
        sheets[titles[0]].to_csv(header=False, index=False, lineterminator="\n"), path, ","
    )


def _sheets(path: Path) -> dict[str, pd.DataFrame]:
    require_file(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles and the like
            frames = pd.read_excel(path, None, header=None, dtype=object, keep_default_na=False)
    except ImportError:
        raise InputError(f"{path} is of a kind that is not read. Save it as .xlsx.") from None
    except Exception as error:  # each of the libraries underneath has its own
        raise InputError(
            f"{path} cannot be read as a workbook ({error}). Save it again as .xlsx."
        ) from None
    return {str(title): frame.map(_text).astype(object) for title, frame in frames.items()}


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell).strip()
