"""What a method is asked to do, and its line to the caller."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from threading import Event

import numpy as np

from slang.diagnostics import Diagnostic
from slang.engine.options import Options
from slang.network.records import Event as ModelEvent
from slang.network.records import Network
from slang.results.plan import Plan


class Cancelled(Exception):
    """Unwinds work on a thread whose result is no longer wanted."""


@dataclass
class Monitor:
    """A run's line to its caller, since the library prints nothing."""

    on_progress: Callable[[float], None] | None = None
    notes: list[Diagnostic] = field(default_factory=list)
    cancelled: Event = field(default_factory=Event)
    acted: list[tuple[ModelEvent, float]] = field(default_factory=list)
    """Each `when` as it acted, and the time, under a method that tells."""

    def note(self, diagnostic: Diagnostic) -> None:
        """Keep a warning or a note, once."""
        if all(diagnostic.message != known.message for known in self.notes):
            self.notes.append(diagnostic)

    def progress(self, done: float) -> None:
        """Report the part that is done, from 0 to 1. Long work calls this several times a second."""
        if self.cancelled.is_set():
            raise Cancelled
        if self.on_progress is not None:
            self.on_progress(done)


@dataclass(frozen=True, eq=False)
class Job:
    network: Network
    plan: Plan
    options: Options


@dataclass(frozen=True, eq=False)
class Batch:
    """Some runs: `values[run, time, place, quantity]`, and counts such as `events` that add up over runs."""

    values: np.ndarray
    counts: Mapping[str, int]
