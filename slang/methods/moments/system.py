"""A model's moment equations as a problem for the solver: what all ways of resolving space have in common."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from slang.compiler.symbolic import TIME
from slang.engine.integration import Problem
from slang.engine.integration.held import held
from slang.methods.moments.changes import MomentMap
from slang.methods.moments.model import MomentModel
from slang.methods.moments.start import changed_alike
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, Expr, Number, contains, rewrite
from slang.network.faults import rate_error
from slang.network.records import Change, Network, Scope
from slang.numerics.graph import GraphOperators
from slang.results.result import Result
from slang.space.refinement import Quotient


def agents_of(network: Network) -> dict[str, list[int]]:
    """The species of each agent."""
    agents: dict[str, list[int]] = {}
    for position, species in enumerate(network.species):
        if not species.is_counter:
            agents.setdefault(species.agent, []).append(position)
    return agents


class MomentSystem(ABC):
    """`rhs(t, y)` and `y0`. Without a quotient, there is one typical location."""

    y0: np.ndarray
    least_followed = 1e-270
    """A mean below this has lost its digits."""
    checked_rows: tuple[np.ndarray, np.ndarray]
    """Where each species' mean and its mean square are in `checked`, or -1."""
    is_closed_exactly: bool
    """Whether no moment needed a closure."""

    def __init__(self, model: MomentModel, network: Network, quotient: Quotient | None) -> None:
        """The `network` is the model's, with values."""
        self.derivation, self.network, self.quotient = model.derivation, network, quotient
        self.graph = None if quotient is None else GraphOperators.of_classes(quotient.sizes, quotient.bundles)
        self.shape = () if quotient is None else quotient.sizes.shape
        self.assigned: dict[str, np.ndarray] = {}
        self._values = {key: self._by_class(key, p.value) for key, p in self.network.parameters.items()}
        self._watched, self.regrowing = model.watched, model.regrowing
        self._before_event: dict[Expr, float] = {}
        self._has_sharp_counts = model.has_sharp_counts
        self._in_rates, self._rates = model.rates

    @abstractmethod
    def rhs(self, t: float, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def measure(self, t: float, y: np.ndarray) -> np.ndarray:
        """What is expected of each measured expression, as [expression, *shape]."""

    @abstractmethod
    def means(self, y: np.ndarray) -> np.ndarray:
        """As [species, *shape]."""

    @abstractmethod
    def checked(self, y: np.ndarray) -> np.ndarray:
        """Rows of moments, each for every class, among which are the means and any mean squares."""

    @abstractmethod
    def problem(self) -> Problem:
        """For one run, without events and checks. It has a `suspect` if `checked` is the vector itself."""

    @abstractmethod
    def name(self, entry: int) -> str: ...

    @abstractmethod
    def _changed(self, y: np.ndarray, mapping: MomentMap) -> np.ndarray:
        """What the vector holds after a change to the counts."""

    def summary(self, y: np.ndarray) -> Any:
        """What `tables` needs of one output time."""
        return None

    def tables(self, times: np.ndarray, summaries: list[Any]) -> dict[str, Result]:
        return {}

    def check_rates(self, t: float, y: np.ndarray) -> float:
        """Gives about how many events there are in a unit of time.

        A rate is wrong if it is so both at the mean counts and at the whole counts nearest to them.
        """
        means = np.maximum(self.means(y), 0.0)
        at_means = self._rates_at(t, means)
        if (is_wrong := _is_wrong(at_means)).any():
            rates = self._rates_at(t, np.where(means > 0, np.maximum(means.round(), 1), 0.0))
            for row, *position in np.argwhere(is_wrong & _is_wrong(rates))[:1]:
                location = 0 if self.quotient is None else int(self.quotient.representatives[position[0]])
                reaction = self.derivation.transitions[row].reaction
                raise rate_error(self.network, reaction, rates[row, *position], location, t)
        return float(self.average(np.where(is_wrong, 0.0, at_means)).sum()) * self.network.space.size

    def changes_at(self, t: float, counts: np.ndarray) -> np.ndarray:
        """How fast the counts would change, if they were certain."""
        changes = np.zeros_like(counts)
        for transition, rate in zip(self.derivation.transitions, self._rates_at(t, counts), strict=True):
            for species, amount in transition.stoichiometry.items():
                changes[species] += amount * rate
        return changes

    def _rates_at(self, t: float, counts: np.ndarray) -> np.ndarray:
        """Each transition's rate, if the counts were certain."""
        moments = [math.prod(counts[species] for species in monomial) for monomial in self._in_rates]
        out = np.empty((len(self.derivation.transitions), *self.shape))
        return self._rates(moments, self.values(t), self.graph, out)

    def values(self, t: float) -> dict[str, Any]:
        self._values[TIME.name] = np.float64(t)
        for key, series in self.network.series.items():
            self._values[key] = np.float64(series.at(t))
        return self._values

    def place(self, position: int) -> str:
        """Words for a class of locations, in a message."""
        return (
            "" if self.quotient is None else self.network.locate(int(self.quotient.representatives[position]))
        )

    def average(self, values: np.ndarray) -> np.ndarray:
        """Over locations, of [row, *shape]."""
        return values if self.quotient is None else values @ (self.quotient.sizes / self.network.space.size)

    def everywhere(self, values: np.ndarray) -> np.ndarray:
        """From [row, *shape] to [row, location]."""
        if self.quotient is None:
            return np.repeat(values[:, None], self.network.space.size, axis=1)
        return values[:, self.quotient.classes]

    def read(self, expr: Expr, t: float, y: np.ndarray) -> np.ndarray:
        if contains(expr, Count):
            numbers = {total: Number(value) for total, value in self._totals(t, y).items()}
            expr = rewrite(expr, numbers.get)
        return Evaluator.of(self.network, State(np.empty((0, 0)), t, self.assigned)).at_locations(expr)

    def _totals(self, t: float, y: np.ndarray) -> dict[Expr, float]:
        """Those that a `when` reads."""
        values = self.average(self.measure(t, y)[-len(self._watched) :]) if self._watched else ()
        return {
            total: held(total, value, self._before_event)
            for total, value in zip(self._watched, values, strict=True)
        }

    def apply(self, change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        self._before_event = self._totals(t, y)
        state = State(self.everywhere(np.maximum(self.means(y), 0.0)), t, self.assigned)
        evaluator = Evaluator.of(self.network, state)
        # A typical location becomes a mixture of what the change makes of it in each place.
        alike = self.quotient or changed_alike(self.network, [change], evaluator)
        places = alike.representatives
        chosen = True if among is None else among[places]
        after = self._changed(y, MomentMap(change, lambda expr: evaluator.everywhere(expr)[places], chosen))
        Changer(self.network).apply(change, state, among)
        if self.assigned:
            self._take_in_assigned()
        return after.ravel() if self.quotient else after @ (alike.sizes / self.network.space.size)

    def _take_in_assigned(self) -> None:
        self._values.update({key: self._by_class(key, value) for key, value in self.assigned.items()})

    def _by_class(self, key: str, value: np.ndarray) -> Any:
        if self.quotient is None or value.size <= 1 or (value == value.flat[0]).all():
            return np.float64(value.flat[0] if value.size else 0.0)
        if self.network.parameters[key].scope == Scope.LOCATION:
            return value[self.quotient.representatives]
        return None if self.quotient.bundles is None else value[self.quotient.bundles.edges]


def _is_wrong(rates: np.ndarray) -> np.ndarray:
    is_finite = np.isfinite(rates)
    return ~is_finite | (rates < -1e-10 * np.abs(rates[is_finite]).max(initial=1.0))
