"""Processes that call a notebook's model, so that a crash or a hang costs one run alone."""

import queue
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.process_executor import TerminatedWorkerError

from wavematch.config.simulator import Simulator
from wavematch.simulators.processes import at_limit

_T = TypeVar("_T")
_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class ProcessLost(RuntimeError):
    """The model has crashed its process, or was stopped at the time limit."""


class Callers:
    """One for each core. With one core and no time limit, the model is called in this process."""

    def __init__(self, cores: int, simulator: Simulator) -> None:
        self.cores = cores
        self._seconds = simulator.time_limit and 60 * simulator.time_limit
        self._environment = {f"{name}_NUM_THREADS": str(simulator.threads) for name in _THREADS}
        self._idle = queue.SimpleQueue[Any]()
        self._every: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._every:
            each.shutdown(kill_workers=True)

    def call(self, function: Callable[..., _T], model: object, *arguments: object) -> _T:
        """function(model, *arguments). As many threads as there are cores may ask at once."""
        if self.cores == 1 and not self._seconds:
            return function(model, *arguments)
        process = self._ready(function, model)
        try:
            found = process.submit(function, model, *arguments).result(self._seconds)
        except TimeoutError:
            process.shutdown(kill_workers=True)
            raise ProcessLost(at_limit(self._seconds or 0)) from None
        except TerminatedWorkerError:
            raise ProcessLost("it took Python down with it") from None
        self._idle.put(process)
        return found

    def _ready(self, *needed: object) -> Any:
        with suppress(queue.Empty):
            return self._idle.get_nowait()
        self._every.append(process := ProcessPoolExecutor(1, env=self._environment))
        # Its imports do not count against the time limit.
        process.submit(len, needed).result()
        return process
