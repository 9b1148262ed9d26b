"""The solution between the ends of the last step."""

from __future__ import annotations

from slang.jit.functions import subroutine
from slang.jit.intrinsics import at, select
from slang.jit.record import Floats
from slang.numerics.ode import explicit, implicit
from slang.numerics.ode.depletion import is_settled, settled
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.stepper import Stepper, combine, copy
from slang.numerics.ode.tolerance import FOLLOWED, THRESHOLD, of_groups


@subroutine
def state_within(s: Stepper, formula: Formula, part: float, out: Floats) -> None:
    """At a part of the step, with any undershoot."""
    if s.order:
        combine(s, out, implicit.weigh(s, part - 1))
    else:
        explicit.interpolate(s, formula, part, out)


@subroutine
def part_at(s: Stepper, t: float) -> float:
    return 1.0 if t >= s.t else min(max(((t - s.before) - s.lag_before) / s.taken, 0.0), 1.0)


@subroutine
def state_at(s: Stepper, formula: Formula, t: float, out: Floats) -> None:
    if t >= s.t:
        copy(s.y, out, s.size)
    else:
        state_within(s, formula, part_at(s, t), out)


@subroutine
def as_reported(s: Stepper, y: Floats) -> None:
    """An undershoot is 0, and so is what has been drained below its group's threshold."""
    if not s.has_thresholds and is_settled(y, s.size):
        return
    length = s.size // s.groups
    for group in range(s.groups):
        threshold, ends = of_groups(s, THRESHOLD)[group], at(s.y, group * length)
        values, kinds = at(y, group * length), at(s.kinds, group * length)
        for i in range(length):
            is_drained = (threshold > 0) & (kinds[i] != FOLLOWED) & (values[i] < threshold)
            values[i] = select(is_drained, 0.0, settled(s, group, values[i], min(ends[i], values[i] != 0)))
