"""The terms of W that a learnt discrepancy adds, and the axes along which it is correlated."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.text import number
from wavematch.config.error_terms import EARTH_RADIUS_KM
from wavematch.engine.errors.correlations import coordinates_of
from wavematch.engine.records import FieldDiscrepancy
from wavematch.inputs.fields.ensembles import OTHER_MODELS
from wavematch.inputs.formats import axes
from wavematch.inputs.formats.cells import spread
from wavematch.inputs.grids.locations import on_sphere
from wavematch.inputs.grids.positions import as_distance
from wavematch.maths.covariance.kernels import Kernel
from wavematch.maths.covariance.terms import Term
from wavematch.maths.discrepancy.correlated import KERNEL
from wavematch.maths.discrepancy.joint import terms_of


def of_other_models(ensemble: xr.Dataset, used: BoolArray) -> list[Term]:
    """Their covariance, if there are any, as it would be expected for one more such model.

    One that lacks a cell counts there as the mean of the others.
    """
    if OTHER_MODELS not in ensemble:
        return []
    given = np.ma.masked_invalid(ensemble[OTHER_MODELS].values.reshape(-1, len(used))[:, used])
    count, anomalies = len(given), (given - given.mean(axis=0)).filled(0.0)
    norms = np.linalg.norm(anomalies, axis=0)
    root = (anomalies / np.where(norms > 0, norms, 1.0)).T
    return [Term(norms * np.sqrt((1 + 1 / count) / (count - 3)), root=root)]


def learnt_terms(
    learnt: FieldDiscrepancy | None, ensemble: xr.Dataset, used: BoolArray
) -> list[Term]:
    """Until it is learnt, it is as large as the median run's error, in every cell by itself."""
    if learnt:
        kernels = [axis.kernel for axis in axes_of(ensemble, used).values()]
        return terms_of(learnt.sds[:, used], learnt.parts if kernels else None, kernels)
    observed, runs = ensemble["observed"].values.ravel()[used], ensemble["output"].values
    errors = [np.sqrt(np.mean((run.ravel()[used] - observed) ** 2)) for run in runs]
    return [Term(np.full(len(observed), np.median(errors) or 1.0))]


@dataclass(frozen=True)
class Axis:
    """kernel: its positions span 1. extent: what that stands for, in the units; or 0 for labels."""

    kernel: Kernel
    extent: float
    units: str

    def length(self, share: float) -> str:
        return f"{number(share * self.extent, 2)} {self.units}".strip()


def axes_of(ensemble: xr.Dataset, used: BoolArray) -> dict[str, Axis]:
    """By name. There are none for a single cell.

    A map has its distance and its latitude, since a flaw may reach further east than north.
    Levels are counted, as they lie closer where more happens. Labels have no order.
    """
    grid, known, by_name = ensemble["observed"], coordinates_of(ensemble), dict[str, Axis]()
    values = {k: spread(xr.DataArray(v), grid)[used] for k, v in known.items() if v.ndim}
    distances = {k: as_distance(v) for k, v in values.items() if not axes.is_helper(k)}
    numbers = {k: v for k, v in distances.items() if v is not None and np.isfinite(v).all()}
    numbers, covered = {k: v for k, v in numbers.items() if np.ptp(v)}, set()
    if (places := axes.horizontal(known)) and all(name in numbers for name in places):
        latitude, longitude = (numbers.pop(name) for name in places)
        by_name["distance"] = _axis(EARTH_RADIUS_KM * on_sphere([latitude, longitude]), "km")
        by_name[places[0]] = _axis(latitude[:, None], "degrees")
        covered = {dim for name in places for dim in known[name].dims}
    for dim in map(str, grid.dims):
        along = [name for name in numbers if dim in known[name].dims]
        if dim in covered:  # readings that were taken one by one may have their dates too
            along = [name for name in along if axes.is_dates(values[name])]
        elif dim in along and (len(along) == 1 or not axes.only_counts(values[dim])):
            along = [dim]
        else:
            along = [name for name in along if name != dim]
        for name in along:
            units = "days" if axes.is_dates(values[name]) else known[name].attrs.get("units", "")
            if name == axes.vertical_dimension(grid):
                numbers[name], units = _ranks(numbers[name]), "levels"
            by_name[name] = _axis(numbers[name][:, None], str(units))
        steps = _ranks(values[dim] if dim in values else spread(grid[dim], grid)[used])
        if not along and dim not in covered and steps.any():
            labelled = Axis(Kernel(KERNEL, steps[:, None] / 4, farthest=1 / 4), 0.0, "")
            by_name[dim] = labelled if dim in values else _axis(steps[:, None], "steps")
    return by_name


def _axis(positions: FloatArray, units: str) -> Axis:
    extent = float(np.ptp(positions, axis=0).max()) or 1.0
    return Axis(Kernel(KERNEL, (positions - positions.min(axis=0)) / extent), extent, units)


def _ranks(values: np.ndarray) -> FloatArray:
    return np.unique(values, return_inverse=True)[1].astype(float)
