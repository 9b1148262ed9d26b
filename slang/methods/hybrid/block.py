"""Some runs that go through the coupling steps side by side, so that their rests are solved as one."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.engine.integration import Integrator
from slang.engine.integration.forcing import Forcing
from slang.engine.integration.schedule import Schedule
from slang.engine.job import Monitor
from slang.meanfield.population import Evolving
from slang.methods.hybrid.boundary import Boundary
from slang.methods.hybrid.exact import Exact
from slang.methods.hybrid.pooled import Pooled
from slang.methods.hybrid.steps import StepControl
from slang.methods.hybrid.whens import Whens
from slang.network.expressions import Expr
from slang.network.records import Change

if TYPE_CHECKING:
    from slang.methods.hybrid.sampler import HybridSampler


class RunBlock:
    """In each step the focus goes first, against a forecast of the rest, which then takes in what it did."""

    def __init__(self, shared: HybridSampler, numbers: range, rest: Evolving, monitor: Monitor) -> None:
        division = shared.division
        self._division, self._times, self._end = division, shared.times, float(shared.times[-1])
        self._monitor = monitor
        self.focus = focus = Exact(division, shared.engine, numbers, shared.seed, monitor)
        self.rest = rest
        problem = rest.problem()
        self._y = problem.start
        self._solver = Integrator(problem, division.with_events(()), self._times, shared.tolerances, monitor)
        self._boundary = Boundary(division, focus, rest)
        self._steps = StepControl(division, focus, rest, shared.leap, monitor)
        self._forcing = Forcing(division.network, rest.assigned, self._end)
        self._in_jumps = [event.change for event in rest.watched]
        self._in_kernel = [event.change for event in division.local_events]
        in_both = [change for change in self._in_jumps if change in self._in_kernel]
        events = [event for event in division.unbound.events if event.change not in in_both]
        self._whens = Whens(division, events, lambda expr: self._read(expr, rest.time, self._y))
        hooks = replace(problem, apply=self._apply, read=self._read)
        self._schedule = Schedule(hooks, division.with_events(events), 0.0, self._end)
        self._measured = [(focus.averager(expr), rest.averager(expr)) for expr in division.measured]
        self._measured_fields = division.fields_read(division.measured)

    def outputs(self) -> Iterator[np.ndarray]:
        """At each output time, the values as [quantity, class, run]."""
        time, stop = 0.0, 0.0
        while True:
            self._whens.begin_look()
            self._y, has_fired = self._schedule.fire(time, self._y, self._whens.truths)
            if has_fired or time == stop:
                self._boundary.reset()
                self._forcing.forget()
                self._steps.forget()
                next_event = min(self._schedule.next_time, self._end)
                stop = min(next_event, self._forcing.next_jump(time, next_event))
            if time in self._times:
                yield self._measure()
            if time == self._end:
                for warning in self.rest.warnings(self._monitor):
                    self._monitor.note(warning)
                return
            usual = self._steps.usual_step(time, self._forcing.horizon(time, stop))
            self._boundary.couple(self._steps.sharp.fields)
            until = max(time + self._steps.short_of_edges(time, usual), math.nextafter(time, stop))
            until = stop if until + 0.01 * (until - time) >= stop else until
            yield from self._step(time, until, max(usual, until - time))
            if self._steps.lookout.is_abrupt:
                self._boundary.reset()
            time = until

    def _step(self, time: float, until: float, usual: float) -> Iterator[np.ndarray]:
        focus, rest, boundary = self.focus, self.rest, self._boundary
        between = self._times[(self._times > time) & (self._times < until)].tolist()
        forecast = boundary.forecast(until - time, usual)
        moments, exported = focus.advance(
            forecast, [*between, until], lambda: self._monitor.progress(time / self._end)
        )
        focus.recall(until, moments[-1])
        boundary.feed_rest(until - time, exported, focus.randoms)
        if isinstance(rest, Pooled):
            rest.require_alike(until - time)
        self._solver.restart(self._y)
        for now, moment in zip([*between, until], moments, strict=True):
            self._y = self._solver.advance(now, stop=until)
            rest.load(now, self._y)
            focus.recall(now, moment)
            if now < until:
                yield self._measure()
                boundary.resume()
        boundary.finish(until - time)

    def _measure(self) -> np.ndarray:
        self._boundary.couple(self._measured_fields)
        return np.array([self._by_class(in_focus(), in_rest()) for in_focus, in_rest in self._measured])

    def _by_class(self, in_focus: np.ndarray, in_rest: np.ndarray) -> np.ndarray:
        values = np.empty((len(self._division.classes), self.rest.runs))
        values[self._division.focus] = in_focus.reshape(-1, self.rest.runs)
        values[self._division.rest] = in_rest.reshape(-1, self.rest.runs)
        return values

    def _read(self, expr: Expr, time: float, y: np.ndarray) -> np.ndarray:
        self._boundary.couple(self._division.fields_read([expr]))
        return self._by_class(self.focus.averager(expr)(), self.rest.averager(expr)())

    def _apply(self, change: Change, time: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        division = self._division
        if among is None:
            among = np.ones((len(division.classes), self.rest.runs), dtype=bool)
        self._whens.fire(change, among, time)
        self._boundary.couple(division.fields_read(change.expressions))
        if change not in self._in_kernel:
            self.focus.apply(change, among[division.focus])
        if change not in self._in_jumps:
            y = self.rest.changed(change, among[division.rest].ravel())
            self.rest.load(time, y)
        return y
