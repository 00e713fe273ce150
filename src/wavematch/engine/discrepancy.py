"""Learn the discrepancies of a wave's fields, from all the runs so far."""

from contextlib import suppress

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.config.schema import Config
from wavematch.engine.errors.learnt import Axis, axes_of
from wavematch.engine.feasible import feasible_part
from wavematch.engine.history import History
from wavematch.engine.pooling import Pooled
from wavematch.engine.records import Discrepancies, FieldDiscrepancy
from wavematch.engine.reports import LearntReport
from wavematch.engine.surrogates import FieldSurrogate
from wavematch.engine.used_runs import ranges_so_far, used_settings
from wavematch.inputs.fields.ensembles import OTHER_MODELS
from wavematch.maths.covariance.forms import NotPositiveDefinite
from wavematch.maths.covariance.terms import total
from wavematch.maths.design.space import Space
from wavematch.maths.discrepancy.joint import Learnt, Target, learn
from wavematch.maths.nroy.thresholds import threshold

# The best fit is sought from the runs' settings, and from this many others.
_STARTS = 500
# A discrepancy is only weakly known if fewer numbers than this are left over from the fit.
_FEWEST_LEFT = 8
# The surrogate has errors too, so a field is beyond its errors only at this many thresholds.
_CLEARLY = 2


def learn_discrepancies(config: Config, history: History, wave: int) -> Discrepancies:
    """Fields whose errors are all stated take part too, since they bear on the best fit."""
    space = Space.from_ranges(ranges_so_far(config, history, wave), config.constraints)
    targets, about = {}, {}
    for name in config.matched(wave):
        pooled = Pooled.under(config, history, wave, name, None)
        field, used = FieldSurrogate.of(config, history, wave, name), pooled.used
        axes = axes_of(pooled.ensemble, used)
        targets[name] = Target(
            field.surrogate.of_cells(used),
            pooled.observed[used],
            pooled.errors.known,
            [axis.kernel for axis in axes.values()],
            config.matching(name, wave).is_learnt,
            field.open_side,
        )
        about[name] = used, axes, field.units, len(pooled.ensemble.get(OTHER_MODELS, ()))

    learnt = learn(list(targets.values()), space, starting_points(config, history, wave, space))
    discrepancies = {}
    for (name, target), each in zip(targets.items(), learnt, strict=True):
        if each:
            used, axes, units, samples = about[name]
            sds, gap = _on_grid(each.sds, used), _on_grid(each.gap, used)
            report = _report(target, each, axes, units, samples)
            discrepancies[name] = FieldDiscrepancy(sds, each.parts, gap, report)
    return discrepancies


def starting_points(config: Config, history: History, wave: int, space: Space) -> FloatArray:
    """Feasible free coordinates (m, free), from which to search for a best setting."""
    runs = space.to_unit(used_settings(history, range(1, wave + 1), space))[:, space.free].clip(
        0, 1
    )
    others = feasible_part(space, config.seed).points[:_STARTS]
    return np.vstack([runs[space.is_feasible(runs)], others])


def _on_grid(values: FloatArray, used: BoolArray) -> FloatArray:
    whole = np.full((*values.shape[:-1], len(used)), np.nan)
    whole[..., used] = values
    return whole


def _report(
    target: Target, learnt: Learnt, axes: dict[str, Axis], units: str | None, samples: int
) -> LearntReport:
    cells, stated = len(target.observed), np.inf
    with suppress(NotPositiveDefinite):  # the other errors may be too few to stand alone
        if target.known:
            stated = float(np.sum(total(target.known).whiten(learnt.gap) ** 2))
    is_weak = learnt.left_over < _FEWEST_LEFT
    is_beyond = bool(target.known) and stated > _CLEARLY * threshold("auto", cells)
    lengths = {}
    if parts := learnt.parts:
        larger = zip(axes.items(), parts.lengths[parts.sds.argmax()], strict=True)
        lengths = {name: axis.length(share) for (name, axis), share in larger if axis.extent}
    return LearntReport(
        sd=float(np.sqrt(np.sum(learnt.sds**2) / cells)),
        stated_sd=float(np.sqrt(target.known_variances.mean())),
        reach=float(np.sqrt(np.mean(learnt.reach**2))),
        units=units,
        lengths=lengths,
        samples=samples,
        mismatch=learnt.mismatch,
        stated_mismatch=stated if np.isfinite(stated) else None,
        beyond_errors=is_beyond if parts or is_weak else learnt.is_far,
        is_weak=is_weak,
    )
