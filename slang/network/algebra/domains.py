"""Where a value may be no number. Bounds leave that out, since they cut a function off at its domain."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from slang.network.algebra.intervals import Encloser
from slang.network.expressions import ONE, ZERO, Aggregate, Apply, Expr, Number, add, apply, walk


def may_leave_domain(expr: Expr, is_nonnegative: Callable[[Expr], bool]) -> bool:
    return any(not is_nonnegative(margin) for node in walk(expr) for margin in _margins(node))


def domain_deficit(expr: Expr, enclose: Encloser) -> Expr:
    """0 if all that is read is surely within its function's domain, and otherwise below 0."""

    @cache
    def of(node: Expr) -> Expr:
        parts = list(map(of, node.children))
        match node:
            case Aggregate() if parts != [ZERO]:
                return node.with_children(tuple(parts))
            case Apply("if", (test, _, _)) if parts[1:] != [ZERO, ZERO]:
                surely, possibly = enclose.truth(test)
                parts[1:] = apply("if", possibly, parts[1], ZERO), apply("if", surely, ZERO, parts[2])
        own = (apply("min", enclose(margin).low, ZERO) for margin in _margins(node))
        return add(*dict.fromkeys([*parts, *own]))

    return of(expr)


def _margins(node: Expr) -> list[Expr]:
    """Values that must not be negative."""
    match node:
        case Apply("sqrt" | "log" | "log10", (operand,)):
            return [operand]
        case Apply("asin" | "acos", (operand,)):
            return [apply("-", ONE, apply("abs", operand))]
        case Apply("^", (_, Number(power))) if power.is_integer():
            return []
        case Apply("^", (_, Apply("floor" | "ceil" | "round"))):
            return []
        case Apply("^", (base, power)):
            return [apply("if", apply("==", apply("floor", power), power), ZERO, base)]
    return []
