"""Dates in whatever way they are spelled: as words, as digits, or in several columns."""

import calendar
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import cftime
import numpy as np

from wavematch.common.errors import InputError

# Attributes of a coordinate. To what its dates were written: the year, the month or the day.
WRITTEN_TO = "written_to"
# Why it has stayed text, although it looks like dates.
UNCLEAR = "unclear_dates"

Dated = tuple[np.ndarray, dict[str, Any]]

_MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_CLOCK = (
    r"(?:[T _]+(?P<H>\d\d?)(?::(?P<M>\d\d)(?::(?P<S>\d\d(?:\.\d*)?))?)?(?: ?(?P<half>[AP]M))?"
    r" ?(?:Z|UTC|GMT|(?P<zone>[+-]\d\d)(?::?(?P<zone_M>\d\d))?)?)?Z?"
)
_PART = r"(\d{1,4}(?!\d)|[a-z]{3,9})(?:st|nd|rd|th)?"
# Two or three numbers or words, in any order, with any weekday before them and any time after.
# pandas is of no use here: it knows no 30 February, and does not say whether a day was written.
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{_PART}([-/., ]*|M){_PART}"
    rf"(?:[-/., ]*{_PART}{_CLOCK})?",
    re.IGNORECASE,
)
# What those parts are, by their kinds.
_ORDERS = {"Ls": "Ym", "Lw": "Ym", "sL": "mY", "wL": "mY", "ws": "mY", "Lss": "Ymd", "Lws": "Ymd"}
_ORDERS |= {"swL": "dmY", "sws": "dmY", "wsL": "mdY", "wss": "mdY", "ssL": "pqY", "sss": "pqY"}
_ISO_CLOCK = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?")
# Columns or dimensions that make a date between them, by the names that they may have.
_PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "day of the year": ("doy", "day_of_year", "dayofyear", "yday", "jday"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
}


class Fields(NamedTuple):
    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    seconds: np.ndarray


def fields_of(dates: np.ndarray) -> Fields:
    """Of dates (n,) in any calendar. The seconds are those since midnight."""
    if dates.dtype.kind == "M":
        months, days = dates.astype("M8[M]"), dates.astype("M8[D]")
        count, day = months.astype(np.int64), (days - months).astype(np.int64) + 1
        return Fields(
            count // 12 + 1970, count % 12 + 1, day, (dates - days) / np.timedelta64(1, "s")
        )
    rows = [
        (d.year, d.month, d.day, 3600 * d.hour + 60 * d.minute + d.second + 1e-6 * d.microsecond)
        for d in dates
    ]
    year, month, day, seconds = np.reshape(rows, (-1, 4)).T
    return Fields(year.astype(int), month.astype(int), day.astype(int), seconds)


def month_number(word: str) -> int | None:
    """1 for Jan or January."""
    word = word.casefold().rstrip(".")
    numbers = (k + 1 for k, name in enumerate(_MONTH_NAMES) if name.startswith(word))
    return next(numbers, None) if len(word) >= 3 else None


def from_text(labels: Sequence[str], form: str | None = None) -> Dated | None:
    """None if they are no dates. form: their strptime format, if the config gives one."""
    if form:
        return _by_format(labels, form)
    if len(labels) and _ISO_CLOCK.fullmatch(labels[0]) and len(set(map(len, labels))) == 1:
        with suppress(ValueError):  # the quick way, for a long record
            return np.array(labels, dtype="datetime64[s]"), {}
    if len(labels) and all(re.fullmatch(r"\d{4}-\d{3}", each) for each in labels):
        return from_numbers(np.array([each.replace("-", "") for each in labels]))
    spelled = []
    for label in labels:
        if (parts := _parts_of(label)) is None:
            return None
        spelled.append(parts)
    is_either = any("p" in each for each in spelled)
    readings = [
        dated
        for day, month in ([("p", "q"), ("q", "p")] if is_either else [("d", "m")])
        if (dated := _of_parts(spelled, day, month))
    ]
    if len(readings) == 2 and list(map(str, readings[0][0])) != list(map(str, readings[1][0])):
        ambiguous = next(k for k, each in enumerate(spelled) if each.get("p") != each.get("q"))
        raise InputError(
            f"in {labels[ambiguous]} and the other dates, either the day or the month could come "
            "first. Write them as 2001-01-31 or, for observations, give their form as "
            "{file: ..., date_format: '%d/%m/%Y'}."
        )
    return readings[0] if readings else None


def are_dates(labels: Sequence[str]) -> bool:
    """Even if it is unclear whether their days or their months come first."""
    try:
        return from_text(labels) is not None
    except InputError:
        return True


def _parts_of(label: str) -> dict[str, Any] | None:
    """Its year Y, month m, day d and clock. p and q are the day and the month in either order."""
    label = re.sub(r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d)?:?(\d\d)?", _with_marks, label)
    if not (date := _DATE.fullmatch(label)):
        return None
    first, mark, second, third = date.group(1, 2, 3, 4)
    parts = [first, second, third] if third else [first, second]
    # Each is a word, a long number, which only a year is, or a short one.
    kinds = "".join("w" if v.isalpha() else "L" if len(v) > 2 else "s" for v in parts)
    if "w" not in kinds and mark.upper() not in ("-", "/", "." if third else "M"):
        return None
    order = _ORDERS.get(kinds, "").replace("pq", "dm" if mark == "." else "pq")
    named = dict(zip(order, parts, strict=False))
    # A year of three digits has to come first, and be followed by a number.
    is_year = len(named.get("Y", "")) in (2, 4) or kinds in ("Ls", "Lss")
    return date.groupdict() | named if is_year else None


def _with_marks(digits: re.Match[str]) -> str:
    return "-".join(digits.groups()[:3]) + " " + ":".join(filter(None, digits.groups()[3:]))


def from_numbers(values: np.ndarray) -> Dated | None:
    """2001, 2001.04, 200101, 2001031, 20010131, 20010131.5 or 2001013112; else None."""
    values = values.astype(float)
    if not len(values) or not np.isfinite(values).all() or values.min() < 1000:
        return None
    if len(digits := set(np.floor(np.log10(values)).astype(int) + 1)) > 1:
        return None
    if (count := digits.pop()) == 4:
        return _from_years(values)
    if count == 7:
        return from_parts({"year": values // 1000, "day of the year": values % 1000})
    return from_digits(values, count) if count in (6, 8, 10, 12, 14) else None


def from_digits(values: np.ndarray, digits: int, in_calendar: str | None = None) -> Dated | None:
    """Numbers that run from the year down, with that many digits. Any fraction is of a day."""
    whole = np.floor(values).astype(np.int64) * 10 ** (14 - digits)
    year, month, day, hour, minute, second = (
        whole // 10**k % (100 if k < 10 else 10**6) for k in range(10, -1, -2)
    )
    seconds = 3600 * hour + 60 * minute + second + (86400 * (values % 1) if digits == 8 else 0)
    written_to = "month" if digits == 6 else None if seconds.any() else "day"
    day = day + (digits == 6)
    return made(year, month, day, seconds, written_to, in_calendar)


def parts_among(names: Sequence[str]) -> dict[str, str]:
    """The name of the year, the month and so on. There are none without a year."""
    columns = {part: n for part, each in _PARTS.items() for n in names if n.casefold() in each}
    if "month" in columns:
        columns.pop("day of the year", None)
    elif "day" in columns:
        columns["day of the year"] = columns.pop("day")
    if not columns.keys() & {"day", "day of the year"}:
        columns = {part: name for part, name in columns.items() if part in ("year", "month")}
    return columns if "year" in columns else {}


def from_parts(parts: Mapping[str, np.ndarray]) -> Dated | None:
    """From numbers of equal length, under the keys that `parts_among` gives."""
    if any(each.dtype.kind not in "fiu" or not np.isfinite(each).all() for each in parts.values()):
        return None
    if len(parts) == 1:
        return _from_years(parts["year"].astype(float))
    one = np.ones(len(parts["year"]))
    if not np.isin(np.floor(parts.get("day of the year", one)), range(1, 367)).all():
        return None
    seconds = 3600 * parts.get("hour", 0 * one) + 60 * parts.get("minute", 0)
    seconds = seconds + 86400 * (parts.get("day of the year", one) - 1)
    is_daily = parts.keys() & {"day", "day of the year"}
    written_to = None if "hour" in parts else "day" if is_daily else "month"
    return made(parts["year"], parts.get("month", one), parts.get("day", one), seconds, written_to)


def from_counts(values: np.ndarray, attrs: Mapping[Any, Any]) -> Dated | None:
    """From CF's `days since 2001-01-01`, and from the units of that kind that CF lacks."""
    units, in_calendar = str(attrs.get("units")), str(attrs.get("calendar", "standard")).lower()
    in_calendar = {"360": "360_day", "365": "noleap", "no_leap": "noleap"}.get(
        in_calendar, in_calendar
    )
    if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
        return None
    if absolute := re.match(r"(day|month) as %Y%m", units):
        return from_digits(values, 8 if absolute[1] == "day" else 6, in_calendar)
    if since := re.match(r"(month|year)s? since (\d{1,4})(?:-(\d\d?))?", units, re.IGNORECASE):
        step = 1 if since[1].lower() == "month" else 12
        count = 12 * int(since[2]) + int(since[3] or 1) - 1 + np.floor(step * values + 1e-6)
        is_monthly = len(count) < 2 or np.abs(np.diff(count)).min() == 1
        if not is_monthly and not (values % 1).any() and step == 12:
            return made(count // 12, count % 12 + 1, count * 0 + 1, count * 0, None, in_calendar)
        day, written_to = (1, "month") if is_monthly else (15, None)
        return made(
            count // 12, count % 12 + 1, count * 0 + day, count * 0, written_to, in_calendar
        )
    if " since " not in units:
        return None
    # POP counts from a year 0, which only the calendars without leap years have.
    with suppress(ValueError, OverflowError):
        decoded = cftime.num2date(values, units, in_calendar, has_year_zero="since 0000" in units)
        return _as_numpy_has_them(np.asarray(decoded)), {}
    return None


def _from_years(values: np.ndarray) -> Dated | None:
    """Whole years, or years with the fraction that has gone by."""
    year, one = np.floor(values), np.ones(len(values))
    steps = np.diff(np.unique(values))
    if set(values - year) in ({0}, {0.5}):
        return made(year, one, one, 0 * one, "year")
    if len(steps) and abs(steps.min() - 1 / 12) < 0.02:
        return made(year, np.floor(12 * (values - year) + 0.1) + 1, one, 0 * one, "month")
    days = 365 + np.array([calendar.isleap(int(each)) for each in year])
    return made(year, one, one, 86400 * np.floor(days * (values - year) + 0.05), "day")


def _of_parts(spelled: Sequence[Mapping[str, Any]], day: str, month: str) -> Dated | None:
    rows = []
    for each in spelled:
        year, word = int(each["Y"]), each.get(month) or each["m"]
        year += 0 if len(each["Y"]) > 2 else 1900 if year > 68 else 2000
        hour = int(each.get("H") or 0)
        if half := each.get("half"):
            hour = hour % 12 + 12 * (half.upper() == "PM")
        seconds = 3600 * hour + 60 * int(each.get("M") or 0) + float(each.get("S") or 0)
        if zone := each.get("zone"):
            seconds -= 3600 * int(zone) + 60 * int(zone[0] + (each["zone_M"] or "0"))
        number = int(word) if word.isdecimal() else month_number(word) or 0
        rows.append((year, number, int(each.get(day) or each.get("d") or 1), seconds))
    has_days = any(each.get("d") or each.get("p") for each in spelled)
    written_to = None if any(each.get("H") for each in spelled) else "day" if has_days else "month"
    return made(*np.array(rows).T, written_to) if rows else None  # type: ignore[call-arg]


def _by_format(labels: Sequence[str], form: str) -> Dated | None:
    import pandas as pd

    try:
        instants = pd.to_datetime(list(labels), format=form, utc=True).tz_localize(None)
    except ValueError:
        return None
    finest = ("%H", None), ("%I", None), ("%d", "day"), ("%j", "day"), ("%m", "month")
    finest_named = (*finest, ("%b", "month"), ("%B", "month"), ("", "year"))
    written_to = next(unit for code, unit in finest_named if code in form)
    return instants.to_numpy("datetime64[s]"), {WRITTEN_TO: written_to} if written_to else {}


def made(
    year: np.ndarray,
    month: np.ndarray,
    day: np.ndarray,
    seconds: np.ndarray,
    written_to: str | None,
    in_calendar: str | None = None,
) -> Dated | None:
    """None if some are no dates. A 30th of February shows that every month has 30 days."""
    year, month, day = (each.astype(np.int64) for each in (year, month, day))
    if not ((month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all():
        return None
    attrs = {WRITTEN_TO: written_to} if written_to else {}
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    days, elapsed = months.astype("datetime64[D]") + (day - 1), np.round(seconds).astype("m8[s]")
    is_usual = in_calendar in (None, "standard", "gregorian", "proleptic_gregorian")
    if is_usual and (days.astype("datetime64[M]") == months).all():
        return days + elapsed, attrs
    with suppress(ValueError):
        rows = zip(year.tolist(), month.tolist(), day.tolist(), elapsed.tolist(), strict=True)
        named = "360_day" if is_usual else in_calendar
        return np.array(
            [cftime.datetime(y, m, d, calendar=named) + gone for y, m, d, gone in rows]
        ), attrs
    return None


def _as_numpy_has_them(dates: np.ndarray) -> np.ndarray:
    is_usual = dates.size and dates.flat[0].calendar in ("standard", "proleptic_gregorian")
    if not is_usual or dates.min().year < 1583:
        return dates
    return np.array([each.isoformat() for each in dates.flat], "M8[s]").reshape(dates.shape)
