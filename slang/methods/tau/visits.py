"""What a location does when its time comes: catch up, make a jump that is due, and plan if it has to.

A channel that does not leap follows the modified next reaction method (Anderson 2007): it fires as the
integral of its propensity passes the next point of its Poisson stream. Where nothing leaps, that is exact.
"""

from __future__ import annotations

import math

from numpy import uint64

from slang.engine.marks import moved_mark
from slang.engine.triggers import DUE
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, select
from slang.methods.tau.leaps import jump
from slang.methods.tau.news import publish_news
from slang.methods.tau.planning import plan
from slang.methods.tau.reading import catch_up, channel_count, evaluate_at, read_propensities
from slang.methods.tau.renewal import is_blocked, is_off_course
from slang.methods.tau.scattering import scatters
from slang.methods.tau.state import (
    IS_KEEN,
    IS_ROUGH,
    JUMP,
    JUMP_TIME,
    JUMP_WAIT,
    MISSED,
    PLAN_END,
    SURPRISE,
    Run,
    place_of,
)
from slang.methods.tau.steps import bits_of, float_of, next_float
from slang.numerics.ode.stepper import copy
from slang.numerics.tournament import schedule
from slang.numerics.variates import exponential_from

_POSITION = uint64(2**26 - 1)
"""The last digits of a wait, which give way to its channel. No location has more of those."""


@subroutine
def visit(run: Run, location: int) -> None:
    place = place_of(run, location)
    is_jumping = place[JUMP_TIME] == run.time and not place[IS_ROUGH] and not run.is_due
    channel = run.channels.firsts[location] + integer(place[JUMP])
    expected = run.rate[channel] if is_jumping else 0.0
    is_fresh = catch_up(run, location) and not place[IS_ROUGH]
    # The wait was worked out from the propensity as it was. The balance keeps what that was off by.
    if is_jumping and run.rate[channel] > 0.5 * expected:
        _fire(run, location, channel)
        is_fresh = False
    if is_fresh or reread(run, location):
        _take_extras(run, location)
        must_plan = place[SURPRISE] >= 1.0 or place[PLAN_END] <= run.time or not _find_next(run, location)
        if must_plan and plan(run, location):
            _find_next(run, location)


@inline
def _fire(run: Run, location: int, channel: int) -> None:
    run.balance[channel] += exponential_from(run.stream)
    if (run.tolerance[channel] == math.inf or scatters(run, channel)) and not is_blocked(run, channel):
        place_of(run, location)[SURPRISE] = 1.0
    jump(run, location, channel)
    if run.newsy_count:
        publish_news(run)
        look_at_shared(run)


@subroutine
def reread(run: Run, location: int) -> bool:
    """After a jump in the propensities. Say whether they are sound."""
    place_of(run, location)[IS_ROUGH] = 0.0
    if not read_propensities(run, location):
        run.is_faulty = True
        return False
    copy(at(run.fresh, run.extras), at(run.rate, run.channels.firsts[location]), channel_count(run, location))
    return True


@inline
def _take_extras(run: Run, location: int) -> None:
    place, is_keen = place_of(run, location), run.fresh[run.field_count]
    run.keen_count += integer(is_keen - place[IS_KEEN])
    place[MISSED], place[IS_KEEN] = 0.0, is_keen
    for k in range(run.field_count):
        run.fields[location * run.field_count + k] = run.fresh[k]
    for k in range(run.local_looks):
        if _move(run, run.look_marks[k] + location, run.fresh[run.field_count + 1 + k]):
            run.due[run.due_count] = location
            run.due_count += 1


@subroutine
def look_at_shared(run: Run) -> None:
    """At the conditions that are the same everywhere."""
    if run.look_count > run.local_looks:
        evaluate_at(run, run.shared_looks, 0, run.time, run.fresh)
        for k in range(run.local_looks, run.look_count):
            run.is_stale |= _move(run, run.look_marks[k], run.fresh[k - run.local_looks])


@inline
def _move(run: Run, mark: int, look: float) -> bool:
    """Say whether it has become due."""
    before = run.marks[mark]
    run.marks[mark] = moved_mark(before, look)
    is_new = run.marks[mark] == DUE and before != DUE
    run.is_due |= is_new
    return is_new


@subroutine
def _find_next(run: Run, location: int) -> bool:
    """Put the location in the queue, unless one of its channels has to be planned for."""
    first, place, now = run.channels.firsts[location], place_of(run, location), run.time
    # Floats that are not negative are ordered as their bits, whose least a processor finds many at a time.
    earliest, soonest, is_off = bits_of(place[PLAN_END]), bits_of(math.inf), False
    for position in range(channel_count(run, location)):
        channel = first + position
        ends, rate, balance = run.ends[channel], run.rate[channel], run.balance[channel]
        earliest, is_off = min(earliest, bits_of(ends)), is_off | is_off_course(run, channel)
        wait = select((ends == math.inf) & (rate > 0.0), select(balance > 0.0, balance, 0.0) / rate, math.inf)
        soonest = min(soonest, (bits_of(wait) & ~_POSITION) | uint64(position))
    end, position = float_of(earliest), integer(soonest & _POSITION)
    if is_off or end <= now:
        return False
    wait = math.inf
    if soonest < bits_of(math.inf):
        wait = max(run.balance[first + position], 0.0) / run.rate[first + position]
    # No jump may come between a condition and its event.
    time = max(now + wait, next_float(now)) if run.is_due else now + wait
    place[JUMP], place[JUMP_WAIT], place[JUMP_TIME] = position, wait, time
    schedule(run.queue, location, min(end, time))
    return True
