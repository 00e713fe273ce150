"""Open any file of values, or what stands in for one in memory."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.config.sources import InMemory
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
)


def opened(file: str | Path) -> AbstractContextManager[Content]:
    """A file that is of no other format is taken for a table."""
    if isinstance(file, InMemory):
        return nullcontext(file.content)
    require_data(path := Path(file))
    for fits, open_it in _FORMATS:
        if fits(path):
            return open_it(path)
    return nullcontext(read_table(path))
