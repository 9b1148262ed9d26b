"""Newton's method for an implicit step: `correction + history = gamma * rhs(t, predicted + correction)`.

A small system is solved here, by a factorisation of its whole Jacobian. That is kept for as long as the
iteration converges, and the rate of convergence is measured every few steps, so an old Jacobian costs time
and never accuracy. A large system is handed to `corrector.py`.
"""

from __future__ import annotations

import math

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.numerics.dense import Factors, factorise, substitute
from slang.numerics.ode.depletion import has_changed_sides
from slang.numerics.ode.function import Function, evaluate
from slang.numerics.ode.stepper import Stepper, copy, excess, largest_of, row, slope
from slang.numerics.ode.tolerance import IS_GUARDED, LOWEST, of_groups

PREDICTED, HISTORY, CORRECTION, _CHANGE = range(9, 13)
"""The rows that follow the differences."""
GOING, CONVERGED, CREEPING, FAILED = range(4)
CLOSE = 0.1
"""What Newton's method may leave, as a part of the step's tolerance."""
MOST_ITERATIONS = 5
STEPS_PER_JACOBIAN = 40
_ROUNDING = 1e-15
_SHIFT = 1.5e-8
_SAME_GAMMA = 1.01
_BEST_RATE = 1e-3
_AGEING = 1.5


class Newton(Record):
    """With a `corrector`, Python finds the correction, given gamma. It is NaN if none was found."""

    corrector: Function
    damper: Function
    tangent: Function
    jacobian: Floats
    """Column by column."""
    pair: Floats
    """A state and a direction, for the tangent."""
    factors: Factors
    has_jacobian: bool
    age: int
    gamma: float
    has_kinks: bool
    foresees: bool
    rate: float
    """By how much an iteration is expected to shrink the error. Only smooth rates let that be foreseen."""

    spacing: float
    next_order: int
    even_steps: int
    """What `implicit.py` keeps between steps."""


@subroutine
def correct(s: Stepper, newton: Newton, t: float, gamma: float) -> bool:
    """Find the correction. False if the step is too long for that."""
    if newton.corrector.address:
        s.weights[0] = gamma
        evaluate(newton.corrector, min(t, s.last_time), s.weights, row(s, CORRECTION))
        return largest_of(row(s, CORRECTION), s.size) < math.inf
    newton.age += 1
    outcome = FAILED
    is_usable = newton.has_jacobian and not has_changed_sides(s, newton.pair, row(s, PREDICTED))
    if is_usable and newton.age < STEPS_PER_JACOBIAN:
        outcome = _iterate(s, newton, t, gamma, newton.has_kinks)
    if outcome == FAILED:
        _differentiate(s, newton, t, row(s, PREDICTED))
        outcome = _iterate(s, newton, t, gamma, newton.has_kinks)
    if outcome == CREEPING or (outcome == CONVERGED and has_changed_sides(s, newton.pair, corrected(s))):
        _differentiate(s, newton, t, corrected(s))
        outcome = _iterate(s, newton, t, gamma, False)
    return outcome == CONVERGED


@subroutine
def corrected(s: Stepper) -> Floats:
    """The predicted state plus the correction, in the stepper's `point`."""
    predicted, correction = row(s, PREDICTED), row(s, CORRECTION)
    for i in range(s.size):
        s.point[i] = predicted[i] + correction[i]
    return s.point


@inline
def damp(s: Stepper, newton: Newton, values: Floats) -> None:
    """Divide by the last step's `1 - gamma J`, which shrinks what lies along the stiff modes."""
    if newton.damper.address:
        evaluate(newton.damper, s.t, values, values)
    else:
        substitute(newton.factors, values)


@subroutine
def _iterate(s: Stepper, newton: Newton, t: float, gamma: float, is_wary: bool) -> int:
    size, predicted, history = s.size, row(s, PREDICTED), row(s, HISTORY)
    correction, change, before = row(s, CORRECTION), row(s, _CHANGE), 0.0
    if not 1 / _SAME_GAMMA < gamma / newton.gamma < _SAME_GAMMA:
        _factorise(s, newton, gamma)
    for i in range(size):
        correction[i] = 0.0
    for iteration in range(MOST_ITERATIONS):
        slope(s, t, corrected(s), change)
        for i in range(size):
            change[i] = gamma * change[i] - history[i] - correction[i]
        substitute(newton.factors, change)
        for i in range(size):
            correction[i] += change[i]
        now = excess(s, change, s.y, predicted)
        if now == 0 or now == math.inf:
            return CONVERGED if now == 0 else FAILED
        if iteration == 0 and newton.foresees and now * newton.rate <= CLOSE:
            newton.rate *= _AGEING
            return CONVERGED
        if iteration:
            rate = now / before
            newton.rate = max(rate, _BEST_RATE)
            outcome = judged(iteration, now, rate, s.relative, is_wary)
            if outcome != GOING:
                return outcome
        before = now
    return FAILED


@inline
def judged(iteration: int, change: float, rate: float, relative: float, is_wary: bool) -> int:
    """Given the last change in tolerances, and its ratio to the one before.

    A Jacobian from the steep side of a kink makes an entry creep, which shows only once the others are done.
    So does rounding, and the Jacobian at the corrected state tells the two apart.
    """
    if change < max(1e-4 * CLOSE, _ROUNDING / relative):
        return CONVERGED
    if rate >= 0.9:
        return CREEPING if is_wary and change <= CLOSE else FAILED
    return CONVERGED if iteration > is_wary and change * rate / (1 - rate) <= CLOSE else GOING


@inline
def _factorise(s: Stepper, newton: Newton, gamma: float) -> None:
    size, matrix = s.size, newton.factors.matrix
    for i in range(size * size):
        matrix[i] = -gamma * newton.jacobian[i]
    for i in range(size):
        matrix[i * size + i] += 1.0
        s.errors[i] = 1 / (s.relative * abs(s.y[i]) + s.floors[i])
    # Pivots are chosen in units of the tolerance, so that large entries leave no rounding error in tiny ones.
    factorise(newton.factors, s.errors, row(s, PREDICTED))
    newton.gamma, newton.rate = gamma, math.inf


@subroutine
def _differentiate(s: Stepper, newton: Newton, t: float, state: Floats) -> None:
    """An entry is lifted from 0 for its own column alone, or others would seed it."""
    size, length, y, direction = s.size, s.size // s.groups, newton.pair, at(newton.pair, s.size)
    for i in range(size):
        y[i] = max(state[i], of_groups(s, LOWEST)[i // length])
    if not newton.tangent.address:
        slope(s, t, y, s.point)
    for j in range(size):
        column = at(newton.jacobian, j * size)
        if newton.tangent.address:
            value, direction[j] = y[j], 1.0
            if value == 0 and of_groups(s, IS_GUARDED)[j // length]:
                y[j] = 1e-3 * s.floors[j]
            evaluate(newton.tangent, min(t, s.last_time), y, column)
            y[j], direction[j] = value, 0.0
        else:
            copy(y, s.errors, size)
            s.errors[j] += _SHIFT * abs(y[j]) + s.floors[j]
            slope(s, t, s.errors, column)
            for i in range(size):
                column[i] = (column[i] - s.point[i]) / (s.errors[j] - y[j])
        for i in range(size):
            column[i] = column[i] if abs(column[i]) < math.inf else 0.0
    newton.has_jacobian, newton.age, newton.gamma = True, 0, 0.0
