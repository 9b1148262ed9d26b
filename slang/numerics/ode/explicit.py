"""Explicit steps, by default with the pair of orders 5 and 4 of Dormand and Prince (1980).

The difference between the two orders estimates a step's error, and sets the next step's length. The pair also
shows when stability and not accuracy limits the step, which is what makes a problem stiff (Hairer and Wanner
1996). Within a step the solution is Shampine's (1986) quartic.
"""

from __future__ import annotations

import numpy as np

from slang.jit.callback import call
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, select
from slang.jit.record import Floats, Record
from slang.numerics.ode.stepper import (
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
from slang.numerics.ode.tolerance import LOWEST, of_groups, strike

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0],
        [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    ]
)
"""The weights of the slopes in each stage, and in the error."""
_QUARTIC = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
STIFF_STEPS = 12


class Formula(Record):
    """Another explicit formula, unless the address is 0. Its steps are interpolated by a cubic.

    The callback `attempt(stepper, formula)` tries a step of length `h`, from the first slope and the start.
    It leaves the new state in `y`, the slope there in the seventh row and the state's change in the second.
    """

    attempt: int
    h: float
    error: float
    is_held: bool
    """Whether stability bounds the step."""
    longest: float
    """No step is longer."""
    scale: float
    """For the formula's own use."""
    worth_going_implicit: float
    """The implicit stepper's start costs about as much as this many steps."""


def dormand_prince() -> Formula:
    return Formula(longest=np.inf, worth_going_implicit=150)


@subroutine
def step(s: Stepper, formula: Formula, limit: float) -> bool:
    """Take a step that meets the tolerance and ends at or before `limit`. False if none is short enough."""
    start, growth = row(s, START), np.inf
    if s.has_slope:
        copy(row(s, 6), row(s, 0), s.size)
    else:
        slope(s, s.t, s.y, row(s, 0))
    copy(s.y, start, s.size)
    s.h = min(s.h, formula.longest)
    while True:
        h = formula.h = length_of_step(s, limit)
        if formula.attempt:
            call(formula.attempt, (s, formula))
        else:
            _attempt(s, formula)
        s.attempts += 1
        if formula.error <= 1:
            break
        strike(s, start)
        s.h, growth = h * step_factor(formula.error, 3), 1.0
        if s.h < SHORTEST:
            copy(start, s.y, s.size)
            return False
    proposed = h * min(growth, step_factor(formula.error, 4))
    move_on(s, h, limit)
    s.h = max(proposed, s.h) if s.t == limit and formula.error < 0.5 else proposed
    s.held_back = min(s.held_back + 1, 2 * STIFF_STEPS) if formula.is_held else s.held_back * 3 // 4
    s.has_slope = not _clip(s, s.y)
    return True


@inline
def _attempt(s: Stepper, formula: Formula) -> None:
    h, weights, start = formula.h, s.weights, row(s, START)
    for stage in range(1, 8):
        for k in range(7):
            weights[k] = h * _STAGES[stage, k]
        weights[START] = stage < 7
        combine(s, s.y if stage < 7 else s.errors, START + 1)
        if stage < 7:
            slope(s, s.t + (s.lag + _NODES[stage] * h), s.y, row(s, stage))
    formula.error = excess(s, s.errors, start, s.y)
    find_worst(s, formula.error)
    # The last two stages are at one time, so their difference probes the mode that sets the step. A mode
    # far beyond the stability limit is only an entry that is being born, and follows its neighbours.
    slopes, size, apart = at(s.rows, s.worst), s.size, 0.0
    for k in range(6):
        apart += (_STAGES[5, k] - _STAGES[6, k]) * slopes[k * size]
    speed = abs((slopes[6 * size] - slopes[5 * size]) / apart)
    # Both stages can miss a narrow stiff layer. A step then goes nowhere, although its slope is steep.
    change = abs(s.y[s.worst] - start[s.worst])
    formula.is_held = 0.8 < speed < 8 or (h * abs(slopes[0]) > 4 * change and formula.error > 1e-3)


@inline
def should_go_implicit(s: Stepper, formula: Formula, limit: float) -> bool:
    """Whether stability has been setting the step. The longer the way to go, the less proof it takes."""
    ahead = (limit - s.t) / s.h / formula.worth_going_implicit
    return ahead > 1 and s.held_back >= STIFF_STEPS / (2 if ahead > 50 else 1)


@inline
def _clip(s: Stepper, y: Floats) -> bool:
    """Put back to 0 what has undershot, and say whether anything had."""
    length, lowest, is_clipped = s.size // s.groups, of_groups(s, LOWEST), False
    for group in range(s.groups):
        values, least = at(y, group * length), lowest[group]
        for i in range(length):
            is_clipped |= values[i] < least
            values[i] = select(values[i] < least, least, values[i])
    return is_clipped


@inline
def weigh(s: Stepper, formula: Formula, part: float) -> int:
    """Set the weights for the state at a part of the last step, and give their number."""
    weights, h, rest = s.weights, s.taken, 1 - part
    for k in range(7):
        own = _STAGES[6, k]
        weights[k] = (
            0.0 if formula.attempt else h * part * part * (own * (3 - 2 * part) + rest * rest * _QUARTIC[k])
        )
    if formula.attempt:
        weights[1] = part * part * (3 - 2 * part)
    weights[0] += h * part * rest * rest
    weights[6] -= h * part * part * rest
    weights[START] = 1.0
    return START + 1
