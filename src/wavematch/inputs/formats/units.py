"""Units as CF spells them, and the conversions between them."""

import re
import unicodedata
from functools import cache

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError

# To UDUNITS, C is the coulomb, mb the millibarn and Sv the sievert.
_SPELLINGS = {
    "s": ("sec", "second", "seconds"),
    "h": ("hr", "hour", "hours"),
    "d": ("day", "days"),
    "month": ("mon", "months"),
    "year": ("yr", "years"),
    "m": ("metre", "metres", "meter", "meters", "gpm"),
    "K": ("kelvin", "Kelvin"),
    "degC": ("C", "celsius", "Celsius", "centigrade"),
    "degF": ("F", "Fahrenheit"),
    "hPa": ("mb", "mbar", "millibar", "millibars"),
    "1": ("fraction", "frac", "dimensionless", "unitless", "none", "-", "(0 - 1)", "0-1"),
    "%": ("percent",),
    "1e6 m3 s-1": ("Sv", "Sverdrup"),
    "psu": ("PSU", "pss", "PSS", "PSS-78", "pss-78", "practical_salinity_units"),
}
_PLAIN = {spelling: plain for plain, each in _SPELLINGS.items() for spelling in each}
_DEGREES = re.compile(
    r"(?<![a-z])(?:deg(?:ree)?s?\.?|\N{DEGREE SIGN}|(?-i:o(?=[CF]\b)))[ _]?"
    r"(c(?:el[sc]ius|entigrade)?|k(?:elvin)?|f(?:ahrenheit)?)(?![a-z])",
    re.IGNORECASE,
)
# What is measured is no part of the units: gC, mm w.e., m of water equivalent.
_SUBSTANCE = re.compile(r"(?<=g)(?<!deg) ?C\b|(?<=m) (w\.?e\.?|of water( equivalent)?)(?![a-z])")
# A heading in capitals has lost the case of its units.
_IN_CAPITALS = {
    each.upper(): each for each in ("mm", "cm", "km", "m", "kg", "hPa", "Pa", "day", "s")
}
# Practical salinity has no units, and the same numbers are given as any of these.
_SALINITY = ("psu", "1", "0.001", "1e-3", "ppt", "g/kg", "g kg-1")
_WATER = "1000 kg m-3"
# The length that UDUNITS gives every month.
DAYS_IN_MONTH = 365.242198781 / 12
SAME = (1.0, 0.0)
# How CF marks a difference of temperatures.
DIFFERENCE = {"units_metadata": "temperature: difference"}


def conversion(what: str, theirs: object, ours: object) -> tuple[float, float]:
    """The factor and the offset that take their units to ours. Unstated units need none."""
    if not theirs or not ours or _terms(str(theirs)) == _terms(str(ours)):
        return SAME
    sides = _plain(str(theirs)), _plain(str(ours))
    # To UDUNITS, ppt is parts per trillion.
    is_salt = "psu" in sides or ("ppt" in sides and "1" not in sides)
    if is_salt and all(each in _SALINITY for each in sides):
        return SAME
    if linear_map := _linear_map(*sides) or _as_water(*sides):
        return linear_map
    raise InputError(
        f"{what} is in {theirs}, but the runs are in {ours}, and wavematch cannot convert one to "
        "the other. Convert it, or if its units are misstated, correct them: for observations, "
        "as {file: ..., units: ...}."
    )


def conversion_note(what: str, theirs: object, ours: object) -> str | None:
    """A sentence on any conversion that is more than another spelling."""
    is_water = bool(theirs and ours and _as_water(_plain(str(theirs)), _plain(str(ours))))
    if conversion(what, theirs, ours) == SAME and not is_water:
        return None
    water = ", as liquid water, of which 1 kg m-2 is 1 mm" if is_water else ""
    return f"{what} converted from {theirs} to {ours}{water}."


def per_month(units: object) -> int:
    """1 for a rate such as mm/month, and otherwise 0."""
    return int("month-1" in _terms(str(units)))


def is_like(units: object, other: str) -> bool:
    """Whether they are stated, and measure the same kind of thing as the other."""
    return bool(units) and _linear_map(_plain(str(units)), other) is not None


def is_kelvin(units: object) -> bool:
    return bool(units) and _plain(str(units)) == "K"


def converted(array: xr.DataArray, units: object, what: str) -> xr.DataArray:
    """The array in these units, if any are given."""
    factor, offset = conversion(what, array.attrs.get("units"), units)
    offset = 0.0 if is_difference(array) else offset
    if (factor, offset) != SAME:
        array = array.copy(data=factor * array.values + offset)
    return array.assign_attrs(units=units) if units else array


def is_difference(array: xr.DataArray) -> bool:
    """A difference of 1 K is one of 1 degC, so its conversion has no offset."""
    return DIFFERENCE.items() <= array.attrs.items()


def product(first: str, second: str, power: int) -> str:
    """The units of first * second^power, where the power is 1 or -1."""
    first, second = _plain(first), _plain(second)
    if second == "1" or (first == "1" and power == 1):
        return first if second == "1" else second
    first, second = (each if each.isalnum() else f"({each})" for each in (first, second))
    return f"{first}{'*' if power == 1 else '/'}{second}"


def raised(units: str, power: float) -> str | None:
    """None if they have no such power."""
    import cf_units

    try:
        with cf_units.suppress_errors():
            return str(cf_units.Unit(_plain(units)) ** power)
    except ValueError:
        return None


def are_units(text: str) -> bool:
    return (plain := _plain(text)) == "psu" or _linear_map(plain, plain) is not None


@cache
def _plain(units: str) -> str:
    """As UDUNITS spells them."""
    units = unicodedata.normalize("NFKC", units).replace("\N{MINUS SIGN}", "-").strip()
    if units in _PLAIN:
        return _PLAIN[units]
    units = _DEGREES.sub(
        lambda degrees: {"c": "degC", "k": "K", "f": "degF"}[degrees[1][0].lower()], units
    )
    if units.isupper() and all(w in {*_IN_CAPITALS, "W"} for w in re.findall("[A-Z]+", units)):
        units = re.sub("[A-Z]+", lambda word: _IN_CAPITALS.get(word[0], word[0]), units)
    return re.sub(r"\bmon\b", "month", _SUBSTANCE.sub("", units))


def _terms(units: str) -> list[str]:
    """Spell W/m^2, W m**-2 and W m-2 alike. A number such as 0.1 or 10^3 stays one term."""
    units = re.sub(r"(?<=[^\W\d])(\^|\*\*)", "", _plain(units))
    units = re.sub(r"(?:/|\bper )\s*([A-Za-z]+)(\d*)", lambda t: f" {t[1]}-{t[2] or 1}", units)
    return sorted(_PLAIN.get(term, term) for term in re.split(r"[\s*]+|\.(?!\d)", units.strip()))


def _as_water(theirs: str, ours: str) -> tuple[float, float] | None:
    """Between a mass of water and its depth or volume. A density is no such thing."""
    if is_like(theirs, "1") or is_like(ours, "1"):
        return None
    return _linear_map(f"({theirs})/({_WATER})", ours) or _linear_map(
        theirs, f"({ours})/({_WATER})"
    )


@cache
def _linear_map(theirs: str, ours: str) -> tuple[float, float] | None:
    import cf_units

    try:
        with cf_units.suppress_errors():
            source, target = cf_units.Unit(theirs), cf_units.Unit(ours)
            at_0, at_1, far = source.convert(np.array([0.0, 1.0, 1e6]), target)
    except ValueError:
        return None
    # UDUNITS also converts a unit to its reciprocal, and counts every month as equally long.
    factor = float(f"{(far - at_0) / 1e6:.14g}")
    linear = np.isfinite(at_0) and np.isclose(at_0 + factor, at_1, rtol=1e-9, atol=0)
    return (factor, float(at_0)) if linear and not source.is_time_reference() else None
