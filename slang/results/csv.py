"""A result as CSV: a row for each combination of its keys."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from slang.results.result import Result

_CELLS_AT_ONCE = 100_000
# Fifteen digits are all that a float is sure to hold: the next two would show 3 * 0.1 as 0.30000000000000004.
_NUMBER = "%.15g"
_FIRST_ROUNDED_COUNT = 1e15
_COUNT_LIMIT = 2.0**63
_FORMULA = re.compile(r"(?![+-][0-9]+(\.[0-9]+)?\Z)([\t\r]|\s*[=+@-])")  # A signed number is none.
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_pieces(result: Result) -> Iterator[str]:
    """The text, some rows at a time."""
    keys = result.key_columns()
    yield ",".join(map(_text_cell, [*(name for name, _, _ in keys), *result.columns])) + "\n"
    labels = [(axis, _labels(values)) for _, axis, values in keys]
    shape = result.shape
    rows = math.prod(shape)
    step = max(1, _CELLS_AT_ONCE // max(1, len(labels) + len(result.columns)))
    for first in range(0, rows, step):
        numbers = np.arange(first, min(first + step, rows))
        where = np.unravel_index(numbers, shape) if shape else ()
        fields = [("%s", key[where[axis]]) for axis, key in labels]
        fields += [_field(np.atleast_1d(values[where])) for values in result.columns.values()]
        yield _rows(fields, len(numbers))


def number_text(value: float) -> str:
    """A number as the CSV shows it."""
    if _FIRST_ROUNDED_COUNT <= abs(value) < _COUNT_LIMIT:
        return str(int(value))
    return _NUMBER % (value + 0.0)  # Adding 0 turns -0 into 0.


def _rows(fields: list[tuple[str, np.ndarray]], count: int) -> str:
    """One `%` for a whole block is several times as fast as one for each row."""
    cells = np.empty((count, len(fields)), dtype=object)
    for k, (_, values) in enumerate(fields):
        cells[:, k] = values
    row = ",".join(form for form, _ in fields) + "\n"
    return row * count % tuple(cells.ravel().tolist())


def _field(values: np.ndarray) -> tuple[str, np.ndarray]:
    """The quickest format that shows all these values rightly, and the values for it."""
    if values.dtype.kind in "iub":
        return "%d", values
    if values.dtype.kind != "f":
        return "%s", _labels(values)
    sizes = np.abs(values)
    if np.all(sizes < _COUNT_LIMIT) and np.all(values == np.floor(values)):
        return "%d", values.astype(np.int64)
    if np.any(sizes >= _FIRST_ROUNDED_COUNT):
        return "%s", _labels(values)
    return _NUMBER, values + 0.0


def _labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        return np.datetime_as_string(values).astype(object)
    cell = number_text if values.dtype.kind in "iubf" else _text_cell
    return np.array([cell(value) for value in values.tolist()], dtype=object)


def _text_cell(text: str) -> str:
    """Text that a spreadsheet shows as it is. A leading apostrophe keeps it from being run as a formula."""
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
