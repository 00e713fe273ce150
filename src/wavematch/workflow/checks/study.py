"""Read the inputs as the steps will, so that bad input is refused before any run starts."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from threadpoolctl import threadpool_limits

from wavematch.common.errors import InputError, counted
from wavematch.common.layout import label_of, part_name
from wavematch.config.schema import Config
from wavematch.engine.records import Design
from wavematch.engine.screening import remote
from wavematch.inputs.fields.projections import read_projections
from wavematch.inputs.fields.reading import read_field
from wavematch.inputs.formats.kept import keeping_files
from wavematch.inputs.formats.run_outputs import RunFiles
from wavematch.runs.inspection import inspect_runs
from wavematch.runs.inventory import Inventory, examine, locate, refusal
from wavematch.runs.known_designs import known_design
from wavematch.storage.factors import FactorFiles
from wavematch.workflow.checks.designs import check_design, check_size, check_space
from wavematch.workflow.checks.fields import check_field
from wavematch.workflow.checks.related import check_related, units_of
from wavematch.workflow.checks.simulator import check_simulator
from wavematch.workflow.checks.stored import changed_numbers

# Short of a thorough check, this many runs of a wave stand for the rest.
_SAMPLE = 3


@keeping_files()
def check_study(config: Config, thorough: bool = True, routine: bool = True) -> list[str]:
    """Raise InputError for whatever is wrong; otherwise describe the study, a line a part.

    routine: whether to include the lines that only say back what the config asks for.
    """
    fixed = len(config.parameters) - len(config.free)
    held = f" and {fixed} fixed" if fixed else ""
    lines = [
        f"{counted(len(config.free), 'parameter')}{held}, {counted(config.waves, 'wave')}."
    ] * routine
    lines += check_space(config)
    lines += [line for part in config.views() if part.own_waves for line in check_simulator(part)]
    remote.require_installed(config.screening)
    waves = range(1, config.waves + 1)
    designs = {wave: design for wave in waves if (design := known_design(config, wave))}
    runs = check_size(config, designs)
    inventories = {}
    for wave, design in designs.items():
        table = config.given_design(wave) or f"wave {wave}'s design"
        check_design(config, wave, design, table, f"existing_runs.{wave}.design")
        by_part = {}
        for part, number in config.parts(wave):
            if known := known_design(part, number):
                inventory = (_whole_inventory if thorough else _sample)(part, number, known)
                lines += [f"Wave {label_of(number)}: {note}" for note in inventory.notes]
                by_part[part_name(number)] = inventory.files
        inventories[wave] = _in_all_experiments(config, wave, by_part)
    units, read = {}, {wave: set(config.read(wave)) for wave in inventories}
    for field, settings in config.fields.items():
        ensembles = {
            wave: read_field(
                field,
                settings,
                inventory.by_run,
                inventory.stacked,
                sampled=config.sampled(field, wave),
                experiments=inventory.experiments,
            )
            for wave, inventory in inventories.items()
            if inventory.by_run and field in read[wave]
        }
        units[field] = units_of(ensembles)
        # A thorough check is `wavematch check`, which writes nothing. Otherwise the jobs reuse
        # the factors made here, whose rounding must not depend on this machine's cores.
        with threadpool_limits(None if thorough else 1):
            factors = FactorFiles(not thorough)
            described, notes = check_field(config, field, ensembles, runs, factors, thorough)
        remarks = described + notes if routine else notes
        lines += [line if line.startswith(" ") else f"{field}: {line}" for line in remarks]
        changes = (changed_numbers(Path(), wave, field, each) for wave, each in ensembles.items())
        lines += islice(filter(None, changes), 1)
    lines += check_related(config, units) * routine
    return lines + _check_projections(config, inventories if thorough else {}) * routine


def _in_all_experiments(config: Config, wave: int, by_part: Mapping[str, RunFiles]) -> RunFiles:
    """The runs that every experiment has, of those that each simulator has."""
    own = {name: by_part.get(name or "", RunFiles({})) for name in config.experiments_read(wave)}
    first = next(iter(own.values()))
    shared = {k: v for k, v in first.by_run.items() if all(k in f.by_run for f in own.values())}
    return RunFiles(shared, first.stacked, own if config.experiments else {})


def _check_projections(config: Config, inventories: Mapping[int, RunFiles]) -> list[str]:
    """A sample of the runs would not do, since some may well lack a projection."""
    counts = Counter[str]()
    for wave, each in inventories.items():
        read = read_projections(config, wave, each.by_run, each.stacked, None, each.experiments)
        for name, projected in read.items():
            counts[name] += len(projected.values)
    return [
        f"{name}: a projection, which rules nothing out."
        + (f" It has a value in {counted(counts[name], 'run')}." if name in counts else "")
        for name in config.projections
    ]


def _whole_inventory(config: Config, wave: int, design: Design) -> Inventory:
    examine(config, wave, inventory := locate(config, wave, design.settings()))
    # A function's failed runs are tried again by the next run.
    mendable = wave not in config.existing_runs and config.simulator.target
    if (stop := refusal(config, wave, inventory)) and not mendable:
        raise InputError(stop)
    inventory.notes += [f"{run} is left out: {reason}." for run, reason in inventory.failed.items()]
    if inventory.waiting:
        inventory.notes.append(f"It still awaits {counted(len(inventory.waiting), 'run')}.")
    return inventory


def _sample(config: Config, wave: int, design: Design) -> Inventory:
    """A few runs that are known to be finished. The rest are read only if those are unsound."""
    inventory = locate(config, wave, design.settings())
    some = {
        run: inventory.used[run]
        for run in [r for r in inventory.used if r not in inventory.late][:_SAMPLE]
    }
    with suppress(InputError):
        inspected = inspect_runs(config, wave, some, inventory.stacked)
        if not (inspected.misfit or inspected.faults or inspected.absent):
            return Inventory(inventory.stacked, some, notes=inventory.notes)
    examine(config, wave, inventory)
    return Inventory(
        inventory.stacked, dict(list(inventory.used.items())[:_SAMPLE]), notes=inventory.notes
    )
