"""What an event does to one location, in compiled code. It has the law of `network/effects.py`.

It is compiled once for all models, which are tables to it. A kernel works out an event's `values_read` in
each location where it happens, makes any draws among them, sees that they lie between `least` and `most`,
and then calls `apply_change` on each. It hands the rarer forms of event to `events.py`.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence

import numpy as np

from slang.jit.callback import callback
from slang.jit.functions import inline
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record, Words
from slang.network.distributions import DISTRIBUTIONS
from slang.network.effects import LARGEST_COUNT
from slang.network.expressions import Expr
from slang.network.records import (
    Destination,
    Effect,
    Event,
    Network,
    Postpone,
    Postponed,
    Scope,
    SetCount,
    SetParameter,
    Transfer,
    draw_of,
    is_move,
)
from slang.numerics.variates import binomial

_SET_SHARED, _SET_LOCAL, _SET_COUNT, _BY_CHANCE, _BY_COUNT = range(5)


class Changes(Record):
    """From `starts[event]`, `code` has the number of effects, and for each its kind and a list of what it
    sets or takes from. Then come the number of destinations, and a list of species for each. A list starts
    with its length."""

    code: Integers
    starts: Integers
    value_starts: Integers
    least: Floats
    most: Floats
    distributions: Integers
    arguments: Integers
    """For each value: the position of its distribution or -1, and that of the first of its arguments."""
    arriving: Floats
    claimed: Floats
    species: int
    stream: Words
    rounded: int
    """One more than the position of the first value that had to be rounded, or 0."""


def _destinations(effect: Effect) -> Sequence[Destination]:
    if isinstance(effect, Transfer):
        return effect.destinations
    return [effect.destination] if isinstance(effect, SetCount) else []


def is_handed_over(event: Event) -> bool:
    """Whether it needs the queue, the edges or a series by location, which only Python has."""
    needs_python = any(isinstance(each, Postpone) or is_move(each) for each in event.change.effects)
    return needs_python or event.is_hidden or isinstance(event.trigger, Postponed)


def _effects(event: Event) -> Sequence[Effect]:
    return () if is_handed_over(event) else event.change.effects


def values_read(event: Event) -> list[tuple[Expr, Effect]]:
    """Each effect's value, the shares of each destination that has several, and each draw's arguments."""
    effects = _effects(event)
    spread = [(each, effect) for effect in effects for each in _destinations(effect) if len(each.species) > 1]
    return [
        *((effect.value, effect) for effect in effects),
        *((share, effect) for destination, effect in spread for share in destination.shares),
        *((each, effect) for effect in effects if (draw := draw_of(effect)) for each in draw.arguments),
    ]


def new_changes(network: Network, slot: Callable[[str], int]) -> Changes:
    """`slot` gives a parameter's place in a location's row, which starts with its counts, or in `shared`."""
    code: list[int] = []
    limits: list[tuple[float, float]] = []
    draws: dict[int, tuple[int, int]] = {}
    starts, value_starts = [], [0]
    for event in network.events:
        effects = _effects(event)
        starts.append(len(code))
        code.append(len(effects))
        for effect in effects:
            kind, targets = _encoded(network, effect, slot)
            code += [kind, len(targets), *targets]
            largest = {_SET_COUNT: LARGEST_COUNT, _BY_COUNT: LARGEST_COUNT, _BY_CHANCE: 1}.get(kind)
            limits.append((0, largest) if largest else (-sys.float_info.max, sys.float_info.max))
        destinations = [each.species for effect in effects for each in _destinations(effect)]
        code += [len(destinations), *(number for each in destinations for number in (len(each), *each))]
        own = {value_starts[-1] + k: draw for k, each in enumerate(effects) if (draw := draw_of(each))}
        value_starts.append(value_starts[-1] + len(values_read(event)))
        arguments = sum(len(draw.arguments) for draw in own.values())
        limits += [(-np.inf, np.inf)] * (value_starts[-1] - arguments - len(limits))
        for position, draw in own.items():
            draws[position] = DISTRIBUTIONS.index(draw.distribution), len(limits)
            limits += [(each.least, each.most) for each in draw.distribution.arguments.values()]
    least, most = np.array(limits, dtype=float).reshape(-1, 2).T.copy()
    drawn = np.array([draws.get(k, (-1, 0)) for k in range(len(limits))], dtype=np.int64).reshape(-1, 2)
    return Changes(
        code=np.array(code, dtype=np.int64),
        starts=np.array(starts, dtype=np.int64),
        value_starts=np.array(value_starts, dtype=np.int64),
        least=least,
        most=most,
        distributions=drawn[:, 0].copy(),
        arguments=drawn[:, 1].copy(),
        arriving=np.zeros(len(code)),
        claimed=np.zeros(len(network.species)),
        species=len(network.species),
        stream=np.zeros(4, dtype=np.uint64),
    )


def _encoded(network: Network, effect: Effect, slot: Callable[[str], int]) -> tuple[int, Sequence[int]]:
    if isinstance(effect, SetParameter):
        is_shared = network.parameters[effect.key].scope == Scope.GLOBAL
        return _SET_SHARED if is_shared else _SET_LOCAL, [slot(effect.key)]
    if isinstance(effect, SetCount):
        return _SET_COUNT, effect.destination.species
    assert isinstance(effect, Transfer)
    return _BY_COUNT if effect.by_count else _BY_CHANCE, effect.sources


@inline
def _hypergeometric(c: Changes, good: float, bad: float, wanted: float) -> float:
    """Split the urn by fair coins, and go on in the half that decides."""
    taken = 0.0
    while good > 0.0 and bad > 0.0 and wanted > 0.0:
        half_good, half_bad = binomial(good, 0.5, c.stream), binomial(bad, 0.5, c.stream)
        if wanted < half_good + half_bad:
            good, bad = half_good, half_bad
        else:
            taken, wanted = taken + half_good, wanted - (half_good + half_bad)
            good, bad = good - half_good, bad - half_bad
    return taken + min(good, wanted)


@inline
def _take(c: Changes, kind: int, sources: Integers, value: float, row: Floats, leaving: Floats) -> None:
    others = 0.0
    for k in range(sources[0]):
        others += row[sources[1 + k]]
    for k in range(sources[0]):
        source = sources[1 + k]
        if kind == _BY_COUNT:
            others -= row[source]
            leaving[k] = _hypergeometric(c, row[source], others, value)
            value -= leaving[k]
        else:
            before = c.claimed[source]
            c.claimed[source] = min(before + value, 1.0)
            leaving[k] = binomial(row[source], value / (1.0 - before), c.stream) if value > 0.0 else 0.0
        row[source] -= leaving[k]


@inline
def _spread(c: Changes, arriving: float, species: Integers, shares: Floats, row: Floats) -> None:
    """A multinomial draw, from the last share to the first."""
    for k in range(1, species[0]):
        shares[k] += shares[k - 1]
    for k in range(species[0] - 1, 0, -1):
        if shares[k] > shares[k - 1]:
            drawn = binomial(arriving, (shares[k] - shares[k - 1]) / shares[k], c.stream)
            row[species[1 + k]] += drawn
            arriving -= drawn
    row[species[1]] += arriving


@callback
def apply_change(c: Changes, event: int, values: Floats, row: Floats, shared: Floats) -> int:
    """It may write to `values`."""
    code = at(c.code, c.starts[event])
    effects, code, arrivals = code[0], at(code, 1), 0
    for source in range(c.species):
        c.claimed[source] = 0.0
    for effect in range(effects):
        kind, targets, value = code[0], at(code, 1), values[effect]
        code = at(targets, 1 + targets[0])
        if kind in (_SET_COUNT, _BY_COUNT) and value != np.floor(value):
            value = np.floor(value) + (value - np.floor(value) >= 0.5)
            c.rounded = c.rounded or 1 + c.value_starts[event] + effect
        if kind == _SET_SHARED:
            shared[targets[1]] = value
        elif kind == _SET_LOCAL:
            row[targets[1]] = value
        elif kind == _SET_COUNT:
            for k in range(targets[0]):
                row[targets[1 + k]] = 0.0
            c.arriving[arrivals] = value
            arrivals += 1
        else:
            _take(c, kind, targets, value, row, at(c.arriving, arrivals))
            arrivals += targets[0]
    species, shares = at(code, 1), at(values, effects)
    for arrival in range(code[0]):
        if species[0]:
            _spread(c, c.arriving[arrival], species, shares, row)
        shares, species = at(shares, species[0] if species[0] > 1 else 0), at(species, 1 + species[0])
    return 0
