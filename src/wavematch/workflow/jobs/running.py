"""What every job shares: its settings, a log, one BLAS thread, a record, and plain errors."""

import gc
import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits

from wavematch.common import disk
from wavematch.common.errors import InputError, Interrupted, MachineFault
from wavematch.common.layout import ARCHIVE, FAILURES, RESULTS, wave_of
from wavematch.config.schema import Config
from wavematch.simulators.scheduler import thread_variables
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.jobs import launches, made_from
from wavematch.workflow.jobs.launch import Launch
from wavematch.workflow.jobs.outputs import Job
from wavematch.workflow.jobs.recipes import recipe
from wavematch.workflow.jobs.watched_config import watched

_logger = logging.getLogger("wavematch")

# By rule, the module of its step, if that is not `analysis`.
_MODULES = {"design": "design", "collect": "collect", "ingest": "ingest"}
_MODULES |= dict.fromkeys(("verdicts", "summary", "report"), "summary")
_READING_RUNS = ("collect", "ingest", "related", "projections")
# These steps are told how many cores they have.
_THREADED = ("implausibility", "report")


def prepare(dask: bool = False, distributed: bool = False) -> None:
    """Call this before importing a step, to speed the imports that are most of a small job.

    Unless the step may need them, dask and its `distributed` are hidden. If they are there to be
    found, xarray imports the one to read any file, and the other to write one.
    """
    wanted = {"dask": dask, "distributed": distributed}

    # As if they were not installed. xarray would take a None in sys.modules for an import.
    class Finder(PathFinder):
        @classmethod
        def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
            return super().find_spec(name, path, target) if wanted.get(name, True) else None

    sys.meta_path[:] = [Finder if each is PathFinder else each for each in sys.meta_path]
    gc.disable()


def take_step(job: Job, log: str, threads: int) -> None:
    """Run the step that the job's rule is named after, and record what it was made from."""
    with _logged(log) as launch:
        config, rule = launch.config, job.rule
        is_remote = bool(config.screening.scheduler or config.screening.jobqueue)
        # A run that is in several files needs dask. A function's has no folder.
        may_join = bool(config.existing_runs or config.related) or any(
            map(Path.is_dir, ARCHIVE.glob("wave_*/w*"))
        )
        screens, reads_runs = rule == "implausibility", rule in _READING_RUNS
        prepare(dask=screens or (reads_runs and may_join), distributed=screens and is_remote)
        os.environ.update(thread_variables(1))  # for the libraries that are still to be loaded
        step = getattr(
            import_module(f"wavematch.workflow.steps.{_MODULES.get(rule, 'analysis')}"), rule
        )
        gc.freeze()
        gc.enable()
        origin = made_from.origin(launch, recipe(launch, job, StoredReports()))
        # A design is frozen once it is drawn, so no later change of a setting bears on it.
        handed, settings = (config, {}) if rule == "design" else watched(config)
        arguments = [handed, *filter(None, [job.wave]), *[threads] * (rule in _THREADED)]
        with _keeping_files(job.part in launch.batches):
            for field in launch.fields(job.part) if job.part else [None]:
                step(*arguments, *filter(None, [field]))
        made_from.write_record(launch, job, origin, settings)


def _keeping_files(is_batch: bool) -> AbstractContextManager[object]:
    if not is_batch:
        return nullcontext()
    from wavematch.inputs.formats.kept import keeping_files  # slow to import

    return keeping_files()


@contextmanager
def job_for_runs(log: str, label: str) -> Iterator[tuple[Config, int]]:
    """What stops one such job, be it the config or the disk, would waste the others' runs too."""
    with _logged(log) as launch:
        try:
            yield launch.config.part_of(wave := wave_of(label)), wave
        except (InputError, MachineFault) as error:
            launches.halt(str(error))
            raise


@contextmanager
def _logged(log: str) -> Iterator[Launch]:
    """A single BLAS thread keeps the results the same on any number of cores."""
    gc.freeze()
    gc.enable()
    logging.raiseExceptions = False  # a log that does not fit on the disk is no further fault
    handler = logging.FileHandler(log, mode="w", encoding="utf-8", delay=True)
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    start = time.perf_counter()
    try:
        with disk.faults_at(RESULTS.resolve()), threadpool_limits(1):
            Path(log).write_text("", encoding="utf-8")
            _logger.addHandler(handler)
            _logger.setLevel(logging.INFO)
            yield Launch.inherited()
        _logger.info("Finished in %.1f s.", time.perf_counter() - start)
    except (InputError, Interrupted, MachineFault) as error:
        _fail(error)
    except KeyboardInterrupt:
        _logger.error("Interrupted.")
        sys.exit(130)
    except Exception:
        _logger.exception("The step failed.")
        raise
    finally:
        _logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()
        # The process ends here. Skipping a last sweep of its imports saves a fifth of a small job.
        gc.freeze()


def _fail(error: Exception) -> NoReturn:
    _logger.error("%s", error)
    if isinstance(error, Interrupted):
        print(error, file=sys.stderr)
    else:
        try:
            with FAILURES.open("a", encoding="utf-8") as failures:
                print(error, file=failures)
        except OSError:
            print(f"Error: {error}", file=sys.stderr)
    sys.exit(1)


def take_failures() -> str:
    """The messages that failed jobs have left since the last call, each line once."""
    lines = FAILURES.read_text("utf-8", "replace").splitlines() if FAILURES.exists() else []
    FAILURES.unlink(missing_ok=True)
    return "\n".join(dict.fromkeys(lines))
