"""One rest for several runs, for as long as it is too large to tell them apart.

What a focus sends to the rest is shared among all its locations, so a large rest is nearly the same in every
run. How far each run's would have strayed is added up, and once that is noticeable the runs get their own.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from slang.diagnostics import Diagnostic
from slang.engine.integration import Problem
from slang.engine.job import Monitor
from slang.meanfield.counts import Fluid
from slang.meanfield.local import Terms
from slang.meanfield.population import Averager, Evolving
from slang.meanfield.sites import Sites
from slang.methods.hybrid.division import Division
from slang.network.evaluate import divide
from slang.network.expressions import Count, Expr, Param, contains
from slang.network.records import Change

_SMALLEST_CLASS = 5000
_NOTICEABLE = 2e-3


class Noticed(Exception):
    """The rest would differ from one run to another."""


def may_pool(division: Division) -> bool:
    is_large = division.classes.sizes[division.rest].min() >= _SMALLEST_CLASS
    return is_large and not any(division.fields_read(event.expressions) for event in division.events)


class Pooled(Evolving):
    """Looks like a rest for each run, but solves `one`, which takes in the mean of what their foci send."""

    def __init__(self, one: Evolving, runs: int) -> None:
        super().__init__(one.model, one.members, runs)
        self._one, self.assigned = one, one.assigned
        self.watched, self.still = one.watched, one.still
        self._sketch = Fluid(one.model, one.members, runs)
        self._means = [self.averager(Count(k)) for k in range(len(self.network.species))]
        self._assignable = [key for key, p in one.model.network.parameters.items() if p.is_assigned]
        self._strayed = np.zeros((len(self._means), len(self.members), runs))

    def problem(self) -> Problem:
        return self._one.problem()

    def start(self) -> np.ndarray:
        return self._one.start()

    def slope(self) -> np.ndarray:
        return self._one.slope()

    def load(self, time: float, y: np.ndarray) -> None:
        self.time = time
        self._one.load(time, y)

    def couple(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._one.inflows[key] = self.inflows[key].reshape(-1, self.runs).mean(axis=1)
            self._one.couple([key])
            own = self._one.values[key] - self._one.inflows[key]
            self.values[key] = np.repeat(own, self.runs) + self.inflows[key]

    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        if self.model.fields_read([expr]) and not (needs or contains(expr, Count)):
            return lambda: np.broadcast_to(self.evaluate(expr), self.lanes)
        average = self._one.averager(expr, needs)
        return lambda: np.repeat(average(), self.runs)

    def sites(self, leaves: Sequence[Expr]) -> Sites:
        count, read = self._one.sites(leaves)
        return count * self.runs, lambda: [np.repeat(value, self.runs) for value in read()]

    def warnings(self, monitor: Monitor) -> list[Diagnostic]:
        return self._one.warnings(monitor)

    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        y = self._one.changed(change, among[:: self.runs])
        self._one.load(self.time, y)
        self.values |= {
            key: np.repeat(self._one.averager(Param(key))(), self.runs) for key in self._assignable
        }
        return y

    def require_alike(self, step: float) -> None:
        """Add up by what part each run's own inflows would move each mean count from the shared one."""
        counts = np.array([mean() for mean in self._means])
        self._sketch.values = self.values
        self._sketch.load(self.time, counts)
        changes = step * self._sketch.slope().reshape(self._strayed.shape)
        shared = changes.mean(axis=2, keepdims=True)
        self._strayed += divide(changes - shared, np.abs(counts).reshape(changes.shape) + np.abs(shared)) ** 2
        if self._strayed.max() > _NOTICEABLE**2:
            raise Noticed
