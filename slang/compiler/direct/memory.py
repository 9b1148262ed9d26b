"""Loads and stores: through bare pointers, and of the members of records."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba import types

from slang.compiler.direct.values import BOOL, INT, Operations, Value, kind_of, spelling
from slang.compiler.native.instructions import Module
from slang.jit.record import NUMBERS, RecordType


@dataclass
class Globals(Module):
    """What stands beside a module's functions."""

    tables: dict[int, str] = field(default_factory=dict)
    tags: dict[str, int] = field(default_factory=dict)

    def tag(self, name: str) -> str:
        """Accesses with other tags never overlap, so a store to a float makes LLVM load no index again."""
        return f"!tbaa !{2 * self.tags.setdefault(name, len(self.tags) + 1)}"

    def __str__(self) -> str:
        lines = [*sorted(self.declarations), "!0 = !{}", '!1 = !{!"memory"}']
        for name, k in self.tags.items():
            lines += [
                f"!{2 * k} = !{{!{2 * k + 1}, !{2 * k + 1}, i64 0}}",
                f'!{2 * k + 1} = !{{!"{name}", !1}}',
            ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Place:
    """Where a value of some kind lies, and what LLVM is told of it."""

    address: str
    kind: Any
    notes: str = ""


class Memory(Operations):
    module: Globals

    def __init__(self, module: Globals) -> None:
        super().__init__(module)
        self.frame: list[str] = []

    def on_stack(self, kind: Any, count: int = 1) -> Place:
        name = f"%v{next(self.module.numbers)}"
        self.frame.append(f"{name} = alloca {_stored(kind)}, i64 {count}")
        return Place(name, kind)

    def offset(self, pointer: Value, index: Any) -> Value:
        if kind_of(index) is types.float64:
            raise TypeError("an index is a float")
        step, element = self.converted(index, INT), spelling(pointer.kind.dtype)
        return Value(self.emit(f"getelementptr {element}, {pointer}, {step}"), pointer.kind)

    def element(self, pointer: Value | np.ndarray, index: Any) -> Place:
        if isinstance(pointer, np.ndarray):
            parts, index = index if isinstance(index, tuple) else (index,), 0
            for length, part in zip(pointer.shape, parts, strict=True):
                index = self.binary("+", self.binary("*", index, length), part)
            pointer = self._table(pointer)
        kind = pointer.kind.dtype
        return Place(self.offset(pointer, index).text, kind, f", {self.module.tag(spelling(kind))}")

    def member(self, record: Value, name: str) -> Place:
        layout = record.kind
        if not isinstance(layout, RecordType) or isinstance(kind := layout.typeof(name), types.Array):
            raise TypeError(f"`{name}` is no number, pointer or record in a record")
        byte = self.emit(f"getelementptr inbounds i8, {record}, i64 {layout.offset(name)}")
        # Only Python sets a pointer, between calls.
        notes = self.module.tag(f".{name}") if kind in NUMBERS.values() else "!invariant.load !0"
        return Place(self.emit(f"bitcast i8* {byte} to {_stored(kind)}*"), kind, f", {notes}")

    def read(self, place: Place) -> Value:
        kind, stored = place.kind, _stored(place.kind)
        text = self.emit(f"load {stored}, {stored}* {place.address}{place.notes}")
        if kind is BOOL:
            return Value(self.emit(f"trunc i8 {text} to i1"), BOOL)
        if _is_narrow(kind):
            return Value(self.emit(f"{'sext' if kind.signed else 'zext'} {stored} {text} to i64"), INT)
        return Value(text, kind)

    def write(self, place: Place, value: Any) -> None:
        kind, stored = place.kind, _stored(place.kind)
        value = self.widened(value, INT if _is_narrow(kind) else kind)
        text = value.text
        if spelling(value.kind) != stored:
            text = self.emit(f"{'zext' if kind is BOOL else 'trunc'} {value} to {stored}")
        self.lines.append(f"store {stored} {text}, {stored}* {place.address}{place.notes}")

    def _table(self, array: np.ndarray) -> Value:
        kind, tables = numba.from_dtype(array.dtype), self.module.tables
        whole = f"[{array.size} x {spelling(kind)}]"
        if id(array) not in tables:
            tables[id(array)] = name = f"@table.{len(tables)}"
            entries = ", ".join(str(self.converted(entry, kind)) for entry in array.flat)
            self.module.declarations.add(f"{name} = internal constant {whole} [{entries}]")
        start = self.emit(f"bitcast {whole}* {tables[id(array)]} to {spelling(kind)}*")
        return Value(start, types.CPointer(kind))


def _stored(kind: Any) -> str:
    return "i8" if kind is BOOL else spelling(kind)


def _is_narrow(kind: Any) -> bool:
    return isinstance(kind, types.Integer) and kind.bitwidth < 64
