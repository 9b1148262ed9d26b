"""The functions that are not compiled from source: Python's, NumPy's, and those of `jit/intrinsics.py`."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import types

from slang.compiler.direct.memory import Memory
from slang.compiler.direct.values import BOOL, FLOAT, INT, WORD, Value, kind_of, spelling
from slang.compiler.runtime import round_half_away
from slang.jit import intrinsics
from slang.jit.callback import call


def _on_floats(name: str, code: Memory, *operands: Any) -> Value:
    return Value(code.operation(name, *(code.converted(each, FLOAT).text for each in operands)), FLOAT)


def _convert(kind: Any, code: Memory, value: Any) -> Any:
    if isinstance(value, Value):
        return code.converted(value, kind)
    return np.dtype(kind.name).type(value) if kind is WORD else np.dtype(kind.name).type(value).item()


def _extreme(order: str, code: Memory, a: Any, b: Any) -> Any:
    wins = code.binary(order, b, a)
    return code.either(wins, b, a) if isinstance(wins, Value) else b if wins else a


def _abs(code: Memory, value: Any) -> Value:
    if kind_of(value) is FLOAT:
        return _on_floats("abs", code, value)
    return _extreme(">", code, value, code.unary("-", value))


def _intrinsic(code: Memory, name: str, kind: Any, *operands: Value) -> Value:
    signature = ", ".join(spelling(each.kind) for each in operands)
    code.module.declarations.add(f"declare {spelling(kind)} @llvm.{name}({signature})")
    return Value(code.emit(f"call {spelling(kind)} @llvm.{name}({', '.join(map(str, operands))})"), kind)


def _choose_below(code: Memory, bits: Value, count: Any) -> tuple[Value, Value]:
    a, b = (code.emit(f"zext {code.converted(each, WORD)} to i128") for each in (bits, count))
    product = code.emit(f"mul i128 {a}, {b}")
    high = code.emit(f"lshr i128 {product}, 64")
    chosen, rest = (code.emit(f"trunc i128 {each} to i64") for each in (high, product))
    digits = code.converted(code.binary(">>", Value(rest, WORD), 11), INT)
    return Value(chosen, INT), code.binary("*", digits, 2.0**-53)


def _as_pointer_to(element: Any, code: Memory, pointer: Value) -> Value:
    kind = types.CPointer(element)
    return Value(code.emit(f"bitcast {pointer} to {spelling(kind)}"), kind)


def _touch(code: Memory, pointer: Value, offset: Any) -> None:
    byte = _as_pointer_to(types.uint8, code, code.offset(pointer, offset))
    code.emit(f"load atomic i8, {byte} monotonic, align 1")


def _prefetch(code: Memory, pointer: Value, offset: Any) -> None:
    byte = _as_pointer_to(types.uint8, code, code.offset(pointer, offset))
    code.module.declarations.add("declare void @llvm.prefetch.p0(i8*, i32, i32, i32)")
    code.lines.append(f"call void @llvm.prefetch.p0({byte}, i32 0, i32 3, i32 1)")


def _call(code: Memory, address: Value, arguments: tuple[Any, ...]) -> Value:
    result = code.on_stack(INT)
    passed = [Value(result.address, types.CPointer(INT)), *code.converted(arguments, kind_of(arguments))]
    function = code.emit(f"inttoptr {address} to i32 ({', '.join(spelling(each.kind) for each in passed)})*")
    code.emit(f"call i32 {function}({', '.join(map(str, passed))})")
    return code.read(result)


def view(code: Memory, value: Any, scalar: Any) -> Value:
    """The same bits as another type."""
    kind = {np.float64: FLOAT, np.uint64: WORD, np.int64: INT}[scalar]
    return Value(code.emit(f"bitcast {code.converted(value, kind_of(value))} to {spelling(kind)}"), kind)


_SAME_NAME = (
    "exp",
    "log",
    "log10",
    "sqrt",
    "floor",
    "ceil",
    "sin",
    "cos",
    "tan",
    "tanh",
    "asin",
    "acos",
    "atan",
)
_FLOAT_FUNCTIONS: dict[Any, str] = {getattr(np, name): name for name in _SAME_NAME}
_FLOAT_FUNCTIONS |= {np.abs: "abs", np.minimum: "min", np.maximum: "max", round_half_away: "round"}
_FLOAT_FUNCTIONS |= {math.exp: "exp", math.log: "log", math.sqrt: "sqrt"}
_TYPES: dict[Any, Any] = {float: FLOAT, np.float64: FLOAT, int: INT, np.int64: INT, np.uint64: WORD}

LIBRARY: dict[Any, Callable[..., Any]] = {
    **{function: partial(_on_floats, name) for function, name in _FLOAT_FUNCTIONS.items()},
    **{function: partial(_convert, kind) for function, kind in _TYPES.items()},
    min: partial(_extreme, "<"),
    max: partial(_extreme, ">"),
    abs: _abs,
    call: _call,
    intrinsics.at: Memory.offset,
    intrinsics.choose_below: _choose_below,
    intrinsics.prefetch: _prefetch,
    intrinsics.rarely: lambda code, flag: _intrinsic(
        code, "expect.i1", BOOL, *code.converted((flag, False), (BOOL, BOOL))
    ),
    intrinsics.scratch: lambda code, size: Value(code.on_stack(FLOAT, size).address, types.CPointer(FLOAT)),
    intrinsics.select: Memory.either,
    intrinsics.touch: _touch,
    intrinsics.trailing_zeros: lambda code, bits: _intrinsic(
        code, "cttz.i64", bits.kind, bits, Value("0", BOOL)
    ),
    intrinsics.words: partial(_as_pointer_to, WORD),
}
