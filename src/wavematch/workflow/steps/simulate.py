"""Make one batch of a wave's runs with a Python function.

The function is called in a process of its own, `steps/call_function.py`, and this one watches it.
If it crashes or takes too long, that run has failed, and a new process goes on with the rest.
"""

import json
import logging
import math
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from wavematch.common import disk
from wavematch.common.errors import InputError, Interrupted
from wavematch.common.layout import batch_receipt, in_archive
from wavematch.common.progress import progress
from wavematch.config.schema import Config
from wavematch.runs import archive, identity, resuming, states
from wavematch.simulators import processes, scheduler
from wavematch.simulators.command_supervisor import GRACE
from wavematch.storage.files import write_json
from wavematch.storage.locks import locked

_logger = logging.getLogger(__name__)


@dataclass
class _Ending:
    """run: the one that the process was making, if any. is_late: whether its time was up."""

    run: str | None = None
    is_late: bool = False
    status: int = 0
    traceback: str = ""


def simulate(config: Config, wave: int, batch: int) -> None:
    """Make those of the batch's runs that are due, storing each, until too many have failed."""
    mine = resuming.receipts(config, wave)[receipt := batch_receipt(wave, batch)]

    def still_due() -> list[str]:
        awaited = set() if states.is_stopped(config, wave) else set(states.awaited_runs(wave))
        return [run for run in mine if run in awaited and states.is_due(config, wave, run)]

    due = still_due()
    _logger.info("%d of this batch's %d runs are still to make.", len(due), len(mine))
    if due:
        identity.record_function(config, wave)
    with progress(f"wave {wave}, batch {batch}", len(due), "runs") as advance:
        while due:
            ending = _watch(config, wave, due, advance)
            if ending.run:
                _record(config, wave, ending.run, ending)
            elif still_due() == due:
                raise InputError(
                    f"simulator.python: Python ended before it could call the function, as "
                    f"{processes.ending(ending.status)}. See that its module can be imported."
                )
            due = still_due()
    write_json(receipt, {"runs": mine})


def _watch(config: Config, wave: int, runs: list[str], advance: Callable[[int], object]) -> _Ending:
    """Have one process make these runs, and follow what it says until it ends."""
    ending, deadline = _Ending(), math.inf
    limit = 60 * (config.simulator.time_limit or math.inf)
    crash = states.lock_file(wave, f"{runs[0]}.traceback")
    order = {"config": config.model_dump(mode="json"), "wave": wave, "runs": runs}
    process, events = _start(order | {"crash": str(crash.resolve())})
    try:
        while event := _next(events, process, deadline):
            match event:
                case ["log", level, message]:
                    _logger.log(level, "%s", message)
                case ["calling", run]:
                    ending.run, deadline = run, time.monotonic() + limit
                case ["returned"]:
                    deadline = math.inf
                case ["stored"]:
                    ending.run, deadline = None, math.inf
                case ["done"]:
                    advance(1)
                case ["refused", message]:
                    raise InputError(message)
                case ["interrupted"]:
                    raise KeyboardInterrupt
                case ["ended"]:
                    deadline = time.monotonic() + GRACE  # the model's threads may linger
        ending.is_late = process.poll() is None
    finally:
        if process.poll() is None:
            processes.end_tree(process.pid, GRACE)
        ending.status = process.wait()
        ending.traceback = crash.read_text("utf-8", "replace") if crash.exists() else ""
        crash.unlink(missing_ok=True)
    if not ending.is_late and -ending.status in (signal.SIGINT, signal.SIGTERM):
        raise Interrupted(f"Wave {wave}'s runs were interrupted. Run the study again to go on.")
    return ending


def _start(order: dict[str, Any]) -> tuple["subprocess.Popen[str]", "queue.Queue[list[Any]]"]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "wavematch.workflow.steps.call_function"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    assert process.stdin and process.stdout
    with process.stdin:
        json.dump(order, process.stdin)
    events = queue.Queue[list[Any]]()

    def listen(lines: IO[str]) -> None:
        with lines:
            for line in lines:
                with suppress(ValueError):  # something was printed as Python started
                    events.put(json.loads(line))
        events.put([])

    threading.Thread(target=listen, args=[process.stdout], daemon=True).start()
    return process, events


def _next(
    events: "queue.Queue[list[Any]]", process: "subprocess.Popen[str]", deadline: float
) -> list[Any] | None:
    """None once it has ended, or at the deadline. The model's own children may outlive it."""
    while time.monotonic() < deadline:
        has_ended = process.poll() is not None
        try:
            if event := events.get(timeout=0.2):
                return event
            process.wait(GRACE)
            return None
        except queue.Empty:
            if has_ended:
                return None
        except subprocess.TimeoutExpired:
            continue
    return None


def _record(config: Config, wave: int, run: str, ending: _Ending) -> None:
    """That the run has failed, unless the machine or the scheduler is the cause."""
    if ending.is_late:
        reason = processes.at_limit(60 * (config.simulator.time_limit or 0))
    else:
        reason = f"it took Python down with it: {processes.ending(ending.status)}"
        time.sleep(scheduler.signal_delay(failed=True))
        if scheduler.is_ending_job():
            raise Interrupted(f"The run {run} was interrupted. Run the study again to go on.")
    disk.require_room(in_archive(wave))
    with locked(states.lock_file(wave, run)):
        if states.is_due(config, wave, run):
            before = states.state(config, wave, run)
            archive.set_aside(wave, run)
            states.record_failure(wave, run, before, reason, ending.traceback)
            _logger.error("Run %s failed: %s.", run, reason)
