"""Checksums of files, and the stamps that save working one out again."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from wavematch.storage.files import CACHE, whole

# The checksum of a file of this many bytes is worth keeping.
_LARGE = 4_000_000


def digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def stamp(path: Path) -> tuple[str, int, int]:
    """The path, size and time of last change of a file, or of all those in a folder."""
    sizes, times = [0], [0]
    for file in _files_in(path):
        with suppress(FileNotFoundError):
            status = file.stat()
            sizes.append(status.st_size)
            times.append(status.st_mtime_ns)
    return str(path), sum(sizes), max(times)


def checksum(path: Path) -> str:
    """SHA-256. A folder's is that of its files' names and checksums."""
    if path.is_dir():
        return digest({str(file.relative_to(path)): checksum(file) for file in _files_in(path)})
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def cached_checksum(path: Path) -> str:
    """The same, kept in the current study's cache. A large file is read again only if touched."""
    name, size, changed = stamp(path)
    if size < _LARGE:
        return checksum(path)
    # A copy may keep a file's size and time of last change, but gives it a new ctime.
    key, cache = f"{size} {changed} {path.stat().st_ctime_ns} ", CACHE / "checksums" / digest(name)
    with suppress(OSError, ValueError):
        if (kept := cache.read_text(encoding="utf-8")).startswith(key):
            return kept.removeprefix(key)
    fresh = checksum(path)
    with suppress(OSError), whole(cache) as scratch:
        scratch.write_text(key + fresh, encoding="utf-8")
    return fresh


def cached_checksums(paths: Iterable[Path]) -> dict[str, str]:
    return {str(path): cached_checksum(path) for path in paths}


def _files_in(path: Path) -> list[Path]:
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
