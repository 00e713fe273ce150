"""Make one run with the user's command, in that run's own folder."""

import logging
import time
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wavematch.config.schema import Config
from wavematch.errors import InputError, blame, listing
from wavematch.simulators import archive, commands, identity, states, supervisor
from wavematch.simulators.parameter_files import hand_out
from wavematch.store.files import checksum, write_json
from wavematch.store.locks import locked

_logger = logging.getLogger(__name__)


def run_command(
    wave: int, run: str, settings: Mapping[str, Any], threads: int, receipt: str
) -> None:
    """A run that fails is recorded, and is no failure of the job. A finished one is left alone."""
    config = Config.model_validate(settings)

    def say_waiting() -> None:
        _logger.info("An earlier job is still making %s. Waiting for it.", run)

    if run in states.wanted_runs(wave):
        with locked(states.lock_file(wave, run), say_waiting) as lock:
            while states.runs_elsewhere(wave, run):
                time.sleep(supervisor.HEARTBEAT)
            _check_output(config, wave, run)
            while states.is_due(config, wave, run) and not states.is_stopped(config, wave):
                _attempt(config, wave, run, threads, lock)
                _check_output(config, wave, run)
        found = states.state(config, wave, run)
        _logger.info("%s is %s. %s", archive.run_folder(wave, run), found.kind, found.reason)
    write_json(Path(receipt), {"runs": [run]})


def _attempt(config: Config, wave: int, run: str, threads: int, lock: int) -> None:
    # The model may have been edited while this job was in the queue.
    identity.require_same(config, more_runs=True)
    simulator, before = config.simulator, states.state(config, wave, run)
    folder, parameters = archive.run_folder(wave, run), archive.frozen_runs(wave)[run]
    with blame("simulator.command"):
        command = commands.fill(simulator, run, folder, parameters, threads)
    if earlier := archive.set_aside(wave, run):
        _logger.info("The attempt before is kept in %s. %s", earlier, before.reason)
    about = {"simulator": identity.current(config), "output": simulator.output}
    states.record_start(
        wave, run, before, about | {"ran": command, "wavematch": version("wavematch")}
    )
    hand_out(config, run, parameters, folder)
    _logger.info("Running, with its log in %s: %s", folder / supervisor.LOG, command)
    seconds = simulator.time_limit and 60 * simulator.time_limit
    if not supervisor.attempt(command, folder, seconds, lock, threads):
        raise InputError(f"The run {run} was interrupted. Run the study again to have it made.")


def _check_output(config: Config, wave: int, run: str) -> None:
    """Look at what a command has left, once. No later setting can have a sound run repeated."""
    checked = states.record(wave, run, "checked")
    if states.state(config, wave, run).kind != "finished" or (checked and not checked["fault"]):
        return
    if states.record(wave, run, "started") is None:
        return
    from wavematch.steps.check import check_first_run  # slow to import
    from wavematch.steps.runs.inspection import inspect_runs

    files, folder = states.output_files(config, wave, run), archive.run_folder(wave, run)
    fault = inspect_runs(config, wave, {run: files}).faults.get(run) if files else None
    final = False
    if not files:
        ours = {supervisor.LOG, *config.simulator.parameter_names}
        names = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
        others = sorted(name for name in names - ours if not name.startswith("."))
        fault = f"it wrote no {listing(config.simulator.output)}"
        fault += f", but {listing(others)}" * bool(others)
        # Then the config may be at fault, and a retry would repeat a good run.
        final = bool(others)
    sums = {str(path.relative_to(folder)): checksum(path) for path in files}
    record = {"fault": fault, "final": final, "looked_for": states.looked_for(config, wave)}
    write_json(states.record_file(wave, run, "checked.json"), record | {"checksums": sums})
    if not fault:
        check_first_run(config, wave, run)
