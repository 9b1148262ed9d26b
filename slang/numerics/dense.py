"""Gaussian elimination with scaled partial pivoting, in compiled code.

The matrices of reaction networks are mostly zeros. So a column's update is skipped where its multiplier is 0,
and visits only the entries that are not 0.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record

_LAST_RESORT = 1e-200


class Factors(Record):
    size: int
    matrix: Floats
    """Column by column. Elimination overwrites it, and leaves the pivots inverted."""
    pivots: Integers
    starts: Integers
    rows: Integers
    entries: Floats
    """What is not 0 above and then below each pivot, in compressed columns."""

    def __init__(self, size: int) -> None:
        numbers, integers = np.empty((2, size * size)), np.empty(size * size + 3 * size + 1, dtype=np.int64)
        pivots, starts, rows = integers[:size], integers[size:], integers[3 * size + 1 :]
        super().__init__(
            size=size, matrix=numbers[0], entries=numbers[1], pivots=pivots, starts=starts, rows=rows
        )


@subroutine
def factorise(factors: Factors, scales: Floats, sizes: Floats) -> None:
    """A row counts its scale times as much in the choice of a pivot. The scales are overwritten.

    Unknowns whose `sizes` are 0 take pivots from their own rows, so that no rounding error reaches them.
    """
    size, factors.starts[0] = factors.size, 0
    for i in range(size):
        scales[i] = scales[i] if sizes[i] else -scales[i]
    for k in range(size):
        column, pivot, largest = at(factors.matrix, k * size), k, 0.0
        for i in range(k, size):
            weight = abs(column[i]) * (abs(scales[i]) if sizes[k] or scales[i] < 0 else _LAST_RESORT)
            if weight > largest:
                pivot, largest = i, weight
        factors.pivots[k] = pivot
        if pivot != k:
            scales[k], scales[pivot] = scales[pivot], scales[k]
            for j in range(k, size):
                other = at(factors.matrix, j * size)
                other[k], other[pivot] = other[pivot], other[k]
        column[k] = inverse = 1 / column[k]
        first = _compress(factors, column, 0, k, 1.0, factors.starts[2 * k])
        count = _compress(factors, column, k + 1, size, inverse, first)
        factors.starts[2 * k + 1], factors.starts[2 * k + 2] = first, count
        for j in range(k + 1, size):
            other = at(factors.matrix, j * size)
            if other[k] != 0:
                _subtract(factors, 2 * k + 1, other[k], other)


@inline
def _compress(factors: Factors, column: Floats, first: int, end: int, scale: float, count: int) -> int:
    for i in range(first, end):
        factors.rows[count], factors.entries[count] = i, scale * column[i]
        count += column[i] != 0
    return count


@inline
def _subtract(factors: Factors, part: int, multiplier: float, values: Floats) -> None:
    for entry in range(factors.starts[part], factors.starts[part + 1]):
        values[factors.rows[entry]] -= multiplier * factors.entries[entry]


@subroutine
def substitute(factors: Factors, values: Floats) -> None:
    """Divide the values by the matrix, in place. If it was singular, some are not finite."""
    size = factors.size
    for k in range(size):
        pivot = factors.pivots[k]
        values[pivot], values[k] = values[k], values[pivot]
        _subtract(factors, 2 * k + 1, values[k], values)
    for k in range(size - 1, -1, -1):
        values[k] *= factors.matrix[k * size + k]
        _subtract(factors, 2 * k, values[k], values)
