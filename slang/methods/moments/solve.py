"""Runs `moments`."""

from __future__ import annotations

import numpy as np

from slang.diagnostics import MethodError
from slang.engine.job import Job, Monitor
from slang.engine.options import Options
from slang.methods.moments.auto import best_trial
from slang.methods.moments.model import Measured
from slang.methods.moments.problem import MomentProblem
from slang.methods.moments.settings import Settings, misuse
from slang.methods.moments.system import MomentSystem
from slang.network.records import Network
from slang.results.plan import Plan, Solution

HORIZON = 100.0
"""Where there is no run to say how long, `auto` compares the closures up to this time."""


def solve(job: Job, settings: Settings, monitor: Monitor) -> Solution:
    plan = job.plan
    problem = problem_of(job.network, settings, tuple(quantity.value for quantity in plan.quantities))
    _require_solvable(problem)
    if plan.by_location and problem.is_stirred:
        message = "the locations start or change differently, and --resolve average keeps only their average"
        raise MethodError("E0801", message, hint="keep them apart with `--resolve location`")
    trial = (
        best_trial(problem, job, monitor)
        if settings.closure == "auto"
        else problem.solve(settings, job, monitor)
    )
    for note in [*problem.notes(), *trial.warnings]:
        monitor.note(note)
    system, count = trial.system, len(plan.quantities)
    spread = system.everywhere if plan.by_location else lambda rows: system.average(rows)[:, None]
    values = np.array([spread(measured[:count]).T for measured in trial.values])
    chosen = {"closure": trial.settings.closure_name, "factors": list(trial.settings.factors)}
    return Solution(values, tables=trial.tables, stats={"order": settings.order, **chosen, **trial.stats})


def standalone(network: Network, settings: Settings) -> MomentSystem:
    """The closed equations, without the model's events."""
    problem = problem_of(network, settings)
    _require_solvable(problem)
    return problem.system(decided(problem, Monitor()))


def problem_of(network: Network, settings: Settings, measured: Measured = None) -> MomentProblem:
    if settings.resolve != "pairs":
        return MomentProblem(network, settings, measured)
    from slang.methods.moments.pairs.problem import PairProblem

    return PairProblem(network, settings, measured)


def decided(problem: MomentProblem, monitor: Monitor) -> Settings:
    """The problem's settings, with the closure that `auto` stands for."""
    if problem.settings.closure != "auto":
        return problem.settings
    job = Job(problem.original, Plan(np.array([0.0, HORIZON]), (), False, 1), Options())
    return best_trial(problem, job, monitor).settings


def _require_solvable(problem: MomentProblem) -> None:
    if problem.settings.factors == ("list",):
        raise misuse(
            "--factor list prints the choices, and solves nothing", "use `slang compile --to moments`"
        )
    if problem.settings.closure == "none" and problem.model.to_close:
        raise misuse("these moment equations can't be solved without a closure", "leave out --closure none")
