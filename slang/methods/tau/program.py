"""What is compiled for a network's structure: its functions, and the tables that the kernel reads."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from slang.compiler.channels import Channel, channels_of
from slang.compiler.native.folding import is_fixed
from slang.compiler.native.function import Code
from slang.compiler.native.local import Tables
from slang.compiler.system import ReactionSystem, compiled
from slang.engine.events import keeps_to_itself
from slang.engine.looks import look_at
from slang.engine.triggers import whens_of
from slang.methods.tau.elasticity import Elasticities
from slang.methods.tau.guards import Guard, Guards, GuardWriter
from slang.methods.tau.layout import Channels, Graph
from slang.methods.tau.publishing import LATER, Publisher
from slang.methods.tau.roughness import Roughness, readings_at
from slang.network.analysis import has_absorbing_border
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Count,
    Expr,
    SetSum,
    Time,
    contains,
    parameters_read,
    rewrite,
    walk,
)
from slang.network.records import Reaction, Scope, SetParameter
from slang.results.plan import Quantity
from slang.space import Edges

_MOST_LISTED = 32
"""On a larger complete graph, a channel for each pair costs too much."""


class TauProgram:
    def __init__(self, system: ReactionSystem) -> None:
        self.system, self._network = system, system.network
        network, size = system.network, system.network.space.size
        self._elasticities = elasticities = Elasticities(system)
        self._publisher = publish = Publisher(system, elasticities.signs)
        self.whens = whens = whens_of(network)
        self._local_whens = [k for k, when in whens.items() if when.is_local or size == 1]
        self._shared_whens = [k for k in whens if k not in self._local_whens]
        starts = np.cumsum([0, *(size if when.is_local else 1 for when in whens.values())]).tolist()
        self.marks = {k: slice(*starts[n : n + 2]) for n, k in enumerate(whens)}

        later = readings_at(network, "later")
        guards = GuardWriter(system, elasticities, later).guards()
        self._own_guards, self._wide_guards = (
            [g for g in guards if g.is_wide == wide] for wide in (False, True)
        )
        sources = [
            each.reaction or network.events[each.event or 0].change
            for each in sorted(guards, key=lambda guard: not guard.is_timed)
        ]
        self.guarded_span = sources[0].span if sources else None
        """That of the likeliest rate or condition to defy its bounds."""
        watched = {species for guard in guards for species in guard.reads}

        def may_scatter(reaction: Reaction) -> bool:
            return size > _MOST_LISTED and watched.isdisjoint(term.species for term in reaction.stoichiometry)

        self.channels = sorted(channels_of(system, may_scatter), key=lambda each: each.preference is None)
        self._preferences = [publish.line_of(each.preference) for each in self.channels if each.preference]
        self.wide_bounds = self._wide_code(list(later.values())) if self._wide_guards else None
        steering = [*(each.rate for each in network.reactions), *network.conditions]
        self.roughness = Roughness(
            system, steering, {*elasticities.wild, *filter(elasticities.reads_count, network.conditions)}
        )

        registers: dict[Expr, Expr] = {later[Time()]: LATER}
        registers |= {later[series]: ends[1] for series, ends in publish.series.items()}
        own_bounds = [publish(rewrite(each, registers.get)) for each in _outputs(self._own_guards)]
        looks, shared = (
            [publish(look_at(network.events[k])) for k in each]
            for each in (self._local_whens, self._shared_whens)
        )
        local, on_edges = (
            [publish(each.propensity) for each in self.channels if each.on_edges == kind]
            for kind in (False, True)
        )
        wide = {guard.reaction for guard in self._wide_guards}
        steep = [rate for rate, each in zip(local, self.channels, strict=False) if each.reaction in wide]
        # A sum that is read through a neighbour's own has no measure of what matters.
        keenness = ONE if publish.depth > 1 else publish.keenness(steep, looks) if wide else ZERO
        self._fields = [each.field for each in publish.readings if each.field]
        self._read_locally = list(walk(*looks, *local, *on_edges, *publish.lines))
        self.tables = tables = Tables(network, publish.registers)
        self._functions = {
            "propensities": tables.function([*self._fields, keenness, *looks, *local], on_edges),
            "published": tables.function(list(publish.lines)) if publish.lines else 0,
            "own_bounds": tables.function(own_bounds) if own_bounds else 0,
            "shared_looks": tables.function(shared) if shared else 0,
        }
        self._reads_edges = bool(on_edges) or any(
            isinstance(node, Aggregate) and not is_fixed(node)
            for node in (*self._read_locally, *walk(*own_bounds))
        )
        self.members = self._members()
        self.scratch = max(len(own_bounds), len(shared), len(self._fields) + 1 + len(looks) + len(local))

    def _wide_code(self, later: Sequence[Expr]) -> Code:
        inputs: dict[Expr, Scope] = dict.fromkeys(
            map(Count, range(3 * len(self._network.species))), Scope.LOCATION
        )
        outputs = _outputs(self._wide_guards)
        return Code(
            self._network,
            outputs,
            [Scope.LOCATION] * len(outputs),
            inputs | dict.fromkeys(later, Scope.GLOBAL),
        )

    def _members(self) -> dict[str, Any]:
        """Those of a `Run` that follow from the structure."""
        network, channels, size = self._network, self.channels, self._network.space.size
        edges = (
            network.space.edges
            if self._reads_edges
            else Edges(np.zeros(size + 1, np.int64), np.empty(0, np.int32))
        )
        marks = {k: (own.start, own.stop - own.start > 1) for k, own in self.marks.items()}
        guarded = {guard.reaction for guard in (*self._own_guards, *self._wide_guards)}
        changes = Counter(term.species for each in channels for term in each.changes)
        return {
            "size": size,
            "species": len(network.species),
            "orders": np.array(self._orders, dtype=float),
            "crowding": np.array([max(changes[k], 1) for k in range(len(network.species))], dtype=float),
            "channels": Channels(channels, edges, len(network.species)),
            "graph": Graph(edges),
            "is_guarded": _integers([each.reaction in guarded for each in channels]),
            "own_guards": Guards(self._own_guards, len(network.species), marks),
            "wide_guards": Guards(self._wide_guards, len(network.species), marks),
            "stops_with_clock": any(each.reads_time for each in (*self._own_guards, *self._wide_guards)),
            "extras": len(self._fields) + 1 + len(self._local_whens),
            "local_looks": len(self._local_whens),
            "look_count": len(self.whens),
            "look_marks": _integers([self.marks[k].start for k in (*self._local_whens, *self._shared_whens)]),
            "keeps_events_local": self._keeps_events_local(),
            **self._functions,
            **self._lines(),
        }

    @cached_property
    def _orders(self) -> list[float]:
        network = self._network
        looks = [look_at(network.events[k]) for k in self.whens]
        needs = [term.count for each in network.reactions for term in each.reactants]
        return self._elasticities.orders([*(each.rate for each in network.reactions), *looks, *needs])

    def smallest(self, epsilon: float) -> np.ndarray:
        """For each species, the least count that leaps."""
        needed = np.ones(len(self._network.species))
        for term in (term for each in self._network.reactions for term in each.reactants):
            needed[term.species] = max(needed[term.species], term.amount)
        return max(0.3 / epsilon, 4.0) * np.maximum(needed, self._orders) * np.sign(self._orders)

    def _lines(self) -> dict[str, Any]:
        publisher, lines = self._publisher, range(len(self._publisher.lines))
        totals = {line: k for k, line in enumerate(publisher.totals)}
        readings = []
        for each in publisher.readings:
            scope, column = (each.weight != ONE and self.tables.place_of(each.weight)) or (Scope.GLOBAL, -1)
            is_measured = each.field is not None and (each.weight == ONE or scope == Scope.EDGE)
            field = self._fields.index(each.field) if each.field and is_measured else -1
            readings.append((each.line, each.is_incoming, column if scope == Scope.EDGE else -1, field))
        return {
            "line_count": len(lines),
            "depth": publisher.depth,
            "reading_count": len(readings),
            "readings": _integers(readings),
            "field_count": len(self._fields),
            "total_count": len(totals),
            "total_of": _integers([totals.get(line, -1) for line in lines]),
            "is_read_locally": _integers(
                [publisher.totals.get(line) in self._read_locally for line in lines]
            ),
            "is_ever_keen": bool(self._wide_guards) or publisher.depth > 1,
            "scattering_kinds": len(self._preferences),
            "preferences": _integers(self._preferences),
        }

    def _keeps_events_local(self) -> bool:
        """Whether each local `when` reads and changes only what no other location reads unpublished."""
        network, given = self._network, self.tables.given
        changes = [network.events[k].change for k in self._local_whens]
        assigned = {
            each.key for change in changes for each in change.effects if isinstance(each, SetParameter)
        }
        sums = [node for node in given[Scope.LOCATION] if contains(node, Aggregate)]
        return not (
            self._wide_guards
            or not all(keeps_to_itself(self.system, change) for change in changes)
            or assigned
            & parameters_read([*given[Scope.GLOBAL], *given[Scope.EDGE], *sums, *self.roughness.parts])
        )

    def seen(self, quantities: Sequence[Quantity], by_location: bool) -> np.ndarray:
        """Whether the outputs show each kind's firings. A move leaves a count's total as it is."""
        nodes = walk(*(each.value for each in quantities))
        are_sums = not by_location and all(isinstance(node, Count | SetSum) for node in nodes)
        is_closed = not has_absorbing_border(self._network.space)
        return _integers([not (are_sums and is_closed and _only_moves(each)) for each in self.channels])


tau_program = compiled(TauProgram)


def _outputs(guards: Sequence[Guard]) -> list[Expr]:
    return [value for guard in guards for value in (guard.spread, guard.allowed)]


def _only_moves(channel: Channel) -> bool:
    net: Counter[int] = Counter()
    for term in channel.changes:
        net[term.species] += term.amount
    return not any(net.values())


def _integers(values: Sequence[Any]) -> np.ndarray:
    return np.array(values, dtype=np.int64)
