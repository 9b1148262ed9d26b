"""The events that a `when ... after` has set off, and that have yet to act."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

EVERYWHERE = -1
"""The place of an event that is not local."""


@dataclass
class Queue:
    """A heap of (time, key, place). Keys rise with the order in which the events are written."""

    entries: list[tuple[float, int, int]] = field(default_factory=list)
    last_time: float = -math.inf
    """When one last acted."""

    @property
    def next_time(self) -> float:
        return self.entries[0][0] if self.entries else math.inf

    def add(self, entries: Iterable[tuple[float, int, int]]) -> None:
        for entry in entries:
            heapq.heappush(self.entries, entry)

    def take(self, key: int, time: float) -> list[int]:
        """The places where one event is due. Ask in their order. One that is due twice waits for a round."""
        places: dict[int, None] = {}
        while self.next_time <= time and self.entries[0][1] == key and self.entries[0][2] not in places:
            self.last_time, _, place = heapq.heappop(self.entries)
            places[place] = None
        return list(places)

    def copy(self) -> Queue:
        return Queue(list(self.entries), self.last_time)
