"""Units as CF spells them, and the conversions between them."""

import re
import unicodedata
from functools import cache
from types import ModuleType

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError, MachineFault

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
_WATER, _SEAWATER = "1000 kg m-3", "1026 kg m-3"
# A mass of water may be given as a depth or a volume, or as the rate of one.
_OF_WATER = ("m", "m2", "m3", "m s-1", "m2 s-1", "m3 s-1")
# What a ratio with no dimension is of: by its two units, or by its name. In a gas, moles and
# volumes are in the same ratio.
_RATIOS = {
    "mass": r"([kmunμ]?g(-1)? ?){2}|pp[mb][mw]|mass_fraction_of_.*",
    "moles or volume": (
        r"([kmunpμ]?mole?(-1)? ?){2}|(([cd]?m-?3|[muμ]?[lL](-1)?) ?){2}|pp[mbt]v"
        r"|(mole|volume)_fraction_of_.*"
    ),
}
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
    said = f"{what} is in {theirs}, but the runs are in {ours}"
    if linear_map := _linear_map(*sides) or _as_water(*sides):
        # Parts per million are of mass in soil or water, and of moles in a gas.
        unsaid = "moles or volume" if linear_map != SAME else None
        kinds = (ratio_of(k) or (unsaid if k in ("ppm", "ppb") else None) for k in sides)
        require_same_ratio(said, *kinds)
        return linear_map
    for mark in "*/":
        if _linear_map(restated := f"({sides[0]}){mark}({_SEAWATER})", sides[1]):
            raise InputError(
                f"{said}, and it takes a density to convert one to the other. Use the model's own "
                "in a `formula`, or state one in the observations' units. For seawater that is "
                f"{{file: ..., units: '{restated}'}}."
            )
    raise InputError(
        f"{said}, and wavematch cannot convert one to the other. Convert it, or if its units are "
        "misstated, correct them: for observations, as {file: ..., units: ...}."
    )


def ratio_of(units: object, standard_name: object = None) -> str | None:
    """Whether kg/kg or ppmv, say, is a ratio of "mass" or of "moles or volume"."""
    for text in (" ".join(_terms(str(units))), str(standard_name)):
        for kind, pattern in _RATIOS.items():
            if re.fullmatch(pattern, text):
                return kind
    return None


def require_same_ratio(said: str, first: str | None, second: str | None) -> None:
    if first and second and first != second:
        raise InputError(
            f"{said}. The first is a share by {first} and the second by {second}, and it takes the "
            "molar masses or a density to convert one to the other. Give those in a formula: "
            "`formula: CO2 * 28.97 / 44.01` takes CO2 in air from mass to moles. If the units are "
            "misstated, correct them, as in {file: ..., units: mg/kg}."
        )


def is_rate(units: object) -> bool:
    return any(re.fullmatch(r"(s|h|hr|d|day|month|yr|year)-1", k) for k in _terms(str(units)))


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


def usual_range(units: object) -> tuple[float, float] | None:
    """Of temperatures in kelvin and of salinities, among which a 0 stands out."""
    return {"K": (150.0, 400.0), "psu": (2.0, 50.0)}.get(_plain(str(units)))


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
    cf_units = _udunits()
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
    return re.sub(r"\b(mon|mb)\b", lambda word: _PLAIN[word[0]], _SUBSTANCE.sub("", units))


def _terms(units: str) -> list[str]:
    """Spell W/m^2, W m**-2 and W m-2 alike. A number such as 0.1 or 10^3 stays one term."""
    units = re.sub(r"(?<=[^\W\d])(\^|\*\*)", "", _plain(units))
    units = re.sub(r"(?:/|\bper )\s*([A-Za-z]+)(\d*)", lambda t: f" {t[1]}-{t[2] or 1}", units)
    return sorted(_PLAIN.get(term, term) for term in re.split(r"[\s*]+|\.(?!\d)", units.strip()))


def _as_water(theirs: str, ours: str) -> tuple[float, float] | None:
    """Between a mass of water and its depth or volume. A density is no such thing."""
    if any(is_like(ours, each) for each in _OF_WATER):
        return _linear_map(f"({theirs})/({_WATER})", ours)
    if any(is_like(theirs, each) for each in _OF_WATER):
        return _linear_map(theirs, f"({ours})/({_WATER})")
    return None


@cache
def _linear_map(theirs: str, ours: str) -> tuple[float, float] | None:
    cf_units = _udunits()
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


def _udunits() -> ModuleType:
    try:
        import cf_units
    except ImportError:
        raise MachineFault(
            "Units cannot be read without cf-units, which pip has no wheel of for Linux on ARM. "
            "Use `conda install -c conda-forge cf-units`; or install the system's UDUNITS-2 with "
            "its headers (libudunits2-dev), and then `pip install cf-units`."
        ) from None
    return cf_units
