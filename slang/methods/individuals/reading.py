"""Read off a network how a node switches state, and refuse what the equations can't represent."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from slang.diagnostics import MethodError, Span
from slang.methods.individuals.degrees import Degrees, choose_degrees
from slang.methods.individuals.occupancy import can_fire, individuals, occupancy_fault
from slang.methods.individuals.viewpoint import (
    Viewpoint,
    add,
    is_affine,
    reads_counter,
    reads_state,
    simplified,
)
from slang.network.analysis import scope_of
from slang.network.effects import is_random
from slang.network.expressions import ONE, ZERO, Expr, product, species_read
from slang.network.records import Change, Event, Network, Reaction, Scope, SetParameter, Transfer, When
from slang.space.regular import Grid


@dataclass(frozen=True)
class Switch:
    """A node goes from one state to another, or stays and is counted.

    `value` is a seen expression: a reaction's rate, or the probability in an event.
    """

    name: str
    source: int
    target: int
    value: Expr
    span: Span
    counters: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class NodeModel:
    """A model as the method called `method` sees it."""

    method: str
    viewpoint: Viewpoint
    switches: tuple[Switch, ...]
    degrees: Degrees


def read_model(network: Network, method: str) -> NodeModel:
    if fault := occupancy_fault(network):
        raise MethodError.of([fault])
    _check_graph(network)
    _check_start(network)
    viewpoint = Viewpoint(network)
    switches = tuple(switch for reaction in network.reactions for switch in _switches(viewpoint, reaction))
    values = [switch.value for switch in switches]
    for event in network.events:
        _check_event(viewpoint, event, method)
        values += [switch.value for switch in transfers(viewpoint, event.change)]
    for observable in network.observables:
        viewpoint.admit(observable.value, observable.span)
    averaged = [each.value for each in network.observables] + [
        each.body for each in viewpoint.totals.values()
    ]
    for expr in filter(reads_state, averaged):
        values += [viewpoint.of_node(expr, state, None) for state in range(len(viewpoint.states))]
    return NodeModel(method, viewpoint, switches, _degrees(viewpoint, values, method))


def _degrees(viewpoint: Viewpoint, values: list[Expr], method: str) -> Degrees:
    space, states = viewpoint.network.space, len(viewpoint.states)
    if method == "ame":
        return choose_degrees(space, lambda k: states * math.comb(k + states - 1, k), "equations")
    # The others list a node's neighbourhoods only for what is not linear, and by the states that it reads.
    read = max((len(species_read([value])) for value in values if not is_affine(value)), default=0)
    free = min(read, states - 1)
    return choose_degrees(space, lambda k: math.comb(k + free, k), "terms")


def _check_graph(network: Network) -> None:
    space = network.space
    if space.directed:
        hint = "these equations count each edge from both of its ends"
        raise MethodError("E1011", "the graph is directed", space.span, hint)
    if isinstance(space, Grid) and space.border == "absorbing" and space.steps:
        hint = "the neighbours beyond it hold no individual"
        raise MethodError("E1011", "the border is absorbing", space.span, hint)


def _check_start(network: Network) -> None:
    has_drawn = False
    for change in network.start:
        if has_drawn and species_read(change.expressions):
            hint = "these equations start from nodes that are drawn independently"
            raise MethodError("E1011", "this line reads counts that were drawn at random", change.span, hint)
        has_drawn = has_drawn or is_random(change)


def _switches(viewpoint: Viewpoint, reaction: Reaction) -> Iterator[Switch]:
    network, span = viewpoint.network, reaction.span
    if not can_fire(network, reaction):
        return
    if reads_counter(reaction.rate, network):
        hint = "these equations keep only the mean of such a count"
        raise MethodError("E1011", f"the rate of `{reaction.name}` reads a `fired` count", span, hint)
    before = {far: individuals(network, reaction.reactants, far) for far in (False, True)}
    after = {far: individuals(network, reaction.products, far) for far in (False, True)}
    if all(before[far] != after[far] for far in before):
        hint = "these equations switch one node at a time"
        raise MethodError("E1011", f"`{reaction.name}` changes both ends of an edge at once", span, hint)
    rate = product(*(term.count for term in reaction.reactants), reaction.rate)
    for far in before:
        made = (network.species[term.species] for term in reaction.products if term.far == far)
        counters = tuple(viewpoint.counters.index(species.name) for species in made if species.is_counter)
        if before[far] == after[far] and not counters:
            continue
        for species in before[far] or viewpoint.states:
            source, target = map(viewpoint.states.index, (species, *(after[far] or [species])))
            if reaction.per_edge:
                value = viewpoint.over_edges(rate, source, far, span)
            else:
                value = viewpoint.of_node(rate, source, span)
            yield Switch(reaction.name, source, target, value, span, counters)


def _check_event(viewpoint: Viewpoint, event: Event, method: str) -> None:
    change, trigger, parameters = event.change, event.trigger, viewpoint.network.parameters
    where = ONE if change.where is None else change.where
    if isinstance(trigger, When):
        if scope_of(trigger.condition, parameters) != Scope.GLOBAL or reads_state(where):
            message = f"a `when` on single nodes has no meaning under `{method}`"
            raise MethodError("E0505", message, change.span, "use a condition on `total` or `mean`")
        viewpoint.admit(trigger.condition, change.span)
    if any(reads_counter(expr, viewpoint.network) for expr in change.expressions):
        message = f"an event that reads one node's `fired` count has no meaning under `{method}`"
        raise MethodError("E0505", message, change.span, "read its `total` or `mean`")
    for effect in change.effects:
        if isinstance(effect, SetParameter):
            if reads_state(where) or reads_state(effect.value):
                message = f"an assignment that depends on one node's state has no meaning under `{method}`"
                raise MethodError("E0505", message, effect.span, "it may read the degree, and totals")
            for expr in (where, effect.value):
                viewpoint.of_node(expr, 0, effect.span)
    if method == "ame":
        try:
            last_to_first(transfers(viewpoint, change))
        except CycleError:
            message = "transfers that form a cycle within one event have no meaning under `ame`"
            raise MethodError("E0505", message, change.span, "write them as separate events") from None


def transfer_value(viewpoint: Viewpoint, change: Change, transfer: Transfer, state: int) -> Expr:
    """The probability or the count as a node sees it, and 0 where the change does not apply."""
    value = transfer.value if change.where is None else simplified("if", change.where, transfer.value, ZERO)
    return viewpoint.of_node(value, state, transfer.span)


def transfers(viewpoint: Viewpoint, change: Change) -> list[Switch]:
    """An event's switches. Those out of one state exclude each other."""
    switches = []
    taken: dict[int, list[Expr]] = defaultdict(list)
    for transfer in (effect for effect in change.effects if isinstance(effect, Transfer)):
        for species, destination in zip(transfer.sources, transfer.destinations, strict=True):
            source = viewpoint.states.index(species)
            chance = transfer_value(viewpoint, change, transfer, source)
            left = simplified("-", ONE, add(*taken[source]))
            if transfer.by_count:
                chance = simplified("*", simplified("min", chance, ONE), left)
            elif taken[source]:
                chance = simplified("min", chance, left)
            taken[source].append(chance)
            for target, share in zip(
                map(viewpoint.states.index, destination.species), destination.shares, strict=True
            ):
                if target != source:
                    switches.append(Switch("transfer", source, target, product(chance, share), transfer.span))
    return switches


def last_to_first(switches: list[Switch]) -> list[int]:
    """The states, each after those that it leads to."""
    order: TopologicalSorter[int] = TopologicalSorter()
    for switch in switches:
        order.add(switch.source, switch.target)
    return list(order.static_order())
