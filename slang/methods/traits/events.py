"""An event's changes to counts, as reactions whose rates are the amounts that move."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from slang.diagnostics import Span
from slang.meanfield.folding import rewritten_event
from slang.methods.traits.classes import ClassAlgebra, NoMoments
from slang.methods.traits.kinds import Kinds, Moment
from slang.methods.traits.reactions import GenericReaction, generic_reactions, refusal
from slang.network.expressions import ONE, ZERO, Count, Expr, apply, contains, fold, product
from slang.network.records import Change, Destination, Event, Reaction, SetCount, SetParameter, Term, Transfer


@dataclass(frozen=True)
class GenericEvent:
    """An event in terms of moments: `assigning` is all of it but its changes to counts.

    `limits` are the values of those changes, each with whether it is a count.
    """

    assigning: Event
    reactions: list[GenericReaction]
    limits: list[tuple[Expr, bool, Span]]

    @property
    def expressions(self) -> tuple[Expr, ...]:
        return *self.assigning.expressions, *(value for value, _, _ in self.limits)


def generic_event(event: Event, kinds: Kinds, algebra: ClassAlgebra) -> GenericEvent:
    change, limits = event.change, []
    assignments = tuple(effect for effect in change.effects if isinstance(effect, SetParameter))
    try:
        assigning = rewritten_event(Event(event.trigger, replace(change, effects=assignments)), algebra.plain)
        for effect in (effect for effect in change.effects if effect not in assignments):
            is_count = not isinstance(effect, Transfer) or effect.by_count
            if not algebra.of(effect.value).degree:
                limits.append((algebra.plain(effect.value), is_count, effect.span))
            elif not contains(effect.value, Count):
                limits.append((effect.value, is_count, effect.span))
        reactions = generic_reactions(_moves(change, kinds), kinds, algebra)
    except NoMoments as fault:
        raise refusal("this event", fault, change.span) from None
    return GenericEvent(assigning, reactions, list(dict.fromkeys(limits)))


def _moves(change: Change, kinds: Kinds) -> Iterator[Reaction]:
    """These follow `Changer`, where `left` is the part of a source that earlier transfers have left."""
    left: dict[int, Expr] = {}
    claimed: dict[int, Expr] = {}
    for effect in change.effects:
        if isinstance(effect, SetCount):
            for species in effect.destination.species:
                present = product(left.get(species, ONE), Count(species))
                yield from _move(species, Destination((), ()), present, effect.span)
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
