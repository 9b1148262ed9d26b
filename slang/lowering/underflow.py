"""A lint for weights that are divided by their sum, where all of them are too small for a float.

The quotient is then 0/0, which is 0, so that nobody leaves a remote place at all.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from slang.diagnostics import Diagnostic
from slang.network.analysis import at_far_end, is_static, scope_of
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    EdgeSum,
    Expr,
    Number,
    Param,
    SetSum,
    Total,
    apply,
    contains,
    walk,
)
from slang.network.records import Scope

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_LEAST = Number(sys.float_info.min)
_MOST_LOCATIONS = 200_000
_MOST_WITH_ALL_PAIRS = 3_000
"""A larger space takes too long to look through."""


def warn_of_underflow(unit: Unit, rates: Iterable[Expr]) -> None:
    space = unit.geography.space()
    if space.size > (_MOST_WITH_ALL_PAIRS if space.is_complete else _MOST_LOCATIONS):
        return
    definitions = (each.definition for each in unit.parameters.values() if each.definition is not None)
    divisors = {
        node.operands[1]: node.operands[1].span or node.span
        for node in walk(*definitions, *rates)
        if isinstance(node, Apply) and node.operator == "/"
    }
    weights = _Weights(unit)
    for divisor, span in divisors.items():
        value, support = weights.of(divisor, is_rounded=True), weights.of(divisor, is_rounded=False)
        if value != support and contains(value, (Aggregate, SetSum)):
            is_small = apply("<", apply("abs", value), _LEAST)
            is_lost = apply("and", is_small, support)
            message = (
                "the weights in this sum are too small to hold, so they come to 0 and so do their shares"
            )
            hint = (
                "widen the kernel, or take a number off the distances, "
                "as in `exp(-(edge.km - place.nearest) / 5)`"
            )
            unit.trace.masks[Diagnostic("W0313", message, span, hint)] = [
                _nowhere(unit, test) for test in (is_small, is_lost)
            ]


def _nowhere(unit: Unit, test: Expr) -> Expr:
    return apply("not", Total(EdgeSum(test) if scope_of(test, unit.parameters) == Scope.EDGE else test))


class _Weights:
    """Rewrites a value with 1 for what changes in a run. Unless rounded, no power in it underflows."""

    def __init__(self, unit: Unit) -> None:
        self._parameters = unit.parameters
        self._known: dict[tuple[Expr, bool], Expr] = {}

    def of(self, expr: Expr, is_rounded: bool) -> Expr:
        if (expr, is_rounded) not in self._known:
            self._known[expr, is_rounded] = self._rewritten(expr, is_rounded)
        return self._known[expr, is_rounded]

    def _rewritten(self, expr: Expr, is_rounded: bool) -> Expr:
        parameters = self._parameters
        match expr:
            case Apply("*" | "/" | "+") | SetSum() | Aggregate():
                return expr.with_children(tuple(self.of(child, is_rounded) for child in expr.children))
            case Apply("if", (test, *branches)) if is_static(test, parameters):
                return apply("if", test, *(self.of(branch, is_rounded) for branch in branches))
            case _ if not is_static(expr, parameters):
                return ONE
            case Param(key, far) if (definition := parameters[key].definition) is not None:
                if self.of(definition, True) != self.of(definition, False):
                    inner = self.of(definition, is_rounded)
                    return at_far_end(inner, parameters) if far else inner
            case Apply("exp") if not is_rounded:
                return ONE
            case Apply("^", (base, _)) if not is_rounded:
                return apply("!=", base, ZERO)
        return expr
