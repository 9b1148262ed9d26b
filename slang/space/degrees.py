"""The degrees of a configuration model, from a table."""

from __future__ import annotations

import numpy as np

from slang.data.headings import names_id, words
from slang.data.numbers import is_number
from slang.data.table import Table, TableColumn
from slang.diagnostics import DataError, Span


def read_degrees(table: Table, size: int, span: Span | None) -> tuple[np.ndarray, np.ndarray | None]:
    """Degrees and the share of each. There are no shares where the table lists each location's degree."""
    degree_column, share_column = _columns(table, span)
    degrees = degree_column.numbers()
    degree_column.require(
        (degrees >= 0) & (degrees % 1 == 0), "E0406", "a degree is a whole number, 0 or more"
    )
    shares = np.ones(len(degrees)) if share_column is None else share_column.numbers()
    degree_column.require(
        (degrees < size) | (shares == 0), "E0406", f"a degree must be below the size, {size:,}"
    )
    degrees = np.minimum(degrees, size).astype(np.int64)
    if share_column is None:
        return degrees, None if len(degrees) == size else shares / len(degrees)
    share_column.require(shares >= 0, "E0406", "a share can't be negative")
    share_column.require(np.array([shares.any()]), "E0406", "the shares are all 0")
    shares = shares / shares.max()
    wanted = shares / shares.sum() * size
    if np.allclose(wanted, np.round(wanted), rtol=0, atol=1e-6) and share_column.numbers().sum() == size:
        return np.repeat(degrees, np.round(wanted).astype(np.int64)), None
    return degrees, shares / shares.sum()


def _columns(table: Table, span: Span | None) -> tuple[TableColumn, TableColumn | None]:
    columns = table.columns(not any(map(is_number, table.first_row)))
    columns = [column for column in columns if not column.is_row_numbers]
    named = [column for column in columns if {"degree", "degrees", "k"} & set(words(column.name))]
    if len(columns) > 1:
        columns = [
            c for c in columns if c in named or ((c.is_numeric or not any(c)) and not names_id(c.name))
        ]
    if not 1 <= len(columns) <= 2 or not len(columns[0]):
        hint = "give a column `degree`, alone or with a column of shares or counts"
        raise DataError("E0408", f"can't tell where the degrees are in `{table.name}`", span, hint)
    degree = min(named or columns, key=lambda column: len(words(column.name)) if named else 0)
    return degree, next((column for column in columns if column is not degree), None)
