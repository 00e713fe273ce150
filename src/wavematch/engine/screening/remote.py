"""Screen on other machines: through a dask scheduler that is running, or through dask-jobqueue."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import Any

from wavematch.common.errors import InputError
from wavematch.common.layout import LOGS
from wavematch.config.simulator import JobQueue, Screening

_logger = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
# Tasks under way at once, which bounds the scheduler's memory.
_WINDOW = 1000
# dask-jobqueue's own time limit, which a long screening would outlast.
_BRIEF = ("00:30", "00:30:00")


def require_installed(settings: Screening) -> None:
    needed = {"distributed": settings.scheduler, "dask_jobqueue": settings.jobqueue}
    if lacking := [name for name, used in needed.items() if used and not find_spec(name)]:
        raise InputError(
            f"screening: {lacking[0]} is not installed. Install wavematch with its extra "
            "`cluster`: in the checkout, `pip install '.[cluster]'`."
        )


@contextmanager
def remote_map(settings: Screening) -> Iterator[Callable[..., Iterator[Any]] | None]:
    """A function like `map` that works on the workers; None if screening is local."""
    if not (settings.scheduler or settings.jobqueue):
        yield None
        return
    require_installed(settings)
    from distributed import Client

    # A connection that closes as the workers are dismissed would be logged with a traceback.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    with ExitStack() as stack:
        queue = settings.jobqueue
        address = stack.enter_context(_cluster(queue)) if queue else settings.scheduler
        try:
            client = stack.enter_context(Client(address, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"screening.scheduler: no dask scheduler answers at {address} ({error}). Start it, "
                "correct the address, or remove the key to screen locally."
            ) from None
        _logger.info("Screening through %s.", client.scheduler.address)
        yield partial(_map, client, settings)


def _cluster(queue: JobQueue) -> Any:
    """Nothing listens beyond loopback, unless `interface` or `options` says so."""
    import dask
    import dask_jobqueue
    from dask_jobqueue.local import LocalCluster

    kind: Any = getattr(dask_jobqueue, f"{queue.kind.upper()}Cluster", LocalCluster)
    options = dict(queue.options)
    scheduler = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    scheduler |= options.pop("scheduler_options", {})
    worker = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    if interface := options.pop("interface", queue.interface):
        options["interface"] = interface
    elif not {"host", "interface"} & set(scheduler):
        scheduler["host"] = _LOOPBACK
        worker += ["--host", _LOOPBACK]
    defaults = {"cores": queue.cores, "processes": queue.cores, "memory": queue.memory}
    defaults |= {"log_directory": str(LOGS.resolve() / "dask")}
    if queue.kind != "local" and dask.config.get(f"jobqueue.{queue.kind}.walltime") in _BRIEF:
        defaults["walltime"] = "04:00" if queue.kind == "lsf" else "04:00:00"
    worker += options.pop("worker_extra_args", [])
    try:
        cluster = kind(**defaults | options, scheduler_options=scheduler, worker_extra_args=worker)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"screening.jobqueue: {error} Correct the settings.") from None
    cluster.adapt(minimum_jobs=queue.jobs, maximum_jobs=queue.jobs)  # a lost one is replaced
    return cluster


def _map(
    client: Any, settings: Screening, work: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    # As a task and not as scattered data, it is sent once and still outlives any worker.
    shared = client.submit(lambda: work, pure=False)
    futures = (client.submit(lambda work, k: work(k), shared, k, pure=False) for k in items)
    window = deque(islice(futures, _WINDOW))
    while window:
        yield _result(client, window.popleft(), settings)
        window.extend(islice(futures, 1))


def _result(client: Any, future: Any, settings: Screening) -> Any:
    staffed = time.monotonic()
    while time.monotonic() - staffed < 60 * settings.patience:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            staffed = time.monotonic() if client.nthreads() else staffed
        except ImportError as error:
            raise InputError(
                f"screening: a worker cannot load wavematch ({error}). Start the workers from the "
                "environment that runs the workflow."
            ) from None
    remedy = "Start workers for that scheduler"
    if queue := settings.jobqueue:
        remedy = f"See {LOGS / 'dask'} for their jobs' logs"
        if not queue.interface:
            remedy += ". Workers on other machines need screening.jobqueue.interface; set that"
    raise InputError(
        f"screening: there was no worker for {settings.patience:g} min. {remedy}, or raise "
        "screening.patience."
    )
