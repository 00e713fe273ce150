"""Decide how a field is emulated in a wave: on the basis's kept vectors, or focused on a match."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavematch.common.arrays import FloatArray
from wavematch.config.fields import Matching
from wavematch.engine.emulators.focusing import Focusing
from wavematch.engine.reports import Choice, Reason, Tried
from wavematch.maths.design.space import Space
from wavematch.maths.emulation.focused.committee import LEARNERS
from wavematch.maths.emulation.focused.focus import Focus
from wavematch.maths.emulation.focused.process import Process
from wavematch.maths.emulation.focused.selection import Candidate
from wavematch.maths.nroy.implausibility import FieldImplausibility

# A squared error is slight if it is below this share of the room up to the threshold.
_SLIGHT = 0.02
# The plain processes are loose if they keep this many times what they predict to match, and a few
# more, among this many random settings.
_LOOSE, _BY_CHANCE, _PROBES = 1.5, 10, 20_000
# Focused emulators do not take over if they keep this many times as much.
_FAR_MORE = 3
# With this many near matches, focused emulators have something to focus on.
_ENOUGH_NEAR = 8
# If the closest runs miss by this many times the room, a match lies beyond what they have shown.
_FAR_OFF = 25
# The paper's emulators are tried up to these sizes. With more parameters their length scales leak
# too much into their leave-one-out errors, and with more runs they take too long.
_MOST_PARAMETERS, _MOST_RUNS = 12, 250


def choose(
    settings: Matching,
    plain: Callable[[str], FieldImplausibility],
    focusing: Focusing,
    space: Space,
) -> tuple[FieldImplausibility, Choice]:
    """plain: fits the family of that name to the kept vectors.

    Once a wave has given the kept vectors up, later ones do not try them again.
    """
    family, tried = settings.emulator.family, list[Tried]()
    paper = Tried(family="gp" if family == "auto" else family, transform="none", focused=False)
    if not settings.is_automatic:
        return plain(paper["family"]), _choice(paper, "config", tried)
    if not focusing.is_possible:
        return plain("gp"), _choice(paper | {"family": "gp"}, "few", tried)
    on_basis, focus, (runs, parameters) = None, focusing.focus, focusing.inputs.shape
    is_small = parameters <= _MOST_PARAMETERS and runs <= _MOST_RUNS
    if is_small and not (settings.needs_focus or focusing.is_needed):
        on_basis = focusing.guarded(plain("gp"))
        error = focusing.error_of(on_basis)
        tried.append(paper | {"error": error**0.5})
        if error <= _SLIGHT * focus.room and not _is_loose(on_basis, space):
            return on_basis, _choice(tried[0], "accurate", tried)

    accurate: FieldImplausibility | None = None

    def is_enough(first: Candidate) -> bool:
        """In a study too large for the paper's emulators, the first candidate takes their test."""
        nonlocal accurate
        if is_small or settings.needs_focus or first.error > _SLIGHT * focus.room:
            return False
        fitted = focusing.implausibility([first])
        accurate = None if _is_loose(fitted, space) else fitted
        return accurate is not None

    candidates = focusing.candidates(settings.transform, is_enough)
    described = [_described(each, bool(focusing.noise)) for each in candidates]
    tried += described
    focused = accurate or focusing.implausibility(candidates)
    if on_basis and (
        candidates[0].error > _to_beat(error, focus) or _keeps_more(focused, on_basis, space)
    ):
        return on_basis, _choice(tried[0], "no_better", tried)
    if jump := focusing.jump(candidates[0].transform.kind):
        focused = focusing.guarded(replace(focused, margin=0.0, jump=jump))
    is_smoothed = described[0]["family"] == "smoother"
    is_open = len(tried) > 1 or not settings.needs_focus
    reason: Reason = "noise" if is_smoothed else "better" if is_open else "config"
    choice = _choice(described[0], "accurate" if accurate else reason, tried)
    choice["margin"], choice["jump"] = focused.margin, jump is not None
    return focused, choice


def _is_loose(plain: FieldImplausibility, space: Space) -> bool:
    kept = _kept(plain, space)
    return len(kept) > _LOOSE * int(np.sum(plain.mismatch(kept) <= plain.threshold)) + _BY_CHANCE


def _keeps_more(focused: FieldImplausibility, plain: FieldImplausibility, space: Space) -> bool:
    """Only the plain processes can learn a narrow peak, which the errors near it may not show."""
    return len(_kept(focused, space)) > _FAR_MORE * len(_kept(plain, space)) + _BY_CHANCE


def _kept(field: FieldImplausibility, space: Space) -> FloatArray:
    """Those of some random settings that pass."""
    runs = field.emulators.inputs
    points = space.inputs(np.random.default_rng(0).random((_PROBES, len(space.names))))
    points = np.where(np.ptp(runs, axis=0) > 0, points, runs[0])  # a fixed parameter stays so
    return points[field.passes(points)]


def _to_beat(error: float, focus: Focus) -> float:
    """The squared error at which focused emulators take over from plain ones that have this one.

    They have no extrapolation allowance, so the further off a match lies, the more is asked.
    """
    if focus.near_matches() >= _ENOUGH_NEAR:
        return max(error, _SLIGHT * focus.room)
    return error * (0.5 if focus.room <= _FAR_OFF * focus.room_to_match else 0.1)


def _described(candidate: Candidate, is_noisy: bool) -> Tried:
    def family(learner: str) -> str:
        if learner in LEARNERS and issubclass(LEARNERS[learner], Process):
            return "smoother" if is_noisy else "gp"
        return learner

    return Tried(
        family="+".join(dict.fromkeys(map(family, candidate.learners))),
        learners=list(candidate.learners),
        transform=candidate.transform.kind,
        focused=True,
        error=candidate.error**0.5,
    )


def _choice(chosen: Tried, reason: Reason, tried: list[Tried]) -> Choice:
    return Choice(**chosen, reason=reason, tried=tried)
