"""The rates and conditions that are not tame, as bounds over a box of counts and a span of time.

Of `S` species, count `k` is its value now, and counts `S + k` and `2 S + k` are the ends of its range.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from slang.compiler.couplings import Coupling
from slang.compiler.native.folding import Folder, has_edges
from slang.compiler.system import ReactionSystem
from slang.engine.triggers import whens_of
from slang.jit.record import Floats, Integers, Record
from slang.methods.tau.elasticity import Elasticities
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.expressions import (
    COMPARISONS,
    STEPWISE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Series,
    Time,
    add,
    apply,
    contains,
    product,
    rewrite,
    species_read,
    walk,
)
from slang.network.needs import guarded
from slang.network.records import Reaction

_NEVER = Number(math.inf)
_SMOOTH, _IN_TIME, _AT_A_TEST = Number(8.0), Number(2.0), Number(0.25)
"""By how many epsilons of itself a rate may vary over the box."""
_MUCH = Number(0.25)


@dataclass(frozen=True)
class Guard:
    """`spread` is how much a rate may vary. It is infinite if that may be negative, or a condition turn."""

    spread: Expr
    allowed: Expr
    """In epsilons. It is infinite where the rate is smooth."""
    reads: frozenset[int]
    is_wide: bool
    """Whether it reads other locations."""
    reads_time: bool
    is_timed: bool
    """Whether it may vary with the time alone, other than at the end of a span."""
    reaction: Reaction | None = None
    event: int | None = None


class GuardWriter:
    """`later` has the values of the time and of each series at the end of the span."""

    def __init__(
        self, system: ReactionSystem, elasticities: Elasticities, later: Mapping[Expr, Expr]
    ) -> None:
        self._system, self._elasticities, self._later = system, elasticities, later
        self._species = len(system.network.species)
        self._wild_parts, self._bends = cache(self._find_wild_parts), cache(self._find_bends)
        self._folded = Folder(system.network.space, system.parameters)
        self._in_box = Encloser(self._range)
        self._with_tame_held = Encloser(
            lambda node: self._in_box(node) if node in elasticities.wild else None
        )

    def guards(self) -> list[Guard]:
        network, elasticities = self._system.network, self._elasticities
        reactions = [each for each in network.reactions if self._wild_parts(each.rate)]
        whens = {k: when for k, when in whens_of(network).items() if elasticities.reads_count(when.condition)}
        return [
            *map(self._of_rate, reactions),
            *(self._of_condition(k, when.condition) for k, when in whens.items()),
        ]

    def _find_wild_parts(self, node: Expr) -> tuple[Expr, ...]:
        self._elasticities.of(node)
        if node in self._elasticities.wild:
            return (node,)
        return tuple(dict.fromkeys(part for child in node.children for part in self._wild_parts(child)))

    def _range(self, node: Expr) -> Bounds | None:
        if isinstance(node, Count):
            return Bounds(*(replace(node, species=k * self._species + node.species) for k in (1, 2)))
        if isinstance(node, Time | Series):
            # A span ends at the next row of a series, which is a straight line until then.
            return Bounds(*(apply(end, node, self._later[node]) for end in ("min", "max")))
        if isinstance(node, EdgeSum) and not isinstance(folded := self._folded(node), EdgeSum):
            # A coupling is far quicker to bound than each of its edges.
            weights = (each.weight for each in walk(folded) if isinstance(each, Coupling))
            return (
                self._in_box(folded) if all(map(self._elasticities.signs.is_nonnegative, weights)) else None
            )
        return None

    def _of_rate(self, reaction: Reaction) -> Guard:
        parts = self._wild_parts(reaction.rate)
        low, high = self._with_tame_held(reaction.rate)
        spread: Expr = apply("-", high, low)
        if not self._elasticities.signs.is_nonnegative(reaction.rate):
            spread = apply("if", apply(">=", low, ZERO), spread, _NEVER)
        tests = (
            node
            for node in walk(*parts, skip=Aggregate)
            if isinstance(node, Apply) and node.operator in COMPARISONS
        )
        turns = add(*(self._may_turn(test) for test in tests))
        reads_time, is_timed = any(contains(part, (Time, Series)) for part in parts), _drifts(parts)
        epsilons = _IN_TIME if is_timed else _SMOOTH
        allowed = product(high, epsilons if turns == ZERO else apply("if", turns, _AT_A_TEST, epsilons))
        if not is_timed:
            allowed = apply("if", add(*map(self._bends, parts)), allowed, _NEVER)
        values = [guarded(each, reaction.reactants) for each in (spread, allowed)]
        spread, allowed = map(EdgeSum, values) if reaction.per_edge else values
        is_wide = self._is_wide(parts)
        return Guard(spread, allowed, species_read(parts), is_wide, reads_time, is_timed, reaction=reaction)

    def _find_bends(self, node: Expr) -> Expr:
        """0 if the value is as smooth within the box as a polynomial: it may cancel, but can hide nothing."""
        if not self._wild_parts(node):
            return ZERO
        inner = add(*dict.fromkeys(map(self._bends, node.children)))
        match node:
            case Aggregate():
                return inner if inner == ZERO else node.with_children((inner,))
            case Apply("/", (_, bottom)) if self._wild_parts(bottom):
                own = self._varies_much(bottom)
            case Apply("min" | "max" | "abs", operands):
                own = self._may_turn(apply("<", operands[0], (*operands, ZERO)[1]))
            case Apply("if", (test, _, _)):
                own = self._may_turn(test)
            case Apply(operator) if operator in (*STEPWISE, "and", "or", "not"):
                own = apply("!=", *self._in_box(node))
            case Apply(operator) if operator not in ("+", "-", "neg", "*", "/"):
                own = self._varies_much(node)
            case _:
                own = ZERO
        return add(inner, own)

    def _varies_much(self, node: Expr) -> Expr:
        low, high = self._in_box(node)
        return apply("not", apply("<=", apply("-", high, low), product(_MUCH, apply("abs", high))))

    def _of_condition(self, event: int, condition: Expr) -> Guard:
        spread = apply("if", self._may_turn(condition), _NEVER, ZERO)
        is_wide, reads_time = self._is_wide([condition]), contains(condition, (Time, Series))
        return Guard(
            spread, ZERO, species_read([condition]), is_wide, reads_time, _drifts([condition]), event=event
        )

    def _may_turn(self, condition: Expr) -> Expr:
        return apply("!=", *(apply("!=", end, ZERO) for end in self._in_box.truth(condition)))

    def _is_wide(self, values: Sequence[Expr]) -> bool:
        sums = (node for node in walk(*values) if isinstance(node, Aggregate))
        is_remote = any(map(self._elasticities.reads_count, sums)) or any(map(_reads_far_count, values))
        return is_remote and has_edges(self._system.network.space)


def _drifts(values: Sequence[Expr]) -> bool:
    """Whether they read the time in anything but tests of the time alone, which the clock stops at."""

    def without_tests(node: Expr) -> Expr | None:
        is_test = isinstance(node, Apply) and node.operator in COMPARISONS
        return ZERO if is_test and not contains(node, Count) else None

    return any(contains(rewrite(value, without_tests), (Time, Series)) for value in values)


def _reads_far_count(value: Expr) -> bool:
    return any(isinstance(node, Count) and node.far for node in walk(value))


class Guards(Record):
    """Some guards, whose function gives the spread and what is allowed for each in turn."""

    count: int
    is_timed: bool
    watched: Integers
    """Whether any reads each species."""
    reads: Integers
    """As [guard, species]."""
    change_starts: Integers
    changed: Integers
    amounts: Floats
    marks: Integers
    """Where each condition's marks start, or -1; and then whether it has one for each location."""

    def __init__(self, guards: Sequence[Guard], species: int, marks: Mapping[int, tuple[int, bool]]) -> None:
        reads = np.zeros((len(guards), species), dtype=np.int64)
        for row, guard in zip(reads, guards, strict=True):
            row[list(guard.reads)] = 1
        terms = [guard.reaction.stoichiometry if guard.reaction else () for guard in guards]
        super().__init__(
            count=len(guards),
            is_timed=any(guard.is_timed for guard in guards),
            watched=reads.max(axis=0, initial=0),
            reads=reads,
            change_starts=np.cumsum([0, *map(len, terms)], dtype=np.int64),
            changed=np.array([term.species for each in terms for term in each], dtype=np.int64),
            amounts=np.array([abs(term.amount) for each in terms for term in each], dtype=float),
            marks=np.array([(-1, 0) if g.event is None else marks[g.event] for g in guards], dtype=np.int64),
        )
