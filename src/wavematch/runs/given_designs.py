"""A design that the user has made: its ids, and whatever in it looks like a mistake."""

from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from wavematch.common.choices import written
from wavematch.common.errors import InputError, blame, listing, suggestion
from wavematch.config import RUN_COLUMN
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import stood_at
from wavematch.engine.records import Design
from wavematch.engine.reports import Setting
from wavematch.engine.used_runs import space_of, space_of_some
from wavematch.inputs.formats.entries import same_name
from wavematch.inputs.formats.ids import ids_by_row, is_id_name
from wavematch.inputs.formats.registry import opened
from wavematch.inputs.formats.tables import Table
from wavematch.storage.designs import column_values, design_in, headings_of, read_settings


def read_given(
    config: Config, wave: int, joined: Setting | None = None
) -> tuple[Design, list[str]]:
    """With warnings. joined: any values on record for parameters that the table lacks."""
    existing = config.existing_runs[wave]
    assert existing.design is not None
    with blame(f"existing_runs.{wave}.design"):
        table = read_settings(existing.design, list(config.parameters))
        given = _parameters_in(config, table)
        space = space_of_some(config, given)
        headings = headings_of(
            table, space.names, {k: v.units for k, v in config.parameters.items()}
        )
        outputs = {table.column_of(name) for name in config.variables(wave)}
        others = [each for each in table.columns if each not in {*headings.values(), *outputs}]
        # A table of both inputs and outputs needs no ids, and its other columns are outputs.
        is_output = existing.design in existing.output
        column = existing.id_column or id_column(table, others, existing.stacked, is_output)
        design = design_in(
            table, space, table.text(column) if column else ids_by_row(len(table.lines))
        )
    if column is None and not is_output:
        with blame(f"existing_runs.{wave}.output"):
            for output in existing.output:
                _require_same_order(design, table, output)
    column = column and table.heading(column)
    unused = [each for each in others if each != column and not is_id_name(each)]
    scaling = scaling_of(design, table.path)
    late = stood_at(config, given, joined or {})
    notes = [
        f"{table.path} has no `{name}`, so its runs are taken to have {name} = {written(value)}."
        for name, value in late.items()
    ]
    runs = {run: each | late for run, each in design.settings().items()}
    return Design.from_settings(runs, space_of(config)), [
        *notes,
        *_unused_columns(table, unused, is_output),
        *[f"Warning: {scaling}"] * bool(scaling),
    ]


def parameters_given(config: Config, wave: int) -> list[str]:
    """Those that the wave's table has."""
    design = config.existing_runs[wave].design
    return _parameters_in(config, read_settings(design or "", list(config.parameters)))


def _parameters_in(config: Config, table: Table) -> list[str]:
    """One that it lacks has joined the study since, if it has a default and is not misspelt."""
    others = [each for each in table.columns if not same_name(each, config.parameters)]
    given = [
        name
        for name, default in config.defaults.items()
        if table.column_of(name) or default is None or suggestion(name, others)
    ]
    return given or list(config.parameters)


def id_column(table: Table, others: list[str], stacked: bool, is_output: bool) -> str | None:
    """Of the `others`, which are no parameters. None if the runs are to be known by their rows."""
    if heading := table.column_of(RUN_COLUMN):
        return heading
    named = [each for each in others if is_id_name(each)]
    columns = {each: table.column(each) for each in others}
    distinct = [each for each in others if len(columns[each].entries) == len(table.lines)]
    worded = [each for each in distinct if columns[each].dtype.kind != "f"]
    whole = [
        each for each in distinct if each not in worded and not (columns[each].values % 1).any()
    ]
    # R's and pandas' row names give way to a column that has a heading and is no number.
    headed = [[each for each in group if each != "column_1"] for group in (named, worded)]
    candidates = headed[0] or (headed[1] or named if named else worded + whole * (not is_output))
    if (
        len(others) == 1
        and not candidates
        and (not stacked or columns[others[0]].dtype.kind != "f")
    ):
        return others[0]
    if len(candidates) == 1 or (not candidates and stacked):
        return candidates[0] if candidates else None
    raise InputError(
        f"cannot tell which column of {table.path} holds the run ids (those that are no "
        f"parameter: {listing(others)}). Give it one, and name it in `id_column`."
    )


def _require_same_order(design: Design, table: Table, output: str) -> None:
    """Outputs that are paired by order may repeat their inputs, which then put it to the test."""
    theirs: dict[str, np.ndarray] = {}
    with suppress(InputError), opened(output, ["runs", "output"]) as content:
        if isinstance(content, Table) and len(content.lines) == len(design.ids):
            shared = [name for name in design.space.names if content.column_of(name)]
            theirs = {name: column_values(content, name, design.space) for name in shared}
    for name, values in theirs.items():
        ours = design.values[:, design.space.names.index(name)]
        if len(rows := np.flatnonzero(abs(values - ours) > 0.02 * np.ptp(ours) + 1e-6 * abs(ours))):
            raise InputError(
                f"`{name}` of {output} is not that of {table.path} in row {rows[0] + 1}, so their "
                "runs are not in one order. Give both a column `run`, or name the outputs' table "
                "as the design too."
            )


def scaling_of(design: Design, table: object) -> str | None:
    """What to say, if it fills 0 to 1 or -1 to 1 although the parameters' ranges are others."""
    space = design.space
    numbers = space.free & ~space.whole
    span = unit_cube(design.values[:, numbers])
    if span is None:
        return None
    ends = np.stack([space.low[numbers] - span[0], space.high[numbers] - span[1]])
    if (abs(ends) <= 0.4 * (span[1] - span[0])).all():
        return None
    return (
        f"Every parameter in {table} runs from about {span[0]} to {span[1]}, unlike the "
        "ranges in the config, so the design seems to be scaled to the unit cube. Give it the "
        "values that the model ran with."
    )


def unit_cube(values: np.ndarray) -> tuple[int, int] | None:
    """The ends of the cube that these settings (runs, parameters) fill, if they do."""
    for low in (0, -1):
        inside = (values >= low - 1e-9).all() and (values <= 1 + 1e-9).all()
        if values.size and inside and (np.ptp(values, axis=0) > 0.6 * (1 - low)).all():
            return low, 1
    return None


def _unused_columns(table: Table, unused: Collection[str], is_output: bool) -> Iterator[str]:
    varied = [each for each in unused if len(table.labels(each).entries) > 1]
    if varied and is_output:
        yield (
            f"These columns of {table.path} are no parameters: {listing(varied)}. If the model "
            "was given any of them, add it under `parameters`."
        )
    elif varied:
        yield (
            f"Warning: {table.path} has {listing(f'`{each}`' for each in varied)}, which varies "
            "from run to run but is no parameter. If the model was given it, add it under "
            "`parameters`: its effect is otherwise taken for noise, or for that of the others."
        )
