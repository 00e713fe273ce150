"""Decide how a field is emulated in a wave: on the basis's kept vectors, or focused on a match."""

from collections.abc import Callable

from wavematch.config.fields import Matching
from wavematch.emulation.focused.choice import Candidate
from wavematch.matching.implausibility import FieldImplausibility
from wavematch.waves.focusing import Focusing
from wavematch.waves.reports import Choice, Reason, Tried

# The plain processes' squared error matters if it is above this share of the room.
_MATTERS = 0.015
# Focused emulators take over from them if they bring it down to this share.
_CLEARLY_BETTER = 0.5
# With this many near matches, it is enough that they are better.
_ENOUGH_NEAR = 8


def choose(
    settings: Matching,
    plain: Callable[[str], FieldImplausibility],
    focusing: Focusing,
    was_focused: bool,
    progress: Callable[[int], object],
) -> tuple[FieldImplausibility, Choice]:
    """plain: fits the family of that name to the kept vectors.

    was_focused: in the wave before. The kept vectors were given up then, and are not tried again.
    """
    family, tried = settings.emulator.family, list[Tried]()
    paper = Tried(family="gp" if family == "auto" else family, transform="none", focused=False)
    if not (settings.needs_focus or settings.may_focus):
        return plain(paper["family"]), _choice(paper, "config", tried)
    if not focusing.is_possible:
        return plain("gp"), _choice(paper | {"family": "gp"}, "few", tried)
    found = None
    if not (settings.needs_focus or was_focused):
        found = plain("gp")
        error = focusing.error_of(found)
        tried.append(paper | {"error": error**0.5})
        if error <= _MATTERS * focusing.focus.room:
            return found, _choice(tried[0], "accurate", tried)

    candidates = focusing.candidates(family, settings.transform, progress)
    tried += map(_described, candidates)
    share = _CLEARLY_BETTER if focusing.focus.near_matches < _ENOUGH_NEAR else 1.0
    if found and candidates[0].error > share * error:
        return found, _choice(tried[0], "no_better", tried)
    focused = focusing.implausibility(candidates[0])
    choice = _choice(_described(candidates[0]), "better" if len(tried) > 1 else "config", tried)
    choice["margin"] = focused.margin
    return focused, choice


def _described(candidate: Candidate) -> Tried:
    return Tried(
        family=candidate.committee.name,
        transform=candidate.scale.transform.kind,
        focused=True,
        error=candidate.error**0.5,
    )


def _choice(chosen: Tried, reason: Reason, tried: list[Tried]) -> Choice:
    return Choice(**chosen, reason=reason, tried=tried)
