"""SymPy expressions in moments and parameters, as expressions of our own, which can be compiled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import Enum, auto

import sympy
from sympy.core.function import AppliedUndef

from slang.compiler.symbolic import TIME, AtNeighbour, OverArrivals, OverEdges, OverLocations
from slang.methods.moments.classes import Classes
from slang.methods.moments.closed import constants_of
from slang.methods.moments.derivation import Derivation
from slang.methods.moments.notation import Coefficient
from slang.network.algebra.polynomial import Monomial
from slang.network.analysis import at_far_end
from slang.network.expressions import ONE, ZERO, Expr, Number, Param, Series, Time, add, apply, fold, product
from slang.network.records import Parameter, Scope

_RENAMED = {"Abs": "abs", "ceiling": "ceil", "Mod": "%", "Not": "not", "ITE": "if"}
_FOLDED = ("Min", "Max", "And", "Or")
_ATOMS = {sympy.true: 1.0, sympy.false: 0.0, sympy.zoo: math.inf}


class _Reading(Enum):
    IN_LOCATION = auto()
    LEAVING = auto()
    ARRIVING = auto()


class Arithmetic:
    """Translates what `numeric.py` takes, with the same meaning. `symbols` has the value of each."""

    def __init__(self, symbols: Mapping[sympy.Basic, Expr]) -> None:
        self._known = {(symbol, _Reading.IN_LOCATION): value for symbol, value in symbols.items()}

    def __call__(self, expr: sympy.Basic, reading: _Reading = _Reading.IN_LOCATION) -> Expr:
        if (expr, reading) not in self._known:
            self._known[expr, reading] = self._translate(sympy.S(expr), reading)
        return self._known[expr, reading]

    def _translate(self, expr: sympy.Basic, reading: _Reading) -> Expr:
        if expr.is_Number or expr.is_NumberSymbol:
            return Number(float(expr))
        if not expr.args:
            return Number(_ATOMS.get(expr, math.nan))
        if expr.is_Mul or expr.is_Pow:
            return self._product(sympy.Mul.make_args(expr), reading)
        if isinstance(expr, sympy.Piecewise):
            value: Expr = Number(math.nan)
            for piece, test in reversed(expr.args):
                then = self(piece, reading)
                value = then if test == sympy.true else apply("if", self(test, reading), then, value)
            return value
        operands, name = [self(arg, reading) for arg in expr.args], type(expr).__name__
        if expr.is_Add or isinstance(expr, Coefficient):
            return add(*operands)
        if expr.is_Relational:
            return apply(expr.rel_op, *operands)
        if name in _FOLDED:
            return fold(name.lower(), operands)
        if name == "sign":
            return apply("-", apply(">", *operands, ZERO), apply("<", *operands, ZERO))
        if name in ("sinh", "cosh"):
            both = apply("exp", *operands), apply("exp", apply("neg", *operands))
            return product(Number(0.5), apply("-" if name == "sinh" else "+", *both))
        return apply(_RENAMED.get(name, name), *operands)

    def _product(self, factors: Sequence[sympy.Expr], reading: _Reading) -> Expr:
        top: list[Expr] = []
        bottom: list[Expr] = []
        divisors: list[sympy.Expr] = []
        for factor in factors:
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            is_below = bool(power.is_Number and power < 0)
            value, exponent = self(base, reading), self(-power if is_below else power, reading)
            (bottom if is_below else top).append(value if exponent == ONE else apply("^", value, exponent))
            divisors += [base] * is_below
        if not bottom:
            return product(*top)
        quotient = apply("/", product(*top), below := product(*bottom))
        return quotient if all(map(self._is_constant, divisors)) else apply("if", below, quotient, ZERO)

    def _is_constant(self, expr: sympy.Basic) -> bool:
        """Whether it is an error to divide by it when it is 0. A term vanishes with any other divisor."""
        return bool(expr.is_number)


class Translation(Arithmetic):
    """Of a model's coefficients, on its classes. `moment` gives a moment of one class.

    `parameters` has the classes' weights, and gathers what is read, with its scope among the classes.
    """

    def __init__(self, derivation: Derivation, classes: Classes, moment: Callable[[Monomial], Expr]) -> None:
        super().__init__({TIME: Time()})
        self._derivation, self._classes, self._moment = derivation, classes, moment
        self._monomials, self._constants = derivation.moments.monomials, constants_of(derivation)
        self.parameters = {key: Parameter(key, classes.scopes[key], v) for key, v in classes.values.items()}

    def _translate(self, expr: sympy.Basic, reading: _Reading) -> Expr:
        classes, is_arriving = self._classes, reading == _Reading.ARRIVING
        if isinstance(expr, AtNeighbour):
            value = self(expr.args[0])
            if is_arriving:
                return value
            far = at_far_end(value, self.parameters)
            return classes.inside(far) if expr.args[0] in self._monomials else far
        if not isinstance(expr, sympy.Symbol | AppliedUndef | OverEdges | OverArrivals | OverLocations):
            return super()._translate(expr, reading)
        if reading != _Reading.IN_LOCATION:
            value = self(expr)
            is_on_edge = isinstance(value, Param) and self.parameters[value.key].scope == Scope.EDGE
            return at_far_end(value, self.parameters) if is_arriving and not is_on_edge else value
        if isinstance(expr, OverLocations):
            return classes.total(self(expr.args[0]))
        if isinstance(expr, OverArrivals) and not classes.space.is_complete:
            return classes.arriving(self(expr.args[0], _Reading.ARRIVING))
        if isinstance(expr, OverEdges | OverArrivals):
            return classes.leaving(self(expr.args[0], _Reading.LEAVING))
        if expr in self._monomials:
            return self._moment(self._monomials[expr])
        if isinstance(expr, AppliedUndef):
            return Series(expr.name)
        return Time() if expr == TIME else self._parameter(expr.name)

    def _parameter(self, key: str) -> Param:
        parameter, classes = self._derivation.network.parameters[key], self._classes
        may_differ = parameter.is_assigned or key in self._derivation.preparation.uneven
        is_one = classes.is_typical or (parameter.scope == Scope.EDGE and classes.space.is_complete)
        scope = parameter.scope if may_differ and not is_one else Scope.GLOBAL
        self.parameters[key] = replace(parameter, scope=scope)
        return Param(key)

    def _is_constant(self, expr: sympy.Basic) -> bool:
        if isinstance(expr, sympy.Symbol):
            return expr not in self._monomials and expr.name in self._constants
        return all(map(self._is_constant, expr.args))
