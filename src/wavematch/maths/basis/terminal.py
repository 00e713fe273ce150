"""The terminal check: can a basis represent the observations at all?"""

from typing import Literal

from wavematch.maths.basis.svd import Basis

Verdict = Literal["svd", "rotated", "terminal"]


def terminal_check(truncated: Basis, threshold: float) -> Verdict:
    """Say which basis comes within the threshold of the observations.

    Parameters
    ----------
    truncated : Basis
    threshold : float
        The largest implausibility that counts as a match.

    Returns
    -------
    str
        "svd" if the truncated basis does. "rotated" if only the whole span does, so a rotation is
        needed. "terminal" if not even that does, so no rotation can help (the paper's Result 1).

    Examples
    --------
    >>> runs = np.array([[0.0, 0.0, 1.0], [9.0, 1.0, 1.0], [18.0, 0.0, 1.0]])
    >>> svd = weighted_svd(runs, np.array([9.0, 5.0, 2.0]), Diagonal(np.ones(3)))
    >>> [terminal_check(truncate(svd), threshold) for threshold in (30, 10, 0.5)]
    ['svd', 'rotated', 'terminal']
    """
    if truncated.svd.unreachable > threshold:
        return "terminal"
    return "svd" if truncated.error <= threshold else "rotated"
