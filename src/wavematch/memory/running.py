"""Make a wave's runs with a Python function, and keep each as it finishes."""

import logging
import multiprocessing
import traceback
from collections.abc import Callable, Iterator
from contextlib import chdir
from typing import Any, NamedTuple

import cloudpickle
import xarray as xr
from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from wavematch.errors import InputError
from wavematch.memory.history import Memory
from wavematch.memory.settings import as_if_read
from wavematch.progress import progress
from wavematch.runs.first_run import fits_config
from wavematch.waves.course import shortfall
from wavematch.waves.reports import Setting

_logger = logging.getLogger(__name__)

Model = Callable[[dict[str, float]], Any]


class _Outcome(NamedTuple):
    run: str
    output: xr.Dataset | None
    error: BaseException | None = None
    traceback: str = ""


def make_runs(memory: Memory, wave: int, model: Model, cores: int) -> None:
    """Make those that are awaited, or have failed. Whatever stops it, the finished ones are kept.

    A run that raises has failed. Once too many have, the last one's exception is raised again.
    """
    config, runs = memory.config, memory.runs[wave]
    fits = _await_unusable(memory, wave)
    settings, inventory = runs.design.settings(), runs.located
    due, count = [run for run in settings if run in inventory.waiting], len(inventory)
    stops: list[BaseException] = []

    def tasks() -> Iterator[Any]:
        for run in due:
            if not stops:
                yield delayed(_attempt)(model, run, settings[run], config.simulator.retries)

    threads = config.simulator.threads
    with (
        threadpool_limits(threads),
        parallel_config("loky", inner_max_num_threads=threads),
        progress(f"wave {wave}", len(due), "runs", delay=0) as advance,
    ):
        # One at a time, so that a stop waits for the runs under way and starts no more.
        parallel = Parallel(
            cores, return_as="generator_unordered", batch_size=1, pre_dispatch=cores
        )
        for run, output, error, trace in parallel(tasks()):
            memory.forget(wave)
            if isinstance(error, KeyboardInterrupt):
                stops.append(error)
                continue
            if output is not None:
                runs.finish(wave, run, output)
                try:
                    fits = fits or _fits(memory, wave, run)
                except InputError as misfit:
                    stops.append(misfit)
            elif error is not None:
                runs.fail(run, reason := f"{type(error).__name__}: {error}", trace)
                _logger.warning("The run %s has failed, with %s", run, reason)
                if shortfall(config, wave, count, len(inventory.failed)):
                    error.add_note(f"{memory.run_list(wave)['refusal']}\nFinished runs are kept.")
                    stops.append(error)
            advance(1)
    if stops:
        raise stops[0]


def _attempt(model: Model, run: str, parameters: Setting, retries: int) -> _Outcome:
    try:
        # The model may wander off into a folder of its own.
        with chdir("."):
            return _Outcome(run, as_if_read(model(dict(parameters))))
    except KeyboardInterrupt as interrupt:
        return _Outcome(run, None, interrupt)
    except (Exception, SystemExit) as error:
        if retries:
            return _attempt(model, run, parameters, retries - 1)
        return _Outcome(run, None, _portable(error), traceback.format_exc())


def _portable(error: BaseException) -> BaseException:
    """The exception, in a form that can leave a worker process with its traceback."""
    if multiprocessing.parent_process() is None:
        return error
    try:
        portable = cloudpickle.loads(cloudpickle.dumps(error))
    except Exception:
        portable = RuntimeError(f"{type(error).__name__}: {error}")
    portable.add_note(traceback.format_exc())
    return portable


def _fits(memory: Memory, wave: int, run: str) -> bool:
    """Raises InputError if the run's output does not fit the config. False if it is too faulty."""
    with memory.working():
        return fits_config(memory.config, wave, {run: memory.runs[wave].located.used[run]})


def _await_unusable(memory: Memory, wave: int) -> bool:
    """The model may have been mended since. Returns whether one of its runs is known to fit."""
    runs, fits = memory.runs[wave], False
    for run in list(runs.located.used):
        try:
            if fits := _fits(memory, wave, run):
                break
        except InputError:
            runs.await_again(run)
    memory.forget(wave)
    for run in list(memory.inventory(wave).failed):
        runs.await_again(run)
    memory.forget(wave)
    return fits
