"""Derivatives of an expression by what it reads."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache

from slang.network.expressions import ONE, ZERO, Aggregate, Apply, Expr, Number, SetSum, add, apply, product

Partials = dict[Expr, Expr]

_TWO = Number(2.0)
_STEEP = ("^", "sqrt", "log", "log10", "asin", "acos")


def partials(expr: Expr, is_variable: Callable[[Expr], bool]) -> Partials:
    """The derivative by each variable in it. Sums over edges or locations are not entered."""
    known: dict[Expr, Partials] = {}

    def visit(node: Expr) -> Partials:
        if is_variable(node):
            return {node: ONE}
        if not isinstance(node, Apply | SetSum):
            return {}
        if node not in known:
            found = defaultdict(list)
            for position, child in enumerate(node.children):
                for variable, inner in visit(child).items():
                    found[variable].append(
                        _chain(node, position, inner) if isinstance(node, Apply) else inner
                    )
            known[node] = {
                variable: total for variable, parts in found.items() if (total := add(*parts)) != ZERO
            }
        return known[node]

    return visit(expr)


def tangents(direction: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
    """Gives how an expression changes as each leaf moves in its `direction`, which may be `ZERO`."""

    @cache
    def of(node: Expr) -> Expr:
        if not node.children:
            return direction(node)
        inner = [
            (position, change)
            for position, child in enumerate(node.children)
            if (change := of(child)) != ZERO
        ]
        if isinstance(node, Aggregate):
            return node.with_children((inner[0][1],)) if inner else ZERO
        return add(*(_moved(node, *each) if isinstance(node, Apply) else each[1] for each in inner))

    return of


def _moved(node: Apply, position: int, inner: Expr) -> Expr:
    """As `_chain`, but 0 where the slope is infinite and nothing moves, and for the exponent of 0."""
    part, power = _chain(node, position, inner), node.operands[-1]
    if node.operator == "^" and position == 1:
        part = apply("if", node, part, ZERO)
    is_whole_power = node.operator == "^" and isinstance(power, Number) and power.value in range(1, 100)
    return apply("if", inner, part, ZERO) if node.operator in _STEEP and not is_whole_power else part


def _chain(node: Apply, position: int, inner: Expr) -> Expr:
    """The part of the node's derivative that comes through one operand, whose derivative is `inner`."""
    own, other = node.operands[position], node.operands[-1 - position]
    match node.operator, position:
        case ("+", _) | ("-", 0) | ("%", 0):
            return inner
        case ("-" | "neg", _):
            return apply("neg", inner)
        case "*", _:
            return product(other, inner)
        case "/", 0:
            return apply("/", inner, other)
        case "/", 1:
            return apply("neg", apply("/", product(node, inner), own))
        case "^", 0:
            return product(other, apply("^", own, apply("-", other, ONE)), inner)
        case "^", 1:
            return product(node, apply("log", other), inner)
        case "%", 1:
            return apply("neg", product(apply("floor", apply("/", other, own)), inner))
        case "if", 1 | 2:
            return apply("if", node.operands[0], *((inner, ZERO) if position == 1 else (ZERO, inner)))
        case ("min" | "max", _):
            # At a tie, the mean of the two sides.
            wins = apply("<" if node.operator == "min" else ">", own, other)
            return product(apply("+", wins, apply("/", apply("==", own, other), _TWO)), inner)
    slope = _SLOPES.get(node.operator)
    return ZERO if slope is None else product(slope(own, node), inner)


def _over(bottom: Expr) -> Expr:
    return apply("/", ONE, bottom)


def _unit_root(x: Expr) -> Expr:
    return apply("sqrt", apply("-", ONE, apply("^", x, _TWO)))


_SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, value: value,
    "log": lambda x, value: _over(x),
    "log10": lambda x, value: _over(product(Number(math.log(10)), x)),
    "sqrt": lambda x, value: _over(product(_TWO, value)),
    "abs": lambda x, value: apply("-", apply(">", x, ZERO), apply("<", x, ZERO)),
    "sin": lambda x, value: apply("cos", x),
    "cos": lambda x, value: apply("neg", apply("sin", x)),
    "tan": lambda x, value: apply("+", ONE, apply("^", value, _TWO)),
    "tanh": lambda x, value: apply("-", ONE, apply("^", value, _TWO)),
    "asin": lambda x, value: _over(_unit_root(x)),
    "acos": lambda x, value: apply("neg", _over(_unit_root(x))),
    "atan": lambda x, value: _over(apply("+", ONE, apply("^", x, _TWO))),
}
