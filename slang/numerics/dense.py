"""Gaussian elimination with scaled partial pivoting, in compiled code.

The matrices of reaction networks are mostly zeros. So a column's update is skipped where its multiplier is 0,
and covers only the stretch that is not 0.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record

_LAST_RESORT = 1e-200


class Factors(Record):
    size: int
    matrix: Floats
    """Column by column. It becomes both triangular factors, with the pivots inverted."""
    pivots: Integers
    firsts: Integers
    ends: Integers
    """The stretch of each column that is not 0."""

    def __init__(self, size: int) -> None:
        pivots, firsts, ends = np.zeros((3, size), dtype=np.int64)
        super().__init__(size=size, matrix=np.empty(size * size), pivots=pivots, firsts=firsts, ends=ends)


@subroutine
def factorise(factors: Factors, scales: Floats, sizes: Floats) -> None:
    """A row counts its scale times as much in the choice of a pivot. The scales are overwritten.

    Unknowns whose `sizes` are 0 take pivots from their own rows, so that no rounding error reaches them.
    """
    size = factors.size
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
        first, end = 0, size
        while first < k and column[first] == 0:
            first += 1
        while end > k + 1 and column[end - 1] == 0:
            end -= 1
        factors.firsts[k], factors.ends[k] = first, end
        column[k] = inverse = 1 / column[k]
        for i in range(k + 1, end):
            column[i] *= inverse
        for j in range(k + 1, size):
            other = at(factors.matrix, j * size)
            multiplier = other[k]
            if multiplier != 0:
                for i in range(k + 1, end):
                    other[i] -= multiplier * column[i]


@subroutine
def substitute(factors: Factors, values: Floats) -> None:
    """Divide the values by the matrix, in place. If it was singular, some are not finite."""
    size = factors.size
    for k in range(size):
        column, pivot = at(factors.matrix, k * size), factors.pivots[k]
        value = values[pivot]
        values[pivot], values[k] = values[k], value
        for i in range(k + 1, factors.ends[k]):
            values[i] -= value * column[i]
    for k in range(size - 1, -1, -1):
        column = at(factors.matrix, k * size)
        values[k] = value = values[k] * column[k]
        for i in range(factors.firsts[k], k):
            values[i] -= value * column[i]
