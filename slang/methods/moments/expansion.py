"""Rates and observables as polynomials in the counts: as they are, or expanded about the mean.

The expectation of a polynomial is a sum of moments. Anything else is replaced by its Taylor series about the
means, up to the order that is kept (Ale, Kirk and Stumpf, 2013). The coefficients are then functions of the
means, and the error is of the size of the next central moments.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import sympy

from slang.compiler.symbolic import cancelled, operate, to_sympy
from slang.diagnostics import Diagnostic
from slang.methods.moments.mean_field import AverageField, MeanFieldSums
from slang.methods.moments.notation import Coefficient
from slang.network.algebra.polynomial import Monomial, Polynomial
from slang.network.expressions import Apply, Count, EdgeSum, Expr, Param, SetSum, Total, walk
from slang.network.records import Scope
from slang.network.text import expression_text

_HIGHEST_POWER = 12
_SMOOTH = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "asin", "acos", "atan")
_X = sympy.Dummy("x")


class _NotPolynomial(Exception):
    pass


@dataclass
class _Conversion:
    """How one expression is converted. With a finite `degree`, variables are deviations from their means."""

    on_edge: bool
    from_far_end: bool
    degree: float = math.inf
    known: dict[Expr, Polynomial] = field(default_factory=dict)


class Expansion:
    """`expanded` has what was no polynomial, and `warnings` are of the steps and kinks met on the way."""

    def __init__(self, mean_field: MeanFieldSums, order: int) -> None:
        self.expanded: dict[Expr, int] = {}
        self.coefficients: dict[sympy.Expr, tuple[int, Monomial]] = {}
        """For each `Coefficient`: its place in `expanded`, and the deviations that it multiplies."""
        self.warnings: list[Diagnostic] = []
        self._mean_field = mean_field
        self._network = mean_field.preparation.network
        self._order = order
        self._sums: dict[Expr, Polynomial] = {}

    def of(self, expr: Expr, on_edge: bool = False, from_far_end: bool = False) -> Polynomial:
        """With `from_far_end`, "here" is the location that the edge arrives at."""
        try:
            return self._read(expr, _Conversion(on_edge, from_far_end))
        except _NotPolynomial:
            deviations = self._read(expr, _Conversion(on_edge, from_far_end, self._order))
        position = self.expanded.setdefault(expr, len(self.expanded))
        # On an edge, a coefficient is not one location's, and must stay open to being split between the ends.
        if not on_edge or isinstance(self._mean_field, AverageField):
            deviations = Polynomial((m, self._named(c, position, m)) for m, c in deviations)
        return deviations.shifted(lambda variable: -self._mean_field.mean(variable))

    def _named(self, value: sympy.Expr, position: int, monomial: Monomial) -> sympy.Expr:
        if sympy.S(value).is_Atom:
            return value
        self.coefficients.setdefault(Coefficient(value), (position, monomial))
        return Coefficient(value)

    def of_totals(self, expr: Expr) -> sympy.Expr:
        """The expectation of a function of totals, to second order in their deviations."""
        mean_field = self._mean_field
        totals = [node for node in walk(expr, skip=Total) if isinstance(node, Total)]
        bodies = [self.of(total.body) for total in totals]
        conversion = _Conversion(False, False, 2)
        for k, (total, body) in enumerate(zip(totals, bodies, strict=True)):
            expected = mean_field.over_locations(mean_field.moments.expectation(body))
            conversion.known[total] = Polynomial([((), expected), ((k,), 1)])
        series = self._read(expr, conversion)
        spread = (
            c * mean_field.covariance_of_totals(*(bodies[k] for k in m)) for m, c in series if len(m) == 2
        )
        return sympy.Add(series[()], *spread)

    def _read(self, node: Expr, conversion: _Conversion) -> Polynomial:
        if node not in conversion.known:
            if isinstance(node, Apply):
                result = self._operation(
                    node, [self._read(x, conversion) for x in node.operands], conversion.degree
                )
            elif isinstance(node, SetSum):
                result = Polynomial.sum(self._read(term, conversion) for term in node.terms)
            else:
                result = self._leaf(node, conversion)
                if conversion.degree < math.inf:
                    result = result.shifted(self._mean_field.mean, conversion.degree)
            conversion.known[node] = result
        return conversion.known[node]

    def _leaf(self, node: Expr, conversion: _Conversion) -> Polynomial:
        mean_field = self._mean_field
        match node:
            case Count(species):
                here = Polynomial.variable(species)
            case EdgeSum(body):
                if body not in self._sums:
                    self._sums[body] = mean_field.over_edges(self.of(body, on_edge=True), arriving=False)
                here = self._sums[body]
            case Total(body):
                return mean_field.total(self.of(body), conversion.on_edge)
            case Param(key):
                here = Polynomial.constant(sympy.Symbol(key))
                parameter = self._network.parameters[key]
                may_differ = parameter.is_assigned or key in mean_field.preparation.uneven
                if parameter.scope != Scope.LOCATION or not may_differ:
                    return here
            case _:
                return Polynomial.constant(to_sympy(node, self._network))
        return here if node.far == conversion.from_far_end else mean_field.across(here)

    def _operation(self, node: Apply, operands: list[Polynomial], degree: float) -> Polynomial:
        centres = [sympy.S(operand[()]) for operand in operands]
        if not any(operand.degree for operand in operands):
            return Polynomial.constant(operate(node.operator, *centres))
        if node.operator == "^" and not operands[1].degree and centres[1] in range(_HIGHEST_POWER + 1):
            return operands[0].power(int(centres[1]), degree)
        if (exact := Polynomial.combined(node.operator, operands, _operate, degree)) is not None:
            return (
                exact if node.operator == "/" or degree == math.inf else self._guarded(node, centres, exact)
            )
        if degree == math.inf:
            raise _NotPolynomial
        smooth = _smooth(node.operator, operands, int(degree))
        if smooth is not None:
            return self._guarded(node, centres, smooth)
        self._warn_of_step(node)
        return _piece_at_centre(node.operator, operands, centres)

    def _guarded(self, node: Apply, centres: list[sympy.Expr], series: Polynomial) -> Polynomial:
        """The series of `Z / Z` is 1, but its value steps to 0 where `Z` is 0."""
        for factor in cancelled(node.operator, *centres):
            if self._mean_field.moments.read_by([factor]):
                self._warn_of_step(node)
            series = _either(factor, series, Polynomial())
        return series

    def _warn_of_step(self, node: Apply) -> None:
        message = "a step or a kink in the counts is read at their means by `moments`"
        text, hint = expression_text(node, self._network), "`master` and `ssa` read it as it is"
        self.warnings.append(Diagnostic("W0802", f"{message}: `{text:.60}`", node.span, hint))


def _smooth(operator: str, operands: list[Polynomial], degree: int) -> Polynomial | None:
    match operator, operands:
        case "/", [top, bottom]:
            return top.times(_composed(1 / _X, bottom, degree), degree)
        case "^", [base, power] if not power.degree:
            return _composed(_X ** power[()], base, degree)
        case "^", [base, power]:
            exponent = power.times(_composed(sympy.log(_X), base, degree), degree)
            return _composed(sympy.exp(_X), exponent, degree)
        case _, [operand] if operator in _SMOOTH:
            return _composed(operate(operator, _X), operand, degree)
    return None


def _piece_at_centre(operator: str, operands: list[Polynomial], centres: list[sympy.Expr]) -> Polynomial:
    """A function with steps or kinks is taken to be, everywhere, the piece that holds at the mean."""
    match operator, operands:
        case "if", [_, then, otherwise]:
            return _either(centres[0], then, otherwise)
        case "min" | "max", [left, right]:
            return _either(operate("<" if operator == "min" else ">", *centres), left, right)
        case "abs", [operand]:
            return _either(operate("<", centres[0], sympy.S.Zero), -operand, operand)
    return Polynomial.constant(operate(operator, *centres))


def _either(test: sympy.Expr, then: Polynomial, otherwise: Polynomial) -> Polynomial:
    return Polynomial.combined("if", [Polynomial.constant(test), then, otherwise], _operate) or Polynomial()


def _operate(name: str, *coefficients: Any) -> sympy.Expr:
    return operate(name, *map(sympy.S, coefficients))


def _composed(function: sympy.Expr, inner: Polynomial, degree: int) -> Polynomial:
    """Taylor's series of `function(inner)`."""
    centre = sympy.S(inner[()])
    deviation = inner - Polynomial.constant(centre)
    parts, power = [], Polynomial.constant(1)
    for k in range(degree + 1):
        parts.append(power.scaled(_taylor_coefficient(function, k).xreplace({_X: centre})))
        power = power.times(deviation, degree)
    return Polynomial.sum(parts)


@lru_cache(maxsize=256)
def _taylor_coefficient(function: sympy.Expr, k: int) -> sympy.Expr:
    return function.diff(_X, k) / math.factorial(k)
