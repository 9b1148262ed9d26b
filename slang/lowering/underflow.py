"""A lint for weights that are divided by their sum, where all of them are too small for a float.

The quotient is then 0/0, which is 0, so that nobody leaves a remote place at all.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from slang.diagnostics import Diagnostic, Span
from slang.network.analysis import at_far_end, is_static, scope_of
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Output,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    apply,
    contains,
    product,
    walk,
)
from slang.network.records import Change, Event, Scope, Transfer, When

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_HINT = "widen the kernel, or take a number off the distances, as in `exp(-(edge.km - place.nearest) / 5)`"
_LEAST = Number(sys.float_info.min)
_LARGEST_GUARD = 1e-9
_MOST_LOCATIONS = 200_000
_MOST_WITH_ALL_PAIRS = 3_000
"""A larger space takes too long to look through."""


def warn_of_underflow(
    unit: Unit, values: Iterable[Expr], start: Sequence[Change], events: Sequence[Event]
) -> None:
    """Looks through the parameters too."""
    space = unit.geography.space()
    if space.size > (_MOST_WITH_ALL_PAIRS if space.is_complete else _MOST_LOCATIONS):
        return
    definitions = (each.definition for each in unit.parameters.values() if each.definition is not None)
    changes = [*start, *(event.change for event in events)]
    read = [value for change in changes for value in change.expressions]
    read += [event.trigger.condition for event in events if isinstance(event.trigger, When)]
    weights = _Weights(unit)
    divisors = _divisors(*definitions, *values, *read) | dict(_sums_of_moves(changes, weights))
    for divisor in filter(weights.may_underflow, divisors):
        total, least = _unguarded(divisor)
        is_small = apply("<", apply("abs", weights.of(total, is_rounded=True)), least)
        is_lost = apply("and", is_small, weights.of(total, is_rounded=False))
        message = "these weights are all too small to be divided by their sum, so their shares come to 0"
        unit.trace.masks[Diagnostic("W0313", message, divisors[divisor], _HINT)] = [
            _nowhere(unit, test) for test in (is_small, is_lost)
        ]


def _sums_of_moves(changes: Sequence[Change], weights: _Weights) -> Iterator[tuple[Expr, Span]]:
    """What follows `by` is divided by its sum. If it is a share already, its own divisor tells."""
    for change in changes:
        for move in change.effects:
            if isinstance(move, Transfer) and move.weight:
                own = _divisors(weights.of(move.weight, is_rounded=True))
                if not any(map(weights.may_underflow, own)):
                    yield product(change.where or ONE, EdgeSum(move.weight)), move.weight.span or move.span


def _divisors(*values: Expr) -> dict[Expr, Span | None]:
    return {
        node.operands[1]: node.operands[1].span or node.span
        for node in walk(*values)
        if isinstance(node, Apply) and node.operator == "/"
    }


def _unguarded(divisor: Expr) -> tuple[Expr, Expr]:
    """The sum, and the value below which it is lost. In `sum(w) + 1e-12` that comes sooner."""
    if isinstance(divisor, Apply) and divisor.operator in ("+", "max"):
        for total, guard in (divisor.operands, divisor.operands[::-1]):
            if isinstance(guard, Number) and 0 < guard.value <= _LARGEST_GUARD:
                return total, guard
    return divisor, _LEAST


def _nowhere(unit: Unit, test: Expr) -> Expr:
    return apply("not", Total(EdgeSum(test) if scope_of(test, unit.parameters) == Scope.EDGE else test))


class _Weights:
    """Rewrites a value with 1 for what changes in a run. Unless rounded, no power in it underflows."""

    def __init__(self, unit: Unit) -> None:
        self._parameters = unit.parameters
        self._known: dict[tuple[Expr, bool], Expr] = {}

    def may_underflow(self, divisor: Expr) -> bool:
        value = self.of(divisor, is_rounded=True)
        return value != self.of(divisor, is_rounded=False) and contains(value, (Aggregate, SetSum))

    def of(self, expr: Expr, is_rounded: bool) -> Expr:
        if (expr, is_rounded) not in self._known:
            self._known[expr, is_rounded] = self._rewritten(expr, is_rounded)
        return self._known[expr, is_rounded]

    def _rewritten(self, expr: Expr, is_rounded: bool) -> Expr:
        parameters = self._parameters
        match expr:
            case Apply("*" | "/" | "+" | "min" | "max" | "sqrt") | SetSum() | Aggregate():
                return expr.with_children(tuple(self.of(child, is_rounded) for child in expr.children))
            case Apply("if", (test, *branches)) if is_static(test, parameters):
                return apply("if", test, *(self.of(branch, is_rounded) for branch in branches))
            case Apply("exp" | "^" as operator, (base, *_)) if not contains(
                expr, (Count, Time, Series, Output)
            ):
                # A width that an event assigns is taken as it starts.
                if is_rounded:
                    return expr
                return ONE if operator == "exp" else apply("!=", self.of(base, is_rounded), ZERO)
            case _ if not is_static(expr, parameters):
                return ONE
            case Param(key, far) if (definition := parameters[key].definition) is not None:
                if self.of(definition, True) != self.of(definition, False):
                    inner = self.of(definition, is_rounded)
                    return at_far_end(inner, parameters) if far else inner
        return expr
