"""Emulators of basis coefficients: the contract that they keep, and their families."""

from typing import TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from wavematch.emulation.gp.estimator import GaussianProcess

__all__ = ["GaussianProcess"]

# An emulator that leaves less than this share of the variance unexplained counts as accurate.
ROUGH = 0.02


class Scores(TypedDict):
    """rmse: in sds of the field's errors. skill: 1 is perfect, and 0 no better than a constant.

    coverage: of 95% intervals. worst_error: in the emulator's own sds.
    excess: the mean squared error in those sds, which should be about 1.
    """

    rmse: float
    skill: float
    coverage: float
    worst_error: float
    excess: float


def __getattr__(name: str) -> Any:
    # Importing scikit-learn takes longer than most jobs do, and none needs this class.
    if name == "GaussianProcess":
        from wavematch.emulation.gp.estimator import GaussianProcess

        return GaussianProcess
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
