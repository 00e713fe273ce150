"""Take a field from a model's own levels to the pressures, depths or heights that are wanted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, blame
from wavematch.inputs.formats.model_levels import (
    FORMULAS,
    KIND,
    LACKING,
    Formula,
    model_levels,
    positions,
    without_terms,
)
from wavematch.inputs.formats.units import conversion
from wavematch.inputs.grids.selection import quantity, select, true_level_key

# By what a formula gives: the new dimension, its standard name, and the formula's units.
_AXES = {
    "pressure": ("plev", "air_pressure", "Pa"),
    "depth": ("depth", "depth", "m"),
    "height": ("height", "altitude", "m"),
}


def wanted_levels(
    array: xr.DataArray, selection: Mapping[str, Any], other: xr.DataArray | None
) -> xr.DataArray | None:
    """Those that the selection lists, or else the `other` side's. None if its own are to stay."""
    if (dim := model_levels(array)) is None:
        return None
    key = true_level_key(array, selection)
    if key is None and (other is None or _are_its_own(other, array[dim])):
        return None
    formula = _formula(array[dim])
    name, standard_name, _ = _AXES[formula.gives]
    attrs = {"standard_name": standard_name, "axis": "Z"}
    theirs = None if other is None or KIND in other.attrs else _in_its_units(other, formula)
    if key and isinstance(selection[key], list):
        with blame(f"select.{key}"):
            values, units = _listed(selection[key], theirs[1] if theirs else None, formula)
    elif theirs is None:
        raise InputError(
            f"select.{key}: `{dim}` has model levels. List those wanted, as [500 hPa]."
        )
    else:
        values, units = theirs
    levels = xr.DataArray(values, {name: (name, values, attrs | {"units": units})}, name)
    return select(levels, {name: selection[key]})[name] if key else levels[name]


def on_levels(array: xr.DataArray, levels: xr.DataArray) -> xr.DataArray:
    """A loaded array, interpolated linearly in each column. Beyond its levels there is no value.

    The sea's top layer reaches up to the surface.
    """
    dim = str(model_levels(array))
    formula = _formula(array[dim])
    at = np.moveaxis(positions(array, formula).values, array.dims.index(dim), 0)
    values = np.moveaxis(array.values, array.dims.index(dim), 0)
    if np.nansum(at[-1] - at[0]) < 0:
        at, values = at[::-1], values[::-1]
    factor = conversion(f"`{levels.name}`", levels.attrs["units"], _AXES[formula.gives][2])[0]
    result = np.empty((levels.size, *values.shape[1:]))
    for k, level in enumerate(factor * levels.values):
        level = np.maximum(level, at[0]) if formula.gives == "depth" and level >= 0 else level
        above = np.clip((at <= level).sum(axis=0) - 1, 0, max(len(at) - 2, 0))[None]
        (p, q), (a, b) = (
            [np.take_along_axis(each, np.minimum(above + j, len(at) - 1), 0)[0] for j in (0, 1)]
            for each in (at, values)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (level - p) / (q - p)
        result[k] = np.where(abs(share - 0.5) <= 0.5 + 1e-6, a + share * (b - a), np.nan)
    return like_levels(array, levels).copy(data=np.moveaxis(result, 0, array.dims.index(dim)))


def like_levels(array: xr.DataArray, levels: xr.DataArray) -> xr.DataArray:
    """With the dimensions and coordinates that it will have on those. Its values mean nothing."""
    dim = str(model_levels(array))
    array = without_terms(array)
    array = array.drop_vars([key for key, each in array.coords.items() if dim in each.dims])
    array = array.isel({dim: np.zeros(levels.size, dtype=int)}).rename({dim: levels.name})
    return array.assign_coords({levels.name: levels.variable})


def _formula(coordinate: xr.DataArray) -> Formula:
    formula, lacking = FORMULAS.get(coordinate.attrs[KIND]), coordinate.attrs.get(LACKING)
    if formula and not lacking:
        return formula
    if formula is None:
        raise InputError(
            f"`{coordinate.name}` has model levels, which are no pressures or depths, and its file "
            "has no `formula_terms` to make them so. Have the model write the levels wanted."
        )
    needed = "the surface pressure" if formula.gives == "pressure" else "the terms of their formula"
    raise InputError(
        f"`{coordinate.name}` has hybrid or sigma levels, which follow the ground, so its values "
        f"are no true {formula.gives}s. Those need {needed}, but its file lacks `{lacking}`. Have "
        "the model write that, to this file or to another of the run's."
    )


def _are_its_own(other: xr.DataArray, own: xr.DataArray) -> bool:
    """As in a test against another run of the same model."""
    true = {"air_pressure", "pressure", "plev", "depth", "height", "altitude"}
    is_named = str(other.name).casefold() in true and other.name != own.name
    if is_named or other.attrs.get("standard_name") in true:
        return False
    close = np.isclose(other.values[:, None], own.values, rtol=1e-4, atol=0)
    return KIND in other.attrs or bool(close.any(axis=1).all())


def _in_its_units(other: xr.DataArray, formula: Formula) -> tuple[np.ndarray, str]:
    """Pressures that state no units are known by their size."""
    values, usual = other.values.astype(float), _AXES[formula.gives][2]
    units = other.attrs.get("units") or ("hPa" if usual == "Pa" and values.max() < 2000 else usual)
    conversion(f"`{other.name}` of the observations", units, usual)
    return (abs(values) if formula.gives == "depth" else values), units


def _listed(choice: list[Any], units: str | None, formula: Formula) -> tuple[np.ndarray, str]:
    given = [quantity(each) for each in choice]
    units = units or given[0][1] or (None if formula.gives == "pressure" else "m")
    if units is None or any(number is None for number, _ in given):
        raise InputError("give each level as a number with its units, as in 500 hPa.")
    conversion(repr(choice[0]), units, _AXES[formula.gives][2])
    return np.array([(n or 0) * conversion(f"{n} {u}", u, units)[0] for n, u in given]), units
