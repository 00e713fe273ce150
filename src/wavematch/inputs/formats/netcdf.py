"""NetCDF files and Zarr stores."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from wavematch.common import disk
from wavematch.inputs.formats.classic import promised_size
from wavematch.inputs.formats.faults import Damaged

_CLASSIC_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")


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
    options |= {"engine": engine, "decode_timedelta": False}
    try:
        return xr.open_dataset(path, **options)
    except (ValueError, OverflowError):
        return xr.open_dataset(path, decode_times=False, **options)
