"""The general kernel, compiled for a network's structure, and the arrays that follow from its values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from slang.compiler.kernel import Slots
from slang.compiler.series import SeriesTable
from slang.compiler.system import ReactionSystem, compiled
from slang.engine.changes import is_handed_over
from slang.jit.cache import load_module
from slang.jit.functions import compiled_for
from slang.methods.ssa.actions import MOVE, VARYING, action_arrays
from slang.methods.ssa.channels import Channel
from slang.methods.ssa.description import KernelDescription
from slang.methods.ssa.graph import Listed, far_ends, steps_to_neighbours
from slang.methods.ssa.kernel.state import KernelState, new_state
from slang.methods.ssa.layout import EVEN, NEAR, SEARCHED, WEIGHTED
from slang.methods.ssa.source import write_source
from slang.network.evaluate import Evaluator
from slang.network.expressions import ONE, Count, EdgeSum, Expr, Param, SetSum, contains, walk
from slang.network.records import Network, Scope, draw_of
from slang.numerics.choice import choice_tables
from slang.results.plan import Quantity
from slang.space import Edges

_MOST_FAR_ENDS = 2**15
_TABLE_COST, _NEIGHBOUR_COST = 3.0, 3.0


def program_of(network: Network, quantities: tuple[Quantity, ...], is_plain: bool = False) -> GeneralProgram:
    """A complete graph is treated as any other if some propensity needs its edges one by one."""
    program = _program(network, quantities, is_plain, False) or _program(network, quantities, is_plain, True)
    assert program is not None
    return program


@compiled
def _program(
    system: ReactionSystem, quantities: tuple[Quantity, ...], is_plain: bool, lists_edges: bool
) -> GeneralProgram | None:
    if lists_edges:
        system.network = replace(system.network, space=Listed(system.network.space))
    description = KernelDescription(system, quantities, is_plain)
    if system.network.space.is_complete and description.loops_over_edges:
        return None
    return GeneralProgram(description)


class Values(NamedTuple):
    """All that follows from a network's values: `shared` at the start, columns of the rows, and arrays."""

    shared: np.ndarray
    columns: dict[int, np.ndarray]
    arrays: dict[str, Any]


class GeneralProgram:
    def __init__(self, description: KernelDescription) -> None:
        self.description, self.system = description, description.system
        self.slots = Slots(self.system.parameters, taken=len(description.network.species))
        self._space = description.network.space
        self._channels = description.channels
        self._routes = {channel.route for channel in self._channels}
        self._steps = np.zeros(1, dtype=np.int32)
        self._places = self._reserve_places()
        self.slots.reserve(map(Param, description.assigned))
        self.slots.reserve(each.mark for each in description.triggers)
        self.source = write_source(description, self.slots, self._constants)
        self._values: WeakKeyDictionary[Network, Values] = WeakKeyDictionary()

    def compile(self) -> Callable[[KernelState], int]:
        """The kernel, which comes from the cache on disk where it can."""
        return self._kernel

    @cached_property
    def _kernel(self) -> Callable[[KernelState], int]:
        return compiled_for(load_module(self.source).advance, new_state())

    @cached_property
    def has_linear_outputs(self) -> bool:
        return all(isinstance(node, Count | SetSum) for node in walk(*self.description.quantities))

    @property
    def width(self) -> int:
        """The length of a row, filled up to a whole cache line where it is near one."""
        width = self.slots.width(Scope.LOCATION)
        return width + -width % 8 if width % 8 >= 6 else width

    def _reserve_places(self) -> dict[str, int]:
        description, slots, sums = self.description, self.slots, self.description.sums
        system = description.system
        bounds = (system.variable(f"`bound {k}", Scope.LOCATION) for k in range(len(description.lists) or 1))
        places = {"BOUND": slots.reserve(bounds), "PORT": 0, "DEGREE": 0}
        has_steps = EVEN in self._routes or description.actions
        if has_steps and not sums.is_complete and description.degree is not None:
            self._steps, ports = steps_to_neighbours(self._space)
            places["PORT"] = slots.of(system.derived("`port", Scope.LOCATION, lambda _: ports))
            places["DEGREE"] = slots.of(description.degree)
        terms = range(len(sums.totals) + len(sums.couplings))
        return places | {
            "COUPLINGS_AT": slots.reserve(chain(*sums.couplings.values())),
            "TERMS_AT": slots.reserve(system.variable(f"`term {k}", Scope.LOCATION) for k in terms),
            "WINDOW_AT": slots.reserve(description.window),
            "TOTALS_AT": slots.reserve(number for body in description.totals for number in sums.totals[body]),
            "EXACT_COUPLINGS_AT": slots.reserve(description.exact_couplings.values()),
            "SERIES_AT": slots.reserve(chain(*description.series_bounds.values())),
        }

    def _constants(self) -> dict[str, int | bool]:
        description, sums, routes = self.description, self.description.sums, self._routes
        terms, is_watched = len(sums.totals) + len(sums.couplings), bool(description.triggers)
        actions = description.actions
        factors = [each for action in actions for each in (action.own, action.receiver) if each]
        movers = [term.species for channel in self._channels for term in channel.stoichiometry if term.far]
        return {
            "SPECIES": len(description.network.species),
            "REACTIONS": len(description.propensities),
            "QUANTITIES": len(description.quantities),
            "FIRST_MOVER": min(movers, default=0),
            "LAST_MOVER": max(movers, default=0),
            "TOTALS": len(sums.totals),
            "BOUNDED_TOTALS": len(description.bounded_totals),
            "COUPLINGS": len(sums.couplings),
            "TERMS": terms,
            "SERIES": len(description.series_bounds),
            "EVENTS": len(events := description.network.events),
            "HAS_DRAWS": any(draw_of(effect) for event in events for effect in event.change.effects),
            "HANDS_OVER": any(map(is_handed_over, events)),
            "ACTIONS": len(actions),
            "MOVES": sum(action.kind == MOVE for action in actions),
            "CONSTANTS": sum(action.kind != VARYING for action in actions),
            "FACTORS": len(description.factors),
            "LISTS": len(description.lists),
            "ACTORS": sum(len(action.actors) for action in actions),
            "REACH": description.reach,
            "WIDTH": self.width,
            "COUPLING_SIZE": sums.coupling_size,
            **self._places,
            "IS_COMPLETE": sums.is_complete,
            "IS_ABSORBING": sums.is_absorbing,
            "HAS_ROUTES": bool(routes - {NEAR}),
            "HAS_EVEN_ROUTES": EVEN in routes,
            "HAS_OTHER_ROUTES": bool(routes - {NEAR, EVEN}),
            "HAS_WEIGHTED_ROUTES": WEIGHTED in routes,
            "HAS_SEARCHED_ROUTES": SEARCHED in routes,
            "IS_TIMED": description.is_timed,
            "IS_THINNED": any(propensity.exact for propensity in description.propensities),
            "IS_WATCHED": is_watched,
            "IS_EAGER": description.is_eager,
            "MAY_BE_NEGATIVE": any(propensity.deficit for propensity in description.propensities),
            "MOVES_ALIKE": self._moves_alike,
            "IS_MONOTONE": not any(contains(each.rate, Count) for each in factors),
            "HAS_BUNDLES": any(each.children for each in description.lists),
            "HAS_READERS": bool(terms or description.reach or is_watched or description.is_eager),
            "REBUILDS_ALL": bool(description.is_timed or description.bounded_totals or description.is_eager),
            "HAS_BRACKETS": bool(sums.brackets),
            "BOUNDS_COUPLINGS": bool(description.exact_couplings),
            "HAS_LINEAR_OUTPUTS": self.has_linear_outputs,
            "MEASURES_ALL": description.measures_all,
        }

    def values(self, network: Network) -> Values:
        if (values := self._values.get(network)) is None:
            bound = self.system.bind(network)
            shared, local = (
                {
                    slot: each.value
                    for key, slot in self.slots.by_scope[scope].items()
                    if not (each := bound.parameters[key]).is_assigned
                }
                for scope in (Scope.GLOBAL, Scope.LOCATION)
            )
            row = np.zeros(self.slots.width(Scope.GLOBAL))
            row[list(shared)] = list(shared.values())
            values = self._values[network] = Values(row, local, self._arrays(bound))
        return values

    def _arrays(self, bound: Network) -> dict[str, Any]:
        evaluator = Evaluator.of_parameters(bound)
        weighted = self._choice_arrays(evaluator) | self._edge_arrays(bound, evaluator)
        series = [bound.series[node.key] for node in self.description.series]
        return weighted | ({"series": SeriesTable(series)} if series else {})

    @cached_property
    def fixed_arrays(self) -> dict[str, np.ndarray]:
        description = self.description
        marks = {each.event: each.mark for each in description.triggers}
        reads = [propensity.couplings_read for propensity in description.propensities]
        return {
            "is_uniform": np.array([each.is_uniform for each in description.wanted], dtype=np.uint8),
            "steps": self._steps,
            "stoichiometry": description.stoichiometry,
            "read_starts": np.cumsum([0, *map(len, reads)], dtype=np.int64),
            "read_couplings": np.array(list(chain(*reads)), dtype=np.int64),
            "routes": np.array([*(channel.route for channel in self._channels), NEAR], dtype=np.int64),
            "route_tables": np.array([self._route_table(each) for each in self._channels], dtype=np.int64),
            **description.events.arrays(lambda event: self.slots.of(marks[event])),
            **action_arrays(description.actions, description.lists),
        }

    @cached_property
    def _moves_alike(self) -> bool:
        description, sums = self.description, self.description.sums
        moves = [action.own for action in description.actions if action.kind == MOVE]
        are_alike = all(
            each.counts == description.degree and not self.system.scope(each.rate) for each in moves
        )
        return bool(moves) and are_alike and not (sums.couplings or sums.is_complete or sums.is_absorbing)

    @cached_property
    def far_ends(self) -> np.ndarray:
        """It has no edges unless moves can be looked up in it, and it stays in the cache."""
        is_of_use = self._moves_alike and self._space.size * int(self._space.degree.max()) <= _MOST_FAR_ENDS
        return far_ends(self._space) if is_of_use else np.zeros((0, 0), dtype=np.int32)

    @cached_property
    def table_cost(self) -> float:
        """About what an event costs under the table of bounds, in plain moves of listed individuals."""
        if not self.description.sums.couplings:
            return _TABLE_COST
        if self.description.exact_couplings:
            return 2 * _TABLE_COST
        # An event is passed on along each edge of its location, which is the likelier a hub.
        degree = self._space.degree.astype(float)
        return 2 * _TABLE_COST + _NEIGHBOUR_COST * (degree @ degree) / max(degree.sum(), 1)

    @cached_property
    def _preferences(self) -> list[Expr]:
        """The fixed weights by which far ends are chosen."""
        return list(dict.fromkeys(each.preference for each in self._channels if each.route == WEIGHTED))

    def _route_table(self, channel: Channel) -> int:
        """Which of the fixed weights, or on a complete graph which total, its far end is chosen by."""
        if channel.route == WEIGHTED:
            return self._preferences.index(channel.preference)
        if channel.route == SEARCHED and self._space.is_complete:
            return self.description.totals.index(channel.preference)
        return 0

    def _choice_arrays(self, evaluator: Evaluator) -> dict[str, np.ndarray]:
        if not self._preferences:
            return {}
        is_complete = self._space.is_complete
        starts = np.array([0, self._space.size]) if is_complete else self._space.edges.starts
        weights = list(map(evaluator.everywhere if is_complete else evaluator.on_edges, self._preferences))
        return dict(zip(("cumulative", "guides"), choice_tables(weights, starts), strict=True))

    @cached_property
    def _reads_edges(self) -> bool:
        description = self.description
        steps = *description.output.steps(Scope.GLOBAL), *description.events.preamble.steps(Scope.GLOBAL)
        outputs = *description.quantities, *description.events.forms, *(step.value for step in steps)
        return not self._space.is_complete or any(contains(output, EdgeSum) for output in outputs)

    @cached_property
    def _reversed(self) -> tuple[Edges, np.ndarray]:
        return self._space.edges.reversed()

    def _edge_arrays(self, bound: Network, evaluator: Evaluator) -> dict[str, Any]:
        if not self._reads_edges:
            return {}
        description, couplings = self.description, self.description.sums.couplings
        outgoing = incoming = self._space.edges
        weights = {each.weight: evaluator.on_edges(each.weight) for each in couplings if each.weight != ONE}
        if weights or (self._space.directed and (couplings or description.reach)):
            incoming, order = self._reversed
        count = len(outgoing.targets)
        starts = {weight: 1 + 2 * k * count for k, weight in enumerate(weights)}
        table = [
            (coupling.is_incoming, starts[coupling.weight], starts[coupling.weight] + count, 1)
            if coupling.weight in starts
            else (coupling.is_incoming, 0, 0, 0)
            for coupling in couplings
        ]
        both_ways = (each for weight in weights.values() for each in (weight, weight[order]))
        data = (
            np.broadcast_to(bound.parameters[key].value, count) for key in self.slots.by_scope[Scope.EDGE]
        )
        return {
            "edge_count": count,
            "out_starts": outgoing.starts,
            "out_ends": outgoing.targets,
            "in_starts": incoming.starts,
            "in_ends": incoming.targets,
            "coupling_table": np.array(table, dtype=np.int64),
            "coupling_weights": np.concatenate([[1.0], *both_ways]),
            "edge_data": np.concatenate([np.empty(0), *data]),
        }
