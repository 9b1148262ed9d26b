"""Polynomials: the degree of an expression in chosen variables, and its coefficients.

The caller says which nodes are variables, by default all counts. The degree is read off the form, with no
parameter's value, so it is an upper bound: `X - X` has degree 1. An `if` whose condition reads no variable
is a polynomial if its branches are, and so is a sum over edges or locations if its body is.

    degree(rate) < math.inf                 # a polynomial in the counts
    degree(rate, sums.__contains__) <= 1    # linear in some nodes
    linear_terms(value)                     # {ONE: constant, Count(0): coefficient, ...}, or None
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache

from slang.network.algebra.derivatives import partials
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    SetSum,
    apply,
    factors,
    rewrite,
    walk,
)
from slang.network.records import Reaction

IsVariable = Callable[[Expr], bool]
Kinds = type[Expr] | tuple[type[Expr], ...]

KEEP_ZERO = ("neg", "abs", "sqrt", "sin", "tan", "tanh", "asin", "atan")
"""The functions that are 0 at 0."""


def is_count(node: Expr) -> bool:
    return isinstance(node, Count)


def degree(expr: Expr, is_variable: IsVariable = is_count, skip: Kinds = ()) -> float:
    """Infinite if it is no polynomial. Nodes of a type in `skip` are constants, whatever they read."""
    return _degrees(is_variable, skip)(expr)


def _degrees(is_variable: IsVariable, skip: Kinds) -> Callable[[Expr], float]:
    @cache
    def of(node: Expr) -> float:
        if is_variable(node):
            return 1
        parts = [] if isinstance(node, skip) else list(map(of, node.children))
        match node:
            case _ if not any(parts):
                return 0
            case SetSum() | Aggregate() | Apply("+" | "-" | "neg"):
                return max(parts)
            case Apply("*"):
                return sum(parts)
            case Apply("/") if not parts[1]:
                return parts[0]
            case Apply("if") if not parts[0]:
                return max(parts)
            case Apply("^", (_, Number(power))) if power >= 0 and power.is_integer() and parts[0] < math.inf:
                return power * parts[0]
        return math.inf

    return of


def linear_terms(expr: Expr, is_variable: IsVariable = is_count, skip: Kinds = ()) -> dict[Expr, Expr] | None:
    """The coefficient of each variable, and under `ONE` the constant, if the value is linear in them.

    It is not if it sums them over edges or locations, since those are the variables of other locations.
    """
    degree_of = _degrees(is_variable, skip)
    if degree_of(expr) > 1:
        return None
    sums = (node for node in walk(expr, skip=Aggregate) if isinstance(node, Aggregate))
    if any(degree_of(node) and not is_variable(node) for node in sums):
        return None

    def at_zero(node: Expr) -> Expr | None:
        return ZERO if is_variable(node) else node if isinstance(node, skip) else None

    terms = {ONE: expr, **partials(expr, is_variable)}
    return {variable: rewrite(term, at_zero) for variable, term in terms.items()}


def is_linear(expr: Expr, is_variable: IsVariable, is_random: IsVariable, skip: Kinds = ()) -> bool:
    """Whether the variables' means can stand for them: they have coefficients that read nothing random."""
    terms = linear_terms(expr, is_variable, skip)
    if terms is None:
        return False
    del terms[ONE]
    return not any(map(is_random, walk(*terms.values(), skip=skip)))


def coefficients(expr: Expr) -> list[Expr] | None:
    """The parts without counts, if the value is a polynomial in the counts. A divisor is given inverted."""
    degree_of = _degrees(is_count, ())

    def parts(node: Expr) -> list[Expr]:
        match node:
            case _ if not degree_of(node):
                return [node]
            case Apply("/", (top, bottom)):
                return [*parts(top), apply("/", ONE, bottom)]
            case Apply("^", (base, _)):
                return parts(base)
            case Apply("if", (_, then, otherwise)):
                return parts(then) + parts(otherwise)
        return [part for child in node.children for part in parts(child)]

    return parts(expr) if degree_of(expr) < math.inf else None


def is_mass_action(reaction: Reaction) -> bool:
    """Whether a rate is a product with each reactant in it: then it is 0 without one, and keeps its sign."""
    parts = factors(reaction.rate)
    return all(isinstance(part, Count | Number | Param) for part in parts) and all(
        term.amount == 1 and term.count in parts for term in reaction.reactants
    )


def vanishes_with(expr: Expr, count: Count) -> bool:
    """Whether the value surely tends to 0 as the count does."""
    match expr:
        case Apply("*" | "min", operands):
            return any(vanishes_with(operand, count) for operand in operands)
        case Apply(
            "max", (Number(0), Apply("-", (first, other))) | (Apply("-", (first, other)), Number(0))
        ) if isinstance(other, Count) and other.species == count.species:
            # An upwind difference. A signed agent's is not limited by this, but it has no need to be.
            return vanishes_with(first, count)
        case Apply("+" | "-" | "max") | SetSum():
            return all(vanishes_with(child, count) for child in expr.children)
        case Apply("if", (_, *branches)):
            return all(vanishes_with(branch, count) for branch in branches)
        case Apply("^", (_, Number(power))) if power <= 0:
            return False
        case Apply(operator, (first, *_)) if operator in ("/", "^", *KEEP_ZERO):
            return vanishes_with(first, count)
        case EdgeSum(body, far=False):
            return not count.far and vanishes_with(body, count)
    return expr in (count, ZERO)
