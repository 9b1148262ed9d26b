"""Entries that are running out: those below their depletion threshold, and those that undershoot 0."""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import select
from slang.jit.record import Floats
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.tolerance import (
    FOLLOWED,
    LOWEST,
    NO_FLOOR,
    THRESHOLD,
    TRACE,
    of_groups,
)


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
def overdraft(s: Stepper, y: Floats) -> float:
    """How many thresholds the most overdrawn entry is below 0, which putting it back would create."""
    length, most = s.size // s.groups, 0.0
    for group in range(s.groups if s.has_thresholds else 0):
        threshold = of_groups(s, THRESHOLD)[group]
        for entry in range(group * length, (group + 1) * length if threshold > 0 else 0):
            most = max(most, -y[entry] / threshold)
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
