"""Solves the limit on finer and finer meshes until two agree, and says where it can't be trusted.

The error is estimated as in Richardson extrapolation (Richardson 1911): if halving the cells divides it by g,
the finer solution is off by the gap between the two over g - 1. The factor is read off successive gaps.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from slang.compiler.system import compiled
from slang.diagnostics import Diagnostic, MethodError
from slang.engine.job import Job, Monitor
from slang.methods import ode
from slang.methods.pde.lattice import LatticeModel
from slang.methods.pde.mesh import DiffusionLimit
from slang.methods.pde.remap import Shape
from slang.methods.pde.run import MeshRun, run_on
from slang.methods.pde.walls import FIRST_MESH, Demand, finest_demand
from slang.network.records import Reaction
from slang.results.plan import Solution
from slang.space import Grid

_TARGET = 5e-4
"""The error of the mesh, as a part of each column's largest value."""
_MOST_WORK = 5e8
"""Equations times evaluations, on the finest mesh that is tried without being asked for."""
_MOST_EQUATIONS = 20_000_000
_MOST_ON_CELLS = 100_000
"""The most equations that a model with a wall is solved with, on its own cells, without being asked."""
_STEEP = 0.25

_limit_of = compiled(DiffusionLimit)


def solve(job: Job, monitor: Monitor) -> Solution:
    limit = _limit_of(job.network, job.plan.quantities)
    grid, mesh = limit.lattice.grid, job.options.mesh
    shape = None if mesh is None else mesh_shape(limit.lattice, mesh)
    demand = finest_demand(limit.lattice, job.network, float(job.plan.times[-1]))
    is_small = grid.size * len(job.network.species) <= _MOST_ON_CELLS
    if demand and demand.is_wall and (shape == (grid.rows, grid.cols) or (shape is None and is_small)):
        return _on_own_cells(job, demand, monitor)
    least = demand.cells if demand and _is_affordable(limit.lattice, demand) else FIRST_MESH
    is_missed = demand is not None and (mesh or least) < demand.cells
    if demand and is_missed:
        hint = "use `ode`" if demand.is_wall else f"give --mesh {demand.cells:g} or more, or use `ode`"
        monitor.note(_wall_warning(demand, "so the mesh may blur it, and let individuals through", hint))
    solve_on = partial(run_on, limit, limit.bind(job.network), job)
    if shape is None:
        # Finer meshes don't mend a wall, so they get less time.
        run, error = _refine(_meshes(limit, least), solve_on, _MOST_WORK / (20 if is_missed else 1), monitor)
    else:
        run, error = solve_on(shape, monitor), None
    for warning in (*_coarse_grid(limit, run), *map(_seam_warning, limit.seams)):
        monitor.note(warning)
    stats = {"mesh": list(run.shape), **({} if error is None else {"mesh_error": error}), **run.stats}
    return Solution(run.values, stats=stats)


def _on_own_cells(job: Job, demand: Demand, monitor: Monitor) -> Solution:
    monitor.note(_wall_warning(demand, "so the model is solved on its own cells", "`ode` does the same"))
    grid = job.network.space
    assert ode.METHOD.solve is not None and isinstance(grid, Grid)
    solution = ode.METHOD.solve(replace(job, options=replace(job.options, mesh=None)), monitor)
    return replace(solution, stats={"mesh": [grid.rows, grid.cols], **solution.stats})


def _is_affordable(lattice: LatticeModel, demand: Demand) -> bool:
    sides = lattice.grid.rows, lattice.grid.cols
    cells = math.prod(demand.cells * side / max(sides) for side in sides if side > 1)
    return not demand.is_wall and cells * len(lattice.network.species) <= _MOST_ON_CELLS


def _wall_warning(demand: Demand, outcome: str, hint: str) -> Diagnostic:
    change = "can jump from one cell to the next" if demand.is_wall else "changes within a few cells"
    message = f"the rate of `{demand.reaction.name}` {change}, {outcome}"
    return Diagnostic("W0704", message, demand.reaction.span, hint)


def mesh_shape(lattice: LatticeModel, longer: float, fewest: int = 3) -> Shape:
    """Cells about square, with so many along the longer side."""
    grid = lattice.grid
    sides = grid.rows, grid.cols
    rows, cols = (
        max(round(longer * side / max(sides)), fewest)
        if side > 1 or any(step[axis] for step in lattice.steps)
        else 1
        for axis, side in enumerate(sides)
    )
    if (size := rows * cols * len(lattice.network.species)) > _MOST_EQUATIONS:
        message = (
            f"a mesh of {rows:,} x {cols:,} needs {size:,} equations, and the limit is {_MOST_EQUATIONS:,}"
        )
        raise MethodError("E0702", message, hint="give a smaller --mesh")
    return rows, cols


def _meshes(limit: DiffusionLimit, least: float) -> Iterator[Shape]:
    """Each twice as fine as the last. With data per cell, they come to line up with the model's cells."""
    side = max(limit.lattice.grid.rows, limit.lattice.grid.cols)
    longer = side / 2.0 ** round(np.log2(side / least)) if limit.has_cell_data else least
    while True:
        yield mesh_shape(limit.lattice, longer, fewest=max(3, round(longer / 8)))
        longer *= 2


def _refine(
    meshes: Iterator[Shape], solve_on: Callable[[Shape, Monitor], MeshRun], work: float, monitor: Monitor
) -> tuple[MeshRun, float]:
    run, gap, level = solve_on(next(meshes), _part_of(monitor, 0)), 0.0, 0
    while True:
        level += 1
        coarse, run = run, solve_on(next(meshes), _part_of(monitor, level))
        before, gap = gap, _gap(coarse, run)
        # The gap falls fourfold where the solution is smooth, and twofold at a jump or a steep front.
        gain = float(np.clip(before / max(gap, 1e-300), 2, 4))
        error = gap / (gain - 1)
        is_settled = error <= _TARGET and not run.is_blind
        if is_settled or _next_work(coarse, run) > work:
            break
    if error > 2 * _TARGET or run.is_blind:
        doubt = f"the error may still be {error:.2%}" if error > 2 * _TARGET else "a pattern may be missed"
        message = f"on a mesh of {run.shape[0]} x {run.shape[1]}, {doubt}"
        monitor.note(Diagnostic("W0702", message, hint="give a finer --mesh, or use `ode`"))
    return run, error


def _next_work(coarse: MeshRun, fine: MeshRun) -> float:
    cells = math.prod(fine.shape) ** 2 / math.prod(coarse.shape)
    return cells * fine.steepness.shape[1] * max(fine.stats["evaluations"], 200)


def _part_of(monitor: Monitor, level: int) -> Monitor:
    """No one knows how many meshes it will take, so each gets a part of what is left."""
    left = 0.7**level
    return replace(monitor, on_progress=lambda done: monitor.progress(1 - left + 0.3 * left * done))


def _gap(coarse: MeshRun, fine: MeshRun) -> float:
    """A column that is nothing but rounding error, such as the variance of an even field, has no say."""
    with np.errstate(all="ignore"):
        gaps = [
            np.fmax.reduce(np.abs(a - b), axis=0) for a, b in zip(coarse.values, fine.values, strict=True)
        ]
        largest = np.fmax.reduce([np.fmax.reduce(np.abs(row), axis=0) for row in fine.values])
        relative = np.fmax.reduce(gaps) / np.fmax(largest, 1e-9 * fine.sizes)
    return float(relative[np.isfinite(relative)].max(initial=0.0))


def _coarse_grid(limit: DiffusionLimit, run: MeshRun) -> Iterator[Diagnostic]:
    """Only what spreads can have a front, and a rough start that soon smooths out is none."""
    lattice, network, spreading = limit.lattice, limit.lattice.network, limit.spreading
    if not (spreading and lattice.steps and len(run.steepness) > 1):
        return
    steepness = np.quantile(run.steepness[1:], 0.9, axis=0)
    worst = max(sorted(spreading), key=lambda species: steepness[species])
    if steepness[worst] > _STEEP:
        message = (
            f"the grid is too coarse for the diffusion limit: `{network.species[worst].name}` "
            f"changes by {steepness[worst]:.0%} of its peak within one cell"
        )
        yield Diagnostic(
            "W0701", message, lattice.grid.span, "use `ode` for this grid, or give the model more cells"
        )


def _seam_warning(reaction: Reaction) -> Diagnostic:
    message = f"`{reaction.name}` reads the position of `nb`, which jumps across the periodic border"
    return Diagnostic("W0703", message, reaction.span, "for a direction, use `edge.dcol` or `edge.drow`")
