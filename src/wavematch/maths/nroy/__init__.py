"""Implausibility, thresholds, and the space that is not ruled out yet (NROY)."""

from wavematch.maths.emulation import Scores


class NewRunScores(Scores):
    """An emulator's figures on the next wave's runs, and what is done about them."""

    failed: bool
    widening: float
    set_aside: bool
