"""From samples of a field's internal variability to its term of W."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError, counted
from wavematch.config.error_terms import FEWEST_SAMPLES, Variability, too_few_samples
from wavematch.maths.covariance.terms import Term

# The observations are unlike the samples if they lie this many sds from them in a typical cell.
_UNLIKE = 2.0
# A count is taken to have at least this mean and variance, even if every sample has 0.
_LEAST_COUNT = 0.5
# A variance is fitted as a power of the mean if this many cells have means this many times apart.
_ENOUGH_CELLS, _ENOUGH_SPREAD = 8, 3.0


@dataclass(frozen=True)
class Samples:
    """values: (n, cells), spread as they would be where the model matches the observations.

    extra: any independent variance that goes with them, for counts that hardly vary.
    """

    values: FloatArray
    extra: list[Term]
    notes: list[str]

    @classmethod
    def of(cls, settings: Variability, given: FloatArray, observed: FloatArray) -> Self:
        """given: (n, cells), in the cells that are used."""
        mean, variances = given.mean(axis=0), np.var(given - given[0], axis=0, ddof=1)
        least = _LEAST_COUNT if _are_counts(given, observed) else 0.0
        floored = np.maximum(variances, least)
        growth = _growth(given, floored, observed, least)
        kind = "replicates" if settings.replicates else "samples"
        notes = [f"The variability is estimated from {len(given)} {kind}."]
        if (growth != 1).any():
            notes.append(
                f"The {kind} vary more where their mean is higher, and are unlike the "
                "observations. So each cell's variance is brought to the level observed there."
            )
        factors = settings.variance_factor * growth
        extra = (
            [Term(np.sqrt((floored - variances) * factors))] if (floored > variances).any() else []
        )
        return cls((given - mean) * (variances > 0) * np.sqrt(factors), extra, notes)


def _are_counts(samples: FloatArray, observed: FloatArray) -> bool:
    return bool(np.ptp(samples, axis=0).any()) and all(
        (each >= 0).all() and not (each % 1).any() for each in (observed, samples)
    )


def _growth(
    samples: FloatArray, variances: FloatArray, observed: FloatArray, least: float
) -> FloatArray:
    """The factor (cells,) on each variance that takes it to the observed level.

    Counts and amounts vary more where they are larger. Samples from a setting with fewer of them
    would make W too small, and so rule out the truth. Only a count's variance is ever lowered, and
    only in proportion, which is the least that it can fall.
    """
    mean, varied = samples.mean(axis=0), variances > 0
    gaps = (observed - mean)[varied] ** 2 / variances[varied]
    if (samples < 0).any() or not varied.any() or gaps.mean() < _UNLIKE**2:
        return np.ones(len(mean))
    levels, power = np.log(mean[varied] + least), 0.0
    if len(levels) >= _ENOUGH_CELLS and np.ptp(levels) > np.log(_ENOUGH_SPREAD):
        power = float(np.polyfit(levels, np.log(variances[varied]), 1)[0])
    power = float(np.clip(power, 1.0 if least else 0.0, 2.0))
    if not least:
        return np.maximum(observed / np.where(varied, mean, np.inf), 1) ** power
    # A count may be low by chance, so its mean is taken to be one sd higher.
    ratios = (observed + np.sqrt(observed) + 2 * least) / (mean + least)
    return ratios ** np.where(ratios > 1, power, 1)


def replicate_rows(settings: FloatArray) -> IntArray:
    """The rows of the most runs that share one of the settings (n, p)."""
    groups = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
    rows = np.flatnonzero(groups == np.bincount(groups).argmax())
    if len(rows) < FEWEST_SAMPLES:
        raise InputError(
            too_few_samples(
                f"the {counted(len(rows), 'usable run')} that its first wave has at one setting"
            )
            + " A design that is drawn already, or is your own, is never changed. So give "
            "`samples`, or have the field start at the next wave, by `pool_from`."
        )
    return rows


def idle_cells(samples: FloatArray, observed: FloatArray) -> BoolArray:
    """The cells (cells,) that never vary, for a field whose only error is its variability.

    Those that equal the observations say nothing, as where there is never any ice. Any other would
    rule out every setting, and is refused.
    """
    idle = np.ptp(samples, axis=0) == 0
    if idle.all():
        raise InputError(
            f"all {len(samples)} samples are the same, so they show no variability. If they are "
            "replicates, have the model use each run's seed. If it has no noise, remove this key."
        )
    if _are_counts(samples, observed):
        return np.zeros_like(idle)
    if unlike := np.count_nonzero(idle & (samples[0] != observed)):
        raise InputError(
            f"{unlike} of the {len(idle)} cells never vary in the samples, but differ from the "
            "observations. With no error there, every setting would be ruled out. Add an "
            "`observation_error` or a `discrepancy`, or mask those cells in the observations."
        )
    return idle
