"""A space as the arrays that the kernel reads."""

from __future__ import annotations

import numpy as np

from slang.space import OUTSIDE, Edges, Space
from slang.space.regular import Grid


class Listed(Space):
    """A complete graph that offers its edges one by one, as any other graph does."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.size, self.description, self.span = space.size, space.description, space.span

    @property
    def edges(self) -> Edges:
        return self._space.edges


def steps_to_neighbours(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Differences from a location's number to its neighbours', and where each location's list starts.

    Cells of a grid that lie alike to its borders share a list, so all the lists fit in a few cache lines.
    A location without neighbours starts at a step of 0.
    """
    edges = space.edges
    if not isinstance(space, Grid):
        ports = np.where(space.degree > 0, edges.starts[:-1], edges.starts[-1])
        steps = np.where(edges.targets == OUTSIDE, 0, edges.targets - edges.sources)
        return np.append(steps, 0).astype(np.int32), ports
    (rows, row_kinds), (cols, col_kinds) = _kinds(space.rows), _kinds(space.cols)
    lists = []
    for cell in (rows[:, None] * space.cols + cols).ravel():
        targets = edges.targets[edges.starts[cell] : edges.starts[cell + 1]]
        lists.append(np.where(targets == OUTSIDE, 0, targets - cell))
    starts = np.cumsum([0, *map(len, lists)], dtype=np.int16)[:-1]
    ports = starts.reshape(len(rows), len(cols))[np.ix_(row_kinds, col_kinds)]
    return np.concatenate([*lists, [0]]).astype(np.int32), ports.ravel()


def far_ends(space: Space) -> np.ndarray:
    """As [1 + location, edge]. A missing edge leads back, as do all those of the location -1."""
    edges = space.edges
    table = np.arange(-1, space.size, dtype=np.int32)[:, None].repeat(space.degree.max(), axis=1)
    table[edges.sources + 1, np.arange(len(edges.sources)) - edges.starts[edges.sources]] = edges.targets
    return table


def _kinds(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The first, an inner and the last position along a side, and which of them each position is like."""
    specimens = np.unique([0, min(1, length - 1), length - 1])
    return specimens, np.searchsorted(specimens, np.arange(length), side="right") - 1
