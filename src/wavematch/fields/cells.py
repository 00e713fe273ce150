"""Observations and the like as a flat list of cells, each with its coordinates."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.arrays import FloatArray
from wavematch.config.schema import Source
from wavematch.errors import InputError, listing, suggestion
from wavematch.fields.tables import read_table
from wavematch.store.netcdf import open_lazily
from wavematch.text import require_file

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# NetCDF's default fill value is 9.97e36, and xarray masks only one that a file declares.
_UNDECLARED_FILL = 9.9e36


@dataclass(frozen=True)
class Cells:
    """values (m,) in the order in which their source stores them; NaN where missing.

    coordinates: variables (m,) by name. In a table, every other column may be one.
    sizes: an array's dimensions, or None for a table.
    text: a table's columns as they were written, for labels such as 007.
    """

    source: str
    values: FloatArray
    coordinates: dict[str, xr.Variable]
    sizes: dict[str, int] | None
    units: str | None = None
    text: Mapping[str, Sequence[str]] = field(default_factory=dict)


def cells_of(array: xr.DataArray, source: str) -> Cells:
    coordinates = {
        str(name): xr.Variable("cell", spread(array[name], array), array[name].attrs)
        for name in array.coords
    }
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    return Cells(source, array.values.ravel(), coordinates, sizes, array.attrs.get("units"))


def spread(coordinate: xr.DataArray, grid: xr.DataArray) -> np.ndarray:
    """A coordinate's value at each cell of a grid (cells,)."""
    return coordinate.variable.set_dims(dict(grid.sizes)).transpose(*grid.dims).values.ravel()


def read_cells(source: Source, *names: str, or_only: bool = False) -> Cells:
    """Read what a config key names.

    Unless it names a variable, that is the first of `names` in the file or, with `or_only`, a
    NetCDF file's only one.
    """
    if source.file is None:
        return Cells("the value in the config", np.array([source.value], dtype=float), {}, {})
    path = Path(source.file)
    if path.suffix.lower() == ".npy":
        raise InputError(f"{path} has no coordinates to match by. Supply NetCDF or a table.")
    if is_netcdf(path):
        with opened(path) as dataset:
            only = map(str, dataset.data_vars) if or_only and len(dataset.data_vars) == 1 else ()
            variable = _choose(source, [*names, *only], dataset.data_vars)
            return cells_of(numeric_variable(dataset, variable, str(path)), str(path))
    table = read_table(path)
    variable = _choose(source, names, table.columns)
    values = table.numbers(variable)
    text = {name: cells for name, cells in table.columns.items() if name != variable}
    coordinates = {name: xr.Variable("cell", np.array(cells)) for name, cells in text.items()}
    for name in text:
        with suppress(InputError):
            coordinates[name] = xr.Variable("cell", table.numbers(name))
    return Cells(str(path), values, coordinates, None, text=text)


def _choose(source: Source, names: Sequence[str], held: Collection[object]) -> str:
    wanted = [source.variable] if source.variable else names
    for name in wanted:
        if name in held:
            return name
    raise InputError(
        f"{source.file} has no variable `{'` or `'.join(wanted)}`; it has {listing(held, 20)}."
        f"{suggestion(wanted[-1], held)} Name the right one as {{file: ..., variable: ...}}."
    )


def is_netcdf(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return file.read(4) in _NETCDF_STARTS or path.suffix.lower() in (".nc", ".nc4")


@contextmanager
def opened(path: Path) -> Iterator[xr.Dataset]:
    """A user's NetCDF file."""
    require_file(path)
    try:
        with open_lazily(path) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{path} cannot be read as NetCDF ({getattr(error, 'strerror', error)}). "
            "Supply a whole NetCDF file."
        ) from None


def numeric_variable(dataset: xr.Dataset, name: str, source: str) -> xr.DataArray:
    """A variable in double precision, with NaN for whatever is missing or infinite."""
    if name not in dataset.data_vars:
        raise InputError(
            f"{source} has no variable `{name}`; it has {listing(dataset.data_vars, 20)}."
            f"{suggestion(name, dataset.data_vars)} Name the right one with `variable`."
        )
    array = dataset[name]
    if array.dtype.kind not in "fiub":
        raise InputError(f"`{name}` in {source} is not real numbers. Choose a variable that is.")
    values = np.array(array.values, dtype=float)
    values[~(np.abs(values) < _UNDECLARED_FILL)] = np.nan
    # A single-valued coordinate places no cell, and often differs from run to run.
    single = [key for key, each in array.coords.items() if not each.ndim]
    return array.copy(data=values).drop_vars(single).load()
