"""Lints for a rate of one individual that was taken for a whole rate, and the other way round.

A rate may rightly read its own agent's count, as crowding and saturation do. Those forms are let through.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from slang.diagnostics import Span
from slang.lowering.cooperation import Offer
from slang.lowering.life_cycles import LifeCycles
from slang.network.analysis import is_degree
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    SetSum,
    apply,
    contains,
    species_read,
    walk,
)
from slang.network.records import Event, Reaction
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_OTHER_SIDE = {"!": "?", "?": "!"}


def warn_of_whole_rates(
    unit: Unit, offers: Sequence[Offer], reactions: Sequence[Reaction], events: Sequence[Event]
) -> None:
    """`(recover, gamma * I)` on `I` happens at the rate `gamma * I * I`."""
    sides = defaultdict[tuple[str, str], set[int]](set)
    for offer in offers:
        sides[offer.prefix.action.name.name, offer.prefix.action.role].add(offer.species)
    suspects: dict[Span, tuple[Offer, Count]] = {}
    for offer in offers:
        action = offer.prefix.action
        partners = sides[action.name.name, _OTHER_SIDE[action.role]] if action.role else set()
        if offer.prefix.span not in suspects and (count := _counted_twice(offer, partners)):
            suspects[offer.prefix.span] = offer, count
    if not suspects:
        return
    crowding = _Crowding(unit, reactions, events, set(suspects))
    for offer, count in suspects.values():
        if (written := offer.prefix.rate) and not crowding.explains(offer):
            name, action = (
                "nb." * count.far + unit.population.species[count.species].agent,
                offer.prefix.action,
            )
            message = f"this rate is for each `{name}`, so `{action.name.name}` goes with `{name}` squared"
            hint = f"leave out the factor `{name}`; if the square is meant, write it in a `rule`"
            unit.expressions.warn("W0310", message, written.span, hint)


def warn_of_rate_of_one(unit: Unit, written: tree.Node, reaction: Reaction) -> None:
    """`S -> I rate beta * I / N` reads `S` only as a part of `N`."""
    top, bottom = _quotient(reaction.rate)
    if not bottom or not all(map(_is_population, (each for each in bottom if contains(each, Count)))):
        return
    above, below = species_read(top), species_read(bottom)
    for term in reaction.stoichiometry:
        species = unit.population.species[term.species]
        if term.amount < 0 and term.species in below - above and above & below and not species.is_signed:
            message = f"the rate of `{reaction.name}` falls as its reactant `{species.agent}` grows"
            hint = (
                f"a rule's rate is the whole rate; if this is the rate of one, multiply by `{species.agent}`"
            )
            unit.expressions.warn("W0311", message, written.span, hint)


def _counted_twice(offer: Offer, partners: set[int]) -> Count | None:
    """A factor of the rate by which it is multiplied anyway: the own count, or a partner's."""
    top, _ = _quotient(next(_terms(offer.rate), ONE))
    for count in (each for each in top if isinstance(each, Count)):
        is_partner = count.species in partners and count.far == offer.prefix.action.is_far
        terms = map(_quotient, _terms(offer.rate))
        if (count == offer.count or is_partner) and all(_is_whole(offer, count, *term) for term in terms):
            return count
    return None


def _is_whole(offer: Offer, count: Count, top: Sequence[Expr], bottom: Sequence[Expr]) -> bool:
    """Not if it saturates. A meeting may be divided by the size of the population."""
    reading = [each for each in bottom if count in walk(each)]
    is_meeting = bool(offer.prefix.action.role) or sum(contains(each, Count) for each in top) > 1
    return count in top and (all(map(_is_population, reading)) if is_meeting else not reading)


class _Crowding:
    """Where a loss may rightly go with the square of a count."""

    def __init__(
        self, unit: Unit, reactions: Sequence[Reaction], events: Sequence[Event], suspects: set[Span]
    ) -> None:
        self._unit, self._suspects = unit, suspects
        self._cycles = LifeCycles(unit.population.species, reactions, events)
        self._losses = defaultdict[int, list[Reaction]](list)
        for reaction in reactions:
            for term in reaction.stoichiometry:
                if term.amount < 0 and not term.far:
                    self._losses[term.species].append(reaction)

    def explains(self, offer: Offer) -> bool:
        terms = list(map(_quotient, _terms(offer.rate)))
        losses, agent = self._losses[offer.species], self._unit.population.species[offer.species].agent
        own = [each for each in losses if each.span == offer.prefix.span]
        is_linear = all([each for each in top if contains(each, Count)] == [offer.count] for top, _ in terms)
        if not own or not is_linear or offer.prefix.action.role:
            return False
        dies = any(map(self._is_death, own))
        if not dies and not offer.per_edge:
            return self._cycles.breeds_itself(agent)
        dies_otherwise = any(self._is_death(each) and each.span not in self._suspects for each in losses)
        has_capacity = any(self._is_density(*term) for term in terms)
        return has_capacity or (dies and dies_otherwise) or self._cycles.breeds(agent)

    def _is_death(self, reaction: Reaction) -> bool:
        species = self._unit.population.species
        return len(reaction.reactants) == 1 and all(
            species[term.species].is_counter for term in reaction.products
        )

    def _is_density(self, top: Sequence[Expr], bottom: Sequence[Expr]) -> bool:
        """As in `d * N / K`."""
        return len(top) > 1 and not all(is_degree(each, self._unit.parameters) for each in bottom)


def _is_population(expr: Expr) -> bool:
    """Whether it is a sum of several counts, and of nothing else."""
    is_sum = isinstance(expr, SetSum) or (isinstance(expr, Apply) and expr.operator == "+")
    return is_sum and all(isinstance(term, Count) for term in _terms(expr))


def _terms(expr: Expr) -> Iterator[Expr]:
    """Those of a sum, and the branches of an `if`, but for zeros. A coefficient goes with each."""
    match expr:
        case Apply("+", parts) | SetSum(_, parts) | Apply("if", (_, *parts)):
            yield from (term for part in parts for term in _terms(part))
        case EdgeSum(body, far=False):
            yield from _terms(body)
        case Apply("*" | "/" as operator, (left, right)) if not contains(right, Count):
            yield from (apply(operator, term, right) for term in _terms(left))
        case Apply("*", (left, right)) if not contains(left, Count):
            yield from (apply("*", left, term) for term in _terms(right))
        case _ if expr != ZERO:
            yield expr


def _quotient(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above the line, and those below it."""
    match expr:
        case Apply("*" | "/" as operator, (left, right)):
            (top, bottom), (above, below) = _quotient(left), _quotient(right)
            return (top + above, bottom + below) if operator == "*" else (top + below, bottom + above)
    return [] if expr == ONE else [expr], []
