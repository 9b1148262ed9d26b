"""The compiled loop that takes steps, restarts where rates jump, and records the output.

A step's error estimate holds only where the right-hand side is smooth, and sees only the step's own sample
points. So each step ends at the next event or jump in time, and the formulas start afresh there. Each step is
also searched for what it may have passed over, and is taken again if that would have mattered. The change to
implicit formulas once stability limits the step follows LSODA (Petzold 1983).
"""

from __future__ import annotations

import math

from slang.jit.callback import call
from slang.jit.functions import inline, jit, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.numerics.ode import explicit
from slang.numerics.ode.explicit import STIFF_STEPS, Formula, should_go_implicit
from slang.numerics.ode.function import NO_FUNCTION, Function, evaluate
from slang.numerics.ode.implicit import DAMP, STEP
from slang.numerics.ode.newton import Newton
from slang.numerics.ode.path import as_reported, part_at, state_at, state_within
from slang.numerics.ode.regrowth import may_regrow
from slang.numerics.ode.stepper import (
    HANDED_ORDER,
    LAST,
    Stepper,
    copy,
    excess,
    just_before,
    largest_of,
    row,
    slope,
)
from slang.numerics.ode.tolerance import follow, longest_start, take_in_start
from slang.numerics.ode.watch import BLUR, FIRST_CHANGE, NEXT_SURPRISE, SURPRISE, Watch

FINISHED, BUSY, STEPPED, EVENTS_DUE, STIFF, SUSPECT, REGROWING, STUCK, CAUGHT, EXPLODED = range(10)
"""Why `solve` returns. After any but `STUCK` it can go on."""

_LARGEST_VALUE, _NOTHING = 1e250, 1e-290
_UNSEEN = 100.0
"""How many tolerances a step's path may be off the rates. Interpolation alone leaves far fewer."""
_LOOKS_FOR_REGROWTH = 200


class Output(Record):
    """`measure` gives [quantity, place], which goes into `values` as [time, place, quantity]."""

    measure: Function
    times: Floats
    count: int
    done: int
    places: int
    measured: Floats
    values: Floats


NO_OUTPUT = Output(measure=NO_FUNCTION)


class Solver(Record):
    stepper: Stepper
    formula: Formula
    newton: Newton
    implicit: int
    """The address of the implicit formulas, once they are needed."""
    jumps: Watch
    conditions: Watch
    rates: Watch
    search: int
    """The address of the search, if anything is watched."""
    check: Function
    """Gives anything but 0 if a rate may be wrong."""
    suspect_time: float
    output: Output

    knots: Floats
    knot: int
    """Times at which rates are known to jump, and then infinity; and the number of those that are past."""
    end: float
    event_time: float
    is_fresh: bool
    """Whether to begin anew from the stepper's time and state."""
    stop: float
    reached: float
    """The next restart, and how far the solution holds."""
    has_crossed: bool
    pulse: float
    """Where a step passed over something. No step goes beyond it until one has ended there."""
    first_step: float
    was_stiff: bool
    pauses: bool
    """Whether to return after each step."""
    attempts_at_once: int
    next_look: float
    """When to try next whether what was lost would grow back."""


@jit
def solve(solver: Solver, until: float, limit: float) -> int:
    """Go on to a time, with no step beyond `limit`. The state there is left in the stepper's `point`."""
    s = solver.stepper
    enough = s.attempts + solver.attempts_at_once
    while True:
        if solver.is_fresh and not _begin(solver):
            return SUSPECT
        _record(solver)
        if solver.reached == solver.stop <= until:
            _go_back(solver, solver.stop)
            if solver.has_crossed or s.t >= solver.event_time or _crossing(solver, s.t, s.t) < math.inf:
                return EVENTS_DUE
        elif solver.reached >= until:
            _report(solver, until)
            return FINISHED
        elif s.attempts >= enough:
            return BUSY
        else:
            status = _step(solver, min(limit, solver.stop))
            if status != FINISHED:
                return status


@subroutine
def _go_back(solver: Solver, t: float) -> None:
    """Begin anew from a time within the last step."""
    s = solver.stepper
    _report(solver, t)
    copy(s.point, s.y, s.size)
    s.t, s.lag, solver.is_fresh = t, 0.0, True


@jit
def recall(solver: Solver, t: float) -> None:
    """Put the state at a time within the last step in the stepper's `point`."""
    _report(solver, t)


@subroutine
def _report(solver: Solver, t: float) -> None:
    state_at(solver.stepper, solver.formula, t, solver.stepper.point)
    as_reported(solver.stepper, solver.stepper.point)


@inline
def _begin(solver: Solver) -> bool:
    s = solver.stepper
    t = s.before = solver.reached = s.t
    s.lag, s.order, s.has_slope, solver.is_fresh, solver.has_crossed = 0.0, 0, True, False, False
    s.held_back, s.gap = STIFF_STEPS - 2 if solver.was_stiff else 0, 0.0
    while solver.knots[solver.knot] <= t:
        solver.knot += 1
    stop = min(solver.event_time, solver.knots[solver.knot])
    if solver.jumps.values.outputs:
        last = min(just_before(stop), solver.end)
        call(solver.search, (solver.jumps, s, solver.formula, FIRST_CHANGE, t, last))
        stop = min(stop, solver.jumps.found)
    solver.stop, s.last_time = stop, just_before(stop)
    slope(s, t, s.y, row(s, LAST))
    take_in_start(s, row(s, LAST), solver.end - t)
    speed, size = largest_of(row(s, LAST), s.size), largest_of(s.y, s.size)
    if solver.first_step == math.inf:
        solver.first_step = 0.01 * min(
            solver.end, size / speed if size > 0 and 0 < speed < math.inf else math.inf
        )
    s.h = min(solver.first_step, longest_start(s))
    return _is_sound(solver) and speed < math.inf


@inline
def _step(solver: Solver, limit: float) -> int:
    s, formula = solver.stepper, solver.formula
    if s.t < solver.pulse:
        limit = min(limit, solver.pulse)
    if s.order or should_go_implicit(s, formula, limit):
        if not solver.implicit:
            return STIFF
        if s.order == 0 and s.has_slope and s.before < s.t:
            _hand_over(solver)
        has_stepped = call(solver.implicit, (s, solver.newton, STEP, limit)) != 0
    else:
        has_stepped = explicit.step(s, formula, limit)
        solver.first_step = s.h
    if not has_stepped:
        return STUCK
    solver.was_stiff, end = s.order > 0, min(s.t, s.last_time)
    pulse = _missed_pulse(solver, end)
    if pulse < math.inf:
        solver.pulse, solver.first_step = pulse, pulse - s.before
        _go_back(solver, s.before)
        return FINISHED
    solver.reached = s.t
    crossing = _crossing(solver, min(s.before, end), end)
    if crossing < math.inf:
        # A little further on, rounding in the event can't turn the condition back, to act a second time.
        further = min(crossing + BLUR * s.taken, end)
        crossing = further if _crossing(solver, further, further) < math.inf else crossing
        solver.reached, solver.stop, solver.has_crossed = crossing, crossing, True
    else:
        # Past a crossing, the step went where the model never does. Even implicit steps change little.
        if s.order == 0 or s.has_thresholds or s.derivatives or s.h != s.taken or s.steps % 4 == 0:
            follow(s)
    if s.largest > _LARGEST_VALUE:
        return EXPLODED
    if not _is_sound(solver):
        return SUSPECT
    if s.has_lost and s.t >= solver.next_look and solver.reached == s.t:
        solver.next_look = s.t + s.horizon / _LOOKS_FOR_REGROWTH
        if not s.is_caught and may_regrow(s):
            return REGROWING
    return CAUGHT if s.is_caught else STEPPED if solver.pauses else FINISHED


@inline
def _hand_over(solver: Solver) -> None:
    """Start the implicit formulas from the last explicit step's path, which saves a climb from order 1."""
    s, newton, spare = solver.stepper, solver.newton, solver.formula.tableau.rows
    for k in range(HANDED_ORDER + 1):
        state_within(s, solver.formula, 1 - k / HANDED_ORDER, row(s, spare + k))
    copy(s.y, row(s, spare), s.size)
    for order in range(HANDED_ORDER + 1):
        copy(row(s, spare), row(s, order), s.size)
        for k in range(HANDED_ORDER - order):
            later, earlier = row(s, spare + k), row(s, spare + k + 1)
            for i in range(s.size):
                later[i] -= earlier[i]
    s.h = newton.spacing = s.taken / HANDED_ORDER
    s.order = newton.next_order = HANDED_ORDER
    newton.even_steps, newton.has_jacobian = 0, False


@subroutine
def _crossing(solver: Solver, start: float, end: float) -> float:
    if not solver.conditions.values.outputs:
        return math.inf
    call(solver.search, (solver.conditions, solver.stepper, solver.formula, FIRST_CHANGE, start, end))
    return solver.conditions.found


@inline
def _missed_pulse(solver: Solver, end: float) -> float:
    """A time within the last step at which the rates did something that the step did not see."""
    s, task = solver.stepper, SURPRISE
    while solver.rates.values.outputs and s.before < end:
        call(solver.search, (solver.rates, s, solver.formula, task, s.before, end))
        found, task = solver.rates.found, NEXT_SURPRISE
        if found == math.inf or (found < end and _defect(solver, found) > _UNSEEN):
            return found
    return math.inf


@inline
def _defect(solver: Solver, t: float) -> float:
    """How far the rates at a time are from the slope of the step's path, over the step and in tolerances."""
    s, formula = solver.stepper, solver.formula
    part = part_at(s, t)
    state_within(s, formula, part, s.point)
    slope(s, t, s.point, s.errors)
    for i in range(s.size):
        s.errors[i] *= s.taken
    for side in (-1e-4, 1e-4):
        state_within(s, formula, part + side, s.point)
        for i in range(s.size):
            s.errors[i] -= s.point[i] / (2 * side)
    if s.order:
        call(solver.implicit, (s, solver.newton, DAMP, t))
    return excess(s, s.errors, s.point, s.y)


@subroutine
def _is_sound(solver: Solver) -> bool:
    """Steps of a high order are long, so they are checked on the way too."""
    s = solver.stepper
    looks = 3 if s.order == 0 and solver.formula.tableau.has_two_errors and s.before < solver.reached else 1
    for look in range(looks - 1 if solver.check.address else -1, -1, -1):
        t = solver.suspect_time = solver.reached - look / looks * (solver.reached - s.before)
        _report(solver, t)
        evaluate(solver.check, min(t, s.last_time), s.point, s.weights)
        if s.weights[0] != 0:
            return False
    solver.suspect_time = solver.reached
    return True


@inline
def _record(solver: Solver) -> None:
    """An output at the time of a restart comes after it."""
    output = solver.output
    while output.done < output.count:
        t = output.times[output.done]
        if t > solver.reached or t >= solver.stop:
            return
        _report(solver, t)
        evaluate(output.measure, t, solver.stepper.point, output.measured)
        size, places = output.measure.outputs, output.places
        values, quantities = at(output.values, output.done * size), size // places
        for quantity in range(quantities):
            for place in range(places):
                value = output.measured[quantity * places + place]
                values[place * quantities + quantity] = 0.0 if abs(value) < _NOTHING else value
        output.done += 1
