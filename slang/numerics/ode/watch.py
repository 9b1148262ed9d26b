"""Looks within a step for what its sample points can't show: a condition that turns, or a narrow pulse.

The watched values are any functions of some *forms*, which are linear in the state and the time. Over a step
a form is then a polynomial, and stays within the hull of its Bernstein coefficients. Interval arithmetic
turns those ranges into bounds on the values (Moore 1966). A piece of the step is passed if the bounds leave
no room for a surprise, and is halved if they do. So nothing is missed, however narrow it is. A part of a rate
is also passed where it is not *active*: where no test in it turns, and all else in it changes gently.

Bounds can be too loose ever to settle, as for `sin(X) > sin(X)`. Each value therefore has a credit of
halvings, which every step tops up. One that has run out is only sampled.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from slang.jit.callback import call, callback
from slang.jit.functions import inline, jit, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Flags, Floats, Record
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.function import NO_FUNCTION, Function, evaluate
from slang.numerics.ode.path import as_reported, part_at, state_at, state_within
from slang.numerics.ode.stepper import Stepper, copy, largest_of

JUMPS, CONDITIONS, RATES = range(3)
"""Values of the time alone, whose every change counts; truths, whose rises count; and parts of rates."""
FIRST_CHANGE, SURPRISE, NEXT_SURPRISE = range(3)
BLUR = 1e-11
"""Within this part of a step from its crossing, rounding can turn a condition back and forth."""

_SAMPLES = np.array([0, 0.25, 0.5, 0.75, 1, 0.09, 0.91])
_QUARTIC = np.linalg.inv(np.vander(_SAMPLES[:5], increasing=True))
_FIT = np.block([[_QUARTIC[2:], np.zeros((3, 2))], [-np.vander(_SAMPLES[5:], 5, True) @ _QUARTIC, np.eye(2)]])
"""From the samples to a quartic's coefficients, from the square on, and to what it misses the last two by."""
_MARGIN = 200.0
"""How far a form may stray from the quartic's hull, for each unit that it is missed by."""
_BERNSTEIN = -np.array([[1 / 4, 1 / 4, 1 / 4], [1 / 3, 1 / 2, 1 / 2], [1 / 4, 1 / 2, 3 / 4]])
"""How far the inner Bernstein coefficients of the second to fourth powers lie off their chord."""
_NOTHING = 1e-100
_SAVINGS = 100


class Watch(Record):
    """`forms` reads the state, `values` the forms, and the others their lows and then their highs."""

    kind: int
    forms: Function
    values: Function
    bounds: Function
    activity: Function
    reads_state: bool

    ends: Floats
    """The forms at the left and at the right of the piece in hand."""
    bends: Floats
    box: Floats
    ranges: Floats
    """The lower bounds, the upper bounds, and which values are active."""
    now: Floats
    """The values at the piece's right."""
    seen: Floats
    """The values so far, and when each last fell. For rates: the least, the greatest, and their slack."""
    is_ignored: Flags
    spent: Floats
    income: float
    looks: float
    """What each value has spent of its credit, what a step adds to that, and what all have spent together."""
    has_sampled: bool

    left: float
    width: float
    found: float
    """The answer: a time, or infinity."""

    def __init__(self, **members: Any) -> None:
        inputs, rows = members["forms"].outputs, members["values"].outputs
        super().__init__(
            ends=np.zeros(2 * inputs),
            bends=np.zeros(5 * inputs),
            box=np.zeros(2 * inputs),
            ranges=np.zeros(3 * rows),
            now=np.zeros(rows),
            seen=np.full(3 * rows, -np.inf),
            is_ignored=np.zeros(rows, dtype=np.uint8),
            spent=np.zeros(rows),
            income=16.0 if members["forms"].is_python else min(max(1e5 / max(inputs + rows, 1), 4.0), 500.0),
            **members,
        )


NO_WATCH = Watch(forms=NO_FUNCTION, values=NO_FUNCTION, bounds=NO_FUNCTION, activity=NO_FUNCTION)


@callback
def search(w: Watch, s: Stepper, formula: Formula, task: int, start: float, end: float) -> int:
    """It is called by its address, so that it is compiled only for a model that needs it.

    `FIRST_CHANGE` is from what was `seen`. A `SURPRISE` is a time at which a value is outside the range of
    those at the ends. If that did no harm, `NEXT_SURPRISE` takes it for seen, and goes on.
    """
    if task == NEXT_SURPRISE:
        _widen(w)
    else:
        for e in range(w.values.outputs):
            w.spent[e] = max(w.spent[e] - w.income, 0.0)
        w.left, w.width, w.looks = start, end - start, max(w.looks - _shared_income(w), 0.0)
        _fit(w, s, formula, end)
        if task == SURPRISE and not _may_surprise(w, s, end):
            w.left = end
        elif w.kind == JUMPS:
            evaluate(w.values, start, w.ends, w.seen)
    w.found = _first_change(w, s, formula, end) if task == FIRST_CHANGE else _surprise(w, s, formula, end)
    return 0


@jit
def search_in_time(
    w: Watch, s: Stepper, formula: Formula, address: int, task: int, start: float, end: float
) -> float:
    """`search`, for Python."""
    call(address, (w, s, formula, task, start, end))
    return w.found


@inline
def _first_change(w: Watch, s: Stepper, formula: Formula, end: float) -> float:
    changed, falls = math.inf, at(w.seen, w.values.outputs)
    while True:
        right = _right_of(w, min(end, changed))
        _read(w, s, formula, right)
        has_changed = False
        for e in range(w.values.outputs):
            has_changed |= _counts_as_change(w, e, right - BLUR * s.taken)
        if has_changed:
            changed = right
        if _can_halve(w, right) and (has_changed or _may_change(w, s, right)):
            w.width = (right - w.left) / 2
            continue
        if has_changed:
            return right
        for e in range(w.values.outputs):
            falls[e] = right if w.now[e] < w.seen[e] else falls[e]
            w.seen[e] = w.now[e]
        if right >= end:
            return math.inf
        _pass(w, right)
        if changed < math.inf:
            w.width = min(w.width, (changed - right) / 2)


@inline
def _counts_as_change(w: Watch, e: int, long_ago: float) -> bool:
    now, seen = w.now[e], w.seen[e]
    if w.kind == CONDITIONS:
        return now > seen and not w.is_ignored[e] and w.seen[w.values.outputs + e] <= long_ago
    return now != seen and (now == now or seen == seen)


@subroutine
def _may_change(w: Watch, s: Stepper, right: float) -> bool:
    _box(w, s, right)
    evaluate(w.bounds, right, w.box, w.ranges)
    rows, is_unsettled = w.values.outputs, False
    for e in range(rows):
        if w.ranges[e] != w.ranges[rows + e] and not w.is_ignored[e] and w.now[e] == w.now[e]:
            is_unsettled |= _can_pay(w, e)
    return is_unsettled


@inline
def _shared_income(w: Watch) -> float:
    """In a large space, a look costs too much to let each value take its turn."""
    return w.income * max(2.0, w.income / 25)


@inline
def _can_pay(w: Watch, e: int) -> bool:
    if w.spent[e] >= _SAVINGS * w.income:
        w.has_sampled = True
        return False
    w.spent[e] += 1
    return True


@inline
def _may_surprise(w: Watch, s: Stepper, end: float) -> bool:
    """If anything is active, take in the values at both ends, and choose how far others may stray from
    them."""
    rows = w.values.outputs
    lows, highs, slacks = w.seen, at(w.seen, rows), at(w.seen, 2 * rows)
    if not _is_active(w, s, end):
        return False
    evaluate(w.values, w.left, w.ends, lows)
    copy(lows, highs, rows)
    evaluate(w.values, end, at(w.ends, w.forms.outputs), w.now)
    _widen(w)
    for e in range(rows):
        size = max(abs(lows[e]), abs(highs[e]))
        slacks[e] = 0.1 * (highs[e] - lows[e]) + 1e-4 * size + _NOTHING if size < math.inf else math.inf
    w.width /= 2
    return _may_stray(w, end)


@inline
def _surprise(w: Watch, s: Stepper, formula: Formula, end: float) -> float:
    rows, slacks = w.values.outputs, at(w.seen, 2 * w.values.outputs)
    while w.left < end and w.looks < _SAVINGS * _shared_income(w):
        right, w.looks = _right_of(w, end), w.looks + 1
        _read(w, s, formula, right)
        for e in range(rows):
            if w.now[e] < w.seen[e] - slacks[e] or w.now[e] > w.seen[rows + e] + slacks[e]:
                return right
        if _can_halve(w, right) and _is_active(w, s, right) and _may_stray(w, right):
            w.width = (right - w.left) / 2
        else:
            _pass(w, right)
    w.has_sampled |= w.left < end
    return math.inf


@subroutine
def _is_active(w: Watch, s: Stepper, right: float) -> bool:
    active = at(w.ranges, 2 * w.values.outputs)
    _box(w, s, right)
    evaluate(w.activity, right, w.box, active)
    return largest_of(active, w.values.outputs) > 0


@subroutine
def _may_stray(w: Watch, right: float) -> bool:
    evaluate(w.bounds, right, w.box, w.ranges)
    rows, is_unsettled = w.values.outputs, False
    for e in range(rows):
        if w.ranges[2 * rows + e] and _beyond(w, e, w.ranges[e], w.ranges[rows + e]) > w.seen[2 * rows + e]:
            is_unsettled |= _can_pay(w, e)
    return is_unsettled


@inline
def _beyond(w: Watch, e: int, low: float, high: float) -> float:
    """How far a range reaches beyond what has been seen. A bound that is NaN says nothing."""
    least, most = w.seen[e], w.seen[w.values.outputs + e]
    below, above = 0.0 if low == least else least - low, 0.0 if high == most else high - most
    return max(below, above, 0.0) if below == below and above == above else math.inf


@subroutine
def _widen(w: Watch) -> None:
    """NaN, as in a branch that is not taken, gives way to any number."""
    lows, highs = w.seen, at(w.seen, w.values.outputs)
    for e in range(w.values.outputs):
        value = w.now[e]
        if value == value:
            lows[e] = lows[e] if lows[e] < value else value
            highs[e] = highs[e] if highs[e] > value else value


@inline
def _right_of(w: Watch, end: float) -> float:
    right = w.left + w.width
    while right <= w.left < end:
        w.width = max(2 * w.width, 1e-300)
        right = w.left + w.width
    return min(right, end)


@inline
def _can_halve(w: Watch, right: float) -> bool:
    return w.left < w.left + (right - w.left) / 2 < right and right - w.left > 1e-30


@subroutine
def _pass(w: Watch, right: float) -> None:
    copy(at(w.ends, w.forms.outputs), w.ends, w.forms.outputs)
    w.left, w.width = right, 2 * (right - w.left)


@subroutine
def _read(w: Watch, s: Stepper, formula: Formula, t: float) -> None:
    """The forms and the values at a time, which becomes the piece's right."""
    forms = at(w.ends, w.forms.outputs)
    _read_forms(w, s, formula, t, forms)
    evaluate(w.values, t, forms, w.now)


@subroutine
def _read_forms(w: Watch, s: Stepper, formula: Formula, t: float, out: Floats) -> None:
    if w.reads_state:
        state_at(s, formula, t, s.point)
        if w.kind == CONDITIONS:
            as_reported(s, s.point)
    evaluate(w.forms, t, s.point, out)


@subroutine
def _fit(w: Watch, s: Stepper, formula: Formula, end: float) -> None:
    """The forms at the ends, and their quartics in the part of the step, but for the linear terms."""
    count, first, last, sample = w.forms.outputs, w.ends, at(w.ends, w.forms.outputs), w.box
    if not w.reads_state or w.left == end:
        _read_forms(w, s, formula, w.left, first)
        _read_forms(w, s, formula, end, last)
        return
    samples, terms = (7, 5) if w.kind == CONDITIONS else (5, 3)
    for i in range(terms * count):
        w.bends[i] = 0.0
    for j in range(samples):
        out = first if j == 0 else last if j == 4 else sample
        if j == 4:
            evaluate(w.forms, end, s.y, out)
        else:
            state_within(s, formula, _SAMPLES[j], s.point)
            evaluate(w.forms, min(s.before + _SAMPLES[j] * s.taken, end), s.point, out)
        for k in range(terms if j else 0):
            bends, weight = at(w.bends, k * count), _FIT[k, j]
            for i in range(count):
                bends[i] += weight * (out[i] - first[i])


@subroutine
def _box(w: Watch, s: Stepper, right: float) -> None:
    """The range of each form over the piece."""
    count, a, d = w.forms.outputs, 0.0, 0.0
    if w.reads_state:
        a = part_at(s, w.left)
        d = part_at(s, right) - a
    for i in range(count):
        first, last = w.ends[i], w.ends[count + i]
        square, cube, fourth = w.bends[i], w.bends[count + i], w.bends[2 * count + i]
        square, cube = square + a * (3 * cube + 6 * a * fourth), d * (cube + 4 * a * fourth)
        fourth *= d * d
        margin = _MARGIN * max(abs(w.bends[3 * count + i]), abs(w.bends[4 * count + i]))
        low, high = min(first, last), max(first, last)
        for j in range(3):
            chord = first + (j + 1) / 4 * (last - first)
            bend = _BERNSTEIN[j, 0] * square + _BERNSTEIN[j, 1] * cube + _BERNSTEIN[j, 2] * fourth
            low, high = min(low, chord + d * d * (bend - margin)), max(high, chord + d * d * (bend + margin))
        w.box[i], w.box[count + i] = low, high
