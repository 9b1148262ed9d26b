"""Expressions as one node sees them, knowing its state, its degree and its neighbours' states.

In a seen expression `Count(b)` is the number of neighbours in state `b`. A sum over all locations, and the
mean of a counter, are parameters of the viewpoint's own.
"""

from __future__ import annotations

from functools import reduce
from typing import NoReturn

import numpy as np

from slang.diagnostics import MethodError, Span
from slang.network.evaluate import OPERATIONS
from slang.network.expressions import (
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    SetSum,
    Total,
    apply,
    contains,
    product,
    rewrite,
    walk,
)
from slang.network.records import Network, Parameter, Scope


class Viewpoint:
    """States are numbered as in `states`. What a node can't know is refused with a `MethodError`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.states = [k for k, species in enumerate(network.species) if not species.is_counter]
        self.names = [network.species[k].name for k in self.states]
        self.counters = [species.name for species in network.species if species.is_counter]
        self.totals: dict[str, Total] = {}
        self.parameters = dict(network.parameters)
        for key in self.counters:
            self.parameters[key] = Parameter(key, Scope.LOCATION, np.empty(0))
        self._by_degree: set[str] = set()

    def of_node(self, expr: Expr, state: int, span: Span | None) -> Expr:
        """An expression of one location, for a node in `state`."""
        if not _is_linear_in_counters(expr, self.network):
            _refuse("this reads a `fired` count together with the node's state, or not linearly", span)
        return self._seen(expr, {False: state}, False, span)

    def over_edges(self, expr: Expr, state: int, is_far: bool, span: Span | None) -> Expr:
        """The sum of an expression on an edge, over the edges whose near or far end is a node in `state`."""
        terms = []
        for other in range(len(self.states)):
            each = self._seen(expr, {is_far: state, not is_far: other}, is_far, span)
            terms.append(_repeated(Count(other), each))
        return add(*terms)

    def admit(self, expr: Expr, span: Span | None) -> None:
        """Check that its mean can be had. What reads no count of a node is read on the graph itself."""
        if reads_state(expr):
            for state in range(len(self.states)):
                self.of_node(expr, state, span)
        else:
            for node in walk(expr, skip=Total):
                if isinstance(node, Total):
                    self._total(node, span)

    def _seen(self, expr: Expr, ends: dict[bool, int], own_end: bool, span: Span | None) -> Expr:
        def seen(node: Expr) -> Expr:
            return rewrite(node, rule)

        def rule(node: Expr) -> Expr | None:
            match node:
                case Count(species, _) if self.network.species[species].is_counter:
                    if len(ends) > 1:
                        _refuse("this reads a `fired` count across an edge", span)
                    return Param(self.network.species[species].name)
                case Count(species, far):
                    return Number(float(self.states[ends[far]] == species))
                case Param(key, far):
                    self._check_known(self.network.parameters[key], far == own_end, node.span or span)
                    return Param(key)
                case EdgeSum(body, far):
                    if far != own_end:
                        _refuse("this reads the neighbours of a neighbour", node.span or span)
                    return self.over_edges(body, ends[far], False, span)
                case Total():
                    return self._total(node, span)
                case SetSum(_, terms):
                    return add(*map(seen, terms))
                case Apply(operator, operands):
                    return simplified(operator, *map(seen, operands))
            return None

        return seen(expr)

    def _total(self, total: Total, span: Span | None) -> Param:
        if total in self.totals.values():
            return Param(next(key for key, known in self.totals.items() if known == total))
        self.admit(total.body, span)
        key = f"total.{len(self.totals) + 1}"
        self.totals[key] = total
        self.parameters[key] = Parameter(key, Scope.GLOBAL, np.empty(0))
        return Param(key)

    def _check_known(self, parameter: Parameter, is_own: bool, span: Span | None) -> None:
        key = parameter.key
        if parameter.scope == Scope.GLOBAL or (parameter.is_even and not parameter.is_assigned):
            return
        if parameter.scope == Scope.EDGE:
            _refuse(f"edges are weighted by `{key}`", span)
        if not is_own:
            _refuse(f"this reads a neighbour's `{key}`, which differs between nodes", span)
        if key not in self._by_degree:
            degree = self.network.space.degree
            one_of_each = np.zeros(degree.max() + 1)
            one_of_each[degree] = parameter.value
            if not np.array_equal(one_of_each[degree], parameter.value):
                _refuse(f"`{key}` differs between nodes of one degree", span)
            self._by_degree.add(key)


def _refuse(reason: str, span: Span | None) -> NoReturn:
    hint = "these equations know only a node's state, its degree and its neighbours' states"
    raise MethodError("E1011", reason, span, hint)


def reads_state(expr: Expr) -> bool:
    """Whether it reads counts other than through sums over all locations."""
    return any(isinstance(node, Count) for node in walk(expr, skip=Total))


def reads_counter(expr: Expr, network: Network) -> bool:
    nodes = walk(expr, skip=Total)
    return any(isinstance(node, Count) and network.species[node.species].is_counter for node in nodes)


def _is_linear_in_counters(expr: Expr, network: Network) -> bool:
    """Only a counter's mean is kept, which is enough for sums and multiples."""
    if isinstance(expr, Count) or not reads_counter(expr, network):
        return True
    return _is_linear(expr, [reads_state(child) for child in expr.children]) and all(
        _is_linear_in_counters(child, network) for child in expr.children
    )


def is_affine(seen: Expr) -> bool:
    """Whether it is a constant plus a multiple of each number of neighbours."""
    nodes = walk(unguarded(seen))
    return all(_is_linear(node, [contains(child, Count) for child in node.children]) for node in nodes)


def _is_linear(node: Expr, varies: list[bool]) -> bool:
    """Whether one operation is linear in those of its operands that vary."""
    match node:
        case SetSum() | Apply("+" | "-" | "neg"):
            return True
        case Apply("*"):
            return not all(varies)
        case Apply("/"):
            return not varies[1]
        case Apply("if"):
            return not varies[0]
    return not any(varies)


def _repeated(times: Count, each: Expr) -> Expr:
    if isinstance(each, Number | Param):
        return simplified("*", each, times)
    # A sum over no edges is 0 even if its term is not finite, as 1 / degree then is.
    return apply("if", times, apply("*", each, times), ZERO)


def unguarded(seen: Expr) -> Expr:
    """Without the tests that keep an empty sum at 0."""

    def rule(node: Expr) -> Expr | None:
        match node:
            case Apply("if", (Count() as times, Apply("*", (each, again)), Number(0.0))) if again == times:
                return apply("*", unguarded(each), times)
        return None

    return rewrite(seen, rule)


def add(*terms: Expr) -> Expr:
    kept = [term for term in terms if term != ZERO]
    if len(kept) > 2:
        return SetSum("states", tuple(kept))
    return reduce(lambda left, right: simplified("+", left, right), kept) if kept else ZERO


def simplified(operator: str, *operands: Expr) -> Expr:
    """The operation, worked out as far as the numbers among its operands allow."""
    numbers = [operand.value for operand in operands if isinstance(operand, Number)]
    if len(numbers) == len(operands):
        with np.errstate(all="ignore"):
            return Number(float(OPERATIONS[operator](*map(np.float64, numbers))))
    match operator, operands:
        case "*", _:
            return ZERO if ZERO in operands else product(*operands)
        case ("/", [Number(0.0), _]) | ("if", [_, Number(0.0), Number(0.0)]):
            return ZERO
        case ("+" | "-", [kept, Number(0.0)]) | ("+", [Number(0.0), kept]) | ("/", [kept, Number(1.0)]):
            return kept
        case "if", [Number(test), then, otherwise]:
            return then if test else otherwise
    return apply(operator, *operands)
