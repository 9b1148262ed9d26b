"""Averages over a node's neighbourhoods, when its neighbours are independent.

The numbers of neighbours in each state are then multinomial. The mean of a linear value needs only their
means. Any other is summed over all neighbourhoods, in which states may be lumped, since a multinomial stays
one.

Both ways have a `table` of neighbourhoods. Given values on it, and `chances[class, state]` for each
neighbour, `by_neighbour` is their mean, split by the state of one neighbour, as [class, state]. The `lumps`
and the `terms` let `kernels.py` take the same mean.
"""

from __future__ import annotations

import numpy as np

from slang.methods.individuals.neighbourhoods import Neighbourhoods, ratio


class Linear:
    """For a value that is linear in the neighbours, and so follows from its extremes. A hub costs no more."""

    def __init__(self, degrees: np.ndarray, states: int) -> None:
        self.table = Neighbourhoods.unanimous(degrees, states)
        self._say_of_one = 1 / np.maximum(degrees, 1)[:, None]
        self.lumps, self.lump_of = 0, np.zeros(states, dtype=int)

    def terms(self) -> np.ndarray:
        return np.empty(0)

    def by_neighbour(self, values: np.ndarray, chances: np.ndarray) -> np.ndarray:
        extremes = values.reshape(chances.shape)
        mean = (extremes * chances).sum(axis=1, keepdims=True)
        return chances * (mean + (extremes - mean) * self._say_of_one)


class Enumerated:
    """For any value. The states that it does not read are lumped together."""

    def __init__(self, degrees: np.ndarray, states: int, read: frozenset[int]) -> None:
        lumps = [[state] for state in sorted(read)]
        if unread := [state for state in range(states) if state not in read]:
            lumps.append(unread)
        self._membership = np.array(
            [[state in lump for lump in lumps] for state in range(states)], dtype=float
        )
        self._lumped = Neighbourhoods.every(degrees, len(lumps))
        self.table = Neighbourhoods(self._membership @ self._lumped.counts, self._lumped.classes)
        self._fractions = ratio(self._lumped.counts, degrees[self._lumped.classes]).T
        self._has_isolated = degrees[0] == 0
        self.lumps, self.lump_of = len(lumps), self._membership.argmax(axis=1)

    def terms(self) -> np.ndarray:
        return np.column_stack([self._lumped.classes, self._lumped.log_arrangements, self._lumped.counts.T])

    def by_neighbour(self, values: np.ndarray, chances: np.ndarray) -> np.ndarray:
        of_lumps = chances @ self._membership
        weighted = values * self._lumped.probabilities(of_lumps)
        given = ratio(self._lumped.sum_by_class(weighted[:, None] * self._fractions), of_lumps)
        if self._has_isolated:
            given[0] = values[0]
        return chances * (given @ self._membership.T)
