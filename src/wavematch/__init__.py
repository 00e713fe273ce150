"""History matching in waves, on calibration-optimal bases."""

from typing import TYPE_CHECKING, Any

from wavematch.errors import InputError

if TYPE_CHECKING:
    from wavematch.study import Study

__all__ = ["InputError", "Study"]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need nothing that Study does.
    if name == "Study":
        from wavematch.study import Study

        return Study
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
