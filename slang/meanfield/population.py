"""Classes of locations that follow a local model together, however the state of each is described."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic
from slang.engine.integration import Problem
from slang.engine.job import Monitor
from slang.meanfield.local import LocalField, LocalModel, Terms
from slang.meanfield.sites import Sites, SiteWatches
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr, Param
from slang.network.records import Change, Event, Scope, SetParameter
from slang.numerics.graph import LinearMap

Averager = Callable[[], np.ndarray]
"""Gives an expected value in each lane, at the moment last loaded."""


class Subpopulation(ABC):
    """A lane is one of the classes `members` in one of several runs, which are the inner axis.

    `values` holds each field and each parameter that may differ by lane. `inflows` holds what locations
    outside the members add to a field.
    """

    def __init__(self, model: LocalModel, members: np.ndarray, runs: int) -> None:
        self.model, self.members, self.runs = model, members, runs
        self.lanes = len(members) * runs
        self.places = np.repeat(model.classes.representatives[members], runs)
        self.network = replace(model.network, parameters=model.parameters)
        self.values = {
            key: np.repeat(np.broadcast_to(parameter.value, len(model.classes))[members], runs)
            for key, parameter in model.parameters.items()
            if parameter.scope == Scope.LOCATION or parameter.is_assigned
        }
        self.inflows: dict[str, np.ndarray] = {}
        self.time = 0.0
        self._couplings: dict[str, Averager] = {}
        self.rate_fields = model.fields_read(reaction.rate for reaction in model.reactions)

    @abstractmethod
    def load(self, time: float, y: np.ndarray) -> None:
        """Take in a moment, which the other methods then read."""

    @abstractmethod
    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        """The expected value of what is `expr` where the individuals in `needs` are there, and else 0."""

    def refresh(self, time: float, y: np.ndarray) -> None:
        """Load a moment, and work out every field that a rate reads."""
        self.load(time, y)
        self.couple(self.rate_fields)

    def couple(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self._couplings:
                self._couplings[key] = self.coupling(self.model.fields[key])
            value = self._couplings[key]()
            self.values[key] = value + self.inflows[key] if key in self.inflows else value

    def coupling(self, field: LocalField) -> Averager:
        """The members' own part of a field."""
        average, summed = self.averager(field.body, field.needs), self.sum_for(field, self.members)
        shape = len(self.members), self.runs
        return lambda: summed(average().reshape(shape)).ravel()

    def sum_for(self, field: LocalField, viewers: np.ndarray) -> LinearMap:
        """Turns the members' expected bodies into their part of a field at the classes `viewers`."""
        weights = Evaluator.of_parameters(self.network).at_locations(field.weight)
        return self.model.classes.coupling(field.reach, weights, viewers, self.members)

    def evaluate(self, expr: Expr, counts: Any = ()) -> np.ndarray:
        """An expression in each lane, with counts that broadcast against the lanes."""
        if isinstance(expr, Param) and expr.key in self.values:
            return self.values[expr.key]
        return Evaluator.of(self.network, State(counts, self.time, self.values)).at_locations(expr)


class Evolving(Subpopulation):
    """A population that follows differential equations."""

    def __init__(self, model: LocalModel, members: np.ndarray, runs: int) -> None:
        super().__init__(model, members, runs)
        self.assigned: dict[str, np.ndarray] = {}
        """What events have set in the first run, by location, from which the driver foresees pulses."""
        self.watched: list[Event] = []
        """The events that are part of its equations, so that no one else may apply them."""
        self.still: tuple[int, ...] = ()
        """The species that have a fixed count in each of its `sites`."""
        self.revision = 0
        """Goes up whenever its sites, or the parameters in them, change."""
        self._moving_fields = [key for key in self.rate_fields if key not in model.constant_fields]

    @abstractmethod
    def start(self) -> np.ndarray: ...

    @abstractmethod
    def slope(self) -> np.ndarray: ...

    @abstractmethod
    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        """The vector after a change in the lanes `among`. It calls `assign` once it has read all else."""

    def problem(self) -> Problem:
        y = self.start()
        self.refresh(0.0, y)
        watches = SiteWatches(self)
        return Problem(y, self._rhs, assigned=self.assigned, watches=watches if watches.leaves else None)

    def sites(self, leaves: Sequence[Expr]) -> Sites:
        """Where its rates read these counts and parameters. The lane is the inner axis."""
        means = [self.averager(leaf) for leaf in leaves]
        return self.lanes, lambda: [mean() for mean in means]

    def warnings(self, monitor: Monitor) -> list[Diagnostic]:
        """About the path up to the last time, which it has loaded."""
        return []

    def assign(self, change: Change, among: np.ndarray, keys: Iterable[str], counts: Any = ()) -> None:
        """Carry out a change's assignments to these parameters."""
        effects = [e for e in change.effects if isinstance(e, SetParameter) and e.key in keys]
        if effects and change.where is not None:
            among = among & (self.evaluate(change.where, counts) != 0)
        values = [np.broadcast_to(self.evaluate(effect.value, counts), self.lanes) for effect in effects]
        for effect, value in zip(effects, values, strict=True):
            Changer(self.network).check(effect, value[among], self.places[among], self.time)
            self.values[effect.key] = np.where(among, value, self.values[effect.key])
            self.assigned[effect.key] = self._by_location(effect.key)
            self.revision += 1

    def _by_location(self, key: str) -> np.ndarray:
        first_run = self.values[key][:: self.runs]
        if self.model.parameters[key].scope == Scope.GLOBAL:
            return np.array(first_run[0])
        by_class = self.model.parameters[key].value.copy()
        by_class[self.members] = first_run
        return by_class[self.model.classes.of_location]

    def _rhs(self, time: float, y: np.ndarray) -> np.ndarray:
        self.load(time, y)
        self.couple(self._moving_fields)
        return self.slope()
