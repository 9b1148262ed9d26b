"""Fluid rates as a solver needs them: 0 without a reactant, and continuous on the way there.

A rate such as `X -> Y rate 2` does not slow down as `X` runs out. Stopping it dead at 0 would switch it on
and off for ever wherever something also flows in. So below a tiny *depletion threshold*, each such rate is
scaled by the count over that threshold. The count then settles where its outflows match its inflow, and they
share that in proportion to their rates, whoever draws them. The scale is the share of the time for which an
exact simulation would find someone there, so a test such as `X > 0` is given that value too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

from slang.compiler.system import ReactionSystem
from slang.fluid.drains import Drains
from slang.fluid.mixtures import Presence, tested_for_presence
from slang.network.algebra.degree import coefficients, vanishes_with
from slang.network.algebra.intervals import is_never_negative
from slang.network.expressions import (
    ONE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    SetSum,
    Total,
    add,
    apply,
    fold,
    product,
    rewrite,
    species_read,
    walk,
)
from slang.network.records import Reaction
from slang.network.signed import ungated_flows

_MAY_NOT_BE_FINITE = ("%", "^", "exp", "log", "log10", "sqrt", "asin", "acos")


@dataclass(frozen=True)
class Cutoff:
    reactions: tuple[Reaction, ...]
    """With their final `fluid_rate`, which for a net flow may be negative."""
    drained: tuple[int, ...]
    """The species that a rate draws on without slowing down."""
    lasting: tuple[int, ...]
    """Those that can't run out, and of which a test or a rule asks whether a trace is left."""


def cut_off(
    system: ReactionSystem, reactions: Sequence[Reaction], threshold: Callable[[int], Expr]
) -> Cutoff:
    """`threshold` gives a species' depletion threshold."""
    judge = Judge(system)
    flows = list(ungated_flows(replace(system.network, reactions=tuple(reactions))))
    drawn = {flow: counts for flow in flows if (counts := _drained(flow))}
    drained = sorted({count.species for counts in drawn.values() for count in counts})
    gates = {Count(k, far): _gate(Count(k, far), threshold(k)) for k in drained for far in (False, True)}
    pools = {flow: pool for flow in flows if (pool := _pool(flow))}
    drains = Drains(system, drawn, pools, threshold)
    shares = {count: _share(count, gate, drains.is_on(count)) for count, gate in gates.items()}
    presence = cache(lambda present: Presence(system, shares, present))

    def throttled(flow: Reaction) -> Reaction:
        own = [gates[count] for count in _unfelt(flow) if count in gates]
        if pool := pools.get(flow):
            own.append(_gate(add(*pool), threshold(pool[0].species)))
        rate = drains.without_remainders(flow)
        if drawn or pools:
            rate = presence(frozenset(term.count for term in flow.reactants if term.count in gates))(rate)
        rate = judge.guarded(flow, rate)
        return replace(flow, fluid_rate=product(rate, fold("min", own)) if own else rate)

    tests = (node for node in walk(*system.network.conditions, *(flow.fluid_rate for flow in flows)))
    needed = species_read(node for node in tests if tested_for_presence(node, system))
    needed |= {count.species for flow in flows for count in _unfelt(flow)}
    lasting = needed.difference(drained, (count.species for pool in pools.values() for count in pool))
    return Cutoff(tuple(map(throttled, flows)), tuple(drained), tuple(sorted(lasting)))


def _gate(amount: Expr, threshold: Expr) -> Expr:
    """1 above the threshold, and below it a straight line through 0, which also refills an undershoot."""
    return apply("min", apply("/", amount, threshold), ONE)


def _share(count: Count, gate: Expr, is_drawn_on: Expr) -> Expr:
    """The part of the time for which someone is there. While no drain is on, any trace is."""
    share = apply("max", gate, ZERO)
    return share if is_drawn_on == ONE else apply("if", is_drawn_on, share, apply(">", count, ZERO))


def _unfelt(reaction: Reaction) -> list[Count]:
    """The reactants that can run out by themselves, without the rate slowing down enough to prevent it."""
    rate, pool = reaction.fluid_rate, _pool(reaction)

    def is_abrupt(count: Count) -> bool:
        return count not in pool and _degree(rate, [count] if pool else None) < 1

    counts = (term.count for term in reaction.reactants)
    return [count for count in counts if is_abrupt(count) or not vanishes_with(rate, count)]


def _pool(reaction: Reaction) -> list[Count]:
    """The counts that can run out together, as under `c * A / (A + B)`, which slows down if only `A` does."""
    rate, counts = reaction.fluid_rate, [term.count for term in reaction.reactants]
    for share in _shares(rate, counts):
        whole = [node for node in walk(share, skip=Aggregate) if isinstance(node, Count)]
        if _degree(share, whole) == _degree(rate, whole) == 0:
            return whole
    if not any(vanishes_with(rate, count) for count in counts) or _degree(rate) >= 1:
        return []
    others = [node for node in walk(rate, skip=Aggregate) if isinstance(node, Count) and node not in counts]
    return [*counts, *others] if others and _degree(rate, counts) >= 1 else []


def _shares(rate: Expr, counts: Sequence[Count]) -> list[Expr]:
    """Its factors that divide a reactant by a whole, which may run out while another reactant does not."""
    match rate:
        case Apply("*", parts) | Apply("if", (_, *parts, Number(0))):
            return [share for part in parts for share in _shares(part, counts)]
        case Apply("/", (top, _)) if top in counts:
            return [rate]
    return []


def _drained(reaction: Reaction) -> list[Count]:
    used = {term.count for term in reaction.stoichiometry if term.amount < 0}
    return [count for count in _unfelt(reaction) if count in used]


def _degree(expr: Expr, among: Sequence[Count] | None = None) -> float:
    """The power of the counts that the value goes with as they all tend to 0, or as only some do."""

    @cache
    def of(node: Expr) -> float:
        match node:
            case Count():
                return float(among is None or node in among)
            case Apply("*", (left, right)):
                return of(left) + of(right)
            case Apply("/", (top, bottom)):
                return of(top) - of(bottom)
            case Apply("^", (base, exponent)):
                return of(base) * (exponent.value if isinstance(exponent, Number) else 1)
            case Apply("sqrt", (operand,)):
                return of(operand) / 2
            case Apply("min", operands):
                return max(map(of, operands))
            case Apply("if", (_, *branches)):
                return min(map(of, branches))
            case Apply("+" | "-" | "neg" | "max" | "abs" | "tanh" | "sin") | SetSum() | EdgeSum() | Total():
                return min(map(of, node.children), default=0.0)
        return 1.0 if node == ZERO else 0.0

    return of(expr)


class Judge:
    """Tells from a rate's form, and from its constants, which guards and checks it needs."""

    def __init__(self, system: ReactionSystem) -> None:
        self._system = system
        self._clipped: dict[Expr, Expr] = {}
        self.may_be_negative = cache(self._may_be_negative)

    def _may_be_negative(self, expr: Expr) -> bool:
        match expr:
            case Count(species):
                return species in self._system.network.signed
            case _ if self._system.is_static(expr):
                return not self._system.is_sound(expr)
            case Apply("max", operands):
                return all(map(self.may_be_negative, operands))
            case Apply("if", (_, *branches)):
                return any(map(self.may_be_negative, branches))
            case Apply("^", (base, _)):
                return self.may_be_negative(base)
            case Apply("+" | "*" | "/" | "min") | SetSum() | Aggregate():
                return any(map(self.may_be_negative, expr.children))
        return not is_never_negative(expr) or bool(species_read([expr]) & self._system.network.signed)

    def _is_finite(self, coefficient: Expr) -> bool:
        """Whether it stays finite whatever the time and the events, so that its product with 0 is 0."""
        if self._system.is_static(coefficient):
            return self._system.is_sound(coefficient) or self._system.is_sound(apply("abs", coefficient))
        match coefficient:
            case Apply("/", (top, bottom)):
                return self._is_finite(top) and self._system.is_sound(apply("abs", apply("/", ONE, bottom)))
            case Apply(operator) if operator in _MAY_NOT_BE_FINITE:
                return False
        return all(map(self._is_finite, coefficient.children))

    def _clip(self, expr: Expr) -> Expr:
        """Rates over a set share their large parts, so those are rewritten once for all."""
        if not expr.children:
            is_unsigned = isinstance(expr, Count) and expr.species not in self._system.network.signed
            return apply("max", expr, ZERO) if is_unsigned else expr
        if tested_for_presence(expr, self._system):
            # An undershoot shows that someone is there.
            return rewrite(expr, lambda node: apply("abs", node) if isinstance(node, Count) else None)
        if expr not in self._clipped:
            self._clipped[expr] = expr.with_children(tuple(map(self._clip, expr.children)))
        return self._clipped[expr]

    def guarded(self, reaction: Reaction, rate: Expr) -> Expr:
        """One of its rates, made 0 without a reactant.

        A polynomial stays smooth through an undershoot. Any other rate reads one as 0.
        """
        parts, drained = coefficients(rate), _drained(reaction)
        counts = [term.count for term in reaction.reactants]
        if parts is None:
            rate = self._clip(rate)
        elif all(map(self._is_finite, parts)):
            counts = [count for count in _unfelt(reaction) if count not in drained]
        for count in (count for count in counts if count.species not in self._system.network.signed):
            is_smooth = count in _unfelt(reaction) or parts is not None
            rate = apply("if", apply("!=" if is_smooth else ">", count, ZERO), rate, ZERO)
        return rate
