"""What a calendar adds to a model: `weekday`, `month`, `dayofyear` and `year`, which are series in steps."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import MAXYEAR
from typing import TYPE_CHECKING

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import ModelError, Span
from slang.network.evaluate import OPERATIONS
from slang.network.expressions import Apply, Expr, Number, rewrite, walk
from slang.network.series import TimeSeries
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_DAYS_IN_A_CYCLE = 146_097
"""After these 400 years, the Gregorian calendar repeats itself, weekdays and all."""
_PERIODIC: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "weekday": lambda days: (days.astype(np.int64) + 3) % 7 + 1,
    "month": lambda days: days.astype("datetime64[M]").astype(np.int64) % 12 + 1,
    "dayofyear": lambda days: (days - days.astype("datetime64[Y]")).astype(np.int64) + 1,
}
CALENDAR_FIELDS = (*_PERIODIC, "year")
_HEAD_START = np.timedelta64(1, "ms")
"""In weeks and years, a day starts so much early, or a time that is rounded down would miss it."""

_YEAR, _MONTH, _DAY = r"(1[3-9]|2[01])[0-9]{2}", r"(0?[1-9]|1[0-2])", r"(0?[1-9]|[12][0-9]|3[01])"
_PLAINLY_A_DATE = rf"{_YEAR}-[01][0-9]-[0-3][0-9]|(?!..00){_YEAR}-{_MONTH}-{_DAY}"
_LIKE_A_DATE = rf"{_YEAR}[-/]{_MONTH}[-/]{_DAY}|{_DAY}[-/]{_DAY}[-/]{_YEAR}"
_LIKE_A_TIME = rf"{_LIKE_A_DATE}|{_YEAR}-(0[1-9]|1[0-2])|{_DAY}/{_DAY}/[0-9]{{2}}"
"""What gets a warning in any model, in one with a calendar, and as the time of an event."""


class CalendarFields:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._by_day: dict[Expr, np.ndarray] = {}
        """The series that repeat with the calendar, with their values on each day of its cycle."""

    def named(self, name: str, span: Span) -> Expr:
        if (calendar := self._unit.declarations.calendar) is None:
            hint = f"add a line such as `calendar from 2020-03-01`, or declare `{name}`"
            raise ModelError("E0209", f"`{name}` needs a `calendar`", span, hint)

        def stored() -> Expr:
            if name == "year":
                return self._unit.store_series(name, _years(calendar), span)
            days = np.datetime64(calendar.start) + np.arange(_DAYS_IN_A_CYCLE)
            return self._stored(name, _PERIODIC[name](days).astype(float), span)

        return self._unit.once((CalendarFields, name), name, span, stored)

    def tabulated(self, name: str, value: Expr, span: Span) -> Expr:
        """Each part that follows from the date alone becomes a series, with a knot only where it changes."""

        def rule(node: Expr) -> Expr | None:
            leaves = {leaf for leaf in walk(node) if not isinstance(leaf, Apply | Number)}
            if not (isinstance(node, Apply) and leaves and leaves <= self._by_day.keys()):
                return None
            with np.errstate(all="ignore"):
                values = self._each_day(node)
            return self._stored(name, values, span) if np.isfinite(values).all() else None

        return rewrite(value, rule) if self._by_day else value

    def _each_day(self, node: Expr) -> np.ndarray:
        if isinstance(node, Apply):
            return np.asarray(OPERATIONS[node.operator](*map(self._each_day, node.operands)), float)
        return np.array(node.value) if isinstance(node, Number) else self._by_day[node]

    def _stored(self, name: str, by_day: np.ndarray, span: Span) -> Expr:
        calendar = self._unit.declarations.calendar
        assert calendar is not None
        series = self._unit.store_series(name, _steps(calendar, by_day), span)
        self._by_day[series] = by_day
        return series


def _steps(calendar: Calendar, by_day: np.ndarray) -> TimeSeries:
    """From the values on each day of a cycle."""
    is_weekly = calendar.unit != "years" and (by_day[7:] == by_day[:-7]).all()
    by_day = by_day[:7] if is_weekly else by_day
    changes, start = np.flatnonzero(np.diff(by_day)) + 1, np.datetime64(calendar.start)
    period = float(calendar.times(start + len(by_day)))
    times = np.concatenate([[0], _starts(calendar, start + changes), [period]])
    return TimeSeries(times, by_day[np.pad(changes, 1)], is_linear=False, period=period)


def _years(calendar: Calendar) -> TimeSeries:
    years = np.arange(calendar.start.year, MAXYEAR + 1)
    return TimeSeries(_starts(calendar, (years - 1970).astype("datetime64[Y]")), years.astype(float), False)


def _starts(calendar: Calendar, days: np.ndarray) -> np.ndarray:
    return calendar.times(days if calendar.unit == "days" else days - _HEAD_START)


def warn_if_meant_as_date(unit: Unit, node: tree.Node, is_time: bool = False) -> None:
    """Where no date is expected, `2000/12/30` may well be a rate."""
    calendar, texts = unit.declarations.calendar, []
    pattern = _LIKE_A_TIME if is_time else _LIKE_A_DATE if calendar else _PLAINLY_A_DATE
    if isinstance(node, tree.Chain):
        spans = [operand.span for operand in node.operands]
        texts = [node.span.source.text[a.start : b.end] for a, b in zip(spans, spans[2:], strict=False)]
        texts = [text for text in texts or [node.span.text] if re.fullmatch(pattern, text.replace("−", "-"))]
    elif isinstance(node, tree.Number) and calendar and calendar.unit == "years":
        texts = [node.span.text] * (1000 < calendar.start.year <= node.value < calendar.start.year + 200)
    for text in texts:
        what = "a division" if "/" in text else "a subtraction" if isinstance(node, tree.Chain) else "a time"
        hint = "write a date as in 2020-03-23"
        if not calendar:
            hint += ", and add a line such as `calendar from 2020-03-01`"
        unit.expressions.warn("W0203", f"`{text}` is {what}, and not a date", node.span, hint)
