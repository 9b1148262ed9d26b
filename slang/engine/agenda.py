"""The events of an advance, for a kernel that applies them itself. `triggers.py` says when each is due."""

from __future__ import annotations

import math

import numpy as np

from slang.engine.kernel import Advance
from slang.engine.triggers import SAME_TIME
from slang.jit.functions import inline
from slang.jit.intrinsics import select
from slang.jit.record import Floats, Integers, Record
from slang.network.postponed import Queue
from slang.network.records import Network
from slang.network.schedule import LONGEST_CASCADE


class Agenda(Record):
    """The occurrences of all `at` events in order, which end at infinity. The first `passed` are over."""

    times: Floats
    events: Integers
    passed: int
    postponed_time: float
    postponed_key: int
    """Of the first in the queue, which Python keeps."""
    last_time: float
    rounds: int
    most_rounds: int
    _found = None

    def follow(self, postponed: Queue) -> None:
        self.postponed_time, self.postponed_key, _ = (
            postponed.entries[0] if postponed.entries else (math.inf, -1, 0)
        )

    def plan(self, advance: Advance, network: Network) -> None:
        found = advance.event_times(network)
        if found is not self._found:
            self._found = found
            times = np.maximum(np.concatenate([[math.inf], *found.values()]), 0)
            events = np.repeat([-1, *found], [1, *map(len, found.values())])
            order = np.argsort(times, kind="stable")
            self.attach(times=times[order], events=events[order])
            self.most_rounds = LONGEST_CASCADE + network.space.size


@inline
def rewind(agenda: Agenda) -> None:
    agenda.passed, agenda.rounds, agenda.last_time = 0, 0, -math.inf


@inline
def next_time(agenda: Agenda) -> float:
    return min(agenda.times[agenda.passed], agenda.postponed_time)


@inline
def take(agenda: Agenda, event: int, time: float) -> bool:
    """Whether an `at` is due, which is then over. Events are to be asked for in their order."""
    is_due = (agenda.events[agenda.passed] == event) & (agenda.times[agenda.passed] <= time)
    agenda.passed += is_due
    return is_due


@inline
def is_endless(agenda: Agenda, time: float) -> bool:
    """Count a round of events, and say whether too many have come at one time."""
    agenda.rounds = select(time <= agenda.last_time * SAME_TIME, agenda.rounds + 1, 0)
    agenda.last_time = time
    return agenda.rounds > agenda.most_rounds
