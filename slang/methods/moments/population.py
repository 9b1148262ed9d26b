"""Classes of locations that follow closed moment equations, as a population of the mean field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from slang.compiler.symbolic import TIME
from slang.diagnostics import SolveError
from slang.engine.integration import Problem
from slang.engine.job import Job, Monitor
from slang.meanfield.limit import followed_species
from slang.meanfield.local import LocalModel, Terms, structural
from slang.meanfield.population import Averager, Evolving
from slang.methods.moments.changes import MomentMap
from slang.methods.moments.problem import MomentProblem
from slang.methods.moments.settings import Settings
from slang.methods.moments.solve import solve
from slang.methods.moments.start import start_moments
from slang.network.expressions import LOCATIONS, Count, Expr, Number, contains, rewrite
from slang.network.records import Change, Network, Scope
from slang.space import Complete

_CLEARLY = 1e-3


def populations(
    model: LocalModel, wanted: Sequence[Expr], job: Job, monitor: Monitor
) -> Callable[[np.ndarray, int], Evolving]:
    settings = Settings.of(job.options, "auto")
    if settings.closure == "auto":
        chosen = solve(job, settings, monitor).stats
        settings = replace(settings, closure=chosen["closure"], factors=tuple(chosen["factors"]))
    return partial(MomentPopulation, model, derived=PopulationEquations(model, wanted, settings))


@structural
def _one_location(model: LocalModel, wanted: tuple[Expr, ...]) -> tuple[Network, dict[Expr, Expr]]:
    """A network of one lane, in which what differs by lane counts as assigned, and what to measure there."""

    def alone(expr: Expr) -> Expr:
        size = Number(float(model.network.space.size))
        return rewrite(expr, lambda node: size if node == LOCATIONS else None)

    parameters = {key: p for key, p in model.parameters.items() if p.scope == Scope.GLOBAL} | {
        key: replace(parameter, scope=Scope.LOCATION, value=np.zeros(1), is_assigned=True)
        for key, parameter in model.parameters.items()
        if parameter.scope == Scope.LOCATION or parameter.is_assigned
    }
    network = replace(
        model.network,
        space=Complete(1),
        parameters=parameters,
        reactions=tuple(reaction.with_rate(alone(reaction.rate)) for reaction in model.reactions),
        start=(),
        events=tuple(model.events),
    )
    means = map(Count, range(len(network.species)))
    return network, {expr: alone(expr) for expr in (*means, *wanted) if contains(expr, Count)}


class PopulationEquations:
    """The closed equations of a local model, which all runs share, and the `wanted` expected values.

    `rows` says where each of those is, and `means` where the means are among the moments.
    """

    def __init__(self, model: LocalModel, wanted: Sequence[Expr], settings: Settings) -> None:
        lane, measured = _one_location(model, tuple(wanted))
        parameters = {key: p if p.scope else model.parameters[key] for key, p in lane.parameters.items()}
        network = model.with_values(lane, parameters)
        self.rows = {expr: row for row, expr in enumerate(measured)}
        self.settings = replace(settings, resolve="average")
        problem = MomentProblem(network, self.settings, tuple(measured.values()))
        self.equations = problem.model.closed(self.settings)
        self.parameters, self.named = problem.network.parameters, problem.model.preparation.named
        self.means = [self.equations.kept.index((k,)) for k in range(len(lane.species))]
        self.start = start_moments(model.network, self.equations.kept, model.classes.representatives)


class MomentPopulation(Evolving):
    """The vector is [moment, lane]."""

    def __init__(
        self, model: LocalModel, members: np.ndarray, runs: int, derived: PopulationEquations
    ) -> None:
        super().__init__(model, members, runs)
        self._derived, self._equations = derived, derived.equations
        self._by_lane = np.repeat(members, runs)
        parameters = derived.parameters
        self._constants = {key: p.value[()] for key, p in parameters.items() if key not in self.values}
        means = derived.start[derived.means][:, self._by_lane]
        self._constants |= {name.key: self.evaluate(expr, means) for expr, name in derived.named.items()}
        self._wanted: np.ndarray | None = None
        self._peaks = np.ones((len(means), 1))

    def problem(self) -> Problem:
        groups = max(len(self._equations.kept), 1)
        regrowing = set(followed_species(self.model))
        followed = [k for k, monomial in enumerate(self._equations.kept) if regrowing.intersection(monomial)]
        return replace(
            super().problem(),
            check=self._check,
            groups=groups,
            followed=followed,
            name=lambda _: "a moment of the rest",
        )

    def start(self) -> np.ndarray:
        return self._derived.start[:, self._by_lane].ravel()

    def load(self, time: float, y: np.ndarray) -> None:
        self.time, self._moments, self._wanted = time, y.reshape(-1, self.lanes), None

    def averager(self, expr: Expr, needs: Terms = ()) -> Averager:
        """Under `moments` a rate vanishes by itself without what it needs."""
        if expr not in self._derived.rows:
            return lambda: np.broadcast_to(self.evaluate(expr), self.lanes)
        row, reads_fields = self._derived.rows[expr], bool(self.model.fields_read([expr]))

        def average() -> np.ndarray:
            if self._wanted is None or reads_fields:
                self._wanted = self._equations.wanted(self._moments, self._all_values())
            return self._wanted[row]

        return average

    def slope(self) -> np.ndarray:
        return self._equations.rates(self._moments, self._all_values()).ravel()

    def changed(self, change: Change, among: np.ndarray) -> np.ndarray:
        mapping = MomentMap(change, lambda expr: np.broadcast_to(self.evaluate(expr), self.lanes), among)
        after = self._equations.changed(self._moments, mapping)
        self.assign(change, among, self.values)
        return after.ravel()

    def _all_values(self) -> dict[str, np.ndarray | np.float64]:
        series = {key: np.float64(series.at(self.time)) for key, series in self.network.series.items()}
        return {**self._constants, **self.values, **series, TIME.name: np.float64(self.time)}

    def _check(self, time: float, y: np.ndarray) -> None:
        means = y.reshape(-1, self.lanes)[self._derived.means]
        self._peaks = np.maximum(self._peaks, means.max(axis=1, keepdims=True))
        for species, lane in np.argwhere(means < -_CLEARLY * self._peaks)[:1]:
            what = f"<{self.network.species[species].name}>{self.network.locate(self.places[lane])}"
            closure = self._derived.settings.closure_name
            message = f"{what} turns negative near time {time:.3g}, under the closure `{closure}`"
            raise SolveError("E0804", message, hint="try another --closure, or --background master")
