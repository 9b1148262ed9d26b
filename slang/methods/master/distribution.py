"""The master equation of each class of locations, on a finite state projection that follows the probability.

The chance of each state changes by the jumps into it less those out of it. The rates read the fields, which
are averages over these same distributions, so the equation is nonlinear wherever locations are coupled. A
jump out of the projection leads to a sink, and for one location the sink bounds the error of every chance
(Munsky and Khammash 2006). When it holds too much, the step is taken again on a new projection around the
likely states, as in the sliding window method (Wolf, Goel, Mateescu and Henzinger 2010).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic, Span
from slang.engine.integration import Problem
from slang.engine.job import Monitor
from slang.jit.record import aligned_zeros
from slang.meanfield.local import LocalField, LocalModel, Terms
from slang.meanfield.population import Averager, Evolving
from slang.meanfield.sites import Sites
from slang.methods.master.joint import JointField, is_of_pair, pair_sites
from slang.methods.master.kernels import distinct
from slang.methods.master.outcomes import Brancher, Outcomes
from slang.methods.master.projection import Projection, ProjectionGrowth, likely
from slang.methods.master.rates import RateMatrix
from slang.methods.master.size import Size
from slang.methods.master.start import starting_outcomes
from slang.methods.master.stepper import hold_to, ssp_runge_kutta
from slang.methods.master.tabulated import Tabulated
from slang.methods.master.thresholds import Thresholds
from slang.methods.master.troughs import Troughs
from slang.methods.master.variables import state_variables
from slang.network.algebra.conservation import stoichiometry_matrix
from slang.network.expressions import Count, Expr, Param
from slang.network.faults import rate_error
from slang.network.records import Change

_MANY_STATES = 10_000


class Distribution(Evolving):
    """The vector has a row of lanes for each state, for the sink, and for the mean of each passive species.

    The projection is made anew when a sink passes `allowance`, and that much may be dropped from the old one.
    `lost` adds both up. `rarest` is the least share of a class that may decide the fate of all.
    """

    def __init__(
        self, model: LocalModel, members: np.ndarray, runs: int, allowance: float, rarest: float = 1.0
    ) -> None:
        super().__init__(model, members, runs)
        self.variables = variables = state_variables(model)
        self.watched, self.still = variables.watched, tuple(variables.tracked)
        self.allowance, self._formula = allowance, ssp_runge_kutta(rarest)
        self.size = Size(model, len(members))
        self.foresee: Callable[[], object] | None = None
        """Called once the states are many, to refuse early what would be too many in the end."""
        self.lost = np.zeros(self.lanes)
        self.most_states = 0
        self.rounded: Span | None = None
        self._coordinates: list[Hashable] = [*variables.tracked, *variables.carried, *variables.watched]
        self._counts: list[Any] = [None] * len(model.network.species)
        self._growth = ProjectionGrowth()
        self._tabulated: dict[tuple[Expr, Terms], Tabulated] = {}
        self._is_filled = False
        self._rates = [self._tabulate(reaction.rate, reaction.reactants) for reaction in variables.jumping]
        self._feeds = [self.averager(reaction.rate, reaction.reactants) for reaction in variables.feeding]
        self._fed = stoichiometry_matrix(variables.feeding, variables.passive).T
        self._troughs, self._thresholds = Troughs(self), Thresholds(self)

    def problem(self) -> Problem:
        return replace(
            super().problem(),
            jacobian=self._jacobian,
            check=self._check,
            redo=self._redo,
            formula=self._formula,
            negligible=self.allowance / 2,
            name=lambda _: "the distribution",
        )

    def start(self) -> np.ndarray:
        rows, self.rounded = starting_outcomes(self.model, self.variables, self.members)
        rows.columns |= {key: self.values[key][rows.lanes * self.runs] for key in self.variables.carried}
        copies = rows[np.repeat(np.arange(len(rows)), self.runs)]
        copies.lanes = copies.lanes * self.runs + np.tile(np.arange(self.runs), len(rows))
        return self._gathered(copies)

    def load(self, time: float, y: np.ndarray) -> None:
        self.time, self._rows = time, y.reshape(-1, self.lanes)
        self.chances = self._rows[: len(self.projection)]

    @property
    def bound(self) -> float:
        """The most probability that any lane has lost so far."""
        return float((self.lost + np.abs(self._rows[len(self.projection)])).max())

    def warnings(self, monitor: Monitor) -> list[Diagnostic]:
        return list(filter(None, [self._troughs.warning(monitor), self._thresholds.warning]))

    def read(self, expr: Expr) -> np.ndarray:
        """An expression as something that broadcasts to [state, lane]."""
        return self.evaluate(expr, self)

    def __getitem__(self, species: int) -> np.ndarray:
        """A tracked count in each state, or a passive mean in each lane."""
        known = self._counts[species]
        return self._rows[known] if isinstance(known, int) else known

    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        value = self._tabulate(expr, needs)

        def average() -> np.ndarray:
            if value.is_split:
                means = value.tables.dot(self.chances)
                if value.is_fixed:
                    return means[0]
                result = np.zeros(self.lanes)
                for mean, factor in zip(means, value.factors, strict=True):
                    result += mean * self.read(factor)
                if np.isfinite(result).all():
                    return result
            values = self.read(value.whole)
            is_counted = np.isfinite(values) | (self.chances > self.allowance)
            return np.where(is_counted, values * self.chances, 0.0).sum(axis=0)

        return average

    def coupling(self, field: LocalField) -> Averager:
        return JointField(field, self) if field.is_joint else super().coupling(field)

    def kinds(self, leaves: Iterable[Expr]) -> tuple[np.ndarray, np.ndarray]:
        """A state of each kind that these counts and parameters tell apart, and the kind of each state."""
        columns = [self.read(leaf) for leaf in leaves if self.is_of_state(leaf)]
        kinds = distinct(np.hstack([np.zeros((len(self.projection), 1)), *columns]))[1]
        return np.unique(kinds, return_index=True)[1], kinds

    def is_of_state(self, leaf: Expr) -> bool:
        if isinstance(leaf, Count):
            return leaf.species in self.still
        return isinstance(leaf, Param) and leaf.key in self.variables.carried

    def sites(self, leaves: Sequence[Expr]) -> Sites:
        if any(is_of_pair(leaf, self.model) for leaf in leaves):
            return pair_sites(self, leaves)
        is_joint = any(map(self.variables.is_joint, leaves))
        states = np.arange(len(self.projection)) if is_joint else self.kinds(leaves)[0]
        shape = len(self.projection), self.lanes
        return len(states) * self.lanes, lambda: [
            np.broadcast_to(self.read(leaf), shape)[states].ravel() for leaf in leaves
        ]

    def slope(self) -> np.ndarray:
        # The flow is twice as fast if no vector of the slope straddles two cache lines.
        slope = aligned_zeros(self._rows.size).reshape(self._rows.shape)
        passive = len(self.chances) + 1
        self._matrix.add_flow(self.chances, slope[:passive])
        if self._feeds:
            self._fed.dot([feed() for feed in self._feeds], out=slope[passive:])
        return slope.ravel()

    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        kept = likely(self.chances, self.allowance)
        states, lanes = np.nonzero((self.chances > 0) & kept[:, None])
        columns = dict(zip(self._coordinates, self.projection.states[states].T, strict=True))
        rows = Outcomes(columns, lanes, states, self.chances[states, lanes])
        rows.columns |= {species: self[species][lanes] for species in self.variables.passive}
        brancher = self._brancher()
        rows = brancher.apply(change, rows, among[lanes])
        self.rounded = self.rounded or brancher.rounded
        self.assign(change, among, self.values.keys() - self.variables.carried)
        return self._gathered(rows)

    def _brancher(self) -> Brancher:
        by_lane = {key: value for key, value in self.values.items() if value.ndim == 1}
        return Brancher(self.network, by_lane, self.places, self.time)

    def _settled(self, rows: Outcomes) -> Outcomes:
        return self._brancher().settle(self.watched, rows)

    def _gathered(self, rows: Outcomes) -> np.ndarray:
        """The vector for some outcomes, on a new projection."""
        if self.watched:
            rows = self._settled(rows)
        states, numbers = distinct(rows.matrix(self._coordinates))
        self._require_size(len(states))
        chances = np.bincount(numbers * self.lanes + rows.lanes, rows.chances, len(states) * self.lanes)
        sums = [
            np.bincount(rows.lanes, rows.chances * rows.columns[k], self.lanes)
            for k in self.variables.passive
        ]
        means = np.reshape(sums, (-1, self.lanes)) / np.bincount(rows.lanes, rows.chances)
        return self._projected(states, chances.reshape(-1, self.lanes), means)

    def _redo(self, before: np.ndarray, after: np.ndarray) -> np.ndarray | None:
        states, rows = len(self.projection), before.reshape(-1, self.lanes)
        if after[states * self.lanes : (states + 1) * self.lanes].max() > self.allowance:
            self._require_size(states)
            self._growth.used_up()
        elif not self._growth.is_wasteful(rows[:states], self.allowance):
            return None
        return self._projected(self.projection.states, rows[:states], rows[states + 1 :])

    def _projected(self, states: np.ndarray, chances: np.ndarray, means: np.ndarray) -> np.ndarray:
        kept = likely(chances, self.allowance)
        states, chances = states[kept], chances[kept]
        self.lost += np.abs(1 - chances.sum(axis=0))
        settle = self._settled if self.watched else None
        self.projection = Projection(
            states, self._coordinates, self.variables.jumping, self._growth, self.lanes, settle
        )
        self.most_states = max(self.most_states, len(self.projection))
        rows = np.zeros((len(self.projection) + 1 + len(means), self.lanes))
        rows[: len(states)] = chances / chances.sum(axis=0)
        rows[len(self.projection) + 1 :] = means
        self.load(self.time, rows.ravel())
        self._fill_tables()
        return rows.ravel()

    def _fill_tables(self) -> None:
        columns = dict(zip(self._coordinates, self.projection.states.T[:, :, None], strict=True))
        self.values |= {key: columns[key] for key in self.variables.carried}
        for species in self.variables.tracked:
            self._counts[species] = columns[species]
        for row, species in enumerate(self.variables.passive, start=len(self.projection) + 1):
            self._counts[species] = row
        for value in self._tabulated.values():
            value.fill(self.read, len(self.projection))
        self._is_filled, self.revision = True, self.revision + 1
        self._matrix = RateMatrix(self._rates, self.projection, self.lanes, self.read)

    def _tabulate(self, expr: Expr, needs: Terms) -> Tabulated:
        if (expr, needs) not in self._tabulated:
            self._tabulated[expr, needs] = value = Tabulated(expr, needs, self.model)
            if self._is_filled:
                value.fill(self.read, len(self.projection))
        return self._tabulated[expr, needs]

    def _require_size(self, states: int) -> None:
        if states > _MANY_STATES and self.foresee is not None:
            foresee, self.foresee = self.foresee, None
            foresee()
        self.size.require(states, f" by time {self.time:.4g}")

    def _jacobian(self, time: float, y: np.ndarray) -> Any:
        self.refresh(time, y)
        matrix = self._matrix.jacobian()
        matrix.resize((y.size, y.size))
        return matrix

    def _check(self, time: float, y: np.ndarray) -> None:
        self._thresholds.look()
        self._troughs.look(time, y)
        if self._matrix.is_suspect:
            self.refresh(time, y)
        hold_to(self._formula, self._matrix.fastest())
        fault = self._matrix.fault(self.chances, 10 * self.allowance)
        if fault is not None:
            jump, lane, rate = fault
            raise rate_error(self.network, self.variables.jumping[jump], rate, int(self.places[lane]), time)
