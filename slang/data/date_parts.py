"""Dates whose parts, such as the year and the week, have a column each."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from slang.data.calendar import Calendar
from slang.data.column import Column
from slang.data.dates import mmwr_week, month_named, read_clocks
from slang.data.headings import is_about_time, names_mmwr_week, names_time, part_of_day
from slang.diagnostics import DataError

_MICROSECONDS_IN = {"day": 86_400e6, "hour": 3_600e6, "minute": 60e6}


def lengths(numbers: np.ndarray, part: str = "day") -> np.ndarray:
    return np.rint(numbers * _MICROSECONDS_IN[part]).astype("timedelta64[us]")


def from_days_of_year(column: Column, calendar: Calendar) -> np.ndarray:
    """The days of the year in which the calendar starts."""
    days = column.numbers()
    _require((days >= 1) & (days < 367), column, "a day of the year", "1 January is day 1")
    return np.datetime64(calendar.start.replace(month=1, day=1), "us") + lengths(days - 1)


def from_weekdays(column: Column, calendar: Calendar) -> np.ndarray:
    """The days of the week in which the calendar starts."""
    days = column.numbers()
    _require((days >= 1) & (days < 8), column, "a day of the week", "Monday is 1, and Sunday is 7")
    return np.datetime64(calendar.start, "us") + lengths(days - calendar.start.isoweekday())


def with_time_of_day(moments: np.ndarray, columns: Sequence[Column]) -> tuple[np.ndarray, list[Column]]:
    """With a column such as `14:30`, or with `hour` and `minute`; and the columns that were so used."""
    if (moments != moments.astype("datetime64[D]")).any():
        return moments, []
    for column in columns:
        if (names_time(column.name) or is_about_time(column.name)) and re.match(
            r"\d\d?:\d\d", column.sample[0]
        ):
            return moments + read_clocks(column), [column]
    numeric = [column for column in columns if column.is_numeric]
    parts = {part: column for column in numeric if (part := part_of_day(column.name))}
    if "hour" not in parts:
        return moments, []
    for part, column in parts.items():
        numbers, most = column.numbers(), 24 if part == "hour" else 60
        fine = (numbers >= 0) & ((numbers < most) | ((numbers == most) & (numbers.min() > 0)))
        _require(fine, column, "a time of day", "if it is no part of the date, rename the column")
        moments = moments + lengths(numbers, part)
    return moments, [*parts.values()]


def _require(fine: np.ndarray, column: Column, what: str, hint: str) -> None:
    if not fine.all():
        row = int(fine.argmin())
        message = f"`{column.numbers()[row]:g}` is not {what}, in {column.title}"
        raise DataError("E0454", message, column.span(row), hint)


def from_years(column: Column, calendar: Calendar) -> np.ndarray:
    """`1950` is its first day, and `1950.5` its middle."""
    years = _years(column, calendar)
    return calendar.times(Calendar(date(2000, 1, 1), "years").moments(years - 2000))


def _years(column: Column, calendar: Calendar) -> np.ndarray:
    years = column.numbers()
    is_year = (years >= (1000 if calendar.start.year > 1200 else 1)) & (years < 10_000)
    hint = "write it in full, or call the column `time` if it counts from the calendar's start"
    _require(is_year, column, "a year", hint)
    return years


def from_parts(parts: dict[str, Column], calendar: Calendar) -> np.ndarray:
    """The days that a column `year` makes with any of `quarter`, `month`, `week` and `day`."""
    numbers = [_years(each, calendar) if part == "year" else _part(each) for part, each in parts.items()]
    distinct, rows, inverse = np.unique(np.column_stack(numbers), True, True, axis=0)
    is_mmwr = "week" in parts and names_mmwr_week(parts["week"].name)
    days = []
    for row, values in zip(rows, distinct.tolist(), strict=True):
        given = dict(zip(parts, values, strict=True))
        try:
            if not all(value.is_integer() for value in values):
                raise ValueError
            days.append(_day(is_mmwr, **{part: int(value) for part, value in given.items()}))
        except (ValueError, OverflowError):
            written = ", ".join(f"{part} {value:g}" for part, value in reversed(given.items()))
            hint = f"each part counts from 1, and weeks are those of {'the MMWR' if is_mmwr else 'ISO 8601'}"
            raise DataError("E0454", f"there is no {written}", parts["year"].span(int(row)), hint) from None
    return np.array(days, "datetime64[us]")[inverse.ravel()]


def _part(column: Column) -> np.ndarray:
    cells, rows = column.distinct
    numbers = [month_named(cell) or _after_letter(cell) for cell in cells]
    return np.array(numbers, dtype=float)[rows] if all(numbers) else column.numbers()


def _after_letter(cell: str) -> int | None:
    """Of `Q1` or `W13`."""
    return int(cell[1:]) if cell[:1] in tuple("qQwWmM") and cell[1:].isdecimal() and len(cell) < 4 else None


def _day(
    is_mmwr: bool,
    year: int,
    quarter: int = 1,
    month: int | None = None,
    week: int | None = None,
    day: int | None = None,
) -> date:
    if month is not None and (day is not None or week is None):
        return date(year, month, 1 if day is None else day)
    if week is not None and is_mmwr:
        if day is not None and not 1 <= day <= 7:
            raise ValueError
        return mmwr_week(year, week) + timedelta((day or 1) - 1)
    if week is not None:
        return date.fromisocalendar(year, week, 1 if day is None else day)
    if day is None:
        return date(year, 3 * quarter - 2, 1)
    if (found := date(year, 1, 1) + timedelta(day - 1)).year != year:
        raise ValueError
    return found
