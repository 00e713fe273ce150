"""Small climate-like fields with known values, and a way to match them as a study would."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.config.fields import Reading
from wavematch.inputs.fields.reading import read_field

LAT, LON = np.arange(-75.0, 76, 30), np.arange(0.0, 360, 45)
LEVELS = np.array([85000.0, 50000, 20000])
MONTH_DAYS = {
    "360_day": [30] * 24,
    "noleap": [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] * 2,
}
MONTH_DAYS["standard"] = [*MONTH_DAYS["noleap"][:13], 29, *MONTH_DAYS["noleap"][14:]]


def monthly(calendar="noleap", stamp="middle", seed=0):
    """2003 and 2004, as `v` (time, plev, lat, lon) in K. Stamps at the end come with bounds."""
    edges = np.cumsum([0, *MONTH_DAYS[calendar]]).astype(float)
    stamps = {"middle": (edges[1:] + edges[:-1]) / 2, "start": edges[:-1], "end": edges[1:]}[stamp]
    attrs = {"units": "days since 2003-01-01", "calendar": calendar}
    values = 250 + 40 * np.random.default_rng(seed).random((24, 3, len(LAT), len(LON)))
    coords = {"time": ("time", stamps, attrs), "plev": ("plev", LEVELS, {"units": "Pa"})}
    dims = ("time", "plev", "lat", "lon")
    dataset = xr.Dataset({"v": (dims, values, {"units": "K"})}, coords | {"lat": LAT, "lon": LON})
    if stamp == "end":
        dataset["time_bnds"] = ("time", "nb"), np.column_stack([edges[:-1], edges[1:]])
        dataset["time"].attrs["bounds"] = "time_bnds"
    return dataset


def a_map(seed=0):
    values = 250 + 40 * np.random.default_rng(seed).random((len(LAT), len(LON)))
    return xr.DataArray(values, {"lat": LAT, "lon": LON}, name="v", attrs={"units": "K"})


def save(content, name):
    """Write it, unless it is already a path or a list of them."""
    if isinstance(content, str | Path | list):
        return content
    if hasattr(content, "to_csv"):
        content.to_csv(name := f"{name}.csv", index=False)
    else:
        content.to_netcdf(name := f"{name}.nc")
    return name


def matched(run, observed, source=None, field="v", **settings):
    """The ensemble of one run, twice over, against the observations."""
    files = save(run, "run")
    files = list(map(Path, files if isinstance(files, list) else [files]))
    if not isinstance(observed, float):
        observed = {"file": save(observed, "observed"), **(source or {})}
    ensemble = read_field(field, Reading(observed=observed, **settings), {"a": files, "b": files})
    np.testing.assert_array_equal(ensemble["output"][0], ensemble["output"][1])
    return ensemble


def one_number(run, **settings):
    """The ensemble of a run that is reduced to one."""
    return matched(run, 0.0, **settings)


def notes(ensemble):
    weights = json.loads(ensemble.attrs["account"]).get("Weights")
    return " ".join([*json.loads(ensemble.attrs["notes"]), *filter(None, [weights])])
