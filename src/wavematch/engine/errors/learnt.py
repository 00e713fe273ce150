"""The terms of W that a learnt discrepancy adds."""

import numpy as np
import xarray as xr

from wavematch.common.arrays import BoolArray
from wavematch.engine.errors.correlated_axes import axes_of
from wavematch.engine.records import FieldDiscrepancy
from wavematch.inputs.fields.ensembles import OTHER_MODELS
from wavematch.maths.covariance.terms import Term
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
