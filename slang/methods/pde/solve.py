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
_MOST_AT_WALLS = 100_000
"""The most equations that are tried for a model with a wall, without being asked for."""
_MOST_TO_FACTORISE = 1e8
_STIFF_HOPS = 150
_STEEP = 0.25

_limit_of = compiled(DiffusionLimit)


def solve(job: Job, monitor: Monitor) -> Solution:
    limit = _limit_of(job.network, job.plan.quantities)
    grid, mesh = limit.lattice.grid, job.options.mesh
    shape = None if mesh is None else mesh_shape(limit.lattice, mesh)
    demand = finest_demand(limit.lattice, job.network, float(job.plan.times[-1]))
    is_quick = partial(_is_quick, limit.lattice, demand)
    is_small = is_quick(max(grid.rows, grid.cols))
    is_followed = demand is None or is_quick(2 * demand.cells)
    if demand and not is_followed and (shape == (grid.rows, grid.cols) or (shape is None and is_small)):
        return _on_own_cells(job, demand, monitor)
    least = demand.cells if demand and is_followed else FIRST_MESH
    solve_on = partial(run_on, limit, limit.bind(job.network), job)
    if shape is None:
        run, error = _refine(_meshes(limit, least), solve_on, is_quick, monitor)
    else:
        run, error = solve_on(shape, monitor), None
    is_unsettled = error is not None and (error > 2 * _TARGET or run.is_blind)
    if demand and is_unsettled and is_small:
        return _on_own_cells(job, demand, monitor)
    if demand and (is_unsettled or max(mesh or least, FIRST_MESH) < demand.cells):
        hint = "use `ode`" if demand.is_wall else "give a finer --mesh, or use `ode`"
        monitor.note(_wall_warning(demand, "so the mesh may blur it, and let individuals through", hint))
    if error is not None and is_unsettled:
        monitor.note(_doubt(run, error))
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


def _is_quick(lattice: LatticeModel, demand: Demand | None, longer: float) -> bool:
    """Whether so many cells along the longer side are quick to solve.

    Fast movement past a wall needs implicit steps, and no transform gives those: they must be factorised.
    """
    if demand is None or longer == math.inf:
        return demand is None
    sides, species = sorted((lattice.grid.rows, lattice.grid.cols)), len(lattice.network.species)
    zoom = longer / sides[1]
    shorter = sides[0] * zoom if sides[0] > 1 else 1
    operations = (shorter * species) ** 3 * (longer - shorter / 2)
    is_easy = operations <= _MOST_TO_FACTORISE or demand.hops * zoom**2 <= _STIFF_HOPS
    return is_easy and shorter * longer * species <= _MOST_AT_WALLS


def _wall_warning(demand: Demand, outcome: str, hint: str) -> Diagnostic:
    change = "can jump from one cell to the next" if demand.is_wall else "changes too steeply"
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
    meshes: Iterator[Shape],
    solve_on: Callable[[Shape, Monitor], MeshRun],
    is_quick: Callable[[float], bool],
    monitor: Monitor,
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
        if is_settled or _next_work(coarse, run) > _MOST_WORK or not is_quick(2 * max(run.shape)):
            break
    return run, error


def _doubt(run: MeshRun, error: float) -> Diagnostic:
    doubt = f"the error may still be {error:.2%}" if error > 2 * _TARGET else "a pattern may be missed"
    message = f"on a mesh of {run.shape[0]} x {run.shape[1]}, {doubt}"
    return Diagnostic("W0702", message, hint="give a finer --mesh, or use `ode`")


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
