"""What counts as a match for one field: of the model's mean, and of a real run."""

import numpy as np
from scipy.special import chdtrc

from wavematch.common.arrays import FloatArray
from wavematch.config.fields import Matching
from wavematch.engine.reports import LearntReport, Noise, TerminalCheck
from wavematch.maths.basis.svd import Decomposition
from wavematch.maths.covariance.estimated import Scatter
from wavematch.maths.nroy.intervals import Interval
from wavematch.maths.nroy.thresholds import field_threshold, threshold

# Under a learnt W a match may lie above the best fit by this share of the usual room.
_ROOM = 0.8


def thresholds(settings: Matching, cells: int, noise: Noise | None) -> tuple[float, float, float]:
    """The usual mismatch of the true setting's mean, its threshold, and the factor on a run's.

    The observations carry one draw of the variability, and a run carries another. The factor takes
    that one off, so that one threshold serves for both.
    """
    rule, probability = settings.threshold, settings.probability
    plain = field_threshold(rule, cells, probability, settings.implausibility)
    if noise is None or noise["source"] != "variability":
        return cells, plain, 1.0
    scatter = Scatter(noise["distances"], noise["others"], cells)
    if cells == 1 and rule == "auto":
        probability = 1 - float(chdtrc(1, threshold(rule, 1)))
    bound = scatter.bound(probability)
    factor = bound / scatter.bound(probability, draws=2)
    if rule != "auto":
        return scatter.usual, plain, factor
    # A rescaling aims at a quantile of chi-squared, and needs room above it.
    return scatter.usual, max(bound, plain) if settings.rescale else bound, factor


def around_best_fit(learnt: LearntReport, usual: float, bound: float) -> tuple[float, float]:
    """The usual mismatch and the threshold under a learnt W, from those under a known one.

    A learnt W is never quite right, so the room for a match starts from the best fit. Errors that
    are stated keep all the room that they would give by themselves.
    """
    best, stated = learnt["mismatch"], learnt["stated_mismatch"]
    spare = -np.inf if stated is None else usual - stated
    room = bound - usual
    return best + max(spare, 0.0), best + max(_ROOM * room, spare + room)


def interval_of(check: TerminalCheck, axes: FloatArray) -> Interval | None:
    """The field's interval, if it has one, along an axis (1, 1) in the SVD's coordinates."""
    if "interval" not in check or not axes.size:
        return None
    ends = check["interval"]
    return Interval(ends["share"], ends["open_side"] * int(np.sign(axes[0, 0])))


def run_mismatches(svd: Decomposition, check: TerminalCheck, widening: float = 1.0) -> FloatArray:
    """Each run's own (n,), to compare with the threshold. No emulator enters.

    widening: any factor on W that the noise of the observations has called for.
    """
    gaps = svd.observed - svd.coordinates[: len(svd.coordinates) - check.get("stand_ins", 0)]
    if interval := interval_of(check, np.eye(svd.rank)):
        gaps = interval.counted(gaps)
    mismatches = svd.unreachable + np.sum(gaps**2, axis=1)
    if (noise := check.get("noise")) and "replicates" in noise:
        mismatches[noise["replicates"]] += noise["hidden"]
    return check.get("run_factor", 1.0) / widening * mismatches
