"""Gaussian-process emulators of basis coefficients."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wavematch.emulation.estimator import GaussianProcess

__all__ = ["GaussianProcess"]

# An emulator that leaves less than this share of the variance unexplained counts as accurate.
ROUGH = 0.02


def __getattr__(name: str) -> Any:
    # Importing scikit-learn takes longer than most jobs do, and none needs this class.
    if name == "GaussianProcess":
        from wavematch.emulation.estimator import GaussianProcess

        return GaussianProcess
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
