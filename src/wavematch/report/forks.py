"""Workers that are copies of this process, for work that threads would take turns at."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

# Elsewhere a fork is unsafe, or there is none.
CAN_FORK = sys.platform == "linux"

_work: list[Callable[[Any], Any]] = []


def forked(workers: int, work: Callable[[Any], Any]) -> ProcessPoolExecutor:
    """A pool in which `inherited` is that function, with no imports and no pickling of its data."""
    return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (work,))


def inherited(item: Any) -> Any:
    return _work[-1](item)


def _start(work: Callable[[Any], Any]) -> None:
    _work.append(work)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A job that is killed would otherwise leave its workers waiting for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
