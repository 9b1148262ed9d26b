"""A location chooses its step, and how each of its channels goes on: by a leap of its own length, or singly.

The step is the leap condition of Cao, Gillespie and Petzold (2006): no count that is read may change by more
than a few epsilons of itself. That holds for its gains and losses alone too, or else its noise would be wrong.
The error that a channel adds goes with its share of that flow, and with the square of its step. So a minor
channel takes longer leaps, and one that changes only slow counts pays no heed to the quick ones.
"""

from __future__ import annotations

import math

from slang.compiler.native.local import REGISTERS
from slang.compiler.series import series_at
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats
from slang.methods.tau.boxes import changes_seldom, is_calm, is_point, set_point, set_range, turnover
from slang.methods.tau.leaps import OVER, cut_leap, end_leap, settle, start_leap, tell_far_end
from slang.methods.tau.reading import add_news, channel_count, evaluate_at, read_counts
from slang.methods.tau.state import (
    ALARM,
    COUNT,
    FLIGHT,
    GAINS,
    HIGH,
    INFLOW,
    LEAPS,
    LOSSES,
    LOW,
    PACE,
    PLAN_END,
    SHARE,
    SMOOTH,
    SURPRISE,
    VARIANCE,
    WIDTH,
    Run,
    degree_of,
    end_of_term,
    entry_of,
    first_channel,
    place_of,
    terms_end,
)
from slang.methods.tau.steps import FIRST, end_of_step, next_float, power_of_two
from slang.network.effects import LARGEST_COUNT
from slang.numerics.variates import exponential_from

_DRIFT, _RATE_CHANGE = 2.5, 5.0
"""By how many epsilons a count may change in a step, and a propensity in a leap."""
_STRETCH = 4.0
_CAUTION = 0.25
"""The part of its length that a leap has while the trend of its propensity is not known."""
_LARGEST_JUMP = 10 / 3
"""In epsilons of a count."""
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
    ramp = max(run.time - run.start, _CAUTION * step if step < math.inf else FIRST)
    step = min(step, ramp, run.longest, run.clock.width, run.window_width)
    step = power_of_two(step)
    if run.own_guards.count:
        step = _guarded_step(run, location, step)
    place[PLAN_END] = _end_of(run, step) if is_active or run.own_guards.is_timed else math.inf
    if not _hold_watched(run, location, step):
        settle(run, location)
        return False
    _renew_all(run, location, step)
    add_news(run, location, SMOOTH)
    return True


@inline
def _end_of(run: Run, step: float) -> float:
    return min(end_of_step(run.time, step), run.clock.span_end, max(run.window_end, next_float(run.time)))


@inline
def add_flow(box: Floats, row: int, amount: float, rate: float) -> None:
    box[(GAINS if amount > 0 else LOSSES) * row] += abs(amount) * rate
    box[VARIANCE * row] += amount * amount * rate


@inline
def _find_flows(run: Run, location: int) -> bool:
    """Say whether there are any."""
    box, row, changes, total = run.box, run.species, run.changes, 0.0
    for species in range(row):
        inflow = entry_of(run, location, species)[INFLOW]
        box[GAINS * row + species], box[LOSSES * row + species] = max(inflow, 0.0), max(-inflow, 0.0)
        box[VARIANCE * row + species] = abs(inflow)
        total += entry_of(run, location, species)[LEAPS]
    rates, degree = at(run.rate, first_channel(run, location)), degree_of(run, location)
    for kind in range(run.local_kinds + run.edge_kinds):
        rate = 0.0
        for edge in range(1 if kind < run.local_kinds else degree):
            rate += rates[kind + edge * run.edge_kinds]
        total += rate
        for term in range(changes.starts[kind], changes.far_starts[kind]):
            add_flow(at(box, changes.species[term]), row, changes.amounts[term], rate)
    return total > 0.0


@inline
def _set_paces(run: Run, location: int) -> float:
    """Give the shortest."""
    row, shortest, most, drift = run.species, math.inf, turnover(run), _DRIFT * run.epsilon
    for species in range(row):
        entry, count, order = entry_of(run, location, species), run.box[species], run.orders[species]
        gains, losses = run.box[GAINS * row + species], run.box[LOSSES * row + species]
        run.is_faulty |= entry[COUNT] > LARGEST_COUNT
        if not order:
            entry[PACE], entry[ALARM] = math.inf, 0.0
        elif count < run.smallest[species]:
            entry[PACE], entry[ALARM] = 0.0, 1 / (1.5 * run.smallest[species])
        else:
            flow, steepness = max(gains, losses), order / count
            entry[PACE] = 1 / (steepness * max(flow / most, abs(gains - losses) / drift))
            entry[SHARE], entry[ALARM] = (gains + losses) / run.crowding[species], 2 * steepness / run.epsilon
            shortest = min(shortest, entry[PACE])
    return shortest


@subroutine
def _guarded_step(run: Run, location: int, step: float) -> float:
    """Watched counts that have to go by single jumps are left as points of the box."""
    guards, box, row, place = run.own_guards, run.box, run.species, place_of(run, location)
    step, is_cautious = min(step, 2 * place[WIDTH]), False
    while True:
        end, may_vary = _end_of(run, step), guards.is_timed
        length = end - run.time
        for species in range(row):
            entry, own = entry_of(run, location, species), at(box, species)
            is_watched = guards.watched[species] > 0
            if not entry[PACE] or (is_cautious and is_watched and changes_seldom(own, row, length)):
                set_point(own, row)
            else:
                set_range(own, row, length, entry[FLIGHT] if entry[INFLOW] else 0.0)
                may_vary |= is_watched
        if may_vary:
            set_later(run, at(run.work, REGISTERS), 2, end)
            evaluate_at(run, run.own_bounds, location, run.time, run.fresh)
        if not may_vary or is_calm(run, guards, box, run.fresh, 1, location, length, 0.0):
            run.instants = 0
            break
        if is_cautious and end <= next_float(run.time):
            run.instants += 1
            break
        step, is_cautious = step / 2 if is_cautious else step, True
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
            _hold(entry, step, own[HIGH * row] - own[LOW * row])
        if run.wide_guards.watched[species]:
            wide, wide_row = at(run.wide_box, species * run.size + location), row * run.size
            is_exact |= is_point(wide, wide_row)
            _hold(entry, step, wide[HIGH * wide_row] - wide[LOW * wide_row])
            if not is_point(wide, wide_row) and run.time > run.window_start:
                _check_window(run, own, wide)
        # A count that has only just become small may keep the leaps that it has.
        if entry[LEAPS] and not entry[PACE] and (is_exact or 3 * own[0] < run.smallest[species]):
            are_whole = False
    return are_whole


@inline
def _hold(entry: Floats, step: float, width: float) -> None:
    if width:
        entry[PACE], entry[SHARE] = min(entry[PACE], step), 0.0
        entry[ALARM] = max(entry[ALARM], 32 / width) if entry[PACE] else entry[ALARM]
    elif entry[PACE]:
        entry[PACE], entry[ALARM] = 0.0, 0.0


@inline
def _check_window(run: Run, own: Floats, wide: Floats) -> None:
    """End it now if a count's flows have changed, and may take it out of its range."""
    row, wide_row, left = run.species, run.species * run.size, run.window_end - run.time
    gains, losses = own[GAINS * row], own[LOSSES * row]
    drift, noise = (gains - losses) * left, 2.5 * math.sqrt(own[VARIANCE * row] * left)
    least = max(own[0] + min(drift, 0.0) - noise * (losses > 0), 0.0)
    if least < wide[LOW * wide_row] or own[0] + max(drift, 0.0) + noise * (gains > 0) > wide[HIGH * wide_row]:
        run.jumps_left = 0


@inline
def longest_leap(run: Run, location: int, kind: int, far: int, rate: float) -> float:
    """0 if a single firing changes a count too much."""
    changes, longest, most = run.changes, math.inf, turnover(run)
    edges = max(degree_of(run, location), degree_of(run, far)) if far >= 0 else 1
    for term in range(changes.starts[kind], terms_end(run, kind, far)):
        species, amount = changes.species[term], abs(changes.amounts[term])
        if run.orders[species]:
            entry = entry_of(run, end_of_term(run, kind, term, location, far), species)
            if not entry[PACE] or (amount > 1 and amount > _LARGEST_JUMP * run.epsilon * entry[COUNT]):
                return 0.0
            slowness = 1 / (amount * rate)
            stretch = min(math.sqrt(max(entry[SHARE] * slowness / edges, 1.0)), _STRETCH)
            longest = min(longest, entry[PACE] * stretch, 2 * most * entry[COUNT] * slowness)
    return longest


@subroutine
def _renew_all(run: Run, location: int, step: float) -> None:
    first, now, count = first_channel(run, location), run.time, channel_count(run, location)
    # A single jump costs as much as many draws, the more so where many propensities are read after it.
    fewest = 2 / (8 + count)
    kind, edge = 0, run.out_starts[location] if run.edge_kinds else 0
    for channel in range(first, first + count):
        rate, ends = run.rate[channel], run.ends[channel]
        is_off = is_off_course(run, channel)
        if ends <= now or (is_off if ends < math.inf else rate > 0.0):
            far = run.targets[edge] + 0 if kind >= run.local_kinds else -1
            _renew(run, location, kind, far, channel, step, fewest, is_off)
        elif ends == math.inf:
            run.base[channel], run.tolerance[channel] = 0.0, 0.0
        kind += 1
        if kind == run.local_kinds + run.edge_kinds:
            kind, edge = run.local_kinds, edge + 1


@inline
def is_off_course(run: Run, channel: int) -> bool:
    expected = run.base[channel] + run.trend[channel] * (run.time - run.begins[channel])
    return abs(run.rate[channel] - expected) > run.tolerance[channel]


@inline
def _renew(
    run: Run, location: int, kind: int, far: int, channel: int, step: float, fewest: float, is_off: bool
) -> None:
    now, rate, was_leaping, inflow = run.time, run.rate[channel], run.ends[channel] < math.inf, 0.0
    base, trend, passed = run.base[channel], run.trend[channel], now - run.begins[channel]
    if was_leaping and run.fired[channel] != OVER:
        inflow = base
        if run.ends[channel] > now:
            cut_leap(run, location, kind, far, channel)
        else:
            end_leap(run, location, kind, far, channel)
    longest = longest_leap(run, location, kind, far, rate) if rate else 0.0
    is_blocked = rate > 0.0 and not longest
    longest = min(longest, step if run.is_guarded[kind] else max(now - run.start, step), run.longest)
    if was_leaping and not is_off:
        # A sliver of a leap says little of the trend.
        trend += (rate - base - trend * passed) / max(passed, 0.25 * min(longest, step), 1e-300)
        longest = min(longest, _RATE_CHANGE * run.epsilon * rate / abs(trend)) if trend else longest
    else:
        if was_leaping and rate < base:
            # What is owed for a propensity that has fallen could be impossible by now.
            run.balance[channel] *= rate / base
        trend, run.known_since[channel] = 0.0, now
    if rate * longest >= fewest:
        length = min(longest, max(2 * (now - run.known_since[channel]), _CAUTION * min(longest, step)))
        length = power_of_two(length)
        run.base[channel], run.trend[channel] = rate, trend
        run.tolerance[channel] = min(0.3 * rate, run.epsilon * rate + 0.5 * math.sqrt(rate / length))
        if not was_leaping:
            run.balance[channel] = min(run.balance[channel], 0.0)
        start_leap(run, location, kind, far, channel, _end_of(run, length))
        inflow -= rate
    else:
        run.base[channel], run.trend[channel], run.ends[channel] = rate, 0.0, math.inf
        run.tolerance[channel] = math.inf if is_blocked else rate and max(rate, fewest / step)
        if was_leaping:
            run.balance[channel] += exponential_from(run.stream)
    if far >= 0 and (was_leaping or inflow):
        tell_far_end(run, kind, far, inflow)
