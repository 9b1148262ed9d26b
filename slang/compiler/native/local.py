"""Expressions as a compiled function of one location, for a method in which each keeps its own time.

    tables = Tables(network)
    address = tables.function(values, on_edges)      # int(result *, t, counts *, out *, work *, location)
    work = tables.bind(network, assigned)

`out` gets the values, and then those on the edges that leave the location, edge by edge. What it reads of
other locations, they have published as straight lines in time.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from slang.compiler.native.folding import Arrivals, Input, is_fixed
from slang.compiler.native.instructions import Block, Module, effort_for
from slang.jit.functions import assembled
from slang.jit.record import address_of
from slang.network.analysis import scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Aggregate, Count, Expr, Param, Time, contains, parameters_read
from slang.network.records import Network, Scope


@dataclass(frozen=True, eq=False)
class Register(Input):
    """A value that the caller puts in `work`, so many places after `REGISTERS`."""

    place: int = 0


@dataclass(frozen=True, eq=False)
class Line(Input):
    """One that a location has published. Its row of lines has the time, and then each value and slope."""

    place: int = 0


IS_INSIDE = Input("`inside", far=True)
"""Whether an edge stays within the space. Beyond an absorbing border, lines are read here."""


class Word(IntEnum):
    """The integers with which `work` starts. All but the last are addresses."""

    AT_LOCATIONS, ON_EDGES, LINES, OUT_STARTS, TARGETS, IN_STARTS, SOURCES, IN_EDGES = range(8)
    LOCATION_WIDTH, EDGE_COUNT, LINE_WIDTH = range(8, 11)


REGISTERS = len(Word)


class Tables:
    """Lays out the fixed values that some functions read. It is bound once they have all been written."""

    def __init__(self, network: Network, registers: int) -> None:
        self._network, self._registers = network, registers
        self.given: tuple[dict[Expr, int], ...] = {}, {}, {}
        """For each scope, the place of each value."""

    def place_of(self, node: Expr) -> tuple[Scope, int] | None:
        """None for arithmetic on single numbers, which the function does itself."""
        scope = scope_of(node, self._network.parameters)
        if scope == Scope.GLOBAL and not isinstance(node, Param) and not contains(node, Aggregate):
            return None
        first = REGISTERS + self._registers if scope == Scope.GLOBAL else 0
        return scope, self.given[scope].setdefault(node, first + len(self.given[scope]))

    def function(self, values: Sequence[Expr], on_edges: Sequence[Expr] = ()) -> int:
        writer = _Writer(self, values, on_edges)
        return assembled(writer.source, "function", effort_for(writer.source.count("\n")))

    def new_arrays(self, linked: Mapping[Word, np.ndarray]) -> list[np.ndarray]:
        """One for each scope, of which the first is `work`. The caller keeps the `linked` arrays alive."""
        space, widths = self._network.space, list(map(len, self.given))
        edges = len(space.edges.targets) if widths[Scope.EDGE] else 0
        work = np.zeros(REGISTERS + self._registers + widths[0])
        arrays = [work, np.zeros((space.size, widths[1])), np.zeros((widths[2], edges))]
        addressed = {Word.AT_LOCATIONS: arrays[1], Word.ON_EDGES: arrays[2], **linked}
        words = work.view(np.int64)
        words[list(addressed)] = list(map(address_of, addressed.values()))
        words[Word.LOCATION_WIDTH : REGISTERS] = widths[1], edges, linked[Word.LINES].shape[1]
        return arrays

    def fill(
        self, arrays: Sequence[np.ndarray], network: Network, assigned: Mapping[str, np.ndarray], is_new: bool
    ) -> None:
        """Unless the network `is_new`, only what reads the assigned parameters is written."""
        evaluator = Evaluator.of(network, State(np.empty((0, 0)), 0.0, dict(assigned)))
        for scope, table in zip(Scope, (arrays[0], arrays[1].T, arrays[2]), strict=True):
            read = evaluator.on_edges if scope == Scope.EDGE else evaluator.at_locations
            for node, place in self.given[scope].items():
                if is_new or not _keys(node).isdisjoint(assigned):
                    table[place] = read(node)


def _keys(node: Expr) -> set[str]:
    return {node.key} if isinstance(node, Param) else parameters_read([node])


class _Body(Block):
    """The function's own, or that of a loop over edges."""

    def __init__(self, module: Module) -> None:
        super().__init__(module)
        self.values: dict[Expr, str] = {}
        self.edge = self.position = self.is_inside = ""
        self.location = "%location"

    def number_at(self, base: str, kind: str, index: str | int) -> str:
        pointer = self.emit(f"getelementptr {kind}, {kind}* {base}, i64 {index}")
        value = self.emit(f"load {kind}, {kind}* {pointer}")
        return self.emit(f"sext i32 {value} to i64") if kind == "i32" else value


class _Writer:
    def __init__(self, tables: Tables, values: Sequence[Expr], on_edges: Sequence[Expr]) -> None:
        self._tables, self._module = tables, Module()
        self._main, self._label = _Body(self._module), "start"
        self._word, self._address = cache(self._load_word), cache(self._load_address)
        self._is_on_edge = cache(self._find_if_on_edge)
        main = self._main
        for k, value in enumerate(values):
            result = self._value(value, main)
            main.store(main.pointer("%out", k), result)
        if on_edges:
            with self._loop(is_incoming=False) as (body, _):
                row = body.pointer("%out", body.emit(f"mul i64 {body.position}, {len(on_edges)}"))
                for k, value in enumerate(on_edges, len(values)):
                    body.store(body.pointer(row, k), self._value(value, body))
        arrays = ", ".join(f"double* noalias {name}" for name in ("%counts", "%out", "%work"))
        lines = [
            *sorted(self._module.declarations),
            f"define i32 @function(i8* %result, double %t, {arrays}, i64 %location) nounwind {{",
            "start:",
            "%words = bitcast double* %work to i64*",
            *main.lines,
            "ret i32 0",
            "}",
        ]
        self.source = "\n".join(lines)

    def _load_word(self, word: Word) -> str:
        return self._main.number_at("%words", "i64", int(word))

    def _load_address(self, word: Word, kind: str) -> str:
        return self._main.emit(f"inttoptr i64 {self._word(word)} to {kind}*")

    @contextmanager
    def _loop(self, is_incoming: bool) -> Iterator[tuple[_Body, str]]:
        """The body may give `NAME.sum` a next value, as `NAME.added`."""
        main, body, loop = self._main, _Body(self._module), f"loop{next(self._module.numbers)}"
        starts = self._address(Word.IN_STARTS if is_incoming else Word.OUT_STARTS, "i64")
        first = main.number_at(starts, "i64", "%location")
        end = main.number_at(starts, "i64", main.emit("add i64 %location, 1"))
        k = f"%{loop}.k"
        body.position = body.emit(f"sub i64 {k}, {first}")
        body.edge = body.number_at(self._address(Word.IN_EDGES, "i32"), "i32", k) if is_incoming else k
        other = body.number_at(self._address(Word.SOURCES if is_incoming else Word.TARGETS, "i32"), "i32", k)
        body.is_inside = body.emit(f"icmp sge i64 {other}, 0")
        body.location = body.emit(f"select i1 {body.is_inside}, i64 {other}, i64 %location")
        yield body, f"%{loop}"
        added = f"%{loop}.added" if body.lines[-1].startswith(f"%{loop}.added") else "0.0"
        main.lines += [
            f"br label %{loop}",
            f"{loop}:",
            f"{k} = phi i64 [{first}, %{self._label}], [%{loop}.next, %{loop}.body]",
            f"%{loop}.sum = phi double [0.0, %{self._label}], [{added}, %{loop}.body]",
            f"%{loop}.more = icmp slt i64 {k}, {end}",
            f"br i1 %{loop}.more, label %{loop}.body, label %{loop}.end",
            f"{loop}.body:",
            *body.lines,
            f"%{loop}.next = add i64 {k}, 1",
            f"br label %{loop}",
            f"{loop}.end:",
        ]
        self._label = f"{loop}.end"

    def _find_if_on_edge(self, node: Expr) -> bool:
        if is_fixed(node) and (place := self._tables.place_of(node)):
            return place[0] == Scope.EDGE
        return not isinstance(node, Aggregate) and (
            getattr(node, "far", False) or any(map(self._is_on_edge, node.children))
        )

    def _value(self, node: Expr, body: _Body) -> str:
        body = body if self._is_on_edge(node) else self._main
        if (known := body.values.get(node)) is None:
            known = body.values[node] = self._compute(node, body)
        return known

    def _compute(self, node: Expr, body: _Body) -> str:
        if is_fixed(node) and (place := self._tables.place_of(node)):
            return self._given(*place, body)
        match node:
            case Time():
                return "%t"
            case Count(species):
                return body.number_at("%counts", "double", species)
            case Register(place=register):
                return body.number_at("%work", "double", REGISTERS + register)
            case Line(place=line):
                offset = body.emit(f"mul i64 {body.location}, {self._word(Word.LINE_WIDTH)}")
                row = body.pointer(self._address(Word.LINES, "double"), offset)
                since, value, slope = (
                    body.number_at(row, "double", k) for k in (0, 1 + 2 * line, 2 + 2 * line)
                )
                return body.operation(
                    "+", value, body.operation("*", slope, body.operation("-", "%t", since))
                )
            case _ if node == IS_INSIDE:
                return body.emit(f"uitofp i1 {body.is_inside} to double")
            case Aggregate(term):
                with self._loop(isinstance(node, Arrivals)) as (inner, name):
                    added = self._value(term, inner)
                    inner.lines.append(f"{name}.added = fadd double {name}.sum, {added}")
                return f"{name}.sum"
        return body.arithmetic(node, lambda part: self._value(part, body))

    def _given(self, scope: Scope, place: int, body: _Body) -> str:
        if scope == Scope.GLOBAL:
            return body.number_at("%work", "double", place)
        if scope == Scope.LOCATION:
            row = body.emit(f"mul i64 %location, {self._word(Word.LOCATION_WIDTH)}")
            return body.number_at(
                body.pointer(self._address(Word.AT_LOCATIONS, "double"), row), "double", place
            )
        column = self._main.emit(f"mul i64 {place}, {self._word(Word.EDGE_COUNT)}")
        return body.number_at(
            body.pointer(self._address(Word.ON_EDGES, "double"), column), "double", body.edge
        )
