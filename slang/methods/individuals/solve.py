"""Solve a system of equations for individuals on a network, and measure what is asked."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from slang.diagnostics import Diagnostic
from slang.methods.base import Job, Monitor
from slang.methods.individuals.ame import MasterEquations
from slang.methods.individuals.graph import Start, clustering_warning, start_of
from slang.methods.individuals.pair import MeanField, Pairs
from slang.methods.individuals.reading import NodeModel
from slang.methods.individuals.system import NodeSystem, Snapshot
from slang.methods.individuals.viewpoint import reads_state
from slang.methods.integration import Integrator, Problem
from slang.results.plan import Plan, Solution

_SYSTEMS: dict[str, Callable[[NodeModel, Start], NodeSystem]] = {
    "ame": MasterEquations,
    "pair": Pairs,
    "meanfield": MeanField,
}
_NEGLIGIBLE_OF_GRAPH = 1e-11
_NEGLIGIBLE_OF_CLASS = 1e-8


def solve(model: NodeModel, job: Job, monitor: Monitor) -> Solution:
    network, plan = job.network, job.plan
    by_degree = Diagnostic(None, "each location shows the average over all nodes of its degree")
    warning = clustering_warning(network.space, model.method)
    for note in filter(None, (model.degrees.note, warning, by_degree if plan.by_location else None)):
        monitor.note(note)
    system = _SYSTEMS[model.method](model, start_of(model))
    integrator = Integrator(_problem(system), network, plan.times, job.options, monitor)
    values = np.empty(plan.shape)
    for row, time, y in zip(values, plan.times, integrator, strict=True):
        with np.errstate(all="ignore"):
            _measure(system, system.snapshot(time, y), plan, row)
    stats = {"equations": system.start.size, "degree_classes": len(model.degrees.kept), **integrator.stats}
    return Solution(values, stats=stats)


def _problem(system: NodeSystem) -> Problem:
    return Problem(
        system.start,
        system.rhs,
        jacobian=system.jacobian,
        check=system.check,
        apply=system.apply,
        read=lambda expr, t, y: system.on_graph(system.snapshot(t, y), expr),
        assigned=system.assigned,
        negligible=_negligible(system),
        name=lambda entry: "a share of the nodes",
    )


def _negligible(system: NodeSystem) -> np.ndarray:
    """A small seed must be followed closely, but less so within a class that has few nodes and few edges."""
    degrees = system.degrees
    importance = degrees.shares * (degrees.kept + 1) / (degrees.shares @ (degrees.kept + 1))
    by_class = np.minimum(_NEGLIGIBLE_OF_GRAPH / importance, _NEGLIGIBLE_OF_CLASS)
    negligible = np.full_like(system.start, _NEGLIGIBLE_OF_GRAPH)
    system.snapshot(0, negligible).nodes.T[...] = by_class[system.classes()]
    return negligible


def _measure(system: NodeSystem, now: Snapshot, plan: Plan, measured: np.ndarray) -> None:
    for column, quantity in enumerate(plan.quantities):
        if reads_state(quantity.value):
            means = system.by_class(now, quantity.value)
            measured[:, column] = (
                system.degrees.at_nodes(means) if plan.by_location else system.degrees.shares @ means
            )
        else:
            values = system.on_graph(now, quantity.value)
            measured[:, column] = values if plan.by_location else values.mean()
