"""A table of targets, in which each row is a field of one number."""

import logging
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wavematch.common.errors import InputError, listing
from wavematch.config.sources import InMemory, targets_section
from wavematch.inputs.formats.entries import cell_value
from wavematch.inputs.formats.registry import read_table
from wavematch.inputs.formats.tables import Table

_logger = logging.getLogger(__name__)

# What a column holds, and the headings that it may have. hmer's are val and sigma.
_HEADINGS = {
    "name": ("name", "target", "output", "column_1"),
    "value": ("value", "val", "mean", "observed"),
    "sd": ("sd", "sigma", "std", "stdev", "se"),
    "min": ("min", "lower", "low", "lo", "lower_bound", "minimum"),
    "max": ("max", "upper", "high", "hi", "upper_bound", "maximum"),
    "floor": ("floor",),
    "discrepancy": ("discrepancy",),
    "variable": ("variable",),
    "formula": ("formula",),
    "units": ("units", "unit"),
}
_REMARKS = re.compile(r"(note|comment|source|description|reference|column_\d+)s?")
_TEXT = ("name", "variable", "formula", "units")


def target_fields(given: Any, root: Path) -> list[dict[str, dict[str, Any]]]:
    """The fields that `targets` makes, in two layers: what all share, and each row's own."""
    if not (
        isinstance(given := targets_section(given), Mapping) and isinstance(given.get("file"), str)
    ):
        raise InputError("give a table's path, or {file: ...} with the keys that all rows share.")
    shared = {key: each for key, each in given.items() if key not in ("file", "along")}
    file = given["file"]
    sheets = ["targets", *_HEADINGS["value"], *_HEADINGS["min"]]
    table = read_table(file if isinstance(file, InMemory) else root / file, sheets)
    columns, fields = _columns(table), dict[str, dict[str, Any]]()
    for k, line in enumerate(table.lines):
        try:
            row = _row({key: table.columns[heading][k] for key, heading in columns.items()}, table)
            if (name := re.sub(r"[^\w-]+|^-", "_", row["name"])) in fields:
                raise ValueError(f"an earlier row is named {name} too. Give each its own name.")
            fields[name] = _field(row, given.get("along"), shared)
        except ValueError as error:
            raise InputError(f"{table.path}, line {line}: {error}") from None
    return [dict.fromkeys(fields, shared), fields]


def _columns(table: Table) -> dict[str, str]:
    """The heading of each column that it has."""
    plain = {each: re.sub(r"[ .-]", "_", each.casefold()) for each in table.columns}
    columns: dict[str, str] = {}
    for key, headings in _HEADINGS.items():
        fitting = [each for each in plain if plain[each] in headings]
        if len(fitting := [each for each in fitting if each != "column_1"] or fitting) > 1:
            raise InputError(
                f"{table.path} has {listing(fitting)}, each of which is a {key}. Keep one."
            )
        columns |= {key: fitting[0]} if fitting else {}
    if "name" not in columns and "variable" in columns:
        columns["name"] = columns["variable"]
    if "name" not in columns or not columns.keys() & {"value", "min", "max"}:
        raise InputError(
            f"{table.path} has the columns {listing(table.columns, 20)}. Give it `name`, and then "
            "`value` and `sd`, or `min` and `max`, or all four."
        )
    if unused := [
        k for k in plain if k not in columns.values() and not _REMARKS.fullmatch(plain[k])
    ]:
        _logger.warning("%s: the column %s is not used.", table.path, listing(unused))
    return columns


def _row(cells: Mapping[str, str], table: Table) -> dict[str, Any]:
    """Those of its cells that are filled in. An infinite bound is as good as none."""
    row: dict[str, Any] = {}
    for key, cell in cells.items():
        is_share = key in ("sd", "discrepancy") and cell.endswith("%")
        value = cell_value(cell.removesuffix("%") if is_share else cell, table.decimal_comma)
        if key == "discrepancy" and cell.casefold() == "auto":
            row[key] = "auto"
        elif key in _TEXT:
            is_missing = not cell or (key != "name" and value is not None and math.isnan(value))
            row |= {} if is_missing else {key: unicodedata.normalize("NFC", cell)}
        elif cell.casefold().lstrip("+") in {"min": ("-inf",), "max": ("inf",)}.get(key, ()):
            continue
        elif value is None:
            raise ValueError(f"its {key} is {cell!r}, which is not a number. {table.number_hint}")
        elif not math.isnan(value):
            row[key] = f"{value}%" if is_share else value
    if "name" not in row:
        raise ValueError("it has no name. Give it that of the model's variable.")
    return row


def _field(row: Mapping[str, Any], along: str | None, shared: Mapping[str, Any]) -> dict[str, Any]:
    bounds = {key: row[key] for key in ("min", "max") if key in row}
    if bounds and "sd" in row:
        raise ValueError("it has both an sd and bounds. Keep the one that you mean.")
    if not bounds and "value" not in row:
        raise ValueError("it has no value and no bounds. Give it some, or remove the row.")
    if "value" in row and not bounds.get("min", -math.inf) <= row["value"] <= bounds.get(
        "max", math.inf
    ):
        raise ValueError("its value lies outside its bounds. Correct them.")
    field = {key: row[key] for key in ("variable", "formula", "units") if key in row}
    field["observed"] = (bounds or {"value": row["value"]}) | {"units": row.get("units")}
    if along:
        field["reduce"] = {"select": {along: row["name"]}}
    elif not {"variable", "formula"} & {*field, *shared}:
        field["variable"] = row["name"]
    if "sd" in row:
        field["observation_error"] = {key: row[key] for key in ("sd", "floor") if key in row}
    if "discrepancy" in row:
        field["discrepancy"] = (
            "auto" if row["discrepancy"] == "auto" else {"sd": row["discrepancy"]}
        )
    return field
