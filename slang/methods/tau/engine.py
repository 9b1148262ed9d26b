"""Tau-leaping, as the run driver sees it."""

from __future__ import annotations

import math

import numpy as np

from slang.diagnostics import SolveError
from slang.engine.faults import explosion, fastest, rate_fault
from slang.engine.job import Job
from slang.engine.kernel import FINISHED, Advance, Pausing, copy_state
from slang.engine.triggers import Marks
from slang.jit.functions import compiled_for
from slang.methods.tau import kernel
from slang.methods.tau.program import TauProgram, tau_program
from slang.methods.tau.workspace import Workspace
from slang.network.effects import LARGEST_COUNT
from slang.network.evaluate import State
from slang.network.postponed import Queue
from slang.network.records import Network

_FEWEST_STEPS = 4
"""In a piece of a run, since what its last leaps are off by is not made up for."""
_MOST_FALSE_ALARMS = 1000


class TauKernel(Pausing):
    """After each `review` of work, it pauses if exact jumps would have been quicker, at so much a `jump`."""

    def __init__(self, job: Job, epsilon: float, review: float, jump: float) -> None:
        self._plan, self._epsilon, self._costs = job.plan, epsilon, {"review": review, "exact_jump": jump}
        self._workspaces: dict[TauProgram, Workspace] = {}
        self._postponed = Queue()
        self._take(job.network)
        compiled_for(kernel.advance, self._run, 0.0)

    def _take(self, network: Network) -> None:
        """Values of other signs, or steeper powers, need another program."""
        self._network, self._program = network, tau_program(network)
        if self._program not in self._workspaces:
            self._workspaces[self._program] = Workspace(self._program, network, self._plan, self._epsilon)
        self._workspace = self._workspaces[self._program]
        self._run = self._workspace.run
        self._run.attach(**self._costs)

    @property
    def marks(self) -> Marks:
        return self._workspace.marks

    def load(self, advance: Advance, slots: range) -> None:
        states, slot, self._false_alarms = advance.states, slots[0], 0
        if states.networks[slot] is not self._network:
            self._take(states.networks[slot])
        run = self._run
        run.recorder.attach(times=advance.padded_times, values=advance.values[slot], done=0)
        run.time, run.key, run.number, run.is_new = states.time, advance.key, states.first + slot, True
        run.longest = math.inf if advance.is_last else (advance.end - states.time) / _FEWEST_STEPS or math.inf
        self._counts = self._workspace.counts
        copy_state(states, slot, self)
        self.changed(None)

    def advance(self, next_event: float) -> int:
        status = kernel.advance(self._run, next_event)
        if status == FINISHED and math.isnan(self._run.recorder.times[self.outputs_done]):
            # Leaps go on past the end, where the last output has the counts.
            self._counts = self._run.snapshot
            if self._counts.max(initial=0) > LARGEST_COUNT:
                raise explosion(self._network, self.state())
        return status

    @property
    def outputs_done(self) -> int:
        return self._run.recorder.done

    def state(self) -> State:
        return State(self._counts, self._run.time, self._workspace.assigned, self._postponed)

    def stats(self) -> dict[str, list[int]]:
        return {"events": [round(self._run.events_recorded)], "steps": [self._run.steps]}

    def marked_places(self) -> np.ndarray:
        return np.unique(self._run.due[: self._run.due_count])

    def changed(self, places: np.ndarray | None) -> None:
        self._workspace.bind(self._network)

    def recover(self) -> None:
        """A rate may also be wrong only for the fractions of individuals that leaps under way had left."""
        network, state = self._network, self.state()
        if state.counts.max(initial=0) > LARGEST_COUNT:
            raise explosion(network, state)
        if error := rate_fault(network, state):
            raise error
        if self._run.is_too_fast:
            message = f"counts change too fast to be simulated at time {state.time:.6g}"
            hint = "limit their growth, or stop earlier with --until"
            raise SolveError("E0502", message, fastest(network, state).span, hint)
        self._false_alarms += 1
        if self._run.is_undecided or self._false_alarms > _MOST_FALSE_ALARMS:
            message = f"a rate or a `when` condition can't be bounded at time {state.time:.6g}"
            hint = "a part of it is not a number, or the two sides of a test stay equal as they change"
            raise SolveError("E0602", message, self._program.guarded_span, hint)
