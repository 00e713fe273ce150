"""Which steps of the two sides cover the same span, and which side must be averaged for that."""

from typing import Literal, NamedTuple

import numpy as np

from wavematch.common.arrays import BoolArray, FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.inputs.grids.calendars import SECOND, spelled
from wavematch.inputs.grids.spans import STAMPS_KEY, Spans, duration

# Steps count as equally long if they differ by no more than months do.
ALIKE = 1.15
# Two steps of one length are the same if they have this share in common.
_OVERLAP = 0.8

Move = Literal["average the runs", "average the observations", "interpolate the runs"]


class Weights(NamedTuple):
    """What each of a file's `steps` counts for in some row of a result, as three arrays (k,).

    full: (rows,), the sum of a row's weights if no step were absent.
    """

    rows: IntArray
    steps: IntArray
    sizes: FloatArray
    full: FloatArray

    @classmethod
    def grouping(cls, groups: IntArray, sizes: FloatArray, count: int) -> "Weights":
        """With each step in one row."""
        steps = np.flatnonzero(sizes)
        return cls(
            groups[steps], steps, sizes[steps], np.bincount(groups, sizes, count).astype(float)
        )


def move_for(theirs: Spans, ours: Spans, source: str, may_interpolate: bool) -> Move | None:
    """What makes the observations' steps and the runs' the same. None if they are already."""
    a, b = theirs.length, ours.length
    on_stamps = _on_stamps(theirs, ours)
    if theirs.kind != "instant" and a > ALIKE * b > 0:
        if theirs.kind == "guessed" and a > 1:
            raise _unknown(source, theirs, "the runs", ours)
        if theirs.kind != "guessed":
            return "average the runs"
        if ours.kind == "stated":
            raise _unknown(source, theirs, "the runs", ours)
    elif ours.kind != "instant" and b > ALIKE * a and (a or b > ALIKE):
        if on_stamps and theirs.kind != "stated" and not _ends_at_stamps(ours):
            return None
        if ours.kind != "guessed":
            return "average the observations"
        if not may_interpolate:
            raise _unknown("the runs", ours, source, theirs)
        return "interpolate the runs"
    if may_interpolate and ours.kind != "stated" and a <= ALIKE:
        return "interpolate the runs" if find_steps(theirs, ours, source, [])[1].any() else None
    return None


def find_steps(
    theirs: Spans, ours: Spans, source: str, notes: list[str]
) -> tuple[IntArray, BoolArray]:
    """Each of their steps' position among ours, or -1; and which lie between two of ours."""
    kinds, (a, b) = {theirs.kind, ours.kind}, (theirs.length, ours.length)
    by_stamp = _by_stamp(theirs, ours)
    inside = (theirs.stamps > ours.stamps.min()) & (theirs.stamps < ours.stamps.max())
    is_brief = "instant" in kinds and max(a, b) < 1
    is_lone = theirs.kind != "stated" and b > ALIKE * a and not _ends_at_stamps(ours)
    _warn_of_spacing(theirs, ours, source, notes)
    # Dates that could be starts or ends on both sides are taken to be the same on both.
    ambiguities = bool(theirs.ambiguity) + bool(ours.ambiguity)
    is_plain = not ambiguities and ("stated" not in kinds or is_brief or is_lone)
    if _on_stamps(theirs, ours) and (is_plain or ambiguities == 2):
        return by_stamp, np.zeros_like(inside)
    if not b or (theirs.kind == "instant" and ours.kind in ("guessed", "instant")):
        return by_stamp, inside & (by_stamp < 0)
    theirs.require_certain(source)
    ours.require_certain("the runs")
    low, high, start, end = map(
        ours.calendar.days, (ours.lower, ours.upper, theirs.lower, theirs.upper)
    )
    if theirs.kind == "instant":
        start = end = ours.calendar.days(theirs.stamps)
    order = np.lexsort((high, low))
    middle = (start + end) / 2 + SECOND / 4
    rows = order[np.maximum(np.searchsorted(low[order], middle, "right") - 1, 0)]
    is_within = (low[rows] <= middle) & (middle < high[rows])
    between = ~is_within & inside & (ours.kind != "stated")
    if theirs.kind != "instant":
        shared = np.minimum(end, high[rows]) - np.maximum(start, low[rows])
        is_same = shared >= _OVERLAP * np.maximum(end - start, high[rows] - low[rows])
        # A day that the runs' calendar lacks is left out.
        is_within, between = is_within & is_same, (between | (is_within & ~is_same)) & (end > start)
    positions = np.where(is_within, rows, -1)
    if is_within.any() and (positions != by_stamp).any():
        k = np.flatnonzero(is_within)[0]
        by = "month" if duration(b) == "a month" else "the span that each covers"
        notes.append(
            f"{source} has other dates than the runs, and was matched by {by}: its "
            f"{spelled(theirs.stamps[k])} with their {spelled(ours.stamps[rows[k]])}."
        )
    return positions, between


def overlaps(fine: Spans, coarse: Spans) -> Weights:
    """The days that each fine step has in each coarse one. A lone instant has a second."""
    low, high, start, end = map(
        fine.calendar.days, (coarse.lower, coarse.upper, fine.lower, fine.upper)
    )
    end = end if fine.length else start + SECOND
    order = np.argsort(start, kind="stable")
    first = np.searchsorted(np.maximum.accumulate(end[order]), low, "right")
    counts = np.maximum(np.searchsorted(start[order], high) - first, 0)
    rows = np.repeat(np.arange(len(low)), counts)
    steps = order[np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)]
    sizes = np.minimum(end[steps], high[rows]) - np.maximum(start[steps], low[rows])
    kept = sizes > SECOND / 2
    return Weights(rows[kept], steps[kept], sizes[kept], high - low)


def neighbours(steps: Spans, at: Spans, nearest: bool) -> Weights:
    """For interpolation to the other side's dates, with no weight beyond the first and the last."""
    days, wanted = steps.calendar.days(steps.stamps), steps.calendar.days(at.middles)
    order = np.argsort(days)
    inside = np.flatnonzero((wanted >= days.min()) & (wanted <= days.max()))
    place = np.interp(wanted[inside], days[order], np.arange(len(days)))
    below = np.floor(place).astype(np.intp)
    share = 1.0 * (place - below > 0.5) if nearest else place - below
    sizes, both = np.append(1 - share, share), np.append(below, below + 1)
    kept = sizes > 0
    return Weights(np.tile(inside, 2)[kept], order[both[kept]], sizes[kept], np.ones(len(wanted)))


def _by_stamp(theirs: Spans, ours: Spans) -> IntArray:
    order = np.argsort(ours.stamps)
    rows = np.searchsorted(ours.stamps[order], theirs.stamps - SECOND / 2)
    rows = order[np.minimum(rows, len(order) - 1)]
    return np.where(abs(ours.stamps[rows] - theirs.stamps) < SECOND / 2, rows, -1)


def _on_stamps(theirs: Spans, ours: Spans) -> bool:
    """Whether some of their dates are among ours, and none lies between two of ours."""
    has_partner = _by_stamp(theirs, ours) >= 0
    outside = (theirs.stamps < ours.stamps.min()) | (theirs.stamps > ours.stamps.max())
    return bool(has_partner.any() and (has_partner | outside).all())


def _ends_at_stamps(spans: Spans) -> bool:
    return bool(spans.length) and np.array_equal(spans.stamps, spans.upper)


def _warn_of_spacing(theirs: Spans, ours: Spans, source: str, notes: list[str]) -> None:
    """Where the steps are paired as they most likely should be, but nothing says so."""
    gaps = np.diff(np.sort(ours.calendar.days(theirs.stamps)))
    # Nobody writes the end of a day as the next day's date, with no time.
    kinds = ["stated" if each.kind == "day" else each.kind for each in (theirs, ours)]
    is_sparse = len(gaps) > 1 and np.ptp(gaps) < 0.01 and gaps[0] > ALIKE * ours.length > 0
    if theirs.kind in ("day", "guessed") and is_sparse:
        notes.append(
            f"Warning: the dates of {source} are {duration(gaps[0])} apart, and each is compared "
            f"with one step of the runs, of {duration(ours.length)}. {STAMPS_KEY}"
        )
    elif {theirs.kind, ours.kind} == {"stated", "instant"} and min(theirs.length, ours.length) > 1:
        notes.append(f"Warning: of {source} and the runs, one has means and the other instants.")
    elif (
        kinds.count("stated") == 1
        and ours.length < 28
        and any(map(_ends_at_stamps, (theirs, ours)))
    ):
        notes.append(
            f"Warning: of {source} and the runs, only one says that its dates are the ends of its "
            f"steps, so the two may be a step apart. {STAMPS_KEY}"
        )


def _unknown(whose: str, spans: Spans, other: str, others: Spans) -> InputError:
    steps = f"steps of {duration(others.length)}" if others.length else "single instants"
    return InputError(
        f"the dates of {whose} are {duration(spans.length)} apart, and those of {other} are "
        f"{steps}. With no bounds, it is not known whether each value of {whose} is the mean over "
        f"such a span or belongs to its date alone. {STAMPS_KEY}"
    )
