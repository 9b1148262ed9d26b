"""Bounds on a formula, to tell where SBML and Slang agree.

SBML lets a rate be negative and an amount fall below zero. Slang allows neither, and stops a reaction
that lacks a reactant. The two agree where a rate is never negative and vanishes with its reactants.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from slang.network.evaluate import OPERATIONS
from slang.network.expressions import COMPARISONS, Apply, Expr, Number, SetSum

Range = tuple[float, float]

ANY: Range = (-math.inf, math.inf)
NOT_NEGATIVE: Range = (0.0, math.inf)
NOTHING: Range = (0.0, 0.0)

_EITHER: Range = (0.0, 1.0)
_MONOTONE = ("+", "-", "neg", "min", "max", "exp", "floor", "ceil", "round", "tanh", "atan", "asin", "acos")
_OF_POSITIVES = ("sqrt", "log", "log10")


def range_of(root: Expr, leaf: Callable[[Expr], Range | Expr]) -> Range:
    """`leaf` bounds whatever is not arithmetic, or gives the formula that it stands for."""
    known: dict[Expr, Range] = {}

    def visit(node: Expr) -> Range:
        if node not in known:
            if isinstance(node, Number):
                known[node] = node.value, node.value
            elif isinstance(node, Apply):
                known[node] = _applied(node.operator, [visit(operand) for operand in node.operands])
            elif isinstance(node, SetSum):
                lows, highs = zip(NOTHING, *map(visit, node.terms), strict=True)
                known[node] = sum(lows), sum(highs)
            else:
                found = leaf(node)
                known[node] = visit(found) if isinstance(found, Expr) else found
        return known[node]

    with np.errstate(all="ignore"):
        return visit(root)


def hull(*ranges: Range) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _applied(operator: str, operands: list[Range]) -> Range:
    first, last = operands[0], operands[-1]
    if operator == "if":
        return last if first == NOTHING else operands[1] if _is_true(first) else hull(operands[1], last)
    if operator in _MONOTONE or all(low == high for low, high in operands):
        return _corners(operator, operands)
    if operator in _OF_POSITIVES:
        return _corners(operator, [(max(first[0], 0.0), first[1])])
    if operator == "*":
        return _product(first, last)
    if operator == "/":
        return _product(first, _reciprocal(last))
    if operator == "^":
        return _power(first, last)
    if operator == "abs":
        return max(first[0], -first[1], 0.0), max(-first[0], first[1])
    if operator == "%":
        return hull(NOTHING, last)
    if operator in (*COMPARISONS, "and", "or", "not"):
        return _truth(operator, first, last)
    return (-1.0, 1.0) if operator in ("sin", "cos") else ANY


def _corners(operator: str, operands: list[Range]) -> Range:
    values = np.asarray(OPERATIONS[operator](*np.meshgrid(*operands)), dtype=float)
    return ANY if np.isnan(values).any() and operator not in "+-" else _span(values)


def _span(values: np.ndarray) -> Range:
    values = values[~np.isnan(values)]
    return (float(values.min()), float(values.max())) if values.size else ANY


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _reciprocal(of: Range) -> Range:
    low, high = of
    if low < 0 < high:
        return ANY
    if low >= 0:
        return (1 / high if high else math.inf), (1 / low if low else math.inf)
    return (1 / high if high else -math.inf), 1 / low


def _power(base: Range, exponent: Range) -> Range:
    if base[0] >= 0:
        return _corners("^", [base, exponent])
    is_even = exponent[0] == exponent[1] and exponent[0] % 2 == 0
    return NOT_NEGATIVE if is_even else ANY


def _is_true(condition: Range) -> bool:
    return condition[0] > 0 or condition[1] < 0


def _truth(operator: str, first: Range, last: Range) -> Range:
    if operator == "and" and NOTHING in (first, last):
        return NOTHING
    return _corners(operator, [first, last]) if operator in ("<", "<=", ">", ">=") else _EITHER
