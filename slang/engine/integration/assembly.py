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
from slang.numerics.ode.tolerance import FEW_ENTRIES, NO_FLOOR, group_table, relative_tolerance
from slang.numerics.ode.watch import NO_WATCH, Watch, search

_WATCHES = ("jumps", "conditions", "rates")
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
        has_thresholds=bool(problem.thresholds),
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
    is_watching = watches.jumps or watches.conditions or watches.rates or problem.watches
    return Solver(
        stepper=stepper,
        formula=problem.formula or _formula(stepper, has_kinks(problem, watches)),
        newton=NO_NEWTON,
        jumps=NO_WATCH,
        conditions=NO_WATCH,
        rates=NO_WATCH,
        search=search.address if is_watching else 0,
        check=problem.suspect or NO_FUNCTION,
        output=NO_OUTPUT,
        knots=watches.knots(network, end),
        end=end,
        event_time=math.inf,
        first_step=math.inf,
        pauses=problem.redo is not None or (problem.check is not None and problem.suspect is None),
        attempts_at_once=int(min(_WORK_AT_ONCE / (stepper.size + 1) + 1, _MOST_ATTEMPTS_AT_ONCE)),
    )


def has_kinks(problem: Problem, watches: Watches) -> bool:
    return bool(problem.thresholds or problem.watches or watches.has_switches)


def _formula(stepper: Stepper, is_kinked: bool) -> Formula:
    is_small = stepper.size <= FEW_ENTRIES
    is_fine = is_small and stepper.relative <= _FINE_TOLERANCE and not is_kinked
    return Formula(
        tableau=ORDER_8 if is_fine else ORDER_5,
        longest=math.inf,
        worth_going_implicit=25 if is_fine else 50 if is_small else 150,
    )


class BoundWatches:
    """Keeps a solver's watches in step with its vector's length, and with the values that events assign."""

    def __init__(self, watches: Watches, problem: Problem, network: Network) -> None:
        self._problem, self._network = problem, network
        self._watched = {name: each for name in _WATCHES if (each := getattr(watches, name))}
        if problem.watches is not None:
            self._watched.pop("rates", None)
        self._bound: dict[str, Watch] = {}
        self._size = -1
        self._assigned: dict[str, np.ndarray] = {}

    def update(self, solver: Solver) -> None:
        problem, size = self._problem, solver.stepper.size
        if size != self._size or any(self._assigned.get(k) is not v for k, v in problem.assigned.items()):
            self._size, self._assigned = size, dict(problem.assigned)
            self._bound = {name: self._bind(name, watched) for name, watched in self._watched.items()}
            solver.attach(**self._bound)
        if problem.watches is not None:
            solver.attach(**problem.watches(size))

    def release(self) -> None:
        """The solver may not be used again."""
        for name, watch in self._bound.items():
            self._watched[name].release(watch)

    def _bind(self, name: str, watched: Watched) -> Watch:
        problem, network, assigned = self._problem, self._network, self._assigned
        if problem.is_counts or not watched.reads_counts:
            if name not in self._bound:
                return watched.bind(network, assigned)
            watched.assign(self._bound[name], network, assigned)
            return self._bound[name]
        if name == "rates" and problem.counts is not None:
            forms = watched.through_counts(network, assigned, problem.counts, self._size)
        else:
            assert problem.read is not None, "a method that takes `when` gives `read`"
            forms = watched.through_reader(problem.read, self._size)
        return watched.bind(network, assigned, forms)
