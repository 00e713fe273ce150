"""End a model's processes, and say in words how one ended."""

import re
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from wavematch.simulators import scheduler

if TYPE_CHECKING:
    from psutil import Process

# The seconds that a model has to end of its own accord, once it is told to.
GRACE = 10
# Those of Open MPI, of MPICH and Intel MPI, and of the schedulers.
_LAUNCHERS = (
    *("mpirun", "mpiexec", "orterun", "orted", "prterun", "prte", "prted"),
    *("mpiexec.hydra", "hydra_pmi_proxy", "srun", "aprun", "jsrun"),
)


def end_tree(pid: int, grace: float) -> None:
    """Tell a process and all of its descendants to end, and kill those that take too long.

    A launcher of MPI that is told kills its ranks at once, before they can write restart files. So
    the ranks are told in its place.
    """
    import psutil

    family = []
    with suppress(psutil.Error):
        family = [root := psutil.Process(pid), *root.children(recursive=True)]
        _tell(root)
    _await(family, grace)
    for process in family:
        with suppress(psutil.Error):
            if process.name() in _LAUNCHERS:
                process.terminate()  # it alone can end the ranks on other machines
                _await([process], GRACE)
    for process in family:
        with suppress(psutil.Error):
            process.kill()


def _tell(process: "Process", is_launched: bool = False) -> bool:
    """Returns whether it, or any that it has started, was told."""
    import psutil

    with suppress(psutil.Error):
        children, is_launcher = process.children(), process.name() in _LAUNCHERS
        if is_launcher and not is_launched and scheduler.end_step(process.pid):
            return True
        if not (is_launcher or (is_launched and children and not _heeds_sigterm(process.pid))):
            process.terminate()
            for child in children:
                _tell(child, is_launched)
            return True
        # A script around a rank would die of the signal, and its launcher would end the rest.
        told = [_tell(child, is_launched=True) for child in children]
        if not (any(told) or is_launched):
            process.terminate()
        return any(told)
    return False


def _heeds_sigterm(pid: int) -> bool:
    """Only Linux says."""
    with suppress(OSError):
        caught = re.search(r"SigCgt:\s*(\w+)", Path(f"/proc/{pid}/status").read_text("latin-1"))
        return bool(caught and int(caught[1], 16) >> (signal.SIGTERM - 1) & 1)
    return False


def _await(processes: Sequence["Process"], seconds: float) -> None:
    import psutil

    deadline = time.monotonic() + seconds
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.05)


def ending(status: int) -> str:
    """A shell gives a signal as 128 more than its number, and Python as minus its number."""
    if (number := -status if status < 0 else status - 128) not in set(signal.Signals):
        return f"it exited with status {status}"
    name = signal.Signals(number).name
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return f"it was killed by {name}{hint}"


def at_limit(seconds: float) -> str:
    return f"it reached the time limit of {seconds / 60:g} min"
