"""Make one run with the user's command, in that run's own folder."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from wavematch.common import disk
from wavematch.common.errors import Interrupted, blame
from wavematch.common.layout import in_archive, run_receipt
from wavematch.config.schema import Config
from wavematch.runs import archive, identity, restarts, states
from wavematch.runs.archive import as_begun
from wavematch.runs.output_checks import check_output
from wavematch.simulators import command_supervisor, commands, processes, scheduler
from wavematch.simulators.parameter_files import hand_out
from wavematch.storage.files import write_json
from wavematch.storage.locks import locked
from wavematch.workflow.jobs import launches

_logger = logging.getLogger(__name__)

# The seconds that a model has to write its restart files, once it is told that its time is up.
_TO_WRITE_RESTARTS = 600


def run_command(config: Config, wave: int, run: str, threads: int, job: int = 1) -> None:
    """A run that fails is recorded, and is no failure of the job. A finished one is left alone.

    job: how many this workflow has given the run, with this one.
    """
    if run in states.wanted_runs(wave):
        with _alone_at(config, wave, run) as lock:
            # Each workflow gives a stalled run one more job, since the user may have mended it.
            if job == 1 or not restarts.stall(config, wave, run):
                _make(config, wave, run, threads, lock)
        state = states.state(config, wave, run)
        _logger.info("%s is %s. %s", archive.run_folder(wave, run), state.kind, state.reason)
    write_json(run_receipt(wave, run), {"runs": [run]})


def await_run(config: Config, wave: int, run: str) -> None:
    """Wait for any earlier job that is making it, and check what that leaves."""
    with _alone_at(config, wave, run):
        _logger.info("No other job is making %s.", run)


@contextmanager
def _alone_at(config: Config, wave: int, run: str) -> Iterator[int]:
    def say_waiting() -> None:
        _logger.info("An earlier job is still making %s. Waiting for it.", run)

    with locked(states.lock_file(wave, run), say_waiting) as lock:
        while states.runs_elsewhere(wave, run):
            time.sleep(command_supervisor.HEARTBEAT)
        check_output(config, wave, run)
        yield lock


def _make(config: Config, wave: int, run: str, threads: int, lock: int) -> None:
    def is_due() -> bool:
        return states.is_due(config, wave, run) and not states.is_stopped(config, wave)

    while is_due():
        _attempt(config, wave, run, threads, lock)
        check_output(config, wave, run)
        state, folder = states.state(config, wave, run), archive.run_folder(wave, run)
        if state.kind == "unmade" and (states.record(wave, run, "disturbed") or {}).get("is_disk"):
            cause = disk.lack_of_room(folder) or f"see its {command_supervisor.LOG}"
            raise disk.fault(folder, cause)
        if restarts.stall(config, wave, run):
            return
        # With `resume`, a job has the time for one attempt alone.
        if config.simulator.resume and is_due():
            raise Interrupted(f"The run {run} is not finished yet, and needs another job.")
        if state.kind == "unmade":
            raise Interrupted(
                f"The run {run} was interrupted. Run the study again to have it made."
            )


def _attempt(config: Config, wave: int, run: str, threads: int, lock: int) -> None:
    launches.require_unhalted()
    disk.require_room(in_archive(wave))
    # The model may have been edited while this job was in the queue.
    identity.require_same(config, more_runs=True)
    simulator, before = config.simulator, states.state(config, wave, run)
    folder, parameters = archive.run_folder(wave, run), archive.frozen_runs(wave)[run]
    seed, resumes = archive.seeds(wave)[run], restarts.can_resume(config, wave, run)
    if simulator.submits or simulator.tasks > 1:  # the job's threads are then not a rank's
        threads = simulator.threads
    with blame(f"simulator.{'resume' if resumes else 'command'}"):
        chosen = simulator.resuming if resumes else simulator
        command = commands.fill(chosen, run, folder, parameters, seed, threads)
    about = {"simulator": identity.current(config), "output": simulator.output, "ran": command}
    about |= {"wavematch": version("wavematch"), **restarts.history(config, wave, run, resumes)}
    if resumes:
        restarts.forget_ending(wave, run)
    elif earlier := archive.set_aside(wave, run):
        _logger.info("The attempt before is kept in %s. %s", earlier, before.reason)
    states.record_start(wave, run, before, about)
    if not resumes:
        hand_out(as_begun(config), run, parameters, seed, folder)
    if simulator.submits:
        write_json(states.record_file(wave, run, "submitted.json"), {})
    _logger.info("Running, with its log in %s: %s", folder / command_supervisor.LOG, command)
    seconds = 60 * simulator.time_limit if simulator.time_limit else math.inf
    grace = _TO_WRITE_RESTARTS if simulator.resume else processes.GRACE
    attempt = command_supervisor.Attempt(command, seconds, grace, simulator.submits)
    command_supervisor.supervise(
        attempt, folder, lock, scheduler.environment(threads, simulator.ranks)
    )
