"""Expressions as polynomials in the values, shares and counts of a trait's classes.

Summed over a class, `value^i * count` is a moment of that agent, and `value^i * share` one of the trait. So a
sum over the classes can be written in moments exactly if its terms are one polynomial in the value, and each
has one count or one share. Anything else is refused.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from slang.compiler.system import ReactionSystem
from slang.methods.traits.kinds import Class, Kinds, Moment, TraitMoment
from slang.network.algebra.polynomial import ExprPolynomial
from slang.network.analysis import at_far_end
from slang.network.evaluate import Evaluator
from slang.network.expressions import ONE, ZERO, Apply, Count, Expr, Number, Param, SetSum, apply, product
from slang.network.records import Network
from slang.network.traits import HIGHEST_MOMENT

VALUE, SHARE = -2, -1


class Atom(NamedTuple):
    """A class's VALUE, its SHARE, or its count of the kind numbered `what`."""

    of: Class
    what: int
    far: bool = False


@dataclass
class NoMoments(Exception):
    """Why an expression is not made of moments, in words that follow its name."""

    reason: str


class ClassAlgebra:
    """The variables of its polynomials are atoms, and the coefficients read no class."""

    def __init__(self, system: ReactionSystem, kinds: Kinds) -> None:
        self._system, self._kinds, self._network = system, kinds, system.network
        self._known: dict[Expr, ExprPolynomial] = {}
        self._atoms: dict[str, Atom] = {}
        self._labels = {label for over in self._network.sets.values() if over.trait for label in over.labels}
        for name, over in self._network.sets.items():
            for position in range(len(over.labels) if over.trait else 0):
                self._atoms[over.value_key(position)] = Atom(Class(name, position), VALUE)
                self._atoms[over.share_key(position)] = Atom(Class(name, position), SHARE)
        self._powers = cache(self._decide_power)
        self._equals = cache(self._decide_equals)

    def plain(self, expr: Expr) -> Expr:
        """In terms of moments, for an expression that is of no one class."""
        polynomial = self.of(expr)
        if polynomial.degree:
            raise NoMoments("singles out one class of a trait")
        return polynomial[()]

    def of(self, expr: Expr) -> ExprPolynomial:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: Expr) -> ExprPolynomial:
        match expr:
            case Count(species, far):
                kind, own = self._kinds.of_species[species]
                if own is None:
                    return ExprPolynomial.constant(Moment(kind, 0, far))
                return ExprPolynomial.variable(Atom(own, kind, far))
            case Param():
                return self._parameter(expr)
            case SetSum(over, terms) if over and self._network.sets[over].trait:
                return _sum_over_classes(over, [self.of(term) for term in terms])
        parts = [self.of(child) for child in expr.children]
        if not any(part.degree for part in parts):
            return ExprPolynomial.constant(expr.with_children(tuple(part[()] for part in parts)))
        if (combined := self._combined(expr, parts)) is None:
            raise NoMoments("is not a polynomial in the trait")
        if combined.degree > 2 * HIGHEST_MOMENT:
            raise NoMoments("has too high a power of the trait")
        return combined

    def _combined(self, expr: Expr, parts: list[ExprPolynomial]) -> ExprPolynomial | None:
        match expr, parts:
            case SetSum(), _:
                return ExprPolynomial.sum(parts)
            case Apply("^", (_, exponent)), [base, _]:
                if (power := self._powers(exponent)) is not None and power * base.degree > 2 * HIGHEST_MOMENT:
                    raise NoMoments("has too high a power of the trait")
                return None if power is None else base.power(power)
            case Apply(operator), _:
                return ExprPolynomial.combined(operator, parts, apply)
        if any(atom.what >= 0 for monomial, _ in parts[0] for atom in monomial):
            raise NoMoments("sums the count of one class over locations")
        return parts[0].mapped(lambda coefficient: expr.with_children((coefficient,)))

    def _decide_power(self, exponent: Expr) -> int | None:
        system = self._system
        if not system.is_static(exponent) or system.scope(exponent) or self.of(exponent).degree:
            return None
        value = system.decide(lambda bound: float(Evaluator.of_parameters(bound).at_locations(exponent)))
        return int(value) if value in range(HIGHEST_MOMENT + 1) else None

    def _parameter(self, node: Param) -> ExprPolynomial:
        if node.key in self._atoms:
            return ExprPolynomial.variable(self._atoms[node.key])
        parameter, name = self._network.parameters[node.key], self._without_classes(node.key)
        definition = parameter.definition
        if definition is None or parameter.is_assigned or name == node.key:
            return ExprPolynomial.constant(node)
        if isinstance(definition, Number):
            return ExprPolynomial.constant(self._equals(name)[node.key])
        return self.of(at_far_end(definition, self._network.parameters) if node.far else definition)

    def _without_classes(self, key: str) -> str:
        """`b(child)` for `b(child, 0.52)`. A key that has no class among its indices stays as it is."""
        name, _, indices = key.partition("(")
        labels = [label.strip() for label in indices[:-1].split(",")]
        rest = [label for label in labels if label not in self._labels]
        return key if rest == labels else name + (f"({', '.join(rest)})" if rest else "")

    def _decide_equals(self, name: str) -> dict[str, Expr]:
        """For a parameter that is given as a number in each class: one for all the classes that agree.

        Where it is 0 its terms drop out, and so need neither moments nor a closure.
        """
        system = self._system
        given = (key for key, each in system.parameters.items() if isinstance(each.definition, Number))
        keys = [key for key in given if key != name and self._without_classes(key) == name]

        def firsts(bound: Network) -> dict[str, str]:
            seen: dict[bytes, str] = {}
            values = ((key, bound.parameters[key].value) for key in keys)
            return {key: seen.setdefault(value.tobytes(), key) for key, value in values if value.any()}

        equals: dict[str, Expr] = dict.fromkeys(keys, ZERO)
        for key, first in system.decide(firsts).items():
            equals[key] = system.constant(Param(first), None if name in system.parameters else name)
        return equals


def classes_in(polynomial: ExprPolynomial) -> set[Class]:
    return {atom.of for monomial, _ in polynomial for atom in monomial}


def summed(polynomial: ExprPolynomial, over: Class, power: int = 0) -> ExprPolynomial:
    """The sum over all that one class stands for, weighted by a power of its value."""
    terms = []
    for monomial, coefficient in polynomial:
        own = [atom for atom in monomial if atom.of == over]
        weights = [atom for atom in own if atom.what != VALUE]
        if not weights:
            raise NoMoments(f"grows with the number of classes of `{over.trait}`, having no count or `share`")
        if len(weights) > 1:
            raise NoMoments(f"multiplies counts or shares of one class of `{over.trait}`")
        [(_, what, far)], order = weights, power + len(own) - 1
        of_trait = TraitMoment(over.trait, order) if order else ONE
        moment = of_trait if what == SHARE else Moment(what, order, far)
        terms.append((tuple(atom for atom in monomial if atom.of != over), product(coefficient, moment)))
    return ExprPolynomial(terms)


def _sum_over_classes(trait: str, terms: list[ExprPolynomial]) -> ExprPolynomial:
    # The classes in every term are bound further out. Their own terms are a vanishing part of the sum.
    outer = set.intersection(*map(classes_in, terms))
    own = (Class(trait, position) for position in range(len(terms)))
    sums = [summed(term, each) for term, each in zip(terms, own, strict=True) if each not in outer]
    if not sums or any(other.terms != sums[0].terms for other in sums):
        raise NoMoments(f"is not one formula for all classes of `{trait}`")
    return sums[0]
