"""Positions along one coordinate: in which units they are, and which of them agree."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.errors import InputError, listing
from wavematch.formats import axes
from wavematch.formats.units import SAME, conversion
from wavematch.text import parse_number

_DATE = re.compile(r"(\d{1,4})-(\d\d)(?:-(\d\d))?(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?")
# Two values agree within this share of the model's smallest spacing, which allows for rounding.
_TOLERANCE = 0.01


def only_counts(values: np.ndarray) -> bool:
    """Whether an index just numbers the cells, which two files may do differently."""
    counts = (np.arange(len(values)) + start for start in (0, 1))
    return values.dtype.kind in "iu" and any(np.array_equal(values, each) for each in counts)


def scale_between(
    what: str, name: str, theirs: Mapping[Any, Any], ours: Mapping[Any, Any]
) -> tuple[float, float]:
    """The factor and offset from one coordinate's units to another's, given their attributes."""
    if (axes.meanings(name, theirs) | axes.meanings(name, ours)) & axes.HORIZONTAL:
        return SAME
    return conversion(what, theirs.get("units"), ours.get("units"))


def in_units_of(
    array: xr.DataArray, name: str, ours: Mapping[Any, Any], source: str
) -> xr.DataArray:
    """The array with one coordinate in the units that our attributes state."""
    attrs = array[name].attrs
    if " since " in f"{attrs.get('units')}{ours.get('units')}" or axes.is_dates(array[name].values):
        return array
    factor, offset = scale_between(f"`{name}` of {source}", name, attrs, ours)
    attrs = {**attrs, **{key: ours[key] for key in ("units", "standard_name") if key in ours}}
    for key in {name, *axes.bound_names(name)} & set(array.coords):
        values = array[key].values
        values = values if (factor, offset) == SAME else factor * values.astype(float) + offset
        array = array.assign_coords({key: (array[key].dims, values, attrs)})
    return array


def as_distance(values: np.ndarray) -> FloatArray | None:
    """Positions along a coordinate, with dates in days; None for labels."""
    if axes.is_dates(values):
        return (values - values.flat[0]).astype("timedelta64[us]") / np.timedelta64(1, "D")
    return values.astype(float) if values.dtype.kind in "fiu" else None


def find_positions(
    theirs: np.ndarray, ours: np.ndarray, longitude: bool
) -> tuple[IntArray, BoolArray]:
    """Each of their values' position among ours, or -1; and which lie between two of ours."""
    distinct, back = np.unique(theirs, return_inverse=True)
    if len(np.unique(ours)) < len(ours):
        raise InputError("the runs repeat a value of it. Make the model's values distinct.")
    if axes.is_dates(ours):
        positions, between = _find_numbers(_date_keys(distinct), _date_keys(ours), False, 0.0)
    elif ours.dtype.kind in "fiu":
        if distinct.dtype.kind not in "fiu":
            words = [label for label in axes.as_labels(distinct) if parse_number(label) is None]
            raise InputError(
                f"the runs have numbers, but this has text ({listing(words or distinct, 3)}). "
                "Make it numbers."
            )
        positions, between = _find_numbers(distinct.astype(float), ours.astype(float), longitude)
    else:
        known = {label: k for k, label in enumerate(axes.as_labels(ours))}
        positions = np.array(
            [known.get(label, -1) for label in axes.as_labels(distinct)], dtype=np.intp
        )
        between = np.zeros(len(distinct), dtype=bool)
    return positions[back], between[back]


def month_numbers(values: np.ndarray, attrs: Mapping[Any, Any]) -> FloatArray | None:
    """A count of months for each date, if they are those of a monthly series."""
    distinct, back = np.unique(values, return_inverse=True)
    seconds_back = 1 if axes.STAMPED_AT_END in attrs else 0
    keys = (_date_keys(distinct) - 86400 - seconds_back) // (31 * 86400)
    return keys[back] if len(keys) > 1 and np.diff(np.sort(keys)).min() == 1 else None


def _find_numbers(
    theirs: FloatArray, ours: FloatArray, longitude: bool, share: float = _TOLERANCE
) -> tuple[IntArray, BoolArray]:
    order = np.argsort(ours)
    ours = ours[order]
    rounding = 2e-5 * share * np.abs(ours).max()  # single precision
    spacing = np.diff(ours).min() if len(ours) > 1 else 0.0
    tolerance = min(max(share * spacing, rounding), spacing / 4) if spacing else rounding
    low, high = ours[0] - tolerance, ours[-1] + tolerance
    if longitude:
        theirs = np.where((theirs < low) | (theirs > high), (theirs - low) % 360 + low, theirs)
    nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)
    agree = np.abs(ours[nearest] - theirs) <= tolerance
    return np.where(agree, order[nearest], -1), ~agree & (theirs > low) & (theirs < high)


def _date_keys(values: np.ndarray) -> FloatArray:
    """Numbers that are equal when dates read the same, in whatever calendar, and keep order."""
    keys = np.empty(len(values))
    for k, label in enumerate(axes.as_labels(values)):
        parts = _DATE.fullmatch(label)
        if parts is None:
            raise InputError(f"the runs have dates, but {label!r} is none. Write 2001-01-31.")
        year, month, day, hour, minute, second = (float(part or 0) for part in parts.groups())
        keys[k] = (
            ((year * 12 + month) * 31 + (day or 1)) * 86400 + hour * 3600 + minute * 60 + second
        )
    return keys.round(3)
