"""Lets an algorithm that is compiled once, for all models, call the part that is generated for one.

The generated function is compiled alone, which is quick, and the algorithm is given its address.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from slang.jit.functions import NUMBA, Compiler, native
from slang.jit.record import Floats, Integers, declared_type
from slang.jit.translation import STATUS

__all__ = ["Floats", "Integers", "call", "callback"]


class callback:
    """Marks a function that is called by its address. It takes numbers, bare pointers and records of them,
    and returns an `int`."""

    def __init__(self, function: Callable[..., int], compiler: Compiler = NUMBA) -> None:
        self._function, self._compiler = function, compiler

    @cached_property
    def address(self) -> int:
        """Compiles the function, or loads it from disk, when first asked."""
        *arguments, _ = map(declared_type, inspect.get_annotations(self._function, eval_str=True).values())
        address, result = native(self._function, tuple(arguments), self._compiler)
        assert result == "int64", result
        return address


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a callback with a tuple of arguments. A contiguous array stands for a pointer to its start."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            passed = [builder.alloca(ir.IntType(64))]
        for position, kind in enumerate(arguments):
            value = builder.extract_value(values[1], position)
            is_array = isinstance(kind, types.Array)
            passed.append(context.make_array(kind)(context, builder, value).data if is_array else value)
        prototype = ir.FunctionType(STATUS, [value.type for value in passed])
        status = builder.call(builder.inttoptr(values[0], prototype.as_pointer()), passed)
        with builder.if_then(builder.icmp_signed("!=", status, STATUS(0)), likely=False):
            builder.ret(status)
        return builder.load(passed[0])

    return types.int64(address, arguments), lower
