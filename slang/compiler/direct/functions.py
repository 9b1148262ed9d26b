"""Statements, functions, and the module that holds a kernel with all that it calls."""

from __future__ import annotations

import ast
import linecache
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType
from typing import Any

from llvmlite import binding as llvm
from numba import types

from slang.compiler.direct.expressions import SYMBOLS, Expressions
from slang.compiler.direct.memory import Globals, Place
from slang.compiler.direct.values import BOOL, INT, Value, kind_of, spelling
from slang.jit.functions import subroutine
from slang.jit.record import RecordType


class _Unsupported(TypeError):
    """It already names its line."""


@dataclass
class _Unit(Globals):
    definitions: list[str] = field(default_factory=list)
    versions: dict[tuple[FunctionType, Any], tuple[str, Any]] = field(default_factory=dict)

    def version(self, function: FunctionType, kinds: tuple[Any, ...]) -> tuple[str, Any]:
        """The symbol and the result's type of a function, for one choice of its arguments' types."""
        if (function, kinds) not in self.versions:
            symbol, body = f"@{function.__name__}.{next(self.numbers)}", _Body(self, function)
            self.definitions.append(body.definition(symbol, kinds))
            self.versions[function, kinds] = symbol, body.result
        return self.versions[function, kinds]


def translate(
    function: Callable[..., Any], arguments: tuple[types.Type, ...], entry: str
) -> tuple[llvm.ModuleRef, types.Type]:
    """As `jit.translation.translate`."""
    assert isinstance(function, FunctionType)
    code = _Body(unit := _Unit(), function)
    given = tuple(Value(f"%a{k}", kind) for k, kind in enumerate(arguments))
    result = code.call_compiled(function, given)
    if result is not None:
        code.write(Place("%result", result.kind), result)
    place = f"{'i8' if result is None or result.kind is BOOL else spelling(result.kind)}* %result"
    header = f"define i32 @{entry}({', '.join([place, *map(str, given)])}) {{"
    source = "\n".join([*unit.definitions, header, *code.lines, "ret i32 0", "}", str(unit)])
    return llvm.parse_assembly(source), types.none if result is None else result.kind


@cache
def _definitions(filename: str) -> dict[int, ast.FunctionDef]:
    """By the line that Python gives each, which is that of its first decorator."""
    nodes = ast.parse("".join(linecache.getlines(filename))).body
    found = (each for each in nodes if isinstance(each, ast.FunctionDef))
    return {min([each.lineno, *(line.lineno for line in each.decorator_list)]): each for each in found}


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for part in value:
            yield from _flat(part)
    else:
        yield value


def _nested(kind: Any, make: Callable[[Any], Any]) -> Any:
    return tuple(_nested(part, make) for part in kind) if isinstance(kind, tuple) else make(kind)


class _Body(Expressions):
    module: _Unit

    def __init__(self, unit: _Unit, function: FunctionType) -> None:
        super().__init__(unit, function)
        self.result: Any = None
        self._loops: list[tuple[str, str]] = []
        """Where `continue` and `break` lead."""

    def definition(self, symbol: str, kinds: tuple[Any, ...]) -> str:
        code = self._function.__code__
        tree = _definitions(code.co_filename)[code.co_firstlineno]
        given = _nested(kinds, lambda kind: Value(f"%v{next(self.module.numbers)}", kind))
        for argument, value in zip(tree.args.args, given, strict=True):
            self._assign(ast.Name(argument.arg), value)
        self._run(tree.body)
        self.lines.append("ret void" if self.result is None else "unreachable")
        arguments = list(map(str, _flat(given)))
        is_called = getattr(self._function, "_marked_by", None) is subroutine
        if is_called and [k for k, each in enumerate(_flat(kinds)) if isinstance(each, RecordType)] == [0]:
            arguments[0] = f"i8* noalias align 8 dereferenceable({kinds[0].size}) {given[0].text}"
        signature = f"{_returned(self.result)} {symbol}({', '.join(arguments)})"
        header = f"define internal {signature} {'noinline' if is_called else 'alwaysinline'} nounwind {{"
        return "\n".join([header, *self.frame, *self.lines, "}"])

    def call_compiled(self, function: FunctionType, arguments: tuple[Any, ...]) -> Any:
        kinds = kind_of(arguments)
        symbol, result = self.module.version(function, kinds)
        passed = ", ".join(map(str, _flat(self.converted(arguments, kinds))))
        call = f"call {_returned(result)} {symbol}({passed})"
        if result is None:
            self.lines.append(call)
            return None
        whole, positions = self.emit(call), iter(range(len(list(_flat(result)))))
        return _nested(
            result,
            lambda kind: Value(
                self.emit(f"extractvalue {_returned(result)} {whole}, {next(positions)}"), kind
            ),
        )

    def _run(self, statements: list[ast.stmt]) -> bool:
        """Say whether the end can be reached."""
        for statement in statements:
            try:
                if not self._statement(statement):
                    return False
            except _Unsupported:
                raise
            except (TypeError, LookupError, AttributeError, ValueError) as error:
                place = f"{self._function.__code__.co_filename}:{statement.lineno}"
                raise _Unsupported(f"{place}: can't compile this: {error!r}") from error
        return True

    def _statement(self, statement: ast.stmt) -> bool:
        match statement:
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                given = self.value(value)
                for target in targets:
                    self._assign(target, given)
            case ast.AugAssign(target, operator, value):
                place = self._place(target)
                self.write(place, self.binary(SYMBOLS[type(operator)], self.read(place), self.value(value)))
            case ast.If(test, then, otherwise):
                return self._branch(self.truth(self.value(test)), then, otherwise)
            case ast.While(test, body, []):
                self._loop(lambda: self.value(test), body)
            case ast.For(ast.Name() as target, ast.Call(ast.Name("range"), limits, []), body, []):
                self._count(target, list(map(self.value, limits)), body)
            case ast.Return(value):
                return self._leave(self._return(value and self.value(value)))
            case ast.Continue() | ast.Break():
                return self._leave(f"br label %{self._loops[-1][isinstance(statement, ast.Break)]}")
            case _ if not isinstance(statement, ast.Pass):
                raise TypeError("this is not in the language of kernels")
        return True

    def _leave(self, instruction: str) -> bool:
        self.lines += [instruction, f"{self.label()}:"]
        return False

    def _return(self, value: Any) -> str:
        if value is None:
            return "ret void"
        self.result = self.result or kind_of(value)
        whole, kind = "undef", _returned(self.result)
        for position, part in enumerate(_flat(self.widened(value, self.result))):
            whole = self.emit(f"insertvalue {kind} {whole}, {part}, {position}")
        return f"ret {kind} {whole}"

    def _place(self, target: ast.expr) -> Any:
        match target:
            case ast.Name(name):
                return self.variables[name]
            case ast.Attribute(owner, name):
                return self.member(self.value(owner), name)
            case ast.Subscript(owner, index):
                return self.element(self.value(owner), self.value(index))
        raise TypeError("this can't be assigned to")

    def _assign(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for pair in zip(target.elts, value, strict=True):
                self._assign(*pair)
            return
        if isinstance(target, ast.Name) and (target.id == "_" or target.id not in self.variables):
            self.variables[target.id] = _nested(kind_of(value), self.on_stack)
        for place, part in zip(_flat(self._place(target)), _flat(value), strict=True):
            self.write(place, part)

    def _branch(self, flag: Value | bool, then: list[ast.stmt], otherwise: list[ast.stmt]) -> bool:
        if not isinstance(flag, Value):
            return self._run(then if flag else otherwise)
        labels, end, goes_on = (self.label(), self.label()), self.label(), False
        self.lines.append(f"br {flag}, label %{labels[0]}, label %{labels[1]}")
        for label, statements in zip(labels, (then, otherwise), strict=True):
            self.lines.append(f"{label}:")
            goes_on |= self._run(statements)
            self.lines.append(f"br label %{end}")
        self.lines.append(f"{end}:")
        return goes_on

    def _loop(
        self, test: Callable[[], Any], body: list[ast.stmt], enter: Callable[[], None] = lambda: None
    ) -> None:
        top, inside, end = self.label(), self.label(), self.label()
        self.lines += [f"br label %{top}", f"{top}:"]
        flag = self.converted(test(), BOOL)
        self.lines += [f"br {flag}, label %{inside}, label %{end}", f"{inside}:"]
        enter()
        self._loops.append((top, end))
        self._run(body)
        self._loops.pop()
        self.lines += [f"br label %{top}", f"{end}:"]

    def _count(self, target: ast.Name, limits: list[Any], body: list[ast.stmt]) -> None:
        start, stop, step = [0, *limits, 1] if len(limits) == 1 else [*limits, 1][:3]
        if not isinstance(start, Value) and not isinstance(stop, Value) and not range(start, stop, step):
            return
        counter, order = self.on_stack(INT), "<" if step > 0 else ">"
        self.write(counter, start)

        def enter() -> None:
            self._assign(target, now := self.read(counter))
            self.write(counter, Value(self.emit(f"add nsw {now}, {step}"), INT))

        self._loop(lambda: self.binary(order, self.read(counter), stop), body, enter)


def _returned(kind: Any) -> str:
    return "void" if kind is None else spelling(tuple(_flat(kind)))
