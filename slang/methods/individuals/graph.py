"""What the equations take from the graph besides its degrees: the start, and whether to be trusted on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from slang.diagnostics import Diagnostic
from slang.methods.individuals.reading import NodeModel
from slang.network.effects import Changer
from slang.space import Space

_WALKS = 4000
_MISLEADING = 0.1
_WELL_MIXED = 50


@dataclass(frozen=True, eq=False)
class Start:
    """`shares[class, state]`, and `neighbours[a, b]`: the chance that a neighbour of an `a` is a `b`."""

    shares: np.ndarray
    neighbours: np.ndarray


def start_of(model: NodeModel) -> Start:
    """Neighbours are counted on the graph itself, so that seeds which lie together are seen to."""
    network, degrees = model.viewpoint.network, model.degrees
    chances = Changer(network).start().counts[model.viewpoint.states]
    if network.space.is_complete:
        around = chances.sum(axis=1) - chances.T
    else:
        around = _adjacency(network.space) @ chances.T
    pairs = chances @ around
    # A state that starts with no edges may have any neighbours.
    pairs[~pairs.any(axis=1)] = 1
    shares = np.array([degrees.average(row) for row in chances]).T / degrees.shares[:, None]
    return Start(shares, pairs / pairs.sum(axis=1, keepdims=True))


def clustering_warning(space: Space, method: str) -> Diagnostic | None:
    """The equations take the graph to be a tree around each node, which short loops make untrue."""
    if space.is_complete and space.size >= _WELL_MIXED:
        return None  # Each neighbour matters so little that the mean field is right.
    for share, loop in zip(_closed_walks(space), ("triangle", "square"), strict=True):
        if share > _MISLEADING:
            message = f"the graph is clustered: about {share:.0%} of short random walks close a {loop}"
            hint = f"`{method}` assumes that there are no short loops; check it with `slang compare`"
            return Diagnostic("W1010", message, space.span, hint)
    return None


def _closed_walks(space: Space) -> list[float]:
    """The shares of walks that end next to their start, after two edges and three. None turns back."""
    edges, degree = space.edges, space.degree
    if not len(edges.targets):
        return [0.0, 0.0]
    adjacency, random = _adjacency(space), np.random.default_rng(0)
    chosen = np.sort(random.integers(len(edges.targets), size=_WALKS))
    first = before = np.searchsorted(edges.starts, chosen, side="right") - 1
    here = edges.targets[chosen]
    shares = []
    for _ in range(2):
        first, before, here = (nodes[degree[here] > 1] for nodes in (first, before, here))
        # Draw among all edges but the last, which stands in for the way back.
        ahead = edges.targets[edges.starts[here] + random.integers(degree[here] - 1)]
        before, here = here, np.where(ahead == before, edges.targets[edges.starts[here + 1] - 1], ahead)
        shares.append(float(adjacency[first, here].mean()) if len(here) else 0.0)
    return shares


def _adjacency(space: Space) -> csr_array:
    edges = space.edges
    return csr_array((np.ones(len(edges.targets)), edges.targets, edges.starts), (space.size, space.size))
