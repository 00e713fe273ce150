"""Emulators of basis coefficients: the contract that they keep, and their families."""

from typing import TypedDict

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
