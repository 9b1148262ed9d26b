"""One Euler-multinomial step (Bretó, He, Ionides and King 2009).

With the rates held, each individual leaves after an exponential wait, by a route in proportion to its rate.
So the number that leave is binomial, and their routes are multinomial. What arrives in a step stays until
the next, which with the held rates makes the error of first order in the step.
"""

from __future__ import annotations

import math

import numpy as np

from slang.compiler.channels import Changes
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, select
from slang.jit.record import Floats, Indices, Integers, Record, Words
from slang.numerics.variates import binomials, poisson, scatter

_LARGEST_MEAN = 2.0**60
"""Any more is far past the largest count anyway."""


class Step(Record):
    """A count is numbered `species * size + location`, and a channel by its place in `rates`."""

    size: int
    entries: int
    changes: Changes
    kinds: int
    starts: Integers
    """The channels of kind `k` are those from `starts[k]` up to `starts[k + 1]`."""
    local_kinds: int
    sources: Indices
    targets: Indices
    preferences: Integers
    """For each kind that scatters, where its weights are in `rates`. For any other, -1."""
    competes: Integers
    """Whether each kind uses up exactly one individual."""
    exit_starts: Integers
    exits: Indices
    """The channels that compete for each count."""

    rates: Floats
    fired: Floats
    left: Floats
    """Of those who were there at the start."""
    leaving: Floats
    totals: Floats
    drawn: Floats
    next_exits: Integers
    last_exits: Integers
    """For each group that leaves a count: those still to be shared out, and the channels that are left."""
    work: Floats
    stream: Words
    events: float


@inline
def take(s: Step, counts: Floats, length: float) -> None:
    _compete(s, counts, length)
    for kind in range(s.kinds):
        if not s.competes[kind]:
            _fire_freely(s, kind, length)
    for kind in range(s.kinds):
        _apply(s, kind, counts)


@inline
def _compete(s: Step, counts: Floats, length: float) -> None:
    rates, totals, drawn, hazard, chance = s.rates, s.totals, s.drawn, 0.0, 0.0
    for entry in range(s.entries):
        total = 0.0
        for k in range(s.exit_starts[entry], s.exit_starts[entry + 1]):
            total += rates[s.exits[k]]
            s.fired[s.exits[k]] = 0.0
        # The rate per individual is often that of the location before, but for rounding.
        if total and abs(total - hazard * counts[entry]) > 1e-15 * total:
            hazard = total / counts[entry]
            chance = _chance_of_leaving(hazard * length)
        totals[entry], drawn[entry] = total, select(total > 0.0, chance, 0.0)
    binomials(counts, drawn, s.entries, s.stream)
    groups = 0
    for entry in range(s.entries):
        s.left[entry] = counts[entry] - drawn[entry]
        s.leaving[groups], totals[groups] = drawn[entry], totals[entry]
        s.next_exits[groups], s.last_exits[groups] = s.exit_starts[entry], s.exit_starts[entry + 1] - 1
        groups += drawn[entry] > 0.0
    _share_out(s, groups)


@inline
def _chance_of_leaving(z: float) -> float:
    """As `-expm1(-z)` to 13 digits, in a third of the time."""
    if z > 2e-3:
        return 1.0 - math.exp(-z)
    return z * (1.0 - z * (1 / 2 - z * (1 / 6 - z * (1 / 24 - z * (1 / 120)))))


@inline
def _share_out(s: Step, groups: int) -> None:
    """In each round, the next channel of every group that leaves takes its share of those still to go."""
    for group in range(groups):
        while s.rates[s.exits[s.last_exits[group]]] == 0.0:
            s.last_exits[group] -= 1
    while groups:
        kept = 0
        for group in range(groups):
            position, last, leaving = s.next_exits[group], s.last_exits[group], s.leaving[group]
            rate, total = s.rates[s.exits[position]], s.totals[group]
            s.fired[s.exits[position]] = leaving
            s.next_exits[kept], s.last_exits[kept], s.leaving[kept] = position, last, leaving
            s.drawn[kept], s.totals[kept] = rate / max(total, rate, 1e-300), total - rate
            kept += (position < last) & (leaving > 0.0)
        groups = kept
        binomials(s.leaving, s.drawn, groups, s.stream)
        for group in range(groups):
            s.fired[s.exits[s.next_exits[group]]] = s.drawn[group]
            s.leaving[group] -= s.drawn[group]
            s.next_exits[group] += 1


@inline
def _end_of(s: Step, kind: int, k: int, is_far: bool) -> int:
    """Where a kind's channel `k` acts. Beyond an absorbing border, that is -1."""
    return k if kind < s.local_kinds else integer(s.targets[k] if is_far else s.sources[k])


@subroutine
def _fire_freely(s: Step, kind: int, length: float) -> None:
    """A Poisson number of times, or as often as those who are left allow."""
    changes, first = s.changes, s.starts[kind]
    terms = range(changes.starts[kind], changes.starts[kind + 1])
    for k in range(s.starts[kind + 1] - first):
        rate = s.rates[first + k]
        count = poisson(min(rate * length, _LARGEST_MEAN), s.stream) if rate else 0.0
        for is_settled in (False, True):
            for term in terms:
                if count and changes.amounts[term] < 0:
                    entry = changes.species[term] * s.size + _end_of(
                        s, kind, k, term >= changes.far_starts[kind]
                    )
                    if is_settled:
                        s.left[entry] += count * changes.amounts[term]
                    else:
                        count = min(count, np.floor(s.left[entry] / -changes.amounts[term]))
        s.fired[first + k] = count


@inline
def _apply(s: Step, kind: int, counts: Floats) -> None:
    changes, fired, channels = s.changes, at(s.fired, s.starts[kind]), s.starts[kind + 1] - s.starts[kind]
    events = 0.0
    for k in range(channels):
        events += fired[k]
    s.events += events
    for term in range(changes.starts[kind], changes.starts[kind + 1] if events else 0):
        changed, amount = at(counts, changes.species[term] * s.size), changes.amounts[term]
        if term == changes.far_starts[kind] and s.preferences[kind] >= 0:
            scatter(fired, at(s.rates, s.preferences[kind]), s.size, s.work, s.stream)
            fired = s.work
        if kind < s.local_kinds:
            for k in range(channels):
                changed[k] += amount * fired[k]
        else:
            ends = s.targets if term >= changes.far_starts[kind] else s.sources
            for k in range(channels):
                if ends[k] >= 0:
                    changed[ends[k]] += amount * fired[k]
