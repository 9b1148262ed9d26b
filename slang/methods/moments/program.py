"""Closed moment equations in machine code. Each part is compiled when it is first needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property

import sympy

from slang.compiler.native.folding import Arrivals, Folder
from slang.compiler.native.function import Code
from slang.engine.integration.stand_in import stand_in, watched_rates
from slang.engine.integration.watched import Watched
from slang.methods.moments.classes import Classes
from slang.methods.moments.closed import VANISHING, ClosedEquations
from slang.methods.moments.closures import slot
from slang.methods.moments.translation import Arithmetic, Translation
from slang.network.algebra.derivatives import tangents
from slang.network.algebra.polynomial import Monomial
from slang.network.expressions import ONE, ZERO, Count, EdgeSum, Expr, Number, add, apply, product, rewrite
from slang.network.records import Network, Scope

_MOST_COMPILED_TERMS = 2000
"""Longer equations take more time to compile than is saved, since arrays are quick to add up so many."""


class MomentProgram:
    """Its functions read the kept moments, as the counts of a network that stands in for the model's."""

    def __init__(self, equations: ClosedEquations, classes: Classes) -> None:
        self._hierarchy = hierarchy = equations.hierarchy
        self._derivation, self.classes = hierarchy.derivation, classes
        self._rows = {monomial: Count(k) for k, monomial in enumerate(hierarchy.kept)}
        self._moment = cache(self._closed)
        terms = sum(len(self._derivation.row(monomial)) for monomial in hierarchy.kept)
        self.is_compiled = terms <= _MOST_COMPILED_TERMS

    @cached_property
    def rhs(self) -> tuple[Network, Code]:
        network, changes = self._changes
        return network, Code(network, changes, [Scope.LOCATION] * len(changes))

    @cached_property
    def tangent(self) -> tuple[Network, Code]:
        """Reads the moments and then a direction."""
        (network, changes), count = self._changes, len(self._rows)
        tangent = tangents(
            lambda leaf: Count(count + leaf.species, leaf.far) if isinstance(leaf, Count) else ZERO
        )
        folded = map(Folder(network.space, network.parameters), changes)
        inputs: dict[Expr, Scope] = dict.fromkeys(map(Count, range(2 * count)), Scope.LOCATION)
        return network, Code(network, list(map(tangent, folded)), [Scope.LOCATION] * count, inputs)

    @cached_property
    def suspicion(self) -> tuple[Network, Code]:
        """How many rates would be negative or NaN, if the counts were their means."""

        def at_means(monomial: Monomial) -> Expr:
            return product(*(apply("max", self._rows.get((species,), ZERO), ZERO) for species in monomial))

        network, rates = self._translated(self._expected_rates, at_means)
        wrong = add(*(apply("not", apply(">=", rate, ZERO)) for rate in rates))
        return network, Code(network, [self.classes.total(wrong)], [Scope.GLOBAL])

    @cached_property
    def watched(self) -> tuple[Network, Watched | None]:
        """The sharp parts of the coefficients, and of the totals that a `when` reads."""

        def leaving(node: Expr) -> Expr | None:
            return EdgeSum(node.body) if isinstance(node, Arrivals) else None

        in_conditions = self._hierarchy.wanted if self._derivation.network.conditions else ()
        network, values = self._translated([*self._coefficients, *in_conditions], self._moment)
        return network, watched_rates(network, [rewrite(value, leaving) for value in values])

    @cached_property
    def _changes(self) -> tuple[Network, list[Expr]]:
        def in_coefficient(monomial: Monomial) -> Expr:
            moment = self._moment(monomial)
            return apply("max", moment, ZERO) if self._derivation.has_expanded_rates else moment

        network, values = self._translated(self._coefficients, in_coefficient)
        coefficients = dict(zip(self._coefficients, values, strict=True))

        def change(monomial: Monomial) -> Expr:
            by_coefficient: dict[sympy.Expr, list[Expr]] = {}
            for (coefficient, factor), weight in self._derivation.row(monomial).items():
                term = product(Number(float(weight)), self._moment(factor))
                by_coefficient.setdefault(coefficient, []).append(term)
            return add(*(product(coefficients[c], add(*terms)) for c, terms in by_coefficient.items()))

        return network, list(map(change, self._rows))

    @cached_property
    def _coefficients(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(c for monomial in self._rows for c, _ in self._derivation.row(monomial)))

    @property
    def _expected_rates(self) -> Iterable[sympy.Expr]:
        return (self._derivation.moments.expectation(each.rate) for each in self._derivation.transitions)

    def _closed(self, monomial: Monomial) -> Expr:
        if monomial not in self._hierarchy.closed:
            return self._rows[monomial] if monomial else ONE
        formula = self._hierarchy.closed[monomial]
        parts: Sequence[Expr] = list(map(self._moment, formula.parts))
        if not formula.template.is_polynomial():
            parts = [apply("if", apply(">", part, Number(VANISHING)), part, ZERO) for part in parts]
        return Arithmetic({slot(k): part for k, part in enumerate(parts)})(formula.template)

    def _translated(
        self, expressions: Iterable[sympy.Expr], moment: Callable[[Monomial], Expr]
    ) -> tuple[Network, list[Expr]]:
        """With a stand-in that has the parameters which they read."""
        translation = Translation(self._derivation, self.classes, moment)
        values = list(map(translation, expressions))
        scopes = {key: each.scope for key, each in translation.parameters.items()}
        names = map(self._derivation.moments.text, self._rows)
        return stand_in(self._derivation.network, self.classes.space, names, scopes), values
