"""Call a Python model in a process of its own, so that a crash or a hang costs one run alone.

The supervisor sends a worker one function at a time. The worker sends back its log, when the model
starts and ends, and at last what the function has returned or raised. Both sides are in this file.
"""

import faulthandler
import gc
import logging
import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Self, TypeVar

import cloudpickle

from wavematch.config.simulator import Simulator
from wavematch.simulators import processes, scheduler

_logger = logging.getLogger("wavematch")

_T = TypeVar("_T")
# Whatever Python prints as it starts comes before this line.
_GREETING = b"wavematch's worker is ready\n"


class ProcessLost(RuntimeError):
    """A worker has crashed or was killed, or has been stopped at the time limit.

    has_called: whether it had got as far as the model. status: as Popen gives it.
    """

    def __init__(
        self, reason: str, *, is_late: bool, has_called: bool, status: int, trace: str
    ) -> None:
        super().__init__(reason)
        self.is_late, self.has_called, self.status, self.trace = is_late, has_called, status, trace


class Supervisor:
    """It keeps a worker for each thread that calls it, and replaces any that is lost."""

    def __init__(self, simulator: Simulator) -> None:
        self._seconds = 60 * (simulator.time_limit or math.inf)
        self._environment = scheduler.thread_variables(simulator.threads)
        self._workers: dict[int, _Worker] = {}
        self._is_closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._is_closed = True
        for worker in list(self._workers.values()):
            worker.end(patience=0 if error else processes.GRACE)

    def call(self, function: Callable[..., _T], *arguments: object) -> _T:
        """The time limit holds for whatever the function does within `timed`."""
        order, thread = cloudpickle.dumps((function, arguments)), threading.get_ident()
        if self._is_closed:
            raise KeyboardInterrupt
        if thread not in self._workers:
            self._workers[thread] = _Worker(self._environment)
        worker, deadline, has_called = self._workers[thread], math.inf, False
        worker.send(order)
        while event := worker.next_event(deadline):
            match event:
                case ("log", level, message):
                    _logger.log(level, "%s", message)
                case ("clock", is_running):
                    deadline = time.monotonic() + self._seconds if is_running else math.inf
                    has_called = True
                case ("returned", result):
                    return result
                case ("raised", error):
                    raise error
        is_late = self._workers.pop(thread).process.poll() is None
        status, trace = worker.end(patience=0)
        crash = f"it took Python down with it: {processes.ending(status)}"
        reason = processes.at_limit(self._seconds) if is_late else crash
        raise ProcessLost(
            reason, is_late=is_late, has_called=has_called, status=status, trace=trace
        )


class _Worker:
    def __init__(self, environment: dict[str, str]) -> None:
        self._crash_log = Path(tempfile.gettempdir(), f"wavematch-{os.urandom(8).hex()}.traceback")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | environment,
        )
        assert self.process.stdin and self.process.stdout
        self._orders, self._events = self.process.stdin, queue.SimpleQueue[bytes]()
        threading.Thread(target=self._listen, args=[self.process.stdout], daemon=True).start()
        self.send((sys.path, self._crash_log))

    def _listen(self, events: IO[bytes]) -> None:
        with events, suppress(EOFError, pickle.UnpicklingError):
            any(line.endswith(_GREETING) for line in events)
            while True:
                self._events.put(pickle.load(events))

    def send(self, order: object) -> None:
        with suppress(OSError):  # it has ended, as `next_event` will find
            pickle.dump(order, self._orders)
            self._orders.flush()

    def next_event(self, deadline: float) -> tuple[Any, ...] | None:
        """None at the deadline, or once it has ended. The model's own children may outlive it."""
        while time.monotonic() < deadline:
            has_ended = self.process.poll() is not None
            with suppress(queue.Empty):
                return pickle.loads(self._events.get(timeout=0.2))
            if has_ended:
                break
        return None

    def end(self, patience: float) -> tuple[int, str]:
        """Returns its exit status, and where it was if it has crashed."""
        with suppress(OSError):
            self._orders.close()
        try:
            self.process.wait(patience)
        except subprocess.TimeoutExpired:  # the model is still at work, or its threads linger
            processes.end_tree(self.process.pid, processes.GRACE)
        trace = self._crash_log.read_text("utf-8", "replace") if self._crash_log.exists() else ""
        self._crash_log.unlink(missing_ok=True)
        return self.process.wait(), trace


# In a worker: the pipe to its supervisor.
_events: IO[bytes] | None = None
_one_at_a_time = threading.RLock()


@contextmanager
def timed() -> Iterator[None]:
    """Put this around the call of the model. Outside a worker it does nothing."""
    _report("clock", True)
    try:
        yield
    finally:
        _report("clock", False)


def portable(error: BaseException) -> BaseException:
    """The exception that is being handled, in a form that can leave a worker with its traceback."""
    if _events is None:
        return error
    try:
        copy = pickle.loads(cloudpickle.dumps(error))
    except Exception:
        copy = RuntimeError(f"{type(error).__name__}: {error}")
    copy.add_note(traceback.format_exc())
    return copy


def _report(*event: object) -> None:
    """A run is finished and kept even if its supervisor has been killed."""
    if _events is not None:
        content = cloudpickle.dumps(event)
        with _one_at_a_time, suppress(OSError):
            pickle.dump(content, _events)
            _events.flush()


class _Forwarding(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _report("log", record.levelno, self.format(record))


def serve() -> None:
    """A worker's life, which ends when its supervisor closes the pipe."""
    global _events
    # The model must neither read the orders, nor print among the events.
    orders, _events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _events.write(_GREETING)
    _logger.addHandler(_Forwarding())
    _logger.setLevel(logging.INFO)
    _logger.propagate = False
    with suppress(EOFError, KeyboardInterrupt):
        sys.path[:], crash_log = pickle.load(orders)
        with suppress(OSError):
            faulthandler.enable(crash_log.open("x"))
        while order := pickle.load(orders):
            try:
                function, arguments = pickle.loads(order)
                _report("returned", function(*arguments))
            except BaseException as error:
                _report("raised", portable(error))
    gc.freeze()  # which spares it a last sweep of its imports
