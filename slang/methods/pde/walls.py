"""Finds the movement that a mesh would get wrong: walls, and features of a rate that are too fine for it.

The limit expands a rate about each cell, which fails where it jumps. A mesh also averages the rate, so it
lets individuals through a wall that is thinner than its cells, and two such meshes agree on the wrong answer.
So all that a rate of movement depends on is looked at on the model's own cells, before any mesh is chosen.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from slang.methods.pde.lattice import STEPS, LatticeModel, along, at_rest, far_leaves, substituted
from slang.methods.pde.probe import ties
from slang.methods.pde.remap import remap
from slang.methods.pde.scheme import edge_parameters
from slang.network.analysis import at_near_end, is_one_sided, is_static, scope_of
from slang.network.effects import written
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    STEPWISE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Param,
    Series,
    Time,
    Total,
    contains,
    parameters_read,
    species_read,
    walk,
)
from slang.network.records import Network, Reaction, Scope, When

FIRST_MESH = 16

_WALL = 10
"""The factor between adjacent cells from which a jump is a wall. Meshes converge on a smaller one."""
_WALL_OF_EDGE = 1.2
"""The same for a value that reads both ends, whose effect at a jump depends on the size of the cells."""
_FADED = 1e-3
"""The part of its peak below which a smooth rate acts as a wall, behind which meshes converge slowly."""
_FEW_HOPS = 25
"""An agent that moves less often than this in a run keeps the sharp edges that it is given."""


class Demand(NamedTuple):
    """How many cells a mesh needs along its longer side to follow a reaction. No mesh can follow a wall."""

    reaction: Reaction
    cells: float
    hops: float
    """How often the most mobile agent of the model moves in the run."""

    @property
    def is_wall(self) -> bool:
        return self.cells == math.inf


def finest_demand(lattice: LatticeModel, model: Network, end: float) -> Demand | None:
    """That of the hardest movement in a run up to `end`, if any rate jumps, is narrow or fades away."""
    survey = _Survey(lattice, model, end)
    needs = [(reaction, survey.cells_for(reaction)) for reaction in survey.moves]
    if not any(cells for _, cells in needs):
        return None
    return Demand(*max(needs, key=lambda need: need[1]), max(survey.hops.values()))


class _Survey:
    def __init__(self, lattice: LatticeModel, model: Network, end: float) -> None:
        self._lattice, self._network, self._end = lattice, lattice.bind(model), end
        self._parameters = self._network.parameters
        self._known: dict[Expr, float] = {}
        reactions = self._network.reactions if lattice.steps else ()
        self.moves = [each for each in reactions if len({term.far for term in each.stoichiometry}) == 2]

    def cells_for(self, reaction: Reaction) -> float:
        """Follows the rate to what shapes the parameters that events assign, and the agents that stay put."""
        seen: set[int | str] = {term.species for term in reaction.stoichiometry if term.amount < 0}
        waiting, cells = [reaction.fluid_rate], 0.0
        while waiting:
            expr = waiting.pop()
            cells = max(cells, self._cells(expr))
            for node in walk(expr, skip=Total):
                target = node.species if isinstance(node, Count) else getattr(node, "key", None)
                if target is not None and target not in seen and self._holds_its_shape(node):
                    seen.add(target)
                    waiting += self._causes(target)
        return cells

    def _holds_its_shape(self, node: Expr) -> bool:
        if isinstance(node, Param):
            parameter = self._parameters[node.key]
            return parameter.is_assigned and parameter.scope == Scope.LOCATION
        return isinstance(node, Count) and node.species not in self._mobile

    @cached_property
    def hops(self) -> dict[int, float]:
        """How often each species moves at most, among few others or one of each kind."""
        network = self._network
        counts = np.broadcast_to(1.0, (len(network.species), network.space.size))
        hops: dict[int, float] = defaultdict(float)
        for reaction in self.moves:
            rate = self._lattice.sum_at_rest(reaction.fluid_rate)
            rates = [self._evaluator(rate, State(few * counts)).at_locations(rate) / few for few in (1, 1e-3)]
            for species in {term.species for term in reaction.stoichiometry if term.far}:
                hops[species] += max(np.fmax.reduce(each, axis=None, initial=0) for each in rates) * self._end
        return hops

    @cached_property
    def _mobile(self) -> set[int]:
        return {species for species, hops in self.hops.items() if hops > _FEW_HOPS}

    def _causes(self, target: int | str) -> Iterator[Expr]:
        network, stepped = self._network, self._lattice.stepped
        changes = [(None, change) for change in network.start]
        for trigger, change in [*changes, *((event.trigger, event.change) for event in network.events)]:
            if effects := tuple(effect for effect in change.effects if target in written(effect)):
                yield from map(stepped, replace(change, effects=effects).expressions)
                yield from [stepped(trigger.condition)] if isinstance(trigger, When) else ()
        for reaction in network.reactions:
            if any(term.species == target for term in reaction.stoichiometry):
                yield reaction.fluid_rate

    def _cells(self, expr: Expr) -> float:
        if expr not in self._known:
            self._known[expr] = max(self._demands(expr), default=0.0)
        return self._known[expr]

    def _demands(self, expr: Expr) -> Iterator[float]:
        if isinstance(expr, Total) or not self._differs_by_place(expr):
            return
        if not contains(expr, Count):
            times = np.linspace(0, self._end, 7) if contains(expr, (Time, Series)) else [0.0]
            yield from (self._of_map(expr, float(time)) for time in times)
            if is_static(expr, self._parameters):
                return
        if self._is_switch(expr):
            yield math.inf
        yield from map(self._cells, expr.children)

    def _differs_by_place(self, expr: Expr) -> bool:
        for node in walk(expr, skip=Total):
            if isinstance(node, Param) and (each := self._parameters[node.key]).scope == Scope.LOCATION:
                if each.is_assigned or not each.is_even:
                    return True
            elif isinstance(node, Count):
                return True
        return False

    def _is_switch(self, expr: Expr) -> bool:
        """Whether it is a test whose line may lie anywhere as the run goes on."""
        if not (isinstance(expr, Apply) and expr.operator in STEPWISE):
            return False
        # Diffusion leaves no cell empty, and a rate is continuous at a tie, or else it was refused.
        counts = species_read([expr])
        is_guard = ZERO in expr.operands and counts and counts <= self._mobile
        if is_guard and not any(isinstance(node, Apply) and node.operator == "-" for node in walk(expr)):
            return False
        return expr not in ties(LatticeModel(self._network), expr)

    def _of_map(self, expr: Expr, time: float) -> float:
        """A value that reads both ends of an edge has a map for each direction."""
        grid, is_of_edge = self._lattice.grid, not is_one_sided(expr, self._parameters)
        evaluator = self._evaluator(expr, State(np.empty((0, grid.size)), time))
        shape = grid.rows, grid.cols
        if not is_of_edge and scope_of(at_near_end(expr), self._parameters) != Scope.EDGE:
            return _cells_needed(evaluator.everywhere(at_near_end(expr)).reshape(shape), max(shape), False)
        leaves = {leaf: Count(k) for k, leaf in enumerate(far_leaves(expr))}
        maps = np.reshape([evaluator.everywhere(at_rest(leaf)) for leaf in leaves], (-1, *shape))
        cells = 0.0
        for down, right in self._lattice.steps:
            beside = np.roll(maps, (-down, -right), axis=(1, 2)).reshape(len(maps), grid.size)
            on_edge = along(substituted(expr, dict(leaves.items())), (down, right))
            values = self._evaluator(on_edge, State(beside, time)).everywhere(on_edge).reshape(shape)
            inner = values[
                max(-down, 0) : grid.rows - max(down, 0), max(-right, 0) : grid.cols - max(right, 0)
            ]
            cells = max(cells, _cells_needed(inner, max(shape), True))
        return cells

    def _evaluator(self, expr: Expr, state: State) -> Evaluator:
        grid, parameters = self._lattice.grid, self._parameters
        sums = (node for node in walk(expr) if isinstance(node, EdgeSum))
        if not parameters_read(sums).isdisjoint(step.key for step in STEPS):
            parameters = {**parameters, **edge_parameters(grid, grid)}
        return Evaluator(grid, parameters, self._network.series, state)


def _cells_needed(values: np.ndarray, side: int, is_of_edge: bool) -> float:
    if not values.size or not np.isfinite(values).all() or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return 0.0
    cells = FIRST_MESH
    for lines in (each for each in (values, values.T) if np.diff(each).any()):
        lines = lines[np.r_[True, np.diff(lines, axis=0).any(axis=1)]]
        if _has_wall(lines, is_of_edge):
            return math.inf
        # The outer cells have fewer neighbours, which a sum over them shows and the limit leaves out.
        while cells < side and _is_blurred(lines[:, 1:-1], max(3, round(cells * lines.shape[1] / side))):
            cells *= 2
    if cells > FIRST_MESH:
        return math.inf if cells >= side else cells
    return cells if 0 <= values.min() < _FADED * values.max() else 0.0


def _has_wall(lines: np.ndarray, is_of_edge: bool) -> bool:
    sizes, steps = np.abs(lines), np.abs(np.diff(lines))
    low, high = np.minimum(sizes[:, 1:], sizes[:, :-1]), np.maximum(sizes[:, 1:], sizes[:, :-1])
    beside = np.pad(steps, ((0, 0), (1, 1)), constant_values=np.inf if steps.shape[1] > 1 else 0)
    is_sudden = steps > 3 * np.minimum(beside[:, 2:], beside[:, :-2])
    is_sudden &= steps > np.where(low == 0, 1e-12, 1e-3) * sizes.max()
    return bool((is_sudden & (high > (_WALL_OF_EDGE if is_of_edge else _WALL) * low)).any())


def _is_blurred(lines: np.ndarray, cells: int) -> bool:
    """Whether averaging loses much of the total variation, as it does at a thin feature and not at a step."""
    fine, coarse = (1, lines.shape[1]), (1, cells)
    if cells >= lines.shape[1]:
        return False
    means = remap(lines, fine, coarse)
    scale = np.log if lines.min() > 0 else np.asarray
    kept, whole = (np.abs(np.diff(scale(each))).sum() for each in (means, lines))
    return bool(
        kept < 0.7 * whole and (np.abs(remap(means, coarse, fine) - lines) > 0.2 * np.abs(lines)).any()
    )
