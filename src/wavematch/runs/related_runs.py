"""Gather a related model's runs: those of another study, existing ones, and the waves' own."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray
from wavematch.common.errors import InputError, blame, listing
from wavematch.common.layout import SUMMARY
from wavematch.config import RUN_COLUMN
from wavematch.config.parameters import Parameter
from wavematch.config.schema import Config
from wavematch.config.simulator import ExistingRuns
from wavematch.engine.records import Design
from wavematch.engine.used_runs import space_of_some
from wavematch.inputs.fields.related import RelatedField, RelatedRuns, read_related
from wavematch.inputs.formats.registry import read_table
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.inputs.formats.tables import Table
from wavematch.runs.given_designs import read_given
from wavematch.runs.inventory import locate_existing
from wavematch.runs.related_files import OtherStudy
from wavematch.storage.designs import are_same_units, design_in, read_settings
from wavematch.storage.files import optional_json, read_json
from wavematch.storage.run_lists import files_listed


def from_elsewhere(config: Config, name: str, wave: int) -> list[RelatedRuns]:
    """Those that the wave may use, and that this study has not had made."""
    related = config.related[name]
    if related.study:
        with blame(f"related.{name}.study"):
            study = OtherStudy(Path(related.study))
            _require_same_units(config, study)
            return [_of_other_wave(config, study, folder) for folder in study.waves]
    with blame(f"related.{name}"):
        return [_existing(config, *each) for each in related.existing_by(wave).items()]


def settings_from_elsewhere(config: Config) -> list[FloatArray]:
    """The values (m, p) of each set of runs that is there before the first design is drawn."""
    sets = (each for name in config.related for each in from_elsewhere(config, name, 1))
    return [
        np.array([each.settings[run] for run in each.files.by_run])
        for each in sets
        if each.files.by_run
    ]


def related_fields(
    config: Config,
    wave: int,
    field: str,
    ensemble: xr.Dataset,
    made: Callable[[int], tuple[Design, RunFiles]],
) -> dict[str, RelatedField]:
    """Each model's runs up to that wave, on the cells of the field's own ensemble.

    made: gives the design and the files of the runs that one has had made in a wave.
    """
    fields = {}
    for name, related in config.related.items():
        waves = [k for k in config.part(name).own_waves if k <= wave] if related.is_run else []
        sets = from_elsewhere(config, name, wave) + [_of_design(config, *made(k)) for k in waves]
        fields[name] = read_related(config, name, field, sets, ensemble)
    return fields


def _of_design(
    config: Config, design: Design, files: RunFiles, notes: Sequence[str] = ()
) -> RelatedRuns:
    """The design may have only some of the study's parameters."""
    values = np.full((len(design.ids), len(config.parameters)), np.nan)
    values[:, list(map(list(config.parameters).index, design.space.names))] = design.values
    if lacking := [name for name in config.free if name not in design.space.names]:
        notes = [*notes, f"It has no parameter {listing(lacking)}."]
    return RelatedRuns(dict(zip(design.ids, values, strict=True)), files, notes)


def _existing(config: Config, number: int, runs: ExistingRuns) -> RelatedRuns:
    with blame(f"existing_runs.{number}.design"):
        shared = _shared(config, read_settings(runs.design or "", list(config.parameters)))
    changes = {"parameters": shared, "constraints": [], "existing_runs": {number: runs}}
    theirs = config.model_copy(update=changes)
    design = read_given(theirs, number)[0]
    inventory = locate_existing(theirs, number, design.ids, design.ids)
    notes = [note for note in inventory.notes if not note.startswith("Warning")]
    notes += [f"It has no output for {listing(inventory.failed, 4)}."] * bool(inventory.failed)
    return _of_design(config, design, inventory.files, notes)


def _of_other_wave(config: Config, study: OtherStudy, folder: Path) -> RelatedRuns:
    table = read_table(folder / "design.csv")
    shared = _shared(config, table)
    space = space_of_some(config, shared)
    others = set(table.columns) - {RUN_COLUMN, *map(table.heading, shared)}
    varied = sorted(each for each in others if len(table.labels(each).entries) > 1)
    notes = [f"Its runs also vary {listing(varied)}, whose effect counts as noise."] * bool(varied)
    files = files_listed(read_json(folder / "runs.json"), study.place)
    return _of_design(config, design_in(table, space, table.text(RUN_COLUMN)), files, notes)


def _shared(config: Config, table: Table) -> dict[str, Parameter]:
    shared = {name: each for name, each in config.parameters.items() if table.column_of(name)}
    if not shared:
        raise InputError(
            f"{table.path} has none of the parameters {listing(config.parameters)}, but "
            f"{listing(table.columns)}. Give the parameters the same names in both."
        )
    return shared


def _require_same_units(config: Config, study: OtherStudy) -> None:
    summary = optional_json(study.results / SUMMARY.name) or {}
    for name, theirs in summary.get("config", {}).get("parameters", {}).items():
        stated, ours = (
            theirs.get("units"),
            name in config.parameters and config.parameters[name].units,
        )
        if stated and ours and not are_same_units(stated, ours):
            raise InputError(
                f"{study.root} has the parameter {name} in {stated}, but this study has it in "
                f"{ours}. Use {stated} here too, or give its runs as `existing_runs`, with a "
                f"design in {ours}."
            )
