"""Starts, ends and cuts short the leap of one channel, and makes single jumps.

A leap's firings are a Poisson number of points, spread at random over its time in proportion to the
propensity that it counts on. Where they lie is drawn only if something asks, and is the same whoever
does.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import integer, rarely, select
from slang.methods.tau.reading import add_news, add_to_count, catch_up, change_count, disturb, wake
from slang.methods.tau.scattering import deliver, expect_arrivals, scatters
from slang.methods.tau.state import (
    PLAN_END,
    SMOOTH,
    SUDDEN,
    SURPRISE,
    Run,
    channels_in,
    is_in,
    place_of,
    terms_of,
)
from slang.numerics.variates import count_before

Change = tuple[float, float, float, float, float]
"""In the number of leaps, their firings, those still to come, how fast they come, and the propensity."""

OVER = -1.0
_LARGEST_MEAN = 2.0**60
_FORESEEN = 1 / 20
"""The surprise at a change of which a location knew the rate, beside that at any other."""


@inline
def _shift(run: Run, location: int, channel: int, count: float, change: Change) -> tuple[float, float]:
    """Change what a channel has under way in its entries, and add `count` firings to their counts.

    Give the least that one of those that it uses up has to spare, and how alarming its far ends are.
    """
    now, (leaps, flight, to_come, speed, rate), spare, alarm = run.time, change, math.inf, 0.0
    for term in terms_of(run, channel):
        entry, amount = integer(run.channels.entries[term]), run.channels.amounts[term]
        far_amount, slope = select(is_in(run, entry, location), 0.0, amount), run.slope[entry]
        all_leaps, all_flight = run.leaps[entry] + leaps, run.flight[entry] + abs(amount) * flight
        pending = run.pending[entry] - slope * (now - run.since[entry]) + amount * to_come
        inflow, whole = run.inflow[entry] + far_amount * rate, run.count[entry] + amount * count
        alarm += abs(far_amount) * run.alarm[entry]
        spare = min(spare, select(amount < 0.0, whole - all_flight, math.inf))
        # With nothing under way, no rounding error is left behind.
        run.pending[entry], run.since[entry] = select(all_flight > 0.0, pending, 0.0), now
        run.slope[entry] = select(all_flight > 0.0, slope + amount * speed, 0.0)
        run.inflow[entry] = select(all_leaps > 0.0, inflow, 0.0)
        run.count[entry], run.leaps[entry], run.flight[entry] = whole, all_leaps, all_flight
    run.events += count
    return spare, alarm


@subroutine
def most_firings(run: Run, channel: int) -> float:
    """So many overdraw no count, wherever the firings of the leaps under way fall."""
    most = math.inf
    for term in terms_of(run, channel):
        entry, amount = integer(run.channels.entries[term]), run.channels.amounts[term]
        if amount < 0.0:
            most = min(most, np.floor(max(run.count[entry] - run.flight[entry], 0.0) / -amount))
    return most


@inline
def prepare_leap(run: Run, channel: int, trend: float, end: float) -> None:
    """Its mean is the integral that is expected until `end`, and what earlier leaps fell short of theirs."""
    length = end - run.time
    if run.own_guards.count and run.fired[channel] != OVER:
        _expect(run, channel, -1.0)
    expected = length * (run.rate[channel] + 0.5 * length * trend)
    run.mean[channel] = min(max(expected - run.balance[channel], 0.0), _LARGEST_MEAN)
    run.begins[channel], run.ends[channel], run.trend[channel] = run.time, end, trend


@inline
def start_leap(run: Run, location: int, channel: int, fired: float) -> None:
    """It takes the place of the one that has just ended, if there is one."""
    rate, speed, follows = (
        run.rate[channel],
        fired / (run.ends[channel] - run.time),
        run.fired[channel] != OVER,
    )
    inflow = rate - follows * run.base[channel]
    change = (
        1.0 - follows,
        fired - follows * run.fired[channel],
        fired,
        speed - follows * run.speed[channel],
        inflow,
    )
    spare, alarm = _shift(run, location, channel, fired, change)
    run.balance[channel] += run.mean[channel]
    if run.own_guards.count:
        _expect(run, channel, 1.0)
    run.base[channel], run.fired[channel], run.speed[channel] = rate, fired, speed
    if rarely(spare < 0.0):
        _limit_leap(run, location, channel)
    _tell_far_end(run, channel, abs(inflow) * alarm)


@subroutine
def _expect(run: Run, channel: int, sign: float) -> None:
    """A guard that went by the firings themselves would cut the larger leaps more often, and bias the run."""
    for term in terms_of(run, channel):
        entry = integer(run.channels.entries[term])
        if is_in(run, entry, integer(run.channels.far_ends[channel])):
            expected = run.expected[entry] + sign * run.mean[channel] * run.channels.amounts[term] ** 2
            run.expected[entry] = expected if run.leaps[entry] else 0.0


@subroutine
def _limit_leap(run: Run, location: int, channel: int) -> None:
    """To the firings that overdraw nothing. The rest is still owed."""
    drawn, speed, length = run.fired[channel], run.speed[channel], run.ends[channel] - run.time
    _shift(run, location, channel, -drawn, (0.0, -drawn, -drawn, -speed, 0.0))
    fired = min(drawn, most_firings(run, channel))
    _shift(run, location, channel, fired, (0.0, fired, fired, fired / length, 0.0))
    run.fired[channel], run.speed[channel] = fired, fired / length
    run.balance[channel] -= drawn - fired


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
def cut_leap(run: Run, location: int, channel: int) -> None:
    """Take back the firings that are still to come."""
    left, ahead, speed, base = 0.0, run.ends[channel] - run.time, run.speed[channel], run.base[channel]
    if ahead > 0.0:
        left = still_to_fire(run, channel, run.time)
        run.balance[channel] -= run.mean[channel] * (1.0 - part_done(run, channel, run.time))
    _, alarm = _shift(
        run, location, channel, -left, (-1.0, -run.fired[channel], -speed * ahead, -speed, -base)
    )
    if run.own_guards.count:
        _expect(run, channel, -1.0)
    run.fired[channel], run.ends[channel] = OVER, run.time
    add_news(run, location, SMOOTH)
    _tell_far_end(run, channel, base * alarm)


@inline
def _tell_far_end(run: Run, channel: int, alarm: float) -> None:
    """That what flows into it has changed. The longer it would go on as planned, the more that matters."""
    far = integer(run.channels.far_ends[channel])
    if far >= 0:
        add_news(run, far, SMOOTH)
        ahead = place_of(run, far)[PLAN_END] - run.time
        disturb(run, far, select((ahead > 0.0) & (alarm > 0.0), 4 * _FORESEEN * alarm * ahead, 0.0))


@subroutine
def cut_own_leaps(run: Run, location: int) -> None:
    for channel in channels_in(run, location):
        if run.fired[channel] != OVER:
            cut_leap(run, location, channel)


@subroutine
def settle(run: Run, location: int) -> None:
    """Cut all the leaps that change a location, so that its counts are whole."""
    graph, channels = run.graph, run.channels
    catch_up(run, location)
    cut_own_leaps(run, location)
    for arrival in range(graph.in_starts[location], graph.in_starts[location + 1]):
        source = integer(graph.sources[arrival])
        first = (source + 1) * channels.local_kinds + integer(graph.in_edges[arrival]) * channels.edge_kinds
        for channel in range(first, first + channels.edge_kinds):
            if run.fired[channel] != OVER:
                disturb(run, source, 1.0)
                cut_leap(run, source, channel)
    add_news(run, location, SUDDEN)
    place_of(run, location)[SURPRISE] = 1.0
    wake(run, location)


@inline
def jump(run: Run, location: int, channel: int) -> None:
    """Fire once, if those that it uses up are there."""
    far = integer(run.channels.far_ends[channel])
    if most_firings(run, channel) < 1.0:
        settle(run, location)
        if far >= 0:
            settle(run, far)
        if most_firings(run, channel) < 1.0:
            return
    run.events += 1.0
    for term in terms_of(run, channel):
        entry, amount = integer(run.channels.entries[term]), run.channels.amounts[term]
        if is_in(run, entry, location):
            add_to_count(run, location, entry, amount)
            place_of(run, location)[SURPRISE] += (
                _FORESEEN * abs(amount) * run.alarm[entry] * (run.pace[entry] > 0.0)
            )
        else:
            change_count(run, far, entry, amount, SUDDEN)
    add_news(run, location, SUDDEN)
    if scatters(run, channel):
        expect_arrivals(run, location, channel, 1.0)
        deliver(run, SUDDEN)
