"""The columns and index levels of a pandas object, read by their own types."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from slang.data.column import SAMPLE, Column
from slang.data.headings import names_category, names_date, names_place
from slang.data.labels import label_of
from slang.data.numbers import are_mostly_numbers
from slang.diagnostics import DataError

VALUES = "the values"
"""The heading of a Series, whose own name says nothing of which column it is."""


class FrameColumn(Column):
    """`cells` is a Series or an Index."""

    def __init__(self, heading: Any, cells: Any, position: int, is_row_numbers: bool = False) -> None:
        self._heading, self._cells, self.position = label_of(heading), cells, position
        self._is_row_numbers = is_row_numbers

    @property
    def name(self) -> str:
        return self._heading

    @property
    def is_row_numbers(self) -> bool:
        return self._is_row_numbers

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[str]:
        return map(label_of, self._cells)

    @cached_property
    def sample(self) -> list[str]:
        return [label_of(cell) for cell in self._cells.array[:SAMPLE]]

    @cached_property
    def is_numeric(self) -> bool:
        return self._cells.dtype.kind in "biufc" or are_mostly_numbers(self.sample[:20])

    @cached_property
    def distinct(self) -> tuple[list[str], np.ndarray]:
        try:
            rows, cells = self._cells.factorize(use_na_sentinel=False)
        except TypeError:
            raise DataError("E0415", f"{self.title} holds lists or the like") from None
        numbering: dict[str, int] = {}
        merged = np.array([numbering.setdefault(label_of(cell), len(numbering)) for cell in cells], np.intp)
        return list(numbering), merged[rows]

    def numbers(self, *, needed: np.ndarray | None = None) -> np.ndarray:
        """A gap is NaN."""
        return as_floats(self._cells)


def columns_of(value: Any) -> list[Column]:
    """Of a Series or a data frame: the index, unless it only counts the rows, and then the columns."""
    index = value.index
    if value.ndim == 1:
        own = [(VALUES, value)]
    elif value.columns.nlevels > 1:
        raise DataError("E0415", "the columns have several levels", None, "make it long with `stack`")
    elif is_numbering(value.columns) and (value.shape[1] == 1 or is_numbering(index)):
        own = [("", cells) for _, cells in value.items()]
    else:
        own = list(value.items())
    columns: list[Column] = [FrameColumn(*pair, k) for k, pair in enumerate(own)]
    if is_numbering(index) and index.name is None:
        return columns
    # Sorting or filtering a frame leaves its old row numbers behind.
    is_left_over = index.names == [None] and index.dtype.kind == "i" and any(map(seems_key, columns))
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    return [*(FrameColumn(level.name, level, k, is_left_over) for k, level in enumerate(levels)), *columns]


def seems_key(column: Column) -> bool:
    """Whether it looks as if it said what each row is for."""
    return not column.is_numeric or any(
        names(column.name) for names in (names_place, names_category, names_date)
    )


def is_numbering(index: Any) -> bool:
    """Whether these are the numbers that pandas gives to what has no labels."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)


def as_floats(value: Any) -> np.ndarray:
    """A new array, in which what is masked or missing is NaN."""
    try:
        if hasattr(value, "isna"):  # pandas
            array = value.to_numpy()
            array = np.where(np.asarray(value.isna()), np.nan, array) if array.dtype.kind == "O" else array
        else:
            array = np.ma.asanyarray(value) if _may_be_masked(value) else np.asarray(value)
        if array.dtype.kind in "cmMV":
            raise TypeError
        return np.array(np.ma.filled(array.astype(float), np.nan))
    except (TypeError, ValueError, ArithmeticError):
        raise DataError("E0415", "not everything is a real number, or the rows differ in length") from None


def _may_be_masked(value: Any) -> bool:
    rows = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(row, np.ma.MaskedArray) for row in rows)
