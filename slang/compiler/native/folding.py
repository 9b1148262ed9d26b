"""Folds sums over edges into the forms that are quickest to work out.

Where a value on an edge is a product of what is here, what is there and a fixed weight, its sum is a
coupling: one linear map of an array over locations. Any other value is read on each edge.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from slang.compiler.couplings import Coupling, EdgeSums, over_others
from slang.network.analysis import Parameters, is_one_sided, scope_of
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Param,
    Series,
    Time,
    Total,
    apply,
    factors,
    product,
)
from slang.network.records import Scope
from slang.space import Space


@dataclass(frozen=True, eq=False)
class Input(Param):
    """A value that is given anew with each call, as the counts are."""


@dataclass(frozen=True, eq=False)
class Arrivals(Aggregate):
    """The sum of a value on the edges that arrive here."""


@dataclass(frozen=True, eq=False)
class AtFarEnd(Aggregate):
    """A value of one location, read on an edge that leads to it."""


# The evaluator, which works out what is fixed, can't read the last three.
_MOVING = Count, Time, Series, Input, Coupling, Arrivals, AtFarEnd


def is_fixed(expr: Expr) -> bool:
    """Whether a value stays as it is from one event to the next. The answer is kept on the node."""
    known = vars(expr).get("_is_fixed")
    if known is None:
        known = vars(expr)["_is_fixed"] = not isinstance(expr, _MOVING) and all(map(is_fixed, expr.children))
    return known


def has_edges(space: Space) -> bool:
    return space.size > 1 or (not space.is_complete and space.degree[0] > 0)


class Folder:
    """Remembers the parts that expressions share."""

    def __init__(self, space: Space, parameters: Parameters) -> None:
        self._space, self._parameters = space, parameters
        self._has_edges = has_edges(space)
        self._sums = EdgeSums(space, parameters)
        self._known: dict[Expr, Expr] = {}

    def __call__(self, node: Expr) -> Expr:
        if node not in self._known:
            folded = self._fold(node)
            # Equal trees that are one object compare at once.
            self._known[node] = node if folded == node else folded
        return self._known[node]

    def _fold(self, node: Expr) -> Expr:
        match node:
            case EdgeSum() | Arrivals() if not self._has_edges:
                return ZERO
            case Total(body) if not self._has_edges:
                return self(body)
            case _ if not node.children or is_fixed(node):
                return node
            case EdgeSum(body, far):
                total = self._sum_over_edges(body, incoming=False)
                return AtFarEnd(total) if far else total
            case Arrivals(body):
                return self._sum_over_edges(body, incoming=True)
            case Coupling(body, weight, incoming) if scope_of(weight, self._parameters) == Scope.GLOBAL:
                body = self(body)
                plain = over_others(body) if self._space.is_complete else Coupling(body, ONE, incoming)
                return plain if weight == ONE else apply("if", plain, product(weight, plain), ZERO)
            case Apply("*"):
                return _constants_first(map(self, factors(node)))
        return node.with_children(tuple(map(self, node.children)))

    def _sum_over_edges(self, value: Expr, incoming: bool) -> Expr:
        is_complete = self._space.is_complete
        products = (is_complete and self._sums.factorise(value)) or self._sums.factorise(
            value, self._is_weight
        )
        if products is not None and not all(is_fixed(part.weight) for part in products):
            products = None
        # Long expansions lose digits, and pay only where the edges are too many to list.
        if products is not None and (is_complete or len(products) <= 2):
            summed = self._sums.summed(products, incoming)
            if summed is not None:
                return self(summed)
        return Arrivals(self(value)) if incoming else EdgeSum(self(value))

    def _is_weight(self, node: Expr) -> bool:
        return is_fixed(node) and not is_one_sided(node, self._parameters)


def _constants_first(parts: Iterable[Expr]) -> Expr:
    """The product, with its fixed factors together so that they are multiplied once."""
    return product(
        *sorted((factor for part in parts for factor in factors(part)), key=is_fixed, reverse=True)
    )
