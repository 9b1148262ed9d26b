"""When an event acts: its `at` or its `when`, and the two halves of one with a delay."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from slang.diagnostics import Diagnostic, ModelError
from slang.lowering.context import Context
from slang.lowering.dates import warn_if_meant_as_date
from slang.network.analysis import scope_of
from slang.network.expressions import Expr, Number, apply
from slang.network.records import At, Change, Event, Postpone, Postponed, Scope, When
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


class Timed(NamedTuple):
    """An `at`, with the expressions that give its numbers."""

    at: At
    time: Expr
    every: Expr | None
    until: Expr | None


def one_for_each_time(statement: tree.Change) -> list[tree.Change]:
    if not isinstance(at := statement.trigger, tree.At) or len(at.times) == 1:
        return [statement]
    return [replace(statement, trigger=replace(at, times=(time,))) for time in at.times]


def lower_at(unit: Unit, at: tree.At, context: Context) -> Timed:
    [written], expressions = at.times, unit.expressions
    warn_if_meant_as_date(unit, written, is_time=True)
    first, time = expressions.fixed(written, context, "the time of an event")
    if not unit.decide(first, _is_time):
        start = f", which is {calendar.start}" if (calendar := unit.declarations.calendar) else ""
        raise ModelError(
            "E0320", f"this event is at time {time:g}", written.span, f"a run starts at 0{start}"
        )
    if calendar := unit.declarations.calendar:
        hint = "write a date as in 2020-03-23"
        warning = Diagnostic("W0203", "this time lies beyond the year 9999", written.span, hint)
        unit.trace.masks.setdefault(warning, []).append(apply("<=", first, Number(calendar.last_time)))
    if at.every is None:
        return Timed(At(time, None), first, None, None)
    period, every = expressions.fixed(at.every, context, "the period of an event")
    if not unit.decide(period, _is_period):
        raise ModelError("E0320", f"this event repeats every {every:g}", at.every.span, "it must be above 0")
    if at.until is None:
        return Timed(At(time, every), first, period, None)
    last, until = expressions.fixed(at.until, context, "the last time of an event")
    unit.decide(last, _is_finite)
    warn_if_meant_as_date(unit, at.until, is_time=True)
    if calendar and calendar.unit == "years":
        # A leap year puts the same date at another part of the year.
        last = apply("+", last, apply("min", Number(1 / 365), apply("/", period, Number(2.0))))
        until = float(unit.value_at_start(last))
    hint = "`until` takes the last time, and not a duration"
    warning = Diagnostic("W0307", "this event ends before it starts, and never happens", at.until.span, hint)
    unit.trace.masks.setdefault(warning, []).append(apply("<=", first, last))
    return Timed(At(time, every, until=until), first, period, last)


def lower_when(unit: Unit, when: tree.When, context: Context) -> tuple[When, Expr | None]:
    """The trigger, and its delay."""
    condition = unit.expressions.lower(when.condition, context)
    delay = unit.expressions.lower(when.after, context) if when.after else None
    is_local = any(
        scope_of(each, unit.parameters) != Scope.GLOBAL for each in filter(None, (condition, delay))
    )
    return When(condition, when.once, is_local), delay


def postponed(event: Event, delay: Expr, key: int) -> Iterator[Event]:
    """`where` belongs to the trigger, so the first half reads it."""
    when = event.trigger
    assert isinstance(when, When)
    later, span = Postponed(key, when.is_local), event.change.span
    yield Event(when, Change((Postpone(later, delay, delay.span or span),), event.change.where, span))
    yield Event(later, replace(event.change, where=None))


def _is_time(value: np.ndarray) -> bool:
    return bool(0 <= value < np.inf)


def _is_period(value: np.ndarray) -> bool:
    return bool(0 < value < np.inf)


def _is_finite(value: np.ndarray) -> bool:
    return math.isfinite(value)
