"""Read the inputs as the steps will, so that bad input is refused before any run starts."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from wavematch.basis.rescaling import chi2_quantile
from wavematch.config import limits
from wavematch.config.fields import Matching
from wavematch.config.schema import Config
from wavematch.errors import InputError, blame, listing
from wavematch.fields.comparison import is_moved
from wavematch.fields.designs import Design
from wavematch.fields.ensembles import pool, valid_cells
from wavematch.fields.reading import gather, read_field
from wavematch.formats.cells import Cells
from wavematch.formats.npy import UNLABELLED
from wavematch.formats.pivot import pivot
from wavematch.formats.sources import open_source
from wavematch.formats.variables import variable_of
from wavematch.matching.thresholds import field_threshold
from wavematch.simulators import archive, commands, idealised, patterns, states
from wavematch.simulators.functions import load_function
from wavematch.steps import plan, workers
from wavematch.steps.comparing.pooled import Pooled
from wavematch.steps.runs.designs import check_design, known_design
from wavematch.steps.runs.inspection import inspect_runs
from wavematch.steps.runs.roll import Roll, call_roll, locate, refusal

# Short of a thorough check, this many runs of a wave stand for the rest.
_SAMPLE = 3


def check_study(config: Config, thorough: bool = True) -> list[str]:
    """Raise InputError for whatever is wrong; otherwise describe the study, a line a part."""
    fixed = len(config.parameters) - len(config.free)
    held = f" and {fixed} fixed" if fixed else ""
    lines = [f"{len(config.free)} parameter(s){held}, {config.waves} wave(s)."]
    lines += _check_simulator(config)
    workers.require_installed(config.screening)
    waves = range(1, config.waves + 1)
    designs = {wave: design for wave in waves if (design := known_design(config, wave))}
    sizes = [len(designs[wave].ids) if wave in designs else config.runs(wave) for wave in waves]
    limits.require_runs("existing_runs", config.most_pooled(sizes))
    rolls = {}
    for wave, design in designs.items():
        check_design(config, wave, design)
        rolls[wave] = roll = (_whole_roll if thorough else _sample)(config, wave, design)
        lines += [f"Wave {wave}: {note}" for note in roll.notes]
    for field in config.fields:
        read = {wave: roll for wave, roll in rolls.items() if field in config.read(wave)}
        found = _check_field(config, field, read, sum(sizes), keep=not thorough)
        lines += [f"{field}: {line}" for line in found]
    return lines


def check_first_run(config: Config, wave: int, run: str) -> bool:
    """Only a run shows the model's variables and grid. Spend no more if they do not fit.

    True if that is settled, and False if this run is too faulty to say.
    """
    files, others = {run: states.output_files(config, wave, run)}, _finished(config, wave, but=run)
    if len(others) == _SAMPLE:
        return True
    found = inspect_runs(config, wave, files)
    if found.faults:
        return False
    try:
        if found.misfit:
            raise found.misfit
        _require_fit(config, wave, files)
    except InputError as error:
        # If some other run fits, this one is merely faulty.
        for other in others:
            with suppress(InputError):
                _require_fit(config, wave, {other: states.output_files(config, wave, other)})
                return True
        raise InputError(
            f"{error} The run is kept. If the model itself must change, use `wavematch redesign "
            f"--wave {wave}` afterwards."
        ) from None
    return True


def _finished(config: Config, wave: int, but: str) -> list[str]:
    runs = (run for run in states.wanted_runs(wave) if run != but)
    return [run for run in runs if states.state(config, wave, run).kind == "finished"][:_SAMPLE]


def _require_fit(config: Config, wave: int, files: Mapping[str, list[Path]]) -> None:
    for field in config.read(wave):
        ensemble = read_field(field, config.fields[field], files)
        with blame(f"fields.{field}"):
            valid_cells(ensemble)


def _whole_roll(config: Config, wave: int, design: Design) -> Roll:
    roll, _ = call_roll(config, wave, design.settings())
    # A function's failed runs are tried again by the next run.
    mendable = wave not in config.existing_runs and config.simulator.target
    if (stop := refusal(config, wave, roll)) and not mendable:
        raise InputError(stop)
    roll.notes += [f"{run} is left out: {reason}." for run, reason in roll.failed.items()]
    roll.notes += [f"{len(roll.waiting)} run(s) are still to come."] * bool(roll.waiting)
    return roll


def _sample(config: Config, wave: int, design: Design) -> Roll:
    """A few runs that are known to be finished. The rest are read only if those are unsound."""
    roll = locate(config, wave, design.settings())
    some = {run: roll.used[run] for run in [r for r in roll.used if r not in roll.late][:_SAMPLE]}
    with suppress(InputError):
        found = inspect_runs(config, wave, some, roll.stacked)
        if not (found.misfit or found.faults or found.absent):
            return Roll(roll.stacked, some)
    roll, _ = call_roll(config, wave, design.settings())
    return Roll(roll.stacked, dict(list(roll.used.items())[:_SAMPLE]))


def _check_field(
    config: Config, field: str, rolls: Mapping[int, Roll], runs: int, keep: bool
) -> list[str]:
    settings, variable = config.fields[field], config.variable(field)
    waves = [wave for wave in range(1, config.waves + 1) if settings.is_matched(wave)]
    if not waves:
        return [f"it is matched in none of the {config.waves} wave(s)."]
    ensembles = {
        f"wave {wave}": read_field(field, settings, roll.used, roll.stacked)
        for wave, roll in rolls.items()
        if roll.used
    }
    seen = bool(ensembles) or bool(config.simulator.builtin)
    if not ensembles and (stand_in := _stand_in(config, field)) is not None:
        with blame(f"fields.{field}"):
            ensembles[""] = gather(settings, variable, [("stand-in", "the model", stand_in)], 1)
    if not ensembles:
        return ["its cells and errors are checked at the first run."]
    with blame(f"fields.{field}"):
        ensemble = pool(ensembles)
        used, notes = valid_cells(ensemble)
        limits.require_cells("the field", used.size, runs)
    for key, matching in {config.key(field, w): settings.in_wave(w) for w in waves}.items():
        _check_threshold(key, matching, int(used.sum()))
        notes += Pooled.of(key, matching, ensemble, keep).errors.notes
    if not seen:
        return [f"{used.sum()} observed cells; the model's grid is checked at its first run."]
    count = f"{used.sum()} of the model's {used.size} cells are valid in the runs and observations."
    return [count, *dict.fromkeys(notes)]


def _check_threshold(key: str, settings: Matching, cells: int) -> None:
    if settings.threshold == "three_sigma" and cells > 1:
        raise InputError(
            f"{key}.threshold: three_sigma is for one number, and would rule out a "
            f"perfect match over these {cells} cells. Use chi2, chebyshev or a number."
        )
    bound = field_threshold(
        settings.threshold, cells, settings.probability, settings.implausibility
    )
    if settings.rescale and (target := chi2_quantile(cells, settings.rescale.j)) >= bound:
        raise InputError(
            f"{key}.discrepancy.rescale: j = {settings.rescale.j:g} brings the basis's error to "
            f"{target:.5g}, and the threshold is only {bound:.5g}. Lower j, or raise the threshold."
        )


def _stand_in(config: Config, field: str) -> xr.DataArray | None:
    """A run that costs nothing, so that errors can be checked before the first real one."""
    settings, variable = config.fields[field], config.variable(field)
    if config.simulator.builtin:
        with blame(f"fields.{field}"):
            run = idealised.run(dict.fromkeys(idealised.PARAMETERS, 0.0))
            return variable_of(run, variable, "the idealised function")
    with blame(f"fields.{field}.observed"), open_source(settings.observed, variable) as found:
        if is_moved(settings) or UNLABELLED in getattr(found, "attrs", {}):
            return None
        array = pivot(found) if isinstance(found, Cells) else found
        limits.require_cells(str(settings.observed.file), array.size)
        array = array.copy(data=np.zeros(array.shape)).compute()
    array.attrs = {key: value for key, value in array.attrs.items() if key == "units"}
    return array.rename({key: name for key, name in settings.rename.items() if key in array.dims})


def _check_simulator(config: Config) -> list[str]:
    simulator = config.simulator
    if simulator.builtin and set(config.parameters) != set(idealised.PARAMETERS):
        raise InputError(
            f"parameters: the idealised function takes {listing(idealised.PARAMETERS)}, but the "
            f"config has {listing(config.parameters)}. Use those names, or another `simulator`."
        )
    if simulator.builtin or not plan.makes_more_runs(config):
        return []
    if simulator.python:
        load_function(simulator.python)
        return []
    from wavematch.simulators.parameter_files import render

    middle = {name: (each["min"] + each["max"]) / 2 for name, each in config.ranges.items()}
    if simulator.command:
        with blame("simulator.command"):
            commands.require_runnable(simulator)
            commands.fill(simulator, "run", archive.run_folder(1, "run"), middle, 1)
    for pattern in simulator.sources:
        if not patterns.candidates([pattern]):
            raise InputError(f"simulator.sources: no file fits {pattern}. Correct the path.")
    return render(config, "run", middle)[1]
