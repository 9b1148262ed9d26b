"""What a method gives to the run driver: a kernel, which advances the states that are loaded into it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slang.engine.job import Monitor
from slang.engine.states import States
from slang.engine.triggers import Marks, event_times
from slang.network.evaluate import State
from slang.network.records import At, Network
from slang.numerics.random import seed_key

FINISHED, BUSY, EVENTS_DUE, FAULT = range(4)
"""Why a kernel returns. While it is busy, it does so several times a second, so that Ctrl-C is heard."""


@dataclass(frozen=True, eq=False)
class Advance:
    """The task of carrying `states` to the last of `times`, and measuring them at each."""

    states: States
    times: np.ndarray
    values: np.ndarray
    """To be filled in, as [slot, time, place, quantity]. An output comes after the events at its time."""
    is_last: bool
    """Whether nothing goes on from here, so that a kernel may step past the end."""
    monitor: Monitor

    @cached_property
    def end(self) -> float:
        return float(self.times[-1])

    @cached_property
    def padded_times(self) -> np.ndarray:
        """The times and then NaN, which no time ever reaches."""
        return np.concatenate([self.times, [np.nan]])

    @cached_property
    def key(self) -> np.uint64:
        """Of the random streams. A run's number picks its own among them."""
        return self.key_for("")

    def event_times(self, network: Network) -> dict[int, np.ndarray]:
        """Those of each `at` that are still to come, which most networks share."""
        key = tuple([at for event in network.events if isinstance(at := event.trigger, At)])
        if key not in self._event_times:
            after = self.states.time if self.states.advances else -math.inf
            self._event_times[key] = event_times(network, after, self.end)
        return self._event_times[key]

    @cached_property
    def _event_times(self) -> dict[object, dict[int, np.ndarray]]:
        return {}

    def key_for(self, purpose: str) -> np.uint64:
        """That of further streams, which are independent of all others."""
        return seed_key(self.states.seed, self.states.advances, purpose)


class Kernel(ABC):
    """Compiled code with its working memory. One thread uses it at a time, for one load after another."""

    width = 1
    """How many states it takes at once. One that takes several has no events to stop for."""
    applies_events = False
    """Whether it does so itself, with `agenda.py` and `changes.py`. It may then have any width."""

    @property
    def marks(self) -> Marks:
        """Views of the marks that it keeps."""
        return {}

    @abstractmethod
    def load(self, advance: Advance, slots: range) -> None:
        """Take in some states, with their values and their random streams."""

    @abstractmethod
    def advance(self, next_event: float) -> int:
        """Go on towards the end, and say why it returns. `next_event` is the time of the next that is set."""

    @abstractmethod
    def state(self) -> State:
        """Views of the counts, the assigned parameters and the queue, which events write to."""

    @property
    def time(self) -> float:
        """How far it has come."""
        return self.state().time

    @abstractmethod
    def stats(self) -> Mapping[str, list[int]]:
        """The work done since the load, in each slot."""

    def store(self, states: States, slots: range) -> None:
        """Write out the states that it has finished with."""
        state, slot = self.state(), slots[0]
        states.counts[slot] = state.counts
        if not states.networks[slot].events:
            return
        for key, values in states.assigned.items():
            values[slot] = state.assigned[key]
        for event, marks in states.marks.items():
            marks[slot] = self.marks[event]
        if states.networks[slot].postpones:
            states.postponed[slot] = state.postponed.copy()

    def marked_places(self) -> np.ndarray | None:
        """The only locations in which a `when` can be due, if it knows them."""
        return None

    def changed(self, places: np.ndarray | None) -> None:  # noqa: B027
        """Take in what events have written to the views in some locations, or anywhere."""

    def recover(self) -> None:
        """Raise the error behind a `FAULT`, for which `faults.py` has help, or else find a way to go on."""
        raise NotImplementedError


class Pausing(Kernel):
    """One that may finish a single run early, in a state from which another can go on."""

    most_events = 0
    """If not 0, it does so soon after so many."""

    @property
    @abstractmethod
    def outputs_done(self) -> int: ...


def copy_state(states: States, slot: int, kernel: Kernel) -> None:
    """Put a state's counts, assigned parameters, marks and queue into a kernel's views."""
    state = kernel.state()
    state.counts[...] = states.counts[slot]
    for key, values in states.assigned.items():
        state.assigned[key][...] = values[slot]
    for event, marks in states.marks.items():
        kernel.marks[event][...] = marks[slot]
    if states.networks[slot].postpones:
        vars(state.postponed).update(vars(states.queue(slot)))
