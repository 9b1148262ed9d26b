"""How each channel of a location goes on: by a leap of its own length, or by single jumps.

A leap keeps to the pace of the counts that it changes, and pays no heed to any others. The error that it adds
goes with its share of their flow. So a minor channel takes longer leaps, with as many firings as a major one.
"""

from __future__ import annotations

import math

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import integer, rarely
from slang.methods.tau.leaps import OVER, cut_leap, most_firings, prepare_leap, start_leap
from slang.methods.tau.reading import channel_count
from slang.methods.tau.scattering import longest_lump, scatters, send_off
from slang.methods.tau.state import (
    Run,
    channels_in,
    terms_of,
)
from slang.methods.tau.steps import end_of_step, inverse_of, next_float, power_of_two, rough_root
from slang.numerics.variates import exponential_from, poisson

CAUTION = 0.25
"""The part of its length that a leap has while the trend of its propensity is not known."""
_RATE_CHANGE = 4.0
"""By how many epsilons a major channel's propensity may change in a leap."""
_STRETCH = 4.0
_MOST_FIRINGS = 2.0**46
_LUMP = 3.0
"""By how many times its room one leap may change a count, which may not yet know of that channel."""


@inline
def end_within_windows(run: Run, step: float) -> float:
    span_end = run.clock.span_end if run.stops_with_clock else math.inf
    return min(end_of_step(run.time, step), span_end, max(run.window_end, next_float(run.time)))


@inline
def is_off_course(run: Run, channel: int) -> bool:
    expected = run.base[channel] + run.trend[channel] * (run.time - run.begins[channel])
    return abs(run.rate[channel] - expected) > run.tolerance[channel]


@inline
def is_blocked(run: Run, channel: int) -> bool:
    """Whether a single firing changes a count too much."""
    found = False
    for term in terms_of(run, channel):
        found |= abs(run.channels.amounts[term]) > run.room[run.channels.entries[term]]
    return found


@inline
def _longest_leap(run: Run, channel: int) -> tuple[float, float]:
    """And how many times its counts' pace that is."""
    longest, stretch, siblings = math.inf, _STRETCH, run.channels.siblings[channel]
    wait = 1 / (run.rate[channel] * siblings)
    for term in terms_of(run, channel):
        entry, amount = integer(run.channels.entries[term]), abs(run.channels.amounts[term])
        slowness = wait / amount if rarely(amount > 1.0) else wait
        own = min(max(run.share[entry] * slowness, 1.0), _STRETCH)
        longest = min(longest, run.pace[entry] * own, _LUMP * siblings * run.room[entry] * slowness)
        stretch = min(stretch, own)
    return longest, stretch


@subroutine
def renew_channels(run: Run, location: int, step: float) -> None:
    """The draws have a loop of their own, since each takes a branch that can't be predicted."""
    # A single jump costs as much as many draws, the more so where many propensities are read after it.
    now, fewest, leaps = run.time, 2 / (8 + channel_count(run, location)), 0
    for channel in channels_in(run, location):
        rate, ends, is_off = run.rate[channel], run.ends[channel], is_off_course(run, channel)
        if (ends <= now) | (ends == math.inf) | is_off:
            blocked = is_blocked(run, channel)
            if (blocked | (rate == 0.0)) & (ends == math.inf):
                run.base[channel], run.tolerance[channel] = rate, math.inf if blocked else 0.0
            else:
                run.leaping[leaps] = channel
                leaps += _renew(run, location, channel, step, math.inf if blocked else fewest, is_off)
    run.effort += 100 + 8 * (channel_count(run, location) + run.species) + 80 * leaps
    for k in range(leaps):
        run.drawn[k] = poisson(run.mean[run.leaping[k]], run.stream)
    for k in range(leaps):
        channel = run.leaping[k]
        if rarely(scatters(run, channel)):
            count = min(run.drawn[k], most_firings(run, channel))
            run.balance[channel] += run.mean[channel] - (run.drawn[k] - count)
            run.base[channel] = run.rate[channel]
            send_off(run, location, channel, count)
        else:
            start_leap(run, location, channel, run.drawn[k])


@inline
def _renew(run: Run, location: int, channel: int, step: float, fewest: float, is_off: bool) -> bool:
    """Say whether it is to leap, as it does if it expects at least the `fewest` firings."""
    now, rate, was_leaping = run.time, run.rate[channel], run.ends[channel] < math.inf
    base, trend, passed = run.base[channel], run.trend[channel], now - run.begins[channel]
    longest, stretch = _longest_leap(run, channel) if rate and fewest < math.inf else (0.0, 1.0)
    is_guarded = run.is_guarded[run.channels.kinds[channel]]
    longest = min(
        longest, step if is_guarded else max(now - run.start, step), run.longest, _MOST_FIRINGS / rate
    )
    longest = min(longest, abs(run.clock.scales[location]))
    if scatters(run, channel):
        longest = min(longest, step, longest_lump(run, channel))
    if was_leaping and not is_off:
        # A sliver of a leap says little of the trend.
        trend += (rate - base - trend * passed) / max(passed, 0.25 * run.length[channel])
        longest = min(
            longest, min(_RATE_CHANGE * run.epsilon * stretch, 0.4) * (rate / max(abs(trend), 1e-300))
        )
        length = min(longest, max(run.length[channel], 4 * passed))
    else:
        trend, length = 0.0, CAUTION * min(longest, step)
    is_leaping = rate * longest >= fewest
    if run.fired[channel] != OVER and (run.ends[channel] > now or not is_leaping):
        cut_leap(run, location, channel)
    if was_leaping and is_off and rate < base:
        # What is owed for a propensity that has fallen could be impossible by now.
        run.balance[channel] *= rate / base
    if is_leaping:
        length = run.length[channel] = power_of_two(length)
        tolerance = run.epsilon * stretch * stretch * rate + 0.5 * rough_root(rate * inverse_of(length))
        run.tolerance[channel] = min(0.3 * rate, tolerance)
        if not was_leaping:
            run.balance[channel] = min(run.balance[channel], 0.0)
        end = drawn_until = end_within_windows(run, length)
        if scatters(run, channel):
            end = end_of_step(now + 0.5 * length, length) - 0.5 * length
            end = max(end, next_float(now))
            drawn_until = now + 0.5 * (end - now)
        prepare_leap(run, channel, trend, drawn_until)
        run.ends[channel] = end
    else:
        run.base[channel], run.trend[channel], run.ends[channel] = rate, 0.0, math.inf
        run.tolerance[channel] = max(rate, fewest / step) if rate or fewest == math.inf else 0.0
        if was_leaping:
            run.balance[channel] += exponential_from(run.stream)
    return is_leaping
