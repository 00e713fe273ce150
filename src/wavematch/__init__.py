"""History matching in waves, on calibration-optimal bases."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wavematch.common.errors import InputError

if TYPE_CHECKING:
    from wavematch.notebook.history_match import HistoryMatch
    from wavematch.storage.study import Study

__all__ = ["HistoryMatch", "InputError", "Study"]

# Every job imports this package, and most need nothing that these do.
_IMPORTED_LATE = {
    "HistoryMatch": "wavematch.notebook.history_match",
    "Study": "wavematch.storage.study",
}


def __getattr__(name: str) -> Any:
    if name in _IMPORTED_LATE:
        return getattr(import_module(_IMPORTED_LATE[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
