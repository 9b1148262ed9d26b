"""The Jacobian of the fluid equations: whole and sparse, or only its block within each location."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from slang.compiler.system import ReactionSystem, compiled
from slang.network.algebra.derivatives import Partials, partials
from slang.network.analysis import mirrored
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, EdgeSum, Expr, Total, add, contains, product
from slang.network.records import Network, Reaction
from slang.numerics.blocks import Blocks
from slang.space import OUTSIDE

_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]
_NO_ENTRIES = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0)


@compiled
def _differentiator(system: ReactionSystem) -> Callable[[Expr], Partials]:
    return cache(lambda expr: partials(expr, lambda node: isinstance(node, Count | EdgeSum)))


def couples_all(network: Network) -> bool:
    """Whether a rate ties every location to every other, by a `total` or over a complete graph's edges."""
    is_complete = network.space.is_complete
    reads_all = (Total, EdgeSum) if is_complete else Total
    return any(
        contains(reaction.fluid_rate, reads_all) or (reaction.per_edge and is_complete)
        for reaction in network.reactions
    )


class Jacobian:
    """Couplings through a `total`, or over the edges of a complete graph, are dense and are left out."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._size = len(network.species) * network.space.size
        self.partials = _differentiator(network)

    @cached_property
    def is_complete(self) -> bool:
        """Whether `sparse` leaves nothing out."""
        return not couples_all(self._network)

    def blocks(self, state: State, reactions: Iterable[Reaction]) -> Blocks:
        blocks: Blocks = {}
        for reaction in reactions:
            evaluator = Evaluator.of(self._network, state)
            for term in reaction.stoichiometry:
                rate = reaction.fluid_rate
                if reaction.per_edge:
                    rate = EdgeSum(mirrored(rate, self._network.parameters) if term.far else rate)
                for species, slope in self._local(rate).items():
                    value = term.amount * finite(evaluator.at_locations(slope))
                    blocks[term.species, species] = blocks.get((term.species, species), 0.0) + value
        return blocks

    def sparse(self, state: State) -> Any:
        network, size = self._network, self._network.space.size
        places = np.arange(size)
        entries = []
        if network.space.is_complete:
            for (changed, read), value in self.blocks(state, network.reactions).items():
                entries.append((changed * size + places, read * size + places, np.broadcast_to(value, size)))
        else:
            evaluator = Evaluator.of(network, state)
            for reaction in network.reactions:
                rows, columns, values = self._entries(reaction.fluid_rate, reaction.per_edge, evaluator)
                for term in reaction.stoichiometry:
                    at = self._ends(term.far)[rows] if reaction.per_edge else rows
                    inside = at != OUTSIDE
                    entries.append(
                        (term.species * size + at[inside], columns[inside], term.amount * values[inside])
                    )
        return _matrix(_joined(entries), self._size, self._size)

    def _local(self, expr: Expr) -> dict[int, Expr]:
        """The derivatives by this location's own counts."""
        found = defaultdict(list)
        for leaf, slope in self.partials(expr).items():
            if isinstance(leaf, Count) and not leaf.far:
                found[leaf.species].append(slope)
            elif isinstance(leaf, EdgeSum) and not leaf.far:
                for species, inner in self._local(leaf.body).items():
                    found[species].append(product(slope, EdgeSum(inner)))
        return {species: add(*slopes) for species, slopes in found.items()}

    def _entries(self, expr: Expr, on_edges: bool, evaluator: Evaluator) -> _Entries:
        """Rows, columns and values of a value's derivative. A row is a location, or an edge."""
        size = self._network.space.size
        entries = []
        for leaf, slope in self.partials(expr).items():
            assert isinstance(leaf, Count | EdgeSum)
            values = finite(evaluator.on_edges(slope) if on_edges else evaluator.everywhere(slope))
            places = self._ends(leaf.far) if on_edges else np.arange(size)
            if isinstance(leaf, Count):
                rows = np.flatnonzero(places != OUTSIDE)
                entries.append((rows, leaf.species * size + places[rows], values[rows]))
                continue
            edges, columns, inner = self._entries(leaf.body, True, evaluator)
            of_sum = _matrix((self._ends(False)[edges], columns, inner), size, self._size)
            picked = coo_array(
                of_sum[np.where(places == OUTSIDE, self._ends(False), places) if leaf.far else places]
            )
            entries.append((picked.row, picked.col, picked.data * values[picked.row]))
        return _joined(entries)

    def _ends(self, far: bool) -> np.ndarray:
        edges = self._network.space.edges
        return edges.targets if far else edges.sources


def finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0.0)


def _joined(entries: list[_Entries]) -> _Entries:
    rows, columns, values = map(np.concatenate, zip(_NO_ENTRIES, *entries, strict=True))
    return rows, columns, values


def _matrix(entries: _Entries, height: int, width: int) -> Any:
    rows, columns, values = entries
    return csr_array((values, (rows, columns)), shape=(height, width))
