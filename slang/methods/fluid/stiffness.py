"""Inverts `1 - gamma J` for a large system, from the structure of the model and in linear time."""

from __future__ import annotations

from collections import defaultdict
from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from slang.methods.fluid.diffusion import Diffusion
from slang.methods.fluid.jacobian import Blocks, Jacobian, finite
from slang.methods.fluid.links import LinearMap
from slang.methods.integration import Inverse, Inverter
from slang.methods.integration.inverses import is_quick_to_factorise, sparse_inverter
from slang.network.analysis import scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, EdgeSum, Expr, Number, Total, contains, product
from slang.network.records import Network, Reaction, Scope
from slang.space import Grid

_MILD = 0.2
_LARGEST_FACTORISED = 300_000


class Stiffness:
    """Uses a sparse factorisation where it is quick. Otherwise reactions and movement are inverted apart."""

    def __init__(self, network: Network, jacobian: Jacobian) -> None:
        self._network, self._jacobian = network, jacobian
        self._shape = len(network.species), network.space.size
        space = network.space
        self._grid = space if isinstance(space, Grid) and space.steps else None
        self._moves = [
            reaction for reaction in network.reactions if self._grid and _mover(reaction) is not None
        ]
        self._others = [
            reaction for reaction in network.reactions if not self._grid or _mover(reaction) is None
        ]
        self._is_reaction_diffusion = self._grid is not None and all(map(self._is_simple, network.reactions))

    def inverter(self, state: State) -> Inverter:
        diffusions = self._diffusions(state)
        is_exact = self._is_reaction_diffusion and all(each.is_exact for each in diffusions.values())
        blocks = self._jacobian.blocks(state, self._others)
        speed = _norm(blocks)
        lowest, highest = state.counts.min(axis=1), state.counts.max(axis=1)
        is_level = (lowest > np.maximum(1e-2 * highest, 1e-20)) & (highest < 1e20)

        @cache
        def factorised() -> Inverter:
            return sparse_inverter(self._jacobian.sparse(state), self._jacobian.is_complete)

        def invert(gamma: float) -> Inverse:
            is_mild = gamma * speed <= _MILD
            is_direct = is_exact and is_mild
            if not is_direct and self._can_factorise:
                return factorised()(gamma)
            spreads = {
                species: diffusion.inverse(gamma, is_level[species])
                for species, diffusion in diffusions.items()
                if is_direct or gamma * sum(diffusion.rates) > _MILD
            }
            react = None if is_mild else _eliminate(blocks, gamma, self._shape[0])
            return Inverse(
                partial(self._solve, react, spreads), max(gamma * speed, 1e-3) if is_direct else np.inf
            )

        return invert

    def _solve(
        self, react: LinearMap | None, spreads: dict[int, LinearMap], vector: np.ndarray
    ) -> np.ndarray:
        """Reactions come last. Movement after them would upset their fast equilibria."""
        rows = enumerate(vector.reshape(self._shape))
        values = np.array([spreads[k](row) if k in spreads else row for k, row in rows], dtype=float)
        return (values if react is None else react(values)).ravel()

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

    def _is_simple(self, reaction: Reaction) -> bool:
        """Whether it stays within a location, or is movement at a rate for each individual."""
        rate = reaction.fluid_rate
        if contains(rate, (EdgeSum, Total)):
            return False
        if not reaction.per_edge:
            return True
        mover, slopes = _mover(reaction), self._jacobian.partials(rate)
        return (
            mover is not None and list(slopes) == [Count(mover)] and not contains(slopes[Count(mover)], Count)
        )

    def _diffusions(self, state: State) -> dict[int, Diffusion]:
        rates: dict[int, list[np.ndarray]] = defaultdict(list)
        for move in self._moves:
            arrival = next(term for term in move.changes if term.far)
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


def _mover(reaction: Reaction) -> int | None:
    """The species, if the reaction takes it along an edge."""
    match reaction.changes:
        case left, came if left.species == came.species and came.far and came.amount == -left.amount > 0:
            return came.species
    return None


def _norm(blocks: Blocks) -> float:
    sums: dict[int, np.ndarray | float] = defaultdict(float)
    for (changed, _), value in blocks.items():
        sums[changed] = sums[changed] + np.abs(value)
    return max((float(np.max(row)) for row in sums.values()), default=0.0)


def _eliminate(blocks: Blocks, gamma: float, species: int) -> LinearMap:
    """Gaussian elimination of `1 - gamma * block` in all locations at once, skipping what is 0 in all.

    The map overwrites its argument.
    """
    rows: list[dict[int, np.ndarray]] = [{k: np.array(1.0)} for k in range(species)]
    for (changed, read), value in blocks.items():
        rows[changed][read] = rows[changed].get(read, 0.0) - gamma * value
    forward = []
    for k, pivot_row in enumerate(rows):
        # There is no pivoting. Growth that outruns the step is left to the Krylov iteration.
        pivot_row[k] = np.maximum(pivot_row[k], _MILD)
        for i in range(k + 1, species):
            if k in rows[i]:
                multiplier = rows[i].pop(k) / pivot_row[k]
                forward.append((i, k, multiplier))
                for j in pivot_row.keys() - {k}:
                    rows[i][j] = rows[i].get(j, 0.0) - multiplier * pivot_row[j]

    def solve(values: np.ndarray) -> np.ndarray:
        for i, k, multiplier in forward:
            values[i] -= multiplier * values[k]
        for k in reversed(range(species)):
            for j in rows[k].keys() - {k}:
                values[k] -= rows[k][j] * values[j]
            values[k] /= rows[k][k]
        return values

    return solve
