"""Values through time, from a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slang.data.calendar import Calendar
from slang.data.column import Column
from slang.data.dates import are_mostly_dates, is_date
from slang.data.entries import Entries, Wanted
from slang.data.headings import (
    hints_at_time,
    is_about_time,
    is_year,
    names_category,
    names_date,
    names_place,
    names_time,
)
from slang.data.numbers import is_number
from slang.data.plain_times import without_row_numbers
from slang.data.roles import find_entries, index_across, picked_column
from slang.data.table import Table, listed
from slang.data.times import read_times
from slang.diagnostics import DataError, Diagnostic


@dataclass(frozen=True)
class Timing:
    """How a series is laid over a model's time."""

    calendar: Calendar | None = None
    is_linear: bool = False
    period: float | None = None


def read_series(table: Table, wanted: Wanted, timing: Timing) -> tuple[np.ndarray, np.ndarray]:
    columns = table.columns(_is_headed(table))
    return series_of(f"`{table.name}`", columns, wanted, timing)


def series_of(
    source: str, columns: Sequence[Column], wanted: Wanted, timing: Timing
) -> tuple[np.ndarray, np.ndarray]:
    """Increasing times, and the values as [time, labels of each index, location if they differ by that].

    An index by which they don't differ has length 1. The times start by 0, or run from 0 to the period.
    """
    entries = timed_entries(source, columns, wanted, timing.calendar)
    ends = np.cumsum(entries.counts())
    times, values = entries.cell_times.ravel()[entries.order], entries.numbers().ravel()[entries.order]
    starts = np.append(0, ends[:-1])
    if timing.period is None:
        _check_starts(entries, times, starts, timing.calendar)
        shared = np.unique(times)
    else:
        _check_cycles(entries, times, values, starts, ends - 1, timing)
        shared = np.unique(np.append(times % timing.period, [0, timing.period]))
    entries.check_size(len(shared) * len(ends))
    result = np.empty((len(shared), len(ends)))
    for group, (start, end) in enumerate(zip(starts, ends, strict=True)):
        result[:, group] = _resampled(times[start:end], values[start:end], shared, timing)
    return shared, result.reshape(len(shared), *entries.shape)


def timed_entries(
    source: str, columns: Sequence[Column], wanted: Wanted, calendar: Calendar | None
) -> Entries:
    """The cells of a table that has times or dates, and is long or wide over locations and labels."""
    if len(columns) < 2 or not len(columns[0]):
        raise DataError("E0405", f"{source} needs rows with a time and a value", wanted.span)
    own = _own_column(source, columns, wanted)
    times = read_times(_may_hold_times(columns, wanted), own, calendar, wanted.remark)
    rest = [column for column in columns if column not in (*times.used, *times.beside)]
    across = index_across(rest, wanted) if times.used else None
    return find_entries(source, columns, wanted, across, times)


def _own_column(source: str, columns: Sequence[Column], wanted: Wanted) -> Column | None:
    """The one that is picked or named as the values. A parameter may be called `day`, as its times are."""
    if picked := picked_column(source, columns, wanted):
        return picked
    timed = [column for column in columns if hints_at_time(column.name) or names_date(column.name)]
    times = [column for column in timed if len(timed) == 1 and is_about_time(column.name)]
    by_name = {column.name.casefold(): column for column in columns if column.name and column not in times}
    return by_name.get(wanted.name.casefold()) or by_name.get("value")


def _may_hold_times(columns: Sequence[Column], wanted: Wanted) -> Sequence[Column]:
    """Without those that are headed by labels or ids."""
    free = list(columns)
    if not any(names_time(column.name) for column in free):
        for axis in wanted.all_axes():
            if len(free) > axis.coverage(column.name for column in free) == len(axis) > 1:
                free = [column for column in free if axis.find(column.name) is None]
    return without_row_numbers(free, least=2) if len(free) < len(columns) else free


def _is_headed(table: Table) -> bool:
    first_row, columns = table.first_row, table.columns(True)
    if table.is_headed_by_years or not any(map(is_number, first_row)):
        return True
    if sum(is_year(cell) or is_date(cell) for cell in first_row) > 1 and not any(
        map(are_mostly_dates, columns)
    ):
        return not any(is_year(cell) for column in columns for cell in column.sample[:1])
    if (names_place(first_row[0]) or names_category(first_row[0])) and all(map(is_number, first_row[1:])):
        return first_row[0] not in columns[0].sample
    # The other headings are ids or labels that are numbers.
    return any(
        (are_mostly_dates(column) and not column.is_numeric and not any(map(str.isdecimal, column.name)))
        or (
            column.is_numeric
            and (names_time(column.name) or names_date(column.name) or is_about_time(column.name))
        )
        for column in columns
    )


def _check_starts(entries: Entries, times: np.ndarray, starts: np.ndarray, calendar: Calendar | None) -> None:
    if not (is_late := times[starts] > 0).any():
        return
    group = int(is_late.argmax())
    written, span = entries.time_of(int(entries.order[starts[group]]))
    labels = entries.labels(group)
    message = (
        f"the series{f' for {listed(labels)}' * bool(labels)} starts at time {times[starts[group]]:.10g}"
    )
    hint = "add a row for time 0"
    if labels and (others := entries.other_ids()):
        hint = f"{hint}; {others}"
    elif calendar and is_year(written) and float(written) == times[starts[group]]:
        hint = "if these are years, call the column `year`"
    elif calendar:
        hint = f"add a row for time 0, which is {calendar.start}, or start the calendar later"
    elif is_year(written) or is_date(written):
        hint = "if these are dates or years, give the model a calendar, as in `calendar from 2020-03-01`"
    raise DataError("E0414", f"{message}, so it has no value at time 0", span, hint)


def _check_cycles(
    entries: Entries,
    times: np.ndarray,
    values: np.ndarray,
    firsts: np.ndarray,
    lasts: np.ndarray,
    timing: Timing,
) -> None:
    """A row one period after the first may close the cycle."""
    period = timing.period
    assert period is not None
    unused = None
    for first, last in zip(firsts, lasts, strict=True):
        length = times[last] - times[first]
        if not _closes(length, period) and length > period:
            message = f"this is {length:g} after the first row, and the series repeats after {period:g}"
            hint = "give the rows of one period; `repeat` is in the model's unit of time"
            raise DataError("E0456", message, entries.time_of(int(entries.order[last]))[1], hint)
        if (
            not unused
            and _closes(length, period)
            and values[last] != values[first]
            and not _is_sawtooth(times[first], timing)
        ):
            message = "this is one period after the first row, and has another value"
            span = entries.time_of(int(entries.order[last]))[1]
            if timing.is_linear:
                raise DataError("E0456", message, span, "remove it, or give both the same value")
            unused = Diagnostic(None, message, span, "the first row's value is used")
    if unused:
        entries.wanted.remark(unused)


def _closes(length: float, period: float) -> bool:
    return math.isclose(length, period, rel_tol=1e-12)


def _is_sawtooth(first_time: float, timing: Timing) -> bool:
    """A line can jump only where the period ends."""
    return timing.is_linear and timing.period is not None and first_time % timing.period == 0


def _resampled(times: np.ndarray, values: np.ndarray, at: np.ndarray, timing: Timing) -> np.ndarray:
    """The same steps or lines, at more times."""
    period = timing.period
    if period is None:
        if timing.is_linear:
            return np.interp(at, times, values)
        return values[np.maximum(np.searchsorted(times, at, side="right") - 1, 0)]
    if _closes(times[-1] - times[0], period):
        if _is_sawtooth(times[0], timing):
            return np.interp(at, times - times[0], values)
        times, values = times[:-1], values[:-1]
    if timing.is_linear:
        return np.interp(at, times, values, period=period)
    order = np.argsort(times % period)
    # Before the first phase, position -1 is the last one's.
    return values[order][np.searchsorted(times[order] % period, at % period, side="right") - 1]
