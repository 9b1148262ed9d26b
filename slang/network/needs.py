"""The individuals that a reaction needs, as conditions on its rate."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from slang.network.expressions import ZERO, Expr, Number, apply
from slang.network.records import Term


def enough(term: Term) -> Expr:
    return apply(">=", term.count, Number(float(term.amount)))


def guarded(expr: Expr, needs: Sequence[Term]) -> Expr:
    """`expr` where the whole individuals that it needs are there, and 0 elsewhere."""
    for term in reversed(needs):
        expr = apply("if", enough(term), expr, ZERO)
    return expr


def at_end(terms: Iterable[Term], far: bool) -> tuple[Term, ...]:
    """The terms at one end of an edge, as that end sees them."""
    return tuple(replace(term, far=False) for term in terms if term.far == far)
