"""Dates as numbers that are equal when the dates read the same, in whatever calendar.

Such a key counts days as if every month had 31. A calendar turns keys into its own true days.
"""

import re
from dataclasses import dataclass

import numpy as np

from wavematch.common.arrays import FloatArray, IntArray
from wavematch.common.errors import InputError
from wavematch.inputs.formats import dates

MONTH = 31
SECOND = 1 / 86400
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
_PERIOD = re.compile(r"\d{1,4}(-\d\d?){0,2}([T ]\d\d(:\d\d){0,2})?")


def keys_of(values: np.ndarray) -> FloatArray:
    """To the second, which hides the rounding of dates that were stored as fractions of a day."""
    year, month, day, seconds = dates.fields_of(values)
    keys = MONTH * (12 * year + month - 1) + day - 1 + np.round(seconds) * SECOND
    return Calendar.of(values).keys(Calendar.of(values).days(keys)) if len(keys) else keys


def months_of(keys: FloatArray) -> IntArray:
    """Counted from the January of the year 0."""
    return np.floor(keys / MONTH + 1e-9).astype(np.intp)


def spelled(key: float) -> str:
    month = int(months_of(np.array(key)))
    day, seconds = divmod(round((key - MONTH * month) / SECOND), 86400)
    clock = f" {seconds // 3600:02}:{seconds // 60 % 60:02}" if seconds else ""
    return f"{month // 12:04}-{month % 12 + 1:02}-{day + 1:02}{clock}"


def period(value: object) -> tuple[float, float]:
    """The keys of the start and the end of a year, a month, a day or a time that a config names."""
    text = str(value)
    if not _PERIOD.fullmatch(text):
        dated = dates.from_text([text])
        if text.isdecimal() and len(text) in (6, 8):
            dated = dates.from_numbers(np.array([int(text)]))
        if dated is None:
            raise InputError(f"{value!r} is no date. Write 2001, 2001-06 or 2001-06-30.")
        text = str(dated[0][0])[: {"month": 7, "day": 10}.get(dated[1].get(dates.WRITTEN_TO, ""))]
    parts = [int(part) for part in re.findall(r"\d+", text)]
    sizes = (12 * MONTH, MONTH, 1, 3600 * SECOND, 60 * SECOND, SECOND)
    start = sum((part - (k in (1, 2))) * sizes[k] for k, part in enumerate(parts))
    return start, start + sizes[len(parts) - 1]


@dataclass(frozen=True)
class Calendar:
    """name: as cftime has it."""

    name: str

    @classmethod
    def of(cls, values: np.ndarray) -> "Calendar":
        return cls(getattr(values.flat[0], "calendar", "standard") if values.size else "standard")

    def starts(self, months: IntArray) -> FloatArray:
        """The day on which each month starts."""
        year, month = np.divmod(months, 12)
        if self.name == "360_day":
            return 30 * months.astype(float)
        counted = year + (month > 1)  # the years whose February has gone by
        leaps = {"noleap": 0 * year, "all_leap": counted, "julian": (counted + 3) // 4}.get(
            self.name, (counted + 3) // 4 - (counted + 99) // 100 + (counted + 399) // 400
        )
        return 365.0 * year + _DAYS_BEFORE[month] + leaps

    def lengths(self, months: IntArray) -> FloatArray:
        return self.starts(months + 1) - self.starts(months)

    def days(self, keys: FloatArray) -> FloatArray:
        """A day that it lacks, such as a 29 February, falls at the end of its month."""
        months = months_of(keys)
        return self.starts(months) + np.minimum(keys - MONTH * months, self.lengths(months))

    def keys(self, days: FloatArray) -> FloatArray:
        months = np.arange(int(days.min() // 31) - 1, int(max(days.max(), 0) // 30) + 2)
        starts = self.starts(months)
        rows = np.searchsorted(starts, days + SECOND / 4, "right") - 1
        return MONTH * months[rows] + np.round((days - starts[rows]) / SECOND) * SECOND
