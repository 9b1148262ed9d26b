"""The solver for a population of all classes, with the events that happen at one time in all runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from slang.engine.integration import Integrator
from slang.engine.job import Monitor
from slang.engine.options import Options
from slang.meanfield.local import LocalModel, structural
from slang.meanfield.population import Averager, Evolving
from slang.network.analysis import scope_of
from slang.network.expressions import Expr
from slang.network.records import Change, Scope


def solver_of(population: Evolving, times: np.ndarray, options: Options, monitor: Monitor) -> Integrator:
    events = _Events(population)
    problem = replace(population.problem(), apply=events.apply, read=events.read)
    model = population.model
    pairs = zip(model.unbound.network.events, model.events, strict=True)
    network = model.with_events(event for event, local in pairs if local not in population.watched)
    return Integrator(problem, network, times, options, monitor)


class _Events:
    """The driver's hooks."""

    def __init__(self, population: Evolving) -> None:
        self._population, self._model = population, population.model
        pairs = zip(self._model.network.events, self._model.events, strict=True)
        self._changes = {event.change: local.change for event, local in pairs}
        self._conditions: dict[Expr, tuple[list[str], Averager, bool]] = {}

    def apply(self, change: Change, time: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        population, change = self._population, self._changes[change]
        population.load(time, y)
        population.couple(self._model.fields_read(change.expressions))
        everywhere = np.ones(population.lanes, dtype=bool)
        return population.changed(change, everywhere if among is None else among[population.places])

    def read(self, expr: Expr, time: float, y: np.ndarray) -> np.ndarray:
        model, population = self._model, self._population
        if expr not in self._conditions:
            local, is_global = _localiser(model)(expr)
            self._conditions[expr] = model.fields_read([local]), population.averager(local), is_global
        keys, average, is_global = self._conditions[expr]
        population.load(time, y)
        population.couple(keys)
        return average()[0] if is_global else average()[model.classes.of_location]


@structural
def _localiser(model: LocalModel) -> Callable[[Expr], tuple[Expr, bool]]:
    """Gives a condition or a root function in its local form, and whether it is the same everywhere."""
    return cache(lambda expr: (model.expected(expr), scope_of(expr, model.parameters) == Scope.GLOBAL))
