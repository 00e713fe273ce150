"""Make one batch of a wave's runs with a Python function.

A supervised worker makes each run and stores it. If the worker crashes or takes too long, that run
has failed, and a new worker goes on with the rest.
"""

import gc
import logging
import signal
import time
import traceback
from functools import cache

from threadpoolctl import threadpool_limits

from wavematch.common import disk
from wavematch.common.errors import InputError, Interrupted, MachineFault
from wavematch.common.layout import batch_receipt, in_archive
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.runs import archive, identity, resuming, states
from wavematch.runs.archive import keeps_own_seed
from wavematch.simulators import processes, scheduler
from wavematch.simulators.function_supervisor import ProcessLost, Supervisor
from wavematch.simulators.functions import call, load_function, with_own_seed
from wavematch.storage.files import write_json
from wavematch.storage.locks import locked
from wavematch.workflow.jobs import launches
from wavematch.workflow.jobs.running import prepare

_logger = logging.getLogger(__name__)


def simulate(config: Config, wave: int, batch: int) -> None:
    """Make those of the batch's runs that are due, storing each, until too many have failed."""
    mine = resuming.receipts(config, wave)[receipt := batch_receipt(wave, batch)]
    awaited = set() if states.is_stopped(config, wave) else set(states.awaited_runs(wave))
    due = [run for run in mine if run in awaited and states.is_due(config, wave, run)]
    _logger.info("%d of this batch's %d runs are still to make.", len(due), len(mine))
    if due:
        identity.record_function(config, wave)
    model, fits = identity.current(config), False
    with (
        Supervisor(config.simulator) as supervisor,
        progress(f"wave {wave}, batch {batch}", len(due), "runs") as advance,
    ):
        for run in due:
            while states.is_due(config, wave, run):
                try:
                    fits = supervisor.call(_make_in_worker, config, wave, run, model, fits)
                except ProcessLost as loss:
                    _record_loss(config, wave, run, loss)
            advance(1)
            if not archive.run_file(wave, run).exists() and states.is_stopped(config, wave):
                break
    write_json(receipt, {"runs": mine})


def _record_loss(config: Config, wave: int, run: str, loss: ProcessLost) -> None:
    """That the run has failed, unless the machine or the scheduler is the cause."""
    interrupted = Interrupted(f"The run {run} was interrupted. Run the study again to go on.")
    if not loss.is_late:
        if -loss.status in (signal.SIGINT, signal.SIGTERM):
            raise interrupted
        if not loss.has_called:
            raise InputError(
                f"simulator.python: Python ended before it could call the function, as "
                f"{processes.ending(loss.status)}. See that its module can be imported."
            )
        time.sleep(scheduler.signal_delay(failed=True))
        if scheduler.is_ending_job():
            raise interrupted
    disk.require_room(in_archive(wave))
    with locked(states.lock_file(wave, run)):
        if states.is_due(config, wave, run):
            before = states.state(config, wave, run)
            archive.set_aside(wave, run)
            states.record_failure(wave, run, before, str(loss), loss.trace)
            _logger.error("Run %s failed: %s.", run, loss)


def _make_in_worker(
    config: Config, wave: int, run: str, model: identity.Identity | None, fits: bool
) -> bool:
    """One attempt. Until a run is known to fit the config, each is checked; returns if one is."""
    _prepare_worker(may_use_dask=not config.simulator.builtin)
    from wavematch.runs.first_run import check_first_run  # slow to import

    with disk.faults_at(in_archive(wave)):
        with locked(states.lock_file(wave, run)):
            if states.is_due(config, wave, run):
                _attempt(config, wave, run, model)
        if fits or not archive.run_file(wave, run).exists():
            return fits
        with threadpool_limits(1):
            return check_first_run(config, wave, run)


@cache
def _prepare_worker(may_use_dask: bool) -> None:
    prepare(dask=may_use_dask, distributed=may_use_dask)
    gc.enable()


def _attempt(config: Config, wave: int, run: str, model: identity.Identity | None) -> None:
    from wavematch.runs import rescue  # slow to import

    function = load_function(str(config.simulator.target))
    function = with_own_seed(function) if keeps_own_seed(config) else function
    parameters, seed = archive.frozen_runs(wave)[run], archive.seeds(wave)[run]
    launches.require_unhalted()
    disk.require_room(in_archive(wave))
    places = rescue.places_for(run, parameters, seed, model)
    before = states.state(config, wave, run)
    if rescue.fetch(wave, run, places):
        return
    _logger.info("Starting %s at %s, with the seed %d.", run, parameters, seed)
    try:
        with threadpool_limits(config.simulator.threads):
            output = call(function, parameters, seed)
        archive.set_aside(wave, run)
        rescue.save_or_rescue(wave, run, output, parameters, places)
    except MachineFault:
        raise
    except (Exception, SystemExit) as error:
        if cause := disk.cause_in(error) or disk.lack_of_room(in_archive(wave)):
            raise disk.fault(getattr(error, "filename", None) or f"the run {run}", cause) from None
        _logger.exception("Run %s failed.", run)
        archive.set_aside(wave, run)
        reason = f"{type(error).__name__}: {error}"
        states.record_failure(wave, run, before, reason, traceback.format_exc())
