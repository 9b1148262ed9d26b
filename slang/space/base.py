"""What every space offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.outlines import Outlines

OUTSIDE = -1
"""The target of an edge that crosses an absorbing border."""


@dataclass(frozen=True, eq=False)
class Edges:
    """Directed edges in compressed rows: those that leave `i` go to `targets[starts[i]:starts[i + 1]]`.

    An undirected edge is there twice. `starts` is int64 and `targets` is int32.
    """

    starts: np.ndarray
    targets: np.ndarray

    @classmethod
    def from_keys(cls, keys: np.ndarray, size: int) -> Edges:
        """From `source * size + target` for each edge, in increasing order."""
        starts = np.searchsorted(keys, np.arange(size + 1, dtype=np.int64) * size)
        return cls(starts.astype(np.int64), (keys % size).astype(np.int32))

    @classmethod
    def of_pairs(cls, pairs: np.ndarray, size: int) -> Edges:
        """Undirected, from a row of two locations for each. Loops and repeats are dropped."""
        one, other = pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64).T
        keys = np.append(one * size + other, other * size + one)
        keys.sort()
        return cls.from_keys(keys[np.diff(keys, prepend=-1) > 0], size)

    @classmethod
    def of_all_pairs(cls, size: int) -> Edges:
        targets = np.tile(np.arange(size - 1, dtype=np.int32), (size, 1))
        targets += targets >= np.arange(size, dtype=np.int32)[:, None]
        return cls(np.arange(size + 1, dtype=np.int64) * (size - 1), targets.ravel())

    def __reduce__(self) -> tuple[Any, ...]:
        return Edges, (self.starts, self.targets)

    @cached_property
    def sources(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1, dtype=np.int32), np.diff(self.starts))

    def reversed(self) -> tuple[Edges, np.ndarray]:
        """The edges that arrive at each location, and the position of each among these."""
        order = np.argsort(self.targets, kind="stable")
        starts = np.searchsorted(self.targets[order], np.arange(len(self.starts)))
        return Edges(starts.astype(np.int64), self.sources[order]), order


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a grid that are locations: `numbers[i]` is `row * cols + col` for location `i`."""

    rows: int
    cols: int
    numbers: np.ndarray


class Space(ABC):
    """Locations numbered from 0. None is its own neighbour, and no edge is there twice."""

    size: int
    description: str
    span: Span | None = None
    directed: bool = False
    notes: tuple[Diagnostic, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out what is built on first use."""
        cached = {name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    @property
    def is_complete(self) -> bool:
        """Whether all pairs are edges. A method should then do without `edges`, which number p^2."""
        return False

    @property
    def listed(self) -> Space:
        """The same space, for a model that reads values on its edges. A complete one has none to give."""
        return self

    @property
    def is_absorbing(self) -> bool:
        """Whether some edges lead `OUTSIDE`."""
        return False

    @property
    @abstractmethod
    def edges(self) -> Edges:
        """Built on first use, and refused with a coded error where there would be too many."""

    @property
    def degree(self) -> np.ndarray:
        return np.full(self.size, self.size - 1) if self.is_complete else np.diff(self.edges.starts)

    @property
    def ids(self) -> np.ndarray:
        """Each location's id, as text."""
        return np.arange(self.size).astype(str)

    @property
    def coordinates(self) -> np.ndarray | None:
        """An (x, y) row per location to draw it at, where the space has any. NaN is a missing position."""
        return None

    @property
    def is_geographic(self) -> bool:
        """Whether `coordinates` and `outlines` are longitudes and latitudes, in degrees."""
        return False

    @property
    def outlines(self) -> Outlines | None:
        """Where the locations are regions."""
        return None

    @property
    def cells(self) -> Cells | None:
        """Where the locations are cells of a grid, and the space is no `Grid`."""
        return None

    @property
    def place_columns(self) -> tuple[str, ...]:
        """The names that `place.` takes. The two methods below are called with one of these."""
        return ("id",)

    def place_text(self, column: str) -> np.ndarray:
        return self.ids

    def place_numbers(self, column: str) -> np.ndarray:
        """A column as floats. An empty or non-numeric cell is a `DataError` that names its line."""
        return self.place_text(column).astype(float)

    @property
    def edge_columns(self) -> tuple[str, ...]:
        """The names that `edge.` takes. Where `weight` is not among them, it is 1."""
        return ()

    def edge_text(self, column: str) -> np.ndarray:
        return self.edge_numbers(column).astype(str)

    def edge_numbers(self, column: str) -> np.ndarray:
        """A column as floats, in the order of `edges.targets`."""
        raise KeyError(column)

    def edge_warning(self) -> Diagnostic | None:
        """What a model that reads numbers on the edges should know."""
        return None

    def distances(self, span: Span | None) -> np.ndarray:
        """The length of each edge. `span` is what needs them."""
        message = f"a distance is needed, and {self.description} has no positions"
        raise DataError("E0420", message, span, "use a `grid`, `places`, `regions` or a `raster`")

    @property
    def distance_unit(self) -> str | None:
        """That of a projected map, if it names one."""
        return None
