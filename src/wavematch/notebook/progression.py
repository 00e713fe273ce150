"""Take a study in memory from wave to wave: open it, draw, take in runs, and analyse them."""

import logging
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import cast

from wavematch.common.errors import InputError, counted, listing
from wavematch.common.layout import Part, part_name
from wavematch.config import RUN_COLUMN
from wavematch.config.related import by_wave
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import FrozenDesign, run_ids
from wavematch.engine.next_design import draw_design, draw_related
from wavematch.engine.outcomes import UNANALYSED, analysed_waves, is_projected, outcome
from wavematch.engine.points import as_table
from wavematch.engine.records import Design
from wavematch.engine.screening.remote import require_installed
from wavematch.engine.used_runs import space_of
from wavematch.inputs.settings.loading import CONFIG_FILE, merged, require_inputs, validated
from wavematch.inputs.settings.yaml_files import read_yaml
from wavematch.notebook.memory import Memory
from wavematch.notebook.settings import Settings, held_in_memory
from wavematch.notebook.wave_runs import WaveRuns, in_order_of, is_same
from wavematch.runs import archive
from wavematch.runs.plan import open_study
from wavematch.runs.related_files import require_related
from wavematch.runs.related_runs import settings_from_elsewhere
from wavematch.workflow.checks.designs import check_design, check_size, check_space
from wavematch.workflow.checks.fields import check_field
from wavematch.workflow.checks.related import check_related, units_of
from wavematch.workflow.checks.stored import changed_numbers

_logger = logging.getLogger(__name__)


def from_settings(settings: Settings, root: Path) -> Memory:
    memory = Memory(validated([settings], root), root)
    for wave, existing in memory.config.existing_runs.items():
        if existing.design is None:
            raise InputError(
                f"existing_runs.{wave}.design: wavematch has drawn no design for this wave. Give "
                "these runs' parameters here, or give the runs to `tell`."
            )
    take_existing(memory)
    check(memory)
    return memory


def from_folder(folder: Path) -> tuple[Settings, Memory]:
    """The study's config and runs. Its analysis is made again from them."""
    with chdir(folder):
        settings = merged([read_yaml(CONFIG_FILE)])
        # `--config waves=...` may have added some.
        waves = validated([settings]).waves
        while archive.frozen_design(waves + 1):
            settings["waves"] = waves = waves + 1
        config = open_study(overrides=settings)
        memory = Memory(config, folder)
        for wave, existing in config.existing_runs.items():
            if existing.design is None:
                settings["existing_runs"][str(wave)].pop("design", None)
        memory.replaced = archive.designs_replaced()
        for wave in range(1, config.waves + 1):
            if (runs := WaveRuns.stored(config, wave)) is None:
                break
            memory.runs[wave] = runs
        for part, wave in config.parts():
            if isinstance(wave, Part) and (runs := WaveRuns.stored(part, wave)):
                memory.set_runs(wave, runs)
    check(memory)
    finished = range(1, finished_waves(memory) + 1)
    read = ((wave, field) for wave in finished for field in config.read(wave))
    changes = (changed_numbers(folder, *each, memory.ensemble(*each)) for each in read)
    if change := next(filter(None, changes), None):
        _logger.warning("%s", change)
    return settings, memory


def finished_waves(memory: Memory) -> int:
    """How many waves, from the first, have their runs and enough of them that can be used."""
    wave = 0
    while wave + 1 in memory.runs:
        listed = memory.run_list(wave + 1)
        if listed["refusal"] or listed["waiting"]:
            break
        wave += 1
    return wave


def take_existing(memory: Memory) -> None:
    """Add the waves that come next, as long as the config names their runs."""
    config = memory.config
    with memory.working():
        require_inputs(config)
        require_related(config, None)
        while (wave := len(memory.runs) + 1) <= config.waves and config.given_design(wave):
            memory.set_runs(wave, WaveRuns.existing(config, wave))
        for part, wave in config.parts():
            if wave in memory.runs and part.given_design(wave) and not memory.runs_of(wave):
                memory.set_runs(wave, WaveRuns.existing(part, wave))


def check(memory: Memory, first: int = 1) -> None:
    """Refuse bad settings now, and not after more runs. Waves before `first` have been checked."""
    memory.note_files()
    config, waves = memory.config, range(first, finished_waves(memory) + 1)
    total = check_size(config, {wave: runs.design for wave, runs in memory.runs.items()})
    require_installed(config.screening)
    if first == 1:
        check_space(config)
    for wave in memory.runs:
        if wave >= first:
            design = memory.design(wave, space_of(config))
            check_design(config, wave, design, f"wave {wave}'s design", "design")
    with memory.working():
        units, read = {}, {wave: set(config.read(wave)) for wave in waves}
        for field in config.fields:
            ensembles = {k: memory.ensemble(k, field) for k in waves if field in read[k]}
            check_field(config, field, ensembles, total, memory.factors)
            units[field] = units_of(ensembles)
        check_related(config, units)


def drawn(memory: Memory, wave: int) -> WaveRuns:
    """The runs of the simulator whose wave that is. Their design is drawn unless it has been."""
    if runs := memory.runs_of(wave):
        return runs
    config, part, joined = memory.config, memory.config.part_of(wave), None
    with memory.working():
        if not isinstance(wave, Part):
            related = settings_from_elsewhere(config) if wave == 1 else []
            frozen = draw_design(memory.draw(wave), memory, wave, related)
        elif wave.name in config.related:
            before = (memory.runs_of(each) for each in part.own_waves if each < wave)
            earlier = [v for each in before if each for v in each.design.settings().values()]
            own = drawn(memory, int(wave)).design
            frozen = draw_related(memory.draw(wave), memory, int(wave), own, earlier)
        else:
            shared = drawn(memory, int(wave))
            frozen, joined = cast(FrozenDesign, shared.frozen), shared.joined
    memory.set_runs(wave, runs := WaveRuns.drawn(frozen, space_of(part), joined))
    return runs


def unfinished(memory: Memory, wave: int) -> list[int]:
    """The wave, as it stands for each simulator that still has runs to make in it."""
    parts = [k for part, k in memory.config.parts(wave) if k not in part.existing_runs]
    return [k for k in parts if any(memory.part_list(k)[key] for key in ("waiting", "refusal"))]


def run_waves(memory: Memory, last: int, make_runs: Callable[[Memory, int], None]) -> None:
    """Up to that wave, or to one that leaves no space."""
    while True:
        status, wave = outcome(memory.config, memory)
        if status not in UNANALYSED or wave > last:
            return
        for part in unfinished(memory, wave):
            drawn(memory, part)
            make_runs(memory, part)
        accept(memory, wave)


def require_new(memory: Memory, design: Design, name: str) -> None:
    """name: of the simulator that the design is for."""
    finished = finished_waves(memory)
    for wave, runs in memory.all_runs():
        if wave <= finished and part_name(wave) == name and is_same(design, runs.design):
            raise InputError(
                f"design: wave {wave} has these runs already. `ask()` gives the next design."
            )


def told(
    settings: Settings, memory: Memory, wave: int, design: Design, outputs: object
) -> tuple[Settings, Memory]:
    """A new state, in which the wave has these runs. A user's own design joins `existing_runs`."""
    config, asked, name = memory.config, memory.runs_of(wave), part_name(wave)
    stacked = in_order_of(outputs, design.ids, config.part_of(wave).variables(wave))
    is_drawn = not name or any(part_name(k) == name for _, k in config.parts(wave))
    if asked is None and is_drawn and set(design.ids) == set(run_ids(wave, memory.draw(wave))):
        memory = memory.under(config, wave)
        asked = drawn(memory, wave)
    was_asked = asked is not None and is_same(design, asked.design)
    frozen = asked.frozen if asked and was_asked else None
    if asked and asked.located.used and not was_asked:
        raise InputError(
            f"design: wave {wave} has {counted(len(asked.located.used), 'finished run')} of "
            "another design, which would be lost. Finish that wave first, and give these runs to "
            "the next."
        )
    is_related = name in config.related
    if frozen is None and not is_related and config.experiments_read(wave) != {None}:
        raise InputError(
            "design: the experiments share one design, which must be that of `ask()`. Name runs "
            "of another design under `existing_runs`."
        )
    own = None if frozen else {"design": as_table(design), "output": stacked}
    settings, first = _with_existing(settings, config, wave, own)
    memory = memory.under(validated([settings], memory.root), first_changed=first)
    if asked and frozen:
        runs = WaveRuns.drawn(frozen, design.space, asked.joined)
        runs.excluded = asked.excluded
        for row, run in enumerate(design.ids):
            runs.finish(wave, run, stacked.isel({RUN_COLUMN: row}).drop_vars(RUN_COLUMN))
        memory.set_runs(wave, runs)
    elif is_related:
        memory.part_runs.pop((int(wave), name), None)
    else:
        memory.set_runs(wave, WaveRuns.existing(memory.config, wave))
    return settings, memory


def _with_existing(
    settings: Settings, config: Config, wave: int, own: Settings | None
) -> tuple[Settings, int]:
    """With these as the wave's `existing_runs`, or with none; and the first wave to change."""
    name, key = part_name(wave), int(wave)
    if name not in config.related:
        existing = {k: v for k, v in settings.get("existing_runs", {}).items() if k != str(wave)}
        if own:
            existing |= held_in_memory({"existing_runs": {wave: own}})["existing_runs"]
        is_given = existing or "existing_runs" in settings
        return settings | {"existing_runs": existing} if is_given else settings, key
    if own is None:
        return settings, key
    related, entry = config.related[name], settings["related"][name]
    if related.study:
        raise InputError(f"related: {name} has its runs from a study. Give these another name.")
    key = key if related.is_run else max(related.existing_runs) + 1
    existing = {str(k): v for k, v in by_wave(entry.get("existing_runs", {})).items()}
    existing |= held_in_memory({"related": {name: {"existing_runs": {key: own}}}})["related"][name][
        "existing_runs"
    ]
    entries = settings["related"] | {name: entry | {"existing_runs": existing}}
    return settings | {"related": entries}, key if related.is_run else 1


def accept(memory: Memory, wave: int) -> None:
    """Check and analyse a wave that should now have its runs, unless some are still to be told."""
    listed = memory.run_list(wave)
    if listed["refusal"]:
        raise InputError(listed["refusal"])
    if unfinished(memory, wave):
        return
    if listed["waiting"]:
        raise InputError(
            f"existing_runs.{wave}: {listing(listed['waiting'], 4)} has no output yet. Give the "
            "wave's runs to `tell`, or put the files there and open the study again."
        )
    take_existing(memory)
    check(memory, first=wave)
    _analyse(memory)


def reconfigured(memory: Memory, config: Config) -> Memory:
    """A new state, with the same designs and runs."""
    if config.waves < len(memory.runs):
        raise InputError(f"waves: {len(memory.runs)} have their designs. Give at least that many.")
    before, memory = memory, memory.under(config, first_changed=1)
    for wave, runs in memory.all_runs():
        if not part_name(wave) or part_name(wave) in config.part_names():
            memory.set_runs(wave, runs.under(config.part_of(wave) if part_name(wave) else config))
    memory.inherit(before)
    take_existing(memory)
    check(memory)
    _analyse(memory)
    return memory


def _analyse(memory: Memory) -> None:
    """Work out all that the waves so far decide. A posterior waits until it is asked for."""
    status, last = outcome(memory.config, memory)
    for wave in analysed_waves(status, last):
        for field in memory.verdicts(wave)["doubted"]:
            memory.proposal(wave, field)
        if is_projected(memory.config, memory, wave):
            memory.projections(wave)
