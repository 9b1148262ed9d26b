"""Flattened expressions as libSBML's trees. MathML keeps numbers and truths apart, and Slang does not."""

from __future__ import annotations

from typing import Any

import libsbml

from slang.diagnostics import MethodError
from slang.network.expressions import COMPARISONS, ONE, ZERO, Apply, Expr, Number, Param, SetSum, apply

MOST_TERMS = 2_000_000

DEFINITIONS = {
    "ratio": "lambda(a, b, piecewise(0, a == 0, a / b))",
    "modulo": "lambda(a, b, a - b * floor(a / b))",
    "round_half_away": "lambda(a, piecewise(ceil(a - 0.5), a < 0, floor(a + 0.5)))",
}
"""What MathML lacks. In Slang 0/0 is 0."""

_DEFINED = {"/": "ratio", "%": "modulo", "round": "round_half_away"}
_TYPES = {
    "+": "PLUS",
    "-": "MINUS",
    "neg": "MINUS",
    "*": "TIMES",
    "/": "DIVIDE",
    "^": "FUNCTION_POWER",
    "<": "RELATIONAL_LT",
    "<=": "RELATIONAL_LEQ",
    ">": "RELATIONAL_GT",
    ">=": "RELATIONAL_GEQ",
    "==": "RELATIONAL_EQ",
    "!=": "RELATIONAL_NEQ",
    "and": "LOGICAL_AND",
    "or": "LOGICAL_OR",
    "not": "LOGICAL_NOT",
    "log": "FUNCTION_LN",
    "log10": "FUNCTION_LOG",
    "sqrt": "FUNCTION_ROOT",
    "ceil": "FUNCTION_CEILING",
    "asin": "FUNCTION_ARCSIN",
    "acos": "FUNCTION_ARCCOS",
    "atan": "FUNCTION_ARCTAN",
}
_FIRST_OPERAND = {"log10": Number(10.0), "sqrt": Number(2.0)}
_LOGICAL = ("and", "or", "not")


class MathWriter:
    """`nonzero` holds the ids that are safe to divide by. `functions` gathers the definitions used."""

    def __init__(self, nonzero: set[str]) -> None:
        self.nonzero = nonzero
        self.functions: set[str] = set()
        self._terms = 0

    def number(self, expr: Expr) -> Any:
        self._count()
        match expr:
            case Number(value):
                node = libsbml.ASTNode()
                node.setValue(int(value) if abs(value) < 2**31 and value % 1 == 0 else float(value))
                return node
            case Param(name):
                return _node("NAME", name=name)
            case SetSum(_, terms):
                return (
                    _node("PLUS", *map(self.number, terms))
                    if len(terms) > 1
                    else self.number((*terms, ZERO)[0])
                )
            case Apply("if", (condition, then, otherwise)):
                return _node(
                    "FUNCTION_PIECEWISE", self.number(then), self.truth(condition), self.number(otherwise)
                )
            case Apply(operator) if operator in (*COMPARISONS, *_LOGICAL):
                return self.number(apply("if", expr, ONE, ZERO))
            case Apply(operator, operands):
                return self._arithmetic(operator, operands)
        return _node("NAME_TIME", name="time")

    def truth(self, expr: Expr) -> Any:
        self._count()
        match expr:
            case Apply(operator, operands) if operator in _LOGICAL:
                return _node(_TYPES[operator], *map(self.truth, operands))
            case Apply(operator, operands) if operator in COMPARISONS:
                return _node(_TYPES[operator], *map(self.number, operands))
        return self.truth(apply("!=", expr, ZERO))

    def _arithmetic(self, operator: str, operands: tuple[Expr, ...]) -> Any:
        if operator in _DEFINED and not (operator == "/" and self._is_nonzero(operands[1])):
            self.functions.add(_DEFINED[operator])
            return _node("FUNCTION", *map(self.number, operands), name=_DEFINED[operator])
        if operator in _FIRST_OPERAND:
            operands = (_FIRST_OPERAND[operator], *operands)
        return _node(_TYPES.get(operator, f"FUNCTION_{operator.upper()}"), *map(self.number, operands))

    def _is_nonzero(self, expr: Expr) -> bool:
        return (isinstance(expr, Number) and expr != ZERO) or (
            isinstance(expr, Param) and expr.key in self.nonzero
        )

    def _count(self) -> None:
        self._terms += 1
        if self._terms > MOST_TERMS:
            message = f"written out for each location, the formulas have over {MOST_TERMS:,} terms"
            raise MethodError("E1204", message, None, "use a smaller space or smaller sets")


def _node(kind: str, *children: Any, name: str | None = None) -> Any:
    node = libsbml.ASTNode(getattr(libsbml, f"AST_{kind}"))
    if name is not None:
        node.setName(name)
    for child in children:
        node.addChild(child)
    return node
