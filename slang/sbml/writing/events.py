"""Events as SBML has them: a trigger, and a new value for each id."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from slang.network.expressions import ONE, ZERO, Count, Expr, Number, Param, SetSum, Time, apply, product
from slang.network.records import At, Change, Destination, Event, SetCount, SetParameter, Transfer, When
from slang.network.schedule import ROUNDING
from slang.sbml.writing.flatten import Flattener


@dataclass(frozen=True)
class FlatEvent:
    trigger: Expr
    assignments: dict[Expr, Expr]


def flat_events(event: Event, flat: Flattener) -> Iterator[FlatEvent]:
    trigger, change = event.trigger, event.change
    values = _new_values(change)
    places = range(flat.network.space.size)
    if isinstance(trigger, At):
        time: Expr = Number(trigger.time)
        clock: dict[Expr, Expr] = {}
        if trigger.every is not None:
            time = flat.define("next_time", trigger.time)
            clock[time] = apply("+", time, Number(trigger.every))
        is_due = apply(">=", Time(), time)
        if trigger.until < math.inf:
            is_due = apply("and", is_due, apply("<=", time, Number(trigger.until * ROUNDING)))
        yield FlatEvent(is_due, _assignments(values, change.where, places, flat) | clock)
        return
    assert isinstance(trigger, When)
    for group in [range(place, place + 1) for place in places] if trigger.is_local else [places]:
        condition = flat.at(trigger.condition, group[0])
        assignments = _assignments(values, change.where, group, flat)
        if trigger.once:
            done = flat.define(flat.label("done", group[0] if trigger.is_local else None), 0.0)
            condition = apply("and", apply("==", done, ZERO), condition)
            assignments[done] = (
                ONE if change.where is None else apply("!=", flat.at(change.where, group[0]), ZERO)
            )
        yield FlatEvent(condition, assignments)


def _assignments(
    values: dict[Expr, Expr], where: Expr | None, places: range, flat: Flattener
) -> dict[Expr, Expr]:
    return {
        flat.at(target, place): flat.at(value if where is None else apply("if", where, value, target), place)
        for target, value in values.items()
        for place in (places[:1] if flat.is_global(target) else places)
    }


def _new_values(change: Change) -> dict[Expr, Expr]:
    """Each count and parameter after the change, on average, as `network.effects` defines it."""
    values: dict[Expr, Expr] = {}
    arrivals: list[tuple[Destination, Expr]] = []
    claimed: dict[int, Expr] = {}
    for effect in change.effects:
        if isinstance(effect, SetParameter):
            values[Param(effect.key)] = effect.value
        elif isinstance(effect, SetCount):
            values.update({Count(species): ZERO for species in effect.destination.species})
            arrivals.append((effect.destination, effect.value))
        elif isinstance(effect, Transfer):
            present = [values.get(Count(source), Count(source)) for source in effect.sources]
            leaving = _leaving(effect, present, claimed)
            for source, before, gone in zip(effect.sources, present, leaving, strict=True):
                values[Count(source)] = apply("-", before, gone)
            arrivals += zip(effect.destinations, leaving, strict=True)
    for destination, arriving in arrivals:
        for species, share in zip(destination.species, destination.shares, strict=False):
            before, more = values.get(Count(species), Count(species)), product(share, arriving)
            values[Count(species)] = more if before == ZERO else apply("+", before, more)
    return values


def _leaving(transfer: Transfer, present: list[Expr], claimed: dict[int, Expr]) -> list[Expr]:
    """How many leave each source. `claimed` is the probability that earlier transfers took."""
    if transfer.by_count and len(present) == 1:
        return [apply("min", transfer.value, present[0])]
    if transfer.by_count:
        everyone = SetSum("", tuple(present))
        share = apply("/", apply("min", transfer.value, everyone), everyone)
        return [product(each, share) for each in present]
    leaving = []
    for source, count in zip(transfer.sources, present, strict=True):
        chance = taken = transfer.value
        if source in claimed:
            chance = apply("min", apply("/", chance, apply("-", ONE, claimed[source])), ONE)
            taken = apply("min", apply("+", claimed[source], taken), ONE)
        claimed[source] = taken
        leaving.append(product(count, chance))
    return leaving
