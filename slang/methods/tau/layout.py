"""The channels of all locations, and the graph, as the arrays that the kernel reads."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slang.compiler.channels import Changes, Channel
from slang.jit.record import Floats, Indices, Integers, Record
from slang.space import Edges


class Graph(Record):
    out_starts: Integers
    targets: Indices
    in_starts: Integers
    sources: Indices
    in_edges: Indices
    """The position of each arriving edge among those that leave."""

    def __init__(self, edges: Edges) -> None:
        incoming, order = edges.reversed()
        super().__init__(
            out_starts=edges.starts,
            targets=edges.targets,
            in_starts=incoming.starts,
            sources=incoming.targets,
            in_edges=order.astype(np.int32),
        )


class Channels(Record):
    """A location's own channels come first, and then those of each edge that leaves it.

    An entry is a species in a location, and has the number `location * species + species`.
    """

    local_kinds: int
    edge_kinds: int
    changes: Changes
    firsts: Integers
    """Where each location's channels start."""
    kinds: Indices
    far_ends: Indices
    """For each channel: -1 if it changes no other location."""
    siblings: Indices
    """How many edges it may share its counts with."""
    term_starts: Integers
    entries: Indices
    amounts: Floats
    """What a firing changes. What would go beyond an absorbing border is left out."""

    def __init__(self, channels: Sequence[Channel], edges: Edges, species: int) -> None:
        changes, degree = Changes(channels), np.diff(edges.starts)
        edge_kinds = sum(each.on_edges for each in channels)
        local_kinds = len(channels) - edge_kinds
        firsts = np.arange(len(degree) + 1) * local_kinds + edges.starts * edge_kinds
        here = np.repeat(np.arange(len(degree)), np.diff(firsts))
        kinds = np.arange(firsts[-1]) - firsts[here]
        on_edge = kinds >= local_kinds
        kinds[on_edge] = local_kinds + (kinds[on_edge] - local_kinds) % max(edge_kinds, 1)
        far = np.full(len(kinds), -1)
        far[on_edge] = np.repeat(edges.targets, edge_kinds)
        siblings = np.where(on_edge, np.maximum(degree[here], degree[far]), 1)
        far[changes.far_starts[kinds] == changes.starts[kinds + 1]] = -1
        lengths = (
            np.where(far < 0, changes.far_starts[kinds], changes.starts[kinds + 1]) - changes.starts[kinds]
        )
        term_starts = np.concatenate([[0], np.cumsum(lengths)])
        owners = np.repeat(np.arange(len(kinds)), lengths)
        terms = np.arange(term_starts[-1]) + (changes.starts[kinds] - term_starts[:-1])[owners]
        ends = np.where(terms < changes.far_starts[kinds][owners], here[owners], far[owners])
        super().__init__(
            local_kinds=local_kinds,
            edge_kinds=edge_kinds,
            changes=changes,
            firsts=firsts,
            kinds=kinds.astype(np.int32),
            far_ends=far.astype(np.int32),
            siblings=siblings.astype(np.int32),
            term_starts=term_starts,
            entries=(ends * species + changes.species[terms]).astype(np.int32),
            amounts=changes.amounts[terms],
        )
