"""Keep small files in memory while many fields are read from them, so that each is opened once."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import xarray as xr

# In bytes: the largest file to keep, and all of them together.
_LARGEST, _IN_ALL = 2_000_000, 300_000_000
# By a file's path, size and time of last change: its content, and the memory that it takes.
_kept = ContextVar[dict[tuple[str, int, int], tuple[Any, int]] | None]("kept", default=None)


@contextmanager
def keeping_files() -> Iterator[None]:
    outer = _kept.get()
    token = _kept.set({} if outer is None else outer)
    try:
        yield
    finally:
        _kept.reset(token)


def kept(
    path: Path, open_it: Callable[[], AbstractContextManager[Any]]
) -> AbstractContextManager[Any]:
    """Outside `keeping_files`, and for a large file, this is just `open_it()`."""
    if (files := _kept.get()) is None or not path.is_file():
        return open_it()
    status = path.stat()
    if (key := (str(path), status.st_size, status.st_mtime_ns)) in files:
        return nullcontext(files[key][0])
    if status.st_size > _LARGEST or sum(size for _, size in files.values()) > _IN_ALL:
        return open_it()
    return _keeping(files, key, open_it)


@contextmanager
def _keeping(
    files: dict[Any, tuple[Any, int]],
    key: tuple[str, int, int],
    open_it: Callable[[], AbstractContextManager[Any]],
) -> Iterator[Any]:
    with open_it() as content:
        if not isinstance(content, xr.Dataset):
            files[key] = content, 10 * key[1]
        elif content.nbytes <= _LARGEST and _loads(content):
            files[key] = content, content.nbytes
        yield content


def _loads(dataset: xr.Dataset) -> bool:
    """What is wrong with a variable is said by whoever asks for that one."""
    try:
        dataset.load()
    except (OSError, RuntimeError, ValueError, OverflowError):
        return False
    return True
