"""A graph that was given edge by edge, and how a list of edges becomes one."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.base import Edges, Space
from slang.space.limits import check_size

_COORDINATES = (("x", "y"), ("lon", "lat"), ("long", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_PILES = 256
_EDGE_NAMES = ("id", "key")

Locator = Callable[[int], Span | None]


class Attribute(Protocol):
    """A value for each place or each listed edge. It is checked only if a model reads it."""

    def text(self) -> np.ndarray: ...

    def numbers(self) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Values:
    """An attribute that is no column of a table. `what` names it in a message, and `where` finds a row."""

    values: np.ndarray
    what: str
    where: Locator | None = None

    def text(self) -> np.ndarray:
        return self.values.astype(np.dtypes.StringDType())

    def numbers(self) -> np.ndarray:
        try:
            numbers = self.values.astype(float)
        except (TypeError, ValueError, OverflowError):
            numbers = np.array([_number_or_nan(value) for value in self.values])
        if not np.isfinite(numbers).all():
            row = int(np.argmin(np.isfinite(numbers)))
            problem = "is missing" if self.values[row] == "" else f"is `{self.values[row]}`, not a number"
            span = self.where(row) if self.where else None
            which = "" if span else f" number {row + 1:,}"
            raise DataError("E0406", f"{self.what}{which} {problem}", span)
        return numbers


def _number_or_nan(value: str) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return np.nan


@dataclass(frozen=True, eq=False)
class EdgeList:
    """Edges as a file lists them, loops and repeats included. Their ends are positions in `ids`.

    `directed` is what the file says, if it does. With `is_numbered` the file gives no ids of its own.
    With `is_matrix` a pair that is not listed has the value 0.
    """

    ids: Sequence[str]
    sources: np.ndarray
    targets: np.ndarray
    edge_data: Mapping[str, Attribute] = field(default_factory=dict)
    place_data: Mapping[str, Attribute] = field(default_factory=dict)
    directed: bool | None = None
    is_numbered: bool = False
    is_matrix: bool = False
    edge_span: Locator = lambda row: None
    id_span: Locator = lambda position: None
    notes: tuple[Diagnostic, ...] = ()


class Graph(Space):
    def __init__(self, listed: EdgeList, directed: bool, span: Span | None) -> None:
        self.size, self.directed, self.span = len(listed.ids), directed, span
        both_ways = not directed or listed.directed is False
        check_size(self.size, len(listed.sources) * (1 + both_ways), span)
        if self.size == 0:
            raise DataError("E0413", "this graph has no locations", span)
        self._joined_ids = "\0".join(listed.ids)
        self._place_data, self._edge_data = listed.place_data, listed.edge_data
        self._edges, self._rows = _compress(listed, both_ways)
        self.notes = (*listed.notes, *_loop_notes(listed, span))
        count = len(self._rows) // (1 if directed else 2)
        kind = "a directed graph" if directed else "a graph"
        self.description = f"{kind} of {self.size:,} locations and {count:,} edges"

    @property
    def edges(self) -> Edges:
        return self._edges

    @cached_property
    def ids(self) -> np.ndarray:
        ids = self._joined_ids.split("\0")
        # One very long id must not make every cell of the array as wide.
        return np.array(ids, dtype=str if max(map(len, ids)) <= 64 else object)

    @cached_property
    def coordinates(self) -> np.ndarray | None:
        by_name = {name.casefold(): attribute for name, attribute in self._place_data.items()}
        for names in _COORDINATES:
            if all(name in by_name for name in names):
                try:
                    return np.column_stack([by_name[name].numbers() for name in names])
                except DataError:
                    continue
        return None

    @property
    def place_columns(self) -> tuple[str, ...]:
        return ("id", *(name for name in self._place_data if name.casefold() != "id"))

    def place_text(self, column: str) -> np.ndarray:
        return self.ids if column == "id" else self._place_data[column].text()

    def place_numbers(self, column: str) -> np.ndarray:
        return (Values(self.ids, "the id of place") if column == "id" else self._place_data[column]).numbers()

    @property
    def edge_columns(self) -> tuple[str, ...]:
        return tuple(self._edge_data)

    def edge_text(self, column: str) -> np.ndarray:
        return self._edge_data[column].text()[self._rows]

    def edge_numbers(self, column: str) -> np.ndarray:
        return self._edge_data[column].numbers()[self._rows]


def _compress(listed: EdgeList, both_ways: bool) -> tuple[Edges, np.ndarray]:
    """The edges without loops and repeats, and the row that each one's data is in."""
    size = len(listed.ids)
    rows = np.flatnonzero(listed.sources != listed.targets).astype(np.int32)
    sources, targets = listed.sources[rows], listed.targets[rows]
    if both_ways:
        rows, sources, targets = np.tile(rows, 2), np.append(sources, targets), np.append(targets, sources)
    keys, rows = _sort_edges(sources, targets, rows, size)
    is_first = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    if (repeats := np.flatnonzero(~is_first)).size:
        _check_repeats(listed, rows[repeats - 1], rows[repeats])
    if listed.is_matrix and both_ways:
        _check_mirrored(listed, rows[is_first & np.append(is_first[1:], True)])
    return Edges.from_keys(keys[is_first], size), rows[is_first]


def _sort_edges(
    sources: np.ndarray, targets: np.ndarray, rows: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """`source * size + target` in increasing order, and the rows in that order.

    A radix pass first deals the edges into piles that fit the processor's cache, which keeps the time linear.
    """
    piles = (sources // (size // _PILES + 1)).astype(np.uint8)
    keys, sorted_rows, start = np.empty(len(rows), dtype=np.int64), np.empty_like(rows), 0
    for pile in np.split(np.argsort(piles, kind="stable"), np.cumsum(np.bincount(piles))):
        own_keys = sources[pile].astype(np.int64) * size + targets[pile]
        order, end = np.argsort(own_keys), start + len(pile)
        keys[start:end], sorted_rows[start:end] = own_keys[order], rows[pile][order]
        start = end
    return keys, sorted_rows


def _check_repeats(listed: EdgeList, rows: np.ndarray, repeats: np.ndarray) -> None:
    for name, attribute in listed.edge_data.items():
        if name.casefold() in _EDGE_NAMES:
            continue
        try:
            values = attribute.numbers()
        except DataError:
            values = attribute.text()
        if (differing := np.flatnonzero(values[rows] != values[repeats])).size:
            k = differing[np.argmin(np.maximum(rows, repeats)[differing])]
            first, second = sorted((int(rows[k]), int(repeats[k])))
            raise _conflict(listed, name, first, second, values)


def _conflict(listed: EdgeList, name: str, first: int, second: int, values: np.ndarray) -> DataError:
    one, other = (f"{v:.12g}" if isinstance(v, float) else f"`{v}`" for v in values[[first, second]])
    earlier = listed.edge_span(first)
    there = f" on line {earlier.line}" if earlier else ""
    message = f"{_named(listed, second)} has {name} {other}, but {_named(listed, first)} has {one}{there}"
    if listed.sources[first] == listed.sources[second]:
        hint = "an edge has one value: add the rows up, or remove one"
    else:
        hint = "if direction matters, write `directed = true`"
    return DataError("E0411", message, listed.edge_span(second), hint)


def _check_mirrored(listed: EdgeList, lone_rows: np.ndarray) -> None:
    """An undirected matrix is symmetric, or has only one of its triangles filled in."""
    is_upper = listed.sources < listed.targets
    if lone_rows.size and is_upper.any() and (listed.sources > listed.targets).any():
        row = int(lone_rows.min())
        message = f"the matrix has an edge {_named(listed, row)}, and 0 the other way"
        raise DataError(
            "E0411", message, listed.edge_span(row), "if direction matters, write `directed = true`"
        )


def _named(listed: EdgeList, row: int) -> str:
    return f"`{listed.ids[listed.sources[row]]}` to `{listed.ids[listed.targets[row]]}`"


def _loop_notes(listed: EdgeList, span: Span | None) -> list[Diagnostic]:
    loops = np.flatnonzero(listed.sources == listed.targets)
    if not loops.size:
        return []
    counted = "1 self-loop is" if loops.size == 1 else f"{loops.size:,} self-loops are"
    where = listed.edge_span(int(loops[0])) or span
    return [Diagnostic(None, f"{counted} dropped", where, "no location is its own neighbour")]
