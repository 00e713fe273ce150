"""Open any file of values, or what stands in for one in memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.config.sources import InMemory
from wavematch.errors import InputError
from wavematch.formats.grib import is_grib, open_grib
from wavematch.formats.netcdf import is_netcdf, open_netcdf, open_zarr
from wavematch.formats.npy import open_npy
from wavematch.formats.tables import Table, read_table
from wavematch.text import is_npy, is_zarr, require_data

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
    for fits, open_it in _FORMATS:
        if fits(path):
            return open_it(path)
    return nullcontext(read_table(path, wanted))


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
