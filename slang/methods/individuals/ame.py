"""The approximate master equations (Gleeson 2013), for any number of states.

`nodes[row, state]` is the share of a degree class that is in a state and has the row's neighbourhood.
A node switches at its own exact rate, and its neighbour at the average rate over edges between their states.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlog1py, xlogy

from slang.methods.individuals.graph import Start
from slang.methods.individuals.neighbourhoods import Neighbourhoods
from slang.methods.individuals.reading import NodeModel, Switch, last_to_first
from slang.methods.individuals.system import NodeSystem, Snapshot, ratio
from slang.network.expressions import Expr

Moves = dict[tuple[int, int], np.ndarray]
"""A rate or a probability for each old and new state."""


class MasterEquations(NodeSystem):
    def __init__(self, model: NodeModel, start: Start) -> None:
        self._rows = rows = Neighbourhoods.every(model.degrees.kept, len(model.viewpoint.states))
        self._edges = rows.counts * model.degrees.shares[rows.classes]
        self._shift = cache(self._build_shift)
        super().__init__(model, start)

    def _first(self, start: Start) -> np.ndarray:
        chances = (np.broadcast_to(each, start.shares.shape) for each in start.neighbours)
        around = np.column_stack([self._rows.probabilities(each) for each in chances])
        return start.shares[self._rows.classes] * around

    def classes(self) -> np.ndarray:
        return self._rows.classes

    def _table(self, seen: Expr) -> Neighbourhoods:
        return self._rows

    def _tally(self, now: Snapshot, state: int, seen: Expr, values: np.ndarray) -> np.ndarray:
        present = np.maximum(now.nodes[:, state], 0)
        return self._rows.sum_by_class(np.where(present > 0, present * values, 0.0))

    def _change(self, now: Snapshot) -> np.ndarray:
        own = self._own(now, self.model.switches)
        change = np.zeros_like(now.nodes)
        for (old, new), rates in self._of_neighbours(now, own).items():
            switching = own[old, new] * now.nodes[:, old]
            change[:, old] -= switching
            change[:, new] += switching
            change += (self._shift(old, new) @ now.nodes) * rates
        return change

    def _couplings(self, now: Snapshot) -> Any:
        own = self._own(now, self.model.switches)
        matrix = sparse.csr_array((now.nodes.size, now.nodes.size))
        for (old, new), rates in self._of_neighbours(now, own).items():
            switching = sparse.coo_array(([-1.0, 1.0], ([old, new], [old, old])), (self.states,) * 2)
            matrix += sparse.kron(sparse.diags_array(own[old, new]), switching, format="csr")
            matrix += sparse.kron(self._shift(old, new), sparse.diags_array(rates), format="csr")
        return matrix

    def _jump(self, now: Snapshot, switches: list[Switch]) -> np.ndarray:
        own = self._own(now, switches)
        of_neighbours = self._of_neighbours(now, own)
        # Nodes are kept apart by their old state, since that says how their neighbours switch.
        parts = [(state, state, now.nodes[:, state]) for state in range(self.states)]
        for (old, new), chances in own.items():
            parts.append((old, new, now.nodes[:, old] * chances))
            parts[old] = old, old, parts[old][2] - parts[-1][2]
        nodes = np.column_stack([shares for _, _, shares in parts])
        olds = [old for old, _, _ in parts]
        for state in last_to_first(switches):
            left = np.ones(len(parts))
            for (old, new), chances in of_neighbours.items():
                if old == state:
                    nodes = self._thinned(nodes, old, new, np.minimum(ratio(chances[olds], left), 1))
                    left = left - chances[olds]
        return nodes @ np.eye(self.states)[[new for _, new, _ in parts]]

    def _thinned(self, nodes: np.ndarray, old: int, new: int, chances: np.ndarray) -> np.ndarray:
        """Each neighbour in state `old` turns `new`, with a chance per column. It is summed as by Horner."""
        count = self._rows.counts[old]
        origins, arrivals = self._rows.with_a_neighbour_in(old), self._rows.with_a_neighbour_in(new)
        result = np.zeros_like(nodes)
        for turned in range(int(count.max()), -1, -1):
            shifted = np.zeros_like(nodes)
            shifted[arrivals] = result[origins]
            rows = np.flatnonzero(count >= turned)
            stayed = count[rows, None] - turned
            ways = gammaln(stayed + turned + 1) - gammaln(stayed + 1) - gammaln(turned + 1)
            shifted[rows] += nodes[rows] * np.exp(ways + xlogy(turned, chances) + xlog1py(stayed, -chances))
            result = shifted
        return result

    def _own(self, now: Snapshot, switches: tuple[Switch, ...] | list[Switch]) -> Moves:
        """For a node, by its neighbourhood."""
        moves: Moves = defaultdict(lambda: np.zeros(()))
        for switch in switches:
            if switch.source != switch.target:
                moves[switch.source, switch.target] = moves[switch.source, switch.target] + self._rate(
                    now, switch
                )
        return moves

    def _of_neighbours(self, now: Snapshot, own: Moves) -> Moves:
        """For a neighbour, by the state of the node that it is next to."""
        # Without the solver's undershoot, each is an average of true rates even where edges are vanishing.
        present = np.maximum(now.nodes.T, 0, order="C")
        edges = present @ self._edges.T
        return {
            (old, new): ratio(self._edges @ (values * present[old]), edges[old])
            for (old, new), values in own.items()
        }

    def _build_shift(self, old: int, new: int) -> sparse.csr_array:
        """How the shares change if each neighbour in state `old` turns `new` at rate 1."""
        origins, arrivals = self._rows.with_a_neighbour_in(old), self._rows.with_a_neighbour_in(new)
        count = self._rows.counts[old]
        gains = sparse.csr_array((count[origins], (arrivals, origins)), (len(count),) * 2)
        return gains - sparse.diags_array(count, format="csr")
