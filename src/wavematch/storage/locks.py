"""Locks that the system releases when their holders die, however they die."""

import errno
import os
import shutil
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_SNAKEMAKE = Path(".snakemake")
_DRIVERS = _SNAKEMAKE / "wavematch.lock"


@contextmanager
def locked(path: Path, on_wait: Callable[[], object] = lambda: None) -> Iterator[int]:
    """Hold the lock, once it is free. A process that inherits the descriptor holds it too."""
    with _descriptor(path) as descriptor:
        if _lock(descriptor, "EX", wait=False) is False:
            on_wait()
            _lock(descriptor, "EX")
        yield descriptor
        _lock(descriptor, "UN")


def is_locked(path: Path) -> bool:
    if not path.exists() or not os.access(path, os.W_OK):
        return False
    with _descriptor(path) as descriptor:
        return _lock(descriptor, "EX", wait=False) is False


def is_driven() -> bool:
    """Whether a workflow is running in this study."""
    return is_locked(_DRIVERS)


def start_driving() -> None:
    """Count this process among the study's workflows until it ends.

    If it is the only one, any lock of Snakemake's was left by one that was killed, and is removed.
    Some file systems do not share locks between machines, so only if the last ran on this machine.
    """
    _SNAKEMAKE.mkdir(exist_ok=True)
    descriptor = os.open(_DRIVERS, os.O_RDWR | os.O_CREAT, 0o666)
    had = _lock(descriptor, "EX", wait=False)
    alone, host, theirs = had is not False, socket.gethostname().encode(), _SNAKEMAKE / "locks"
    if alone and any(theirs.glob("*.lock")):
        alone = bool(had) and os.read(descriptor, 1000) == host
        if alone:
            shutil.rmtree(theirs)
            theirs.mkdir()
    if alone:
        os.ftruncate(descriptor, 0)
        os.lseek(descriptor, 0, os.SEEK_SET)
        os.write(descriptor, host)
    _lock(descriptor, "SH")


@contextmanager
def _descriptor(path: Path) -> Iterator[int]:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        yield file.fileno()


def _lock(descriptor: int, mode: str, wait: bool = True) -> bool | None:
    """Whether it was had. None where there are no locks."""
    if sys.platform == "win32":
        return None
    try:
        fcntl.flock(descriptor, getattr(fcntl, f"LOCK_{mode}") | (0 if wait else fcntl.LOCK_NB))
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True
