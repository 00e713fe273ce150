"""What one start of the workflow tells its jobs, and what they tell one another.

A job finds its own launch through the environment, however long it has queued.
"""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from wavematch.common.errors import InputError
from wavematch.storage.files import CACHE, read_json, write_json

VARIABLE = "WAVEMATCH_LAUNCH"


def begin(content: Mapping[str, Any]) -> None:
    os.environ[VARIABLE] = uuid.uuid4().hex
    write_json(_file("json"), content)


def inherited() -> dict[str, Any]:
    if not _file("json").exists():
        raise InputError(
            f"{_file('json')} is missing. It held the settings that this job's workflow started "
            "with, so the job does nothing. Start the workflow again."
        )
    return read_json(_file("json"))


def halt(reason: str) -> None:
    """Have no job of this launch start another run."""
    if VARIABLE in os.environ:
        with suppress(OSError):  # on a full disk, each job finds that out for itself
            _file("halt").write_text(reason, encoding="utf-8")


def is_halted() -> bool:
    return _file("halt").exists()


def require_unhalted() -> None:
    if is_halted():
        raise InputError(_file("halt").read_text(encoding="utf-8"))


def _file(suffix: str) -> Path:
    return CACHE / "launches" / f"{os.environ.get(VARIABLE, 'unknown')}.{suffix}"
