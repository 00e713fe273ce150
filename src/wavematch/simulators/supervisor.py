"""See one attempt at a command through, and record how it ends.

This runs as a process of its own, in a session of its own, so a run goes on when the workflow is
killed outright or loses its terminal. It stops the run only if told to, or at the time limit.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from wavematch.store.files import write_json

RECORDS = ".wavematch"
LOG = "run.log"
# Seconds between signs of life, and for a model to end of its own accord once it is told to.
HEARTBEAT = 20
_GRACE = 10
# The shell, not this process, writes the status, so that it is there even if this one is killed.
_SHELL = 'bash -e -o pipefail -c "$1"; echo $? > "$2"'


def attempt(command: str, folder: Path, seconds: float | None, lock: int, threads: int) -> bool:
    """Run a command under a supervisor, which inherits the lock. False if it was interrupted."""
    arguments = [command, str(folder.resolve()), str(seconds or "inf"), str(lock)]
    with (folder / LOG).open("ab") as log:
        supervisor = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=os.environ | {"OMP_NUM_THREADS": str(threads)},
            pass_fds=[lock],
            start_new_session=True,
        )
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return supervisor.wait() == 0
    finally:
        supervisor.terminate()
        supervisor.wait()
        signal.signal(signal.SIGTERM, before)


def _supervise(command: str, folder: Path, seconds: float, lock: int) -> bool:
    interrupted, records = threading.Event(), folder / RECORDS
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: interrupted.set())
    arguments = ["bash", "-c", _SHELL, "wavematch", command, str(records / "status")]
    shell = subprocess.Popen(arguments, cwd=folder, pass_fds=[lock], process_group=0)
    start, beat = time.monotonic(), -float(HEARTBEAT)
    while shell.poll() is None and not interrupted.is_set():
        if (elapsed := time.monotonic() - start) > seconds:
            break
        if elapsed - beat >= HEARTBEAT:
            beat = elapsed
            with suppress(OSError):
                (records / "alive").touch()
        with suppress(subprocess.TimeoutExpired):
            shell.wait(0.2)
    late = shell.poll() is None
    _stop(shell)
    text = (records / "status").read_text().strip() if (records / "status").exists() else ""
    status = int(text) if text else None
    if status is not None and status > 128:
        # A scheduler signals every process in turn. That is no fault of these parameters.
        interrupted.wait(1)
    if status != 0 and not interrupted.is_set() and (late or status is not None):
        reason = (
            f"it reached the time limit of {seconds / 60:g} min" if late else _cause(status or 0)
        )
        write_json(records / "failed.json", {"reason": reason + _last_words(folder / LOG)})
    (records / "alive").unlink(missing_ok=True)
    return status == 0 or (records / "failed.json").exists()


def _stop(shell: "subprocess.Popen[bytes]") -> None:
    """End the shell's process group, and its descendants in other groups."""
    if shell.poll() is None:
        import psutil

        others = []
        with suppress(psutil.Error):
            others = psutil.Process(shell.pid).children(recursive=True)
        _signal_group(shell.pid, signal.SIGTERM)
        deadline = time.monotonic() + _GRACE
        for process in others:
            with suppress(psutil.Error, OSError):
                if os.getpgid(process.pid) != shell.pid:
                    process.terminate()
        for process in others:
            with suppress(psutil.Error):
                while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                    time.sleep(0.05)
                process.kill()
    _signal_group(shell.pid, signal.SIGKILL)
    shell.wait()


def _signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def _cause(status: int) -> str:
    if status - 128 not in set(signal.Signals):
        return f"it exited with status {status}"
    name = signal.Signals(status - 128).name
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return f"it was killed by {name}{hint}"


def _last_words(log: Path) -> str:
    """The last line that speaks of an error, or else the last line."""
    if not log.exists():
        return ""
    with log.open("rb") as file:
        file.seek(max(log.stat().st_size - 4000, 0))
        lines = [line.strip() for line in file.read().decode(errors="replace").splitlines()]
    lines = [line for line in lines if line and not line.startswith(("#", "Error termination"))]
    errors = [line for line in lines if "error" in line.lower()]
    return f" ({(errors or lines)[-1][:200]})" if lines else ""


if __name__ == "__main__":
    _command, _folder, _seconds, _lock = sys.argv[1:]
    sys.exit(0 if _supervise(_command, Path(_folder), float(_seconds), int(_lock)) else 1)
