"""Check that the simulator can be called, without making a run."""

from wavematch.config.schema import Config
from wavematch.errors import InputError, blame, listing
from wavematch.runs import archive, patterns, plan
from wavematch.simulators import commands, idealised
from wavematch.simulators.functions import load_function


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

    middle = {name: (each["min"] + each["max"]) / 2 for name, each in config.ranges.items()}
    if simulator.command:
        with blame("simulator.command"):
            commands.require_runnable(simulator)
            commands.fill(simulator, "run", archive.run_folder(1, "run"), middle, 1)
    for pattern in simulator.sources:
        if not patterns.candidates([pattern]):
            raise InputError(f"simulator.sources: no file fits {pattern}. Correct the path.")
    return render(config, "run", middle)[1]
