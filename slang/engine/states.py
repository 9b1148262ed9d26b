"""Many runs of one model, stopped at one time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from slang.network.postponed import Queue
from slang.network.records import Network


@dataclass(eq=False)
class States:
    """All that the future of each run depends on. The first axis of every array is the slot.

    Between two advances the caller may put other `networks` in, and write to the arrays.
    """

    networks: Sequence[Network]
    """The values of each state. They share one structure."""
    counts: np.ndarray
    """As [slot, species, location]."""
    assigned: dict[str, np.ndarray]
    """The parameters that events assign to. Like the counts, they come from a network only at the start."""
    marks: dict[int, np.ndarray]
    """Those of each `when`, as in `triggers.py`."""
    seed: int
    first: int
    """Slot k has the random streams of run `first + k`."""
    time: float = 0.0
    advances: int = 0
    """Each advance has streams of its own. Before the first, the events at time 0 are still to come."""
    stats: dict[str, np.ndarray] = field(default_factory=dict)
    """The work done in each slot, such as its `events`."""
    postponed: dict[int, Queue] = field(default_factory=dict)
    """By slot, for those that have any. States share these, so a kernel works on a copy."""

    def __len__(self) -> int:
        return len(self.networks)

    def reorder(self, index: Sequence[int] | np.ndarray) -> None:
        """Put the state `index[k]` in slot k. Streams stay with the slots, so copies go their own ways."""
        index = np.asarray(index)
        if index.shape != (len(self),):
            raise ValueError(f"{len(self)} slots need as many states")
        self.networks = [self.networks[k] for k in index.tolist()]
        self.counts = self.counts[index]
        self.assigned = {key: values[index] for key, values in self.assigned.items()}
        self.marks = {event: marks[index] for event, marks in self.marks.items()}
        if self.postponed:
            self.postponed = {
                k: self.postponed[old] for k, old in enumerate(index.tolist()) if old in self.postponed
            }

    def queue(self, slot: int) -> Queue:
        """A copy of a slot's postponed events."""
        return self.postponed[slot].copy() if slot in self.postponed else Queue()
