"""Questions about an expression, and rewritings that keep its value."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    apply,
    product,
    rewrite,
    walk,
)
from slang.network.records import Parameter, Scope

Parameters = Mapping[str, Parameter]
Products = list[tuple[Expr, Expr]]

_MOST_PRODUCTS = 256


def scope_of(expr: Expr, parameters: Parameters) -> Scope:
    """Whether a value is the same everywhere, belongs to a location, or needs an edge."""
    return max(_own_scope(node, parameters) for node in walk(expr, skip=(EdgeSum, Total)))


def _own_scope(node: Expr, parameters: Parameters) -> Scope:
    match node:
        case Count(far=True) | EdgeSum(far=True) | Param(far=True):
            return Scope.EDGE
        case Count() | EdgeSum():
            return Scope.LOCATION
        case Param(key):
            return parameters[key].scope
    return Scope.GLOBAL


def is_static(expr: Expr, parameters: Parameters) -> bool:
    """Whether a value stays as it starts, all through a run."""
    return not any(
        isinstance(node, Count | Time | Series)
        or (isinstance(node, Param) and parameters[node.key].is_assigned)
        for node in walk(expr)
    )


def at_far_end(expr: Expr, parameters: Parameters) -> Expr:
    """An expression of one location, read at the far end of an edge."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Count | EdgeSum | Param) and _own_scope(node, parameters) != Scope.GLOBAL:
            return replace(node, far=True)
        return node if isinstance(node, Total) else None

    return rewrite(expr, rule)


def at_near_end(expr: Expr) -> Expr:
    """The same expression, with what it reads at the far end of its edge read here."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Count | EdgeSum | Param):
            return replace(node, far=False)
        return node if isinstance(node, Total) else None

    return rewrite(expr, rule)


def mirrored(expr: Expr, parameters: Parameters) -> Expr:
    """A value on an edge, as the far end sees it: here and `nb` change places."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Param) and parameters[node.key].scope != Scope.LOCATION:
            return node
        if isinstance(node, Count | EdgeSum | Param):
            return replace(node, far=not node.far)
        return node if isinstance(node, Total) else None

    return rewrite(expr, rule)


def alone(expr: Expr) -> Expr:
    """What an expression comes to in a location that has no edges and no others beside it."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Total):
            return alone(node.body)
        return ZERO if isinstance(node, EdgeSum) else None

    return rewrite(expr, rule)


def separate(expr: Expr, parameters: Parameters) -> Products | None:
    """Write a value on an edge as a sum of products `here * there`, or give None.

    Both factors are expressions of one location, with nothing marked `far`; `there` is to be read at the
    far end. This is what makes a sum over the edges of a complete graph cost p and not p^2.
    """
    leaves = [
        node for node in walk(expr, skip=(EdgeSum, Total)) if _own_scope(node, parameters) != Scope.GLOBAL
    ]
    is_far = [getattr(node, "far", False) for node in leaves]
    if leaves and all(is_far):
        return [(ONE, at_near_end(expr))]
    if all(_own_scope(node, parameters) == Scope.LOCATION for node in leaves):
        return [(expr, ONE)]
    if not expr.children:
        return None
    parts = [separate(child, parameters) for child in expr.children]
    if any(part is None for part in parts):
        return None
    products = _combine(expr, [part for part in parts if part is not None])
    return products if products is not None and len(products) <= _MOST_PRODUCTS else None


def _combine(expr: Expr, parts: list[Products]) -> Products | None:
    match expr, parts:
        case (SetSum() | Apply("+"), _):
            return [pair for part in parts for pair in part]
        case Apply("neg"), [part]:
            return _negated(part)
        case Apply("-"), [left, right]:
            return left + _negated(right)
        case Apply("*"), [left, right]:
            return _multiplied(left, right)
        case Apply("^", (_, Number(2.0))), [base, _]:
            return _multiplied(base, base)
        case Apply("/"), [top, [(below_here, below_there)]]:
            return [(_over(here, below_here), _over(there, below_there)) for here, there in top]
        case Apply("if"), [[(here, there)], then, otherwise] if ONE in (here, there):
            yes = [(_if(here, a), _if(there, b)) for a, b in then]
            no = [(_unless(here, a), _unless(there, b)) for a, b in otherwise]
            return yes + no
    return None


def _negated(products: Products) -> Products:
    return [(apply("neg", here), there) for here, there in products]


def _multiplied(left: Products, right: Products) -> Products:
    return [(product(a, c), product(b, d)) for a, b in left for c, d in right]


def _over(top: Expr, bottom: Expr) -> Expr:
    return top if bottom == ONE else apply("/", top, bottom)


def _if(condition: Expr, factor: Expr) -> Expr:
    return factor if condition == ONE else apply("if", condition, factor, ZERO)


def _unless(condition: Expr, factor: Expr) -> Expr:
    return factor if condition == ONE else apply("if", condition, ZERO, factor)
