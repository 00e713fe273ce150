"""From an error term's `correlation` to kernels at the cells in use."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, blame, listing, suggestion
from wavematch.config import limits
from wavematch.config.error_terms import EARTH_RADIUS_KM, Correlation
from wavematch.inputs.fields.ancillary import read_knots
from wavematch.inputs.fields.ensembles import OBSERVED_PREFIX
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import spread
from wavematch.inputs.grids.locations import on_sphere
from wavematch.inputs.grids.positions import as_distance
from wavematch.maths.covariance.kernels import Kernel, spread_knots
from wavematch.maths.covariance.terms import Term, convolution_root

Coordinates = Mapping[str, xr.Variable]


def correlated(
    sd: FloatArray, settings: Sequence[Correlation], ensemble: xr.Dataset, used: BoolArray
) -> Term:
    """The term whose correlation is the product of these."""
    grid, known = ensemble["observed"], coordinates_of(ensemble)
    kernels, named, weights = [], [], []
    for each in settings:
        names = _names(each, known, json.loads(ensemble.attrs["names"]))
        columns = [_values(name, known[name], grid, used) for name in names]
        radius = EARTH_RADIUS_KM / _lengths(each)[0] if each.distance == "great_circle" else None
        kernels.append(Kernel(each.kernel, _positions(each, columns), radius))
        named += columns
        if each.knots:
            with blame("correlation.knots"):
                weights.append(_weights(each, kernels[-1], {name: known[name] for name in names}))
    groups = _groups(np.column_stack(named), grid.shape, used)
    nugget = 1 - float(np.prod([1 - each.nugget for each in settings]))
    if not weights:
        return Term(sd, kernels=tuple(kernels), groups=groups, nugget=nugget)
    count = int(groups.max()) + 1
    limits.require_knots(len(sd), count * int(np.prod([each.shape[1] for each in weights])))
    root = convolution_root([*weights, (groups[:, None] == np.arange(count)).astype(float)])
    return Term(sd, root=root, nugget=nugget)


def coordinates_of(ensemble: xr.Dataset) -> dict[str, xr.Variable]:
    """The model's, and those that only the observations have."""
    known = {
        str(key).removeprefix(OBSERVED_PREFIX): each.variable
        for key, each in ensemble.data_vars.items()
        if str(key).startswith(OBSERVED_PREFIX)
    }
    return known | {str(key): each.variable for key, each in ensemble["observed"].coords.items()}


def _names(settings: Correlation, known: Coordinates, renamed: Mapping[str, str]) -> list[str]:
    """The coordinates that a kernel works on. A section has a latitude and no longitude."""
    if isinstance(settings.length, dict):
        return [_known_as(name, known, renamed) for name in settings.length]
    latitude = axes.counterpart("latitude", {}, known)
    if place := axes.horizontal(known) or (latitude and [latitude]):
        return list(place)
    raise InputError(
        f"a {settings.distance} distance needs latitudes, but the field's coordinates are "
        f"{listing(known)}. Have the model write them, or give a `length` for each coordinate."
    )


def _known_as(name: str, known: Coordinates, renamed: Mapping[str, str]) -> str:
    if counterpart := axes.counterpart(renamed.get(name, name), {}, known):
        return counterpart
    raise InputError(
        f"correlation.length names `{name}`, but the field's coordinates are {listing(known)}."
        f"{suggestion(name, known)} Use those."
    )


def _values(name: str, coordinate: xr.Variable, grid: xr.DataArray, used: BoolArray) -> FloatArray:
    values = as_distance(spread(xr.DataArray(coordinate), grid))
    if values is None or not np.isfinite(values[used]).all():
        raise InputError(
            f"correlation works on `{name}`, which is not a number or a date at every cell. "
            "Use a coordinate that is."
        )
    return values[used]


def _lengths(settings: Correlation) -> list[float]:
    return (
        list(settings.length.values()) if isinstance(settings.length, dict) else [settings.length]
    )


def _positions(settings: Correlation, columns: Sequence[FloatArray]) -> FloatArray:
    """In length scales."""
    if settings.distance == "euclidean":
        return np.column_stack(columns) / _lengths(settings)
    if np.abs(columns[0]).max() > 90.001:
        raise InputError(f"{np.abs(columns[0]).max():g} is no latitude. Give latitudes in degrees.")
    places = [*columns, np.zeros_like(columns[0])][:2]
    return on_sphere(places) * EARTH_RADIUS_KM / _lengths(settings)


def _groups(columns: FloatArray, shape: tuple[int, ...], used: BoolArray) -> IntArray:
    """Cells are independent along any dimension on which the named coordinates do not vary."""
    on_grid = np.full((used.size, columns.shape[1]), np.nan)
    on_grid[used] = columns
    on_grid, groups = on_grid.reshape(*shape, -1), np.zeros(len(columns), dtype=np.intp)
    for axis, size in enumerate(shape):
        if not (np.fmax.reduce(on_grid, axis) > np.fmin.reduce(on_grid, axis)).any():
            groups = groups * size + np.unravel_index(np.flatnonzero(used), shape)[axis]
    return np.unique(groups, return_inverse=True)[1]


def _weights(settings: Correlation, kernel: Kernel, coordinates: Coordinates) -> FloatArray:
    """The kernel around each knot (cells, knots)."""
    cells = len(kernel.positions)
    assert settings.knots is not None
    if isinstance(settings.knots, int):
        limits.require_knots(cells, min(settings.knots, cells))
        knots = spread_knots(kernel.positions, settings.knots)
    else:
        knots = _positions(settings, read_knots(settings.knots, coordinates))
        limits.require_knots(cells, len(knots))
    weights = kernel.between(knots).T
    if bare := np.count_nonzero(~weights.any(axis=1)):
        raise InputError(
            f"{bare} of the {cells} cells are beyond the reach of every knot. Use more knots, or a "
            "greater `length`."
        )
    return weights
