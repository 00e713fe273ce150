"""What every job shares: a log, one BLAS thread, progress, and errors without a traceback."""

import gc
import logging
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wavematch.config.schema import Config
from wavematch.errors import InputError
from wavematch.store.layout import ARCHIVE, FAILURES

_logger = logging.getLogger("wavematch")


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


def may_join_files(config: Mapping[str, Any]) -> bool:
    """Whether a run may be in several files, which need dask. A function's has no folder."""
    return bool(config["existing_runs"]) or any(map(Path.is_dir, ARCHIVE.glob("wave_*/w*")))


@contextmanager
def job(log: str, settings: Mapping[str, Any]) -> Iterator[Config]:
    """Run one step, with the config that these resolved settings make.

    A single BLAS thread keeps the results the same on any number of cores.
    """
    gc.freeze()
    gc.enable()
    handler = logging.FileHandler(log, mode="w", encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    _logger.addHandler(handler)
    _logger.setLevel(logging.INFO)
    start = time.perf_counter()
    try:
        with threadpool_limits(1):
            yield Config.model_validate(settings)
        _logger.info("Finished in %.1f s.", time.perf_counter() - start)
    except InputError as error:
        _logger.error("%s", error)
        with FAILURES.open("a", encoding="utf-8") as failures:
            print(error, file=failures)
        sys.exit(1)
    except KeyboardInterrupt:
        _logger.error("Interrupted.")
        sys.exit(130)
    except Exception:
        _logger.exception("The step failed.")
        raise
    finally:
        _logger.removeHandler(handler)
        handler.close()
        # The process ends here. Skipping a last sweep of its imports saves a fifth of a small job.
        gc.freeze()


def take_failures() -> str:
    """The messages that failed jobs have left since the last call, each line once."""
    lines = FAILURES.read_text(encoding="utf-8").splitlines() if FAILURES.exists() else []
    FAILURES.unlink(missing_ok=True)
    return "\n".join(dict.fromkeys(lines))
