"""The process in which the user's function is called. `steps/simulate.py` starts and watches it.

It reads its order from standard input, and reports each event as a line of JSON.
"""

import faulthandler
import gc
import json
import logging
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import chdir, suppress
from pathlib import Path

from threadpoolctl import threadpool_limits

from wavematch.common import disk
from wavematch.common.errors import InputError, MachineFault
from wavematch.common.layout import in_archive
from wavematch.config.schema import Config
from wavematch.engine.reports import Setting
from wavematch.runs import archive, identity, states
from wavematch.runs.seeding import keeps_own_seed
from wavematch.simulators.functions import Model, call, load_function, with_own_seed
from wavematch.storage.locks import locked
from wavematch.workflow.jobs import launches
from wavematch.workflow.jobs.running import prepare

_logger = logging.getLogger("wavematch")

Report = Callable[..., None]


def _make_runs(config: Config, wave: int, runs: Sequence[str], report: Report) -> None:
    from wavematch.runs.first_run import check_first_run  # slow to import

    function, fits = load_function(str(config.simulator.target)), False
    if keeps_own_seed(config):
        function = with_own_seed(function)
    model = identity.current(config)
    settings, seeds = archive.frozen_runs(wave), archive.seeds(wave)
    gc.enable()
    for run in runs:
        with locked(states.lock_file(wave, run)):
            while states.is_due(config, wave, run):
                _attempt(config, wave, run, function, settings[run], seeds[run], model, report)
                report("stored")
        is_made = archive.run_file(wave, run).exists()
        if is_made and not fits:
            with threadpool_limits(1):
                fits = check_first_run(config, wave, run)
        report("done")
        if not is_made and states.is_stopped(config, wave):
            return


def _attempt(
    config: Config,
    wave: int,
    run: str,
    function: Model,
    parameters: Setting,
    seed: int,
    model: identity.Identity | None,
    report: Report,
) -> None:
    from wavematch.runs import rescue  # slow to import

    launches.require_unhalted()
    disk.require_room(in_archive(wave))
    places = rescue.places_for(run, parameters, seed, model)
    before = states.state(config, wave, run)
    if rescue.fetch(wave, run, places):
        return
    _logger.info("Starting %s at %s, with the seed %d.", run, parameters, seed)
    report("calling", run)
    try:
        # The model may wander off into a folder of its own.
        with chdir("."), threadpool_limits(config.simulator.threads):
            result = call(function, parameters, seed)
        with suppress(BrokenPipeError):  # the run is kept, even if nobody is watching any more
            report("returned")
        archive.set_aside(wave, run)
        rescue.save_or_rescue(wave, run, result, parameters, places)
    except MachineFault:
        raise
    except (Exception, SystemExit) as error:
        if cause := disk.cause_in(error) or disk.lack_of_room(in_archive(wave)):
            raise disk.fault(getattr(error, "filename", None) or f"the run {run}", cause) from None
        _logger.exception("Run %s failed.", run)
        archive.set_aside(wave, run)
        reason = f"{type(error).__name__}: {error}"
        states.record_failure(wave, run, before, reason, traceback.format_exc())


class _Forwarding(logging.Handler):
    def __init__(self, report: Report) -> None:
        super().__init__()
        self._report = report

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(BrokenPipeError):
            self._report("log", record.levelno, self.format(record))


def _main() -> None:
    # What the model prints must not be taken for an event.
    events = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)

    def report(*event: object) -> None:
        print(json.dumps(event), file=events, flush=True)

    order = json.load(sys.stdin)
    config = Config.model_validate(order["config"])
    with suppress(OSError):
        Path(order["crash"]).parent.mkdir(exist_ok=True)
        faulthandler.enable(Path(order["crash"]).open("w"))  # noqa: SIM115 (open until the end)
    _logger.addHandler(_Forwarding(report))
    _logger.setLevel(logging.INFO)
    _logger.propagate = False
    # The user's own function may use dask.
    prepare(dask=not config.simulator.builtin, distributed=not config.simulator.builtin)
    with suppress(BrokenPipeError):
        try:
            with disk.faults_at(in_archive(order["wave"])):
                _make_runs(config, order["wave"], order["runs"], report)
        except (InputError, MachineFault) as error:
            report("refused", str(error))
        except KeyboardInterrupt:
            report("interrupted")
        report("ended")
    gc.freeze()


if __name__ == "__main__":
    _main()
