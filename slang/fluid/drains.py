"""When a drain is on, and what others read of the compartment that it has emptied.

An empty compartment holds a remainder below its depletion threshold, which stands for 0. Read as an amount,
it would seed whatever can multiply. So a rate that makes such an agent reads only what is clearly above that.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from slang.compiler.system import ReactionSystem
from slang.fluid.mixtures import Verbatim, tested_for_presence
from slang.network.analysis import at_far_end
from slang.network.expressions import (
    ONE,
    STEPWISE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    add,
    apply,
    product,
    rewrite,
    species_read,
    walk,
)
from slang.network.records import Reaction, Scope
from slang.network.regrowth import regrowing_species

_CLEARLY_ABOVE = Number(2.0)

Draws = Mapping[Reaction, Sequence[Count]]


class Drains:
    """`drawn` has the counts that a flow empties one by one, and `pools` those that it empties together."""

    def __init__(
        self, system: ReactionSystem, drawn: Draws, pools: Draws, threshold: Callable[[int], Expr]
    ) -> None:
        self._system, self._drawn, self._pools, self._threshold = system, drawn, pools, threshold
        self._species = {count.species for counts in (*drawn.values(), *pools.values()) for count in counts}

    def is_on(self, count: Count) -> Expr:
        """Not 0 where some flow draws on the count. Where that can't be told, it is 1."""
        flows = (flow for flow, own in self._drawn.items() if count.species in species_read(own))
        parts = [self._is_drawing(flow, count) for flow in flows]
        return ONE if ONE in parts else add(*parts)

    def without_remainders(self, flow: Reaction) -> Expr:
        """A flow's rate, for `Presence` to finish."""
        if not self._species:
            return flow.fluid_rate
        seeded = {term.species for term in flow.stoichiometry if term.amount > 0} & self._regrowing
        own = {*self._drawn.get(flow, ()), *self._pools.get(flow, ())}

        def read(node: Expr) -> Expr | None:
            match node:
                case Count(species) if species in self._species and node not in own:
                    # A drain that is on everywhere also takes what its own remainder seeds.
                    is_harmless = seeded == {species} and not self._system.scope(self.is_on(node))
                    return None if is_harmless and self.is_on(node) != ZERO else Verbatim(self._amount(node))
                case Apply(operator) if operator in STEPWISE:
                    return node
                case Apply("if", (test, *branches)):
                    return node.with_children((test, *map(rewritten, branches)))
                case Apply("/" | "log" | "log10", parts) if (last := rewritten(parts[-1])) != parts[-1]:
                    # Remainders still give the ratio in which empty compartments are fed.
                    new = (*map(rewritten, parts[:-1]), last)
                    is_there = add(*(apply("abs", part) for part in new))
                    return apply("if", is_there, node.with_children(new), node)
            return None

        def rewritten(expr: Expr) -> Expr:
            return rewrite(expr, read)

        return rewritten(flow.fluid_rate) if seeded else flow.fluid_rate

    @cached_property
    def _regrowing(self) -> set[int]:
        return set(regrowing_species(self._system.network))

    def _amount(self, count: Count) -> Expr:
        def above(*counts: Count) -> Expr:
            margin = product(_CLEARLY_ABOVE, add(*(self._threshold(each.species) for each in counts)))
            return apply("max", apply("-", add(*counts), margin), ZERO)

        amount: Expr = count
        if (is_on := self.is_on(count)) != ZERO:
            amount = above(count)
            amount = amount if is_on == ONE else apply("if", is_on, amount, count)
        for flow, pool in self._pools.items():
            if count.species in species_read(pool):
                left = apply("min", amount, above(*(replace(each, far=count.far) for each in pool)))
                amount = apply("if", self._is_drawing(flow, count), left, amount)
        return amount

    def _is_drawing(self, drain: Reaction, count: Count) -> Expr:
        if any(term.far for term in drain.reactants):
            return self._is_nonzero(drain.fluid_rate, Scope.GLOBAL)
        here = self._is_nonzero(drain.fluid_rate, Scope.EDGE if drain.per_edge else Scope.LOCATION)
        if self._system.scope(here) == Scope.EDGE:
            here = EdgeSum(here)
        return at_far_end(here, self._system.parameters) if count.far else here

    def _is_nonzero(self, rate: Expr, widest: Scope) -> Expr:
        def is_known(expr: Expr) -> bool:
            """Whether it needs no share of the time for which someone is there."""
            tests = (node for node in walk(expr) if tested_for_presence(node, self._system))
            return self._system.scope(expr) <= widest and self._species.isdisjoint(species_read(tests))

        match rate:
            case Number(value):
                return Number(float(value != 0))
            case Apply("*" | "and", operands):
                return product(*(self._is_nonzero(operand, widest) for operand in operands))
            case Apply("/", (top, _)):
                return self._is_nonzero(top, widest)
            case Apply("if", (test, *branches)):
                then, otherwise = (self._is_nonzero(branch, widest) for branch in branches)
                if is_known(test):
                    return apply("if", test, then, otherwise)
                return add(product(self._is_nonzero(test, widest), then), otherwise)
        return apply("!=", rate, ZERO) if is_known(rate) else ONE
