"""Carries a problem through time. The compiled solver takes the steps, and comes back here for the rest:
events, a method's checks, progress, and the reason why it can't go on."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from slang.diagnostics import SolveError
from slang.engine.integration.assembly import BoundWatches, has_kinks, new_solver, new_stepper, resized
from slang.engine.integration.failure import SAMPLED, Failures, Pace
from slang.engine.integration.problem import Problem
from slang.engine.integration.schedule import Schedule
from slang.engine.integration.watched import watches_of
from slang.engine.job import Monitor
from slang.engine.options import Options
from slang.engine.triggers import HOLDING, SPENT, WAITING, Marks
from slang.network.records import Event, Network
from slang.numerics.ode import solver as statuses
from slang.numerics.ode.corrector import NO_NEWTON, newton_for
from slang.numerics.ode.function import Function, python_errors
from slang.numerics.ode.implicit import implicit
from slang.numerics.ode.regrowth import regrowing_entry
from slang.numerics.ode.solver import Output, recall, solve
from slang.numerics.ode.standstill import relax
from slang.numerics.ode.tolerance import FEW_ENTRIES, follow_from_now


class Integrator:
    def __init__(
        self,
        problem: Problem,
        network: Network,
        times: np.ndarray,
        options: Options,
        monitor: Monitor,
        start_time: float = 0.0,
        marks: Marks | None = None,
        horizon: float = 0.0,
    ) -> None:
        """Where `times` are a piece of a longer run, that goes on to the `horizon`."""
        self._problem, self._network, self._options, self._monitor = problem, network, options, monitor
        self._times, self._end = times, float(times[-1])
        self._watches = watches_of(network, problem.is_counts, problem.counts is not None, problem.watched)
        self._bound_watches = BoundWatches(self._watches, problem, network)
        self._schedule = Schedule(problem, network, start_time, self._end, marks) if network.events else None
        stepper = new_stepper(problem, options, problem.start, max(horizon, self._end))
        self._solver = new_solver(problem, stepper, self._watches, network, self._end)
        self._failures = Failures(problem, network)
        self._pace = Pace(start_time, stepper.horizon, stepper.size)
        self._python_work = _Work(problem, monitor)
        self._troughs = problem.troughs if options.atol is None else None
        self._time = start_time
        self._pending: np.ndarray | None = stepper.y
        """A state to go on from, before the events at its time."""
        if problem.followed and stepper.size - problem.derivatives <= FEW_ENTRIES:
            # In a large space, the far tails of a start rise too quickly to be worth following.
            follow_from_now(stepper, stepper.y != 0)

    @property
    def stats(self) -> dict[str, int]:
        s = self._solver.stepper
        evaluations = s.evaluations + self._python_work.evaluations
        return {"steps": s.steps, "implicit_steps": s.implicit_steps, "evaluations": evaluations}

    @property
    def largest(self) -> float:
        """Of all entries so far."""
        return self._solver.stepper.largest

    @property
    def marks(self) -> Marks:
        """Those of each `when`, after `record`."""
        return self._schedule.marks if self._schedule else {}

    @property
    def acted(self) -> list[tuple[Event, float]]:
        return self._schedule.acted if self._schedule else []

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self.advance(float(time)) for time in self._times if time >= self._time)

    def advance(self, time: float, stop: float | None = None) -> np.ndarray:
        """The state at a later time, after the events at that time.

        No step goes beyond `stop`, which saves work if a `restart` is to follow there.
        """
        solver, time = self._solver, float(time)
        limit = self._end if stop is None else min(float(stop), self._end)
        with np.errstate(all="ignore"), python_errors():
            if self._pending is not None:
                self._begin(self._time, self._pending)
            while (status := solve(solver, time, limit)) != statuses.FINISHED:
                self._attend(status)
            if time == self._end and solver.stepper.has_lost and solver.next_look < math.inf:
                self._look_for_regrowth(is_suspected=False)
        if time == self._end and solver.search and self._has_sampled():
            self._monitor.note(SAMPLED)
        self._time = time
        self._report()
        return solver.stepper.point.copy()

    def record(self, measure: Function, values: np.ndarray) -> np.ndarray:
        """The whole run: fill in `values[time, place, quantity]` from [quantity, place], and give the end."""
        self._solver.output = Output(
            measure=measure,
            times=np.ascontiguousarray(self._times, dtype=float),
            count=len(self._times),
            places=values.shape[1],
            measured=np.empty(measure.outputs),
            values=values,
        )
        last = self.advance(self._end)
        self._take_in_falls()
        self._bound_watches.release()
        return last

    def restart(self, y: np.ndarray) -> None:
        """Go on from another state, at the time last advanced to."""
        self._pending = y

    def _has_sampled(self) -> bool:
        """A tie in a `min` or `max` hides no jump."""
        solver = self._solver
        in_rates = self._watches.has_tests and solver.rates.has_sampled
        return in_rates or solver.jumps.has_sampled or solver.conditions.has_sampled

    def _attend(self, status: int) -> None:
        solver, s = self._solver, self._solver.stepper
        if status == statuses.EVENTS_DUE:
            self._take_in_falls()
            self._begin(s.t, s.y.copy())
        elif status == statuses.STIFF:
            newton = newton_for(
                self._problem, s, self._python_work.rhs, has_kinks(self._problem, self._watches)
            )
            solver.attach(newton=newton, implicit=implicit.address)
        elif status == statuses.EXPLODED:
            raise self._failures.explosion(s.t, s.y, int(np.abs(s.y).argmax()))
        elif status in (statuses.STUCK, statuses.CAUGHT):
            if (failure := self._failures.standstill(s)).code == "E0701":
                self._check_ahead()
            raise failure
        elif status != statuses.BUSY and not self._is_redone():
            if status == statuses.REGROWING:
                self._look_for_regrowth(is_suspected=True)
            if status != statuses.REGROWING or solver.pauses:
                self._review()
            if self._troughs and solver.reached == s.t:
                has_events = self._watches.conditions or solver.event_time < math.inf
                is_autonomous = not (has_events or self._network.has_timed_rates)
                s.floors[:] = self._troughs.after_step(s.t, s.y, s.horizon, is_autonomous)
        self._report()
        has_stalled = self._pace.has_stalled(solver.reached, s.attempts, s.steps)
        if self._pace.is_chattering or (has_stalled and not relax(solver.stepper)):
            raise self._failures.standstill(solver.stepper)

    def _look_for_regrowth(self, is_suspected: bool) -> None:
        """After a false alarm, the next look can wait."""
        solver, s = self._solver, self._solver.stepper
        entry = regrowing_entry(s, is_suspected)
        solver.next_look = s.t + s.horizon / 4 if entry is None else math.inf
        if entry is not None:
            self._monitor.note(self._failures.regrowth(s.t, entry))

    def _begin(self, t: float, y: np.ndarray) -> None:
        """Apply the events that are due, and have the solver start afresh."""
        solver, before, self._pending = self._solver, y, None
        if self._schedule:
            y, _ = self._schedule.fire(t, y, self._truths)
            solver.event_time = self._schedule.next_time
        self._fit(y)
        s = solver.stepper
        if self._problem.followed and y is not before and y.size == before.size:
            follow_from_now(s, y != before)
        s.y[:], s.t, solver.is_fresh = y, t, True
        if self._troughs:
            s.floors[:] = self._troughs.at_start(t, y)
        if self._watches.conditions and self._schedule:
            watch, marks = solver.conditions, self._schedule.all_marks
            watch.seen[: marks.size], watch.is_ignored[:] = marks != WAITING, marks == SPENT
        if solver.pauses:
            self._check(t, y)

    def _fit(self, y: np.ndarray) -> None:
        """Keep up with the vector's length, and with the values that events assign."""
        solver = self._solver
        if y.size != solver.stepper.size:
            stepper = resized(solver.stepper, self._problem, self._options, y)
            solver.attach(stepper=stepper, newton=NO_NEWTON, implicit=0)
        self._bound_watches.update(solver)

    def _truths(self, t: float, y: np.ndarray) -> list[np.ndarray]:
        """From the code that finds the crossings, so that rounding can't make the two disagree."""
        self._fit(y)
        watch = self._solver.conditions
        return self._by_condition(watch.values(t, watch.forms(t, y if watch.reads_state else y[:0])) != 0)

    def _by_condition(self, entries: np.ndarray) -> list[np.ndarray]:
        offsets = self._watches.conditions.values.offsets if self._watches.conditions else ()
        return [entries[first:end] for first, end in pairwise(offsets)]

    def _take_in_falls(self) -> None:
        """The solver goes on past a condition that turns false."""
        if self._schedule and self._watches.conditions:
            marks = self._schedule.all_marks
            marks[(marks == HOLDING) & (self._solver.conditions.seen[: marks.size] == 0)] = WAITING

    def _is_redone(self) -> bool:
        s, redo = self._solver.stepper, self._problem.redo
        if redo is None or s.before == s.t:
            return False
        if (other := redo(self._state_at(s.before), s.y.copy())) is None:
            self._take_in_falls()
            return False
        self._begin(s.before, other)
        return True

    def _review(self) -> None:
        """Raise what the method's check finds in the last step, for the first time at which it does."""
        low, high = self._solver.stepper.before, self._solver.suspect_time
        if (fault := self._fault(high)) is None:
            return
        while low < (middle := (low + high) / 2) < high and high - low > 1e-20 * self._end:
            earlier = self._fault(middle)
            low, high, fault = (middle, high, fault) if earlier is None else (low, middle, earlier)
        raise fault

    def _fault(self, t: float) -> SolveError | None:
        try:
            self._check(min(t, self._solver.stepper.last_time), self._state_at(t))
        except SolveError as error:
            return error
        return None

    def _check(self, t: float, y: np.ndarray) -> None:
        if self._problem.check is not None and np.isfinite(y).all():
            self._problem.check(t, y)

    def _check_ahead(self) -> None:
        """Let the method name what is wrong with the states that the solver could not reach."""
        s = self._solver.stepper
        slope = s.rhs(min(s.t, s.last_time), s.y)
        for ahead in max(8 * math.ulp(s.t), 1e-150) * np.array([0, 1, 1e2, 1e4]):
            self._check(min(s.t + ahead, s.last_time), s.y + ahead * slope if ahead else s.y)

    def _state_at(self, t: float) -> np.ndarray:
        recall(self._solver, t)
        return self._solver.stepper.point.copy()

    def _report(self) -> None:
        self._python_work.done = self._solver.reached / self._end if self._end else 1.0
        self._monitor.progress(self._python_work.done)


class _Work:
    """The right-hand side as a large system's corrector calls it, which may go on for long in one step."""

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        self._rhs, self._monitor = problem.rhs, monitor
        self.evaluations, self.done = 0, 0.0

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        self.evaluations += 1
        self._monitor.progress(self.done)
        return self._rhs(t, y)
