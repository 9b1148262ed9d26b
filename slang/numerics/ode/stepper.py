"""The state that the explicit and the implicit formulas share, and the arithmetic on its vectors.

Time is kept as a sum of two floats, as in compensated summation (Kahan 1965). So a step can be far shorter
than the gap between neighbouring floats, and a rate that jumps late in a run is still crossed within the
tolerance.
"""

from __future__ import annotations

import math

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, scratch, weighted_sums, words
from slang.jit.record import Flags, Floats, Record
from slang.numerics.ode.function import Function, evaluate

HANDED_ORDER = 5
ROWS = 17 + HANDED_ORDER + 1
"""Enough for the longest explicit formula, and for the differences with which the implicit ones take over."""
START, LAST, FIRST = range(3)
"""The rows of an explicit step: the state that it started from, the slope at its end, and its other
slopes."""
SHORTEST = 1e-200


class Stepper(Record):
    """Goes from `before` to `t` in one step, and can give the state in between."""

    rhs: Function
    size: int
    y: Floats
    rows: Floats
    weights: Floats
    """One for each row, for `combine`."""
    point: Floats
    errors: Floats
    """Two vectors that anything may write to."""

    t: float
    lag: float
    """The time is `t + lag`."""
    before: float
    lag_before: float
    taken: float
    h: float
    """The lengths of the last step and of the next."""
    horizon: float
    """The end of the whole run."""
    last_time: float
    """The last moment before the next jump in a rate. A step that ends on the jump reads the rates here."""
    order: int
    """Of the last implicit step, and 0 while steps are explicit."""
    held_back: int
    """About how many of the latest explicit steps were limited by stability."""
    gap: float
    crossing: float
    """If positive, a rate jumps within so much time. A step of the second length may cross the jump."""
    has_slope: bool
    has_path: bool
    """Whether the slope in the row `LAST` is that at `y`, and whether the stages for interpolating are
    there."""

    relative: float
    floors: Floats
    """An entry's tolerance is `relative` times its size, plus its floor."""
    worst: int
    """The entry with the largest error in the last attempt."""
    groups: int
    derivatives: int
    by_group: Floats
    """The rows that `tolerance.py` names."""
    has_thresholds: bool
    unit: float
    is_given: bool
    """Whether the floors were given, and stay as they are."""
    largest: float
    kinds: Flags
    has_lost: bool
    strikes: Floats
    """For each entry, how many steps it has had rejected without moving, and where and when that began."""
    is_caught: bool

    steps: int
    implicit_steps: int
    attempts: int
    evaluations: int


@inline
def row(s: Stepper, k: int) -> Floats:
    return at(s.rows, k * s.size)


@subroutine
def slope(s: Stepper, t: float, y: Floats, out: Floats) -> None:
    s.evaluations += 1
    evaluate(s.rhs, min(t, s.last_time), y, out)


@subroutine
def copy(source: Floats, target: Floats, size: int) -> None:
    for i in range(size):
        target[i] = source[i]


@subroutine
def combine(s: Stepper, out: Floats, count: int) -> None:
    """The first rows times their weights, into a vector that is none of them. The last block may overlap."""
    size, rows, weights = s.size, s.rows, s.weights
    if size >= 16:
        for block in range(0, size, 16):
            first = min(block, size - 16)
            weighted_sums(16, at(out, first), at(rows, first), size, weights, count)
    elif size >= 4:
        for block in range(0, size, 4):
            first = min(block, size - 4)
            weighted_sums(4, at(out, first), at(rows, first), size, weights, count)
    else:
        for first in range(size):
            weighted_sums(1, at(out, first), at(rows, first), size, weights, count)


@subroutine
def largest_of(values: Floats, size: int) -> float:
    """The largest size, or infinity if one is NaN. Sizes are ordered as their bits, which compare faster."""
    bits, top = words(values), scratch(1)
    most = np.uint64(0)
    for i in range(size):
        most = max(most, bits[i] << np.uint64(1))
    words(top)[0] = most >> np.uint64(1)
    return top[0] if top[0] == top[0] else math.inf


@subroutine
def excess(s: Stepper, errors: Floats, first: Floats, second: Floats) -> float:
    """The worst error, in units of what is allowed to the larger of two states. It is left in `s.errors`.

    A mean would hide one location among a million.
    """
    relative, floors, ratios = s.relative, s.floors, s.errors
    for i in range(s.size):
        ratios[i] = abs(errors[i]) / (relative * max(abs(first[i]), abs(second[i])) + floors[i])
    return largest_of(ratios, s.size)


@subroutine
def find_worst(s: Stepper, error: float) -> None:
    """Given what `excess` has just returned."""
    worst = 0
    while worst < s.size - 1 and s.errors[worst] < error:
        worst += 1
    s.worst = worst


@subroutine
def just_before(t: float) -> float:
    """The float before a positive one."""
    value = scratch(1)
    value[0] = t
    words(value)[0] -= np.uint64(1)
    return value[0]


@inline
def length_of_step(s: Stepper, limit: float) -> float:
    remaining = (limit - s.t) - s.lag
    return remaining if 1.01 * s.h >= remaining else s.h


@subroutine
def move_on(s: Stepper, h: float, limit: float) -> None:
    s.before, s.lag_before, s.taken = s.t, s.lag, h
    s.steps += 1
    if h >= (limit - s.t) - s.lag:
        s.t, s.lag = limit, 0.0
    else:
        s.t = s.before + (s.lag + h)
        s.lag = (s.lag + h) - (s.t - s.before)


@subroutine
def step_factor(error: float, order: int) -> float:
    """By how much to change a step that had this error."""
    return min(10.0, max(0.1, 0.85 * max(error, 1e-30) ** (-1 / (order + 1))))
