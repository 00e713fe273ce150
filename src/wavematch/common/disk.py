"""Tell a fault of the machine, such as a full disk, from a fault of the work that met it."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wavematch.common.errors import MachineFault

_NUMBERS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.ESTALE)
# As the system spells them, and so as a model's own messages do. Much of a cluster or a container
# is read-only by design, so that one counts only if the run's own folder shows it.
CAUSES = tuple(os.strerror(number) for number in _NUMBERS if number != errno.EROFS)
# A disk that cannot take this many bytes counts as full.
_PROBE = 64 * 1024


def fault(place: object, cause: object) -> MachineFault:
    return MachineFault(
        f"The disk has failed at {place} ({cause}). No finished run is lost, and no run counts as "
        "failed for this. Make room, check your quota or wait for the file system, and then give "
        "the same command again."
    )


def cause_in(error: BaseException | None) -> str | None:
    """The machine's fault behind an exception, if there is one."""
    seen = []
    while error is not None and error not in seen:
        if isinstance(error, OSError) and error.errno in _NUMBERS:
            return os.strerror(error.errno)
        seen.append(error)
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def faults_at(place: object) -> Iterator[None]:
    """Raise any fault of the machine as a MachineFault."""
    try:
        yield
    except MachineFault:
        raise
    except OSError as error:
        if cause := cause_in(error):
            raise fault(place, cause) from error
        raise


def cannot_grow(file: Path) -> str | None:
    """Why a scratch file cannot take more bytes. Only writing some shows a quota."""
    try:
        with file.open("ab") as handle:
            handle.write(os.urandom(_PROBE))  # which no file system can compress
            handle.flush()
            os.fsync(handle.fileno())
    except OSError as error:
        return cause_in(error)
    return None


def lack_of_room(folder: Path) -> str | None:
    """Why nothing can be written in a folder, if the machine is the cause."""
    probe = folder / f".{uuid.uuid4().hex[:8]}.probe"
    try:
        return cannot_grow(probe)
    finally:
        with suppress(OSError):
            probe.unlink()


def require_room(folder: Path) -> None:
    if cause := lack_of_room(folder):
        raise fault(folder.resolve(), cause)
