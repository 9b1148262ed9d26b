"""Time series as compiled code reads them: a value and a slope at each knot, found by bisection."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from slang.jit.callback import callback
from slang.jit.functions import inline, subroutine
from slang.jit.record import Floats, Integers, Record
from slang.network.records import TimeSeries


class SeriesTable(Record):
    """The knots of series `k` are those from `starts[k]` up to `starts[k + 1]`."""

    count: int
    starts: Integers
    times: Floats
    values: Floats
    slopes: Floats

    def __init__(self, series: Sequence[TimeSeries]) -> None:
        slopes = [
            np.append(np.diff(each.values) / np.diff(each.times), 0) * each.is_linear for each in series
        ]
        super().__init__(
            count=len(series),
            starts=np.cumsum([0, *(len(each.times) for each in series)], dtype=np.int64),
            times=np.concatenate([[], *(each.times for each in series)]),
            values=np.concatenate([[], *(each.values for each in series)]),
            slopes=np.concatenate([[], *slopes]),
        )


NO_SERIES = SeriesTable([])


@subroutine
def _knot_before(table: SeriesTable, k: int, time: float) -> int:
    low, high = table.starts[k], table.starts[k + 1]
    while high - low > 1:
        middle = (low + high) >> 1
        if table.times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@inline
def series_at(table: SeriesTable, k: int, time: float) -> float:
    knot = _knot_before(table, k, time)
    return table.values[knot] + table.slopes[knot] * (time - table.times[knot])


@callback
def write_series(table: SeriesTable, k: int, time: float, out: Floats) -> int:
    out[0] = series_at(table, k, time)
    return 0


@subroutine
def series_extremes(table: SeriesTable, k: int, start: float, end: float) -> tuple[float, float]:
    """The least and the greatest value between two times."""
    first, last = series_at(table, k, start), series_at(table, k, end)
    low, high = min(first, last), max(first, last)
    for knot in range(_knot_before(table, k, start) + 1, _knot_before(table, k, end) + 1):
        low, high = min(low, table.values[knot]), max(high, table.values[knot])
    return low, high


@inline
def next_knot(table: SeriesTable, time: float) -> float:
    """The first later time at which any series has a knot, or infinity."""
    earliest = math.inf
    for k in range(table.count):
        knot = _knot_before(table, k, time) + 1
        if knot < table.starts[k + 1]:
            earliest = min(earliest, table.times[knot])
    return earliest
