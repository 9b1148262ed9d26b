"""A graph that was given edge by edge, and how a list of edges becomes one."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Values, has_column
from slang.space.base import Edges
from slang.space.edge_list import EdgeList
from slang.space.limits import check_size
from slang.space.located import Located, Places
from slang.space.repeats import Pooling, Repeats

_PILES = 256


class Graph(Located):
    """Without `pooling`, the rows of one edge must agree in each column that the model reads."""

    def __init__(
        self, listed: EdgeList, directed: bool, span: Span | None, pooling: Pooling | None = None
    ) -> None:
        both_ways = not directed or listed.directed is False
        check_size(len(listed.ids), len(listed.sources) * (1 + both_ways), span)
        if not listed.ids:
            raise DataError("E0413", "this graph has no locations", span)
        notes = (*listed.notes, *_loop_notes(listed, span))
        super().__init__(Places(listed.ids, listed.place_data, listed.shapes, notes), span)
        self.directed, self._pooling, self._edge_data = directed, pooling, dict(listed.edge_data)
        if pooling and not has_column(self._edge_data, "weight"):
            self._edge_data["weight"] = Values(np.ones(len(listed.sources)), "the weight of edge")
        self._edges, self._rows, self._repeats = _compress(listed, both_ways)
        if listed.is_matrix and self._repeats:
            self._repeats.check_equal("weight", listed.edge_data["weight"].numbers())
            self._repeats = None
        count = len(self._rows) // (1 if directed else 2)
        kind = "a directed graph" if directed else "a graph"
        self.description = f"{kind} of {self.size:,} locations and {count:,} edges"

    @property
    def edges(self) -> Edges:
        return self._edges

    @property
    def edge_columns(self) -> tuple[str, ...]:
        return tuple(self._edge_data)

    def edge_text(self, column: str) -> np.ndarray:
        texts = self._edge_data[column].text()
        if self._repeats:
            with suppress(DataError):  # `1` and `1.0` agree.
                if self._repeats.are_equal(self._edge_data[column].numbers()):
                    return texts[self._rows]
            self._repeats.check_equal(column, texts, can_pool=False)
        return texts[self._rows]

    def edge_numbers(self, column: str) -> np.ndarray:
        numbers = self._edge_data[column].numbers()
        if self._repeats and self._pooling:
            # A road is no longer for being travelled twice.
            pooling = "mean" if column.casefold() == "distance" else self._pooling
            return self._repeats.pooled(numbers, self._rows, pooling)
        if self._repeats:
            self._repeats.check_equal(column, numbers)
        return numbers[self._rows]

    def edge_warning(self) -> Diagnostic | None:
        return self._repeats.warning() if self._repeats and not self._pooling else None


def _compress(listed: EdgeList, both_ways: bool) -> tuple[Edges, np.ndarray, Repeats | None]:
    """The edges without loops and repeats, the first row that lists each, and the other rows."""
    size = len(listed.ids)
    rows = np.flatnonzero(listed.sources != listed.targets).astype(np.int32)
    sources, targets = listed.sources[rows], listed.targets[rows]
    if both_ways:
        rows, sources, targets = np.tile(rows, 2), np.append(sources, targets), np.append(targets, sources)
    keys, rows = _sort_edges(sources, targets, rows, size)
    is_first = np.append(True, keys[1:] != keys[:-1])[: len(keys)]
    if listed.is_matrix and both_ways:
        _check_mirrored(listed, rows[is_first & np.append(is_first[1:], True)])
    edges = Edges.from_keys(keys[is_first], size)
    if is_first.all():
        return edges, rows, None
    firsts = np.minimum.reduceat(rows, np.flatnonzero(is_first))
    of_row = np.cumsum(is_first, dtype=np.int32) - 1
    again = np.flatnonzero(rows != firsts[of_row])
    return edges, firsts, Repeats(listed, of_row[again], firsts[of_row[again]], rows[again])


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


def _check_mirrored(listed: EdgeList, lone_rows: np.ndarray) -> None:
    """An undirected matrix is symmetric, or has only one of its triangles filled in."""
    is_upper = listed.sources < listed.targets
    if lone_rows.size and is_upper.any() and (listed.sources > listed.targets).any():
        row = int(lone_rows.min())
        message = f"the matrix has an edge {listed.named(row)}, and 0 the other way"
        raise DataError(
            "E0411", message, listed.edge_span(row), "if direction matters, write `directed = true`"
        )


def _loop_notes(listed: EdgeList, span: Span | None) -> list[Diagnostic]:
    loops = np.flatnonzero(listed.sources == listed.targets)
    if not loops.size:
        return []
    counted = "1 self-loop is" if loops.size == 1 else f"{loops.size:,} self-loops are"
    where = listed.edge_span(int(loops[0])) or span
    return [Diagnostic(None, f"{counted} dropped", where, "no location is its own neighbour")]
