"""The terminal check, and the basis that is chosen by it from wave to wave."""

from typing import Literal

from wavematch.maths.basis.new_runs import USUAL_NOVELTY, reachable_by_a_new_run
from wavematch.maths.basis.svd import Basis, Decomposition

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


def default_total_variance(wave: int) -> float:
    """Later waves need the detail: the first wave's runs still make most of the variance."""
    return 0.95 if wave == 1 else 0.99


def basis_bound(
    svd: Decomposition, usual: float, threshold: float, credit: bool, chaotic: bool = False
) -> float:
    """The error that a basis may leave: the threshold, unless one more run might mend the span.

    With `credit`, a span that misses by less than a new run adds to it is not called terminal.
    A `chaotic` model has far more weather at some settings, so there its most novel run counts.
    """
    if not credit or svd.unreachable <= threshold:
        return threshold
    reachable = reachable_by_a_new_run(svd, usual, quantile=1.0 if chaotic else USUAL_NOVELTY)
    spare = threshold + reachable - svd.unreachable
    # Keep enough vectors that the truncation uses little of the distance to the threshold, which is
    # left for the emulators' errors.
    return svd.unreachable + 0.01 * spare if spare > 0 else threshold


def rotates_anyway(mode: str, wave: int, truncated: Basis) -> bool:
    """Whether to rotate a basis that passes the terminal check as it is."""
    discards = truncated.q < truncated.svd.rank
    return discards and (mode == "always" or (mode == "auto" and wave > 1))
