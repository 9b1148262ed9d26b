"""How steeply a rate can answer to each count.

The elasticity of a value is its relative change for a relative change in a count. That of a product is the
sum of its factors', and that of a sum of positive terms lies among theirs. So mass action, shares and
saturating responses have bounded elasticities, and change little while the counts do. Such a value is
*tame*. Any other, such as a test, a difference or an exponential, has to be bounded as the run goes.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cache

from slang.compiler.signs import Signs
from slang.compiler.system import ReactionSystem
from slang.network.evaluate import Evaluator
from slang.network.expressions import ONE, Aggregate, Apply, Count, Expr, Number, SetSum
from slang.network.records import Network, Scope

Ranges = Mapping[int, tuple[float, float]]
"""The least and the greatest elasticity to each species that is read."""

_STEEPEST_POWER = 4
_FEW = 2
"""So many may be taken off a count, as in `X * (X - 1)`: where that matters, it is too small to leap."""


class Elasticities:
    def __init__(self, system: ReactionSystem) -> None:
        self._system, self.signs = system, Signs(system)
        self.of, self.reads_count = cache(self._find), cache(self._find_count)
        self.wild: set[Expr] = set()
        """The parts that are not tame. They are taken to answer in proportion to what they read."""

    def orders(self, values: Iterable[Expr]) -> list[float]:
        """For each species, its largest elasticity and at least 1, or 0 if none of the values reads it."""
        orders = [0.0] * len(self._system.network.species)
        for value in values:
            for species, (low, high) in self.of(value).items():
                orders[species] = max(orders[species], 1.0, -low, high)
        return orders

    def _find_count(self, node: Expr) -> bool:
        return isinstance(node, Count) or any(map(self.reads_count, node.children))

    def _find(self, node: Expr) -> Ranges:
        if not self.reads_count(node):
            return {}
        if (ranges := self._if_tame(node)) is not None:
            return ranges
        self.wild.add(node)
        return {species: (0.0, 1.0) for child in node.children for species in self.of(child)}

    def _if_tame(self, node: Expr) -> Ranges | None:
        match node:
            case Count(species):
                return {species: (1.0, 1.0)}
            case Apply("*", (left, right)):
                return _added(self.of(left), self.of(right))
            case Apply("/", (top, bottom)):
                return _added(self.of(top), _scaled(self.of(bottom), -1))
            case Apply("sqrt" | "tanh" | "atan" | "abs" | "neg", (operand,)):
                return _among([self.of(operand), {}])
            case Apply("-", (Count() as count, Number(few))) if 0 <= few <= _FEW:
                return self.of(count)
            case Apply("-", (first, Apply("exp", (power,)))) if first == ONE and (dose := _negated(power)):
                return self._of_sum([dose, ONE])
            case Apply("^", (base, power)) if (steepest := self._size_of(power)) <= _STEEPEST_POWER:
                return _among([_scaled(self.of(base), steepest), _scaled(self.of(base), -steepest)])
            case Apply("if", (test, *branches)) if not self.reads_count(test):
                return _among(list(map(self.of, branches)))
            case Aggregate(body):
                return self._of_sum([body, ONE])
            case SetSum() | Apply("+" | "min" | "max"):
                return self._of_sum(node.children)
        return None

    def _of_sum(self, terms: Iterable[Expr]) -> Ranges | None:
        terms = list(terms)
        return _among(list(map(self.of, terms))) if all(map(self.signs.is_nonnegative, terms)) else None

    def _size_of(self, power: Expr) -> float:
        """Rounded up, so that few new values need compiling for."""
        if not self._system.is_static(power) or self._system.scope(power) == Scope.EDGE:
            return math.inf

        def size(bound: Network) -> float:
            largest = float(abs(Evaluator.of_parameters(bound).at_locations(power)).max())
            return math.ceil(largest) if largest <= _STEEPEST_POWER else math.inf

        return self._system.decide(size, power)


def _negated(value: Expr) -> Expr | None:
    """Without its leading minus, if it has one."""
    match value:
        case Apply("neg", (operand,)):
            return operand
        case Apply("*" | "/", (first, second)) if inner := _negated(first):
            return value.with_children((inner, second))
    return None


def _scaled(ranges: Ranges, factor: float) -> Ranges:
    return {k: (min(factor * a, factor * b), max(factor * a, factor * b)) for k, (a, b) in ranges.items()}


def _added(first: Ranges, second: Ranges) -> Ranges:
    both = {k: (first[k][0] + low, first[k][1] + high) for k, (low, high) in second.items() if k in first}
    return {**first, **second, **both}


def _among(parts: list[Ranges]) -> Ranges:
    found: dict[int, list[float]] = {}
    for part in parts:
        for species, ends in part.items():
            found.setdefault(species, []).extend(ends)
    # A term that does not read a species has the elasticity 0.
    return {
        k: (min(ends), max(ends)) if len(ends) == 2 * len(parts) else (min(0, *ends), max(0, *ends))
        for k, ends in found.items()
    }
