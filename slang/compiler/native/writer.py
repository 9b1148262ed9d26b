"""Writes the LLVM function that works out some expressions in all locations.

The function is a series of passes over the locations or the edges. A sum is finished in one pass and read
in later ones, so the sums are taken level by level, innermost first, and the outputs come last. Within a
pass each distinct part is worked out once. What is the same everywhere is worked out before the pass, and
what is fixed only in the first call after binding.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from slang.compiler.couplings import Coupling
from slang.compiler.native.folding import Arrivals, AtFarEnd, is_fixed
from slang.compiler.native.instructions import Block, Module
from slang.compiler.native.memory import Memory, Place, Word
from slang.network.analysis import has_absorbing_border
from slang.network.expressions import (
    ONE,
    Aggregate,
    Count,
    Expr,
    Number,
    Param,
    Series,
    Time,
    Total,
)
from slang.network.records import Scope
from slang.space import Grid, Space

NAME = "function"
_WIDTH = 4


class _Pass(Block):
    """The body of a loop. `here` and `there` are the locations that it is at, and `index` its counter."""

    def __init__(self, module: Module, width: int = 1) -> None:
        super().__init__(module, width)
        self.index = self.here = self.there = "0"
        self.is_inside: str | None = None
        """Whether the edge stays within the space, where some do not."""
        self.values: dict[Expr, str] = {}
        self._rows: dict[tuple[str, str], str] = {}

    def at(self, place: Place, index: str = "0") -> str:
        if (place.base, index) not in self._rows:
            self._rows[place.base, index] = self.pointer(place.base, index)
        return self.pointer(self._rows[place.base, index], place.offset)

    def within(self, value: str) -> str:
        return value if self.is_inside is None else self.select(self.is_inside, value, self.number(0.0))

    def add_to(self, pointer: str, value: str) -> None:
        self.store(pointer, self.operation("+", self.load(pointer), value))


class Writer:
    """`source` defines `NAME(result, t, y, out, work)`. The outputs are folded, and have the given scopes."""

    def __init__(
        self, space: Space, memory: Memory, outputs: Sequence[Expr], scopes: Sequence[Scope]
    ) -> None:
        self._space, self._memory = space, memory
        self._module = Module()
        self._once, self._main = _Pass(self._module), _Pass(self._module)
        self._label = "main"
        self._prepared: dict[Expr, Place] = {}
        for sums in _levels(outputs):
            self._take_sums(sums)
        places = memory.laid_out("%out", scopes)
        for scope in dict.fromkeys(scopes):
            with self._pass(scope) as block:
                for output, own, place in zip(outputs, scopes, places, strict=False):
                    if own == scope:
                        value = self._value(output, block)
                        block.store(block.at(place, block.index), value)
        self.instructions = len(self._once.lines) + len(self._main.lines)
        self.source = self._source()

    def _source(self) -> str:
        arguments = ", ".join(f"double* noalias {name}" for name in ("%y", "%out", "%work"))
        lines = [
            *sorted(self._module.declarations),
            f"define i32 @{NAME}(i8* %result, double %t, {arguments}) nounwind {{",
            "%words = bitcast double* %work to i64*",
            "%prepared = load i64, i64* %words",
            "%is_prepared = icmp ne i64 %prepared, 0",
            "br i1 %is_prepared, label %main, label %once",
            "once:",
            *self._once.lines,
            "store i64 1, i64* %words",
            "br label %main",
            "main:",
            *self._main.lines,
            "ret i32 0",
            "}",
        ]
        return "\n".join(lines)

    def _take_sums(self, sums: list[Aggregate]) -> None:
        memory = self._memory
        totals = [each for each in sums if isinstance(each, Total)]
        spread = [each.body for each in sums if isinstance(each, Coupling | AtFarEnd)]
        bodies = {body: memory.allocate(self._space.size) for body in spread if not self._is_stored(body)}
        if totals or bodies:
            self._over_locations(totals, bodies)
        listed = []
        for each in sums:
            if isinstance(each, Total | AtFarEnd):
                continue
            memory.places[each] = memory.allocate(self._space.size)
            if isinstance(each, Coupling) and each.weight == ONE and isinstance(self._space, Grid):
                rows = (f"double* {self._main.at(memory.places[part])}" for part in (each.body, each))
                self._call(Word.STENCIL, Word.STENCIL_FUNCTION, *rows)
            else:
                listed.append(each)
        if listed:
            self._over_edges(listed)

    def _is_stored(self, node: Expr) -> bool:
        return node in self._memory.places and self._memory.scope(node) == Scope.LOCATION

    def _over_locations(self, totals: list[Total], bodies: dict[Expr, Place]) -> None:
        memory, main = self._memory, self._main
        sums = {total: memory.allocate(_WIDTH) for total in totals}
        for place in sums.values():
            for k in range(_WIDTH):
                main.store(main.at(place, str(k)), main.number(0.0))
        with self._pass(Scope.LOCATION) as block:
            for body, place in bodies.items():
                block.store(block.at(place, block.index), self._value(body, block))
            for total, place in sums.items():
                block.add_to(block.at(place), block.within(self._value(total.body, block)))
        # A body that is the same everywhere is still read as one number.
        memory.places |= bodies
        for total, place in sums.items():
            main.values[total] = main.summed([main.load(main.at(place, str(k))) for k in range(_WIDTH)])

    def _over_edges(self, sums: list[Aggregate]) -> None:
        places = self._memory.places
        with self._pass(Scope.LOCATION) as block:
            for each in sums:
                block.store(block.at(places[each], block.index), block.number(0.0))
        with self._pass(Scope.EDGE) as block:
            for each in sums:
                arrives = isinstance(each, Arrivals) or (isinstance(each, Coupling) and each.is_incoming)
                own, other = (block.there, block.here) if arrives else (block.here, block.there)
                if isinstance(each, Coupling):
                    term = block.load(block.at(places[each.body], other))
                    term = block.within(self._weighted(term, each.weight, block))
                else:
                    term = self._value(each.body, block)
                    term = block.within(term) if arrives else term
                block.add_to(block.at(places[each], own), term)

    def _weighted(self, value: str, weight: Expr, block: _Pass) -> str:
        if weight == ONE:
            return value
        factor = self._value(weight, block)
        both = block.operation("and", factor, value)
        return block.operation("if", both, block.operation("*", factor, value), block.number(0.0))

    @contextmanager
    def _pass(self, scope: Scope) -> Iterator[_Pass]:
        """The last vector of a pass overlaps the one before it, in the lanes that are not `is_inside`."""
        length, main = self._memory.length(scope), self._main
        if length == 1 and scope != Scope.EDGE:
            yield main
            return
        block = _Pass(self._module, _WIDTH if scope == Scope.LOCATION and length >= _WIDTH else 1)
        loop = f"loop{next(self._module.numbers)}"
        block.index = block.here = f"%{loop}.i"
        if scope == Scope.EDGE:
            self._find_ends(block)
        elif length % block.width:
            self._overlap(block, length - block.width)
        yield block
        if length:
            main.lines += [
                f"br label %{loop}",
                f"{loop}:",
                f"%{loop}.i = phi i64 [0, %{self._label}], [%{loop}.next, %{loop}]",
                *block.lines,
                f"%{loop}.next = add i64 %{loop}.i, {block.width}",
                f"%{loop}.more = icmp slt i64 %{loop}.next, {length}",
                f"br i1 %{loop}.more, label %{loop}, label %{loop}.end",
                f"{loop}.end:",
            ]
            self._label = f"{loop}.end"

    def _overlap(self, block: _Pass, last: int) -> None:
        counter = block.index
        is_past = block.emit(f"icmp sgt i64 {counter}, {last}")
        block.index = block.here = block.emit(f"select i1 {is_past}, i64 {last}, i64 {counter}")
        repeated = block.spread(block.emit(f"sub i64 {counter}, {block.index}"), "i64")
        lanes = ", ".join(f"i64 {k}" for k in range(block.width))
        block.is_inside = block.emit(f"icmp sge <{block.width} x i64> <{lanes}>, {repeated}")

    def _find_ends(self, block: _Pass) -> None:
        def end(word: Word) -> str:
            pointer = block.emit(f"getelementptr i32, i32* {self._address(word, 'i32*')}, i64 {block.index}")
            return block.emit(f"sext i32 {block.emit(f'load i32, i32* {pointer}')} to i64")

        block.here, block.there = end(Word.SOURCES), end(Word.TARGETS)
        if has_absorbing_border(self._space):
            block.is_inside = block.emit(f"icmp sge i64 {block.there}, 0")
            block.there = block.emit(f"select i1 {block.is_inside}, i64 {block.there}, i64 {block.here}")

    def _address(self, word: Word, kind: str) -> str:
        self._memory.words.add(word)
        pointer = self._main.emit(f"getelementptr i64, i64* %words, i64 {word:d}")
        return self._main.emit(f"inttoptr i64 {self._main.emit(f'load i64, i64* {pointer}')} to {kind}")

    def _call(self, record: Word, function: Word, *arguments: str) -> None:
        passed = ["i8* %result", f"i8* {self._address(record, 'i8*')}", *arguments]
        kind = f"i32 ({', '.join(each.split()[0] for each in passed)})*"
        self._main.emit(f"call i32 {self._address(function, kind)}({', '.join(passed)})")

    def _value(self, node: Expr, block: _Pass) -> str:
        if (known := block.values.get(node)) is None:
            known = block.values[node] = self._compute(node, block)
        return known

    def _compute(self, node: Expr, block: _Pass) -> str:
        memory = self._memory
        if isinstance(node, Number):
            return block.number(node.value)
        scope = memory.scope(node)
        if is_fixed(node) and (block is not self._once or memory.is_given(node)):
            return self._fixed(node, block)
        if scope == Scope.GLOBAL and block not in (self._main, self._once):
            return block.spread(self._value(node, self._main))
        if node in memory.places:
            return self._load(memory.places[node], scope, block)
        match node:
            case Time():
                return "%t"
            case Series(key):
                return self._series(key)
            case Count(far=True):
                return block.within(block.load(block.at(memory.places[Count(node.species)], block.there)))
            case Param(far=True):
                return block.load(block.at(memory.places[replace(node, far=False)], block.there))
            case AtFarEnd(body):
                return block.load(block.at(memory.places[body], block.there))
        return block.arithmetic(node, lambda part: self._value(part, block))

    def _fixed(self, node: Expr, block: _Pass) -> str:
        memory = self._memory
        if memory.is_given(node):
            return self._load(memory.give(node), memory.scope(node), block)
        if node not in self._prepared:
            place = self._prepared[node] = memory.allocate(1)
            self._once.store(self._once.at(place), self._value(node, self._once))
        return self._load(self._prepared[node], Scope.GLOBAL, block)

    def _load(self, place: Place, scope: Scope, block: _Pass) -> str:
        if scope == Scope.GLOBAL:
            return block.spread(block.emit(f"load double, double* {block.at(place)}"))
        return block.load(block.at(place, block.index if scope == Scope.EDGE else block.here))

    def _series(self, key: str) -> str:
        memory, main = self._memory, self._main
        target = main.at(memory.allocate(1))
        self._call(
            Word.SERIES, Word.SERIES_FUNCTION, f"i64 {len(memory.series)}", "double %t", f"double* {target}"
        )
        memory.series.append(key)
        return main.load(target)


def _levels(outputs: Sequence[Expr]) -> list[list[Aggregate]]:
    """The sums that change, each in the level after all those that it reads."""
    levels: dict[int, list[Aggregate]] = defaultdict(list)

    @cache
    def level(node: Expr) -> int:
        below = 0 if is_fixed(node) else max(map(level, node.children), default=0)
        if isinstance(node, Aggregate) and not is_fixed(node):
            levels[below].append(node)
            return below + 1
        return below

    for output in outputs:
        level(output)
    return [levels[k] for k in range(len(levels))]
