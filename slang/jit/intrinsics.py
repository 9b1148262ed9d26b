"""Single machine operations that Python has no word for. Only compiled code can call them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from slang.jit.functions import inline
from slang.jit.translation import POINTER, declare

integer = cast(Callable[[Any], int], np.int64)
"""Widens or truncates to 64 bits. In compiled code, `int` would leave a narrow integer as it is."""


@intrinsic
def choose_below(typing_context: Any, bits: Any, count: Any) -> Any:
    """From 64 random bits, an integer below `count`, and from the bits left over, a float below 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word, double = ir.IntType(128), ir.IntType(64), ir.DoubleType()
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        chosen = builder.trunc(builder.lshr(product, wide(64)), word)
        rest = builder.sitofp(builder.lshr(builder.trunc(product, word), word(11)), double)
        return context.make_tuple(
            builder, signature.return_type, [chosen, builder.fmul(rest, double(2**-53))]
        )

    return types.Tuple([types.int64, types.float64])(types.uint64, types.int64), generate


@intrinsic
def trailing_zeros(typing_context: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""
    return bits(bits), lambda context, builder, _, given: builder.cttz(given[0], ir.IntType(1)(0))


@intrinsic
def at(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """A pointer to `pointer[offset]`."""
    return pointer(pointer, types.int64), lambda context, builder, _, given: builder.gep(given[0], given[1:])


@intrinsic
def words(typing_context: Any, pointer: Any) -> Any:
    """The same memory, as unsigned integers."""
    word_pointer = ir.IntType(64).as_pointer()
    signature = types.CPointer(types.uint64)(pointer)
    return signature, lambda context, builder, _, given: builder.bitcast(given[0], word_pointer)


@intrinsic
def address(typing_context: Any, pointer: Any) -> Any:
    """A pointer as a number."""
    return types.int64(pointer), lambda context, builder, _, given: builder.ptrtoint(given[0], ir.IntType(64))


@intrinsic
def select(typing_context: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    """`then if condition else otherwise`, without a branch."""
    kind = typing_context.unify_types(types.unliteral(then), types.unliteral(otherwise))
    return kind(types.boolean, kind, kind), lambda context, builder, _, given: builder.select(*given)


@intrinsic
def rarely(typing_context: Any, condition: Any) -> Any:
    """The condition, with a hint that keeps what it guards out of the hot path."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = declare(builder.module, ir.FunctionType(bit, [bit, bit]), "llvm.expect.i1")
        return builder.call(expect, [arguments[0], bit(0)])

    return types.boolean(types.boolean), generate


@intrinsic(prefer_literal=True)
def scratch(typing_context: Any, size: Any) -> Any:
    """A pointer to a constant number of floats on the stack, where a few can stay in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            block = builder.alloca(ir.ArrayType(ir.DoubleType(), size.literal_value))
        return builder.bitcast(block, ir.DoubleType().as_pointer())

    return types.CPointer(types.float64)(size), generate


@intrinsic(prefer_literal=True)
def weighted_sums(
    typing_context: Any, width: Any, out: Any, rows: Any, stride: Any, weights: Any, count: Any
) -> Any:
    """A constant number of columns' sums of `weights[k] * rows[k * stride]`, from the last row to the first.

    They stay in vector registers. A row whose weight is 0 is not read.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, out, rows, stride, weights, count = arguments
        lanes, word, lane = width.literal_value, ir.IntType(64), ir.IntType(32)
        vector = ir.VectorType(ir.DoubleType(), lanes)
        total = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, count) as loop:
            k = builder.sub(builder.sub(count, word(1)), loop.index)
            weight = builder.load(builder.gep(weights, [k]))
            with builder.if_then(builder.fcmp_unordered("!=", weight, weight.type(0))):
                row = builder.bitcast(builder.gep(rows, [builder.mul(k, stride)]), vector.as_pointer())
                first = builder.insert_element(vector(None), weight, lane(0))
                spread = builder.shuffle_vector(first, first, ir.VectorType(lane, lanes)(None))
                term = builder.fmul(spread, builder.load(row, align=8))
                builder.store(builder.fadd(builder.load(total), term), total)
        builder.store(builder.load(total), builder.bitcast(out, vector.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.void(width, out, rows, types.int64, weights, types.int64), generate


@intrinsic
def prefetch(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """Start to load `pointer[offset]` into the cache. An offset out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(builder.gep(arguments[0], arguments[1:]), POINTER)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [POINTER, flag, flag, flag])
        function = declare(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(pointer, types.int64), generate


@intrinsic
def touch(typing_context: Any, pointer: Any, offset: Any) -> Any:
    """Load `pointer[offset]` only to have it in the cache. Unlike a prefetch, this is never dropped."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(builder.gep(arguments[0], arguments[1:]), POINTER)
        builder.load_atomic(address, "monotonic", 1)
        return context.get_dummy_value()

    return types.void(pointer, types.int64), generate


@inline
def one_by_one(pointer: Any) -> None:
    """Keep LLVM from vectorising a loop, where gathers would take longer than plain loads."""
    touch(pointer, 0)
