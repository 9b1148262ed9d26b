"""Interval arithmetic: bounds that hold for certain while some of an expression's parts range freely.

The bounds are themselves expressions, so they can be evaluated or compiled like any other. They use the
operations of the value itself, whose rounding keeps order. A bound that is NaN says nothing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from slang.network.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Apply,
    Expr,
    Number,
    Param,
    Series,
    apply,
    fold,
)


class Bounds(NamedTuple):
    low: Expr
    high: Expr

    @property
    def is_exact(self) -> bool:
        return self.low == self.high


_ANYTHING = Bounds(Number(-math.inf), Number(math.inf))
_LOGICAL = (*COMPARISONS, "and", "or", "not")
_MINUS_ONE = Number(-1.0)
_RISING = ("+", "min", "max", "exp", "floor", "ceil", "round", "tanh", "atan")
_RISING_WITHIN = {"sqrt": ZERO, "log": ZERO, "log10": ZERO, "asin": _MINUS_ONE}
"""The least operand of each, where its lower bound is cut off."""


class Encloser:
    """Gives the bounds of expressions. `known` gives those of the parts that range, and None for others."""

    def __init__(self, known: Callable[[Expr], Bounds | None]) -> None:
        self._known = known
        self._done: dict[Expr, Bounds] = {}

    def __call__(self, expr: Expr) -> Bounds:
        if expr not in self._done:
            self._done[expr] = self._known(expr) or self._from_parts(expr)
        return self._done[expr]

    def truth(self, condition: Expr) -> Bounds:
        """Conditions that say whether one surely holds, and whether it possibly does."""
        return _truth(self(condition))

    def _from_parts(self, expr: Expr) -> Bounds:
        parts = [self(child) for child in expr.children]
        lows, highs = tuple(part.low for part in parts), tuple(part.high for part in parts)
        if lows == highs or not isinstance(expr, Apply) or expr.operator in _RISING:
            return Bounds(expr.with_children(lows), expr.with_children(highs))
        if expr.operator == "*" and expr.operands[0] == expr.operands[1]:
            size = _magnitude(parts[0])
            return Bounds(*(apply("*", end, end) for end in size))
        return _enclose(expr.operator, *parts)


@lru_cache(maxsize=4096)
def is_never_negative(expr: Expr) -> bool:
    """Whether its form alone shows that a value is not below 0, whatever the parameters are."""
    match expr:
        case Number(value):
            return value >= 0
        case Param() | Series() | Apply("-" | "neg" | "%" | "log" | "log10" | "sin" | "cos" | "tan"):
            return False
        case Apply(operator) if operator in (*_LOGICAL, "abs", "exp", "sqrt"):
            return True
        case Apply("max", operands):
            return any(map(is_never_negative, operands))
        case Apply("if", (_, then, otherwise)):
            return is_never_negative(then) and is_never_negative(otherwise)
        case Apply("^", (base, _)):
            return is_never_negative(base)
    return all(map(is_never_negative, expr.children))


def _enclose(operator: str, *parts: Bounds) -> Bounds:
    a, b = parts[0], parts[-1]
    if operator in _RISING_WITHIN:
        top = apply("min", a.high, ONE) if operator == "asin" else a.high
        return Bounds(apply(operator, apply("max", a.low, _RISING_WITHIN[operator])), apply(operator, top))
    match operator:
        case "neg":
            return Bounds(apply("neg", a.high), apply("neg", a.low))
        case "acos":
            return Bounds(
                apply("acos", apply("min", a.high, ONE)), apply("acos", apply("max", a.low, _MINUS_ONE))
            )
        case "-":
            return Bounds(apply("-", a.low, b.high), apply("-", a.high, b.low))
        case "*":
            return _scaled("*", b, a.low) if a.is_exact else _product(a, b)
        case "/":
            return _quotient(a, b)
        case "%":
            return _remainder(a, b)
        case "^":
            return _power(a, b)
        case "abs":
            return _magnitude(a)
        case "sin" | "cos":
            return _wave(operator, a)
        case "tan":
            return _choice(_passes(a, math.pi / 2, math.pi), _ANYTHING, _each("tan", a))
        case "if":
            truth, then = _truth(a), parts[1]
            either = Bounds(apply("min", then.low, b.low), apply("max", then.high, b.high))
            return _choice(truth.low, then, b if truth.is_exact else _choice(truth.high, either, b))
    return _condition(operator, a, b)


def _condition(operator: str, a: Bounds, b: Bounds) -> Bounds:
    """The lower bound is 1 if it surely holds, and the upper one is 0 if it surely does not."""
    match operator:
        case "<" | "<=":
            opposite = ">=" if operator == "<" else ">"
            return Bounds(apply(operator, a.high, b.low), apply("not", apply(opposite, a.low, b.high)))
        case ">" | ">=":
            return _condition(operator.replace(">", "<"), b, a)
        case "==":
            return _condition("and", _condition("<=", a, b), _condition("<=", b, a))
        case "!=":
            return _condition("or", _condition("<", a, b), _condition("<", b, a))
        case "not":
            return Bounds(apply("not", _truth(a).high), apply("not", _truth(a).low))
    a, b = _truth(a), _truth(b)
    return Bounds(apply(operator, a.low, b.low), apply(operator, a.high, b.high))


def _truth(a: Bounds) -> Bounds:
    is_logical = all(isinstance(end, Apply) and end.operator in _LOGICAL for end in a)
    if a.is_exact or is_logical:
        return a
    return Bounds(
        apply("or", apply(">", a.low, ZERO), apply("<", a.high, ZERO)),
        apply("or", apply("!=", a.low, ZERO), apply("!=", a.high, ZERO)),
    )


def _choice(condition: Expr, then: Bounds, otherwise: Bounds) -> Bounds:
    return Bounds(*(apply("if", condition, a, b) for a, b in zip(then, otherwise, strict=True)))


def _each(operator: str, a: Bounds, *others: Expr) -> Bounds:
    return Bounds(apply(operator, a.low, *others), apply(operator, a.high, *others))


def _extremes(*values: Expr) -> Bounds:
    distinct = list(dict.fromkeys(values))
    return Bounds(fold("min", distinct), fold("max", distinct))


def _corners(operator: str, a: Bounds, b: Bounds) -> Bounds:
    return _extremes(*(apply(operator, x, y) for x in a for y in b))


def _scaled(operator: str, a: Bounds, by: Expr) -> Bounds:
    ends = _each(operator, a, by)
    return ends if is_never_negative(by) else _extremes(*ends)


def _product(a: Bounds, b: Bounds) -> Bounds:
    return _scaled("*", a, b.low) if b.is_exact else _corners("*", a, b)


def _quotient(a: Bounds, b: Bounds) -> Bounds:
    if b.is_exact:
        return _scaled("/", a, b.low)
    has_pole = apply("and", apply("<", b.low, ZERO), apply(">=", b.high, ZERO))
    # Adding 0 turns -0 into 0, whose inverse has the sign of the other divisors.
    corners = _corners("/", a, Bounds(apply("+", b.low, ZERO), b.high))
    return _choice(apply("and", has_pole, _truth(a).high), _ANYTHING, corners)


def _remainder(a: Bounds, b: Bounds) -> Bounds:
    whole = Bounds(apply("min", b.low, ZERO), apply("max", b.high, ZERO))
    if not b.is_exact:
        # A quotient may be rounded up to a whole number, and a remainder never is.
        low, high = _quotient(a, b)
        turns = _each("floor", Bounds(_nudged("-", low), _nudged("+", high)))
        low, high = _enclose("-", a, _scaled("*", b, turns.low))
        within = Bounds(apply("max", low, whole.low), apply("min", high, whole.high))
        point = apply("%", a.low, b.low)
        is_point = apply("and", apply("==", *a), apply("==", *b))
        return _choice(is_point, Bounds(point, point), _choice(apply("==", *turns), within, whole))
    ends = _each("%", a, b.low)
    is_short = apply("<", apply("-", a.high, a.low), apply("*", Number(0.5), apply("abs", b.low)))
    return _choice(apply("and", is_short, apply("<=", *ends)), ends, whole)


def _nudged(sign: str, value: Expr) -> Expr:
    return apply(sign, value, apply("*", Number(2.0**-50), apply("abs", value)))


def _magnitude(a: Bounds) -> Bounds:
    nearest = apply("max", apply("max", a.low, apply("neg", a.high)), ZERO)
    return Bounds(nearest, apply("max", a.high, apply("neg", a.low)))


def _power(a: Bounds, b: Bounds) -> Bounds:
    match b:
        case (Number(power), Number()) if b.is_exact and power > 0 and power % 1 == 0:
            return _each("^", a if power % 2 else _magnitude(a), b.low)
    # A power only rises or only falls on each side of 0. Below 0, it has a value only if it is whole.
    positive = _corners("^", Bounds(apply("max", a.low, ZERO), a.high), b)
    if not b.is_exact and is_never_negative(a.low):
        return positive
    nearest = apply("min", apply("max", a.low, ZERO), a.high)
    is_whole = apply("==", apply("floor", b.low), b.low)
    has_pole = apply("and", apply("<", b.low, ZERO), apply(">=", a.high, ZERO))
    signed = _choice(has_pole, _ANYTHING, _extremes(*(apply("^", x, b.low) for x in (*a, nearest))))
    is_negative = apply("<", a.low, ZERO)
    fixed = _choice(apply("and", is_whole, is_negative), signed, positive)
    if b.is_exact:
        return fixed
    largest = _corners("^", _magnitude(a), b).high
    return _choice(
        apply("==", *b), fixed, _choice(is_negative, Bounds(apply("neg", largest), largest), positive)
    )


def _wave(operator: str, a: Bounds) -> Bounds:
    crest = 0.0 if operator == "cos" else math.pi / 2
    ends = _extremes(*_each(operator, a))
    return Bounds(
        apply("if", _passes(a, crest + math.pi, math.tau), _MINUS_ONE, ends.low),
        apply("if", _passes(a, crest, math.tau), ONE, ends.high),
    )


def _passes(a: Bounds, point: float, period: float) -> Expr:
    """Whether the interval holds `point`, give or take whole periods."""
    turns = _each("/", _each("-", a, Number(point)), Number(period))
    return apply("<=", apply("ceil", turns.low), turns.high)
