"""Any moment, and any covariance with a count anywhere, from the means and the covariances of the counts.

Covariance is linear, so that of a sum over edges or locations is the same sum of the covariances of its
terms. That of a product is a higher moment, which the closure gives. Each is worked out once for a state,
when it is first read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import sympy

from slang.compiler.symbolic import OverArrivals, OverEdges, OverLocations
from slang.methods.moments.closed import Template, Values, compile_with
from slang.methods.moments.closures import Closure, Formula
from slang.methods.moments.numeric import NumpyFunction
from slang.methods.moments.pairs.algebra import PairAlgebra
from slang.methods.moments.pairs.layouts import PairLayout
from slang.network.algebra.polynomial import Monomial, ends, times, without
from slang.numerics.graph import GraphOperators


class PairFormulas:
    """The algebra under one closure, as functions of arrays."""

    def __init__(self, algebra: PairAlgebra, closure: Closure, tells_counts_apart: bool) -> None:
        self.algebra, self.tells_counts_apart = algebra, tells_counts_apart
        self.monomials: list[Monomial] = []
        """What compiled expressions read, by position."""
        templates = cache(Template)

        def ready(formula: Formula) -> tuple[Template, tuple[Monomial, ...]]:
            return templates(formula.template, len(formula.parts)), formula.parts

        self.closed = cache(lambda monomial: ready(closure(monomial)))
        self.covariance = cache(lambda monomial: ready(algebra.covariance(monomial, closure)))
        self.divides = any(
            not closure(monomial).template.is_polynomial() for monomial in algebra.to_close[:1]
        )
        self.weights = {
            variable: self._compile(
                [w for _, w in one.terms], None if one.over is OverLocations else one.over
            )
            for variable, one in algebra.sums.items()
        }
        self.drifts = self._compile([c for drift in algebra.drifts for _, c in drift])
        self.jumps = self._compile([algebra.moments.expectation(rate) for rate in algebra.jumps.values()])
        self.crossings = self._compile([c for rate in algebra.crossings.values() for _, c in rate], OverEdges)
        self.wanted = self._compile(algebra.wanted)

    def _compile(self, expressions: Sequence[sympy.Expr], side: type | None = None) -> NumpyFunction:
        return compile_with(self.algebra.derivation, expressions, self._position, side)

    def _position(self, monomial: Monomial) -> int:
        if monomial not in self.monomials:
            self.monomials.append(monomial)
        return self.monomials.index(monomial)


class Fluctuations:
    """One state: `means[species, class]` and `covariances[species, species, pair]`."""

    def __init__(
        self,
        formulas: PairFormulas,
        layout: PairLayout,
        graph: GraphOperators,
        values: Values,
        means: np.ndarray,
        covariances: np.ndarray,
    ) -> None:
        self._formulas, self._layout, self._graph, self._values = formulas, layout, graph, values
        self._means, self._covariances = means, covariances
        self._sums = formulas.algebra.sums
        self._moments: dict[Monomial, Any] = {(): 1.0}
        self._crossed: dict[Monomial, np.ndarray] = {}
        self._weights: dict[int, dict[int, Any]] = {}

    def __getitem__(self, position: int) -> Any:
        return self.moment(self._formulas.monomials[position])

    def evaluate(self, compiled: NumpyFunction) -> dict[int, Any]:
        return compiled(self, self._values, self._graph, {})

    def moment(self, monomial: Monomial) -> Any:
        """In each class."""
        if monomial not in self._moments:
            if len(monomial) > 2:
                value = self._closed(monomial, self.moment)
            elif len(monomial) == 2:
                value = self.moment(monomial[:1]) * self.moment(monomial[1:]) + self._covariance(*monomial)
            else:
                value = self._mean(monomial[0])
            self._moments[monomial] = value
        return self._moments[monomial]

    def moment_on_edges(self, monomial: Monomial) -> Any:
        """On the edges that leave each class, of a product of what is at their two ends."""
        side, layout = self._graph.leaving, self._layout
        here, there = ends(monomial)
        if here and there and len(monomial) > 2:
            return self._closed(monomial, self.moment_on_edges)
        product = side.here(self.moment(here)) * side.counted_there(self.moment(there))
        if here and there and there[0] not in self._sums:
            return product + layout.on_edges(self.crossed(here)[there[0]], False)
        if here and there and here[0] not in self._sums:
            return product + layout.on_edges(self.crossed(there)[here[0]][layout.mirror], False)
        return product

    def crossed(self, monomial: Monomial) -> np.ndarray:
        """As [species, pair]: the covariance of a product at the first end with a count at the second."""
        if monomial not in self._crossed:
            if len(monomial) > 1:
                self._crossed[monomial] = self._crossed_product(monomial)
            elif monomial[0] in self._sums:
                self._crossed[monomial] = self._crossed_sum(monomial[0])
            else:
                return self._covariances[monomial[0]]
        return self._crossed[monomial]

    def _closed(self, monomial: Monomial, moment: Callable[[Monomial], Any]) -> Any:
        template, parts = self._formulas.closed(monomial)
        return template([template.guarded(moment(part)) for part in parts], {})[0]

    def _terms(self, variable: int) -> list[tuple[Monomial, Any]]:
        if variable not in self._weights:
            self._weights[variable] = self.evaluate(self._formulas.weights[variable])
        return [(m, self._weights[variable][k]) for k, (m, _) in enumerate(self._sums[variable].terms)]

    def _side(self, variable: int) -> Any:
        return self._graph.arriving if self._sums[variable].over is OverArrivals else self._graph.leaving

    def _mean(self, variable: int) -> Any:
        if variable not in self._sums:
            return self._means[variable]
        if self._sums[variable].over is OverLocations:
            return self._graph.total(sum(weight * self.moment(m) for m, weight in self._terms(variable)))
        side = self._side(variable)
        return side.sum(
            sum(weight * side.counted_there(self.moment(m)) for m, weight in self._terms(variable))
        )

    def _covariance(self, one: int, other: int) -> Any:
        """In one location. Of two sums, the second is taken to be linear in the counts."""
        layout = self._layout
        if one not in self._sums:
            return self.crossed((other,))[one, layout.diagonal]
        crossed, over, result = self.crossed((one,)), self._sums[other].over, 0.0
        for monomial, weight in self._terms(other):
            for species, power in Counter(v for v in monomial if v not in self._sums).items():
                slope = power * self.moment(without(monomial, species))
                if over is OverLocations:
                    result += layout.over_partners(layout.at_second(weight * slope) * crossed[species])
                else:
                    side, shared = self._side(other), layout.on_edges(crossed[species], over is OverArrivals)
                    result += side.sum(weight * side.there(slope) * shared)
        return result

    def _crossed_sum(self, variable: int) -> np.ndarray:
        layout, over = self._layout, self._sums[variable].over
        terms = [(self.crossed(monomial), weight) for monomial, weight in self._terms(variable) if monomial]
        if over is not OverLocations:
            first, *rest = (layout.spread(weight, crossed, over is OverArrivals) for crossed, weight in terms)
            return sum(rest, first)
        weighted = np.sum([layout.at_first(weight) * crossed for crossed, weight in terms], axis=0)
        return np.array([layout.over_partners(row[layout.mirror])[layout.second] for row in weighted])

    def _crossed_product(self, monomial: Monomial) -> np.ndarray:
        layout, partner = self._layout, self._formulas.algebra.partner
        template, parts = self._formulas.covariance(monomial)

        def value(part: Monomial) -> Any:
            if part[-1] != partner:
                return layout.at_first(template.guarded(self.moment(part)))
            return (
                self.crossed(part[:1]) if len(part) > 1 else layout.at_second(template.guarded(self._means))
            )

        crossed = template([value(part) for part in parts], np.empty((1, *self._covariances.shape[1:])))[0]
        if self._formulas.tells_counts_apart and monomial[-1] not in self._sums:
            for species, mean in enumerate(self._means):
                joint = self.moment(times(monomial, (species,)))
                crossed[species, layout.diagonal] = joint - self.moment(monomial) * mean
        return crossed
