"""Make a wave's runs with a Python function, and keep each as it finishes."""

import logging
from collections.abc import Iterator, Sequence
from typing import Any, cast

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from wavematch.common.errors import InputError, MachineFault
from wavematch.common.layout import label_of
from wavematch.common.progress import progress
from wavematch.engine.frozen_design import predate_seeds
from wavematch.engine.outcomes import shortfall
from wavematch.notebook.attempts import Outcome, attempt
from wavematch.notebook.memory import Memory
from wavematch.notebook.wave_runs import WaveRuns
from wavematch.runs.first_run import fits_config
from wavematch.simulators.function_supervisor import ProcessLost, Supervisor
from wavematch.simulators.functions import Model, with_own_seed

_logger = logging.getLogger(__name__)


def make_runs(memory: Memory, wave: int, model: Model, cores: int) -> None:
    """Make those that are awaited, or have failed. Whatever stops it, the finished ones are kept.

    A run that raises has failed. Once too many have, the last one's exception is raised again.
    """
    runs = _runs(memory, wave)
    if predate_seeds(each.frozen for each in memory.runs.values()):
        model = with_own_seed(model)
    misfits, fits = _misfits(memory, wave)
    # The config may be at fault, so these are given up only once the model has made one that fits.
    if misfits and not fits:
        fits = _make(memory, wave, [misfits.pop()], model, cores, fits)
    for run in misfits if fits else ():
        runs.await_again(run)
    memory.forget(wave)
    for run in memory.inventory(wave).failed:
        runs.await_again(run)
    memory.forget(wave)
    due = [run for run in runs.design.ids if run in runs.located.waiting]
    _make(memory, wave, due, model, cores, fits)


def _make(
    memory: Memory, wave: int, due: Sequence[str], model: Model, cores: int, fits: bool
) -> bool:
    """Until one is known to fit the config, each is checked. Returns whether one is."""
    config, runs = memory.config.part_of(wave), _runs(memory, wave)
    settings, inventory, count = runs.design.settings(), runs.located, len(runs.located)
    seeds, stops = runs.seeds, list[BaseException]()
    is_apart = cores > 1 or config.simulator.time_limit

    def make(run: str) -> Outcome:
        for _ in range(1 + config.simulator.retries):
            try:
                task = model, run, settings[run], seeds[run]
                outcome = supervisor.call(attempt, *task) if is_apart else attempt(*task)
            except ProcessLost as error:
                outcome = Outcome(run, None, error, error.trace or str(error))
            if not _is_failure(outcome.error):
                break
        return outcome

    def tasks() -> Iterator[Any]:
        for run in due:
            if not stops:
                yield delayed(make)(run)

    with (
        Supervisor(config.simulator) as supervisor,
        threadpool_limits(config.simulator.threads),
        progress(f"wave {label_of(wave)}", len(due), "runs", delay=0) as advance,
    ):
        # One at a time, so that a stop waits for the runs under way and starts no more.
        options = {"return_as": "generator_unordered", "batch_size": 1}
        parallel = Parallel(cores, "threading", pre_dispatch=cores, **options)
        for run, output, error, trace in parallel(tasks()):
            memory.forget(wave)
            if error and not _is_failure(error):
                stops.append(error)
                continue
            if output is not None:
                runs.finish(wave, run, output)
                try:
                    fits = fits or _fits(memory, wave, run)
                except InputError as misfit:
                    stops.append(misfit)
            elif error is not None:
                kind = "" if isinstance(error, ProcessLost) else f"{type(error).__name__}: "
                runs.fail(run, reason := f"{kind}{error}", trace)
                _logger.warning("The run %s has failed: %s", run, reason)
                if shortfall(config, wave, count, len(inventory.failed)):
                    error.add_note(f"{memory.part_list(wave)['refusal']}\nFinished runs are kept.")
                    stops.append(error)
            advance(1)
    if stops:
        raise stops[0]
    return fits


def _runs(memory: Memory, wave: int) -> WaveRuns:
    return cast(WaveRuns, memory.runs_of(wave))


def _is_failure(error: BaseException | None) -> bool:
    """Ctrl-C and a full disk stop the runs, and say nothing of the parameters."""
    return error is not None and not isinstance(error, KeyboardInterrupt | MachineFault)


def _fits(memory: Memory, wave: int, run: str) -> bool:
    """Raises InputError if the run's output does not fit the config. False if it is too faulty."""
    with memory.working():
        return fits_config(
            memory.config.part_of(wave), wave, {run: _runs(memory, wave).located.used[run]}
        )


def _misfits(memory: Memory, wave: int) -> tuple[list[str], bool]:
    """The finished runs that do not fit the config, up to the first that does; and if one does."""
    misfits: list[str] = []
    for run in _runs(memory, wave).located.used:
        try:
            if _fits(memory, wave, run):
                return misfits, True
        except InputError:
            misfits.append(run)
    return misfits, False
