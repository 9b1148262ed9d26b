"""Which columns of a table hold its times, and what those come to in a model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from slang.data.calendar import SPREADSHEET_DAY_0, Calendar
from slang.data.column import Column, Headings
from slang.data.date_parts import (
    from_days_of_year,
    from_parts,
    from_weekdays,
    from_years,
    lengths,
    with_time_of_day,
)
from slang.data.dates import are_mostly_dates, is_date, read_dates
from slang.data.headings import (
    is_about_time,
    is_year,
    names_date,
    names_day_of_year,
    names_mmwr_week,
    names_place,
    names_time,
    names_weekday,
    part_of_date,
    part_of_day,
    unit_of_time,
    words,
)
from slang.data.numbers import is_number
from slang.data.plain_times import (
    Remark,
    counts_from,
    guessed,
    needs_calendar,
    plain_column,
    without_row_numbers,
)
from slang.diagnostics import Diagnostic

_SPREADSHEET_DAYS = (25_569, 73_050)
"""From 1970 to 2100. Smaller numbers may as well count from 1970, as R's dates do."""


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


def read_times(
    columns: Sequence[Column], own: Column | None, calendar: Calendar | None, remark: Remark
) -> Times:
    """`own` is the one of the columns that is known to hold the values, if any."""
    others = [column for column in without_row_numbers(columns) if column is not own]
    dated = [column for column in others if _holds_dates(column)]
    named = [column for column in others if names_time(column.name) and column not in dated]
    if not dated and not named and (headings := times_across(without_row_numbers(columns))):
        return Times(headings, _headings_as_times(headings, calendar, remark), ())
    if calendar is None:
        column = plain_column(columns, dated, own, remark)
        return Times(column, column.numbers(), [column])
    # Without other numbers, a column `hour` has the values.
    has_values = own is not None or any(
        column.is_numeric
        and not (is_about_time(column.name) or part_of_day(column.name) or part_of_date(column.name))
        for column in others
    )
    hours = [column for column in others if has_values or not column.is_numeric]
    clock = _clock_column(named)
    if len(dated) > 1 or clock:
        dated = [column for column in dated if len(column.distinct[0]) > 1] or dated[: clock is None]
    if dated := dated or _dated_by_numbers(others, clock):
        return _from_dates(dated, clock, named, hours, calendar, remark)
    parts = {part: column for column in reversed(others) if (part := part_of_date(column.name))}
    if "year" in parts and (clock is None or clock in parts.values()):
        year = parts["year"]
        if len(parts) == 1:
            return Times(year, from_years(year, calendar), [year])
        _note_epiweeks(parts.get("week", year), remark)
        moments, used = with_time_of_day(from_parts(parts, calendar), hours)
        return Times(year, calendar.times(moments), [*parts.values(), *used])
    numeric = [column for column in others if column.is_numeric]
    counted = (column for column in numeric if names_day_of_year(column.name) or names_weekday(column.name))
    column = clock or next(counted, None) or plain_column(columns, dated, own, remark)
    return _from_numbers(column, hours, calendar, remark)


def _from_numbers(column: Column, hours: Sequence[Column], calendar: Calendar, remark: Remark) -> Times:
    """They are times as they stand, unless they count the days of the year or of the week."""
    if names_day_of_year(column.name):
        moments, used = with_time_of_day(from_days_of_year(column, calendar), hours)
        return Times(column, calendar.times(moments), [column, *used])
    if names_weekday(column.name):
        remark(Diagnostic(None, f"Monday is taken as 1, in {column.title}", column.span(-1)))
        moments, used = with_time_of_day(from_weekdays(column, calendar), hours)
        return Times(column, calendar.times(moments), [column, *used])
    times, unit = column.numbers(), unit_of_time(column.name)
    if unit not in (None, calendar.unit):
        message = f"the numbers in {column.title} are taken as {calendar.unit}, the calendar's unit"
        hint = "give dates or add a column `year`; if that is meant, call the column `time`"
        remark(Diagnostic("W0432", message, column.span(-1), hint))
    elif unit == "days" and not (times % 1).any():
        since_midnight, used = with_time_of_day(
            np.full(len(times), np.datetime64(calendar.start, "us")), hours
        )
        return Times(column, times + calendar.times(since_midnight), [column, *used])
    return Times(column, times, [column])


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
            raise needs_calendar(headings)
        return headings.numbers()
    if all(map(is_year, headings)):
        return from_years(headings, calendar)
    if all(map(is_number, headings)) and not all(map(is_date, headings)) and not _counts_days(headings):
        return headings.numbers()
    return calendar.times(_moments(headings, calendar, remark))


def _clock_column(named: Sequence[Column]) -> Column | None:
    """A column of plain times, such as `time` or `day`, where there is a calendar."""
    found = [column for column in named if column.is_numeric and part_of_date(column.name) != "year"]
    found = [column for column in found if not are_mostly_dates(column) and not part_of_day(column.name)]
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
                (
                    names_date(column.name)
                    or names_time(column.name)
                    or part_of_date(column.name)
                    or not is_any_named
                )
                and are_mostly_dates(column)
            )
        )
    ]


def _counts_days(column: Column) -> bool:
    days = column.numbers()
    return bool(_SPREADSHEET_DAYS[0] <= days.min() and days.max() <= _SPREADSHEET_DAYS[1])


def _from_dates(
    dated: Sequence[Column],
    clock: Column | None,
    named: Sequence[Column],
    hours: Sequence[Column],
    calendar: Calendar,
    remark: Remark,
) -> Times:
    column = min(dated, key=lambda each: (each.name.casefold() != "date", not names_date(each.name)))
    if len(dated) > 1 and column.name.casefold() != "date":
        hint = "to use another, call it `date`"
        remark(Diagnostic(None, f"the times are taken from {column.title}", column.span(0), hint))
    moments, used = with_time_of_day(_moments(column, calendar, remark), hours)
    _note_epiweeks(column, remark)
    beside = [other for other in named if is_about_time(other.name) and other not in used]
    # Slang's own output has both, and its times are the finer.
    if clock and all(map(is_number, clock.distinct[0])):
        times = clock.numbers()
        if np.abs(times).max() < 1e6 and (calendar.dates(times) == moments).all():
            return Times(clock, times, [clock, *dated], beside)
    for other in beside:
        is_finer = other in hours and other.is_numeric and unit_of_time(other.name) in (None, "hours")
        if is_finer and not used and not counts_from(other, column, days=1):
            hint = "call it `hour` if it is the hour of the day, or else rename it"
            remark(replace(guessed(column, other), span=other.span(-1), hint=hint))
    return Times(column, calendar.times(moments), [*dated, *used], beside)


def _note_epiweeks(column: Column, remark: Remark) -> None:
    """Some countries mean ISO weeks by that word."""
    if names_mmwr_week(column.name) and "mmwr" not in "".join(words(column.name)):
        message = f"the weeks in {column.title} are taken as the MMWR's, which start on Sunday"
        remark(Diagnostic(None, message, column.span(-1), "if they start on Monday, call it `iso_week`"))


def _moments(column: Column, calendar: Calendar, remark: Remark) -> np.ndarray:
    if not column.is_numeric or are_mostly_dates(column):
        return read_dates(column, calendar.start)
    moments = SPREADSHEET_DAY_0 + lengths(column.numbers())
    message = f"these are taken as a spreadsheet's dates, so the first is {moments[0].astype('M8[D]')}"
    remark(Diagnostic(None, message, column.span(0), "if that is wrong, save them as in 2020-03-23"))
    return moments
