"""Lints for a rate of one individual that was taken for a whole rate, and the other way round.

A rate may rightly read its own agent's count, as crowding and saturation do. Those forms are let through.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from slang.lowering.cooperation import Offer
from slang.network.analysis import is_degree
from slang.network.expressions import ONE, ZERO, Apply, Count, Expr, SetSum, contains, species_read, walk
from slang.network.records import Reaction, Term
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_OTHER_SIDE = {"!": "?", "?": "!"}


def warn_of_whole_rates(unit: Unit, offers: Sequence[Offer], reactions: Sequence[Reaction]) -> None:
    """`(recover, gamma * I)` on `I` happens at the rate `gamma * I * I`."""
    sides = defaultdict[tuple[str, str], set[int]](set)
    for offer in offers:
        sides[offer.prefix.action.name.name, offer.prefix.action.role].add(offer.species)
    judged = set()
    for offer in offers:
        action, written = offer.prefix.action, offer.prefix.rate
        partners = sides[action.name.name, _OTHER_SIDE[action.role]] if action.role else set()
        if written is None or written in judged or (count := _counted_twice(unit, offer, partners)) is None:
            continue
        judged.add(written)
        if not _may_be_crowding(offer, reactions):
            name = "nb." * count.far + unit.population.species[count.species].agent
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


def _counted_twice(unit: Unit, offer: Offer, partners: set[int]) -> Count | None:
    """A factor of the rate by which it is multiplied anyway: the own count, or a partner's."""
    terms = [_quotient(term) for term in _terms(offer.rate)]
    for count in (each for top, _ in terms[:1] for each in top if isinstance(each, Count)):
        is_partner = count.species in partners and count.far == offer.prefix.action.is_far
        if (count == offer.count or is_partner) and all(_is_whole(unit, count, *term) for term in terms):
            return count
    return None


def _is_whole(unit: Unit, count: Count, top: Sequence[Expr], bottom: Sequence[Expr]) -> bool:
    if count not in top:
        return False
    reading = [each for each in bottom if count in walk(each)]
    if sum(contains(each, Count) for each in top) > 1:
        return all(map(_is_population, reading))
    # `d * N / K` is a rate times a density.
    capacities = [each for each in bottom if not is_degree(each, unit.parameters)]
    return not reading and not (capacities and len(top) > 1)


def _may_be_crowding(offer: Offer, reactions: Sequence[Reaction]) -> bool:
    """Whether it is a loss in proportion to the count, among individuals that breed or also die otherwise."""
    reading = [each for term in _terms(offer.rate) for each in _quotient(term)[0] if contains(each, Count)]
    if offer.per_edge or reading != [offer.count] * len(_terms(offer.rate)):
        return False
    loss = Term(offer.species, -1)
    losses = [each for each in reactions if loss in each.stoichiometry]
    own = [each for each in losses if each.span == offer.prefix.span]
    births = [each for each in reactions if each.reactants and _only_adds(each)]
    if own and any(term.species == offer.species for each in births for term in each.stoichiometry):
        return True
    deaths = [each for each in losses if each.stoichiometry == (loss,)]
    return any(each in deaths for each in own) and (bool(births) or len(deaths) > 1)


def _only_adds(reaction: Reaction) -> bool:
    return bool(reaction.stoichiometry) and all(term.amount > 0 for term in reaction.stoichiometry)


def _is_population(expr: Expr) -> bool:
    """Whether it is a sum of several counts, and of nothing else."""
    is_sum = isinstance(expr, SetSum) or (isinstance(expr, Apply) and expr.operator == "+")
    return is_sum and all(isinstance(term, Count) for term in _terms(expr))


def _terms(expr: Expr) -> list[Expr]:
    """Those of a sum, and the branches of an `if`, but for zeros."""
    match expr:
        case Apply("+", parts) | SetSum(_, parts) | Apply("if", (_, *parts)):
            return [term for part in parts for term in _terms(part)]
    return [] if expr == ZERO else [expr]


def _quotient(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above the line, and those below it."""
    match expr:
        case Apply("*" | "/" as operator, (left, right)):
            (top, bottom), (above, below) = _quotient(left), _quotient(right)
            return (top + above, bottom + below) if operator == "*" else (top + below, bottom + above)
    return [] if expr == ONE else [expr], []
