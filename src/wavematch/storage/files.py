"""Whole-or-nothing writing, and JSON results."""

import json
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wavematch.common import disk
from wavematch.common.errors import InputError

# A file has this version unless its writer gives a later one.
FORMAT_VERSION = 1
_NEWEST_FORMAT = 5
# What is kept here may be deleted whenever no workflow and no job is running.
CACHE = Path(".snakemake", "wavematch")


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """Give a scratch path to write to, which becomes `path` only once it is safely on disk."""
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with disk.faults_at(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        except (OSError, RuntimeError) as error:
            # NetCDF calls a full disk an HDF error, or a lack of permission.
            if cause := disk.cannot_grow(scratch):
                raise disk.fault(path, cause) from error
            raise
        finally:
            scratch.unlink(missing_ok=True)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=2, allow_nan=False)
    with whole(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """A result's content, less its format version."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    require_known_format(path, content.pop("format_version", None))
    return content


def optional_json(path: Path) -> dict[str, Any] | None:
    return read_json(path) if path.exists() else None


def require_known_format(path: Path, version: object) -> None:
    if version not in range(FORMAT_VERSION, _NEWEST_FORMAT + 1):
        raise InputError(
            f"{path} has format version {version}, but this wavematch reads up to "
            f"{_NEWEST_FORMAT}. If a later release wrote it, upgrade wavematch."
        )


def unreadable(path: Path, error: Exception) -> Exception:
    if fault := disk.cause_in(error):
        return disk.fault(path, fault)
    cause = f"is damaged ({error})" if path.exists() else "is missing"
    return InputError(
        f"{path} {cause}. Restore it from a backup, or remove what is left of it and use "
        "`wavematch run` to make it again."
    )
