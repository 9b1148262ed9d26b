"""A hash of all that decides a compiled function's machine code."""

from __future__ import annotations

import hashlib
import linecache
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

from slang.jit.machine_code import processor

_VERSIONS = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_OWN_FILES = sorted(Path(__file__).parent.glob("*.py"))
_SETTINGS = (
    "OPT",
    "BOUNDSCHECK",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "USING_SVML",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "DEBUG_JIT",
)
"""Those of Numba's settings that change the code it writes, beside the ones that `processor` reads."""


def fingerprint(
    function: Callable[..., Any], arguments: tuple[numba.types.Type, ...], files: tuple[Path, ...] = ()
) -> str:
    """Covers the files of the function and of all that it calls, their constants, and the compiler."""
    numba.config.reload_config()
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    compiler = _VERSIONS, settings, processor(), [_file_hash(str(path)) for path in (*_OWN_FILES, *files)]
    parts = [repr(compiler), *_describe((function, arguments), set())]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:40]


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen and not _is_library(value.__module__):
            seen.add(id(value))
            # The file may have been edited since it was imported, so the bytecode counts too.
            yield _file_hash(value.__code__.co_filename) + value.__code__.co_code.hex()
            yield from _describe(list(_values_read(value)), seen)
    elif isinstance(value, tuple | list):
        yield repr((len(value), getattr(value, "_fields", ())))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | str | np.generic | np.dtype | numba.types.Type | None):
        yield repr(value)
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", ())))


def _values_read(function: FunctionType) -> Iterator[object]:
    yield function.__defaults__, function.__code__.co_consts
    yield [cell.cell_contents for cell in function.__closure__ or ()]
    names = list(_names(function.__code__))
    for name in names:
        value = function.__globals__.get(name)
        if not isinstance(value, ModuleType):
            yield value
        elif not _is_library(value.__name__):
            yield [vars(value).get(attribute) for attribute in names]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_library(module: str | None) -> bool:
    """Whether a module is covered by `_VERSIONS`."""
    return (module or "").partition(".")[0] in {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}


@cache
def _file_hash(filename: str) -> str:
    return hashlib.sha256("".join(linecache.getlines(filename)).encode()).hexdigest()
