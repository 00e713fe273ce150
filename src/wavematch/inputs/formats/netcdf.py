"""NetCDF files and Zarr stores."""

import mmap
import os
import re
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import psutil
import xarray as xr

from wavematch.common import disk
from wavematch.inputs.formats.classic import promised_size
from wavematch.inputs.formats.faults import Damaged

_CLASSIC_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
# The names that NetCDF allows, and what marks one that stands for another.
_NAME = re.compile(r"[\w\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_ESCAPED = "escaped."


def is_netcdf(path: Path) -> bool:
    return _start(path) in (*_CLASSIC_STARTS, b"\x89HDF") or path.suffix.lower() in (".nc", ".nc4")


def open_netcdf(path: Path) -> AbstractContextManager[xr.Dataset]:
    def whole_file() -> xr.Dataset:
        if _start(path) in _CLASSIC_STARTS and (size := promised_size(path)) > path.stat().st_size:
            raise EOFError(f"it is cut short at {path.stat().st_size} of {size} bytes")
        return open_lazily(path)

    return _opened(path, "NetCDF", whole_file)


def open_zarr(path: Path) -> AbstractContextManager[xr.Dataset]:
    return _opened(path, "Zarr", lambda: open_lazily(path, "zarr", consolidated=False))


@contextmanager
def _opened(path: Path, kind: str, open_dataset: Callable[[], xr.Dataset]) -> Iterator[xr.Dataset]:
    with warnings.catch_warnings():
        # Of two fill values, or of dates beyond NumPy's range: xarray deals with both.
        warnings.simplefilter("ignore", xr.SerializationWarning)
        try:
            dataset = open_dataset()
        except (OSError, RuntimeError, EOFError, ValueError, LookupError) as error:
            if fault := disk.cause_in(error):
                raise disk.fault(path, fault) from None
            cause = getattr(error, "strerror", None) or error
            raise Damaged(path, f"cannot be read as {kind} ({cause})") from None
        with dataset:
            yield dataset


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def open_lazily(path: Path, engine: str = "netcdf4", **options: Any) -> xr.Dataset:
    """Times that have no calendar, such as months, stay numbers."""

    def opened(**more: Any) -> xr.Dataset:
        own: dict[str, Any] = options | more | {"decode_timedelta": False}
        if engine != "netcdf4" or not _is_held(path):
            return xr.open_dataset(path, engine=engine, **own)
        file = xr.backends.CachingFileManager(_as_image, path.resolve())
        return xr.open_dataset(xr.backends.NetCDF4DataStore(file, own.pop("group", None)), **own)

    try:
        dataset = opened()
    except (ValueError, OverflowError):
        dataset = opened(decode_times=False)
    names = [k for k in map(str, {*dataset.variables, *dataset.dims}) if k.startswith(_ESCAPED)]
    if not names:
        return dataset
    restored = dataset.rename({name: unquote(name.removeprefix(_ESCAPED)) for name in names})
    restored.set_close(dataset.close)
    return restored


def with_storable_names(dataset: xr.Dataset) -> xr.Dataset:
    """NetCDF allows no C/N and no %cover. `open_lazily` gives variables their names back."""

    def storable(name: object) -> str:
        return str(name) if _NAME.fullmatch(str(name)) else _ESCAPED + quote(str(name), safe="")

    names = {*dataset.variables, *dataset.dims}
    dataset = dataset.rename({name: storable(name) for name in names if storable(name) != name})
    holders: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for holder in holders:
        holder.attrs = {storable(key): value for key, value in holder.attrs.items()}
    return dataset


def _is_held(path: Path) -> bool:
    """Whether this process has the file open already, as a notebook may.

    HDF5 would share it between the two, and with text in it, closing one crashes the other.
    """
    held = {each.path for each in psutil.Process().open_files()}
    return os.path.realpath(path) in held and _start(path) not in _CLASSIC_STARTS


def _as_image(path: Path) -> Any:
    """To HDF5 this is another file. Only the parts that are read take memory."""
    import netCDF4

    with path.open("rb") as file:
        image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset(f"{uuid.uuid4()}.nc", memory=image)
