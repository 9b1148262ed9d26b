"""An explicit step that suits a master equation, whose fastest jumps set the step and not its accuracy.

It is the strong-stability-preserving Runge-Kutta method SSP(10, 4) of Ketcheson (2008): a convex mixture of
Euler steps, each a sixth of the whole. So it keeps chances from turning negative wherever those steps do.
For each evaluation it goes about twice as far as Dormand-Prince before it turns unstable.
"""

from __future__ import annotations

import math

import numpy as np

from slang.jit.callback import callback
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.formulas import HERMITE
from slang.numerics.ode.stepper import FIRST, LAST, START, Stepper, copy, excess, find_worst, row, slope

_NODES = np.array([0, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 1])
_THIRD_ORDER = np.array([1 / 5, 0, 0, 3 / 10, 0, 0, 1 / 5, 0, 3 / 10, 0])
_THIRD_ORDER += 0.1 * (0.1 - np.array([0, 3 / 8, 0, 1 / 8, 0, 0, 0, 3 / 8, 0, 1 / 8]))
"""Two rules of the third order, mixed. The first alone is blind to a jump in the second sixth of a step."""
_SMALL_CHANCE, _SLACK = 3e-3, 100
"""Unlikely states change the fastest and weigh the least, so they are followed less closely."""
_MOST_JUMPS = 10.0
"""How many of the fastest jumps a step may span. Beyond, noise grows and passes for a leak."""


def ssp_runge_kutta(rarest: float) -> Formula:
    return Formula(
        tableau=HERMITE,
        attempt=_attempt.address,
        longest=math.inf,
        scale=_SMALL_CHANCE * rarest,
        worth_going_implicit=1500,
    )


def hold_to(formula: Formula, fastest: float) -> None:
    """Given the highest rate at which any state is left."""
    formula.longest = _MOST_JUMPS / fastest if fastest > 0 else math.inf


@callback
def _attempt(s: Stepper, formula: Formula) -> int:
    """Ten Euler steps in a row, mixed with the start in two places."""
    h, y, start = formula.h, s.y, row(s, START)
    mean_slope, embedded, halfway, now = row(s, FIRST + 1), row(s, FIRST + 2), row(s, FIRST + 3), row(s, LAST)
    copy(start, y, s.size)
    copy(start, embedded, s.size)
    copy(row(s, FIRST), now, s.size)
    for stage in range(10):
        if stage == 5:
            for i in range(s.size):
                halfway[i], y[i] = y[i], 0.6 * start[i] + 0.4 * y[i]
        if stage:
            slope(s, s.t + (s.lag + _NODES[stage] * h), y, now)
        weight = _THIRD_ORDER[stage] * h
        for i in range(s.size):
            embedded[i] += weight * now[i]
            y[i] += h / 6 * now[i]
    for i in range(s.size):
        y[i] = 0.04 * start[i] + 0.36 * halfway[i] + 0.6 * y[i]
        mean_slope[i], embedded[i] = (y[i] - start[i]) / h, y[i] - embedded[i]
        halfway[i] = y[i] + _SLACK * min(y[i], formula.scale)
    slope(s, s.t + (s.lag + h), y, now)
    formula.error, formula.is_held = excess(s, embedded, halfway, halfway), h > formula.longest / 2
    if formula.error > 1:
        find_worst(s, formula.error)
    return 0
