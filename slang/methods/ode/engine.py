"""The fluid equations, as the run driver sees them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from slang.diagnostics import MethodError
from slang.engine.driver import Engine
from slang.engine.integration import Integrator
from slang.engine.job import Job, Monitor
from slang.engine.kernel import FINISHED, Advance, Kernel
from slang.engine.triggers import Marks
from slang.fluid.switches import solve_sliding
from slang.fluid.system import FluidSystem
from slang.network.evaluate import State
from slang.network.records import Network

_MOST_EQUATIONS = 50_000_000
_TINY = 1e-3


def ode_engine(job: Job) -> Engine:
    check_size(job.network)
    return Engine(job, partial(FluidKernel, job), is_stochastic=False)


def check_size(network: Network, copies: int = 1) -> None:
    if (size := copies * len(network.species) * network.space.size) > _MOST_EQUATIONS:
        message = f"this needs {size:,} equations, and the limit is {_MOST_EQUATIONS:,}"
        raise MethodError(
            "E0702", message, network.space.span, "use fewer cells, or `pde` with a small --mesh"
        )


class FluidKernel(Kernel):
    """The integrator finds and applies the events itself, since they fall within its steps."""

    applies_events = True

    def __init__(self, job: Job) -> None:
        self._job = job

    def load(self, advance: Advance, slots: range) -> None:
        self._advance, self._slot = advance, slots[0]

    def advance(self, next_event: float) -> int:
        states, whole, slot = self._advance.states, self._advance.monitor, self._slot
        monitor = replace(whole, on_progress=lambda done: whole.progress((slot + done) / len(states)))
        solve_sliding(self._solve, replace(self._job, network=states.networks[slot]), monitor)
        whole.acted.extend(self._solver.acted)
        return FINISHED

    def _solve(self, job: Job, monitor: Monitor, unit: float = 1.0) -> None:
        states, times, slot = self._advance.states, self._advance.times, self._slot
        assigned = {key: np.array(values[slot]) for key, values in states.assigned.items()}
        marks = {event: each[slot] for event, each in states.marks.items()} if states.advances else None
        start, end = (
            State(states.counts[slot], states.time, assigned, states.queue(slot)),
            float(job.plan.times[-1]),
        )
        system = FluidSystem(job.network, start, None, job.options.rtol, end, unit)
        self._solver = Integrator(
            system.problem(), system.watched, times, job.options, monitor, states.time, marks, end
        )
        y = self._solver.record(system.measure(job.plan), self._advance.values[slot])
        self._end = system.state(self._advance.end, y)
        if unit == 1 and 0 < self._solver.largest < _TINY and not start.counts.any():
            # The start gave no hint of such amounts, and they may have been taken for nothing.
            self._solve(job, monitor, self._solver.largest)

    @property
    def marks(self) -> Marks:
        return self._solver.marks

    def state(self) -> State:
        return self._end

    def stats(self) -> dict[str, list[int]]:
        return {name: [done] for name, done in self._solver.stats.items()}
