"""Explicit steps, with an embedded Runge-Kutta pair.

The difference between the pair's two orders estimates a step's error, and sets the next step's length. Its
last two stages also show when stability and not accuracy limits the step, which is what makes a problem stiff
(Hairer and Wanner 1996).
"""

from __future__ import annotations

import math

from slang.jit.callback import call
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.numerics.ode.depletion import is_draining, overdraft, overshoot, settled, unseed
from slang.numerics.ode.formulas import DEGREE, Tableau
from slang.numerics.ode.standstill import GOOD_ENOUGH, is_good_enough, shortest_useful, strike
from slang.numerics.ode.stepper import (
    FIRST,
    LAST,
    SHORTEST,
    START,
    Stepper,
    combine,
    copy,
    excess,
    find_worst,
    length_of_step,
    move_on,
    row,
    slope,
    step_factor,
)

STIFF_STEPS = 12


class Formula(Record):
    """A callback `attempt(stepper, formula)` may take the place of the tableau's stages.

    It tries a step of length `h` from the rows `START` and `FIRST`. It leaves the new state in `y`, the slope
    there in the row `LAST`, and its findings here.
    """

    tableau: Tableau
    attempt: int
    h: float
    error: float
    is_held: bool
    """Whether stability bounds the step."""
    longest: float
    """No step is longer."""
    scale: float
    """For the callback's own use."""
    worth_going_implicit: float
    """The implicit formulas' start costs about as much as this many steps."""


@subroutine
def step(s: Stepper, formula: Formula, limit: float) -> bool:
    """Take a step that meets the tolerance and ends at or before `limit`. False if none is short enough."""
    start, growth, order = row(s, START), math.inf, formula.tableau.order
    if s.has_slope:
        copy(row(s, LAST), row(s, FIRST), s.size)
    else:
        slope(s, s.t, s.y, row(s, FIRST))
    copy(s.y, start, s.size)
    s.h, failed, failure = min(s.h, formula.longest), 0.0, 0.0
    while True:
        h = formula.h = length_of_step(s, limit)
        if formula.attempt:
            call(formula.attempt, (s, formula))
        else:
            _attempt(s, formula)
        s.attempts, below = s.attempts + 1, max(overdraft(s, s.y), overshoot(s, start, row(s, LAST)) / 1.5)
        formula.error, formula.is_held = max(formula.error, below), formula.is_held or is_draining(s)
        if formula.error <= 1:
            break
        strike(s, start)
        if below <= 1 and is_good_enough(s, h, formula.error):
            formula.error, formula.is_held, growth, failed = GOOD_ENOUGH, True, math.inf, 0.0
            break
        s.h, growth = h * (0.5 if s.gap > 0 else step_factor(formula.error, 3)), 1.0
        failed, failure = h, formula.error
        if s.h < SHORTEST:
            copy(start, s.y, s.size)
            return False
    proposed = h * min(growth, step_factor(formula.error, order))
    move_on(s, h, limit)
    s.h = max(proposed, s.h) if s.t == limit and formula.error < 0.5 else proposed
    _close_in(s, formula, failed, failure)
    s.held_back = min(s.held_back + 1, 2 * STIFF_STEPS) if formula.is_held else s.held_back * 3 // 4
    s.has_slope, s.has_path = not _clip(s, s.y), False
    return True


@inline
def _close_in(s: Stepper, formula: Formula, failed: float, failure: float) -> None:
    """Bisect towards a jump in a rate, down to the step that may cross it (Gear and Østerby 1984).

    A jump shows where a step's error is far below what the one that `failed` before it would predict.
    """
    h = s.taken
    if failed and (s.gap > 0 or formula.error < 1e-3 * failure * (h / failed) ** (formula.tableau.order + 1)):
        s.gap, s.crossing = failed, max(failed / failure, 0.1 * shortest_useful(s))
    s.gap = max(s.gap - h, 0.0) if formula.error < 0.1 else 0.0
    if s.gap > 0:
        s.h = s.gap / 2 if s.gap > s.crossing else 1.1 * s.gap


@inline
def _attempt(s: Stepper, formula: Formula) -> None:
    table, h, start = formula.tableau, formula.h, row(s, START)
    last = table.last
    for stage in range(1, last + 1):
        _weighted(s, at(table.stages, stage * table.rows), FIRST + stage, h, 1.0, s.y)
        slope(s, s.t + (s.lag + table.nodes[stage] * h), s.y, row(s, FIRST + stage if stage < last else LAST))
    coarse = 0.0
    if table.has_two_errors:
        _weighted(s, at(table.errors, table.rows), FIRST + last, h, 0.0, s.errors)
        coarse = excess(s, s.errors, start, s.y)
    _weighted(s, table.errors, FIRST + last, h, 0.0, s.errors)
    fine = excess(s, s.errors, start, s.y)
    find_worst(s, fine)
    formula.error = (
        fine / math.sqrt(1 + (0.1 * coarse / fine) ** 2) if 0 < fine < 1e100 and coarse < 1e100 else fine
    )
    # The last two stages are at one time, so their difference probes the mode that sets the step. A mode
    # far beyond the stability limit is only an entry that is being born, and follows its neighbours.
    slopes, size, apart = at(s.rows, s.worst), s.size, 0.0
    for k in range(FIRST, FIRST + last):
        apart += (table.stages[(last - 1) * table.rows + k] - table.stages[last * table.rows + k]) * slopes[
            k * size
        ]
    speed = abs((slopes[LAST * size] - slopes[(FIRST + last - 1) * size]) / apart) / table.stability
    # Both stages can miss a narrow stiff layer. A step then goes nowhere, although its slope is steep.
    is_caught = (
        h * abs(slopes[FIRST * size]) > 4 * abs(s.y[s.worst] - start[s.worst]) and formula.error > 1e-3
    )
    # A mode that is much faster than the entry itself holds the step well before it threatens stability.
    is_slaved = 3 * abs(s.y[s.worst] - start[s.worst]) < speed * table.stability * abs(start[s.worst])
    formula.is_held = (0.1 if is_slaved else 0.25) < speed < 2.5 or is_caught


@subroutine
def _weighted(s: Stepper, weights: Floats, count: int, h: float, of_start: float, out: Floats) -> None:
    for k in range(count):
        s.weights[k] = h * weights[k]
    s.weights[START] = of_start
    combine(s, out, count)


@inline
def should_go_implicit(s: Stepper, formula: Formula, limit: float) -> bool:
    """Whether stability has been setting the step. The longer the way to go, the less proof it takes."""
    ahead = (limit - s.t) / s.h / formula.worth_going_implicit
    return ahead > 1 and s.held_back >= STIFF_STEPS / (2 if ahead > 50 else 1)


@inline
def _clip(s: Stepper, y: Floats) -> bool:
    """Put back to 0 what has undershot, and say whether anything had."""
    length, is_clipped, ends = s.size // s.groups, False, y
    if s.has_thresholds:
        unseed(s, s.t, row(s, START), y)
        ends = s.point
    for group in range(s.groups):
        values, start = at(y, group * length), at(row(s, START), group * length)
        for i in range(length):
            value = settled(s, group, ends[group * length + i], start[i])
            is_clipped, values[i] = is_clipped | (value != values[i]), value
    return is_clipped


@inline
def interpolate(s: Stepper, formula: Formula, part: float, out: Floats) -> None:
    """The state at a part of the last step."""
    table, h = formula.tableau, s.taken
    for stage in range(table.rows - 1 if s.has_path else table.last + 1, table.rows - 1):
        _weighted(s, at(table.stages, stage * table.rows), stage + 1, h, 1.0, out)
        slope(s, s.before + (s.lag_before + table.nodes[stage] * h), out, row(s, stage + 1))
    s.has_path = True
    for k in range(table.rows):
        weight = 0.0
        for power in range(DEGREE - 1, -1, -1):
            weight = (weight + table.path[k * DEGREE + power]) * part
        s.weights[k] = h * weight
    s.weights[START] = 1.0
    combine(s, out, table.rows)
