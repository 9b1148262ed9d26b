"""The pair approximation and the mean field, by degree.

Both close the approximate master equations by taking a node's neighbours as independent of each other, so
that its neighbourhood is multinomial (Gleeson 2013). In the pair approximation a neighbour's state depends on
the node's state and degree. In the mean field it is that at the end of a random edge (Pastor-Satorras and
Vespignani 2001). A rate is averaged over the whole multinomial, so nothing more is lost where it is not
linear.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from slang.methods.individuals.approximation import Approximation, Snapshot
from slang.methods.individuals.averages import Enumerated, Linear
from slang.methods.individuals.graph import NodeStart
from slang.methods.individuals.kernels import Multinomials, Switches, independent_neighbours
from slang.methods.individuals.neighbourhood_state import is_affine
from slang.methods.individuals.neighbourhoods import Neighbourhoods, ratio
from slang.methods.individuals.reading import NodeModel, Switch
from slang.network.expressions import Expr, species_read
from slang.numerics.ode.function import Function

_PROBE = 1e-7


class _IndependentNeighbours(Approximation):
    def __init__(self, model: NodeModel) -> None:
        super().__init__(model)
        self._edges = self.degrees.shares * self.degrees.kept
        self._linear = Linear(self.degrees.kept, self.states)
        self._enumerated = cache(lambda read: Enumerated(self.degrees.kept, self.states, read))
        self._averager = cache(self._choose_averager)
        averagers = [self._averager(each.value) for each in model.switches]
        terms = {each: each.terms() for each in averagers}
        starts = dict(zip(terms, np.cumsum([0, *(each.size for each in terms.values())]), strict=False))
        self._layout = {
            "lumps": np.array([each.lumps for each in averagers], dtype=np.int64),
            "lump_of": np.array([each.lump_of for each in averagers], dtype=np.int64),
            "terms_at": np.array([starts[each] for each in averagers], dtype=np.int64),
            "terms": np.concatenate([np.empty(0), *terms.values()], axis=None),
        }

    def _kernel(self, switches: Switches) -> Function:
        memory = ("chances", "means", "tops", "bottoms", "lumped", "logs", "given")
        record = Multinomials(
            switches=switches,
            is_paired=len(self._shapes[0]) == 3,
            degrees=self.degrees.kept * 1.0,
            edges=self._edges,
            **self._layout,
            **{name: np.empty(self.states) for name in memory},
        )
        return Function.of_callback(independent_neighbours.address, record, self.start.size, self.start.size)

    @abstractmethod
    def _distribution(self, now: Snapshot, state: int) -> tuple[np.ndarray, np.ndarray]:
        """The state's share of each class, and the chances [class, state] for a neighbour of such a node."""

    def classes(self) -> np.ndarray:
        return np.indices(self._shapes[0])[0]

    def own_states(self) -> np.ndarray:
        return np.indices(self._shapes[0])[1]

    def _choose_averager(self, local: Expr) -> Linear | Enumerated:
        return self._linear if is_affine(local) else self._enumerated(species_read([local]))

    def table(self, local: Expr) -> Neighbourhoods:
        return self._averager(local).table

    def _tally(self, now: Snapshot, state: int, local: Expr, values: np.ndarray) -> np.ndarray:
        shares, chances = self._distribution(now, state)
        return np.where(
            shares > 0, shares * self._averager(local).by_neighbour(values, chances).sum(axis=1), 0.0
        )

    def _averages(self, now: Snapshot, switch: Switch) -> tuple[np.ndarray, np.ndarray]:
        """The source's shares, and the switch's mean value as [class, state of one neighbour]."""
        shares, chances = self._distribution(now, switch.source)
        return shares, self._averager(switch.value).by_neighbour(self._rate(now, switch), chances)


class MeanField(_IndependentNeighbours):
    """`nodes[class, state]`. Every edge leads to the same mixture of states."""

    def _first(self, start: NodeStart) -> np.ndarray:
        return start.shares

    def shares(self, nodes: np.ndarray) -> np.ndarray:
        return self.degrees.shares @ nodes

    def least(self, by_state: np.ndarray) -> np.ndarray:
        return by_state

    def _distribution(self, now: Snapshot, state: int) -> tuple[np.ndarray, np.ndarray]:
        chances = _normalised(self._edges @ now.nodes)
        return now.nodes[:, state], np.broadcast_to(chances, now.nodes.shape)

    def _generators(self, now: Snapshot, switches: Sequence[Switch]) -> np.ndarray:
        """As [class, new state, old state]."""
        generators = np.zeros((len(now.nodes), self.states, self.states))
        for switch in switches:
            rates = self._averages(now, switch)[1].sum(axis=1)
            generators[:, switch.source, switch.source] -= rates
            generators[:, switch.target, switch.source] += rates
        return generators

    def _jacobian(self, now: Snapshot) -> Any:
        return sparse.block_diag(self._generators(now, self.model.switches))

    def _jump(self, now: Snapshot, switches: list[Switch]) -> np.ndarray:
        return now.nodes + np.einsum("cno,co->cn", self._generators(now, switches), now.nodes)


class Pairs(_IndependentNeighbours):
    """`nodes[class, a, b]`: the chance that a node is in state `a`, and a given neighbour of it in `b`."""

    def _first(self, start: NodeStart) -> np.ndarray:
        return start.shares[:, :, None] * start.neighbours

    def shares(self, nodes: np.ndarray) -> np.ndarray:
        return self.degrees.shares @ nodes.sum(axis=2)

    def least(self, by_state: np.ndarray) -> np.ndarray:
        return np.minimum.outer(by_state, by_state)

    def _distribution(self, now: Snapshot, state: int) -> tuple[np.ndarray, np.ndarray]:
        pairs = now.nodes[:, state]
        return pairs.sum(axis=1), _normalised(pairs)

    def _flows(self, now: Snapshot, switches: Sequence[Switch]) -> tuple[list[np.ndarray], np.ndarray]:
        """Each switch's flow of pairs, and how neighbours switch, as [own state, old state, new state]."""
        flows = []
        of_neighbours = np.zeros((self.states,) * 3)
        for switch in switches:
            shares, averages = self._averages(now, switch)
            flows.append(shares[:, None] * averages)
            # Both sums read the same chances, so the ratio is an average of true rates as edges vanish.
            ends = self._edges * np.maximum(shares, 0)
            rates = ratio(ends @ averages, ends @ self._distribution(now, switch.source)[1])
            of_neighbours[:, switch.source, switch.source] -= rates
            of_neighbours[:, switch.source, switch.target] += rates
        return flows, of_neighbours

    def _change(self, now: Snapshot, held: np.ndarray) -> np.ndarray:
        """With the rates of neighbours `held` as they are."""
        flows, _ = self._flows(now, self.model.switches)
        change = np.einsum("cao,aon->can", now.nodes, held)
        for switch, flow in zip(self.model.switches, flows, strict=True):
            change[:, switch.source] -= flow
            change[:, switch.target] += flow
        return change

    def _jacobian(self, now: Snapshot) -> Any:
        # With the averages held the classes are independent, and one difference serves them all.
        _, held = self._flows(now, self.model.switches)
        change = self._change(now, held)
        blocks = np.empty((len(now.nodes), self.states**2, self.states**2))
        for column, (own, other) in enumerate(np.ndindex(self.states, self.states)):
            step = _PROBE * (abs(now.nodes[:, own]).sum(axis=1) + _PROBE)
            nodes = now.nodes.copy()
            nodes[:, own, other] += step
            moved = self._change(Snapshot(now.time, nodes, now.fired, now.totals, now.rates), held)
            blocks[:, :, column] = (moved - change).reshape(len(nodes), -1) / step[:, None]
        return sparse.block_diag(blocks)

    def _jump(self, now: Snapshot, switches: list[Switch]) -> np.ndarray:
        flows, of_neighbours = self._flows(now, switches)
        chances = np.eye(self.states) + of_neighbours
        nodes = np.einsum("cao,aon->can", now.nodes, chances)
        for switch, flow in zip(switches, flows, strict=True):
            moved = flow @ chances[switch.source]
            nodes[:, switch.source] -= moved
            nodes[:, switch.target] += moved
        return nodes


def _normalised(weights: np.ndarray) -> np.ndarray:
    """Chances along the last axis, which are even where there is nothing to go by."""
    weights = np.maximum(weights, 1e-300)
    return weights / weights.sum(axis=-1, keepdims=True)
