"""A function of the time and a vector, which compiled code calls whether it is machine code or Python."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from slang.jit.callback import call
from slang.jit.functions import inline
from slang.jit.intrinsics import address
from slang.jit.record import Floats, Record, address_of

_POINTER = ctypes.c_void_p
_MACHINE_CODE = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER, ctypes.c_double, _POINTER, _POINTER, _POINTER)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, _POINTER)
_NO_MEMORY = np.empty(0)
_raised = threading.local()


class _Request(Record):
    """The arguments of a call to Python."""

    t: float
    source: int
    target: int


_NO_REQUEST = _Request()


class Function(Record):
    """Machine code is `int(result *, t, y *, out *, work *)`. With the address 0 there is no function."""

    address: int
    work: Floats
    is_python: bool
    request: _Request
    inputs: int
    outputs: int

    def __init__(self, request: _Request = _NO_REQUEST, **members: Any) -> None:
        super().__init__(request=request, **members)
        self._lock = threading.Lock()
        self.kept: list[Any] = []
        self.source: object = None
        """What `work` holds the addresses of, and what they came from."""

    @classmethod
    def compiled(cls, address: int, work: np.ndarray, inputs: int, outputs: int) -> Function:
        return cls(address=address, work=work, inputs=inputs, outputs=outputs)

    @classmethod
    def of_callback(cls, address: int, record: Record, inputs: int, outputs: int) -> Function:
        """A `@callback` that takes `t`, `y`, `out` and the record, which is its working memory."""
        words = (ctypes.c_double * (ctypes.sizeof(record) // 8)).from_buffer(record)
        return cls.compiled(address, np.ctypeslib.as_array(words), inputs, outputs)

    @classmethod
    def of_python(cls, function: Callable[[float, np.ndarray], Any], inputs: int, outputs: int) -> Function:
        """The function gets a copy of the vector. Compiled code may call it only `with python_errors()`."""
        server = _serve(function, request := _Request(), inputs, outputs)
        next(server)
        entry = _CALLBACK(server.send)
        where = ctypes.cast(entry, _POINTER).value
        made = cls(request, address=where, work=_NO_MEMORY, is_python=True, inputs=inputs, outputs=outputs)
        made.kept += [function, entry]
        return made

    def __deepcopy__(self, memo: Any) -> Function:
        """Machine code is shared, with working memory of its own."""
        if self.is_python:
            return self
        copy = Function.compiled(self.address, self.work.copy(), self.inputs, self.outputs)
        copy.kept = self.kept
        return copy

    def __call__(self, t: float, y: np.ndarray) -> np.ndarray:
        if self.is_python:
            return np.ravel(self.kept[0](t, y))
        y, out, result = np.ascontiguousarray(y, dtype=float), np.empty(self.outputs), np.empty(1)
        if y.size != self.inputs:
            raise ValueError(f"the vector has {y.size} entries, and needs {self.inputs}")
        with self._lock:
            _MACHINE_CODE(self.address)(address_of(result), t, *map(address_of, (y, out, self.work)))
        return out


NO_FUNCTION = Function(work=_NO_MEMORY)


@inline
def evaluate(function: Function, t: float, y: Floats, out: Floats) -> None:
    if function.is_python:
        request = function.request
        request.t, request.source, request.target = t, address(y), address(out)
        call(function.address, ())
    else:
        call(function.address, (t, y, out, function.work))


@contextmanager
def python_errors() -> Iterator[None]:
    """Raises again what a Python function raised, once the compiled code that called it has unwound."""
    try:
        yield
    except RuntimeError:
        if (error := vars(_raised).pop("error", None)) is None:
            raise
        raise error from None


def _serve(
    function: Callable[[float, np.ndarray], Any], request: _Request, inputs: int, outputs: int
) -> Generator[int, Any, None]:
    """A generator wakes within its `try`. A plain function would meet Ctrl-C before it, and lose it."""
    source: Any = ctypes.c_double * inputs
    target: Any = ctypes.c_double * outputs
    status = 0
    while True:
        try:
            while True:
                yield status
                values = function(request.t, np.frombuffer(source.from_address(request.source)).copy())
                np.frombuffer(target.from_address(request.target))[:] = np.ravel(values)
                status = 0
        except GeneratorExit:
            raise
        except BaseException as error:
            _raised.error, status = error, 1
