"""Hands a run back and forth between the leaping kernel and the exact one, to whichever is quicker.

The leaping kernel pauses once its work has cost more than the exact one's would have. The exact one then gets
ten times as much work, and twice that if leaps fail again, so little is lost in finding out. Each pause
follows from the run's past alone, and so leaves its law as it is.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property

import numpy as np

from slang.engine.driver import Passage
from slang.engine.job import Job
from slang.engine.kernel import BUSY, FINISHED, Advance, Kernel, Pausing
from slang.engine.states import States
from slang.engine.triggers import Marks
from slang.methods import ssa
from slang.methods.tau.choice import exact_nanoseconds, is_small, review_nanoseconds, starts_small
from slang.network.evaluate import State

_FIRST_TURN = 10


class SwitchingKernel(Kernel):
    applies_events = True

    def __init__(self, job: Job, epsilon: float) -> None:
        self._job, self._epsilon = job, epsilon
        self._review, self._jump = review_nanoseconds(job.network), exact_nanoseconds(job.network)
        self._first_turn = _FIRST_TURN * self._review / self._jump
        self._kernel = self._exact if starts_small(job.network, epsilon) else self._leaping

    @cached_property
    def _exact(self) -> Pausing:
        return ssa.pausing_kernel(self._job)

    @cached_property
    def _leaping(self) -> Pausing:
        from slang.methods.tau.engine import TauKernel

        return TauKernel(self._job, self._epsilon, self._review, self._jump)

    def load(self, advance: Advance, slots: range) -> None:
        self._whole, self._slot, self._turns, self._done = advance, slots[0], 0, 0
        self._work: Counter[str] = Counter({"events": 0, "steps": 0})
        self._exact_turn = self._first_turn
        self._start(advance, slots, is_small(advance.states.counts[slots[0]], self._epsilon))

    def _start(self, advance: Advance, slots: range, is_exact: bool) -> None:
        self._is_exact, self._kernel = is_exact, self._exact if is_exact else self._leaping
        if is_exact:
            self._exact.most_events, self._exact_turn = math.ceil(self._exact_turn), 2 * self._exact_turn
        self._kernel.load(advance, slots)
        self._passage = Passage(self._kernel, advance, slots[0])

    def advance(self, next_event: float) -> int:
        if self._passage.go_on() != FINISHED:
            return BUSY
        work = {name: done for name, [done] in self._kernel.stats().items()}
        self._work.update(work)
        if not self._is_exact and work["events"] > self._exact_turn:
            self._exact_turn = self._first_turn
        self._done += self._kernel.outputs_done
        whole, slot = self._whole, self._slot
        if self._done == len(whole.times):
            return FINISHED
        self._turns += 1
        rest = replace(
            whole,
            states=self._paused(),
            times=whole.times[self._done :],
            values=whole.values[slot : slot + 1, self._done :],
        )
        self._start(rest, range(1), not self._is_exact)
        return BUSY

    def _paused(self) -> States:
        """The run as it stands, with the events so far behind it and with fresh random numbers."""
        states, now = self._whole.states, self._kernel.state()
        return States(
            [states.networks[self._slot]],
            np.array([now.counts]),
            {key: np.array([now.assigned[key]]) for key in states.assigned},
            {event: np.array([self._kernel.marks[event]]) for event in states.marks},
            int(self._whole.key_for(f"turn {self._turns}")),
            states.first + self._slot,
            now.time,
            advances=1,
            postponed={0: now.postponed.copy()},
        )

    @property
    def marks(self) -> Marks:
        return self._kernel.marks

    def state(self) -> State:
        return self._kernel.state()

    def stats(self) -> dict[str, list[int]]:
        return {name: [done] for name, done in self._work.items()}
