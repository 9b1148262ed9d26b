"""Binomial steps, as the run driver sees them."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from slang.diagnostics import Diagnostic, SolveError, UsageError
from slang.engine.driver import Engine
from slang.engine.faults import explosion, rate_fault
from slang.engine.job import Job
from slang.engine.kernel import BUSY, FINISHED, Advance, Kernel, copy_state
from slang.engine.measurement import Recorder, measurement
from slang.engine.states import States
from slang.engine.triggers import Marks, event_times
from slang.jit.functions import compiled_for
from slang.methods.binomial import kernel
from slang.methods.binomial.program import binomial_program
from slang.network.effects import LARGEST_COUNT
from slang.network.evaluate import State
from slang.network.postponed import Queue
from slang.network.records import RUNNING
from slang.numerics.ode.function import NO_FUNCTION

_MOST_STEPS = 1e9
_COUNTS_IN_A_BATCH = 2048
_MOST_VALUES = 200_000
_FEWEST_BATCHES = 16
_BETWEEN_STEPS = Diagnostic(
    None, "some output times fall within a step, and show the counts as that step began"
)


def binomial_engine(job: Job) -> Engine:
    step, network = job.options.step, job.network
    assert step is not None
    if (steps := float(job.plan.times[-1]) / step) > _MOST_STEPS:
        message = f"this asks for {steps:.3g} steps, and the limit is {_MOST_STEPS:.0e}"
        raise UsageError("E1304", message, hint="choose a larger `step`")
    by_size = _COUNTS_IN_A_BATCH // (1 + len(network.species) * network.space.size)
    width = max(1, min(by_size, _MOST_VALUES // max(1, math.prod(job.plan.shape))))
    runs = max(1, min(width, (job.options.runs or 1) // _FEWEST_BATCHES))
    new_kernel = partial(BinomialKernel, job, step, 1 if network.events else width)
    return Engine(job, new_kernel, is_stochastic=True, batch_size=runs)


class BinomialKernel(Kernel):
    def __init__(self, job: Job, step: float, width: int) -> None:
        network, plan = job.network, job.plan
        self.width, self._step, self._network = width, step, network
        self._program = program = binomial_program(network)
        measure = measurement(network, plan.quantities, plan.by_location)
        self._codes = [program.propensities, measure, *filter(None, [program.looks])]
        self._assigned = {
            key: each.value.copy() for key, each in network.parameters.items() if each.is_assigned
        }
        self._functions = [code.bind(program.system.bind(network), self._assigned) for code in self._codes]
        self._counts = np.zeros((width, len(network.species), network.space.size))
        self._work = np.zeros((width, 2))
        offsets = program.looks.offsets if program.looks else [0]
        marks = np.zeros(offsets[-1])
        self._marks = {k: marks[a:b] for k, (a, b) in zip(program.whens, pairwise(offsets), strict=True)}
        self._advance: Advance | None = None
        self._postponed = Queue()
        numerator, denominator = _as_fraction(step)
        self._runs = kernel.Runs(
            step=program.new_step(),
            propensities=self._functions[0],
            looks=self._functions[2] if program.looks else NO_FUNCTION,
            seen=np.zeros(marks.size),
            marks=marks,
            recorder=Recorder(
                measure=self._functions[1], measured=np.zeros(measure.offsets[-1]), places=plan.places
            ),
            numerator=numerator,
            denominator=denominator,
            counts=self._counts,
            work=self._work,
        )
        compiled_for(kernel.advance, self._runs, 0.0)

    @property
    def marks(self) -> Marks:
        return self._marks

    def load(self, advance: Advance, slots: range) -> None:
        runs, states, chosen = self._runs, advance.states, slice(slots.start, slots.stop)
        if advance is not self._advance:
            self._advance, runs.key, runs.outputs = advance, advance.key, len(advance.times)
            runs.recorder.times = np.tile(advance.times, self.width)
            if not self._are_ends_of_steps(advance.times):
                advance.monitor.note(_BETWEEN_STEPS)
        self._networks = states.networks[chosen]
        runs.recorder.values, runs.recorder.done = advance.values[chosen], 0
        runs.first, runs.slot, runs.slots, runs.is_new = states.first + slots[0], 0, 0, True
        runs.start = runs.time = self._start_of_step(states, slots[0])
        self._counts[: len(slots)], self._work[:] = states.counts[chosen], 0
        if self._network.events:
            copy_state(states, slots[0], self)
        self._take_next_runs(is_stale=bool(self._assigned))

    def _are_ends_of_steps(self, times: np.ndarray) -> bool:
        steps = times / self._step
        return bool((abs(steps - np.rint(steps)) <= kernel.SAME_TIME + 1e-15 * steps).all())

    def _start_of_step(self, states: States, slot: int) -> float:
        """A run that was stopped within a step has yet to take it."""
        runs, now, network = self._runs, states.time, states.networks[slot]
        if not now or self._are_ends_of_steps(np.array(now)):
            steps = round(now / self._step)
        else:
            steps = math.floor(now / self._step)
        start = steps * runs.numerator / runs.denominator
        earlier = event_times(network, start, now).values() if start < now and network.events else ()
        if network.postpones:
            start = max(start, states.queue(slot).last_time)
        return max([start, *(time for times in earlier for time in times[times <= now].tolist())])

    def _take_next_runs(self, is_stale: bool = False) -> None:
        """As many in a row as have the same values."""
        runs, networks = self._runs, self._networks
        network, end = networks[runs.slot], runs.slot + 1
        while end < len(networks) and networks[end] is network:
            end += 1
        runs.slots = end
        if network is not self._network and (program := binomial_program(network)) is not self._program:
            # A negative value may need a channel on each edge.
            self._program, self._codes[0] = program, program.propensities
            self._functions[0] = program.propensities.bind(program.system.bind(network), self._assigned)
            runs.attach(step=program.new_step(), propensities=self._functions[0])
        if is_stale or network is not self._network:
            self._network = network
            self._assign()

    def _assign(self) -> None:
        bound = self._program.system.bind(self._network)
        self._runs.is_stopped = not self._assigned.get(RUNNING.key, 1)
        for code, function in zip(self._codes, self._functions, strict=True):
            code.assign(function, bound, self._assigned)

    def advance(self, next_event: float) -> int:
        status = kernel.advance(self._runs, next_event)
        if status == FINISHED and self._runs.slot < len(self._networks):
            self._take_next_runs()
            return BUSY
        return status

    def state(self) -> State:
        slot = min(self._runs.slot, len(self._networks) - 1)
        return State(self._counts[slot], self._runs.time, self._assigned, self._postponed)

    def stats(self) -> dict[str, list[int]]:
        events, steps = self._work[: len(self._networks)].T.tolist()
        return {"events": list(map(int, events)), "steps": list(map(int, steps))}

    def store(self, states: States, slots: range) -> None:
        super().store(states, slots)
        states.counts[slots.start : slots.stop] = self._counts[: len(slots)]

    def changed(self, places: np.ndarray | None) -> None:
        if self._assigned:
            self._assign()

    def recover(self) -> None:
        network, state = self._network, self.state()
        if state.counts.max(initial=0) > LARGEST_COUNT:
            raise explosion(network, state)
        message = f"the rates are too large to simulate at time {state.time:.6g}"
        raise rate_fault(network, state) or SolveError("E0502", message)


def _as_fraction(step: float) -> tuple[float, float]:
    """The simple one that was meant, if there is one."""
    fraction = Fraction(step).limit_denominator(1_000_000)
    is_meant = math.isclose(fraction, step, rel_tol=1e-14)
    return (fraction.numerator, fraction.denominator) if is_meant else (step, 1.0)
