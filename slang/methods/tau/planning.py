"""A location chooses its step, and how fast each of its counts may be changed.

The step is the leap condition of Cao, Gillespie and Petzold (2006): no count that is read may change by more
than a few epsilons of itself. That holds for its gains and losses alone too, or its noise would be wrong.
"""

from __future__ import annotations

import math

from slang.compiler.native.local import REGISTERS
from slang.compiler.series import series_at
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, select
from slang.jit.record import Floats
from slang.methods.tau.boxes import changes_seldom, is_calm, is_point, set_point, set_range, turnover
from slang.methods.tau.leaps import settle
from slang.methods.tau.reading import add_news, evaluate_at, read_counts
from slang.methods.tau.renewal import CAUTION, end_within_windows, renew_channels
from slang.methods.tau.state import (
    GAINS,
    HELD,
    HIGH,
    LOSSES,
    LOW,
    PLAN_END,
    SMOOTH,
    SURPRISE,
    VARIANCE,
    WIDTH,
    Run,
    entry_of,
    place_of,
)
from slang.methods.tau.steps import FIRST, next_float, power_of_two
from slang.network.effects import LARGEST_COUNT

_DRIFT = 3.0
"""By how many epsilons a count may change in a step."""
_ROOM = 10 / 3
"""And in one firing, if that is to leap."""
_SLACK = 6.0
"""The flows of a count that has barely enough to leap are mostly noise, and should not set the step."""
_UNFORESEEN = 2.0
"""The neighbours' single jumps are not among a count's flows."""
_FEWEST_FLOATS = 4.0
_MOST_AT_ONE_TIME = 1e6
"""A count whose pace is only a few floats of time goes by single jumps, unless it is larger than this."""
MOST_INSTANTS = 5000


@inline
def plan(run: Run, location: int) -> bool:
    """The propensities have just been read. Say whether the plan stands, or they must be read again."""
    place = place_of(run, location)
    place[SURPRISE], run.steps = 0.0, run.steps + 1
    read_counts(run, location, run.time)
    is_active = _find_flows(run, location)
    step = _set_paces(run, location)
    # Steps grow from the start, since single jumps count on the propensities as they were last read.
    ramp = max(run.time - run.start, CAUTION * step if step < math.inf else FIRST)
    step = min(step, ramp, run.longest, abs(run.clock.scales[location]), run.window_width)
    step = power_of_two(step)
    if run.own_guards.count:
        step = _guarded_step(run, location, step)
    place[PLAN_END] = end_within_windows(run, step) if is_active or run.own_guards.is_timed else math.inf
    if not _hold_watched(run, location, step):
        place[HELD] = run.time
        settle(run, location)
        return False
    renew_channels(run, location, step)
    add_news(run, location, SMOOTH)
    return True


@inline
def add_flow(box: Floats, row: int, amount: float, rate: float) -> None:
    box[(GAINS if amount > 0 else LOSSES) * row] += abs(amount) * rate
    box[VARIANCE * row] += amount * amount * rate


@inline
def _find_flows(run: Run, location: int) -> bool:
    """Say whether there are any."""
    box, row, changes, total = run.box, run.species, run.channels.changes, 0.0
    for species in range(row):
        inflow = run.inflow[entry_of(run, location, species)]
        box[GAINS * row + species], box[LOSSES * row + species] = max(inflow, 0.0), max(-inflow, 0.0)
        box[VARIANCE * row + species] = abs(inflow)
        total += run.leaps[entry_of(run, location, species)]
    channels, first = run.channels, run.channels.firsts[location]
    for kind in range(channels.local_kinds + channels.edge_kinds):
        rate = 0.0
        if kind < channels.local_kinds:
            rate = run.rate[first + kind]
        else:
            for edge in range(run.graph.out_starts[location + 1] - run.graph.out_starts[location]):
                rate += run.rate[first + kind + edge * channels.edge_kinds]
        total += rate
        for term in range(changes.starts[kind], changes.far_starts[kind]):
            add_flow(at(box, changes.species[term]), row, changes.amounts[term], rate)
    return total > 0.0


@inline
def _set_paces(run: Run, location: int) -> float:
    """Give the shortest."""
    row, quickest, most, drift = run.species, 0.0, 1 / turnover(run), 1 / (_DRIFT * run.epsilon)
    for species in range(row):
        entry, count, order = entry_of(run, location, species), run.box[species], run.orders[species]
        gains, losses = run.box[GAINS * row + species], run.box[LOSSES * row + species]
        is_small, steepness = count < run.smallest[species], order / (count + _SLACK)
        haste = steepness * max(max(gains, losses) * most, abs(gains - losses) * drift)
        is_too_fast = haste * run.time * (_FEWEST_FLOATS * 2.0**-52) > 1.0
        run.is_too_fast |= is_too_fast & (count > _MOST_AT_ONE_TIME)
        is_small |= is_too_fast
        run.pace[entry] = select(is_small, 0.0, 1 / haste)
        quickest = max(quickest, select(is_small, 0.0, haste))
        run.room[entry] = select(
            is_small, 0.0, select(order > 0.0, max(_ROOM * run.epsilon * count, 1.0), math.inf)
        )
        # An output may count the firings that change what no rate reads, so those are never minor.
        run.share[entry] = select(order > 0.0, (gains + losses) / run.crowding[species], 0.0)
        run.alarm[entry] = select(is_small, 1 / (1.5 * run.smallest[species]), 2 * steepness / run.epsilon)
        run.is_faulty |= run.count[entry] > LARGEST_COUNT
    return 1 / quickest


@subroutine
def _guarded_step(run: Run, location: int, step: float) -> float:
    """Watched counts that have to go by single jumps are left as points of the box."""
    guards, box, row, place = run.own_guards, run.box, run.species, place_of(run, location)
    # The neighbours whose leaps were just cut must not start them again.
    step, is_cautious, is_held = min(step, 2 * place[WIDTH]), False, place[HELD] == run.time
    margin = _UNFORESEEN if run.channels.edge_kinds else 0.0
    while True:
        end, may_vary = end_within_windows(run, step), guards.is_timed
        length = end - run.time
        seldom = step if end > next_float(run.time) else 0.0
        for species in range(row):
            entry, own = entry_of(run, location, species), at(box, species)
            is_watched = guards.watched[species] > 0
            if not run.pace[entry] or (
                is_watched and (is_held or (is_cautious and changes_seldom(own, row, seldom)))
            ):
                set_point(own, row)
            else:
                set_range(own, row, length, max(run.expected[entry], 0.0), margin)
                may_vary |= is_watched
        if may_vary:
            run.effort += 100
            set_later(run, at(run.work, REGISTERS), 2, end)
            evaluate_at(run, run.own_bounds, location, run.time, run.fresh)
        if not may_vary or is_calm(run, guards, box, run.fresh, 1, location, length, 0.0):
            run.instants = 0
            break
        if is_cautious and end <= next_float(run.time):
            run.instants += 1
            break
        step, is_cautious = step / 2 if is_cautious else step, not is_cautious
    place[WIDTH] = step
    return step


@subroutine
def set_later(run: Run, out: Floats, stride: int, end: float) -> None:
    """The last time of a span, and then the value that each series has there."""
    out[0] = last = min(end, run.clock.last_time)
    for k in range(run.clock.series.count):
        out[stride * (k + 1)] = series_at(run.clock.series, k, last)


@inline
def _hold_watched(run: Run, location: int, step: float) -> bool:
    """Keep the counts that guards read within their boxes. Say whether all that jump singly are whole."""
    row, are_whole = run.species, True
    for species in range(row):
        entry, own = entry_of(run, location, species), at(run.box, species)
        is_exact = False
        if run.own_guards.watched[species]:
            is_exact = is_point(own, row)
            _hold(run, entry, step, own[HIGH * row] - own[LOW * row])
        if run.wide_guards.watched[species]:
            wide, wide_row = at(run.wide_box, species * run.size + location), row * run.size
            is_exact |= is_point(wide, wide_row)
            _hold(run, entry, step, wide[HIGH * wide_row] - wide[LOW * wide_row])
            if not is_point(wide, wide_row) and run.time > run.window_start:
                _check_window(run, own, wide)
        # A count that has only just become small may keep the leaps that it has.
        if run.leaps[entry] and not run.pace[entry] and (is_exact or 3 * own[0] < run.smallest[species]):
            are_whole = False
    return are_whole


@inline
def _hold(run: Run, entry: int, step: float, width: float) -> None:
    if width:
        run.pace[entry], run.share[entry] = min(run.pace[entry], step), 0.0
        run.alarm[entry] = max(run.alarm[entry], 32 / width) if run.pace[entry] else run.alarm[entry]
    elif run.pace[entry]:
        run.pace[entry], run.room[entry], run.alarm[entry] = 0.0, 0.0, 0.0


@inline
def _check_window(run: Run, own: Floats, wide: Floats) -> None:
    """End it now if a count's flows have changed, and may take it out of its range."""
    row, wide_row, left = run.species, run.species * run.size, run.window_end - run.time
    gains, losses = own[GAINS * row], own[LOSSES * row]
    drift, noise = (gains - losses) * left, 2.5 * math.sqrt(own[VARIANCE * row] * left)
    least = max(own[0] + min(drift, 0.0) - noise * (losses > 0), 0.0)
    if least < wide[LOW * wide_row] or own[0] + max(drift, 0.0) + noise * (gains > 0) > wide[HIGH * wide_row]:
        run.jumps_left = 0
