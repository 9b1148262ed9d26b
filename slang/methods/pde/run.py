"""One solution of the limit, on one mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from slang.methods.base import Job, Monitor
from slang.methods.fluid.forms import magnitude
from slang.methods.fluid.solve import drain_time, solve_sliding
from slang.methods.fluid.system import System
from slang.methods.integration import Integrator, Problem
from slang.methods.pde.mesh import Limit
from slang.methods.pde.remap import Shape, remap
from slang.network.evaluate import Evaluator, State
from slang.network.records import Change, Network
from slang.results.plan import Plan

_TIME_TOLERANCE = 1e-6
"""The error that is allowed to a chosen mesh is far above what this leaves."""


@dataclass(frozen=True, eq=False)
class MeshRun:
    shape: Shape
    values: np.ndarray
    """As the plan asks for them."""
    sizes: np.ndarray
    """For each quantity, how large it would be if nothing in it cancelled."""
    steepness: np.ndarray
    """[time, species]: the largest change across one of the model's cells, over the species' peak."""
    stats: dict[str, int]


def run_on(limit: Limit, shape: Shape, job: Job, monitor: Monitor) -> MeshRun:
    network, start = limit.on(shape)
    options = job.options
    if options.rtol is None and options.mesh is None:
        options = replace(options, rtol=_TIME_TOLERANCE)
    attempt = partial(_run, limit, shape, start, job.network)
    return solve_sliding(attempt, Job(network, job.plan, options), monitor)


def _run(limit: Limit, shape: Shape, start: State, model: Network, job: Job, monitor: Monitor) -> MeshRun:
    network, plan, grid = job.network, job.plan, limit.lattice.grid
    cells = grid.rows, grid.cols
    system = System(
        network, drain_time(plan.times), replace(start, assigned=dict(start.assigned)), limit.checked
    )
    solver = Integrator(_problem(system), network, plan.times, job.options, monitor)
    unsigned = replace(
        limit.plan, quantities=tuple(replace(q, value=magnitude(q.value)) for q in limit.plan.quantities)
    )
    values, sizes = np.empty(plan.shape), np.zeros(plan.shape[-1])
    slopes, peaks = np.empty((2, len(plan.times), len(network.species)))
    for k, (time, y) in enumerate(zip(plan.times, solver, strict=True)):
        state = system.state(time, y)
        values[k] = limit.plan.measure(network, state)
        if plan.by_location:
            _measure_in_cells(plan, model, _in_cells(state, shape, cells), values[k])
        if k in (0, len(plan.times) // 2, len(plan.times) - 1):
            sizes = np.fmax(sizes, unsigned.measure(network, state)[0])
        slopes[k], peaks[k] = _slopes(state.counts, shape, cells), state.counts.max(axis=1, initial=0)
    return MeshRun(shape, values, sizes, slopes / np.maximum(peaks.max(axis=0), 1e-300), solver.stats)


def _problem(system: System) -> Problem:
    problem = system.problem()

    def apply(change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        """A `where` may hold in only a part of a mesh cell, which then gets that part of the change."""
        assert problem.apply is not None and problem.read is not None
        if change.where is None:
            return problem.apply(change, t, y, among)
        part, before = problem.read(change.where, t, y), dict(problem.assigned)
        after = problem.apply(change, t, y, among).reshape(system.shape)
        system.assign(
            {key: old + part * (problem.assigned[key] - old) for key, old in before.items() if old.ndim}
        )
        return ((1 - part) * y.reshape(system.shape) + part * after).ravel()

    return replace(problem, apply=apply)


def _in_cells(state: State, shape: Shape, cells: Shape) -> State:
    assigned = {
        key: remap(value, shape, cells) if value.ndim else value for key, value in state.assigned.items()
    }
    return State(remap(state.counts, shape, cells, sloped=True), state.time, assigned)


def _measure_in_cells(plan: Plan, model: Network, state: State, out: np.ndarray) -> None:
    """What is the same everywhere keeps the value that it has on the mesh."""
    evaluator = Evaluator.of(model, state)
    for k, quantity in enumerate(plan.quantities):
        if not quantity.is_uniform:
            out[:, k] = evaluator.at_locations(quantity.value)


def _slopes(counts: np.ndarray, shape: Shape, cells: Shape) -> np.ndarray:
    fields = counts.reshape(-1, *shape)
    along_axes = [
        np.abs(np.diff(fields, axis=axis + 1)).max(axis=(1, 2), initial=0) * shape[axis] / cells[axis]
        for axis in (0, 1)
    ]
    return np.maximum(*along_axes)
