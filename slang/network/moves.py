"""Where those arrive whom an event moves along edges."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from slang.diagnostics import SolveError, Span
from slang.network.evaluate import Evaluator
from slang.network.expressions import ONE, Expr
from slang.network.records import Network
from slang.space import OUTSIDE


class Routes:
    """Each individual picks one of its location's edges, in proportion to their weights."""

    def __init__(
        self, network: Network, weight: Expr, now: Evaluator, places: np.ndarray, span: Span
    ) -> None:
        self._space, self._places = (space := network.space), places
        self._has_all_pairs = space.is_complete and weight == ONE
        self.is_open = space.degree[places] > 0
        """Whether there is a way out of each of the places."""
        if self._has_all_pairs:
            return
        sources = space.edges.sources
        weights = np.where(np.isin(sources, places), now.on_edges(weight), 0.0)
        if (wrong := np.flatnonzero(~((weights >= 0) & np.isfinite(weights)))).size:
            place = network.locate(int(sources[wrong[0]]))
            message = f"the weight of an edge would be {weights[wrong[0]]:g}{place}"
            raise SolveError("E0503", message, span, "what follows `by` must be finite, and 0 or more")
        sums = np.bincount(sources, weights, minlength=space.size)
        self._shares = weights / np.where(sums > 0, sums, 1.0)[sources]
        self.is_open = sums[places] > 0

    def arrivals(self, leaving: np.ndarray, random: np.random.Generator | None) -> np.ndarray:
        """How many come to each location of the space, on average or at random."""
        size, sent = self._space.size, np.zeros(self._space.size, dtype=leaving.dtype)
        sent[self._places] = leaving
        if random is not None:
            targets, counts = self._drawn(sent, random)
        elif self._has_all_pairs:
            return (sent.sum() - sent) / max(size - 1, 1)
        else:
            targets, counts = self._space.edges.targets, sent[self._space.edges.sources] * self._shares
        arrived, is_inside = np.zeros_like(sent), targets != OUTSIDE
        np.add.at(arrived, targets[is_inside], counts[is_inside])
        return arrived

    def _drawn(self, sent: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The far ends of the edges that any took, and how many took each."""
        if self._has_all_pairs:
            # The others are numbered on from the location itself, round the end.
            size, own = self._space.size, np.arange(self._space.size)
            picked, counts = _multinomial(random, sent, own + 1, own + size, lambda position: position)
            return picked % size, counts
        edges, sums = self._space.edges, np.append(0.0, np.cumsum(self._shares))
        picked, counts = _multinomial(random, sent, edges.starts[:-1], edges.starts[1:], sums.take)
        return edges.targets[picked], counts


def _multinomial(
    random: np.random.Generator,
    counts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    weight_before: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """Share each count among the positions from `low` up to `high`, by halving them with binomial draws.

    Gives the positions that got any, and how many.
    """
    found = [(low[:0], counts[:0])]
    while counts.size:
        is_done, goes_on = (counts > 0) & (high - low == 1), (counts > 0) & (high - low > 1)
        found.append((low[is_done], counts[is_done]))
        counts, low, high = counts[goes_on], low[goes_on], high[goes_on]
        middle = (low + high) // 2
        start = weight_before(low)
        first = random.binomial(counts, (weight_before(middle) - start) / (weight_before(high) - start))
        counts, low, high = np.append(first, counts - first), np.append(low, middle), np.append(middle, high)
    positions, numbers = zip(*found, strict=True)
    return np.concatenate(positions), np.concatenate(numbers)
