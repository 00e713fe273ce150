"""Fit one field's emulators, and test those of the wave before on this wave's runs."""

from collections.abc import Iterator

import numpy as np

from wavematch.config.schema import Config
from wavematch.design.space import Space
from wavematch.emulation.contract import Recipe
from wavematch.matching import NewRunScores
from wavematch.matching.implausibility import FieldImplausibility
from wavematch.matching.safeguards import fit_implausibility
from wavematch.matching.thresholds import threshold
from wavematch.matching.validation import validate
from wavematch.progress import progress
from wavematch.waves.history import History
from wavematch.waves.records import FieldEmulators
from wavematch.waves.reports import Diagnostics, EmulatorScores
from wavematch.waves.runs import used_settings


def fit_emulators(config: Config, history: History, wave: int, field: str) -> FieldEmulators:
    settings, record = config.matching(field, wave), history.basis(wave, field)
    basis, space = record.basis, Space.from_ranges(config.ranges)
    recipe = Recipe(**dict(settings.emulator))
    inputs = space.to_unit(used_settings(history, config.pooled_waves(field, wave), space.names))
    cells = int(record.pool.used.sum()) if settings.implausibility == "field" else None
    bound = threshold(settings.threshold, cells or basis.q, settings.probability)
    with progress(f"wave {wave}, emulating {field}", None, "fits") as advance:
        found = fit_implausibility(recipe, basis, inputs[record.pool.rows], bound, cells, advance)

    revision, tested, new = None, list[NewRunScores](), record.pool.new_coefficients
    if config.tests_wave_before(field, wave) and new is not None:
        earlier = history.emulators(wave - 1, field).implausibility
        revision, tested = validate(earlier, inputs[-len(new) :], new, recipe.cautious)

    discarded = np.var(basis.coefficients[:, basis.q :], axis=0, ddof=1).sum()
    report = Diagnostics(
        implausibility_threshold=found.threshold,
        allowance=float(found.allowance[:1].sum()),
        credit=basis.constant - found.constant if cells else 0.0,
        discarded_share_of_room=float(discarded / found.emulated_threshold),
        distinct_runs=len(found.emulators.inputs),
        emulators=list(_scores(found)),
        out_of_sample=tested,
    )
    return FieldEmulators(found, config.ranges, revision, report)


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
