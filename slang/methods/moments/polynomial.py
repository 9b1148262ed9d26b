"""Sparse polynomials. A coefficient is an integer, an array or a SymPy expression."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Any

import numpy as np

Monomial = tuple[int, ...]
"""Variables in order, with repeats: `(0, 0, 1)` is S^2 I. On an edge, `~v` is v at the other end."""


def times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted(left + right))


def without(monomial: Monomial, variable: int) -> Monomial:
    position = monomial.index(variable)
    return monomial[:position] + monomial[position + 1 :]


def by_degree(monomial: Monomial) -> tuple[int, Monomial]:
    return len(monomial), monomial


def splits(monomial: Monomial) -> Iterator[tuple[Monomial, Monomial, int]]:
    """Each divisor, what it leaves, and in how many ways it can be picked."""
    powers = Counter(monomial)
    for picked in product(*(range(power + 1) for power in powers.values())):
        part = Counter(dict(zip(powers, picked, strict=True)))
        ways = math.prod(map(math.comb, powers.values(), picked))
        yield tuple(part.elements()), tuple((powers - part).elements()), ways


def ends(monomial: Monomial) -> tuple[Monomial, Monomial]:
    """The part that is here, and the part at the other end of the edge, as read there."""
    return tuple(v for v in monomial if v >= 0), tuple(~v for v in reversed(monomial) if v < 0)


def _added(values: list[Any]) -> Any:
    """By halves, since SymPy sorts a whole sum again for each term that is added to it."""
    half = len(values) // 2
    return _added(values[:half]) + _added(values[half:]) if half else values[0]


class Polynomial:
    __slots__ = ("terms",)

    def __init__(self, terms: Iterable[tuple[Monomial, Any]] = ()) -> None:
        """Adds up like terms. An array of zeros is kept, so that the form does not follow values."""
        like = defaultdict(list)
        for monomial, coefficient in terms:
            like[monomial].append(coefficient)
        added = {monomial: _added(coefficients) for monomial, coefficients in like.items()}
        self.terms = {m: c for m, c in added.items() if isinstance(c, np.ndarray) or c != 0}

    @classmethod
    def constant(cls, value: Any) -> Polynomial:
        return cls([((), value)])

    @classmethod
    def variable(cls, variable: int) -> Polynomial:
        return cls([((variable,), 1)])

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        return cls(term for part in parts for term in part)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    def __iter__(self) -> Iterator[tuple[Monomial, Any]]:
        return iter(self.terms.items())

    def __getitem__(self, monomial: Monomial) -> Any:
        return self.terms.get(monomial, 0)

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.sum([self, other])

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other.scaled(-1)

    def __mul__(self, other: Polynomial) -> Polynomial:
        return self.times(other)

    def scaled(self, factor: Any) -> Polynomial:
        return Polynomial((monomial, coefficient * factor) for monomial, coefficient in self)

    def times(self, other: Polynomial, degree: float = math.inf) -> Polynomial:
        """The product, without the terms above a degree."""
        return Polynomial(
            (times(m, n), a * b) for m, a in self for n, b in other if len(m) + len(n) <= degree
        )

    def power(self, exponent: int, degree: float = math.inf) -> Polynomial:
        return Polynomial([((0,) * exponent, 1)]).substituted(lambda _: self, degree)

    def substituted(self, value_of: Callable[[int], Polynomial], degree: float = math.inf) -> Polynomial:
        parts = []
        for monomial, coefficient in self:
            part = Polynomial.constant(1)
            for variable in monomial:
                part = part.times(value_of(variable), degree)
            parts.append(part.scaled(coefficient))
        return Polynomial.sum(parts)

    def shifted(self, offset: Callable[[int], Any], degree: float = math.inf) -> Polynomial:
        """With `v + offset(v)` in place of each variable."""
        return self.substituted(lambda v: Polynomial([((v,), 1), ((), offset(v))]), degree)
