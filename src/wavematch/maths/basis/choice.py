"""How the basis is chosen from wave to wave, unless the user says otherwise."""

from wavematch.maths.basis.new_runs import USUAL_NOVELTY, reachable_by_a_new_run
from wavematch.maths.basis.svd import Basis, Decomposition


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
    # Leave the emulators nearly all of what is to spare, and not the truncation.
    return svd.unreachable + 0.01 * spare if spare > 0 else threshold


def rotates_anyway(mode: str, wave: int, truncated: Basis) -> bool:
    """Whether to rotate a basis that passes the terminal check as it is."""
    discards = truncated.q < truncated.svd.rank
    return discards and (mode == "always" or (mode == "auto" and wave > 1))
