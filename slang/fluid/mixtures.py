"""Tests that hold for a share of the time, and the rates that they then mix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

from slang.network.expressions import (
    LOCATIONS,
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    SetSum,
    Total,
    apply,
    fold,
    product,
    species_read,
)


class Mixer(ABC):
    """Rewrites a value, with each test for which `share` has a value from 0 to 1 in its place."""

    def __init__(self) -> None:
        self._done: dict[Expr, Expr] = {}

    def __call__(self, expr: Expr) -> Expr:
        if expr not in self._done:
            self._done[expr] = self.replacement(expr) or _with_children(expr, tuple(map(self, expr.children)))
        return self._done[expr]

    @abstractmethod
    def share(self, test: Expr) -> Expr | None: ...

    def replacement(self, node: Expr) -> Expr | None:
        if not (isinstance(node, Apply) and node.operator == "if"):
            return self.truth(node)
        if (part := self._of_condition(node.operands[0])) is None:
            return None
        then, otherwise = map(self, node.operands[1:])
        mixed = apply("+", product(part, then), product(_lack(part), otherwise))
        return apply(
            "if", apply("==", part, ONE), then, apply("if", apply("==", part, ZERO), otherwise, mixed)
        )

    def truth(self, test: Expr) -> Expr | None:
        if not (isinstance(test, Apply) and test.operator in ("and", "or", "not")):
            return self.share(test)
        shares = list(map(self._of_condition, test.operands))
        if not any(shares):
            return None
        parts = [
            own or apply("!=", operand, ZERO) for own, operand in zip(shares, test.operands, strict=True)
        ]
        return (
            _lack(*parts)
            if test.operator == "not"
            else product(*parts)
            if test.operator == "and"
            else _any(parts)
        )

    def _of_condition(self, condition: Expr) -> Expr | None:
        """Any value may stand for the test that it is not 0."""
        return self.truth(condition) or self.share(apply("!=", condition, ZERO))


class Presence(Mixer):
    """For tests of whether anyone is there, given the share of the time for which some counts are not empty.

    The counts that are `present` surely are.
    """

    def __init__(
        self, shares: Mapping[Count, Expr], present: frozenset[Count], signed: frozenset[int]
    ) -> None:
        super().__init__()
        self._shares, self._present, self._signed = shares, present, signed

    def share(self, test: Expr) -> Expr | None:
        if (found := tested_for_presence(test, self._signed)) is None:
            return None
        value, is_wanted = found
        if not any(Count(species) in self._shares for species in species_read([value])):
            return None
        return (
            self._of_value(value, self._present) if is_wanted else _lack(self._of_value(value, self._present))
        )

    def _of_value(self, value: Expr, present: frozenset[Count]) -> Expr:
        match value:
            case Count():
                return ONE if value in present else self._shares.get(value) or apply(">", value, ZERO)
            case Total(body) | EdgeSum(body):
                return apply("min", ONE, value.with_children((self._of_value(body, frozenset()),)))
            case Apply("*", operands):
                return product(*(self._of_value(operand, present) for operand in operands))
            case Apply("/", (top, _)):
                return self._of_value(top, present)
            case Apply() | SetSum():
                return _any([self._of_value(term, present) for term in value.children])
        return ONE


def tested_for_presence(test: Expr, signed: frozenset[int]) -> tuple[Expr, bool] | None:
    """If a test asks whether a sum of counts is 0: that sum, and whether the test holds where it is not."""
    match test:
        case Apply(">" | "!=", (value, Number(0))) | Apply("<" | "!=", (Number(0), value)):
            is_wanted = True
        case Apply("<=" | "==", (value, Number(0))) | Apply(">=" | "==", (Number(0), value)):
            is_wanted = False
        case _:
            return None
    return (value, is_wanted) if _is_made_of_counts(value, signed) else None


def _is_made_of_counts(value: Expr, signed: frozenset[int]) -> bool:
    match value:
        case Count(species):
            return species not in signed
        case Number(number):
            return number > 0
        case Apply("+" | "*" | "/") | SetSum() | Total() | EdgeSum():
            return all(_is_made_of_counts(part, signed) for part in value.children)
    return value == LOCATIONS


def _with_children(node: Expr, children: tuple[Expr, ...]) -> Expr:
    return node if children == node.children else node.with_children(children)


def _lack(share: Expr) -> Expr:
    return apply("-", ONE, share)


def _any(shares: list[Expr]) -> Expr:
    return _lack(fold("*", map(_lack, shares)))
