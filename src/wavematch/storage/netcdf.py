"""NetCDF results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.inputs.formats.netcdf import open_lazily, with_storable_names
from wavematch.storage.files import FORMAT_VERSION, require_known_format, unreadable, whole


def write_dataset(path: Path, dataset: xr.Dataset, version: int = FORMAT_VERSION) -> None:
    """Write at full precision, whatever packing the data came with."""
    dataset = with_storable_names(dataset).assign_attrs(format_version=version).drop_encoding()
    # NaN needs no fill value, and with one xarray copies an array to write it and to read it.
    large = [name for name in dataset.data_vars if dataset.variables[name].size > 1_000_000]
    with whole(path) as scratch:
        plain = {name: {"_FillValue": None} for name in large}
        dataset.to_netcdf(scratch, engine="netcdf4", encoding=plain)


def why_unstorable(dataset: xr.Dataset) -> Exception | None:
    """It is tried in memory, so the disk has no say."""
    import netCDF4

    with netCDF4.Dataset("trial.nc", "w", diskless=True) as trial:
        try:
            with_storable_names(dataset).drop_encoding().dump_to_store(
                xr.backends.NetCDF4DataStore(trial)
            )
        except (TypeError, ValueError, RuntimeError) as error:
            return error
    return None


def write_groups(path: Path, groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
    root = xr.Dataset(attrs={**attrs, "format_version": FORMAT_VERSION})
    with whole(path) as scratch:
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(scratch, engine="netcdf4")


def read_dataset(path: Path, without: Sequence[str] = ()) -> xr.Dataset:
    try:
        with open_lazily(path, drop_variables=without) as dataset:
            dataset.load()
    except OSError as error:
        raise unreadable(path, error) from None
    require_known_format(path, dataset.attrs.pop("format_version", None))
    return dataset
