"""Fit one field's emulators, and test those of the wave before on this wave's runs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import blame
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.engine.bases.field_svd import on_earlier_patterns
from wavematch.engine.emulators.choice import choose
from wavematch.engine.emulators.disagreement import disagreement
from wavematch.engine.emulators.focusing import Focusing
from wavematch.engine.emulators.smoothing import Smoothing, is_noisy
from wavematch.engine.emulators.translating import Translating
from wavematch.engine.history import History
from wavematch.engine.matches import interval_of
from wavematch.engine.pooling import Pooled, translation_in
from wavematch.engine.records import FieldEmulators
from wavematch.engine.reports import Diagnostics, EmulatorScores, Kept
from wavematch.engine.used_runs import ranges_so_far, used_settings
from wavematch.maths.basis.new_runs import too_few_to_tell
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.contract import Recipe
from wavematch.maths.emulation.focused.family import FocusedEmulators
from wavematch.maths.nroy import NewRunScores
from wavematch.maths.nroy.implausibility import FieldImplausibility
from wavematch.maths.nroy.margin import LOSS
from wavematch.maths.nroy.safeguards import fit_implausibility
from wavematch.maths.nroy.thresholds import threshold
from wavematch.maths.nroy.validation import Revision, validate


def fit_emulators(config: Config, history: History, wave: int, field: str) -> FieldEmulators:
    settings, record = config.matching(field, wave), history.basis(wave, field)
    ranges = ranges_so_far(config, history, wave)
    basis, space, pool = record.basis, Space.from_ranges(ranges), record.pool
    inputs = space.to_inputs(used_settings(history, config.pooled_waves(field, wave), space))
    check, on_field = record.report, settings.implausibility == "field"
    usual = check["usual_mismatch"]
    bound = (
        check["threshold"]
        if on_field
        else threshold(settings.threshold, basis.q, settings.probability)
    )
    every = cache(lambda: Pooled.so_far(config, history, wave, field))
    own = inputs = inputs[pool.rows]
    if translation := translation_in(config, history, wave, field):
        inputs = np.vstack([own, translation.stand_ins.inputs])
    earlier = None
    if config.tests_wave_before(field, wave):
        earlier = history.emulators(wave - 1, field).implausibility

    def plain(family: str) -> FieldImplausibility:
        recipe = replace(Recipe(**dict(settings.emulator)), family=family)
        fitted = fit_implausibility(
            recipe,
            basis,
            inputs,
            bound,
            usual if on_field else None,
            advance,
            earlier is not None,
        )
        axes = basis.vectors[:, : basis.q] @ fitted.emulators.axes
        return replace(fitted, interval=interval_of(check, axes))

    def own_runs() -> Pooled:
        return every().of_runs(pool.rows).with_stand_ins(translation)

    was_focused = earlier is not None and isinstance(earlier.emulators, FocusedEmulators)
    kind: Callable[..., Focusing] = Smoothing if is_noisy(check) else Focusing
    if translation and pool.translation_errors is not None:
        kind = partial(
            Translating, errors=pool.translation_errors, uncertainty=translation.uncertainty
        )
    with (
        progress(f"wave {wave}, emulating {field}", None, "fits") as advance,
        blame(config.key(field, wave)),
    ):
        family, loss = settings.emulator.family, LOSS / len(config.matched(wave))
        focusing = kind(basis, inputs, bound, check, own_runs, was_focused, family, loss, advance)
        fitted, choice = choose(settings, plain, focusing, space)

    if isinstance(focusing, Translating) and choice["focused"]:
        choice["error"] = focusing.own_error(fitted) ** 0.5
    is_plain = settings.is_automatic and not (is_noisy(check) or translation)
    too_few = is_plain and too_few_to_tell(basis.svd, usual, bound)
    too_few = too_few or "unvaried" in check or "runs_needed" in check
    if too_few:
        constant = min(fitted.constant, focusing.focus.floor)
        fitted = replace(fitted, constant=constant, set_aside=np.ones_like(fitted.set_aside))

    revision, tested, outputs = None, list[NewRunScores](), None
    replaces = was_focused or choice["focused"] or settings.is_learnt
    replaces = replaces and config.refits_wave_before(field, wave)
    if earlier is not None:
        outputs = _new_outputs(config, history, wave, field, earlier, every)
        act = settings.emulator.cautious and not replaces
        new = own[len(own) - len(outputs) :]
        revision, tested = validate(earlier, new, outputs, act)
        if replaces:
            revision = Revision(revision.widening, np.ones_like(revision.set_aside))

    constant = basis.constant
    discarded = np.var(basis.coefficients[:, basis.q :], axis=0, ddof=1).sum()
    if choice["focused"]:
        constant, discarded = focusing.unreachable, focusing.discarded
    report = Diagnostics(
        implausibility_threshold=fitted.threshold,
        allowance=float(fitted.allowance[:1].sum()),
        credit=constant - fitted.constant if on_field else 0.0,
        discarded_share_of_room=float(discarded / fitted.emulated_threshold),
        distinct_runs=len(fitted.emulators.inputs) - (len(inputs) - len(own)),
        emulators=list(_scores(fitted)),
        out_of_sample=tested,
        choice=choice,
        replaces_wave_before=replaces,
        too_few_runs=too_few,
        free_parameters=int(space.free.sum()),
        tied={space.names[k]: space.names[tie[0]] for k, tie in space.ties.items()},
    )
    if fitted.axes_in_use and focusing.is_possible:
        overshoots = focusing.overshoots(fitted)
        low, high = (overshoots.kept_at(fitted.margin, level) for level in (0.05, 0.95))
        share = overshoots.kept(fitted.margin)
        report["kept"] = Kept(share=share, low=min(low, share), high=min(high, 1.0))
    new_runs = len(pool.among_last(len(history.run_list(wave)["used"])))
    if times := disagreement(own, basis.svd.coordinates[: len(own)], new_runs):
        report["disagreement"] = times
    if choice["family"] == "smoother":
        report["credit"], report["noise_widening"] = 0.0, fitted.widening
        report["discarded_share_of_room"] = 0.0
    return FieldEmulators(fitted, ranges, revision, report, outputs if was_focused else None)


def _new_outputs(
    config: Config,
    history: History,
    wave: int,
    field: str,
    earlier: FieldImplausibility,
    every: Callable[[], Pooled],
) -> FloatArray:
    """This wave's runs (new, q), along the axes of the emulators of the wave before."""
    axes, pool = earlier.emulators.axes, history.basis(wave, field).pool
    if not isinstance(earlier.emulators, FocusedEmulators):
        assert pool.new_coefficients is not None
        return pool.new_coefficients @ axes
    before = history.basis(wave - 1, field)
    runs = every().of_runs(before.pool.rows)
    runs = runs.with_stand_ins(translation_in(config, history, wave - 1, field))
    patterns = before.basis.svd.patterns_along(axes, runs.runs)
    return on_earlier_patterns(config, history, wave, field, every(), pool, patterns)


def _scores(field: FieldImplausibility) -> Iterator[EmulatorScores]:
    emulators = field.emulators
    for j, row in enumerate(emulators.scores()):
        inflation = float(emulators.inflation[j])
        row["excess"] *= inflation
        yield EmulatorScores(
            **row,
            inflation=inflation,
            local=emulators.has_local_process(j),
            set_aside=bool(field.set_aside[j]),
        )
