"""An event's changes to counts, as flows whose rates are the amounts that move."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from slang.diagnostics import Span
from slang.methods.traits.flows import Flow, read_flows, refusal
from slang.methods.traits.kinds import Kinds, Moment
from slang.methods.traits.polynomials import NoMoments, Polynomials, classes_in
from slang.network.expressions import ONE, ZERO, Count, Expr, apply, contains, fold, product
from slang.network.records import (
    At,
    Change,
    Destination,
    Event,
    Reaction,
    SetCount,
    SetParameter,
    Term,
    Transfer,
    When,
)


@dataclass(frozen=True)
class Jump:
    """An event in terms of moments. `limits` are its values, each with whether it is a count."""

    trigger: At | When
    where: Expr | None
    assignments: tuple[SetParameter, ...]
    flows: list[Flow]
    limits: list[tuple[Expr, bool, Span]]
    span: Span

    def expressions(self) -> Iterator[Expr]:
        if isinstance(self.trigger, When):
            yield self.trigger.condition
        if self.where is not None:
            yield self.where
        yield from (assignment.value for assignment in self.assignments)
        yield from (value for value, _, _ in self.limits)


def read_jump(event: Event, kinds: Kinds, polynomials: Polynomials) -> Jump:
    trigger, change = event.trigger, event.change
    try:
        if isinstance(trigger, When):
            trigger = replace(trigger, condition=polynomials.plain(trigger.condition))
        where = None if change.where is None else polynomials.plain(change.where)
        assignments, limits = [], []
        for effect in change.effects:
            is_count = not isinstance(effect, Transfer) or effect.by_count
            if isinstance(effect, SetParameter):
                assignments.append(replace(effect, value=polynomials.plain(effect.value)))
            elif not classes_in(polynomials.of(effect.value)):
                limits.append((polynomials.plain(effect.value), is_count, effect.span))
            elif not contains(effect.value, Count):
                limits.append((effect.value, is_count, effect.span))
        flows = read_flows(_moves(change, kinds), kinds, polynomials)
    except NoMoments as fault:
        raise refusal("this event", fault, change.span) from None
    return Jump(trigger, where, tuple(assignments), flows, list(dict.fromkeys(limits)), change.span)


def _moves(change: Change, kinds: Kinds) -> Iterator[Reaction]:
    """These follow `Changer`, where `left` is the part of a source that earlier transfers have left."""
    left: dict[int, Expr] = {}
    claimed: dict[int, Expr] = {}
    for effect in change.effects:
        if isinstance(effect, SetCount):
            for species in effect.destination.species:
                yield from _move(species, Destination((), ()), Count(species), effect.span)
            yield from _move(None, effect.destination, effect.value, effect.span)
        elif isinstance(effect, Transfer):
            value = effect.value
            if effect.by_count:
                value = apply("min", apply("/", value, _present(effect.sources, left, kinds)), ONE)
            for source, destination in zip(effect.sources, effect.destinations, strict=True):
                chance, before = value, claimed.get(source, ZERO)
                if not effect.by_count:
                    claimed[source] = apply("min", apply("+", before, value), ONE)
                    if before != ZERO:
                        chance = apply("min", apply("/", value, apply("-", ONE, before)), ONE)
                yield from _move(
                    source, destination, product(chance, left.get(source, ONE), Count(source)), effect.span
                )
                left[source] = product(left.get(source, ONE), apply("-", ONE, chance))


def _present(sources: tuple[int, ...], left: dict[int, Expr], kinds: Kinds) -> Expr:
    counts = []
    for kind in dict.fromkeys(kinds.of_species[source][0] for source in sources):
        members = kinds.all[kind].species
        if not set(members) <= set(sources):
            raise NoMoments("moves a count out of each class")
        counts.append(product(left.get(members[0], ONE), Moment(kind, 0)))
    return fold("+", counts)


def _move(source: int | None, destination: Destination, amount: Expr, span: Span) -> Iterator[Reaction]:
    reactants = () if source is None else (Term(source, 1),)
    if not destination.species:
        yield Reaction(span.text, reactants, (), amount, amount, False, span)
    for species, share in zip(destination.species, destination.shares, strict=True):
        moved = product(amount, share)
        yield Reaction(span.text, reactants, (Term(species, 1),), moved, moved, False, span)
