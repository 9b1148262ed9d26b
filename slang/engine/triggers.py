"""Which events of one run are due, under any method.

An `at` is due at its times. A `when` has a mark, or one in each location if it is local, which follows its
condition: `WAITING` while that is false, `DUE` as it turns true, and `HOLDING` once the event has acted,
until the condition is false again. So it acts once each time that its condition turns true. After acting, a
`when` with `once` is `SPENT`. Compiled kernels move the marks just as `updated_marks` does. A `when`
with a delay is two events: the first puts the second in a queue.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from slang.network.faults import cascade_error
from slang.network.postponed import Queue
from slang.network.records import At, Change, Network, Postponed, When
from slang.network.schedule import LONGEST_CASCADE, occurrences

WAITING, HOLDING, DUE, SPENT = 0.0, 1.0, 2.0, 3.0

SAME_TIME = 1 + 1e-14
"""A time that is no more than this multiple of another is the same to a cascade."""

Marks = Mapping[int, np.ndarray]
"""For each `when`, by its position among the events."""


def updated_marks(marks: Any, holds: Any, is_allowed: Any = True) -> np.ndarray:
    """The marks after a look at the condition. Where it turns true and is not allowed, nothing is due."""
    turned = np.where(marks == WAITING, np.where(is_allowed, DUE, HOLDING), HOLDING)
    return np.where(marks >= DUE, marks, np.where(holds, turned, WAITING))


def mark_after(when: When) -> float:
    """What `DUE` becomes as the event acts."""
    return SPENT if when.once else HOLDING


def whens_of(network: Network) -> dict[int, When]:
    return {k: event.trigger for k, event in enumerate(network.events) if isinstance(event.trigger, When)}


def event_times(network: Network, after: float, end: float) -> dict[int, np.ndarray]:
    """For each `at`, by its position, its times from just after `after` up to `end`, and then infinity."""
    found = {}
    for position, event in enumerate(network.events):
        if isinstance(event.trigger, At):
            times = occurrences(event.trigger, end, event.change.span)
            found[position] = np.append(times[times > after], math.inf)
    return found


class Triggers:
    """Hands out the events that are due. The method applies their changes, and then asks again."""

    def __init__(self, network: Network, times: Mapping[int, np.ndarray], postponed: Queue) -> None:
        self._network, self._times, self._postponed = network, times, postponed
        self._passed = dict.fromkeys(times, 0)
        self._last_time, self._rounds = -math.inf, 0

    @property
    def next_time(self) -> float:
        """That of the next `at`, or postponed event."""
        return min([self._postponed.next_time, *(float(self._times[k][n]) for k, n in self._passed.items())])

    def take(
        self, time: float, marks: Marks, places: np.ndarray | None = None
    ) -> list[tuple[int, np.ndarray | None]]:
        """The positions of the events that are due, in order, each with its locations, or None for all.

        `places` saves a search where the caller knows that no other location is marked.
        """
        due: list[tuple[int, np.ndarray | None]] = []
        for k, event in enumerate(self._network.events):
            if isinstance(event.trigger, At):
                if self._times[k][self._passed[k]] <= time:
                    self._passed[k] += 1
                    due.append((k, None))
                continue
            if isinstance(event.trigger, Postponed):
                if waiting := self._postponed.take(event.trigger.key, time):
                    due.append((k, np.array(waiting) if event.trigger.is_local else None))
                continue
            own = marks[k].flat
            if marks[k].size == 1 and own[0] != DUE:
                continue
            if event.trigger.is_local and places is not None:
                marked = places[own[places] == DUE]
            else:
                marked = np.flatnonzero(marks[k] == DUE)
            if marked.size:
                own[marked] = mark_after(event.trigger)
                due.append((k, marked if marks[k].size > 1 else None))
        if due:
            self._count_round(self._network.events[due[-1][0]].change, time)
        return due

    def _count_round(self, change: Change, time: float) -> None:
        self._rounds = self._rounds + 1 if time <= self._last_time * SAME_TIME else 0
        self._last_time = time
        if self._rounds > LONGEST_CASCADE + self._network.space.size:
            raise cascade_error(change.span, time)
