"""The ways to mark a function for compiling. Its machine code is kept on disk, and called through ctypes."""

from __future__ import annotations

import ctypes
import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import update_wrapper
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from llvmlite import __version__ as llvm_version
from llvmlite.binding import ModuleRef
from numba import types

from slang.jit import machine_code
from slang.jit.cache import read_entry, write_entry
from slang.jit.fingerprint import fingerprint
from slang.jit.record import Record, c_number, kind_of, type_of
from slang.jit.translation import define_helpers, make_callable, translate

Function = TypeVar("Function", bound=Callable[..., Any])

_lock = threading.RLock()
_loaded: dict[str, tuple[int, str]] = {}


class Compiler(NamedTuple):
    """A way from Python to LLVM IR, and its files beyond this package."""

    translate: Callable[[Callable[..., Any], tuple[types.Type, ...], str], tuple[ModuleRef, types.Type]]
    files: tuple[Path, ...] = ()


NUMBA = Compiler(translate)


def jit(function: Function) -> Function:
    """Compile a function that Python calls, with numbers, arrays and records. It returns a number or nothing.

    A call releases the GIL.
    """
    return cast(Function, Entry(function, NUMBA, jit))


def inline(function: Function) -> Function:
    """Compile a function into its compiled callers. Called from Python, it runs as plain Python."""
    make_callable(function, is_inline=True)
    vars(function)["_marked_by"] = inline
    return function


def subroutine(function: Function) -> Function:
    """As `inline`, but left as a call: for what is large, or seldom reached."""
    make_callable(function, is_inline=False)
    vars(function)["_marked_by"] = subroutine
    return function


def compiled_for(kernel: Function, *arguments: object) -> Function:
    """Compile a `jit` function now, for arguments like these, so that no worker has to."""
    cast(Entry, kernel).version_for(arguments)
    return kernel


def link(template: ModuleType, namespace: dict[str, Any]) -> None:
    """Complete a hand-written algorithm with a model's generated part.

    A generated module calls this last, with its `globals()`. It gains each name of `template` that it does
    not define itself, and its own copy of the template's compiled functions, which read their globals there.
    """
    for name, value in vars(template).items():
        if name in namespace or name.startswith("__"):
            continue
        if hasattr(value, "_marked_by") and value.__module__ == template.__name__:
            value = value._marked_by(FunctionType(inspect.unwrap(value).__code__, namespace, name))
        namespace[name] = value


class Entry:
    """A compiled function, as Python calls it."""

    def __init__(
        self, function: Callable[..., Any], compiler: Compiler, marked_by: Callable[..., Any]
    ) -> None:
        update_wrapper(self, function)
        self._compiler, self._marked_by = compiler, marked_by
        self._versions: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        function, result_type = self.version_for(arguments)
        result = result_type()
        if function(result, *arguments):
            raise RuntimeError(f"the compiled function `{inspect.unwrap(self).__name__}` raised an exception")
        return result.value

    def version_for(self, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
        kinds = tuple(map(kind_of, arguments))
        if (version := self._versions.get(kinds)) is None:
            address, result = native(inspect.unwrap(self), tuple(map(type_of, kinds)), self._compiler)
            result_type = _Nothing if result == "none" else c_number(result)
            prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(result_type), *map(_c_type, arguments))
            version = self._versions[kinds] = prototype(address), result_type
        return version


class _Nothing(ctypes.c_void_p):
    value = None


def _c_type(value: Any) -> Any:
    if isinstance(value, Record):
        return ctypes.POINTER(Record)
    return ctypes.py_object if isinstance(value, np.ndarray) else c_number(type(value))


def native(
    function: Callable[..., Any], arguments: tuple[types.Type, ...], compiler: Compiler = NUMBA
) -> tuple[int, str]:
    """The address of a function's machine code, and the name of its result's type."""
    key = fingerprint(function, arguments, compiler.files)
    entry = f"slang_{key}"
    with _lock:
        if key not in _loaded:
            if (content := read_entry(key)) is None:
                module, kind = compiler.translate(function, arguments, entry)
                # Numba copies a small array that it finds among the globals, and keeps a large one's address.
                holds_addresses = any("numba.dynamic" in each.name for each in module.global_variables)
                content = f"{kind}\n".encode() + machine_code.assemble(module, entry)
                if not holds_addresses:
                    write_entry(key, content)
            result, _, code = content.partition(b"\n")
            if compiler is NUMBA:
                define_helpers()
            _loaded[key] = machine_code.load(code, entry), result.decode()
        return _loaded[key]


def assembled(source: str, name: str, effort: int) -> int:
    """The address of the function `name` in some LLVM IR."""
    key = hashlib.sha256(repr((source, effort, machine_code.processor(), llvm_version)).encode()).hexdigest()[
        :40
    ]
    entry = f"slang_{key}"
    with _lock:
        if key not in _loaded:
            if (code := read_entry(key)) is None:
                code = machine_code.assemble_text(source.replace(f"@{name}(", f"@{entry}("), effort)
                write_entry(key, code)
            _loaded[key] = machine_code.load(code, entry), ""
        return _loaded[key][0]
