"""GRIB files, through the optional cfgrib."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from wavematch.common.errors import InputError
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.faults import NOTES, Damaged


class NeedsExtra(InputError):
    """The file may be sound, but what reads it is not installed."""


def is_grib(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8)
    is_marked = start[:4] == b"GRIB" and start[7:] in (b"\x01", b"\x02")
    return is_marked or path.suffix.lower() in (".grib", ".grib1", ".grib2", ".grb", ".grb2")


@contextmanager
def open_grib(path: Path) -> Iterator[xr.Dataset]:
    """One dataset, although its variables may have different levels and dates."""
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise NeedsExtra(
            f"{path} is GRIB, which needs an extra. Install it: pip install 'wavematch[grib]'"
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            # With no index path, nothing is written beside the file.
            options = {"indexpath": "", "errors": "raise"}
            parts = cfgrib.open_datasets(str(path), options, decode_timedelta=True)
    except Exception as error:  # ecCodes has a class for each fault
        raise Damaged(path, f"cannot be read as GRIB ({error})") from None
    merged = xr.Dataset()
    for array in (each for part in parts for each in part.data_vars.values()):
        array = _by_valid_time(array)
        # A single date stays, to join the file with those of the other steps.
        single = [key for key, each in array.coords.items() if not each.ndim and key != "time"]
        array = array.drop_vars(single)
        clashes = [k for k in array.coords if k in merged.coords and not merged[k].equals(array[k])]
        array = array.rename({key: f"{key}_{len(merged)}" for key in clashes})
        is_taken = array.name in merged
        merged[f"{array.name}_{array.attrs['GRIB_typeOfLevel']}" if is_taken else array.name] = (
            array
        )
    yield merged


def _by_valid_time(array: xr.DataArray) -> xr.DataArray:
    """With one dimension `time`, of the dates that the values are for and not of the forecasts."""
    if "valid_time" not in array.coords:
        return array
    along, is_forecast = array["valid_time"].dims, bool(array["step"].values.any())
    if len(along) == 2:
        array = array.stack(both=along, create_index=False).transpose("both", ...)
    dims, dates = array["valid_time"].dims, array["valid_time"].values
    attrs, kind = {"standard_name": "time"}, array.attrs.get("GRIB_stepType", "instant")
    if kind != "instant":
        attrs[axes.METHOD] = "sum" if kind == "accum" else "mean" if "avg" in kind else kind
        attrs |= {axes.STAMPS: "end"} if is_forecast and kind in ("avg", "accum") else {}
    if kind == "accum" and is_forecast:
        array.attrs[NOTES] = (
            f"Warning: `{array.name}` is accumulated, and GRIB often counts that from the start of "
            "the forecast. Its steps are compared as they are, and not as differences.",
        )
    array = array.drop_vars(["time", "step", "valid_time"], errors="ignore")
    array = array.rename(dict.fromkeys(dims, "time"))
    return array.assign_coords(time=(["time"] * len(dims), dates, attrs))
