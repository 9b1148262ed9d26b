"""`stop` is an assignment, to a parameter on which every rate and every event depends."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import Span
from slang.lowering.expressions import all_of
from slang.network.effects import written
from slang.network.expressions import ZERO, Expr, Param, Series, Time, apply, contains, product
from slang.network.records import RUNNING, Change, Event, Network, Parameter, Reaction, Scope, SetParameter

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_stop(unit: Unit, span: Span) -> SetParameter:
    if RUNNING.key not in unit.parameters:
        unit.store(Parameter(RUNNING.key, Scope.GLOBAL, np.array(1.0), span=span, is_assigned=True))
    return SetParameter(RUNNING.key, ZERO, span)


def with_stops(unit: Unit, network: Network) -> Network:
    if RUNNING.key not in network.parameters:
        return network
    parts = Counter(event.change.span for event in network.events if _does_more_than_stop(event.change))
    events = []
    for event in network.events:
        change = event.change
        goes_on: Expr = RUNNING
        if _does_more_than_stop(change) and parts[change.span] > 1:
            # The labels of a statement act at once, so one that stops the run must not stop the others.
            key, span = f"run.stopped.{change.span.start}", change.span
            unit.store(Parameter(key, Scope.GLOBAL, np.array(-1.0), span=span, is_assigned=True))
            change = replace(change, effects=(*change.effects, SetParameter(key, Time(), span)))
            goes_on = apply("or", RUNNING, apply("<=", Time(), Param(key)))
        events.append(event if event.is_hidden else Event(event.trigger, _only_while(goes_on, change)))
    reactions = tuple(map(_reaction, network.reactions))
    return replace(network, reactions=reactions, events=tuple(events))


def _does_more_than_stop(change: Change) -> bool:
    return len(change.effects) > 1 and any(RUNNING.key in written(effect) for effect in change.effects)


def _reaction(reaction: Reaction) -> Reaction:
    return replace(reaction, rate=_rate(reaction.rate), fluid_rate=_rate(reaction.fluid_rate))


def _rate(rate: Expr) -> Expr:
    """A factor keeps the form that the methods are quick on. But the time goes on, and may spoil a rate."""
    gated = apply("if", RUNNING, rate, ZERO) if contains(rate, (Time, Series)) else product(RUNNING, rate)
    return rate if rate == ZERO else replace(gated, span=rate.span)


def _only_while(goes_on: Expr, change: Change) -> Change:
    where = change.where
    return replace(change, where=replace(all_of([goes_on, where]), span=where.span) if where else goes_on)
