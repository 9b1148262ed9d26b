"""Time series as compiled code reads them: a value and a slope at each knot, found by bisection."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from slang.jit.callback import callback
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import integer
from slang.jit.record import Floats, Integers, Record
from slang.network.records import TimeSeries


class SeriesTable(Record):
    """The knots of series `k` are those from `starts[k]` up to `starts[k + 1]`. A period of 0 is none."""

    count: int
    starts: Integers
    periods: Floats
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
            periods=np.array([each.period or 0 for each in series], dtype=float),
            times=np.concatenate([[], *(each.times for each in series)]),
            values=np.concatenate([[], *(each.values for each in series)]),
            slopes=np.concatenate([[], *slopes]),
        )


NO_SERIES = SeriesTable([])


@inline
def _cycle(table: SeriesTable, k: int, time: float) -> float:
    period = table.periods[k]
    if period == 0.0:
        return 0.0
    cycle = np.floor(time / period)
    return cycle + 1.0 if (cycle + 1.0) * period <= time else cycle - 1.0 if cycle * period > time else cycle


@inline
def _end(table: SeriesTable, k: int) -> int:
    """The last knot of a cycle is the first of the next."""
    return table.starts[k + 1] - 1 if table.periods[k] > 0.0 else table.starts[k + 1]


@subroutine
def _knot_before(table: SeriesTable, k: int, start: float, time: float) -> int:
    """In the cycle that begins at `start`."""
    low, high = table.starts[k], _end(table, k)
    while high - low > 1:
        middle = (low + high) >> 1
        if start + table.times[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@inline
def series_at(table: SeriesTable, k: int, time: float) -> float:
    start = _cycle(table, k, time) * table.periods[k]
    knot = _knot_before(table, k, start, time)
    return table.values[knot] + table.slopes[knot] * (time - (start + table.times[knot]))


@callback
def write_series(table: SeriesTable, k: int, time: float, out: Floats) -> int:
    out[0] = series_at(table, k, time)
    return 0


@subroutine
def series_extremes(table: SeriesTable, k: int, start: float, end: float) -> tuple[float, float]:
    """The least and the greatest value between two times."""
    first, last = series_at(table, k, start), series_at(table, k, end)
    low, high = min(first, last), max(first, last)
    early, late, period = _cycle(table, k, start), _cycle(table, k, end), table.periods[k]
    knot, each = _knot_before(table, k, early * period, start), _end(table, k) - table.starts[k]
    passed = (late - early) * each + (_knot_before(table, k, late * period, end) - knot)
    for _ in range(integer(passed) if passed < each else each):
        knot = knot + 1 if knot + 1 < _end(table, k) else table.starts[k]
        low, high = min(low, table.values[knot]), max(high, table.values[knot])
    return low, high


@inline
def next_knot(table: SeriesTable, time: float) -> float:
    """The first later time at which any series has a knot, or infinity."""
    earliest = math.inf
    for k in range(table.count):
        cycle, period = _cycle(table, k, time), table.periods[k]
        knot = _knot_before(table, k, cycle * period, time) + 1
        if knot < _end(table, k):
            earliest = min(earliest, cycle * period + table.times[knot])
        if period > 0.0:
            earliest = min(earliest, (cycle + 1.0) * period)
    return earliest
