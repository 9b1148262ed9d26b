"""Cells of a grid whose edges are listed one by one: those of a raster, or with a `radius`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from slang.diagnostics import Diagnostic, Span
from slang.space.base import OUTSIDE, Cells, Edges, Space
from slang.space.limits import MOST_IN_A_WINDOW, check_all_pairs, check_count, check_size
from slang.space.positions import Positions, great_circle
from slang.space.regular import Grid

_FEWER = "use a smaller `radius`, or fewer cells"


@dataclass(frozen=True)
class Georeference:
    """The point at a row and column is `corner + col * right + row * down`, each as (x, y)."""

    corner: tuple[float, float]
    right: tuple[float, float]
    down: tuple[float, float]
    is_geographic: bool = False
    unit: str | None = None

    def points(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return self.corner + np.outer(cols, self.right) + np.outer(rows, self.down)


@dataclass(eq=False)
class Raster(Space):
    """The cells `numbers` of a `frame`, which gives the shape, the border and the spacing.

    Each has an edge to the cells within `radius`, or without one, to the frame's neighbours. A hole is never
    the end of an edge, even if the border absorbs.
    """

    frame: Grid
    numbers: np.ndarray
    radius: float | None = None
    values: np.ndarray | None = None
    georeference: Georeference | None = None
    notes: tuple[Diagnostic, ...] = ()
    is_listed: bool = False

    def __post_init__(self) -> None:
        frame = self.frame
        self.size, self.span = len(self.numbers), frame.span
        shape = f"{frame.rows} x {frame.cols}"
        what = f"a {shape} grid" if self.values is None else f"a raster of {self.size:,} cells in {shape}"
        reach = f"radius {self.radius:g}" if self.radius else f"{frame.neighbours} neighbours"
        self.description = f"{what}, {reach}, {frame.border} border"
        if not frame.is_complete:
            check_size(self.size, self._most_edges(), self.span, _FEWER)
            check_count(
                "this `radius`", self._window, MOST_IN_A_WINDOW, "cells in its square", self.span, _FEWER
            )

    @property
    def is_complete(self) -> bool:
        return self.frame.is_complete and not self.is_listed

    @property
    def is_absorbing(self) -> bool:
        return self.frame.is_absorbing

    @cached_property
    def listed(self) -> Space:
        return replace(self, is_listed=True) if self.is_complete else self

    @property
    def ids(self) -> np.ndarray:
        return self.numbers.astype(str)

    @property
    def cells(self) -> Cells:
        return Cells(self.frame.rows, self.frame.cols, self.numbers)

    @property
    def spacing(self) -> float:
        return math.hypot(*self._placement.right)

    @property
    def coordinates(self) -> np.ndarray:
        rows, cols = np.divmod(self.numbers, self.frame.cols)
        return self._placement.points(rows + 0.5, cols + 0.5)

    @property
    def is_geographic(self) -> bool:
        return self._placement.is_geographic

    @property
    def place_columns(self) -> tuple[str, ...]:
        return ("id",) if self.values is None else ("id", "value")

    def place_text(self, column: str) -> np.ndarray:
        return self.ids if column == "id" else np.char.mod("%.15g", self.place_numbers(column))

    def place_numbers(self, column: str) -> np.ndarray:
        return self.numbers.astype(float) if column == "id" or self.values is None else self.values

    @cached_property
    def edges(self) -> Edges:
        if self.frame.is_complete:
            check_all_pairs(self.size, self.span, "keep fewer edges, as with `radius = 5`")
            return Edges.of_all_pairs(self.size)
        starts = np.zeros(self.size + 1, dtype=np.int64)
        for sources, _ in self._by_step():
            starts[1:][sources] += 1
        np.cumsum(starts, out=starts)
        targets, free = np.empty(starts[-1], dtype=np.int32), starts[:-1].copy()
        for sources, reached in self._by_step():
            targets[free[sources]] = reached
            free[sources] += 1
        return Edges(starts, targets)

    @property
    def edge_columns(self) -> tuple[str, ...]:
        return ("drow", "dcol")

    def edge_numbers(self, column: str) -> np.ndarray:
        axis = self.edge_columns.index(column)
        if self.frame.is_complete:
            along = np.divmod(self.numbers, self.frame.cols)[axis].astype(float)
            steps = along[self.edges.targets] - along[self.edges.sources]
            return _shortest(steps, self._sides[axis]) if self.frame.border == "periodic" else steps
        return self._along_edges(lambda step, sources: step[axis])

    def offsets(self, axis: int) -> np.ndarray:
        """How much x, or y, grows along each edge."""
        placement = self._placement
        return (
            self.edge_numbers("dcol") * placement.right[axis]
            + self.edge_numbers("drow") * placement.down[axis]
        )

    def distances(self, span: Span | None) -> np.ndarray:
        if not self.is_geographic:
            return np.hypot(self.offsets(0), self.offsets(1))
        centres, placement = self.coordinates, self._placement
        if self.frame.is_complete:
            return Positions(centres, True).distances(self.edges.sources, self.edges.targets)

        def length(step: np.ndarray, sources: np.ndarray) -> np.ndarray:
            east, north = step @ np.array([placement.down, placement.right])
            return great_circle(centres[sources, 1], east, north)

        return self._along_edges(length)

    @property
    def distance_unit(self) -> str | None:
        return self._placement.unit

    @property
    def _placement(self) -> Georeference:
        return self.georeference or Georeference((0, 0), (self.frame.spacing, 0), (0, self.frame.spacing))

    @property
    def _sides(self) -> tuple[int, int]:
        return self.frame.rows, self.frame.cols

    def _most_edges(self) -> float:
        """An estimate that needs no list of the steps, of which there may be too many."""
        if self.radius is None:
            return self.size * len(self.frame.steps)
        steps = min(math.pi * self.radius * self.radius, self._window)
        return self.size * (steps if self.is_absorbing else min(steps, self.size - 1))

    @property
    def _window(self) -> int:
        return math.prod(high - low + 1 for low, high in self._reaches())

    def _reaches(self) -> list[tuple[int, int]]:
        """The least and the greatest step along each side. Round a periodic side, the shorter way counts."""
        reach = math.floor(min(self.radius or 0, 1e9) + 1e-9)
        most = {
            "closed": [(1 - side, side - 1) for side in self._sides],
            "periodic": [(-((side - 1) // 2), side // 2) for side in self._sides],
            "absorbing": [(0, 0) if self.frame.neighbours == "line" else (-reach, reach), (-reach, reach)],
        }[self.frame.border]
        return [(max(low, -reach), min(high, reach)) for low, high in most]

    @cached_property
    def _steps(self) -> np.ndarray:
        if self.radius is None:
            return np.array(self.frame.steps, dtype=np.int64).reshape(-1, 2)
        sides = [np.arange(low, high + 1) for low, high in self._reaches()]
        lengths = np.hypot(sides[0][:, None], sides[1])
        down, right = np.nonzero((lengths > 0) & (lengths <= self.radius + 1e-9))
        return np.column_stack([sides[0][down], sides[1][right]])

    def _along_edges(self, value: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
        """`value` is given a step, and the locations where that is an edge."""
        values, free = np.empty(len(self.edges.targets)), self.edges.starts[:-1].copy()
        for step, (sources, _) in zip(self._steps, self._by_step(), strict=True):
            values[free[sources]] = value(step, sources)
            free[sources] += 1
        return values

    def _by_step(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each step, the locations where it is an edge, and the locations that it reaches."""
        (height, width), hole = self._sides, OUTSIDE - 1
        location = np.full(height * width, hole, dtype=np.int32)
        location[self.numbers] = np.arange(self.size)
        rows, cols = np.divmod(self.numbers.astype(np.int32), width)
        for down, right in self._steps.tolist():
            row, col = rows + down, cols + right
            reached = location[row % height * width + col % width]
            if self.frame.border != "periodic":
                is_beyond = (row < 0) | (row >= height) | (col < 0) | (col >= width)
                reached[is_beyond] = OUTSIDE if self.frame.border == "absorbing" else hole
            sources = np.flatnonzero(reached != hole)
            yield sources, reached[sources]


def _shortest(steps: np.ndarray, side: int) -> np.ndarray:
    behind = (side - 1) // 2
    return (steps + behind) % side - behind
