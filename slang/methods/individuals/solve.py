"""Solve a system of equations for individuals on a network, and measure what is asked."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.engine.integration import Integrator, Inverse, Inverter, Problem
from slang.engine.integration.failure import regrowth_warning
from slang.engine.integration.troughs import Troughs
from slang.engine.job import Job, Monitor
from slang.methods.individuals.ame import MasterEquations
from slang.methods.individuals.approximation import Approximation, Snapshot
from slang.methods.individuals.graph import NodeStart, graph_warnings, start_of
from slang.methods.individuals.pair import MeanField, Pairs
from slang.methods.individuals.reading import NodeModel, read_model
from slang.methods.individuals.search import RateSearch
from slang.network.regrowth import regrowing_species
from slang.results.plan import Plan, Quantity, Solution

_APPROXIMATIONS: dict[str, Callable[[NodeModel], Approximation]] = {
    "ame": MasterEquations,
    "pair": Pairs,
    "meanfield": MeanField,
}
_NEGLIGIBLE = 1e-11
_LARGE = 5000


@compiled
def _compile(
    system: ReactionSystem, method: str, quantities: tuple[Quantity, ...]
) -> tuple[Approximation, RateSearch, list[int], list[Diagnostic]]:
    """The equations, what is searched, the states that can grow back, and the notes on the solution."""
    model = read_model(system, method)
    for quantity in quantities:
        model.neighbourhood.admit(quantity.value, quantity.value.span)
    notes = filter(None, (model.degrees.note, *graph_warnings(system.network.space, method)))
    approximation, regrowing = _APPROXIMATIONS[method](model), regrowing_species(system.network)
    states = [state for state, species in enumerate(model.neighbourhood.states) if species in regrowing]
    return approximation, RateSearch(approximation), states, list(notes)


def solve(method: str, job: Job, monitor: Monitor) -> Solution:
    network, plan = job.network, job.plan
    approximation, search, regrowing, notes = _compile(network, method, plan.quantities)
    for note in notes:
        monitor.note(note)
    if plan.by_location:
        monitor.note(Diagnostic(None, "each location shows the average over all nodes of its degree"))
    start = start_of(approximation.model, network)
    system = approximation.bind(network, start, float(plan.times[-1]))
    problem = _problem(system, start, search, regrowing)
    integrator = Integrator(problem, network, plan.times, job.options, monitor)
    values = np.empty(plan.shape)
    for row, time, y in zip(values, plan.times, integrator, strict=True):
        with np.errstate(all="ignore"):
            _measure(system, system.snapshot(time, y), plan, row)
    if problem.troughs and problem.troughs.lost:
        name = system.neighbourhood.names[regrowing[problem.troughs.lost[1]]]
        monitor.note(regrowth_warning(f"`{name}`", float(plan.times[-1])))
    stats = {"equations": system.start.size, "degree_classes": len(system.degrees.kept), **integrator.stats}
    return Solution(values, stats=stats)


def _problem(system: Approximation, start: NodeStart, search: RateSearch, regrowing: list[int]) -> Problem:
    negligible = _negligible(system, start)
    return Problem(
        system.start,
        system.rhs,
        jacobian=system.jacobian,
        inverter=partial(_gauss_seidel, system)
        if isinstance(system, MasterEquations) and system.states > 2
        else None,
        check=system.check,
        apply=system.apply,
        read=lambda expr, t, y: system.on_graph(system.snapshot(t, y), expr),
        assigned=system.assigned,
        negligible=negligible,
        troughs=_troughs(system, negligible, regrowing),
        watches=(lambda size: {"rates": search.bind(system)}) if search.watched else None,
        name=lambda entry: "a share of the nodes",
    )


def _gauss_seidel(system: Approximation, t: float, y: np.ndarray) -> Inverter:
    """One Gauss-Seidel iteration, since a full factorisation would fill in.

    It has every switch to a state that is declared later, which in SIR and its like is all of them.
    """
    jacobian = sparse.tril(system.jacobian(t, y), format="csc")

    def invert(gamma: float) -> Inverse:
        matrix = sparse.eye_array(y.size, format="csc") - gamma * jacobian
        return Inverse(splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve)

    return invert


def _negligible(system: Approximation, start: NodeStart) -> np.ndarray:
    """A small seed must be followed closely, but less so within a class that has few nodes and few edges."""
    degrees = system.degrees
    importance = degrees.shares * (degrees.kept + 1) / (degrees.shares @ (degrees.kept + 1))
    by_class = _NEGLIGIBLE / np.maximum(importance, 1e-3)
    if system.start.size > _LARGE and not system.network.events:
        # Most entries are then the fine shape of hubs' neighbourhoods, which the means hardly feel.
        shares = degrees.shares @ start.shares
        by_class *= np.clip(1e-6 * shares[shares > 0].min() / _NEGLIGIBLE, 1, 1e3)
    negligible = np.full_like(system.start, _NEGLIGIBLE)
    system.snapshot(0, negligible).nodes[...] = by_class[system.classes()]
    return negligible


def _troughs(system: Approximation, negligible: np.ndarray, regrowing: list[int]) -> Troughs:
    def levels(y: np.ndarray) -> np.ndarray:
        return system.shares(system.snapshot(0, y).nodes)[regrowing]

    def spread(depths: np.ndarray) -> np.ndarray:
        by_state, factors = np.ones(system.states), np.ones_like(negligible)
        by_state[regrowing] = depths
        system.snapshot(0, factors).nodes[...] = system.least(by_state)
        return factors

    return Troughs(negligible, levels, negligible.min(), spread)


def _measure(system: Approximation, now: Snapshot, plan: Plan, measured: np.ndarray) -> None:
    for column, quantity in enumerate(plan.quantities):
        if system.reads_state(quantity.value):
            means = system.by_class(now, quantity.value)
            measured[:, column] = (
                system.degrees.at_nodes(means) if plan.by_location else system.degrees.shares @ means
            )
        else:
            values = system.on_graph(now, quantity.value)
            measured[:, column] = values if plan.by_location else values.mean()
