"""Start Snakemake for `wavematch run`, and see it to its end."""

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from wavematch import bundle
from wavematch.common import disk
from wavematch.common.layout import RESULTS, SUMMARY
from wavematch.config.schema import Config
from wavematch.runs import resuming
from wavematch.storage.stored_reports import StoredReports
from wavematch.workflow.driving import profiles
from wavematch.workflow.driving.watching import Watcher
from wavematch.workflow.jobs import relay

_SECONDS_A_FRAME = 0.25
# Seconds between looks for runs that are awaited. They grow from the first to the last.
_FIRST_PAUSE, _LONGEST_PAUSE = 2.0, 120.0


def snakemake_command(
    directory: Path, cores: str | None, chosen: Sequence[str], options: Sequence[str]
) -> list[str]:
    """chosen: the profiles' names."""
    own = (directory / "Snakefile").resolve()
    snakefile = own if own.is_file() else bundle.SNAKEFILE
    command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile)]
    for name in chosen:
        command += ["--profile", profiles.find(name, directory)]
    # On a cluster, a number of cores would cap every job's threads.
    jobs = any(each.startswith(("--jobs", "-j")) for each in options)
    if cores or not (jobs or any(profiles.limits_jobs(each, directory) for each in chosen)):
        command += ["--cores", cores or "1"]
    # Redoing a job that was cut short is always safe here: no run is a job's output.
    return [*command, "--rerun-incomplete", *options]


def drive(command: Sequence[str], directory: Path) -> int:
    """Show the workflow's progress and its end, and return its exit status.

    Its log goes straight to a file, so that no run is harmed if this process is killed.
    """
    disk.require_room(directory)
    with chdir(directory):
        watcher, (ours, theirs) = Watcher(), os.pipe()
        environment = os.environ | {relay.VARIABLE: str(theirs)}
        with disk.faults_at(watcher.log), watcher.log.open("ab") as log:
            process = subprocess.Popen(command, stderr=log, pass_fds=[theirs], env=environment)
        os.close(theirs)
        with _seen_to_its_end(process) as signals:
            for event in _events(ours, process):
                if event:
                    watcher.handle(*event)
                else:
                    watcher.refresh()
        watcher.conclude(process.returncode, was_interrupted=bool(signals))
    return process.returncode


def drive_with_full_log(command: Sequence[str], directory: Path) -> int:
    """Let Snakemake print for itself. Its own writing may be what meets a full disk."""
    disk.require_room(directory)
    with _seen_to_its_end(process := subprocess.Popen(command, cwd=directory)):
        pass
    if process.returncode:
        disk.require_room(directory)
        disk.require_room(directory / RESULTS)
    return process.returncode


@contextmanager
def _seen_to_its_end(process: "subprocess.Popen[bytes]") -> Iterator[list[int]]:
    """Wait for it, whatever happens here. Yields the signals that have come."""
    received: list[int] = []

    def receive(number: int, frame: object) -> None:
        """Ctrl-C reaches Snakemake by itself. SIGTERM has it finish its jobs and start no more."""
        received.append(number)
        if number == signal.SIGTERM:
            process.terminate()

    before = {each: signal.signal(each, receive) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        process.wait()
        for number, handler in before.items():
            signal.signal(number, handler)


def _events(
    pipe: int, process: "subprocess.Popen[bytes]"
) -> Iterator[tuple[dict[str, Any], float] | None]:
    """Each event with its time, and a None for each frame to draw, until the workflow ends.

    A thread empties the pipe, so that a terminal that is paused never holds the workflow up.
    """
    arrived = queue.SimpleQueue[tuple[dict[str, Any], float]]()

    def listen() -> None:
        with os.fdopen(pipe, "rb") as lines:
            for line in lines:
                with suppress(ValueError):  # the workflow was killed in the middle of a line
                    arrived.put((json.loads(line), time.monotonic()))

    (listener := threading.Thread(target=listen, daemon=True)).start()
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_A_FRAME)
            listener.join(_SECONDS_A_FRAME)
        while not arrived.empty():
            yield arrived.get()
        yield None
        if process.returncode is not None:
            return


def summary_time(directory: Path) -> int | None:
    path = directory / SUMMARY
    return path.stat().st_mtime_ns if path.exists() else None


def await_runs(directory: Path) -> bool:
    """Return once the runs that the study awaits have changed. False if it awaits none.

    While a model writes, its files change all the time. So they must first have come to rest.
    """

    with chdir(directory):
        summary = StoredReports().summary() if SUMMARY.exists() else None
        if summary is None or summary["status"] != "awaiting_runs":
            return False
        config, wave = Config.model_validate(summary["config"]), len(summary["waves"]) + 1
        print(f"Waiting for wave {wave}'s runs. Ctrl-C ends the wait, and harms none.", flush=True)
        pause, before = _FIRST_PAUSE, resuming.survey(config, wave)
        while True:
            time.sleep(pause)
            now = resuming.survey(config, wave)
            if now == before and resuming.is_outdated(config, wave):
                return True
            pause, before = min(1.2 * pause, _LONGEST_PAUSE), now
