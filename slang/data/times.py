"""Which columns of a table hold its times, and what those come to in a model."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from slang.data.calendar import SPREADSHEET_DAY_0, Calendar
from slang.data.column import Column, Headings
from slang.data.dates import are_mostly_dates, is_date, lacks_year, month_named, read_clocks, read_dates
from slang.data.headings import is_about_time, is_year, names_date, names_place, names_time, part_of_date
from slang.data.numbers import is_number
from slang.diagnostics import DataError, Diagnostic

Remark = Callable[[Diagnostic], None]

_SPREADSHEET_DAYS = (25_569, 73_050)
"""From 1970 to 2100. Smaller numbers may as well count from 1970, as R's dates do."""
_MICROSECONDS_IN_A_DAY = 86_400e6


@dataclass(frozen=True)
class Times:
    """The model's time for each cell of `column`, which is the `Headings` where a table is wide over time.

    `used` are all the columns that tell the time, and so hold no values. Those `beside` dates, such as
    `week` or `hours`, may tell it again or be the values.
    """

    column: Column
    values: np.ndarray
    used: Sequence[Column]
    beside: Sequence[Column] = ()


def read_times(columns: Sequence[Column], calendar: Calendar | None, remark: Remark) -> Times:
    dated = [column for column in columns if _holds_dates(column)]
    named = [column for column in columns if names_time(column.name) and column not in dated]
    if not dated and not named and (headings := times_across(columns)):
        return Times(headings, _headings_as_times(headings, calendar, remark), ())
    if calendar is None:
        column = _plain_column(columns, named, dated)
        return Times(column, column.numbers(), [column])
    clock = _clock_column(named)
    if len(dated) > 1 or clock:
        dated = [column for column in dated if len(column.distinct[0]) > 1] or dated[: clock is None]
    if dated := dated or _dated_by_numbers(columns, clock):
        return _from_dates(dated, clock, named, calendar, remark)
    parts = {part: column for column in reversed(columns) if (part := part_of_date(column.name))}
    if "year" in parts and not (clock and clock not in parts.values()):
        return Times(parts["year"], _from_parts(parts, calendar), [*parts.values()])
    column = clock or _plain_column(columns, named, dated)
    if (unit := part_of_date(column.name)) and f"{unit}s" != calendar.unit:
        message = f"the numbers in {column.title} are taken as {calendar.unit}, the calendar's unit"
        hint = "give dates or add a column `year`; if that is meant, call the column `time`"
        remark(Diagnostic("W0432", message, column.span(-1), hint))
    return Times(column, column.numbers(), [column])


def times_across(columns: Sequence[Column]) -> Headings | None:
    """The headings that are dates or years, or that are all numbers beside ids or labels, if several are."""
    found = [column for column in columns if is_year(column.name) or is_date(column.name)]
    others = [column for column in columns if not is_number(column.name)]
    if others and all(not column.is_numeric or names_place(column.name) for column in others):
        found = max(found, [column for column in columns if column not in others], key=len)
    return Headings(found) if len(found) > 1 else None


def _holds_dates(column: Column) -> bool:
    """Of those that are written as numbers, only a calendar makes dates."""
    return not column.is_numeric and (
        are_mostly_dates(column) or (names_date(column.name) and any(column.sample))
    )


def _headings_as_times(headings: Headings, calendar: Calendar | None, remark: Remark) -> np.ndarray:
    if calendar is None:
        if not all(map(is_number, headings)):
            raise _needs_calendar(headings)
        return headings.numbers()
    if all(map(is_year, headings)):
        return _from_years(headings, calendar)
    if all(map(is_number, headings)) and not all(map(is_date, headings)) and not _counts_days(headings):
        return headings.numbers()
    return calendar.times(_moments(headings, calendar, remark))


def _plain_column(columns: Sequence[Column], named: Sequence[Column], dated: Sequence[Column]) -> Column:
    """The column of times that are plain numbers. Values that happen to rise must not oust dates."""
    numeric = [column for column in columns if column.is_numeric]
    if column := next((column for column in named if column.is_numeric), None):
        return column
    timed = [column for column in numeric if is_about_time(column.name)]
    suspects = [column for column in columns if column in named or _seems_dated(column, dated, columns[0])]
    if not suspects:
        rising = (column for column in numeric if column.name and _rises_from_0(column))
        return next(rising, (timed or (numeric if numeric and len(columns) > 2 else columns))[0])
    if found := timed or [column for column in suspects if column.is_numeric and names_date(column.name)]:
        return found[0]
    if column := next((column for column in suspects if column in dated), None):
        raise _needs_calendar(column)
    if not (column := suspects[0]).is_numeric and lacks_year(cell := column.sample[0]):
        hint = "write each date in full, as in 2020-03-23, and give the model a `calendar`"
        raise DataError("E0454", f"`{cell}` has no year, in {column.title}", column.span(0), hint)
    return column


def _seems_dated(column: Column, dated: Sequence[Column], first: Column) -> bool:
    if names_date(column.name) and any(column.sample):
        return True
    if column is not first and len(set(column.sample)) == 1 < len(column):
        return False  # It may say when the file was made.
    cells = column.sample[:20]
    if not column.is_numeric:
        return column in dated or all(map(lacks_year, cells))
    is_years = (column is first or part_of_date(column.name) == "year") and all(map(is_year, cells))
    return is_years or are_mostly_dates(column)


def _rises_from_0(column: Column) -> bool:
    if not column.is_numeric:
        return False
    numbers = column.numbers()
    return numbers[0] <= 0 and bool((numbers[1:] > numbers[:-1]).all())


def _needs_calendar(column: Column) -> DataError:
    message = f"the times in {column.title} are dates, and the model has no `calendar`"
    hint = "give the date of time 0 in the model, as in `calendar from 2020-03-01`"
    return DataError("E0453", message, column.span(0), hint)


def _clock_column(named: Sequence[Column]) -> Column | None:
    """A column of plain times, such as `time` or `day`, where there is a calendar."""
    found = [column for column in named if column.is_numeric and part_of_date(column.name) != "year"]
    found = [column for column in found if not are_mostly_dates(column)]
    return min(found, key=lambda column: part_of_date(column.name) is not None, default=None)


def _dated_by_numbers(columns: Sequence[Column], clock: Column | None) -> list[Column]:
    """Those that hold `20200323`, or a spreadsheet's count of days."""
    is_any_named = clock is not None or any(part_of_date(column.name) for column in columns)
    return [
        column
        for column in columns
        if column.is_numeric
        and (
            (names_date(column.name) and _counts_days(column))
            or (
                (names_date(column.name) or names_time(column.name) or not is_any_named)
                and are_mostly_dates(column)
            )
        )
    ]


def _counts_days(column: Column) -> bool:
    days = column.numbers()
    return bool(_SPREADSHEET_DAYS[0] <= days.min() and days.max() <= _SPREADSHEET_DAYS[1])


def _from_dates(
    dated: Sequence[Column], clock: Column | None, named: Sequence[Column], calendar: Calendar, remark: Remark
) -> Times:
    column = min(dated, key=lambda each: (each.name.casefold() != "date", not names_date(each.name)))
    if len(dated) > 1 and column.name.casefold() != "date":
        hint = "to use another, call it `date`"
        remark(Diagnostic(None, f"the times are taken from {column.title}", column.span(0), hint))
    moments = _moments(column, calendar, remark)
    for other in named:
        if re.match(r"\d\d?:\d\d", other.sample[0]):
            moments = moments + read_clocks(other)
    beside = [other for other in named if is_about_time(other.name)]
    # Slang's own output has both, and its times are the finer.
    if clock and all(map(is_number, clock.distinct[0])):
        times = clock.numbers()
        if np.abs(times).max() < 1e6 and (calendar.dates(times) == moments).all():
            return Times(clock, times, [clock, *dated], beside)
    return Times(column, calendar.times(moments), dated, beside)


def _moments(column: Column, calendar: Calendar, remark: Remark) -> np.ndarray:
    if not column.is_numeric or are_mostly_dates(column):
        return read_dates(column, calendar.start)
    moments = SPREADSHEET_DAY_0 + (column.numbers() * _MICROSECONDS_IN_A_DAY).astype("timedelta64[us]")
    message = f"these are taken as a spreadsheet's dates, so the first is {moments[0].astype('M8[D]')}"
    remark(Diagnostic(None, message, column.span(0), "if that is wrong, save them as in 2020-03-23"))
    return moments


def _from_years(column: Column, calendar: Calendar) -> np.ndarray:
    """`1950` is its first day, and `1950.5` its middle."""
    years = _years(column, calendar)
    return calendar.times(Calendar(date(2000, 1, 1), "years").moments(years - 2000))


def _years(column: Column, calendar: Calendar) -> np.ndarray:
    years = column.numbers()
    is_year = (years >= (1000 if calendar.start.year > 1200 else 1)) & (years < 10_000)
    if not is_year.all():
        row = int(is_year.argmin())
        hint = "write it in full, or call the column `time` if it counts from the calendar's start"
        raise DataError("E0454", f"`{years[row]:g}` is not a year, in {column.title}", column.span(row), hint)
    return years


def _from_parts(parts: dict[str, Column], calendar: Calendar) -> np.ndarray:
    """From a column `year`, and any of `quarter`, `month`, `week` and `day`."""
    if len(parts) == 1:
        return _from_years(parts["year"], calendar)
    numbers = [_years(each, calendar) if part == "year" else _part(each) for part, each in parts.items()]
    distinct, rows, inverse = np.unique(np.column_stack(numbers), True, True, axis=0)
    days = []
    for row, values in zip(rows, distinct.tolist(), strict=True):
        given = dict(zip(parts, values, strict=True))
        try:
            if not all(value.is_integer() for value in values):
                raise ValueError
            days.append(_day(**{part: int(value) for part, value in given.items()}))
        except (ValueError, OverflowError):
            written = ", ".join(f"{part} {value:g}" for part, value in reversed(given.items()))
            hint = "each part counts from 1, and weeks are those of ISO 8601"
            raise DataError("E0454", f"there is no {written}", parts["year"].span(int(row)), hint) from None
    return calendar.times(np.array(days, "datetime64[D]"))[inverse.ravel()]


def _part(column: Column) -> np.ndarray:
    cells, rows = column.distinct
    numbers = [month_named(cell) or _after_letter(cell) for cell in cells]
    return np.array(numbers, dtype=float)[rows] if all(numbers) else column.numbers()


def _after_letter(cell: str) -> int | None:
    """Of `Q1` or `W13`."""
    return int(cell[1:]) if cell[:1] in tuple("qQwWmM") and cell[1:].isdecimal() and len(cell) < 4 else None


def _day(
    year: int, quarter: int = 1, month: int | None = None, week: int | None = None, day: int | None = None
) -> date:
    if month is not None and (day is not None or week is None):
        return date(year, month, 1 if day is None else day)
    if week is not None:
        return date.fromisocalendar(year, week, 1 if day is None else day)
    if day is None:
        return date(year, 3 * quarter - 2, 1)
    if (found := date(year, 1, 1) + timedelta(day - 1)).year != year:
        raise ValueError
    return found
