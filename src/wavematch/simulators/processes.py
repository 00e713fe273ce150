"""End a model's processes, and say in words how one ended."""

import signal
import time
from contextlib import suppress

# The seconds that a model has to end of its own accord, once it is told to.
GRACE = 10


def end_tree(pid: int, grace: float) -> None:
    """Tell a process and all of its descendants to end, and kill those that take too long."""
    import psutil

    family = []
    with suppress(psutil.Error):
        family = [root := psutil.Process(pid), *root.children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + grace
    for process in family:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.05)
            process.kill()


def ending(status: int) -> str:
    """A shell gives a signal as 128 more than its number, and Python as minus its number."""
    if (number := -status if status < 0 else status - 128) not in set(signal.Signals):
        return f"it exited with status {status}"
    name = signal.Signals(number).name
    hint = ", perhaps for want of memory" if name == "SIGKILL" else ""
    return f"it was killed by {name}{hint}"


def at_limit(seconds: float) -> str:
    return f"it reached the time limit of {seconds / 60:g} min"


def thread_variables(threads: int) -> dict[str, str]:
    """The environment's variables that hold the numerical libraries to that many."""
    libraries = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
    return {f"{name}_NUM_THREADS": str(threads) for name in libraries}
