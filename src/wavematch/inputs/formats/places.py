"""Give a variable its own latitudes and longitudes, with its cells' corners and areas."""

from contextlib import suppress

import numpy as np
import xarray as xr

from wavematch.common.errors import InputError
from wavematch.common.formulas import evaluate, names_in
from wavematch.config.error_terms import EARTH_RADIUS_KM
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import in_degrees
from wavematch.inputs.formats.companions import Companions, named_terms, reference
from wavematch.inputs.formats.conventions import AREAS, BOUNDS, PLACES, Places
from wavematch.inputs.formats.faults import noted
from wavematch.inputs.formats.units import conversion

EARTH_RADIUS = 1000 * EARTH_RADIUS_KM
# An attribute of the areas: where they come from, in words.
ORIGIN = "origin"


def with_places(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """It keeps one latitude and one longitude, in degrees north and east."""
    array = _ungathered(array, companions)
    candidates = _candidates(array, companions)
    pairs = [
        (north, east)
        for north in candidates["latitude"]
        for east in candidates["longitude"]
        if _go_together(north, east, candidates["latitude"][north], candidates["longitude"][east])
    ]
    every = candidates["latitude"] | candidates["longitude"]
    own = (reference(array, "coordinates") or "").split()
    pairs.sort(key=lambda pair: _preference(pair, every, own, array))
    chosen = pairs[0] if pairs else tuple([k for k in every if k in array.coords] or every)
    convention = _convention(*chosen) if pairs else None
    array = array.drop_vars([k for k in every if k not in (*chosen, *array.dims)], errors="ignore")
    for name in every:
        if name in chosen:
            array = _with_place(array, name, every[name], companions, convention)
        elif name in array.dims:
            array = array.assign_coords({name: array[name].assign_attrs({axes.NOMINAL: 1})})
    ranks = [_preference(pair, every, own, array)[:2] for pair in pairs[:2]]
    if len(ranks) == 2 and ranks[0] == ranks[1] and not set(chosen) <= set(own):
        array = noted(
            array,
            f"Warning: `{array.name}` does not say which of its file's grids it is on, and is "
            f"placed by {' and '.join(chosen)}. If that is wrong, have it written with CF's "
            "attribute `coordinates`.",
        )
    if pairs:
        array = array.assign_coords(_corners(array, pairs[0], every, companions, convention))
    if convention:
        array = _without_land(array, convention, companions)
    area = _area(array, companions, convention)
    return array if area is None else array.assign_coords({axes.AREA: area})


def bounds_of(name: str, coordinate: xr.Variable, companions: Companions) -> xr.Variable | None:
    """With one more dimension. They are found by their usual names if no attribute links them."""
    names = [reference(coordinate, "bounds"), *(name + suffix for suffix in BOUNDS)]
    candidates = (companions.fixed(each, extra=1) for each in filter(None, names))
    return next(
        (each for each in candidates if each is not None and each.dims[:-1] == coordinate.dims),
        None,
    )


def with_bounds(array: xr.DataArray, name: str, bounds: np.ndarray) -> xr.DataArray:
    """bounds: (n, 2), along one of its coordinates."""
    sides = zip(axes.bound_names(name), np.sort(bounds).T, strict=True)
    return array.assign_coords({key: (array[name].dims, side) for key, side in sides})


def with_sound_bounds(array: xr.DataArray, name: str, bounds: np.ndarray) -> xr.DataArray:
    """Unless they enclose nothing, as when they were never filled in."""
    if (abs(bounds) < 1e19).all() and np.ptp(bounds, axis=1).any():
        return with_bounds(array, name, bounds)
    if np.array_equal(bounds[:, 0], array[name].values):
        return array
    return noted(
        array,
        f"Warning: the bounds of `{name}` are empty or not filled in, so each cell of "
        f"`{array.name}` is taken to reach halfway to the next.",
    )


def _without_land(array: xr.DataArray, convention: Places, companions: Companions) -> xr.DataArray:
    time, across = axes.time_dimension(array), len(axes.horizontal_dims(array))
    masks = [(name, companions.fixed(name)) for name in convention.sea]
    if array.ndim == across + bool(time):
        masks += [(name, companions.at_top(name, across)) for name in convention.sea]
    for name, sea in masks:
        # A grid file's levels fit the run's steps if there happen to be as many.
        if sea is not None and (time not in sea.dims or name in companions.own):
            array = array.assign_coords({axes.INSIDE: sea.to_base_variable() > 0})
            return noted(array, f"The land, where `{name}` is 0, is left out of `{array.name}`.")
    return array


def _ungathered(array: xr.DataArray, companions: Companions) -> xr.DataArray:
    """CF's compression by gathering keeps the land points alone, and numbers them."""
    for dim in array.dims:
        names = str(array[dim].attrs.get("compress", "")).split()
        if names and all(name in companions.own.indexes for name in names):
            full = [companions.own[name] for name in names]
            rows = np.unravel_index(array[dim].values, [each.size for each in full])
            for each, row in zip(full, rows, strict=True):
                array = array.assign_coords({each.name: (dim, each.values[row], each.attrs)})
    return array


def _candidates(array: xr.DataArray, companions: Companions) -> dict[str, dict[str, xr.Variable]]:
    """By meaning, and then by name: those that lie along its dimensions."""
    candidates: dict[str, dict[str, xr.Variable]] = {"latitude": {}, "longitude": {}}
    coords = {str(name): each.variable for name, each in array.coords.items()}
    for name, each in (coords | dict(companions.names())).items():
        meanings = axes.meanings(name, each.attrs) & axes.HORIZONTAL
        if len(meanings) == 1 and each.dtype.kind in "fiu":
            place = companions.fixed(name) if name not in array.dims else None
            place = coords.get(name) if place is None else place
            if place is not None and place.ndim:
                candidates[min(meanings)][name] = place
    return candidates


def _go_together(north: str, east: str, latitude: xr.Variable, longitude: xr.Variable) -> bool:
    if latitude.dims != longitude.dims:
        return latitude.ndim == longitude.ndim == 1
    if any(north == each.latitude for each in PLACES) and any(east == k.longitude for k in PLACES):
        return _convention(north, east) is not None
    return True


def _preference(
    pair: tuple[str, str], every: dict[str, xr.Variable], own: list[str], array: xr.DataArray
) -> tuple[bool, int, int]:
    """Least for those that its `coordinates` names; then for maps of places, and then for axes.

    A map may instead repeat a regular grid's axes, or be an output that is in degrees.
    """
    north, east = (every[name] for name in pair)
    convention, plain = _convention(*pair), [each for each in every.values() if each.ndim == 1]
    rank = PLACES.index(convention) if convention else len(PLACES)
    if north.ndim > 1 and all(
        any(_repeats(each, axis) for axis in plain) for each in (north, east)
    ):
        return True, 4, rank
    is_known = (
        bool(convention) or set(pair) <= set(array.coords) or all(map(axes.is_named_place, pair))
    )
    kind = 0 if north.ndim > 1 and is_known else 1 if set(pair) <= set(array.dims) else 3 - is_known
    return not set(pair) <= set(own), kind, rank


def _repeats(places: xr.Variable, axis: xr.Variable) -> bool:
    return axis.dims[0] in places.dims and not (abs(places - axis) > 1e-4).any()


def _convention(north: str, east: str) -> Places | None:
    return next((each for each in PLACES if (north, east) == (each.latitude, each.longitude)), None)


def _units(place: xr.Variable, convention: Places | None) -> object:
    units = place.attrs.get("units")
    if units is None and convention and convention.in_radians:
        return "radians" if abs(place).max() < 6.3 else None
    return units


def _with_place(
    array: xr.DataArray,
    name: str,
    place: xr.Variable,
    companions: Companions,
    convention: Places | None,
) -> xr.DataArray:
    units, bounds = _units(place, convention), bounds_of(name, place, companions)
    if (degrees := in_degrees(place.values, units)) is not place.values and not np.array_equal(
        degrees, place.values, equal_nan=True
    ):
        is_latitude = "latitude" in axes.meanings(name, place.attrs)
        attrs = place.attrs | {"units": "degrees_north" if is_latitude else "degrees_east"}
        place = xr.Variable(place.dims, degrees, attrs)
    array = array.assign_coords({name: place})
    if bounds is not None and bounds.shape[1:] == (2,):
        array = with_sound_bounds(array, name, in_degrees(bounds.values, units))
    return array


def _corners(
    array: xr.DataArray,
    pair: tuple[str, str],
    every: dict[str, xr.Variable],
    companions: Companions,
    convention: Places | None,
) -> dict[str, xr.Variable]:
    """They are not loaded, and keep their units."""
    bounds = [bounds_of(name, every[name], companions) for name in pair]
    if convention and convention.corners and any(each is None for each in bounds):
        bounds = [companions.fixed(name, extra=1) for name in convention.corners]
    corners = {}
    for side, (name, each) in enumerate(zip(pair, bounds, strict=True)):
        if each is None or each.shape[-1] < 3 or each.dims[:-1] != array[name].dims:
            return {}
        units = each.attrs.get("units") or _units(every[name], convention) or "degrees"
        for k in range(each.shape[-1]):
            corners[axes.corner_names(k)[side]] = corner = each[..., k]
            corner.attrs = {"units": units}
    return corners


def _area(
    array: xr.DataArray, companions: Companions, convention: Places | None
) -> xr.Variable | None:
    """In m2, unless its units are unknown."""
    measure = named_terms(reference(array, "cell_measures")).get("area")
    formulas = [f"`{measure}`"] if measure else []
    formulas += [*(convention.areas if convention else ()), *AREAS]
    constants = {
        key: xr.Variable((), value)
        for key, value in companions.own.attrs.items()
        if isinstance(value, float | np.number)
    }
    for formula in formulas:
        terms = {name: companions.fixed(name) for name in names_in(formula)}
        terms = {
            name: constants.get(name) if each is None else each for name, each in terms.items()
        }
        if any(each is None or each.dtype.kind not in "fiu" for each in terms.values()):
            continue
        area = evaluate(formula, terms)
        if not area.ndim:
            continue
        stated = next(iter(terms.values())).attrs.get("units")  # type: ignore[union-attr]
        factor = _to_square_metres(stated)
        if factor is None and convention and formula in convention.areas:
            factor = _to_square_metres(convention.units)
        attrs = {ORIGIN: f"`{formula.strip('`')}`"} | ({"units": "m2"} if factor else {})
        values = area.values.astype(float) * (factor or 1)
        return xr.Variable(area.dims, np.where(abs(values) < 1e19, values, np.nan), attrs)
    return None


def _to_square_metres(units: object) -> float | None:
    if str(units).startswith(("sr", "steradian", "radian")):
        return EARTH_RADIUS**2
    with suppress(InputError):
        return conversion("", units, "m2")[0] if units else None
    return None
