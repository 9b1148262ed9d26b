"""What a method is. Importing one loads no Numba, SciPy, SymPy or Matplotlib; running it may."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from slang.diagnostics import Diagnostic
from slang.methods.options import Options
from slang.network.records import Network
from slang.results.plan import Plan, Solution

if TYPE_CHECKING:
    from slang.codegen.equations import Equations


class Cancelled(Exception):
    """Unwinds work on a thread whose result is no longer wanted."""


@dataclass
class Monitor:
    """A run's line to its caller, since the library prints nothing."""

    on_progress: Callable[[float], None] | None = None
    notes: list[Diagnostic] = field(default_factory=list)
    cancelled: Event = field(default_factory=Event)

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


class Sampler(Protocol):
    """A compiled stochastic method. Several threads call `sample` at once."""

    @property
    def batch_size(self) -> int:
        """How many runs make a good call. It follows from the job, not from the machine or a clock."""

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        """The runs numbered from `first`. Each depends only on the network, the seed and its number."""


@dataclass(frozen=True)
class Method:
    """One entry of the table. A deterministic method has `solve`, and a stochastic one has `sampler`."""

    name: str
    summary: str
    options: frozenset[str]
    """The fields of `Options` that it reads. Any other is a usage error."""
    obstacle: Callable[[Network, Options], Diagnostic | None]
    """Why it can't apply, found quickly. It is asked before every run, and by `slang check`."""
    solve: Callable[[Job, Monitor], Solution] | None = None
    sampler: Callable[[Job, Monitor], Sampler] | None = None
    equations: Callable[[Network, Options], Equations] | None = None
    """Its equations, for `compile --to` and `Model.equations`."""
    source: Callable[[Network, Options], str] | None = None
    """Its generated code, for `compile --to` where it has no equations."""
    system: Callable[[Network, Options], Any] | None = None
    """Something with `rhs(t, y)` and `y0`, for `Model.compile`."""
    variants: tuple[Options, ...] = (Options(),)
    """The forms of it that `check` lists and `compare` tries."""


def no_obstacle(network: Network, options: Options) -> None:
    return None
