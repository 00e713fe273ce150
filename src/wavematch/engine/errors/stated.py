"""From the settings of one error term to its values at the cells in use."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import InputError, blame, listing
from wavematch.config.error_terms import ErrorRegion, ErrorTerm
from wavematch.config.limits import require_dense
from wavematch.config.sources import Size
from wavematch.engine.errors.correlations import correlated
from wavematch.inputs.fields.ancillary import Target, read_covariance, read_mask, read_sizes
from wavematch.inputs.fields.ensembles import measured_grid
from wavematch.inputs.formats.units import conversion
from wavematch.inputs.grids import measures
from wavematch.inputs.grids.selection import selected
from wavematch.maths.covariance.terms import Term

# How many sds a tolerance is, unless the config says.
SDS = 3.0


def read_term(settings: ErrorTerm, ensemble: xr.Dataset, used: BoolArray, notes: list[str]) -> Term:
    """Without its weights. Adds to the notes."""
    if settings.is_dense:
        require_dense(int(used.sum()))
    if settings.matrix:
        term = Term(np.ones(used.sum()), read_covariance(settings.matrix, ensemble, used, notes))
    else:
        if settings.tolerance:
            sd = _sizes("tolerance", settings.tolerance, ensemble, used) / (settings.sds or SDS)
        else:
            assert settings.sd is not None
            sd = _sizes("sd", settings.sd, ensemble, used)
        sd = np.maximum(
            sd, (settings.floor or 0) / ((settings.sds or SDS) if settings.tolerance else 1)
        )
        term = (
            correlated(sd, settings.correlation, ensemble, used)
            if settings.correlation
            else Term(sd)
        )
    factors = np.full(used.sum(), np.nan)
    for k, region in enumerate(settings.regions):
        with blame(f"regions.{k}"):
            inside = _inside(region, ensemble, used)
        factors[inside] = np.fmax(factors[inside], region.variance_factor)
        where = f"of {region.mask.file}" if region.mask else f"by {listing(region.select)}"
        notes.append(
            f"The variance is {region.variance_factor:g} times as large in a region {where}, with "
            f"{inside.sum()} of the {len(inside)} cells."
        )
    return term.times(settings.variance_factor * np.nan_to_num(factors, nan=1.0))


def cell_weights(settings: ErrorTerm, ensemble: xr.Dataset, used: BoolArray) -> FloatArray:
    """How much each cell counts, with a mean of 1."""
    weights, grid = np.ones(used.sum()), measured_grid(ensemble)
    for kind in set(settings.weights):
        with blame("weights"):
            sizes = (measures.areas if kind == "area" else measures.thicknesses)(grid)[used]
            if bad := np.count_nonzero(~(sizes > 0)):
                raise InputError(
                    f"{bad} of the cells in use have no {kind} above 0. Correct that in the "
                    "model's files, or mask those cells in the observations."
                )
        weights *= sizes
    return weights / weights.mean()


def _sizes(key: str, source: Size, ensemble: xr.Dataset, used: BoolArray) -> FloatArray:
    if source.percent is not None:
        return np.asarray(source.percent / 100 * np.abs(ensemble["observed"].values.ravel()[used]))
    if source.value is not None:
        factor, _ = conversion(key, source.units, ensemble["output"].attrs.get("units"))
        return np.full(used.sum(), factor * source.value)
    sizes = read_sizes(source, ensemble, key)[used]
    if bad := np.count_nonzero(~(sizes >= 0)):
        raise InputError(
            f"{source.file} has no {key}, or a negative one, for {bad} of the {len(sizes)} cells "
            "in use. Give each of them one, or mask those cells in the observations."
        )
    return sizes


def _inside(region: ErrorRegion, ensemble: xr.Dataset, used: BoolArray) -> BoolArray:
    inside = selected(measured_grid(ensemble), region.select)
    if region.mask:
        inside &= read_mask(region.mask, Target.of(ensemble))
    if not inside[used].any():
        raise InputError("none of the cells in use lies in this region. Correct it, or remove it.")
    return inside[used]
