"""Moves on a large complete graph, whose pairs are too many to be channels.

A location has one channel for all its edges. Those who leave by it at one time are sent on together, so its
leaps are short and take no time. Each stands for the half step before it and the half step after, which makes
this Strang's splitting (1968), of second order at the ends of steps.
"""

from __future__ import annotations

import math

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer
from slang.methods.tau.reading import add_news, change_count, line_at
from slang.methods.tau.state import SMOOTH, Run, entry_of, terms_of
from slang.numerics.variates import scatter

_LUMP = 0.2
"""In epsilons of a count."""
_FEW = 50.0


@inline
def scatters(run: Run, channel: int) -> bool:
    return run.scattering_kinds > 0 and run.channels.kinds[channel] < run.scattering_kinds


@subroutine
def longest_lump(run: Run, channel: int) -> float:
    """Between their leaps the counts stand still, so one may change them only very little."""
    longest = run.lump_lengths[run.channels.kinds[channel]]
    for term in terms_of(run, channel):
        flow = abs(run.channels.amounts[term]) * run.rate[channel]
        longest = min(longest, _LUMP * run.epsilon * max(run.count[run.channels.entries[term]], _FEW) / flow)
    return longest


@subroutine
def send_off(run: Run, location: int, channel: int, count: float) -> None:
    for term in terms_of(run, channel):
        run.count[run.channels.entries[term]] += count * run.channels.amounts[term]
    run.events += count
    add_news(run, location, SMOOTH)
    expect_arrivals(run, location, channel, count)


@inline
def expect_arrivals(run: Run, location: int, channel: int, count: float) -> None:
    run.leaving[integer(run.channels.kinds[channel]) * run.size + location] += count
    run.in_transit += count


@subroutine
def deliver(run: Run, news: float) -> None:
    """All who have left, before the time goes on."""
    changes, weights, arrivals = run.channels.changes, run.scattered, at(run.scattered, run.size)
    for kind in range(run.scattering_kinds):
        leaving, total = at(run.leaving, kind * run.size), 0.0
        for location in range(run.size):
            total += leaving[location]
        if not total:
            continue
        for location in range(run.size):
            # A weight may have fallen to 0 since the propensity was read, and nobody must be lost.
            weights[location] = max(line_at(run, location, run.preferences[kind]), 1e-300)
        scatter(leaving, weights, run.size, arrivals, run.stream)
        for location in range(run.size):
            leaving[location] = 0.0
            for term in range(
                changes.far_starts[kind], changes.starts[kind + 1] if arrivals[location] else 0
            ):
                entry = entry_of(run, location, changes.species[term])
                change_count(run, location, entry, arrivals[location] * changes.amounts[term], news)
        measure_arrivals(run, kind)
        run.effort += 15 * run.size
    run.in_transit = 0.0


@subroutine
def measure_arrivals(run: Run, kind: int) -> None:
    """Against those who are there already. A harmonic mean keeps one crowded place from standing for all."""
    changes, rate, longest = run.channels.changes, 0.0, math.inf
    for location in range(run.size):
        rate += run.rate[run.channels.firsts[location] + kind]
    for term in range(changes.far_starts[kind], changes.starts[kind + 1]):
        weights, squares, inverses = 0.0, 0.0, 0.0
        for location in range(run.size):
            weight = max(line_at(run, location, run.preferences[kind]), 1e-100)
            weights, squares = weights + weight, squares + weight * weight
            inverses += weight * weight / (run.count[entry_of(run, location, changes.species[term])] + 1.0)
        present = weights * weights * (1 / inverses - 1 / squares)
        longest = min(longest, _LUMP * run.epsilon * max(present, _FEW) / (rate * changes.amounts[term]))
    run.lump_lengths[kind] = longest
