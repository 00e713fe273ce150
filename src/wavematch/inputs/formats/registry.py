"""Open any file of values, or what stands in for one in memory."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError
from wavematch.common.paths import is_npy, is_zarr, require_data, require_file
from wavematch.config.sources import InMemory
from wavematch.inputs.formats.axes import as_labels, is_text
from wavematch.inputs.formats.delimited import parse_table, read_delimited
from wavematch.inputs.formats.design_matrix import columns_of, design_matrix
from wavematch.inputs.formats.grib import is_grib, open_grib
from wavematch.inputs.formats.kept import kept
from wavematch.inputs.formats.netcdf import is_netcdf, open_netcdf, open_zarr
from wavematch.inputs.formats.npy import open_npy
from wavematch.inputs.formats.tables import Table
from wavematch.inputs.formats.workbooks import is_workbook, read_sheet

# Whatever its format, a file holds one of these.
Content = xr.Dataset | Table | np.ndarray
File = Path | InMemory

# For each format: whether a path is of it, and how to open one. The first that fits is taken.
_FORMATS: tuple[
    tuple[Callable[[Path], bool], Callable[[Path], AbstractContextManager[Content]]], ...
] = (
    (is_zarr, open_zarr),
    (is_netcdf, open_netcdf),
    (is_npy, open_npy),
    (is_grib, open_grib),
)


def opened(file: str | Path, wanted: Sequence[str] = ()) -> AbstractContextManager[Content]:
    """A file that is of no other format is taken for a table. `wanted` is as for `read_table`."""
    if isinstance(file, InMemory):
        return nullcontext(file.content)
    require_data(path := Path(file))
    if is_workbook(path):  # its content depends on what is wanted
        return _open(path, wanted)
    return kept(path, lambda: _open(path, wanted))


def _open(path: Path, wanted: Sequence[str]) -> AbstractContextManager[Content]:
    for fits, open_it in _FORMATS:
        if fits(path):
            return open_it(path)
    return nullcontext(read_table(path, wanted))


def table_in(file: str | Path, wanted: Sequence[str] = ()) -> Table:
    """A file of settings. In a dataset they are one matrix, or the variables along the runs."""
    with opened(file, wanted) as content:
        if isinstance(content, Table):
            return content
        if isinstance(content, np.ndarray):
            raise InputError(f"{file} has no header. Give a table that names each column.")
        columns = _columns(content, wanted)
    if not columns:
        raise InputError(f"{file} has no variable with a value for each run. Give a table.")
    return parse_table(pd.DataFrame(columns).to_csv(index=False), Path(file), ",")


def _columns(dataset: xr.Dataset, wanted: Sequence[str]) -> Mapping[Any, Any]:
    along = [each.dims for each in dataset.data_vars.values() if each.ndim == 1]
    own = [dataset[k].dims for k in wanted if k in dataset.data_vars and dataset[k].ndim == 1]
    if not own and (matrix := design_matrix(dataset, wanted)) is not None:
        return columns_of(matrix)
    dims = own[0] if own else max(along, key=along.count, default=None)
    return {
        key: as_labels(each.values) if is_text(each.values) else each.values
        for key, each in sorted(dataset.variables.items(), key=lambda item: (item[0],) != dims)
        if each.dims == dims
    }


@contextmanager
def grid_file(file: str | None) -> Iterator[dict[str, xr.Dataset]]:
    """The one that the config names as `grid`, if any, by its name."""
    if not file:
        yield {}
        return
    with opened(file) as content:
        if not isinstance(content, xr.Dataset):
            raise InputError(f"grid: {file} has no variables. Name a NetCDF file or a Zarr store.")
        yield {file: content}


def read_table(file: str | Path, wanted: Sequence[str] = ()) -> Table:
    """wanted: headings or titles that mark the sheet to take, if a workbook has several."""
    if isinstance(file, InMemory):
        if not isinstance(file.content, Table):
            raise InputError(f"{file} is no table. Give a pandas DataFrame.")
        return file.content
    require_file(path := Path(file))
    return read_sheet(path, wanted) if is_workbook(path) else read_delimited(path)


def read_matrix(file: str | Path) -> FloatArray:
    """A matrix from a .npy file, or from text that holds nothing but its numbers."""
    if is_npy(path := Path(file)):
        try:
            values = (
                file.content if isinstance(file, InMemory) else np.load(path, allow_pickle=False)
            )
            return np.atleast_2d(values).astype(float, casting="same_kind")
        except (ValueError, TypeError, OSError, EOFError):
            raise InputError(
                f"{path} is not an array of real numbers. Write it again with numpy.save."
            ) from None
    table = read_delimited(path)
    table = table.without_header() if table.may_lack_header else table
    if "V1" not in table.columns:
        raise InputError(
            f"{path} does not start with a row of numbers. Give the matrix alone, with no header "
            "and no row names."
        )
    return np.column_stack([table.numbers(name) for name in table.columns])
