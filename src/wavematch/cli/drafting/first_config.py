"""Write the config. It never has an error's size, which is learnt unless the user knows it."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from wavematch.cli.drafting.contents import is_stacked, parameter_of, pattern_for, variables_in
from wavematch.common.errors import InputError, counted, listing
from wavematch.inputs.formats.design_matrix import stated_ranges
from wavematch.inputs.formats.entries import folded, same_name, split_heading
from wavematch.inputs.formats.ids import is_id_name
from wavematch.inputs.formats.netcdf import is_netcdf
from wavematch.inputs.formats.registry import opened, table_in
from wavematch.inputs.formats.repeats import is_remark
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.units import are_units
from wavematch.inputs.settings.targets import target_fields
from wavematch.runs.given_designs import id_column, unit_cube
from wavematch.runs.patterns import files_by_run

# More numbers than this, in one row of observations, are the cells of one field.
_MOST_NUMBERS = 20
_HEAD = """\
# A study of runs that exist already. Fill in any empty value below, and then use
# `wavematch check`, which shows what will be compared. Paths start from the study's folder.

# The ranges just enclose the design, unless its file states them. They are the space that is
# searched, so widen any that you know to be wider.
"""
_ERRORS = """\
# A field is one variable of the model, with its observations. `discrepancy: auto` learns how far
# the model is from them at its best. If you know the observations' own error, add that too, in the
# variable's units: a number, a share such as 5%, or a file with one for each cell.
"""
_MORE = """\
    # observation_error: {sd: }   # how far the observations may be from the real world
    # role: validation            # to score this field, but not to tune to it
    # reduce: {season: JJA}       # to select from it or to take means first
    # regrid: conservative        # if the observations are on another grid; linear for stations
"""


_BEST = """
# Recommend the setting whose fields have the least root mean square error.
best: {score: rmse}
"""


def draft(directory: Path, design: Path, runs: str, observed: Path | None) -> tuple[str, str]:
    """The config's text, and a sentence on what was found."""

    def from_study(path: object) -> str:
        """Files that lie near the study can be moved with it."""
        whole = Path(str(path)).resolve()
        near = os.path.relpath(whole, directory.resolve())
        return _scalar(str(whole) if Path(near).parts.count("..") > 2 else near)

    table = _by_rows(table_in(design, ["design", "inputs", "parameters"]))
    seen = variables_in(observed) if observed else {}
    targets, cells = _targets(observed), _one_row(observed)
    is_output = Path(runs).resolve() == design.resolve()
    ids = id_column(table, _may_be_ids(table), is_stacked(runs), is_output)
    headings = [each for each in table.columns if each != ids and not is_id_name(each)]
    outputs = _outputs_among(table, headings, [*seen, *targets, *cells]) if is_output else []
    headings = [each for each in headings if each not in outputs and not _is_label(table, each)]
    if not headings:
        raise InputError(
            f"{design} has no column that could be a parameter. Name the design first."
        )
    runs, made = _runs(runs, list(table.text(ids)) if ids else [], headings)

    lines = [
        _HEAD,
        *_parameter_lines(table, headings, outputs, _stated_ranges(design)),
        "\nexisting_runs:\n  1:\n",
    ]
    lines += [f"    design: {from_study(design)}\n", f"    output: {from_study(runs)}\n"]
    lines += [f"    id_column: {_scalar(ids)}\n"] if ids and ids != "run" else []
    if targets:
        lines += _target_lines(targets, from_study(observed))
        matched = list(targets)
    else:
        if len(cells) > _MOST_NUMBERS:
            made, seen = {"output": f"The columns {listing(cells, 3)}"}, {}
        name = next(iter(seen), Path(runs).stem if is_stacked(runs) else "output")
        pairs = _pairs(made := made or {name: ""}, seen, observed)
        lines += _field_lines(made, pairs, observed and from_study(observed), seen)
        lines.append(_BEST)
        matched = list(pairs)
    contents = (
        f"{len(table.lines)} runs of {counted(len(headings), 'parameter')}, and "
        f"{counted(len(matched), 'field')}: {listing(matched)}"
    )
    return "".join(lines), contents


def _runs(runs: str, ids: list[str], parameters: list[str]) -> tuple[str, dict[str, str]]:
    """Their file or their pattern, and the variables of the first."""
    files = [Path(runs)]
    if not is_stacked(runs):
        runs = pattern_for(runs, ids)
        if not (files := next(filter(None, files_by_run([runs], ids)[0].values()), [])):
            raise InputError(f"no file fits {runs} with one of the design's ids. Correct it.")
    return runs, {k: v for file in files for k, v in variables_in(file, parameters + ids).items()}


def _by_rows(table: Table) -> Table:
    """With a row for each run."""
    first = folded(next(iter(table.columns)))
    if table.may_lack_header:
        raise InputError(
            f"{table.path} has no header: its first line is all numbers. Add a line above that "
            "names the parameters."
        )
    return table.transposed() if first in ("parameter", "parameters", "param") else table


def _may_be_ids(table: Table) -> list[str]:
    """Numbers with no telling heading are ids only if they are first, and count the rows."""
    first = table.column(heading := next(iter(table.columns)))
    counts = first.dtype.kind == "f" and (np.diff(first.values) == 1).all()
    return [
        k
        for k in table.columns
        if is_id_name(k) or _is_label(table, k) or (counts and k == heading)
    ]


def _is_label(table: Table, heading: str) -> bool:
    """Text that differs in every run is a name or a remark, and no choice."""
    column = table.column(heading)
    return column.dtype.kind != "f" and len(column.entries) == len(table.lines)


def _targets(observed: Path | None) -> dict[str, dict[str, Any]]:
    with suppress(InputError):
        if observed and observed.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            return target_fields(str(observed), Path())[1]
    return {}


def _one_row(observed: Path | None) -> list[str]:
    """The headings of a table that has just one."""
    with opened(observed, ["observed"]) if observed else nullcontext() as content:
        return (
            list(content.columns) if isinstance(content, Table) and len(content.lines) == 1 else []
        )


def _outputs_among(table: Table, headings: list[str], observed: list[str]) -> list[str]:
    """In one table of both, the outputs are taken to follow the parameters, or to come first."""
    columns = [table.column_of(name) for name in observed]
    positions = [k for k, heading in enumerate(headings) if heading in columns]
    if not positions:
        # A dataset's outputs have more dimensions, and so are not among these.
        return [] if is_netcdf(table.path) else headings[-1:]
    return headings[: positions[-1] + 1] if positions[0] == 0 else headings[positions[0] :]


def _target_lines(targets: Mapping[str, Mapping[str, Any]], file: str) -> Iterator[str]:
    yield f"\n# Each row of this table is a field of one number.\ntargets:\n  file: {file}\n"
    if any(
        "value" in each["observed"] and "observation_error" not in each for each in targets.values()
    ):
        yield "  discrepancy: auto    # some rows have no sd, so the model's error is learnt\n"


def _stated_ranges(design: Path) -> dict[str, list[float]]:
    with opened(design) as content:
        return stated_ranges(content) if isinstance(content, xr.Dataset) else {}


def _parameter_lines(
    table: Table, headings: list[str], outputs: list[str], stated: Mapping[str, list[float]]
) -> Iterator[str]:
    entries = {}
    for heading in headings:
        name, units = split_heading(heading)
        if not (units and are_units(units)):
            name, units = heading, table.units.get(heading)
        entries[name] = parameter_of(table, heading) | ({"units": units} if units else {})
        if heading in stated and "min" in entries[name]:
            (low, high), values = stated[heading], table.numbers(heading)
            if low <= values.min() and values.max() <= high:
                entries[name] |= {"min": low, "max": high}
                if low <= 0:
                    entries[name].pop("scale", None)
    if outputs:
        yield f"# The table has outputs too, taken to be {listing(outputs)}. Check that.\n"
    ranged = [
        table.numbers(k)
        for k, each in zip(headings, entries.values(), strict=True)
        if "min" in each
    ]
    if len(ranged) > 1 and unit_cube(np.column_stack(ranged)):
        yield "# The design seems to be scaled to the unit cube. Results will be on that scale.\n"
    yield "parameters:\n"
    for name, entry in entries.items():
        keys = ", ".join(f"{key}: {_scalar(each)}" for key, each in entry.items())
        yield f"  {_scalar(name)}: {{{keys}}}\n"


def _pairs(
    made: Mapping[str, str], seen: Mapping[str, str], observed: Path | None
) -> dict[str, str | None]:
    """By the model's variable, the observations'. With none in common, all are left to the user."""
    pairs: dict[str, str | None] = {k: namesake for k in made if (namesake := same_name(k, seen))}
    if not pairs and len(made) == 1 and observed:
        return dict.fromkeys(made, next(iter(seen)) if len(seen) == 1 else next(iter(made)))
    return pairs or dict.fromkeys(made)


def _field_lines(
    made: Mapping[str, str], pairs: Mapping[str, str | None], file: object, seen: Mapping[str, str]
) -> Iterator[str]:
    yield f"\n{_ERRORS}fields:\n"
    for k, (variable, theirs) in enumerate(pairs.items()):
        name = re.sub(r"[^\w-]+|^-", "_", variable)
        yield f"  {_scalar(name)}:{f'    # {made[variable]}.' if made[variable] else ''}\n"
        if name != variable:
            yield f"    variable: {_scalar(variable)}\n"
        if theirs is None:
            hint = (
                f"{{file: {file}, variable: ...}}, of {listing(seen)}"
                if file
                else "a file, or a number"
            )
            yield f"    observed:    # {hint}; or delete the field\n"
        elif folded(theirs) == folded(variable):
            yield f"    observed: {file}\n"
        else:
            yield f"    observed: {{file: {file}, variable: {_scalar(theirs)}}}\n"
        yield "    discrepancy: auto\n"
        yield _MORE if k == 0 else ""
    if others := [name for name in made if name not in pairs]:
        yield f"  # The runs also have {listing(others, 30)}.\n"
    if unused := [name for name in seen if name not in pairs.values() and not is_remark(name)]:
        yield f"  # The observations also have {listing(unused, 30)}.\n"


def _scalar(value: object) -> str:
    """As YAML, in quotes unless it is a plain word or path."""
    if isinstance(value, list):
        return f"[{', '.join(map(_scalar, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    is_plain = isinstance(value, str) and re.fullmatch(r"([^\W\d]|\.\./|/)[\w./-]*", value)
    if is_plain and str(value).casefold() not in ("true", "false", "null"):
        return str(value)
    return json.dumps(value, ensure_ascii=False)
