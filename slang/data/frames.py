"""A parameter's values from Python: lists, arrays, dicts, and pandas or xarray objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from slang.data.arrays import COLS, ROWS, as_grid, as_series, is_data_array
from slang.data.calendar import Calendar
from slang.data.column import Column
from slang.data.dates import are_mostly_dates
from slang.data.entries import Wanted
from slang.data.frame_columns import VALUES, FrameColumn, as_floats, columns_of, is_numbering, seems_key
from slang.data.headings import is_about_time, names_date, names_time
from slang.data.indexed import values_of
from slang.data.labels import Axis, Locations, Numbered, label_of
from slang.data.roles import index_across
from slang.data.series import Timing, series_of
from slang.data.table import listed
from slang.data.times import times_across
from slang.diagnostics import DataError, Diagnostic

_SOURCE = "it"


def read_given(value: Any, wanted: Wanted, calendar: Calendar | None) -> tuple[np.ndarray | None, np.ndarray]:
    """The times and values of a series, as `series_of` gives them; or None and the values of a table.

    Without an index, a table is by location.
    """
    with _named(wanted.name):
        wanted = _strict(wanted)
        if isinstance(value, Mapping) and all(isinstance(key, date | np.datetime64) for key in value or [0]):
            import pandas

            value = pandas.Series(value)
        value = _without_xarray(value, wanted)
        if hasattr(value, "iloc") and _has_times(columns := columns_of(value), wanted):
            wanted = replace(wanted, column=VALUES if value.ndim == 1 else None)
            times, values = series_of(_SOURCE, columns, wanted, Timing(calendar))
            if not (np.isfinite(times).all() and np.isfinite(values).all()):
                raise DataError("E0415", "a time or a value is missing or not finite")
            return times, values
        wanted = wanted if wanted.axes else _by_location(wanted)
        values = _arranged(value, wanted)
        _check_finite(values, wanted)
    return None, values


@contextmanager
def _named(name: str) -> Iterator[None]:
    """A fault names the parameter, since it has no line."""
    try:
        yield
    except DataError as error:
        fault = error.diagnostics[0]
        if fault.span is not None:  # It is the space's.
            raise
        hint = "pass one of them" if fault.code == "E0408" and "several" in fault.message else fault.hint
        raise DataError("E0415", f"in what was given for `{name}`, {fault.message}", None, hint) from None


def _strict(wanted: Wanted) -> Wanted:
    """Values that are bound to a model can't add to its warnings, so what would get one is refused."""

    def refuse(remark: Diagnostic) -> None:
        if remark.code:
            raise DataError("E0415", remark.message, None, remark.hint)

    return replace(wanted, remark=refuse, takes_other_locations=False)


def _check_finite(array: np.ndarray, wanted: Wanted) -> None:
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0][: array.ndim]
        where = listed([axis.labels[k] for axis, k in zip(wanted.all_axes(), index, strict=False)])
        raise DataError("E0415", f"the value{f' for {where}' if where else ''} is missing or not finite")


def _by_location(wanted: Wanted) -> Wanted:
    return replace(wanted, axes=list(wanted.all_axes()), locations=lambda: None)


def _has_times(columns: Sequence[Column], wanted: Wanted) -> bool:
    """Dates or a heading such as `time` say so, unless they are labels, or each label has just one row."""
    timed = [column for column in columns if _seems_timed(column) and column.name != wanted.name]
    if not timed:
        across = times_across(columns)
        return across is not None and not any(axis.coverage(across) for axis in wanted.all_axes())
    is_one_time = any(column.name.casefold() == "time" and column.distinct[0] == ["0"] for column in timed)
    keys = [column for column in columns if column not in timed and seems_key(column) and not is_one_time]
    if any(
        len(key) == len(axis) > 1 and _holds_just(key, axis) for key in keys for axis in wanted.all_axes()
    ):
        return False
    for axis in wanted.axes:
        timed = [
            column
            for column in timed
            if not _holds_just(column, axis) or (column.name.casefold() == "time" != axis.name.casefold())
        ]
    return any(is_one_time or len(column.distinct[0]) > 1 or len(columns) == 2 for column in timed)


def _seems_timed(column: Column) -> bool:
    is_named = (names_time(column.name) and is_about_time(column.name)) or names_date(column.name)
    return is_named or (not column.is_numeric and are_mostly_dates(column))


def _holds_just(column: Column, axis: Axis) -> bool:
    return len(column.distinct[0]) == len(axis) == axis.coverage(column.distinct[0])


def _without_xarray(value: Any, wanted: Wanted) -> Any:
    if hasattr(value, "data_vars"):
        raise DataError("E0415", "there is a Dataset", None, "pass one of its variables")
    if not is_data_array(value):
        return value
    first = next(wanted.all_axes(), None)
    if isinstance(first, Locations) and (rows := as_grid(value, first)) is not None:
        return rows
    return as_series(value, wanted)


def _arranged(value: Any, wanted: Wanted) -> np.ndarray:
    value = _without_xarray(value, wanted)
    if hasattr(value, "toarray"):
        value = value.toarray()
    if wanted.axes and hasattr(value, "iloc") and value.size:
        return _from_series(value, wanted) if value.ndim == 1 else _from_frame(value, wanted)
    if wanted.axes and isinstance(value, Mapping):
        return _from_mapping(value, wanted)
    if wanted.axes and isinstance(value, list | tuple) and any(map(_has_labels, value)):
        value = [_arranged(row, Wanted(wanted.name, wanted.axes[1:])) for row in value]
    return _by_position(as_floats(value), wanted.axes)


def _has_labels(value: Any) -> bool:
    return hasattr(value, "iloc") or isinstance(value, Mapping) or is_data_array(value)


def _by_position(array: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    shape = tuple(map(len, axes))
    if array.ndim == 0:
        return np.full(shape, array)
    is_list = len(shape) == 1 and array.size == shape[0]
    if len(axes) == 1 and isinstance(locations := axes[0], Locations) and locations.grid and array.ndim > 1:
        if array.shape == locations.grid:
            return array.ravel()[slice(None) if locations.cells is None else locations.cells]
        is_list, shape = is_list and array.size in array.shape, locations.grid
    if array.shape != shape and not is_list:
        raise DataError("E0415", f"the shape is {array.shape}", None, f"it must be {shape or 'one number'}")
    return array.ravel() if is_list else array


def _from_series(series: Any, wanted: Wanted) -> np.ndarray:
    columns = columns_of(series)
    if is_numbering(series.index):
        if isinstance(wanted.axes[0], Numbered) or _goes_by_position(series.index, wanted.axes[0]):
            return _by_position(as_floats(series), wanted.axes)
        columns = [FrameColumn("", series.index, 0), columns[-1]]
    return values_of(_SOURCE, columns, replace(wanted, column=VALUES), None)


def _from_frame(frame: Any, wanted: Wanted) -> np.ndarray:
    """A side without labels is in the order of the set, or in a square in that of the other side."""
    if frame.shape[1] == frame.index.nlevels == len(wanted.axes) == 1:
        return _from_series(frame.iloc[:, 0], wanted)
    first, last = wanted.axes[0], wanted.axes[-1]
    if isinstance(first, Locations) and (rows := _as_grid(frame, first)) is not None:
        return _by_position(rows, wanted.axes)
    if (cells := _stacked(frame, wanted)) is not None:
        return _from_series(cells, wanted)
    is_square = len(wanted.axes) == 2 and first.labels == last.labels and frame.shape == (len(last),) * 2
    is_wide = len(wanted.axes) > 1 and frame.shape == (math.prod(map(len, wanted.axes[:-1])), len(last))
    if is_wide and is_numbering(frame.columns):
        order = frame.index if is_square and not is_numbering(frame.index) else last.labels
        frame = frame.set_axis(
            list(order if _goes_by_position(frame.columns, last) else frame.columns), axis=1
        )
    columns = columns_of(frame)
    across = index_across(columns, wanted)
    down = next((axis for axis in wanted.all_axes() if axis is not across), None)
    if (
        down
        and is_numbering(frame.index)
        and len(frame) == len(down)
        and not _has_key(columns, down, across, wanted)
    ):
        order = frame.columns if is_square else down.labels
        columns = columns_of(
            frame.set_axis(list(order if _goes_by_position(frame.index, down) else frame.index))
        )
    return values_of(_SOURCE, columns, wanted, across)


def _as_grid(frame: Any, locations: Locations) -> np.ndarray | None:
    """Its values as [row, column], if both its sides count those of the grid."""
    if str(frame.index.name).casefold() in COLS or str(frame.columns.name).casefold() in ROWS:
        frame = frame.T
    if frame.shape != locations.grid:
        return None
    sides = [[label_of(label) for label in side] for side in frame.axes]
    if any(set(side) != set(map(str, range(len(side)))) for side in sides):
        return None
    return as_floats(frame)[np.ix_(*(np.argsort(list(map(int, side))) for side in sides))]


def _stacked(frame: Any, wanted: Wanted) -> Any:
    """A wide frame as a Series, if its sides have names, which then tell what is what. Else None."""
    names = [*frame.index.names, frame.columns.name]
    if not any(names) or frame.columns.nlevels > 1 or len(names) < len(wanted.axes):
        return None
    sides = [*(frame.index.unique(k) for k in range(frame.index.nlevels)), frame.columns]
    if not all(
        any(len(side) == len(axis) == axis.coverage(map(label_of, side)) for axis in wanted.all_axes())
        for side in sides
    ):
        return None
    left = [axis.index for axis in wanted.axes if axis.index not in names]
    if len(left) == names.count(None) == 1 and len(names) == len(wanted.axes):
        names[names.index(None)] = left[0]
    return frame.stack(future_stack=True).rename_axis(names)


def _has_key(columns: Sequence[Column], down: Axis, across: Axis | None, wanted: Wanted) -> bool:
    others = [column for column in columns if not across or across.find(column.name) is None]
    if across or len(columns) < 3:
        return len(others) > (across is None)
    return any(seems_key(each) or _holds_just(each, down) for each in others if each.name != wanted.name)


def _goes_by_position(numbering: Any, axis: Axis) -> bool:
    """Whether pandas' own numbers stand for the labels in order, rather than being labels."""
    return len(numbering) == len(axis) != axis.coverage(map(str, numbering))


def _from_mapping(value: Mapping[Any, Any], wanted: Wanted) -> np.ndarray:
    """Keys are labels of the first index, or tuples with a label for each. Locations come after those."""
    pairs = list(value.items())
    if all(isinstance(key, tuple) and len(key) > 1 for key, _ in pairs):
        nested: dict[Any, dict[Any, Any]] = {}
        for key, item in pairs:
            nested.setdefault(key[0], {})[key[1:] if len(key) > 2 else key[1]] = item
        pairs = list(nested.items())
    items = [pairs[k][1] for k in _positions((key for key, _ in pairs), wanted.axes[0])]
    rest = replace(wanted, axes=wanted.axes[1:])
    if not rest.axes and any(
        _has_labels(item) or isinstance(item, list) or getattr(item, "ndim", 0) for item in items
    ):
        rest = _by_location(rest)
    parts = [_arranged(item, rest) for item in items]
    if len({part.shape for part in parts}) > 1:
        raise DataError("E0415", "some values differ by location, and some don't")
    return np.array(parts)


def _positions(keys: Iterable[Any], axis: Axis) -> list[int]:
    found: dict[int, int] = {}
    for k, key in enumerate(map(label_of, keys)):
        position = axis.find(key)
        if position is None:
            raise DataError("E0415", f"`{key}` is not a label", None, axis.hint(key))
        if found.setdefault(position, k) != k:
            raise DataError("E0415", f"`{key}` is repeated")
    if missing := [label for k, label in enumerate(axis.labels) if k not in found]:
        raise DataError("E0415", f"there is no value for {listed(missing)}")
    return [found[k] for k in range(len(axis))]
