"""Which column holds a table's times, where they are plain numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from datetime import date
from itertools import islice

import numpy as np

from slang.data.column import Column
from slang.data.dates import are_mostly_dates, is_date, lacks_year, read_dates, tells_time
from slang.data.headings import (
    hints_at_time,
    is_about_time,
    is_year,
    names_date,
    names_place,
    names_time,
    part_of_date,
    part_of_day,
)
from slang.diagnostics import DataError, Diagnostic

Remark = Callable[[Diagnostic], None]


def plain_column(
    columns: Sequence[Column], dated: Sequence[Column], own: Column | None, remark: Remark
) -> Column:
    """The one whose heading says so, or else the first that rises from 0. `own` has the values."""
    first = columns[0]
    columns = without_row_numbers(columns)
    numeric = [column for column in columns if column.is_numeric]
    others = [column for column in numeric if column is not own]
    named = [column for column in others if names_time(column.name)]
    timed = [column for column in others if is_about_time(column.name)]
    rivals = [column for column in columns if column is not own and _tells_times(column, dated, columns[0])]
    if named and not rivals:
        return named[0]
    rising = [*islice((column for column in numeric if column.name and _rises_from_0(column)), 1)]
    guesses = [*named, *(column for column in rising if column is not own)]
    if rivals:
        return _against(rivals, guesses, others, dated, columns[0], remark)
    column = (guesses or timed or rising or (numeric if numeric and len(columns) > 2 else columns))[0]
    if column is own:
        raise _no_times(column)
    if tells_time(column.name) and sum(tells_time(other.name) for other in numeric) > 1:
        hint = "write the headings as in 2020-03-23 or 2020, or add a column `time`"
        raise DataError("E0454", f"`{column.name}` is neither a number nor a date", column.span(-1), hint)
    if first not in (column, own) and not hints_at_time(column.name) and _may_be_times(first):
        remark(guessed(column, first))
    return column


def without_row_numbers(columns: Sequence[Column], least: int = 3) -> Sequence[Column]:
    """Of at `least` so many columns. An unnamed column of years or dates stays."""
    first = columns[0]
    is_numbering = len(columns) >= least and first.is_row_numbers
    return (
        columns[1:]
        if is_numbering and not is_year(first.sample[0]) and not is_date(first.sample[0])
        else columns
    )


def _against(
    rivals: Sequence[Column],
    guesses: Sequence[Column],
    numeric: Sequence[Column],
    dated: Sequence[Column],
    first: Column,
    remark: Remark,
) -> Column:
    """The `rivals` seem to tell the time in another way. Values that happen to rise must not oust them."""
    rival = min(rivals, key=lambda column: column not in dated)
    is_varied = len(rival.distinct[0]) > 1
    for column in sorted(numeric, key=lambda column: not names_time(column.name)):
        is_of_day = part_of_day(column.name) and rival in dated and is_varied and column.numbers().max() <= 24
        if (is_about_time(column.name) and not is_of_day) or (names_time(column.name) and column in rivals):
            return column
    if dates := [column for column in rivals if column.is_numeric and names_date(column.name)]:
        return dates[0]
    hinted = [column for column in numeric if hints_at_time(column.name)]
    for column in (*guesses, *hinted):
        if counts_from(column, rival, days=1):
            return column
    is_weak = not is_varied or (rival not in dated and len(rival.distinct[0]) < len(rival))
    for column in (*guesses, *(each for each in numeric[:1] if each in hinted and rival not in dated)):
        is_likely = column is first or column in hinted or is_weak
        if (is_likely and column.numbers().min() <= 0) or counts_from(column, rival, days=7):
            remark(guessed(column, rival))
            return column
    if rival in dated:
        raise needs_calendar(rival)
    if rival.is_numeric:
        return rival
    cell = rival.sample[0]
    fault = "has no year" if lacks_year(cell) else "is neither a number nor a date"
    hint = (
        "write each date in full, as in 2020-03-23, and give the model a `calendar`; or add a column `time`"
    )
    raise DataError("E0454", f"`{cell[:40]}` {fault}, in {rival.title}", rival.span(0), hint)


def needs_calendar(column: Column) -> DataError:
    message = f"the times in {column.title} are dates, and the model has no `calendar`"
    hint = "give the date of time 0 in the model, as in `calendar from 2020-03-01`; or add a column `time`"
    return DataError("E0453", message, column.span(0), hint)


def _no_times(own: Column) -> DataError:
    message = f"{own.title} holds the values, and no other is headed as the times"
    return DataError(
        "E0457", message, own.span(-1), "call the column of times `time`, and give numbers in it"
    )


def guessed(column: Column, rival: Column) -> Diagnostic:
    message = f"the times are taken from {column.title}, and not from {rival.title}"
    hint = "call the column of times `time`; dates need a `calendar`"
    return Diagnostic("W0434", message, column.span(-1), hint)


def _tells_times(column: Column, dated: Sequence[Column], first: Column) -> bool:
    """Whether it seems to, though not as plain numbers."""
    if (names_date(column.name) or (names_time(column.name) and not column.is_numeric)) and any(
        column.sample
    ):
        return True
    if column is not first and len(set(column.sample)) == 1 < len(column):
        return False  # It may say when the file was made.
    cells = column.sample[:20]
    if not column.is_numeric:
        is_leading = column is first and not names_place(column.name)
        return column in dated or all(map(tells_time if is_leading else lacks_year, cells))
    is_years = (column is first or part_of_date(column.name) == "year") and all(map(is_year, cells))
    return is_years or are_mostly_dates(column)


def _may_be_times(column: Column) -> bool:
    """Whether each cell has a number, as times do that are spelt in an unknown way."""
    if column.is_row_numbers:
        return column.sample[0] == "0"
    return not names_place(column.name) and all(any(map(str.isdecimal, cell)) for cell in column.sample)


def _rises_from_0(column: Column) -> bool:
    try:
        numbers = column.numbers()
    except DataError:
        return False
    return numbers[0] <= 0 and bool((numbers[1:] > numbers[:-1]).all())


def counts_from(column: Column, dates: Column, days: int) -> bool:
    """Whether the column keeps step with the dates, in units of so many days."""
    try:
        elapsed = (read_dates(dates, date(2000, 1, 1)) - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
        return bool(np.ptp(elapsed) > 0 and np.ptp(column.numbers() * days - elapsed) < 1)
    except DataError:
        return False
