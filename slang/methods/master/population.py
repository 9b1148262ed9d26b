"""Classes of locations that follow a local model together, however the state of each is described."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from slang.methods.integration import Problem
from slang.methods.master.local import Field, LocalModel, Terms
from slang.network.analysis import is_static, scope_of
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr, Param
from slang.network.records import Change, Scope, SetParameter

Averager = Callable[[], np.ndarray]
"""Gives an expected value in each lane, at the moment last loaded."""


class Population(ABC):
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
        self._assigned: dict[str, np.ndarray] = {}
        self._changes = {
            frozen.change: local.change
            for frozen, local in zip(model.network.events, model.events, strict=True)
        }
        self._couplings: dict[str, Averager] = {}
        self._conditions: dict[Expr, tuple[list[str], Averager, bool]] = {}
        self._rate_fields = model.fields_read(reaction.rate for reaction in model.reactions)
        self._moving_fields = [key for key in self._rate_fields if not self._is_constant(model.fields[key])]

    @abstractmethod
    def start(self) -> np.ndarray: ...

    @abstractmethod
    def load(self, time: float, y: np.ndarray) -> None:
        """Take in a moment, which the other methods then read."""

    @abstractmethod
    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        """The expected value of what is `expr` where the individuals in `needs` are there, and else 0."""

    @abstractmethod
    def slope(self) -> np.ndarray: ...

    @abstractmethod
    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        """The vector after a change in the lanes `among`. It calls `assign` once it has read all else."""

    def problem(self) -> Problem:
        y = self.start()
        self.refresh(0.0, y)
        return Problem(y, self._rhs, apply=self._apply, read=self._read, assigned=self._assigned)

    def refresh(self, time: float, y: np.ndarray) -> None:
        """Load a moment, and work out every field that a rate reads."""
        self.load(time, y)
        self.couple(self._rate_fields)

    def couple(self, keys: Iterable[str]) -> None:
        for key in keys:
            if key not in self._couplings:
                self._couplings[key] = self.coupling(self.model.fields[key])
            value = self._couplings[key]()
            self.values[key] = value + self.inflows[key] if key in self.inflows else value

    def coupling(self, field: Field) -> Averager:
        """The members' own part of a field."""
        average, matrix = self.averager(field.probe, field.needs), self.matrix(field, self.members)
        shape = len(self.members), self.runs
        return lambda: matrix.dot(average().reshape(shape)).ravel()

    def matrix(self, field: Field, viewers: np.ndarray) -> Any:
        """Turns the members' expected probes into their part of a field at the classes `viewers`."""
        weights = Evaluator.of(self.network, State(np.empty((0, 0)))).at_locations(field.weight)
        return self.model.classes.matrix(field.reach, weights, viewers, self.members)

    def evaluate(self, expr: Expr, counts: Any = ()) -> np.ndarray:
        """An expression in each lane, with counts that broadcast against the lanes."""
        if isinstance(expr, Param) and expr.key in self.values:
            return self.values[expr.key]
        return Evaluator.of(self.network, State(counts, self.time, self.values)).at_locations(expr)

    def assign(self, change: Change, among: np.ndarray, keys: Iterable[str], counts: Any = ()) -> None:
        """Carry out a change's assignments to these parameters."""
        effects = [e for e in change.effects if isinstance(e, SetParameter) and e.key in keys]
        if effects and change.where is not None:
            among = among & (self.evaluate(change.where, counts) != 0)
        values = [np.broadcast_to(self.evaluate(effect.value, counts), self.lanes) for effect in effects]
        for effect, value in zip(effects, values, strict=True):
            Changer(self.network)._check(effect, value[among], self.places[among], self.time)
            self.values[effect.key] = np.where(among, value, self.values[effect.key])
            self._assigned[effect.key] = self._by_location(effect.key)

    def _by_location(self, key: str) -> np.ndarray:
        first_run = self.values[key][:: self.runs]
        if self.model.parameters[key].scope == Scope.GLOBAL:
            return np.array(first_run[0])
        by_class = self.model.parameters[key].value.copy()
        by_class[self.members] = first_run
        return by_class[self.model.classes.of_location]

    def _is_constant(self, field: Field) -> bool:
        return not field.needs and is_static(field.probe, self.model.parameters)

    def _rhs(self, time: float, y: np.ndarray) -> np.ndarray:
        self.load(time, y)
        self.couple(self._moving_fields)
        return self.slope()

    def _apply(self, change: Change, time: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        change = self._changes[change]
        self.load(time, y)
        self.couple(self.model.fields_read(change.expressions))
        return self.changed(change, np.ones(self.lanes, dtype=bool) if among is None else among[self.places])

    def _read(self, expr: Expr, time: float, y: np.ndarray) -> np.ndarray:
        """A part of the condition of a `when` that no location's own counts set off."""
        if expr not in self._conditions:
            local = self.model.expected(expr)
            is_global = scope_of(expr, self.model.network.parameters) == Scope.GLOBAL
            self._conditions[expr] = self.model.fields_read([local]), self.averager(local), is_global
        keys, average, is_global = self._conditions[expr]
        self.load(time, y)
        self.couple(keys)
        return average()[0] if is_global else average()[self.model.classes.of_location]
