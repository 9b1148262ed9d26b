"""The approximate master equations (Gleeson 2013), for any number of states.

They follow `nodes[state, row]`, the share of a degree class that is in a state and has so many neighbours in
each state. A node's own rate depends on nothing else, so its switching is exact. The one approximation is
that a neighbour switches at the average rate over all edges between their two states. That average keeps the
numbers of edges the same from whichever end they are counted, and each class's shares add up to 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from slang.methods.individuals.approximation import Approximation, Snapshot
from slang.methods.individuals.graph import NodeStart
from slang.methods.individuals.kernels import Rows, Switches, master_equations
from slang.methods.individuals.neighbourhoods import Neighbourhoods, ratio
from slang.methods.individuals.reading import NodeModel, Switch, last_to_first
from slang.network.expressions import Expr
from slang.numerics.ode.function import Function

Moves = dict[tuple[int, int], np.ndarray]
"""A rate or a probability for each old and new state."""


class MasterEquations(Approximation):
    def __init__(self, model: NodeModel) -> None:
        self._rows = rows = Neighbourhoods.every(model.degrees.kept, len(model.neighbourhood.states))
        self._weights = model.degrees.shares[rows.classes]
        self._edges = rows.counts * self._weights
        self._with_neighbour = np.array([rows.with_a_neighbour_in(k) for k in range(len(rows.counts))])
        self._shift = cache(self._build_shift)
        super().__init__(model)

    def _first(self, start: NodeStart) -> np.ndarray:
        chances = (np.broadcast_to(each, start.shares.shape) for each in start.neighbours)
        return start.shares[self._rows.classes].T * [self._rows.probabilities(each) for each in chances]

    def classes(self) -> np.ndarray:
        return self._rows.classes

    def own_states(self) -> np.ndarray:
        return np.arange(self.states)[:, None]

    def shares(self, nodes: np.ndarray) -> np.ndarray:
        return nodes @ self._weights

    def least(self, by_state: np.ndarray) -> np.ndarray:
        around = np.where(self._rows.counts > 0, by_state[:, None], np.inf).min(axis=0)
        return np.minimum(by_state[:, None], around)

    def table(self, local: Expr) -> Neighbourhoods:
        return self._rows

    def _tally(self, now: Snapshot, state: int, local: Expr, values: np.ndarray) -> np.ndarray:
        shares = now.nodes[state]
        return self._rows.sum_by_class(np.where(np.isfinite(values) | (shares > 0), shares * values, 0.0))

    def _kernel(self, switches: Switches) -> Function:
        rows = Rows(
            switches=switches,
            count=len(self._rows),
            classes=self._rows.classes,
            weights=self._weights,
            neighbours=np.ascontiguousarray(self._rows.counts),
            shifts=self._with_neighbour.shape[1],
            with_neighbour=self._with_neighbour,
        )
        return Function.of_callback(master_equations.address, rows, self.start.size, self.start.size)

    def _jacobian(self, now: Snapshot) -> Any:
        own = self._own(now, self.model.switches)
        matrix = sparse.csr_array((now.nodes.size, now.nodes.size))
        for (old, new), rates in self._of_neighbours(now, own).items():
            switching = sparse.coo_array(([-1.0, 1.0], ([old, new], [old, old])), (self.states,) * 2)
            matrix += sparse.kron(switching, sparse.diags_array(own[old, new]), format="csr")
            matrix += sparse.diags_array(np.repeat(rates, len(self._rows))) @ self._shift(old, new)
        return matrix

    def _jump(self, now: Snapshot, switches: list[Switch]) -> np.ndarray:
        own = self._own(now, switches)
        of_neighbours = self._of_neighbours(now, own)
        # Nodes are kept apart by their old state, since that says how their neighbours switch.
        parts = {(state, state): now.nodes[state].copy() for state in range(self.states)}
        for (old, new), chances in own.items():
            parts[old, new] = now.nodes[old] * chances
            parts[old, old] -= parts[old, new]
        olds, news = np.array(list(parts)).T
        shares = np.column_stack(list(parts.values()))
        for state in last_to_first(switches):
            left = np.ones(len(parts))
            for (old, new), chances in of_neighbours.items():
                if old == state:
                    self._turn_neighbours(shares, old, new, np.minimum(ratio(chances[olds], left), 1))
                    left -= chances[olds]
        return np.eye(self.states)[:, news] @ shares.T

    def _turn_neighbours(self, shares: np.ndarray, old: int, new: int, chances: np.ndarray) -> None:
        """Turn each neighbour from `old` to `new`, with a chance for each column of `shares[row, column]`.

        Each round gives one trial to all who have trials left. Having m such neighbours gives the last m.
        """
        origins, arrivals = self._rows.with_a_neighbour_in(old), self._rows.with_a_neighbour_in(new)
        counts = self._rows.counts[old, origins]
        for rounds_left in range(int(counts.max(initial=0)), 0, -1):
            playing = np.flatnonzero(counts >= rounds_left)
            turned = shares[origins[playing]] * chances
            shares[origins[playing]] -= turned
            shares[arrivals[playing]] += turned

    def _own(self, now: Snapshot, switches: Sequence[Switch]) -> Moves:
        """For a node, by its neighbourhood."""
        moves: Moves = {}
        for switch in switches:
            if switch.source != switch.target:
                move, values = (switch.source, switch.target), self._rate(now, switch)
                moves[move] = moves[move] + values if move in moves else values
        return moves

    def _of_neighbours(self, now: Snapshot, own: Moves) -> Moves:
        """For a neighbour, by the state of the node that it is next to."""
        # Without the solver's undershoot, each is an average of true rates even where edges are vanishing.
        moves = {}
        for (old, new), values in own.items():
            present = np.maximum(now.nodes[old], 0)
            moves[old, new] = ratio(self._edges @ (values * present), self._edges @ present)
        return moves

    def _build_shift(self, old: int, new: int) -> sparse.csr_array:
        """How the shares change if each neighbour in state `old` turns `new` at rate 1."""
        origins, arrivals = self._rows.with_a_neighbour_in(old), self._rows.with_a_neighbour_in(new)
        count = self._rows.counts[old]
        gains = sparse.csr_array((count[origins], (arrivals, origins)), (len(count),) * 2)
        return sparse.block_diag([gains - sparse.diags_array(count)] * self.states, format="csr")
