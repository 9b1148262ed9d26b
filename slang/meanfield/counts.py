"""Populations whose state is one count for each species, whole or fluid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from slang.engine.integration import Problem
from slang.meanfield.limit import fluid_limit
from slang.meanfield.local import LocalModel, Terms
from slang.meanfield.population import Averager, Evolving, Subpopulation
from slang.network.algebra.conservation import stoichiometry_matrix
from slang.network.effects import Changer
from slang.network.evaluate import State
from slang.network.expressions import ZERO, Count, Expr, apply
from slang.network.faults import rate_error
from slang.network.needs import guarded
from slang.network.records import Change, SetParameter
from slang.space.part import Part

_NOISE = 1e-9
_GONE = 1e-12
"""A count that is being drained is followed no further. No share of a flow would miss it."""


class Counts(Subpopulation):
    """The vector is `counts[species, lane]`."""

    def load(self, time: float, y: np.ndarray) -> None:
        self.time, self.counts = time, y.reshape(-1, self.lanes)

    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        value, nothing = self._guarded(expr, needs), np.zeros(self.lanes)
        return lambda: self.evaluate(value, self.counts) + nothing

    def _guarded(self, expr: Expr, needs: Terms) -> Expr:
        return guarded(expr, needs)


class Fluid(Counts, Evolving):
    """The fluid limit of a local model."""

    def __init__(self, model: LocalModel, members: np.ndarray, runs: int) -> None:
        super().__init__(model, members, runs)
        self._limit = limit = fluid_limit(model)
        self._reactions, self.drained, self.followed = limit.reactions, limit.drained, limit.followed
        self._rates = [self.averager(reaction.fluid_rate) for reaction in self._reactions]
        self._stoichiometry = stoichiometry_matrix(self._reactions, range(len(model.network.species))).T

    def problem(self) -> Problem:
        species = len(self.network.species)
        return replace(
            super().problem(),
            check=self._check,
            groups=species,
            followed=self.followed,
            thresholds={k: _GONE for k in self.drained if k in self.followed},
            nonnegative=range(species),
            name=self._name,
        )

    def start(self) -> np.ndarray:
        return Changer(self.model.network).start().counts[:, self.places].ravel()

    def load(self, time: float, y: np.ndarray) -> None:
        super().load(time, np.maximum(y, 0.0))

    def slope(self) -> np.ndarray:
        return (self._stoichiometry @ self._flows()).ravel()

    def turnover(self, species: list[int], sizes: np.ndarray) -> float:
        """The most of any of these species that comes or goes in a unit of time, as a part of its size."""
        flows, changes = np.nan_to_num(self._flows(), posinf=0.0), self._stoichiometry[species]
        larger = np.maximum(np.maximum(changes, 0) @ flows, np.maximum(-changes, 0) @ flows)
        return float((larger / sizes[species]).max(initial=0.0))

    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        state = State(self.counts.copy(), self.time, self.values)
        of_counts = tuple(effect for effect in change.effects if not isinstance(effect, SetParameter))
        changer = Changer(replace(self.network, space=Part(self.network.space, self.places)))
        changer.apply(replace(change, effects=of_counts), state, among)
        self.assign(change, among, self.values, self.counts)
        return state.counts.ravel()

    def _flows(self) -> np.ndarray:
        return np.reshape([rate() for rate in self._rates], (-1, self.lanes))

    def _guarded(self, expr: Expr, needs: Terms) -> Expr:
        if (expr, needs) in self._limit.bodies:
            return self._limit.bodies[expr, needs]
        for term in needs:
            expr = apply("if", Count(term.species), expr, ZERO)
        return expr

    def _check(self, time: float, y: np.ndarray) -> None:
        self.refresh(time, y)
        flows = self._flows()
        scale = np.abs(flows[np.isfinite(flows)]).max(initial=0.0)
        for row, lane in np.argwhere(~((flows >= -_NOISE * scale) & (flows < np.inf)))[:1]:
            raise rate_error(self.network, self._reactions[row], flows[row, lane], self.places[lane], time)

    def _name(self, entry: int) -> str:
        species, lane = divmod(entry, self.lanes)
        return f"`{self.network.species[species].name}`{self.network.locate(self.places[lane])}"
