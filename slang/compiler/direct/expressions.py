"""The expressions of one function."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Callable
from types import FunctionType
from typing import Any

from slang.compiler.direct.library import LIBRARY, view
from slang.compiler.direct.memory import Globals, Memory, Place
from slang.compiler.direct.values import Value, common_kind

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.USub: "-",
    ast.Not: "not",
    ast.Invert: "~",
}


class Expressions(Memory):
    def __init__(self, module: Globals, function: FunctionType) -> None:
        super().__init__(module)
        self._function = function
        self.variables: dict[str, Any] = {}
        """The place of each, or a tuple of places."""

    def call_compiled(self, function: FunctionType, arguments: tuple[Any, ...]) -> Any:
        raise NotImplementedError

    def label(self) -> str:
        return f"b{next(self.module.numbers)}"

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self._function.__code__.co_varnames:
                return self._read_all(self.variables[name])
            case ast.Name(name):
                names = self._function.__globals__
                return names[name] if name in names else getattr(builtins, name)
            case ast.Tuple(parts):
                return tuple(map(self.value, parts))
            case ast.Attribute(owner, name):
                record = self.value(owner)
                return (
                    self.read(self.member(record, name))
                    if isinstance(record, Value)
                    else getattr(record, name)
                )
            case ast.Subscript(owner, position):
                whole, index = self.value(owner), self.value(position)
                return whole[index] if isinstance(whole, tuple) else self.read(self.element(whole, index))
            case ast.BinOp(left, operator, right):
                return self.binary(SYMBOLS[type(operator)], self.value(left), self.value(right))
            case ast.UnaryOp(operator, operand):
                return self.unary(SYMBOLS[type(operator)], self.value(operand))
            case ast.Compare(left, operators, others):
                return self._chain(self.value(left), operators, others)
            case ast.BoolOp(operator, operands):
                return self._logical(isinstance(operator, ast.And), operands)
            case ast.IfExp(test, then, otherwise):
                return self._choose(self.value(test), lambda: self.value(then), lambda: self.value(otherwise))
            case ast.Call(ast.Attribute(owner, "view"), [scalar], []):
                return view(self, self.value(owner), self.value(scalar))
            case ast.Call(callee, operands, []):
                function, arguments = self.value(callee), tuple(map(self.value, operands))
                if function in LIBRARY:
                    return LIBRARY[function](self, *arguments)
                return self.call_compiled(function, arguments)
        raise TypeError("this is not in the language of kernels")

    def _read_all(self, places: Place | tuple[Any, ...]) -> Any:
        return tuple(map(self._read_all, places)) if isinstance(places, tuple) else self.read(places)

    def _chain(self, left: Any, operators: list[ast.cmpop], others: list[ast.expr]) -> Any:
        right = self.value(others[0])
        holds = self.binary(SYMBOLS[type(operators[0])], left, right)
        if len(others) == 1:
            return holds
        return self._choose(holds, lambda: self._chain(right, operators[1:], others[1:]), lambda: False)

    def _logical(self, is_and: bool, operands: list[ast.expr]) -> Any:
        first = self.truth(self.value(operands[0]))
        if len(operands) == 1:
            return first
        sides = lambda: self._logical(is_and, operands[1:]), lambda: not is_and
        return self._choose(first, *(sides if is_and else sides[::-1]))

    def _choose(self, condition: Any, *sides: Callable[[], Any]) -> Any:
        """Work out only the side that is taken."""
        if not isinstance(flag := self.truth(condition), Value):
            return sides[not flag]()
        labels, end, before = (self.label(), self.label()), self.label(), self.lines
        branches = []
        for label, side in zip(labels, sides, strict=True):
            self.lines = [f"{label}:"]
            branches.append((side(), self.lines))
        (then, _), (otherwise, _) = branches
        self.lines = before
        if then is otherwise and all(len(lines) == 1 for _, lines in branches):
            return then
        result = self.on_stack(common_kind(then, otherwise))
        self.lines.append(f"br {flag}, label %{labels[0]}, label %{labels[1]}")
        for value, lines in branches:
            self.lines += lines
            self.write(result, value)
            self.lines.append(f"br label %{end}")
        self.lines.append(f"{end}:")
        return self.read(result)
