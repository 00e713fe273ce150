"""Check that the simulator can be called, without making a run."""

import re

import numpy as np

from wavematch.common.errors import InputError, blame, listing
from wavematch.config.schema import Config
from wavematch.engine.used_runs import space_of
from wavematch.runs import archive, patterns, plan
from wavematch.runs.archive import as_begun
from wavematch.simulators import commands, idealised
from wavematch.simulators.functions import load_function
from wavematch.simulators.leftovers import unfilled

# A place within each range, at which a value is as unlikely to be whole as a design's are.
_NOT_ROUND = 0.5**1.1
_SUBMITS = re.compile(
    r"\b(sbatch|qsub|bsub|case\.submit)\b(?!.*( --wait| -W| -K| -sync| --no-batch))"
)


def check_simulator(config: Config) -> list[str]:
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

    # Between them, these have every choice.
    space, settings = space_of(config), []
    for k in range(max(map(len, space.choices.values()), default=1)):
        usual = space.settings(np.full((1, space.free.sum()), _NOT_ROUND))[0]
        settings.append(space.setting(np.where(space.unordered, np.minimum(k, space.high), usual)))
    notes = []
    for key, chosen in (("command", simulator), ("resume", simulator.resuming)):
        if not chosen.command:
            continue
        with blame(f"{config.simulator_key}.{key}"):
            commands.require_runnable(chosen)
            line = commands.fill(chosen, "run", archive.run_folder(1, "run"), settings[0], 1, 1)
        notes += [
            f"Warning: simulator.{key} leaves {placeholder} to the shell, which does not know the "
            f"parameters. For the value of {name}, write {{{name}}}."
            for _, placeholder, name in unfilled(line, config.parameters)
        ]
    if _SUBMITS.search(simulator.command or "") and not simulator.submits:
        notes.append(
            "Warning: simulator.command seems to submit a job. If it returns before the run is "
            "over, set `submits: true`."
        )
    for pattern in simulator.sources:
        if not patterns.candidates([pattern]):
            raise InputError(f"simulator.sources: no file fits {pattern}. Correct the path.")
    begun = as_begun(config)
    notes += [note for each in settings for note in render(begun, "run", each, 1)[1]]
    return list(dict.fromkeys(notes))
