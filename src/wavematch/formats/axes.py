"""What each coordinate is, by its CF attributes and its name: a latitude, a time, a level."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

_NAMES = {
    **dict.fromkeys(("lat", "lats", "nav_lat", "xlat", "clat"), "latitude"),
    **dict.fromkeys(("lon", "long", "lons", "nav_lon", "xlong", "clon"), "longitude"),
    **dict.fromkeys(("lev", "plev", "levels", "pressure_level", "air_pressure"), "level"),
    **dict.fromkeys(("t", "date", "valid_time", "time_counter"), "time"),
}
HORIZONTAL = frozenset({"latitude", "longitude"})
_VERTICAL = frozenset({"level", "pressure", "depth", "height", "altitude", "z"})
# Cells' areas and bounds travel with an array as coordinates, until it has been reduced.
AREA = "cell.area"
# Marks a time coordinate whose values are the upper bounds of its steps.
STAMPED_AT_END = "stamped_at_end"


def meanings(name: str, attrs: Mapping[Any, Any]) -> set[str]:
    """What a coordinate is, going by its name and its CF attributes."""
    found = {_NAMES.get(name.casefold(), name.casefold())}
    if "standard_name" in attrs:
        found.add(str(attrs["standard_name"]))
    if "axis" in attrs:
        found.add(f"axis {attrs['axis']}")
    if attrs.get("axis") == "Z" or attrs.get("units") in ("Pa", "hPa", "mb", "millibars"):
        found.add("level")
    if direction := re.fullmatch(r"degrees?_?(north|N|east|E)", str(attrs.get("units"))):
        found.add("latitude" if direction[1] in ("north", "N") else "longitude")
    return found


def meanings_of(coordinate: xr.DataArray) -> set[str]:
    return meanings(str(coordinate.name), coordinate.attrs)


def counterpart(
    name: str, attrs: Mapping[Any, Any], among: Mapping[str, xr.Variable]
) -> str | None:
    """The coordinate that has this name or, failing that, the only one that means the same."""
    if name in among:
        return name
    wanted = meanings(name, attrs)
    alike = [other for other, each in among.items() if wanted & meanings(other, each.attrs)]
    return alike[0] if len(alike) == 1 else None


def horizontal(holder: xr.DataArray | Mapping[str, xr.Variable]) -> tuple[str, str] | None:
    """The names of the latitude and the longitude, if there are both."""
    among = holder.coords if isinstance(holder, xr.DataArray) else holder
    found = [
        [
            str(name)
            for name, each in among.items()
            if wanted in meanings(str(name), each.attrs) and not is_helper(name)
            if each.ndim and each.dtype.kind in "fiu"
        ]
        for wanted in ("latitude", "longitude")
    ]
    return (found[0][0], found[1][0]) if all(found) else None


def time_dimension(array: xr.DataArray) -> str | None:
    def certainty(dim: str) -> int:
        coordinate = array[dim]
        if is_dates(coordinate.values) or " since " in str(coordinate.attrs.get("units")):
            return 3
        return 2 if meanings(dim, coordinate.attrs) & {"time", "axis T"} else dim.lower() == "month"

    best = max(map(str, array.dims), key=certainty, default=None)
    return best if best and certainty(best) else None


def vertical_dimension(array: xr.DataArray) -> str | None:
    for dim in array.dims:
        coordinate = array[dim]
        vertical = meanings_of(coordinate) & _VERTICAL or "positive" in coordinate.attrs
        if vertical and dim in array.coords and coordinate.dtype.kind in "fiu":
            return str(dim)
    return None


def bound_names(dim: object) -> tuple[str, str]:
    return f"cell.lower.{dim}", f"cell.upper.{dim}"


def is_helper(name: object) -> bool:
    return str(name).startswith("cell.")


def is_dates(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" or (values.size > 0 and hasattr(values.flat[0], "calendar"))


def as_labels(values: np.ndarray) -> list[str]:
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in values)
    return [unicodedata.normalize("NFC", str(text)).strip() for text in texts]
