"""The terminal check: can a basis represent the observations at all?"""

from typing import Literal

from wavematch.basis.svd import Basis

Verdict = Literal["svd", "rotated", "terminal"]


def terminal_check(truncated: Basis, threshold: float) -> Verdict:
    """Say which basis comes within the threshold of the observations.

    "svd": the truncated basis does. "rotated": only the whole span does, so a rotation is needed.
    "terminal": not even the whole span does, so no rotation can help (Result 1).
    """
    if truncated.svd.unreachable > threshold:
        return "terminal"
    return "svd" if truncated.error <= threshold else "rotated"
