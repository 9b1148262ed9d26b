"""A kernel's state, which Python and compiled code both read by name, and which is passed as one pointer.

Numba passes a tuple of arrays word by word, so a large one makes every call slow to compile and to make.
"""

from __future__ import annotations

import ctypes
import struct
from functools import cache
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

# Bare pointers have no shape and do not wrap a negative index, which keeps an inner loop short.
Floats = Annotated[np.ndarray, np.float64]
Integers = Annotated[np.ndarray, np.int64]
Indices = Annotated[np.ndarray, np.int32]
Words = Annotated[np.ndarray, np.uint64]
Flags = Annotated[np.ndarray, np.uint8]

NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean, np.uint64: types.uint64}
ARRAY_DATA = object.__basicsize__
"""Where NumPy's `PyArrayObject` has the address of its data. Its `ctypes.data` takes five times as long."""
_word_at = ctypes.c_size_t.from_address
_WORD = ir.IntType(64)
_Structure: Any = ctypes.Structure
"""Its metaclass has no name that a type checker could follow."""
_ADDRESS_AND_SHAPE = [struct.Struct(f"P{axes}q") for axes in range(5)]


def c_number(number: Any) -> Any:
    return np.ctypeslib.as_ctypes_type(np.dtype(number))


def declared_type(hint: Any) -> types.Type:
    """What compiled code makes of the annotation of a number, a bare pointer, or a record of such."""
    if isinstance(hint, _Layout):
        return _record_type(hint, *[declared_type(hint._hints[name]) for name in hint._shaped])
    return NUMBERS.get(hint) or types.CPointer(numba.from_dtype(np.dtype(*hint.__metadata__)))


class _Reference:
    """Sets a member that is held by address. Python reads it straight from the record's `__dict__`."""

    def __init__(self, name: str, offset: int, hint: Any) -> None:
        self._name, self._offset = name, offset
        self._element = np.dtype(*hint.__metadata__) if hasattr(hint, "__metadata__") else None

    def __set__(self, record: Any, value: Any) -> None:
        members, name = record.__dict__, self._name
        words: tuple[int, ...]
        if self._element is not None:
            fits = value.dtype == self._element and value.flags.c_contiguous
            words = (_word_at(id(value) + ARRAY_DATA).value,)
        elif isinstance(value, np.ndarray):
            fits = value.flags.c_contiguous and (
                name not in members or kind_of(members[name]) == kind_of(value)
            )
            words = address_of(value), *value.shape
        else:
            fits = name not in members or members[name]._type is value._type
            words = (ctypes.addressof(value),)
        if not fits:
            raise TypeError(f"`{name}` must be contiguous, and keep its type")
        _ADDRESS_AND_SHAPE[len(words) - 1].pack_into(record, self._offset, *words)
        members[name] = value


class _Layout(type(_Structure)):  # type: ignore[misc]
    """Lays a record out from its annotations."""

    def __init__(cls, *definition: Any) -> None:
        super().__init__(*definition)
        cls._hints = get_type_hints(cls, include_extras=True)
        cls._shaped = [
            name for name, hint in cls._hints.items() if hint is np.ndarray or isinstance(hint, _Layout)
        ]
        cls._last_type: tuple[Any, Any] = None, None
        own = {name: hint for name, hint in cls._hints.items() if name not in getattr(cls, "_offsets", ())}
        cls._fields_ = [(name, _storage(hint)) for name, hint in own.items()]
        cls._offsets = getattr(cls, "_offsets", {}) | {name: getattr(cls, name).offset for name in own}
        for name, hint in own.items():
            if hint not in NUMBERS:
                setattr(cls, name, _Reference(name, cls._offsets[name], hint))


def _storage(hint: Any) -> Any:
    if hint in NUMBERS:
        return c_number(hint)
    return ctypes.c_void_p * (len(_ADDRESS_AND_SHAPE) if hint is np.ndarray else 1)


class Record(_Structure, metaclass=_Layout):
    """A subclass annotates its members, which are of four kinds.

    - A number starts at 0 unless it is given. Python and compiled code can both assign to it.
    - A bare pointer, such as `Floats`, is set to a contiguous array before compiled code reads it.
    - An `np.ndarray` is contiguous, and has its shape in compiled code too. It must be given.
    - Another record must be given too.

    Between calls Python may set an array or a record again, to one of the same type.
    """

    def __init__(self, **members: Any) -> None:
        self.attach(**members)
        # Numba's types are slow to hash, so the last one is tried first.
        kinds, last = [kind_of(members[name]) for name in self._shaped], self._last_type
        if last[0] != kinds:
            last = type(self)._last_type = kinds, _record_type(type(self), *kinds)
        self._type = last[1]

    def attach(self, **members: Any) -> None:
        """Set several members."""
        if not members.keys() <= self._offsets.keys():
            raise TypeError(f"`{type(self).__name__}` has no member `{min(members.keys() - self._offsets)}`")
        super().__init__(**members)


def kind_of(value: Any) -> Any:
    """Stands for the type of an array, a record or a number, and is quick to compare."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous
    return getattr(value, "_type", type(value))


def type_of(kind: Any) -> types.Type:
    if isinstance(kind, RecordType):
        return kind
    if isinstance(kind, type):
        return numba.from_dtype(np.dtype(kind))
    element, axes, is_contiguous = kind
    return types.Array(numba.from_dtype(element), axes, "C" if is_contiguous else "A")


class RecordType(types.Record):
    @property
    def dtype(self) -> np.dtype:
        """NumPy has no type for pointers."""
        return np.dtype((np.void, self.size))


register_model(RecordType)(models.OpaqueModel)


@cache
def _record_type(declared: Any, *kinds: Any) -> RecordType:
    shaped = dict(zip(declared._shaped, map(type_of, kinds), strict=True))
    members = [
        (name, {"type": shaped.get(name) or declared_type(hint), "offset": declared._offsets[name]})
        for name, hint in declared._hints.items()
    ]
    return RecordType(members, ctypes.sizeof(declared), aligned=True)


def _place(builder: Any, record: Any, offset: int, stored: Any) -> Any:
    return builder.bitcast(builder.gep(record, [_WORD(offset)], inbounds=True), stored.as_pointer())


@lower_getattr_generic(RecordType)
def _get(context: Any, builder: Any, record: RecordType, value: Any, name: str) -> Any:
    def fixed(word: int, stored: Any) -> Any:
        loaded = builder.load(_place(builder, value, offset + 8 * word, stored))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    offset, kind = record.offset(name), record.typeof(name)
    if kind in NUMBERS.values():
        return context.unpack_value(
            builder, kind, _place(builder, value, offset, context.get_data_type(kind))
        )
    if not isinstance(kind, types.Array):
        return fixed(0, context.get_value_type(kind))
    data = fixed(0, context.get_data_type(kind.dtype).as_pointer())
    return make_array(context, builder, kind, data, [fixed(1 + axis, _WORD) for axis in range(kind.ndim)])


@lower_setattr_generic(RecordType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record, given = signature.args
    kind = record.typeof(name)
    assert kind in NUMBERS.values(), name
    place = _place(builder, arguments[0], record.offset(name), context.get_data_type(kind))
    context.pack_value(builder, kind, context.cast(builder, arguments[1], given, kind), place)


def make_array(context: Any, builder: Any, kind: types.Array, data: Any, shape: list[Any]) -> Any:
    """A contiguous array over memory that Python owns."""
    model = context.data_model_manager[kind]
    array = ir.Constant(model.get_value_type(), None)

    def put(field: str, part: Any, *axis: int) -> Any:
        return builder.insert_value(array, part, [model.get_field_position(field), *axis])

    itemsize, items = _WORD(np.dtype(kind.dtype.name).itemsize), _WORD(1)
    for axis in reversed(range(kind.ndim)):
        array = put("shape", shape[axis], axis)
        array = put("strides", builder.mul(items, itemsize), axis)
        items = builder.mul(items, shape[axis])
    array = put("nitems", items)
    array = put("itemsize", itemsize)
    return put("data", data)


def address_of(array: np.ndarray) -> int:
    return _word_at(id(array) + ARRAY_DATA).value


def aligned_zeros(size: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros of eight bytes each that start on a cache line."""
    spare: np.ndarray = np.zeros(size + 8, dtype=dtype)
    first = -address_of(spare) % 64 // 8
    return spare[first : first + size]
