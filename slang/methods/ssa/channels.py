"""Turns each reaction into a channel: one propensity in each location, and a route to its far end."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.methods.ssa.layout import EVEN, INVALID, NEAR, SEARCHED, WEIGHTED
from slang.methods.ssa.sums import Sums
from slang.network.algebra.domains import may_leave_domain
from slang.network.analysis import at_far_end, mirrored
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    apply,
    product,
    walk,
)
from slang.network.needs import at_end, enough
from slang.network.records import Reaction, Scope, Term


@dataclass(frozen=True)
class Channel:
    """The propensity is `factor * counts`, and `counts` is 0 where a reactant here is missing.

    If `is_on_edges`, the factor is still to be summed over them. `preference` is what a far end is chosen in
    proportion to: a value on an edge, or on a complete graph a value of the far location.
    """

    factor: Expr
    counts: Expr
    stoichiometry: tuple[Term, ...]
    route: int = NEAR
    preference: Expr = ONE
    is_on_edges: bool = False
    may_be_negative: bool = True
    may_be_nan: bool = False

    def propensity(self, factor: Expr) -> Expr:
        """The propensity, with a bound in place of the factor."""
        return product(EdgeSum(factor) if self.is_on_edges else factor, self.counts)


def checked(factor: Expr) -> Expr:
    """The factor, or `INVALID` if no propensity may have it."""
    is_sound = apply("and", apply(">=", factor, ZERO), apply("<", factor, Number(INVALID)))
    return apply("if", is_sound, factor, Number(INVALID))


class ChannelBuilder:
    def __init__(self, system: ReactionSystem, sums: Sums) -> None:
        self._system, self._sums = system, sums
        self.degree_read: Param | None = None
        """Set once a channel reads it."""

    def channel(self, reaction: Reaction) -> Channel:
        return replace(
            self._channel(reaction),
            may_be_negative=not self._sums.is_never_negative(reaction.rate),
            may_be_nan=may_leave_domain(reaction.rate, self._sums.is_never_negative),
        )

    def _channel(self, reaction: Reaction) -> Channel:
        factor, counts = _mass_action(reaction)
        if not reaction.per_edge:
            return Channel(self._sums.for_propensities(factor), counts, reaction.stoichiometry)
        far_guards = [enough(term) for term in reaction.reactants if term.far]
        has_far_end = any(term.far for term in reaction.stoichiometry)
        if self._system.scope(factor) != Scope.EDGE and not far_guards:
            counts, route = product(counts, self.degree()), EVEN if has_far_end else NEAR
            return Channel(self._sums.for_propensities(factor), counts, reaction.stoichiometry, route)
        if self._suits_receiver(reaction) and (channel := self._as_product(self._mirrored(reaction), True)):
            return channel
        if channel := self._as_product(reaction, False):
            return channel
        for guard in far_guards:
            factor = apply("if", guard, factor, ZERO)
        factor = self._sums.without_couplings(factor)
        route = SEARCHED if has_far_end else NEAR
        return Channel(factor, counts, reaction.stoichiometry, route, preference=factor, is_on_edges=True)

    def degree(self) -> Param:
        if self.degree_read is None:
            space = self._system.network.space
            scope = Scope.GLOBAL if space.is_complete else Scope.LOCATION
            value = np.array(space.size - 1.0) if space.is_complete else space.degree
            self.degree_read = self._system.derived("`degree", scope, lambda _: value)
        return self.degree_read

    def _suits_receiver(self, reaction: Reaction) -> bool:
        """Whether it changes only the far end, whose counts it reads. Seen from there, it needs no route."""
        reads_far = any(isinstance(node, Count) and node.far for node in walk(reaction.rate, skip=EdgeSum))
        needs_far = any(term.far for term in reaction.reactants)
        return (reads_far or needs_far) and all(term.far for term in reaction.stoichiometry)

    def _mirrored(self, reaction: Reaction) -> Reaction:
        def flipped(terms: tuple[Term, ...]) -> tuple[Term, ...]:
            return tuple(replace(term, far=not term.far) for term in terms)

        rate = mirrored(reaction.rate, self._system.parameters)
        return replace(
            reaction, rate=rate, reactants=flipped(reaction.reactants), products=flipped(reaction.products)
        )

    def _as_product(self, reaction: Reaction, is_incoming: bool) -> Channel | None:
        """The channel of a propensity that is one product. In a sum, a negative term could hide."""
        system, sums = self._system, self._sums
        factor, counts = _mass_action(reaction)
        products = sums.factorise(factor)
        if products is None or len(products) != 1:
            return None
        [part] = products
        guards = [enough(term) for term in at_end(reaction.reactants, far=True)]
        there = part.there if _is_product_of_counts(part.there) else checked(part.there)
        for guard in guards:
            there = there if _is_implied(guard, part.there) else apply("if", guard, there, ZERO)
        if sums.is_absorbing and (is_incoming or not system.is_static(there)):
            return None
        weight = part.weight if part.weight == ONE else checked(part.weight)
        summed = sums.over_edges(there, weight, is_incoming=is_incoming, is_checked=True)
        channel = Channel(product(sums.for_propensities(part.here), summed), counts, reaction.stoichiometry)
        if not any(term.far for term in reaction.stoichiometry):
            return channel
        preference = there if sums.is_complete else product(weight, at_far_end(there, system.parameters))
        route = WEIGHTED if system.is_static(there) else SEARCHED
        return replace(channel, route=route, preference=preference)


def _is_product_of_counts(expr: Expr) -> bool:
    return pull_counts(expr)[0] == ONE


def _is_implied(guard: Expr, value: Expr) -> bool:
    """Whether a product of counts is 0 anyway where the guard fails."""
    count, amount = guard.children
    return amount == ONE and _is_product_of_counts(value) and count in pull_counts(value)[1]


def _mass_action(reaction: Reaction) -> tuple[Expr, Expr]:
    factor, counts = pull_counts(reaction.rate)
    guards = [
        enough(term)
        for term in reaction.reactants
        if not term.far and not (term.amount == 1 and Count(term.species) in counts)
    ]
    return factor, product(*counts, *guards)


def pull_counts(propensity: Expr) -> tuple[Expr, list[Expr]]:
    """A product without the counts here that it is multiplied by, and those."""
    match propensity:
        case Count(far=False):
            return ONE, [propensity]
        case Apply("*", (left, right)):
            (first, some), (second, more) = pull_counts(left), pull_counts(right)
            return product(first, second), some + more
        case Apply("/", (top, bottom)):
            rest, counts = pull_counts(top)
            return apply("/", rest, bottom), counts
    return propensity, []
