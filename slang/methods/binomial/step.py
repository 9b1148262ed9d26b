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
from slang.jit.intrinsics import at, integer
from slang.jit.record import Floats, Indices, Integers, Record, Words
from slang.numerics.variates import binomial, poisson, scatter, uniform_from

_FEW = 3.0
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
    rates, hazard, chance = s.rates, 0.0, 0.0
    for entry in range(s.entries):
        first, end, total, present = s.exit_starts[entry], s.exit_starts[entry + 1], 0.0, counts[entry]
        for k in range(first, end):
            total += rates[s.exits[k]]
            s.fired[s.exits[k]] = 0.0
        leaving = 0.0
        if total > 0.0:
            # The rate per individual is often that of the location before, but for rounding.
            if abs(total - hazard * present) > 1e-15 * total:
                hazard = total / present
                chance = -math.expm1(-hazard * length)
            leaving = binomial(present, chance, s.stream)
            if end - first == 1:
                s.fired[s.exits[first]] = leaving
            elif leaving:
                _share_out(s, first, end, leaving, total)
        s.left[entry] = present - leaving


@inline
def _share_out(s: Step, first: int, end: int, leaving: float, total: float) -> None:
    while s.rates[s.exits[end - 1]] == 0.0:
        end -= 1
    while leaving > _FEW and first < end - 1:
        rate = s.rates[s.exits[first]]
        taken = s.fired[s.exits[first]] = (
            binomial(leaving, rate / max(total, rate), s.stream) if rate else 0.0
        )
        first, leaving, total = first + 1, leaving - taken, total - rate
    if first == end - 1:
        s.fired[s.exits[first]] = leaving
        return
    for _ in range(integer(leaving)):
        height, k = total * uniform_from(s.stream), first
        while k < end - 1 and height >= s.rates[s.exits[k]]:
            height, k = height - s.rates[s.exits[k]], k + 1
        s.fired[s.exits[k]] += 1.0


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
