"""A lint for a count of cases that an event clears just before each output shows it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    ONE,
    ZERO,
    Count,
    Expr,
    Param,
    SetSum,
    apply,
    contains,
    species_read,
    walk,
)
from slang.network.records import At, Effect, Event, Network, SetCount, SetParameter, Transfer, When
from slang.network.schedule import occurrences

_OUTPUTS_TRIED = 100
"""For a `when`, whose condition is read at each."""
_JUST_BEFORE = 1 - 1e-9


class _Reset(NamedTuple):
    name: str
    action: str
    is_tally: bool
    """Whether it counts what happens to others. Else it may be a stock that is harvested."""


def reset_warnings(network: Network, times: np.ndarray) -> Iterator[Diagnostic]:
    """One reset alone is let through, since it may end a burn-in. So is a stock that is seen to grow."""
    times = times[times > 0]
    if not network.events or not times.size:
        return
    for (name, action, is_tally), numbers in _resets(network).items():
        events = [network.events[number] for number in numbers]
        cleared = np.any([_acts_at(network, event, times) for event in events], axis=0)
        is_repeated = len(events) > 1 or cleared.sum() > 1 or getattr(events[0].trigger, "every", None)
        if is_repeated and (cleared if is_tally else cleared[1:] & cleared[:-1]).any():
            first = times[cleared][0]
            message = f"this clears `{name}` before the output at time {first:g}, which therefore shows 0"
            hint = f"for the firings since the previous output, write `observe cases = incidence({action})`"
            yield Diagnostic("W0314", message, events[0].change.span, hint)


def _acts_at(network: Network, event: Event, times: np.ndarray) -> np.ndarray:
    """For each time, whether it is known to act just then."""

    def holds(condition: Expr, time: float) -> np.ndarray:
        state = State(np.empty((0, network.space.size)), time)
        return Evaluator.of(network, state).at_locations(condition) != 0

    acts = np.zeros(len(times), dtype=bool)
    match event.trigger:
        case At() as at:
            return np.isin(times, occurrences(at, times[-1], event.change.span))
        case When(condition, once=False) if not contains(condition, Count):
            for k, time in enumerate(times[:_OUTPUTS_TRIED].tolist()):
                acts[k] = (holds(condition, time) & ~holds(condition, time * _JUST_BEFORE)).any()
    return acts


@compiled
def _resets(system: ReactionSystem) -> dict[_Reset, list[int]]:
    """The events that clear each count, by their positions."""
    network = system.network
    effects = [(k, effect) for k, event in enumerate(network.events) for effect in event.change.effects]
    cleared = [(k, found) for k, effect in effects for found in _cleared(network, effect)]
    if not cleared:
        return {}
    steering = {term.species for reaction in network.reactions for term in reaction.reactants}
    steering |= species_read([*(each.rate for each in network.reactions), *network.conditions])
    actions = {term.species: each.name for each in network.reactions for term in each.products}
    tallies = _tallies(network)
    copied, added_up = _kept([effect for _, effect in effects])
    resets = defaultdict[_Reset, list[int]](list)
    for number, (observable, species) in dict.fromkeys(cleared):
        is_used = species in steering or species in copied or species in added_up - tallies
        if species in actions and (observable or not is_used):
            key = _Reset(observable or network.species[species].agent, actions[species], species in tallies)
            resets[key] += [number] * (number not in resets[key])
    return dict(resets)


def _tallies(network: Network) -> set[int]:
    """The counters, and the species that are made alongside another."""
    counters = {k for k, species in enumerate(network.species) if species.is_counter}
    made = ({term.species for term in each.stoichiometry if term.amount > 0} for each in network.reactions)
    return counters.union(*(each for each in made if len(each - counters) > 1))


def _kept(effects: list[Effect]) -> tuple[set[int], set[int]]:
    """The species whose latest counts events keep elsewhere, and those that they add to a running total."""
    replaced = {k for each in effects if isinstance(each, SetCount) for k in each.destination.species}
    copied, added_up = set[int](), set[int]()
    for effect in effects:
        if isinstance(effect, Transfer):
            for source, end in zip(effect.sources, effect.destinations, strict=True):
                if end.species:
                    (added_up if replaced.isdisjoint(end.species) else copied).add(source)
        else:
            adds = _target(effect) in set(walk(effect.value))
            (added_up if adds else copied).update(species_read([effect.value]))
    return copied, added_up


def _target(effect: Effect) -> Expr | None:
    match effect:
        case SetParameter(key):
            return Param(key)
        case SetCount(destination) if len(destination.species) == 1:
            return Count(destination.species[0])
    return None


def _cleared(network: Network, effect: Effect) -> Iterator[tuple[str | None, int]]:
    """Each species that is emptied, or that an observable counts from its value at the event."""
    match effect:
        case SetCount(destination, value) if value == ZERO:
            yield from ((None, species) for species in destination.species)
        case Transfer(sources, _, value, by_count, weight=None):
            is_their_sum = isinstance(value, Count | SetSum) and species_read([value]) == set(sources)
            if is_their_sum if by_count else value == ONE:
                yield from ((None, species) for species in sources)
        case _ if (target := _target(effect)) and (counted := species_read([effect.value])):
            since = apply("-", effect.value, target)
            yield from (
                (each.name, min(counted)) for each in network.observables if since in walk(each.value)
            )
