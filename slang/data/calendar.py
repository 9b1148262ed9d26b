"""The correspondence between a model's time and dates."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from slang.data.rounding import as_written
from slang.diagnostics import UsageError

UNITS = ("days", "weeks", "years")
SPREADSHEET_DAY_0 = np.datetime64("1899-12-30", "us")
_DAYS_IN = {"days": 1, "weeks": 7}
_ISO_DATE = re.compile(r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2})([T ].*)?")
_DAY = np.timedelta64(1, "D")
_SECONDS_IN_A_DAY = 86_400


@dataclass(frozen=True)
class Calendar:
    """`start` is the date of time 0. Dates are Gregorian, also before 1582, and have no time zone.

    In years, a date's time is its year plus the part of that year that has gone, less the same for `start`.
    """

    start: date
    unit: str = "days"

    @cached_property
    def last_time(self) -> float:
        """That of the last date that can be written."""
        return float(self.times(date.max))

    def times(self, moments: ArrayLike | date) -> np.ndarray:
        """The time of each date, or of each `datetime64` with a time of day."""
        given, start = np.asarray(moments, dtype="datetime64[us]"), np.datetime64(self.start, "us")
        if self.unit != "years":
            return as_written((given - start) / _DAY / _DAYS_IN[self.unit])
        (year, part), (first_year, first_part) = _year_and_part(given), _year_and_part(start)
        return as_written((year - first_year) + (part - first_part))

    def moments(self, times: ArrayLike) -> np.ndarray:
        """The inverse of `times`, to the second, which is coarse enough to undo its rounding."""
        given, start = np.asarray(times, dtype=float), np.datetime64(self.start, "s")
        if self.unit != "years":
            return start + _seconds(given * _DAYS_IN[self.unit])
        first_year, first_part = _year_and_part(start)
        years, part = np.divmod(given + first_part, 1)
        year = (years + first_year).astype(np.int64).astype("datetime64[Y]")
        return year.astype("datetime64[s]") + _seconds(part * _days_in(year))

    def dates(self, times: ArrayLike) -> np.ndarray:
        """The day that holds each time."""
        return self.moments(times).astype("datetime64[D]")


def as_moment(value: object) -> np.datetime64 | None:
    """A date from Python, NumPy or pandas, or text such as 2020-03-23, by its own clock. Else None."""
    if isinstance(value, str) and (written := _ISO_DATE.fullmatch(value.strip())):
        with suppress(ValueError):
            value = datetime.fromisoformat("{}-{:0>2}-{:0>2}{}".format(*written.groups("")))
    if isinstance(value, date):
        value = np.datetime64(
            (value.replace(tzinfo=None) if isinstance(value, datetime) else value).isoformat()
        )
    if not isinstance(value, np.datetime64):
        return None
    moment = value.astype("datetime64[us]")
    return None if np.isnat(moment) else moment


def time_of(value: object, calendar: Calendar | None, code: str, message: str) -> float | None:
    """The time of a date, and None for anything else. Without a calendar, a date is this error."""
    if (moment := as_moment(value)) is None:
        return None
    if calendar is None:
        raise UsageError(code, message, hint="add a line such as `calendar from 2020-03-01` to the model")
    return float(calendar.times(moment))


def _year_and_part(moments: np.ndarray | np.datetime64) -> tuple[np.ndarray, np.ndarray]:
    year = np.asarray(moments).astype("datetime64[Y]")
    return year.astype(np.int64), (moments - year.astype("datetime64[D]")) / _DAY / _days_in(year)


def _days_in(year: np.ndarray) -> np.ndarray:
    return ((year + 1).astype("datetime64[D]") - year.astype("datetime64[D]")) / _DAY


def _seconds(days: np.ndarray) -> np.ndarray:
    return np.rint(days * _SECONDS_IN_A_DAY).astype(np.int64).astype("timedelta64[s]")
