"""Tests that hold for a share of the time, and the rates that they then mix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

from slang.compiler.system import ReactionSystem
from slang.network.algebra.intervals import is_never_negative
from slang.network.expressions import (
    ONE,
    STEPWISE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    SetSum,
    Total,
    apply,
    contains,
    fold,
    product,
    rewrite,
    species_read,
)


@dataclass(frozen=True, eq=False)
class Verbatim(Expr):
    """A value that `Presence` unwraps, and otherwise leaves as it is."""

    value: Expr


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

    The counts that are `present` surely are. Any other test or step reads a count as 0 unless it always is.
    """

    def __init__(
        self, system: ReactionSystem, shares: Mapping[Count, Expr], present: frozenset[Count]
    ) -> None:
        super().__init__()
        self._system, self._shares, self._present = system, shares, present

    def share(self, test: Expr) -> Expr | None:
        if not self._reads_drained(test) or (found := tested_for_presence(test, self._system)) is None:
            return None
        value, is_wanted = found
        share = self._of_value(value, self._present)
        return share if is_wanted else _lack(share)

    def replacement(self, node: Expr) -> Expr | None:
        if isinstance(node, Verbatim):
            return node.value
        mixed = super().replacement(node)
        if mixed is None and isinstance(node, Apply) and node.operator in STEPWISE:
            return rewrite(node, self._emptied)
        return mixed

    def _reads_drained(self, expr: Expr) -> bool:
        return any(Count(species) in self._shares for species in species_read([expr]))

    def _emptied(self, node: Expr) -> Expr | None:
        if not isinstance(node, Count) or node not in self._shares or node in self._present:
            return None
        return apply("if", apply("==", self._shares[node], ONE), node, ZERO)

    def _of_value(self, value: Expr, present: frozenset[Count]) -> Expr:
        match value:
            case Count() if value in self._shares:
                return ONE if value in present else self._shares[value]
            case _ if not self._reads_drained(value):
                return apply(">", value, ZERO)
            case Total(body) | EdgeSum(body):
                return apply("min", ONE, value.with_children((self._of_value(body, frozenset()),)))
            case Apply("*" | "min", operands):
                return product(*(self._of_value(operand, present) for operand in operands))
            case Apply("/", (top, _)):
                return self._of_value(top, present)
            case Apply("if", (condition, *branches)):
                return apply("if", condition, *(self._of_value(branch, present) for branch in branches))
        return _any([self._of_value(term, present) for term in value.children])


def tested_for_presence(test: Expr, system: ReactionSystem | None = None) -> tuple[Expr, bool] | None:
    """If a test asks whether a sum of counts is 0: that sum, and whether the test holds where it is not."""
    match test:
        case Apply(">" | "!=", (value, Number(0))) | Apply("<" | "!=", (Number(0), value)):
            is_wanted = True
        case Apply("<=" | "==", (value, Number(0))) | Apply(">=" | "==", (Number(0), value)):
            is_wanted = False
        case _:
            return None
    return (value, is_wanted) if _is_made_of_counts(value, system) else None


def _is_made_of_counts(value: Expr, system: ReactionSystem | None) -> bool:
    """Whether it is never negative, and is 0 only where some counts or constants are."""
    match value:
        case Count(species):
            return system is None or species not in system.network.signed
        case _ if not contains(value, Count):
            return is_never_negative(value) or (system is not None and system.is_sound(value))
        case Apply("if", (condition, *branches)) if not contains(condition, Count):
            return all(_is_made_of_counts(branch, system) for branch in branches)
        case Apply("+" | "*" | "/" | "min" | "max") | SetSum() | Total() | EdgeSum():
            return all(_is_made_of_counts(part, system) for part in value.children)
    return False


def _with_children(node: Expr, children: tuple[Expr, ...]) -> Expr:
    return node if children == node.children else node.with_children(children)


def _lack(share: Expr) -> Expr:
    return apply("-", ONE, share)


def _any(shares: list[Expr]) -> Expr:
    return _lack(fold("*", map(_lack, shares)))
