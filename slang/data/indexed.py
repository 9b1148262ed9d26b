"""A parameter's values over sets and locations, from a table."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from slang.data.column import Column
from slang.data.entries import Wanted
from slang.data.headings import numbered_from
from slang.data.labels import Axis
from slang.data.numbers import is_number
from slang.data.roles import find_entries, index_across, runs_down
from slang.data.table import Table, TableColumn


def read_values(table: Table, wanted: Wanted) -> np.ndarray:
    """The values as [labels of each index, location if they differ by that]."""
    axes = wanted.axes
    if wanted.column is not None:
        return values_of(f"`{table.name}`", table.columns(True), wanted, None)
    if axes and _is_unlabelled(table, axes):
        return _matrix(_unlabelled_columns(table)).reshape(tuple(map(len, axes)))
    if axes and table.length > 1 and runs_down(axes[-1], columns := table.columns(True), axes):
        return values_of(f"`{table.name}`", columns, wanted, index_across(columns, wanted))
    if (values := _by_position(table, axes)) is not None:
        return values
    is_wide = bool(axes) and _is_wide(table, axes)
    headed = is_wide or not (_starts_with_labels(table, axes) if axes else _starts_with_id(table, wanted))
    return values_of(f"`{table.name}`", table.columns(headed), wanted, axes[-1] if is_wide else None)


def values_of(source: str, columns: Sequence[Column], wanted: Wanted, across: Axis | None) -> np.ndarray:
    entries = find_entries(source, columns, wanted, across)
    entries.counts()
    return entries.numbers().ravel()[entries.order].reshape(entries.shape)


def _matrix(columns: Sequence[TableColumn]) -> np.ndarray:
    return np.column_stack([column.numbers() for column in columns])


def _unlabelled_columns(table: Table) -> list[TableColumn]:
    return table.columns(table.layout.width == 1 and not is_number(table.first_row[0]))


def _is_unlabelled(table: Table, axes: Sequence[Axis]) -> bool:
    """Whether the table is numbers alone, just as many as are needed."""
    columns = _unlabelled_columns(table)
    found, shape = (len(columns[0]), len(columns)), tuple(map(len, axes))
    fits = found == shape if len(shape) > 1 else sorted(found) == [1, math.prod(shape)]
    return fits and all(column.is_numeric and is_number(column.sample[0]) for column in columns)


def _by_position(table: Table, axes: Sequence[Axis]) -> np.ndarray | None:
    """The values of a vector or a matrix that has labels on one side at most, as R and pandas write them."""
    columns = table.columns(True)
    names = None
    if len(axes) in (1, 2) and len(columns) == math.prod(map(len, axes[1:])) + 1:
        names, *columns = columns
    if not axes or len(axes) > 2 or table.length - 1 != len(axes[0]):
        return None
    if len(columns) != math.prod(map(len, axes[1:])) or not all(column.is_numeric for column in columns):
        return None
    rows = None if names is None else _order_of(list(names), axes[0])
    is_numbered = names is None or (
        names.name in ("", "Unnamed: 0") and numbered_from(list(names)) is not None
    )
    if rows is None and not is_numbered:
        return None
    if len(axes) == 1:
        return None if rows is not None or names is None else columns[0].numbers()
    headings = [column.name for column in columns]
    across = _order_of(headings, axes[1])
    if (rows is not None and across is not None) or (across is None and numbered_from(headings) is None):
        return None
    if axes[0].labels == axes[1].labels and not (is_numbered and names is not None and rows is not None):
        # A square has the same order on both sides.
        rows = across = rows or across
    elif across is not None and names is None:
        return None
    return _matrix(columns)[rows or slice(None)][:, across or slice(None)]


def _order_of(cells: Sequence[str], axis: Axis) -> list[int] | None:
    """Where each of the labels is, if all are there."""
    found = {axis.find(cell): k for k, cell in enumerate(cells)}
    return None if None in found or len(found) < len(axis) else [found[k] for k in range(len(axis))]


def _is_wide(table: Table, axes: Sequence[Axis]) -> bool:
    """Whether the header holds the last index's labels, rather than a column."""
    in_header = axes[-1].coverage(table.first_row)
    if table.length - 1 == math.prod(map(len, axes[:-1])) and in_header == len(axes[-1]):
        return True
    is_row = _starts_with_labels(table, axes)
    return in_header > len(axes) or (in_header > 0 and not is_row)


def _starts_with_labels(table: Table, axes: Sequence[Axis]) -> bool:
    """Whether row 0 is a row of a long table that has no header."""
    cells = table.first_row
    labelled = sum(any(axis.find(cell) is not None for axis in axes) for cell in cells)
    is_complete = table.length == math.prod(map(len, axes))
    return (
        labelled >= len(axes)
        and len(cells) > len(axes)
        and (any(map(is_number, cells)) or (is_complete and axes[-1].find(cells[-1]) is None))
    )


def _starts_with_id(table: Table, wanted: Wanted) -> bool:
    """Whether row 0 is a location's, in a table by location that has no header."""
    locations = wanted.locations()
    if locations is None or not any(map(is_number, table.first_row)) or not table.first_row[0]:
        return False
    if table.length == 2 < len(locations) + 1 and locations.coverage(table.first_row) == len(locations) > 2:
        return False
    return not table.seems_headed and any(
        locations.find(column.name) is not None and locations.coverage(column) < len(locations)
        for column in table.columns(True)[:1]
    )
