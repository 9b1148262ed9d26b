"""Expressions as polynomials in the values, shares and counts of a trait's classes.

Summed over a class, `value^i * count` is a moment of that agent, and `value^i * share` one of the trait.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from slang.methods.traits.kinds import Class, Kinds, Moment, TraitMoment
from slang.network.analysis import at_far_end, is_static, scope_of
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Param,
    SetSum,
    Total,
    apply,
    product,
)
from slang.network.records import Scope
from slang.network.traits import HIGHEST_MOMENT

VALUE, SHARE = -2, -1


class Atom(NamedTuple):
    """A class's VALUE, its SHARE, or its count of the kind numbered `what`."""

    of: Class
    what: int
    far: bool = False


Monomial = tuple[Atom, ...]
Polynomial = dict[Monomial, Expr]
"""Coefficients read no class."""


@dataclass
class NoMoments(Exception):
    """Why an expression is not made of moments, in words that follow its name."""

    reason: str


class Polynomials:
    def __init__(self, kinds: Kinds) -> None:
        self._kinds, self._network = kinds, kinds.network
        self._known: dict[Expr, Polynomial] = {}
        self._atoms: dict[str, Atom] = {}
        self._labels = {label for over in self._network.sets.values() if over.trait for label in over.labels}
        for name, over in self._network.sets.items():
            for position in range(len(over.labels) if over.trait else 0):
                self._atoms[over.value_key(position)] = Atom(Class(name, position), VALUE)
                self._atoms[over.share_key(position)] = Atom(Class(name, position), SHARE)

    def plain(self, expr: Expr) -> Expr:
        """In terms of moments, for an expression that is of no one class."""
        polynomial = self.of(expr)
        if classes_in(polynomial):
            raise NoMoments("singles out one class of a trait")
        return polynomial.get((), ZERO)

    def of(self, expr: Expr) -> Polynomial:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def _convert(self, expr: Expr) -> Polynomial:
        match expr:
            case Count(species, far):
                kind, own = self._kinds.of_species[species]
                return {(): Moment(kind, 0, far)} if own is None else {(Atom(own, kind, far),): ONE}
            case Param():
                return self._parameter(expr)
            case SetSum(over, terms) if self._network.sets[over].trait:
                return _sum_over_classes(over, [self.of(term) for term in terms])
        parts = [self.of(child) for child in expr.children]
        if not any(map(classes_in, parts)):
            return {(): expr.with_children(tuple(part.get((), ZERO) for part in parts))}
        return self._combine(expr, parts)

    def _parameter(self, node: Param) -> Polynomial:
        if node.key in self._atoms:
            return {(self._atoms[node.key],): ONE}
        parameter = self._network.parameters[node.key]
        definition = parameter.definition
        if definition is None or parameter.is_assigned or not self._is_per_class(node.key):
            return {(): node}
        return self.of(at_far_end(definition, self._network.parameters) if node.far else definition)

    def _is_per_class(self, key: str) -> bool:
        """Whether a parameter, such as `b(child, 0.52)`, has a class among its indices."""
        return any(label.strip() in self._labels for label in key.partition("(")[2][:-1].split(","))

    def _combine(self, expr: Expr, parts: list[Polynomial]) -> Polynomial:
        match expr, parts:
            case (SetSum() | Apply("+"), _):
                return _added(parts)
            case Apply("neg"), [part]:
                return _mapped(part, lambda c: apply("neg", c))
            case Apply("-"), [left, right]:
                return _added([left, _mapped(right, lambda c: apply("neg", c))])
            case Apply("*"), [left, right]:
                return _multiplied(left, right)
            case Apply("/"), [top, bottom] if not classes_in(bottom):
                return _mapped(top, lambda c: apply("/", c, bottom.get((), ZERO)))
            case Apply("^", (_, exponent)), [base, _] if (power := self._whole(exponent)) is not None:
                return reduce(_multiplied, [base] * power, {(): ONE})
            case Apply("if"), [test, then, otherwise] if not classes_in(test):
                return {
                    m: apply("if", test.get((), ZERO), then.get(m, ZERO), otherwise.get(m, ZERO))
                    for m in then | otherwise
                }
            case (EdgeSum() | Total(), [body]):
                if any(atom.what >= 0 for monomial in body for atom in monomial):
                    raise NoMoments("sums the count of one class over locations")
                return _mapped(body, lambda c: expr.with_children((c,)))
        raise NoMoments("is not a polynomial in the trait")

    def _whole(self, exponent: Expr) -> int | None:
        network = self._network
        is_fixed = (
            is_static(exponent, network.parameters) and scope_of(exponent, network.parameters) == Scope.GLOBAL
        )
        if not is_fixed or classes_in(self.of(exponent)):
            return None
        value = float(Evaluator.of_parameters(network).at_locations(exponent))
        return int(value) if value in range(HIGHEST_MOMENT + 1) else None


def classes_in(polynomial: Polynomial) -> set[Class]:
    return {atom.of for monomial in polynomial for atom in monomial}


def renamed(polynomial: Polynomial, names: Mapping[Class, Class]) -> Polynomial:
    return {
        tuple(sorted(atom._replace(of=names[atom.of]) for atom in monomial)): coefficient
        for monomial, coefficient in polynomial.items()
    }


def summed(polynomial: Polynomial, over: Class, power: int = 0) -> Polynomial:
    """The sum over all that one class stands for, weighted by a power of its value."""
    terms = []
    for monomial, coefficient in polynomial.items():
        own = [atom for atom in monomial if atom.of == over]
        weights = [atom for atom in own if atom.what != VALUE]
        if not weights:
            raise NoMoments(f"grows with the number of classes of `{over.trait}`, having no count or `share`")
        if len(weights) > 1:
            raise NoMoments(f"multiplies counts or shares of one class of `{over.trait}`")
        [(_, what, far)], order = weights, power + len(own) - 1
        of_trait = TraitMoment(over.trait, order) if order else ONE
        moment = of_trait if what == SHARE else Moment(what, order, far)
        terms.append({tuple(atom for atom in monomial if atom.of != over): product(coefficient, moment)})
    return _added(terms)


def _sum_over_classes(trait: str, terms: list[Polynomial]) -> Polynomial:
    # The classes in every term are bound further out. Their own terms are a vanishing part of the sum.
    outer = set.intersection(*map(classes_in, terms))
    own = (Class(trait, position) for position in range(len(terms)))
    sums = [summed(term, each) for term, each in zip(terms, own, strict=True) if each not in outer]
    if not sums or any(other != sums[0] for other in sums):
        raise NoMoments(f"is not one formula for all classes of `{trait}`")
    return sums[0]


def _mapped(polynomial: Polynomial, change: Callable[[Expr], Expr]) -> Polynomial:
    return {monomial: change(coefficient) for monomial, coefficient in polynomial.items()}


def _added(parts: Iterable[Polynomial]) -> Polynomial:
    total: Polynomial = {}
    for part in parts:
        for monomial, coefficient in part.items():
            if coefficient != ZERO:
                total[monomial] = (
                    apply("+", total[monomial], coefficient) if monomial in total else coefficient
                )
    return total


def _multiplied(left: Polynomial, right: Polynomial) -> Polynomial:
    if max(map(len, left), default=0) + max(map(len, right), default=0) > 2 * HIGHEST_MOMENT:
        raise NoMoments("has too high a power of the trait")
    return _added({tuple(sorted(a + b)): product(c, d)} for a, c in left.items() for b, d in right.items())
