"""Starts, ends and cuts short the leap of one channel, and makes single jumps.

A leap's firings are a Poisson number of points, spread at random over its time in proportion to the propensity
that it counts on. Where they lie is drawn only if something asks, and is the same whoever does.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import integer
from slang.methods.tau.reading import add_news, catch_up, channel_count, disturb, wake
from slang.methods.tau.state import (
    ALARM,
    COUNT,
    FLIGHT,
    INFLOW,
    LEAPS,
    PACE,
    PENDING,
    PLAN_END,
    SINCE,
    SLOPE,
    SMOOTH,
    SUDDEN,
    SURPRISE,
    Run,
    end_of_term,
    entry_of,
    first_channel,
    identify,
    place_of,
    terms_end,
)
from slang.numerics.variates import count_before, poisson

OVER = -1.0
_LARGEST_MEAN = 2.0**60
_FORESEEN = 1 / 8
"""The surprise at a change of which a location knew the rate, beside that at any other."""


@inline
def _shift(run: Run, location: int, kind: int, far: int, channel: int, sign: float, count: float) -> None:
    """Put a leap into the entries that it changes, or take it out. `count` firings go into their counts."""
    changes, now, fired = run.changes, run.time, run.fired[channel]
    speed = sign * fired / (run.ends[channel] - run.begins[channel])
    to_come = speed * (run.ends[channel] - now)
    for term in range(changes.starts[kind], terms_end(run, kind, far)):
        is_far, amount = term >= changes.far_starts[kind], changes.amounts[term]
        entry = entry_of(run, far if is_far else location, changes.species[term])
        entry[COUNT] += amount * count
        entry[LEAPS] += sign
        entry[FLIGHT] += sign * abs(amount) * fired
        is_moving = entry[FLIGHT] > 0.0
        pending = entry[PENDING] - entry[SLOPE] * (now - entry[SINCE]) + amount * to_come
        entry[PENDING], entry[SINCE] = pending * is_moving, now
        entry[SLOPE] = (entry[SLOPE] + amount * speed) * is_moving
        entry[INFLOW] = (entry[INFLOW] + is_far * sign * amount * run.base[channel]) * (entry[LEAPS] > 0.0)


@inline
def most_firings(run: Run, location: int, kind: int, far: int) -> float:
    """So many overdraw no count, wherever the firings of other leaps fall."""
    changes, most = run.changes, math.inf
    for term in range(changes.starts[kind], terms_end(run, kind, far)):
        if changes.amounts[term] < 0:
            entry = entry_of(run, end_of_term(run, kind, term, location, far), changes.species[term])
            most = min(most, (entry[FLIGHT] - entry[COUNT]) / changes.amounts[term])
    return np.floor(max(most, 0.0))


@inline
def start_leap(run: Run, location: int, kind: int, far: int, channel: int, end: float) -> None:
    """Draw the integral that is expected until `end`, and what earlier leaps fell short of theirs."""
    length = end - run.time
    expected = length * (run.base[channel] + 0.5 * length * run.trend[channel])
    mean = min(max(expected - run.balance[channel], 0.0), _LARGEST_MEAN)
    drawn = poisson(mean, run.stream)
    fired = min(drawn, most_firings(run, location, kind, far))
    run.balance[channel] += mean - (drawn - fired)
    run.begins[channel], run.ends[channel], run.mean[channel], run.fired[channel] = run.time, end, mean, fired
    run.events += fired
    _shift(run, location, kind, far, channel, 1.0, fired)


@inline
def end_leap(run: Run, location: int, kind: int, far: int, channel: int) -> None:
    _shift(run, location, kind, far, channel, -1.0, 0.0)
    run.fired[channel] = OVER


@inline
def part_done(run: Run, channel: int, time: float) -> float:
    base, trend = run.base[channel], 0.5 * run.trend[channel]
    length, passed = run.ends[channel] - run.begins[channel], time - run.begins[channel]
    return min(passed * (base + trend * passed) / (length * (base + trend * length)), 1.0)


@subroutine
def still_to_fire(run: Run, channel: int, time: float) -> float:
    fired, begins = run.fired[channel], run.begins[channel]
    if not fired or time == begins:
        return fired
    # A leap is known by its channel and its start, so outputs take nothing from the run's own stream.
    key = run.bridge_key ^ (np.float64(begins).view(uint64) * uint64(0x9E3779B97F4A7C15))
    return fired - count_before(fired, part_done(run, channel, time), key, channel)


@subroutine
def cut_leap(run: Run, location: int, kind: int, far: int, channel: int) -> None:
    """Take back the firings that are still to come."""
    left = still_to_fire(run, channel, run.time)
    run.balance[channel] -= run.mean[channel] * (1.0 - part_done(run, channel, run.time))
    run.events -= left
    _shift(run, location, kind, far, channel, -1.0, -left)
    run.fired[channel], run.ends[channel] = OVER, run.time
    add_news(run, location, SMOOTH)


@subroutine
def tell_far_end(run: Run, kind: int, far: int, change: float) -> None:
    """That the rate of a channel that leaps into it has changed by so much."""
    changes, surprise = run.changes, 0.0
    for term in range(changes.far_starts[kind], changes.starts[kind + 1]):
        surprise += abs(changes.amounts[term] * change) * entry_of(run, far, changes.species[term])[ALARM]
    add_news(run, far, SMOOTH)
    if surprise:
        ahead = place_of(run, far)[PLAN_END] - run.time
        disturb(run, far, 2 * _FORESEEN * surprise * ahead if ahead > 0.0 else 0.0)


@inline
def _is_leaping(run: Run, channel: int) -> bool:
    return run.ends[channel] < math.inf and run.fired[channel] != OVER


@subroutine
def cut_own_leaps(run: Run, location: int) -> None:
    first = first_channel(run, location)
    for position in range(channel_count(run, location)):
        if _is_leaping(run, first + position):
            kind, far = identify(run, location, position)
            cut_leap(run, location, kind, far, first + position)
            if far >= 0:
                tell_far_end(run, kind, far, run.base[first + position])


@subroutine
def settle(run: Run, location: int) -> None:
    """Cut all the leaps that change a location, so that its counts are whole."""
    catch_up(run, location)
    cut_own_leaps(run, location)
    for arrival in (
        range(run.in_starts[location], run.in_starts[location + 1]) if run.edge_kinds else range(0)
    ):
        source = integer(run.sources[arrival])
        first = (source + 1) * run.local_kinds + integer(run.in_edges[arrival]) * run.edge_kinds
        for k in range(run.edge_kinds):
            if _is_leaping(run, first + k):
                disturb(run, source, 1.0)
                cut_leap(run, source, run.local_kinds + k, location, first + k)
    add_news(run, location, SUDDEN)
    place_of(run, location)[SURPRISE] = 1.0
    wake(run, location)


@inline
def jump(run: Run, location: int, kind: int, far: int) -> None:
    """Fire once, if those that it uses up are there."""
    changes, place = run.changes, place_of(run, location)
    if most_firings(run, location, kind, far) < 1.0:
        settle(run, location)
        if far >= 0:
            settle(run, far)
        if most_firings(run, location, kind, far) < 1.0:
            return
    run.events += 1.0
    for term in range(changes.far_starts[kind], terms_end(run, kind, far)):
        entry = entry_of(run, far, changes.species[term])
        if entry[PACE]:
            disturb(run, far, abs(changes.amounts[term]) * entry[ALARM])
        else:
            catch_up(run, far)
            wake(run, far)
        add_news(run, far, SUDDEN)
    for term in range(changes.starts[kind], terms_end(run, kind, far)):
        species, end = changes.species[term], end_of_term(run, kind, term, location, far)
        entry = entry_of(run, end, species)
        entry[COUNT] += changes.amounts[term]
        run.jumps_left -= run.wide_guards.watched[species]
        if entry[PACE]:
            place[SURPRISE] += (end == location) * _FORESEEN * abs(changes.amounts[term]) * entry[ALARM]
        elif run.own_guards.watched[species] or entry[COUNT] * entry[ALARM] >= 1.0:
            place_of(run, end)[SURPRISE] = 1.0
    add_news(run, location, SUDDEN)
