"""A network's events, applied to a problem's vector as they come due."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.engine.integration.problem import Problem
from slang.engine.integration.sharp import in_passing
from slang.engine.triggers import DUE, WAITING, Marks, Triggers, event_times, updated_marks, whens_of
from slang.network.expressions import Expr
from slang.network.faults import cascade_error
from slang.network.records import At, Event, Network

Truths = Callable[[float, np.ndarray], list[np.ndarray]]
"""Where the condition of each `when` holds, at a time and in a state."""

_MANY_FIRINGS = 100
_MOST_FIRINGS = 1e6


@compiled
def _tests(system: ReactionSystem) -> list[Expr]:
    return list(map(in_passing, system.network.conditions))


class Schedule:
    """A run that goes on from an earlier one gives that one's `marks`, and has had its events at `start`."""

    def __init__(
        self, problem: Problem, network: Network, start: float, end: float, marks: Marks | None = None
    ) -> None:
        self._problem, self._network, self._end = problem, network, end
        times = event_times(network, -math.inf if marks is None else start, end)
        self._triggers = Triggers(network, times, problem.postponed)
        self._whens = whens_of(network)
        self.marks = {k: np.array(WAITING if marks is None else marks[k]) for k in self._whens}
        self.all_marks = np.empty(0)
        """At the first look, the marks take the shapes of the truths, and become views of this."""
        self._paces: dict[int, _Pace] = {}
        self.acted: list[tuple[Event, float]] = []
        """The events that have acted at no set time."""

    @property
    def next_time(self) -> float:
        return self._triggers.next_time

    def fire(self, t: float, y: np.ndarray, truths: Truths | None = None) -> tuple[np.ndarray, bool]:
        """Apply what is due in the order written, then whatever that sets off. Also say if anything was."""
        has_fired = False
        while due := self._due(t, y, truths or self._read_truths):
            assert self._problem.apply is not None, "a method that takes events gives `apply`"
            for event, among in due:
                y = self._problem.apply(event.change, t, y, among)
                if not isinstance(event.trigger, At):
                    self.acted.append((event, t))
            has_fired = True
        return y, has_fired

    def _read_truths(self, t: float, y: np.ndarray) -> list[np.ndarray]:
        return [self._read(test, t, y) for test in _tests(self._network)]

    def _read(self, expr: Expr, t: float, y: np.ndarray) -> np.ndarray:
        assert self._problem.read is not None, "a method that takes `when` gives `read`"
        return self._problem.read(expr, t, y) != 0

    def _update(self, t: float, y: np.ndarray, truths: list[np.ndarray]) -> bool:
        """Move the marks, and say whether any is due."""
        holds = np.concatenate(truths, axis=None)
        if self.all_marks.size != holds.size:
            pairs = zip(self.marks.values(), truths, strict=True)
            self.all_marks = np.concatenate([np.full(np.shape(own), each) for each, own in pairs], axis=None)
            self.marks.update(zip(self.marks, _views(self.all_marks, truths), strict=True))
        rises = holds & (self.all_marks == WAITING)
        is_allowed, has_risen = rises.copy(), bool(rises.any())
        for k, own in zip(self.marks, _views(is_allowed, truths), strict=True) if has_risen else ():
            where = self._network.events[k].change.where
            if self._whens[k].is_local and where is not None and own.any():
                own &= self._read(where, t, y)
        self.all_marks[:] = updated_marks(self.all_marks, holds, is_allowed)
        return has_risen

    def _due(self, t: float, y: np.ndarray, truths: Truths) -> list[tuple[Event, np.ndarray | None]]:
        events, marks = self._network.events, self.marks
        has_risen = bool(marks) and self._update(t, y, truths(t, y))
        if not has_risen and t < self._triggers.next_time:
            return []
        masks = {k: each == DUE for k, each in marks.items()}
        due = self._triggers.take(t, marks)
        for k in masks.keys() & dict(due):
            if k not in self._paces:
                self._paces[k] = _Pace(masks[k].shape, t)
            if self._paces[k].is_endless(masks[k], t, self._end):
                raise cascade_error(events[k].change.span, t)
        return [
            (events[k], None if at is None else masks[k] if k in masks else self._mask(at)) for k, at in due
        ]

    def _mask(self, places: np.ndarray) -> np.ndarray:
        return np.bincount(places, minlength=self._network.space.size) > 0


def _views(entries: np.ndarray, like: list[np.ndarray]) -> list[np.ndarray]:
    ends = accumulate(each.size for each in like)
    return [entries[end - each.size : end].reshape(each.shape) for each, end in zip(like, ends, strict=True)]


class _Pace:
    """Tells when an event follows itself in one place so quickly that the end is out of reach."""

    def __init__(self, shape: tuple[int, ...], t: float) -> None:
        self._firings = np.zeros(shape, dtype=int)
        self._since, self._took = np.full(shape, t), np.full(shape, -1.0)

    def is_endless(self, fired: np.ndarray, t: float, end: float) -> bool:
        self._firings += fired
        if not (is_full := self._firings >= _MANY_FIRINGS).any():
            return False
        took = t - self._since
        is_quick = took < max(_MANY_FIRINGS / _MOST_FIRINGS * (end - t), 1e-9 * t)
        is_endless = (is_full & is_quick & (took <= 1.05 * self._took)).any()
        self._firings[is_full], self._since[is_full], self._took[is_full] = 0, t, took[is_full]
        return bool(is_endless)
