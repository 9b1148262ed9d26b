"""Compiles a kernel from its Python source straight to LLVM, without Numba's analysis.

Numba takes seconds over a kernel, which is fine for what is compiled once on a machine, and too slow for what
is compiled after each edit of a model. Kernels are plain enough to be typed in one pass, in the order
written:

- A value is a float, an int, a `uint64`, a bool, a bare pointer, a record, or a tuple of these.
- A variable keeps the type of its first value, and a function that of its first `return`.
- Globals are constants, and a branch that they rule out is not read.
- `and` and `or` give a bool, and a `uint64` mixes with no other variable.

What keeps to this means the same here as under Numba, so `@inline` and `@subroutine` functions serve both.
Anything else raises a `TypeError` that names the line. Code for Numba alone is reached as a `@callback`.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from slang.compiler.direct.functions import translate
from slang.compiler.native import instructions
from slang.jit.callback import callback
from slang.jit.functions import Compiler, Entry

Function = TypeVar("Function", bound=Callable[..., Any])

DIRECT = Compiler(translate, (*sorted(Path(__file__).parent.glob("*.py")), Path(instructions.__file__)))


def direct(function: Function) -> Function:
    """As `jit`, for a function of numbers and records."""
    return cast(Function, Entry(function, DIRECT, direct))


def direct_callback(function: Callable[..., int]) -> callback:
    return callback(function, DIRECT)
