"""Inverts `1 - gamma J` for a large system, from the structure of the model and in linear time.

Even movement on a grid is diagonal in a cosine, sine or Fourier basis, and the reactions are a small block in
each location. The product of the two inverses is an approximate factorisation (Beam and Warming 1976), whose
error is of the order of `gamma` times the reactions' speed. Where that is large, it only preconditions.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from slang.compiler.native.folding import is_fixed
from slang.engine.integration import Inverse, Inverter
from slang.fluid.jacobian import Jacobian, finite
from slang.network.analysis import scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, EdgeSum, Expr, Number, Total, contains, product
from slang.network.records import Network, Reaction, Scope, Term
from slang.numerics.blocks import Blocks, eliminate, norm
from slang.numerics.diffusion import Diffusion
from slang.numerics.graph import LinearMap
from slang.numerics.ode.inverses import is_quick_to_factorise, sparse_inverter
from slang.space import Grid

_MILD = 0.2
_LARGEST_FACTORISED = 300_000
_MOST_DISSECTING = 4e9
_WALL = 100.0
"""Where movement is this many times slower than elsewhere, even diffusion is a poor preconditioner."""


class Stiffness:
    """Uses a sparse factorisation where it is quick. Otherwise reactions and movement are inverted apart."""

    def __init__(self, network: Network, jacobian: Jacobian) -> None:
        self._network, self._jacobian = network, jacobian
        self._shape = len(network.species), network.space.size
        space = network.space
        self._grid = space if isinstance(space, Grid) and space.steps else None
        self._moves: list[tuple[Reaction, Term]] = []
        self._others: list[Reaction] = []
        for reaction in network.reactions:
            if self._grid and (arrival := _arrival(reaction)):
                self._moves.append((reaction, arrival))
            else:
                self._others.append(reaction)
        self._is_reaction_diffusion = self._grid is not None and all(map(self._is_simple, network.reactions))

    def inverter(self, state: State) -> Inverter:
        diffusions = self._diffusions(state)
        is_exact = self._is_reaction_diffusion and all(each.is_exact for each in diffusions.values())
        blocks = self._jacobian.blocks(state, self._others)
        speed = norm(blocks)
        lowest, highest = state.counts.min(axis=1), state.counts.max(axis=1)
        is_level = (lowest > np.maximum(1e-2 * highest, 1e-20)) & (highest < 1e20)

        has_walls = self._can_dissect and any(each.contrast > _WALL for each in diffusions.values())

        @cache
        def factorised() -> Inverter:
            return sparse_inverter(self._jacobian.sparse(state), self._jacobian.is_complete, has_walls)

        def invert(gamma: float) -> Inverse:
            is_mild = gamma * speed <= _MILD
            is_direct = is_exact and is_mild
            if not is_direct and (self._can_factorise or has_walls):
                return factorised()(gamma)
            fast = {k: each for k, each in diffusions.items() if is_direct or gamma * sum(each.rates) > _MILD}
            if fast and not is_mild and _is_even(blocks, gamma):
                spread = _spread_together(fast, blocks, gamma, self._shape[0])
            else:
                spread = _spread_apart({k: each.inverse(gamma, is_level[k]) for k, each in fast.items()})
            react = None if is_mild else eliminate(blocks, gamma, self._shape[0])

            def solve(vector: np.ndarray) -> np.ndarray:
                # Reactions come last. Movement after them would upset their fast equilibria.
                values = spread(vector.reshape(self._shape))
                return (values if react is None else react(values)).ravel()

            return Inverse(solve, max(gamma * speed, 1e-3) if is_direct else np.inf)

        return invert

    @cached_property
    def _can_factorise(self) -> bool:
        species, size = self._shape
        if species * size > _LARGEST_FACTORISED:
            return False
        if self._network.space.is_complete:
            return True
        edges = self._network.space.edges
        targets = np.where(edges.targets < 0, edges.sources, edges.targets)
        pattern = csr_array((np.ones(len(targets)), (edges.sources, targets)), shape=(size, size))
        return is_quick_to_factorise(pattern, block=species)

    @property
    def _can_dissect(self) -> bool:
        """Whether a grid's factors are within reach. They cost about 20 n^1.5 blocks (George 1973)."""
        species, size = self._shape
        return species * size <= _LARGEST_FACTORISED and 20 * size**1.5 * species**3 <= _MOST_DISSECTING

    def _is_simple(self, reaction: Reaction) -> bool:
        """Whether it stays within a location, or is movement at a rate for each individual."""
        rate = reaction.fluid_rate
        if contains(rate, (EdgeSum, Total)):
            return False
        if not reaction.per_edge:
            return True
        arrival, slopes = _arrival(reaction), self._jacobian.partials(rate)
        if arrival is None or len(reaction.stoichiometry) > 2:
            return False
        return list(slopes) == [Count(arrival.species)] and all(map(is_fixed, slopes.values()))

    def _diffusions(self, state: State) -> dict[int, Diffusion]:
        rates: dict[int, list[np.ndarray]] = defaultdict(list)
        for move, arrival in self._moves:
            slope = self._jacobian.partials(move.fluid_rate).get(Count(arrival.species))
            if slope is not None:
                rates[arrival.species].append(self._on_edges(product(Number(arrival.amount), slope), state))
        return {
            species: Diffusion.nearest(self._grid, np.maximum(sum(each), 0))
            for species, each in rates.items()
            if self._grid
        }

    def _on_edges(self, expr: Expr, state: State) -> np.ndarray:
        evaluator = Evaluator.of(self._network, state)
        is_global = scope_of(expr, self._network.parameters) == Scope.GLOBAL
        return finite(evaluator.at_locations(expr) if is_global else evaluator.on_edges(expr))


def _arrival(reaction: Reaction) -> Term | None:
    """What the reaction takes along an edge, if anything."""
    arrivals = (term for term in reaction.stoichiometry if term.far and term.amount > 0)
    return next(
        (term for term in arrivals if Term(term.species, -term.amount) in reaction.stoichiometry), None
    )


def _is_even(blocks: Blocks, gamma: float) -> bool:
    """Whether the fast reactions are about as fast in every location."""
    return all(gamma * np.ptp(value) <= max(1, gamma * abs(value.mean())) for value in blocks.values())


def _spread_apart(inverses: dict[int, LinearMap]) -> LinearMap:
    def spread(values: np.ndarray) -> np.ndarray:
        return np.array([inverses[k](row) if k in inverses else row for k, row in enumerate(values)], float)

    return spread


def _spread_together(
    diffusions: dict[int, Diffusion], blocks: Blocks, gamma: float, species: int
) -> LinearMap:
    """Adds what diffusion does in a step while the mean reactions act, which is exact mode by mode."""
    mean = {entry: np.asarray(value.mean()) for entry, value in blocks.items()}
    mean |= {(k, k): mean.get((k, k), 0.0) - each.decay for k, each in diffusions.items()}
    settle = eliminate(mean, gamma, species)
    to_modes = next(iter(diffusions.values())).to_modes

    def spread(values: np.ndarray) -> np.ndarray:
        modes = settle(np.array([to_modes(row.copy()) for row in values]))
        values = values.copy()
        for k, diffusion in diffusions.items():
            values[k] -= diffusion.from_modes(gamma * diffusion.decay * modes[k])
        return values

    return spread
