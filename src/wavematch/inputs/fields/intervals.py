"""An interval as a target: a value within it, and an sd that puts its ends three sds from there."""

import json
from typing import TypedDict

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.config.sources import Observed
from wavematch.inputs.formats.units import conversion, is_difference

SDS = 3.0
# An interval with one end has no width to go by. The sd is then this share of the runs' usual
# distance from that end. It says how accurate emulators need to be, and never moves the end.
_SHARE = 0.05


class Bounds(TypedDict):
    """In the units of the comparison. An open end is None."""

    min: float | None
    max: float | None
    sd: float


def with_interval(ensemble: xr.Dataset, source: Observed) -> xr.Dataset:
    """The ensemble of one number, with its `observed` in the interval."""
    output = ensemble["output"]
    factor, offset = conversion("observed", source.units, output.attrs.get("units"))
    offset = 0.0 if is_difference(output) else offset
    low, high = (None if end is None else factor * end + offset for end in (source.min, source.max))
    if low is not None and high is not None:
        sd, value = (high - low) / 2 / SDS, (low + high) / 2
    else:
        end, inwards = (low, 1) if low is not None else (high or 0.0, -1)
        distances = np.abs(output.values - end)
        usual = float(np.nanmedian(distances) or np.nanmax(distances)) or 1e-6 * (abs(end) or 1.0)
        # Runs that are all the same, and inside, then lie just where the observations do.
        sd = usual * (_SHARE if np.ptp(distances) else 1 / SDS)
        value = end + inwards * SDS * sd
    ensemble = ensemble.assign(observed=xr.full_like(ensemble["observed"], value))
    return ensemble.assign_attrs(interval=json.dumps(Bounds(min=low, max=high, sd=sd)))


def require_one_number(array: xr.DataArray, what: str) -> None:
    if array.size != 1:
        raise InputError(
            f"{what} is for one number, but the runs have {dict(array.sizes)}. Make one of them "
            "with `reduce`, by `select` and `mean`."
        )


def bounds_of(ensemble: xr.Dataset) -> Bounds | None:
    bounds: Bounds | None = json.loads(ensemble.attrs.get("interval", "null"))
    return bounds
