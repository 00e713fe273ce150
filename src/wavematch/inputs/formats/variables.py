"""Take a variable from a dataset by the CF conventions, and load it when it is wanted."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.config.limits import require_cells
from wavematch.config.sources import FileFacts
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.companions import Companions
from wavematch.inputs.formats.conventions import VERSIONS
from wavematch.inputs.formats.faults import Damaged, lacking, noted
from wavematch.inputs.formats.fills import blank_fills
from wavematch.inputs.formats.grid_mappings import with_mapped_places
from wavematch.inputs.formats.meshes import with_mesh
from wavematch.inputs.formats.model_levels import with_level_terms
from wavematch.inputs.formats.places import bounds_of, with_places, with_sound_bounds
from wavematch.inputs.formats.station_records import by_station, with_stations
from wavematch.inputs.formats.time_axes import with_time_axis

# NetCDF's default fill value is 9.97e36, and xarray masks only one that a file declares.
_UNDECLARED_FILL = 9.9e36
_RANGE = ("valid_range", "valid_min", "valid_max")
# An attribute: the value that the config says is missing. No other is then looked for.
_MISSING = "wavematch_missing"


def variable_of(
    dataset: xr.Dataset,
    name: str,
    source: str,
    beside: Mapping[str, xr.Dataset] | None = None,
    grid: str | None = None,
) -> xr.DataArray:
    """A variable, not yet loaded, with the places, dates, bounds and areas that go with it.

    beside: other files that may have those. grid: the one among them that the config names.
    """
    if name not in dataset.data_vars:
        raise lacking(source, name, list(dataset.data_vars))
    array = with_valid_range(dataset[name])
    if array.dtype.kind not in "fiub":
        raise InputError(f"`{name}` in {source} is not real numbers. Choose a variable that is.")
    for key in ("unit", "Units", "UNITS"):
        if "units" not in array.attrs and key in array.attrs:
            array.attrs["units"] = array.attrs.pop(key)
    if not array.ndim and not grid:  # one number has no places, steps or levels to look for
        return array
    if (records := with_stations(array, dataset)) is not None:
        array = by_station(loaded(records), source)
        dataset = array.to_dataset()
    companions = Companions(array, {source: dataset} | dict(beside or {}), grid)
    array = with_time_axis(array, companions)
    array = with_mapped_places(with_mesh(array, companions), companions)
    companions = replace(companions, array=array)
    array = with_level_terms(with_places(array, companions), companions)
    is_meshed = grid and array.attrs.get("mesh") in companions.datasets[grid].variables
    keys = companions.datasets[grid].variables if grid else ()
    if grid and not (is_meshed or any(companions.is_on_cells(grid, key) for key in keys)):
        raise InputError(
            f"grid: {grid} has no variable that lies on the cells of `{name}`, "
            f"{dict(array.sizes)}. Name the file of that variable's own grid."
        )
    for dim in map(str, array.dims):
        if dim in array.coords and array[dim].dtype.kind in "fiu":
            bounds = bounds_of(dim, array[dim].variable, companions)
            is_new = not axes.has_bounds(array, dim)
            if is_new and bounds is not None and bounds.shape[1:] == (2,):
                array = with_sound_bounds(array, dim, bounds.values)
    return _as_one_version(array, source)


def as_stated(array: xr.DataArray, facts: FileFacts) -> xr.DataArray:
    """With what the config says of it, in the place of whatever its file does."""
    if facts.missing is not None:
        array = array.assign_attrs({_MISSING: facts.missing})
    if facts.stamps and (time := axes.dated_dimension(array)):
        attrs = {axes.STAMPS: facts.stamps}
        array = array.drop_vars(axes.bound_names(time), errors="ignore")
        array = array.assign_coords({time: array[time].assign_attrs(attrs)})
    return array


def loaded(array: xr.DataArray, fills: list[float] | None = None) -> xr.DataArray:
    """In memory and in double precision, with NaN for whatever is missing, invalid or infinite.

    Adds to `fills` any values that are taken for missing, although nothing declares them.
    """
    require_cells(array.encoding.get("source", f"`{array.name}`"), array.size)
    # A single-valued coordinate places no cell, and often differs from run to run.
    array = array.drop_vars([key for key, each in array.coords.items() if not each.ndim])
    try:
        array = array.compute(scheduler="synchronous")
    except (OSError, RuntimeError, ValueError) as error:
        source = array.encoding.get("source", f"A file that holds `{array.name}`")
        raise Damaged(source, f"cannot be read to its end ({error})") from None
    values = np.array(array.values, dtype=float)
    array = array.copy(data=values)
    low, high = array.attrs.pop("valid_range", (-_UNDECLARED_FILL, _UNDECLARED_FILL))
    values[~((values >= low) & (values <= high))] = np.nan
    if (missing := array.attrs.get(_MISSING)) is not None:
        values[np.isclose(values, missing, 1e-6, 0)] = np.nan
    elif (blanked := blank_fills(values, array.attrs.get("units"))) and fills is not None:
        fills += blanked
    return array


def _as_one_version(array: xr.DataArray, source: str) -> xr.DataArray:
    """ERA5 has each date under one `expver` or another, and NaN under the rest."""
    for dim in VERSIONS:
        if dim in array.dims:
            with suppress(ImportError):  # without dask it is loaded now
                array = array.chunk({axes.time_dimension(array) or dim: 1})
            merged, *others = (array.isel({dim: k}, drop=True) for k in range(array.sizes[dim]))
            for other in others:
                merged = merged.copy(data=merged.variable.fillna(other.variable).data)
            return noted(merged, f"The values of {source} under each `{dim}` are one record.")
    return array


def with_valid_range(array: xr.DataArray) -> xr.DataArray:
    """State the range once, as `valid_range`, in unpacked values. CF gives it in packed ones."""
    attrs = dict(array.attrs)
    both, low, high = (_as_stored(np.ravel(attrs.pop(key, [])), array.encoding) for key in _RANGE)
    # Some files have the upper end first.
    both = np.sort(
        np.concatenate([low, high]) if low.size and high.size and not both.size else both
    )
    ends = [-_UNDECLARED_FILL, _UNDECLARED_FILL]
    factor, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for k, end in enumerate([both[:1], both[1:2]] if both.size == 2 else [low, high]):
        if end.size and end.dtype.kind in "iu" and (factor, offset) != (1, 0):
            if factor > 0:
                ends[k] = (float(end[0]) + k - 0.5) * float(factor) + float(offset)
        elif end.size and end.dtype.kind in "fiu":
            # Allow for single precision, and for the step of packed values.
            slack = 1e-6 * abs(float(end[0])) + (abs(float(factor)) if factor != 1 else 0)
            ends[k] = float(np.clip(float(end[0]) + (2 * k - 1) * slack, ends[0], ends[1]))
    array = array.copy(deep=False)
    array.attrs = attrs | {"valid_range": ends}
    return array


def _as_stored(ends: np.ndarray, encoding: Mapping[Any, Any]) -> np.ndarray:
    """With `_Unsigned`, the ends are written as the values are: a byte's 250 as -6."""
    if ends.dtype.kind not in "iu" or "_Unsigned" not in encoding:
        return ends
    kind = "u" if str(encoding["_Unsigned"]).casefold() == "true" else "i"
    return ends.astype(f"{kind}{np.dtype(encoding.get('dtype', ends.dtype)).itemsize}")
