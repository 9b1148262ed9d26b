"""A series that differs by location, in the terms that every engine knows.

Between two knots it depends on just their two rows of values. So one parameter holds the row of the even
knot, another that of the odd one, and a plain series goes from 0 to 1 and back to say which counts. At each
knot, an event gives the next row to the parameter that does not count just then. The value is therefore
right before that event as well as after it, whatever else happens at that instant.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import Span
from slang.network.expressions import Expr, Param, apply
from slang.network.records import At, Change, Event, Parameter, Scope, SetParameter
from slang.network.series import TimeSeries

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_located_series(unit: Unit, name: str, series: TimeSeries, span: Span) -> Expr:
    times, rows, period = _knots(series)
    if len(times) == 1:
        return unit.store(Parameter(f"{name}.start", Scope.LOCATION, rows[0].copy(), span=span))
    # Each row is loaded at the knot before its own.
    loaded = np.append(0.0, np.maximum(times[:-1], 0))
    even, odd = (
        _holder(unit, f"{name}.{word}", loaded[first::2], rows[first::2], period, span)
        for first, word in enumerate(("even", "odd"))
    )
    turn = unit.store_series(
        f"{name}.turn", TimeSeries(times, np.arange(len(times)) % 2.0, series.is_linear, period), span
    )
    if not series.is_linear:
        return apply("if", turn, odd, even)
    return apply("+", even, apply("*", apply("-", odd, even), turn))


def _knots(series: TimeSeries) -> tuple[np.ndarray, np.ndarray, float | None]:
    """From the last at or before 0. A period gets an even number of stretches."""
    times, rows, period = series.times, series.values, series.period
    if period is None:
        first = max(0, int(np.searchsorted(times, 0, side="right")) - 1)
        return times[first:], rows[first:], None
    rows = np.concatenate([rows[:-1], rows[:1]])
    if len(times) % 2:
        return times, rows, period
    return np.append(times, period + times[1:]), np.concatenate([rows, rows[1:]]), 2 * period


def _holder(
    unit: Unit, key: str, times: np.ndarray, rows: np.ndarray, period: float | None, span: Span
) -> Param:
    if period is not None:
        times, rows = np.append(times, period), np.concatenate([rows, rows[:1]])
    table = TimeSeries(times, rows, is_linear=False, period=period)
    holder = unit.store(Parameter(key, Scope.LOCATION, rows[0].copy(), span=span, is_assigned=True))
    load = SetParameter(key, holder, span, series=table)
    unit.hidden_events.append(Event(At(0.0, None, series=table), Change((load,), None, span)))
    return holder
