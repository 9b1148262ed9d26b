"""Applies the events of a stochastic run to a kernel's memory."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.engine.kernel import Advance, Kernel
from slang.engine.start import note_rounding
from slang.engine.triggers import Triggers
from slang.network.effects import Changer
from slang.network.evaluate import State
from slang.network.expressions import EdgeSum, Total, walk
from slang.network.parts import restricted, with_neighbours
from slang.network.postponed import Queue
from slang.network.records import Change, Scope, SetParameter, Transfer
from slang.numerics.random import numpy_generator


class Events:
    """Those of one slot, in one advance."""

    def __init__(self, advance: Advance, slot: int, postponed: Queue) -> None:
        states = advance.states
        self._advance, self._run, self._network = advance, states.first + slot, states.networks[slot]
        self._triggers = Triggers(self._network, advance.event_times(self._network), postponed)

    @property
    def next_time(self) -> float:
        return self._triggers.next_time

    def act(self, kernel: Kernel) -> bool:
        """Apply all that is due, and say whether anything was."""
        state = kernel.state()
        due = self._triggers.take(state.time, kernel.marks, kernel.marked_places())
        touched = [self.apply(event, state, places) for event, places in due]
        local = [places for places in touched if places is not None]
        if touched:
            kernel.changed(np.unique(np.concatenate(local)) if len(local) == len(touched) else None)
        return bool(touched)

    @cached_property
    def _random(self) -> np.random.Generator:
        return numpy_generator(self._advance.key_for("events"), self._run)

    def apply(self, event: int, views: State, places: np.ndarray | None) -> np.ndarray | None:
        """Apply it in some locations, or in all. Give those that it may have changed, or None for all.

        A change that keeps to its own locations costs nothing for the others.
        """
        network, chosen, among = self._network, slice(None) if places is None else places, None
        change = network.events[event].change
        if places is not None and event in _self_contained(network):
            network = restricted(network, places)
        elif places is not None and event in _moving_nearby(network):
            count, (network, places) = len(places), with_neighbours(network, places)
            chosen, among = places, np.arange(len(places)) < count
        elif places is not None:
            among = np.zeros(network.space.size, dtype=bool)
            among[places], chosen, places = True, slice(None), None
        assigned = {
            key: view[chosen].copy() if view.ndim else view.copy() for key, view in views.assigned.items()
        }
        state = State(views.counts[:, chosen].astype(np.int64), views.time, assigned)
        changer = Changer(network, self._random)
        changer.apply(change, state, among)
        note_rounding(changer, self._advance.monitor)
        views.counts[:, chosen] = state.counts
        views.postponed.add(
            (time, key, place if places is None else int(places[place]))
            for time, key, place in state.postponed.entries
        )
        for key, view in views.assigned.items():
            view[chosen if view.ndim else ...] = state.assigned[key]
        return places


@compiled
def _self_contained(system: ReactionSystem) -> set[int]:
    return {k for k, event in enumerate(system.network.events) if keeps_to_itself(system, event.change)}


@compiled
def _moving_nearby(system: ReactionSystem) -> set[int]:
    """The events that would keep to themselves, but that they move individuals to the neighbours."""

    def is_near(change: Change) -> bool:
        weights = [each.weight for each in change.effects if isinstance(each, Transfer) and each.weight]
        staying = [
            replace(each, weight=None) if isinstance(each, Transfer) else each for each in change.effects
        ]
        reads_further = any(isinstance(node, EdgeSum | Total) for node in walk(*weights))
        return not reads_further and keeps_to_itself(system, replace(change, effects=tuple(staying)))

    events = () if system.network.space.is_complete else system.network.events
    return {k for k, event in enumerate(events) if is_near(event.change)}


def keeps_to_itself(system: ReactionSystem, change: Change) -> bool:
    """Whether it reads and changes only the location in which it happens."""
    assigned = (system.parameters[e.key] for e in change.effects if isinstance(e, SetParameter))
    reads_others = any(isinstance(node, EdgeSum | Total) for node in walk(*change.expressions))
    return not reads_others and all(parameter.scope == Scope.LOCATION for parameter in assigned)
