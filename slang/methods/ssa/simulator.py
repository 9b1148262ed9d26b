"""Exact runs of one network."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from slang.methods.base import Batch, Job, Monitor
from slang.methods.ssa.program import Program
from slang.methods.ssa.run import Run
from slang.methods.ssa.workspace import Workspace
from slang.methods.stochastic.agenda import alarm_times
from slang.methods.stochastic.generator import seed_key
from slang.methods.stochastic.start import Starts
from slang.network.effects import LARGEST_COUNT
from slang.network.records import Network, SetCount
from slang.results.plan import Plan

_SMALL_BATCH_LOCATIONS = 2048
_MOST_RUNS = 32
_MOST_VALUES = 1_000_000


class Simulator:
    """What the runs share. Without a plan they record nothing, and are read as they pause."""

    def __init__(
        self, network: Network, seed: int, monitor: Monitor, end: float, plan: Plan | None = None
    ) -> None:
        self.network, self.end, self._key = network, end, int(seed_key(seed))
        self._quantities = plan.quantities if plan else ()
        self._times = np.append(plan.times if plan else [], math.inf)
        self._by_location = bool(plan and plan.by_location)
        self.alarms = alarm_times(network, end)
        self.starts = Starts(network, seed, monitor)
        self.program = Program(network, self._quantities)
        effects = (effect for event in network.events for effect in event.change.effects)
        self.may_multiply = any(isinstance(effect, SetCount) for effect in effects)
        step = max((term.amount for reaction in network.reactions for term in reaction.changes), default=1)
        is_bounded = not (self.may_multiply or self.starts.is_random)
        room = LARGEST_COUNT - self.starts.counts().max(initial=0) if is_bounded else 0
        self.safe_events = room // max(step, 1)
        """No count can pass the largest in fewer events."""

    @cached_property
    def plain_program(self) -> Program:
        return Program(self.network, self._quantities, is_plain=True)

    def workspace(self, program: Program) -> Workspace:
        workspace = Workspace(program)
        workspace.machine.key, workspace.machine.by_location = self._key, self._by_location
        workspace.machine.attach(times=self._times)
        return workspace

    def begin(self, number: int) -> Run:
        return Run(self, self.workspace(self.program), number, np.empty(0))


class GeneralSampler:
    def __init__(self, job: Job, monitor: Monitor) -> None:
        self._job = job
        end = float(job.plan.times[-1])
        self._simulator = Simulator(job.network, job.options.seed or 0, monitor, end, job.plan)
        self._idle = [self._simulator.workspace(self._simulator.program)]

    @property
    def batch_size(self) -> int:
        by_size = _SMALL_BATCH_LOCATIONS // self._job.network.space.size
        by_output = _MOST_VALUES // max(1, math.prod(self._job.plan.shape))
        return max(1, min(_MOST_RUNS, by_size, by_output, (self._job.options.runs or 1) // 16))

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        simulator, end = self._simulator, self._simulator.end
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = simulator.workspace(simulator.program)
        values, events = np.zeros((count, *self._job.plan.shape)), 0
        for k in range(count):
            run = Run(simulator, workspace, first + k, values[k])
            run.advance(end, lambda time, k=k: monitor.progress((k + time / (end or 1)) / count))
            events += run.events
            monitor.progress((k + 1) / count)
        self._idle.append(workspace)
        return Batch(values, {"events": events})
