"""Take a study in memory from wave to wave: open it, draw, take in runs, and analyse them."""

import logging
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

from wavematch.common.errors import InputError, counted, listing
from wavematch.config import RUN_COLUMN
from wavematch.config.schema import Config
from wavematch.engine.frozen_design import run_ids
from wavematch.engine.next_design import draw_design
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
from wavematch.workflow.checks.designs import check_design, check_size, check_space
from wavematch.workflow.checks.fields import check_field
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
        while (wave := len(memory.runs) + 1) <= config.waves and config.given_design(wave):
            memory.runs[wave] = WaveRuns.existing(config, wave)


def check(memory: Memory, first: int = 1) -> None:
    """Refuse bad settings now, and not after more runs. Waves before `first` have been checked."""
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
        for field in config.fields:
            ensembles = {k: memory.ensemble(k, field) for k in waves if field in config.read(k)}
            check_field(config, field, ensembles, total, memory.factors)


def drawn(memory: Memory, wave: int) -> WaveRuns:
    """The wave's runs, whose design is drawn now unless it has been."""
    if wave not in memory.runs:
        with memory.working():
            frozen = draw_design(memory.draw(wave), memory, wave)
        memory.runs[wave] = WaveRuns.drawn(frozen, space_of(memory.config))
    return memory.runs[wave]


def run_waves(memory: Memory, last: int, make_runs: Callable[[Memory, int], None]) -> None:
    """Up to that wave, or to one that leaves no space."""
    while True:
        status, wave = outcome(memory.config, memory)
        if status not in UNANALYSED or wave > last:
            return
        if wave not in memory.config.existing_runs:
            drawn(memory, wave)
            make_runs(memory, wave)
        accept(memory, wave)


def require_new(memory: Memory, design: Design) -> None:
    for wave in range(1, finished_waves(memory) + 1):
        if is_same(design, memory.runs[wave].design):
            raise InputError(
                f"design: wave {wave} has these runs already. `ask()` gives the next design."
            )


def told(
    settings: Settings, memory: Memory, wave: int, design: Design, outputs: object
) -> tuple[Settings, Memory]:
    """A new state, in which the wave has these runs. A user's own design joins `existing_runs`."""
    config, asked = memory.config, memory.runs.get(wave)
    stacked = in_order_of(outputs, design.ids, config.variables(wave))
    if asked is None and set(design.ids) == set(run_ids(wave, memory.draw(wave))):
        asked = drawn(memory.under(config, wave), wave)
    was_asked = asked is not None and is_same(design, asked.design)
    frozen = asked.frozen if asked and was_asked else None
    if asked and asked.located.used and not was_asked:
        raise InputError(
            f"design: wave {wave} has {counted(len(asked.located.used), 'finished run')} of "
            "another design, which would be lost. Finish that wave first, and give these runs to "
            "the next."
        )
    existing = {k: v for k, v in settings.get("existing_runs", {}).items() if k != str(wave)}
    if frozen is None:
        own = {"existing_runs": {wave: {"design": as_table(design), "output": stacked}}}
        existing |= held_in_memory(own)["existing_runs"]
    if existing or "existing_runs" in settings:
        settings = settings | {"existing_runs": existing}
    memory = memory.under(validated([settings], memory.root), first_changed=wave)
    if frozen is None:
        memory.runs[wave] = WaveRuns.existing(memory.config, wave)
        return settings, memory
    runs = memory.runs[wave] = WaveRuns.drawn(frozen, design.space)
    runs.excluded = asked.excluded if asked else {}
    for row, run in enumerate(design.ids):
        runs.finish(wave, run, stacked.isel({RUN_COLUMN: row}).drop_vars(RUN_COLUMN))
    return settings, memory


def accept(memory: Memory, wave: int) -> None:
    """Check and analyse a wave that should now have its runs."""
    listed = memory.run_list(wave)
    if listed["refusal"]:
        raise InputError(listed["refusal"])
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
    before = memory.config
    if memory.runs and set(config.parameters) != set(before.parameters):
        raise InputError(
            f"parameters: the designs so far are for {listing(before.parameters, 50)}. Keep those, "
            "or start a new HistoryMatch. To stop tuning one, give it a `fixed` value."
        )
    if config.waves < len(memory.runs):
        raise InputError(f"waves: {len(memory.runs)} have their designs. Give at least that many.")
    memory = memory.under(config, first_changed=1)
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
