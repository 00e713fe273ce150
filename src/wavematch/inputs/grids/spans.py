"""The span of time that each step stands for, as far as a file or the config says."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError, counted
from wavematch.inputs.formats import axes, dates
from wavematch.inputs.grids.calendars import MONTH, SECOND, Calendar, keys_of, months_of, spelled

# stated: by bounds, by the config, or by how the dates are written or placed.
# day: each date is written without a time of day.
# guessed: only the dates' spacing suggests it.
# instant: a value is no mean. If such values are evenly spaced, each stands in for its share.
Kind = Literal["stated", "day", "guessed", "instant"]
# Attributes of a time coordinate whose spans are pinned to it.
_KIND, _AMBIGUITY = "spans", "doubt"
STAMPS_KEY = (
    "Say what they are with `stamps: start`, `middle` or `end`, for means over the steps between "
    "the dates, or with `stamps: instant`. For the runs that key goes in the field, and for "
    "observations in {file: ..., stamps: ...}."
)


@dataclass(frozen=True)
class Spans:
    """stamps, lower, upper: keys (steps,), in the file's order.

    ambiguity: why the stamps could as well be the steps' ends as their starts.
    """

    stamps: FloatArray
    lower: FloatArray
    upper: FloatArray
    calendar: Calendar
    kind: Kind
    ambiguity: str = ""

    @cached_property
    def lengths(self) -> FloatArray:
        """In days."""
        return self.calendar.days(self.upper) - self.calendar.days(self.lower)

    @property
    def length(self) -> float:
        """That of a usual step, or 0 for instants that are unevenly spaced."""
        return float(np.median(self.lengths))

    @cached_property
    def middles(self) -> FloatArray:
        """What dates a step: the middle of one that is stated, and otherwise its stamp."""
        if self.kind != "stated":
            return self.stamps
        return self.calendar.keys(self.calendar.days(self.lower) + self.lengths / 2)

    @property
    def months(self) -> IntArray:
        """From 1 to 12."""
        return months_of(self.middles) % 12 + 1

    def require_certain(self, whose: str = "the file") -> None:
        if self.ambiguity:
            raise InputError(
                f"the dates of {whose} could be the starts or the ends of their steps: "
                f"{self.ambiguity}. Some models, such as CAM, date January's mean 1 February. "
                f"{STAMPS_KEY}"
            )

    def described(self) -> str:
        count, first, last = len(self.stamps), self.stamps.min(), self.stamps.max()
        if self.kind == "instant":
            when = (
                f"from {spelled(first)} to {spelled(last)}" if count > 1 else f"at {spelled(first)}"
            )
            return f"{counted(count, 'instant')} {when}"
        guess = ", going by the spacing of the dates" if self.kind == "guessed" else ""
        start, end = spelled(self.lower.min()), spelled(self.upper.max())
        return (
            f"{counted(count, 'step')} of {duration(self.length)} from {start} until {end}{guess}"
        )


def duration(days: float) -> str:
    if days < 1:
        return "an hour" if (hours := f"{24 * days:.3g}") == "1" else f"{hours} hours"
    months = round(days / 30.4)
    if not months or abs(days / months - 30) > 2:
        return "a day" if days == 1 else f"{days:.3g} days"
    return {1: "a month", 12: "a year"}.get(months, f"{months} months")


def spans_of(array: xr.DataArray, dim: str) -> Spans:
    values, attrs = array[dim].values, array[dim].attrs
    stamps, calendar = keys_of(values), Calendar.of(values)
    sides = [array[name].values for name in axes.bound_names(dim) if name in array.coords]
    if sides and _KIND in attrs and sides[0].dtype.kind == "f":
        return Spans(stamps, sides[0], sides[1], calendar, attrs[_KIND], attrs.get(_AMBIGUITY, ""))
    if sides and axes.is_dates(sides[0]) and (sides[0] != sides[1]).any():
        return Spans(stamps, keys_of(sides[0]), keys_of(sides[1]), calendar, "stated")
    return _from_stamps(Spans(stamps, stamps, stamps, calendar, "instant"), attrs)


def pinned(array: xr.DataArray) -> xr.DataArray:
    """With its spans as coordinates, since a selection can hide the spacing that they show in."""
    time = axes.dated_dimension(array)
    if time is None or not array.sizes[time]:
        return array
    if _KIND in array[time].attrs and axes.has_bounds(array, time):
        return array
    spans = spans_of(array, time)
    attrs = {_KIND: spans.kind} | ({_AMBIGUITY: spans.ambiguity} if spans.ambiguity else {})
    sides = zip(axes.bound_names(time), (spans.lower, spans.upper), strict=True)
    coords = {name: (time, side) for name, side in sides}
    return array.assign_coords(coords | {time: array[time].assign_attrs(attrs).variable})


def _from_stamps(instants: Spans, attrs: dict) -> Spans:
    position, written_to = attrs.get(axes.STAMPS), attrs.get(dates.WRITTEN_TO)
    method = attrs.get(axes.METHOD)
    is_instant = position == "instant" or (method == "point" and not position)
    is_mean = not is_instant and bool(position or method)
    spans = None
    if written_to in ("month", "year") and position in (None, "start", "middle"):
        first = months_of(instants.stamps)
        spans = _of_months(instants, first, 1 if written_to == "month" else 12, "stated")
    spans = spans or _by_months(instants, position, is_mean)
    spans = spans or _by_days(instants, position, is_mean, written_to == "day")
    if is_instant:
        return replace(spans, kind="instant")
    if position or written_to or spans.kind == "instant":
        return spans
    return replace(spans, ambiguity=_ambiguity(spans, attrs.get(axes.MAY_BE_ENDS)))


def _of_months(instants: Spans, first: IntArray, count: int, kind: Kind) -> Spans:
    return replace(
        instants,
        lower=MONTH * first.astype(float),
        upper=MONTH * (first + count).astype(float),
        kind=kind,
    )


def _ambiguity(spans: Spans, lost_bounds: str | None) -> str:
    """Dates on their steps' edges are taken for starts, unless something speaks against that."""
    months = np.sort(months_of(spans.stamps))
    if len(months) < 2 or (spans.stamps != spans.lower).any():
        return ""
    is_shifted = months[0] % 12 == 1 and months[-1] % 12 == 0 and (np.diff(months) == 1).all()
    return lost_bounds or ("they run from February to January" if is_shifted else "")


def _by_months(instants: Spans, position: str | None, is_mean: bool) -> Spans | None:
    """If there is one date a month, a season or a year, and all lie alike within theirs."""
    months = months_of(instants.stamps)
    gaps = np.diff(np.sort(months))
    if not len(gaps) or not gaps.min():
        return None
    count, day = int(np.gcd.reduce(gaps)), instants.stamps - MONTH * months
    length = instants.calendar.lengths(months)
    # Dates that follow each month's middle, as it moves with its length, are those of means.
    is_middle = (abs(day - length / 2) <= 1.5).all() and gaps.min() == count
    is_centred = is_middle and (np.ptp(day) > 0 or not (day - length / 2).any())
    # A leap day may move a year's date by one.
    is_alike = min(np.ptp(day), np.ptp(length - day)) <= (1 if count % 12 == 0 else 0)
    if not (is_alike or is_middle or (position and gaps.min() == 1)):
        return None
    at_start, at_end = (day < 1).all(), (length - day <= 1).all()
    if position in (None, "instant"):
        is_midyear = count == 12 and np.isin(months % 12, (5, 6)).all()
        position = (
            "middle" if is_midyear or not (at_start or at_end) else "start" if at_start else "end"
        )
    if position == "middle":
        first = months - count // 2 + (count % 2 == 0) * (day / length > 0.4)
    else:
        first = months if position == "start" else months - count + (day > 0)
    return _of_months(instants, first, count, "stated" if is_mean or is_centred else "guessed")


def _by_days(instants: Spans, position: str | None, is_mean: bool, as_days: bool) -> Spans:
    calendar, days = instants.calendar, instants.calendar.days(instants.stamps)
    gaps = np.diff(np.unique(days))
    step = float(gaps.min()) if len(gaps) else 0.0
    is_even = bool(step) and abs(np.median(gaps) - step) < 2 * SECOND
    is_even = is_even and (abs(gaps / step - np.round(gaps / step)) < 0.01).all()
    clock = np.round(days % 1 / SECOND) % 86400
    is_daily = len(days) > 1 and not np.ptp(clock) and (clock[0] in (0, 43200) or is_mean)
    kind: Kind = "stated" if is_mean else "day" if as_days else "guessed"
    if is_even and position in ("start", "middle", "end"):
        lower = days - step * {"start": 0, "middle": 0.5, "end": 1}[position]
        if as_days and position != "start":
            lower = np.floor(lower + 1)  # the day that is named is within the step
    elif is_even and is_mean and step > 1:
        lower = days
    elif as_days or is_daily:
        lower, step = np.floor(days + SECOND / 4), 1.0
    elif is_even:
        is_centred = abs(days[0] % 1 / step % 1 - 0.5) < 0.01
        lower = days - is_centred * step / 2
        kind = "stated" if is_mean and is_centred else "instant"
    else:
        return instants
    return replace(
        instants, lower=calendar.keys(lower), upper=calendar.keys(lower + step), kind=kind
    )
