"""What each coordinate is, by its CF attributes and its name: a latitude, a time, a level."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import xarray as xr
from cf_xarray.criteria import coordinate_criteria

from wavematch.inputs.formats.conventions import PLACES

_NAMES = {
    **{each.latitude.casefold(): "latitude" for each in PLACES},
    **{each.longitude.casefold(): "longitude" for each in PLACES},
    **dict.fromkeys(("lats", "latitudes"), "latitude"),
    **dict.fromkeys(("long", "lons", "lng", "longitudes"), "longitude"),
    **dict.fromkeys(("lev", "plev", "levels", "pressure_level", "air_pressure"), "level"),
    **dict.fromkeys(("t", "date", "dates", "times", "datetime", "date_time", "timestamp"), "time"),
    **dict.fromkeys(("valid_time", "time_counter"), "time"),
}
# Plain `degrees` are not degrees south.
_DEGREES = re.compile(
    r"(?:decimal[_ ])?(?:deg(?:rees?+|s)?+\.?|\N{DEGREE SIGN})[_ ]?(north|south|east|west|[NSEW])",
    re.IGNORECASE,
)
HORIZONTAL = frozenset({"latitude", "longitude"})
VERTICAL = frozenset({"level", "pressure", "depth", "height", "altitude", "z"})
STATION_NAMES = ("station", "site", "station_id", "site_id", "station_name", "site_name")

# Cells' areas, corners and bounds travel with an array as coordinates, until it has been reduced.
AREA = "cell.area"
# Marks the cells that are to keep their values: those of the sea, or of a region that is selected.
INSIDE = "cell.inside"

# Attributes of a coordinate. It is in degrees, but the cells' true places are in another.
NOMINAL = "nominal"
# Where in its step each date lies, as the config's `stamps` has it.
STAMPS = "stamps"
# Its steps stand for the same months of many years.
CLIMATOLOGY = "is_climatology"
# Why its dates may well be the ends of their steps.
MAY_BE_ENDS = "may_be_ends"
# What CF's cell_methods says of the values along it, such as mean or point.
METHOD = "cell_method"
# Those that bear on what it means.
_TELLING = {"standard_name", "axis", "cartesian_axis", "units", NOMINAL}.union(
    *(coordinate_criteria[key] for key in ("latitude", "longitude", "Z"))
)

_UNLABELLED = xr.Variable((), 0)


class Coordinate(Protocol):
    """An xarray variable, or a table's column."""

    @property
    def values(self) -> np.ndarray: ...
    @property
    def attrs(self) -> Mapping[Any, Any]: ...
    @property
    def dtype(self) -> np.dtype: ...
    @property
    def ndim(self) -> int: ...


def meanings(name: str, attrs: Mapping[Any, Any]) -> frozenset[str]:
    """What a coordinate is, going by its name and its CF attributes."""
    return _meanings(name, *[(key, str(attrs[key])) for key in attrs if key in _TELLING])


# It is asked of every variable in a file, for each field and in each run.
@lru_cache(maxsize=20_000)
def _meanings(name: str, *telling: tuple[str, str]) -> frozenset[str]:
    attrs = dict(telling)
    senses = {_NAMES.get(name.casefold(), name.casefold())}
    if "standard_name" in attrs:
        senses.add(str(attrs["standard_name"]))
    if axis := attrs.get("axis") or attrs.get("cartesian_axis"):
        senses.add(f"axis {axis}")
    for meaning, key in (("latitude", "latitude"), ("longitude", "longitude"), ("level", "Z")):
        if any(str(attrs.get(k)) in values for k, values in coordinate_criteria[key].items()):
            senses.add(meaning)
    if str(attrs.get("units")) in ("Pa", "hPa", "mb", "millibars"):
        senses.add("level")
    if towards := direction(attrs.get("units")):
        senses.add("latitude" if towards in "NS" else "longitude")
    if NOMINAL in attrs or senses & {"grid_latitude", "grid_longitude"}:
        senses = (senses - HORIZONTAL - {"axis X", "axis Y"}) | {f"nominal {name.casefold()}"}
    return frozenset(senses)


def is_named_place(name: str) -> bool:
    """Whether its name alone says that it is a latitude or a longitude."""
    return bool(meanings(name, {}) & HORIZONTAL)


def direction(units: object) -> str | None:
    """N, S, E or W, for units such as degrees_west."""
    degrees = _DEGREES.fullmatch(str(units))
    return degrees[1][0].upper() if degrees else None


def meanings_of(coordinate: xr.DataArray) -> frozenset[str]:
    return meanings(str(coordinate.name), coordinate.attrs)


def named_variables(array: xr.DataArray) -> dict[str, xr.Variable]:
    """Its coordinates, and any dimensions that have none."""
    return {str(key): array[key].variable for key in [*array.dims, *array.coords]}


def counterpart(name: str, attrs: Mapping[Any, Any], among: Mapping[str, Coordinate]) -> str | None:
    """The coordinate that has this name or, failing that, the only one that means the same."""
    if name in among:
        return name
    wanted = meanings(name, attrs)
    alike = [
        other
        for other, each in among.items()
        if wanted & meanings(other, each.attrs) and not is_helper(other)
    ]
    by_case = [other for other in alike if other.casefold() == name.casefold()]
    return next((each[0] for each in (by_case, alike) if len(each) == 1), None)


def horizontal(holder: xr.DataArray | Mapping[str, Coordinate]) -> tuple[str, str] | None:
    """The names of the latitude and the longitude, if there are both."""
    among = holder.coords if isinstance(holder, xr.DataArray) else holder
    candidates = [
        [
            str(name)
            for name, each in among.items()
            if wanted in meanings(str(name), each.attrs) and not is_helper(name)
            if each.ndim and each.dtype.kind in "fiu"
        ]
        for wanted in ("latitude", "longitude")
    ]
    return (candidates[0][0], candidates[1][0]) if all(candidates) else None


def placed(
    array: xr.DataArray, dims: Sequence[Any], north: np.ndarray, east: np.ndarray
) -> xr.DataArray:
    """With latitudes and longitudes along these dimensions."""
    names = ("lat", "lon") if "latitude" in array.coords else ("latitude", "longitude")
    sides = zip(names, (north, east), ("degrees_north", "degrees_east"), strict=True)
    return array.assign_coords({k: (dims, each, {"units": units}) for k, each, units in sides})


def horizontal_dims(array: xr.DataArray) -> list[str]:
    """Those along which its latitudes and longitudes lie, in the array's order."""
    along = {dim for name in horizontal(array) or () for dim in array[name].dims}
    return [str(dim) for dim in array.dims if dim in along]


def time_dimension(array: xr.DataArray) -> str | None:
    def certainty(dim: str) -> int:
        coordinate = array.coords.variables.get(dim, _UNLABELLED)  # array[dim] is far slower
        if (coordinate.dtype.kind in "MO" and is_dates(coordinate.values)) or " since " in str(
            coordinate.attrs.get("units")
        ):
            return 3
        return 2 if meanings(dim, coordinate.attrs) & {"time", "axis T"} else dim.lower() == "month"

    best = max(map(str, array.dims), key=certainty, default=None)
    return best if best and certainty(best) else None


def dated_dimension(array: xr.DataArray) -> str | None:
    """Its time dimension, if that has dates."""
    return time if (time := time_dimension(array)) and is_dates(array[time].values) else None


def vertical_dimension(array: xr.DataArray) -> str | None:
    for dim in array.dims:
        coordinate = array[dim]
        vertical = meanings_of(coordinate) & VERTICAL or "positive" in coordinate.attrs
        if vertical and dim in array.coords and coordinate.dtype.kind in "fiu":
            return str(dim)
    return None


def bound_names(dim: object) -> tuple[str, str]:
    return f"cell.lower.{dim}", f"cell.upper.{dim}"


def has_bounds(array: xr.DataArray, dim: object) -> bool:
    return bound_names(dim)[0] in array.coords


def corner_names(corner: int) -> tuple[str, str]:
    """Of its latitude and its longitude."""
    return f"cell.corner.north.{corner}", f"cell.corner.east.{corner}"


def has_corners(array: xr.DataArray) -> bool:
    return corner_names(0)[0] in array.coords


def term_name(term: str) -> str:
    """For one term of the formula that gives a level's pressure or depth."""
    return f"cell.term.{term}"


def helper(array: xr.DataArray, name: str) -> xr.Variable | None:
    """xarray's own `get` would take cell.area for the area of a dimension `cell`."""
    return array.coords[name].variable if name in array.coords else None


def is_helper(name: object) -> bool:
    return str(name).startswith("cell.")


def is_dates(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" or (values.size > 0 and hasattr(values.flat[0], "calendar"))


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind in "USOT" and not is_dates(values)


def only_counts(values: np.ndarray) -> bool:
    """Whether an index just numbers the cells, which two files may do differently."""
    counts = (np.arange(len(values)) + start for start in (0, 1))
    return values.dtype.kind in "iu" and any(np.array_equal(values, each) for each in counts)


def as_labels(values: np.ndarray) -> list[str]:
    texts = (each.decode(errors="replace") if isinstance(each, bytes) else each for each in values)
    return [unicodedata.normalize("NFC", str(text)).strip() for text in texts]
