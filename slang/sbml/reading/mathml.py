"""MathML as expressions. Function definitions are written out where they are called."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any, Protocol

import libsbml

from slang.network.expressions import ONE, ZERO, Expr, Number, Time, apply, fold
from slang.sbml.operators import BINARY, CHAINS, NAME_OF_TYPE, RELATIONS, UNARY

_MOST_NODES = 500_000
_LONGEST_CHAIN = 16
_TWO = Number(2.0)


class Inexpressible(Exception):
    """Holds the name of something that Slang has no form for."""


class Malformed(Exception):
    """Holds what is wrong with a formula."""


def _over(top: Expr, bottom: Expr) -> Expr:
    return apply("/", top, bottom)


def _hyperbolic(sign: str) -> Callable[[Expr], Expr]:
    return lambda x: _over(apply(sign, apply("exp", x), apply("exp", apply("neg", x))), _TWO)


def _area(sign: str) -> Callable[[Expr], Expr]:
    return lambda x: apply("log", apply("+", x, apply("sqrt", apply(sign, apply("^", x, _TWO), ONE))))


def _one_over(function: str) -> Callable[[Expr], Expr]:
    return lambda x: _over(ONE, _UNARY[function](x))


def _of_inverse(function: str) -> Callable[[Expr], Expr]:
    return lambda x: _UNARY[function](_over(ONE, x))


def _factorial(x: Expr) -> Expr:
    if not (isinstance(x, Number) and x.value in range(171)):
        raise Inexpressible("`factorial` of anything but a small whole number")
    return Number(float(math.factorial(int(x.value))))


def _quotient(top: Expr, bottom: Expr) -> Expr:
    ratio = _over(top, bottom)
    return apply("if", apply("<", ratio, ZERO), apply("ceil", ratio), apply("floor", ratio))


def _root(degree: Expr, x: Expr) -> Expr:
    return apply("sqrt", x) if degree == _TWO else apply("^", x, _over(ONE, degree))


def _logarithm(base: Expr, x: Expr) -> Expr:
    return apply("log10", x) if base == Number(10.0) else _over(apply("log", x), apply("log", base))


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **{name: partial(apply, operator) for operator, name in UNARY.items()},
    **{name: _one_over(function) for name, function in _RECIPROCALS.items()},
    **{f"arc{name}": _of_inverse(f"arc{function}") for name, function in _RECIPROCALS.items()},
    "factorial": _factorial,
    "sinh": _hyperbolic("-"),
    "cosh": _hyperbolic("+"),
    "arcsinh": _area("+"),
    "arccosh": _area("-"),
    "arctanh": lambda x: _over(apply("log", _over(apply("+", ONE, x), apply("-", ONE, x))), _TWO),
}
_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    **{name: partial(apply, operator) for operator, name in BINARY.items()},
    "root": _root,
    "log": _logarithm,
    "quotient": _quotient,
    "rem": lambda top, bottom: apply("-", top, apply("*", bottom, _quotient(top, bottom))),
    "implies": lambda premise, conclusion: apply("or", apply("not", premise), conclusion),
}
_CHAINS = {name: operator for operator, name in CHAINS.items()}
_IDENTITIES = {"plus": ZERO, "times": ONE, "and": ONE, "or": ZERO}
_RELATIONS = {name: operator for operator, name in RELATIONS.items()}
_CONSTANTS = {"true": 1.0, "false": 0.0, "pi": math.pi, "e": math.e, "avogadro": 6.02214179e23}


def chain(operator: str, operands: Sequence[Expr]) -> Expr:
    """`a + b + ...`. A long one is bracketed in halves, to keep its tree shallow."""
    if len(operands) <= _LONGEST_CHAIN:
        return fold(operator, operands)
    half = len(operands) // 2
    return apply(operator, chain(operator, operands[:half]), chain(operator, operands[half:]))


def number(value: float) -> Expr:
    if not math.isfinite(value):
        raise Inexpressible(f"the number `{value}`")
    return Number(float(value))


class Meanings(Protocol):
    """What only the model as a whole can tell."""

    def meaning(self, name: str) -> Expr: ...

    def rate_of(self, value: Expr) -> Expr: ...

    def delayed(self, value: Expr, delay: Expr) -> Expr: ...


class FormulaReader:
    """Translates a model's formulas."""

    def __init__(self, model: Any, meanings: Meanings) -> None:
        self._functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._meanings = meanings
        self._nodes = 0

    def read(self, node: Any, bound: Mapping[str, Expr]) -> Expr:
        """`bound` holds the local parameters, or a function's arguments."""
        self._nodes += 1
        if self._nodes > _MOST_NODES:
            raise Inexpressible(f"formulas of over {_MOST_NODES:,} terms")
        if node is None:
            raise Malformed("a formula is missing")
        if node.isNumber():
            return _literal(node)
        if node.getType() == libsbml.AST_NAME:
            return (
                bound[node.getName()] if node.getName() in bound else self._meanings.meaning(node.getName())
            )
        operands = [self.read(child, bound) for child in _children(node)]
        if node.getType() == libsbml.AST_FUNCTION:
            return self._call(node.getName(), operands)
        if node.getType() == libsbml.AST_FUNCTION_RATE_OF and len(operands) == 1:
            return self._meanings.rate_of(*operands)
        if node.getType() == libsbml.AST_FUNCTION_DELAY and len(operands) == 2:
            return self._meanings.delayed(*operands)
        return _built_in(NAME_OF_TYPE.get(node.getType(), "unknown"), operands)

    def _call(self, name: str, arguments: Sequence[Expr]) -> Expr:
        function = self._functions.get(name)
        if function is None:
            raise Malformed(f"the function `{name}` is not defined")
        if function.getNumArguments() != len(arguments):
            raise Malformed(f"`{name}` is given the wrong number of arguments")
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            raise Inexpressible(f"the random function `{name}`")
        # Before SBML had `rateOf`, tools wrote it as a function with this annotation.
        if "wikipedia.org/wiki/Derivative" in function.getAnnotationString() and len(arguments) == 1:
            return self._meanings.rate_of(*arguments)
        names = [function.getArgument(k).getName() for k in range(len(arguments))]
        return self.read(function.getBody(), dict(zip(names, arguments, strict=True)))


def _literal(node: Any) -> Expr:
    if node.getType() == libsbml.AST_RATIONAL:
        return _over(number(node.getNumerator()), number(node.getDenominator()))
    return number(node.getValue())


def _children(node: Any) -> list[Any]:
    """libSBML nests a long sum or product to the left, as deeply as it is long."""
    kind, later = node.getType(), []
    while kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and node.getNumChildren() == 2:
        if node.getChild(0).getType() != kind:
            break
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [node.getChild(k) for k in range(node.getNumChildren())] + later[::-1]


def _built_in(name: str, operands: list[Expr]) -> Expr:
    if name == "time":
        return Time()
    if name in _CONSTANTS:
        return Number(_CONSTANTS[name])
    if name in _CHAINS and (operands or name in _IDENTITIES):
        return chain(_CHAINS[name], operands or [_IDENTITIES[name]])
    if name == "xor":
        return reduce(lambda a, b: apply("!=", apply("not", a), apply("not", b)), operands or [ZERO])
    if name in _RELATIONS:
        return chain("and", [apply(_RELATIONS[name], *pair) for pair in pairwise(operands)] or [ONE])
    if name == "piecewise" and operands:
        return _piecewise(operands)
    if name in _UNARY and len(operands) == 1:
        return _UNARY[name](*operands)
    if name in _BINARY and len(operands) == 2:
        return _BINARY[name](*operands)
    if name in (*_UNARY, *_BINARY, *_CHAINS, "piecewise", "rate_of", "delay"):
        raise Malformed(f"`{name}` is given the wrong number of arguments")
    raise Inexpressible(f"the function `{name}`")


def _piecewise(operands: list[Expr]) -> Expr:
    """Where no piece applies SBML defines no value, so the last piece may as well go on."""
    *pieces, result = operands if len(operands) % 2 else operands[:-1]
    for value, condition in reversed(list(zip(pieces[::2], pieces[1::2], strict=True))):
        result = apply("if", condition, value, result)
    return result
