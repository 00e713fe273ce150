"""Positions along one coordinate: in which units they are, and which of them agree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, listing
from wavematch.common.text import parse_number
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.entries import folded
from wavematch.inputs.formats.units import SAME, conversion

# Two values agree within this share of the model's smallest spacing, which allows for rounding.
_TOLERANCE = 0.01


def scale_between(
    what: str, name: str, theirs: Mapping[Any, Any], ours: Mapping[Any, Any]
) -> tuple[float, float]:
    """The factor and offset from one coordinate's units to another's, given their attributes."""
    if (axes.meanings(name, theirs) | axes.meanings(name, ours)) & axes.HORIZONTAL:
        return SAME
    if axes.NOMINAL in ours or axes.NOMINAL in theirs:
        return SAME
    return conversion(what, theirs.get("units"), ours.get("units"))


def into(
    what: str, name: str, theirs: axes.Coordinate, ours: axes.Coordinate
) -> tuple[float, float]:
    """The same for two coordinates, of which one may count depths down and the other heights up."""
    factor, offset = scale_between(what, name, theirs.attrs, ours.attrs)
    sides = theirs, ours
    if any("positive" in each.attrs for each in sides) and all(
        k.dtype.kind in "fiu" for k in sides
    ):
        low, high = ([reduce(each.values) for each in sides] for reduce in (np.nanmin, np.nanmax))
        is_opposite = (low[0] >= 0 >= high[1]) or (low[1] >= 0 >= high[0])
        if (
            is_opposite
            and min(low) < 0
            and theirs.attrs.get("positive") != ours.attrs.get("positive")
        ):
            return -factor, offset
    return factor, offset


def in_units_of(array: xr.DataArray, name: str, ours: xr.Variable, source: str) -> xr.DataArray:
    """The array with one coordinate in the units of ours."""
    attrs = array[name].attrs
    if array[name].dtype.kind not in "fiu" or axes.is_dates(ours.values):
        return array
    factor, offset = into(f"`{name}` of {source}", name, array[name].variable, ours)
    adopted = ("units", "standard_name", "positive", axes.NOMINAL)
    attrs = {**attrs, **{key: ours.attrs[key] for key in adopted if key in ours.attrs}}
    names, moved = [name, *axes.bound_names(name)], {}
    for key, old in zip(names, names if factor > 0 else [name, *names[:0:-1]], strict=True):
        if key in array.coords:
            values = array[old].values
            values = values if (factor, offset) == SAME else factor * values.astype(float) + offset
            moved[key] = (array[key].dims, values, attrs if key == name else {})
    return array.assign_coords(moved)


def as_distance(values: np.ndarray) -> FloatArray | None:
    """Positions along a coordinate, with dates in days; None for labels."""
    if axes.is_dates(values):
        return (values - values.flat[0]).astype("timedelta64[us]") / np.timedelta64(1, "D")
    return values.astype(float) if values.dtype.kind in "fiu" else None


def find_positions(
    theirs: np.ndarray, ours: np.ndarray, longitude: bool
) -> tuple[IntArray, BoolArray]:
    """Each of their values' position among ours, or -1; and which lie between two of ours."""
    if len(np.unique(ours)) < len(ours):
        raise InputError("the runs repeat a value of it. Make the model's values distinct.")
    if ours.dtype.kind in "fiu":
        if theirs.dtype.kind not in "fiu":
            words = [label for label in axes.as_labels(theirs) if parse_number(label) is None]
            kind = "dates" if axes.is_dates(theirs) else "text"
            raise InputError(
                f"the runs have numbers, but this has {kind} "
                f"({listing(words or theirs, 3)}). Make it numbers."
            )
        return _find_numbers(theirs.astype(float), ours.astype(float), longitude)
    known = {label: k for k, label in enumerate(axes.as_labels(ours))}
    # Case and spacing count only where they tell the model's labels apart.
    alike = {folded(label): k for label, k in known.items()}
    alike = alike if len(alike) == len(known) else {}
    rows = [known.get(label, alike.get(folded(label), -1)) for label in axes.as_labels(theirs)]
    return np.array(rows, dtype=np.intp), np.zeros(len(theirs), dtype=bool)


def _find_numbers(
    theirs: FloatArray, ours: FloatArray, longitude: bool
) -> tuple[IntArray, BoolArray]:
    order = np.argsort(ours)
    ours = ours[order]
    rounding = 2e-5 * _TOLERANCE * np.abs(ours).max()  # single precision
    spacing = np.diff(ours).min() if len(ours) > 1 else 0.0
    tolerance = min(max(_TOLERANCE * spacing, rounding), spacing / 4) if spacing else rounding
    low, high = ours[0] - tolerance, ours[-1] + tolerance
    if longitude:
        theirs = np.where((theirs < low) | (theirs > high), (theirs - low) % 360 + low, theirs)
    nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)
    agree = np.abs(ours[nearest] - theirs) <= tolerance
    return np.where(agree, order[nearest], -1), ~agree & (theirs > low) & (theirs < high)
