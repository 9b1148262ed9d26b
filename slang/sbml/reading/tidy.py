"""Making a translated formula read as a person would have written it."""

from __future__ import annotations

from collections.abc import Collection

from slang.network.expressions import ONE, ZERO, Apply, Expr, Param, apply, product, rewrite


def tidied(expr: Expr, compartments: Collection[str]) -> Expr:
    """`cell * k * (A / cell) * (B / cell)` becomes `k * A * B / cell`."""

    def rule(node: Expr) -> Expr | None:
        match node:
            case Apply("if", (Apply("==", (top, zero)), nothing, Apply("/", (same, _)) as ratio)) if (
                top == same and zero == nothing == ZERO
            ):
                return tidied(ratio, compartments)
            case Apply("*" | "/"):
                return _cancelled(node, compartments)
        return None

    return rewrite(expr, rule)


def _cancelled(expr: Expr, compartments: Collection[str]) -> Expr:
    above, below = ([tidied(factor, compartments) for factor in side] for side in above_and_below(expr))
    for factor in list(below):
        if isinstance(factor, Param) and factor.key in compartments and factor in above:
            above.remove(factor)
            below.remove(factor)
    if ZERO in above and not below:
        return ZERO
    top, bottom = product(*above), product(*below)
    return top if bottom == ONE else apply("/", top, bottom)


def above_and_below(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above the line and those below. A fraction in a denominator stays whole."""
    match expr:
        case Apply("*", (left, right)):
            (above, below), (more_above, more_below) = above_and_below(left), above_and_below(right)
            return above + more_above, below + more_below
        case Apply("/", (top, bottom)):
            above, below = above_and_below(top)
            return above, [*below, bottom]
    return [expr], []
