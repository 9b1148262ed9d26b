"""How much error each entry may have in one step.

Errors are relative far below a group's largest value, since a few infected become an epidemic. An entry that
is still rising from nothing needs a floor, because no step from 0 has a small relative error. Once an entry
of a followed group is well above that floor, it loses it, and keeps its digits through any trough. It gets
the floor back if it is emptied, if it falls to the smallest floats, or if it turns out to be rounding noise.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, select
from slang.jit.record import Floats
from slang.numerics.ode.problem import InitialValueProblem
from slang.numerics.ode.stepper import LAST, Stepper, copy, largest_of, row

PEAK, FIRST_PEAK, DEPTH, LOWEST, IS_FOLLOWED, THRESHOLD, IS_GUARDED, NOISE, TRACE, _GROUP_ROWS = range(10)
"""A group keeps its relative tolerance down to `DEPTH` times its peak, and never goes below `LOWEST`."""
PLAIN, FOLLOWED, LOST = range(3)
"""The kinds of entry. One that is lost was followed, until that was no longer possible."""
FEW_ENTRIES = 400

_DEFAULTS = ((FEW_ENTRIES, 1e-9, 1e-12), (20_000, 3e-8, 1e-9), (math.inf, 2e-7, 1e-9))
"""Up to so many entries: the relative tolerance, and how far below its group's peak an entry keeps it."""
_FINEST = 1e-13
NO_FLOOR = 1e-300
_UNDERFLOW = 1e-285
_SMALLEST_GUESS = 1e-6
_MIXED_DEPTH = 1e-11
_DERIVATIVE_DEPTH = 1e-2
_WITHIN_THRESHOLD = 0.1
_LONG = 2e-4
_FULLEST = 1e-3
_SMALL, _LOOSER, _LOOSEST, _UNBORN = 1e-2, 20, 1e-7, 50
"""A small value of a followed group has a looser relative tolerance, since a trough takes so many steps."""
DRAINED = 1e5


def relative_tolerance(size: int, rtol: float | None) -> float:
    return max(_defaults(size)[1] if rtol is None else rtol, _FINEST)


def _defaults(size: int) -> tuple[float, float, float]:
    return _DEFAULTS[(size > _DEFAULTS[0][0]) + (size > _DEFAULTS[1][0])]


def group_table(problem: InitialValueProblem) -> np.ndarray:
    table = np.zeros((_GROUP_ROWS, problem.groups))
    table[DEPTH], table[LOWEST] = _defaults(problem.start.size)[2], -math.inf
    table[LOWEST].put(problem.nonnegative, 0.0)
    table[IS_FOLLOWED].put(problem.followed, 1.0)
    table[TRACE] = -math.inf
    table[TRACE].put(problem.lasting, NO_FLOOR)
    table[IS_GUARDED].put(problem.guarded, 1.0)
    for group, threshold in problem.thresholds.items():
        table[THRESHOLD, group] = threshold
    return table


def follow_from_now(s: Stepper, entries: np.ndarray) -> None:
    """These values were given, so they are no noise, however small they are."""
    s.kinds[entries & (s.by_group[IS_FOLLOWED] > 0).repeat(s.size // s.groups)] = FOLLOWED


def stay_above_noise(s: Stepper, groups: Sequence[int]) -> None:
    s.by_group[NOISE].put(groups, _MIXED_DEPTH * s.relative)


@inline
def of_groups(s: Stepper, kind: int) -> Floats:
    return at(s.by_group, kind * s.groups)


@inline
def floor_of(s: Stepper, group: int) -> float:
    threshold = of_groups(s, THRESHOLD)[group]
    if threshold > 0:
        return _WITHIN_THRESHOLD * threshold
    return max(s.relative * of_groups(s, DEPTH)[group] * max(of_groups(s, PEAK)[group], s.unit), 2 * NO_FLOOR)


@subroutine
def _smallest_peak(s: Stepper, values: Floats) -> float:
    length, smallest = s.size // s.groups, math.inf
    for group in range(s.groups):
        peak = largest_of(at(values, group * length), length)
        if peak > 0:
            smallest = min(smallest, peak)
    return smallest if smallest < math.inf else 0.0


@subroutine
def take_in_start(s: Stepper, slopes: Floats, duration: float) -> None:
    """A group that is still empty is measured by the smallest one that is not."""
    if s.unit == 0:
        s.unit = _smallest_peak(s, s.y)
        if s.unit == 0:
            # Where all is empty, the first growth may be only the far tail of a pulse.
            s.unit = max(duration * _smallest_peak(s, slopes), _SMALLEST_GUESS)
        follow(s)
        copy(of_groups(s, PEAK), of_groups(s, FIRST_PEAK), s.groups)
    follow(s)


@subroutine
def follow(s: Stepper) -> None:
    """Bring the floors up to date with `y`."""
    length, peaks = s.size // s.groups, of_groups(s, PEAK)
    loose = max(min(_LOOSER * s.relative, _LOOSEST) - s.relative, 0.0)
    for group in range(s.groups):
        first = group * length
        y, floors, kinds = at(s.y, first), at(s.floors, first), at(s.kinds, first)
        now = largest_of(y, length) if length > 1 else abs(y[0])
        peaks[group], s.largest = max(peaks[group], now), max(s.largest, now)
        noise = of_groups(s, NOISE)[group] * now
        if s.is_given:
            for i in range(length if noise else 0):
                floors[i] = max(floors[i], noise)
            continue
        floor = floor_of(s, group)
        if not of_groups(s, IS_FOLLOWED)[group]:
            for i in range(length if floors[0] != floor else 0):
                floors[i] = floor
            continue
        born, deepest, lost = floor / s.relative, min(max(NO_FLOOR, noise), floor), 0
        small = s.relative * _SMALL * max(peaks[group], s.unit)
        # What has yet to rise above its floor is mostly fed from outside, which washes its errors out.
        own = loose if peaks[group] > born else _UNBORN * loose
        threshold, early = of_groups(s, THRESHOLD)[group], math.inf
        if threshold > 0:
            born = 2 * threshold
            _notice_emptied(s, first, length, threshold)
        elif s.taken > _LONG * s.horizon:
            # Steps are becoming too long to carry along what grows below its floor.
            early = max(0.0 if s.size - s.derivatives <= FEW_ENTRIES else _FULLEST * now, 1e3 * _UNDERFLOW)
        for i in range(length):
            kind, size = integer(kinds[i]), abs(y[i])
            sunk = select(size > _UNDERFLOW, FOLLOWED, select(size > 0, LOST, PLAIN))
            is_born = size > select(kind == PLAIN, min(born, early), floor / s.relative)
            kind = select(is_born, FOLLOWED, select(kind == FOLLOWED, sunk, kind))
            kinds[i], floors[i] = kind, select(kind == FOLLOWED, deepest, floor) + min(own * size, small)
            lost |= kind
        s.has_lost |= lost >= LOST
    if s.derivatives:
        _follow_derivatives(s)


@inline
def _follow_derivatives(s: Stepper) -> None:
    """A derivative passes through 0, and may be all rounding noise. So its floor goes with its own entry."""
    own, length = s.size - s.derivatives, s.size // s.groups
    for first in range(own, s.size, own):
        floors = at(s.floors, first)
        for i in range(own):
            floors[i] = _DERIVATIVE_DEPTH * s.relative * abs(s.y[i]) + s.floors[i]
            # That of an absent species is the fate of a trace of it, with troughs of its own.
            if s.y[i] == 0 and abs(s.y[first + i]) > _UNDERFLOW and of_groups(s, IS_FOLLOWED)[i // length]:
                floors[i] = min(floors[i], s.relative * abs(s.y[first + i]))


@inline
def _notice_emptied(s: Stepper, first: int, length: int, threshold: float) -> None:
    """Below its threshold, a drain makes an entry fall far faster than any trough does."""
    slopes, scale = (row(s, 1), 1 / s.taken) if s.order else (row(s, LAST), 1.0)
    for entry in range(first, first + length):
        if s.y[entry] < threshold and -scale * slopes[entry] * s.horizon > DRAINED * s.y[entry]:
            s.kinds[entry] = PLAIN


@inline
def longest_start(s: Stepper) -> float:
    """The first step may give birth to what can multiply, and must not pass over its growth."""
    length = s.size // s.groups
    for group in range(s.groups):
        if of_groups(s, IS_FOLLOWED)[group] and largest_of(at(s.y, group * length), length) == 0:
            return 5 * _LONG * s.horizon
    return math.inf
