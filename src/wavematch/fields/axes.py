"""One coordinate at a time: which of two names mean the same axis, and which values agree."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from wavematch.arrays import BoolArray, FloatArray, IntArray
from wavematch.errors import InputError, listing
from wavematch.text import parse_number

_NAMES = {"lat": "latitude", "lon": "longitude", "long": "longitude"}
_UNITS = {
    "s": ("sec", "second", "seconds"),
    "h": ("hr", "hour", "hours"),
    "d": ("day", "days"),
    "m": ("metre", "metres", "meter", "meters"),
    "K": ("kelvin", "Kelvin", "degK"),
    "degC": ("celsius", "Celsius", "degree_Celsius", "degrees_C", "deg_C", "\N{DEGREE SIGN}C"),
    "hPa": ("mb", "mbar", "millibar", "millibars"),
    "1": ("fraction", "dimensionless"),
    "%": ("percent",),
}
_DATE = re.compile(r"(\d{1,4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?")
# Two values agree within this share of the model's smallest spacing, which allows for rounding.
_TOLERANCE = 0.01


def meanings(name: str, attrs: Mapping[Any, Any]) -> set[str]:
    """What a coordinate is, going by its name and its CF attributes."""
    found = {_NAMES.get(name.casefold(), name.casefold())}
    if "standard_name" in attrs:
        found.add(str(attrs["standard_name"]))
    if "axis" in attrs:
        found.add(f"axis {attrs['axis']}")
    if direction := re.fullmatch(r"degrees?_?(north|N|east|E)", str(attrs.get("units"))):
        found.add("latitude" if direction[1] in ("north", "N") else "longitude")
    return found


def counterpart(
    name: str, attrs: Mapping[Any, Any], among: Mapping[str, xr.Variable]
) -> str | None:
    """The coordinate that has this name or, failing that, the only one that means the same."""
    if name in among:
        return name
    wanted = meanings(name, attrs)
    alike = [other for other, each in among.items() if wanted & meanings(other, each.attrs)]
    return alike[0] if len(alike) == 1 else None


def require_same_units(what: str, theirs: object, ours: object) -> None:
    """Refuse units that are both stated and differ by more than their spelling."""
    if theirs and ours and _plain(str(theirs)) != _plain(str(ours)):
        raise InputError(
            f"{what} is in {theirs}, but the runs are in {ours}. Convert it, or correct its "
            "`units` attribute if the two are the same."
        )


def _plain(units: str) -> list[str]:
    """Spell W/m^2, W m**-2 and W m-2 alike."""
    units = re.sub(r"\^|\*\*", "", units)
    units = re.sub(r"/\s*([A-Za-z]+)(\d*)", lambda term: f" {term[1]}-{term[2] or 1}", units)
    terms = units.replace(".", " ").split()
    return sorted(next((key for key in _UNITS if term in _UNITS[key]), term) for term in terms)


def is_dates(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" or (values.size > 0 and hasattr(values.flat[0], "calendar"))


def as_distance(values: np.ndarray) -> FloatArray | None:
    """Positions along a coordinate, with dates in days; None for labels."""
    if is_dates(values):
        return (values - values.flat[0]).astype("timedelta64[us]") / np.timedelta64(1, "D")
    return values.astype(float) if values.dtype.kind in "fiu" else None


def as_labels(values: np.ndarray) -> list[str]:
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in values)
    return [unicodedata.normalize("NFC", str(text)).strip() for text in texts]


def find(theirs: np.ndarray, ours: np.ndarray, longitude: bool) -> tuple[IntArray, BoolArray]:
    """Each of their values' position among ours, or -1; and which lie between two of ours."""
    distinct, back = np.unique(theirs, return_inverse=True)
    if len(np.unique(ours)) < len(ours):
        raise InputError("the runs repeat a value of it. Make the model's values distinct.")
    if is_dates(ours):
        positions, between = _find_numbers(_date_keys(distinct), _date_keys(ours), False, 0.0)
    elif ours.dtype.kind in "fiu":
        if distinct.dtype.kind not in "fiu":
            words = [label for label in as_labels(distinct) if parse_number(label) is None]
            raise InputError(
                f"the runs have numbers, but this has text ({listing(words or distinct, 3)}). "
                "Make it numbers."
            )
        positions, between = _find_numbers(distinct.astype(float), ours.astype(float), longitude)
    else:
        known = {label: k for k, label in enumerate(as_labels(ours))}
        positions = np.array([known.get(label, -1) for label in as_labels(distinct)], dtype=np.intp)
        between = np.zeros(len(distinct), dtype=bool)
    return positions[back], between[back]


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
    for k, label in enumerate(as_labels(values)):
        parts = _DATE.fullmatch(label)
        if parts is None:
            raise InputError(f"the runs have dates, but {label!r} is none. Write 2001-01-31.")
        year, month, day, hour, minute, second = (float(part or 0) for part in parts.groups())
        keys[k] = (((year * 12 + month) * 31 + day) * 24 + hour) * 3600 + minute * 60 + second
    return keys.round(3)
