"""Backward differentiation formulas of orders 1 to 6, for stiff problems.

The first rows hold the backward differences of the solution at an even spacing, and are resampled to change
it (Shampine and Reichelt 1997). Their polynomial predicts the next state, and Newton's method corrects it.
The correction is the next difference, and so estimates the error.
"""

from __future__ import annotations

import math

import numpy as np

from slang.jit.callback import callback
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, scratch
from slang.numerics.ode.depletion import overdraft, settled, unseed
from slang.numerics.ode.newton import CORRECTION, HISTORY, PREDICTED, Newton, correct, corrected, damp
from slang.numerics.ode.standstill import GOOD_ENOUGH, is_good_enough, strike
from slang.numerics.ode.stepper import (
    SHORTEST,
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

STEP, DAMP = range(2)
_TOP = 6
_HARMONIC = np.append(0, np.cumsum(1 / np.arange(1, _TOP + 1)))
_INVERSES = np.append(0, 1 / np.arange(1, _TOP + 1))
_DIFFERENCING = np.array([[(-1.0) ** i * math.comb(j, i) for i in range(_TOP + 1)] for j in range(_TOP + 1)])
_WORTH_CHANGING = 1.15


@callback
def implicit(s: Stepper, newton: Newton, task: int, limit: float) -> int:
    """Take a step as the explicit formula does, or `damp` the errors.

    It is called by its address, so that it is compiled only once a problem is stiff.
    """
    if task == DAMP:
        damp(s, newton, s.errors)
        return 1
    if s.order == 0:
        _begin(s, newton)
    return integer(_step(s, newton, limit))


@inline
def _begin(s: Stepper, newton: Newton) -> None:
    first = row(s, 1)
    copy(s.y, row(s, 0), s.size)
    slope(s, s.t, s.y, first)
    for i in range(s.size):
        first[i] *= s.h
    newton.spacing, newton.next_order, newton.even_steps, newton.has_jacobian = s.h, 1, 0, False


@inline
def _step(s: Stepper, newton: Newton, limit: float) -> bool:
    s.order, failures, weights = newton.next_order, 0, s.weights
    while True:
        h, order = length_of_step(s, limit), s.order
        _respace(s, newton, h)
        for k in range(order + 1):
            weights[k] = 1.0
        combine(s, row(s, PREDICTED), order + 1)
        for k in range(order + 1):
            weights[k] = _HARMONIC[k] / _HARMONIC[order]
        combine(s, row(s, HISTORY), order + 1)
        has_converged = correct(s, newton, s.t + (s.lag + h), h / _HARMONIC[order])
        ratio = excess(s, row(s, CORRECTION), s.y, row(s, PREDICTED))
        error = ratio / (order + 1)
        s.attempts, has_converged = s.attempts + 1, has_converged and overdraft(s, corrected(s)) <= 1
        if has_converged and error <= 1:
            break
        find_worst(s, ratio)
        strike(s, s.y)
        if has_converged and is_good_enough(s, h, error):
            error = GOOD_ENOUGH
            break
        failures += 1
        s.h = h * (step_factor(error, order) if has_converged else 0.3)
        if failures >= 2:
            # Most likely a kink, across which the older differences mean nothing.
            s.order = max(1, order - 1)
        if s.h < SHORTEST:
            return False
    _take(s, newton)
    move_on(s, h, limit)
    s.implicit_steps += 1
    _plan(s, newton, error)
    return True


@inline
def weigh(s: Stepper, steps: float) -> int:
    """Set the weights for the state that lies so many steps ahead, and give their number."""
    weights = s.weights
    weights[0] = weight = 1.0
    for k in range(1, s.order + 1):
        weights[k] = weight = weight * (steps + k - 1) * _INVERSES[k]
    return s.order + 1


@subroutine
def _respace(s: Stepper, newton: Newton, spacing: float) -> None:
    """Each new difference is a mixture of the old ones of its order and above."""
    if spacing == newton.spacing:
        return
    count, values = s.order + 1, scratch(49)
    for i in range(count):
        weigh(s, -i * spacing / newton.spacing)
        copy(s.weights, at(values, i * count), count)
    for j in range(1, count):
        for k in range(count):
            s.weights[k] = 0.0
            for i in range(j + 1 if k >= j else 0):
                s.weights[k] += _DIFFERENCING[j, i] * values[i * count + k]
        combine(s, s.point, count)
        copy(s.point, row(s, j), s.size)
    newton.spacing, newton.even_steps = spacing, 0


@inline
def _take(s: Stepper, newton: Newton) -> None:
    order, size, correction = s.order, s.size, row(s, CORRECTION)
    newton.even_steps += 1
    if newton.even_steps > order and order < _TOP:
        last, beyond = row(s, order + 1), row(s, order + 2)
        for i in range(size):
            beyond[i] = correction[i] - last[i]
    copy(correction, row(s, order + 1), size)
    for k in range(order, -1, -1):
        lower, higher = row(s, k), row(s, k + 1)
        for i in range(size):
            lower[i] += higher[i]
    length, ends = size // s.groups, s.rows
    if s.has_thresholds:
        unseed(s, s.t + (s.lag + newton.spacing), s.y, s.rows)
        ends = s.point
    for group in range(s.groups):
        for entry in range(group * length, (group + 1) * length):
            value = settled(s, group, ends[entry], s.y[entry])
            if value != s.rows[entry]:
                for k in range(_TOP + 3):
                    row(s, k)[entry] = 0.0
                s.rows[entry] = value
    copy(row(s, 0), s.y, size)


@inline
def _plan(s: Stepper, newton: Newton, error: float) -> None:
    """Choose the next step and order, once the differences are all from one spacing."""
    order = best = newton.next_order = s.order
    s.h = newton.spacing
    if newton.even_steps <= max(order, 2):
        return
    factor = step_factor(error, order)
    for other in range(order - 1, order + 2, 2):
        if 1 <= other <= _TOP:
            own = step_factor(excess(s, row(s, other + 1), s.y, s.y) / (other + 1), other)
            if own > factor:
                best, factor = other, own
    if not 0.95 < factor < _WORTH_CHANGING or best != order:
        newton.next_order, newton.even_steps = best, 0
        s.h *= factor
