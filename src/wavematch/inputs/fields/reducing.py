"""Which of a field's reductions each side is to have, and one side's when there is no other."""

from collections.abc import Callable, Mapping

import xarray as xr

from wavematch.common.errors import InputError, blame, listing
from wavematch.config.fields import Output, Reduction
from wavematch.inputs.fields.ancillary import Target, read_mask
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.model_levels import model_levels
from wavematch.inputs.formats.units import conversion, is_like
from wavematch.inputs.grids.averaging import Loading
from wavematch.inputs.grids.collapsing import collapsing, dims_of
from wavematch.inputs.grids.levels import wanted_levels
from wavematch.inputs.grids.reduction import load_reduced, reduced_time
from wavematch.inputs.grids.selection import named

_KINDS = ("mean", "sum", "integral")


def reduced_alone(array: xr.DataArray, settings: Output) -> xr.DataArray:
    reduction = settings.reduce
    require_reducible(reduction, array)
    levels = wanted_levels(array, reduction.select, None)
    how = Loading(reduction, "the runs", levels=levels, units=settings.units)
    array = load_reduced(array, reduction.select, how)
    array = array.where(mask_of(array, reduction, {}, None, []))
    return collapsing(array, reduction, [])(array)


def mask_of(
    grid: xr.DataArray,
    reduction: Reduction,
    rename: Mapping[str, str],
    regrid: str | None,
    notes: list[str],
) -> xr.Variable:
    """Which cells reduce.mask keeps. Adds to the notes."""
    if reduction.mask is None:
        return xr.Variable((), True)
    with blame("reduce.mask"):
        target = Target(grid, rename, moved=True, regrid=regrid, select=reduction.select)
        inside = read_mask(reduction.mask, target)
        if not inside.any():
            raise InputError(
                f"none of the field's cells lies in {reduction.mask.file}. Correct it."
            )
    notes.append(f"The mask {reduction.mask.file} keeps {inside.sum()} of {inside.size} cells.")
    return xr.Variable(grid.dims, inside.reshape(grid.shape))


def require_reducible(reduction: Reduction, *sides: xr.DataArray) -> None:
    """A side that lacks a dimension is taken to be reduced along it, but one has to have it."""
    dims = listing(dict.fromkeys(dim for side in sides for dim in side.dims))
    for kind in _KINDS:
        for name in getattr(reduction, kind):
            is_level = name.casefold() in ("plev", "depth") and any(map(model_levels, sides))
            if not (is_level or any(dims_of(side, [name]) for side in sides)):
                raise InputError(
                    f"reduce.{kind} names `{name}`, but the dimensions of the runs and the "
                    f"observations are {dims}. A {kind} goes along whole dimensions, so use those."
                )
    for key in ("season", "cycle", "anomaly"):
        if getattr(reduction, key) and not any(map(axes.time_dimension, sides)):
            raise InputError(
                f"reduce.{key} needs a time dimension, but the runs and the observations have "
                f"{dims}. Remove it, or have the model write its dates."
            )


def for_adding_up(
    observed: xr.DataArray, model: xr.DataArray, reduction: Reduction, source: str
) -> xr.DataArray:
    """Observations that are to have a sum or an integral, with the units that it starts from."""
    theirs, ours = observed.attrs.get("units"), model.attrs.get("units")
    if not (ours and dims_of(observed, [*reduction.sum, *reduction.integral])):
        return observed
    if is_like(theirs, "K") and conversion(source, theirs, ours)[1] and not reduction.anomaly:
        raise InputError(
            f"{source} is in {theirs} and the runs are in {ours}, which start from different "
            "zeros, so their totals would differ. Take a mean or an anomaly, or give both one unit."
        )
    return observed.assign_attrs(units=ours) if reduction.integral and not theirs else observed


def in_common_terms(reduction: Reduction, model: xr.DataArray, observed: xr.DataArray) -> Reduction:
    """With the names that both sides know, for time and for a reduction over a whole map.

    The observations have the model's names already.
    """
    changes, places = {}, axes.horizontal(model)
    over, time = reduced_time(model, reduction), axes.time_dimension(observed)
    for kind in _KINDS:
        names = list(getattr(reduction, kind))
        for side in (model, observed):
            across = set(axes.horizontal_dims(side))
            is_zonal = len({named(side, name) for name in names} & set(places or ())) == 1
            is_whole = across <= set(dims_of(side, names)) and not is_zonal
            if places and axes.horizontal(observed) and is_whole:
                names = [k for k in names if not across & set(dims_of(side, [k]))] + list(places)
        if over and time and over[1] == kind and time not in dims_of(observed, names):
            names.append(time)
        changes[kind] = names
    return reduction.model_copy(update=changes)


def part_of(reduction: Reduction, keeps: Callable[[str], bool]) -> Reduction:
    """With only some of the dimensions of its means, sums and integrals."""
    changes = {kind: [name for name in getattr(reduction, kind) if keeps(name)] for kind in _KINDS}
    return reduction.model_copy(update=changes)


def lacked_by(array: xr.DataArray) -> Callable[[str], bool]:
    return lambda name: named(array, name) is None
