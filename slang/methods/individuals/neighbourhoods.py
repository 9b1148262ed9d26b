"""Tables of neighbourhoods: how many of a node's neighbours are in each state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Neighbourhoods:
    """`counts[state, row]`, and the degree class of each row. The rows of a class are together."""

    counts: np.ndarray
    classes: np.ndarray

    @classmethod
    def every(cls, degrees: np.ndarray, states: int) -> Neighbourhoods:
        """All that there are. Within a class, their counts are in falling lexicographic order."""
        classes, left = np.arange(len(degrees)), degrees
        counts = np.empty((0, len(degrees)))
        for _ in range(states - 1):
            parents = np.repeat(np.arange(len(left)), left + 1)
            rest = np.arange(len(parents)) - np.searchsorted(parents, parents)
            counts = np.vstack([counts[:, parents], left[parents] - rest])
            classes, left = classes[parents], rest
        return cls(np.vstack([counts, left]), classes)

    @classmethod
    def unanimous(cls, degrees: np.ndarray, states: int) -> Neighbourhoods:
        """For each class and each state, the one in which all neighbours have that state."""
        return cls(np.kron(degrees, np.eye(states)), np.repeat(np.arange(len(degrees)), states))

    @classmethod
    def joined(cls, tables: Sequence[Neighbourhoods]) -> Neighbourhoods:
        """One after another, only to work out values on."""
        return cls(np.hstack([each.counts for each in tables]), np.hstack([each.classes for each in tables]))

    def __len__(self) -> int:
        return len(self.classes)

    def sum_by_class(self, values: np.ndarray) -> np.ndarray:
        """Along the first axis."""
        return np.add.reduceat(values, self._firsts)

    def probabilities(self, chances: np.ndarray) -> np.ndarray:
        """The multinomial probability of each row, given `chances[class, state]` for one neighbour."""
        logs = np.log(np.maximum(chances, _TINY))[self.classes]
        return np.exp(self.log_arrangements + np.einsum("sr,rs->r", self.counts, logs))

    def with_a_neighbour_in(self, state: int) -> np.ndarray:
        """The rows that have one. In `every`, the k-th of these is the same for all states but for that one.

        So a neighbour's switch takes the rows for its old state to those for its new state, in order.
        """
        return np.flatnonzero(self.counts[state])

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.classes, prepend=-1))

    @cached_property
    def log_arrangements(self) -> np.ndarray:
        return gammaln(self.counts.sum(axis=0) + 1) - gammaln(self.counts + 1).sum(axis=0)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """An average over edges of some kind, which is 0 where there are none."""
    return top / np.where(bottom > 0, bottom, np.inf)
