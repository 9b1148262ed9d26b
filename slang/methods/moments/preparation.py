"""Rewrites a network so that algebra can be done on it once, whatever its locations and edges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from slang.methods.moments.linear import is_conserved, summands, weighted_count
from slang.methods.moments.obstacles import is_degree
from slang.network.analysis import is_static, scope_of
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    LOCATIONS,
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Total,
    apply,
    contains,
    fold,
    rewrite,
    walk,
)
from slang.network.records import Network, Parameter, Scope
from slang.network.text import expression_text


class Preparation:
    """`network` and `measured` are the rewritten forms, and `remarks` say what the new parameters are.

    Data that differ become parameters, which algebra can't take apart. So do conserved sums of counts
    in what is no polynomial.
    """

    def __init__(self, network: Network, measured: Sequence[Expr], is_averaged: bool) -> None:
        self.original = network
        self.remarks: list[str] = []
        self._is_averaged = is_averaged
        self._parameters = dict(network.parameters)
        self.named: dict[Expr, Param] = {}
        self._conserved: dict[tuple[Expr, bool], bool] = {}
        self.network = replace(network, parameters=self._parameters)
        self.start = Changer(network).start()
        self._evaluator = Evaluator.of(self.network, self.start)
        space = network.space
        self.locations = self._add("p", Scope.GLOBAL, np.array(float(space.size)))
        self.neighbours = self._add("z", Scope.GLOBAL, np.array(space.degree.mean()))
        reactions = tuple(
            reaction.with_rate(self._prepared(reaction.rate))
            for reaction in network.reactions
            if self._has_edges or not reaction.per_edge
        )
        self.measured = tuple(map(self._prepared, measured))
        self.network = replace(self.network, reactions=reactions)
        self._parameters.update({key: self._finite(p) for key, p in self._parameters.items()})

    def _finite(self, parameter: Parameter) -> Parameter:
        """`m / degree` is taken out of its sum over edges, so it must be harmless where there are none."""
        if parameter.scope != Scope.LOCATION or np.isfinite(parameter.value).all():
            return parameter
        is_unread = ~np.isfinite(parameter.value) & (self.original.space.degree == 0)
        return replace(parameter, value=np.where(is_unread, 0.0, parameter.value))

    @cached_property
    def is_even(self) -> bool:
        """Whether the mean counts are the same in every location, at the start and after each event."""
        changes = (event.change for event in self.original.events)
        static = (e for change in changes for e in walk(*change.expressions) if isinstance(e, Param))
        counts = self.start.counts
        return bool((counts == counts[:, :1]).all()) and all(self._parameters[e.key].is_even for e in static)

    @cached_property
    def _has_edges(self) -> bool:
        return bool(self.original.space.degree.any())

    def _prepared(self, expr: Expr) -> Expr:
        expr = rewrite(expr, self._simplified)
        if not _is_polynomial(expr):
            expr = rewrite(expr, self._conserved_sum)
        return rewrite(expr, self._datum)

    def _simplified(self, node: Expr) -> Expr | None:
        is_alone = self.original.space.size == 1
        match node:
            case Total(body) if is_alone:
                return rewrite(body, self._simplified)
            case EdgeSum() if not self._has_edges:
                return ZERO
            case Param() if node == LOCATIONS:
                return ONE if is_alone else self.locations
            case Param() if self._is_averaged and is_degree(node, self.original):
                return self.neighbours
            case Apply("^", (base, power)) if contains(base, Count) and self._is_constant(power):
                value = float(self._evaluator.at_locations(power))
                remark = f"The power {expression_text(power, self.original)} of a count is {value:g}."
                if contains(power, Param) and remark not in self.remarks:
                    self.remarks.append(remark)
                return apply("^", rewrite(base, self._simplified), Number(value))
        return None

    def _is_constant(self, expr: Expr) -> bool:
        return is_static(expr, self._parameters) and scope_of(expr, self._parameters) == Scope.GLOBAL

    def _conserved_sum(self, node: Expr) -> Expr | None:
        is_total = isinstance(node, Total)
        terms = list(summands(node.children[0] if is_total else node))
        counts = [found for term in terms if (found := weighted_count(term))]
        others = [term for term in terms if not weighted_count(term)]
        if len({count.far for count, _ in counts}) != 1 or (is_total and others):
            return None
        weights: dict[int, float] = defaultdict(float)
        for count, weight in counts:
            weights[count.species] += weight
        here = fold(
            "+", [Count(s) if w == 1 else apply("*", Number(w), Count(s)) for s, w in sorted(weights.items())]
        )
        if (here, is_total) not in self._conserved:
            self._conserved[here, is_total] = is_conserved(self.original, weights, is_total)
        if not self._conserved[here, is_total]:
            return None
        conserved = Total(here) if is_total else here
        value = self._evaluator.at_locations(conserved)
        if self._is_averaged and value.min() < value.max() * (1 - 1e-12):
            return None
        named = self._name(conserved, "N", "{0} never changes, and is replaced by its value {1}.")
        return fold(
            "+", [replace(named, far=counts[0][0].far), *(rewrite(t, self._conserved_sum) for t in others)]
        )

    def _datum(self, node: Expr) -> Expr | None:
        if not node.children or not is_static(node, self._parameters):
            return None
        if scope_of(node, self._parameters) == Scope.EDGE and self.original.space.is_complete:
            return None
        leaves = [self._parameters[leaf.key] for leaf in walk(node) if isinstance(leaf, Param)]
        if all(leaf.is_even for leaf in leaves) and not contains(node, (EdgeSum, Total)):
            return node
        return self._name(node, "k", "{1} is {0}.")

    def _name(self, expr: Expr, stem: str, remark: str) -> Param:
        if expr not in self.named:
            scope = scope_of(expr, self._parameters)
            read = self._evaluator.on_edges if scope == Scope.EDGE else self._evaluator.at_locations
            self.named[expr] = named = self._add(stem, scope, np.array(read(expr)))
            self.remarks.append(remark.format(expression_text(expr, self.network), named.key))
        return self.named[expr]

    def _add(self, stem: str, scope: Scope, value: np.ndarray) -> Param:
        taken = {*self._parameters, *self.original.series, *(s.name for s in self.original.species)}
        key = next(k for n in range(len(taken) + 1) if (k := f"{stem}_{n}" if n else stem) not in taken)
        self._parameters[key] = Parameter(key, scope, value, is_builtin=True)
        return Param(key)


def _is_polynomial(expr: Expr) -> bool:
    return not any(
        contains(operand, Count)
        for node in walk(expr)
        if isinstance(node, Apply)
        for operand in _nonpolynomial_operands(node)
    )


def _nonpolynomial_operands(node: Apply) -> tuple[Expr, ...]:
    match node:
        case Apply("+" | "-" | "neg" | "*"):
            return ()
        case Apply("^", (_, Number(power))) if power >= 0 and power.is_integer():
            return ()
        case Apply("/", (_, operand)) | Apply("if", (operand, _, _)):
            return (operand,)
    return node.operands
