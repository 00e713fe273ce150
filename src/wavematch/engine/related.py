"""Test the related models on a field's runs, and take stand-ins from the one that helps most."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray
from wavematch.common.errors import blame
from wavematch.config.schema import FEWEST_WITH_RELATED, Config
from wavematch.engine.history import History
from wavematch.engine.pooling import Pooled
from wavematch.engine.records import FieldRelated
from wavematch.engine.reports import Help
from wavematch.engine.used_runs import space_of, used_settings
from wavematch.inputs.fields.ensembles import pool, valid_cells
from wavematch.inputs.fields.related import RelatedField
from wavematch.maths.basis.strays import far_from_the_rest, sound_runs
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.translation import Comparison, Runs, Translator

# A related model is trusted if it cuts the squared error this many times. Less may be chance.
_TO_TRUST = 2
# With no stated errors, differences below this share of the runs' spread count as slight.
_SLIGHT = 0.01


def translate(
    config: Config, history: History, wave: int, field: str, related: Mapping[str, RelatedField]
) -> FieldRelated:
    """related: each model's runs so far, on the field's cells."""
    waves, space = config.pooled_waves(field, wave), space_of(config)
    with blame(f"fields.{field}"):
        ensemble = pool({f"wave {each}": history.ensemble(each, field) for each in waves})
        used = valid_cells(ensemble)[0]
    runs = ensemble["output"].values.reshape(-1, len(used))
    observed = np.where(used, ensemble["observed"].values.ravel(), np.nan)
    sound = sound_runs(runs, observed)
    own = Runs(space.to_inputs(used_settings(history, waves, space))[sound], runs[sound])
    sd, count = _sds(config, history, wave, field, own, used), len(np.unique(own.inputs, axis=0))
    report, translators = dict[str, Help](), dict[str, Translator]()
    for name, each in related.items():
        theirs = _usable(each, space, used)
        report[name] = Help(
            verdict="few", runs=len(theirs.inputs), own_runs=count, notes=each.notes
        )
        if not len(theirs.inputs):
            report[name]["verdict"] = "lacking"
        elif not config.matching(field, wave).is_automatic:
            report[name]["verdict"] = "config"
        elif min(count, len(np.unique(theirs.inputs, axis=0))) >= FEWEST_WITH_RELATED:
            report[name]["verdict"] = "no_help"
            if all(np.ptp(v.values[:, used], axis=0).any() for v in (own, theirs)):
                translators[name] = Translator(own, theirs, observed, sd)
                _judge(translators[name].comparison, report[name])
    if not (trusted := [name for name, each in report.items() if each["verdict"] == "outdone"]):
        return FieldRelated(None, report)
    best = min(trusted, key=lambda name: report[name]["helped"])
    report[best]["verdict"], translation = "used", translators[best].translation()
    errors = np.zeros_like(runs)
    errors[sound] = translation.errors
    return FieldRelated(replace(translation, errors=errors), report)


def _judge(comparison: Comparison, report: Help) -> None:
    report["alone"], report["helped"] = comparison.alone**0.5, comparison.helped**0.5
    if _TO_TRUST * comparison.helped < comparison.alone:
        report["verdict"] = "outdone"
        report["worth"] = comparison.worth(report["own_runs"], report["runs"])


def _usable(related: RelatedField, space: Space, used: BoolArray) -> Runs:
    """Without the runs that have blown up, or that lack cells which most others have."""
    with np.errstate(invalid="ignore", divide="ignore"):
        inputs, values = space.to_inputs(related.settings), related.values
    inputs[:, space.inputs_of(np.asarray(np.isnan(related.settings).all(axis=0)))] = np.nan
    if not len(values) or not (usual := used & (np.isfinite(values).mean(axis=0) > 0.5)).any():
        return Runs(inputs[:0], values[:0])
    known = ~np.isnan(inputs).all(axis=0)
    kept = np.asarray(np.isfinite(np.hstack([values[:, usual], inputs[:, known]])).all(axis=1))
    if kept.any():
        kept[kept] = ~far_from_the_rest(values[np.ix_(kept, usual)])
    return Runs(inputs[kept], values[kept])


def _sds(
    config: Config, history: History, wave: int, field: str, own: Runs, used: BoolArray
) -> FloatArray:
    """Of the errors that are known before any discrepancy is learnt (cells,)."""
    sd = np.zeros(len(used))
    if field in config.matched(wave):
        sd[used] = Pooled.under(config, history, wave, field, None).errors.sd
    spread = float(np.sqrt(np.var(own.values[:, used], axis=0).mean()))
    return np.where(sd > 0, sd, sd.max() or _SLIGHT * spread)
