"""See one attempt at a command through, and record how it ends.

This runs as a process of its own, in a session of its own, so a run goes on when the workflow is
killed outright or loses its terminal. It stops the run only if told to, or at the time limit.
"""

import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from wavematch.common import disk
from wavematch.simulators import processes, scheduler
from wavematch.simulators.processes import GRACE
from wavematch.storage.files import write_json

RECORDS = ".wavematch"
LOG = "run.log"
# Seconds between signs of life.
HEARTBEAT = 20
# The shell, not this process, writes the status, so that it is there even if this one is killed.
# A status of 0 is written beforehand and only renamed, which a full disk still allows.
_SHELL = """
if bash -e -o pipefail -c "$1"; then mv "$2/spare.status" "$2/status"
else echo $? > "$2/status"; fi
"""


@dataclass(frozen=True)
class Attempt:
    """seconds: its time limit. grace: how long it may take to end, once it is told to.

    submits: whether the command may leave processes behind, which make the run.
    """

    command: str
    seconds: float = math.inf
    grace: float = GRACE
    submits: bool = False


def supervise(attempt: Attempt, folder: Path, lock: int, environment: Mapping[str, str]) -> None:
    """Make it under a supervisor, which inherits the lock. The folder's records tell the rest."""
    (folder / RECORDS / "spare.status").write_text("0\n", encoding="utf-8")
    full = {"reason": "the disk was full or out of order", "is_disk": True}
    write_json(folder / RECORDS / "spare.json", full)
    arguments = [json.dumps(asdict(attempt)), str(folder.resolve()), str(lock)]
    with (folder / LOG).open("ab") as log:
        supervisor = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=environment,
            pass_fds=[lock],
            start_new_session=True,
        )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        supervisor.wait()
    finally:
        supervisor.terminate()
        supervisor.wait()
        signal.signal(signal.SIGTERM, before)


def _supervise(attempt: Attempt, folder: Path, lock: int) -> None:
    interrupted, records = threading.Event(), folder / RECORDS
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: interrupted.set())
    logged = (folder / LOG).stat().st_size
    arguments = ["bash", "-c", _SHELL, "wavematch", attempt.command, str(records)]
    held = [] if attempt.submits else [lock]
    shell = subprocess.Popen(arguments, cwd=folder, pass_fds=held, process_group=0)
    was_full = _watch(shell, records, attempt.seconds, interrupted)
    is_late = shell.poll() is None and not interrupted.is_set()
    if was_stopped := shell.poll() is None:
        processes.end_tree(shell.pid, attempt.grace)
    if was_stopped or not attempt.submits:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(shell.pid, signal.SIGKILL)
    shell.wait()

    text = (records / "status").read_text().strip() if (records / "status").exists() else ""
    status, log = int(text) if text else None, _end_of(folder / LOG, logged)
    was_full |= status == 128 + signal.SIGXFSZ or any(cause in log for cause in disk.CAUSES)
    if was_full or disk.lack_of_room(records):
        (records / "spare.json").rename(records / "disturbed.json")
    elif is_late:
        reason = processes.at_limit(attempt.seconds) + _last_words(log)
        write_json(records / "failed.json", {"reason": reason, "at_limit": True})
    elif interrupted.wait(scheduler.signal_delay(status != 0)) or scheduler.is_ending_job(log):
        write_json(records / "disturbed.json", {"reason": "it was stopped", "is_disk": False})
    elif status:
        reason = processes.ending(status) + _last_words(log)
        write_json(records / "failed.json", {"reason": reason})
    for name in ("alive", "spare.json", "spare.status"):
        (records / name).unlink(missing_ok=True)


def _watch(
    shell: "subprocess.Popen[bytes]", records: Path, seconds: float, interrupted: threading.Event
) -> bool:
    """Until it ends, is late or is interrupted. Returns whether the disk was ever seen full."""
    start, beat, was_full = time.monotonic(), -float(HEARTBEAT), False
    while shell.poll() is None and not interrupted.is_set():
        if (elapsed := time.monotonic() - start) > seconds:
            break
        if elapsed - beat >= HEARTBEAT:
            beat = elapsed
            was_full |= bool(disk.lack_of_room(records))
            with suppress(OSError):
                (records / "alive").touch()
        with suppress(subprocess.TimeoutExpired):
            shell.wait(0.2)
    return was_full


def _end_of(log: Path, start: int) -> str:
    """Of what was written from that byte on. A thousand ranks may each have had a last word."""
    with suppress(OSError), log.open("rb") as file:
        file.seek(max(log.stat().st_size - 200_000, start))
        return file.read().decode(errors="replace")
    return ""


def _last_words(log: str) -> str:
    """The last line that speaks of an error, or else the last line."""
    lines = [line.strip() for line in log[-4000:].splitlines()]
    lines = [line for line in lines if not line.startswith(("#", "Error termination"))]
    lines = [line for line in lines if any(map(str.isalnum, line))]
    errors = [line for line in lines if "error" in line.lower()]
    return f" ({(errors or lines)[-1][:200]})" if lines else ""


if __name__ == "__main__":
    _attempt, _folder, _lock = sys.argv[1:]
    _supervise(Attempt(**json.loads(_attempt)), Path(_folder), int(_lock))
