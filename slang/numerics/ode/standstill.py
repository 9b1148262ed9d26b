"""What to give up when steps shrink to nothing, at a jump in a rate or in rounding noise."""

from __future__ import annotations

import math

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.tolerance import (
    DEPTH,
    DRAINED,
    FOLLOWED,
    LOST,
    PEAK,
    THRESHOLD,
    floor_of,
    of_groups,
)

GOOD_ENOUGH = 0.01
"""The error that a step counts as having if it `is_good_enough`, so that the next is longer."""
_SHORT = 1e-10
_RELAXED_DEPTH = 1e-3
_MOST_STRIKES = 200
_NEAR = 1e4
_FEW_ROUNDS = 200


@inline
def shortest_useful(s: Stepper) -> float:
    return _SHORT * max(s.t, 1e-3 * s.horizon)


@subroutine
def is_good_enough(s: Stepper, h: float, error: float) -> bool:
    """For a step across a jump in a rate, which is as short as the counts can place that jump.

    Its `errors` are then held only to the largest values, since an entry that starts there has no size yet.
    """
    if h > shortest_useful(s) or error == math.inf:
        return False
    length = s.size // s.groups
    for i in range(s.size):
        if s.errors[i] > 1:
            # Emptying is no jump, and is worth resolving for as long as there is hope.
            if of_groups(s, THRESHOLD)[i // length] > 0 and s.strikes[3 * s.worst] < _MOST_STRIKES / 2:
                return False
            allowed = s.relative * max(of_groups(s, PEAK)[i // length], s.unit)
            if s.kinds[i] == FOLLOWED or s.errors[i] * (s.relative * abs(s.y[i]) + s.floors[i]) > allowed:
                return False
    return True


@subroutine
def strike(s: Stepper, y: Floats) -> None:
    """Count a rejected step against the worst entry, and notice if it is getting nowhere.

    Deep in a trough, that shows rounding noise in its rates. Elsewhere it is caught on a jump in a rate.
    """
    entry = s.worst
    group, own, value = entry // (s.size // s.groups), at(s.strikes, 3 * entry), y[entry]
    is_deep = s.kinds[entry] == FOLLOWED and s.relative * abs(value) < floor_of(s, group)
    reach = 0.5 * abs(value) if is_deep else _NEAR * (s.relative * abs(value) + s.floors[entry])
    if own[0] == 0 or abs(value - own[1]) > reach:
        own[0], own[1], own[2] = 0.0, value, s.t
    own[0] += 1
    if own[0] >= _MOST_STRIKES:
        own[0] = 0.0
        if _FEW_ROUNDS * (s.t - own[2]) < s.horizon - s.t:
            if is_deep:
                s.kinds[entry], s.floors[entry] = LOST, floor_of(s, group)
            s.is_caught = not is_deep


def relax(s: Stepper) -> bool:
    """Stop following entries so far down, where they may be rounding noise. False if that is done.

    What is plunging towards the smallest floats is given up first.
    """
    is_deep = np.abs(s.y) < (s.by_group[DEPTH] * s.by_group[PEAK]).repeat(s.size // s.groups)
    falls = -s.rhs(min(s.t, s.last_time), s.y) / s.y * s.horizon
    if (plunging := is_deep & (s.kinds == FOLLOWED) & (falls > DRAINED)).any():
        s.kinds[plunging] = LOST
        return True
    if s.is_given or s.by_group[DEPTH].min() >= _RELAXED_DEPTH:
        return False
    s.by_group[DEPTH], s.unit = _RELAXED_DEPTH, min(s.unit, 1.0)
    return True
