"""Spaces whose edges follow from a formula: grids, lines and complete graphs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from slang.diagnostics import MethodError, Span
from slang.space.base import OUTSIDE, Edges, Space

Neighbours = Literal["von_neumann", "moore", "line", "full", "none"]
Border = Literal["closed", "periodic", "absorbing"]

_MOST_LISTED_PAIRS = 50_000_000
_STEPS = {
    "von_neumann": ((0, 1), (0, -1), (1, 0), (-1, 0)),
    "moore": ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)),
    "line": ((0, 1), (0, -1)),
}


@dataclass(eq=False)
class Complete(Space):
    """Every pair of distinct locations is an edge. A model without a space has `Complete(1)`."""

    size: int
    span: Span | None = None

    def __post_init__(self) -> None:
        self.description = (
            "one location" if self.size == 1 else f"a complete graph of {self.size:,} locations"
        )

    @property
    def is_complete(self) -> bool:
        return True

    @cached_property
    def edges(self) -> Edges:
        others = self.size - 1
        if self.size * others > _MOST_LISTED_PAIRS:
            raise MethodError(
                "E0401",
                f"this needs each of the complete graph's {self.size * others:,} edges, "
                f"and the limit is {_MOST_LISTED_PAIRS:,}",
                self.span,
                "write rates on edges as products of what is here and what is at `nb`",
            )
        return Edges.of_all_pairs(self.size)


@dataclass(eq=False)
class Grid(Space):
    """Cells numbered row by row. A line is one row whose `neighbours` are "line"."""

    rows: int
    cols: int
    neighbours: Neighbours
    border: Border
    spacing: float
    span: Span | None = None

    def __post_init__(self) -> None:
        self.size = self.rows * self.cols
        if self.neighbours == "line":
            self.description = f"a line of {self.cols:,} cells, {self.border} border"
        else:
            self.description = (
                f"a {self.rows} x {self.cols} grid, {self.neighbours} neighbours, {self.border} border"
            )

    @property
    def is_complete(self) -> bool:
        return self.neighbours == "full"

    @property
    def is_absorbing(self) -> bool:
        return self.border == "absorbing" and bool(self.steps)

    @cached_property
    def steps(self) -> tuple[tuple[int, int], ...]:
        """The (row, col) steps to a cell's neighbours, in the order of `edges`."""
        steps = _STEPS.get(self.neighbours, ())
        if self.border != "periodic":
            return steps
        # On a side of one or two cells, steps wrap onto the cell itself or onto each other.
        distinct: dict[tuple[int, int], tuple[int, int]] = {}
        for down, right in steps:
            distinct.setdefault((down % self.rows, right % self.cols), (down, right))
        return tuple(step for wrapped, step in distinct.items() if wrapped != (0, 0))

    @cached_property
    def edges(self) -> Edges:
        if self.is_complete:
            return Complete(self.size, self.span).edges
        targets, exists = self._neighbour_table()
        starts = np.zeros(self.size + 1, dtype=np.int64)
        np.cumsum(exists.sum(axis=1), out=starts[1:])
        return Edges(starts, targets[exists])

    @property
    def edge_columns(self) -> tuple[str, ...]:
        return ("drow", "dcol")

    def edge_numbers(self, column: str) -> np.ndarray:
        _, exists = self._neighbour_table()
        along = np.array([step[self.edge_columns.index(column)] for step in self.steps], dtype=float)
        return np.broadcast_to(along, exists.shape)[exists]

    def _neighbour_table(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell and step: the cell reached, and whether that is an edge."""
        targets = np.empty((self.rows, self.cols, len(self.steps)), dtype=np.int32)
        for k, (down, right) in enumerate(self.steps):
            row = np.arange(down, self.rows + down, dtype=np.int32)
            col = np.arange(right, self.cols + right, dtype=np.int32)
            targets[:, :, k] = (row % self.rows)[:, None] * self.cols + col % self.cols
            if self.border != "periodic":
                targets[(row < 0) | (row >= self.rows), :, k] = OUTSIDE
                targets[:, (col < 0) | (col >= self.cols), k] = OUTSIDE
        table = targets.reshape(self.size, len(self.steps))
        return table, (table != OUTSIDE) | (self.border == "absorbing")
