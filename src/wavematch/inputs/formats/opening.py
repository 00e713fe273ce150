"""Open the values that a config key names: observations, sds, masks and the like."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import xarray as xr

from wavematch.common.errors import listing, suggestion
from wavematch.config.sources import Observed, Source
from wavematch.inputs.formats import axes, layouts
from wavematch.inputs.formats.cells import Cells, coordinates_in
from wavematch.inputs.formats.dating import in_format
from wavematch.inputs.formats.entries import same_name
from wavematch.inputs.formats.faults import Lacking
from wavematch.inputs.formats.fills import blank_fills, fill_warning
from wavematch.inputs.formats.headings import HEADINGS, Sought
from wavematch.inputs.formats.npy import unlabelled
from wavematch.inputs.formats.pivot import is_coordinate
from wavematch.inputs.formats.registry import grid_file, opened
from wavematch.inputs.formats.repeats import is_remark
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.variables import as_stated, variable_of

# What a workbook's sheet of observations may be called.
_SHEETS = ("observed", "observations", "obs")

Coordinates = Mapping[str, np.ndarray]


@contextmanager
def open_source(
    source: Source,
    *names: str,
    or_only: bool = False,
    other: Callable[[], Coordinates] | None = None,
    but: Collection[str] = (),
) -> Iterator[Cells | xr.DataArray]:
    """A number or a table as cells, or an array that is not yet loaded.

    Unless the source names a variable, that is the first of `names` in the file or, with `or_only`,
    a dataset's only one; `but` are never taken. With the `other` side's coordinates, a table may be
    wide.
    """
    if source.file is None:
        value = np.array([source.middle if isinstance(source, Observed) else source.value], float)
        yield Cells("the value in the config", value, {}, {}, source.units)
        return
    wanted = [source.variable] if source.variable else list(names)
    but = () if source.variable else but
    with opened(source.file, [*wanted, *_SHEETS]) as content, grid_file(source.grid) as grid:
        if isinstance(content, Table):
            cells = _from_table(content, source, wanted, other, but)
            yield cells if isinstance(cells, Cells) else _as_stated(cells, source)
        elif isinstance(content, np.ndarray):
            yield _as_stated(unlabelled(content, source.file), source)
        else:
            held = [str(name) for name in content.data_vars if name not in but]
            only = held if or_only and len(held) == 1 and not source.variable else []
            held_name = next(filter(None, (same_name(k, held) for k in [*wanted, *only])), None)
            if held_name is None:
                raise _lacking(source, wanted, list(content.data_vars))
            array = variable_of(content, held_name, str(source.file), grid, source.grid)
            yield _as_stated(array, source)


def coordinates_of(array: xr.DataArray) -> dict[str, np.ndarray]:
    """Those that could run along a table's header."""
    return {
        str(name): each.values
        for name, each in array.coords.items()
        if each.ndim == 1 and not axes.is_helper(name)
    }


def peek(source: Source, variable: str) -> dict[str, np.ndarray]:
    """The same of a source, as far as they can be told without the other side."""
    if source.file is None:
        return {}
    variable = source.variable or variable
    with opened(source.file, [variable, *_SHEETS]) as content:
        if isinstance(content, xr.Dataset):
            name = same_name(variable, content.data_vars)
            return coordinates_of(variable_of(content, name, source.file)) if name else {}
        if not isinstance(content, Table):
            return {}
        own = layouts.own_cells(content, Sought(variable))
        columns = own.coordinates if own else coordinates_in(content)
        usual = {k: each for k, each in columns.items() if is_coordinate(k, each)}
        if own is None:
            headings = [k for k in columns if k not in usual and not is_remark(k)]
            return {k: each.entries for k, each in usual.items()} | {HEADINGS: np.array(headings)}
        return {key: each.entries for key, each in (usual | columns).items() if not is_remark(key)}


def _from_table(
    table: Table,
    source: Source,
    wanted: Sequence[str],
    other: Callable[[], Coordinates] | None,
    but: Collection[str],
) -> Cells | xr.DataArray:
    candidates = (layouts.own_cells(table, Sought(name, other or dict)) for name in wanted)
    cells = next((each for each in candidates if each and each.name not in but), None)
    if cells is None and other and wanted[-1] not in but:
        cells = layouts.unnamed_cells(table, Sought(wanted[-1], other))
    if cells is None:
        if (values := layouts.bare_values(table)) is not None:
            return unlabelled(values, table.path)
        raise _lacking(source, wanted, list(table.columns))
    cells = replace(cells, values=cells.values.copy(), units=source.units or cells.units)
    if source.missing is not None:
        cells.values[cells.values == source.missing] = np.nan
    elif fills := blank_fills(cells.values, cells.units):
        cells = cells.noting(fill_warning(cells.source, fills))
    return in_format(cells, source.date_format) if source.date_format else cells


def _as_stated(array: xr.DataArray, source: Source) -> xr.DataArray:
    array = as_stated(array, source)
    return array.assign_attrs(units=source.units) if source.units else array


def _lacking(source: Source, wanted: Sequence[str], held: Sequence[object]) -> Lacking:
    return Lacking(
        f"{source.file} has no variable `{'` or `'.join(wanted[:2])}`; it has {listing(held, 20)}."
        f"{suggestion(wanted[-1], held)} Name the right one as {{file: ..., variable: ...}}."
    )
