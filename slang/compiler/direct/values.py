"""Typed values, and the operators on them as lines of LLVM IR."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import types

from slang.compiler.native.instructions import Block
from slang.jit.record import RecordType

FLOAT, INT, WORD, BOOL = types.float64, types.int64, types.uint64, types.boolean

_ON_CONSTANTS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.xor,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "&": operator.and_,
    "|": operator.or_,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ON_INTEGERS = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor", "<<": "shl"}
_ORDERS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}
_CONVERSIONS = {
    (BOOL, FLOAT): "uitofp",
    (WORD, FLOAT): "uitofp",
    (INT, FLOAT): "sitofp",
    (FLOAT, INT): "fptosi",
    (FLOAT, WORD): "fptoui",
    (BOOL, INT): "zext",
    (BOOL, WORD): "zext",
}


@dataclass(frozen=True)
class Value:
    """One that is known only at run time. A constant is the Python object itself, as is a tuple."""

    text: str
    kind: Any

    def __str__(self) -> str:
        return f"{spelling(self.kind)} {self.text}"


def spelling(kind: Any) -> str:
    """LLVM's name for a type in a register."""
    if isinstance(kind, tuple):
        return f"{{{', '.join(map(spelling, kind))}}}"
    if isinstance(kind, types.CPointer):
        return f"{spelling(kind.dtype)}*"
    if isinstance(kind, RecordType):
        return "i8*"
    return "double" if kind is FLOAT else "i1" if kind is BOOL else f"i{kind.bitwidth}"


def kind_of(value: Any) -> Any:
    if isinstance(value, Value):
        return value.kind
    if isinstance(value, tuple):
        return tuple(map(kind_of, value))
    for python, kind in ((bool | np.bool_, BOOL), (np.uint64, WORD), (int | np.integer, INT), (float, FLOAT)):
        if isinstance(value, python):
            return kind
    raise TypeError(f"{value!r} is no value")


def common_kind(a: Any, b: Any) -> Any:
    first, second = kind_of(a), kind_of(b)
    if first == second:
        return first
    if {first, second} == {INT, WORD} and isinstance(a if first is INT else b, Value):
        raise TypeError("an int meets a uint64")
    return max(first, second, key=(BOOL, INT, WORD, FLOAT).index)


class Operations(Block):
    """The floats' operators are those of the language, but for `/`, which is Python's."""

    def converted(self, value: Any, kind: Any) -> Any:
        """As `float(value)`, `int(value)` or `bool(value)` would be, or part by part for a tuple."""
        if isinstance(kind, tuple):
            return tuple(self.converted(*pair) for pair in zip(value, kind, strict=True))
        if not isinstance(value, Value):
            number = (
                self.number(float(value)) if kind is FLOAT else int(bool(value) if kind is BOOL else value)
            )
            return Value(str(number), kind)
        if value.kind == kind or {value.kind, kind} == {INT, WORD}:
            return Value(value.text, kind)
        if kind is BOOL:
            return self.binary("!=", value, 0)
        return Value(self.emit(f"{_CONVERSIONS[value.kind, kind]} {value} to {spelling(kind)}"), kind)

    def widened(self, value: Any, kind: Any) -> Any:
        """Converted, if nothing is lost by that."""
        if isinstance(kind, tuple):
            return tuple(self.widened(*pair) for pair in zip(value, kind, strict=True))
        if common_kind(value, Value("", kind)) != kind:
            raise TypeError(f"a {kind_of(value)} is given for a {kind}")
        return self.converted(value, kind)

    def truth(self, value: Any) -> Value | bool:
        return self.converted(value, BOOL) if isinstance(value, Value) else bool(value)

    def either(self, condition: Any, then: Any, otherwise: Any) -> Any:
        flag, kind = self.converted(condition, BOOL), common_kind(then, otherwise)
        then, otherwise = self.converted(then, kind), self.converted(otherwise, kind)
        return Value(self.emit(f"select {flag}, {then}, {otherwise}"), kind)

    def binary(self, symbol: str, left: Any, right: Any) -> Any:
        if not isinstance(left, Value) and not isinstance(right, Value) and (right or symbol not in "/%"):
            # NumPy's floats give what the processor would, where Python's raise.
            with np.errstate(all="ignore"):
                return _ON_CONSTANTS[symbol](np.float64(left) if isinstance(left, float) else left, right)
        kind = FLOAT if symbol == "/" else common_kind(left, right)
        kind = INT if kind is BOOL and symbol not in ("&", "|", "^", "==", "!=") else kind
        a, b = self.converted(left, kind), self.converted(right, kind)
        if kind is not FLOAT:
            return self._on_integers(symbol, a, b)
        if symbol == "/":
            return Value(self.emit(f"fdiv {a}, {b.text}"), FLOAT)
        if symbol == "**" and isinstance(right, int) and right > 0:
            return Value(self.whole_power(a.text, right), FLOAT)
        if symbol not in ("+", "-", "*", "%", "**", "==", "!=", *_ORDERS):
            raise TypeError(f"floats have no `{symbol}`")
        result = self.operation("^" if symbol == "**" else symbol, a.text, b.text)
        return Value(self._truth(result), BOOL) if symbol in ("==", "!=", *_ORDERS) else Value(result, FLOAT)

    def _on_integers(self, symbol: str, a: Value, b: Value) -> Value:
        sign = "s" if a.kind is INT else "u"
        if symbol in _ORDERS or symbol in ("==", "!="):
            predicate = {"==": "eq", "!=": "ne"}.get(symbol) or sign + _ORDERS[symbol]
            return Value(self.emit(f"icmp {predicate} {a}, {b.text}"), BOOL)
        if symbol == ">>":
            return Value(self.emit(f"{'ashr' if a.kind is INT else 'lshr'} {a}, {b.text}"), a.kind)
        if symbol in _ON_INTEGERS:
            return Value(self.emit(f"{_ON_INTEGERS[symbol]} {a}, {b.text}"), a.kind)
        if symbol not in ("//", "%"):
            raise TypeError(f"integers have no `{symbol}`")
        # Python rounds a quotient down, and LLVM towards 0.
        quotient, rest = (Value(self.emit(f"{sign}{name} {a}, {b.text}"), a.kind) for name in ("div", "rem"))
        signs_differ = self.binary("<", self.binary("^", rest, b), 0)
        is_over = self.binary("&", signs_differ, self.truth(rest))
        if symbol == "//":
            return self.binary("-", quotient, is_over)
        return self.either(is_over, self.binary("+", rest, b), rest)

    def unary(self, symbol: str, operand: Any) -> Any:
        if symbol == "not" or (symbol == "~" and kind_of(operand) is BOOL):
            return self.binary("^", self.truth(operand), True)
        if symbol == "~":
            return self.binary("^", operand, -1)
        if not isinstance(operand, Value):
            return -operand
        if operand.kind is FLOAT:
            return Value(self.operation("neg", operand.text), FLOAT)
        return self.binary("-", 0, operand)
