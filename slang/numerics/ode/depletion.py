"""Entries that are running out: those below their depletion threshold, and those that undershoot 0."""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import select
from slang.jit.record import Floats
from slang.numerics.ode.stepper import Stepper, slope
from slang.numerics.ode.tolerance import (
    FOLLOWED,
    IS_FOLLOWED,
    LOWEST,
    NO_FLOOR,
    THRESHOLD,
    TRACE,
    of_groups,
)

_SEED = 1e4
"""How many times its floor a step's error can leave in an entry, though the estimate passes."""


@subroutine
def is_settled(y: Floats, size: int) -> bool:
    """Whether no entry can have undershot. It is quicker to ask of them all at once."""
    is_low = False
    for i in range(size):
        is_low |= (y[i] < NO_FLOOR) & (y[i] != 0)
    return not is_low


@inline
def settled(s: Stepper, group: int, value: float, before: float) -> float:
    """What an entry is put back to, if it has undershot since it was `before`."""
    trace, lowest = of_groups(s, TRACE)[group], of_groups(s, LOWEST)[group]
    return select((before > 0) & (value < trace), trace, select(value < lowest, lowest, value))


@subroutine
def unseed(s: Stepper, t: float, before: Floats, y: Floats) -> None:
    """Leave `y` in the stepper's `point`, with 0 for each trace that was absent `before` and is not fed.

    A step's inner points can overshoot a threshold by far more than its end does, and so seed one.
    """
    length, is_seeded = s.size // s.groups, False
    for group in range(s.groups):
        is_followed = of_groups(s, IS_FOLLOWED)[group] > 0
        for i in range(group * length, (group + 1) * length):
            is_new = is_followed & (before[i] == 0) & (y[i] != 0) & (abs(y[i]) < _SEED * s.floors[i])
            s.point[i], is_seeded = select(is_new, 0.0, y[i]), is_seeded | is_new
    while is_seeded:
        slope(s, t, s.point, s.errors)
        is_seeded = False
        for i in range(s.size):
            if s.point[i] != y[i] and s.errors[i] != 0:
                s.point[i], is_seeded = y[i], y[i] == y[i]


@subroutine
def overdraft(s: Stepper, y: Floats) -> float:
    """How many thresholds the most overdrawn entry is below 0, which putting it back would create."""
    length, most = s.size // s.groups, 0.0
    for group in range(s.groups if s.has_thresholds else 0):
        threshold = of_groups(s, THRESHOLD)[group]
        for entry in range(group * length, (group + 1) * length if threshold > 0 else 0):
            most = max(most, -y[entry] / threshold)
    return most


@subroutine
def overshoot(s: Stepper, before: Floats, slopes: Floats) -> float:
    """How many thresholds an empty entry has been lifted to, though it is falling there.

    The error estimate of a step over a threshold can be far too low.
    """
    length, most = s.size // s.groups, 0.0
    for group in range(s.groups if s.has_thresholds else 0):
        threshold = of_groups(s, THRESHOLD)[group]
        for entry in range(group * length, (group + 1) * length if threshold > 0 else 0):
            is_lifted = (before[entry] < threshold) & (slopes[entry] < 0)
            most = max(most, select(is_lifted, s.y[entry] / threshold, 0.0))
    return most


@subroutine
def is_draining(s: Stepper) -> bool:
    """Whether an entry is below its threshold and still moves, which makes it stiff."""
    length, found = s.size // s.groups, False
    for group in range(s.groups if s.has_thresholds else 0):
        threshold = of_groups(s, THRESHOLD)[group]
        for entry in range(group * length, (group + 1) * length if threshold > 0 else 0):
            found |= (s.y[entry] < threshold) & (s.y[entry] != 0) & (s.kinds[entry] != FOLLOWED)
    return found


@subroutine
def has_changed_sides(s: Stepper, old: Floats, new: Floats) -> bool:
    """Whether an entry has crossed its threshold, where its rates become steeper by many orders."""
    length, has_changed = s.size // s.groups, False
    for group in range(s.groups if s.has_thresholds else 0):
        threshold = of_groups(s, THRESHOLD)[group]
        for entry in range(group * length, (group + 1) * length if threshold > 0 else 0):
            has_changed |= (old[entry] < threshold) != (new[entry] < threshold)
    return has_changed
