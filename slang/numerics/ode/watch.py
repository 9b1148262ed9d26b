"""Looks within a step for what its sample points can't show: a condition that turns, or a narrow pulse.

The watched values are any functions of some *forms*, which are linear in the state and the time. Over a step
a form is then a polynomial, and stays within the hull of its Bernstein coefficients. Interval arithmetic
turns those ranges into bounds on the values (Moore 1966). A piece of the step is passed if the bounds leave
no room for a surprise, and is halved if they do. So nothing is missed, however narrow it is.

Bounds can be too loose ever to settle, as for `sin(X) > sin(X)`. Each value therefore has a credit of
halvings, which every step tops up. One that has run out is only sampled.
"""

from __future__ import annotations

import math

import numpy as np

from slang.jit.callback import call, callback
from slang.jit.functions import inline, jit, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Flags, Floats, Record
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.function import NO_FUNCTION, Function, evaluate
from slang.numerics.ode.path import as_reported, part_at, state_at, state_within
from slang.numerics.ode.stepper import Stepper, copy

JUMPS, CONDITIONS, RATES = range(3)
"""Values of the time alone, whose every change counts; truths, whose rises count; and parts of rates."""
FIRST_CHANGE, SURPRISE, NEXT_SURPRISE = range(3)

_FIT = np.linalg.inv(np.vander(np.linspace(0, 1, 5), increasing=True))[2:].copy()
"""From five even samples to a quartic's coefficients, from the square on."""
_BERNSTEIN = -np.array([[1 / 4, 1 / 4, 1 / 4], [1 / 3, 1 / 2, 1 / 2], [1 / 4, 1 / 2, 3 / 4]])
"""How far the inner Bernstein coefficients of the second to fourth powers lie off their chord."""
_NOTHING = 1e-100


class Watch(Record):
    """`forms` reads the state, `values` the forms, and `bounds` their lows and then their highs."""

    kind: int
    forms: Function
    values: Function
    bounds: Function
    reads_state: bool

    ends: Floats
    """The forms at the left and at the right of the piece in hand."""
    bends: Floats
    box: Floats
    ranges: Floats
    """The lower and the upper bounds."""
    now: Floats
    """The values at the piece's right."""
    seen: Floats
    """The values so far. For parts of rates: the least, the greatest, and how far they may stray."""
    is_ignored: Flags
    credit: Floats
    income: float

    left: float
    width: float
    found: float
    """The answer: a time, or infinity."""

    @classmethod
    def of(cls, kind: int, forms: Function, values: Function, bounds: Function, reads_state: bool) -> Watch:
        inputs, rows = forms.outputs, values.outputs
        sizes = {"ends": 2 * inputs, "bends": 3 * inputs, "box": 2 * inputs}
        sizes |= {"ranges": 2 * rows, "now": rows, "seen": 3 * rows}
        income = 16.0 if forms.is_python else min(max(1e5 / max(inputs + rows, 1), 4.0), 500.0)
        return cls(
            kind=kind,
            forms=forms,
            values=values,
            bounds=bounds,
            reads_state=reads_state,
            is_ignored=np.zeros(rows, dtype=np.uint8),
            credit=np.full(rows, np.inf),
            income=income,
            **{name: np.zeros(size) for name, size in sizes.items()},
        )


NO_WATCH = Watch.of(RATES, NO_FUNCTION, NO_FUNCTION, NO_FUNCTION, False)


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
            w.credit[e] = min(w.credit[e] + w.income, 100 * w.income)
        if w.reads_state and start < end:
            _fit(w, s, formula, end)
        _read(w, s, formula, start)
        copy(at(w.ends, w.forms.outputs), w.ends, w.forms.outputs)
        w.left, w.width = start, end - start
        if w.kind != CONDITIONS:
            copy(w.now, w.seen, w.values.outputs)
        if task == SURPRISE and not _may_surprise(w, s, formula, end):
            w.left = end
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
    changed = math.inf
    while True:
        right = _right_of(w, min(end, changed))
        _read(w, s, formula, right)
        has_changed = False
        for e in range(w.values.outputs):
            has_changed |= _counts_as_change(w, e)
        if has_changed:
            changed = right
        if _can_halve(w, right) and (has_changed or _may_change(w, s, right)):
            w.width = (right - w.left) / 2
            continue
        if has_changed:
            return right
        copy(w.now, w.seen, w.values.outputs)
        if right >= end:
            return math.inf
        _pass(w, right)
        if changed < math.inf:
            w.width = min(w.width, (changed - right) / 2)


@inline
def _counts_as_change(w: Watch, e: int) -> bool:
    now, seen = w.now[e], w.seen[e]
    if w.kind == CONDITIONS:
        return now > seen and not w.is_ignored[e]
    return now != seen and (now == now or seen == seen)


@subroutine
def _may_change(w: Watch, s: Stepper, right: float) -> bool:
    _bound(w, s, right)
    rows, is_unsettled = w.values.outputs, False
    for e in range(rows):
        if (
            w.ranges[e] != w.ranges[rows + e]
            and w.credit[e] >= 1
            and not w.is_ignored[e]
            and w.now[e] == w.now[e]
        ):
            w.credit[e] -= 1
            is_unsettled = True
    return is_unsettled


@inline
def _may_surprise(w: Watch, s: Stepper, formula: Formula, end: float) -> bool:
    """Take in the values at both ends, and choose how far the bounds may stray from them.

    Loose bounds shrink as a piece is halved, and a real pulse does not. So a mild excess need only shrink.
    """
    rows = w.values.outputs
    lows, highs, slacks = w.seen, at(w.seen, rows), at(w.seen, 2 * rows)
    copy(lows, highs, rows)
    _read(w, s, formula, end)
    _widen(w)
    _bound(w, s, end)
    is_unsettled = False
    for e in range(rows):
        size, beyond = max(abs(lows[e]), abs(highs[e])), _beyond(w, e, w.ranges[e], w.ranges[rows + e])
        slack = max(0.1 * (highs[e] - lows[e]) + 1e-4 * size, min(0.1 * size, 0.75 * beyond)) + _NOTHING
        slacks[e] = slack if size < math.inf else math.inf
        is_unsettled |= beyond > slacks[e]
    w.width /= 2
    return is_unsettled


@inline
def _surprise(w: Watch, s: Stepper, formula: Formula, end: float) -> float:
    rows, slacks = w.values.outputs, at(w.seen, 2 * w.values.outputs)
    while w.left < end:
        right = _right_of(w, end)
        _read(w, s, formula, right)
        _bound(w, s, right)
        is_unsettled = False
        for e in range(rows):
            if w.now[e] == w.now[e] and _beyond(w, e, w.now[e], w.now[e]) > slacks[e]:
                return right
            if w.credit[e] >= 1 and _beyond(w, e, w.ranges[e], w.ranges[rows + e]) > slacks[e]:
                w.credit[e] -= 1
                is_unsettled = True
        if is_unsettled and _can_halve(w, right):
            w.width = (right - w.left) / 2
        else:
            _pass(w, right)
    return math.inf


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
    if w.reads_state:
        state_at(s, formula, t, s.point)
        if w.kind == CONDITIONS:
            as_reported(s, s.point)
    forms = at(w.ends, w.forms.outputs)
    evaluate(w.forms, t, s.point, forms)
    evaluate(w.values, t, forms, w.now)


@subroutine
def _fit(w: Watch, s: Stepper, formula: Formula, end: float) -> None:
    """Each form's quartic in the part of the step. The linear terms are left to the pieces' ends."""
    count, first, sample = w.forms.outputs, w.ends, at(w.ends, w.forms.outputs)
    for i in range(3 * count):
        w.bends[i] = 0.0
    for j in range(5):
        state_within(s, formula, j / 4, s.point)
        evaluate(w.forms, min(s.before + j / 4 * s.taken, end), s.point, sample if j else first)
        for k in range(3 if j else 0):
            bends, weight = at(w.bends, k * count), _FIT[k, j]
            for i in range(count):
                bends[i] += weight * (sample[i] - first[i])


@subroutine
def _bound(w: Watch, s: Stepper, right: float) -> None:
    """The bounds on the values over the piece."""
    count, a, d = w.forms.outputs, 0.0, 0.0
    if w.reads_state:
        a = part_at(s, w.left)
        d = part_at(s, right) - a
    for i in range(count):
        first, last = w.ends[i], w.ends[count + i]
        square, cube, fourth = w.bends[i], w.bends[count + i], w.bends[2 * count + i]
        square, cube = d * d * (square + a * (3 * cube + 6 * a * fourth)), d * d * d * (cube + 4 * a * fourth)
        fourth *= d * d * d * d
        low, high = min(first, last), max(first, last)
        for j in range(3):
            inner = _BERNSTEIN[j, 0] * square + _BERNSTEIN[j, 1] * cube + _BERNSTEIN[j, 2] * fourth
            inner += first + (j + 1) / 4 * (last - first)
            low, high = min(low, inner), max(high, inner)
        w.box[i], w.box[count + i] = low, high
    evaluate(w.bounds, right, w.box, w.ranges)
