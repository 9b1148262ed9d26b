"""One solution of the limit, on one mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from slang.engine.integration import Integrator, Problem
from slang.engine.job import Job, Monitor
from slang.fluid.jacobian import Jacobian
from slang.fluid.switches import solve_sliding
from slang.fluid.system import FluidSystem
from slang.methods.pde.mesh import DiffusionLimit, Discretiser
from slang.methods.pde.remap import Shape, remap
from slang.network.evaluate import State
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
    is_blind: bool
    """Whether a pattern could grow that the model's cells are fine enough to hold, and the mesh is not."""
    stats: dict[str, int]


def run_on(limit: DiffusionLimit, on: Discretiser, job: Job, shape: Shape, monitor: Monitor) -> MeshRun:
    network, start = on(shape)
    options = job.options
    if options.rtol is None and options.mesh is None:
        options = replace(options, rtol=_TIME_TOLERANCE)
    attempt = partial(_run, limit, shape, start, job.network)
    return solve_sliding(attempt, Job(network, job.plan, options), monitor)


def _run(
    limit: DiffusionLimit, shape: Shape, start: State, model: Network, job: Job, monitor: Monitor
) -> MeshRun:
    network, plan = job.network, job.plan
    cells = limit.lattice.grid.rows, limit.lattice.grid.cols
    start = replace(start, assigned=dict(start.assigned))
    system = FluidSystem(network, start, limit.checked, job.options.rtol, float(plan.times[-1]))
    solver = Integrator(_problem(system), system.watched, plan.times, job.options, monitor)
    values, sizes, is_blind = np.empty(plan.shape), np.zeros(plan.shape[-1]), False
    means, magnitudes = (Plan(plan.times, each, False, 1) for each in (limit.quantities, limit.magnitudes))
    # What is the same everywhere keeps the value that it has on the mesh.
    varying = [k for k, quantity in enumerate(plan.quantities) if not quantity.is_uniform]
    by_cell = replace(plan, quantities=tuple(plan.quantities[k] for k in varying))
    slopes, peaks = np.empty((2, len(plan.times), len(network.species)))
    for k, (time, y) in enumerate(zip(plan.times, solver, strict=True)):
        state = system.state(time, y)
        values[k] = means.measure(network, state)
        if plan.by_location:
            values[k][:, varying] = by_cell.measure(model, _in_cells(state, shape, cells))
        slopes[k], peaks[k] = _slopes(state.counts, shape, cells), state.counts.max(axis=1, initial=0)
        if k in (0, len(plan.times) // 2, len(plan.times) - 1):
            # The solver's rounding reaches cells that should be empty.
            blurred = replace(state, counts=state.counts + 1e-3 * peaks[k].max(initial=0))
            sizes = np.fmax(sizes, magnitudes.measure(network, blurred)[0])
            is_blind = is_blind or _grows_within_cells(network, state)
    steepness = slopes / np.maximum(peaks.max(axis=0), 1e-300)
    is_blind = is_blind and max(shape) < max(cells) and bool(steepness.any())
    return MeshRun(shape, values, sizes, steepness, is_blind, solver.stats)


def _grows_within_cells(network: Network, state: State) -> bool:
    """Whether something that moves multiplies faster than it leaves a mesh cell."""
    jacobian = Jacobian(network)
    moving = jacobian.blocks(state, (reaction for reaction in network.reactions if reaction.per_edge))
    local = jacobian.blocks(state, (reaction for reaction in network.reactions if not reaction.per_edge))
    diagonal = [(changed, read) for changed, read in moving.keys() & local.keys() if changed == read]
    return any(np.max(local[entry]) > -np.min(moving[entry]) > 0 for entry in diagonal)


def _problem(system: FluidSystem) -> Problem:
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


def _slopes(counts: np.ndarray, shape: Shape, cells: Shape) -> np.ndarray:
    fields = counts.reshape(-1, *shape)
    along_axes = [
        np.abs(np.diff(fields, axis=axis + 1)).max(axis=(1, 2), initial=0) * shape[axis] / cells[axis]
        for axis in (0, 1)
    ]
    return np.maximum(*along_axes)
