"""Expressions as SymPy objects, under the model's own names.

Symbols are built directly and no text is parsed, so `S`, `I`, `E`, `N` and `lambda` are names like any other.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from slang.network.evaluate import OPERATIONS
from slang.network.expressions import Apply, Count, EdgeSum, Expr, Number, Param, Series, SetSum, Time, Total
from slang.network.records import Network, TimeSeries

TIME = sympy.Symbol("t")

Leaf = Callable[[Expr], sympy.Expr | None]
Value = float | TimeSeries


class Notation(sympy.Symbol):
    """A symbol that says how it is written in LaTeX and in Python, such as the moment `<S^2 I>`."""

    __slots__ = ("identifier", "latex")

    def __new__(cls, name: str, latex: str, identifier: str | None = None) -> Notation:
        symbol = sympy.Symbol.__xnew__(cls, name)
        symbol.latex, symbol.identifier = latex, identifier or name
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[str, ...], dict[str, Any]]:
        return (self.name, self.latex, self.identifier), {}

    def _latex(self, printer: Any) -> str:
        return f"{{{self.latex}}}"


class OverEdges(sympy.Function):
    """`sum(...)`, over the edges that leave here."""


class OverArrivals(sympy.Function):
    """The sum over the edges that arrive here. The neighbour is then where an edge comes from."""


class OverLocations(sympy.Function):
    """`total(...)`, over all locations."""


class AtNeighbour(sympy.Function):
    """`nb.X`: a value at the far end of an edge."""


def number(value: float) -> sympy.Expr:
    if value == math.pi:
        return sympy.pi
    return sympy.Integer(int(value)) if abs(value) < 1e15 and value == int(value) else sympy.Float(value)


def rate_equation(state: sympy.Expr, rate: sympy.Expr) -> sympy.Eq:
    """`d state / dt = rate`."""
    return definition(sympy.Derivative(state, TIME), rate)


def definition(left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
    return sympy.Eq(left, right, evaluate=False)


def to_sympy(expr: Expr, network: Network, leaf: Leaf | None = None) -> sympy.Expr:
    """The expression in SymPy. `leaf` is asked about each node first, and gives None for the usual form.

    Usually a count is `Symbol(species.name)`, a parameter `Symbol(key)` and a series `Function(key)(TIME)`.
    """

    @cache
    def value(node: Expr) -> sympy.Expr:
        if leaf and (given := leaf(node)) is not None:
            return given
        match node:
            case Number(constant):
                return number(constant)
            case Time():
                return TIME
            case Series(key):
                return sympy.Function(key)(TIME)
            case Count(species, far):
                return _placed(sympy.Symbol(network.species[species].name), far)
            case Param(key, far):
                return _placed(sympy.Symbol(key), far)
            case EdgeSum(body, far):
                return _placed(OverEdges(value(body)), far)
            case Total(body):
                return OverLocations(value(body))
            case SetSum(_, terms):
                return sympy.Add(*map(value, terms))
            case Apply(name, operands):
                return operate(name, *map(value, operands))
        raise TypeError(node)

    return value(expr)


def operate(name: str, *operands: sympy.Expr) -> sympy.Expr:
    """One of the operators of `Apply`. A condition gives 1 or 0."""
    if all(operand.is_Number for operand in operands) and (name != "/" or operands[1].is_zero):
        # Floats give the language's answer to 0/0, and a prompt one to 9^9^9.
        with np.errstate(all="ignore"):
            return number(float(OPERATIONS[name](*(np.float64(operand) for operand in operands))))
    if name in _CONDITIONS:
        return sympy.Piecewise((1, _CONDITIONS[name](*operands)), (0, True))
    value = _VALUES[name](*operands)
    if lost := cancelled(name, *operands):
        return sympy.Piecewise((0, sympy.Or(*(sympy.Eq(factor, 0) for factor in lost))), (value, True))
    return value


def cancelled(name: str, *operands: sympy.Expr) -> list[sympy.Expr]:
    """The factors that algebra may cancel from a quotient or a product, which 0/0 makes 0 where they are 0.

    `Z^2 / Z` has none, since what is left vanishes with `Z`. Nor has `I / N * N`, which has a value at
    `N = 0` only if `I` is 0.
    """
    if name not in ("/", "*") or (name == "*" and not all(map(_has_divisor, operands))):
        return []
    if operands[0].free_symbols.isdisjoint(operands[1].free_symbols):
        return []
    left, right = map(_powers, operands)
    shared = [base for base in left if base in right and not base.is_number]
    if name == "/":
        divisors = (base for base in shared if not (left[base].is_negative or right[base].is_negative))
        return [base for base in divisors if not (left[base] - right[base]).is_positive]
    opposed = [base for base in shared if (left[base] * right[base]).is_negative]
    return opposed if len({left[base].is_negative for base in opposed}) > 1 else []


def _has_divisor(value: sympy.Expr) -> bool:
    return any(factor.is_Pow and factor.exp.is_negative for factor in sympy.Mul.make_args(value))


@lru_cache(maxsize=4096)
def _powers(value: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    return {base: sympy.S(power) for base, power in sympy.factor_terms(value).as_powers_dict().items()}


def values_of(network: Network, expressions: Iterable[sympy.Basic]) -> dict[sympy.Expr, Value]:
    """The series and the even parameters that the expressions read, with their values at the start."""
    read = set().union(*(expr.atoms(sympy.Symbol, AppliedUndef) for expr in expressions))
    values: dict[sympy.Expr, Value] = {}
    for key, parameter in network.parameters.items():
        if sympy.Symbol(key) in read and parameter.is_even and parameter.value.size:
            values[sympy.Symbol(key)] = float(parameter.value.flat[0])
    for key, series in network.series.items():
        if sympy.Function(key)(TIME) in read:
            values[sympy.Function(key)(TIME)] = series
    return values


def _placed(value: sympy.Expr, far: bool) -> sympy.Expr:
    return AtNeighbour(value) if far else value


def _truth(value: sympy.Expr) -> sympy.Basic:
    if isinstance(value, sympy.Piecewise) and [piece.expr for piece in value.args] == [1, 0]:
        return value.args[0].cond
    return sympy.Ne(value, 0)


_CONDITIONS: dict[str, Callable[..., sympy.Basic]] = {
    "<": sympy.Lt,
    "<=": sympy.Le,
    ">": sympy.Gt,
    ">=": sympy.Ge,
    "==": sympy.Eq,
    "!=": sympy.Ne,
    "and": lambda a, b: sympy.And(_truth(a), _truth(b)),
    "or": lambda a, b: sympy.Or(_truth(a), _truth(b)),
    "not": lambda a: sympy.Not(_truth(a)),
}
_VALUES: dict[str, Callable[..., sympy.Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: sympy.Piecewise((0, sympy.Eq(a, 0)), (a * sympy.oo, True)) if b.is_zero else a / b,
    "^": operator.pow,
    "%": lambda a, b: sympy.Mod(a, b, evaluate=False),
    "neg": operator.neg,
    "if": lambda test, then, otherwise: sympy.Piecewise((then, _truth(test)), (otherwise, True)),
    "min": lambda a, b: sympy.Min(a, b, evaluate=False),
    "max": lambda a, b: sympy.Max(a, b, evaluate=False),
    "abs": sympy.Abs,
    "ceil": sympy.ceiling,
    "round": lambda a: sympy.sign(a) * sympy.floor(sympy.Abs(a) + sympy.S.Half),
    "log10": lambda a: sympy.log(a) / sympy.log(10),
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "floor")},
    **{name: getattr(sympy, name) for name in ("sin", "cos", "tan", "tanh", "asin", "acos", "atan")},
}
