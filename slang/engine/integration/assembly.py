"""Puts together the compiled solver's records for a problem."""

from __future__ import annotations

import math

import numpy as np

from slang.engine.integration.problem import Problem
from slang.engine.integration.watched import Watched, Watches
from slang.engine.options import Options
from slang.network.records import Network
from slang.numerics.ode.corrector import NO_NEWTON
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.formulas import ORDER_5, ORDER_8
from slang.numerics.ode.function import NO_FUNCTION, Function
from slang.numerics.ode.solver import NO_OUTPUT, Solver
from slang.numerics.ode.stepper import ROWS, Stepper
from slang.numerics.ode.tolerance import NO_FLOOR, group_table, relative_tolerance
from slang.numerics.ode.watch import NO_WATCH, Watch, search

_WATCHES = ("jumps", "conditions", "rates")
_FEW_ENTRIES = 400
_FINE_TOLERANCE = 1e-7
_WORK_AT_ONCE = 2e5
_MOST_ATTEMPTS_AT_ONCE = 500


def new_stepper(problem: Problem, options: Options, y: np.ndarray, horizon: float) -> Stepper:
    size, rhs = y.size, problem.rhs
    given = problem.negligible if options.atol is None else options.atol
    # Memory that is never written to costs nothing, so the rows for implicit steps are there from the start.
    vectors = np.zeros((ROWS + 7, size))
    vectors[ROWS] = y
    if given is not None:
        vectors[ROWS + 1] = np.maximum(given, NO_FLOOR)
    return Stepper(
        rhs=rhs if isinstance(rhs, Function) else Function.of_python(rhs, size, size),
        size=size,
        rows=vectors,
        y=vectors[ROWS],
        floors=vectors[ROWS + 1],
        point=vectors[ROWS + 2],
        errors=vectors[ROWS + 3],
        strikes=vectors[ROWS + 4 :],
        weights=np.zeros(ROWS),
        kinds=np.zeros(size, dtype=np.uint8),
        horizon=horizon,
        relative=relative_tolerance(problem.start.size, options.rtol),
        groups=problem.groups,
        derivatives=problem.derivatives,
        by_group=group_table(problem),
        is_given=given is not None,
    )


def resized(old: Stepper, problem: Problem, options: Options, y: np.ndarray) -> Stepper:
    """For a vector of another length. It keeps the scales, and the count of the work done."""
    new = new_stepper(problem, options, y, old.horizon)
    new.by_group = old.by_group
    for name in ("unit", "largest", "steps", "implicit_steps", "attempts", "evaluations"):
        setattr(new, name, getattr(old, name))
    return new


def new_solver(problem: Problem, stepper: Stepper, watches: Watches, network: Network, end: float) -> Solver:
    is_watching = watches.jumps or watches.conditions or watches.rates or problem.rates or problem.watches
    return Solver(
        stepper=stepper,
        formula=problem.formula
        or _formula(stepper, bool(problem.thresholds or problem.rates) or watches.has_switches),
        newton=NO_NEWTON,
        jumps=NO_WATCH,
        conditions=NO_WATCH,
        rates=NO_WATCH,
        search=search.address if is_watching else 0,
        check=problem.suspect or NO_FUNCTION,
        output=NO_OUTPUT,
        knots=watches.knots(network),
        end=end,
        event_time=math.inf,
        first_step=math.inf,
        pauses=problem.redo is not None or (problem.check is not None and problem.suspect is None),
        attempts_at_once=int(min(_WORK_AT_ONCE / (stepper.size + 1) + 1, _MOST_ATTEMPTS_AT_ONCE)),
        regrowing=-1,
    )


def _formula(stepper: Stepper, has_kinks: bool) -> Formula:
    is_small = stepper.size <= _FEW_ENTRIES
    is_fine = is_small and stepper.relative <= _FINE_TOLERANCE and not has_kinks
    return Formula(
        tableau=ORDER_8 if is_fine else ORDER_5,
        longest=math.inf,
        worth_going_implicit=25 if is_fine else 50 if is_small else 150,
    )


def bind_watches(solver: Solver, watches: Watches, problem: Problem, network: Network) -> None:
    """With the values that events have assigned so far, and for the stepper's size."""
    assigned, size = problem.assigned, solver.stepper.size

    def bound(watched: Watched) -> Watch:
        if problem.is_counts or not watched.reads_counts:
            return watched.bind(network, assigned)
        if watched is watches.rates and problem.counts is not None:
            return watched.bind(
                network, assigned, watched.through_counts(network, assigned, problem.counts, size)
            )
        assert problem.read is not None, "a method that takes `when` gives `read`"
        return watched.bind(network, assigned, watched.through_reader(problem.read, size))

    for name in _WATCHES:
        watched, watch = getattr(watches, name), getattr(solver, name)
        if name == "rates" and problem.rates is not None:
            solver.rates = problem.rates()
        elif watched and watch is not NO_WATCH and not watch.forms.is_python:
            watched.assign(watch, network, assigned)
        elif watched:
            setattr(solver, name, bound(watched))


def release_watches(solver: Solver, watches: Watches, problem: Problem) -> None:
    """The solver may not be used again."""
    for name in _WATCHES:
        if (watched := getattr(watches, name)) and not (name == "rates" and problem.rates):
            watched.release(getattr(solver, name))
