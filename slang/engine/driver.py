"""The run driver: starts many runs of a model, advances them to a time, and observes them.

A run is a Markov process in its counts, its assigned parameters, the marks of its triggers and its postponed
events, and `States` holds all of these. So it may stop at any time and go on with fresh random numbers, and
its law is unchanged. An approximate kernel ends a step where the run stops, which keeps it within its
tolerance.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from time import monotonic

import numpy as np

from slang.engine.events import Events
from slang.engine.job import Batch, Job, Monitor
from slang.engine.kernel import EVENTS_DUE, FAULT, FINISHED, Advance, Kernel
from slang.engine.start import Start
from slang.engine.states import States
from slang.engine.triggers import WAITING, whens_of
from slang.network.records import Network
from slang.network.signed import unsigned

_REPORT_SECONDS = 0.02


class Engine:
    """Measures the quantities of a job's plan. Several threads may use it at once, each on its own states."""

    def __init__(
        self, job: Job, new_kernel: Callable[[], Kernel], is_stochastic: bool, batch_size: int = 1
    ) -> None:
        self.job, self._new_kernel, self._is_stochastic = job, new_kernel, is_stochastic
        self.batch_size = batch_size
        self._start = Start(job.network, is_stochastic)
        # The first kernel is compiled now, on the caller's thread, where Ctrl-C is heard.
        self._idle = [new_kernel()]

    def start(
        self, networks: Sequence[Network], seed: int = 0, first: int = 0, monitor: Monitor | None = None
    ) -> States:
        """A state for each network, at time 0. They are the runs numbered from `first`."""
        if self._is_stochastic:
            networks = list(map({each: unsigned(each) for each in set(networks)}.__getitem__, networks))
        states = self._started(networks, seed, first, monitor or Monitor())
        return _with_arrays(states, np.array)

    def advance(self, states: States, until: float, monitor: Monitor | None = None) -> None:
        """Carry the states to a time, with the events at it. If that fails, they stay as they were."""
        self.record(states, [until], monitor)

    def record(
        self, states: States, times: Sequence[float] | np.ndarray, monitor: Monitor | None = None
    ) -> np.ndarray:
        """Advance through some times, and give the values at each, as [slot, time, place, quantity]."""
        after = self._successors(states)
        values = self._run(states, np.array(times, dtype=float), monitor or Monitor(), after)
        vars(states).update(vars(after), time=float(times[-1]), advances=states.advances + 1)
        return values

    def observe(self, states: States) -> np.ndarray:
        """The values now, as [slot, place, quantity]. This changes nothing in the runs."""
        after = self._successors(states)
        return self._run(states, np.array([states.time]), Monitor(), after)[:, 0]

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        """Whole runs of the job, whose last states are not kept."""
        job = self.job
        states = self._started([job.network] * count, job.options.seed or 0, first, monitor)
        values = self._run(states, job.plan.times, monitor, None)
        return Batch(values, {name: int(each.sum()) for name, each in states.stats.items()})

    def _started(self, networks: Sequence[Network], seed: int, first: int, monitor: Monitor) -> States:
        """Its arrays may be views of what all runs share."""
        own, size = self.job.network, self.job.network.space.size
        starts = {
            network: self._start if network is own else Start(network, self._is_stochastic)
            for network in self._distinct(networks)
        }
        if len(starts) == 1 and not self._start.is_random:
            shared = starts[networks[0]].counts(seed, first, monitor)
            counts = (
                shared[None]
                if len(networks) == 1
                else np.broadcast_to(shared, (len(networks), *shared.shape))
            )
        else:
            counts = np.array(
                [starts[each].counts(seed, first + k, monitor) for k, each in enumerate(networks)]
            )
        assigned = {
            key: np.array([network.parameters[key].value for network in networks])
            for key, parameter in own.parameters.items()
            if parameter.is_assigned
        }
        marks = {
            k: np.broadcast_to(WAITING, (len(networks), size if when.is_local else 1))
            for k, when in whens_of(own).items()
        }
        return States(networks, counts, assigned, marks, seed, first)

    def _successors(self, states: States) -> States:
        """Arrays for what the states become. Only events change anything but the counts."""
        if self.job.network.events:
            return _with_arrays(states, np.empty_like)
        return replace(states, counts=np.empty(states.counts.shape))

    def _distinct(self, networks: Sequence[Network]) -> list[Network]:
        distinct = list(dict.fromkeys(networks))
        if not distinct or any(
            network.compilations is not self.job.network.compilations for network in distinct
        ):
            raise ValueError("an engine needs one or more states, with the structure of its job")
        return distinct

    def _run(self, states: States, times: np.ndarray, monitor: Monitor, after: States | None) -> np.ndarray:
        if after is not None:
            self._distinct(states.networks)
            if len(states) != len(states.counts) or not (np.diff(times, prepend=states.time) >= 0).all():
                raise ValueError("each state needs a network, and time goes forwards")
        values = np.empty((len(states), len(times), *self.job.plan.shape[1:]))
        advance = Advance(states, times, values, after is None, monitor)
        work, report_at = defaultdict[str, list[int]](list), monotonic() + _REPORT_SECONDS
        try:
            kernel = self._idle.pop()
        except IndexError:
            kernel = self._new_kernel()
        for first in range(0, len(states), kernel.width):
            slots = range(first, min(first + kernel.width, len(states)))
            kernel.load(advance, slots)
            _finish(kernel, advance, slots)
            if after is not None:
                kernel.store(after, slots)
            for name, done in kernel.stats().items():
                work[name] += done
            if monotonic() > report_at:
                monitor.progress(slots.stop / len(states))
                report_at = monotonic() + _REPORT_SECONDS
        self._idle.append(kernel)
        stats = {name: states.stats.get(name, 0) + np.array(done) for name, done in work.items()}
        (states if after is None else after).stats = stats
        return values


class Passage:
    """Takes a loaded kernel towards the end, and deals with whatever stops it."""

    def __init__(self, kernel: Kernel, advance: Advance, slot: int) -> None:
        has_events = advance.states.networks[slot].events and not kernel.applies_events
        self._kernel, self._events = (
            kernel,
            Events(advance, slot, kernel.state().postponed) if has_events else None,
        )

    def go_on(self) -> int:
        kernel, events = self._kernel, self._events
        status = kernel.advance(events.next_time if events else math.inf)
        # An event that is due may put a bad rate right.
        has_acted = status in (EVENTS_DUE, FAULT) and events is not None and events.act(kernel)
        if status == FAULT and not has_acted:
            kernel.recover()
        return status


def _finish(kernel: Kernel, advance: Advance, slots: range) -> None:
    states, passage = advance.states, Passage(kernel, advance, slots[0])
    while passage.go_on() != FINISHED:
        part = (kernel.time - states.time) / (advance.end - states.time or 1)
        advance.monitor.progress((slots[0] + min(part, 1) * len(slots)) / len(states))


def _with_arrays(states: States, make: Callable[..., np.ndarray]) -> States:
    return replace(
        states,
        counts=make(states.counts, dtype=float, order="C"),
        assigned={key: make(values, order="C") for key, values in states.assigned.items()},
        marks={event: make(marks, order="C") for event, marks in states.marks.items()},
        postponed={},
    )
