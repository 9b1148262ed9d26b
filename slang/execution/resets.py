"""A lint for a count of cases that an event clears just before each output shows it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.network.expressions import ONE, ZERO, Param, apply, species_read, walk
from slang.network.records import At, Effect, Network, SetCount, SetParameter, Transfer
from slang.network.schedule import occurrences


def reset_warnings(network: Network, times: np.ndarray) -> Iterator[Diagnostic]:
    """One reset alone is let through, since it may end a burn-in."""
    for (name, action), numbers in _resets(network).items() if network.events else ():
        events = [network.events[number] for number in numbers]
        moments = [
            occurrences(event.trigger, times[-1], event.change.span)
            for event in events
            if isinstance(event.trigger, At)
        ]
        is_repeated = len(events) > 1 or getattr(events[0].trigger, "every", None) is not None
        if is_repeated and (shown := np.intersect1d(np.concatenate(moments), times[times > 0])).size:
            message = f"this clears `{name}` before the output at time {shown[0]:g}, which therefore shows 0"
            hint = f"for the firings since the previous output, write `observe cases = incidence({action})`"
            yield Diagnostic("W0314", message, events[0].change.span, hint)


@compiled
def _resets(system: ReactionSystem) -> dict[tuple[str, str], list[int]]:
    """The `at` events that clear a tally, by its name and an action that it counts."""
    network = system.network
    timed = [(k, event) for k, event in enumerate(network.events) if isinstance(event.trigger, At)]
    cleared = [
        (k, found) for k, event in timed for e in event.change.effects for found in _cleared(network, e)
    ]
    if not cleared:
        return {}
    steering = {term.species for reaction in network.reactions for term in reaction.reactants}
    steering |= species_read(network.dynamic_expressions())
    actions = {term.species: each.name for each in network.reactions for term in each.products}
    resets = defaultdict[tuple[str, str], list[int]](list)
    for number, (observable, species) in dict.fromkeys(cleared):
        if species in actions and (observable or species not in steering):
            key = observable or network.species[species].agent, actions[species]
            resets[key] += [number] * (number not in resets[key])
    return dict(resets)


def _cleared(network: Network, effect: Effect) -> Iterator[tuple[str | None, int]]:
    """Each species that is set to 0, or that an observable counts from its value at the event."""
    match effect:
        case SetCount(destination, value) if value == ZERO:
            yield from ((None, species) for species in destination.species)
        case Transfer(sources, destinations, value, by_count=False) if value == ONE:
            if not any(each.species for each in destinations):
                yield from ((None, species) for species in sources)
        case SetParameter(key, value) if counted := species_read([value]):
            since = apply("-", value, Param(key))
            yield from (
                (each.name, min(counted)) for each in network.observables if since in walk(each.value)
            )
